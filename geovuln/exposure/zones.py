"""Which zone each cell belongs to, such that zones always add up to the total."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geovuln.common.account import note
from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import own_columns
from geovuln.common.formatting import amount
from geovuln.common.geodesy import (
    LON_LAT,
    azimuth_and_distance,
    reproject,
    to_lon_lat,
    wrap_longitude,
)
from geovuln.common.names import find_column, unused_name
from geovuln.errors import InputError, assume, collect_warnings, counted, listing, suggestion, warn
from geovuln.exposure.area import (
    centroids,
    checked_polygons,
    in_polygons,
    middle_longitude,
    polygon_point_pairs,
)
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.unplaced import without_unplaced

# The name of the extra row for the cells that are in no zone.
OUTSIDE = "outside"
_UNNAMED = "unnamed"
_COVERAGE_SAMPLES = 40  # along each side of a zone's bounding box
# A zone with a lower coverage than this draws a warning.
LEAST_COVERAGE = 0.95


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones, such as districts, and the zone that each cell or asset belongs to.

    `assign_zones` returns this. Pass it to `simulate_losses` or `annual_losses` for results by
    zone, or to `fit_zonal_composition` for a mix of classes by zone.

    Attributes
    ----------
    table : geopandas.GeoDataFrame
        A row for each zone, with `zone` (its name), `coverage` and its polygon. `coverage` is the
        share of its surface, from 0 to 1, that lies on the raster, in the area and under the
        hazard. If some cells are in no zone, a last row "outside" holds them; it has no polygon.
    of_cell : numpy.ndarray
        Each cell's or asset's row in `table`, shape (cell,).

    See Also
    --------
    assign_zones : Make this from a layer of polygons.
    """

    table: gpd.GeoDataFrame
    of_cell: Integers = field(repr=False)


def assign_zones(cells: Cells | Assets, zones: gpd.GeoDataFrame, zone_field: str) -> Zones:
    """Put each cell or asset in one zone.

    Use it for totals and percentiles by zone: pass the result to `simulate_losses`. A cell belongs
    to the zone that holds its centre, or else to the nearest zone that it touches. An asset belongs
    to the zone that holds its place. The rest go to a row "outside", so the zones always add up to
    the total.

    Parameters
    ----------
    cells : Cells or Assets
        What `populated_cells` or `place_assets` returns.
    zones : geopandas.GeoDataFrame
        Polygons in any CRS. Polygons of the same name count as one zone. Where zones overlap, a
        cell counts in the smallest only. Polygons with no name form the zone "unnamed".
    zone_field : str
        The column that has the zones' names.

    Returns
    -------
    Zones
        A table of the zones, and each cell's row in it.

    Raises
    ------
    InputError
        If the layer is not of polygons or has no CRS, `zone_field` is not a column, a name is
        "outside", every name is empty, or no zone touches any cell.

    See Also
    --------
    fit_zonal_composition : Give each zone its own mix of classes.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import rioxarray
    >>> import shapely
    >>> import xarray as xr
    >>> from geovuln import populated_cells
    >>> raster = xr.DataArray([[1, 0], [2, 3]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
    >>> halves = [shapely.box(0, 0, 1, 2), shapely.box(1, 0, 2, 2)]
    >>> zones = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=4326)
    >>> assign_zones(populated_cells(raster.rio.write_crs(4326)), zones, "name").of_cell.tolist()
    [0, 0, 1]
    """
    table = _named_polygons(zones, zone_field)
    zone_of_cell = _zone_of_cells(table.set_index("zone").geometry, cells)
    table.insert(1, "coverage", _coverage(table.geometry, cells))
    in_no_zone = zone_of_cell == len(table)
    if in_no_zone.all():
        raise InputError(f"no zone touches any {cells.noun}. Check the layer's place and CRS.")
    _warn_of_empty_or_cut_zones(table, zone_of_cell, cells.noun)
    if in_no_zone.any():
        if isinstance(cells, Assets):
            description = counted(in_no_zone.sum(), "asset")
        else:
            people = amount(cells.population[in_no_zone].sum())
            description = f"{counted(in_no_zone.sum(), 'cell')} with {people} people"
        is_trifle = not isinstance(cells, Assets) and cells.population[in_no_zone].sum() < 1
        (assume if is_trifle else warn)(
            f"no zone touches {description}. They count in the totals, and in a row '{OUTSIDE}' of "
            "the table of zones."
        )
        outside_row = gpd.GeoDataFrame(
            {"zone": [OUTSIDE], "coverage": np.nan}, geometry=[None], crs=table.crs
        )
        table = pd.concat([table, outside_row], ignore_index=True)
    return Zones(table, zone_of_cell)


