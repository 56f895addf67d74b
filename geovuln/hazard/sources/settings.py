"""The tectonic setting of a source, from the name of its region or else from its place."""

from geovuln.common.names import name_key
from geovuln.hazard.model_sets import setting_of_region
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


def shares_at(
    lon: float,
    lat: float,
    magnitude: float,
    depth: float | None = None,
    dip: float | None = None,
    rake: float | None = None,
) -> dict[str, float]:
    """Return the weight of each setting that an earthquake may have, the likeliest first."""
    rupture = Rupture(
        magnitude=max(magnitude, 1),
        lon=round(lon / _DEGREES) * _DEGREES,
        lat=round(lat / _DEGREES) * _DEGREES,
        depth=depth if depth is None else min(depth, 700),
        dip=dip,
        rake=rake,
    )
    return tectonic_setting(rupture).shares
