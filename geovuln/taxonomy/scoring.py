"""Fuzzy scoring of surveyed buildings (Gómez Zapata et al. 2022, §3.1)."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats
from geovuln.common.names import UNCLASSED, unused_name
from geovuln.common.tallies import IS_HOME, report_counts, report_weights, row_counts
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.taxonomy.attributes import STOREYS
from geovuln.taxonomy.cells import SurveyCells
from geovuln.taxonomy.definition import as_scheme
from geovuln.taxonomy.occupancy import find_homes
from geovuln.taxonomy.scheme import NEVER, BuildingClass, Scheme, StoreyRange, Triangle
from geovuln.taxonomy.survey import Observations, read_attributes

# Scores this close differ only by rounding.
TIE_TOLERANCE = 1e-9
_ADDED_COLUMNS = ("class", "score", "tied", IS_HOME)

_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Scores:
    """The mode and centroid of each fuzzy score, shape (building, class)."""

    mode: Floats
    centroid: Floats

    def best(self, columns: list[int] | slice = slice(None)) -> tuple[_Mask, Floats]:
        """Find the best classes for each building, among these columns or else among all.

        Returns a mask of the best classes, shape (building, class), and the highest centroid, shape
        (building,). A class fits only if its mode is above 0, so a building may have none.
        """
        centroid = self.centroid[:, columns]
        top_centroid = centroid.max(axis=1)
        is_top = centroid >= top_centroid[:, None] - TIE_TOLERANCE
        fits = self.mode[:, columns] > TIE_TOLERANCE
        return is_top & fits, top_centroid


def classify(
    survey: pd.DataFrame,
    scheme: Scheme | str,
    *,
    weights: str | Mapping[str, float] | None = None,
    classes: pd.DataFrame | None = None,
    values: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Give each surveyed building the class that fits it best.

    Use it to inspect a survey, or before `fit_composition`. A building's score for a class is the
    weighted sum of how compatible its attributes are with that class. The score is a triangular
    fuzzy number, and the class with the highest centroid is the best.

    Parameters
    ----------
    survey : pandas.DataFrame or geopandas.GeoDataFrame
        A row for each building, such as `read_survey` returns. It has columns of GEM codes
        (`mat_type`, `mat_tech`, `llrs`, `llrs_duct`, `storeys` and so on), or a column `taxonomy`
        of GEM strings, or OpenStreetMap's building tags. Plain words such as "brick" may stand for
        codes. With a column `count`, a row stands for that many buildings. A column `occupancy`
        tells homes from other buildings, and `sampling_weight` gives each row's weight.
    scheme : Scheme or str
        What `read_scheme` returns, or a built-in scheme's name: "sara", "hazus", "ems98" or
        "world". The compatibility levels of the built-in schemes are model-labelled.
    weights : str or mapping of str to float, optional
        "WA1", "WA2" or a weight for each attribute. By default the scheme's own are used.
    classes : pandas.DataFrame, optional
        A class table, such as `read_classes` returns. Only its classes are then given out. By
        default any class of the scheme can be.
    values : dict, optional
        What your own words mean, as in `{"sillar": "MUR+STDRE"}`. For one column only, write
        `{"material": {"1": "W"}}`. They are added to the `values` of the survey's `File`.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        A copy of the survey, with three more columns:

        - `class`: the best class, or "OTH" if no class fits. In a tie it is the most common of
          the tied classes in `classes`, or else the first by name.
        - `score`: the best class's centroid. Higher is better.
        - `tied`: the equally good classes joined by "|", or empty if there is no tie.

        If the survey tells what its buildings are used for, there is also `is_home`. Every building
        gets a class, but `fit_composition` counts only the homes. Mixed or unknown use is a home.

        If the survey already has a column of one of these names, it is kept with "_input" added
        to its name.

    Raises
    ------
    InputError
        If the survey has no rows or no column that describes the buildings, the weights, a count
        or `values` cannot be used, or `classes` has a class that the scheme lacks.

    See Also
    --------
    read_survey : Read a survey from a file.
    fit_composition : Estimate the classes' shares from the result.

    Examples
    --------
    >>> import pandas as pd
    >>> survey = pd.DataFrame({"taxonomy": ["CR/LWAL/H:25", "MCF/LWAL/H:2"]})
    >>> classify(survey, "sara")[["class", "tied"]].values.tolist()
    [['CR-LWAL-DUC-H8-19', ''], ['MCF-DNO-H1-3', 'MCF-DNO-H1-3|MCF-DUC-H1-3']]
    """
    scheme = as_scheme(scheme)
    if len(survey) == 0:
        raise InputError("the survey has no buildings. Add a row for each one.")
    resolved_weights = scheme.resolve_weights(weights)
    label_of_class = _offered_classes(scheme, classes)
    attributes = needed_attributes(scheme, resolved_weights)
    if values:
        survey = survey.copy(deep=False)
        survey.attrs["values"] = {**survey.attrs.get("values", {}), **values}
    report_counts(survey)
    buildings = row_counts(survey)
    observed = read_attributes(survey, {name: scheme.listed_codes(name) for name in attributes})
    is_home = find_homes(SurveyCells(survey, buildings), scheme)
    if is_home is not None and buildings[is_home].any():
        buildings = buildings * is_home  # a shop that fits no class of homes is no fault
    scores = score(observed, scheme, resolved_weights)
    is_best, top_centroid = scores.best(class_indices(scheme, label_of_class))
    _warn_of_missing_classes(scores, top_centroid, scheme, buildings)
    storey_ranges = [scheme.classes[name].storeys for name in label_of_class]
    _warn_of_misfits(is_best, observed, storey_ranges, survey.index, buildings)

    best_label, tied_labels = _label_buildings(is_best, list(label_of_class.values()))
    added = {"class": best_label, "score": top_centroid.round(9), "tied": tied_labels}
    if is_home is not None:
        added[IS_HOME] = is_home
    classified = _rename_clashing_columns(survey).assign(**added)
    report_weights(classified)
    return classified


