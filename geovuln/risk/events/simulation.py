"""Streaming events through the engine: a batch's 32 draws are 32 events."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.compute.batches import BATCH, batch_count
from geovuln.errors import warn
from geovuln.exposure.zones import Zones
from geovuln.hazard.events.sampler import GivenEventSampler, RuptureSampler
from geovuln.hazard.events.site_curves import SiteCurves
from geovuln.risk.basis import Basis
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.engine.batch import Rows
from geovuln.risk.events.doubt import DoubtTables, without_doubt
from geovuln.risk.events.event_set import BLOCKS, EventSet, RuptureSet
from geovuln.risk.events.exceedance import LossRates, block_error, period_losses
from geovuln.risk.events.tables import (
    MainError,
    driver_period,
    driver_table,
    event_table,
    main_error,
    period_table,
)
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.run_cost import simulation_workers
from geovuln.risk.scenario import field_step

# A run draws twice as many events until its sampling error is this small, or it has its most.
_WANTED_ERROR = 0.02
_NOTABLE_ERROR = 0.05
# The band is a ratio to the curve of the same events, so it needs few. Given fields all count.
_EVENTS_OF_BAND = 2048


@dataclass(frozen=True, eq=False)
class EventResults:
    """What an event set gives beyond an annual run."""

    return_periods: pd.DataFrame  # the total's rows, and then each zone's
    totals: pd.DataFrame  # the total's rows alone, by years
    events: pd.DataFrame
    drivers: pd.DataFrame | None
    driver_years: float
    count: int  # of the events drawn
    sampling_error: MainError
    annual_errors: dict[str, float]  # by tracked quantity
    curves: Mapping[str, SiteCurves] | None  # None for given fields, whose curves are known


class _Outcome(NamedTuple):
    """What a run needs of one batch."""

    rates: Floats
    losses: Floats  # (quantity, total and then each zone, event)
    facts: dict[str, np.ndarray]
    node_rates: list[Floats] | None
    by_doubt: Floats | None  # (quantity, draw, event)


def simulate_events(
    events: EventSet,
    exposure: ExposureModel,
    response: Response,
    zones: Zones | None,
    settings: DrawSettings,
) -> EventResults:
    """Find the losses by return period, and the hazard curves that the events add up to."""
    # An event's hazard takes about as much memory as its field.
    measures = 2 * len(response.tables.measures)
    threads = simulation_workers(settings.pool.workers, len(exposure.sites), measures)
    pool = replace(settings.pool, workers=threads)
    settings.progress("correlation", 0, 1)
    sampler = events.sampler(threads)
    doubt = None
    if settings.draws:
        row_of_site = sampler.fields.row_of_site
        doubt = DoubtTables(exposure, response, row_of_site, settings.seed, settings.draws)
    settings.progress("correlation", 1, 1)

    rows = exposure.rows(zones)
    count, most = events.counts
    band_events = min(count, _EVENTS_OF_BAND) if isinstance(events, RuptureSet) else count
    work = _work(sampler, exposure, rows, response, settings.seed, doubt, band_events)
    sums = _Sums(events, exposure, rows, response, doubt)
    settings.progress("events", 0, most)
    while True:
        first = sums.batches
        outcomes = pool.map_in_order(partial(work, first), batch_count(count) - first)
        with closing(outcomes):
            for outcome in outcomes:
                sums.add(outcome, count)
                if sums.batches * BATCH < most:
                    settings.progress("events", sums.batches * BATCH, most)
        error = sums.own_error(count)
        if count == most or error <= _WANTED_ERROR:
            break
        count *= 2
        sums.join_blocks()
    settings.progress("events", most, most)
    results = sums.results(count, band_events, zones)
    _warn_of_error(results, error)
    return results


def _work(
    sampler: RuptureSampler | GivenEventSampler,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    seed: int,
    doubt: DoubtTables | None,
    band_events: int,
) -> Callable[[int, int], _Outcome]:
    """Return the work of one batch, from the first batch of its round and its number there."""
    steady_exposure, steady_response = without_doubt(exposure, response)
    step = field_step(steady_exposure, rows, steady_response, sampler.fields, seed)
    mean_buildings = exposure.mean_buildings()
    buildings = np.repeat(mean_buildings[None], BATCH, axis=0)
    leading = 0 if response.has_value else 1

    def work(first: int, number: int) -> _Outcome:
        batch = first + number
        events = sampler.events(seed, batch)
        result = step(batch, buildings, events.ln_im)
        totals = np.einsum("gc,dgcq->qd", mean_buildings, result.per_building)
        losses = np.concatenate([totals[:, None], np.moveaxis(result.by_zone, 2, 0)], axis=1)
        facts = events.facts
        if events.rrup is not None:
            facts = facts | {"distance": _distance_to_loss(events.rrup, result.by_draw[leading])}
        by_doubt = None
        if doubt is not None and batch * BATCH < band_events:
            by_doubt = doubt.losses(events.ln_im)
        return _Outcome(events.rates, losses, facts, events.node_rates, by_doubt)

    return work


def _distance_to_loss(rrup: Floats, losses: Floats) -> Floats:
    """Return the mean of `rrup` (event, site), weighted by `losses` (site, event)."""
    losses = np.ascontiguousarray(losses.T)
    total = losses.sum(axis=1, dtype=float)
    weighted = (losses * rrup).sum(axis=1, dtype=float)
    return np.divide(weighted, total, out=rrup.min(axis=1).astype(float), where=total > 0)


class _Sums:
    """What a run keeps of its events. Only the event-loss table grows with them."""

    def __init__(
        self,
        events: EventSet,
        exposure: ExposureModel,
        rows: Rows,
        response: Response,
        doubt: DoubtTables | None,
    ) -> None:
        self._events = events
        self._quantities = response.tracked if response.has_value else response.tracked[1:]
        self._positions = list(map(response.position_of, self._quantities))
        self._blocks = BLOCKS if isinstance(events, RuptureSet) else 1
        self.batches = 0
        self._by_place: list[LossRates] = []
        self._by_doubt: list[LossRates] = []
        for quantity in self._quantities:
            ceilings = exposure.ceilings(
                Basis.VALUE if quantity == "loss" else response.people_basis
            )
            of_zones = np.bincount(rows.zone, ceilings, rows.zone_count)[: rows.zone_count]
            self._by_place.append(LossRates(np.append(ceilings.sum(), of_zones), self._blocks))
            if doubt is not None:
                self._by_doubt.append(LossRates(np.full(doubt.draws + 1, ceilings.sum()), 1))
        self._node_rates: list[Floats] = []
        self._rows: list[dict[str, np.ndarray]] = []

    def add(self, outcome: _Outcome, count: int) -> None:
        """Take in the next batch of `count` events. They come in order, for any workers."""
        block = self.batches * self._blocks // batch_count(count)
        self.batches += 1
        losses = outcome.losses[self._positions]
        for rates, of_quantity in zip(self._by_place, losses, strict=True):
            rates.add(block, of_quantity, outcome.rates)
        if outcome.by_doubt is not None:
            for rates, position in zip(self._by_doubt, self._positions, strict=True):
                rates.add(0, outcome.by_doubt[position], outcome.rates)
        if outcome.node_rates is not None:
            self._node_rates = self._node_rates or [
                np.zeros(each.shape) for each in outcome.node_rates
            ]
            for total, of_batch in zip(self._node_rates, outcome.node_rates, strict=True):
                total += of_batch
        totals = dict(zip(self._quantities, losses[:, 0].copy(), strict=True))
        self._rows.append(outcome.facts | {"rate": outcome.rates} | totals)

    def join_blocks(self) -> None:
        """Make room for as many events again."""
        for rates in self._by_place:
            rates.join_blocks()

    def own_error(self, count: int) -> float:
        """Return the part of the total's relative error that more events would remove."""
        periods = np.array(self._events.periods)
        found = period_losses(self._by_place[0], count, periods, curves=slice(1))
        return main_error(periods, found).share

    def results(self, count: int, band_events: int, zones: Zones | None) -> EventResults:
        """Turn the sums of `count` events into tables."""
        events = self._events
        periods = np.array(events.periods)
        span = events.catalogue_years
        by_place = [period_losses(rates, count, periods, span) for rates in self._by_place]
        by_doubt = [period_losses(rates, band_events, periods) for rates in self._by_doubt]
        table = period_table(periods, self._quantities, by_place, by_doubt, zones)
        totals = table[: len(periods)].drop(columns="zone", errors="ignore").set_index("years")

        columns = {
            name: np.concatenate([row[name] for row in self._rows]) for name in self._rows[0]
        }
        columns["rate"] = columns["rate"] / count
        drawn = event_table(pd.DataFrame(columns)[:count], events)
        leading = self._quantities[0]
        years = driver_period(events.periods)
        drivers = curves = None
        if isinstance(events, RuptureSet):
            drivers = driver_table(drawn, leading, totals[f"event_{leading}"][years])
            curves = self._curves(events, count)
        return EventResults(
            return_periods=table,
            totals=totals,
            events=drawn[drawn[self._quantities].any(axis=1)].reset_index(drop=True),
            drivers=drivers,
            driver_years=years,
            count=count,
            sampling_error=main_error(periods, by_place[0]),
            annual_errors={name: self._annual_error(drawn, name) for name in self._quantities},
            curves=curves,
        )

    def _curves(self, events: RuptureSet, count: int) -> dict[str, SiteCurves]:
        curves = {}
        for (measure, rough), sums in zip(
            events.rough_curves.items(), self._node_rates, strict=True
        ):
            sums /= count
            curves[measure] = SiteCurves(rough.nodes, sums, np.arange(len(sums)))
        return curves

    def _annual_error(self, drawn: pd.DataFrame, quantity: str) -> float:
        """Return the error of the table's annual loss. That of the curves is no larger."""
        yearly = (drawn["rate"] * drawn[quantity]).to_numpy()
        variance = block_error(yearly.reshape(self._blocks, -1).sum(axis=1)) ** 2
        if self._events.catalogue_years is not None:
            variance += (yearly * drawn[quantity]).sum() / self._events.catalogue_years
        return float(np.sqrt(variance))


def _warn_of_error(results: EventResults, own_error: float) -> None:
    if own_error > _NOTABLE_ERROR:
        # The error falls at least with the square root of the events.
        doublings = np.ceil(2 * np.log2(own_error / _NOTABLE_ERROR))
        remedy = f"Set event_count = {results.count * 2 ** int(doublings)} or more."
    elif results.sampling_error.share > 2 * _NOTABLE_ERROR:
        remedy = "Use a set of more years, or the sources themselves."
    else:
        return
    share = results.sampling_error.share
    warn(f"the losses by return period have a sampling error of up to {share:.0%}. {remedy}")
