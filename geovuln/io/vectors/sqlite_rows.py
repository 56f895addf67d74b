"""Adding many rows to a table of SQLite."""

import sqlite3
from collections.abc import Sequence

import numpy as np

_VALUES_AT_ONCE = 8000


def insert_rows(database: sqlite3.Connection, table: str, columns: Sequence[np.ndarray]) -> None:
    """Add rows, given an array for each of the table's columns. NaN becomes NULL.

    Each statement adds many rows, which is faster than one statement for each.
    """
    width = len(columns)
    allowed = database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
    rows_at_once = max(1, min(_VALUES_AT_ONCE, allowed) // width)
    row_of_marks = f"({','.join('?' * width)})"
    for start in range(0, len(columns[0]), rows_at_once):
        rows = min(rows_at_once, len(columns[0]) - start)
        values: list[object] = [None] * (rows * width)
        for position, column in enumerate(columns):
            values[position::width] = column[start : start + rows].tolist()
        database.execute(f'INSERT INTO "{table}" VALUES {",".join([row_of_marks] * rows)}', values)
