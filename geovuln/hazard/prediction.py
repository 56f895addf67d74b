"""Running each branch's model at the sites, and gathering the answers in one dataset."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import azimuth_and_distance
from geovuln.common.measures import units_of
from geovuln.errors import InputError, assume, listing, located, warn
from geovuln.hazard.branches import Branch, Branches
from geovuln.hazard.fault import distances, strike_distances
from geovuln.hazard.gmm.evaluation import SiteConditions, evaluate, range_troubles
from geovuln.hazard.gmm.model import GroundMotionModel, Prediction
from geovuln.hazard.ground import DEFAULT_IN_WORDS, DEFAULT_VS30, DEFAULT_VS30_SIGMA, Ground
from geovuln.hazard.model_sets import is_auto
from geovuln.hazard.rupture import Rupture, distances_by_bearing

_KEPT_DISTANCES = ("rrup", "rjb", "rhypo")
# "auto" tells of a model's range only if the models that are beyond theirs have this much weight.
_TROUBLED_SHARE = 0.5


def predicted_shaking(
    branches: Branches, lon: Floats, lat: Floats, ground: Ground, measures: list[str]
) -> xr.Dataset:
    """Return the dataset that `ground_motion` describes, for sites that are already checked."""
    is_unknown = np.isnan(ground.vs30)
    vs30 = np.where(is_unknown, DEFAULT_VS30, ground.vs30)
    # The planes' own spread is far above the rounding of float32, which halves the memory.
    dtype = np.float32 if branches.planes_are_drawn else float
    parameters = np.empty((3, len(branches.all), len(measures), len(lon)), dtype)
    mean_km: dict[str, Floats] = {name: np.zeros(len(lon)) for name in _KEPT_DISTANCES}
    troubles: dict[str, dict[GroundMotionModel, str]] = {}

    all_distances = _distances(branches, lon, lat)
    for row, (branch, km) in enumerate(zip(branches.all, all_distances, strict=True)):
        sites = SiteConditions(km, vs30, ground.backarc)
        for column, measure in enumerate(measures):
            ln_median, tau, phi = _predicted(branches, branch, measure, sites)
            if is_unknown.any():
                phi = np.hypot(phi, is_unknown * _ground_sigma(branches, branch, measure, sites))
            parameters[:, row, column] = np.exp(ln_median), tau, phi
        for kind, message in range_troubles(branch.model, branch.rupture, sites).items():
            troubles.setdefault(kind, {}).setdefault(branch.model, message)
        for name, mean in mean_km.items():
            mean_km[name] = (
                mean + branch.weight * km[name] if branches.planes_are_drawn else km[name]
            )
    _warn_once_of_each(troubles, branches)

    median, tau, phi = parameters.transpose(0, 1, 3, 2)
    dims = ("model", "site", "measure")
    shaking = xr.Dataset(
        {
            "median": (dims, median, {"units": units_of(measures)}),
            "tau": (dims, tau),
            "phi": (dims, phi),
            "vs30": ("site", vs30, {"units": "m/s"}),
            **{name: ("site", km, {"units": "km"}) for name, km in mean_km.items()},
        },
        coords={"measure": measures, "lon": ("site", lon), "lat": ("site", lat)},
        attrs=branches.in_words() | ({"ground": DEFAULT_IN_WORDS} if is_unknown.all() else {}),
    )
    is_one_name = isinstance(branches.gmm, str | GroundMotionModel) and not is_auto(branches.gmm)
    if is_one_name and not branches.planes_are_drawn:
        return shaking.isel(model=0)
    weights = [branch.weight for branch in branches.all]
    return shaking.assign(weight=("model", weights)).assign_coords(_labels(branches))


def _distances(branches: Branches, lon: Floats, lat: Floats) -> Iterator[dict[str, Floats]]:
    """Yield each branch's distances in turn, so that only one set is in memory."""
    rupture = branches.rupture
    if branches.planes_are_drawn:
        azimuth, epicentral = azimuth_and_distance(rupture.lon, rupture.lat, lon, lat)
        for branch in branches.all:
            assert isinstance(branch.rupture, Rupture)
            yield distances_by_bearing(branch.rupture, azimuth, epicentral)
        return
    km = distances(rupture, lon, lat)
    if any(branch.model.distance not in km for branch in branches.all):
        km |= strike_distances(rupture, lon, lat)
    yield from [km] * len(branches.all)


def _predicted(
    branches: Branches, branch: Branch, measure: str, sites: SiteConditions
) -> Prediction:
    """Evaluate a branch. With "auto", another model of the set stands in for a period it lacks.

    The branches thus stay the same whichever measures are asked for.
    """
    try:
        with located(branch.model.name):
            return evaluate(branch.model, measure, branch.rupture, sites)
    except InputError:
        if not is_auto(branches.gmm):
            raise
        others = [other.model for other in branches.all if other.setting == branch.setting]
        for model in sorted(
            dict.fromkeys(others), key=lambda model: -branches.model_weights()[model]
        ):
            try:
                prediction = evaluate(model, measure, branch.rupture, sites)
            except InputError:
                continue
            assume(f"not every model of the set has {measure}. For it, {model.name} stands in.")
            return prediction
        raise


def _ground_sigma(
    branches: Branches, branch: Branch, measure: str, sites: SiteConditions
) -> Floats:
    """Return how far ln IM moves when an unknown Vs30 moves by one standard deviation."""
    soft, hard = (
        _predicted(branches, branch, measure, replace(sites, vs30=sites.vs30 * factor)).ln_median
        for factor in np.exp([-DEFAULT_VS30_SIGMA, DEFAULT_VS30_SIGMA])
    )
    return (soft - hard) / 2


def _warn_once_of_each(
    troubles: dict[str, dict[GroundMotionModel, str]], branches: Branches
) -> None:
    """Give one warning for each kind of trouble, however many models have it."""
    weights = branches.model_weights()
    for kind, messages in troubles.items():
        is_minor = sum(weights[model] for model in messages) < _TROUBLED_SHARE - 1e-9
        if is_auto(branches.gmm) and is_minor and kind != "backarc":
            continue
        first, *others = messages
        also = f" The like holds for {listing(model.name for model in others)}." if others else ""
        with located(first.name):
            warn(messages[first] + also)


def _labels(branches: Branches) -> dict[str, Any]:
    """Return the coordinates that tell each branch's model and plane."""
    names = [branch.model.name for branch in branches.all]
    labels: dict[str, Any] = {
        "model": names,
        "gmm": ("model", names),
        "setting": ("model", [branch.setting for branch in branches.all]),
    }
    if branches.planes_are_drawn:
        labels["model"] = [f"{name}, plane {number}" for number, name in enumerate(names, 1)]
        for name in ("strike", "dip", "rake", "length", "width", "along", "down"):
            labels[name] = ("model", [getattr(branch.rupture, name) for branch in branches.all])
    elif len(set(names)) < len(names):  # one model serves two settings
        labels["model"] = [f"{branch.model.name}, {branch.setting}" for branch in branches.all]
    return labels
