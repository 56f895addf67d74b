"""A model's ruptures near some sites, in families that can be weighed before any is made.

A family is the ruptures of one source and one magnitude whose middles lie in one patch. It takes a
few numbers and no geometry. Within a patch, places are continuous.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from numpy.typing import ArrayLike

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.hazard.sources.ruptures import Ruptures

# The random numbers that pick a member: two for its place, one for its plane and one for its depth.
UNIFORMS = 4
# A patch is about this wide, or this share of its distance from the sites if that is more.
_LEAST_PATCH_KM = 10
_PATCH_SHARE = 0.5
# One site stands for all those in a cube of this side.
_CUBE_KM = 4


class Surroundings:
    """The ground within some distance of the sites."""

    def __init__(self, lon: Floats, lat: Floats, farthest_km: float) -> None:
        points = cartesian(lon, lat)
        cubes = np.floor(points / _CUBE_KM).astype(np.int64)
        _, first = np.unique((cubes[:, 0] << 32) + (cubes[:, 1] << 16) + cubes[:, 2], True)
        self._tree = scipy.spatial.KDTree(points[first])
        self.farthest_km = farthest_km

    def gap_km(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Return a distance that is just under that from each place to its nearest site."""
        chord, _ = self._tree.query(cartesian(lon, lat))
        return np.maximum(chord - _CUBE_KM * np.sqrt(3), 0)


def patch_km(gap_km: Floats) -> Floats:
    """Return how wide a patch may be at this distance from the sites."""
    return np.maximum(_LEAST_PATCH_KM, _PATCH_SHARE * gap_km)


class Patches(Protocol):
    """Numbered patches of one or more sources."""

    def ruptures(self, patch: Integers, magnitude: Floats, uniforms: Floats) -> Ruptures:
        """Return a rupture in each of these patches, with no rate or source."""


class Group(NamedTuple):
    """The families that lie in one set of patches. Each array has the shape (family,)."""

    patches: Patches
    patch: Integers
    magnitude: Floats
    rate: Floats
    source: Integers
    is_single: ArrayLike = False  # whether each family is one fixed rupture


class Families:
    """All the families near some sites. Each array has the shape (family,)."""

    def __init__(self, groups: Sequence[Group]) -> None:
        sizes = [len(group.rate) for group in groups]
        self.rate: Floats = np.concatenate([group.rate for group in groups])
        self.magnitude: Floats = np.concatenate([group.magnitude for group in groups])
        self.source: Integers = np.concatenate([group.source for group in groups], dtype=np.int32)
        self.is_single = np.concatenate(
            [np.broadcast_to(group.is_single, len(group.rate)) for group in groups]
        )
        self._patch = np.concatenate([group.patch for group in groups], dtype=np.int32)
        self._patches = [group.patches for group in groups]
        self._group_ends = np.cumsum(sizes)

    def __len__(self) -> int:
        return len(self.rate)

    def typical(self, index: Integers | slice) -> Ruptures:
        """Return the middle member of each of these families, with the family's rate."""
        if isinstance(index, slice):
            index = np.arange(*index.indices(len(self)))
        return self.draw(index, np.full((len(index), UNIFORMS), 0.5))

    def draw(self, index: Integers, uniforms: Floats) -> Ruptures:
        """Return a member of each of one or more families, with the family's rate.

        `uniforms` has the shape (len(index), UNIFORMS). If they are uniform from 0 to 1, each
        member comes in proportion to its rate.
        """
        index = np.asarray(index)
        group = np.searchsorted(self._group_ends, index, side="right")
        order = np.argsort(group, kind="stable")
        parts = []
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            family = index[rows]
            patches = self._patches[group[rows[0]]]
            parts.append(
                patches.ruptures(self._patch[family], self.magnitude[family], uniforms[rows])
            )
        ruptures = Ruptures.joined(parts).take(np.argsort(order))
        return replace(ruptures, rate=self.rate[index], source=self.source[index])
