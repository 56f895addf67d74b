"""Reading a building survey, and writing one back."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geovuln.common.account import note_unneeded
from geovuln.common.columns import own_columns
from geovuln.common.geodesy import LON_LAT
from geovuln.common.names import find_column
from geovuln.common.sampling_weights import WEIGHT_COLUMNS, row_weights
from geovuln.common.survey_headers import are_gaps, grouped_headers, headers_with_unit
from geovuln.common.tallies import COUNT_COLUMNS, count_column
from geovuln.errors import counted, listing, warn
from geovuln.io.exposure.survey_forms import (
    GEOPOINT,
    form_places,
    geopoint_shapes,
    warn_of_rejected,
    warn_of_unread_places,
)
from geovuln.io.files import AnyPath, options_of, reading_table
from geovuln.io.output.publishing import replacing
from geovuln.io.tables.common_columns import LAT, LON, PLACES, WKT
from geovuln.io.tables.containers import read_rows
from geovuln.io.tables.delimited import write_csv
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import apply_kind
from geovuln.io.vectors.layers import write_layer
from geovuln.io.vectors.places import is_layer
from geovuln.job.values import File
from geovuln.taxonomy.attributes import ATTRIBUTES, TAXONOMY_COLUMNS, spellings
from geovuln.taxonomy.form_words import worded_questions
from geovuln.taxonomy.occupancy import ALL_HOMES, OCCUPANCY, OCCUPANCY_COLUMNS
from geovuln.taxonomy.osm import LEVELS_TAG, OSM_TAGS

SURVEY_OUTPUTS = (".csv", ".gpkg", ".geojson", ".shp")
_MEANINGS = {
    "mat_type": "The material of the structure, such as `CR`: reinforced concrete.",
    "mat_tech": "How the material is made or used, such as `CIP`: cast in place.",
    "llrs": "The lateral load-resisting system, which resists sideways forces: `LWAL` is walls.",
    "llrs_duct": "Whether that system bends without breaking: `DUC` is ductile, and `DNO` is not.",
    "storeys": "The number of storeys, with the ground floor.",
    "building:structure": "OpenStreetMap's tag for the structure.",
    "building:material": "OpenStreetMap's tag for the outer wall.",
    "building:levels": "The number of storeys, where nothing else gives it.",
}


def _short(headers: tuple[str, ...]) -> tuple[str, ...]:
    """Leave out the questions of geovuln's own form, which the manual's table need not list."""
    return tuple(header for header in headers if not header.endswith("?"))


# `classify` also takes a table that was never read, and gives the user's headers back. So the
# spellings stand beside the models, which find the columns by them too.
SURVEY = TableKind(
    "survey",
    (
        Column("taxonomy", "All the codes in one string.", spellings=TAXONOMY_COLUMNS[1:]),
        *(
            Column(name, _MEANINGS.get(name, ""), spellings=_short(spellings(name)[1:]))
            for name in ATTRIBUTES
            if name != OCCUPANCY
        ),
        Column(
            OCCUPANCY,
            "What the building is used for, such as `RES` or `shop`. Only homes count.",
            spellings=_short(OCCUPANCY_COLUMNS[1:]),
        ),
        Column(
            "count",
            "How many buildings the row stands for.",
            Quantity.COUNT,
            spellings=COUNT_COLUMNS[1:],
            default="1",
        ),
        Column(
            "sampling_weight",
            "How many buildings of the region each surveyed one stands for.",
            Quantity.AMOUNT,
            spellings=WEIGHT_COLUMNS[1:],
        ),
        *(Column(tag, _MEANINGS.get(tag, ""), spellings=other) for tag, other in OSM_TAGS.items()),
    ),
    places=(*PLACES, GEOPOINT),
    counts_rows=True,
    warns_of_copies=True,
    takes_values=True,
    harmless=("__version__", "FormVersion"),  # of the form, which may change during a survey
    keeps_headers=True,
)


def read_survey(path: AnyPath | pd.DataFrame) -> gpd.GeoDataFrame:
    """Read a survey of buildings.

    Pass the result to `classify`, which needs GEM taxonomy strings, columns of GEM codes or
    plain words, or OpenStreetMap tags. An export of KoboToolbox, ODK or IDCT is read as it is.

    Parameters
    ----------
    path : str, path-like, File or pandas.DataFrame
        A CSV file, an .xlsx workbook or any vector file, with a row for each building. Name a
        layer as in "city.gpkg|layername=survey". A table's places come from `lon` and `lat`, or
        from a column `wkt`, and may be left out. They are in degrees, unless a `File` states a
        `crs`. With a column `count`, a row stands for that many buildings that were seen. A column
        `sampling_weight` says how many buildings of the region each stands for. The `values` of a
        `File` say what your own words mean; `classify` applies them.

    Returns
    -------
    geopandas.GeoDataFrame
        The file's columns and a geometry, which is None for a building with no place. A table's
        columns, other than its coordinates, count and weight, stay text, so ids keep their leading
        zeros. The index is the row number in a table, or the feature number in a layer, from 1.

    Raises
    ------
    InputError
        If the file cannot be read, or has several layers and none is named.

    See Also
    --------
    classify : Give each surveyed building a class.
    """
    with reading_table(path):
        if isinstance(path, pd.DataFrame):
            rows, options = path, None
        else:
            rows, options = read_rows(path, [SURVEY]), options_of(path)
        survey = apply_kind(rows, [_with_own_headers(rows)], options, partial=True)
        note_unneeded({*ATTRIBUTES, *OSM_TAGS})  # until a scheme scores them
        if options is not None and options.values:
            survey.attrs["values"] = options.values
        if _disowns_occupancy(options):
            survey.attrs[ALL_HOMES] = True
        _tidy_count(survey)
        if header := survey.attrs["headers"].get(GEOPOINT.name):
            shapes = geopoint_shapes(survey[header if header in survey else GEOPOINT.name])
            survey[survey.geometry.name] = gpd.GeoSeries(shapes, survey.index, LON_LAT)
        ignored = (options and options.ignore) or []
        _warn_of_missing_places(survey)
        if survey.geometry.isna().all() and not is_layer(rows):
            warn_of_unread_places(survey, ignored)
        warn_of_rejected(survey, ignored)
        return survey


def _with_own_headers(rows: pd.DataFrame) -> TableKind:
    """Return the survey's kind, with the headers that a form has given the columns of this one."""
    if not rows.columns.is_unique:  # it is about to be refused
        return SURVEY
    headers = own_columns(rows)
    columns = []
    for column in SURVEY.columns:
        own = headers_with_unit(headers, column.headers)
        if question := worded_questions().get(column.name):
            own.append(question.label)
        if column.name in ("taxonomy", *ATTRIBUTES, LEVELS_TAG):
            own += grouped_headers(headers, column.headers)
        columns.append(replace(column, spellings=(*column.spellings, *own)))
    places = SURVEY.places if is_layer(rows) else form_places(rows)
    return replace(SURVEY, columns=tuple(columns), places=places)


