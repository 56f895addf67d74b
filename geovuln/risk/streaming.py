"""Streaming batches of draws into a run's tables, whatever the hazard."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.compute.batches import BATCH, batch_count
from geovuln.compute.threads import meanwhile, worker_count
from geovuln.errors import counted, warn
from geovuln.exposure.zones import Zones
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.engine.accumulator import Accumulator
from geovuln.risk.engine.batch import BatchResult
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.losses import Losses, tabulate_losses, with_savings
from geovuln.risk.means import Means
from geovuln.risk.response import Response
from geovuln.risk.retrofit.draws import SavingDraws
from geovuln.risk.retrofit.ranking import warn_of_options
from geovuln.risk.retrofit.tables import tabulate_savings
from geovuln.risk.value import value_factors

# Works out one batch, from its number and its buildings (draw, group, class).
Step = Callable[[int, Floats], BatchResult]

_FEW_DRAWS = 100
# A mean loss under this share of the value counts as none.
_NO_LOSS_RATIO = 1e-9


def stream_losses(
    exposure: ExposureModel,
    response: Response,
    zones: Zones | None,
    means: Means,
    step: Step | None,
    settings: DrawSettings,
    *,
    annual: bool,
) -> Losses:
    """Add the draws to the means, in memory that does not grow with rows × draws.

    A run with no draws needs no `step`.
    """
    rows = exposure.rows(zones)
    accumulator = Accumulator(exposure, rows, response, settings.draws, annual)
    savings = None
    if response.retrofit is not None:
        savings = SavingDraws(exposure, rows, response, settings.draws, annual)
    if step is not None:
        _run_batches(exposure, step, settings, accumulator, savings)
    own_tables = partial(
        tabulate_losses, means, accumulator, exposure, response, zones, settings.seed
    )
    if savings is None or means.avoided is None:
        losses = own_tables()
    else:
        with meanwhile(own_tables, worker_count(settings.pool.workers)) as plain:
            saved = tabulate_savings(means.avoided, savings, response, zones)
        losses = with_savings(plain(), saved)
        warn_of_options(means.avoided, response, annual)
    _warn_of_precision(losses, annual)
    return losses


def _run_batches(
    exposure: ExposureModel,
    step: Step,
    settings: DrawSettings,
    accumulator: Accumulator,
    savings: SavingDraws | None,
) -> None:
    # `simulate` may be sent to a cluster, so it must not hold the settings' pool and progress.
    draws = settings.draws
    seed = settings.seed

    def simulate(batch: int) -> tuple[Floats, BatchResult]:
        draws_left = draws - batch * BATCH
        buildings = np.ascontiguousarray(exposure.buildings(seed, batch)[:draws_left])
        return buildings, step(batch, buildings)

    settings.progress("draws", 0, draws)
    with closing(settings.pool.map_in_order(simulate, batch_count(draws))) as batches:
        for buildings, result in batches:
            factors = value_factors(exposure.value_spread, seed, accumulator.draws // BATCH)
            accumulator.add(buildings, result, factors[: len(buildings)])
            if savings is not None and result.avoided is not None:
                savings.add(buildings, result.avoided, factors[: len(buildings)])
            del result  # free a large batch before the next one comes
            settings.progress("draws", accumulator.draws, draws)


def _warn_of_precision(losses: Losses, annual: bool) -> None:
    draws = len(losses.draws)
    totals = losses.classes.sum()
    if "value" in totals and totals["loss_mean"] <= _NO_LOSS_RATIO * totals["value"]:
        cause = "hazard" if annual else "rupture's place"
        warn(f"there is next to no loss. Check the {cause} and the fragility's units.")
    elif 0 < draws < _FEW_DRAWS:
        warn(
            f"the ranges rest on {counted(draws, 'draw')} (simulated outcomes). That is too few: "
            "another run could give quite different medians and ranges. Use 1,000 fields or more."
        )
