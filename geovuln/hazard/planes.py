"""What is assumed of a rupture that is only partly known: its mechanism, size and plane."""

import math
from dataclasses import replace

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.errors import warn
from geovuln.hazard.fault import AnyRupture, FaultRupture, shape_of
from geovuln.hazard.rupture import PlacedRupture, Rupture, usual_size
from geovuln.hazard.tectonic_maps import place_at
from geovuln.hazard.tectonics import SETTINGS, TectonicSetting

# From this magnitude, a fault is long enough for a point to misplace it.
_TOO_LARGE_FOR_A_POINT = 5.5
# In degrees. The dips in the crust are those of Kaklamanos et al. (2011).
_USUAL_RAKE = {"crust": 0.0, "stable": 90.0, "interface": 90.0, "slab": -90.0}
_STRIKE_SLIP_DIP = 90.0
_NORMAL_DIP = 50.0
_REVERSE_DIP = 40.0
_INTERFACE_DIP = 20.0
_SLAB_DIP = 60.0
# Drawn interfaces lie within this many degrees of the strike of past thrusts.
_TRENCH_SPREAD = 10
# In km. Drawn planes stay below the first depth and above the second, where they can.
_DEPTHS = {"crust": (0, 35), "stable": (0, 35), "interface": (5, 55), "slab": (30, 700)}
# Multiples of these, less their whole parts, place the hypocentre in one plane after another. Of
# the steps that were tried, these bring 16 planes nearest to the mean distances of 600.
_ALONG_STEP = 0.371
_DOWN_STEP = 0.833
# An area is odd if it is this many times too large or too small, which is about 2.5 standard
# deviations, and if a square of that area is also wrong by this many km along its side.
_ODD_AREA_RATIO = 5
_ODD_SIDE_KM = 20


def needs_planes(rupture: AnyRupture) -> bool:
    """Tell whether a rupture's plane is unknown, and must be drawn."""
    if isinstance(rupture, FaultRupture):
        return not len(rupture.panels) and rupture.magnitude >= _TOO_LARGE_FOR_A_POINT
    return rupture.strike is None or rupture.dip is None


def with_usual_rake(rupture: AnyRupture, setting: str) -> AnyRupture:
    """Fill in a missing rake. In the crust, the dip and the earthquakes nearby decide."""
    if rupture.rake is not None:
        return rupture
    if setting in ("interface", "slab"):
        return replace(rupture, rake=_USUAL_RAKE[setting])
    dip = shape_of(rupture).get("dip") if isinstance(rupture, FaultRupture) else rupture.dip
    nearby = place_at(rupture.lon, rupture.lat).crust_rake
    rake = _USUAL_RAKE[setting] if nearby is None else nearby
    if dip is not None and dip >= 70:
        rake = 0.0
    elif dip is not None and dip <= 45 and rake == 0:
        rake = 90.0
    return replace(rupture, rake=rake)


def drawn_planes(rupture: AnyRupture, setting: str, count: int) -> list[Rupture]:
    """Return equally likely planes through the hypocentre, which keep all that is known.

    They are spread evenly over the strikes, and over the hypocentre's place in the plane. No
    random number is used, so the same rupture always has the same planes.
    """
    rupture = with_usual_rake(rupture, setting)
    known = {name: value for name, value in vars(rupture).items() if value is not None}
    known.pop("panels", None)
    length, width = usual_size(rupture.magnitude, setting)
    known = {"length": length, "width": width, "dip": _usual_dip(rupture, setting)} | known

    steps = np.arange(count) - (count - 1) / 2
    along = _near_middle(_even_shares(steps * _ALONG_STEP + 0.5))
    down = _near_middle(_even_shares(steps * _DOWN_STEP + 0.5))
    # Keep the plane within the depths that can break. The top limit counts most.
    top, bottom = _DEPTHS[setting]
    height = known["width"] * math.sin(math.radians(known["dip"]))
    if top < rupture.depth < bottom:
        down = np.maximum(down, 1 - (bottom - rupture.depth) / height)
        down = np.minimum(down, (rupture.depth - top) / height)
    return [
        PlacedRupture(**{"strike": float(strike)} | known, along=float(x), down=float(y))
        for strike, x, y in zip(_strikes(rupture, setting, count), along, down, strict=True)
    ]


