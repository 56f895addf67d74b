"""Spreading the people of census polygons over a grid."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from affine import Affine
from rasterio.features import rasterize

from geovuln.common import limits
from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import number_column, own_columns
from geovuln.common.geodesy import LON_LAT, wrap_longitude
from geovuln.common.names import find_column
from geovuln.errors import InputError, counted, listing, located, suggestion, warn
from geovuln.exposure.area import area_window, checked_polygons
from geovuln.exposure.census_checks import (
    counted_once,
    overlaps_of,
    warn_of_double_counts,
    warn_of_shares,
)
from geovuln.exposure.fills import FillDetector
from geovuln.exposure.grid import CELL_SIZES, Grid, unpack_raster
from geovuln.exposure.population_names import warn_of_other_subject
from geovuln.exposure.population_units import TO_PER_KM2, warn_of_other_unit
from geovuln.exposure.spreading import Parts, parts_of, share_out
from geovuln.exposure.unplaced import without_unplaced

# The default cell size gives no more cells than this.
_CELLS_WANTED = 100_000
# A polygon with less than this share of its area on the weight raster draws a warning.
_LEAST_COVERED_SHARE = 0.95
# A UTM zone's EPSG code is its number plus one of these.
_UTM_NORTH = 32600
_UTM_SOUTH = 32700


class Census(NamedTuple):
    """Polygons that have been checked, and the name of their column of people."""

    polygons: gpd.GeoDataFrame
    column: str


def spread_population(
    census: gpd.GeoDataFrame,
    field: str,
    *,
    weights: xr.DataArray | None = None,
    cell_size: float | None = None,
) -> xr.DataArray:
    """Turn census polygons, each with a count of people, into a population raster.

    Use it before `populated_cells` when you have a census and no raster. A polygon's people go to
    the cells whose centres lie in it. If it is so small that there is none, they go to the cell
    that it lies in. Nobody is lost.

    Parameters
    ----------
    census : geopandas.GeoDataFrame
        Polygons with a CRS. Where they overlap, a cell belongs to the smallest, and their people
        are added up with a warning. A row with no polygon is skipped, if it has few people.
    field : str
        The column that has the number of people in each polygon.
    weights : xarray.DataArray, optional
        A one-band raster, such as built-up area. A polygon's people are shared among its cells in
        proportion to it, and the result is on its grid. By default they are shared equally.
    cell_size : float, optional
        The side of a cell in metres, used only without `weights`. By default it is the smallest
        of 100, 250, 500, 1000 and 2500 m that gives up to 100,000 cells, or else 5000 m.

    Returns
    -------
    xarray.DataArray
        The people in each cell, with the dimensions (y, x). Its CRS is that of `weights`. Without
        them it is that of the census if that is in metres, or else the local UTM zone.

    Raises
    ------
    InputError
        If the layer is not of polygons, `field` is not a column of numbers of 0 or more, a polygon
        with people lies off the weight raster, or the grid would be too large.

    See Also
    --------
    populated_cells : The next step, which takes this raster.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import shapely
    >>> tract = gpd.GeoDataFrame({"people": [80]}, geometry=[shapely.box(0, 0, 400, 200)], crs=3857)
    >>> spread_population(tract, "people", cell_size=200).values.tolist()
    [[40.0, 40.0]]
    """
    census, column = _checked_census(census, field)
    people = census[column].to_numpy()
    warn_of_double_counts(census, people, overlaps_of(census, people))
    return spread_census(Census(census, column), weights, cell_size)


def spread_census(
    checked: Census, weights: xr.DataArray | None, cell_size: float | None
) -> xr.DataArray:
    """Do the work of `spread_population`, on a checked census."""
    census, column = checked
    if weights is None:
        parts = _parts(census, column, _grid_around(census.geometry, cell_size))
        cell_weights = np.ones(len(parts.targets))
    else:
        values, weight_grid = unpack_raster(weights)
        rows, cols = area_window(weight_grid, census.geometry)
        pixel_weights = _usable_weights(values[rows, cols])
        parts = _parts(census, column, weight_grid.window(rows, cols))
        cell_weights = pixel_weights[parts.targets.row, parts.targets.col].astype(float)
        _warn_of_missing_weights(census, parts, cell_weights, weight_grid)
    targets = parts.targets
    population = np.zeros(targets.grid.shape)
    population[targets.row, targets.col] = parts.by_cell(share_out(parts, cell_weights).people)
    return targets.grid.to_array(population)


def census_parts(checked: Census, cell_size: float | None) -> Parts:
    """Cut the polygons into the cells that `spread_population` gives them without weights."""
    census, column = checked
    return _parts(census, column, _grid_around(census.geometry, cell_size))


def _parts(census: gpd.GeoDataFrame, column: str, grid: Grid) -> Parts:
    """Give each polygon the cells whose centres lie in it, or else the one that it lies in."""
    people = census[column].to_numpy(float)
    shapes = _in_grid_crs(census.geometry, grid)
    row, col, polygon = _cells_in_polygons(shapes, grid)
    too_small = np.setdiff1d(np.flatnonzero(people > 0), polygon)
    if len(too_small):
        more_rows, more_cols = _cells_around(shapes[too_small], grid, census.index[too_small])
        row, col = np.append(row, more_rows), np.append(col, more_cols)
        polygon = np.append(polygon, too_small)
    return parts_of(grid, row, col, polygon, people)


def _warn_of_missing_weights(
    census: gpd.GeoDataFrame, parts: Parts, weights: Floats, weight_grid: Grid
) -> None:
    """Warn of polygons that have no weight, and of those that reach beyond the weight raster."""
    has_no_weight = parts.by_source(weights[parts.cell]) == 0
    # The weights change nothing for a polygon of one cell.
    has_several_cells = parts.by_source(np.ones(len(parts.cell))) > 1
    spread_evenly = has_several_cells & has_no_weight & (parts.people > 0)
    if spread_evenly.any():
        warn(
            f"the weights are all 0 or missing in {counted(spread_evenly.sum(), 'polygon')} (row "
            f"{listing(census.index[spread_evenly], 5)}), whose people are spread evenly."
        )
    shapes = _in_grid_crs(census.geometry, parts.targets.grid)
    spans_cells = has_several_cells | (
        shapely.area(shapes) > abs(weight_grid.transform.determinant)
    )
    _warn_of_overhang(shapes, weight_grid, np.where(spans_cells, parts.people, 0), census.index)


def census_in_area(
    census: gpd.GeoDataFrame, field: str, unit: str, area: gpd.GeoSeries | None
) -> Census:
    """Return the polygons that touch the area, without copies and totals.

    Their `field` is turned from this unit into people.
    """
    census, column = _checked_census(census, field)
    warn_of_other_unit(column, unit, "people in each polygon" if unit == "count" else "")
    warn_of_other_subject(column)
    if unit == "count":
        warn_of_shares(census[column].to_numpy(), column)
    else:
        census[column] *= TO_PER_KM2[unit] * _km2(census.geometry)
    if area is not None:
        # A total is known by its parts, and some of those may lie outside the area.
        west, south, east, north = census[_touches(census, area)].total_bounds
        census = census.cx[west:east, south:north]
    people = census[column].to_numpy()
    overlaps = overlaps_of(census, people)
    kept = counted_once(census, people, overlaps)
    if area is not None:
        kept[kept] = _touches(census[kept], area)
    warn_of_double_counts(census[kept], people[kept], overlaps.among(kept))
    return Census(census[kept], column)


def _touches(census: gpd.GeoDataFrame, area: gpd.GeoSeries) -> np.ndarray:
    outline = area.to_crs(census.crs)
    # Either layer may have its longitudes from 0 to 360°.
    shifts = (-360, 0, 360) if census.crs.is_geographic else (0,)
    touches = [census.intersects(outline.translate(shift).union_all()) for shift in shifts]
    if not np.any(touches):
        raise InputError("no polygon touches the area. Widen it or check its CRS.")
    return np.any(touches, axis=0)


def _km2(polygons: gpd.GeoSeries) -> Floats:
    """Return the polygons' areas on the ellipsoid."""
    geod = pyproj.Geod(ellps="WGS84")
    shapes = shapely.orient_polygons(polygons.to_crs(LON_LAT).to_numpy())
    return np.array([geod.geometry_area_perimeter(shape)[0] for shape in shapes]) / 1e6


