"""Loading a rupture and its ground-motion models, and predicting the shaking."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.measures import has_period
from geovuln.errors import InputError, collect_warnings, located
from geovuln.exposure.sites import Sites
from geovuln.hazard.branches import AnyModels, Branches, branches_of, weighted_models
from geovuln.hazard.fault import AnyRupture, FaultRupture
from geovuln.hazard.ground import Ground
from geovuln.hazard.model_sets import AUTO, is_auto, warn_of_unsuited
from geovuln.hazard.planes import warn_of_odd_area
from geovuln.hazard.prediction import predicted_shaking
from geovuln.hazard.rupture import Rupture
from geovuln.hazard.shaking import checked_sites, distinct_measures
from geovuln.io.hazard.model_trees import read_model_tree
from geovuln.io.hazard.ruptures import read_rupture
from geovuln.job.hazard import Hazard, RuptureKeys, names_model_tree
from geovuln.workflow.loading.cache import Loader, cached, located_at
from geovuln.workflow.loading.ground import GroundLoader

# The keys that replace what a rupture's file says, or that a fault.txt needs beside it.
_KEYS_OF_FILES = ("magnitude", "lon", "lat", "depth", "rake")


class PredictionLoader(Loader):
    """Predicts the shaking of a job's rupture."""

    def __init__(self) -> None:
        super().__init__()
        self._grounds = GroundLoader()

    def rupture(self, keys: Hazard) -> AnyRupture | None:
        """Return the job's rupture, with its size. If its plane is unknown, it is a point."""
        return None if keys.rupture is None else self.branches(keys).rupture

    def branches(self, keys: Hazard) -> Branches:
        """Return the models and the planes of the job's rupture."""
        assert keys.rupture is not None
        return self._branches(self._stated_rupture(keys.rupture), keys.gmm or AUTO, keys.tectonic)

    def shaking(self, keys: Hazard, sites: Sites, measures: list[str]) -> xr.Dataset:
        """Return what the rupture does at any sites."""
        ground = self._grounds.at_sites(keys, sites)
        return self._predicted(self.branches(keys), sites, ground, measures)

    def shaking_at_rows(
        self, keys: Hazard, sites: Sites, measures: list[str], rows: Integers
    ) -> xr.Dataset:
        """Return what the rupture does at a few of the sites."""
        few = Sites(sites.lon[rows], sites.lat[rows])
        ground = self._grounds.at_sites(keys, sites).at(rows)
        return _predict(self.branches(keys), few, ground, measures)

    def shaking_at_stations(
        self, keys: Hazard, lon: Floats, lat: Floats, vs30: Floats, measures: list[str]
    ) -> xr.Dataset:
        """Return what the rupture does at stations, under the same branches as at the sites.

        Where `vs30` is NaN, the job's ground counts. Where that does not reach, Vs30 is unknown.
        """
        stations = Sites(np.asarray(lon, float), np.asarray(lat, float))
        branches = self.branches(keys)
        # A far station adds no shaking to the maps, so the models' ranges give no warning here.
        with collect_warnings():
            ground = self._grounds.at_stations(keys, stations, vs30)
            return _predict(branches, stations, ground, measures)

    @cached
    def _stated_rupture(self, keys: RuptureKeys) -> AnyRupture:
        stated = keys.numbers()
        fault = keys.file
        with located("hazard.rupture"):
            if fault is not None and not isinstance(fault, FaultRupture):
                own = {key: stated[key] for key in _KEYS_OF_FILES if key in stated}
                fault = read_rupture(fault, **own)
                if len(fault.panels):  # a point keeps them, as they make it a `Rupture`
                    stated = {key: value for key, value in stated.items() if key not in own}
        with located_at("hazard.rupture", keys.file):
            return Rupture(**stated) if fault is None else _amended(fault, stated)

    @cached
    def _branches(self, rupture: AnyRupture, gmm: Any, tectonic: str | None) -> Branches:
        if names_model_tree(gmm):
            models = self.read("hazard.gmm", gmm, read_model_tree)
        else:
            models = stated_models(gmm)
        with located("hazard"):
            branches = branches_of(rupture, models, tectonic)
            warn_of_odd_area(rupture, branches.setting)
            if tectonic is None and not is_auto(gmm):
                warn_of_unsuited(branches.model_weights(), rupture)
        return branches

    @cached
    def _predicted(
        self, branches: Branches, sites: Sites, ground: Ground, measures: list[str]
    ) -> xr.Dataset:
        return _predict(branches, sites, ground, measures)


def is_predictable(measure: str, gmm: Any) -> bool:
    """Tell whether a measure can be predicted from a rupture."""
    if measure != "MMI":
        return has_period(measure) or measure == "PGV"
    if gmm is None or is_auto(gmm) or names_model_tree(gmm):
        return True
    if isinstance(gmm, dict):
        return all(is_predictable(measure, of_region) for of_region in gmm.values())
    # A model of the user's own gives intensity only if it says so.
    return all("MMI" in model.derived for model in weighted_models(stated_models(gmm)))


def _predict(branches: Branches, sites: Sites, ground: Ground, measures: list[str]) -> xr.Dataset:
    with located("hazard"):
        lon, lat = checked_sites(sites.lon, sites.lat)
        return predicted_shaking(branches, lon, lat, ground, distinct_measures(measures))


def stated_models(gmm: Any) -> AnyModels:
    """Turn a list of entries into a weight for each model. A repeated model's weights add up."""
    if not isinstance(gmm, list):
        return gmm
    weights: dict[Any, float] = {}
    for entry in gmm:
        weight = 1 / len(gmm) if entry.weight is None else entry.weight
        weights[entry.model] = weights.get(entry.model, 0) + weight
    return weights


def _amended(fault: FaultRupture, stated: dict[str, Any]) -> AnyRupture:
    """Apply the job's own keys to a file's rupture. A point takes any that are known of a plane."""
    plane_keys = [key for key in stated if key not in ("magnitude", "rake")]
    if plane_keys and len(fault.panels):
        raise InputError(
            f"it has its own surface, which leaves no use for {plane_keys[0]}. Remove it."
        )
    if not plane_keys:
        return replace(fault, **stated)
    keys = {key: value for key, value in asdict(fault).items() if key != "panels"}
    return Rupture(**keys | stated)
