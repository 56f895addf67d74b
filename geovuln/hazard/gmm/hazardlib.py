"""Any ground-motion model of OpenQuake's hazardlib, for users who have that installed."""

import math
import re
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats
from geovuln.common.components import larger_to_mean
from geovuln.errors import InputError, assume, listing, suggestion, warn
from geovuln.hazard.fault import AnyRupture, shape_of
from geovuln.hazard.gmm.model import GroundMotionModel

# geovuln's tectonic setting for each of hazardlib's types of region that has one.
_TECTONIC_OF_REGION = {
    "ACTIVE_SHALLOW_CRUST": "crust",
    "STABLE_CONTINENTAL": "stable",
    "SUBDUCTION_INTERFACE": "interface",
    "SUBDUCTION_INTRASLAB": "slab",
}
# hazardlib's components that are no horizontal shaking, and what they are.
_NOT_HORIZONTAL = {
    "VERTICAL": "vertical shaking",
    "VERTICAL_TO_HORIZONTAL_RATIO": "the ratio of vertical to horizontal shaking",
}
_LARGER_COMPONENT = "GREATER_OF_TWO_HORIZONTAL"
# These are stronger than the mean too, but geovuln has no factor for them.
_STRONGEST_DIRECTION = ("RotD100", "GMRotD100", "VECTORIAL", "PEAK_SRSS_HORIZONTAL")


def hazardlib_model(name: str) -> GroundMotionModel:
    """Wrap a model, by a name or alias that hazardlib knows, or as TOML with its parameters."""
    base = import_module("openquake.hazardlib.gsim.base")
    import_module("openquake.hazardlib.gsim").get_available_gsims()  # fills the registry
    known = [*base.registry, *base.gsim_aliases]
    # In TOML, the name is that of the first table, as in [KothaEtAl2020] or [AvgGMPE.b1].
    bare_name = re.split(r"[].]", name[1:])[0] if name.startswith("[") else name
    if bare_name not in known:
        raise InputError(f"unknown ground-motion model '{name}'. {suggestion(name, known)}")
    try:
        model = import_module("openquake.hazardlib.valid").gsim(name)
    except Exception as error:  # each model raises its own types of error
        raise InputError(
            f"hazardlib cannot make {name} from its name ({error}). Use another."
        ) from None
    if what := _NOT_HORIZONTAL.get(_component(model)):
        raise InputError(f"{name} predicts {what}. Use a model of horizontal shaking.")
    region = getattr(model.DEFINED_FOR_TECTONIC_REGION_TYPE, "name", "")
    return GroundMotionModel(
        " ".join(name.split()),
        partial(_predict, model),
        distance=None,
        tectonic=_TECTONIC_OF_REGION.get(region),
        backarc="backarc" in model.REQUIRES_SITES_PARAMETERS,
        derived=("MMI",) if "PGV" in _measure_types(model) else ("PGV", "MMI"),
    )


def _measure_types(model: Any) -> set[str]:
    return {measure_type.__name__ for measure_type in model.DEFINED_FOR_INTENSITY_MEASURE_TYPES}


def _component(model: Any) -> str:
    return getattr(model.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "name", "")


def _ln_component_factor(model: Any, measure: str) -> float:
    """Return what to add to the model's ln median to get the mean horizontal component."""
    component = _component(model)
    if component == _LARGER_COMPONENT:
        assume(
            "it predicts the larger horizontal component, which is converted to the mean of the "
            "two (Boore and Kishida 2017)."
        )
        return math.log(larger_to_mean(measure))
    if component in _STRONGEST_DIRECTION:
        warn(
            f"it predicts the component {component}, which is stronger than the mean that most "
            "fragility curves use. It is not converted; check that it suits your curves."
        )
    return 0.0


def _predict(
    model: Any,
    measure: str,
    rupture: AnyRupture,
    km: Mapping[str, Floats],
    vs30: Floats,
    backarc: NDArray[np.bool_] | bool = False,
) -> tuple[Floats, Floats, Floats]:
    """Return ln median, τ and φ from a hazardlib model. `km` has every type of distance."""
    if measure.partition("(")[0] not in _measure_types(model):
        raise InputError(f"the model has no measure {measure}. Use other curves, or another model.")
    contexts = import_module("openquake.hazardlib.contexts")
    maker = contexts.simple_cmaker([model], [measure], mags=[f"{rupture.magnitude:.2f}"])
    context = maker.new_ctx(len(vs30))  # a record array of the model's parameters, by site
    for name, values in _parameters(
        model, rupture, {**km, "vs30": vs30, "backarc": backarc}
    ).items():
        if name in context.dtype.names:
            context[name] = values
    try:
        ln_median, sigma, tau, phi = maker.get_mean_stds([context])[:, 0, 0]
    except (KeyError, ValueError) as error:
        raise InputError(f"the model cannot give {measure} ({error}). Use another.") from None
    ln_median = ln_median + _ln_component_factor(model, measure)
    if phi.any():
        return ln_median, tau, phi
    warn("it has only a total deviation, all of which is taken as within the event.")
    return ln_median, np.zeros_like(sigma), sigma


def _parameters(model: Any, rupture: AnyRupture, sites: Mapping[str, Any]) -> dict[str, Any]:
    """Return all that geovuln can tell a model, and refuse a model that needs more."""
    required = {
        *model.REQUIRES_SITES_PARAMETERS,
        *model.REQUIRES_RUPTURE_PARAMETERS,
        *model.REQUIRES_DISTANCES,
    }
    known = {**_rupture_parameters(rupture), **sites}
    assumed = _assumed_site_parameters(sites["vs30"])
    missing = sorted(required - set(known) - set(assumed))
    if missing:
        raise InputError(
            f"it needs {listing(missing)}, which this rupture or geovuln does not give. State them "
            "in the rupture if it has such keys, or use another model."
        )
    guessed = sorted(required & set(assumed))
    if guessed:
        assume(
            f"it needs {listing(guessed)}. Basin depths follow from Vs30, which counts as inferred."
        )
    if "backarc" in required and not np.any(sites["backarc"]):
        assume("it needs backarc. No site is marked as back-arc, so all are in the fore-arc.")
    return known | assumed


def _rupture_parameters(rupture: AnyRupture) -> dict[str, float]:
    """Return what is known of the rupture, under hazardlib's names."""
    shape = shape_of(rupture)
    parameters = {
        "mag": rupture.magnitude,
        "rake": rupture.rake,
        "hypo_depth": rupture.depth,
        "hypo_lon": rupture.lon,
        "hypo_lat": rupture.lat,
        "strike": shape.get("strike"),
        "dip": shape.get("dip"),
        "width": shape.get("width"),
        "ztor": shape.get("top", rupture.depth),
    }
    return {name: value for name, value in parameters.items() if value is not None}


def _assumed_site_parameters(vs30: Floats) -> dict[str, Any]:
    """Return the site parameters that geovuln has no input for, under hazardlib's names."""
    site = import_module("openquake.hazardlib.site")
    unknown_country = np.full(len(vs30), "???")
    return {
        # The depths at which the shear-wave velocity reaches 1.0 and 2.5 km/s.
        "z1pt0": site.calculate_z1pt0(vs30, unknown_country),
        "z2pt5": site.calculate_z2pt5(vs30, unknown_country),
        "vs30measured": False,
    }
