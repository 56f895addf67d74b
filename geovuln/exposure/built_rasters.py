"""Summing a built-up raster of any CRS into cells, a block at a time.

Only the ratios within one coarse cell or polygon count. So a share, a surface, a volume and a mask
are all read alike, and need no unit.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from geovuln.common import limits
from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, reproject
from geovuln.errors import InputError, assume, listing, warn
from geovuln.exposure.fills import FillDetector
from geovuln.exposure.grid import Grid, unpack_raster
from geovuln.exposure.spreading import Targets

Reader = Callable[[slice, slice], Floats]

_BLOCK = (512, 2048)  # rows and columns
# An overlap under this share of a pixel or cell comes of rounding, and would make an empty cell.
_SLIVER = 0.01
# The pixels of one product's tiles differ in size by less than this factor.
_SAME_SIZE = 1.5
# It means "built" in a mask such as the World Settlement Footprint, and "no data" beside per cents.
_LARGEST_BYTE = 255
# Maps of land cover have up to this many codes. So many pixels of amounts would have more values.
_MOST_CODES = 20
_TELLING_PIXELS = 400
# Codes in this range are the years in which the land was built on.
_YEARS = (1800, 2100)


class BuiltTile(NamedTuple):
    """One raster of what is built."""

    grid: Grid
    opened: Callable[[], AbstractContextManager[Reader]]
    codes: Sequence[float] | None = None  # in a map of land cover, those that mean built


def tile_in_memory(raster: xr.DataArray) -> BuiltTile:
    """Return the tile of a raster that is read already."""
    values, grid = unpack_raster(raster)
    return BuiltTile(grid, lambda: nullcontext(lambda rows, cols: values[rows, cols]))


def pixel_side(tiles: Sequence[BuiltTile], lon: float, lat: float) -> float:
    """Return the side of the tiles' pixels near a place, in metres."""
    sides = [tile.grid.side_near(lon, lat) for tile in tiles]
    if max(sides) > _SAME_SIZE * min(sides):
        raise InputError(
            f"the tiles have pixels of {min(sides):.0f} m and of {max(sides):.0f} m, so their "
            "values cannot be compared. Use tiles of one product."
        )
    return max(sides)


