"""The inter-scheme compatibility matrix (Gómez Zapata et al. 2022, §3.2).

For a source class A and a target class B, p(B | A) = Σ p(B | F) p(F | A). The sum is over the
combinations F of attributes that A is compatible with: its synthetic survey.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.errors import assume, listing, warn
from geovuln.taxonomy.definition import as_scheme
from geovuln.taxonomy.scheme import Scheme
from geovuln.taxonomy.scoring import Scores, class_indices, needed_attributes, score
from geovuln.taxonomy.survey import Observations
from geovuln.taxonomy.synthetic import most_alike, synthetic_survey

# A source class draws a warning if more than this share of it fits no target class.
_NOTABLE_MISFIT = 0.1


def compatibility_matrix(
    source: Scheme | str,
    target: Scheme | str,
    *,
    weights: str | Mapping[str, float] | None = None,
    source_classes: Iterable[str] | None = None,
    target_classes: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Find the probability that a building of each class in one scheme is of each class in another.

    Use it when your class table and your fragility curves have different schemes. Pass the result
    to `convert_classes`, or to `combine_fragility` as a mapping.

    Parameters
    ----------
    source : Scheme or str
        The scheme to convert from: what `read_scheme` returns, or a built-in scheme's name
        ("sara", "hazus", "ems98" or "world"). Their levels are model-labelled.
    target : Scheme or str
        The scheme to convert to, given in the same way.
    weights : str or mapping of str to float, optional
        "WA1", "WA2" or a weight for each attribute, for both schemes. By default each scheme uses
        its own.
    source_classes : iterable of str, optional
        The source classes to give a row. By default all have one.
    target_classes : iterable of str, optional
        The target classes that a building may become. By default it may become any.

    Returns
    -------
    pandas.DataFrame
        Probabilities, with a row for each source class and a column for each target class. Each
        row sums to 1. If no target class fits a source class, it goes to the one nearest in height
        and then in its other attributes, with a warning.

    Raises
    ------
    InputError
        If a scheme or class is unknown, the weights cannot be used, or a class is compatible with
        over 500,000 combinations of attributes.

    See Also
    --------
    convert_classes : Apply the matrix to a class table.

    Examples
    --------
    >>> compatibility_matrix("sara", "hazus").idxmax(axis=1)["CR-LWAL-DUC-H4-7"]
    'C2M'
    """
    source = as_scheme(source)
    target = as_scheme(target)
    source_weights = source.resolve_weights(weights)
    target_weights = target.resolve_weights(weights)
    attributes = sorted(
        {*needed_attributes(source, source_weights), *needed_attributes(target, target_weights)}
    )
    source_labels = source.named(source.classes if source_classes is None else source_classes)
    target_names = list(target.named(target.classes if target_classes is None else target_classes))
    target_indices = class_indices(target, target_names)

    rows = []
    outscored = []
    for name, label in source_labels.items():
        winning = _winning_combinations(source, name, source_weights, attributes, target)
        if winning is None:
            outscored.append(label)
            combinations, weight = synthetic_survey(source, name, attributes, [source, target])
        else:
            combinations, weight = winning
        shares = _class_shares(score(combinations, target, target_weights), target_indices)
        rows.append(weight @ shares / weight.sum())
    index = pd.Index(source_labels.values(), name="class")
    matrix = pd.DataFrame(rows, index=index, columns=target_names)

    # So far a row sums to the share of its class that fits some target class.
    _warn_of_partial_fits(matrix.sum(axis=1), target)
    _warn_of_outscored(outscored)
    for name, label in source_labels.items():
        if not matrix.loc[label].any():
            matrix.loc[label] = most_alike(source, name, target, target_names).astype(float)
            nearest = listing(matrix.columns[matrix.loc[label] > 0])
            warn(
                f"no class on offer in '{target.name}' fits {label}, which goes to the nearest in "
                f"height and kind: {nearest}. Supply a matrix of your own if that is wrong."
            )
    return matrix.div(matrix.sum(axis=1), axis=0)


def _winning_combinations(
    source: Scheme,
    class_name: str,
    source_weights: Mapping[str, float],
    attributes: list[str],
    target: Scheme,
) -> tuple[Observations, Floats] | None:
    """Return a source class's combinations F, with weights in proportion to p(F | class).

    By Bayes' rule, a combination counts only as far as the source scheme gives it this class. The
    result is None if another class outscores this one on every combination.
    """
    class_index = list(source.classes).index(class_name)
    # Some classes never beat a similar one, and only tie with it where an attribute is unknown.
    for with_gaps in (False, True):
        combinations, prior_weight = synthetic_survey(
            source, class_name, attributes, [source, target], with_gaps=with_gaps
        )
        shares = _class_shares(score(combinations, source, source_weights))
        weight = prior_weight * shares[:, class_index]
        if weight.any():
            return combinations, weight
    return None


def _class_shares(scores: Scores, columns: list[int] | slice = slice(None)) -> Floats:
    """Share each combination equally among its best classes, shape (combination, class).

    A combination that fits no class has a row of zeros.
    """
    is_best, _ = scores.best(columns)
    best_count = is_best.sum(axis=1, keepdims=True)
    return is_best.astype(float) / np.maximum(best_count, 1)


def _warn_of_partial_fits(fitting_share: pd.Series, target: Scheme) -> None:
    partial = fitting_share[fitting_share.between(0, 1 - _NOTABLE_MISFIT, inclusive="neither")]
    if len(partial):
        misfits = (f"{name} ({1 - share:.0%})" for name, share in partial.items())
        assume(
            f"no class on offer in '{target.name}' fits a part of {listing(misfits)}. That part "
            "goes where the rest of the class does."
        )


def _warn_of_outscored(outscored: list[str]) -> None:
    if outscored:
        warn(
            f"under these weights another class always outscores {listing(outscored)}, so the "
            "conversion cannot tell them apart. Give weight to the attributes that do."
        )
