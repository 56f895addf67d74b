"""The map that opens the report. It is the brief's, so that the two tell the same."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geovuln.common.language import language
from geovuln.common.palette import range_labels
from geovuln.job.study import Study
from geovuln.report.brief import rupture_outline
from geovuln.report.brief.place_map import PlaceMap
from geovuln.report.brief.shading import COLOURS, shading
from geovuln.report.drawing import fixed_figure
from geovuln.report.story import Story
from geovuln.risk.losses import Losses

# In inches. The brief's text is small, so the map is drawn small, and the page enlarges it.
_WIDTH = 3.7
_HEIGHTS = np.linspace(0.62, 1.15, 6) * _WIDTH


def overview(study: Study, losses: Losses, story: Story) -> tuple[Figure, dict[str, Any]]:
    """Return the map, and what opening.html needs for its key."""
    words = language()
    place_map = PlaceMap(study, words)
    shades = shading(study, losses, words)
    # Take the least height at which the sites are as large as they can be.
    height = max(_HEIGHTS, key=lambda each: place_map.scale_in(_WIDTH, each))
    figure = fixed_figure(height, _WIDTH)
    axes = figure.add_axes((0.003, 0.003, 0.994, 0.994))
    place_map.draw(axes, shades, story.places.rows if story.places else [])
    key = {
        "title": shades.title,
        "colours": dict(zip(range_labels(shades.limits), COLOURS, strict=True)),
        "outline": place_map.outline,
        "outline_colour": rupture_outline.COLOUR,
        "words": words.texts["map"],
    }
    return figure, key
