"""A survey's sampling weights, and how many equal buildings a weighted sample is worth."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import refuse_rows
from geovuln.common.survey_headers import are_gaps, find_survey_column, remedy_if_not
from geovuln.errors import InputError

# The list is model-labelled.
WEIGHT_COLUMNS = (
    "sampling_weight", "sample_weight", "survey_weight", "design_weight", "weight",
    "expansion_factor", "factor_de_expansión", "factor_de_expansion", "factor_expansion",
    "ponderador", "peso", "poids",
)  # fmt: skip
# Names the plan or file that a row comes from. Each has weights on its own scale.
ROUND = "survey_round"
# The round of a form that geovuln has written starts so, and goes on with its number of places.
PLAN_PREFIX = "plan-"
# The place of a plan that a row is for, such as P007.
PLACE_ID = "place_id"
# The weights of several rounds, which a job has put on one scale.
JOINT_WEIGHT = "joint_weight"


def weight_column(survey: pd.DataFrame) -> str | None:
    """Return the header of the sampling weight, or None if no such column holds a number."""
    column = find_survey_column(survey.columns, WEIGHT_COLUMNS, in_groups=False)
    if column is None or pd.to_numeric(survey[column], errors="coerce").isna().all():
        return None
    return column


def row_weights(survey: pd.DataFrame) -> Floats:
    """Return the weight of each row's buildings, as it is written. It is NaN if there is none."""
    column = weight_column(survey)
    if column is None:
        return np.full(len(survey), np.nan)
    weights = pd.to_numeric(survey[column], errors="coerce").astype(float)
    is_usable = weights.between(0, np.inf, inclusive="left") | are_gaps(survey[column])
    if_not = remedy_if_not("sampling weight", survey, "sampling_weight", column)
    refuse_rows(survey, column, ~is_usable, f"Write a number, 0 or more. {if_not}")
    if (weights == 0).all():
        raise InputError(f"every row's {column} is 0, so no building counts. Correct it. {if_not}")
    return weights.to_numpy()


def samples_of(survey: pd.DataFrame) -> tuple[Integers, Floats]:
    """Return each row's sample and weight. Only the weights of one sample can be compared.

    The rows that have no weight are sample 0, and weigh the same.
    """
    weights = row_weights(survey)
    rounds = np.zeros(len(survey), np.int64)
    if ROUND in survey:
        rounds = pd.factorize(survey[ROUND], use_na_sentinel=False)[0]
    if JOINT_WEIGHT in survey:
        joint = pd.to_numeric(survey[JOINT_WEIGHT], errors="coerce").to_numpy(float)
        rounds = np.where(np.isnan(joint), rounds + 1, 0)
        weights = np.where(np.isnan(joint), weights, joint)
    return np.where(np.isnan(weights), 0, rounds + 1), np.nan_to_num(weights, nan=1)


def planned_rows(survey: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which rows come from a form that geovuln has written."""
    if ROUND not in survey:
        return np.zeros(len(survey), bool)
    return survey[ROUND].fillna("").astype(str).str.startswith(PLAN_PREFIX).to_numpy(bool)


def worth(seen: Floats, weights: Floats, classes: Integers, samples: Integers) -> Floats:
    """Scale weighted rows so that those of each sample sum to its effective size.

    That is the size of a simple random sample that would tell the classes' shares as well. It is
    Kish's (Σw)² / Σw², or less where the unusual classes have the large weights. All the arrays
    have shape (row,), and `classes` and `samples` number their values from 0.

    >>> worth(np.ones(3), np.array([1.0, 1, 2]), np.zeros(3, int), np.zeros(3, int)).round(2)
    array([0.67, 0.67, 1.33])
    """

    def summed(values: Floats, groups: Integers = samples) -> Floats:
        return np.bincount(groups, values).astype(float)[groups]

    total = summed(seen * weights)
    of_one = np.divide(weights, total, out=np.zeros(len(seen)), where=total > 0)
    of_row = seen * of_one
    class_in_sample = pd.factorize(samples * (classes.max(initial=0) + 1) + classes)[0]
    own_share = summed(of_row, class_in_sample)
    squared_shares = summed(of_row * own_share)
    # These variances are of the shares, summed over the classes: for one building, and as weighted.
    for_one = 1 - squared_shares
    weighted = summed(of_row * of_one * (1 - 2 * own_share + squared_shares))
    by_classes = np.divide(weighted, for_one, out=np.zeros(len(seen)), where=for_one > 1e-9)
    inverse_size = np.maximum(summed(of_row * of_one), by_classes)
    return np.divide(of_row, inverse_size, out=np.zeros(len(seen)), where=inverse_size > 0)
