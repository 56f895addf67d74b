"""The figures on the stations: where they are, and how well their records are met."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from geovuln.common.geodesy import wrap_longitude
from geovuln.exposure.sites import Sites
from geovuln.hazard.fault import AnyRupture, panels_of
from geovuln.hazard.stations.fit import StationFit
from geovuln.report.basemap import Basemap
from geovuln.report.drawing import INK, MUTED, chart
from geovuln.report.map_frame import draw_ground, frame_around, map_figure

# Ratios of a record to its prediction, in the map's legend and on the charts' axis.
_RATIO_LABELS = {1 / 16: "1/16", 1 / 4: "1/4", 1 / 2: "1/2", 1: "1", 2: "2", 4: "4", 16: "16"}
_DEEPEST_COLOUR = np.log(4)
_COLOURS = colormaps["RdBu_r"]
_SITE_COLOUR = "#c3d6c0"
_MOST_SITES_DRAWN = 20_000


def station_figures(fit: StationFit, sites: Sites, rupture: AnyRupture) -> dict[str, Figure]:
    """Draw the figures, by the names that stations.html uses."""
    measure = _main_measure(fit)
    records = fit.residuals[fit.residuals["measure"] == measure]
    records = records.join(fit.stations[["lon", "lat", "km"]], on="station")
    return {
        "stations": _station_map(records, measure, sites, rupture),
        "residuals": _residual_chart(records, measure, "before", "From the models alone"),
        "pinned_residuals": _residual_chart(records, measure, "after", "With the other stations"),
    }


def _main_measure(fit: StationFit) -> str:
    return "PGA" if "PGA" in fit.bias.index else str(fit.bias["records"].idxmax())


def _kinds(records: pd.DataFrame) -> list[tuple[str, str, int, pd.DataFrame]]:
    """Return the label, marker, size and records of each kind of station that there is."""
    is_used = ~records["outlier"]
    kinds = [
        ("felt report", "o", 12, records[is_used & records["felt"]]),
        ("instrument", "^", 30, records[is_used & ~records["felt"]]),
        ("outlier, left out", "X", 48, records[~is_used]),
    ]
    return [kind for kind in kinds if len(kind[-1])]


def _station_map(records: pd.DataFrame, measure: str, sites: Sites, rupture: AnyRupture) -> Figure:
    step = 1 + len(sites) // _MOST_SITES_DRAWN
    drawn = np.random.default_rng(0).permutation(len(sites))[::step]  # a stride would show stripes
    site_lon = wrap_longitude(sites.lon[drawn], rupture.lon)
    records = records.assign(lon=wrap_longitude(records["lon"], rupture.lon))
    corners = panels_of(rupture)
    fault_lon = wrap_longitude(corners[..., 0], rupture.lon)
    frame = frame_around(
        np.hstack([site_lon, records["lon"], *fault_lon, rupture.lon]),
        np.hstack([sites.lat[drawn], records["lat"], *corners[..., 1], rupture.lat]),
        np.full(2, 0.05),
    )
    handles: list[Any] = [Patch(color=_SITE_COLOUR, label=f"{sites.noun}s")]
    handles.append(Line2D([], [], marker="*", color=INK, ms=10, ls="", label="epicentre"))
    for label, marker, _, _ in _kinds(records):
        handles.append(Line2D([], [], marker=marker, color="white", mec=INK, mew=0.6, label=label))
    for ratio in (4, 2, 1, 1 / 2, 1 / 4):
        colour = _COLOURS(0.5 + np.log(ratio) / (2 * _DEEPEST_COLOUR))
        handles.append(Patch(color=colour, label=f"{_RATIO_LABELS[ratio]} × predicted"))
    figure, axes = map_figure(f"The stations' {measure}, beside the models", frame, handles)
    draw_ground(axes, Basemap(frame, sites=sites))
    axes.plot(site_lon, sites.lat[drawn], "s", color=_SITE_COLOUR, markersize=1.5, zorder=1)
    axes.fill(fault_lon.T, corners[..., 1].T, fill=False, edgecolor=INK, linewidth=0.8, zorder=2)
    axes.plot(rupture.lon, rupture.lat, "*", color=INK, ms=10, zorder=4)
    for _, marker, size, own in _kinds(records):
        axes.scatter(
            own["lon"],
            own["lat"],
            size,
            own["before"],
            marker=marker,
            cmap=_COLOURS,
            vmin=-_DEEPEST_COLOUR,
            vmax=_DEEPEST_COLOUR,
            edgecolors=INK,
            linewidths=0.3,
            zorder=3,
        )
    return figure


def _residual_chart(records: pd.DataFrame, measure: str, when: str, title: str) -> Figure:
    """Draw each record over its prediction, "before" or "after" the other stations are heeded."""
    figure, axes = chart(3.1)
    axes.set_yticks(np.log(list(_RATIO_LABELS)), list(_RATIO_LABELS.values()))
    reach = 1.08 * max(records[["before", "after"]].abs().max().max(), _DEEPEST_COLOUR)
    axes.set(ylim=(-reach, reach), ylabel=f"Recorded {measure} ÷ predicted")
    colours = {"o": "C1", "^": "C0", "X": INK}
    for label, marker, size, own in _kinds(records):
        km = own["km"].clip(lower=1)
        axes.scatter(
            km, own[when], 0.8 * size, colours[marker], marker=marker, alpha=0.7, lw=0, label=label
        )
    axes.axhline(0, color=MUTED, linewidth=1)
    axes.set_title(title)
    axes.set(xscale="log", xlabel="Distance from the rupture, km")
    axes.set_xticks([1, 3, 10, 30, 100, 300], ["1", "3", "10", "30", "100", "300"])
    axes.set_xlim(max(records["km"].min(), 1) / 2, max(records["km"].max(), 2) * 2)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(loc="upper left", fontsize=8.5, handletextpad=0, borderpad=0)
    return figure
