"""The report: one self-contained page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.degrees import FELT_AS
from geovuln.common.palette import DEGREE_COLOURS
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import share_interval
from geovuln.hazard.fault import shape_of
from geovuln.job.class_names import stock_names
from geovuln.job.study import Study
from geovuln.report import fragility_charts, run_figures
from geovuln.report.built_up_figures import built_up_figures
from geovuln.report.class_grids import ATTRIBUTE_WORDS
from geovuln.report.drawing import Figures, embedded, report_style
from geovuln.report.event_figures import event_figures
from geovuln.report.overview import overview
from geovuln.report.retrofit_figures import retrofit_figures, retrofit_zones
from geovuln.report.settings import file_names, setting_text, settings_of
from geovuln.report.story import tell_story
from geovuln.report.templating import template
from geovuln.report.tree_figures import tree_figures, tree_tables
from geovuln.risk.logic_tree import TreeLosses
from geovuln.risk.losses import Losses
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.scenario import Earthquake
from geovuln.vulnerability.model_words import default_in_words

_LEAST_LISTED_SHARE = 0.001


def render_report(
    summary: Mapping[str, Any],
    study: Study,
    losses: Losses,
    tree: TreeLosses | None,
    at_intensity: xr.Dataset | None,
) -> str:
    """Return the page. `at_intensity` is the loss at a given shaking, where that is to be shown."""
    response = study.case.response
    currency = summary["job"]["exposure"].get("currency", "")
    in_currency = f" ({currency})" if currency else ""
    loss_label = f"{'Annual' if study.annual else 'Total'} loss{in_currency}"
    classes = losses.classes.sort_values("buildings", ascending=False, kind="stable")
    names = stock_names(study.stock, classes.index)
    uncertain_classes = [
        name
        for name in classes.index
        if response.classes.index(name) in response.tables.uncertain_classes
    ]
    drawn_classes = fragility_charts.classes_to_draw(response, uncertain_classes)
    ranking = run_figures.rank_zones(study, losses)
    story = tell_story(summary, study, losses)

    with report_style():
        atlas = run_figures.atlas_of(study, ranking)
        figures = run_figures.map_figures(study, losses, atlas)
        figures["overview"], overview_key = overview(study, losses, story)
        figures |= built_up_figures(study)
        figures |= event_figures(summary)
        figures |= retrofit_figures(summary, losses, atlas)
        figures |= run_figures.total_figures(summary, losses, loss_label)
        if uncertain_classes:
            figures["fragility"] = fragility_charts.combined_curves(response, drawn_classes, names)
        if at_intensity is not None:
            figures["given"] = fragility_charts.given_intensity_charts(
                at_intensity, f"Loss{in_currency}"
            )
        if tree is not None:
            figures |= tree_figures(study, tree, loss_label)
        images = _images(figures)

    files = file_names(summary)
    # The templates see every key of the summary, and these besides.
    return template("page.html").render(
        summary,
        **_grid_facts(study),
        **_hazard_facts(study),
        **_stock_facts(study, classes),
        story=story,
        title=story.title,
        overview_key=overview_key,
        annual=study.annual,
        loss=summary["annual_loss"] or summary["loss"],
        images=images,
        tables=run_figures.stock_tables(study, names, ranking),
        tree_tables={} if tree is None else tree_tables(study, tree),
        currency=currency,
        in_currency=in_currency,
        states=list(summary["damage"] or ()),
        state_colours=run_figures.state_colours(len(summary["damage"] or ())),
        classes=classes.to_dict("index"),
        plain_names=stock_names(study.stock, _retrofit_classes(summary)) | names,
        retrofit_zones=retrofit_zones(losses),
        zones=None if ranking.table is None else ranking.table.to_dict("records"),
        empty_zones=ranking.empty,
        uncovered_zones=ranking.uncovered,
        labellings=_labellings(study),
        response=response,
        default_curves=default_in_words(response.fragility.name),
        has_cost_types="structural" in study.case.exposure.table
        or response.loss_types not in ([], ["structural"]),
        accounts=study.account,
        uncertain_classes=uncertain_classes,
        drawn_classes=drawn_classes,
        attribute_words=ATTRIBUTE_WORDS,
        settings=[(key, setting_text(value, files)) for key, value in settings_of(summary["job"])],
    )


def _retrofit_classes(summary: Mapping[str, Any]) -> list[str]:
    """Return the classes that retrofitting makes, which the stock may lack."""
    return [option["to"] for option in (summary["retrofit"] or {}).get("options", [])]


def _images(figures: Figures) -> dict[str, list[str]]:
    return {
        name: list(map(embedded, drawn if isinstance(drawn, list) else [drawn]))
        for name, drawn in figures.items()
    }


def _grid_facts(study: Study) -> dict[str, Any]:
    """Return the typical area of a cell, and the CRS. Assets have neither."""
    sites = study.case.exposure.sites
    if not isinstance(sites, Cells):
        return {}
    areas = sites.grid.cell_areas(sites.row[::100], sites.col[::100])  # a sample is enough
    return {"cell_km2": float(np.median(areas)), "crs": sites.grid.crs.name}


def _stock_facts(study: Study, classes: pd.DataFrame) -> dict[str, Any]:
    """Return what stock.html tells of where the buildings come from."""
    keys = study.job.exposure
    composition = study.composition
    strata = None if composition is None else composition.strata
    return {
        "country_name": None if study.country is None else study.country.name,
        "has_builtin_homes": keys.has_builtin_homes,
        "value_spread": keys.spread_of_value,
        "strata": () if strata is None else strata.each,
        "shares": _shares(study, classes),
        "stock_words": study.figures.in_words(keys.currency),
    }


def _shares(study: Study, classes: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return each class's prior, surveyed, posterior and mapped share, and a 90 % range."""
    if study.composition is None:
        return {}
    low, high = share_interval(study.composition)
    table = study.composition.table
    surveyed = table["survey"] / (table["survey"].sum() or 1)
    mapped = classes["buildings"] / classes["buildings"].sum()
    shares = table.assign(low=low, high=high, survey=surveyed, mapped=mapped).loc[classes.index]
    is_common = shares[["prior", "posterior", "high", "mapped"]].max(axis=1) >= _LEAST_LISTED_SHARE
    return shares[is_common].to_dict("index")


def _hazard_facts(study: Study) -> dict[str, Any]:
    """Return what hazard.html tells of the earthquake or of the hazard curves."""
    hazard = study.case.hazard
    distances = np.zeros(1)
    if study.rupture and isinstance(hazard, Earthquake):
        distances = hazard.shaking["rrup"].to_numpy()
    return {
        "rupture": study.rupture,
        "plane": shape_of(study.rupture) if study.rupture else {},
        "distances": (distances.min(), distances.max()),
        "felt_as": FELT_AS,
        "degree_colours": dict(zip(FELT_AS, DEGREE_COLOURS, strict=True)),
        "shakemap": None if study.rupture else study.source,
        "return_period": RETURN_PERIOD,
    }


def _labellings(study: Study) -> dict[str, str]:
    """Return who wrote the levels of each scheme that classes a survey or receives a conversion."""
    labellings = {}
    for branch in (study, *study.branches.values()):
        stock = branch.stock
        is_used = stock.survey is not None or stock.matrix is not None
        if is_used and stock.scheme and stock.scheme.labelling:
            labellings[stock.scheme.name] = stock.scheme.labelling
    return labellings
