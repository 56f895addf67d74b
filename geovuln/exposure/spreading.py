"""Sharing the people of each source, a coarse cell or a census polygon, among finer cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT
from geovuln.exposure.grid import Grid


@dataclass(frozen=True, eq=False)
class Targets:
    """The cells of a grid that may be given people, row by row."""

    grid: Grid
    row: Integers
    col: Integers

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The cells' longitudes and latitudes."""
        return self.grid.centres(self.row, self.col, LON_LAT)

    @cached_property
    def _pixels(self) -> Integers:
        return self.row * self.grid.shape[1] + self.col

    def at(self, row: Floats, col: Floats) -> Integers:
        """Return the cell at each position on the grid, or −1 if there is none."""
        on_grid = self.grid.holds(row, col)
        pixel = row[on_grid].astype(np.int64) * self.grid.shape[1] + col[on_grid].astype(np.int64)
        nearest = np.searchsorted(self._pixels, pixel).clip(max=len(self) - 1)
        cell = np.full(len(row), -1)
        cell[on_grid] = np.where(self._pixels[nearest] == pixel, nearest, -1)
        return cell


class Parts(NamedTuple):
    """The sources cut into cells. A cell is in several parts only where polygons share it."""

    targets: Targets
    cell: Integers  # of each part, among the targets
    source: Integers  # of each part
    people: Floats  # of each source

    def by_source(self, values: NDArray[np.bool_] | Floats) -> Floats:
        """Sum a value of each part over each source."""
        return np.bincount(self.source, values, len(self.people)).astype(float)

    def by_cell(self, values: NDArray[np.bool_] | Floats) -> Floats:
        """Sum a value of each part over each cell."""
        return np.bincount(self.cell, values, len(self.targets)).astype(float)


class Shares(NamedTuple):
    """The people of each part, by how they got there."""

    by_weight: Floats
    unweighted: Floats  # spread evenly, as the source has too little weight for them
    uncovered: Floats  # spread evenly, as the weights do not reach the part

    @property
    def people(self) -> Floats:
        """All the people of each part."""
        return self.by_weight + self.unweighted + self.uncovered


def parts_of(grid: Grid, row: Integers, col: Integers, source: Integers, people: Floats) -> Parts:
    """Return the parts that have these rows, columns and sources."""
    width = grid.shape[1]
    pixels, cell = np.unique(row.astype(np.int64) * width + col, return_inverse=True)
    return Parts(Targets(grid, *np.divmod(pixels, width)), cell, source, people)


def share_out(
    parts: Parts,
    weights: Floats,
    covered: NDArray[np.bool_] | None = None,
    most_per_weight: float | None = None,
) -> Shares:
    """Share each source's people among its parts, in proportion to the weights. Nobody is lost.

    `weights` and `covered` have a value for each target. A part that is not covered keeps its even
    share. A unit of weight takes up to `most_per_weight` people, and the rest are spread evenly.
    """
    source = parts.source
    weight = weights[parts.cell]
    is_covered = np.ones(len(source), bool) if covered is None else covered[parts.cell]
    is_covered = is_covered | (weight > 0)
    part_count = np.maximum(parts.by_source(np.ones(len(source))), 1)
    covered_count = parts.by_source(is_covered)
    total_weight = parts.by_source(weight)

    reached = parts.people * (covered_count / part_count)
    housed = np.where(total_weight > 0, reached, 0)
    if most_per_weight is not None:
        housed = np.minimum(housed, most_per_weight * total_weight)
    return Shares(
        by_weight=housed[source] * weight / np.where(total_weight > 0, total_weight, 1)[source],
        unweighted=((reached - housed) / np.maximum(covered_count, 1))[source] * is_covered,
        uncovered=(parts.people / part_count)[source] * ~is_covered,
    )
