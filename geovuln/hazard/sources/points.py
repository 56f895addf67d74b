"""Sources at points, and the rectangles that form around a point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.errors import InputError
from geovuln.hazard.rupture import require_possible
from geovuln.hazard.sources.families import Group, Surroundings
from geovuln.hazard.sources.ruptures import Ruptures, rectangles
from geovuln.hazard.sources.scaling import area_km2

# Probabilities that were rounded, such as three of 0.33, still count as adding up to 1.
SUM_TOLERANCE = 0.011


class Plane(NamedTuple):
    """One way in which a source's ruptures may lie and slip, in degrees."""

    probability: float
    strike: float | None  # None for any direction
    dip: float
    rake: float


class Depth(NamedTuple):
    """One depth that a source's hypocentres may have."""

    probability: float
    km: float


@dataclass(frozen=True)
class Style:
    """The rules that turn a magnitude and an epicentre into a rupture."""

    relation: str
    aspect_ratio: float  # the length over the width, where the layer leaves room
    upper_depth: float
    lower_depth: float
    planes: tuple[Plane, ...]
    depths: tuple[Depth, ...]

    def __post_init__(self) -> None:
        require_aspect_ratio(self.aspect_ratio)
        require_layer(self.upper_depth, self.lower_depth)
        for plane in self.planes:
            require_possible({"strike": plane.strike, "dip": plane.dip, "rake": plane.rake})
        for depth in self.depths:
            if not self.upper_depth <= depth.km <= self.lower_depth:
                raise InputError(
                    f"a hypocentre is {depth.km:g} km deep. Put it between the source's upper and "
                    f"lower depths, {self.upper_depth:g} and {self.lower_depth:g} km."
                )
        for what, choices in (("nodal planes", self.planes), ("depths", self.depths)):
            chances = [choice.probability for choice in choices]
            if abs(sum(chances) - 1) > SUM_TOLERANCE or min(chances) < 0:
                raise InputError(
                    f"the probabilities of its {what} add up to {sum(chances):g}. Give each from 0 "
                    "to 1, and make them add up to 1."
                )

    def ruptures(self, lon: Floats, lat: Floats, magnitude: Floats, uniforms: Floats) -> Ruptures:
        """Return a rupture at each epicentre. The last two `uniforms` pick its plane and depth."""
        planes, depths = np.array(self.planes, float), np.array(self.depths, float)
        plane, remainder = picked(planes[:, 0], uniforms[:, 2])
        _, strike, dip, rake = planes[plane].T
        strike = np.where(np.isnan(strike), 360 * remainder, strike)
        depth = depths[picked(depths[:, 0], uniforms[:, 3])[0], 1]
        length, width = self._size(magnitude, dip, rake)
        return rectangles(
            magnitude,
            rake,
            np.column_stack([lon, lat, depth]),
            strike=strike,
            dip=dip,
            length=length,
            width=width,
            between=(self.upper_depth, self.lower_depth),
        )

    def reach_km(self, magnitude: Floats) -> Floats:
        """Return how far from its epicentre a rupture of each magnitude can reach."""
        reach = np.zeros(len(magnitude))
        for _, _, dip, rake in self.planes:
            length, width = self._size(magnitude, dip, rake)
            reach = np.maximum(reach, np.hypot(length / 2, width * np.cos(np.radians(dip))))
        return reach

    def _size(
        self, magnitude: Floats, dip: Floats | float, rake: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return the length and the width. A rupture that fills the layer grows only in length."""
        area = area_km2(self.relation, magnitude, rake)
        widest = (self.lower_depth - self.upper_depth) / np.sin(np.radians(dip))
        width = np.minimum(np.sqrt(area / self.aspect_ratio), widest)
        return area / width, width


@dataclass(frozen=True, eq=False)
class PointSources:
    """Points that share one style. They may belong to one source, or each to its own."""

    style: Style
    lon: Floats  # (point,)
    lat: Floats
    source: Integers
    point: Integers  # (bin,): the point of each magnitude and rate
    magnitude: Floats
    rate: Floats

    def near(self, surroundings: Surroundings) -> Group | None:
        """Return a family for each magnitude of each point that can come near."""
        gap = surroundings.gap_km(self.lon, self.lat)
        distinct, position = np.unique(self.magnitude, return_inverse=True)
        reach = self.style.reach_km(distinct)[position]
        is_near = gap[self.point] - reach <= surroundings.farthest_km
        point = self.point[is_near]
        return Group(self, point, self.magnitude[is_near], self.rate[is_near], self.source[point])

    def ruptures(self, patch: Integers, magnitude: Floats, uniforms: Floats) -> Ruptures:
        """Return a rupture at each of these points."""
        return self.style.ruptures(self.lon[patch], self.lat[patch], magnitude, uniforms)


def picked(weights: Floats, uniforms: Floats) -> tuple[Integers, Floats]:
    """Pick items in proportion to their weights. Also return what is left of each uniform number.

    >>> [each.tolist() for each in picked(np.array([1.0, 3.0]), np.array([0.125, 0.625]))]
    [[0, 1], [0.5, 0.5]]
    """
    ends = np.cumsum(weights)
    position = np.minimum(uniforms * ends[-1], np.nextafter(ends[-1], 0))
    item = np.searchsorted(ends, position, side="right")
    return item, (1 - (ends[item] - position) / weights[item]).clip(0, 1)


def require_aspect_ratio(ratio: float) -> None:
    """Refuse a ratio of length to width that is not above 0."""
    if not ratio > 0:
        raise InputError(f"the aspect ratio is {ratio:g}. Give the length over the width, above 0.")


def require_layer(upper_depth: float, lower_depth: float) -> None:
    """Refuse two depths that bound no layer of the Earth."""
    if not 0 <= upper_depth < lower_depth <= 1000:
        raise InputError(
            f"its depths run from {upper_depth:g} to {lower_depth:g}. Give them in km below the "
            "ground, with the lower depth greater than the upper."
        )
