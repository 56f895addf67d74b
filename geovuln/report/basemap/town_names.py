"""Names of towns that keep clear of each other, and of a map's other text."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from geovuln.common.arrays import Floats
from geovuln.report.drawing import INK

# A joined "fi" would make a PDF embed its font once more, which is slow.
NO_LIGATURES = ("-liga",)
# Where a name may stand, in order of preference: right, left, above, below, and the corners.
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))
# These are in points.
_DOT = 3.2
_GAP = 1.6
_NEAREST_TOWNS = 17


class TownNames(Artist):
    """Dots and names, the first towns first.

    They are placed at each drawing, since only then is the size of the axes known. `placed` has
    each name of the last drawing, with its box in pixels.
    """

    zorder = 4

    def __init__(self, names: Sequence[str], places: Floats, most: int, size: float) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._names = names
        self._places = places
        self._most = most
        self._size = size
        self.placed: list[tuple[str, Bbox]] = []

    def draw(self, renderer: RendererBase) -> None:
        """Place and draw as many names as fit."""
        axes = self.axes
        assert isinstance(axes, Axes)
        point = axes.figure.dpi / 72
        frame = axes.bbox.padded(-2 * point)
        marks, others = _other_text(axes, renderer)
        taken = [box.padded(point) for box in marks + others]
        named: list[Floats] = []
        dots = []
        self.placed = []
        for name, place in zip(self._names, axes.transData.transform(self._places), strict=True):
            if len(named) == self._most:
                break
            if any(np.hypot(*(place - each)) < _NEAREST_TOWNS * point for each in named):
                continue
            # A mark that lies on a town serves as its dot.
            mark = next((mark for mark in marks if mark.contains(*place)), None)
            dot = Bbox(np.array([place, place])).padded(_DOT / 2 * point)
            if not frame.contains(*place) or (mark is None and dot.count_overlaps(taken)):
                continue
            text = Text(0, 0, name, size=self._size, color=INK, parse_math=False)
            text.set(figure=axes.figure, transform=IdentityTransform(), fontfeatures=NO_LIGATURES)
            at_origin = text.get_window_extent(renderer)
            anchor = (dot if mark is None else mark).padded(_GAP * point)
            box = _free_box(anchor, np.array(at_origin.size), frame, taken)
            if box is not None:
                text.set_position(tuple(box.p0 - at_origin.p0))
                _draw_with_halo(text, renderer)
                taken += [box.padded(1.5 * point), dot]
                named.append(place)
                dots += [place] if mark is None else []
                self.placed.append((name, box))
        if dots:
            x, y = np.transpose(dots)
            line = Line2D(x, y, ls="", marker="o", ms=_DOT, mfc=INK, mec="white", mew=0.6)
            line.set(figure=axes.figure, transform=IdentityTransform())
            line.draw(renderer)


def _other_text(axes: Axes, renderer: RendererBase) -> tuple[list[Bbox], list[Bbox]]:
    """Return the boxes of the marks, which are texts in a frame, and then those of all else."""
    marks = []
    others: list[Artist | None] = [*axes.child_axes, axes.get_legend()]
    for text in axes.texts:
        if patch := text.get_bbox_patch():
            text.update_bbox_position_size(renderer)
            marks.append(patch.get_window_extent(renderer))
        else:
            others.append(text)
    return marks, [other.get_window_extent(renderer) for other in others if other is not None]


def _free_box(anchor: Bbox, size: Floats, frame: Bbox, taken: Sequence[Bbox]) -> Bbox | None:
    """Return the first box of this size beside the anchor that is inside the frame, and free."""
    for side in np.array(_SIDES):
        middle = (anchor.p0 + anchor.p1) / 2 + side * (size + anchor.size) / 2
        box = Bbox(np.array([middle - size / 2, middle + size / 2]))
        if frame.contains(*box.p0) and frame.contains(*box.p1) and not box.count_overlaps(taken):
            return box
    return None


def _draw_with_halo(text: Text, renderer: RendererBase) -> None:
    """Draw a text with a white outline. In a PDF it stays text, which can be searched for."""
    halo = Stroke(linewidth=2.2, foreground="white", alpha=0.9)
    # On pixels, plain text is fitted to the grid, and would drift out of its outline.
    passes = [[halo, Normal()]] if isinstance(renderer, RendererAgg) else [[halo], []]
    for effects in passes:
        text.set_path_effects(list(effects))
        text.draw(renderer)
