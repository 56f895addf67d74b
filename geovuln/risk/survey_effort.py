"""Where new surveyed homes would do most for the loss map.

A place's mix rests on c = a + e homes. `a` is what the region's mix is worth there, and `e` the
surveyed homes, old and new, each counted as exp(−distance / range). The error of its loss is

    stake × √(1 / (1 + c) + (a / c)² / r)

where the stake is the error that one home would leave. The region's mix rests on r homes: the
prior's strength plus the survey's effective size, which falls if the weights differ much. The error
of the total is the sum of the stakes over √r. The new homes are shared out so that the places'
errors, with a multiple of the total's, sum to the least.
"""

from typing import NamedTuple

import numpy as np
import scipy

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import cartesian
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition, group_of_cells, mean_shares
from geovuln.exposure.reach import PlacedHomes, blocks_of, homes_around

# These are assumed where no survey has shown a pattern yet.
_RANGE_KM = 1.0
_STRENGTH = 10.0
# This part of the places follows the people. So every home has a chance, and no weight is huge.
_BY_PEOPLE = 0.15
# For the map alone, the places would crowd into a few districts, and tell little of the total.
_WEIGHT_OF_TOTAL = 2
_MOST_BLOCKS = 10_000
# Homes that are this many ranges away count for nothing.
_FARTHEST_RANGES = 4
_STEPS = 50


class _Errors(NamedTuple):
    """The errors of the loss, in blocks of cells. The arrays have shape (block,)."""

    stakes: Floats
    nearness: "scipy.sparse.csr_array"
    strength: float  # a
    prior_strength: float
    earlier: Floats  # the homes that are surveyed already
    earlier_variance: float  # the sum of their squared weights, where all weights sum to 1
    unsurveyed: Floats  # the share of the region that the block's new homes would stand for

    def gain(self, new: Floats) -> Floats:
        """Return how fast the errors fall with more homes in each block, given these."""
        local = self.strength + self.nearness @ (self.earlier + new)
        leaning = (self.strength / local) ** 2
        effective = 1 / (self.earlier_variance + (self.unsurveyed**2 / new).sum())
        regional = self.prior_strength + effective
        per_variance = self.stakes / np.sqrt(1 / (1 + local) + leaning / regional)
        by_local = per_variance * (1 / (1 + local) ** 2 + 2 * leaning / regional / local)
        by_regional = per_variance @ leaning / regional**2
        by_regional += _WEIGHT_OF_TOTAL * self.stakes.sum() / regional**1.5
        return self.nearness @ by_local + by_regional * (effective * self.unsurveyed / new) ** 2


def effect_of_one(composition: Composition, unit_loss: Floats) -> Floats:
    """Return how a group's loss changes with a class's share, shape (group, class).

    `unit_loss` is the mean loss if each person had one building of a class, (group, class). More of
    one class means fewer of the others, since the people stay the same.
    """
    shares = mean_shares(composition)
    residents = composition.table["residents"].to_numpy(float)
    mean_residents = (shares @ residents)[:, None]
    loss = (shares * unit_loss).sum(axis=1, keepdims=True) / mean_residents
    return (unit_loss - loss * residents) / mean_residents


def stakes_of(composition: Composition, unit_loss: Floats, loss: Floats) -> Floats:
    """Return the error of each cell's mean `loss`, if its mix rested on one home."""
    spread = np.sqrt((mean_shares(composition) * effect_of_one(composition, unit_loss) ** 2).sum(1))
    group = group_of_cells(composition, len(loss))
    of_group = np.bincount(group, loss, len(spread))
    return loss * (spread / np.where(of_group > 0, of_group, np.inf))[group]


def survey_effort(
    cells: Cells, composition: Composition, stakes: Floats, earlier: PlacedHomes, count: int
) -> Floats:
    """Return how many of `count` new homes each cell should get, on average."""
    range_km, strength = _RANGE_KM, _STRENGTH
    if composition.surface is not None and np.isfinite(composition.surface.strength):
        range_km, strength = composition.surface.range_km, composition.surface.strength
    side_km = range_km / 2
    while (block := blocks_of(cells, side_km)).max() >= _MOST_BLOCKS:
        side_km *= 1.5
    range_km = max(range_km, side_km)

    def summed(values: Floats) -> Floats:
        return np.bincount(block, values).astype(float)

    of_people = cells.population / cells.population.sum()
    shares = summed(of_people)
    points = cartesian(cells.lon, cells.lat) * of_people[:, None]
    middles = np.column_stack([summed(axis) for axis in points.T]) / shares[:, None]
    surveyed = homes_around(earlier, cells)
    # The weights are those that a job will give, when the new homes join the earlier ones.
    weight = of_people / (surveyed + count * of_people)
    errors = _Errors(
        stakes=summed(stakes),
        nearness=_nearness(middles, range_km),
        strength=strength,
        prior_strength=composition.prior_strength,
        earlier=summed(surveyed),
        earlier_variance=float(surveyed @ weight**2),
        unsurveyed=summed(weight * count * of_people),
    )

    by_people = _BY_PEOPLE * count * shares
    effort = (1 - _BY_PEOPLE) * count * shares
    for _ in range(_STEPS if stakes.any() else 0):
        # Move effort to where one more home would remove the most. The root keeps the steps stable.
        effort *= np.sqrt(errors.gain(by_people + effort))
        effort *= (1 - _BY_PEOPLE) * count / effort.sum()
    return ((by_people + effort) / shares)[block] * of_people


def _nearness(points: Floats, range_km: float) -> "scipy.sparse.csr_array":
    """Return what a home at each point counts for at each other, shape (point, point)."""
    tree = scipy.spatial.KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, _FARTHEST_RANGES * range_km, output_type="ndarray")
    return scipy.sparse.csr_array((np.exp(-pairs["v"] / range_km), (pairs["i"], pairs["j"])))
