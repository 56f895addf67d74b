"""A rupture of any shape, as a file describes it, and the distances to any rupture.

The distances from a site, all in km, have their usual names:

- `rrup`: to the nearest point of the rupture.
- `rjb` (Joyner-Boore): to the ground directly above the rupture.
- `rhypo` and `repi`: to the hypocentre and to the epicentre.
- `rx`: across the strike from the top edge, and positive in the direction of dip.
- `ry0`: along the overall strike, beyond the nearer end.
"""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import shapely

from geovuln.common.arrays import Floats
from geovuln.errors import InputError
from geovuln.hazard import rupture as rectangle
from geovuln.hazard.local_frame import to_local, with_depths
from geovuln.hazard.rupture import Rupture, require_possible
from geovuln.hazard.top_edge import distance_across, top_segments
from geovuln.hazard.triangles import distance_to_panels

# A panel is vertical if the vertical part of its normal is below this share.
_VERTICAL_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class FaultRupture:
    """An earthquake's rupture from a file: a surface of four-sided panels, or only a point.

    `read_rupture` returns it. Use it wherever a `Rupture` can be used.

    Attributes
    ----------
    magnitude : float
        The moment magnitude.
    lon : float
        The longitude of the hypocentre, in degrees.
    lat : float
        The latitude of the hypocentre, in degrees.
    depth : float
        The depth of the hypocentre, in km.
    rake : float or None
        The direction of slip, in degrees from -180 to 180, or None if it is unknown.

    See Also
    --------
    read_rupture : Read a rupture from a file.
    Rupture : A rectangular rupture, from a few numbers.
    """

    magnitude: float
    lon: float
    lat: float
    depth: float
    rake: float | None
    # Corners as (lon, lat, depth), shape (panel, 4, 3): along the top edge, and then back along the
    # bottom edge. A point has no panels.
    panels: Floats = field(repr=False)

    def __post_init__(self) -> None:
        require_possible(
            {name: getattr(self, name) for name in ("magnitude", "lon", "lat", "depth", "rake")}
        )
        for lon, lat, depth in self.panels.reshape(-1, 3):
            require_possible({"lon": lon, "lat": lat, "depth": depth})
        top_depths = self.panels[:, :2, 2]
        bottom_depths = self.panels[:, 2:, 2]
        if (top_depths.sum(axis=1) >= bottom_depths.sum(axis=1)).any():
            raise InputError("a panel's top edge is not above its bottom edge. Give the top first.")


AnyRupture: TypeAlias = Rupture | FaultRupture


def panels_of(rupture: AnyRupture) -> Floats:
    """Return the corners (panel, 4, 3) of a rupture that has its size."""
    if isinstance(rupture, FaultRupture):
        return rupture.panels
    return rectangle.corners(rupture)[None]


def shape_of(rupture: AnyRupture) -> dict[str, float]:
    """Return the overall `strike`, `dip`, `length` and `width`, and the depth of the `top`.

    Angles are in degrees and lengths in km. For a point, the result is empty.
    """
    panels = _local_panels(rupture)
    if not len(panels):
        return {}
    top = float(panels[..., 2].min())
    if isinstance(rupture, Rupture):
        names = ("strike", "dip", "length", "width")
        return {name: getattr(rupture, name) for name in names} | {"top": top}

    normals = upward_normals(panels)
    areas = np.linalg.norm(normals, axis=1)
    # An upward normal leans in the direction of dip, which is 90° clockwise from the strike.
    east, north, _ = normals.sum(axis=0)
    strike = math.atan2(east, north) - math.pi / 2
    along_strike = [math.sin(strike), math.cos(strike)]
    length = float(np.ptp(panels[..., :2] @ along_strike))
    horizontal_parts = np.hypot(normals[:, 0], normals[:, 1])
    dips = np.degrees(np.arctan2(horizontal_parts, np.abs(normals[:, 2])))
    return {
        "strike": math.degrees(strike) % 360,
        "dip": float(np.average(dips, weights=areas)),
        "length": length,
        "width": float(areas.sum() / length),
        "top": top,
    }


def distances(rupture: AnyRupture, lon: Floats, lat: Floats) -> dict[str, Floats]:
    """Return `rrup`, `rjb` and `rhypo` in km."""
    if isinstance(rupture, Rupture):
        return rectangle.distances(rupture, lon, lat)
    sites = _east_and_north(rupture, lon, lat)
    panels = _local_panels(rupture)
    epicentral = np.hypot(*sites.T)
    hypocentral = np.hypot(epicentral, rupture.depth)
    if not len(panels):
        return {"rrup": hypocentral, "rjb": epicentral, "rhypo": hypocentral}
    outlines = shapely.convex_hull(shapely.multipoints(panels[..., :2]))
    surface_projection = shapely.union_all(outlines)
    return {
        "rrup": distance_to_panels(sites, panels),
        "rjb": shapely.distance(surface_projection, shapely.points(sites)),
        "rhypo": hypocentral,
    }


def strike_distances(rupture: AnyRupture, lon: Floats, lat: Floats) -> dict[str, Floats]:
    """Return `repi`, `rx` and `ry0` in km. `rx` follows the bends of the top edge."""
    sites = _east_and_north(rupture, lon, lat)
    panels = _local_panels(rupture)
    epicentral = np.hypot(*sites.T)
    if not len(panels):  # a point has no hanging wall
        return {"repi": epicentral, "rx": -epicentral, "ry0": np.zeros(len(sites))}
    strike = math.radians(shape_of(rupture)["strike"])
    along = [math.sin(strike), math.cos(strike)]
    across = distance_across(sites, top_segments(panels, upward_normals(panels), strike))

    corners_along = panels[..., :2] @ along
    sites_along = sites @ along
    beyond_end = np.abs(sites_along - sites_along.clip(corners_along.min(), corners_along.max()))
    return {"repi": epicentral, "rx": across, "ry0": beyond_end}


def _east_and_north(rupture: AnyRupture, lon: Floats, lat: Floats) -> Floats:
    """Return km east and north of the epicentre, (..., 2), by bearing and great-circle distance."""
    return to_local(rupture.lon, rupture.lat, lon, lat)


def _local_panels(rupture: AnyRupture) -> Floats:
    """Return the panels' corners, (panel, 4, 3), in km east, north and down from the epicentre."""
    return with_depths(rupture.lon, rupture.lat, panels_of(rupture))


def upward_normals(panels: Floats) -> Floats:
    """Return each local panel's normal, (panel, 3), pointing up and as long as the panel's area."""
    normals = np.cross(panels[:, 2] - panels[:, 0], panels[:, 3] - panels[:, 1]) / 2
    # The third axis points down. A vertical panel keeps the side that its corners' order gives.
    points_down = normals[:, 2] > _VERTICAL_TOLERANCE * np.abs(normals).sum(axis=1)
    normals[points_down] *= -1
    return normals
