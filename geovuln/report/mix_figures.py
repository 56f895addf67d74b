"""The maps of a mix that varies: its dominant class, and how well it is known."""

import numpy as np

from geovuln.common.palette import Scale
from geovuln.job.mix_maps import CERTAINTY_SCALE, mix_maps
from geovuln.job.study import Study
from geovuln.report.maps import Panel

# The legend names this many classes at most. Any others share one colour.
_MOST_NAMED = 7
_OTHERS_COLOUR = "#777777"


def mix_panels(study: Study) -> list[Panel]:
    """Return both maps, or none if the whole region has one mix."""
    if study.job.exposure.mix_kind == "region":
        return []
    maps = mix_maps(study)
    named = maps.categories[:_MOST_NAMED]
    rank = np.full(maps.dominant.max() + 1, len(named), float)
    rank[[each.code for each in named]] = np.arange(len(named))
    labels = [each.label for each in named]
    colours = [each.colour for each in named]
    if len(maps.categories) > len(named):
        labels.append("others")
        colours.append(_OTHERS_COLOUR)
    scale = Scale([index + 0.5 for index in range(len(labels) - 1)], colours, labels)
    return [
        Panel("The kind of home with most people", rank[maps.dominant], scale, "Class"),
        Panel(
            "How well the mix is known",
            maps.certainty,
            CERTAINTY_SCALE,
            "People in the right class",
        ),
    ]
