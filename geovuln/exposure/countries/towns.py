"""The world's towns of about 5,000 people or more, from GeoNames (CC BY 4.0).

They only name places on maps and in words. No result depends on them.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geovuln import data
from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude

FILE = data.FOLDER / "towns.npz"
STEP_DEGREES = 0.001
# The file keeps the logarithms of people and of renown, in steps of this size.
LOG_STEP = 0.1
_PEOPLE_PER_KM2 = 7000


@dataclass(frozen=True, eq=False)
class Towns:
    """Some towns, the best known first. Each array has the shape (town,)."""

    names: NDArray[np.object_]
    countries: NDArray[np.str_]  # ISO codes
    lon: Floats
    lat: Floats
    people: Floats  # good to 5 %
    is_suburb: NDArray[np.bool_]  # whether it lies within a better known town

    def __len__(self) -> int:
        return len(self.lon)

    def only(self, which: Any) -> "Towns":
        """Return the towns that a mask, a slice or a list of positions picks."""
        return Towns(*(getattr(self, field.name)[which] for field in fields(self)))

    def within(self, west: float, south: float, east: float, north: float) -> "Towns":
        """Return the towns in a box of degrees, which may reach beyond 180°."""
        lon = wrap_longitude(self.lon, (west + east) / 2)
        return self.only((lon >= west) & (lon <= east) & (self.lat >= south) & (self.lat <= north))


def radius_km(people: Floats) -> Floats:
    """Return the radius of a round town with so many people."""
    return np.sqrt(people / (np.pi * _PEOPLE_PER_KM2))


@cache
def world_towns() -> Towns:
    """Return every town."""
    with np.load(FILE) as file:
        lon, lat = np.cumsum(file["steps"], axis=1) * STEP_DEGREES
        towns = Towns(
            names=np.array(file["names"].tobytes().decode().split("\n"), object),
            countries=file["countries"].repeat(file["towns_in_country"]),
            lon=lon,
            lat=lat,
            people=np.exp(LOG_STEP * file["log_people"]),
            is_suburb=file["is_suburb"],
        )
        return towns.only(np.argsort(~file["log_renown"], kind="stable"))