def zone_of_buildings(zones: Zones, survey: gpd.GeoDataFrame) -> Integers:
    """Return the row of the zone that holds each building, or −1 if it has no zone or no place."""
    zone_of_building = np.full(len(survey), -1)
    if getattr(survey, "crs", None) is not None:
        positions, lon, lat = centroids(survey.geometry)
        zone_of_building[positions] = zone_of_places(zones, lon, lat)
    return zone_of_building


def zone_of_places(zones: Zones, lon: Floats, lat: Floats) -> Integers:
    """Return the row of the zone that holds each place, or −1 if none does."""
    polygons = zones.table.set_index("zone").geometry.dropna()  # without the row "outside"
    x, y = reproject(lon, lat, LON_LAT, polygons.crs)
    with collect_warnings():  # the user was warned of any overlap when the cells were assigned
        zone = _zone_around(polygons, x, y)
    return np.where(zone < len(polygons), zone, -1)


def zone_names(cells: pd.Series) -> pd.Series:
    """Return a column of the zones' names as text, which is empty where there is none."""
    return cells.convert_dtypes().astype("string").fillna("").str.strip()


def _named_polygons(zones: gpd.GeoDataFrame, zone_field: str) -> gpd.GeoDataFrame:
    """Return a table with one row for each name: the column `zone`, and its polygon."""
    zones = without_unplaced(zones)
    polygons = checked_polygons(zones)
    fields = list(map(str, own_columns(zones)))
    column = zone_field if zone_field in fields else find_column(fields, [zone_field])
    if column is None:
        raise InputError(
            f"zone_field '{zone_field}' is no column. {suggestion(zone_field, fields)}"
        )
    names = zone_names(zones[column])
    if (names == OUTSIDE).any():
        raise InputError(
            f"row {listing(zones.index[names == OUTSIDE], 5)}: '{column}' is '{OUTSIDE}', which "
            "is kept for cells in no zone. Rename the zone."
        )
    is_unnamed = names == ""
    if is_unnamed.all():
        raise InputError(f"'{column}' is empty in every row. Set zone_field to a column of names.")
    repeated = names[names.duplicated() & ~is_unnamed].unique()
    if len(repeated):
        assume(f"polygons of the same name count as one zone: {listing(repeated)}.")
    if is_unnamed.any():
        # Skipping them would hand the cells along their borders to the zones next to them.
        label = unused_name(_UNNAMED, names)
        unnamed = f"{counted(is_unnamed.sum(), 'polygon')} with no name"
        assume(
            f"the zone '{label}' is made of {unnamed} (row {listing(zones.index[is_unnamed], 5)})."
        )
        note(f"{unnamed} kept as '{label}'")
        names = names.mask(is_unnamed, label)
    table = gpd.GeoDataFrame({"zone": names.tolist()}, geometry=polygons.array, crs=polygons.crs)
    if names.duplicated().any():
        table = table.dissolve("zone", as_index=False, sort=False)
    return table


def _zone_of_cells(polygons: gpd.GeoSeries, cells: Cells | Assets) -> Integers:
    """Return the zone of each cell or asset, or len(polygons) for none. The index is the names."""
    if isinstance(cells, Assets):
        places = reproject(cells.lon, cells.lat, LON_LAT, polygons.crs)
        return _zone_around(polygons, *places, "asset")
    x, y = cells.grid.centres(cells.row, cells.col, polygons.crs)
    zone = _zone_around(polygons, x, y)
    rest = np.flatnonzero(zone == len(polygons))
    if len(rest):
        corners = cells.grid.corners(cells.row[rest], cells.col[rest], polygons.crs)
        zone[rest] = _nearest_touched_zone(polygons, corners, x[rest], y[rest])
    return zone


def _zone_around(polygons: gpd.GeoSeries, x: Floats, y: Floats, noun: str = "cell") -> Integers:
    """Return the zone around each point, or len(polygons) for none. Of several, the smallest."""
    if polygons.crs.is_geographic:
        x = wrap_longitude(x, middle_longitude(polygons))
    zone, point = polygon_point_pairs(polygons, x, y)
    shapes = polygons.to_numpy()
    # A point that is in several zones may just lie on their common border, which is no overlap.
    in_several = np.bincount(point, minlength=len(x))[point] > 1
    shared_point = point[in_several]
    off_border = shapely.contains_xy(shapes[zone[in_several]], x[shared_point], y[shared_point])
    if off_border.any():
        overlapped = len(np.unique(shared_point[off_border]))
        names = listing(polygons.index[np.unique(zone[in_several][off_border])], 5)
        warn(
            f"zones overlap at {counted(overlapped, noun)} ({names}). Each {noun} counts only in "
            "the smallest of its zones."
        )
    zone_area = shapely.area(shapes)[zone]
    return _choose_zones(point, zone, zone_area, cell_count=len(x), names=polygons.index)


