"""Which country a place is in, and the land around it.

The borders are Natural Earth's, which draws who controls an area. They serve only to pick a
country's statistics and as the ground of maps, and state no view on any dispute. They are good to a
few kilometres.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
import shapely
import shapely.affinity
from numpy.typing import NDArray

from geovuln import data
from geovuln.common.arrays import Floats, Integers
from geovuln.common.countries import Country, country_named
from geovuln.common.geodesy import cartesian, wrap_longitude

# The file has each polygon's country in `codes`. Its `steps` (axis, corner) lead from each corner
# to the next, and `ring_starts` and `polygon_starts` are shapely's offsets.
FILE = data.FOLDER / "borders.npz"
STEP_DEGREES = 0.006
# A place off the map's land takes the nearest country within this distance. That finds coastal
# cells, and islands too small for the map.
_REACH_KM = 50
# The main country is judged from this many places.
_SAMPLE = 2000
# A country's own raster spills over these borders. So a neighbour is not counted if it has under
# this share of the people, and nearly all of them live this near to the main country.
_SPILLED_SHARE = 0.02
_SPILLED_KM = 10
_NEARLY_ALL = 0.9
# To pick the country that is shaken most, damage is taken to fall with the cube of the distance
# beyond about this.
_STRONG_SHAKING_KM = 50

Codes = NDArray[np.str_]
Place = tuple[float, float]  # lon, lat


class _Land(NamedTuple):
    """The polygons of all countries. None crosses 180°."""

    codes: Codes  # (polygon,)
    bounds: Floats  # (polygon, 4): west, south, east, north
    corners: Floats  # (corner, 2): lon, lat
    ring_starts: Integers
    polygon_starts: Integers

    def polygon(self, index: int) -> shapely.Polygon:
        """Build one polygon. A job needs few of them."""
        rings = range(self.polygon_starts[index], self.polygon_starts[index + 1])
        shell, *holes = (self.corners[slice(*self.ring_starts[ring : ring + 2])] for ring in rings)
        return shapely.Polygon(shell, holes)

    def code_of_corners(self) -> Codes:
        """Return each corner's country."""
        return self.codes.repeat(np.diff(self.ring_starts[self.polygon_starts]))


@cache
def _land() -> _Land:
    with np.load(FILE) as file:
        # A step across the map overflows 16 bits, and the sum overflows back.
        corners = np.cumsum(file["steps"], axis=1, dtype=np.int16).T * STEP_DEGREES
        ring_starts = file["ring_starts"]
        polygon_starts = file["polygon_starts"]
        codes = file["codes"]
    first = ring_starts[polygon_starts[:-1]]
    bounds = np.hstack([np.minimum.reduceat(corners, first), np.maximum.reduceat(corners, first)])
    return _Land(codes, bounds, corners, ring_starts, polygon_starts)


def land_within(
    west: float, south: float, east: float, north: float
) -> tuple[Codes, NDArray[np.object_]]:
    """Return the pieces of land in a box of degrees, and the country of each.

    The box may reach beyond 180°, and the pieces then do too.
    """
    land = _land()
    codes = []
    pieces = []
    for turn in (-360, 0, 360):
        bounds = land.bounds + np.array([turn, 0, turn, 0])
        meets = (bounds[:, :2] < (east, north)) & (bounds[:, 2:] > (west, south))
        for index in np.flatnonzero(meets.all(axis=1)):
            piece = shapely.clip_by_rect(
                land.polygon(int(index)), west - turn, south, east - turn, north
            )
            if not piece.is_empty:
                codes.append(land.codes[index])
                pieces.append(shapely.affinity.translate(piece, turn))
    return np.array(codes, land.codes.dtype), np.array(pieces, object)


def km_from_land(lon: float, lat: float) -> float:
    """Return about how far a place is from land. It is infinite for a place far out at sea."""
    _, pieces = land_within(lon - 1, lat - 1, lon + 1, lat + 1)
    if not len(pieces):
        return np.inf
    ends = shapely.get_coordinates(shapely.shortest_line(pieces, shapely.Point(lon, lat)))
    return float(np.linalg.norm(cartesian(*ends[::2].T) - cartesian(lon, lat), axis=1).min())


