"""Loading the job's [hazard]."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.nearest import Points
from geovuln.errors import InputError, listing, located, warn
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.sites import Sites
from geovuln.hazard.curves import HazardCurves
from geovuln.hazard.fields.correlation import within_event
from geovuln.hazard.fields.given import GivenFields
from geovuln.hazard.shakemap import ShakeMap
from geovuln.io.hazard.curves import read_hazard_curves
from geovuln.io.hazard.shakemaps import read_shakemap
from geovuln.io.openquake.fields import read_given_fields
from geovuln.job.hazard import HAZARD_KEYS, Hazard
from geovuln.risk.annual import LocalHazard, local_hazard
from geovuln.risk.events.event_set import EventSet, RuptureSet
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.scenario import Earthquake
from geovuln.workflow.loading.cache import Loader, cache_key, cached, located_at
from geovuln.workflow.loading.events import EventLoader
from geovuln.workflow.loading.prediction import PredictionLoader, is_predictable
from geovuln.workflow.loading.stations import StationLoader

_Places = TypeVar("_Places", Cells, Assets)


class HazardLoader(Loader):
    """Loads the hazard, and finds it at the sites.

    A "given" hazard is one that was computed elsewhere: a ShakeMap, fields, or hazard curves.
    Fields that are an event set count as the hazard curves that they add up to.
    """

    def __init__(self) -> None:
        super().__init__()
        self.predictions = PredictionLoader()
        self._stations = StationLoader(self.predictions)
        self._events = EventLoader()

    def hazard(
        self, keys: Hazard, exposure: ExposureModel, response: Response
    ) -> tuple[Earthquake | LocalHazard, Hashable]:
        """Return the hazard at the sites, and a key that is equal where it is the same.

        For ruptures with rates it is only rough. The run's events give the true one.
        """
        given = self.given(keys)
        hazard_key = cache_key([keys, exposure.sites])
        if isinstance(given, HazardCurves):
            local = self._curves_at_sites(
                given, *_source(keys), exposure, response, keys.max_distance
            )
            return local, hazard_key
        events = self.event_set(keys, exposure, response)
        if isinstance(events, RuptureSet):
            return events.rough_curves, hazard_key
        if given is not None:
            _require_measures(given, keys, response)
        shaking = self.shaking(keys, exposure.sites, response.tables.measures)
        fields = given if isinstance(given, GivenFields) else None
        if fields is None:
            self._check_correlation(keys.correlation, response.tables.measures)
        return Earthquake(shaking, keys.correlation, fields, self._stations.fit(keys)), hazard_key

    def event_set(
        self, keys: Hazard, exposure: ExposureModel, response: Response
    ) -> EventSet | None:
        """Return the job's event set, if it has one."""
        return self._events.events(keys, exposure, response) if keys.has_events else None

    def given(self, keys: Hazard) -> ShakeMap | GivenFields | HazardCurves | None:
        """Return the hazard that was computed elsewhere, if the job has no ruptures."""
        if keys.has_events:
            return None if keys.sites is None else self._events.curves(keys)
        if keys.rupture:
            return None
        key, source = _source(keys)
        # Each kind has at most one companion key, and a job can have only that of its own kind.
        companion = keys.uncertainty or keys.sites or keys.years
        return self._given(key, source, companion, keys.component)

    def available_measures(self, keys: Hazard, wanted: list[str]) -> list[str]:
        """Return those of these measures that the job's hazard can give."""
        given = self.given(keys)
        if given is None:
            return [measure for measure in wanted if is_predictable(measure, keys.gmm)]
        return [measure for measure in wanted if _offers(given, measure)]

    def covered(self, keys: Hazard, sites: _Places) -> _Places:
        """Leave out the sites that the hazard does not reach, and tell of them."""
        given = self.given(keys)
        if given is None:
            return sites
        key, source = _source(keys)
        return self._covered(given, key, source, keys.max_distance, sites)

    def shaking(self, keys: Hazard, sites: Sites, measures: list[str]) -> xr.Dataset:
        """Return what the job's earthquake does at any sites."""
        if keys.has_events:
            raise InputError(
                "it does not say how hard each row was shaken, and an event set has no one "
                "earthquake to tell that. Add a column intensity."
            )
        given = self.given(keys)
        if isinstance(given, ShakeMap | GivenFields):
            beyond = ~_covers(given, keys.max_distance, sites.lon, sites.lat)
            if beyond.any():
                raise InputError(
                    f"the hazard does not reach {sites.described(beyond)}. Remove them."
                )
            key, source = _source(keys)
            return self._given_at_sites(given, key, source, sites, measures)
        return self._stations.conditioned(keys, self.predictions.shaking(keys, sites, measures))

    def shaking_at_rows(
        self, keys: Hazard, sites: Sites, measures: list[str], rows: Integers
    ) -> xr.Dataset:
        """Return what the job's rupture or ShakeMap does at a few of the sites."""
        given = self.given(keys)
        if isinstance(given, ShakeMap):
            return given.at(sites.lon[rows], sites.lat[rows], measures)
        predicted = self.predictions.shaking_at_rows(keys, sites, measures, rows)
        return self._stations.conditioned(keys, predicted)

    @cached
    def _given(
        self, key: str, source: Any, companion: Any, component: str | None
    ) -> ShakeMap | GivenFields | HazardCurves:
        if isinstance(source, ShakeMap | HazardCurves):
            return source
        with located(key):
            if key == "hazard.curves":
                return read_hazard_curves(source, years=companion)
            if key == "hazard.gmf":
                return read_given_fields(source, companion)
            return read_shakemap(source, companion, component=component)

    @cached
    def _covered(
        self, given: Any, key: str, source: Any, max_distance: float | None, sites: _Places
    ) -> _Places:
        covers = partial(_covers, given, max_distance)
        inside = covers(sites.lon, sites.lat)
        if inside.all():
            return sites
        remedy = ""
        if site_sets := _site_sets(given):
            reach = max_distance or site_sets[0].usual_reach
            remedy = f" Its sites reach {reach:g} km; max_distance sets that."
        with located_at(key, source):
            if not inside.any():
                raise InputError(
                    f"it reaches none of the {sites.described(~inside)}. Check that both are of "
                    f"one place, and that lon and lat are not swapped.{remedy}"
                )
            warn(
                f"it does not reach {sites.described(~inside)}. They are left out of every map and "
                f"total.{remedy}"
            )
        return replace(sites.only(inside), covers=covers)

    @cached
    def _given_at_sites(
        self, given: Any, key: str, source: Any, sites: Sites, measures: list[str]
    ) -> xr.Dataset:
        with located_at(key, source):
            return given.at(sites.lon, sites.lat, measures)

    @cached
    def _curves_at_sites(
        self,
        curves: HazardCurves,
        key: str,
        source: Any,
        exposure: ExposureModel,
        response: Response,
        max_distance: Any,
    ) -> LocalHazard:
        with located_at(key, source):
            return local_hazard(curves, exposure, response, max_distance)

    @cached
    def _check_correlation(self, correlation: str, measures: list[str]) -> None:
        with located("hazard"):
            within_event(correlation, measures)  # refuses a measure that the model lacks


