"""The plugin's question on a rupture."""

from typing import Any

import numpy as np
import shapely

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude
from geovuln.hazard.fault import AnyRupture, panels_of
from geovuln.job.hazard import Hazard
from geovuln.workflow.loading.hazard import HazardLoader


def outline(rupture: Any, gmm: Any = None, tectonic: str | None = None) -> dict[str, Any]:
    """Return the epicentre, each panel's corners, and the setting and assumptions in words.

    The corners are (lon, lat), the top edge's first. A rupture of unknown plane has no panels, but
    a ring, `possible`, round all the planes that are tried.
    """
    keys = Hazard.model_validate({"rupture": rupture, "gmm": gmm, "tectonic": tectonic})
    branches = HazardLoader().predictions.branches(keys)
    shown = branches.rupture
    lon = float(wrap_longitude(shown.lon))
    possible = []
    if branches.planes_are_drawn:
        corners = np.concatenate([_corners(each.rupture, lon) for each in branches.all])
        hull = shapely.convex_hull(shapely.multipoints(corners.reshape(-1, 2)))
        possible = shapely.get_coordinates(hull).tolist()
    length, width = (getattr(shown, name, None) for name in ("length", "width"))
    return {
        "epicentre": [lon, shown.lat],
        "magnitude": shown.magnitude,
        "depth": shown.depth,
        "size": f"{length:.3g} by {width:.3g} km" if length and width else "",
        "panels": _corners(shown, lon).tolist(),
        "possible": possible,
        "setting": str(branches.setting),
        "assumed": branches.in_words().get("assumed", ""),
    }


def _corners(rupture: AnyRupture, near_lon: float) -> Floats:
    """Return (lon, lat), shape (panel, 4, 2), in one piece also across 180°."""
    corners = panels_of(rupture)[..., :2].copy()
    corners[..., 0] = wrap_longitude(corners[..., 0], near_lon)
    return corners
