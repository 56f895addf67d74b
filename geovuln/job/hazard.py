"""The keys of the job's [hazard]."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from os import PathLike
from typing import Annotated, Any, Self

import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from geovuln.common import limits
from geovuln.errors import InputError, located
from geovuln.hazard.curves import HazardCurves
from geovuln.hazard.fault import FaultRupture
from geovuln.hazard.fields.correlation import MODELS as CORRELATION_MODELS
from geovuln.hazard.gmm import model_name
from geovuln.hazard.gmm.model import GroundMotionModel
from geovuln.hazard.model_sets import AUTO, is_auto
from geovuln.hazard.rupture import Rupture, require_possible
from geovuln.hazard.shakemap import COMPONENTS, ShakeMap
from geovuln.hazard.sources.model import SourceModel
from geovuln.hazard.tectonics import SETTINGS
from geovuln.job.values import (
    MissingKeyError,
    Number,
    Positive,
    Section,
    Weight,
    Whole,
    as_file,
    file_or,
    files_or,
    is_file,
    numbers,
    one_of,
    plain_number,
    require_all_weights_or_none,
    shown,
    source,
)

# For each source of hazard, the other keys that it needs, and those that it may have.
_NEEDED_KEYS = {
    "rupture": (),
    "shakemap": (),
    "gmf": ("sites",),
    "curves": (),
    "sources": (),
    "events": (),
}
HAZARD_KEYS = tuple(_NEEDED_KEYS)
_KEYS_OF_RUPTURES = ("gmm", "tectonic", "vs30", "dem", "max_distance")
_KEYS_OF_EVENTS = (*_KEYS_OF_RUPTURES, "years", "return_periods", "event_count")
_KEYS_OF_EVENT_FIELDS = ("events", "sites", "years", "return_periods", "max_distance")
_OPTIONAL_KEYS = {
    "rupture": (*_KEYS_OF_RUPTURES, "stations"),
    "shakemap": ("uncertainty", "component"),
    "gmf": ("max_distance",),
    "curves": ("years", "max_distance"),
    "sources": _KEYS_OF_EVENTS,
    "events": _KEYS_OF_EVENTS,
}


class RuptureKeys(Section):
    """The job's [hazard.rupture]: its numbers, or a file and any numbers that amend it."""

    file: Annotated[Any, source(FaultRupture)] = None
    magnitude: Number | None = None
    lon: Number | None = None
    lat: Number | None = None
    depth: Number | None = None
    strike: Number | None = None
    dip: Number | None = None
    rake: Number | None = None
    length: Number | None = None
    width: Number | None = None

    def numbers(self) -> dict[str, float]:
        """Return the keys that are given, besides the file."""
        return {key: value for key, value in self if key != "file" and value is not None}

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for key in ("magnitude", "lon", "lat"):
            if self.file is None and getattr(self, key) is None:
                raise MissingKeyError(key, "Add it.")
        require_possible(self.numbers())
        return self


def _rupture(value: Any) -> Any:
    """Turn a path or a rupture in memory into the keys of [hazard.rupture]."""
    if is_file(value) or isinstance(value, FaultRupture):
        return {"file": value}
    return asdict(value) if isinstance(value, Rupture) else value


def names_model_tree(gmm: Any) -> bool:
    """Tell the path of a logic tree from the name of a model."""
    is_xml = isinstance(gmm, str) and gmm.strip().lower().endswith(".xml")
    return is_xml or isinstance(gmm, PathLike)


def _one_model(value: Any) -> Any:
    if not isinstance(value, str | GroundMotionModel):
        raise InputError(f"it is {shown(value)}. Give a model's name, or a list of models.")
    if is_auto(value) or names_model_tree(value):
        raise InputError(f"{shown(value)} is a whole set of models. Give it alone, not in a list.")
    return model_name(value) if isinstance(value, str) else value


class WeightedGmm(Section):
    """One entry in a list of ground-motion models."""

    model: Annotated[Any, BeforeValidator(_one_model)]
    weight: Weight | None = None


_GMMS = TypeAdapter(list[WeightedGmm])


def _models(value: Any) -> Any:
    """Take "auto", a file or one model as it is, or turn a list into a list of `WeightedGmm`."""
    if is_auto(value):
        return AUTO
    if names_model_tree(as_file(value)):
        return as_file(value)
    if not isinstance(value, list | tuple):
        return _one_model(value)
    entries = _GMMS.validate_python(
        [item if isinstance(item, Mapping | WeightedGmm) else {"model": item} for item in value]
    )
    require_all_weights_or_none([entry.weight for entry in entries])
    return entries


