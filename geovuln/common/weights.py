"""The weights of alternative models."""

import math
from collections.abc import Sequence

from geovuln.errors import InputError, assume

# Weights that were rounded, such as three of 0.33, draw no warning.
_SUM_TOLERANCE = 0.011


def as_weights(weights: Sequence[float] | None, count: int) -> list[float]:
    """Return the weights of `count` models, scaled to sum to 1. With none given they are equal."""
    if count == 0:
        raise InputError("the list of models is empty. Name at least one.")
    given = [1 / count] * count if weights is None else [float(weight) for weight in weights]
    in_range = all(0 <= weight < math.inf for weight in given)
    if len(given) != count or not in_range or not any(given):
        raise InputError(
            f"the models' weights are {given}. Give each of the {count} a number of 0 or more, "
            "not all 0."
        )
    total = sum(given)
    if not math.isclose(total, 1, rel_tol=_SUM_TOLERANCE):
        assume(f"the models' weights sum to {total:g}, and are scaled to 1.")
    return [weight / total for weight in given]
