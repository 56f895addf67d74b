"""Which classes a neighbourhood has the people to fill."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.cells import Cells
from geovuln.exposure.reach import cell_side_km
from geovuln.exposure.surface.places import one_of_each

NEIGHBOURHOOD_KM = 1.0
# Houses differ in size by up to this factor. A raster spreads their people too thinly to tell
# them apart, so all of them may stand anywhere.
_HOUSES = 2
# Classes whose sizes are within this factor all need the people of the largest, which keeps the
# groups few.
_ALIKE = 1.5


def people_around(cells: Cells) -> Floats:
    """Return the people in about 1 km² around each cell, or in the cell if it is about as large."""
    side = cell_side_km(cells)
    if side > 2 / 3 * NEIGHBOURHOOD_KM:
        return cells.population
    # The neighbourhood is 3 × 3 tiles. They count from the CRS's origin, so no cut moves them.
    across = max(1, round(NEIGHBOURHOOD_KM / 3 / side))
    x, y = cells.grid.xy(cells.row + 0.25, cells.col + 0.25)
    column = np.floor(x / (across * cells.grid.transform.a)).astype(np.int64)
    row = np.floor(y / (across * cells.grid.transform.e)).astype(np.int64)
    width = np.ptp(column) + 3
    tile, numbers = pd.factorize(row * width + column)
    people = np.append(np.bincount(tile, cells.population), 0)  # the last is for an empty tile
    index = pd.Index(numbers)
    # Only a part of a large tile is within the neighbourhood of the next one.
    part = min((NEIGHBOURHOOD_KM / (across * side) - 1) / 2, 1)
    around = np.zeros(len(numbers))
    for down, right in product((-1, 0, 1), repeat=2):
        neighbour = index.get_indexer(numbers + down * width + right)
        around += part ** (abs(down) + abs(right)) * people[neighbour]
    return around[tile]


def room_of_cells(
    cells: Cells, stratum: Integers, region: Floats, residents: Floats
) -> tuple[Integers, NDArray[np.bool_]]:
    """Return each cell's kind, and the classes that each kind has room for (kind, class).

    The cells of a kind are of one stratum. `region` has the strata's shares, (stratum, class).
    """
    needed = np.array([_people_needed(residents, shares > 0) for shares in region])
    people = people_around(cells)
    classes_with_room = np.zeros(len(cells), np.int64)
    for of_strata in needed.T:
        classes_with_room += of_strata[stratum] <= people
    kind, _ = pd.factorize(stratum * (len(residents) + 1) + classes_with_room, sort=True)
    member = one_of_each(kind)
    return kind, needed[stratum[member]] <= people[member, None]


def _people_needed(residents: Floats, is_present: NDArray[np.bool_]) -> Floats:
    """Return the people that a neighbourhood needs for each class."""
    needed = np.zeros(len(residents))
    left = is_present & (residents > _HOUSES * residents[is_present].min())
    while left.any():
        alike = left & (residents <= _ALIKE * residents[left].min())
        needed[alike] = residents[alike].max()
        left &= ~alike
    return needed
