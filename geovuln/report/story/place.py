"""Places in words: "Jamaica", "Valparaíso, Chile" or "30 km south-west of San Antonio"."""

import numpy as np
import scipy

from geovuln.common.arrays import Integers
from geovuln.common.countries import Country
from geovuln.common.geodesy import azimuth_and_distance, cartesian, wrap_longitude
from geovuln.common.language import Language
from geovuln.exposure.cells import Cells
from geovuln.exposure.countries.towns import Towns, radius_km, world_towns
from geovuln.exposure.sites import Sites

_SQUARES_ACROSS = 200
_KM_PER_DEGREE = 111
# A town is in the study if its middle is this near to a site.
_REACH_KM = 2
# A study with this share of a country's towns is called by the country's name.
_MOST_OF_COUNTRY = 0.85
_MOST_COUNTRIES = 3
# A study wider than a city is called its region, and a still wider one a part of its country.
_WIDEST_CITY_KM = 90
_WIDEST_REGION_KM = 500
# A place is called near a town within the first distance, and by its degrees beyond the last.
_NEAR_KM = 4
_FARTHEST_KM = 500
# People farther than this from every town count for none.
_SURROUNDINGS_KM = 40


class Footprint:
    """Where a study's sites are, gathered into squares so that a million take little time."""

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        lon = wrap_longitude(sites.lon, sites.lon[len(sites) // 2])
        places = np.stack([lon, sites.lat])
        self.south_west = places.min(axis=1)
        self.north_east = places.max(axis=1)
        side = max((self.north_east - self.south_west).max() / _SQUARES_ACROSS, 1e-4)
        column, row = ((places - self.south_west[:, None]) / side).astype(int)
        square = row * (_SQUARES_ACROSS + 1) + column
        counts = np.bincount(square)
        self._square_of_site = (np.cumsum(counts > 0) - 1)[square]
        middles = [np.bincount(square, each)[counts > 0] / counts[counts > 0] for each in places]
        self._squares = cartesian(*middles)
        reach_km = max(_REACH_KM, side * _KM_PER_DEGREE, self._cell_km())
        self.towns = self._towns_in_study(reach_km)
        self.tells_towns_apart = reach_km < _SURROUNDINGS_KM / 2

    @property
    def km_across(self) -> float:
        """The length of the diagonal."""
        return float(azimuth_and_distance(*self.south_west, *self.north_east)[1])

    def towns_in_box(self, margin: float) -> Towns:
        """Return the towns in the box around the sites, widened by so many degrees."""
        return world_towns().within(*(self.south_west - margin), *(self.north_east + margin))

    def town_of_sites(self, towns: Towns) -> Integers:
        """Return the position of the town whose edge is nearest each site, or −1 if that is far."""
        tree = scipy.spatial.KDTree(cartesian(towns.lon, towns.lat))
        km, near = tree.query(self._squares, k=list(range(1, min(len(towns), 6) + 1)))
        # A suburb's neighbour is its city, whose edge lies beyond it.
        if not towns.is_suburb.any():
            km = km - radius_km(towns.people)[near]
        nearest = near[np.arange(len(near)), km.argmin(axis=1)]
        return np.where(km.min(axis=1) < _SURROUNDINGS_KM, nearest, -1)[self._square_of_site]

    def _cell_km(self) -> float:
        sites = self.sites
        if not isinstance(sites, Cells):
            return 0
        return float(np.sqrt(sites.grid.cell_areas(sites.row[:1], sites.col[:1])[0]))

    def _towns_in_study(self, reach_km: float) -> Towns:
        """Return the towns whose middles are among the sites, and the cities of such suburbs."""
        towns = self.towns_in_box(0.5 + reach_km / _KM_PER_DEGREE)
        km, _ = scipy.spatial.KDTree(self._squares).query(cartesian(towns.lon, towns.lat))
        is_in = km < reach_km
        if not (is_in & ~towns.is_suburb).any():
            is_in = km < reach_km + radius_km(towns.people)
        return towns.only(is_in)


def place_name(footprint: Footprint, country: Country | None, words: Language) -> str:
    """Name the place of a study."""
    if countries := list(map(words.country, _whole_countries(footprint, country))):
        if len(countries) > _MOST_COUNTRIES:
            return words.say("place.countries", country=countries[0])
        return words.listing(countries)
    towns = footprint.towns
    if country is not None and (towns.countries == country.code).any():
        towns = towns.only(towns.countries == country.code)
    if len(towns):
        if footprint.km_across > _WIDEST_REGION_KM:
            return words.say("place.part", country=words.country(towns.countries[0]))
        name = words.town(towns.names[0])
        if footprint.km_across > _WIDEST_CITY_KM:
            name = words.say("place.region", town=name)
        return words.say("place.in_country", place=name, country=words.country(towns.countries[0]))
    lon, lat = (footprint.south_west + footprint.north_east) / 2
    name = point_in_words(lon, lat, words)
    return name[0].upper() + name[1:]


def _whole_countries(footprint: Footprint, main: Country | None) -> list[str]:
    """Return the countries that the study spans, or none if it has only a part of the main one."""
    if main is None:
        return []
    everywhere = world_towns().countries

    def has_most(code: str, towns: Towns) -> bool:
        in_country = np.count_nonzero(everywhere == code)
        return bool(np.count_nonzero(towns.countries == code) >= _MOST_OF_COUNTRY * in_country)

    margin = 0.05 * (footprint.north_east - footprint.south_west).max()
    if not has_most(main.code, footprint.towns_in_box(margin)):
        return []
    others = [code for code in np.unique(footprint.towns.countries) if code != main.code]
    return [main.code, *(str(code) for code in others if has_most(code, footprint.towns))]


def point_in_words(lon: float, lat: float, words: Language, familiar: Towns | None = None) -> str:
    """Say where a point is, from one of the `familiar` towns if it can, or else from any."""
    for candidates in (familiar, world_towns()):
        if candidates is not None and (best := _landmark(lon, lat, candidates)) is not None:
            towns = candidates
            break
    else:
        return _coordinates(lon, lat, words)
    town = words.town(towns.names[best])
    if towns is not familiar:
        country = words.country(towns.countries[best])
        town = words.say("place.in_country", place=town, country=country)
    azimuth, distance = azimuth_and_distance(towns.lon[best], towns.lat[best], lon, lat)
    if distance < _NEAR_KM:
        return words.say("place.near", town=town)
    direction = words.texts["place"]["directions"][round(float(azimuth) / 45) % 8]
    return words.say(
        "place.beside", km=words.count(float(distance)), direction=direction, town=town
    )


def _landmark(lon: float, lat: float, towns: Towns) -> int | None:
    """Pick the town to measure from. One with eight times the people may be twice as far."""
    km = np.linalg.norm(cartesian(towns.lon, towns.lat) - cartesian(lon, lat), axis=1)
    near = np.flatnonzero((km < _FARTHEST_KM) & ~towns.is_suburb)
    if not len(near):
        return None
    return int(near[np.argmin((km[near] + 2 * _NEAR_KM) / np.cbrt(towns.people[near]))])


def _coordinates(lon: float, lat: float, words: Language) -> str:
    lon = float(wrap_longitude(lon))
    north, south, east, west = words.texts["place"]["letters"]
    return words.say(
        "place.coordinates",
        lat=words.digits(round(abs(lat), 1)),
        north_south=south if lat < 0 else north,
        lon=words.digits(round(abs(lon), 1)),
        east_west=west if lon < 0 else east,
    )
