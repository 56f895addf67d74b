"""The chart of the total loss."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geovuln.common.arrays import Floats
from geovuln.common.formatting import amount
from geovuln.report.drawing import ACCENT, INK, amount_tick, chart, shortened

_MARKS = (("p50", "median", "o"), ("mean", "mean", "s"), ("p95", "95th percentile", "^"))


def exceedance_curve(totals: Floats, loss: Mapping[str, float], unit: str) -> Figure:
    """Draw the chance that the total loss reaches each amount, given the earthquake.

    `totals` has each draw's loss, and `loss` has their statistics, as in the summary.
    """
    figure, axes = chart(3, top=0.1)
    ordered = np.sort(totals)
    chance = 1 - np.arange(len(ordered)) / len(ordered)
    axes.step([0, *ordered, ordered[-1]], [1, *chance, 0], color=ACCENT, linewidth=2)
    for name, label, marker in _MARKS:
        reached = float(np.mean(totals >= loss[name]))
        text = f"{label}: {amount(loss[name])}"
        axes.plot(loss[name], reached, marker, color=INK, ms=5, clip_on=False, label=text)
    axes.legend(loc="upper right", handletextpad=0, frameon=True, edgecolor="white")
    # Leave off the most extreme draws, which would squeeze the rest. With no loss, end at 1.
    highest = max(float(np.quantile(totals, 0.998)), loss["mean"])
    axes.set_xlim(0, 1.05 * highest or 1)
    axes.set_ylim(0, 1.02)
    axes.set_xlabel(shortened(unit, 50))
    axes.set_ylabel("Chance of this loss or more")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(amount_tick)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
