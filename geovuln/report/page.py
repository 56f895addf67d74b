"""The report: one self-contained page."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from geovuln.common.degrees import FELT_AS, degree_words
from geovuln.common.formatting import amount, clock, percent, rough
from geovuln.common.palette import DEGREE_COLOURS
from geovuln.exposure.cells import Cells
from geovuln.hazard.fault import shape_of
from geovuln.job.study import Study
from geovuln.report import fragility_charts, run_figures
from geovuln.report.built_up_figures import built_up_figures
from geovuln.report.drawing import embedded, report_style
from geovuln.report.headline import headline, people
from geovuln.report.tree_figures import tree_figures
from geovuln.risk.logic_tree import TreeLosses
from geovuln.risk.losses import Losses
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.scenario import Earthquake
from geovuln.vulnerability.model_words import default_in_words

# A mix that counts as fewer buildings than this is called a guess.
_GUESSED_BELOW = 5
_ATTRIBUTE_WORDS = {
    "mat_type": "material",
    "mat_tech": "material technology",
    "llrs": "lateral system",
    "llrs_duct": "ductility",
}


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
    uncertain_classes = [
        name
        for name in classes.index
        if response.classes.index(name) in response.tables.uncertain_classes
    ]
    drawn_classes = fragility_charts.classes_to_draw(response, uncertain_classes)
    ranking = run_figures.rank_zones(study, losses)

    with report_style():
        figures = run_figures.map_figures(study, losses, ranking)
        figures |= built_up_figures(study)
        figures |= run_figures.stock_figures(study, classes, ranking)
        figures |= run_figures.total_figures(summary, losses, loss_label)
        if summary["damage"]:
            figures["damage"] = run_figures.damage_figure(study, classes, list(summary["damage"]))
        if uncertain_classes:
            figures["fragility"] = fragility_charts.combined_curves(response, drawn_classes)
        if at_intensity is not None:
            figures["given"] = fragility_charts.given_intensity_charts(
                at_intensity, f"Loss{in_currency}"
            )
        galleries = {}
        if tree is not None:
            for name, gallery in tree_figures(study, tree, loss_label).items():
                galleries[name] = [embedded(figure) for figure in gallery]
        images = {name: embedded(figure) for name, figure in figures.items()}

    input_paths = {file["path"] for file in summary["checksums"]}
    # The templates see every key of the summary, and these besides.
    return _template().render(
        summary,
        **_grid_facts(study),
        **_hazard_facts(study),
        **_stock_facts(study),
        headline=headline(summary),
        annual=study.annual,
        loss=summary["annual_loss"] or summary["loss"],
        images=images,
        galleries=galleries,
        currency=currency,
        in_currency=in_currency,
        states=list(summary["damage"] or ()),
        classes=classes.to_dict("index"),
        uncharted=len(classes) - len(run_figures.charted_classes(study, classes)),
        zones=None if ranking.table is None else ranking.table.to_dict("records"),
        empty_zones=ranking.empty,
        labellings=_labellings(study),
        response=response,
        default_curves=default_in_words(response.fragility.name),
        has_cost_types="structural" in study.case.exposure.table
        or response.loss_types not in ([], ["structural"]),
        accounts=study.account,
        uncertain_classes=uncertain_classes,
        drawn_classes=drawn_classes,
        attribute_words=_ATTRIBUTE_WORDS,
        settings=list(_settings(summary["job"], input_paths)),
    )


def _grid_facts(study: Study) -> dict[str, Any]:
    """Return the typical area of a cell, and the CRS. Assets have neither."""
    sites = study.case.exposure.sites
    if not isinstance(sites, Cells):
        return {}
    areas = sites.grid.cell_areas(sites.row[::100], sites.col[::100])  # a sample is enough
    return {"cell_km2": float(np.median(areas)), "crs": sites.grid.crs.name}


def _stock_facts(study: Study) -> dict[str, Any]:
    """Return what stock.html tells of where the buildings come from."""
    keys = study.job.exposure
    composition = study.composition
    strata = None if composition is None else composition.strata
    return {
        "country_name": None if study.country is None else study.country.name,
        "has_builtin_homes": keys.has_builtin_homes,
        "is_guessed": composition is not None and composition.concentration < _GUESSED_BELOW,
        "value_spread": keys.spread_of_value,
        "strata": () if strata is None else strata.each,
        "plain_names": run_figures.plain_names(study),
        "stock_words": study.figures.in_words(keys.currency),
    }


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


def _settings(job: Mapping[str, Any], paths: set[str]) -> Iterator[tuple[str, str]]:
    """List the job's keys and values, and then what each branch of its logic tree changes."""
    yield "seed", str(job["seed"])
    for section in ("exposure", "hazard", "vulnerability", "casualties"):
        for key, value in job.get(section, {}).items():
            yield f"{section}.{key}", _setting_text(value, paths)
    for level in job.get("logic_tree", {}).get("levels", []):
        for branch in level["branches"]:
            changes = {key: value for key, value in branch.items() if key != "name"}
            text = _setting_text(changes, paths) or "as above"
            yield f"logic_tree: {level['name']} {branch['name']}", text


def _setting_text(value: Any, paths: set[str]) -> str:
    """Write a key's value. Any of the `paths` loses its folders, since the page is handed on."""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_setting_text(item, paths)}" for key, item in value.items())
    if isinstance(value, list):
        separator = "; " if value and isinstance(value[0], dict) else ", "
        return separator.join(_setting_text(item, paths) for item in value)
    if isinstance(value, float):
        return f"{value:g}"
    return _file_name(value) if value in paths else str(value)


def _mean_count(number: float) -> str:
    """Write a mean count, with a decimal where rounding would hide much of it."""
    return f"{number:.1f}" if 0.05 <= number < 9.95 else f"{number:,.0f}"


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geovuln.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=amount,
        rough=rough,
        people=people,
        clock=clock,
        degree=degree_words,
        mean_count=_mean_count,
        percent=percent,
        whole="{:,.0f}".format,
        file_name=_file_name,
    )
    return environment.get_template("page.html")
