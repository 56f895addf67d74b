"""The area of a rupture, from its magnitude. The relations go by their names in NRML."""

from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.names import name_key
from geovuln.errors import InputError, suggestion

# (a, b) in log₁₀ of the area in km² = a + b × magnitude.
_Line = tuple[float, float]


class _Relation(NamedTuple):
    strike_slip: _Line
    reverse: _Line
    normal: _Line
    at_most: _Line = (np.inf, 0)  # a second line, where the area grows more slowly


def _for_any_slip(a: float, b: float) -> _Relation:
    return _Relation((a, b), (a, b), (a, b))


_RELATIONS = {
    # Wells and Coppersmith (1994).
    "WC1994": _Relation((-3.42, 0.90), (-3.99, 0.98), (-2.87, 0.82)),
    # Strasser, Arango and Bommer (2010).
    "StrasserInterface": _for_any_slip(-3.476, 0.952),
    "StrasserIntraslab": _for_any_slip(-3.225, 0.890),
    # Leonard (2010, 2014).
    "Leonard2014_Interplate": _Relation((-3.99, 1), (-4.00, 1), (-4.00, 1)),
    "Leonard2014_SCR": _Relation((-4.18, 1), (-4.19, 1), (-4.19, 1)),
    "Leonard2010_SCR": _for_any_slip(-4.19, 1),
    # Thingbaijam, Mai and Goda (2017).
    "ThingbaijamInterface": _for_any_slip(-3.292, 0.949),
    "ThingbaijamStrikeSlip": _for_any_slip(-3.486, 0.942),
    "ThingbaijamNormalFault": _for_any_slip(-2.551, 0.808),
    "ThingbaijamReverseFault": _for_any_slip(-4.362, 1.049),
    # Allen and Hayes (2017).
    "AllenHayesInterfaceLinear": _for_any_slip(-3.63, 0.96),
    "AllenHayesInterfaceBilinear": _for_any_slip(-5.62, 1.22)._replace(at_most=(2.23, 0.31)),
    "AllenHayesIntraslab": _for_any_slip(-3.89, 0.96),
    # The source model of the central and eastern United States (NUREG-2115).
    "CEUS2011": _for_any_slip(-4.366, 1),
    # PEER's tests of hazard programs.
    "PeerMSR": _for_any_slip(-4, 1),
    # A square of 10 m stands for a point.
    "PointMSR": _for_any_slip(-4, 0),
}
USUAL_RELATION = {
    "crust": "WC1994",
    "stable": "Leonard2014_SCR",
    "interface": "StrasserInterface",
    "slab": "StrasserIntraslab",
}


def relation_named(text: str) -> str:
    """Return a relation's standard name, or refuse one that is not built in."""
    for name in _RELATIONS:
        if name_key(name) == name_key(text):
            return name
    raise InputError(
        f"the scaling relation '{text}' is not built in. Replace it with one that is, such as "
        f"WC1994 in the crust. {suggestion(text, _RELATIONS)}"
    )


def area_km2(relation: str, magnitude: Floats, rake: Floats | float) -> Floats:
    """Return the median area. Slip within 45° of the horizontal counts as strike-slip."""
    strike_slip, reverse, normal, at_most = (a + b * magnitude for a, b in _RELATIONS[relation])
    is_strike_slip = np.abs(np.abs(rake) - 90) >= 45
    log_area = np.where(is_strike_slip, strike_slip, np.where(np.greater(rake, 0), reverse, normal))
    return 10 ** np.minimum(log_area, at_most)
