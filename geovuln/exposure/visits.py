"""Checking a filled-in survey against its plan: each place should be recorded once."""

import re

import numpy as np
import pandas as pd

from geovuln.common.account import note
from geovuln.common.names import find_column
from geovuln.common.sampling_weights import PLACE_ID, PLAN_PREFIX, ROUND, planned_rows, row_weights
from geovuln.errors import counted, listing, warn

# More skipped places than this share draw a warning.
_MOST_SKIPPED = 0.1
# So does one record with more than this share of the weight, among at least this many.
_HEAVIEST = 0.25
_FEWEST_WEIGHED = 30


def check_visits(survey: pd.DataFrame) -> None:
    """Warn of planned places that are recorded twice, were skipped, or outweigh the others."""
    column = find_column(survey.columns, [PLACE_ID])
    is_planned = planned_rows(survey)
    if column is None or not is_planned.any():
        return
    weights = np.nan_to_num(row_weights(survey)) * is_planned
    if np.count_nonzero(weights) >= _FEWEST_WEIGHED and weights.max() > _HEAVIEST * weights.sum():
        warn(
            f"place {survey[column].iloc[weights.argmax()]} has {weights.max() / weights.sum():.0%}"
            " of the planned homes' weight, so the mix rests much on one building. Check its count "
            "of buildings. If that is right, the population raster lacks people there."
        )
    for plan, labels in survey[column][is_planned].groupby(survey[ROUND][is_planned].to_numpy()):
        numbers = labels.astype(str).str.extract(r"^P(\d+)")[0].dropna().astype(int)
        if numbers.empty:
            continue
        if size := re.match(rf"{PLAN_PREFIX}(\d+)", str(plan)):
            note(f"{numbers.nunique():,} of the {int(size[1]):,} places of {plan}")
        if twice := sorted(set(numbers[numbers.duplicated()])):
            warn(
                f"there are several records for {counted(len(twice), 'place')} of {plan} "
                f"({_named(twice)}), and all count. Keep one record for each place."
            )
        # Stopping early does no harm, since any first places are a fair sample.
        skipped = sorted(set(range(1, numbers.max() + 1)) - set(numbers))
        if len(skipped) > _MOST_SKIPPED * numbers.max():
            warn(
                f"there is no record for {len(skipped):,} of the first {numbers.max():,} places of "
                f"{plan} ({_named(skipped)}). If their homes differ from the others, the mix is "
                "biased. Visit them, and send a form also for a plot that is empty."
            )


def _named(numbers: list[int]) -> str:
    return listing((f"P{number:03}" for number in numbers), 5)
