"""The chart of fitted mortality rates."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from geovuln.errors import counted
from geovuln.report.drawing import (
    INK,
    MUTED,
    report_style,
    shortened,
)
from geovuln.vulnerability.mortality.forms import FORMS
from geovuln.vulnerability.mortality.material import Mortality

_MOST_PANELS = 24


def save_fits(materials: Mapping[str, Mortality], path: Path) -> None:
    """Draw each class's three posteriors over its records' empirical CDF, to a PNG file."""
    shown = list(materials.items())[:_MOST_PANELS]
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    with report_style():
        figure = Figure(figsize=(9 if columns > 1 else 6, 3.2 * rows))
        for number, (name, material) in enumerate(shown, 1):
            _draw_fit(figure.add_subplot(rows, columns, number), name, material)
        figure.savefig(path, dpi=160, metadata={"Software": None})


def _draw_fit(axes: Axes, name: str, material: Mortality) -> None:
    """Draw one class's records, its posterior in each form, and its prior."""
    _draw_records(axes, material)
    rates = np.linspace(0, 1, 201) ** 2  # closer together near 0, where the curves are steep
    for form in FORMS:
        label = form.replace("_", "-").capitalize()
        width = 1.2
        if material.scores:
            label += f": {material.scores[form]:.3f}"
        if form == material.form:
            label += " (used)"
            width = 2.2
        axes.plot(rates, material.posterior(form).cdf(rates), lw=width, label=label)
    axes.plot(rates, material.prior().cdf(rates), ":", color=MUTED, label="prior")
    axes.set(xlim=(-0.02, 1), ylim=(0, 1.02), title=shortened(name))
    axes.set(xlabel="Share of occupants who die", ylabel="Buildings at or below")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    title = "Higher scores are better" if material.scores else None
    axes.legend(loc="lower right", fontsize=8, title=title, title_fontsize=8)


def _draw_records(axes: Axes, material: Mortality) -> None:
    """Draw the empirical CDF of the recorded death rates, if there are any."""
    occupants, deaths, buildings = material.records.T
    if not buildings.any():
        return
    rates = deaths / occupants
    order = np.argsort(rates)
    shares = [0, *buildings[order].cumsum() / buildings.sum(), 1]
    label = counted(buildings.sum(), "record")
    axes.step([0, *rates[order], 1], shares, where="post", color=INK, lw=1, label=label)
