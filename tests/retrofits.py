"""A small synthetic stock with curves of its own, for the tests of retrofit options."""

import numpy as np
import pandas as pd
import towns
from tunnels import curve_table, points, power_law

import geovuln
from geovuln.errors import collect_warnings

STATES = ["slight", "moderate", "extensive", "complete"]
# Each class's measure, the median of its first state in g, and its material.
KINDS = {
    "weak": ("PGA", 0.08, "brick"),
    "fair": ("SA(0.3)", 0.25, "concrete"),
    "good": ("PGA", 0.25, "brick"),
    "strong": ("PGA", 0.3, "concrete"),
    "tall": ("SA(1.0)", 0.3, "concrete"),
    "middling": ("PGA", 0.2, "brick"),
    "twin": ("PGA", 0.08, "brick"),
}
CLASSES = pd.DataFrame(
    {
        "class": ["weak", "fair", "good"],
        "proportion": [0.5, 0.3, 0.2],
        "residents": [5.0, 12.0, 4.0],
        "cost": [50_000.0, 300_000.0, 90_000.0],
    }
)
CURVES = pd.concat([power_law(imt=name) for name in ("PGA", "SA(0.3)", "SA(1.0)")])
HAZARDS = {
    "rupture": towns.town_job()["hazard"] | {"fields": 40},
    "curves": {"curves": CURVES.reset_index(drop=True), "fields": 40},
}
ZONES = {"zones": towns.zones(), "zone_field": "code"}
ASSETS = points(
    6,
    np.linspace(-71.59, -71.41, 6),
    -33.1,
    **{"class": ["weak", "fair", "good"] * 2},
    number=3,
    occupants=[9, 20, 4, 7, 30, 5],
    value=[1e5, 6e5, 2e5, 3e5, 4e5, 1e5],
    amplification=[1, 1.2, 0.8, 1.5, 1, 1],
)
EXPOSURES = {
    "grid": {"population": towns.raster(towns.people()), "classes": CLASSES} | ZONES,
    "assets": {"assets": ASSETS} | ZONES,
}


def curves(kinds, factor):
    tables = [
        curve_table({name: (factor * median * np.array([1, 1.6, 2.5, 4]), 0.6)}, STATES, measure)
        for name, (measure, median, _) in kinds.items()
    ]
    return pd.concat(tables, ignore_index=True)


def job(exposure="grid", hazard="rupture", *, become=None, options=None, **vulnerability):
    """`become` gives some classes the curves and material of others, as a retrofit of all would."""
    kinds = KINDS | {name: KINDS[other] for name, other in (become or {}).items()}
    named = [*CLASSES["class"], *(option["to"] for option in options or ())]
    return {
        "exposure": EXPOSURES[exposure] if isinstance(exposure, str) else exposure,
        "hazard": HAZARDS[hazard] if isinstance(hazard, str) else hazard,
        "vulnerability": {"fragility": [curves(kinds, 1), curves(kinds, 1.3)]} | vulnerability,
        "casualties": {"materials": {name: kinds[name][2] for name in named if name in kinds}},
        "retrofit": options,
        "output": {"report": False},
    }


def run(job, **how):
    with collect_warnings():
        return geovuln.run(job, **how)