def country_codes(lon: Floats, lat: Floats) -> Codes:
    """Return the code of each place's country, or "" for a place far from any."""
    lon = wrap_longitude(lon)
    codes = _codes_on_land(lon, lat)
    off_land = codes == ""
    if off_land.any():
        codes[off_land] = _nearest_codes(lon[off_land], lat[off_land], _REACH_KM)
    return codes


def main_country(
    lon: Floats, lat: Floats, weights: Floats, epicentre: Place | None = None
) -> Country | None:
    """Return the country with the most weight, or None if most of it is far from any country.

    Of several countries, the one that an earthquake shakes most is taken.
    """
    codes, shares = _sampled_countries(lon, lat, weights)
    if shares.sum() < 0.5:
        return None
    if epicentre is not None and shares.max() < (1 - _SPILLED_SHARE) * shares.sum():
        km = np.linalg.norm(cartesian(lon, lat) - cartesian(*epicentre), axis=1)
        shaken = _sampled_countries(lon, lat, weights / np.hypot(km, _STRONG_SHAKING_KM) ** 3)
        if len(shaken[0]):
            codes, shares = shaken
    return country_named(codes[shares.argmax()])


def _sampled_countries(lon: Floats, lat: Floats, weights: Floats) -> tuple[Codes, Floats]:
    """Return the countries of a sample of the places, and their shares of the weight."""
    sample = _sample(weights)
    lon = wrap_longitude(lon[sample])
    lat = lat[sample]
    codes, counts = np.unique(_codes_on_land(lon, lat), return_counts=True)
    if not (counts[codes != ""] > _SAMPLE / 2).any():  # only now can the coasts decide
        codes, counts = np.unique(country_codes(lon, lat), return_counts=True)
    on_land = codes != ""
    return codes[on_land], counts[on_land] / _SAMPLE


def countries_of_people(lon: Floats, lat: Floats, people: Floats, main: Country) -> Codes:
    """Return each place's country. The `main` one takes the sea, and any spill over its border."""
    codes = country_codes(lon, lat)
    codes[codes == ""] = main.code
    for code in np.unique(codes[codes != main.code]):
        places = np.flatnonzero(codes == code)
        if people[places].sum() < _SPILLED_SHARE * people.sum():
            sample = places[_sample(people[places])]
            near = _nearest_codes(lon[sample], lat[sample], _SPILLED_KM, only=main.code)
            if (near == main.code).mean() >= _NEARLY_ALL:
                codes[places] = main.code
    return codes


def _sample(weights: Floats) -> Integers:
    """Pick places at even steps of the summed weights."""
    summed = np.cumsum(weights if weights.any() else np.ones(len(weights)))
    return np.searchsorted(summed, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * summed[-1])


def _codes_on_land(lon: Floats, lat: Floats) -> Codes:
    land = _land()
    codes = np.full(len(lon), "", land.codes.dtype)
    order = np.argsort(lon)
    west, south, east, north = land.bounds.T
    starts, ends = np.searchsorted(lon[order], [west, east])
    for index in np.flatnonzero((starts < ends) & (south <= lat.max()) & (north >= lat.min())):
        places = order[starts[index] : ends[index]]
        places = places[(lat[places] >= south[index]) & (lat[places] <= north[index])]
        if len(places):
            inside = shapely.contains_xy(land.polygon(int(index)), lon[places], lat[places])
            codes[places[inside]] = land.codes[index]
    return codes


def _nearest_codes(lon: Floats, lat: Floats, reach_km: float, only: str | None = None) -> Codes:
    """Return the country of the nearest corner within reach, or ""."""
    land = _land()
    codes = land.code_of_corners()
    corner_lat = land.corners[:, 1]
    # One degree of latitude is more than any reach.
    wanted = (corner_lat > lat.min() - 1) & (corner_lat < lat.max() + 1)
    if only is not None:
        wanted &= codes == only
    tree = scipy.spatial.KDTree(cartesian(*land.corners[wanted].T), balanced_tree=False)
    _, nearest = tree.query(cartesian(lon, lat), distance_upper_bound=reach_km)
    return np.append(codes[wanted], "")[nearest]
