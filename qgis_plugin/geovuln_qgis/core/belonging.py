"""Which of the panel's values belong to which others, and lapse when those are replaced.

A name is a job's key, or starts with "panel." if it is a choice of the panel's own.
"""

from __future__ import annotations

from typing import Collection

ANOTHER_TABLE, COUNTRY_HOMES = "class table", "buildings"

_TITLE = "output.title"
_SIZE = ("hazard.rupture.length", "hazard.rupture.width")
_IN_PLACE_OF_THE_FILE_S = tuple(
    f"hazard.rupture.{key}" for key in ("magnitude", "lon", "lat", "depth", "strike", "dip", "rake")
)
_OF_EPICENTRE = (_TITLE, "hazard.tectonic", "hazard.stations")
_OF_HAZARD_FILE = (_TITLE, "hazard.sites", "hazard.years", "hazard.max_distance")
_OF_RASTER = ("exposure.land_area", "exposure.weight_raster", "exposure.cell_size")
_COUNT = ("exposure.known_buildings", "exposure.known_buildings_error")
_OF_PLACE = (
    *_COUNT,
    *(f"exposure.{key}" for key in ("country", "value_per_person", "built_up", "mix_rasters")),
)
_OF_CLASS_TABLE = (
    "exposure.currency",
    "exposure.value_per_person",
    "exposure.value_spread",
    "exposure.prior_strength",
    "exposure.concentration",
)
_OF_CONVERSION = tuple(f"exposure.convert_{key}" for key in ("to", "classes", "matrix", "rule"))
_OF_CLASSES = (
    "exposure.weights",
    "exposure.prior",
    "panel.models",
    "panel.kind_of_model",
    "vulnerability.mapping",
    "vulnerability.observed",
    "vulnerability.observed_sigma",
    "vulnerability.loss_ratios",
    "vulnerability.loss_ratio_cov",
    *(f"casualties.{key}" for key in ("collapse", "materials", "rates", "functions", "mapping")),
    "retrofit",
    "logic_tree",
)

BELONGINGS: dict[str, tuple[str, ...]] = {
    "panel.source": (*_SIZE, *_OF_EPICENTRE, *_OF_HAZARD_FILE),
    "hazard.rupture.magnitude": (*_SIZE, _TITLE),
    "hazard.rupture.lon": _OF_EPICENTRE,
    "hazard.rupture.lat": _OF_EPICENTRE,
    "hazard.rupture.depth": ("hazard.tectonic",),
    "hazard.rupture.file": (*_SIZE, *_OF_EPICENTRE, *_IN_PLACE_OF_THE_FILE_S),
    "hazard.shakemap": (_TITLE, "hazard.uncertainty", "hazard.component"),
    **{f"hazard.{key}": _OF_HAZARD_FILE for key in ("gmf", "curves", "sources", "events")},
    "panel.exposure": (
        _TITLE,
        *_OF_RASTER,
        *_OF_CLASS_TABLE,
        *_OF_CONVERSION,
        "vulnerability.sample_damage",
        "retrofit",
    ),
    "exposure.population": (_TITLE, *_OF_RASTER, *_OF_PLACE),
    "exposure.assets": (_TITLE, "exposure.country", "exposure.currency"),
    "exposure.area": (_TITLE, *_COUNT),
    "exposure.value_per_person": ("exposure.value_spread",),
    ANOTHER_TABLE: _OF_CLASS_TABLE,
    COUNTRY_HOMES: (*_OF_CLASS_TABLE, *_OF_CONVERSION, *_OF_CLASSES),
}
# Leaving these empty is a choice too, which their first value replaces.
_MEAN_SOMETHING_EMPTY = ("exposure.area", "exposure.value_per_person")
# These are facts of their owner, whoever gave them. The rest stay if the user chose them here.
_FACTS = (
    *_SIZE,
    *_IN_PLACE_OF_THE_FILE_S,
    "hazard.stations",
    "hazard.uncertainty",
    "hazard.component",
    "hazard.sites",
    "hazard.years",
    "exposure.country",
    *_COUNT,
)
_WORDS = {"lon": "epicentre", "lat": "epicentre", "file": "rupture", "tectonic": "setting"}


def lapsing(owner: str, was_empty: bool, chosen_here: Collection[str]) -> list[str]:
    """Return the names of the values that lapse when this one is replaced."""
    if was_empty and owner not in _MEAN_SOMETHING_EMPTY:
        return []
    return [name for name in BELONGINGS.get(owner, ()) if name in _FACTS or name not in chosen_here]


def words_for(name: str) -> str:
    """Say "prior strength" for "exposure.prior_strength"."""
    last = name.rpartition(".")[2]
    return _WORDS.get(last, last.replace("_", " "))
