"""The losses of one earthquake: streaming draws through the engine."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.progress import Progress, no_progress
from geovuln.compute.threads import Pool, meanwhile
from geovuln.errors import InputError, listing
from geovuln.exposure.assets import Assets, require_whole_numbers
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.exposure.zones import Zones
from geovuln.hazard.fields.given import GivenFields, GivenSampler
from geovuln.hazard.fields.sampler import FieldSampler
from geovuln.hazard.shaking import log_normal_parameters
from geovuln.hazard.stations.fit import StationFit
from geovuln.risk.components import summed_means, summed_step
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.engine.assets import run_asset_batch
from geovuln.risk.engine.batch import BatchResult, Consequences, Rows, run_batch
from geovuln.risk.exposure_model import (
    AssetExposure,
    ExposureModel,
    GridExposure,
    exposure_model_of,
)
from geovuln.risk.hazus_spectrum import spectrum_of_shaking, warn_of_spectrum
from geovuln.risk.level_weights import GivenShaking, LevelWeights, NormalShaking
from geovuln.risk.losses import Losses
from geovuln.risk.pairing import response_for
from geovuln.risk.response import Response
from geovuln.risk.retrofit.options import new_classes, options_for
from geovuln.risk.retrofit.responses import with_retrofit
from geovuln.risk.retrofit.steps import in_fields
from geovuln.risk.run_cost import simulation_workers
from geovuln.risk.streaming import Step, stream_losses
from geovuln.risk.tabulation import AnyModel, response_of
from geovuln.risk.value import priced_step
from geovuln.vulnerability.damage_tables import DamageTables
from geovuln.vulnerability.loss_ratios import AnyCov, AnyRatios
from geovuln.vulnerability.mortality.casualties import Casualties
from geovuln.vulnerability.sticks import strata_of

Sampler = FieldSampler | GivenSampler
# Works out one batch, from its number, its buildings and its fields.
FieldStep = Callable[[int, Floats, Floats], BatchResult]


@dataclass(frozen=True, eq=False)
class Earthquake:
    """The hazard of a scenario: the shaking at each site, and how its fields are correlated.

    With `given` fields, those are used and none is drawn. With `stations`, the shaking is already
    conditioned on their records, and they are kept to be reported.
    """

    shaking: xr.Dataset
    correlation: str
    given: GivenFields | None = None
    stations: StationFit | None = None

    def sampler(self, threads: int) -> Sampler:
        """Return what gives the fields, a batch at a time."""
        if self.given is not None:
            return GivenSampler(self.given, self.shaking)
        return FieldSampler(self.shaking, self.correlation, threads)

    def level_weights(self, tables: DamageTables, amplification: Floats) -> list[LevelWeights]:
        """Return the chance of each of the tables' levels at each site, for each measure."""
        ln_amplification = np.log(amplification)
        weights: list[LevelWeights] = []
        for index, measure in enumerate(tables.measures):
            if self.given is None:
                mu, sigma, model_weights = log_normal_parameters(self.shaking, measure)
                mu = mu + ln_amplification[:, None]
                weights.append(NormalShaking(tables.levels(index), mu, sigma, model_weights))
            else:
                ln_im = self.given.ln_im[:, self.given.measures.index(measure)]
                site_of_row = self.shaking["given_site"].to_numpy()
                weights.append(GivenShaking(tables, index, ln_im, site_of_row, ln_amplification))
        return weights


