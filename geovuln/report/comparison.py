"""The report of a comparison: one self-contained page."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import pandas as pd

from geovuln.common.language import language
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.report.compared_map import ComparedMap
from geovuln.report.comparison_words import MONEY, TOTAL_WORDS, comparison_lines
from geovuln.report.drawing import embedded, report_style, shortened
from geovuln.report.maps import Atlas, Panel
from geovuln.report.templating import template


def render_comparison(
    comparison: Mapping[str, Any],
    sites: Cells | Assets,
    zones: gpd.GeoSeries | None,
    maps: Mapping[str, Sequence[ComparedMap]],
) -> str:
    """Return the page. `maps` has those of the "cells" or "assets", and of any "zones"."""
    names = [run["name"] for run in comparison["runs"]]
    on_cells = isinstance(sites, Cells)
    atlas = Atlas(sites, zones, {})
    images: dict[str, list[str]] = {}
    quantities = {}
    with report_style():
        for each in maps["cells" if on_cells else "assets"]:
            panel = _panel(each, names, "in each cell" if on_cells else "at each place")
            key = each.quantity.column + ("_change" if each.is_change else "")
            images.setdefault(key, []).append(embedded(atlas.map(panel)))
            quantities[each.quantity.column] = each.quantity.words
    # Assets may be schools or offices, whose people still have their homes.
    displaced = language().say("figures.displaced" if on_cells else "figures.occupants")
    return template("comparison.html").render(
        comparison,
        title=f"A comparison of {len(names)} runs",
        lines=comparison_lines(comparison),
        total_words=TOTAL_WORDS | {"displaced": displaced},
        synthetic_words=language().say("alerts.synthetic"),
        money_totals=MONEY,
        quantities=quantities,
        images=images,
        period_rows={
            years: dict(enumerate(losses, 1))
            for years, losses in comparison["return_periods"].items()
        },
        zone_tables={} if zones is None else _zone_tables(zones.index, maps["zones"]),
    )


def _panel(shown: ComparedMap, names: Sequence[str], place: str) -> Panel:
    """Title a map by its run. The legend says what it holds."""
    quantity = shown.quantity
    title = f"{shown.run}. {shortened(names[shown.run - 1], 40)}"
    if quantity.column == "loss_ratio":
        unit = ", in percentage points" if shown.is_change else ""
    else:
        unit = f" {place} ({quantity.unit})"
    if shown.is_change:
        title = f"Change from run 1 to run {shown.run}"
    return Panel(title, shown.values, shown.scale, quantity.words.capitalize() + unit)


def _zone_tables(zones: pd.Index, maps: Sequence[ComparedMap]) -> dict[str, dict[str, Any]]:
    """Return, under each heading, the runs' means by zone, the largest first."""
    columns: dict[str, dict[int, Any]] = {}
    for each in maps:
        if not each.is_change and each.quantity.column != "loss_ratio":
            heading = f"{each.quantity.words.capitalize()} ({each.quantity.unit})"
            columns.setdefault(heading, {})[each.run] = each.values
    tables = {}
    for heading, by_run in columns.items():
        table = pd.DataFrame(by_run, zones)
        largest = table.max(axis=1).sort_values(ascending=False, kind="stable")
        tables[heading] = {
            "rows": table.loc[largest.dropna().index].to_dict("index"),
            "unknown": list(largest.index[largest.isna()]),
        }
    return tables
