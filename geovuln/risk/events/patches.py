"""Gathering the sites into a few patches, for which ruptures are weighed."""

import math
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian


class Patches(NamedTuple):
    """The sites, gathered by squares. Each array but `of_site` has the shape (patch,)."""

    middles: Integers  # the site that stands for each patch
    of_site: Integers
    shares: Floats  # of the weights
    mean_km: Floats  # from the middle to the patch's sites
    farthest_km: Floats


def patches_of(lon: Floats, lat: Floats, weights: Floats, least_km: float, most: int) -> Patches:
    """Gather weighted sites into at most `most` squares, which are as small as that allows."""
    points = cartesian(lon, lat)
    flat = _seen_from_above(points)
    width = least_km
    while True:
        codes, of_site = np.unique(square_codes(flat, width), return_inverse=True)
        if len(codes) <= most:
            break
        width *= max(1.1, math.sqrt(len(codes) / most))

    weights = weights + 1e-30
    totals = np.bincount(of_site, weights)
    centres = np.column_stack([np.bincount(of_site, weights * axis) for axis in points.T])
    km = np.linalg.norm(points - (centres / totals[:, None])[of_site], axis=1)
    nearest_first = np.lexsort((km, of_site))
    starts = np.flatnonzero(np.diff(of_site[nearest_first], prepend=-1))
    middles = nearest_first[starts]
    km = np.linalg.norm(points - points[middles[of_site]], axis=1)
    mean_km = np.bincount(of_site, km) / np.bincount(of_site)
    farthest_km = np.maximum.reduceat(km[nearest_first], starts)
    return Patches(middles, of_site, totals / totals.sum(), mean_km, farthest_km)


def square_codes(points: Floats, width: float) -> Integers:
    """Number the square, or the cube, that holds each point (point, 2 or 3)."""
    places = ((points - points.min(axis=0)) // width).astype(np.int64)
    return places @ 2 ** (20 * np.arange(points.shape[1], dtype=np.int64))


def _seen_from_above(points: Floats) -> Floats:
    """Return points (point, 3) as km east and north. Those around the globe stay as they are."""
    up = points.mean(axis=0)
    if (np.einsum("pk,k->p", points, up) <= 0).any():
        return points
    east = np.array([-up[1], up[0], 0]) if up[:2].any() else np.array([0, 1.0, 0])
    axes = np.array([east, np.cross(up, east)])
    return np.einsum("pk,ak->pa", points, axes / np.linalg.norm(axes, axis=1, keepdims=True))
