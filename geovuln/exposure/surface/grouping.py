"""Gathering places of like mix into a few groups, since the engine's work grows with them."""

import heapq

import numpy as np

from geovuln.common.arrays import Floats, Integers

# A large study can afford more groups, since its cells take most of its time.
_CELLS_PER_GROUP = 4000
_GROUPS = (128, 384)
# Places whose features differ by less than about this are alike.
_SAME = 1e-6


def group_count(cells: int) -> int:
    """Return how many groups a study of this many cells gets."""
    return int(np.clip(cells // _CELLS_PER_GROUP, *_GROUPS))


def grouped(features: Floats, weights: Floats, kind: Integers, count: int) -> list[Integers]:
    """Return the places of each group. `features` is (place, feature), and kinds are never mixed.

    The group whose features vary most is cut in two, across its longest axis, until there are
    `count` groups. No random number is used.
    """
    # Each entry is a group's negative sum of squares, its first place, its places and its cut.
    heap: list[tuple[float, int, Integers, np.ndarray]] = []

    def add(places: Integers) -> None:
        own = weights[places]
        centred = features[places] - own @ features[places] / own.sum()
        values, vectors = np.linalg.eigh(centred.T @ (centred * own[:, None]))
        is_beyond = centred @ vectors[:, -1] > 0
        can_be_cut = values[-1] > _SAME**2 * own.sum() and 0 < is_beyond.sum() < len(places)
        heapq.heappush(heap, (-values.sum() if can_be_cut else 0, places[0], places, is_beyond))

    by_kind = np.argsort(kind, kind="stable")
    for of_kind in np.split(by_kind, np.flatnonzero(np.diff(kind[by_kind])) + 1):
        add(of_kind)
    while len(heap) < count and heap[0][0] < 0:
        _, _, places, is_beyond = heapq.heappop(heap)
        add(places[is_beyond])
        add(places[~is_beyond])
    return [places for _, _, places, _ in sorted(heap, key=lambda entry: entry[1])]
