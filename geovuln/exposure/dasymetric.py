"""Dasymetric refinement: moving people to where the buildings are, within each source.

A source is a cell of a population raster, or a census polygon. Each keeps its people exactly.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from geovuln.common import limits
from geovuln.common.account import note
from geovuln.common.arrays import Floats
from geovuln.common.formatting import amount, percent
from geovuln.common.geodesy import LON_LAT
from geovuln.errors import InputError, assume, counted, warn
from geovuln.exposure.built_rasters import BuiltTile, built_in_cells, pixel_side
from geovuln.exposure.cells import Cells
from geovuln.exposure.footprints import Footprints, floor_areas
from geovuln.exposure.grid import CELL_SIZES, Grid
from geovuln.exposure.refinement import CellFootprints, Refinement
from geovuln.exposure.spreading import Parts, Shares, parts_of, share_out

BuiltUp: TypeAlias = Footprints | Sequence[BuiltTile]

# By default the coarse cells are cut into no more cells than this, on a grid of no more pixels.
_CELLS_WANTED = 1_000_000
_PIXELS_WANTED = 200_000_000
# The default size may change by this factor, so that a cell is a whole number of built-up pixels.
_SNAP = 1.3
# What is built may be this many times as crowded as it is around the median person. More people
# than that show that buildings are missing from the file.
_MOST_CROWDING = 20
# m² of floor for one person. The most crowded districts have about twice this.
_LEAST_FLOOR = 2
# If this share of the people is spread evenly, the file is probably not the one that was meant.
_NOTABLE_SHARE = 0.1


def refined(cells: Cells, built: BuiltUp, cell_size: float | None) -> Cells:
    """Cut each cell into smaller ones, and share its people among them by what is built."""
    middle = len(cells) // 2
    place = cells.lon[middle], cells.lat[middle]
    side = cells.grid.side_near(*place)
    pixel = None if isinstance(built, Footprints) else pixel_side(built, *place)
    if pixel is not None and round(side / pixel) < 2:
        warn(
            f"its pixels of {pixel:,.0f} m are not finer than the population's cells of "
            f"{side:,.0f} m, so it is not used. Give a raster with pixels of half that or less."
        )
        return cells
    if cell_size is None:
        cuts = _default_cuts(cells, side, pixel)
    else:
        cuts = _stated_cuts(cells, side, pixel, cell_size)
    if cuts == 1 and pixel is not None:  # footprints still give counts and storeys
        return cells
    return spread_by_built(_divided(cells, cuts), built, cells)


def _default_cuts(cells: Cells, side: float, pixel: float | None) -> int:
    """Return how many cells to cut each side into, for the finest grid that is quick to run."""
    most = np.sqrt(min(_CELLS_WANTED / len(cells), _PIXELS_WANTED / cells.grid.pixels))
    sizes = [max(size, pixel or 0) for size in CELL_SIZES]
    choices = [_snapped(max(round(side / size), 1), side, pixel) for size in sizes]
    cuts = next((cuts for cuts in choices if cuts <= most), 1)
    if cuts == 1:
        cuts = max(min(int(most), choices[0]), 1)
    if cuts < choices[0]:
        finest = f"cell_size = {side / choices[0]:.0f}"
        remedy = f"For more detail, set a smaller area, or a size down to {finest}."
        if cuts == 1:
            warn(f"the cells are too many to cut up by default, so nobody is moved. {remedy}")
        else:
            assume(f"the new cells are {side / cuts:,.0f} m wide, to keep the run quick. {remedy}")
    return cuts


def _snapped(cuts: int, side: float, pixel: float | None) -> int:
    """Return a number of cuts near this one that cuts no pixel, if the two grids allow it."""
    if pixel is None or not np.isclose(side / pixel, round(side / pixel), rtol=1e-3):
        return cuts
    pixels = round(side / pixel)
    near = range(int(np.ceil(cuts / _SNAP)), int(cuts * _SNAP) + 1)
    whole = [other for other in near if pixels % other == 0]
    return min(whole, key=lambda other: abs(other - cuts), default=cuts)


def _stated_cuts(cells: Cells, side: float, pixel: float | None, cell_size: float) -> int:
    if not 0 < cell_size < np.inf:
        raise InputError(f"cell_size is {cell_size}. Give it in metres, above 0.")
    cuts = max(round(side / cell_size), 1)
    if pixel is not None and cuts > _SNAP * side / pixel:
        cuts = round(side / pixel)
        assume(
            f"cell_size is {cell_size:g} m, and its pixels are {pixel:,.0f} m. Smaller cells would "
            f"show nothing more, so they are {side / cuts:,.0f} m wide."
        )
    remedy = "Raise cell_size, which is in metres, or set a smaller area."
    limits.require_within(len(cells) * cuts**2, limits.CELLS, "cells", remedy)
    limits.require_within(cells.grid.pixels * cuts**2, limits.PIXELS, "pixels", remedy)
    if cuts == 1 and pixel is not None:
        warn(
            f"cell_size is {cell_size:g} m, and the population's cells are {side:,.0f} m already, "
            "so nobody is moved. Set it to half of that or less."
        )
    return cuts


def _divided(cells: Cells, cuts: int) -> Parts:
    """Cut each cell into `cuts` by `cuts` parts."""
    coarse = cells.grid
    height, width = coarse.shape
    grid = Grid(
        coarse.crs, coarse.transform @ Affine.scale(1 / cuts), (height * cuts, width * cuts)
    )
    down, across = np.divmod(np.arange(cuts**2), cuts)
    row = (cells.row[:, None] * cuts + down).ravel()
    col = (cells.col[:, None] * cuts + across).ravel()
    source = np.repeat(np.arange(len(cells)), cuts**2)
    # In the Mollweide projection, a cell at the edge of the map reaches off the Earth.
    if not np.isfinite(coarse.corners(cells.row, cells.col, LON_LAT)).all():
        on_earth = np.isfinite(grid.centres(row, col, LON_LAT)[1])
        row, col, source = row[on_earth], col[on_earth], source[on_earth]
    return parts_of(grid, row, col, source, cells.population)


def spread_by_built(parts: Parts, built: BuiltUp, coarse: Cells | None) -> Cells:
    """Return the cells that get people. `coarse` has the sources, unless they are polygons."""
    targets = parts.targets
    if isinstance(built, Footprints):
        cell = targets.at(*targets.grid.locate(built.lon, built.lat))
        not_homes = int(((cell >= 0) & ~built.may_be_home).sum())
        is_kept = (cell >= 0) & built.may_be_home
        homes, cell = built.only(is_kept), cell[is_kept]
        source_of_cell = np.zeros(len(targets), np.int64)
        source_of_cell[parts.cell] = parts.source
        weights = np.bincount(cell, floor_areas(homes, source_of_cell[cell]), len(targets))
        shares = _shares(parts, weights.astype(float), None, 1 / _LEAST_FLOOR)
        is_complete = parts.by_cell(shares.unweighted) == 0
        footprints = CellFootprints(cell, homes.storeys, homes.ground_area, is_complete)
        if elsewhere := len(is_kept) - len(cell) - not_homes:
            note(f"{counted(elsewhere, 'footprint')} outside the populated cells not used")
        if not_homes:
            assume(f"{counted(not_homes, 'footprint')} marked as not homes get no people.")
    else:
        shares = _shares(parts, *built_in_cells(built, targets), np.inf)
        footprints, not_homes = None, 0
    _tell_of_even_spread(parts, shares, "polygon" if coarse is None else "coarse cell")

    lon, lat = targets.centres
    unbuilt = parts.by_cell(shares.unweighted)
    beyond = parts.by_cell(shares.uncovered)
    cells = Cells(
        lon=lon,
        lat=lat,
        population=parts.by_cell(shares.people),
        row=targets.row,
        col=targets.col,
        grid=targets.grid,
        area=None if coarse is None else coarse.area,
        refinement=Refinement(coarse, unbuilt, beyond, footprints, not_homes),
    )
    return cells.only(cells.population > 0)


def _shares(
    parts: Parts, weights: Floats, covered: NDArray[np.bool_] | None, most_per_weight: float
) -> Shares:
    """Share out the people, without putting a whole town into its one mapped building."""
    built = parts.by_source(weights[parts.cell])
    has_both = (built > 0) & (parts.people > 0)
    if not has_both.any():
        lon, lat = (degrees[len(degrees) // 2] for degrees in parts.targets.centres)
        raise InputError(
            f"it shows no homes anywhere that people live, such as at lon {lon:.4f}, lat "
            f"{lat:.4f}. Check that it is of this place, that its CRS is right, and that the value "
            "for built land is not its nodata."
        )
    people = parts.people[has_both]
    usual = np.quantile(people / built[has_both], 0.5, weights=people, method="inverted_cdf")
    return share_out(parts, weights, covered, min(_MOST_CROWDING * usual, most_per_weight))


def _tell_of_even_spread(parts: Parts, shares: Shares, noun: str) -> None:
    causes = (
        (shares.unweighted, "it shows nothing built, or too little, for", "a more complete file"),
        (shares.uncovered, "it does not reach", "a wider raster"),
    )
    for people, cause, remedy in causes:
        if not people.any():
            continue
        share = people.sum() / parts.people.sum()
        sources = counted((parts.by_source(people) > 0).sum(), noun)
        lon, lat = (degrees[parts.cell[people.argmax()]] for degrees in parts.targets.centres)
        message = (
            f"{cause} {amount(people.sum())} people ({percent(share)}) in {sources}, such as at "
            f"lon {lon:.4f}, lat {lat:.4f}. They still count, and are spread evenly there."
        )
        if share >= _NOTABLE_SHARE:
            warn(f"{message} To place them, use {remedy}.")
        else:
            assume(message)
