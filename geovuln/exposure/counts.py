"""From a classified survey to counts of buildings in each set of classes.

A building's set is its one class, or its tied classes. Classes are in order of name here, so that
the order of the class table decides nothing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.names import UNCLASSED, class_key
from geovuln.common.tallies import whole_counts
from geovuln.errors import InputError
from geovuln.exposure.dirichlet_shares import SMALLEST_ALPHA

# Ties are settled when a sweep moves no class by more than this share of all the buildings.
_SETTLED = 3e-4
_MOST_SWEEPS = 100


class SetCounts(NamedTuple):
    """How many surveyed buildings have each set of classes, in the region or in each zone."""

    members: NDArray[np.bool_]  # shape (set, class)
    buildings: Integers  # shape (set,), or (zone, set)

    def untied(self) -> Floats:
        """Count the buildings that have one class, shape (class,) or (zone, class)."""
        single = self.members.sum(axis=1) == 1
        return self.buildings[..., single] @ self.members[single].astype(float)

    def ties(self) -> "SetCounts":
        """Return only the sets of several classes."""
        several = self.members.sum(axis=1) > 1
        return SetCounts(self.members[several], np.ascontiguousarray(self.buildings[..., several]))


def candidate_sets(
    survey: pd.DataFrame, classes: pd.Index, within: Integers | None = None
) -> tuple[Integers, NDArray[np.bool_]]:
    """Return each row's set, or −1 if it has no classed building, and the members (set, class).

    The order of the sets does not depend on the order of the survey. `within` is that of
    `whole_counts`.
    """
    if "class" not in survey.columns:
        raise InputError("the survey has no column 'class'. Pass what `classify` returns.")
    tied = survey["tied"].fillna("") if "tied" in survey.columns else survey["class"]
    # A set is written as its classes joined by "|".
    labels = np.where(tied != "", tied, survey["class"]).astype(str)
    labels = np.where(whole_counts(survey, within) > 0, labels, UNCLASSED)
    label_of_row, distinct_labels = pd.factorize(labels)
    class_index = {class_key(name): index for index, name in enumerate(classes)}
    # The last row stays empty, so that there is always an empty set, which is sorted first.
    members = np.zeros((len(distinct_labels) + 1, len(classes)), bool)
    for row, label in enumerate(distinct_labels):
        if label == UNCLASSED:
            continue
        for name in label.split("|"):
            if class_key(name) not in class_index:
                raise InputError(
                    f"the survey has the class '{name}', which the class table lacks. "
                    "Add it, or classify with `classes=` set to the same table."
                )
            members[row, class_index[class_key(name)]] = True
    if not members.any():
        raise InputError(
            "no surveyed building fits any class. Check that the survey holds GEM codes and that "
            "the scheme suits it."
        )
    members, set_of_label = np.unique(members, axis=0, return_inverse=True)
    return set_of_label.ravel()[label_of_row] - 1, members[1:]


def smallest_first(members: NDArray[np.bool_], shares: Floats) -> Integers:
    """Order sets by their share of the buildings, so that each comes before any that holds it."""
    return np.lexsort((members.sum(axis=1), (members @ shares).round(9)))


def split_ties(prior: Floats, set_counts: SetCounts) -> tuple[Floats, Integers]:
    """Split each tie among its classes, in proportion to the prior and all the other buildings.

    `prior` is the Dirichlet's α, shape (class,). `set_counts` is by zone, with the smallest sets
    first. Returns the buildings (zone, class), and the further sweeps over its ties that each zone
    needed. If no ties overlap, the buildings are the exact posterior means, after no further sweep.
    """
    counts = set_counts.untied()
    ties = set_counts.ties()
    tolerance = _SETTLED * (prior.sum() + set_counts.buildings.sum(axis=1))
    parts = [np.zeros((len(counts), members.sum())) for members in ties.members]
    sweeps = np.full(len(counts), -1)
    unsettled = np.ones(len(counts), bool)
    for _ in range(1 + _MOST_SWEEPS):
        before = counts.copy()
        for members, buildings, part in zip(ties.members, ties.buildings.T, parts, strict=True):
            zones = np.flatnonzero(unsettled & (buildings > 0))
            block = np.ix_(zones, members)
            others = (counts[block] - part[zones]).clip(0)
            weights = prior[members] + others + SMALLEST_ALPHA
            part[zones] = buildings[zones, None] * (weights / weights.sum(axis=1, keepdims=True))
            counts[block] = others + part[zones]
        unsettled = abs(counts - before).max(axis=1) > tolerance
        sweeps += unsettled
        if not unsettled.any():
            break
    return counts, sweeps.clip(0)
