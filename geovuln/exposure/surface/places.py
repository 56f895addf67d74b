"""Squares on the Earth, and sums over the places nearby. Distances are in km."""

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import EARTH_RADIUS_KM

# Beyond this many ranges a building's weight is below 0.25 %, and it is left out.
REACH = 6
# Places are merged in squares of this share of the range. That hardly changes their weights.
MERGED = 1 / 3
_PLACES_AT_ONCE = 4096
# Strata lie this far apart on a fourth axis, so that none has neighbours in another.
_BETWEEN_STRATA_KM = 1e6


def squares(xyz: Floats, side: float) -> Integers:
    """Return a number for the square that holds each place. The squares are fixed on the Earth."""
    x, y, z = xyz.T
    row = np.floor(np.arctan2(z, np.hypot(x, y)) * EARTH_RADIUS_KM / side)
    radius_of_row = EARTH_RADIUS_KM * np.cos((row + 0.5) * side / EARTH_RADIUS_KM)
    column = np.floor(np.arctan2(y, x) * radius_of_row / side)
    return row.astype(np.int64) * 2**31 + column.astype(np.int64)


def labels_of(*keys: Integers) -> Integers:
    """Number the combinations of the keys that occur from 0, in sorted order."""
    labels, _ = pd.factorize(keys[0], sort=True)
    for key in filter(np.any, keys[1:]):  # a key of zeros tells nothing apart
        codes, distinct = pd.factorize(key, sort=True)
        labels, _ = pd.factorize(labels * len(distinct) + codes, sort=True)
    return labels


def one_of_each(labels: Integers) -> Integers:
    """Return the position of a member of each label."""
    members = np.zeros(labels.max(initial=-1) + 1, np.int64)
    members[labels] = np.arange(len(labels))
    return members


def summing(labels: Integers, weights: Floats | None = None) -> sparse.csr_array:
    """Return the matrix (label, member) that sums each label's members, with any weights."""
    weights = np.ones(len(labels)) if weights is None else weights
    shape = labels.max(initial=-1) + 1, len(labels)
    return sparse.csr_array((weights, (labels, np.arange(len(labels)))), shape)


def averaging(labels: Integers, weights: Floats) -> sparse.csr_array:
    """Return the matrix (label, member) that takes each label's weighted mean."""
    return summing(labels, weights / np.bincount(labels, weights)[labels])


def apart_by_stratum(xyz: Floats, stratum: Integers) -> Floats:
    """Return points (place, 4) that are near each other only within a stratum."""
    return np.column_stack([xyz, stratum * _BETWEEN_STRATA_KM])


def nearby_sums(sources: Floats, values: Floats, targets: Floats, range_km: float) -> Floats:
    """Sum the sources' values (source, column) at each target, weighted by exp(−distance / range).

    The places are what `apart_by_stratum` returns.
    """
    sums = np.zeros((len(targets), values.shape[1]))
    if not len(sources):
        return sums
    square = labels_of(squares(sources[:, :3], MERGED * range_km), sources[:, 3].astype(np.int64))
    over_squares = summing(square)
    tree = scipy.spatial.KDTree(over_squares @ sources / np.bincount(square)[:, None])
    merged = over_squares @ values
    for start in range(0, len(targets), _PLACES_AT_ONCE):
        some = scipy.spatial.KDTree(targets[start : start + _PLACES_AT_ONCE])
        pairs = some.sparse_distance_matrix(tree, REACH * range_km, output_type="ndarray")
        weights = np.exp(-pairs["v"] / range_km), (pairs["i"], pairs["j"])
        sums[start : start + some.n] = sparse.coo_array(weights, (some.n, tree.n)) @ merged
    return sums