def usual_plane(rupture: Rupture, setting: str) -> tuple[float | None, float, float]:
    """Return the strike, dip and rake, filling in what is missing. The strike may stay unknown."""
    rake = with_usual_rake(rupture, setting).rake
    assert rake is not None
    dip = rupture.dip or _usual_dip(replace(rupture, rake=rake), setting)
    if rupture.strike is None and setting == "interface":
        return place_at(rupture.lon, rupture.lat).interface_strike, dip, rake
    return rupture.strike, dip, rake


def follows_trench(rupture: AnyRupture, setting: str) -> bool:
    """Tell whether past earthquakes give the strike of this one."""
    return (
        setting == "interface" and place_at(rupture.lon, rupture.lat).interface_strike is not None
    )


def lacks_trench(rupture: AnyRupture) -> bool:
    """Tell whether a rupture is in a subduction zone whose strike is unknown."""
    place = place_at(rupture.lon, rupture.lat)
    return place.km_to["subduction"] == 0 and place.interface_strike is None


def warn_of_odd_area(rupture: AnyRupture, setting: TectonicSetting) -> None:
    """Warn if a rupture's stated size is far from the usual one in every possible setting."""
    size = shape_of(rupture) if isinstance(rupture, FaultRupture) else vars(rupture)
    length, width = size.get("length"), size.get("width")
    if not (length or width):
        return
    for name in reversed(setting.shares):  # the likeliest comes last, for the message
        usual_length, usual_width = usual_size(rupture.magnitude, name)
        area = (length or usual_length) * (width or usual_width)
        ratio = area / (usual_length * usual_width)
        side_error = abs(math.sqrt(area) - math.sqrt(usual_length * usual_width))
        if max(ratio, 1 / ratio) < _ODD_AREA_RATIO or side_error < _ODD_SIDE_KM:
            return
    warn(
        f"the rupture's area, {area:,.0f} km², is {max(ratio, 1 / ratio):.0f} times too "
        f"{'large' if ratio > 1 else 'small'} for magnitude {rupture.magnitude:g} "
        f"({SETTINGS[setting.name]}), where {usual_length:.0f} by {usual_width:.0f} km is usual. "
        "Check the magnitude and the size; without length and width, the usual ones are taken."
    )


def _usual_dip(rupture: AnyRupture, setting: str) -> float:
    if setting == "interface":
        return place_at(rupture.lon, rupture.lat).interface_dip or _INTERFACE_DIP
    if setting == "slab":
        return _SLAB_DIP
    rake = rupture.rake or 0
    if not 30 < abs(rake) < 150:
        return _STRIKE_SLIP_DIP
    return _REVERSE_DIP if rake > 0 else _NORMAL_DIP


def _strikes(rupture: AnyRupture, setting: str, count: int) -> Floats:
    shares = (np.arange(count) + 0.5) / count
    if follows_trench(rupture, setting):
        trench = place_at(rupture.lon, rupture.lat).interface_strike or 0
        return (trench + _TRENCH_SPREAD * (2 * shares - 1)) % 360
    # Opposite strikes lie on one line, so an even count turns its second half by half a step.
    return 360 * (shares + (shares > 0.5) * (count % 2 == 0) / (2 * count)) % 360


def _even_shares(values: Floats) -> Floats:
    """Return evenly spaced shares from 0 to 1, in the order of the values' fractional parts."""
    return ((values % 1).argsort().argsort() + 0.5) / len(values)


def _near_middle(shares: Floats) -> Floats:
    """Turn even shares into triangular ones: few ruptures start at an edge (Mai et al. 2005)."""
    return np.where(shares < 0.5, np.sqrt(shares / 2), 1 - np.sqrt((1 - shares) / 2))
