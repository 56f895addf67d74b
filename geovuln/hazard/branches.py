"""The alternatives for one earthquake's shaking: each is a ground-motion model on one plane."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geovuln.common.weights import as_weights
from geovuln.errors import assume, listing, located, warn
from geovuln.hazard.fault import AnyRupture, FaultRupture
from geovuln.hazard.gmm import model_named
from geovuln.hazard.gmm.model import GroundMotionModel
from geovuln.hazard.model_sets import (
    ModelTree,
    builtin_set,
    is_auto,
    setting_of_region,
)
from geovuln.hazard.planes import (
    drawn_planes,
    follows_trench,
    lacks_trench,
    needs_planes,
    with_usual_rake,
)
from geovuln.hazard.rupture import Rupture, with_size
from geovuln.hazard.tectonics import (
    SETTINGS,
    TectonicSetting,
    is_in_doubt,
    stated_setting,
    tectonic_setting,
)

# "auto", a ground-motion model or its name, a mapping of several to their weights, or a logic tree.
AnyModels: TypeAlias = str | GroundMotionModel | Mapping[Any, float] | ModelTree
_Weights: TypeAlias = dict[GroundMotionModel, float]

# An unknown plane is drawn this many times. Each costs as much memory as one more model.
PLANES = 16


class Branch(NamedTuple):
    """One model on one plane. The rupture has all its numbers."""

    model: GroundMotionModel
    rupture: AnyRupture
    weight: float
    setting: str


@dataclass(frozen=True, eq=False)
class Branches:
    """All the alternatives, and what was chosen or assumed for them."""

    all: list[Branch]
    rupture: AnyRupture  # as far as it is known: a point, if the planes are drawn
    setting: TectonicSetting
    gmm: AnyModels
    planes_are_drawn: bool
    assumed: list[str]  # the rupture's numbers that were not given

    def model_weights(self) -> _Weights:
        """Return each model's weight, over all its planes."""
        weights: _Weights = {}
        for branch in self.all:
            weights[branch.model] = weights.get(branch.model, 0) + branch.weight
        return weights

    def in_words(self) -> dict[str, str]:
        """Say what was chosen, and why."""
        models = (f"{model.name} ({share:.0%})" for model, share in self.model_weights().items())
        words = {
            "tectonic": self.setting.name,
            "setting": f"{self.setting}, as {self.setting.reason}",
            "models": ", ".join(models),
        }
        if isinstance(self.gmm, ModelTree):
            used = self.gmm.regions_for(self.setting).values()
            words["models"] += f", from the logic tree's {' and '.join(used)}"
        if assumptions := self._assumptions():
            words["assumed"] = "; ".join(assumptions)
        return words

    def _assumptions(self) -> list[str]:
        likeliest: Any = self.all[0].rupture
        units = {"depth": " km", "dip": "°", "rake": "°"}
        words = [
            f"{name} {getattr(likeliest, name):g}{unit}"
            for name, unit in units.items()
            if name in self.assumed
        ]
        if self.planes_are_drawn:
            strike = "along the trench" if follows_trench(likeliest, self.setting.name) else "any"
            strike = strike if "strike" in self.assumed else "as given"
            words.append(
                f"{len(self.all)} planes of {likeliest.length:.0f} by {likeliest.width:.0f} km "
                f"around the hypocentre, strike {strike}"
            )
        return words


def branches_of(
    rupture: AnyRupture, gmm: AnyModels, tectonic: str | None = None, planes: int = PLANES
) -> Branches:
    """Choose the models, and fill in whatever the rupture lacks."""
    is_chosen = is_auto(gmm) or isinstance(gmm, ModelTree)
    named = {} if is_chosen else weighted_models(gmm)
    setting = _setting(rupture, gmm, named, tectonic)
    assumed = _unknown_numbers(rupture)
    if rupture.depth is None:
        rupture = replace(rupture, depth=setting.depth)
    by_setting = _sets(gmm, rupture, setting) if is_chosen else {setting.name: named}

    planes_are_drawn = needs_planes(rupture)
    if planes_are_drawn:
        branches = _on_drawn_planes(rupture, by_setting, planes)
        rake = branches[0].rupture.rake
        shown: AnyRupture = FaultRupture(
            rupture.magnitude, rupture.lon, rupture.lat, rupture.depth, rake, np.zeros((0, 4, 3))
        )
    else:
        shown = _completed(rupture, setting.name, named, tectonic)
        branches = [
            Branch(model, shown, weight, name)
            for name, models in by_setting.items()
            for model, weight in models.items()
        ]
        assumed = [name for name in assumed if getattr(shown, name, None) is not None]
    _warn_of_guesses(setting, branches, assumed)
    return Branches(branches, shown, setting, gmm, planes_are_drawn, assumed)


