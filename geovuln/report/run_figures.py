"""Choosing the figures of the job's own run. Each goes by the name that the templates use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geovuln.common.arrays import Integers
from geovuln.common.measures import unit_of
from geovuln.common.palette import (
    harm_scale,
    intensity_scale,
    scale_for,
    shaking_scale,
    share_scale,
)
from geovuln.exposure.zones import LEAST_COVERAGE
from geovuln.job.study import Study
from geovuln.report import charts, fragility_charts
from geovuln.report.class_grids import ShadedTable, matrix_grid, number_grid
from geovuln.report.drawing import Figures
from geovuln.report.maps import Atlas, Panel
from geovuln.report.mix_figures import mix_panels
from geovuln.report.station_charts import station_figures
from geovuln.risk.events.periods import RARE_MAP_YEARS, supports_map
from geovuln.risk.losses import Losses
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.scenario import Earthquake

_NUMBERED_ZONES = 12
_MOST_ZONE_MIXES = 40


@dataclass(frozen=True, eq=False)
class ZoneRanking:
    """The zones in the order in which the report lists them."""

    table: pd.DataFrame | None  # those that hold any site, the worst first; None without zones
    empty: list[str]  # the names of those that the run covers, and that hold nothing
    uncovered: list[str]  # the names of the others, whose results are not known
    labels: dict[str, Integers]  # the rank of each zone that the maps number, and its sites


def rank_zones(study: Study, losses: Losses) -> ZoneRanking:
    """Order the zones by their harm."""
    if study.zones is None or losses.zones is None:
        return ZoneRanking(None, [], [], {})
    zone_of_site = study.zones.of_cell
    is_occupied = losses.zones.index.isin(zone_of_site)
    ranked = losses.zones[is_occupied].sort_values(
        _main_result(study, losses.zones), ascending=False, kind="stable"
    )
    labels: dict[str, Integers] = {}
    # The row "outside" has no polygon, and so no number on the maps.
    for zone in ranked.index[ranked.geometry.notna()][:_NUMBERED_ZONES]:
        rank = ranked.index.get_loc(zone) + 1
        labels[str(rank)] = np.flatnonzero(zone_of_site == zone)
    others = losses.zones[~is_occupied]
    is_covered = others["coverage"] >= LEAST_COVERAGE
    names = others["zone"]
    return ZoneRanking(ranked, names[is_covered].tolist(), names[~is_covered].tolist(), labels)


def _main_result(study: Study, zones: pd.DataFrame) -> str:
    """Name the column that ranks the zones, as in the story: deaths, loss or the worst damage."""
    response = study.case.response
    columns = ["fatalities_mean", "loss_mean", *(f"damage_{name}" for name in response.states[-1:])]
    given = [name for name in columns if name in zones]
    return next((name for name in given if zones[name].any()), given[0])


def atlas_of(study: Study, ranking: ZoneRanking) -> Atlas:
    """Return what draws the study's maps, under its zones."""
    borders = None if study.zones is None else study.zones.table.geometry
    return Atlas(study.case.exposure.sites, borders, ranking.labels)


def map_figures(study: Study, losses: Losses, atlas: Atlas) -> Figures:
    """Draw the maps of loss and shaking, and of any deaths, rupture, stations and intensity."""
    typical = f"{RETURN_PERIOD}-year" if study.annual else "Median"
    figures: Figures = {
        "shaking": atlas.maps(_shaking_panels(typical, study.case.typical_shaking()))
    }
    hazard = study.case.hazard
    has_rare_map = study.events and supports_map(study.events.catalogue_years, RARE_MAP_YEARS)
    if has_rare_map and not isinstance(hazard, Earthquake):
        rare = {name: curves.intensities(1 / RARE_MAP_YEARS) for name, curves in hazard.items()}
        figures["rare_shaking"] = atlas.maps(_shaking_panels(f"{RARE_MAP_YEARS:,}-year", rare))
    if study.case.response.has_value:
        figures["loss"] = atlas.maps(_loss_panels(study, losses))
    elif "damage" in losses.cells:
        figures["damaged"] = atlas.maps(_damage_panels(losses))
    if "fatalities_mean" in losses.cells:
        figures["deaths"] = atlas.maps(_death_panels(study, losses))
    if study.composition is not None:
        figures["mix"] = atlas.maps(mix_panels(study))
    if study.rupture is not None:
        figures["rupture"] = atlas.locator(study.rupture)
        if isinstance(hazard, Earthquake) and hazard.stations is not None:
            figures |= station_figures(hazard.stations, study.case.exposure.sites, study.rupture)
    if study.intensity is not None:
        median = study.intensity.median
        panel = Panel("Median intensity", median, intensity_scale(median), "Degree (MMI)")
        figures["intensity"] = atlas.map(panel)
    return figures


