"""Study areas and zones as polygons, and the part of a grid that an area covers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, to_lon_lat, wrap_longitude
from geovuln.errors import InputError, assume, counted, listing
from geovuln.exposure.grid import Grid
from geovuln.exposure.unplaced import without_unplaced

Area: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries | Sequence[float]

# Just over 90°, to allow for rounding in a layer that reaches a pole.
_LARGEST_LATITUDE = 90.001
# An area's outline is cut into pieces of at most this fraction of its extent, before reprojecting.
_PIECES_ACROSS = 200


def checked_polygons(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> gpd.GeoSeries:
    """Return a layer's polygons, repaired where they are invalid."""
    shapes = getattr(layer, "geometry", None)
    if not isinstance(shapes, gpd.GeoSeries) or len(shapes) == 0:
        raise InputError("the layer has no geometry. Give a layer of polygons.")
    if shapes.crs is None:
        raise InputError("the layer has no CRS. Assign one (a shapefile needs its .prj).")
    not_polygon = ~shapes.geom_type.isin(["Polygon", "MultiPolygon"]) | shapes.is_empty
    if not_polygon.any():
        raise InputError(
            f"row {listing(shapes.index[not_polygon], 5)}: not a polygon. "
            "Remove or redraw the feature."
        )
    _, south, _, north = shapes.total_bounds
    if shapes.crs.is_geographic and np.abs([south, north]).max() > _LARGEST_LATITUDE:
        raise InputError(
            "the layer's CRS is in degrees but its coordinates are not. Assign its CRS."
        )
    invalid = ~shapes.is_valid
    if invalid.any():
        assume(f"{counted(invalid.sum(), 'invalid polygon')} repaired.")
        repaired = shapely.make_valid(shapes.to_numpy(), method="structure", keep_collapsed=False)
        shapes = gpd.GeoSeries(repaired, index=shapes.index, crs=shapes.crs)
    return shapes


def area_polygons(area: Area) -> gpd.GeoSeries:
    """Return an area as polygons, whether it is a layer or [west, south, east, north]."""
    if isinstance(area, gpd.GeoDataFrame | gpd.GeoSeries):
        return checked_polygons(without_unplaced(area))
    if len(area) == 4:
        west, south, east, north = area
        in_degrees = -90 <= south < north <= 90 and -180 <= west <= 360 and -180 <= east <= 360
        # West beyond east means that the box crosses 180°. If it would then span over half the
        # world, it is more likely that the two were swapped.
        crosses_180 = west - east > 180
        if in_degrees and (west < east or crosses_180):
            box = shapely.box(west, south, east + 360 if crosses_180 else east, north)
            return gpd.GeoSeries([box], crs=LON_LAT)
    raise InputError(f"the area is {list(area)}. Write [west, south, east, north] in degrees.")


def centroids(shapes: gpd.GeoSeries) -> tuple[Integers, Floats, Floats]:
    """Return the positions of the shapes that are not missing, and their centroids' lon and lat."""
    xy, positions = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()), return_index=True)
    lon, lat = to_lon_lat(xy, shapes.crs)
    return positions, lon, lat


def middle_longitude(polygons: gpd.GeoSeries) -> float:
    """Return the longitude halfway across polygons whose CRS is in degrees."""
    west, _, east, _ = polygons.total_bounds
    return (west + east) / 2


def polygon_point_pairs(polygons: gpd.GeoSeries, x: Floats, y: Floats) -> NDArray[Any]:
    """Find every pair of a polygon and a point that lies in it or on its border.

    The points are in the polygons' CRS. The result has shape (2, pair): the polygons' positions,
    and then the points'.
    """
    if polygons.crs.is_geographic:
        x = wrap_longitude(x, middle_longitude(polygons))
    return shapely.STRtree(shapely.points(x, y)).query(polygons.to_numpy(), "intersects")


def in_polygons(polygons: gpd.GeoSeries, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Tell which points, given in the polygons' CRS, lie in any of them."""
    _, point_index = polygon_point_pairs(polygons, x, y)
    inside = np.zeros(len(x), bool)
    inside[point_index] = True
    return inside


def area_window(grid: Grid, polygons: gpd.GeoSeries) -> tuple[slice, slice]:
    """Return rows and columns that hold every cell whose centre is in the area."""
    row_count, col_count = grid.shape
    west, south, east, north = polygons.total_bounds
    # Edges that are straight in the area's CRS bend in the grid's, so add points along them.
    longest_piece = max(east - west, north - south) / _PIECES_ACROSS
    outline = shapely.get_coordinates(shapely.segmentize(polygons.to_numpy(), longest_piece))
    lon, lat = to_lon_lat(outline, polygons.crs)
    row, col = grid.locate(lon, lat)
    rows = _covering_slice(row, row_count)
    cols = _covering_slice(col, col_count)
    # A long jump in the outline may mean that the area leaves one side and returns at the other.
    if np.isfinite(col).all() and np.abs(np.diff(col)).max() > col_count / 2:
        cols = slice(0, col_count)
    if rows.start >= rows.stop or cols.start >= cols.stop:
        raise InputError(
            "nobody lives in the area: it lies outside the population raster. Check its CRS, "
            "and that a box is [west, south, east, north]."
        )
    return rows, cols


def _covering_slice(positions: Floats, size: int) -> slice:
    """Return the part of an axis that covers these positions; all of it if any is not finite."""
    if not np.isfinite(positions).all():
        return slice(0, size)
    low = np.floor(positions.min())
    high = np.ceil(positions.max())
    return slice(int(np.clip(low, 0, size)), int(np.clip(high, 0, size)))
