"""Flat maps around a place: km east and north of it, by bearing and great-circle distance."""

import numpy as np
from numpy.typing import ArrayLike

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import SPHERE, azimuth_and_distance, cartesian


def to_local(lon0: ArrayLike, lat0: ArrayLike, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Return the km east and north of (lon0, lat0), shape (..., 2). The arguments broadcast."""
    azimuth, km = azimuth_and_distance(lon0, lat0, lon, lat)
    angle = np.radians(azimuth)
    return km[..., None] * np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def from_local(lon0: float, lat0: float, points: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of points (..., 2 or more) that are east and north."""
    east, north = points[..., 0], points[..., 1]
    parts = (lon0, lat0, np.degrees(np.arctan2(east, north)), 1000 * np.hypot(east, north))
    # pyproj would convert an array of one number to a scalar, in a way that numpy deprecates.
    start_lon, start_lat, azimuth, metres = (
        each.item() if each.size == 1 else each.ravel() for each in np.broadcast_arrays(*parts)
    )
    lon, lat, _ = SPHERE.fwd(start_lon, start_lat, azimuth, metres)
    return np.reshape(lon, east.shape), np.reshape(lat, east.shape)


def with_depths(lon0: ArrayLike, lat0: ArrayLike, points: Floats) -> Floats:
    """Turn points (..., 3) of longitude, latitude and depth into km east, north and down."""
    horizontal = to_local(lon0, lat0, points[..., 0], points[..., 1])
    return np.concatenate([horizontal, points[..., 2:]], axis=-1)


def middle_of(points: Floats) -> tuple[float, float]:
    """Return the mean of some longitudes and latitudes (..., 2 or more), also across 180°."""
    x, y, z = cartesian(points[..., 0].ravel(), points[..., 1].ravel()).mean(axis=0)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))
