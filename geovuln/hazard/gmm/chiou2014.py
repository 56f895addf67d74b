"""Chiou and Youngs (2014): shallow crustal earthquakes.

This is the global model, for an inferred Vs30, with the average basin depth and no directivity.
`c` holds one measure's coefficients, under the names that the paper gives them.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.measures import period
from geovuln.hazard.fault import AnyRupture, shape_of
from geovuln.hazard.gmm.model import (
    CRUSTAL_DEPTHS,
    Coefficients,
    GroundMotionModel,
    Prediction,
    coefficients,
)

_REFERENCE_VS30 = 1130
# Up to this period, in seconds, the paper lets no SA fall below PGA.
_FLOORED_UP_TO_PERIOD = 0.3
# The deviations change linearly within this range, and are constant outside it.
_DEVIATION_MAGNITUDES = (5.0, 6.5)


def _predict(
    measure: str, rupture: AnyRupture, km: Mapping[str, Floats], vs30: Floats
) -> Prediction:
    prediction = _from_equations(measure, rupture, km, vs30)
    if measure == "PGV" or not 0 < period(measure) <= _FLOORED_UP_TO_PERIOD:
        return prediction
    ln_pga = _from_equations("PGA", rupture, km, vs30).ln_median
    return prediction._replace(ln_median=np.maximum(prediction.ln_median, ln_pga))


def _from_equations(
    measure: str, rupture: AnyRupture, km: Mapping[str, Floats], vs30: Floats
) -> Prediction:
    c = coefficients("chiou2014", measure)
    top, cos_dip = _top_and_cos_dip(rupture)
    ln_rock = (
        _source(c, rupture, top, cos_dip)
        + _path(c, rupture.magnitude, km["rrup"])
        + _hanging_wall(c, km, top, cos_dip)
    )
    rock = np.exp(ln_rock)

    limited_vs30 = np.minimum(vs30, _REFERENCE_VS30)
    linear = c["phi1"] * np.log(limited_vs30 / _REFERENCE_VS30)
    on_rock = math.exp(c["phi3"] * (_REFERENCE_VS30 - 360))
    nonlinearity = c["phi2"] * (np.exp(c["phi3"] * (limited_vs30 - 360)) - on_rock)
    ln_median = ln_rock + linear + nonlinearity * np.log(rock / c["phi4"] + 1)

    # Soil that yields passes on only this share of a change in the rock's shaking: 1 + NL₀.
    passed_on = 1 + nonlinearity * rock / (rock + c["phi4"])
    tau = np.interp(rupture.magnitude, _DEVIATION_MAGNITUDES, [c["tau1"], c["tau2"]])
    sigma = np.interp(rupture.magnitude, _DEVIATION_MAGNITUDES, [c["sig1"], c["sig2"]])
    return Prediction(ln_median, tau * np.abs(passed_on), sigma * np.sqrt(c["sig3"] + passed_on**2))


@lru_cache(maxsize=256)  # an event set asks many times for each rupture
def _top_and_cos_dip(rupture: AnyRupture) -> tuple[float, float]:
    shape = shape_of(rupture)
    # A point counts as a vertical fault with its top at the hypocentre.
    return shape.get("top", rupture.depth), math.cos(math.radians(shape.get("dip", 90)))


def _source(c: Coefficients, rupture: AnyRupture, top: float, cos_dip: float) -> float:
    """Return the terms of ln median for magnitude, style of faulting, depth and dip."""
    magnitude = rupture.magnitude
    smallness = 1 / math.cosh(2 * max(magnitude - 4.5, 0))
    bend = math.log1p(math.exp(c["cn"] * (c["cm"] - magnitude)))
    source = c["c1"] + c["c2"] * (magnitude - 6) + (c["c2"] - c["c3"]) / c["cn"] * bend
    if _is_reverse(rupture):
        source += c["c1a"] + c["c1c"] * smallness
    if _is_normal(rupture):
        source += c["c1b"] + c["c1d"] * smallness
    source += (c["c7"] + c["c7b"] * smallness) * (top - _usual_top(rupture))
    return source + (c["c11"] + c["c11b"] * smallness) * cos_dip**2


def _usual_top(rupture: AnyRupture) -> float:
    """Return the mean depth, in km, of the top of such a rupture."""
    if _is_reverse(rupture):
        return max(2.704 - 1.226 * max(rupture.magnitude - 5.849, 0), 0) ** 2
    return max(2.673 - 1.136 * max(rupture.magnitude - 4.970, 0), 0) ** 2


def _path(c: Coefficients, magnitude: float, rrup: Floats) -> Floats:
    near_field_km = c["c5"] * math.cosh(c["c6"] * max(magnitude - c["chm"], 0))
    near_spreading = c["c4"] * np.log(rrup + near_field_km)
    far_spreading = (c["c4a"] - c["c4"]) / 2 * np.log(rrup**2 + c["crb"] ** 2)
    absorption = c["cg1"] + c["cg2"] / math.cosh(max(magnitude - c["cg3"], 0))
    return near_spreading + far_spreading + absorption * rrup


def _hanging_wall(c: Coefficients, km: Mapping[str, Floats], top: float, cos_dip: float) -> Floats:
    """Return the rise of ln median on the side that the fault dips under."""
    across = c["c9a"] + (1 - c["c9a"]) * np.tanh(km["rx"] / c["c9b"])
    nearness = 1 - np.sqrt(km["rjb"] ** 2 + top**2) / (km["rrup"] + 1)
    return np.where(km["rx"] >= 0, c["c9"] * cos_dip * across * nearness, 0)


def _is_reverse(rupture: AnyRupture) -> bool:
    return rupture.rake is not None and 30 <= rupture.rake <= 150


def _is_normal(rupture: AnyRupture) -> bool:
    return rupture.rake is not None and -120 <= rupture.rake <= -60


def _magnitude_range(rupture: AnyRupture) -> tuple[float, float]:
    return (3.5, 8.0) if _is_reverse(rupture) or _is_normal(rupture) else (3.5, 8.5)


CRUSTAL = GroundMotionModel(
    "ChiouYoungs2014",
    _predict,
    distance=None,
    magnitudes=_magnitude_range,
    depths=CRUSTAL_DEPTHS,
    vs30_range=(180, 1500),
    tectonic="crust",
    derived=("MMI",),
)
