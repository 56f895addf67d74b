"""Annual loss: the integral of the mean loss over hazard curves (Selva et al., eqs. 6 and 15)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.progress import Progress, no_progress
from geovuln.compute.threads import worker_count
from geovuln.errors import InputError, listing, warn
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.exposure.zones import Zones
from geovuln.hazard.curves import HazardCurves, LocalCurves, local_curves
from geovuln.hazard.events.site_curves import SiteCurves
from geovuln.risk.basis import Basis
from geovuln.risk.components import summed_means, summed_step
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.engine.assets import run_asset_batch
from geovuln.risk.engine.batch import BatchResult, Rows
from geovuln.risk.engine.yearly import add_by_curve
from geovuln.risk.exposure_model import (
    ExposureModel,
    GridExposure,
    exposure_model_of,
    mean_stock,
)
from geovuln.risk.hazus_spectrum import spectrum_of_curves, warn_of_spectrum
from geovuln.risk.level_weights import LevelRates, rates_on_levels
from geovuln.risk.losses import Losses
from geovuln.risk.means import exact_means
from geovuln.risk.pairing import require_results, response_for
from geovuln.risk.response import Response
from geovuln.risk.retrofit.options import new_classes, options_for
from geovuln.risk.retrofit.responses import with_retrofit
from geovuln.risk.retrofit.steps import in_a_year
from geovuln.risk.streaming import Step, stream_losses
from geovuln.risk.tabulation import AnyModel, response_of
from geovuln.risk.value import priced_step
from geovuln.vulnerability.damage_tables import DamageTables, tables_by_model
from geovuln.vulnerability.loss_ratios import AnyCov, AnyRatios
from geovuln.vulnerability.mortality.casualties import Casualties
from geovuln.vulnerability.sticks import curves_of, strata_of

LocalHazard: TypeAlias = Mapping[str, LocalCurves | SiteCurves]  # by measure

_NOTABLE_SHORTFALL = 0.02
_CURVES_TRIED = 100
# Elements with curves of their own each pick one of this many sets, drawn anew for each batch.
_POOL = 128


def annual_losses(
    cells: Cells | Assets,
    composition: Composition | None,
    curves: HazardCurves,
    fragility: AnyModel,
    *,
    seed: int,
    draws: int = 1000,
    max_distance: float | None = None,
    loss_ratios: AnyRatios = None,
    loss_ratio_cov: AnyCov = None,
    fragility_draws: str = "shared",
    model_error: bool = False,
    casualties: Casualties | None = None,
    retrofit: Sequence[Mapping[str, Any]] | None = None,
    zones: Zones | None = None,
    progress: Progress | None = None,
) -> Losses:
    """Find the average loss in a year, from hazard curves.

    Use it to rank places by their risk from all earthquakes. A draw is one mix of classes and one
    set of curves. So the percentiles tell how well the average is known, and not how bad one year
    can be.

    Parameters
    ----------
    cells : Cells or Assets
        What is exposed, from `populated_cells` or `place_assets`.
    composition : Composition or None
        The mix of classes, from `fit_composition`. For assets, pass None.
    curves : HazardCurves
        From `read_hazard_curves`. Each place takes the nearest curve.
    fragility : Fragility, CombinedFragility or dict
        As in `simulate_losses`.
    seed : int
        The same seed gives the same draws.
    draws : int, default 1000
        The number of draws. They give the spreads and percentiles. 0 gives the means alone.
    max_distance : float, optional
        How far a place may be from its hazard curve, in km. Default: 1.5 times the spacing of the
        curves, but from 2 to 15 km.
    loss_ratios : list, dict or pandas.DataFrame, optional
        As in `simulate_losses`.
    loss_ratio_cov : float or list, optional
        As in `simulate_losses`.
    fragility_draws : str, default "shared"
        As in `simulate_losses`.
    model_error : bool, default False
        As in `simulate_losses`. A draw's error holds for all earthquakes.
    casualties : Casualties, optional
        From `assign_casualties`, to count deaths in a year too.
    retrofit : list of dict, optional
        As in `simulate_losses`. An option with a `cost` also gets its benefit over that cost.
    zones : Zones, optional
        From `assign_zones`, to get the totals of each zone too.
    progress : callable, optional
        Called with the stage's name, the steps done and the steps in all.

    Returns
    -------
    Losses
        The tables of `simulate_losses`, without damage. Loss and deaths in them are per year.

    Examples
    --------
    >>> import numpy as np
    >>> import geovuln, geopandas as gpd, pandas as pd
    >>> school = gpd.GeoDataFrame(
    ...     {"class": ["URML"], "value": 1e6}, geometry=gpd.points_from_xy([0], [0]), crs=4326
    ... )
    >>> g = np.geomspace(0.01, 4, 12)
    >>> table = pd.DataFrame({"imt": "PGA", "intensity": g, "rate": 1e-4 * g**-2})
    >>> yearly = annual_losses(
    ...     geovuln.place_assets(school),
    ...     None,
    ...     geovuln.read_hazard_curves(table),
    ...     geovuln.read_fragility("hazus:LC"),
    ...     seed=1,
    ... )
    >>> round(yearly.cells["loss_mean"].item(), -2)
    1300.0
    """
    exposure = exposure_model_of(cells, composition)
    options = options_for(retrofit, exposure.classes)
    response = response_of(
        fragility,
        exposure.classes,
        loss_ratios,
        loss_ratio_cov,
        fragility_draws,
        model_error=model_error,
        spare_classes=new_classes(options, exposure.classes),
    )
    response = response_for(exposure, response, casualties)
    response = response.on_measures(curves.by_measure)
    response = with_retrofit(response, casualties, options)
    hazard = local_hazard(curves, exposure, response, max_distance)
    warn_of_spectrum(spectrum_of_curves(curves, exposure, response, max_distance))
    settings = DrawSettings(draws=draws, seed=seed, progress=progress or no_progress)
    return simulate_years(exposure, hazard, response, zones, settings)


def local_hazard(
    curves: HazardCurves, exposure: ExposureModel, response: Response, reach_km: float | None
) -> LocalHazard:
    """Give each site its hazard curves, and warn if they stop too soon for these classes."""
    require_results(response, annual=True)
    components = (
        response,
        *response.added,
        *(response.retrofit.components if response.retrofit else ()),
    )
    for of_class in (each.fragility.of_class(name) for each in components for name in each.classes):
        lacking = [measure for measure in of_class.measures if measure not in curves.by_measure]
        if lacking:
            raise InputError(
                f"the class '{of_class.name}' needs hazard curves of {lacking[0]}, and there "
                f"are only those of {listing(curves.by_measure)}. Add them."
            )
    sites = exposure.sites
    hazard = {
        measure: local_curves(
            curves, measure, sites.lon, sites.lat, exposure.amplification, reach_km, sites.noun
        )
        for measure in response.tables.measures
    }
    _warn_of_short_curves(hazard, exposure, response)
    return hazard


def simulate_years(
    exposure: ExposureModel,
    hazard: LocalHazard,
    response: Response,
    zones: Zones | None,
    settings: DrawSettings,
) -> Losses:
    """Do the work of `annual_losses`, on checked stages."""
    response = response.tracked_only()
    means = summed_means(exposure, response, partial(level_rates, hazard))
    step = None
    if settings.draws:
        step = annual_step(exposure, exposure.rows(zones), response, hazard, settings.seed)
    # The matrix products bring their own threads, so the batches take only one. Retrofit options
    # add much work of other kinds, and get a second.
    threads = 1 if response.retrofit is None else min(2, worker_count(settings.pool.workers))
    settings = replace(settings, pool=replace(settings.pool, workers=threads))
    return stream_losses(exposure, response, zones, means, step, settings, annual=True)


def annual_loss_by_model(
    exposure: ExposureModel, hazard: LocalHazard, response: Response
) -> dict[str, float]:
    """Return the annual loss under each input model alone. No model of one cost gives the whole."""
    if len(response.of_costs) > 1 or not response.has_value:
        return {}
    rates = level_rates(hazard, response.tables)
    loss_by_model = {}
    for name, tables in tables_by_model(
        response.tables, response.fragility, response.classes
    ).items():
        alone = replace(response.tracked_only(), tables=tables)
        loss_by_model[name] = float(exact_means(exposure, alone, rates).by_class[:, 0].sum())
    return loss_by_model


def level_rates(hazard: LocalHazard, tables: DamageTables) -> list[LevelRates]:
    """Return how often each of the tables' levels occurs at each site, for each measure."""
    return [
        rates_on_levels(hazard[measure], tables.levels(index))
        for index, measure in enumerate(tables.measures)
    ]


