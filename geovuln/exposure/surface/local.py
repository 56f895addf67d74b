"""The mix at one place: the region's mix, and the surveyed buildings near it.

Classes are in order of name, and sets are in order of size. Both are on the last axis.
"""

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats

_TINY = np.finfo(float).tiny
# Each class's prior counts as this many more of its own buildings. Without that, one surveyed tower
# would house most of the people around it.
_CAUTION = 0.2


def with_buildings(prior: Floats, buildings: Floats, members: NDArray[np.bool_]) -> Floats:
    """Add buildings (..., set) to a Dirichlet's α (..., class), and return the sums by class.

    A tie is split as its classes stand when its turn comes. The result is in proportion to the
    exact posterior mean, unless ties overlap. Given gamma draws of both, it is a posterior draw.
    """
    amounts = np.moveaxis(prior, -1, 0).copy()
    for of_set, added in zip(members, np.moveaxis(buildings, -1, 0), strict=True):
        if of_set.sum() == 1:
            amounts[of_set] += added
        else:
            parts = amounts[of_set]
            amounts[of_set] = parts + added * (parts / parts.sum(axis=0).clip(_TINY))
    return np.moveaxis(amounts, 0, -1)


def local_shares(
    region: Floats, strength: float, buildings: Floats, factors: Floats, members: NDArray[np.bool_]
) -> Floats:
    """Return the mean shares at some places, shape (place, class).

    The `region`'s shares count as `strength` buildings beside the nearby `buildings` (place, set).
    The `factors` (place, class) make some classes more likely than both say, and 0 rules one out.
    """
    amounts = with_buildings(strength * region, buildings, members)
    total = amounts.sum(axis=1, keepdims=True)
    heeded = total * region / (total * region + _CAUTION)
    return normalised((region + heeded * (amounts / total - region)) * factors)


def as_evidence(
    shares: Floats, prior: Floats, buildings: Floats, members: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Scale a prior (place, class) and buildings (place, set) so that they add up to the `shares`.

    Returns the factors on the prior, and the scaled buildings. Ties stay ties.
    """
    amounts = with_buildings(prior, buildings, members)
    of_sets = shares @ members.T / (amounts @ members.T).clip(_TINY)
    return shares / amounts.clip(_TINY), buildings * of_sets


def towards(shares: Floats, other: Floats, way: Floats) -> Floats:
    """Move shares (..., place, class) this part of the `way` (place,) to the `other` ones."""
    return shares + way[:, None] * (other - shares)


def normalised(amounts: Floats) -> Floats:
    """Scale the last axis to sum to 1."""
    return amounts / amounts.sum(axis=-1, keepdims=True)