def built_in_cells(
    tiles: Sequence[BuiltTile], targets: Targets
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return how much is built in each cell, and whether any tile reaches its centre."""
    values = _Values(has_codes=any(tile.codes is not None for tile in tiles))
    # The first row sums the ordinary values, and the second those that may be fill.
    built = np.zeros((2, len(targets)))
    covered = np.zeros(len(targets), bool)
    in_one_tile = np.zeros(len(targets), bool)
    lon, lat = (degrees[len(targets) // 2] for degrees in targets.centres)
    for tile in tiles:
        row, col = tile.grid.locate(*targets.centres)
        pixels_across = targets.grid.side_near(lon, lat) / tile.grid.side_near(lon, lat)
        blocks = list(_blocks(tile.grid, row, col, pixels_across))
        own = np.zeros_like(built)
        with tile.opened() as read:
            for rows, cols in blocks:
                pixel_row, pixel_col, amounts = values.built(read(rows, cols), tile.codes)
                if len(amounts):
                    window = tile.grid.window(rows, cols)
                    pixel, cell, share = _overlaps(window, pixel_row, pixel_col, targets)
                    is_largest = (amounts[pixel] == _LARGEST_BYTE).astype(int)
                    np.add.at(own, (is_largest, cell), amounts[pixel] * share)
        half = (0.5 - _SLIVER) * pixels_across
        holds = tile.grid.holds
        in_one_tile |= holds(row - half, col - half) & holds(row + half, col + half)
        # Tiles may overlap, and must not count twice. Only a cell on a seam has a part in each.
        built = np.where(in_one_tile, np.maximum(built, own), built + own)
        covered |= holds(row, col)
    values.report()
    return (built[0] if values.largest_is_fill else built.sum(axis=0)), covered


class _Values:
    """Picks the built pixels of each block, and learns what kind of values the raster has."""

    def __init__(self, has_codes: bool) -> None:
        self._has_codes = has_codes
        self._fills = FillDetector()
        self._distinct: set[float] = set()  # until there are too many for codes
        self._pixels = 0
        self._has_largest = False
        self._highest_other = 0.0

    def built(
        self, block: Floats, codes: Sequence[float] | None
    ) -> tuple[Integers, Integers, Floats]:
        """Return the row, column and amount of each pixel of a block in which anything is built."""
        row, col = np.nonzero(block > 0 if codes is None else np.isin(block, codes))
        if codes is not None:
            return row, col, np.ones(len(row))
        amounts = block[row, col].astype(float)
        is_real = ~self._fills.mark(amounts)
        amounts = amounts[is_real]
        self._pixels += len(amounts)
        if len(self._distinct) <= _MOST_CODES:
            self._distinct.update(np.unique(amounts)[: _MOST_CODES + 1].tolist())
        is_largest = amounts == _LARGEST_BYTE
        self._has_largest |= bool(is_largest.any())
        self._highest_other = amounts.max(where=~is_largest, initial=self._highest_other)
        return row[is_real], col[is_real], amounts

    @property
    def largest_is_fill(self) -> bool:
        """Whether 255 stands far above other values. In a mask it is the only one."""
        return self._has_largest and 0 < self._highest_other < _LARGEST_BYTE / 2

    def report(self) -> None:
        """Tell of fill values, and of values that look like the codes of kinds of land."""
        self._fills.report()
        if self.largest_is_fill:
            assume(
                f"the value {_LARGEST_BYTE} is read as nodata, since no other is above "
                f"{self._highest_other:g}. If it means built, add where = {{ value = 255 }}."
            )
        values = np.array(sorted(self._distinct - {_LARGEST_BYTE}))
        is_few = len(values) > 1 and len(self._distinct) <= _MOST_CODES
        if self._has_codes or not is_few or self._pixels < _TELLING_PIXELS:
            return
        are_years = _YEARS[0] <= values[0] and values[-1] <= _YEARS[1]
        if (values % 1 == 0).all() and not are_years:
            warn(
                f"it has only the values {listing(values.astype(int), 6)}, and they are read as "
                "amounts of building. If they are codes of land cover, name those that mean "
                'built, as in { file = "cover.tif", where = { value = [50] } }.'
            )


def _blocks(
    grid: Grid, row: Floats, col: Floats, pixels_across: float
) -> Iterator[tuple[slice, slice]]:
    """Yield the blocks of a tile that may lie under cells of this width, at these positions."""
    # Twice a cell's side allows for a cell that is slanted in the tile's CRS.
    margin = int(2 * pixels_across) + 2
    shape = np.array(grid.shape)
    centres = np.column_stack([row, col])
    centres = centres[((centres > -margin) & (centres < shape + margin)).all(axis=1)]
    if len(centres) == 0:
        return
    centres = centres.clip(0, shape - 1).astype(np.int64)
    is_needed = np.zeros(-(-shape // _BLOCK), bool)
    is_needed[tuple((centres // _BLOCK).T)] = True
    reach = -(-margin // np.array(_BLOCK))
    is_needed = scipy.ndimage.maximum_filter(is_needed, 2 * reach + 1)

    starts = np.argwhere(is_needed) * _BLOCK
    stops = np.minimum(starts + _BLOCK, np.minimum(centres.max(axis=0) + margin, shape))
    starts = np.maximum(starts, centres.min(axis=0) - margin)
    pixels = (stops - starts).clip(0).prod(axis=1)
    remedy = "Set a smaller area, or use a coarser built-up raster."
    limits.require_within(pixels.sum(), limits.PIXELS, "pixels", remedy)
    for (top, left), (bottom, right) in zip(starts[pixels > 0], stops[pixels > 0], strict=True):
        yield slice(int(top), int(bottom)), slice(int(left), int(right))


def _overlaps(
    grid: Grid, row: Integers, col: Integers, targets: Targets
) -> tuple[Integers, Integers, Floats]:
    """Return the pixel, the cell and the pixel's share in the cell, for every overlap.

    On the cells' grid, a pixel is taken as an upright box of its own area. That is exact within one
    CRS. A pixel that another CRS slants becomes a brick, and the bricks still leave no gaps.
    """

    def on_targets(row: Floats, col: Floats) -> Floats:
        lon, lat = reproject(*grid.xy(row, col), grid.crs, LON_LAT)
        with np.errstate(invalid="ignore"):  # a CRS cannot show every place
            return np.array(targets.grid.locate(lon, lat))

    centres = on_targets(row + 0.5, col + 0.5)
    on_earth = np.flatnonzero(np.isfinite(centres).all(axis=0))
    if len(on_earth) == 0:
        return on_earth, on_earth, np.zeros(0)
    # One pixel gives the size of all in the block: that nearest to the middle of the cells.
    middle = np.array([targets.row, targets.col])[:, [len(targets) // 2]]
    one = on_earth[np.abs(centres[:, on_earth] - middle).sum(axis=0).argmin()]
    steps = on_targets(row[one] + np.array([0.5, 0.6]), col[one] + np.array([0.6, 0.5]))
    along, down = 10 * (steps - centres[:, [one]]).T
    width = np.hypot(*along)
    height = abs(along[0] * down[1] - along[1] * down[0]) / width

    in_row, cell_row, row_share = _cut(centres[0, on_earth], height)
    pixel = on_earth[in_row]
    in_col, cell_col, col_share = _cut(centres[1, pixel], width)
    cell = targets.at(cell_row[in_col], cell_col)
    found = cell >= 0
    return pixel[in_col][found], cell[found], (row_share[in_col] * col_share)[found]


def _cut(centres: Floats, length: float) -> tuple[Integers, Floats, Floats]:
    """Cut spans of one length at whole numbers. Return each piece's span, floor and share."""
    sliver = _SLIVER * min(length, 1)
    start = centres - length / 2
    end = centres + length / 2
    first = np.floor(start + sliver)
    pieces = (np.floor(end - sliver) - first + 1).astype(np.int64)
    span = np.repeat(np.arange(len(centres)), pieces)
    floor = first[span] + np.arange(len(span)) - np.repeat(pieces.cumsum() - pieces, pieces)
    overlap = np.minimum(end[span], floor + 1) - np.maximum(start[span], floor)
    return span, floor, overlap / length