def annual_step(
    exposure: ExposureModel, rows: Rows, response: Response, hazard: LocalHazard, seed: int
) -> Step:
    """Return the work of one batch, for a response that has only tracked quantities."""
    step = summed_step(response, partial(_component_step, exposure, rows, hazard, seed))
    step = priced_step(step, exposure, rows, seed)
    return in_a_year(step, exposure, rows, response, partial(level_rates, hazard), seed)


def _component_step(
    exposure: ExposureModel, rows: Rows, hazard: LocalHazard, seed: int, response: Response
) -> Step:
    rates = level_rates(hazard, response.tables)
    if isinstance(exposure, GridExposure):
        return _grid_step(exposure, rows, rates, response, seed)
    exceedance = _YearlyExceedance(response.tables, rates)

    def step(batch: int, buildings: Floats) -> BatchResult:
        return run_asset_batch(exposure, rows, response, exceedance, seed, batch, len(buildings))

    return step


@dataclass(frozen=True, eq=False)
class _GroupOnMeasure:
    """The cells of one group, and the parts of the curves that are on one measure."""

    group: int
    members: Integers
    parts: Integers
    rates: Floats  # (hazard curve, level)
    curve_of_member: Integers
    people_rates: Floats  # the rates summed over the group's people, (level,)


def _groups_on_measures(
    exposure: GridExposure, rates: list[LevelRates], measure_of_part: Integers
) -> list[_GroupOnMeasure]:
    pieces = []
    for group, _, members in exposure.blocks:
        for measure, of_measure in enumerate(rates):
            used_rates, curve_of_member = of_measure.used_by(members)
            people_by_curve = np.bincount(curve_of_member, exposure.sites.population[members])
            piece = _GroupOnMeasure(
                group=group,
                members=members,
                parts=np.flatnonzero(measure_of_part == measure),
                rates=used_rates,
                curve_of_member=curve_of_member,
                people_rates=people_by_curve @ used_rates,
            )
            pieces.append(piece)
    return pieces


