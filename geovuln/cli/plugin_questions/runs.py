"""The plugin's questions on finished runs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio

from geovuln.cli.plugin_questions.columns import described_columns, tip_columns
from geovuln.cli.plugin_questions.earthquake import outline
from geovuln.cli.plugin_questions.maps import raster_maps, shown_column, vector_maps
from geovuln.cli.result_lines import result_lines
from geovuln.cli.retrofit_lines import saving_rows
from geovuln.common.countries import country_named
from geovuln.common.formatting import amount
from geovuln.common.language import language
from geovuln.errors import InputError
from geovuln.io.files import reading
from geovuln.io.output.publishing import SUMMARY
from geovuln.job.model import Job
from geovuln.report.brief.paper import usual_paper
from geovuln.report.comparison_words import comparison_lines
from geovuln.report.headline import people
from geovuln.report.story import figures, trust
from geovuln.results.naming import output_name, output_unit
from geovuln.results.writing import DRAWS, GEOPACKAGE

_CURVE_POINTS = 200
_LEAST_CHANCE = 0.001  # where the exceedance curve ends


def results(folder: str) -> dict[str, Any]:
    """Return a finished run's figures, maps and exceedance curve, which is empty with no draws."""
    summary = _read(Path(folder, SUMMARY))
    job = Job(**summary["job"])
    package = Path(folder, GEOPACKAGE)
    layers = pyogrio.list_layers(package)[:, 0].tolist()
    columns = {
        name: described_columns(pyogrio.read_info(package, name)["fields"], summary, job)
        for name in layers
        if name != "survey"
    }
    column = output_name("loss", job)
    loss = summary[column]
    has_curve = loss is not None and summary["draws"]
    rupture = _rupture(summary)
    return {
        "title": job.output.title,
        "name": job.output.title or _name(summary, job, rupture),
        **_lead(summary),
        "figures": result_lines(summary),
        "savings": list(saving_rows(summary.get("retrofit"), job.exposure.currency or "")),
        "warnings": summary["warnings"],
        "assumptions": summary.get("assumptions", []),
        "mean": None if loss is None else loss["mean"],
        "column": output_name("loss_mean", job),
        "annual": column != "loss",
        "unit": output_unit("loss", job),
        "curve": _exceedance_curve(Path(folder, DRAWS), column) if has_curve else [],
        "return_periods": _return_periods(summary, job),
        "shown": shown_column(summary, job),
        "maps": raster_maps(Path(folder), summary, job),
        "layers": layers,
        "columns": columns,
        "tips": tip_columns(job),
        "vector_maps": vector_maps(package, columns, summary, job),
        "rupture": rupture,
        "paper": job.output.paper or usual_paper(summary.get("country")),
    }


def comparison(folder: str) -> dict[str, Any]:
    """Return the content of comparison.json, with a line for each run, and their alerts."""
    content = _read(Path(folder, "comparison.json"))
    lines = [f"{name}: {'; '.join(parts)}" for name, parts in comparison_lines(content)]
    summaries = [_read(Path(run["folder"], SUMMARY)) for run in content["runs"]]
    alerts = dict.fromkeys(alert for summary in summaries for alert in _lead(summary)["alerts"])
    return content | {"lines": lines, "alerts": list(alerts)}


def _read(file: Path) -> Any:
    with reading(file) as path:
        return json.loads(path.read_bytes())


def _name(summary: dict[str, Any], job: Job, rupture: dict[str, Any] | None) -> str:
    """Name a run that has no title."""
    what = "annual loss" if job.hazard.is_annual else "earthquake loss"
    if rupture is not None:
        what = f"magnitude {rupture['magnitude']:g}"
    code = summary.get("country")
    return f"{country_named(code).name}, {what}" if code else what.capitalize()


def _lead(summary: dict[str, Any]) -> dict[str, Any]:
    """Return what the brief opens with. Results of earlier releases lack the figures for it."""
    if "damage_statistics" not in summary:
        return {"alerts": [], "key_figures": [], "reading": []}
    words = language()
    return {
        "alerts": list(trust.alerts(summary, words)),
        "key_figures": list(map(asdict, figures.key_figures(summary, words))),
        "reading": list(figures.reading(summary, words)),
    }


def _rupture(summary: dict[str, Any]) -> dict[str, Any] | None:
    hazard = summary["job"]["hazard"]
    if "rupture" not in hazard:
        return None
    try:
        return outline(hazard["rupture"], hazard.get("gmm"), hazard.get("tectonic"))
    except InputError:  # its file has gone since the run, which spoils none of the results
        return None


def _return_periods(summary: dict[str, Any], job: Job) -> dict[str, Any] | None:
    """Return an event set's table as text, and pairs of a loss and its chance in a year."""
    if not summary.get("event_set"):
        return None
    rows = summary["event_set"]["return_periods"]
    currency = job.exposure.currency
    table = {"Years": [f"{row['years']:,g}" for row in rows]}
    if "loss" in rows[0]:
        table[f"Loss ({currency})" if currency else "Loss"] = [amount(row["loss"]) for row in rows]
    if "fatalities" in rows[0]:
        table["Deaths"] = [people(row["fatalities"]) for row in rows]
    return {
        "table": [list(table), *zip(*table.values(), strict=True)],
        "curve": [[row["loss"], 1 / row["years"]] for row in rows if "loss" in row],
        "unit": currency or "currency",
    }


def _exceedance_curve(draws_file: Path, column: str) -> list[list[float]]:
    """Return pairs of a loss and the chance of that loss or more."""
    losses = pd.read_csv(draws_file, usecols=[column])[column]
    chances = np.geomspace(1, max(1 / len(losses), _LEAST_CHANCE), _CURVE_POINTS)
    return np.column_stack([losses.quantile(1 - chances), chances]).tolist()
