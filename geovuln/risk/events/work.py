"""The work on one batch of events: the engine takes them as its 32 draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.compute.batches import BATCH
from geovuln.hazard.events.sampler import GivenEventSampler, RuptureSampler
from geovuln.risk.engine.batch import Rows
from geovuln.risk.events.doubt import DoubtTables, without_doubt
from geovuln.risk.exposure_model import AssetExposure, ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.scenario import field_step


class Outcome(NamedTuple):
    """What a run needs of one batch. The quantities are the tracked ones."""

    rates: Floats
    losses: Floats  # (quantity, total and then each zone, event)
    facts: dict[str, np.ndarray]
    by_doubt: Floats | None  # (quantity, draw, event)
    retrofitted: Floats | None  # the totals with each option, (quantity, option, event)


def event_work(
    sampler: RuptureSampler | GivenEventSampler,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    seed: int,
    doubt: DoubtTables | None,
    band_events: int,
) -> Callable[[int, int], Outcome]:
    """Return the work of one batch, from the first batch of its round and its number there."""
    steady_exposure, steady_response = without_doubt(exposure, response)
    step = field_step(steady_exposure, rows, steady_response, sampler.fields, seed)
    mean_buildings = exposure.mean_buildings()
    buildings = np.repeat(mean_buildings[None], BATCH, axis=0)
    leading = 0 if response.has_value else 1

    def work(first: int, number: int) -> Outcome:
        batch = first + number
        events = sampler.events(seed, batch)
        result = step(batch, buildings, events.ln_im)
        totals = np.einsum("gc,dgcq->qd", mean_buildings, result.per_building)
        losses = np.concatenate([totals[:, None], np.moveaxis(result.by_zone, 2, 0)], axis=1)
        facts = events.facts
        if events.rrup is not None:
            facts = facts | {"distance": _distance_to_loss(events.rrup, result.by_draw[leading])}
        by_doubt = retrofitted = None
        if doubt is not None and batch * BATCH < band_events:
            by_doubt = doubt.losses(events.ln_im)
        if result.avoided is not None:
            retrofitted = totals[:, None] - result.avoided.by_zone.sum(axis=2).swapaxes(0, 1)
        return Outcome(events.rates, losses, facts, by_doubt, retrofitted)

    return work


def retrofitted_quantities(exposure: ExposureModel, response: Response) -> list[str]:
    """Return the quantities that have return periods with each retrofit option in place.

    An option's saving in an event is a mean over the buildings' own fates. So it cannot be taken
    from a total in which those were drawn.
    """
    if response.retrofit is None:
        return []
    drawn = set()
    if isinstance(exposure, AssetExposure):
        for component in (response, *response.added):
            if component.independent and component.tables.uncertain_classes:
                drawn.add("loss" if component.loss_basis.is_money else "fatalities")
        if response.collapses:
            drawn.add("fatalities")
    counted = response.tracked if response.has_value else response.tracked[1:]
    return [quantity for quantity in counted if quantity not in drawn]


def _distance_to_loss(rrup: Floats, losses: Floats) -> Floats:
    """Return the mean of `rrup` (event, site), weighted by `losses` (site, event)."""
    losses = np.ascontiguousarray(losses.T)
    total = losses.sum(axis=1, dtype=float)
    weighted = (losses * rrup).sum(axis=1, dtype=float)
    return np.divide(weighted, total, out=rrup.min(axis=1).astype(float), where=total > 0)
