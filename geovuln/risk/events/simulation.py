"""Drawing events until their results are precise enough, and adding those up."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geovuln.compute.batches import BATCH, batch_count
from geovuln.errors import assume, warn
from geovuln.exposure.zones import Zones
from geovuln.hazard.events.site_curves import SiteCurves
from geovuln.risk.basis import Basis
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.engine.batch import Rows
from geovuln.risk.events.doubt import DoubtTables
from geovuln.risk.events.event_set import BLOCKS, EventSet, RuptureSet
from geovuln.risk.events.exceedance import LossRates, block_error, join_blocks, period_losses
from geovuln.risk.events.map_error import MapError
from geovuln.risk.events.maps import Maps, draw_maps
from geovuln.risk.events.periods import more_events
from geovuln.risk.events.tables import (
    MainError,
    driver_period,
    driver_table,
    event_table,
    main_error,
    period_table,
    retrofit_columns,
)
from geovuln.risk.events.work import Outcome, event_work, retrofitted_quantities
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.run_cost import simulation_workers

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
    map_error: MapError | None  # None for given fields
    annual_errors: dict[str, float]  # by tracked quantity
    curves: Mapping[str, SiteCurves] | None  # None for given fields, whose curves are known


def simulate_events(
    events: EventSet,
    exposure: ExposureModel,
    response: Response,
    zones: Zones | None,
    settings: DrawSettings,
) -> EventResults:
    """Find the losses by return period, and the hazard curves of the same ruptures."""
    # An event's distances and medians take about as much memory as its field.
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
    work = event_work(sampler, exposure, rows, response, settings.seed, doubt, band_events)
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
    maps = None
    if isinstance(events, RuptureSet):
        maps = draw_maps(events, response, count, replace(settings, pool=pool))
    results = sums.results(count, band_events, zones, maps)
    is_at_limit = isinstance(events, RuptureSet) and not events.is_count_given
    _warn_of_error(results, error, is_at_limit=is_at_limit)
    return results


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
        self._by_option: dict[int, LossRates] = {}  # by the quantity's position
        for quantity in self._quantities:
            ceilings = exposure.ceilings(
                Basis.VALUE if quantity == "loss" else response.people_basis
            )
            of_zones = np.bincount(rows.zone, ceilings, rows.zone_count)[: rows.zone_count]
            self._by_place.append(LossRates(np.append(ceilings.sum(), of_zones), self._blocks))
            if doubt is not None:
                self._by_doubt.append(LossRates(np.full(doubt.draws + 1, ceilings.sum()), 1))
            if response.retrofit and quantity in retrofitted_quantities(exposure, response):
                of_options = np.full(len(response.retrofit.options), ceilings.sum())
                self._by_option[response.position_of(quantity)] = LossRates(
                    of_options, self._blocks
                )
        self._rows: list[dict[str, np.ndarray]] = []

    def add(self, outcome: Outcome, count: int) -> None:
        """Take in the next batch of `count` events. They come in order, for any workers."""
        block = self.batches * self._blocks // batch_count(count)
        self.batches += 1
        losses = outcome.losses[self._positions]
        for rates, of_quantity in zip(self._by_place, losses, strict=True):
            rates.add(block, of_quantity, outcome.rates)
        if outcome.by_doubt is not None:
            for rates, position in zip(self._by_doubt, self._positions, strict=True):
                rates.add(0, outcome.by_doubt[position], outcome.rates)
        if outcome.retrofitted is not None:
            for position, rates in self._by_option.items():
                rates.add(block, outcome.retrofitted[position], outcome.rates)
        totals = dict(zip(self._quantities, losses[:, 0].copy(), strict=True))
        self._rows.append(outcome.facts | {"rate": outcome.rates} | totals)

    def join_blocks(self) -> None:
        """Make room for as many events again."""
        for rates in (*self._by_place, *self._by_option.values()):
            join_blocks(rates.sums)

    def own_error(self, count: int) -> float:
        """Return the part of the total's relative error that more events would remove."""
        periods = np.array(self._events.periods)
        found = period_losses(self._by_place[0], count, periods, curves=slice(1))
        return main_error(periods, found).share

    def results(
        self, count: int, band_events: int, zones: Zones | None, maps: Maps | None
    ) -> EventResults:
        """Turn the sums of `count` events into tables."""
        events = self._events
        periods = np.array(events.periods)
        span = events.catalogue_years
        by_place = [period_losses(rates, count, periods, span) for rates in self._by_place]
        by_doubt = [period_losses(rates, band_events, periods) for rates in self._by_doubt]
        ceilings = [rates.ceilings[0] for rates in self._by_place]
        table = period_table(periods, self._quantities, by_place, by_doubt, ceilings, zones)
        for quantity, position in zip(self._quantities, self._positions, strict=True):
            if position in self._by_option:
                by_option = period_losses(self._by_option[position], count, periods, span)
                table = table.join(retrofit_columns(quantity, by_option))
        totals = table[: len(periods)].drop(columns="zone", errors="ignore").set_index("years")

        columns = {
            name: np.concatenate([row[name] for row in self._rows]) for name in self._rows[0]
        }
        columns["rate"] = columns["rate"] / count
        drawn = event_table(pd.DataFrame(columns)[:count], events)
        leading = self._quantities[0]
        years = driver_period(events.periods)
        drivers = None
        if isinstance(events, RuptureSet):
            drivers = driver_table(drawn, leading, totals[f"event_{leading}"][years])
        return EventResults(
            return_periods=table,
            totals=totals,
            events=drawn[drawn[self._quantities].any(axis=1)].reset_index(drop=True),
            drivers=drivers,
            driver_years=years,
            count=count,
            sampling_error=main_error(periods, by_place[0]),
            map_error=None if maps is None else maps.error,
            annual_errors={
                name: self._annual_error(drawn, name, maps) for name in self._quantities
            },
            curves=None if maps is None else maps.curves,
        )

    def _annual_error(self, drawn: pd.DataFrame, quantity: str, maps: Maps | None) -> float:
        """Return an error that holds for the annual loss of the table, and for that of the maps."""
        yearly = (drawn["rate"] * drawn[quantity]).to_numpy()
        variance = block_error(yearly.reshape(self._blocks, -1).sum(axis=1)) ** 2
        if maps is not None:
            variance = max(variance, (maps.total_error * yearly.sum()) ** 2)
        if self._events.catalogue_years is not None:
            variance += (yearly * drawn[quantity]).sum() / self._events.catalogue_years
        return float(np.sqrt(variance))


def _warn_of_error(results: EventResults, own_error: float, *, is_at_limit: bool) -> None:
    """`is_at_limit` tells that only the run's own limit can have kept the error up."""
    share = results.sampling_error.share
    trouble = f"the losses by return period have a sampling error of up to {share:.1%}."
    if own_error > _NOTABLE_ERROR:
        warn(f"{trouble} {more_events(results.count, own_error / _NOTABLE_ERROR)}")
    elif share > 2 * _NOTABLE_ERROR:
        warn(f"{trouble} Use a set of more years, or the sources themselves.")
    elif own_error > _WANTED_ERROR and is_at_limit:
        remedy = more_events(results.count, own_error / _WANTED_ERROR)
        assume(
            f"{trouble} The run stopped at {results.count:,} events to save time, short of its aim "
            f"of {_WANTED_ERROR:.0%}. {remedy}"
        )
