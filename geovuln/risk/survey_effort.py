"""Where new surveyed homes would do most for the loss map.

A place's mix rests on c = a + e homes. `a` is what the region's mix is worth there, and `e` the
surveyed homes, old and new, each counted as exp(−distance / range). The error of its loss is

    stake × √(1 / c + (a / c)² / r)

where the stake is the error that one home would leave, and the region's mix rests on r homes. That
is the prior's strength plus the survey's effective size, which falls if the weights differ much.
The new homes are shared out so that the sum of the places' errors is least.
"""

from typing import NamedTuple

import numpy as np
import scipy

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import cartesian
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition, group_of_cells, mean_shares
from geovuln.exposure.reach import PlacedHomes, blocks_of, cell_side_km

# These are assumed where no survey has shown a pattern yet.
_RANGE_KM = 1.0
_STRENGTH = 10.0
# This part of the places follows the people. So every home has a chance, and no weight is huge.
_BY_PEOPLE = 0.25
_MOST_BLOCKS = 10_000
# Homes that are this many ranges away count for nothing.
_FARTHEST_RANGES = 4
_STEPS = 100


class _MapError(NamedTuple):
    """The error of the loss map, in blocks of cells. The arrays have shape (block,)."""

    stakes: Floats
    shares: Floats  # of the people
    nearness: "scipy.sparse.csr_array"
    strength: float  # a
    prior_strength: float

    def gain(self, homes: Floats) -> Floats:
        """Return how fast the error falls with more homes in each block, given these."""
        local = self.strength + self.nearness @ homes
        leaning = (self.strength / local) ** 2
        effective = 1 / (self.shares**2 / homes).sum()
        regional = self.prior_strength + effective
        per_variance = self.stakes / (2 * np.sqrt(1 / local + leaning / regional))
        nearby = self.nearness @ (per_variance * (1 / local + 2 * leaning / regional) / local)
        more_effective = (effective * self.shares / homes) ** 2
        return nearby + per_variance @ leaning / regional**2 * more_effective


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

    people = np.bincount(block, cells.population)
    points = cartesian(cells.lon, cells.lat) * cells.population[:, None]
    middles = np.column_stack([np.bincount(block, axis) for axis in points.T]) / people[:, None]
    nearness = _nearness(middles, range_km)
    # An earlier home is taken to stand in the middle of its block, as the new ones are.
    km, nearest = scipy.spatial.KDTree(middles).query(earlier.points)
    is_near = km < max(cell_side_km(cells), _FARTHEST_RANGES * range_km)
    surveyed = np.bincount(nearest[is_near], earlier.homes[is_near], len(people))

    shares = people / people.sum()
    by_people = _BY_PEOPLE * count * shares
    effort = (1 - _BY_PEOPLE) * count * shares
    model = _MapError(np.bincount(block, stakes), shares, nearness, strength, composition.prior_strength)
    for _ in range(_STEPS if stakes.any() else 0):
        # Move effort to where one more home would remove the most. The root keeps the steps stable.
        effort *= np.sqrt(model.gain(surveyed + by_people + effort))
        effort *= (1 - _BY_PEOPLE) * count / effort.sum()
    return ((by_people + effort) / people)[block] * cells.population


def _nearness(points: Floats, range_km: float) -> "scipy.sparse.csr_array":
    """Return what a home at each point counts for at each other, shape (point, point)."""
    tree = scipy.spatial.KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, _FARTHEST_RANGES * range_km, output_type="ndarray")
    return scipy.sparse.csr_array((np.exp(-pairs["v"] / range_km), (pairs["i"], pairs["j"])))
