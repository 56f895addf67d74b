"""Loading the job's country, and the homes that are built in for it."""

import numpy as np
import pandas as pd

from geovuln.common.account import note
from geovuln.common.countries import Country, country_named
from geovuln.errors import InputError, listing, warn
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.countries.borders import Codes, Place, countries_of_people, main_country
from geovuln.exposure.countries.homes import (
    CURRENCY,
    assumed_value,
    country_homes,
    homes_in_words,
    value_in_words,
)
from geovuln.exposure.strata import Territory
from geovuln.hazard.fault import FaultRupture
from geovuln.hazard.rupture import Rupture
from geovuln.hazard.shakemap import ShakeMap

# A stated country that leaves this share of the people abroad draws a warning.
_NOTABLE_SHARE = 0.02


def epicentre_of(source: object) -> Place | None:
    """Return a rupture's epicentre, or the place that a ShakeMap shakes most, or else None."""
    if isinstance(source, Rupture | FaultRupture):
        return source.lon, source.lat
    if not isinstance(source, ShakeMap):
        return None
    medians = next(iter(source.medians.values()))
    row, col = np.unravel_index(np.nanargmax(medians), medians.shape)
    lon, lat = source.corner + source.spacing * [col, -row]
    return float(lon), float(lat)


def country_of(sites: Cells | Assets, name: str | None, epicentre: Place | None) -> Country | None:
    """Return the named country, or else the one that the sites are in, if any."""
    if name is not None:
        return country_named(name)
    weights = sites.population if isinstance(sites, Cells) else np.ones(len(sites))
    return main_country(sites.lon, sites.lat, weights, epicentre)


def builtin_territories(
    cells: Cells, main_code: str | None, is_stated: bool, has_own_value: bool
) -> list[Territory]:
    """Give the cells their countries' homes, with the main country's first."""
    if main_code is None:
        raise InputError(
            "the people are not in any country, so no built-in homes fit them. Check the raster's "
            "CRS, or set country or classes."
        )
    country = country_named(main_code)
    codes = countries_of_people(cells.lon, cells.lat, cells.population, country)
    shares = _shares_of_people(cells, codes)
    others = [country_named(code) for code in shares.index if code != country.code]
    in_words = listing(
        (f"{country_named(code).name} ({share:.1%})" for code, share in shares.items()), 5
    )
    if is_stated:
        if shares.get(country.code, 0) < 1 - _NOTABLE_SHARE:
            warn(
                f"the people live in {in_words}, and all get the homes of {country.name}. Remove "
                "country to give each country its own, or set area."
            )
        others = []
    elif others:
        warn(
            f"the people live in {in_words}. Each country has its own homes, but any built-in "
            f"curves and death rates are those of {country.name}. For another country's, set area "
            "to that country."
        )

    territories = []
    for each in country, *others:
        _report(each, has_own_value)
        classes = country_homes(each)
        if has_own_value and each is not country:  # the job's value holds in all countries
            classes["cost"] *= assumed_value(country) / assumed_value(each)
        own_cells = codes == each.code if others else np.ones(len(cells), bool)
        territories.append(Territory(each.name if others else "", classes, own_cells))
    return territories


def _shares_of_people(cells: Cells, codes: Codes) -> pd.Series:
    people = pd.Series(cells.population).groupby(codes).sum()
    return people.sort_values(ascending=False) / people.sum()


def _report(country: Country, has_own_value: bool) -> None:
    """Put the assumptions into the account, and warn of a value that rests on a stand-in."""
    note(f"the homes are {homes_in_words(country)}")
    if has_own_value:
        return
    note(f"they are worth {value_in_words(country)}")
    if country.gdp_from:
        warn(
            f"no recent GDP is built in for {country.name}, so its homes are taken to be worth "
            f"{value_in_words(country)}. Set value_per_person, in {CURRENCY}, if you know better."
        )
