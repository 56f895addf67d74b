"""Reading building footprints as OpenStreetMap, Overture, Google and Microsoft publish them."""

import io
import json
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geovuln.common.account import note, note_unused
from geovuln.common.arrays import Floats
from geovuln.common.columns import own_columns
from geovuln.common.geodesy import LON_LAT, to_lon_lat
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.exposure.footprints import (
    FOOT_METRES,
    STOREY_METRES,
    Footprints,
    may_be_homes,
    storeys_in,
)
from geovuln.io.files import AnyPath, format_suffix, options_of, read_text, reading_table
from geovuln.io.tables.common_columns import LAT, LON, WKT
from geovuln.io.tables.containers import read_rows
from geovuln.io.tables.headers import header_words, match_columns
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import apply_kind

# The columns that may say what a building is for. A file may have several.
_USES = (
    Column(
        "use",
        "What the building is for, such as `house` or `school`.",
        spellings=("occupancy", "building_use", "uso"),
    ),
    Column("building", "The same, as OpenStreetMap has it.", spellings=("building_type",)),
    Column("type", "The same, as Geofabrik's shapefiles have it."),
    Column("subtype", "The same, as Overture has it."),
    Column("class", "The same, in more detail."),
)
FOOTPRINTS = TableKind(
    "layer of footprints",
    (
        Column(
            "storeys",
            "The storeys above the ground.",
            spellings=(
                *("building:levels", "num_floors", "levels", "floors", "stories"),
                *("num_storeys", "num_stories", "pisos", "building_l", "buildingle"),
            ),
        ),
        Column(
            "height",
            "The height in metres, unless the header or the cell has a unit such as `ft`.",
            spellings=("building:height", "height_m", "height_ft", "altura"),
        ),
        *_USES,
        Column("amenity", "OpenStreetMap's tag, for a school, a hospital or the like."),
        Column(
            "area",
            "The ground area in m². It is used only for a point.",
            Quantity.AMOUNT,
            spellings=("area_in_meters", "area_m2", "footprint_area"),
        ),
    ),
    places=(LON, LAT, WKT),
)
LINES_SUFFIXES = (".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl")
# The tags that GDAL packs into the field other_tags when it reads OpenStreetMap's own formats.
_PACKED_TAGS = ("building:levels", "height")
# Google publishes its smaller tiles with no header.
_GOOGLE_HEADERS = ("latitude", "longitude", "area_in_meters", "confidence", "geometry", "plus_code")
_GOOGLE_ROW = re.compile(r'(-?\d+\.\d+,){4}"(MULTI)?POLYGON')
# In m². It is given to points when no row has an area.
_USUAL_AREA = 100.0
# If the middle polygon is larger than this many m², the layer is not of buildings.
_LARGEST_MEDIAN = 5000
_METRES_PER_DEGREE = 111_195
_METRES_IN = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": FOOT_METRES, "feet": FOOT_METRES}


def read_footprints(source: AnyPath | pd.DataFrame) -> Footprints:
    """Read buildings from a layer or a table, as polygons or as points."""
    in_memory = isinstance(source, pd.DataFrame)
    options = None if in_memory else options_of(source)
    with reading_table(source):
        rows = _with_plain_columns(source if in_memory else _read_rows(source))
        found = {match.column for match in match_columns(own_columns(rows), FOOTPRINTS, options)}
        # An outline tells the area, which a centre beside it does not.
        kind = replace(FOOTPRINTS, places=(WKT,)) if WKT in found else FOOTPRINTS
        table = _placed(apply_kind(rows, [kind], options, partial=True))
        if len(table) == 0:
            return Footprints._make([*np.zeros((4, 0)), np.zeros(0, bool)])
        shapes = table.geometry.to_numpy()
        lon, lat = to_lon_lat(shapely.get_coordinates(shapely.centroid(shapes)), table.crs)
        if not (np.abs(lat) <= 90).all():
            raise InputError("its CRS puts buildings off the Earth. Assign its real CRS.")
        uses = [table[column.name] for column in _USES if column.name in table]
        is_home = may_be_homes(uses, table.get("amenity"), len(table))
        _note_uses(uses, is_home)
        return Footprints(lon, lat, _ground_areas(table, lat), _storeys(table), is_home)


def _read_rows(source: AnyPath) -> pd.DataFrame:
    """Read a file's rows. Microsoft's files are named .csv, but have a GeoJSON feature a line."""
    if format_suffix(source) in (".csv", *LINES_SUFFIXES):
        text = read_text(source).lstrip("\x1e \n")
        if text.startswith("{"):
            return _features_by_line(text)
        if _GOOGLE_ROW.match(text):
            note("no header; read as Google's Open Buildings")
            rows = pd.read_csv(io.StringIO(text), names=_GOOGLE_HEADERS, dtype=str)
            return rows.set_axis(pd.RangeIndex(1, len(rows) + 1))
        del text  # it may be large
    return read_rows(source, [FOOTPRINTS])


