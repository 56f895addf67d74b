"""What the report's figures share: their look, and how they get into the page."""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from geovuln.common.formatting import amount

INK = "#1f2933"  # text and main lines
MUTED = "#616e7c"  # tick labels and borders
RULE = "#cbd2d9"  # the frame of the axes
ACCENT = "#b3261e"  # the main result
# In inches. At this width a figure is legible on a phone, and a wide page takes two side by side.
PANEL_WIDTH = 4.4
_PIXELS_ACROSS = 750
_NEARLY_WHITE = 248
# Figures by the name that the templates use. A list is laid out side by side, as far as it fits.
Figures: TypeAlias = dict[str, Figure | list[Figure]]
_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a user's name is a dollar
    "axes.labelcolor": INK,
    "axes.edgecolor": RULE,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # or else matplotlib measures every label, to place the title
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "grid.color": "#e9ecef",
    # Okabe and Ito's colours, which colour-blind readers can tell apart.
    "axes.prop_cycle": "cycler(color=['0072b2', 'e69f00', '009e73', 'cc79a7', '56b4e9', 'd55e00'])",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def report_style() -> Iterator[None]:
    """Draw in the report's look, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        # The figures' font may lack a name's letters. The page's tables still show that name.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def shortened(label: object, most: int = 36) -> str:
    """Cut a label that would crowd out its figure."""
    text = str(label)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def amount_tick(value: float, _position: float) -> str:
    """Label a tick on an axis of money or buildings."""
    return amount(value, short=True)


def open_frame(axes: Axes) -> None:
    """Hide the top and right sides of a chart's frame."""
    axes.spines[["top", "right"]].set_visible(False)


def fixed_figure(height: float, width: float = PANEL_WIDTH) -> Figure:
    """Make a figure whose axes are placed by hand. That draws twice as fast as fitting them."""
    return Figure(figsize=(width, height), layout="none")  # type: ignore[arg-type]


def chart(height: float, *, top: float = 0.3) -> tuple[Figure, Axes]:
    """Make a chart with room for its axes' labels, and `top` inches above it for a title."""
    figure = fixed_figure(height)
    left, right, bottom = 0.7, 0.2, 0.5
    box = (left, bottom, PANEL_WIDTH - left - right, height - bottom - top)
    axes = figure.add_axes(in_inches(figure, *box))
    axes.grid()
    open_frame(axes)
    return figure, axes


def in_inches(
    figure: Figure, left: float, bottom: float, width: float, height: float
) -> tuple[float, float, float, float]:
    """Turn a box in inches into shares of the figure."""
    across, up = figure.get_size_inches()
    return left / across, bottom / up, width / across, height / up


def legend_shape(labels: Sequence[str]) -> tuple[int, float]:
    """Return the columns in which a legend fits across a figure, and its height in inches."""
    widest = 0.36 + 0.072 * max(map(len, labels), default=0)  # a handle, and letters of 9 points
    columns = min(max(int((PANEL_WIDTH - 0.25) / widest), 1), 4)
    return columns, 0.195 * math.ceil(len(labels) / columns)


def chart_with_legend(
    height: float, entries: Sequence[tuple[Any, str]], title: str = ""
) -> tuple[Figure, Axes]:
    """Make a chart under its title, which may have two lines, and a legend of (handle, label)."""
    labels = [shortened(label, 48) for _, label in entries]
    columns, legend_height = legend_shape(labels)
    top = 0.14 + legend_height + 0.2 * len(title.splitlines())
    figure, axes = chart(height + top, top=top)
    figure.text(0.02, 1 - 0.03 / (height + top), title, va="top", size=10, weight="bold")
    figure.legend(
        [handle for handle, _ in entries],
        labels,
        loc="lower left",
        bbox_to_anchor=(0.02, axes.get_position().y1),
        ncols=columns,
        borderpad=0,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1,
    )
    return figure, axes


def embedded(figure: Figure) -> str:
    """Return a figure as a PNG in a data URL, so that the page needs no other file."""
    figure.set_dpi(_PIXELS_ACROSS / figure.get_figwidth())
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # With 256 colours the file is a third of the size, and quicker to write.
    image = pixels.quantize(method=Image.Quantize.FASTOCTREE)
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) >= _NEARLY_WHITE] = 255  # or the figure would show on the page
    image.putpalette(colours.ravel().tolist())
    buffer = io.BytesIO()
    image.save(buffer, format="png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
