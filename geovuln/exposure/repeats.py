"""Finding buildings that a survey lists more than once.

Rows that are alike prove nothing, because many buildings are alike. A row is a repeat if it also
has the same id or place, in a survey where those tell buildings apart, or if the whole survey is
copies of one list.
"""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.tallies import row_counts
from geovuln.errors import counted, listing, warn

# Columns such as id, fid, osm_id, OBJECTID, _uuid, and ODK's KEY and meta-instanceID.
_ID_COLUMN = re.compile(
    r"(.*[\W_])?(f|g|u|uu|object|global|building|instance)?id|id[\W_].*|key", re.IGNORECASE
)
# These columns differ between the copies. QGIS adds the first two when it merges layers, a form's
# server the next three, and a job the others when it joins files.
_SOURCE_COLUMNS = (
    "layer", "path", "_index", "_submission_time", "submissiondate",
    "survey_file", "survey_row", "survey_round",
)  # fmt: skip
# An id or place tells buildings apart if there are this many different rows, this share of them has
# a value of its own, and the usual row has no more copies than this.
_LEAST_BUILDINGS = 5
_LEAST_UNIQUE = 0.9
_MOST_COPIES = 4
# A shorter list than this may be repeated by chance.
_SHORTEST_LIST = 20


def warn_of_repeats(survey: pd.DataFrame) -> None:
    """Warn if the survey seems to list some buildings more than once."""
    original = _originals(survey)
    buildings = row_counts(survey)
    repeats = np.flatnonzero((original != np.arange(len(survey))) & (buildings > 0))
    if len(repeats):
        # Tables that were joined in Python may have the same index twice.
        rows = survey.index if survey.index.is_unique else pd.RangeIndex(1, len(survey) + 1)
        pairs = [f"row {rows[row]} repeats row {rows[original[row]]}" for row in repeats]
        effect = "Each row counts as a building"
        if (buildings != 1).any():
            effect = f"They add {counted(buildings[repeats].sum(), 'building')}"
        warn(
            f"the survey seems to list buildings more than once, in {counted(len(repeats), 'row')} "
            f"of {len(survey):,} ({listing(pairs, 3)}). {effect}, so the mix "
            "looks surer than it is. Delete the repeats, or give different buildings their own ids "
            "and places."
        )


def _originals(survey: pd.DataFrame) -> NDArray[np.intp]:
    """Return the position of the row that each row repeats, or else its own."""
    ids, places, described = [], [], []
    for name, column in survey.items():
        if isinstance(column, gpd.GeoSeries):
            places.append(pd.factorize(column.to_wkb())[0])
        elif _ID_COLUMN.fullmatch(str(name)):
            ids.append(_codes(column))
        elif str(name).lower() not in _SOURCE_COLUMNS:
            described.append(_codes(column))
    content = _first_alike(*places, *described)

    own = np.arange(len(survey))
    labels = [label for label in ids if _tells_apart(label, content)]
    labels = labels or [label for label in places if _tells_apart(label, content)]
    for label in labels:
        original = np.where(label >= 0, _first_alike(label, content), own)
        if (original != own).any():
            return original
    return own % _list_length(content)


def _codes(column: pd.Series) -> NDArray[np.intp]:
    """Number a column's different values from 0. A missing value is −1."""
    text = column.astype(str)  # a layer may hold lists, which cannot be compared otherwise
    return pd.factorize(text.where(column.notna() & (text != "")))[0]


def _first_alike(*columns: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the position of the first row that has the same codes in all these columns."""
    hashes = pd.util.hash_pandas_object(pd.DataFrame(np.column_stack(columns)), index=False)
    _, first, code_of_row = np.unique(hashes, return_index=True, return_inverse=True)
    return first[code_of_row]


def _tells_apart(label: NDArray[np.intp], content: NDArray[np.intp]) -> bool:
    """Tell whether an id or a place stands for one building, and not for a street or a survey."""
    rows, copies = np.unique(_first_alike(label, content)[label >= 0], return_counts=True)
    return bool(
        len(rows) >= _LEAST_BUILDINGS
        and len(np.unique(label[rows])) >= _LEAST_UNIQUE * len(rows)
        and np.median(copies) <= _MOST_COPIES
    )


def _list_length(content: NDArray[np.intp]) -> int:
    """Return the length of the list that the survey is copies of, or else its own length."""
    rows = len(content)
    lengths = np.arange(1, rows // 2 + 1)
    for length in lengths[rows % lengths == 0]:
        if (content[length:] == content[:-length]).all():
            return int(length) if length >= _SHORTEST_LIST else rows
    return rows
