"""Loss when the shaking is given, with confidence bands (Selva et al., eqs. 4, 5, 12 and 13)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.common.measures import measure_name
from geovuln.compute.batches import Stream, batch_count, first_draws, generator
from geovuln.errors import InputError, listing
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.risk.basis import Basis
from geovuln.risk.engine.assets import average_of_elements, draw_damage
from geovuln.risk.engine.tally import BANDS
from geovuln.risk.exposure_model import ExposureModel, GridExposure, exposure_model_of, mean_stock
from geovuln.risk.pairing import response_for
from geovuln.risk.response import Response
from geovuln.risk.tabulation import AnyModel, response_of
from geovuln.vulnerability.available_measures import usable_parts
from geovuln.vulnerability.damage_tables import CurveDraw, DamageTables, tables_by_model
from geovuln.vulnerability.loss_ratios import AnyCov, AnyRatios

# The mean loss is given at these multiples of the intensity: 0.05, 0.10 and so on, up to 3.
_MULTIPLES = np.arange(1, 61) / 20
_AT_GIVEN_INTENSITY = 19  # the position of the multiple 1
_LOSS_STEPS = 200
# Each draw's loss curve rests on simulated outcomes. This many are shared among draws and groups.
_OUTCOMES_IN_ALL = 2_000_000
_FEWEST_OUTCOMES = 100
_MOST_OUTCOMES = 2000


@dataclass(frozen=True, eq=False)
class _SimilarElements:
    """Elements of one class that are alike enough to be damaged as one group."""

    response: Response  # that of the cost which `value` holds
    class_index: int
    amplification: float
    number: Floats  # (draw,)
    value: Floats  # of them all, (draw,)
    mean_value: float


def loss_at_intensity(
    cells: Cells | Assets,
    composition: Composition | None,
    intensity: float | Mapping[str, float],
    fragility: AnyModel,
    *,
    seed: int,
    draws: int = 1000,
    loss_ratios: AnyRatios = None,
    loss_ratio_cov: AnyCov = None,
    fragility_draws: str = "shared",
) -> xr.Dataset:
    """Find the loss if everything is shaken alike.

    Use it to see what the fragility curves alone imply, with no doubt about the shaking, and
    without the model's error.

    Parameters
    ----------
    cells : Cells or Assets
        What is exposed, from `populated_cells` or `place_assets`.
    composition : Composition or None
        The mix of classes, from `fit_composition`. For assets, pass None.
    intensity : float or dict
        The shaking in g. If the classes need several measures, give one for each, as in
        `{"PGA": 0.3, "SA(1.0)": 0.2}`.
    fragility : Fragility, CombinedFragility or dict
        As in `simulate_losses`.
    seed : int
        The same seed gives the same draws.
    draws : int, default 1000
        The number of draws of the mix and the curves.
    loss_ratios : list, dict or pandas.DataFrame, optional
        As in `simulate_losses`.
    loss_ratio_cov : float or list, optional
        As in `simulate_losses`.
    fragility_draws : str, default "shared"
        As in `simulate_losses`.

    Returns
    -------
    xarray.Dataset
        The loss curve at that shaking is `exceedance` (loss): the chance of that loss or more. Its
        bands are `exceedance_band` (percentile, loss).

        For shaking up to three times as strong, it has `mean_loss` (intensity), `mean_loss_band`
        (percentile, intensity) and `model_mean_loss` (model, intensity). The coordinate `intensity`
        is in g, on the measure that the attribute `measure` names. Other measures rise in step.
    """
    exposure = exposure_model_of(cells, composition)
    response = response_of(
        fragility, exposure.classes, loss_ratios, loss_ratio_cov, fragility_draws
    )
    response, by_measure = checked_intensity(intensity, response_for(exposure, response, None))
    return given_intensity(exposure, response, by_measure, draws, seed)


def checked_intensity(
    intensity: float | Mapping[str, float], response: Response
) -> tuple[Response, dict[str, float]]:
    """Return the curves that this shaking can be applied to, and the shaking on each measure."""
    if not response.has_value:
        raise InputError("the assets have no costs, and so no loss. Add them, or remove intensity.")
    if isinstance(intensity, Mapping):
        given = {measure_name(name): float(value) for name, value in intensity.items()}
    else:
        given = dict.fromkeys(_measures_of_all_classes(response)[:1], float(intensity))
    response = response.on_measures(given)
    measures = response.tables.measures
    if any(name not in given for name in measures):
        example = ", ".join(f'"{name}" = 0.3' for name in measures)
        raise InputError(
            f"the classes have curves on {listing(measures)}. Give the shaking on each, as in "
            f"{{ {example} }}."
        )
    if not all(0 < given[name] < np.inf for name in measures):
        raise InputError(f"the intensity is {intensity}. Give it in g, above 0.")
    return response, {name: given[name] for name in measures}


def _measures_of_all_classes(response: Response) -> list[str]:
    """Return the measures that every class has curves on, that of the first model first."""
    by_class = [response.fragility.of_class(name) for name in response.classes]
    return [
        measure
        for measure in by_class[0].measures
        if all(usable_parts(curves, [measure]) for curves in by_class)
    ]


def given_intensity(
    exposure: ExposureModel,
    response: Response,
    intensity: Mapping[str, float],
    draws: int,
    seed: int,
) -> xr.Dataset:
    """Do the work of `loss_at_intensity`, with the curves and mixes of a run's first draws."""
    tables = response.tables
    buildings = first_draws(partial(exposure.buildings, seed), draws)
    groups = [
        group
        for cost in response.of_costs
        for group in _similar_elements(exposure, buildings, cost)
    ]
    drawn = {cost: _curves_and_steps(cost, draws, seed) for cost in response.of_costs}
    model_tables = {}
    if len(response.of_costs) == 1:  # no model of one cost gives the whole loss
        model_tables = tables_by_model(tables, response.fragility, response.classes)
    rng = generator(seed, Stream.GIVEN_INTENSITY, 0)

    outcome_count = _OUTCOMES_IN_ALL // (draws * len(groups))
    outcomes = np.zeros((int(np.clip(outcome_count, _FEWEST_OUTCOMES, _MOST_OUTCOMES)), draws))
    mean_by_draw = np.zeros((len(_MULTIPLES), draws))
    # The first row is for the models combined.
    mean_by_model = np.zeros((1 + len(model_tables), len(_MULTIPLES)))
    for group in groups:
        class_index = group.class_index
        of_cost = group.response
        curve_draw, loss_steps = drawn[of_cost]
        ln_given = np.log([intensity[measure] for measure in of_cost.tables.measures])
        ln_im = ln_given[:, None] + np.log(group.amplification * _MULTIPLES)  # (measure, multiple)

        for row, alone in enumerate([of_cost.tables, *model_tables.values()]):
            value_reaching = group.mean_value * _read(alone, class_index, ln_im)
            mean_by_model[row] += value_reaching @ response.mean_steps()[class_index]

        steps = loss_steps[:, class_index]
        shared, average = _exceedance(of_cost, group, ln_im, curve_draw.of_class(class_index), rng)
        mean_by_draw += group.value * (average * steps).sum(axis=2)

        reached = np.broadcast_to(shared[_AT_GIVEN_INTENSITY], (*outcomes.shape, steps.shape[1]))
        if not response.fragility.gives_loss:
            elements = np.maximum(group.number.round(), 1).astype(np.int64)
            reached = draw_damage(rng, reached, elements) / elements[:, None]
        outcomes += group.value * np.einsum("ods,ds->od", reached, steps)

    losses = _loss_levels(outcomes)
    exceedance = _loss_curves(outcomes, losses)
    mean_band = np.percentile(mean_by_draw, BANDS, axis=1)
    measure = tables.measures[0]
    return xr.Dataset(
        {
            "exceedance": ("loss", exceedance.mean(axis=0)),
            "exceedance_band": (("percentile", "loss"), np.percentile(exceedance, BANDS, axis=0)),
            "mean_loss": ("intensity", mean_by_model[0]),
            "mean_loss_band": (("percentile", "intensity"), mean_band),
            "model_mean_loss": (("model", "intensity"), mean_by_model[1:]),
        },
        coords={
            "loss": losses,
            "intensity": (intensity[measure] * _MULTIPLES).round(12),
            "percentile": list(BANDS),
            "model": list(model_tables),
        },
        attrs={"measure": measure, "intensity": intensity[measure]},
    )