def state_colours(count: int) -> list[str]:
    """Return a colour for each damage state, from none to the worst."""
    ramp = colormaps["YlOrRd"](np.linspace(0.18, 0.95, max(count - 1, 0)))
    return ["#e4e7eb", *map(to_hex, ramp)]


def stock_tables(
    study: Study, names: Mapping[str, str], ranking: ZoneRanking
) -> dict[str, ShadedTable]:
    """Shade any conversion or mix by zone. `names` has the classes in order, with their words."""
    tables = {}
    if study.stock.matrix is not None:
        tables["matrix"] = matrix_grid("Conversion of the class table, in %", study.stock)
    by_zone = None if study.composition is None else study.composition.by_zone
    if by_zone is not None and ranking.table is not None:
        mixes = by_zone.shares.iloc[ranking.table.index[:_MOST_ZONE_MIXES]][list(names)]
        title = "Each zone's mean mix, in % of its buildings"
        tables["mixes"] = number_grid(title, 100 * mixes.rename(columns=names))
    return tables


def total_figures(summary: Mapping[str, Any], losses: Losses, loss_label: str) -> Figures:
    """Draw the spread of the total loss."""
    figures: Figures = {}
    if summary["draws"] and summary["annual_loss"]:
        figures["confidence"] = fragility_charts.annual_confidence(
            losses.draws["loss"].to_numpy(),
            summary["annual_loss"]["mean"],
            summary["fragility"]["annual_loss_by_model"],
            loss_label,
        )
    elif summary["draws"] and summary["loss"]:
        totals = losses.draws["loss"].to_numpy()
        figures["exceedance"] = charts.exceedance_curve(totals, summary["loss"], loss_label)
    return figures


def _loss_panels(study: Study, losses: Losses) -> list[Panel]:
    if study.annual:
        mean_title = "Annual loss"
        low_title = "A low estimate"
        high_title = "A high estimate"
    else:
        mean_title = "Mean loss"
        low_title = "A mild outcome"
        high_title = "A severe outcome"
    period = " a year" if study.annual else ""
    place = "at each asset" if study.composition is None else "in each cell"
    money_unit = f"{study.job.exposure.currency or 'Loss'}{period} {place}"
    money_scale = harm_scale(losses.cells, "loss", study.annual)
    panels = [
        Panel(mean_title, losses.cells["loss_mean"].to_numpy(), money_scale, money_unit),
        Panel(
            f"{mean_title} as a share of value",
            losses.cells["loss_ratio"].to_numpy(),
            share_scale(study.annual),
            f"Share of the value{period}",
        ),
    ]
    if study.draws:
        low, high = (losses.cells[name].to_numpy() for name in ("loss_p05", "loss_p95"))
        panels.append(Panel(f"{low_title} (5th percentile)", low, money_scale, money_unit))
        panels.append(Panel(f"{high_title} (95th percentile)", high, money_scale, money_unit))
    return panels


def _damage_panels(losses: Losses) -> list[Panel]:
    damage = losses.cells["damage"]
    title = f"Worst damage ({damage['state'][-1].item()})"
    worst = damage[-1].to_numpy()
    share = worst / losses.cells["buildings"].to_numpy()
    return [
        Panel(title, worst, scale_for(worst, "loss"), "Mean elements at each asset"),
        Panel(f"{title} as a share", share, share_scale(annual=False), "Share of the elements"),
    ]


def _shaking_panels(typical: str, by_measure: Mapping[str, Any]) -> list[Panel]:
    panels = []
    for measure, values in by_measure.items():
        shaking = np.asarray(values)
        scale = shaking_scale(shaking, unit_of(measure))
        panels.append(Panel(f"{typical} {measure}", shaking, scale, unit_of(measure)))
    return panels


def _death_panels(study: Study, losses: Losses) -> list[Panel]:
    mean = losses.cells["fatalities_mean"].to_numpy()
    scale = harm_scale(losses.cells, "fatalities", study.annual)
    unit = "People a year" if study.annual else "People"
    panels = [Panel("Mean deaths", mean, scale, unit)]
    if study.draws:
        high = losses.cells["fatalities_p95"].to_numpy()
        panels.append(Panel("Deaths, 95th percentile", high, scale, unit))
    return panels
