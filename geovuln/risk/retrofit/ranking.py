"""Judging the options: which does most good, where, and which does harm."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from geovuln.common.formatting import rough
from geovuln.errors import listing, warn
from geovuln.risk.means import MeanSavings
from geovuln.risk.response import Response

Criterion: TypeAlias = Literal[
    "benefit_cost", "fatalities_per_cost", "loss_per_cost", "fatalities", "loss"
]

# A class is named if it takes away more than this share of what the option changes in all.
_NOTABLE_HARM = 0.001
_WORDS = {"loss": "loss", "fatalities": "deaths"}


def criterion_of(response: Response, annual: bool) -> Criterion:
    """Choose what ranks the options and the zones. In one earthquake, lives come before money."""
    assert response.retrofit is not None
    has_costs = all(option.cost for option in response.retrofit.options)
    if has_costs and annual:
        return "benefit_cost"
    if response.casualties is not None:
        return "fatalities_per_cost" if has_costs else "fatalities"
    return "loss_per_cost" if has_costs else "loss"


def scores(table: pd.DataFrame, criterion: Criterion) -> pd.Series:
    """Score the rows of the table of options. A row with nothing to retrofit has no score."""
    if criterion == "benefit_cost":
        return table[criterion]
    quantity, per_cost, _ = criterion.partition("_per_cost")
    avoided = table[f"{quantity}_avoided"].where(table["buildings"] > 0)
    return avoided / table["cost"].where(table["cost"] > 0) if per_cost else avoided


def warn_of_options(means: MeanSavings, response: Response, annual: bool) -> None:
    """Warn of each option that changes nothing, or that makes any class fare worse."""
    assert response.retrofit is not None
    for option, by_class in zip(response.retrofit.options, means.by_class, strict=True):
        place = f"retrofit: '{option.name}'"
        if not by_class.any():
            warn(f"{place} saves nothing. Check its share, and its classes and their curves.")
        added = []
        harmed = np.zeros(len(response.classes), bool)
        for quantity, saved in zip(response.tracked, by_class, strict=True):
            harmed |= saved < -_NOTABLE_HARM * np.abs(saved).sum()
            if saved.sum() < 0:
                added.append(f"{rough(-saved.sum())} to the {_WORDS[quantity]}")
        classes = listing(np.array(response.classes)[harmed])
        if added:
            warn(
                f"{place} makes things worse: on average it adds {' and '.join(added)}"
                f"{' in a year' if annual else ''}. Under these models, {option.target} fares "
                f"worse than {classes}. Check `from` and `to`."
            )
        elif harmed.any():
            warn(
                f"{place} helps in all, but under these models {option.target} fares worse than "
                f"{classes}, in loss or in deaths. Leave that out of `from`, or check the curves."
            )
