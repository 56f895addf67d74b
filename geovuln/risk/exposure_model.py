"""What is exposed, in the terms that the engine takes: people on a grid, or assets.

Both kinds answer the same questions. The engine sees rows, each with an amount, and `buildings`
(draw, group, class) for each unit of that amount. On a grid the amount is people, and the buildings
are drawn. For assets both are 1, because each asset's own `sizes` say how large it is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.errors import InputError
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import (
    Composition,
    batch_group_shares,
    group_of_cells,
    stratum_of_groups,
)
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person, people_in_groups
from geovuln.exposure.zones import Zones
from geovuln.risk.basis import OPTIONAL_BASES, Basis
from geovuln.risk.engine.batch import Rows

# Assets are worked on this many at a time, which keeps their arrays in the cache.
_ASSETS_AT_ONCE = 2048
# A drawn value lies within this many standard deviations, so that a loss has a ceiling.
WIDEST_DRAW = 5


class Block(NamedTuple):
    """Some rows of one group, and the classes that they hold."""

    group: int
    classes: Integers
    rows: Integers


@dataclass(frozen=True, eq=False)
class GridExposure:
    """The people of populated cells, housed in an uncertain mix of classes."""

    sites: Cells
    composition: Composition
    value_spread: float = 0.0  # the standard deviation of the logarithm of the whole value

    @property
    def classes(self) -> list[str]:
        return list(self.composition.table.index)

    @property
    def table(self) -> pd.DataFrame:
        """The table that the `sizes` come from, with a row for each class."""
        return self.composition.table

    @property
    def amplification(self) -> Floats:
        """The factor on each row's shaking. Only assets have one of their own."""
        return np.ones(len(self.sites))

    @cached_property
    def sizes(self) -> Floats:
        """The value, number, residents and so on of one building, shape (class, basis)."""
        usual = self.table.assign(number=1)[["cost", "number", "residents"]].to_numpy(float)
        return np.hstack([usual, _optional_sizes(self.table)])

    @cached_property
    def prices(self) -> Floats:
        """What each group's buildings cost, as a multiple of the `sizes`."""
        strata = self.composition.strata
        of_strata = np.array([stratum.price for stratum in strata.each] if strata else [1.0])
        return of_strata[stratum_of_groups(self.composition)]

    @cached_property
    def _size_factors(self) -> Floats:
        """The `prices` for money, and 1 for all else; shape (group, basis)."""
        return np.where([basis.is_money for basis in Basis], self.prices[:, None], 1.0)

    @cached_property
    def group_of_row(self) -> Integers:
        """Each cell's group."""
        return group_of_cells(self.composition, len(self.sites))

    @cached_property
    def totals(self) -> Floats:
        """The `sizes` if each person had one building of a class, shape (group, class, basis)."""
        people = people_in_groups(self.sites, self.composition)
        return (people[:, None] * self._size_factors)[:, None] * self.sizes

    @property
    def class_sizes(self) -> Floats:
        """The part of a row's sizes that follows from the class, shape (class, basis)."""
        return self.sizes

    def row_sizes(self, rows: Integers) -> Floats:
        """Return the part of these rows' sizes that is their own, shape (row, basis)."""
        return self.sites.population[rows, None] * self._size_factors[self.group_of_row[rows]]

    @cached_property
    def blocks(self) -> list[Block]:
        """The cells of each group."""
        all_classes = np.arange(len(self.classes))
        return [
            Block(index, all_classes, rows) for index, rows in _rows_by_label(self.group_of_row)
        ]

    def elements_in_zones(self, rows: Rows) -> sparse.csr_array:
        """Return the matrix that turns flat `buildings` (group, class) into each zone's number."""
        shape = rows.zone_count, rows.group_count
        people = sparse.csr_array((rows.amount, (rows.zone, rows.group)), shape)
        return sparse.kron(people, np.ones((1, len(self.classes))), "csr")

    def rows(self, zones: Zones | None) -> Rows:
        """Make each cell a row: its people, in the group of its mix and the zone of its totals."""
        return _rows(self.group_of_row, len(self.totals), self.sites.population, zones)

    def buildings_from(self, shares: Floats) -> Floats:
        """Turn shares of the buildings, on the last axis, into buildings for each person."""
        return buildings_per_person(shares, self.composition.table["residents"].to_numpy())

    def buildings(self, seed: int, batch: int) -> Floats:
        """Draw one batch of buildings for each person, shape (draw, group, class)."""
        return self.buildings_from(batch_group_shares(self.composition, seed, batch))

    def mean_buildings(self) -> Floats:
        """Return the mean buildings for each person, shape (group, class)."""
        return mean_buildings_per_person(self.composition)

    def ceilings(self, basis: Basis) -> Floats:
        """Return the most that each row can hold: all its people in the class that holds most."""
        per_person = self.sizes[:, basis] / self.composition.table["residents"].to_numpy()
        most = self.sites.population * per_person.max()
        if basis.is_money:
            return most * self.prices[self.group_of_row] * np.exp(WIDEST_DRAW * self.value_spread)
        return most

    def stock_by_row(self, buildings: Floats) -> xr.Dataset:
        """Return each cell's people, value and buildings, given `buildings` (group, class)."""
        people = self.sites.population
        group = self.group_of_row
        value_per_person = buildings @ self.sizes[:, Basis.VALUE] * self.prices
        variables = {
            "population": ("cell", people),
            "value": ("cell", people * value_per_person[group]),
            "buildings": (("class", "cell"), buildings[group].T * people),
        }
        return xr.Dataset(variables, coords={"class": self.classes})