def _disowns_occupancy(options: File | None) -> bool:
    """Tell whether the user says that no column gives the use. Strings and tags then give none."""
    stated = (options and options.columns) or {}
    name = find_column(stated, OCCUPANCY_COLUMNS)
    return name is not None and not stated[name]


def _tidy_count(survey: gpd.GeoDataFrame) -> None:
    """Give the count one type, so that it is written back as 190 and not as 190.0."""
    column = count_column(survey)
    if column is not None:
        numbers = pd.to_numeric(survey[column], errors="coerce")
        if numbers.notna().any() and (numbers.notna() | are_gaps(survey[column])).all():
            survey[column] = numbers.convert_dtypes()


def _warn_of_missing_places(survey: gpd.GeoDataFrame) -> None:
    missing = survey.geometry.isna()
    if survey.crs is None and not missing.all():
        warn("it has no CRS, so its places cannot be checked or mapped. Assign one.")
    missing &= row_weights(survey) != 0  # a place that had no building
    has_place_columns = any(column.name in survey.attrs["headers"] for column in SURVEY.places)
    if has_place_columns and missing.any():
        warn(
            "there is no longitude and latitude in degrees for "
            f"{counted(missing.sum(), 'row' if count_column(survey) else 'building')} "
            f"(row {listing(survey.index[missing], 5)}). They count, but have no place on the map."
        )


def write_survey(survey: gpd.GeoDataFrame, path: Path) -> None:
    """Write a survey in one of `SURVEY_OUTPUTS`. A GeoPackage keeps its other layers."""
    suffix = path.suffix.lower()
    if suffix == ".geojson" and survey.crs is not None:
        survey = survey.to_crs(LON_LAT)
    if suffix == ".gpkg" and path.exists():
        write_layer(survey, path, "survey")
        return
    with replacing(path) as draft:
        if suffix == ".csv":
            write_csv(_as_table(survey), draft)
        else:
            write_layer(survey, draft, "survey")


def _as_table(survey: gpd.GeoDataFrame) -> pd.DataFrame:
    """Drop the geometry, keeping it as WKT in degrees unless columns already give the places."""
    table = pd.DataFrame(survey.drop(columns=survey.geometry.name))
    # Columns called x and y may be in any CRS, so they do not count.
    has_lon_lat = (
        survey.crs == LON_LAT
        and find_column(table.columns, set(LON.headers) - {"x"})
        and find_column(table.columns, set(LAT.headers) - {"y"})
    )
    if (
        not has_lon_lat
        and not find_column(table.columns, WKT.headers)
        and survey.geometry.notna().any()
    ):
        shapes = survey.geometry if survey.crs is None else survey.geometry.to_crs(LON_LAT)
        table["wkt"] = shapes.to_wkt()
    return table
