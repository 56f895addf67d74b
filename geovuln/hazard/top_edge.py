"""The distance across a rupture's top edge, `rx`, for an edge that may bend or have gaps.

It is the generalised coordinate T of Spudich and Chiou (2015), USGS Open-File Report 2015-1028.
Positions are in km east, north and down from the epicentre.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from geovuln.common.arrays import Floats

# A top edge reaches into this upper share of the rupture's range of depths.
_TOP_SHARE = 0.25
# A panel continues another down dip if the middles of their edges are this near.
_JOINED_KM = 0.1
# The side to which a steeper panel dips may be only rounding, so the overall strike decides.
_STEEPEST_DIP = 85
# A site that is nearer to a segment's line than this counts as this far, to avoid dividing by 0.
_NEAREST_KM = 1e-9


def is_on_top(panels: Floats) -> NDArray[np.bool_]:
    """Mark the panels (panel, 4, 3) whose upper sides make up the rupture's top edge."""
    depths = panels[..., 2]
    is_shallow = depths[:, :2].min(axis=1) <= depths.min() + _TOP_SHARE * np.ptp(depths)
    top_middles = panels[:, :2].mean(axis=1)
    bottom_middles = panels[:, 2:].mean(axis=1)
    gap_km, _ = scipy.spatial.KDTree(bottom_middles).query(top_middles)
    own_width = np.linalg.norm(bottom_middles - top_middles, axis=1)
    return is_shallow & (gap_km > np.minimum(_JOINED_KM, own_width / 2))


def top_segments(panels: Floats, normals: Floats, strike: float) -> Floats:
    """Return the top edge's segments, (segment, end, 2), each with the dip to its right.

    `panels` is (panel, 4, 3), `normals` (panel, 3) point upwards, and `strike` is in radians.
    """
    is_top = is_on_top(panels)
    segments = panels[is_top, :2, :2]
    normals = normals[is_top]

    horizontal = np.hypot(normals[:, 0], normals[:, 1])
    is_steep = np.degrees(np.arctan2(horizontal, np.abs(normals[:, 2]))) > _STEEPEST_DIP
    down_dip = np.where(is_steep[:, None], [math.cos(strike), -math.sin(strike)], normals[:, :2])
    east, north = (segments[:, 1] - segments[:, 0]).T
    dips_to_the_left = north * down_dip[:, 0] - east * down_dip[:, 1] < 0
    segments[dips_to_the_left] = segments[dips_to_the_left, ::-1]
    return segments


def distance_across(sites: Floats, segments: Floats) -> Floats:
    """Return the mean of each site's distances across the segments, the near ones weighing most."""
    weighted_sum = np.zeros(len(sites))
    total_weight = np.zeros(len(sites))
    for start, end in segments:
        length = math.dist(start, end)
        if length == 0:  # a triangular panel
            continue
        east, north = (end - start) / length
        along = (sites - start) @ [east, north]
        across = (sites - start) @ [north, -east]
        across[np.abs(across) < _NEAREST_KM] = _NEAREST_KM
        # The weight is the integral of 1 / distance² along the segment: its angle over `across`.
        angle = np.arctan2(across * length, across**2 + along * (along - length))
        weighted_sum += angle
        total_weight += angle / across
    return weighted_sum / total_weight.clip(np.finfo(float).tiny)
