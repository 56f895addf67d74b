"""The ground-motion models of an event set: a weighted set for each tectonic region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.common.names import name_key
from geovuln.errors import InputError, assume, listing, located, warn
from geovuln.hazard.branches import AnyModels, weighted_models
from geovuln.hazard.fault import FaultRupture
from geovuln.hazard.gmm.evaluation import SiteConditions, evaluate
from geovuln.hazard.gmm.model import DISTANCES, GroundMotionModel
from geovuln.hazard.model_sets import (
    DEEP_CRUST_KM,
    ModelTree,
    builtin_set,
    is_auto,
    setting_of_region,
    settings_served,
)
from geovuln.hazard.tectonics import SETTINGS

_Weights: TypeAlias = dict[GroundMotionModel, float]
# A tectonic region's name in the sources' file, and its setting.
Region: TypeAlias = tuple[str, str]


@dataclass(frozen=True, eq=False)
class RegionTable:
    """For each tectonic region or setting: "auto", a model, or a mapping of models to weights."""

    by_region: Mapping[str, Any]


EventGmm: TypeAlias = AnyModels | RegionTable


@dataclass(frozen=True, eq=False)
class EventModels:
    """Each model's weight for the earthquakes of each region."""

    models: list[GroundMotionModel]
    regions: list[Region]
    region_of_source: Integers
    weights: Floats  # (region, shallow or deep, model)
    is_chosen: list[bool]  # whether "auto" chose a region's models

    def weights_of(self, source: Integers, depth: Floats) -> Floats:
        """Return the models' weights for some ruptures, shape (rupture, model)."""
        return self.weights[self.region_of_source[source], (depth > DEEP_CRUST_KM).astype(int)]

    def drawn(self, source: Integers, depth: Floats, uniforms: Floats) -> Integers:
        """Draw the index of each rupture's model."""
        bounds = self.weights_of(source, depth).cumsum(axis=1)
        return (bounds < uniforms[:, None] * bounds[:, -1:]).sum(axis=1)

    def in_words(self) -> dict[str, str]:
        """Name each region's models."""
        names = [name for name, _ in self.regions]
        words = {}
        for (name, setting), (shallow, _) in zip(self.regions, self.weights, strict=True):
            label = f"{name} ({setting})" if names.count(name) > 1 else SETTINGS.get(name, name)
            pairs = zip(self.models, shallow, strict=True)
            words[label] = ", ".join(
                f"{model.name} ({share:.0%})" for model, share in pairs if share
            )
        return words


def event_models(
    region_of_source: Mapping[int, Region],
    gmm: EventGmm,
    place: tuple[float, float],
    measures: Sequence[str],
) -> EventModels:
    """Choose the models of some sources, which are given by their index.

    The built-in sets are those of the area around `place`.
    """
    regions = list(dict.fromkeys(region_of_source.values()))
    sets = []
    is_chosen = []
    for region in regions:
        stated = _stated(gmm, region)
        is_chosen.append(is_auto(stated))
        if is_auto(stated):
            depths = (DEEP_CRUST_KM / 3, DEEP_CRUST_KM + 1)
            sets.append([_chosen(region[1], _point(place, depth), measures) for depth in depths])
        else:
            sets.append([weighted_models(stated)] * 2)
            if not isinstance(gmm, ModelTree | RegionTable):
                _warn_of_unsuited(sets[-1][0], region)
    models = list(dict.fromkeys(model for pair in sets for each in pair for model in each))
    weights = [[[each.get(model, 0) for model in models] for each in pair] for pair in sets]
    index_of = {region: index for index, region in enumerate(regions)}
    indices = np.zeros(max(region_of_source) + 1, np.intp)
    indices[list(region_of_source)] = [index_of[region] for region in region_of_source.values()]
    return EventModels(models, regions, indices, np.array(weights, float), is_chosen)


def _stated(gmm: EventGmm, region: Region) -> Any:
    """Return what `gmm` gives for a region: by its name, or else by its setting."""
    if not isinstance(gmm, ModelTree | RegionTable):
        return gmm
    name, setting = region
    keys = list(gmm.by_region)
    matches = [key for key in keys if name_key(key) == name_key(name)]
    matches = matches or [key for key in keys if name_key(key) == setting]
    matches = matches or [key for key in keys if setting_of_region(key) == setting]
    matches = matches or [key for key in keys if key == "*"]
    if len(matches) != 1:
        remedy = f'Add "{name}" = "auto", or a model.'
        if isinstance(gmm, ModelTree):
            remedy = 'Add a branch set for it, or use gmm = "auto".'
        raise InputError(
            f"gmm has no models for the tectonic region '{name}', only for {listing(keys)}. "
            f"{remedy}"
        )
    return gmm.models_of(matches[0]) if isinstance(gmm, ModelTree) else gmm.by_region[matches[0]]


def _point(place: tuple[float, float], depth: float) -> FaultRupture:
    return FaultRupture(7, *place, depth, 0, np.zeros((0, 4, 3)))


def _chosen(setting: str, rupture: FaultRupture, measures: Sequence[str]) -> _Weights:
    """Return the built-in set, without any model that lacks one of the measures."""
    weights = weighted_models(builtin_set(setting, rupture))
    km = dict.fromkeys(DISTANCES, np.full(1, 50.0))
    site = SiteConditions(km, np.full(1, 760.0), np.zeros(1, bool))
    kept = dict(weights)
    for model in weights:
        for measure in measures:
            try:
                with located(model.name):
                    evaluate(model, measure, rupture, site)
            except InputError:
                if len(kept) == 1:
                    raise
                assume(f"{model.name} has no {measure}, so the other models take its weight.")
                del kept[model]
                break
    return weighted_models(kept)


def _warn_of_unsuited(models: _Weights, region: Region) -> None:
    name, setting = region
    unsuited = [
        model for model in models if model.tectonic and setting not in settings_served(model)
    ]
    if unsuited:
        verb = "was" if len(unsuited) == 1 else "were"
        warn(
            f"the sources of '{name}' are in {SETTINGS[setting]}, which "
            f"{listing(model.name for model in unsuited)} {verb} "
            'not made for. Use gmm = "auto", or a table of region = model.'
        )
