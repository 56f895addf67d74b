"""What the homes are worth, where that is not simply the class table's costs.

Each group has its own price, and each draw its own error of the assumed value. Loss is in
proportion to both, so they are applied after the engine's work.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Concatenate, ParamSpec

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geovuln.common.account import note
from geovuln.common.arrays import Floats
from geovuln.common.loss_types import COST_TYPES
from geovuln.compute.batches import BATCH, Stream, first_draws
from geovuln.compute.stratified import stratified_uniforms
from geovuln.risk.basis import Basis
from geovuln.risk.engine.batch import BatchResult, Rows
from geovuln.risk.exposure_model import WIDEST_DRAW, ExposureModel, GridExposure, mean_stock

_Inputs = ParamSpec("_Inputs")


def with_value_per_person(exposure: GridExposure, value_per_person: float) -> GridExposure:
    """Scale all costs, so that the mean value for each person is this."""
    totals = mean_stock(exposure).sum(axis=0)
    factor = value_per_person * totals[Basis.RESIDENTS] / totals[Basis.VALUE]
    note(f"all costs are multiplied by {factor:.3g}")
    table = exposure.table
    costs = table.filter(["cost", *COST_TYPES]).apply(pd.to_numeric, errors="coerce")
    composition = replace(exposure.composition, table=table.assign(**(costs * factor)))
    return replace(exposure, composition=composition)


def value_factors(spread: float, seed: int, batch: int) -> Floats:
    """Draw one batch of factors on the value, shape (draw,). They are lognormal, with mean 1."""
    if not spread:
        return np.ones(BATCH)
    normals = ndtri(stratified_uniforms(seed, Stream.VALUE, batch, 1)[:, 0])
    return np.exp(spread * normals.clip(-WIDEST_DRAW, WIDEST_DRAW) - spread**2 / 2)


def drawn_value_factors(spread: float, seed: int, draws: int) -> Floats:
    """Return the factors of a run's first draws."""
    return first_draws(lambda batch: value_factors(spread, seed, batch), draws)


def priced_step(
    step: Callable[Concatenate[int, _Inputs], BatchResult],
    exposure: ExposureModel,
    rows: Rows,
    seed: int,
) -> Callable[Concatenate[int, _Inputs], BatchResult]:
    """Make the work of one batch give its losses at the groups' prices and the draws' values."""
    prices = exposure.prices
    spread = exposure.value_spread
    has_prices = (prices != 1).any()
    if not spread and not has_prices:
        return step

    def priced(batch: int, /, *inputs: _Inputs.args, **named: _Inputs.kwargs) -> BatchResult:
        result = step(batch, *inputs, **named)
        factors = value_factors(spread, seed, batch)[: len(result.per_building)]
        loss = result.by_draw[0]  # (row, draw)
        loss *= factors.astype(loss.dtype)
        result.by_zone[..., 0] *= factors
        result.per_building[..., 0] *= np.outer(factors, prices)[..., None]
        if has_prices:
            loss *= prices[rows.group, None].astype(loss.dtype)
            by_zone = rows.summed_by_zone(np.arange(len(rows)), loss[..., None])
            result.by_zone[..., 0] = by_zone[..., 0]
            result.mean_curve_loss[:] *= prices[:, None]
        return result

    return priced
