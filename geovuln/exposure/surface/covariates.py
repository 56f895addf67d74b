"""The values of other maps in each cell."""

import numpy as np
import xarray as xr
from rasterio.warp import Resampling, reproject

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.grid import Grid, unpack_raster
from geovuln.exposure.reach import cell_side_km

# A raster with at least this many pixels in a cell is averaged over the cell.
_FINER = 2
# A raster that has no value for this share of the people draws a warning.
_NOTABLE_SHARE = 0.05


def values_in_cells(raster: xr.DataArray, cells: Cells) -> Floats:
    """Return the raster's mean in each cell, or NaN where it has no value."""
    pixels, grid = unpack_raster(raster)
    row, col = grid.locate(cells.lon, cells.lat)
    is_on_grid = grid.holds(row, col)
    values = np.full(len(cells), np.nan)
    if is_on_grid.any():
        rows, cols = row[is_on_grid].astype(np.int64), col[is_on_grid].astype(np.int64)
        values[is_on_grid] = pixels[rows, cols]
        if cell_side_km(cells) ** 2 >= _FINER * grid.cell_areas(rows[:1], cols[:1])[0]:
            means = _averaged(pixels, grid, cells)
            values = np.where(np.isfinite(means), means, values)

    is_gap = ~np.isfinite(values)
    if is_gap.all():
        raise InputError("it has no value at any populated cell. Check its CRS and its extent.")
    if np.average(is_gap, weights=cells.population) >= _NOTABLE_SHARE:
        warn(
            f"it has no value at {cells.described(is_gap)}, which are taken as typical. If no "
            "value means none, fill those pixels with 0."
        )
    return np.where(is_gap, np.nan, values)


def _averaged(pixels: Floats, grid: Grid, cells: Cells) -> Floats:
    top, left = int(cells.row.min()), int(cells.col.min())
    window = cells.grid.window(slice(top, cells.row.max() + 1), slice(left, cells.col.max() + 1))
    means = np.full(window.shape, np.nan, np.float32)
    reproject(
        pixels,
        means,
        src_transform=grid.transform,
        src_crs=grid.crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=window.transform,
        dst_crs=window.crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=Resampling.average,
    )
    return means[cells.row - top, cells.col - left].astype(float)
