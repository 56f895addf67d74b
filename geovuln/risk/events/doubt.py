"""Keeping the doubt about the stock and the curves apart from the chance of events.

The events meet the mean mix and the mean curves. For the band, each draw of the doubt then meets
the same events, and gives a whole curve of its own. That costs little: an event is first reduced
to how much is shaken at each level, and a draw's loss is that times its tables.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH, batch_count
from geovuln.compute.kernels import kernel
from geovuln.risk.exposure_model import ExposureModel, GridExposure
from geovuln.risk.response import Response
from geovuln.risk.value import value_factors
from geovuln.vulnerability.damage_tables import DamageTables

_LEVELS = 96
_MOST_DRAWS = 256
_FEWEST_DRAWS = 64
_NEGLIGIBLE = 1e-20  # smaller numbers would be slow to multiply
_MOST_NUMBERS = 2**25  # in the draws' tables


@dataclass(frozen=True, eq=False)
class _MeanTables(DamageTables):
    """Tables whose every draw is the mean."""

    @cached_property
    def uncertain_classes(self) -> set[int]:
        return set()


@dataclass(frozen=True, eq=False)
class _MeanResponse(Response):
    """A response whose loss ratios and death rates are the mean ones in every draw."""

    def factors(self, seed: int, batch: int) -> Floats:
        return self.mean_factors()[None]


def without_doubt(exposure: ExposureModel, response: Response) -> tuple[ExposureModel, Response]:
    """Return the exposure and the tracked quantities, with only what is chance left to draw."""
    if isinstance(exposure, GridExposure):
        exposure = replace(exposure, value_spread=0.0)
    return exposure, _mean_response(response.tracked_only())


def _mean_response(response: Response) -> Response:
    tables = response.tables
    if not response.independent:  # an element's own curves are chance, and not doubt
        tables = _MeanTables(**_fields_of(tables))
    retrofit = response.retrofit
    if retrofit is not None:
        retrofit = retrofit._replace(components=tuple(map(_mean_response, retrofit.components)))
    return replace(
        _MeanResponse(**_fields_of(response)),
        tables=tables,
        fragility_draws="independent",
        model_error=False,
        retrofit=retrofit,
        added=tuple(map(_mean_response, response.added)),
    )


def _fields_of(instance: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(instance) if each.init}


class DoubtTables:
    """What each draw of the doubt makes of a field. The last draw is the mean.

    A stock is the rows that have one mix of classes: a group of cells, or the assets of one class.
    """

    def __init__(
        self,
        exposure: ExposureModel,
        response: Response,
        row_of_site: Integers,
        seed: int,
        draws: int,
    ) -> None:
        response = response.tracked_only()
        components = [response, *response.added]
        self._row_of_site = row_of_site
        self._ln_amplification = np.log(exposure.amplification).astype(np.float32)
        self._levels = _common_levels(components)
        self._stock_of_site, self._groups, self._holds = _stocks(exposure)
        self._bases = list(dict.fromkeys(basis for each in components for basis in each.bases))
        self._sizes = exposure.row_sizes(np.arange(len(row_of_site)))[:, self._bases].copy()

        self._shape = len(self._groups), *self._levels.shape, len(self._bases)
        fitting = _MOST_NUMBERS // (np.prod(self._shape) * len(response.tracked)) // BATCH * BATCH
        self.draws = int(min(draws, np.clip(fitting, _FEWEST_DRAWS, _MOST_DRAWS)))
        tables = np.zeros((*self._shape, len(response.tracked), self.draws + 1), np.float32)
        for component in components:
            self._add_draws(tables, exposure, response, component, seed)
        tables[np.abs(tables) < _NEGLIGIBLE] = 0
        self._tables = tables.reshape(np.prod(self._shape), -1)

    def losses(self, ln_im: Floats) -> Floats:
        """Return the totals in a batch of fields, shape (tracked quantity, draw, event)."""
        amounts = np.zeros((*self._shape, BATCH), np.float32)
        _count(
            ln_im,
            self._row_of_site,
            self._ln_amplification,
            self._stock_of_site,
            self._sizes,
            self._levels,
            amounts,
        )
        totals = np.zeros((BATCH, self._tables.shape[1]), np.float32)
        _multiply(amounts.reshape(-1, BATCH), self._tables, totals)
        return totals.T.reshape(-1, self.draws + 1, BATCH)

    def _add_draws(
        self,
        tables: Floats,
        exposure: ExposureModel,
        response: Response,
        component: Response,
        seed: int,
    ) -> None:
        """Add one component's share of each draw's tables, and of the mean ones."""
        sizes = exposure.class_sizes
        for batch in range(batch_count(self.draws)):
            curves, weights = component.curves_and_weights(seed, batch, sizes)
            values = value_factors(exposure.value_spread, seed, batch)
            draws = slice(batch * BATCH, min((batch + 1) * BATCH, self.draws))
            buildings = exposure.buildings(seed, batch)
            self._add(tables, response, component, draws, buildings, curves, weights, values)
        curves, weights = _mean_response(component).curves_and_weights(seed, 0, sizes)
        buildings = exposure.mean_buildings()[None]
        last = slice(self.draws, self.draws + 1)
        self._add(tables, response, component, last, buildings, curves, weights, np.ones(1))

    def _add(
        self,
        tables: Floats,
        response: Response,
        component: Response,
        draws: slice,
        buildings: Floats,
        curves: Floats,
        weights: Floats,
        values: Floats,
    ) -> None:
        own = component.tables
        count = draws.stop - draws.start
        in_stocks = (buildings[:count, self._groups] * self._holds)[..., own.class_of_part]
        for index, measure in enumerate(own.measures):
            parts = np.flatnonzero(own.measure_of_part == index)
            place = response.tables.measures.index(measure)
            below, fraction = own.locate(index, self._levels[place])
            low, high = (curves[:count, parts[:, None], below + up] for up in (0, 1))
            at_levels = low + fraction[:, None] * (high - low)
            for quantity, basis in enumerate(component.bases):
                of_one = np.einsum(
                    "...ls,...s->...l", at_levels, weights[:count, parts][..., quantity]
                )
                of_one = np.broadcast_to(of_one, (count, *of_one.shape[1:]))
                table = np.einsum("dsp,dpl->sld", in_stocks[..., parts], of_one)
                if basis.is_money:
                    table *= values[:count]
                position = response.position_of("loss" if basis.is_money else "fatalities")
                tables[:, place, :, self._bases.index(basis), position, draws] += table


def _common_levels(components: list[Response]) -> Floats:
    """Return levels of ln IM that span every component's, shape (measure, level)."""
    ends: dict[str, list[float]] = {}
    for tables in (component.tables for component in components):
        for index, measure in enumerate(tables.measures):
            ends.setdefault(measure, []).extend(tables.levels(index)[[0, -1]])
    return np.array([np.linspace(min(each), max(each), _LEVELS) for each in ends.values()])


