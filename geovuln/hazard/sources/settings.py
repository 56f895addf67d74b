"""The tectonic setting of a source, from the name of its region or else from its place."""

import math
from functools import lru_cache
from typing import Any

from geovuln.common.names import name_key
from geovuln.hazard.model_sets import setting_of_region
from geovuln.hazard.planes import usual_plane
from geovuln.hazard.rupture import Rupture
from geovuln.hazard.tectonics import tectonic_setting

# The names in published models that `setting_of_region` would miss or mistake, as `name_key`
# reduces them. The first that is found in a name counts. The list is model-labelled.
_SETTING_OF_WORD = {
    "slab": "slab",
    "interface": "interface",
    "megathrust": "interface",
    "interplate": None,  # the crust at a plate's boundary, or an interface
    "intraplate": None,  # stable crust, or a slab
    "noncraton": "stable",
    "shield": "stable",
    "volcan": "crust",
}
# The built-in maps are looked up at places that are rounded to this, as each look takes time.
_DEGREES = 0.25
_REMEMBERED = 10_000


def setting_named(region: str) -> str | None:
    """Return the setting that a tectonic region's name tells, if it does.

    >>> setting_named("Subduction IntraSlab"), setting_named("Stable Shallow Crust")
    ('slab', 'stable')
    """
    key = name_key(region)
    for word, setting in _SETTING_OF_WORD.items():
        if word in key:
            return setting
    if "subduction" in key and "deep" not in key and "non" not in key:
        return None  # "shallow subduction" need not be the crust
    return setting_of_region(region)


def setting_at(
    lon: float,
    lat: float,
    magnitude: float,
    depth: float | None = None,
    dip: float | None = None,
    rake: float | None = None,
) -> str:
    """Return the likeliest setting of an earthquake. What is unknown may be None or NaN."""
    return _likeliest(_rounded(lon, lat, magnitude, depth, dip, rake))


def plane_at(
    lon: float, lat: float, setting: str, dip: float | None, rake: float | None
) -> tuple[float | None, float, float]:
    """Return the usual strike, if there is one, and the usual dip and rake, given what is known."""
    return _usual_plane(_rounded(lon, lat, 7, None, dip, rake), setting)


_usual_plane = lru_cache(_REMEMBERED)(usual_plane)


@lru_cache(_REMEMBERED)
def _likeliest(rupture: Rupture) -> str:
    return tectonic_setting(rupture).name


def _rounded(
    lon: float,
    lat: float,
    magnitude: float,
    depth: float | None,
    dip: float | None,
    rake: float | None,
) -> Rupture:
    def to_step(value: float | None, step: float, least: float, most: float) -> Any:
        if value is None or math.isnan(value):
            return None
        return min(max(round(value / step) * step, least), most)

    return Rupture(
        magnitude=to_step(magnitude, 0.25, 7, 10),  # below 7 it has no say
        lon=to_step(lon, _DEGREES, -180, 360),
        lat=to_step(lat, _DEGREES, -90, 90),
        depth=to_step(depth, 2, 0, 700),
        dip=to_step(dip, 5, 5, 90),
        rake=to_step(rake, 5, -180, 180),
    )
