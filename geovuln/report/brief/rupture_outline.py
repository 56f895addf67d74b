"""An earthquake's rupture, as the brief's map shows it."""

from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude
from geovuln.hazard.branches import PLANES
from geovuln.hazard.fault import panels_of
from geovuln.hazard.planes import drawn_planes, needs_planes
from geovuln.hazard.rupture import Rupture
from geovuln.job.study import Study
from geovuln.risk.scenario import Earthquake

COLOUR = "#1c3f94"
_HAIR = 1e-4  # degrees; it gives a vertical panel an outline too


@dataclass(frozen=True, eq=False)
class Outline:
    """A rupture from above. If its plane is unknown, the `rings` go round all possible planes."""

    epicentre: Floats  # lon, lat
    rings: list[Floats]  # each (corner, lon and lat); a small earthquake's point has none
    is_known: bool

    @property
    def points(self) -> Floats:
        return np.vstack([self.epicentre, *self.rings])

    @property
    def line_style(self) -> str:
        return "-" if self.is_known else "--"

    def draw(self, axes: Axes, star: float) -> None:
        """Draw the rings, and a star of so many points across."""
        for ring in self.rings:
            if self.is_known:
                axes.fill(*ring.T, color=COLOUR, alpha=0.07, linewidth=0, zorder=0)
            axes.plot(*ring.T, color=COLOUR, linewidth=1, linestyle=self.line_style)
        axes.plot(*self.epicentre, "*", color=COLOUR, markersize=star, mec="white", mew=0.6)
        # A blank text keeps the names of towns off the star.
        axes.annotate("   ", tuple(self.epicentre), ha="center", va="center", size=0.7 * star)


def outline_of(study: Study, centre: float) -> Outline | None:
    """Return the outline of any rupture, with its longitudes near `centre`."""
    rupture = study.rupture
    if rupture is None:
        return None
    is_known = not needs_planes(rupture)
    panels = panels_of(rupture) if is_known else _possible_panels(study)
    lon = float(wrap_longitude(rupture.lon, centre))
    corners = np.stack([wrap_longitude(panels[..., 0], lon), panels[..., 1]], axis=-1)
    rings = []
    if len(corners):
        points = shapely.multipoints(corners if is_known else corners.reshape(1, -1, 2))
        shape = shapely.union_all(shapely.buffer(shapely.convex_hull(points), _HAIR, quad_segs=1))
        rings = [shapely.get_coordinates(part.exterior) for part in shapely.get_parts(shape)]
    return Outline(np.array([lon, rupture.lat]), rings, is_known)


def _possible_panels(study: Study) -> Floats:
    """Return the planes that are drawn for the likeliest setting, with all that the job states."""
    point = study.rupture
    keys = study.job.hazard.rupture
    hazard = study.case.hazard
    assert point is not None and keys is not None and isinstance(hazard, Earthquake)
    found = {name: getattr(point, name) for name in ("magnitude", "lon", "lat", "depth", "rake")}
    rupture = Rupture(**found | keys.numbers())
    planes = drawn_planes(rupture, hazard.shaking.attrs["tectonic"], PLANES)
    return np.concatenate([panels_of(plane) for plane in planes])
