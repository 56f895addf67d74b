"""What surrounds a map: its frame in degrees, its scale bar, north arrow and legend.

A frame is the array [[west, south], [east, north]].
"""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import EARTH_RADIUS_KM, wrap_longitude
from geovuln.report.basemap import Basemap
from geovuln.report.drawing import (
    INK,
    PANEL_WIDTH,
    fixed_figure,
    in_inches,
    legend_shape,
    shortened,
)

# A white outline keeps text readable on any colour.
HALO = [withStroke(linewidth=2.5, foreground="white")]
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_WIDTH_AND_HEIGHT_WITH_MARGINS = (1.08, 1.16)
_MOST_HEIGHT_PER_WIDTH = 1.1
_MOST_WIDTH_PER_HEIGHT = 2
# The margins beside a map, in inches, and the letters in a line of its title.
_LEFT = 0.22
_RIGHT = 0.05
_TITLE_LETTERS = 44
# Where the scale bar starts, as shares of the map's width and height.
_BAR_X = 0.04
_BAR_Y = 0.03


def frame_around(lon: Floats, lat: Floats, cell_size: Floats) -> Floats:
    """Return a frame for cells at these places, with a margin, and neither too tall nor flat."""
    bounds = np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]])
    # Away from the equator, a degree of longitude is shorter than one of latitude.
    lon_length = max(math.cos(math.radians(bounds[:, 1].mean())), 0.05)
    degree_length = np.array([lon_length, 1])
    extent = np.ptp(bounds, axis=0) + cell_size
    width, height = extent * degree_length * _WIDTH_AND_HEIGHT_WITH_MARGINS
    frame_width = max(width, height / _MOST_HEIGHT_PER_WIDTH)
    frame_height = max(height, width / _MOST_WIDTH_PER_HEIGHT)
    size = np.array([frame_width, frame_height]) / degree_length
    centred = bounds.mean(axis=0) + np.outer([-0.5, 0.5], size)
    return centred - [0, _BAR_Y * size[1]]  # moved south, to leave room for the scale bar


def aspect_ratio(frame: Floats) -> float:
    """Return a frame's height over its width, on the ground."""
    return float(np.ptp(frame[:, 1])) * _KM_PER_DEGREE / _km_across(frame)


def map_figure(
    title: str, frame: Floats, handles: Sequence[Any], legend_title: str = ""
) -> tuple[Figure, Axes]:
    """Make a figure of one empty map, with its title above it and its legend below."""
    title = fill(title, _TITLE_LETTERS, max_lines=3, placeholder="…")
    labels = [shortened(handle.get_label(), 54) for handle in handles]
    columns, legend_height = legend_shape(labels)
    width = PANEL_WIDTH - _LEFT - _RIGHT
    height = width * aspect_ratio(frame)
    bottom = 0.34 + legend_height + 0.2 * bool(legend_title)
    top = 0.12 + 0.18 * len(title.splitlines())
    figure = fixed_figure(bottom + height + top)
    axes = figure.add_axes(in_inches(figure, _LEFT, bottom, width, height))
    draw_frame(axes, title, frame)
    figure.legend(
        handles,
        labels,
        title=shortened(legend_title, 56),
        loc="upper left",
        bbox_to_anchor=in_inches(figure, _LEFT, bottom - 0.3, 0, 0)[:2],
        borderpad=0,
        borderaxespad=0,
        ncols=columns,
        alignment="left",
        handlelength=1.2,
        handletextpad=0.5,
        columnspacing=1,
    )
    return figure, axes


def draw_ground(axes: Axes, basemap: Basemap) -> None:
    """Put the sea, the land and the names of a few towns on a map."""
    basemap.draw(axes)
    basemap.name_towns(axes, most=6, size=8.5)


def draw_frame(axes: Axes, title: str, frame: Floats) -> None:
    """Fit the axes to a frame, and add the title, ticks, scale bar and north arrow."""
    axes.set(xlim=frame[:, 0], ylim=frame[:, 1])
    axes.set_title(title)
    axes.tick_params(labelsize=8, length=2, pad=2)
    axes.tick_params(axis="y", labelrotation=90)
    for axis, (low, high), letters in zip(
        (axes.xaxis, axes.yaxis), frame.T, ("EW", "NS"), strict=True
    ):
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        # A label at the very end would stick out of the figure.
        inside = [tick for tick in ticks if 0.06 < (tick - low) / (high - low) < 0.94]
        labels = [_degrees(tick, *letters) for tick in inside]
        axis.set_ticks(inside, labels, va="center" if letters == "NS" else "top")
    draw_scale_bar(axes, _km_across(frame))
    _write_at_left(axes, "↑ N", y=1, points_up=-14)


def _km_across(frame: Floats) -> float:
    return float(np.ptp(frame[:, 0])) * _KM_PER_DEGREE * math.cos(math.radians(frame[:, 1].mean()))


def draw_scale_bar(axes: Axes, km_across: float) -> None:
    """Draw a bar of the longest round length that fits in a third of the map's width."""
    longest = km_across / 3
    decade = 10 ** math.floor(math.log10(longest))
    # The 1.001 keeps rounding error from ruling out a length that just fits.
    km = decade * max(step for step in (1, 2, 5) if step * decade <= longest * 1.001)
    axes.plot(
        [_BAR_X, _BAR_X + km / km_across],
        [_BAR_Y, _BAR_Y],
        color=INK,
        linewidth=2.5,
        solid_capstyle="butt",
        transform=axes.transAxes,
    )
    _write_at_left(axes, f"{km:,g} km", y=_BAR_Y, points_up=5)


def _write_at_left(axes: Axes, text: str, y: float, points_up: float) -> None:
    """Write in line with the start of the scale bar. `y` is a share of the map's height."""
    axes.annotate(
        text,
        xy=(_BAR_X, y),
        xycoords=axes.transAxes,
        xytext=(0, points_up),
        textcoords="offset points",
        size=8.5,
        path_effects=HALO,
    )


def _degrees(value: float, positive: str, negative: str) -> str:
    """Label a tick as in "71.6°W". Zero gets no letter."""
    value = round(float(wrap_longitude(value)), 5)
    if value == 0:
        return "0°"
    return f"{abs(value):.8g}°{negative if value < 0 else positive}"
