"""Where new surveyed homes would do most for the loss map.

A place's loss has an error of about stake / √(a + evidence). Its stake is the error that one home
would leave, and `a` is what the region's mix is worth there, in homes. The evidence is the surveyed
homes, old and new, each counted as exp(−distance / range). The new homes are shared out so that the
sum of these errors is least.
"""

import numpy as np
import scipy

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import cartesian
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition, group_of_cells, mean_shares
from geovuln.exposure.reach import PlacedHomes, blocks_of, cell_side_km

# These are assumed where no surface has been fitted.
_RANGE_KM = 1.0
_STRENGTH = 10.0
# This part of the places follows the people. So every home has a chance, and no weight is huge.
_BY_PEOPLE = 0.3
_MOST_BLOCKS = 10_000
# Homes that are this many ranges away count for nothing.
_FARTHEST_RANGES = 4
_STEPS = 60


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
    surface = getattr(composition, "surface", None)
    range_km = _RANGE_KM if surface is None else surface.range_km
    strength = _STRENGTH if surface is None else surface.strength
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

    by_people = _BY_PEOPLE * count * people / people.sum()
    known = strength + nearness @ (surveyed + by_people)
    free = (1 - _BY_PEOPLE) * count
    effort = free * people / people.sum()
    stake = np.bincount(block, stakes)
    for _ in range(_STEPS if stake.any() else 0):
        # Move effort to where one more home would remove the most error.
        effort *= nearness @ (stake * (known + nearness @ effort) ** -1.5)
        effort *= free / effort.sum()
    return ((by_people + effort) / people)[block] * cells.population


def _nearness(points: Floats, range_km: float) -> scipy.sparse.csr_array:
    """Return what a home at each point counts for at each other, shape (point, point)."""
    tree = scipy.spatial.KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, _FARTHEST_RANGES * range_km, output_type="ndarray")
    return scipy.sparse.csr_array((np.exp(-pairs["v"] / range_km), (pairs["i"], pairs["j"])))
