"""Charts of the fragility models, and of the losses that their disagreement leaves open."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geovuln.common.arrays import Floats
from geovuln.common.measures import unit_of
from geovuln.compute.batches import Stream, generator
from geovuln.report.drawing import ACCENT, INK, amount_tick, chart_with_legend, shortened
from geovuln.risk.response import Response
from geovuln.vulnerability.combined import CurvePart, Evidence
from geovuln.vulnerability.curves import reaching
from geovuln.vulnerability.sticks import strata_of

_MOST_CHARTS = 10
_DASHES: tuple[Any, ...] = ("--", ":", "-.", (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
# Each band's low and high percentiles, its opacity and its label.
_BANDS = ((5, 95, 0.15, "90% band"), (25, 75, 0.3, "50% band"))
_BAND_DRAWS = 2000
_CURVE_POINTS = 120
_MOST_OBSERVED_GROUPS = 8

# Pairs of what a legend shows, and its label.
_LegendEntries = list[tuple[Any, str]]


def classes_to_draw(response: Response, classes: Sequence[str]) -> list[str]:
    """Return as many of these classes, from the first on, as fit into the charts of curves."""
    rows = np.cumsum([len(response.fragility.of_class(name).parts) for name in classes])
    return list(classes[: max(1, int((rows <= _MOST_CHARTS).sum()))])


def combined_curves(
    response: Response, classes: Sequence[str], plain_names: Mapping[str, str]
) -> list[Figure]:
    """Draw the input models over the band of their combination, for each class and measure."""
    states = response.fragility.states
    strata = strata_of(generator(0, Stream.FRAGILITY, 0).random((_BAND_DRAWS, 1, len(states))))
    figures: list[Figure] = []
    for name in classes:
        curves = response.fragility.of_class(name)
        indices = response.tables.parts_of(response.classes.index(name))
        for index, weight, part in zip(indices, curves.part_weights, curves.parts, strict=True):
            if len(figures) < _MOST_CHARTS:  # one class alone may have more parts
                title = _title(plain_names.get(name, name), part, weight)
                figures.append(_part_chart(title, response, index, part, strata))
    return figures


def _title(name: str, part: CurvePart, weight: float) -> str:
    """Name a chart. One that is not its class's only chart also says what it counts for."""
    lines = [name]
    if not math.isclose(weight, 1):
        source = part.models[0] if len(part.models) == 1 else f"{len(part.models)} models"
        lines.append(f"{weight:.0%} of its weight: {source}")
    return "\n".join(shortened(line, 48) for line in lines)


def _part_chart(
    title: str, response: Response, index: int, curves: CurvePart, strata: Any
) -> Figure:
    """Draw a class's curves on one measure, in a colour for each damage state."""
    strongest = _strongest_shaking(response, index)
    shaking = np.linspace(strongest / _CURVE_POINTS, strongest, _CURVE_POINTS)
    ln_im = np.log(shaking)
    drawn = response.tables.read(index, ln_im[None], strata)  # (draw, level, state)
    low, high = np.percentile(drawn, [5, 95], axis=0)
    mean = response.tables.read(index, ln_im)
    by_model = {each.model: each.members(ln_im).mean(axis=0) for each in curves.contributions}
    # A single model is the combination itself, unless observed damage has moved that.
    shows_models = len(by_model) > 1 or curves.evidence is not None
    dashes = dict(zip(by_model, _DASHES, strict=False)) if shows_models else {}

    states = response.fragility.states
    entries: _LegendEntries = [
        (Line2D([], [], color=f"C{number}", lw=2), state) for number, state in enumerate(states)
    ]
    entries += [(Line2D([], [], color=INK, lw=0.9, ls=dash), name) for name, dash in dashes.items()]
    if curves.evidence is not None:
        entries.append((Line2D([], [], color=INK, marker="o", markersize=3.5, ls=""), "observed"))
    figure, axes = chart_with_legend(2.2, entries, title)
    for state in range(len(states)):
        colour = f"C{state}"
        axes.fill_between(shaking, low[:, state], high[:, state], color=colour, alpha=0.15, lw=0)
        axes.plot(shaking, mean[:, state], color=colour, linewidth=1.8)
        for model, dash in dashes.items():
            axes.plot(shaking, by_model[model][:, state], color=colour, linewidth=0.9, ls=dash)
        if curves.evidence is not None:
            observed_shaking, shares = _observed(curves.evidence)
            axes.plot(observed_shaking, shares[:, state], "o", color=colour, markersize=3.5)
    axes.set(xlim=(0, strongest), ylim=(-0.02, 1.02), ylabel="This state or worse")
    axes.set_xlabel(f"{curves.measure} ({unit_of(curves.measure)})")
    _format_axes(axes, percent_axis="y", ticks=4)
    return figure


def _strongest_shaking(response: Response, part: int) -> float:
    """Return where to end a class's axis: where its worst state has 80 % of its highest chance."""
    tables = response.tables
    worst_state = tables.exceedance[part, :, -1]
    ln_levels = tables.levels(tables.measure_of_part[part])
    if not worst_state.any():
        return np.exp(ln_levels[-1])
    return np.exp(ln_levels[np.argmax(worst_state >= 0.8 * worst_state.max())])


