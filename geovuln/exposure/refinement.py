"""What cells keep of their refinement by a built-up raster or by footprints."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers

if TYPE_CHECKING:
    from geovuln.exposure.cells import Cells


@dataclass(frozen=True, eq=False)
class CellFootprints:
    """The building footprints in refined cells, without those that are marked as not homes.

    It is the `footprints` of the cells that `refine_cells` returns. Sheds and shops are counted
    too, unless the file marks them.

    Attributes
    ----------
    counts : numpy.ndarray
        The number of buildings in each cell, shape (cell,).
    mean_storeys : numpy.ndarray
        The mean storeys of each cell's buildings that have any, or else NaN, shape (cell,).
    complete : numpy.ndarray
        Whether the cell's coarse cell has footprints enough for its people, shape (cell,).
    cell : numpy.ndarray
        The index of each building's cell, shape (building,).
    storeys : numpy.ndarray
        Each building's whole storeys, shape (building,). NaN if it has no storeys and no height.
    ground_area : numpy.ndarray
        Each building's ground area in m², shape (building,).

    See Also
    --------
    refine_cells : Spread the people of coarse cells over footprints.
    """

    cell: Integers
    storeys: Floats
    ground_area: Floats
    complete: NDArray[np.bool_]

    @property
    def counts(self) -> Integers:
        """The number of buildings in each cell."""
        return np.bincount(self.cell, minlength=len(self.complete))

    @property
    def mean_storeys(self) -> Floats:
        """The mean storeys of each cell's buildings that have any, or else NaN."""
        known = ~np.isnan(self.storeys)
        total = np.bincount(self.cell[known], self.storeys[known], len(self.complete))
        count = np.bincount(self.cell[known], minlength=len(self.complete))
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    def only(self, kept: NDArray[np.bool_]) -> "CellFootprints":
        """Return the buildings of only the cells that `kept` marks."""
        new_index = np.cumsum(kept) - 1
        stays = kept[self.cell]
        return CellFootprints(
            cell=new_index[self.cell[stays]],
            storeys=self.storeys[stays],
            ground_area=self.ground_area[stays],
            complete=self.complete[kept],
        )


@dataclass(frozen=True, eq=False)
class Refinement:
    """How the people came to their cells."""

    coarse: "Cells | None"  # the cells that were divided; None for census polygons
    # The people in each cell who were spread evenly, and not by what is built.
    unbuilt: Floats  # as too little is built in their coarse cell or polygon
    beyond: Floats  # as the built-up raster does not reach them
    footprints: CellFootprints | None = None
    not_homes: int = 0  # the footprints left out, in all the coarse cells or polygons

    def only(self, kept: NDArray[np.bool_]) -> "Refinement":
        """Return the part for only the cells that `kept` marks."""
        footprints = None if self.footprints is None else self.footprints.only(kept)
        return replace(
            self, unbuilt=self.unbuilt[kept], beyond=self.beyond[kept], footprints=footprints
        )
