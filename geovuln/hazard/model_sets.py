"""The ground-motion models for each tectonic setting: the built-in sets, or a logic tree's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geovuln.errors import InputError, listing, warn
from geovuln.hazard.fault import AnyRupture
from geovuln.hazard.gmm import model_name
from geovuln.hazard.gmm.model import GroundMotionModel
from geovuln.hazard.tectonic_maps import place_at
from geovuln.hazard.tectonics import SETTINGS, TectonicSetting, tectonic_setting

AUTO = "auto"

# After the sets of USGS's ShakeMap (shakemap-modules 1.1.18). Where one of its models is not built
# in, others of the same kind take its weight. The manual lists each such change.
_SETS = {
    "crust": {
        "BooreEtAl2014": 0.25,
        "ChiouYoungs2014": 0.25,
        "AkkarEtAlRjb2014": 0.25,
        "CauzziEtAl2014": 0.25,
    },
    "stable": {"AtkinsonBoore2006Modified2011": 1.0},
    "interface": {
        "AbrahamsonEtAl2015SInter": 0.375,
        "ParkerEtAl2020SInter": 0.375,
        "ZhaoEtAl2006SInter": 0.25,
    },
    "slab": {
        "AbrahamsonEtAl2015SSlab": 0.375,
        "ParkerEtAl2020SSlab": 0.375,
        "ZhaoEtAl2006SSlab": 0.25,
    },
}
_SETS_OF_AREA = {
    ("Europe", "crust"): {
        "KothaEtAl2020ESHM20": 0.5,
        "AkkarEtAlRjb2014": 0.25,
        "CauzziEtAl2014": 0.25,
    },
    ("Europe", "stable"): {"KothaEtAl2020ESHM20": 0.5, "AtkinsonBoore2006Modified2011": 0.5},
    ("Japan", "crust"): {"ZhaoEtAl2006Asc": 0.5, "BooreEtAl2014": 0.25, "ChiouYoungs2014": 0.25},
    ("Chile", "interface"): {
        "AbrahamsonEtAl2015SInter": 0.3,
        "ParkerEtAl2020SInter": 0.3,
        "ZhaoEtAl2006SInter": 0.2,
        "MontalvaEtAl2017SInter": 0.2,
    },
    ("Chile", "slab"): {
        "AbrahamsonEtAl2015SSlab": 0.3,
        "ParkerEtAl2020SSlab": 0.3,
        "ZhaoEtAl2006SSlab": 0.2,
        "MontalvaEtAl2017SSlab": 0.2,
    },
}
# Below this depth in km, the crust's set has only models whose distance counts the depth.
DEEP_CRUST_KM = 30
_DEEP_CRUST_SET = {"ChiouYoungs2014": 0.5, "CauzziEtAl2014": 0.25, "ZhaoEtAl2006Asc": 0.25}
# Words in the name of a tectonic region, and their setting. The first that is found counts.
_SETTING_OF_WORD = {
    "volcan": None,
    "interface": "interface",
    "slab": "slab",
    "deep": "slab",
    "vrancea": "slab",
    "stable": "stable",
    "craton": "stable",
    "active": "crust",
    "shallow": "crust",
    "crust": "crust",
}


@dataclass(frozen=True, eq=False)
class ModelTree:
    """A logic tree of ground-motion models: for each tectonic region, each model's weight."""

    by_region: Mapping[str, Mapping[str, float]]

    def regions_for(self, setting: TectonicSetting) -> dict[str, str]:
        """Return the region that serves each possible setting. A lone region always serves."""
        if len(self.by_region) == 1:
            return {setting.name: next(iter(self.by_region))}
        chosen = {}
        for name in setting.shares:
            regions = [region for region in self.by_region if setting_of_region(region) == name]
            if len(regions) > 1:
                raise InputError(
                    f"the logic tree has several regions for this earthquake ({SETTINGS[name]}): "
                    f"{listing(regions)}. Keep only the branch set that applies."
                )
            if regions:
                chosen[name] = regions[0]
        if not chosen:
            raise InputError(
                f"the logic tree has no region for this earthquake ({setting}), only "
                f'{listing(self.by_region)}. Keep only the branch set that applies, or use "auto".'
            )
        return chosen

    def models_of(self, region: str) -> Mapping[str, float]:
        """Return a region's models, and refuse in one message all that are not installed."""
        models = self.by_region[region]
        missing = [name for name in models if models[name] > 0 and not _is_installed(name)]
        if missing:
            names = dict.fromkeys(" ".join(name.split()) for name in missing)
            raise InputError(
                f"the logic tree's models for {region} are not all built in: {listing(names)}. "
                'Install OpenQuake beside geovuln (pip install openquake.engine), or use "auto".'
            )
        return models


def is_auto(gmm: Any) -> bool:
    """Tell whether the choice of models is left to geovuln."""
    return isinstance(gmm, str) and gmm.strip().lower() == AUTO


def builtin_set(setting: str, rupture: AnyRupture) -> dict[str, float]:
    """Return the weight of each built-in model for an earthquake in this setting."""
    if setting == "crust" and rupture.depth > DEEP_CRUST_KM:
        return _DEEP_CRUST_SET
    area = place_at(rupture.lon, rupture.lat).area
    return _SETS_OF_AREA.get((area, setting), _SETS[setting])


def setting_of_region(region: str) -> str | None:
    """Return the setting that a logic tree's region names, if any."""
    return next((name for word, name in _SETTING_OF_WORD.items() if word in region.lower()), None)


def settings_served(model: GroundMotionModel) -> set[str | None]:
    """Return the settings that a model can be used for."""
    # A set for one area may lend a model to another setting, as in the stable parts of Europe.
    lent = {setting for (_, setting), models in _SETS_OF_AREA.items() if model.name in models}
    return {model.tectonic, *lent}


def warn_of_unsuited(models: Mapping[GroundMotionModel, float], rupture: AnyRupture) -> None:
    """Warn of models that were made for none of the settings that a rupture may have."""
    setting = tectonic_setting(rupture)
    possible = set(setting.shares)
    # No model was made for stable crust under the ocean, so those for active crust may serve.
    if "stable" in possible and place_at(rupture.lon, rupture.lat).is_ocean:
        possible.add("crust")
    unsuited = [
        model for model in models if model.tectonic and not settings_served(model) & possible
    ]
    if unsuited:
        warn(
            f"{listing(model.name for model in unsuited)} "
            f"{'was' if len(unsuited) == 1 else 'were'} not made for this "
            f'earthquake\'s setting, {setting}: {setting.reason}. Use gmm = "auto", or state '
            f'tectonic = "{unsuited[0].tectonic}" if you know that it is so.'
        )


def _is_installed(name: str) -> bool:
    try:
        model_name(name)
    except InputError:
        return False
    return True
