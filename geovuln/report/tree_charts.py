"""Charts of a logic tree's loss curves."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geovuln.common.arrays import Floats
from geovuln.report.drawing import INK, amount_tick, chart_with_legend, shortened
from geovuln.risk.logic_tree import Levels, branch_name

_MOST_PANELS = 24
_MOST_CURVES = 300
_MOST_OVERLAID = 3
_MOST_CHOICES = 6  # as there are colours


class _MixStyle(NamedTuple):
    label: str
    line: Literal["-", "--", ":"]


# How each fixed mix of classes is drawn.
MIXES = {
    "posterior": _MixStyle("posterior mean", "-"),
    "listed": _MixStyle("class table alone", "--"),
    "equal": _MixStyle("equal shares", ":"),
}


def portfolio_curves(curves: xr.Dataset, levels: Levels, unit: str, has_mix: bool) -> list[Figure]:
    """Draw every portfolio's loss curve, with a chart for each branch.

    If the last of several levels has few choices, they share a chart and differ in colour.
    """
    mixes = MIXES if has_mix else {}
    choice_counts = [len(choices) for choices in levels.values()]
    overlaid = 1
    if len(choice_counts) > 1 and choice_counts[-1] <= _MOST_OVERLAID:
        overlaid = choice_counts.pop()
    names = list(list(levels.values())[-1]) if overlaid > 1 else ["portfolios"]
    entries = _in_colours(names)
    entries += [(Line2D([], [], color=INK, ls=style.line), style.label) for style in mixes.values()]

    chance = curves["probability"].to_numpy()
    highest_loss = float(curves["loss_band"].sel(percentile=95, probability=0.02).max())
    figures = []
    for start in range(0, curves.sizes["branch"], overlaid)[:_MOST_PANELS]:
        first = curves.isel(branch=start)
        title = branch_name(list(first["choice"].to_numpy()[: len(choice_counts)]))
        figure, axes = _exceedance_chart(title, entries, unit, height=2)
        for colour, losses in enumerate(curves["loss"][start : start + overlaid].to_numpy()):
            _draw_portfolios(axes, losses[:_MOST_CURVES], chance, f"C{colour}")
        for mix, style in mixes.items():
            axes.plot(first["fixed_loss"].sel(mix=mix), chance, style.line, color=INK, lw=0.9)
        axes.set_xlim(0, highest_loss or 1)
        axes.xaxis.set_major_formatter(amount_tick)
        figures.append(figure)
    return figures


def _draw_portfolios(axes: Axes, losses: Floats, chance: Floats, colour: str) -> None:
    """Draw a thin line for each row of `losses`, shape (portfolio, probability)."""
    lines = list(np.stack(np.broadcast_arrays(losses, chance), axis=-1))
    alpha = min(1, 2 / len(lines) ** 0.5)  # the more lines, the fainter each
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=alpha))


def normalised_curves(curves: xr.Dataset, levels: Levels) -> list[Figure]:
    """Draw, for each level, what changing it alone does to the reference branch's curves."""
    reference = list(curves["choice"].sel(branch=curves.attrs["reference"]).to_numpy())
    chance = curves["probability"].to_numpy()
    figures = []
    for position, name in enumerate(levels):
        choices = list(levels[name])[:_MOST_CHOICES]
        unit = "Loss as a multiple of the reference's"
        figure, axes = _exceedance_chart(name, _in_colours(choices), unit, height=2.4)
        for colour, choice in enumerate(choices):
            branch = branch_name([*reference[:position], choice, *reference[position + 1 :]])
            ratios = curves["normalised_loss"].sel(branch=branch).to_numpy()
            low, middle, high = np.percentile(ratios, [5, 50, 95], axis=0)
            axes.fill_betweenx(chance, low, high, color=f"C{colour}", alpha=0.2, linewidth=0)
            axes.plot(middle, chance, color=f"C{colour}")
        axes.axvline(1, color=INK, linewidth=0.8, linestyle="--")
        axes.set_xlim(0, max(2, min(axes.get_xlim()[1], 8)))
        figures.append(figure)
    return figures


def _in_colours(names: Sequence[str]) -> list[tuple[Any, str]]:
    return [(Line2D([], [], color=f"C{number}"), name) for number, name in enumerate(names)]


def _exceedance_chart(
    title: str, entries: Sequence[tuple[Any, str]], unit: str, height: float
) -> tuple[Figure, Axes]:
    """Make a chart with the chance of exceedance up its side."""
    figure, axes = chart_with_legend(height, entries, fill(title, 46, max_lines=2))
    axes.set(ylim=(0, 1), xlabel=shortened(unit, 50), ylabel="Chance of more")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(2))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure, axes