def _grid_step(
    exposure: GridExposure, rows: Rows, rates: list[LevelRates], response: Response, seed: int
) -> Step:
    tables = response.tables
    tracked = len(response.tracked)
    mean_curve_loss = response.mean_loss(exposure.sizes[:, response.loss_basis])
    pieces = _groups_on_measures(exposure, rates, tables.measure_of_part)
    people = rows.amount

    def step(batch: int, buildings: Floats) -> BatchResult:
        draws = len(buildings)
        buildings = buildings[..., tables.class_of_part]
        table = _consequence_table(*response.curves_and_weights(seed, batch, exposure.sizes))
        result = BatchResult.zeros(rows, draws, len(tables.class_of_part), tracked, tracked)
        for piece in pieces:
            shape = (draws, len(piece.parts), *table.shape[2:])
            part_table = np.broadcast_to(table[:draws, piece.parts], shape)
            in_piece = (slice(None), piece.group, piece.parts)

            by_level = np.einsum("dp,dplq->qld", buildings[in_piece], part_table)
            by_curve = np.ascontiguousarray(piece.rates @ by_level)
            add_by_curve(by_curve, piece.members, piece.curve_of_member, people, result.by_draw)
            result.per_building[in_piece] = np.einsum("l,dplq->dpq", piece.people_rates, part_table)
            result.mean_curve_loss[in_piece] = mean_curve_loss[piece.parts] @ piece.people_rates
        for quantity, by_row in enumerate(result.by_draw):
            result.by_zone[..., quantity] = rows.summed_by_zone(np.arange(len(rows)), by_row)
        return result.with_parts_summed(tables)

    return step


