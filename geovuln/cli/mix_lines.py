"""What `geovuln check` says of a surface, and of a count of the buildings."""

import math
from collections.abc import Iterator

from geovuln.errors import counted
from geovuln.exposure.composition import Composition
from geovuln.exposure.known_buildings import REGION
from geovuln.exposure.surface.model import MixSurface


def mix_rows(composition: Composition) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each row."""
    if composition.surface is not None:
        yield from _surface_rows(composition.surface)
    if known := composition.known:
        totals = known.table.sum()
        place = ""
        if list(known.table.index) != [REGION]:
            place = f" in {counted(len(known.table), 'zone')}"
        stated = f"{totals['known']:,.0f} ± {known.error:.0%}{place}"
        change = f"from {totals['before']:,.0f} to {totals['after']:,.0f}"
        yield "Known buildings", f"{stated}, which moves the stock {change}"


def _surface_rows(surface: MixSurface) -> Iterator[tuple[str, str]]:
    if math.isinf(surface.km_to_survey[0]):
        yield "Mix", "a surface with no survey to follow; a class stands only where people fill it"
        return
    fit = "the survey shows no pattern of its own"
    if math.isfinite(surface.strength):
        fit = f"range {surface.range_km:.2g} km, strength {surface.strength:g}"
    assumed = " (assumed)" if surface.log_scores is None else ""
    maps = "; other maps shape it" if surface.uses_rasters else ""
    yield "Mix", f"a surface: {fit}{assumed}{maps}"
    if scores := surface.log_scores:
        against = f"{scores['surface']:.2f}, against {scores['regional']:.2f} for one mix"
        yield "  log score", f"{against}, on left-out blocks of {surface.block_km:g} km"