def class_indices(scheme: Scheme, names: Iterable[str]) -> list[int]:
    """Return the positions of these classes in the scheme, which are their columns in `Scores`."""
    all_names = list(scheme.classes)
    return [all_names.index(name) for name in names]


def needed_attributes(scheme: Scheme, weights: Mapping[str, float]) -> list[str]:
    """Return the attributes that can change a score: the weighted ones and the hard limits."""
    names = {name for name in weights if scheme.scores(name)}
    for building_class in scheme.classes.values():
        for name, levels in building_class.levels.items():
            if NEVER in levels.values():
                names.add(name)
        if building_class.storey_limits:
            names.add(STOREYS)
    return sorted(names)


def score(observed: Observations, scheme: Scheme, weights: Mapping[str, float]) -> Scores:
    """Score every building against every class: the weighted sum of its attributes' levels."""
    classes = list(scheme.classes.values())
    # A weighted sum of triangles is a triangle, and its mode and centroid are the weighted sums of
    # theirs. So each level is reduced to the pair (mode, centroid).
    pair_of_level = {level: _mode_and_centroid(fuzzy) for level, fuzzy in scheme.triangles.items()}
    pair_of_level[NEVER] = pair_of_level["---"]
    neutral = pair_of_level["0"]

    # Shape (building, class, 2). Attributes with no codes, such as the storeys, start as neutral.
    total = np.zeros((len(observed.least_storeys), len(classes), 2))
    total += neutral * sum(weight for name, weight in weights.items() if name not in observed.codes)
    limits = [building_class.storey_limits for building_class in classes]
    ruled_out = _outside_storeys(observed, limits)

    for attribute, codes in observed.codes.items():
        # Look up each distinct code once. `levels` and `pairs` are by code, and then by class.
        code_index, distinct_codes = pd.factorize(codes)
        levels = [_levels_of_code(classes, attribute, code) for code in distinct_codes]
        pairs = []
        for levels_of_code in levels:
            pairs.append([pair_of_level[level] for level in levels_of_code])
        total += weights.get(attribute, 0.0) * np.array(pairs)[code_index]
        ruled_out |= (np.array(levels) == NEVER)[code_index]

    # Where the storeys are known and the class has a range, replace their neutral level.
    ranges = [building_class.storeys for building_class in classes]
    has_storeys = ~np.isnan(observed.least_storeys)
    has_range = [storeys is not None for storeys in ranges]
    outside = _outside_storeys(observed, ranges)
    inside = np.outer(has_storeys, has_range) & ~outside
    storeys_weight = weights.get(STOREYS, 0.0)
    total[outside] += storeys_weight * (pair_of_level["---"] - neutral)
    total[inside] += storeys_weight * (pair_of_level["+++"] - neutral)

    total[ruled_out] = pair_of_level[NEVER]
    return Scores(mode=total[..., 0], centroid=total[..., 1])


def _mode_and_centroid(triangle: Triangle) -> Floats:
    _, mode, _ = triangle
    return np.array([mode, sum(triangle) / 3])


