"""The charts of an event set: its losses and deaths by return period."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from geovuln.common.formatting import amount
from geovuln.report.drawing import ACCENT, INK, Figures, amount_tick, chart_with_legend, shortened

_MOST_TICKS = 8


def event_figures(summary: Mapping[str, Any]) -> Figures:
    """Draw the figures that events.html shows. A run with no event set has none."""
    facts = summary["event_set"]
    if facts is None:
        return {}
    table = pd.DataFrame(facts["return_periods"], dtype=float)
    currency = summary["job"]["exposure"].get("currency", "")
    titles = {
        "loss": f"Loss in one year ({currency})" if currency else "Loss in one year",
        "fatalities": "Deaths in one year",
    }
    charts = [_curve(table, name, title) for name, title in titles.items() if name in table]
    return {"return_periods": charts}


def _curve(table: pd.DataFrame, name: str, title: str) -> Figure:
    """Draw the "loss" or the "fatalities" against the return period."""
    years = table["years"]
    low, high = table[f"{name}_p05"], table[f"{name}_p95"]
    has_band = (high > 1.01 * low).any()
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], color=ACCENT, marker="o", markersize=3.5), "the year's total"),
        (Line2D([], [], color=INK, linestyle="--", linewidth=1), "its largest event"),
    ]
    if has_band:
        entries.append((Patch(color=ACCENT, alpha=0.13, linewidth=0), "90% band"))
    figure, axes = chart_with_legend(2.8, entries, shortened(title, 46))
    if has_band:
        axes.fill_between(years, low, high, color=ACCENT, alpha=0.13, linewidth=0)
    errors = 2 * table[f"{name}_error"]
    axes.errorbar(years, table[name], errors, color=ACCENT, marker="o", markersize=3.5)
    axes.plot(years, table[f"event_{name}"], "--", color=INK, linewidth=1)
    axes.set(xscale="log", xlabel="Return period (years)", ylim=0)
    ticks = years[:: 1 + (len(years) - 1) // _MOST_TICKS]
    axes.set_xticks(ticks, [amount(each, short=True) for each in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(amount_tick)
    return figure
