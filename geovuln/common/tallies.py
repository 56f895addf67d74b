"""How many buildings each row of a survey counts as. A survey with a count is a "tally".

`row_counts` are all the buildings that were seen, and `home_counts` the homes among them. The mix
of classes rests on `whole_counts`, which also heed any sampling weights.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geovuln.common.account import note, note_unneeded
from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import refuse_rows
from geovuln.common.names import UNCLASSED
from geovuln.common.sampling_weights import (
    planned_rows,
    row_weights,
    samples_of,
    weight_column,
    worth,
)
from geovuln.common.survey_headers import are_gaps, find_survey_column, remedy_if_not
from geovuln.errors import InputError, assume, counted, listing, warn

COUNT_COLUMNS = ("count", "buildings", "number_of_buildings", "num_buildings", "n_buildings")
# The column that `classify` adds if the survey tells what its buildings are used for.
IS_HOME = "is_home"
# So many counts that each rise by 1 are the rows' numbers.
_SHORTEST_NUMBERING = 10
# No region has more buildings than this.
_MOST_BUILDINGS = 10**10


def count_column(survey: pd.DataFrame) -> str | None:
    """Return the header of the count, or None. One in a form's group may count anything."""
    return find_survey_column(survey.columns, COUNT_COLUMNS, in_groups=False)


def row_counts(survey: pd.DataFrame) -> Floats:
    """Return the buildings that were seen in each row. It is 0 with no count, or a weight of 0."""
    return _written_counts(survey) * (row_weights(survey) != 0)


def _written_counts(survey: pd.DataFrame) -> Floats:
    column = count_column(survey)
    if column is None or not _holds_counts(numbers := _numbers(survey[column])):
        return np.ones(len(survey))
    is_usable = numbers.between(0, _MOST_BUILDINGS) | are_gaps(survey[column])
    remedy = f"Write the row's number of buildings, 0 or more. {_if_no_count(survey, column)}"
    refuse_rows(survey, column, ~is_usable, remedy)
    counts = numbers.fillna(0).to_numpy()
    if not counts.any():
        raise InputError(f"every row's {column} is 0. {remedy}")
    sums_to_one = math.isclose(counts.sum(), 1, rel_tol=0.02) and (counts % 1).any()
    if sums_to_one or "%" in column:
        raise InputError(
            f"'{column}' holds shares, which do not tell how many buildings were seen. Give "
            "numbers of buildings under the header 'count'."
        )
    return counts


def home_counts(classified: pd.DataFrame) -> Floats:
    """Return the homes that were seen in each row of a classified survey."""
    counts = row_counts(classified)
    if IS_HOME not in classified:
        return counts
    # The column is text in a survey that was saved and read again.
    return counts * ~classified[IS_HOME].astype(str).str.lower().isin(["false", "0"]).to_numpy()


def effective_counts(classified: pd.DataFrame, within: ArrayLike | None = None) -> Floats:
    """Return the homes that each row is worth as evidence: with no weights, those that were seen.

    Weights are scaled to the effective size of their sample. For evidence about each zone or
    neighbourhood, pass each row's label as `within`: none then counts more homes than it has.
    """
    seen = home_counts(classified)
    samples, weights = samples_of(classified)
    if not samples.any():
        return seen
    classed = seen * (classified["class"] != UNCLASSED).to_numpy()
    groups = _numbered([samples, *_labels(within)])
    return worth(classed, weights, _numbered(_class_labels(classified)), groups)


def whole_counts(classified: pd.DataFrame, within: ArrayLike | None = None) -> Integers:
    """Return the `effective_counts` as whole numbers."""
    return rounded_counts(effective_counts(classified, within), classified, within)


def rounded_counts(
    counts: Floats, classified: pd.DataFrame, within: ArrayLike | None = None
) -> Integers:
    """Round the counts of a classified survey's rows.

    A fraction is carried on to the next row of the same classes, so that many small counts add up.
    """
    if (counts % 1).any():
        labels = _numbered([*_class_labels(classified), *_labels(within)])
        so_far = pd.Series(counts).groupby(labels).cumsum()
        rounded = np.floor(so_far.round(6) + 0.5)
        counts = (rounded - rounded.groupby(labels).shift(fill_value=0)).to_numpy()
    return counts.astype(np.int64)


def _class_labels(classified: pd.DataFrame) -> list[np.ndarray]:
    return [classified[name].to_numpy(str) for name in ("class", "tied") if name in classified]


def _labels(within: ArrayLike | None) -> list[np.ndarray]:
    return [] if within is None else [np.asarray(within)]


def _numbered(labels: list[np.ndarray]) -> Integers:
    """Number the different combinations of these labels from 0."""
    return pd.Series(labels[0]).groupby(labels, sort=False).ngroup().to_numpy()


def report_counts(survey: pd.DataFrame) -> None:
    """Tell of counts that are empty or not whole, and of a column that only looks like a count."""
    column = count_column(survey)
    if column is None:
        return
    numbers = _numbers(survey[column])
    gaps = are_gaps(survey[column])
    if not _holds_counts(numbers):
        note_unneeded({"count"}, "it holds no counts")
        if not gaps.all():
            content = "numbers the rows" if numbers.notna().any() else "holds no numbers"
            warn(
                f"the column '{column}' {content}, so each row counts as one building. "
                f"{_if_no_count(survey, column)}"
            )
        return
    counts = row_counts(survey)
    note(f"{counted(counts.sum(), 'building')} in {counted(len(counts), 'row')}")
    if gaps.any():
        warn(
            f"{column} is empty in {counted(gaps.sum(), 'row')} (row "
            f"{listing(survey.index[gaps], 5)}), which count as no building. Fill them in."
        )
    if (fractions := counts % 1 > 0).any():
        warn(
            f"{column} is not whole in {counted(fractions.sum(), 'row')} (row "
            f"{listing(survey.index[fractions], 5)}). Each class's sum is rounded, and counts as "
            "buildings that were seen. If they are weights, rename the column to sampling_weight."
        )


def report_weights(classified: pd.DataFrame) -> None:
    """Tell what a weighted survey is worth, and of rows that have no weight."""
    column = weight_column(classified)
    if column is None:
        note_unneeded({"sampling_weight"}, "it holds no numbers")
        return
    seen = home_counts(classified) * (classified["class"] != UNCLASSED).to_numpy()
    gaps = np.isnan(row_weights(classified)) & (seen > 0)
    is_planned = planned_rows(classified)
    if is_planned.any():  # the other rows are an earlier survey, pasted in
        gaps &= is_planned
    if gaps.any():
        warn(
            f"{column} is empty in {counted(gaps.sum(), 'row')} (row "
            f"{listing(classified.index[gaps], 5)}). They count as a sample of their own, with "
            "equal weights. Fill them in, or give them as another file of the survey."
        )
    if not is_planned.any():
        assume(
            f"'{column}' is read as sampling weights. With them, {counted(seen.sum(), 'home')} "
            f"tell as much as {effective_counts(classified).sum():,.0f} picked with equal chances. "
            f"{remedy_if_not('sampling weight', classified, 'sampling_weight', column)}"
        )


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells, errors="coerce").astype(float)


def _holds_counts(numbers: pd.Series) -> bool:
    is_numbering = len(numbers) >= _SHORTEST_NUMBERING and (np.diff(numbers) == 1).all()
    return bool(numbers.notna().any() and not is_numbering)


def _if_no_count(survey: pd.DataFrame, column: str) -> str:
    return remedy_if_not("count", survey, "count", column)
