"""The keys of the job's [exposure]."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from geovuln.common.countries import country_named
from geovuln.common.names import choose, name_key
from geovuln.errors import InputError
from geovuln.exposure.composition import PRIORS
from geovuln.exposure.countries import homes
from geovuln.exposure.footprint_counts import FOOTPRINT_ERROR
from geovuln.exposure.known_buildings import DEFAULT_ERROR, LARGEST_ERROR
from geovuln.exposure.population_units import POPULATION_UNITS
from geovuln.job.values import (
    Number,
    Positive,
    Section,
    file_or,
    files_or,
    number_or_table,
    numbers,
    one_of,
    shown,
    source,
)
from geovuln.taxonomy.conversion import CONVERSION_RULES
from geovuln.taxonomy.scheme import ARRANGEMENTS, Scheme

# Keys that describe a population and its homes, and so have no use with assets.
_POPULATION_KEYS = (
    "land_area",
    "built_up",
    "population_field",
    "classes",
    "survey",
    "weights",
    "convert_to",
    "concentration",
    "value_per_person",
    "value_spread",
    "by_zone",
    "mix",
    "mix_rasters",
    "known_buildings",
)
MIXES = ("surface", "region", "zone")
# As `known_buildings`, this word stands for the footprints of `built_up`.
FOOTPRINTS = "footprints"
# A wider spread of the value is more likely a per cent, or an amount of money.
_WIDEST_SPREAD = 2
# Pairs of a key, and another key that it needs.
_PARTNERS = (
    ("survey", "scheme"),
    ("convert_to", "scheme"),
    ("weight_raster", "population_field"),
    ("zones", "zone_field"),
    ("zone_field", "zones"),
    ("convert_classes", "convert_to"),
    ("convert_matrix", "convert_to"),
    ("by_zone", "survey"),
    ("by_zone", "zones"),
    ("mix_rasters", "survey"),
    ("known_buildings_error", "known_buildings"),
)


def _population(value: Any) -> Any:
    return files_or(
        value, xr.DataArray | pd.DataFrame, "Give the path of a raster, or a list of tiles."
    )


def _built_up(value: Any) -> Any:
    remedy = "Give the path of a raster or of footprints, or a list of tiles."
    return files_or(value, xr.DataArray | pd.DataFrame, remedy)


def _mix_rasters(value: Any) -> Any:
    is_list = isinstance(value, list | tuple)
    if is_list and value and all(isinstance(each, xr.DataArray) for each in value):
        return list(value)
    return files_or(value, xr.DataArray, "Give the path of a raster, or a list of them.")


def _known_buildings(value: Any) -> float | str:
    """Take a number, or the name of a column."""
    remedy = "Give a number above 0, with no quotes or commas, or a column of the zones."
    if isinstance(value, str) and value.strip("0123456789., "):
        return value.strip()
    number = numbers([value], remedy)[0] if isinstance(value, Real) else math.nan
    if not 0 < number < math.inf:
        raise InputError(f"it is {shown(value)}. {remedy}")
    return number


def _count_error(value: Any) -> float:
    remedy = "Give a share of the count, above 0 and at most 1, such as 0.1 for 10 %."
    if not isinstance(value, Real) or not 0 < numbers([value], remedy)[0] <= LARGEST_ERROR:
        raise InputError(f"it is {shown(value)}. {remedy}")
    return float(value)


def _country(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f'it is {shown(value)}. Give a name or an ISO code, such as "JM".')
    return country_named(value).code


def _tables(value: Any) -> Any:
    return files_or(value, pd.DataFrame, "Give the path of a file.")


def _area(value: Any) -> Any:
    remedy = "Give a file of polygons, or [west, south, east, north] in degrees."
    if isinstance(value, list | tuple | np.ndarray):
        return numbers(value, remedy)
    return file_or(value, gpd.GeoDataFrame | gpd.GeoSeries, remedy)


def _weights(value: Any) -> Any:
    """Take a weight for each attribute, or the name of an arrangement of weights."""
    if isinstance(value, Mapping):
        return number_or_table(value, "Give each attribute a number.")
    return None if value is None else choose(str(value), ARRANGEMENTS, "weighting arrangement")


class Exposure(Section):
    """The job's [exposure]: the people or assets, their building classes, and the zones."""

    population: Annotated[Any, BeforeValidator(_population)] = None
    population_unit: Annotated[str, one_of(POPULATION_UNITS, "unit")] = "count"
    land_area: Annotated[Any, source(xr.DataArray)] = None
    population_field: str | None = None
    weight_raster: Annotated[Any, source(xr.DataArray)] = None
    cell_size: Positive | None = None
    built_up: Annotated[Any, BeforeValidator(_built_up)] = None
    classes: Annotated[Any, BeforeValidator(_tables)] = None
    assets: Annotated[Any, BeforeValidator(_tables)] = None
    country: Annotated[str | None, BeforeValidator(_country)] = None
    currency: str | None = None
    value_per_person: Positive | None = None
    value_spread: Annotated[Number, Field(ge=0, le=_WIDEST_SPREAD)] | None = None
    survey: Annotated[Any, BeforeValidator(_tables)] = None
    scheme: Annotated[Any, source(Scheme)] = None
    weights: Annotated[Any, BeforeValidator(_weights)] = None
    convert_to: Annotated[Any, source(Scheme)] = None
    convert_classes: list[str] | None = None
    convert_matrix: Annotated[Any, source(pd.DataFrame)] = None
    convert_rule: Annotated[str, one_of(CONVERSION_RULES, "conversion rule")] = "most_compatible"
    prior: Annotated[str, one_of(PRIORS, "prior")] = "informative"
    prior_strength: Positive | None = 15  # None stands for that of the built-in homes
    concentration: Annotated[Number, Field(gt=0)] | None = None
    area: Annotated[Any, BeforeValidator(_area)] = None
    zones: Annotated[Any, source(gpd.GeoDataFrame)] = None
    zone_field: str | None = None
    by_zone: bool = False
    mix: Annotated[str, one_of(MIXES, "mix")] | None = None
    mix_rasters: Annotated[Any, BeforeValidator(_mix_rasters)] = None
    known_buildings: Annotated[Any, BeforeValidator(_known_buildings)] = None
    known_buildings_error: Annotated[float | None, BeforeValidator(_count_error)] = None

    @property
    def mix_kind(self) -> str:
        """One of the `MIXES`, whether `mix` or `by_zone` chose it."""
        return self.mix or ("zone" if self.by_zone else "region")

    @property
    def count_field(self) -> str | None:
        """The column of the zones that holds their known buildings, if one does."""
        known = self.known_buildings
        return known if isinstance(known, str) and known != FOOTPRINTS else None

    @property
    def error_of_count(self) -> float:
        """The standard deviation of `known_buildings`, as a share of it."""
        default = FOOTPRINT_ERROR if self.known_buildings == FOOTPRINTS else DEFAULT_ERROR
        return self.known_buildings_error or default

    @property
    def has_builtin_homes(self) -> bool:
        """Whether the country gives the classes."""
        return self.classes is None and self.assets is None

    @property
    def spread_of_value(self) -> float:
        """The standard deviation of the value's logarithm. Only an assumed value has a default."""
        if self.value_spread is not None:
            return self.value_spread
        is_assumed = self.has_builtin_homes and self.value_per_person is None
        return homes.VALUE_SPREAD if is_assumed else 0.0

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        exposed = self.require_one_of({"population": (), "assets": ()})
        if exposed == "assets":
            self.refuse_unused(_POPULATION_KEYS, "assets")
        given = self.given()
        if self.has_builtin_homes:
            self._suit_builtin_homes()
            given.add("scheme")
        for key, partner in _PARTNERS:
            if key in given and partner not in given:
                raise InputError(f"{key} needs {partner}. Add it, or remove {key}.")
        self._check_mix(given)
        if self.population_unit == "count":
            self.refuse_unused(["land_area"], 'population_unit = "count"')
        if self.weight_raster is not None:
            self.refuse_unused(["cell_size", "built_up"], "weight_raster, which sets the grid")
        if "cell_size" in given and not given & {"population_field", "built_up"}:
            raise InputError(
                "cell_size needs population_field or built_up. Add one, or remove cell_size."
            )
        if {"convert_classes", "convert_matrix"} <= given:
            raise InputError("convert_matrix's columns are the classes. Remove convert_classes.")
        return self

    def _check_mix(self, given: set[str]) -> None:
        """Refuse keys that contradict the kind of mix, or lack what it needs."""
        if self.mix_kind != "zone":
            self.refuse_unused(["by_zone"], f'mix = "{self.mix_kind}"')
        elif lacking := [key for key in ("survey", "zones") if key not in given]:
            raise InputError(f'mix = "zone" needs {lacking[0]}. Add it, or choose another mix.')
        if "mix_rasters" in given and self.mix != "surface":
            raise InputError('mix_rasters needs mix = "surface". Add it, or remove mix_rasters.')
        if self.known_buildings == FOOTPRINTS and "built_up" not in given:
            raise InputError(
                f'known_buildings = "{FOOTPRINTS}" needs a layer of them as built_up. Add it, or '
                "give a number."
            )
        if self.count_field and "zones" not in given:
            raise InputError(
                f"known_buildings names the column '{self.count_field}', which needs zones. Add "
                "them, or give a number."
            )

    def _suit_builtin_homes(self) -> None:
        """Refuse keys that contradict the built-in homes, and set the defaults that they bring."""
        is_world = isinstance(self.scheme, str) and name_key(self.scheme) == homes.SCHEME
        if self.scheme is not None and not is_world:
            raise InputError(
                f"without classes, the country's homes are used, in the scheme '{homes.SCHEME}'. "
                "Add classes, or remove scheme, or rename it to convert_to."
            )
        currency = self.currency or homes.CURRENCY
        if self.value_per_person is None and currency.strip().upper() != homes.CURRENCY:
            raise InputError(
                f"the built-in value of homes is in {homes.CURRENCY}. Remove currency, or add "
                f"value_per_person in {currency}."
            )
        object.__setattr__(self, "currency", currency)  # the table is frozen
        # No number is filled in, since a branch that gives its own classes would inherit it.
        if "prior_strength" not in self.model_fields_set:
            object.__setattr__(self, "prior_strength", None)