def simulate_losses(
    cells: Cells | Assets,
    composition: Composition | None,
    shaking: xr.Dataset,
    fragility: AnyModel,
    *,
    seed: int,
    fields: int = 1000,
    correlation: str = "markhvida2018",
    loss_ratios: AnyRatios = None,
    loss_ratio_cov: AnyCov = None,
    fragility_draws: str = "shared",
    sample_damage: bool = False,
    model_error: bool = False,
    casualties: Casualties | None = None,
    retrofit: Sequence[Mapping[str, Any]] | None = None,
    zones: Zones | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Losses:
    """Draw the losses of one earthquake.

    This is the last stage of `run`. Use it when you have made the earlier stages yourself.

    Parameters
    ----------
    cells : Cells or Assets
        What is exposed, from `populated_cells` or `place_assets`.
    composition : Composition or None
        The mix of classes, from `fit_composition`. For assets, pass None.
    shaking : xarray.Dataset
        What `ground_motion` returns for the cells' `lon` and `lat` and the fragility's `measures`,
        or what `condition_shaking` makes of that.
    fragility : Fragility, CombinedFragility or dict
        The curves of every class, from `read_fragility` or `combine_fragility`. Or loss-ratio
        functions for each cost, as in `{"structural": …, "contents": …}`, whose losses are summed.
        Read the exposure with the same `loss_types`.
    seed : int
        The same seed gives the same draws.
    fields : int, default 1000
        The number of draws. Each has its own ground-motion field, mix and curves. They give the
        spreads and percentiles. The means need none, and 0 gives the means alone.
    correlation : str, default "markhvida2018"
        How shaking is correlated between places. The others are "jayaram_baker2009" and "none".
    loss_ratios : list, dict or pandas.DataFrame, optional
        The share of the value that is lost in each damage state, from 0 to 1, or such a list for
        each class. Default: 0.02, 0.10, 0.50 and 1.00.
    loss_ratio_cov : float or list, optional
        Makes the loss ratios uncertain: their coefficient of variation, or one for each state.
    fragility_draws : str, default "shared"
        How the doubt about the curves is drawn. With "shared", a draw's curves are high or low for
        all classes together. With "by_class", each class draws apart. With "independent", each
        element has its own curves.
    sample_damage : bool, default False
        For assets: draw each element's damage state, rather than take its expected loss.
    model_error : bool, default False
        Also draw the error that remains in the models, as real earthquakes show it. It widens the
        ranges, and moves no mean. A job turns it on for built-in curves.
    casualties : Casualties, optional
        From `assign_casualties`, to count deaths too.
    retrofit : list of dict, optional
        Retrofit options, each with the keys of a job's `[[retrofit]]`, as in
        `[{"from": "URML", "to": "RM1L", "cost": 0.15}]`. `fragility` and `casualties` must have the
        class `to`. What each saves is in `Losses.retrofit`. Default: none.
    zones : Zones, optional
        From `assign_zones`, to get the totals of each zone too.
    workers : int, optional
        The number of threads. Default: one for each core. The results do not depend on it.
    progress : callable, optional
        Called with the stage's name, the steps done and the steps in all.

    Returns
    -------
    Losses
        Tables by cell, draw, class and zone. Money is in the unit of the classes' `cost`.

    See Also
    --------
    annual_losses : The average loss in a year, from hazard curves.

    Examples
    --------
    >>> import xarray as xr
    >>> import geovuln, pandas as pd, rioxarray
    >>> raster = xr.DataArray([[400, 0], [80, 20]], coords={"y": [0.2, 0.1], "x": [0.1, 0.2]})
    >>> cells = geovuln.populated_cells(raster.rio.write_crs(4326))
    >>> stock = pd.DataFrame({"class": ["W1"], "proportion": 1, "residents": 4, "cost": 1e5})
    >>> rupture = geovuln.Rupture(magnitude=7, lon=0, lat=0, depth=12, strike=0, dip=90, rake=0)
    >>> shaking = geovuln.ground_motion(
    ...     rupture, "BooreEtAl2014", cells.lon, cells.lat, vs30=760, measures=["PGA"]
    ... )
    >>> fragility = geovuln.read_fragility("hazus:LC")
    >>> losses = simulate_losses(cells, geovuln.fit_composition(stock), shaking, fragility, seed=1)
    >>> len(losses.draws), losses.cells["buildings"].sum().item()
    (1000, 125.0)
    """
    exposure = exposure_model_of(cells, composition)
    _require_same_sites(shaking, cells)
    if sample_damage:
        check_sampling(exposure)
    options = options_for(retrofit, exposure.classes)
    response = response_of(
        fragility,
        exposure.classes,
        loss_ratios,
        loss_ratio_cov,
        fragility_draws,
        sample_damage,
        model_error,
        new_classes(options, exposure.classes),
    )
    response = response_for(exposure, response, casualties)
    response = response.on_measures(shaking["measure"].to_numpy().tolist())
    response = with_retrofit(response, casualties, options)
    lacking = [name for name in response.tables.measures if name not in shaking["measure"]]
    if lacking:
        raise InputError(f"the shaking lacks the measure {listing(lacking)}. Add it to `measures`.")
    warn_of_spectrum(spectrum_of_shaking(shaking, exposure, response))
    settings = DrawSettings(
        draws=fields, seed=seed, pool=Pool(workers), progress=progress or no_progress
    )
    earthquake = Earthquake(shaking, correlation)
    return simulate_earthquake(exposure, earthquake, response, zones, settings)


def _require_same_sites(shaking: xr.Dataset, cells: Cells | Assets) -> None:
    is_same = shaking.sizes["site"] == len(cells) and np.allclose(
        [shaking["lon"], shaking["lat"]], [cells.lon, cells.lat], rtol=0, atol=1e-4
    )
    if not is_same:
        raise InputError("the shaking is for other sites. Compute it at cells.lon and cells.lat.")


def check_sampling(exposure: ExposureModel) -> None:
    """Refuse to sample the damage states of what has no countable elements."""
    if isinstance(exposure, GridExposure):
        raise InputError("sample_damage needs assets, whose elements can be counted. Remove it.")
    require_whole_numbers(exposure.sites)


def simulate_earthquake(
    exposure: ExposureModel,
    earthquake: Earthquake,
    response: Response,
    zones: Zones | None,
    settings: DrawSettings,
) -> Losses:
    """Do the work of `simulate_losses`, on checked stages."""
    weights_of = partial(earthquake.level_weights, amplification=exposure.amplification)
    find_means = partial(summed_means, exposure, response, weights_of)
    if not settings.draws:
        return stream_losses(exposure, response, zones, find_means(), None, settings, annual=False)

    measures = earthquake.shaking.sizes["measure"]
    threads = simulation_workers(settings.pool.workers, len(exposure.sites), measures)
    settings = replace(settings, pool=replace(settings.pool, workers=threads))
    settings.progress("correlation", 0, 1)
    with meanwhile(find_means, threads) as means:  # much of the factoring uses one core
        sampler = earthquake.sampler(threads)
        step = _sampling_step(exposure, exposure.rows(zones), response, sampler, settings.seed)
    settings.progress("correlation", 1, 1)
    return stream_losses(exposure, response, zones, means(), step, settings, annual=False)


def _sampling_step(
    exposure: ExposureModel, rows: Rows, response: Response, sampler: Sampler, seed: int
) -> Step:
    """Return the work of one batch, which starts by drawing its fields."""
    on_fields = field_step(exposure, rows, response, sampler, seed)
    if isinstance(sampler, GivenSampler):
        return lambda batch, buildings: on_fields(batch, buildings, sampler.batch(seed, batch))
    spent_fields: list[Floats] = []  # at most one for each thread

    def step(batch: int, buildings: Floats) -> BatchResult:
        spent = None
        with suppress(IndexError):  # checking first would race with other threads
            spent = spent_fields.pop()
        fields = sampler.batch(seed, batch, spent)
        result = on_fields(batch, buildings, fields)
        spent_fields.append(fields)
        return result

    return step


def field_step(
    exposure: ExposureModel, rows: Rows, response: Response, sampler: Sampler, seed: int
) -> FieldStep:
    """Return the work of one batch, on this sampler's fields."""
    # The sampler has its own order of sites, and may have more measures than the curves need.
    rows = replace(rows, site=sampler.row_of_site)
    step = summed_step(response, partial(_component_step, exposure, rows, sampler, seed))
    step = priced_step(step, exposure, rows, seed)
    return in_fields(step, exposure, rows, response, sampler, seed)


def _component_step(
    exposure: ExposureModel, rows: Rows, sampler: Sampler, seed: int, response: Response
) -> FieldStep:
    field_measure = np.array([sampler.measures.index(name) for name in response.tables.measures])
    if isinstance(exposure, GridExposure):
        return _grid_step(exposure, rows, response, field_measure, len(sampler.measures), seed)
    return _asset_step(exposure, rows, response, field_measure, seed)


def _grid_step(
    exposure: GridExposure,
    rows: Rows,
    response: Response,
    field_measure: Integers,
    measures_in_fields: int,
    seed: int,
) -> FieldStep:
    tables = response.tables
    lowest = np.zeros(measures_in_fields)
    lowest[field_measure] = tables.lowest
    level_step = np.ones(measures_in_fields)
    level_step[field_measure] = tables.step

    mean_curve_loss = None
    if (
        response.model_error
        or response.ratios.varies
        or (response.varies and not response.independent)
    ):
        mean_curve_loss = response.mean_loss(exposure.sizes[:, response.loss_basis])

    def step(batch: int, buildings: Floats, ln_im: Floats) -> BatchResult:
        curves, weights = response.curves_and_weights(seed, batch, exposure.sizes)
        consequences = Consequences(
            lowest=lowest,
            step=level_step,
            measure_of_class=field_measure[tables.measure_of_part],
            curves=curves,
            weights=weights,
            tracked=len(response.tracked),
            mean_curve_loss=mean_curve_loss,
        )
        by_part = run_batch(rows, ln_im, buildings[..., tables.class_of_part], consequences)
        return by_part.with_parts_summed(tables)

    return step


def _asset_step(
    exposure: AssetExposure, rows: Rows, response: Response, field_measure: Integers, seed: int
) -> FieldStep:
    ln_amplification = np.log(exposure.amplification)
    measure_of_part = field_measure[response.tables.measure_of_part]

    def step(batch: int, buildings: Floats, ln_im: Floats) -> BatchResult:
        exceedance = _ExceedanceInFields(
            response.tables, ln_im, rows.site, measure_of_part, ln_amplification
        )
        return run_asset_batch(exposure, rows, response, exceedance, seed, batch, len(buildings))

    return step


@dataclass(frozen=True, eq=False)
class _ExceedanceInFields:
    """The chances that assets reach each state in one batch of fields; see `Exceedance`."""

    tables: DamageTables
    ln_im: Floats  # (site, measure, draw)
    site_of_row: Integers
    measure_of_part: Integers
    ln_amplification: Floats  # (row,)
    is_one_earthquake: bool = True

    def under_mean_curves(self, members: Integers, part: int) -> Floats:
        return self.tables.read(part, self._shaking(members, part))

    def under_shared_curves(self, members: Integers, strata: Integers, part: int) -> Floats:
        return self.tables.read(part, self._shaking(members, part), strata)

    def under_own_curves(self, members: Integers, rng: np.random.Generator, part: int) -> Floats:
        strata = strata_of(rng.random((len(members), BATCH, self.tables.exceedance.shape[2])))
        return self.tables.read(part, self._shaking(members, part), strata)

    def under_given_curves(self, members: Integers, curves: Floats, part: int) -> Floats:
        measure = self.tables.measure_of_part[part]
        below, fraction = self.tables.locate(measure, self._shaking(members, part))
        draw = np.arange(len(curves))
        low = curves[draw, part, below]
        high = curves[draw, part, below + 1]
        return low + fraction[..., None] * (high - low)

    def _shaking(self, members: Integers, part: int) -> Floats:
        """Return ln IM on the part's measure, shape (row, draw)."""
        at_sites = self.ln_im[self.site_of_row[members], self.measure_of_part[part]]
        return at_sites + self.ln_amplification[members, None]