def _features_by_line(text: str) -> gpd.GeoDataFrame:
    shapes = {}
    properties = []
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip("\x1e \t"):
            try:
                feature = json.loads(line)
                properties.append(dict(feature.get("properties") or {}))
                shapes[number] = json.dumps(feature.get("geometry", feature))
            except (ValueError, TypeError, AttributeError):
                raise InputError(
                    f"line {number} is not a whole GeoJSON feature. Fetch the file again, or save "
                    "it as a GeoPackage."
                ) from None
    geometry = shapely.from_geojson(list(shapes.values()), on_invalid="ignore")
    table = pd.DataFrame(properties, index=list(shapes))
    return gpd.GeoDataFrame(table, geometry=geometry, crs=LON_LAT)


def _with_plain_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Unpack OpenStreetMap's tags, and drop columns of lists and the like, as Overture has."""
    if "other_tags" in rows:
        packed = rows["other_tags"].fillna("").astype(str)
        tags = {tag: packed.str.extract(f'"{tag}"=>"([^"]*)"')[0] for tag in _PACKED_TAGS}
        rows = rows.assign(**{tag: values for tag, values in tags.items() if tag not in rows})
    nested = [
        name
        for name, column in rows.items()
        if column.dtype == object
        and any(isinstance(cell, list | dict | np.ndarray) for cell in column)
    ]
    note_unused(nested)
    return rows.drop(columns=nested) if nested else rows


def _placed(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the rows that are a polygon or a point."""
    if len(table) == 0:
        warn("it has no buildings.")
        return table
    shapes = table.geometry.to_numpy()
    is_placed = np.isin(shapely.get_dimensions(shapes), (0, 2)) & ~shapely.is_empty(shapes)
    if not is_placed.any():
        raise InputError(
            "no row is a polygon or a point. Give a layer of buildings, or a table with a column "
            "wkt, or with lon and lat."
        )
    if table.crs is None:
        raise InputError("the layer has no CRS. Assign one (a shapefile needs its .prj).")
    if not is_placed.all():
        warn(
            f"skipped {counted((~is_placed).sum(), 'row')} with no polygon or point (row "
            f"{listing(table.index[~is_placed], 5)})."
        )
    return table[is_placed]


def _note_uses(uses: list[pd.Series], is_home: np.ndarray) -> None:
    """Record the commonest uses that get people, so that a word that was not understood shows."""
    if not uses:
        note("no column of uses, so every building may be a home")
        return
    words = pd.concat([column[is_home] for column in uses]).dropna().astype(str)
    commonest = words[words != ""].value_counts().index
    if len(commonest):
        note(f"uses that may be homes: {listing(commonest)}")


def _ground_areas(table: gpd.GeoDataFrame, lat: Floats) -> Floats:
    """Return the buildings' areas in m², on a sphere, since the file's CRS may stretch them."""
    square_degrees = shapely.area(table.geometry.to_crs(LON_LAT).to_numpy())
    areas = square_degrees * _METRES_PER_DEGREE**2 * np.cos(np.radians(lat))
    has_outline = areas > 0
    if has_outline.any() and np.median(areas[has_outline]) > _LARGEST_MEDIAN:
        warn(
            f"its polygons typically cover {np.median(areas[has_outline]):,.0f} m², which is much "
            "for a building. Each counts as one, at its centre. If they are districts or built-up "
            "land, turn them into a raster first."
        )
    if "area" in table:
        stated = pd.to_numeric(table["area"], errors="coerce").to_numpy(float, na_value=np.nan)
        areas = np.where(has_outline, areas, stated)
    is_known = (areas > 0) & np.isfinite(areas)
    if is_known.all():
        return areas
    usual = np.median(areas[is_known]) if is_known.any() else _USUAL_AREA
    assume(f"each of {counted((~is_known).sum(), 'building')} with no area covers {usual:,.0f} m².")
    return np.where(is_known, areas, usual)


def _storeys(table: gpd.GeoDataFrame) -> Floats:
    """Return each building's storeys, from its height if need be, or else NaN."""
    header_of = table.attrs["headers"]
    storeys = np.full(len(table), np.nan)
    if "storeys" in table:
        storeys = storeys_in(table["storeys"].rename(header_of.get("storeys")))
    if "height" in table:
        header = header_of.get("height", "height")
        units = [word for word in header_words(header) if word in _METRES_IN]
        storey = STOREY_METRES / _METRES_IN[units[0] if units else "m"]
        from_height = storeys_in(table["height"].rename(header), storey)
        storeys = np.where(np.isnan(storeys), from_height, storeys)
    return storeys
