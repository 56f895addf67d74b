"""What the readers of ruptures share.

A fault is held as four-sided panels, in an array of shape (panel, 4, 3). An edge is a line along
the fault, of shape (point, 3). The last axis is always (lon, lat, depth), in degrees and km.
"""

from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import SPHERE, azimuth_and_distance
from geovuln.errors import InputError

NO_PANELS: Floats = np.zeros((0, 4, 3))


class FileRupture(NamedTuple):
    """A rupture as its file states it, before any check."""

    magnitude: float
    lon: float
    lat: float
    depth: float
    rake: float | None
    panels: Floats


def panels_between(top: Floats, bottom: Floats) -> Floats:
    """Return the panels between two edges, which must run the same way."""
    top_azimuth, top_km = azimuth_and_distance(*top[0, :2], *top[-1, :2])
    bottom_azimuth, bottom_km = azimuth_and_distance(*bottom[0, :2], *bottom[-1, :2])
    if min(top_km, bottom_km) > 0 and np.cos(np.radians(top_azimuth - bottom_azimuth)) < 0:
        raise InputError(
            f"the edge from lon {bottom[0, 0]:g}, lat {bottom[0, 1]:g} runs against the one above "
            "it, which twists the fault. Reverse its points."
        )
    return np.stack([top[:-1], top[1:], bottom[1:], bottom[:-1]], axis=1)


def edges_below(trace: Floats, dip: float, top_depth: float, bottom_depth: float) -> Floats:
    """Return a fault's top and bottom edge, (2, point, 3), from its trace (point, 2) on the ground.

    The fault dips to the right of the trace's mean strike.
    """
    if not 0 < dip <= 90:
        raise InputError(f"dip is {dip:g}. Use more than 0 and up to 90 degrees.")
    dip_direction = np.full(len(trace), mean_strike(trace) + 90)

    def edge_at(depth: float) -> Floats:
        offset_metres = np.full(len(trace), 1000 * depth / np.tan(np.radians(dip)))
        lon, lat, _ = SPHERE.fwd(trace[:, 0], trace[:, 1], dip_direction, offset_metres)
        return np.column_stack([lon, lat, np.full(len(trace), depth)])

    return np.array([edge_at(top_depth), edge_at(bottom_depth)])


def mean_strike(line: Floats) -> float:
    """Return the mean of the directions of a line's segments, weighted by their lengths."""
    azimuths, lengths_km = segments(line)
    return float(np.angle(lengths_km @ np.exp(1j * np.radians(azimuths)), deg=True))


def segments(line: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth in degrees and the length in km from each point of a line to the next."""
    lon = line[:, 0]
    lat = line[:, 1]
    return azimuth_and_distance(lon[:-1], lat[:-1], lon[1:], lat[1:])