def _checked_census(census: gpd.GeoDataFrame, field: str) -> tuple[gpd.GeoDataFrame, str]:
    """Return the rows that have a polygon, with their people as numbers, and that column."""
    fields = list(map(str, own_columns(census)))
    column = field if field in fields else find_column(fields, [field])
    if column is None:
        raise InputError(f"population_field '{field}' is no column. {suggestion(field, fields)}")
    people = number_column(census, column)
    census = without_unplaced(census.assign(**{column: people}), people.to_numpy())
    polygons = checked_polygons(census)
    return census.set_geometry(polygons.rename(census.geometry.name)), column


def _cells_in_polygons(shapes: np.ndarray, grid: Grid) -> tuple[Integers, Integers, Integers]:
    """Return the row, column and polygon of every cell whose centre lies in a polygon.

    A polygon that others hide completely shares their cells. Its people would otherwise all go to
    one cell.
    """
    row, col, polygon = _uppermost_cells(shapes, grid)
    spans_cells = shapely.area(shapes) > 2 * abs(grid.transform.determinant)
    while len(hidden := np.setdiff1d(np.flatnonzero(spans_cells), polygon)):
        more_rows, more_cols, among_hidden = _uppermost_cells(shapes[hidden], grid)
        if len(among_hidden) == 0:
            break
        row, col = np.append(row, more_rows), np.append(col, more_cols)
        polygon = np.append(polygon, hidden[among_hidden])
    return row, col, polygon


