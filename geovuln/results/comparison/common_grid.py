"""Putting the cells of several runs on one grid."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from geovuln.common.arrays import Floats, Integers
from geovuln.common.formatting import rough
from geovuln.common.geodesy import LON_LAT
from geovuln.errors import InputError, assume
from geovuln.exposure.cells import Cells
from geovuln.exposure.grid import Grid
from geovuln.io.output.stored_run import StoredRun

NOTHING_IN_COMMON = (
    "the runs have no place in common, so no map can compare them. Compare runs of one place."
)
# A smaller share of a cell is taken for a rounding error in the grids' positions.
_LEAST_SHARE = 0.002


def on_common_grid(runs: Sequence[StoredRun]) -> tuple[Cells, list[pd.DataFrame]]:
    """Return the cells of all the runs on the coarsest of their grids, and each run's sums there.

    A run's sums are NaN where it computed nothing, and 0 where it found nobody.
    """
    own_cells = [run.cells for run in runs if run.cells is not None]
    sizes = [_cell_km2(cells) for cells in own_cells]
    # Of grids that are about as coarse, the first is taken.
    chosen = next(number for number, km2 in enumerate(sizes) if km2 > 0.98 * max(sizes))
    target = own_cells[chosen].grid
    pieces = [_pieces(cells, target) for cells in own_cells]
    if any(share.min() < 1 for *_, share in pieces) or min(sizes) < 0.9 * max(sizes):
        assume(
            f"the runs' grids differ. Their maps are summed on that of run {chosen + 1}, whose "
            f"cells are about {rough(sizes[chosen])} km². A cell's change may come from where each "
            "grid puts the people, above all at an edge. Totals and zones are each run's own."
        )

    # The grid grows to hold every run.
    top = min(0, *(int(row.min()) for _, row, _, _ in pieces))
    left = min(0, *(int(col.min()) for _, _, col, _ in pieces))
    bottom = max(target.shape[0], *(int(row.max()) + 1 for _, row, _, _ in pieces))
    right = max(target.shape[1], *(int(col.max()) + 1 for _, _, col, _ in pieces))
    grid = target.window(slice(top, bottom), slice(left, right))
    pixels = [(row - top) * grid.shape[1] + col - left for _, row, col, _ in pieces]
    used = np.unique(np.concatenate(pixels))
    row, col = np.divmod(used, grid.shape[1])
    lon, lat = grid.centres(row, col, LON_LAT)

    tables = []
    for run, cells, pixel, (source, _, _, share) in zip(
        runs, own_cells, pixels, pieces, strict=True
    ):
        place = np.searchsorted(used, pixel)
        shares = scipy.sparse.coo_array((share, (place, source)), (len(used), len(cells)))
        table = pd.DataFrame(shares @ run.by_site.to_numpy(float), columns=run.by_site.columns)
        is_known = table["population"] > 0
        if _covers_its_grid(run):
            is_known |= cells.grid.holds(*cells.grid.locate(lon, lat))
        tables.append(table.where(is_known))
    people = np.nanmax([table["population"] for table in tables], axis=0)
    return Cells(
        lon=lon, lat=lat, population=people, row=row, col=col, grid=grid, area=None
    ), tables


def _cell_km2(cells: Cells) -> float:
    return float(np.median(cells.grid.cell_areas(cells.row[::100], cells.col[::100])))


def _covers_its_grid(run: StoredRun) -> bool:
    """Tell whether a cell that a run lacks is one where nobody lives."""
    return "area" not in run.summary["job"]["exposure"] and not run.summary["uncovered"]["cells"]


def _pieces(cells: Cells, target: Grid) -> tuple[Integers, Integers, Integers, Floats]:
    """Cut cells along the lines of another grid.

    Return each piece's cell, its row and column on `target`, and its share of the cell. A cell is
    taken as a box along the target's axes, which is exact unless the two CRSs differ.
    """
    row, col = target.locate(cells.lon, cells.lat)
    if not np.isfinite(row + col).all():
        raise InputError(NOTHING_IN_COMMON)
    height, width = _extents(cells, target)
    parts = []
    for piece_row, row_share in _overlaps(row, height):
        for piece_col, col_share in _overlaps(col, width):
            share = row_share * col_share
            kept = np.flatnonzero(share > _LEAST_SHARE)
            parts.append((kept, piece_row[kept], piece_col[kept], share[kept]))
    source, rows, cols, share = map(np.concatenate, zip(*parts, strict=True))
    return source, rows, cols, share / np.bincount(source, share)[source]


def _extents(cells: Cells, target: Grid) -> Floats:
    """Return the cells' heights and widths in the target's pixels, shape (2, cell)."""
    crs = None if cells.grid.crs == target.crs else target.crs
    corners = cells.grid.corners(cells.row, cells.col, crs)
    with np.errstate(invalid="ignore"):  # a corner may lie off the Earth
        across, up = np.hypot(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]).T
    extents = np.abs([up / target.transform.e, across / target.transform.a])
    return np.where(np.isfinite(extents), extents, 1)


def _overlaps(middle: Floats, extent: Floats) -> list[tuple[Integers, Floats]]:
    """Return, along one axis, the pixels that each span may touch, and its share in each."""
    start = middle - extent / 2
    overlaps = []
    for step in range(math.ceil(extent.max()) + 1):
        pixel = np.floor(start).astype(int) + step
        length = np.minimum(start + extent, pixel + 1) - np.maximum(start, pixel)
        overlaps.append((pixel, length.clip(0) / extent))
    return overlaps
