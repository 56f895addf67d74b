"""Counting the buildings of a classified survey."""

import pandas as pd

from geovuln.common.names import UNCLASSED
from geovuln.common.sampling_weights import weight_column
from geovuln.common.tallies import IS_HOME, home_counts, rounded_counts, row_counts, whole_counts
from geovuln.errors import counted
from geovuln.results.summary_types import SurveyCounts


def survey_counts(survey: pd.DataFrame) -> SurveyCounts:
    """Count a classified survey's buildings, and those of its homes that tie or fit no class."""
    buildings = int(rounded_counts(row_counts(survey), survey).sum())
    homes = rounded_counts(home_counts(survey), survey)
    is_classed = (survey["class"] != UNCLASSED).to_numpy()
    counts: SurveyCounts = {
        "buildings": buildings,
        "tied": int(homes[survey["tied"] != ""].sum()),
        "unclassed": int(homes[~is_classed].sum()),
    }
    if IS_HOME in survey:
        counts["not_homes"] = buildings - int(homes.sum())
    if weight_column(survey):
        counts["effective"] = int(whole_counts(survey)[is_classed].sum())
    return counts


def survey_text(survey: pd.DataFrame) -> str:
    """Count a classified survey's buildings in words."""
    counts = survey_counts(survey)
    parts = [counted(counts["buildings"], "building")]
    if "not_homes" in counts:
        parts.append(f"{counts['not_homes']:,} not homes")
    parts += [f"{counts['tied']:,} tied", f"{counts['unclassed']:,} in no class"]
    if "effective" in counts:
        parts.append(f"worth {counts['effective']:,} with their weights")
    return ", ".join(parts)


def buildings_by_class(survey: pd.DataFrame) -> pd.Series:
    """Count the buildings of each class, or set of tied classes. The most common comes first."""
    seen = rounded_counts(row_counts(survey), survey)
    labels = survey["tied"].where(survey["tied"] != "", survey["class"]).to_numpy()
    counts = pd.Series(seen).groupby(labels, sort=False).sum()
    return counts[counts > 0].sort_values(ascending=False, kind="stable")
