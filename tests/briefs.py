"""Writing a brief, and checking where its texts fell in the PDF."""

from dataclasses import dataclass
from itertools import combinations
from unittest import mock

import pypdf
from matplotlib.axes import Axes

from geovuln.report.basemap.town_names import TownNames
from geovuln.report.brief.page import Brief

# Office printers leave out about 6 mm.
_MARGIN_POINTS = 20


@dataclass
class Page:
    text: str  # as a reader of PDF finds it, on one line
    lines: list[str]  # as they were set
    towns: list[str]
    size: tuple[int, int]


def checked_page(result, folder, **how):
    """Write a brief, and assert that it is one page on which no text touches another."""
    seen = {}
    draw = Brief.figure

    def measure(event):
        figure = event.canvas.figure
        (axes,) = figure.axes
        names = [name for each in figure.findobj(TownNames) for name in each.placed]
        marks = [text for each in figure.findobj(Axes) for text in each.texts]

        def boxes(texts):
            texts = [text for text in texts if text.get_text().strip()]
            return [(text.get_text(), text.get_window_extent(event.renderer)) for text in texts]

        seen.update(lines=boxes(figure.texts), on_map=boxes(marks) + names, names=names)
        seen.update(map=axes.bbox.frozen(), paper=figure.bbox.frozen())

    def watched(brief):
        figure = draw(brief)
        figure.canvas.mpl_connect("draw_event", measure)
        return figure

    with mock.patch.object(Brief, "figure", watched):
        result.write_brief(folder / "brief.pdf", **how)
    (page,) = pypdf.PdfReader(folder / "brief.pdf").pages

    for (one, first), (other, second) in combinations(seen["lines"] + seen["on_map"], 2):
        assert not first.overlaps(second), (one, other)
    printed = seen["paper"].padded(-_MARGIN_POINTS)
    for text, box in seen["lines"]:
        assert _holds(printed, box) and not box.overlaps(seen["map"]), text
    for text, box in seen["on_map"]:
        assert _holds(seen["map"], box), text
    assert seen["map"].height > 120
    return Page(
        text=" ".join(page.extract_text().split()),
        lines=[text for text, _ in seen["lines"]],
        towns=[name for name, _ in seen["names"]],
        size=(round(page.mediabox.width), round(page.mediabox.height)),
    )


def _holds(outer, inner):
    return outer.contains(*inner.p0) and outer.contains(*inner.p1)