def _models_or_table(value: Any) -> Any:
    """Take what `_models` takes, or a table that has models for each tectonic region."""
    if not isinstance(value, Mapping) or "file" in value:
        return _models(value)
    if not value or "model" in value or any(isinstance(each, Real) for each in value.values()):
        raise InputError(f"it is {shown(value)}. Give a model's name, or a list of models.")
    by_region = {}
    for region, models in value.items():
        with located(region):
            if names_model_tree(as_file(models)):
                raise InputError("a logic tree has its own regions. Give it alone, as gmm.")
            by_region[str(region)] = _models(models)
    return by_region


def _periods(value: Any) -> Any:
    remedy = "Give a list of years above 1, such as [100, 500]."
    periods = numbers(value if isinstance(value, list | tuple) else [value], remedy)
    if not periods or not all(1 < years < math.inf for years in periods):
        raise InputError(f"it is {shown(value)}. {remedy}")
    return periods


def _vs30(value: Any) -> Any:
    if isinstance(plain_number(value), Real) or (isinstance(value, str) and value.isdecimal()):
        return float(value)
    remedy = "Give a number in m/s, or the path of a raster, or of points or polygons."
    return file_or(value, xr.DataArray | pd.DataFrame, remedy)


def _stations(value: Any) -> Any:
    return files_or(value, pd.DataFrame, "Give the path of a file, or a list.")


def _curves(value: Any) -> Any:
    return files_or(value, pd.DataFrame | HazardCurves, "Give the path of a file, or a list.")


class Hazard(Section):
    """The job's [hazard]: a rupture, a ShakeMap, given fields, hazard curves or an event set."""

    rupture: Annotated[RuptureKeys | None, BeforeValidator(_rupture)] = None
    gmm: Annotated[Any, BeforeValidator(_models_or_table)] = None
    tectonic: Annotated[str, one_of(SETTINGS, "tectonic setting")] | None = None
    vs30: Annotated[Any, BeforeValidator(_vs30)] = None
    dem: Annotated[Any, source(xr.DataArray)] = None
    stations: Annotated[Any, BeforeValidator(_stations)] = None
    correlation: Annotated[str, one_of(CORRELATION_MODELS, "correlation model")] = "markhvida2018"
    fields: Annotated[Whole, Field(ge=0, le=limits.DRAWS)] = 1000
    shakemap: Annotated[Any, source(ShakeMap)] = None
    uncertainty: Annotated[Any, source(())] = None
    component: Annotated[str, one_of(COMPONENTS, "component")] | None = None
    gmf: Annotated[Any, source(())] = None
    sites: Annotated[Any, source(())] = None
    curves: Annotated[Any, BeforeValidator(_curves)] = None
    sources: Annotated[Any, source(SourceModel)] = None
    events: Annotated[Any, source(SourceModel | pd.DataFrame)] = None
    years: Positive | None = None
    return_periods: Annotated[Any, BeforeValidator(_periods)] = None
    event_count: Annotated[Whole, Field(ge=1, le=limits.DRAWS)] | None = None
    max_distance: Positive | None = None

    @property
    def is_annual(self) -> bool:
        """Whether the losses are a year's average, rather than one earthquake's."""
        return self.curves is not None or self.has_events

    @property
    def has_events(self) -> bool:
        """Whether it is an event set: sources, ruptures with rates, or fields with their years."""
        has_dated_fields = self.gmf is not None and self.years is not None
        return self.sources is not None or self.events is not None or has_dated_fields

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        chosen = self.require_one_of(_NEEDED_KEYS)
        usable = _NEEDED_KEYS[chosen] + _OPTIONAL_KEYS[chosen]
        if chosen in ("gmf", "events") and self.has_events and self.sites is not None:
            usable = _KEYS_OF_EVENT_FIELDS
            chosen = "given fields"
            if isinstance(self.events, SourceModel | pd.DataFrame):
                raise InputError("beside sites, events must be a file. Give its path.")
        for name in _NEEDED_KEYS:
            keys = _NEEDED_KEYS[name] + _OPTIONAL_KEYS[name]
            self.refuse_unused([key for key in keys if key not in usable], chosen)
        if isinstance(self.gmm, dict) and self.rupture is not None:
            raise InputError(
                "gmm is a table of regions, which needs sources or events. Give a model's name, "
                "or a list of models."
            )
        if self.component is not None and isinstance(self.shakemap, ShakeMap):
            raise InputError("the ShakeMap is read already. Give component to read_shakemap.")
        if self.vs30 is not None and self.dem is not None:
            raise InputError("dem stands in place of vs30. Remove one.")
        return self