def as_tables(at_intensity: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the loss curve and the mean loss by intensity, with a column for each percentile."""

    def with_bands(name: str) -> pd.DataFrame:
        bands = at_intensity[f"{name}_band"].to_pandas().T
        bands = bands.rename(columns=lambda percentile: f"{name}_p{percentile:02}")
        return at_intensity[name].to_dataframe().join(bands)

    by_model = at_intensity["model_mean_loss"].to_pandas().T.add_prefix("model_")
    means = with_bands("mean_loss").join(by_model).reset_index()
    means.insert(0, "imt", at_intensity.attrs["measure"])
    return with_bands("exceedance").reset_index(), means


def _curves_and_steps(response: Response, draws: int, seed: int) -> tuple[CurveDraw, Floats]:
    """Return the first draws' curves, and their steps of loss ratio (draw, class, state)."""
    by_batch = [response.curve_draw(seed, batch) for batch in range(batch_count(draws))]
    curves = CurveDraw(*(np.concatenate(arrays)[:draws] for arrays in zip(*by_batch, strict=True)))
    state_count = len(response.fragility.states)
    return curves, first_draws(partial(response.factors, seed), draws)[..., :state_count, 0]


def _exceedance(
    response: Response,
    group: _SimilarElements,
    ln_im: Floats,
    draw: CurveDraw,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return the chances (multiple, draw, state) that the elements share, and their average."""
    tables = response.tables
    ln_im = ln_im[..., None]  # the same in every draw
    if not response.independent:
        shared = _read(tables, group.class_index, ln_im, draw)
        return shared, shared
    mean = _read(tables, group.class_index, ln_im)
    own_draw = tables.draw(rng.random((len(draw.strata), tables.uniforms_needed)))
    of_one = _read(tables, group.class_index, ln_im, own_draw)
    return mean, average_of_elements(mean, of_one, group.number[:, None])


def _read(
    tables: DamageTables, class_index: int, ln_im: Floats, draw: CurveDraw | None = None
) -> Floats:
    """Return a class's chances (…, state) at `ln_im` (measure, …), under mean or drawn curves."""
    strata = None if draw is None else draw.strata

    def of_part(part: int) -> Floats:
        return tables.read(part, ln_im[tables.measure_of_part[part]], strata)

    return tables.of_class(class_index, of_part, draw)


def _similar_elements(
    exposure: ExposureModel, buildings: Floats, response: Response
) -> list[_SimilarElements]:
    """Group the elements. On a grid, each class is one group."""
    if isinstance(exposure, GridExposure):
        sums = np.einsum("dgc,gcb->cbd", buildings, exposure.totals)
        mean_value = mean_stock(exposure)[:, response.loss_basis]
        return [
            _SimilarElements(
                response=response,
                class_index=index,
                amplification=1.0,
                number=sums[index, Basis.NUMBER],
                value=sums[index, response.loss_basis],
                mean_value=mean_value[index],
            )
            for index in np.argsort(exposure.classes)
        ]
    assets = pd.DataFrame(
        {
            "value": exposure.sizes[:, response.loss_basis],
            "number": exposure.sizes[:, Basis.NUMBER],
            "class_index": exposure.sites.class_index,
            "amplification": exposure.amplification,
        }
    )
    assets = assets[assets["value"] > 0]
    assets = assets.assign(amplified_value=assets["amplification"] * assets["value"])
    # Elements within 10 % in amplification and 41 % in value count as alike.
    amplification_bin = (10 * np.log(assets["amplification"])).round()
    value_bin = np.floor(2 * np.log2(assets["value"] / assets["number"]))
    groups = assets.groupby(["class_index", amplification_bin, value_bin]).sum()
    in_each_draw = np.ones(len(buildings))
    return [
        _SimilarElements(
            response=response,
            class_index=group.Index[0],
            amplification=group.amplified_value / group.value,
            number=group.number * in_each_draw,
            value=group.value * in_each_draw,
            mean_value=group.value,
        )
        for group in groups.itertuples()
    ]


def _loss_levels(outcomes: Floats) -> Floats:
    """Return round losses from 0 to past nearly every outcome."""
    rough_step = float(np.quantile(outcomes, 0.9995)) / _LOSS_STEPS or 1.0
    decade = 10 ** np.floor(np.log10(rough_step))
    step = decade * min(factor for factor in (1, 2, 2.5, 5, 10) if factor * decade >= rough_step)
    return step * np.arange(int(rough_step * _LOSS_STEPS / step) + 2)


def _loss_curves(outcomes: Floats, losses: Floats) -> Floats:
    """Return the share of each draw's outcomes that reach each loss, shape (draw, loss)."""
    # A sum of floats may fall just short of the level that it equals.
    just_under = losses * (1 - 1e-9)
    below = [np.searchsorted(np.sort(of_draw), just_under) for of_draw in outcomes.T]
    return 1 - np.array(below) / len(outcomes)
