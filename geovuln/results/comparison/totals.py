"""The totals of several runs, in one table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from geovuln.io.output.stored_run import TOTALS

_STATISTICS = ("mean", "p05", "p50", "p95")

# For each total, its statistics in each run. They are None where the run does not count it.
Totals = dict[str, list[dict[str, float | None] | None]]


def totals_of(summaries: Sequence[Mapping[str, Any]]) -> Totals:
    """Return every total that any of the runs has."""
    by_run = list(map(_run_totals, summaries))
    names = dict.fromkeys(name for totals in by_run for name in totals)
    return {name: [totals.get(name) for totals in by_run] for name in names}


def _run_totals(summary: Mapping[str, Any]) -> dict[str, dict[str, float | None]]:
    totals = {name: summary[name] for name in TOTALS}
    if summary["damage"]:
        worst, mean = list(summary["damage"].items())[-1]
        spread = summary.get("damage_statistics") or {}  # an earlier release has the mean alone
        totals["worst_damage"] = spread.get(worst, {"mean": mean})
    for name in ("loss", "fatalities"):
        totals[f"tree_{name}"] = (summary["logic_tree"] or {}).get(name)
    for name in ("population", "buildings", "value"):
        totals[name] = None if summary[name] is None else {"mean": summary[name]}
    return {
        name: {statistic: total.get(statistic) for statistic in _STATISTICS}
        for name, total in totals.items()
        if total is not None
    }


def return_period_losses(summaries: Sequence[Mapping[str, Any]]) -> dict[str, list[float | None]]:
    """Return each run's loss by return period in years. Only an event set has any."""
    by_run = [
        {row["years"]: row["loss"] for row in facts["return_periods"] if "loss" in row}
        for facts in (summary.get("event_set") or {"return_periods": []} for summary in summaries)
    ]
    periods = sorted({years for losses in by_run for years in losses})
    return {f"{years:g}": [losses.get(years) for losses in by_run] for years in periods}


def totals_table(totals: Totals, names: Sequence[str]) -> pd.DataFrame:
    """Return a row for each total and run, with the change of its mean from the first run's."""
    rows = []
    for total, by_run in totals.items():
        baseline = (by_run[0] or {}).get("mean")
        for number, (name, figures) in enumerate(zip(names, by_run, strict=True), 1):
            if figures is not None:
                mean = figures["mean"]
                change = None if baseline is None or mean is None else mean - baseline
                rows.append(
                    {"total": total, "run": number, "name": name, **figures, "change": change}
                )
    return pd.DataFrame(rows)
