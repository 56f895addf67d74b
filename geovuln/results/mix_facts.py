"""What the summary says of the mix of classes, and of any count of the buildings."""

import math

import numpy as np
from typing_extensions import TypedDict

from geovuln.exposure.cells import Cells
from geovuln.exposure.surface.model import MixSurface
from geovuln.job.mix_maps import mix_maps
from geovuln.job.study import Study


class SurfaceFit(TypedDict):
    range_km: float
    strength: float | None  # None if the survey shows no pattern
    block_km: float
    log_scores: dict[str, float] | None
    uses_rasters: bool
    far_share: float


class KnownCount(TypedDict):
    known: float
    before: float
    after: float
    contradicted: bool


class KnownCounts(TypedDict):
    error: float
    areas: dict[str, KnownCount]


class MixFacts(TypedDict):
    kind: str
    surface: SurfaceFit | None
    known_buildings: KnownCounts | None
    # These two are None for one mix in the whole region, which has no maps.
    certainty: float | None
    dominant_classes: dict[str, int] | None


def mix_facts(study: Study) -> MixFacts | None:
    """Describe the mix. Assets have none."""
    cells, composition = study.case.exposure.sites, study.composition
    if composition is None or not isinstance(cells, Cells):
        return None
    facts: MixFacts = {
        "kind": study.job.exposure.mix_kind,
        "surface": None if composition.surface is None else _surface_fit(composition.surface),
        "known_buildings": None,
        "certainty": None,
        "dominant_classes": None,
    }
    if known := composition.known:
        areas: dict[str, KnownCount] = known.table.to_dict("index")
        facts["known_buildings"] = {"error": known.error, "areas": areas}
    if facts["kind"] != "region":
        maps = mix_maps(study)
        facts["certainty"] = float(np.average(maps.certainty, weights=cells.population))
        facts["dominant_classes"] = {each.name: each.code for each in maps.categories}
    return facts


def _surface_fit(surface: MixSurface) -> SurfaceFit:
    return {
        "range_km": float(surface.range_km),
        "strength": float(surface.strength) if math.isfinite(surface.strength) else None,
        "block_km": surface.block_km,
        "log_scores": surface.log_scores,
        "uses_rasters": surface.uses_rasters,
        "far_share": surface.far_share,
    }
