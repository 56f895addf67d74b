"""A planar rupture and its distances to sites."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import EARTH_RADIUS_KM, SPHERE, azimuth_and_distance
from geovuln.errors import InputError, assume

# The least and the greatest possible value of each number, and its unit.
RANGES = {
    "magnitude": (1, 10, "moment magnitude"),
    "lon": (-180, 360, "degrees"),
    "lat": (-90, 90, "degrees"),
    "depth": (0, 700, "km"),
    "strike": (0, 360, "degrees"),
    "dip": (0.1, 90, "degrees"),
    "rake": (-180, 180, "degrees"),
    "length": (0.001, 2000, "km"),
    "width": (0.001, 500, "km"),
    "along": (0, 1, "share of the length"),
    "down": (0, 1, "share of the width"),
}
# log₁₀ of the length and of the width in km, each as (a, b) in a + b × magnitude: by Wells and
# Coppersmith (1994) in the crust, and by Strasser et al. (2010) in subduction zones.
_SCALING = {
    "crust": ((-2.44, 0.59), (-1.01, 0.32)),
    "stable": ((-2.44, 0.59), (-1.01, 0.32)),
    "interface": ((-2.477, 0.585), (-0.882, 0.351)),
    "slab": ((-2.350, 0.562), (-1.058, 0.356)),
}
# A rupture that slides less than this down dip gives no warning.
_NEGLIGIBLE_SLIDE_KM = 0.05

# A number that a user may leave as None. It is filled in before any model or distance needs it.
_FilledIn: TypeAlias = float | Any


@dataclass(frozen=True, kw_only=True)
class Rupture:
    """An earthquake's rupture, as a rectangle centred on the hypocentre.

    Use it to describe a scenario by a few numbers. For a rupture of any other shape, use
    `read_rupture`. A rectangle that would reach above the ground is slid down dip, with a warning,
    when the shaking is computed. All arguments are given by keyword.

    Only the magnitude and the epicentre are needed. What else is left out is taken from the
    tectonic setting. Without both a strike and a dip the plane is unknown, and `ground_motion`
    tries many planes through the hypocentre.

    Parameters
    ----------
    magnitude : float
        The moment magnitude, from 1 to 10.
    lon : float
        The longitude of the hypocentre, in degrees, from -180 to 360.
    lat : float
        The latitude of the hypocentre, in degrees.
    depth : float, optional
        The depth of the hypocentre, in km, from 0 to 700. The default is 10 in the crust, 30 on a
        subduction interface and 80 in a slab.
    strike : float, optional
        The direction of the top edge, in degrees clockwise from north, from 0 to 360. The rectangle
        dips to the right of this direction.
    dip : float, optional
        The angle below the horizontal, in degrees, from 0.1 to 90.
    rake : float, optional
        The direction of slip, in degrees, from -180 to 180. It is 90 for a reverse fault, -90 for a
        normal fault, and 0 or 180 for a strike-slip fault.
    length : float, optional
        The size along strike, in km, up to 2,000. By default it follows from the magnitude: by
        Strasser et al. (2010) in a subduction zone, and by Wells and Coppersmith (1994) in the
        crust. A named slab model takes the crust's size, unless `tectonic` is stated.
    width : float, optional
        The size down dip, in km, up to 500. Its default is found in the same way.

    Attributes
    ----------
    magnitude : float
        The moment magnitude.
    depth : float or None
        The depth of the hypocentre, in km.
    dip : float or None
        The dip, in degrees.
    rake : float or None
        The rake, in degrees.
    length : float or None
        The size along strike, in km, or None if it was not given.
    width : float or None
        The size down dip, in km, or None if it was not given.

    Raises
    ------
    InputError
        If a number is outside its range.

    See Also
    --------
    read_rupture : Read a rupture of any shape from a file.
    ground_motion : Predict the shaking that a rupture causes.

    Examples
    --------
    >>> Rupture(magnitude=8.2, lon=-72.25, lat=-33.88, depth=28, strike=9, dip=18, rake=90).dip
    18
    """

    magnitude: float
    lon: float
    lat: float
    depth: _FilledIn = None
    strike: _FilledIn = None
    dip: _FilledIn = None
    rake: _FilledIn = None
    length: float | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        require_possible(vars(self))


@dataclass(frozen=True, kw_only=True)
class PlacedRupture(Rupture):
    """A rectangle whose hypocentre is at these shares of its length and of its width."""

    along: float
    down: float


class _Extent(NamedTuple):
    """How far the rectangle reaches from the hypocentre, in km within its plane."""

    middle: float  # along the strike
    half_length: float
    top: float  # down dip to the top edge, so never above 0
    bottom: float  # down dip to the bottom edge


def require_possible(keys: Mapping[str, float | None]) -> None:
    """Refuse any of a rupture's numbers that is out of its range."""
    for name, value in keys.items():
        least, most, unit = RANGES[name]
        if value is not None and not least <= value <= most:
            raise InputError(f"{name} is {value:g}. Use {least} to {most} ({unit}).")