def _nearest_touched_zone(
    polygons: gpd.GeoSeries, corners: Floats, x: Floats, y: Floats
) -> Integers:
    """Return the zone nearest each cell's centre among those that it touches, or len(polygons).

    `corners` has shape (cell, 4, 2), and `x` and `y` are the centres, all in the polygons' CRS.
    """
    if polygons.crs.is_geographic:
        # Move each cell as a whole, by 0° or ±360°, to the zones' side of 180°.
        shift = wrap_longitude(x, middle_longitude(polygons)) - x
        corners[..., 0] += shift[:, None]
        x = x + shift
    finite_cells = np.flatnonzero(np.isfinite(corners).all(axis=(1, 2)))
    shapes = polygons.to_numpy()
    outlines = shapely.STRtree(shapely.polygons(corners[finite_cells]))
    zone, outline = outlines.query(shapes, "intersects")
    cell = finite_cells[outline]
    lines = shapely.shortest_line(shapes[zone], shapely.points(x[cell], y[cell]))
    # The coordinates alternate between the start and the end of each line.
    lon, lat = to_lon_lat(shapely.get_coordinates(lines), polygons.crs)
    _, km = azimuth_and_distance(lon[::2], lat[::2], lon[1::2], lat[1::2])
    return _choose_zones(cell, zone, km, cell_count=len(x), names=polygons.index)


def _choose_zones(
    cell: Integers, zone: Integers, cost: Floats, *, cell_count: int, names: pd.Index
) -> Integers:
    """Give each cell the zone of lowest cost among its pairs, or len(names) if it has no pair.

    `cell`, `zone` and `cost` have shape (pair,). Between equal costs, the first name wins,
    so that the order of the zones decides nothing.
    """
    rank_of_name = np.argsort(np.argsort(names))
    order = np.lexsort((rank_of_name[zone], cost, cell))  # by cell, then by cost, then by name
    paired_cells, first_pair = np.unique(cell[order], return_index=True)
    chosen = np.full(cell_count, len(names))
    chosen[paired_cells] = zone[order][first_pair]
    return chosen


def _coverage(polygons: gpd.GeoSeries, cells: Cells | Assets) -> Floats:
    """Estimate the share of each zone's surface that the run covers, from a lattice of points."""
    # Each part has its own lattice, so that a zone of small, distant islands is sampled well.
    parts, zone_of_part = shapely.get_parts(polygons.to_numpy(), return_index=True)
    shapely.prepare(parts)
    lattices = [_lattice(part) for part in parts]
    point_counts = np.array([len(points) for points in lattices])
    lon, lat = to_lon_lat(np.concatenate(lattices), polygons.crs)

    covered = np.ones(len(lon), bool)
    if isinstance(cells, Cells):
        covered = cells.grid.holds(*cells.grid.locate(lon, lat))
    if cells.area is not None:
        covered &= in_polygons(cells.area, *reproject(lon, lat, LON_LAT, cells.area.crs))
    if cells.covers is not None:
        covered &= cells.covers(lon, lat)

    zone_of_point = np.repeat(zone_of_part, point_counts)
    area_of_point = np.repeat(shapely.area(parts) / point_counts, point_counts)
    whole_area = np.bincount(zone_of_point, area_of_point, minlength=len(polygons))
    covered_area = np.bincount(
        zone_of_point, np.where(covered, area_of_point, 0), minlength=len(polygons)
    )
    return (covered_area / whole_area.clip(np.finfo(float).tiny)).round(2)


def _lattice(polygon: shapely.Polygon) -> Floats:
    """Return evenly spaced points in a polygon, shape (point, 2). There is always at least one."""
    west, south, east, north = polygon.bounds
    steps = (np.arange(_COVERAGE_SAMPLES) + 0.5) / _COVERAGE_SAMPLES
    x, y = np.meshgrid(west + (east - west) * steps, south + (north - south) * steps)
    inside = shapely.contains_xy(polygon, x, y)
    if not inside.any():
        return shapely.get_coordinates(polygon.representative_point())
    return np.column_stack([x[inside], y[inside]])


def _warn_of_empty_or_cut_zones(table: gpd.GeoDataFrame, zone_of_cell: Integers, noun: str) -> None:
    has_cells = np.isin(np.arange(len(table)), zone_of_cell)
    if not has_cells.all():
        assume(
            f"this run has no {noun} in {counted((~has_cells).sum(), 'zone')} "
            f"({listing(table['zone'][~has_cells], 5)}). Their totals of 0 do not mean that they "
            "are safe."
        )
    cut = table[has_cells & (table["coverage"] < LEAST_COVERAGE)]
    if len(cut):
        shares = (f"{row.zone} ({row.coverage:.0%})" for row in cut.itertuples())
        warn(
            f"the run covers only part of the surface of {counted(len(cut), 'zone')}: "
            f"{listing(shares)}. Their totals are of that part."
        )