def _consequence_table(curves: Floats, weights: Floats) -> Floats:
    """Return what one building suffers, shape (draw or 1, part, level, quantity)."""
    # The loss goes alone, so that adding a quantity changes none of its digits.
    loss = curves @ np.ascontiguousarray(weights[..., :1])
    others = curves @ np.ascontiguousarray(weights[..., 1:])
    return np.concatenate([loss, others], axis=3)


@dataclass(frozen=True, eq=False)
class _YearlyExceedance:
    """How often in a year assets reach each state; see `Exceedance`."""

    tables: DamageTables
    rates: list[LevelRates]  # by measure
    is_one_earthquake: bool = False

    def under_mean_curves(self, members: Integers, part: int) -> Floats:
        rates, curve_of_member = self._rates(members, part)
        mean = rates @ self.tables.exceedance[part]
        return np.repeat(mean[:, None], BATCH, axis=1)[curve_of_member]

    def under_shared_curves(self, members: Integers, strata: Integers, part: int) -> Floats:
        if part not in self.tables.sticks:
            return self.under_mean_curves(members, part)
        rates, curve_of_member = self._rates(members, part)
        return self._under(strata, part, rates)[curve_of_member]

    def under_own_curves(self, members: Integers, rng: np.random.Generator, part: int) -> Floats:
        if part not in self.tables.sticks:
            return self.under_mean_curves(members, part)
        rates, curve_of_member = self._rates(members, part)
        mean = (rates @ self.tables.exceedance[part])[:, None]
        pool = self._under(strata_of(rng.random((_POOL, mean.shape[2]))), part, rates)
        # A pool's own error would be common to all elements, so it is scaled to the true mean.
        pool_mean = pool.mean(axis=1, keepdims=True)
        usable = pool_mean > 1e-100
        pool = np.where(usable, pool * mean / np.where(usable, pool_mean, 1), mean)
        picked = rng.integers(_POOL, size=(len(members), BATCH))
        return pool[curve_of_member[:, None], picked]

    def under_given_curves(self, members: Integers, curves: Floats, part: int) -> Floats:
        rates, curve_of_member = self._rates(members, part)
        by_curve = np.tensordot(rates, curves[:, part], (1, 1))
        return np.repeat(by_curve, BATCH // len(curves), axis=1)[curve_of_member]

    def _rates(self, members: Integers, part: int) -> tuple[Floats, Integers]:
        return self.rates[self.tables.measure_of_part[part]].used_by(members)

    def _under(self, strata: Integers, part: int, rates: Floats) -> Floats:
        """Return the rates (hazard curve, draw, state) under the curves that strata choose."""
        return np.tensordot(rates, curves_of(self.tables.sticks[part], strata), (1, 1))


def _warn_of_short_curves(hazard: LocalHazard, exposure: ExposureModel, response: Response) -> None:
    """Warn if the loss would be notably higher with the hazard curves continued past their ends."""
    tables = response.tables
    # Without costs, the buildings themselves show how much damage is missed.
    value = mean_stock(exposure)[:, response.loss_basis if response.has_value else Basis.NUMBER]
    loss_by_part = response.mean_loss(value)

    def rough_annual_loss(continued: bool) -> float:
        total = 0.0
        for index, measure in enumerate(tables.measures):
            curves = hazard[measure].curves
            stride = math.ceil(len(curves) / _CURVES_TRIED)
            levels = tables.levels(index)
            rates = [curve.on_levels(levels, continued=continued) for curve in curves[::stride]]
            loss_by_level = loss_by_part[tables.measure_of_part == index].sum(axis=0)
            total += np.mean(rates, axis=0) @ loss_by_level
        return total

    as_given = rough_annual_loss(continued=False)
    shortfall = rough_annual_loss(continued=True) / as_given - 1 if as_given > 0 else 0
    if shortfall > _NOTABLE_SHORTFALL:
        warn(
            "the hazard curves do not span all the shaking that does damage, so the annual loss "
            f"is too low: running them on at their end slopes would add about {shortfall:,.0%}. "
            "Add weaker or stronger levels."
        )
