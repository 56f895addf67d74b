"""How far the true mix may lie from the surface.

A "variance" here is that of a share, over share × (1 − share). For a Dirichlet it is
1 / (1 + concentration). The settings that predict best need not give the right variance, so it is
measured: where the surface is wrong, two left-out neighbours err in the same way.
"""

import math

import numpy as np
import scipy
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.surface.evidence import Evidence
from geovuln.exposure.surface.places import apart_by_stratum
from geovuln.exposure.surface.validation import Prediction

# Where no survey can tell, the region's mix counts as this many buildings. Valparaíso's survey
# gives that for squares of 1 km.
ASSUMED_STRENGTH = 10
ASSUMED_VARIANCE = 1 / (1 + ASSUMED_STRENGTH)
# Errors are alike over about this many ranges.
_ERROR_RANGES = 3
_VARIANCES = np.geomspace(0.001, 0.5, 200)
# In synthetic cities the variance is about this share of 1 / (1 + strength). That is its prior,
# with this standard deviation of the logarithm.
_SHARE_OF_DIRICHLET = 0.6
_PRIOR_SPREAD = 0.4
# A small survey shows no pattern even where there is one. So the prior is then the assumed
# variance, with a spread wide enough for a large survey to overrule it.
_SPREAD_WITH_NO_PATTERN = 1.0
# From about this many ranges or blocks away, the survey no longer shows that the mix is even.
_UNEXPLORED = 3
_POINTS_OF_GROUP = 10
_MOST_SITES = 1000
# A weight below this is left out of the factor, which keeps it sparse.
_NEGLIGIBLE = 0.01
_TINY = 1e-12


def likeness(km: Floats, range_km: float) -> Floats:
    """Return the correlation of the surface's errors at two places this far apart."""
    return np.exp(-((km / (_ERROR_RANGES * range_km)) ** 2))


def relative_variance(nearby: Floats, strength: float) -> Floats:
    """Return the variance beside this weight of buildings, over that far from any."""
    return np.ones(len(nearby)) if math.isinf(strength) else 1 / (1 + nearby / (1 + strength))


def far_variance(
    sites: Evidence, prediction: Prediction, range_km: float, strength: float
) -> float:
    """Estimate the variance where no building is near, from pairs in the same left-out block."""
    shares = prediction.shares
    site, found = np.nonzero(sites.buildings)
    counts = sites.buildings[site, found]
    in_set = shares[site] * sites.members[found]
    chance = in_set.sum(axis=1, keepdims=True)
    errors = np.where(chance > 0, in_set / chance.clip(_TINY) - shares[site], 0)

    # Ties hide a part of any error. `seen` is the mean product of a pair at a variance of 1.
    covariance = errors.T @ (errors * counts[:, None]) / counts.sum()
    mean_shares = counts @ (shares[site] + errors) / counts.sum()
    seen = (covariance**2 / mean_shares.clip(_TINY)).sum()

    points = apart_by_stratum(sites.xyz, sites.block)
    tree = scipy.spatial.KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, 2 * sites.block_km, output_type="ndarray")
    first, second = pairs["i"], pairs["j"]
    relative = relative_variance(prediction.nearby, strength)
    expected = likeness(pairs["v"], range_km) * np.sqrt(relative[first] * relative[second])

    # Each pair comes twice. The pairs of a building with itself are taken out.
    of_sites = np.zeros(shares.shape)
    np.add.at(of_sites, site, errors * counts[:, None])
    in_site = sites.buildings.sum(axis=1)
    with_itself = counts * np.minimum(counts, 1) * relative[site]
    products = expected @ (of_sites[first] * of_sites[second]).sum(axis=1)
    products -= with_itself @ (errors**2).sum(axis=1)
    weight = expected**2 @ (in_site[first] * in_site[second]) - with_itself @ relative[site]
    if weight * seen < _TINY:
        return ASSUMED_VARIANCE

    estimate = products / (weight * seen)
    # The estimate errs by the chance in the buildings, and by that in the blocks themselves.
    by_buildings = 2 * (covariance**2).sum() / (weight * seen**2)
    by_blocks = 2 * _VARIANCES**2 / len(np.unique(sites.block))
    noise = by_buildings + by_blocks
    misfit = (estimate - _VARIANCES) ** 2 / noise + np.log(noise)
    usual, spread = _SHARE_OF_DIRICHLET / (1 + strength), _PRIOR_SPREAD
    if math.isinf(strength):
        usual, spread = ASSUMED_VARIANCE, _SPREAD_WITH_NO_PATTERN
    misfit += (np.log(_VARIANCES / usual) / spread) ** 2
    return float(np.average(_VARIANCES, weights=np.exp((misfit.min() - misfit) / 2)))


def unexplored(km_to_survey: Floats, scale_km: float) -> Floats:
    """Return how little the survey has tested at these distances from it, from 0 to 1."""
    return -np.expm1(-((km_to_survey / (_UNEXPLORED * scale_km)) ** 2))


def overcounted(surveyed: Floats, prior_strength: float, shared_variance: float) -> Floats:
    """Return the part of the survey's weight in the region's mix that does not carry to new places.

    Neighbours are alike, so n buildings tell as much of other places as 1 / (1/n + shared variance)
    scattered ones would. The class table's shares take the rest of the weight.
    """
    worth = surveyed / (1 + surveyed * shared_variance)
    return prior_strength * worth * shared_variance / (prior_strength + worth)


def shared_error(evidence: Evidence, range_km: float) -> float:
    """Return the part of a place's variance that the whole survey shares, and so the region's mix.

    It is near 1 for a survey of one neighbourhood, and near 0 for one that is spread widely.
    """
    if not len(evidence):
        return 0.0
    xyz = evidence.xyz[_evenly(evidence.buildings.sum(axis=1), _MOST_SITES)]
    return float(likeness(scipy.spatial.distance.cdist(xyz, xyz), range_km).mean())


def error_factor(
    xyz: Floats, people: Floats, groups: list[Integers], range_km: float, shared: Floats
) -> sparse.csr_array:
    """Return the matrix that turns independent normal numbers into one for each group.

    `groups` hold each group's places. Two groups are as alike as their places are on average.
    `shared` is the part of each group's variance that it has in common with all the others.
    """
    points = xyz[np.concatenate([own[_evenly(people[own], _POINTS_OF_GROUP)] for own in groups])]
    # The few points of a large group cannot show what happens between them.
    distinct = np.unique(points, axis=0)
    if len(distinct) > 1:
        range_km = max(
            range_km, np.median(scipy.spatial.KDTree(distinct).query(distinct, [2])[0]) / 2
        )
    covariance = np.zeros((len(groups), len(groups)))
    for row, own in zip(covariance, np.split(points, len(groups)), strict=True):
        alike = likeness(scipy.spatial.distance.cdist(own, points), range_km)
        row[:] = alike.sum(axis=0).reshape(len(groups), -1).sum(axis=1)

    deviation = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    root[abs(root) < _NEGLIGIBLE] = 0
    root *= (np.sqrt(1 - shared) / np.linalg.norm(root, axis=1))[:, None]
    return sparse.csr_array(np.column_stack([root, np.sqrt(shared)]).astype(np.float32))


def _evenly(weights: Floats, count: int) -> Integers:
    """Pick this many positions, evenly through the summed weights."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