def _observed(evidence: Evidence) -> tuple[Floats, Floats]:
    """Pool the observed buildings into a few groups of about equal size, by rising shaking.

    Return each group's mean shaking, shape (group,), and the share of its buildings that reach
    each state, shape (group, state).
    """
    # Rows with the same shaking must stay together: each may hold one state only.
    ln_im, first_rows = np.unique(evidence.ln_im, return_index=True)
    counts = np.add.reduceat(evidence.counts, first_rows)
    buildings = counts.sum(axis=1)
    middle_rank = buildings.cumsum() - buildings / 2
    group_of_level = (_MOST_OBSERVED_GROUPS * middle_rank / buildings.sum()).astype(int)
    in_group = (group_of_level == np.unique(group_of_level)[:, None]).astype(float)
    sizes = in_group @ buildings
    shaking = np.exp(in_group @ (buildings * ln_im) / sizes)
    return shaking, reaching(in_group @ counts) / sizes[:, None]


def given_intensity_charts(at_intensity: xr.Dataset, unit: str) -> list[Figure]:
    """Draw the loss curve at the given shaking, and the mean loss against the shaking."""
    measure = at_intensity.attrs["measure"]
    intensity = at_intensity.attrs["intensity"]
    unit = shortened(unit, 30)
    entries: _LegendEntries = [(Line2D([], [], color=ACCENT), "best guess")]
    entries += [(Patch(color=ACCENT, alpha=alpha, lw=0), label) for _, _, alpha, label in _BANDS]

    title = f"Loss curve at {measure} = {intensity:g} {unit_of(measure)}"
    curve_figure, axes = chart_with_legend(2.7, entries, title)
    _draw_with_bands(axes, at_intensity, "exceedance", step="pre")
    axes.set(xlabel=unit, ylabel="Chance of this loss or more", ylim=(0, 1.02))
    _format_axes(axes, percent_axis="y", money_axis="x")

    by_model = at_intensity["model_mean_loss"]
    models = _models_alone({losses["model"].item(): losses for losses in by_model})
    entries += [entry for entry, _, _ in models]
    mean_figure, axes = chart_with_legend(2.7, entries, "Mean loss against shaking")
    _draw_with_bands(axes, at_intensity, "mean_loss", step=None)
    for _, losses, dash in models:
        axes.plot(at_intensity["intensity"], losses, color=INK, linewidth=1, linestyle=dash)
    axes.axvline(intensity, color=INK, linewidth=0.5)
    axes.set(xlabel=f"{measure} ({unit_of(measure)})", ylabel=unit, ylim=0)
    _format_axes(axes, money_axis="y")
    return [curve_figure, mean_figure]


def _models_alone(by_model: Mapping[str, Any]) -> list[tuple[tuple[Any, str], Any, Any]]:
    """Return each model's entry in a legend, its losses and its dashes. One alone gets none."""
    if len(by_model) < 2:
        return []
    return [
        ((Line2D([], [], color=INK, lw=1, ls=dash), f"{name} alone"), losses, dash)
        for (name, losses), dash in zip(by_model.items(), _DASHES, strict=False)
    ]


def _draw_with_bands(
    axes: Axes, dataset: xr.Dataset, name: str, step: Literal["pre"] | None
) -> None:
    """Draw a variable against its coordinate, over its confidence bands."""
    x = dataset[dataset[name].dims[0]]
    band = dataset[f"{name}_band"]
    for low, high, alpha, _ in _BANDS:
        lower = band.sel(percentile=low)
        upper = band.sel(percentile=high)
        axes.fill_between(x, lower, upper, color=ACCENT, alpha=alpha, linewidth=0, step=step)
    axes.plot(x, dataset[name], color=ACCENT, drawstyle=f"steps-{step}" if step else "default")
    axes.set_xlim(0, float(x.max()))


def annual_confidence(
    totals: Floats, mean: float, loss_by_model: Mapping[str, float], unit: str
) -> Figure:
    """Draw the annual loss that is not exceeded with each confidence."""
    models = _models_alone(loss_by_model)
    entries: _LegendEntries = [
        (Line2D([], [], color=ACCENT, lw=2), "annual loss"),
        (Line2D([], [], color=INK, lw=1), "best guess"),
    ]
    figure, axes = chart_with_legend(2.7, entries + [entry for entry, _, _ in models])
    confidence = np.linspace(0.01, 0.99, 99)
    axes.plot(confidence, np.quantile(totals, confidence), color=ACCENT, lw=2)
    axes.axhline(mean, color=INK, linewidth=1)
    for _, loss, dash in models:
        axes.axhline(loss, color=INK, linewidth=1, linestyle=dash)
    axes.set(xlim=(0, 1), ylim=(0, 1.05 * axes.get_ylim()[1]), ylabel=shortened(unit, 30))
    axes.set_xlabel("Confidence that the true annual loss is lower")
    _format_axes(axes, percent_axis="x", money_axis="y")
    return figure


def _format_axes(
    axes: Axes, *, percent_axis: str = "", money_axis: str = "", ticks: int = 5
) -> None:
    """Set round ticks. Each axis that is named, "x" or "y", gets that kind of label."""
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
        if name == percent_axis:
            axis.set_major_formatter(PercentFormatter(1, 0))
        if name == money_axis:
            axis.set_major_formatter(amount_tick)