def _source(keys: Hazard) -> tuple[str, Any]:
    """Return the full name and the value of the key that gives the job's hazard."""
    name = next(name for name in HAZARD_KEYS if name in keys.given())
    return f"hazard.{name}", getattr(keys, name)


def _offers(given: ShakeMap | GivenFields | HazardCurves, measure: str) -> bool:
    if isinstance(given, ShakeMap):
        return given.offers(measure)
    return measure in (given.by_measure if isinstance(given, HazardCurves) else given.measures)


def _require_measures(given: ShakeMap | GivenFields, keys: Hazard, response: Response) -> None:
    """Refuse a class whose curves are on a measure that the given shaking lacks."""
    for name in response.classes:
        curves = response.fragility.of_class(name)
        lacking = [measure for measure in curves.measures if not _offers(given, measure)]
        if lacking:
            key, source = _source(keys)
            with located_at(key, source):
                raise InputError(
                    f"the class '{curves.name}' has curves on {lacking[0]}, and this has "
                    f"only {listing(given.measures)}. Give the class curves on one of those."
                )


def _site_sets(given: ShakeMap | GivenFields | HazardCurves) -> list[Points]:
    """Return each set of points at which the hazard is given.

    A ShakeMap has a grid instead, and a single hazard curve holds everywhere.
    """
    if isinstance(given, HazardCurves):
        return [
            curve_set.sites
            for curve_set in given.by_measure.values()
            if curve_set.sites is not None and len(curve_set.curves) > 1
        ]
    return [given.sites] if isinstance(given, GivenFields) else []


def _covers(given: Any, max_distance: float | None, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
    """Mark the places on a ShakeMap's grid, or within `max_distance` km of the hazard's sites."""
    inside = given.covers(lon, lat) if isinstance(given, ShakeMap) else np.ones(len(lon), bool)
    for points in _site_sets(given):
        distance = points.nearest(lon, lat)[0]
        inside &= distance <= (max_distance or points.usual_reach)
    return inside