def weighted_models(gmm: Any) -> _Weights:
    """Return the named models whose weight is above 0, with shares that add up to 1."""
    if not isinstance(gmm, Mapping):
        return {model_named(gmm): 1.0}
    share_of_model: _Weights = {}
    for name, share in zip(gmm, as_weights(list(gmm.values()), len(gmm)), strict=True):
        if share > 0:
            model = model_named(name)  # two spellings can name the same model
            share_of_model[model] = share_of_model.get(model, 0) + share
    return share_of_model


def _setting(
    rupture: AnyRupture, gmm: AnyModels, named: _Weights, tectonic: str | None
) -> TectonicSetting:
    """Return the setting that is stated, or that the models imply, or else that of the place."""
    if tectonic is not None:
        with located("tectonic"):
            return stated_setting(rupture, tectonic, "`tectonic` says so")
    regions = list(gmm.by_region) if isinstance(gmm, ModelTree) else []
    if len(regions) == 1 and (name := setting_of_region(regions[0])):
        return stated_setting(rupture, name, "the logic tree has no other region")
    for name in ("interface", "slab", "crust", "stable"):
        if sum(share for model, share in named.items() if model.tectonic == name) >= 0.5:
            return stated_setting(rupture, name, "the ground-motion model is made for it")
    return tectonic_setting(rupture)


def _unknown_numbers(rupture: AnyRupture) -> list[str]:
    if isinstance(rupture, FaultRupture):
        angles = [] if len(rupture.panels) else ["strike", "dip"]
        return [*angles, "rake"] if rupture.rake is None else angles
    return [name for name in ("depth", "strike", "dip", "rake") if getattr(rupture, name) is None]


def _sets(gmm: AnyModels, rupture: AnyRupture, setting: TectonicSetting) -> dict[str, _Weights]:
    """Return the models of each possible setting. All their weights add up to 1."""
    sets: dict[str, Mapping[str, float]]
    if isinstance(gmm, ModelTree):
        sets = {name: gmm.models_of(region) for name, region in gmm.regions_for(setting).items()}
        lacking = [SETTINGS[name] for name in setting.shares if name not in sets]
        if lacking and len(gmm.by_region) > 1:
            warn(f"the logic tree has no models for {listing(lacking)}, which is left out.")
    else:
        sets = {name: builtin_set(name, rupture) for name in setting.shares}
    total = sum(setting.shares[name] for name in sets)
    return {
        name: {
            model: share * setting.shares[name] / total
            for model, share in weighted_models(models).items()
        }
        for name, models in sets.items()
    }


def _completed(
    rupture: AnyRupture, setting: str, named: _Weights, tectonic: str | None
) -> AnyRupture:
    """Fill in the rake and the size of a rupture whose plane is known."""
    if isinstance(rupture, FaultRupture):
        # A model that the user named takes a file's unknown rake as an unspecified mechanism.
        return rupture if named else with_usual_rake(rupture, setting)
    if named and tectonic is None:  # the model's own kind of earthquake sets the size
        is_interface = sum(share for model, share in named.items() if model.interface) >= 0.5
        sized = with_size(rupture, interface=is_interface)
    else:
        sized = with_size(rupture, interface=setting == "interface", slab=setting == "slab")
    return with_usual_rake(sized, setting)


def _on_drawn_planes(
    rupture: AnyRupture, by_setting: dict[str, _Weights], planes: int
) -> list[Branch]:
    """Share the planes out among the models by their weights."""
    weights = {
        (name, model): weight
        for name, models in by_setting.items()
        for model, weight in models.items()
    }
    counts = dict.fromkeys(weights, 1)
    for _ in range(planes - len(weights)):
        counts[max(counts, key=lambda pair: weights[pair] / counts[pair])] += 1

    branches = []
    for name, models in by_setting.items():
        # The models take turns, so that each has planes from all round the compass.
        turns = [
            ((turn + 0.5) / counts[name, model], model)
            for model in models
            for turn in range(counts[name, model])
        ]
        turns.sort(key=lambda turn: turn[0])
        own_planes: list[Rupture] = drawn_planes(rupture, name, len(turns))
        for (_, model), plane in zip(turns, own_planes, strict=True):
            branches.append(Branch(model, plane, models[model] / counts[name, model], name))
    return branches


def _warn_of_guesses(setting: TectonicSetting, branches: list[Branch], assumed: list[str]) -> None:
    settings = {branch.setting for branch in branches}
    if len(settings) > 1 and is_in_doubt(setting):
        assume(
            f"the tectonic setting is in doubt: {setting}, as {setting.reason}. The models of each "
            f'are weighted so. If you know it, state it, as in tectonic = "{setting.name}".'
        )
    if "depth" in assumed:
        assume(
            f"no depth is given, so the earthquake is taken to be {setting.depth:g} km deep, as is "
            f"usual for its kind ({SETTINGS[setting.name]}). Add depth if you know it."
        )
    likeliest = branches[0].rupture
    if "strike" in assumed and setting.name == "interface" and lacks_trench(likeliest):
        assume(
            "too few earthquakes show the direction of the trench here, so every strike is drawn. "
            "Add strike, with the interface dipping to its right."
        )
