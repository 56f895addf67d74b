"""Why surveyed buildings tie between classes: what the next survey should record."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.tallies import home_counts, rounded_counts, whole_counts
from geovuln.errors import collect_warnings
from geovuln.taxonomy.attributes import STOREYS
from geovuln.taxonomy.scheme import BuildingClass, Scheme
from geovuln.taxonomy.scoring import TIE_TOLERANCE, class_indices, needed_attributes, score
from geovuln.taxonomy.survey import Observations, read_attributes
from geovuln.taxonomy.synthetic import typical_values


class OpenTie(NamedTuple):
    """Buildings that tie between the same classes, and lack an attribute in which those differ."""

    classes: list[str]  # as the survey names them
    buildings: int
    # Shape (outcome, class): the chance of each outcome of recording the attribute, for a building
    # of each class. An outcome is the classes that still fit best.
    chances: Floats


def tie_causes(
    classified: pd.DataFrame, scheme: Scheme, weights: Mapping[str, float]
) -> dict[str, int]:
    """Count, for each attribute, the tied buildings that lack it and whose classes differ in it.

    A building may count for several attributes. The most frequent cause comes first.
    """
    seen = rounded_counts(home_counts(classified), classified)
    by_attribute = _ties_among(seen, classified, scheme, weights)
    counts = {name: sum(tie.buildings for tie in ties) for name, ties in by_attribute.items()}
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def open_ties(
    classified: pd.DataFrame, scheme: Scheme, weights: Mapping[str, float]
) -> dict[str, list[OpenTie]]:
    """Return, for each attribute that causes ties, the ties that recording it might settle."""
    return _ties_among(whole_counts(classified), classified, scheme, weights)


def _ties_among(
    counts: Integers, classified: pd.DataFrame, scheme: Scheme, weights: Mapping[str, float]
) -> dict[str, list[OpenTie]]:
    tied_buildings = counts * (classified["tied"] != "").to_numpy()
    if not tied_buildings.any():
        return {}
    listed_codes = {name: scheme.listed_codes(name) for name in needed_attributes(scheme, weights)}
    with collect_warnings():  # the user had these warnings when the survey was classed
        observed = read_attributes(classified, listed_codes)
    tie_labels, tie_of_row = np.unique(classified["tied"].to_numpy(str), return_inverse=True)

    found: dict[str, list[OpenTie]] = {}
    for attribute, codes in listed_codes.items():
        unknown = _is_unknown(observed, attribute, codes)
        chances, scores = _values_of(attribute, scheme, weights)
        buildings = np.bincount(tie_of_row, tied_buildings * unknown)
        for tie in np.flatnonzero(buildings):
            labels = tie_labels[tie].split("|")
            names = scheme.named(labels)
            if _classes_differ([scheme.classes[name] for name in names], attribute):
                columns = class_indices(scheme, names)
                outcomes = _outcomes(chances[:, columns], scores[:, columns])
                open_tie = OpenTie(labels, int(buildings[tie]), outcomes)
                found.setdefault(attribute, []).append(open_tie)
    return found


def _values_of(
    attribute: str, scheme: Scheme, weights: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """Return the chance and the score of each value of an attribute, shape (value, class)."""
    typical = {name: typical_values(scheme, name, attribute) for name in scheme.classes}
    chances = pd.DataFrame(typical, dtype=float).fillna(0)
    if len(chances) == 0:
        return chances.to_numpy(), chances.to_numpy()
    if attribute == STOREYS:
        storeys = chances.index.to_numpy(float)
        observed = Observations({}, storeys, storeys)
    else:
        unknown = np.full(len(chances), np.nan)
        observed = Observations({attribute: chances.index.to_series()}, unknown, unknown)
    return chances.to_numpy(), score(observed, scheme, weights).centroid


def _outcomes(chances: Floats, scores: Floats) -> Floats:
    """Return the `chances` of an `OpenTie`, from those and the scores of values (value, class)."""
    described = chances.any(axis=0)
    if not described.any():
        return np.ones((1, chances.shape[1]))
    # A class that says nothing of the attribute may have any value that the others have.
    chances = np.where(described, chances, chances[:, described].mean(axis=1, keepdims=True))
    is_best = scores >= scores.max(axis=1, keepdims=True) - TIE_TOLERANCE
    outcomes, outcome_of_value = np.unique(is_best, axis=0, return_inverse=True)
    summed = np.zeros(outcomes.shape)
    np.add.at(summed, outcome_of_value.ravel(), chances)
    return summed[summed.any(axis=1)]


def _is_unknown(
    observed: Observations, attribute: str, listed_codes: Collection[str]
) -> NDArray[np.bool_]:
    """Tell which buildings have no exact value of an attribute that the scheme can use."""
    if attribute == STOREYS:
        return observed.least_storeys != observed.most_storeys  # NaN, or only a range
    codes = observed.codes[attribute]
    # A code such as M99 may be listed, but still leaves the detail unknown.
    return (~codes.isin(listed_codes) | codes.str.endswith("99")).to_numpy()


def _classes_differ(classes: list[BuildingClass], attribute: str) -> bool:
    """Tell whether some value of an attribute would score differently for these classes."""
    if attribute == STOREYS:
        heights = {(tied.storeys, tied.storey_limits) for tied in classes}
        return len(heights) > 1
    level_tables = [tied.levels.get(attribute, {}) for tied in classes]
    for code in set().union(*level_tables):
        levels = {table.get(code, "0") for table in level_tables}
        if len(levels) > 1:
            return True
    return False
