"""Ruptures whose place and size are fixed: those of a list, or of a characteristic fault."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.errors import InputError
from geovuln.hazard.fault import upward_normals
from geovuln.hazard.local_frame import from_local, middle_of, with_depths
from geovuln.hazard.rupture import require_possible
from geovuln.hazard.sources.families import Group, Surroundings
from geovuln.hazard.sources.rates import Rates
from geovuln.hazard.sources.ruptures import Ruptures, from_panels
from geovuln.hazard.top_edge import is_on_top


@dataclass(frozen=True, eq=False)
class ListedRuptures:
    """Ruptures that have their own rates and sources."""

    listed: Ruptures
    any_strike: NDArray[np.bool_]  # (rupture,): whether its direction is unknown

    def near(self, surroundings: Surroundings) -> Group | None:
        """Return a family for each rupture that happens and can come near."""
        listed = self.listed
        gap = surroundings.gap_km(listed.lon, listed.lat) - listed.reach_km()
        index = np.flatnonzero((gap <= surroundings.farthest_km) & (listed.rate > 0))
        numbers = (listed.magnitude[index], listed.rate[index], listed.source[index])
        return Group(self, index, *numbers, is_single=~self.any_strike[index])

    def ruptures(self, patch: Integers, magnitude: Floats, uniforms: Floats) -> Ruptures:
        """Return these ruptures of the list, each turned about its epicentre if it may be."""
        taken = self.listed.take(patch)
        degrees = 360 * uniforms[:, 2] * self.any_strike[patch]
        angle = np.repeat(np.radians(degrees), np.diff(taken.first_panel))[:, None]
        east, north, down = taken.panels.transpose(2, 0, 1)
        sin, cos = np.sin(angle), np.cos(angle)
        panels = np.stack([east * cos + north * sin, north * cos - east * sin, down], axis=2)
        return replace(taken, strike=(taken.strike + degrees) % 360, panels=panels)


def characteristic(panels: Floats, rake: float, rates: Rates, source: int) -> ListedRuptures:
    """Return a rupture of the whole surface for each magnitude, with its hypocentre in the middle.

    `panels` (panel, 4, 3) have their corners as longitude, latitude and depth.
    """
    require_possible({"rake": rake})
    centre = middle_of(panels)
    local = with_depths(*centre, panels)
    areas = np.linalg.norm(upward_normals(local), axis=1)
    if not areas.sum() > 0:
        raise InputError("the fault has no length or no width. Give it different points.")
    middle = _nearest_on(local, np.average(local.mean(axis=1), axis=0, weights=areas))
    hypocentre = np.array([*from_local(*centre, middle), middle[2]])
    local = with_depths(hypocentre[0], hypocentre[1], panels)
    whole = from_panels(
        rates.magnitude[:1],
        np.array([rake], float),
        hypocentre[None],
        panels=local,
        is_top=is_on_top(local),
        owner=np.zeros(len(local), np.int64),
    )
    count = len(rates.rate)
    each = whole.take(np.zeros(count, np.int64))
    return ListedRuptures(
        replace(each, magnitude=rates.magnitude, rate=rates.rate, source=np.full(count, source)),
        np.zeros(count, bool),
    )


def _nearest_on(panels: Floats, point: Floats) -> Floats:
    """Return a point of the panels close to this one. A bent fault's centre may lie off it."""
    steps = np.linspace(0, 1, 21)
    along, down = steps[:, None, None, None], steps[:, None, None]
    top = panels[:, 0] + along * (panels[:, 1] - panels[:, 0])
    bottom = panels[:, 3] + along * (panels[:, 2] - panels[:, 3])
    points = (top + down * (bottom - top)).reshape(-1, 3)
    return points[((points - point) ** 2).sum(axis=1).argmin()]