@dataclass(frozen=True, eq=False)
class AssetExposure:
    """Assets, each of one known class. They are all in one group."""

    sites: Assets
    value_spread: ClassVar[float] = 0.0
    prices: ClassVar[Floats] = np.ones(1)

    @property
    def classes(self) -> list[str]:
        return self.sites.classes

    @property
    def table(self) -> pd.DataFrame:
        """The table that the `sizes` come from, with a row for each asset."""
        return self.sites.table

    @property
    def amplification(self) -> Floats:
        """The factor on each row's shaking."""
        return self.sites.amplification

    @cached_property
    def sizes(self) -> Floats:
        """The value, number, occupants and so on of each asset, shape (row, basis)."""
        value_and_number = np.nan_to_num(self.table[["value", "number"]].to_numpy(float))
        occupants = self.sites.occupants
        if occupants is None:
            occupants = np.zeros(len(self.sites))
        return np.column_stack([value_and_number, occupants, _optional_sizes(self.table)])

    @cached_property
    def totals(self) -> Floats:
        """The `sizes` summed by class, shape (1, class, basis)."""
        sums = [np.bincount(self.sites.class_index, size) for size in self.sizes.T]
        return np.array(sums, float).T[None]

    @property
    def class_sizes(self) -> Floats:
        """Ones, shape (class, basis): an asset's sizes are all its own."""
        return np.ones((len(self.classes), len(Basis)))

    def row_sizes(self, rows: Integers) -> Floats:
        """Return these rows' sizes, shape (row, basis)."""
        return self.sizes[rows]

    @cached_property
    def blocks(self) -> list[Block]:
        """The assets of each class, a limited number at a time."""
        blocks = []
        for class_index, rows in _rows_by_label(self.sites.class_index):
            for start in range(0, len(rows), _ASSETS_AT_ONCE):
                some_rows = rows[start : start + _ASSETS_AT_ONCE]
                blocks.append(Block(0, np.array([class_index]), some_rows))
        return blocks

    def elements_in_zones(self, rows: Rows) -> sparse.csr_array:
        """Return the matrix that turns flat `buildings` (1, class) into each zone's number."""
        number = self.sizes[:, Basis.NUMBER]
        shape = rows.zone_count, len(self.classes)
        return sparse.csr_array((number, (rows.zone, self.sites.class_index)), shape)

    def rows(self, zones: Zones | None) -> Rows:
        """Make each asset a row."""
        count = len(self.sites)
        return _rows(np.zeros(count, np.int64), 1, np.ones(count), zones)

    def buildings(self, seed: int, batch: int) -> Floats:
        """Return ones, shape (draw, 1, class): the assets are the same in every draw."""
        return np.ones((BATCH, 1, len(self.classes)))

    def mean_buildings(self) -> Floats:
        """Return ones, shape (1, class)."""
        return np.ones((1, len(self.classes)))

    def ceilings(self, basis: Basis) -> Floats:
        """Return what each row holds."""
        return self.sizes[:, basis]

    def stock_by_row(self, buildings: Floats) -> xr.Dataset:
        """Return each asset's value and number of elements."""
        return xr.Dataset(
            {
                "value": ("cell", self.sizes[:, Basis.VALUE]),
                "buildings": ("cell", self.sizes[:, Basis.NUMBER]),
            }
        )


ExposureModel: TypeAlias = GridExposure | AssetExposure


def exposure_model_of(sites: Cells | Assets, composition: Composition | None) -> ExposureModel:
    """Pair cells with their composition, or take assets alone."""
    if isinstance(sites, Cells) and composition is not None:
        return GridExposure(sites, composition)
    if isinstance(sites, Assets) and composition is None:
        return AssetExposure(sites)
    raise InputError(
        "pass what `populated_cells` returns with a composition, or what `place_assets` returns "
        "with None."
    )


def mean_stock(exposure: ExposureModel) -> Floats:
    """Return each class's mean value, number, residents and so on, shape (class, basis)."""
    return (exposure.mean_buildings()[..., None] * exposure.totals).sum(axis=0)


def _optional_sizes(table: pd.DataFrame) -> Floats:
    """Return the `OPTIONAL_BASES`, with 0 for what is lacking. A run checks those that it uses."""
    sizes = np.zeros((len(table), len(OPTIONAL_BASES)))
    for index, basis in enumerate(OPTIONAL_BASES):
        if basis.column in table:
            numbers = pd.to_numeric(table[basis.column], errors="coerce").astype(float)
            sizes[:, index] = np.nan_to_num(numbers)
    return sizes


def _rows_by_label(labels: Integers) -> list[tuple[int, Integers]]:
    """Return each label that occurs, with its rows."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order])) + 1
    return [(int(labels[rows[0]]), rows) for rows in np.split(order, starts)]


def _rows(group: Integers, group_count: int, amount: Floats, zones: Zones | None) -> Rows:
    site = np.arange(len(group))
    if zones is None:
        return Rows(site, group, amount, np.zeros_like(group), group_count, zone_count=0)
    if len(zones.of_cell) != len(group):
        raise InputError("the zones are for other cells. Pass these cells to `assign_zones`.")
    return Rows(site, group, amount, zones.of_cell, group_count, zone_count=len(zones.table))
