"""The figures of an event set: its losses by return period, their causes, and rare shaking."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from geovuln.report.drawing import ACCENT, FULL_WIDTH, INK, amount_tick, open_frame, shortened

_MOST_SOURCES = 8
_LEAST_SHARE = 0.002
_TITLES = {"source": "By source", "magnitude": "By magnitude", "distance": "By distance"}


def event_figures(summary: Mapping[str, Any]) -> dict[str, Figure]:
    """Draw the figures that events.html shows. A run with no event set has none."""
    facts = summary.get("event_set")
    if facts is None:
        return {}
    currency = summary["job"]["exposure"].get("currency", "")
    figures = {"return_periods": return_period_chart(facts, currency)}
    if facts["drivers"]:
        figures["drivers"] = _driver_chart(facts)
    return figures


def return_period_chart(facts: Mapping[str, Any], currency: str) -> Figure:
    """Draw the loss, and any deaths, against the return period."""
    table = pd.DataFrame(facts["return_periods"], dtype=float)
    titles = {"loss": f"Loss in one year ({currency})" if currency else "Loss in one year"}
    titles["fatalities"] = "Deaths in one year"
    names = [name for name in titles if name in table]
    figure = Figure((FULL_WIDTH, 3.6))
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        _draw_curve(axes, table, name)
        axes.set_title(titles[name])
    figure.axes[0].legend(loc="upper left")
    return figure


def _draw_curve(axes: Axes, table: pd.DataFrame, name: str) -> None:
    years = table["years"]
    low, high = table[f"{name}_p05"], table[f"{name}_p95"]
    if (high > 1.01 * low).any():
        label = "Doubt about buildings and curves (90 %)"
        axes.fill_between(years, low, high, color=ACCENT, alpha=0.13, linewidth=0, label=label)
    errors = 2 * table[f"{name}_error"]
    axes.errorbar(years, table[name], errors, color=ACCENT, marker="o", markersize=3.5)
    axes.plot([], [], color=ACCENT, marker="o", markersize=3.5, label="The year's total")
    axes.plot(
        years, table[f"event_{name}"], "--", color=INK, linewidth=1, label="Its largest event"
    )
    axes.set_xscale("log")
    axes.set_xticks(years, [f"{each:,g}" for each in years])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Return period (years)")
    axes.yaxis.set_major_formatter(amount_tick)
    axes.set_ylim(bottom=0)
    axes.grid()
    open_frame(axes)


def _driver_chart(facts: Mapping[str, Any]) -> Figure:
    average = "Annual loss" if "loss" in facts["return_periods"][0] else "Annual deaths"
    labels = {"share": average, "rare_share": f"Events beyond {facts['driver_years']:,g} years"}
    figure = Figure((FULL_WIDTH, 3.4))
    for by, axes in zip(_TITLES, figure.subplots(1, len(_TITLES)), strict=True):
        table = pd.DataFrame(facts["drivers"][by]).set_index("name")
        table = table[table.max(axis=1) >= _LEAST_SHARE]
        if by == "source" and len(table) > _MOST_SOURCES:
            table = table[: _MOST_SOURCES - 1]
            table = pd.concat([table, (1 - table.sum()).to_frame("all others").T])
        places = np.arange(len(table))
        for offset, (column, label) in zip((-0.2, 0.2), labels.items(), strict=True):
            axes.barh(places + offset, table[column], 0.38, label=label)
        axes.set_yticks(places, [shortened(name, 24) for name in table.index])
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set_title(_TITLES[by])
        axes.grid(axis="x")
        open_frame(axes)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