def _uppermost_cells(shapes: np.ndarray, grid: Grid) -> tuple[Integers, Integers, Integers]:
    """Return the row and column of each covered cell, and the smallest polygon that covers it."""
    # The smallest are drawn last, so that a polygon inside another keeps its cells.
    largest_first = np.argsort(-shapely.area(shapes), kind="stable")
    # Labels start at 1, because 0 marks a cell in no polygon.
    labelled = [(shapes[index], index + 1) for index in largest_first if not shapes[index].is_empty]
    labels = rasterize(labelled, grid.shape, transform=grid.transform, dtype="int32")
    row, col = np.nonzero(labels)
    return row, col, labels[row, col] - 1


def _cells_around(shapes: np.ndarray, grid: Grid, row_names: pd.Index) -> tuple[Integers, Integers]:
    """Return the row and column of the cell that each small polygon lies in."""
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    col, row = ~grid.transform @ (x, y)
    off_grid = ~grid.holds(row, col)
    if off_grid.any():
        raise InputError(
            f"row {listing(row_names[off_grid], 5)}: the polygon is off the weight "
            "raster. Use a raster that covers it, or remove it."
        )
    return row.astype(int), col.astype(int)


def _usable_weights(weights: Floats) -> Floats:
    """Return the weights with 0 in place of negative, missing and fill values."""
    fills = FillDetector()
    usable = np.where((weights > 0) & ~fills.mark(weights), weights, 0)
    with located("weight_raster"):
        fills.report()
    return usable


def _warn_of_overhang(shapes: np.ndarray, grid: Grid, people: Floats, row_names: pd.Index) -> None:
    """Warn of polygons with people that reach beyond the edge of the weight raster."""
    x, y = grid.xy([0, grid.shape[0]], [0, grid.shape[1]])
    covered_part = shapely.clip_by_rect(shapes, x.min(), y.min(), x.max(), y.max())
    overhangs = shapely.area(covered_part) < _LEAST_COVERED_SHARE * shapely.area(shapes)
    cut = (people > 0) & overhangs
    if cut.any():
        warn(
            f"the weight raster covers only part of {counted(cut.sum(), 'polygon')} (row "
            f"{listing(row_names[cut], 5)}), and all their {people[cut].sum():,.0f} people are put "
            "in that part. If anyone lives beyond it, use a wider raster."
        )


def _grid_around(polygons: gpd.GeoSeries, cell_size: float | None) -> Grid:
    """Make a grid of square cells, in a CRS in metres, that covers the polygons."""
    crs = polygons.crs
    if not crs.is_projected or crs.axis_info[0].unit_name != "metre":
        # Use the largest polygon's UTM zone. The middle of a layer that crosses 180° would be on
        # the far side of the Earth.
        largest = shapely.area(polygons.to_numpy()).argmax()
        crs = _utm_zone(polygons.iloc[[largest]].to_crs(LON_LAT).iloc[0])
    in_metres = polygons.to_crs(crs)
    square_metres = in_metres.area.sum()
    if cell_size is None:
        large_enough = (size for size in CELL_SIZES if square_metres <= _CELLS_WANTED * size**2)
        cell_size = next(large_enough, CELL_SIZES[-1])
    if not 0 < cell_size < np.inf:
        raise InputError(f"cell_size is {cell_size}. Give it in metres, above 0.")
    # The edges, counted in whole cells from the CRS's origin.
    bounds = in_metres.total_bounds / cell_size
    west, south = np.floor(bounds[:2])
    east, north = np.ceil(bounds[2:])
    remedy = "Raise cell_size, which is in metres, or set a smaller area."
    limits.require_within((east - west) * (north - south), limits.DENSE_PIXELS, "pixels", remedy)
    limits.require_within(square_metres / cell_size**2, limits.CELLS, "cells", remedy)
    transform = Affine(cell_size, 0, west * cell_size, 0, -cell_size, north * cell_size)
    return Grid(pyproj.CRS(crs), transform, (int(north - south), int(east - west)))


def _utm_zone(polygon: shapely.Geometry) -> pyproj.CRS:
    """Return the UTM zone of the middle of a polygon in degrees, which may lie past 180°."""
    lon, lat = shapely.get_coordinates(polygon).T
    lon = wrap_longitude(lon, lon[0])
    middle_lon = (lon.min() + lon.max()) / 2
    zone = int((middle_lon + 180) % 360 // 6) + 1
    is_north = lat.min() + lat.max() >= 0
    return pyproj.CRS.from_epsg((_UTM_NORTH if is_north else _UTM_SOUTH) + zone)


def _in_grid_crs(polygons: gpd.GeoSeries, grid: Grid) -> np.ndarray:
    """Return the polygons in the grid's CRS, with any longitudes within 180° of its middle."""
    shapes = polygons.to_crs(grid.crs).to_numpy()
    if not grid.crs.is_geographic:
        return shapes
    middle_lon, _ = grid.xy(0, grid.shape[1] / 2)

    def wrapped(xy: Floats) -> Floats:
        return np.column_stack([wrap_longitude(xy[:, 0], middle_lon), xy[:, 1]])

    return shapely.transform(shapes, wrapped)
