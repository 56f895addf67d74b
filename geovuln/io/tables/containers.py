"""Reading the rows of any file that can hold a table, before their columns have a meaning."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geovuln.common.names import name_key
from geovuln.errors import assume
from geovuln.io.compressed import first_bytes
from geovuln.io.files import AnyPath, format_suffix, options_of, read_text, reading, split_layer
from geovuln.io.rasters.archives import zipped_rasters
from geovuln.io.tables.delimited import parse_delimited
from geovuln.io.tables.kinds import TableKind
from geovuln.io.tables.layout import table_from_rows
from geovuln.io.tables.workbooks import WORKBOOK_SUFFIXES, read_sheet
from geovuln.io.vectors.layers import read_layer
from geovuln.io.vectors.parquet import PARQUET_SUFFIXES

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_LAYER_SUFFIXES = (
    *(".gpkg", ".geojson", ".json", ".shp", ".dbf", ".fgb", ".kml", ".gml", ".zip", ".gdb"),
    *PARQUET_SUFFIXES,
)


def read_rows(source: AnyPath, kinds: Sequence[TableKind]) -> pd.DataFrame:
    """Read delimited text, a workbook or a layer, with the file's own headers.

    The header of a table is the row that has the most spellings of these kinds' columns. Cells
    stay text, except the numbers of a workbook or layer. The index is the row as a spreadsheet
    counts it, or the feature from 1. The `attrs` of a table that is not a layer hold:

    - `title`: the text above the header;
    - `delimiter`: for delimited text only.
    """
    spellings = list((options_of(source).columns or {}).values())
    for kind in kinds:
        spellings.extend(kind.expected)
        for column in (*kind.columns, *kind.places):
            spellings.extend(column.headers)
    wanted = set(map(name_key, spellings))
    with reading(source):
        suffix = format_suffix(source)
        if suffix in WORKBOOK_SUFFIXES:
            return table_from_rows(read_sheet(source, wanted), wanted)
        # GDAL knows many more suffixes, but only a kind with places is likely to be in those.
        is_layer = suffix not in _TEXT_SUFFIXES if kinds[0].places else suffix in _LAYER_SUFFIXES
        if is_layer:
            return read_layer(source)
        path, layer = split_layer(source)
        if layer and path.suffix.lower() != ".zip":
            assume("the option layer has no use with this file, and changes nothing. Remove it.")
        return parse_delimited(read_text(source), wanted)


def is_table_or_layer(path: Path) -> bool:
    """Tell whether a file is a table or a vector layer, and not a raster.

    The suffix decides, except that a .txt file that starts with "ncols" is an ASCII grid, and
    that a .zip goes by what it holds.
    """
    if path.suffix.lower() == ".zip":
        return not zipped_rasters(path)
    suffix = format_suffix(path)
    if suffix == ".txt" and path.is_file():
        return not first_bytes(path, 20).lstrip().lower().startswith(b"ncols")
    return suffix in (*_TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, *_LAYER_SUFFIXES)
