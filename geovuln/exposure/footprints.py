"""Building footprints: their places, areas and storeys, and which of them are not homes."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.names import name_key, without_accents
from geovuln.errors import counted, listing, warn

STOREY_METRES = 3.0
FOOT_METRES = 0.3048
_MOST_STOREYS = 200
# Model-labelled, from the values of OpenStreetMap's `building` and of Overture's `subtype` and
# `class`. Any other use may be a home, as may a "hut", a "farm" or a building of mixed use.
_NOT_HOMES = """
    agricultural barn boathouse bridge bunker carport cathedral chapel church civic clinic college
    commercial construction container cowshed data_center demolished depot digester education
    educational entertainment factory farm_auxiliary fire_station garage garages gazebo glasshouse
    government grandstand greenhouse guardhouse gym hangar hospital hotel industrial industry
    kindergarten kiosk library mall manufacture market medical military mosque motel museum no
    non_residential nonresidential office offices outbuilding parking pavilion police post_office
    public religious restaurant retail riding_hall roof ruins school service shed shelter shop
    shrine silo slurry_tank sports_centre sports_hall stable stadium storage storage_tank sty
    supermarket synagogue temple toilets train_station transformer_tower transportation university
    warehouse water_tower workshop
    com ind edu gov agr ass
    almacen bodega comercial comercio colegio commerce ecole eglise escola escuela iglesia igreja
    industriel no_residencial oficina
"""
# People live in these, whatever their broader use is.
_HOMES = "apartments barracks dormitory house mixed mixed_use monastery presbytery residential"
# Values of OpenStreetMap's `amenity` that take a whole building. A shop may have flats above it.
_WHOLE_AMENITIES = """
    bus_station college courthouse fire_station fuel hospital kindergarten marketplace parking
    place_of_worship police school shelter theatre toilets townhall university
"""
_NO_VALUE = ("", "nan", "none", "null", "na", "n/a", "<na>", "unknown")
_NUMBER = r"-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_MEASURE = re.compile(
    rf"(?P<number>{_NUMBER})(?:\s*[;-]\s*{_NUMBER})*\s*"
    r"(?:(?P<feet>ft|feet|'(?:\s*[\d.]+\")?)|m|met(?:er|re)s?|floors?|stor\w+|levels?)?\.?"
)


class Footprints(NamedTuple):
    """Buildings. Every array has the shape (building,)."""

    lon: Floats
    lat: Floats
    ground_area: Floats  # in m²
    storeys: Floats  # NaN if unknown
    may_be_home: NDArray[np.bool_]

    def only(self, kept: NDArray[np.bool_]) -> "Footprints":
        """Return only the buildings that `kept` marks."""
        return Footprints._make(values[kept] for values in self)


def joined_once(files: Sequence[Footprints]) -> Footprints:
    """Join the buildings of several files. One that repeats an earlier one is left out."""
    joined = Footprints._make(map(np.concatenate, zip(*files, strict=True)))
    # Seven decimals of a degree are about a centimetre.
    shapes = pd.DataFrame({"lon": joined.lon.round(7), "lat": joined.lat.round(7)})
    is_copy = shapes.assign(area=joined.ground_area.round()).duplicated().to_numpy()
    if is_copy.any():
        warn(
            f"skipped {counted(is_copy.sum(), 'footprint')} with the same place and area as an "
            "earlier one."
        )
    return joined.only(~is_copy)


def may_be_homes(uses: Sequence[pd.Series], amenity: pd.Series | None, count: int) -> np.ndarray:
    """Mark the buildings that no column of uses marks as something else than a home."""
    is_other = np.zeros(count, bool)
    is_home = np.zeros(count, bool)
    for column in uses:
        is_other |= _is_among(column, _NOT_HOMES)
        is_home |= _is_among(column, _HOMES)
    if amenity is not None:
        is_other |= _is_among(amenity, _WHOLE_AMENITIES)
    return is_home | ~is_other


def _is_among(column: pd.Series, words: str) -> NDArray[np.bool_]:
    position, values = pd.factorize(column, use_na_sentinel=False)
    # GEM's codes, such as COM1, may end in a number.
    keys = [name_key(without_accents(str(value))).rstrip("0123456789") for value in values]
    return np.isin(keys, [name_key(word) for word in words.split()])[position]


def storeys_in(column: pd.Series, storey: float | None = None) -> Floats:
    """Return the whole storeys that a column gives, with NaN where it gives none.

    For a column of heights, `storey` is the height of one storey in the column's unit. Zero and
    negative numbers, such as Microsoft's −1, mean unknown.
    """
    position, values = pd.factorize(column, use_na_sentinel=False)
    storeys = np.full(len(values), np.nan)
    is_faulty = np.zeros(len(values), bool)
    if pd.api.types.is_numeric_dtype(column):
        storeys = pd.Series(values).to_numpy(float, na_value=np.nan) / (storey or 1)
    else:
        for index, value in enumerate(values):
            text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
            if match := _MEASURE.fullmatch(text):
                per_storey = STOREY_METRES / FOOT_METRES if match["feet"] else storey or 1
                storeys[index] = float(match["number"].replace(",", ".")) / per_storey
            else:
                is_faulty[index] = text not in _NO_VALUE
    is_faulty |= storeys > _MOST_STOREYS
    if is_faulty.any():
        rows = column.index[is_faulty[position]]
        warn(
            f"'{column.name}' is read as unknown for {counted(len(rows), 'building')}, where it is "
            f"{listing(values[is_faulty], 3)} (row {listing(rows, 3)})."
        )
    whole = np.maximum(np.floor(storeys + 0.5), 1)
    return np.where((storeys > 0) & ~is_faulty, whole, np.nan)[position]


def floor_areas(buildings: Footprints, source: Integers) -> Floats:
    """Return each building's floor area. `source` is its coarse cell or polygon.

    A building with no storeys takes the median of its source. Maps often give the storeys of tall
    buildings alone. Those then gain nothing over their neighbours, which is the safe error.
    """
    storeys = pd.Series(buildings.storeys)
    if storeys.isna().all():
        return buildings.ground_area
    filled = storeys.fillna(storeys.groupby(source).transform("median")).fillna(storeys.median())
    return buildings.ground_area * filled.to_numpy()
