"""Finding a table among rows of cells: its header, and the titles, comments and totals to skip.

`wanted` is the set of headers that a reader looks for, each reduced by `name_key`.
Row numbers count from 1, as in a spreadsheet. Positions count from 0.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from geovuln.common.names import name_key, unused_name
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.io.tables.headers import without_unit

Row: TypeAlias = Sequence[Any]

_ROWS_SEARCHED_FOR_HEADER = 50
_TOTAL_LABELS = ("total", "totals", "grandtotal", "sum")
_ZERO_WIDTH_SPACES = "\ufeff\u200b"


class HeaderScore(NamedTuple):
    """How much a row looks like the header. Wanted cells count first, and filled ones next."""

    wanted_cells: int
    filled_cells: int


class Header(NamedTuple):
    """The row that looks most like the header."""

    score: HeaderScore
    position: int


def find_header(rows: Iterable[Row], wanted: set[str]) -> Header:
    """Return the first row with the best score."""
    best = Header(HeaderScore(0, 0), position=0)
    for position, row in enumerate(islice(rows, _ROWS_SEARCHED_FOR_HEADER)):
        cells = [str(cell) for cell in trimmed(row) if cell != ""]
        keys = {name_key(without_unit(cell)) for cell in cells}
        score = HeaderScore(wanted_cells=len(keys & wanted), filled_cells=len(cells))
        if score > best.score:
            best = Header(score, position)
    return best


def trimmed(row: Row) -> list[Any]:
    """Strip the spaces around text, and turn None into empty text."""
    cells = []
    for cell in row:
        if isinstance(cell, str):
            cells.append(cell.strip().strip(_ZERO_WIDTH_SPACES))
        else:
            cells.append("" if cell is None else cell)
    return cells


def count_filled(row: Row) -> int:
    """Count the cells of a trimmed row that are not empty."""
    return len(row) - row.count("")


def table_from_rows(raw_rows: Sequence[Row], wanted: set[str]) -> pd.DataFrame:
    """Return the rows under the header, by row number. Text above it is in `attrs["title"]`."""
    rows = [trimmed(row) for row in raw_rows]
    if not any(map(count_filled, rows)):
        raise InputError("the table is empty. Give it a header and rows.")
    position = find_header(raw_rows, wanted).position
    header = rows[position]
    width = len(header)
    title_rows = rows[:position]
    _warn_of_data_above_header(title_rows, width)
    body = _data_rows(rows, position)
    _check_row_lengths(body, header)

    padding = [""] * width
    cells = [[*row, *padding][:width] for row in body.values()]
    table = pd.DataFrame(cells, index=list(body), columns=range(width), dtype=object)
    used_headers = {
        column: str(header[column])
        for column in range(width)
        if header[column] != "" or (table[column] != "").any()
    }
    table = table[list(used_headers)].set_axis(_column_names(used_headers, wanted), axis=1)
    table.attrs["title"] = _title(title_rows)
    return table


def _title(rows: Sequence[Row]) -> str:
    words: list[str] = []
    for row in rows:
        words.extend(str(cell) for cell in row if cell != "")
    return " ".join(words)


def _warn_of_data_above_header(rows_above: Sequence[Row], width: int) -> None:
    full_rows = [
        number
        for number, row in enumerate(rows_above, 1)
        if count_filled(row) >= max(width, 2) and not str(row[0]).startswith("#")
    ]
    if full_rows:
        header_number = len(rows_above) + 1
        warn(
            f"the header is row {header_number}, so row {listing(full_rows)} above it is not read."
        )


def _data_rows(rows: Sequence[Row], header_position: int) -> dict[int, Row]:
    """Return the rows of data by number. Skip blanks, comments, repeated headers and a total."""
    header = rows[header_position]
    first_position = header_position + 1
    body = {
        number: row
        for number, row in enumerate(rows[first_position:], first_position + 1)
        if count_filled(row) and row != header and not _is_comment(row, len(header))
    }
    if body:
        last_number = max(body)
        label = next(cell for cell in body[last_number] if cell != "")
        if name_key(label) in _TOTAL_LABELS:
            del body[last_number]
            assume(f"row {last_number} is a row of totals, and is not read.")
    return body


def _is_comment(row: Row, width: int) -> bool:
    if not str(row[0]).startswith("#"):
        return False
    # '#12' may be a building's number, so a full row is never a comment.
    is_lone_cell = width > 1 and count_filled(row) == 1
    return len(row) != width or is_lone_cell


def _check_row_lengths(body: dict[int, Row], header: Row) -> None:
    """Refuse a row that is longer than the header, and warn of shorter ones."""
    width = len(header)
    for number, row in body.items():
        if count_filled(row[width:]):
            raise InputError(
                f"row {number} has {len(row)} cells under {width} headers. Put quotes around a "
                "cell that holds the delimiter, such as a decimal comma."
            )
    short_rows = [number for number, row in body.items() if count_filled(header[len(row) :])]
    if short_rows:
        warn(
            f"{counted(len(short_rows), 'row')} with fewer cells than the header (row "
            f"{listing(short_rows, 5)}): the last cells count as empty. Check that the file is "
            "whole."
        )


def _column_names(headers: dict[int, str], wanted: set[str]) -> list[str]:
    """Give each column a name of its own. Only a header that is not wanted may be repeated."""
    names: list[str] = []
    for position, header in headers.items():
        if header in names and name_key(header) in wanted:
            raise InputError(f"two columns have the header '{header}'. Remove or rename one.")
        name = header or f"column_{position + 1}"
        names.append(unused_name(name, names) if name in names else name)
    return names