def _stocks(exposure: ExposureModel) -> tuple[Integers, Integers, Floats]:
    """Return each row's stock, each stock's group, and 1 where it holds a class (stock, class)."""
    stocks: dict[tuple[int, tuple[int, ...]], int] = {}
    stock_of_row = np.zeros(len(exposure.sites), np.int64)
    for group, classes, rows in exposure.blocks:
        stock_of_row[rows] = stocks.setdefault((group, tuple(classes)), len(stocks))
    holds = np.zeros((len(stocks), len(exposure.classes)))
    for (_, held), stock in stocks.items():
        holds[stock, list(held)] = 1
    return stock_of_row, np.array([group for group, _ in stocks]), holds


@kernel
def _count(
    ln_im: Floats,
    row_of_site: Integers,
    ln_amplification: Floats,
    stock_of_site: Integers,
    sizes: Floats,
    levels: Floats,
    amounts: Floats,
) -> None:
    """Share each site's `sizes` between the two levels around its shaking.

    It fills `amounts` (stock, measure, level, basis, event), which must start at 0.
    """
    last = levels.shape[1] - 1
    for measure in range(len(levels)):
        lowest = levels[measure, 0]
        levels_per_unit = 1 / (levels[measure, 1] - lowest)
        for site, row in enumerate(row_of_site):
            stock = stock_of_site[site]
            for event in range(BATCH):
                shaking = ln_im[row, measure, event] + ln_amplification[site]
                place = min((shaking - lowest) * levels_per_unit, last)
                if place > 0:
                    below = min(int(place), last - 1)
                    for basis in range(sizes.shape[1]):
                        upper = sizes[site, basis] * (place - below)
                        amounts[stock, measure, below, basis, event] += sizes[site, basis] - upper
                        amounts[stock, measure, below + 1, basis, event] += upper


@kernel
def _multiply(amounts: Floats, tables: Floats, totals: Floats) -> None:
    """Add `amounts` (entry, event) times `tables` (entry, column) to `totals` (event, column).

    A stock is shaken at few levels, so most amounts are 0.
    """
    for entry, table in enumerate(tables):
        for event, amount in enumerate(amounts[entry]):
            if amount != 0:
                total = totals[event]
                for column in range(len(table)):
                    total[column] += amount * table[column]