def _levels_of_code(classes: list[BuildingClass], attribute: str, code: str) -> list[str]:
    """Return each class's level for one code. A missing or unlisted code has the level "0"."""
    return [building_class.levels.get(attribute, {}).get(code, "0") for building_class in classes]


def _outside_storeys(observed: Observations, ranges: list[StoreyRange | None]) -> _Mask:
    """Tell where the storeys are known and wholly outside a class's range: (building, class)."""
    least, most = np.array([storeys or (-np.inf, np.inf) for storeys in ranges]).T
    too_low = observed.most_storeys[:, None] < least
    too_high = observed.least_storeys[:, None] > most
    return too_low | too_high


def _label_buildings(
    is_best: _Mask, labels: list[str]
) -> tuple[NDArray[np.str_], NDArray[np.str_]]:
    """Return the columns `class` and `tied`, from the best classes, shape (building, class).

    In a tie, `class` is the one that comes first in `labels`.
    """
    # Many buildings have the same set of best classes, so each set is written once.
    all_columns = list(range(len(labels)))
    set_of_building = pd.DataFrame(is_best).groupby(all_columns, sort=False).ngroup().to_numpy()
    _, first_buildings = np.unique(set_of_building, return_index=True)
    class_of_set = []
    tied_of_set = []
    for building in first_buildings:
        best_labels = [labels[index] for index in np.flatnonzero(is_best[building])]
        class_of_set.append(best_labels[0] if best_labels else UNCLASSED)
        tied_of_set.append("|".join(sorted(best_labels)) if len(best_labels) > 1 else "")
    return np.array(class_of_set)[set_of_building], np.array(tied_of_set)[set_of_building]


def _offered_classes(scheme: Scheme, classes: pd.DataFrame | None) -> dict[str, str]:
    """Return {scheme's name: label} for the classes to give out, in the order that breaks ties."""
    if classes is None:
        return {name: name for name in sorted(scheme.classes)}
    ranked = classes.sort_values(["proportion", "class"], ascending=[False, True])
    return scheme.named(ranked["class"])


def _warn_of_missing_classes(
    scores: Scores, top_offered: Floats, scheme: Scheme, buildings: Floats
) -> None:
    """Warn of buildings whose best class in the whole scheme is not in the class table."""
    is_best, top_centroid = scores.best()
    lacking = is_best.any(axis=1) & (top_centroid > top_offered + TIE_TOLERANCE) & (buildings > 0)
    if lacking.any():
        names = np.array(list(scheme.classes))
        counts: Counter[str] = Counter()
        for row, count in zip(is_best[lacking], buildings[lacking], strict=True):
            counts["|".join(sorted(names[row]))] += count
        examples = [f"{name} ({count:,.0f})" for name, count in counts.most_common()]
        warn(
            "the class table lacks the class that best fits "
            f"{counted(buildings[lacking].sum(), 'surveyed building')}: {listing(examples, 5)}. "
            "They count as the nearest class that it has, which may be stronger or weaker, or not "
            "at all if none fits. Add a row to the table for each of those classes."
        )


def _warn_of_misfits(
    is_best: _Mask,
    observed: Observations,
    ranges: list[StoreyRange | None],
    rows: pd.Index,
    buildings: Floats,
) -> None:
    """Warn of buildings that fit no class, or only classes that are meant for other heights."""
    unclassed = ~is_best.any(axis=1) & (buildings > 0)
    if unclassed.any():
        warn(
            f"no class fits {counted(buildings[unclassed].sum(), 'building')} of "
            f"{buildings.sum():,.0f} (row {listing(rows[unclassed], 5)}). They are left out of "
            f"the mix, and marked {UNCLASSED}. Check their material and structure."
        )
    has_right_height = (is_best & ~_outside_storeys(observed, ranges)).any(axis=1)
    wrong_height = ~unclassed & ~has_right_height & (buildings > 0)
    if wrong_height.any():
        warn(
            f"no class suits the height of {counted(buildings[wrong_height].sum(), 'building')} "
            f"(row {listing(rows[wrong_height], 5)}). They take the residents, cost and curves of "
            "a class that is meant for another height. Check their storeys."
        )


def _rename_clashing_columns(survey: pd.DataFrame) -> pd.DataFrame:
    """Rename the survey's own columns that `classify` would otherwise overwrite."""
    clashing = [name for name in survey.columns if str(name).lower() in _ADDED_COLUMNS]
    for column in clashing:
        kept_as = unused_name(f"{column}_input", survey.columns)
        assume(f"the survey's own column '{column}' is kept as '{kept_as}' and is not used.")
        survey = survey.rename(columns={column: kept_as})
    return survey
