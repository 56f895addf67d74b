"""The mix at one place: the region's mix, and the surveyed buildings near it.

Classes are in order of name, and sets are in order of size. Both are on the last axis.
"""

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats

_TINY = np.finfo(float).tiny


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


def factors_of_sets(factors: Floats, region: Floats, members: NDArray[np.bool_]) -> Floats:
    """Turn factors on the classes (place, class) into factors on the sets (place, set)."""
    shares = region.clip(_TINY)
    return (factors * shares) @ members.T / (shares @ members.T)


def local_shares(
    region: Floats, strength: float, buildings: Floats, factors: Floats, members: NDArray[np.bool_]
) -> Floats:
    """Return the mean shares at some places, shape (place, class).

    The `region`'s shares count as `strength` buildings beside the nearby `buildings` (place, set).
    The `factors` (place, class) make some classes more likely than both say, and 0 rules one out.
    """
    buildings = buildings * factors_of_sets(factors, region, members)
    return normalised(with_buildings(strength * region * factors, buildings, members))


def towards(shares: Floats, other: Floats, way: Floats) -> Floats:
    """Move shares (..., place, class) this part of the `way` (place,) to the `other` ones."""
    return shares + way[:, None] * (other - shares)


def normalised(amounts: Floats) -> Floats:
    """Scale the last axis to sum to 1."""
    return amounts / amounts.sum(axis=-1, keepdims=True)