def usual_size(magnitude: float, setting: str) -> tuple[float, float]:
    """Return the length and the width in km that are usual for a magnitude in a setting."""
    length, width = (10 ** (a + b * magnitude) for a, b in _SCALING[setting])
    _, greatest_length, _ = RANGES["length"]
    return min(length, greatest_length), width


def with_size(rupture: Rupture, *, interface: bool, slab: bool = False) -> Rupture:
    """Fill in a missing length or width from the magnitude."""
    setting = "interface" if interface else "slab" if slab else "crust"
    length, width = usual_size(rupture.magnitude, setting)
    sized = replace(rupture, length=rupture.length or length, width=rupture.width or width)
    extent = _extent(sized)
    slide = (extent.top + extent.bottom) / 2
    if slide > _NEGLIGIBLE_SLIDE_KM:
        assume(f"the rupture would break the surface, so it is slid {slide:.1f} km down dip.")
    return sized


def distances(rupture: Rupture, lon: ArrayLike, lat: ArrayLike) -> dict[str, Floats]:
    """Return `rrup`, `rjb` and `rhypo` in km, for a rupture that has its size.

    Sites are placed by bearing and great-circle distance from the epicentre, so the plane bends
    with the Earth and its depths are true depths.
    """
    km = distances_by_bearing(rupture, *azimuth_and_distance(rupture.lon, rupture.lat, lon, lat))
    return {name: km[name] for name in ("rrup", "rjb", "rhypo")}


def distances_by_bearing(
    rupture: Rupture, azimuth: Floats, epicentral: Floats
) -> dict[str, Floats]:
    """Return all six distances in km, to sites at these degrees and km from the epicentre."""
    middle, half_length, top, bottom = _extent(rupture)
    cos_dip = math.cos(math.radians(rupture.dip))
    sin_dip = math.sin(math.radians(rupture.dip))

    # Each site's position on the ground: along the strike, and across it towards the dip.
    angle_from_strike = np.radians(azimuth - rupture.strike)
    along = epicentral * np.cos(angle_from_strike)
    across = epicentral * np.sin(angle_from_strike)
    beyond_end = np.maximum(np.abs(along - middle) - half_length, 0)
    beyond_side = across - np.clip(across, top * cos_dip, bottom * cos_dip)

    # The nearest point of the rectangle.
    down_dip = np.clip(across * cos_dip - rupture.depth * sin_dip, top, bottom)
    nearest_depth = rupture.depth + down_dip * sin_dip
    horizontal = np.hypot(beyond_end, across - down_dip * cos_dip)
    # The straight line to a point at depth is shorter than the surface distance suggests.
    shortening = np.sqrt(1 - nearest_depth / EARTH_RADIUS_KM)
    return {
        "rrup": np.hypot(horizontal * shortening, nearest_depth),
        "rjb": np.hypot(beyond_end, beyond_side),
        "rhypo": np.hypot(epicentral, rupture.depth),
        "repi": epicentral,
        "rx": across - top * cos_dip,
        "ry0": beyond_end,
    }


def corners(rupture: Rupture) -> Floats:
    """Return the plane's corners as rows of (lon, lat, depth), the top edge first."""
    middle, half_length, top, bottom = _extent(rupture)
    dip = math.radians(rupture.dip)
    along = middle + np.array([-1, 1, 1, -1]) * half_length
    down_dip = np.array([top, top, bottom, bottom])
    across = down_dip * math.cos(dip)
    azimuth = rupture.strike + np.degrees(np.arctan2(across, along))
    metres = 1000 * np.hypot(along, across)
    lon, lat, _ = SPHERE.fwd(np.full(4, rupture.lon), np.full(4, rupture.lat), azimuth, metres)
    depths = rupture.depth + down_dip * math.sin(dip)
    return np.column_stack([lon, lat, depths])


def _extent(rupture: Rupture) -> _Extent:
    """Place the rectangle around the hypocentre, and slide it down dip until it is below ground."""
    if rupture.length is None or rupture.width is None:
        raise ValueError("the rupture has no size: pass it through with_size")
    ground = -rupture.depth / math.sin(math.radians(rupture.dip))
    along, down = (
        (rupture.along, rupture.down) if isinstance(rupture, PlacedRupture) else (0.5, 0.5)
    )
    top = max(-rupture.width * down, ground)
    middle = (0.5 - along) * rupture.length
    return _Extent(middle, half_length=rupture.length / 2, top=top, bottom=top + rupture.width)
