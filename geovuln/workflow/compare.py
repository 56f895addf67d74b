"""Setting finished runs side by side."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geovuln.errors import InputError, collect_warnings, pass_on, ranked
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.io.files import AnyPath
from geovuln.io.output.publishing import SUMMARY, check_destination, publishing
from geovuln.io.output.stored_run import StoredRun, read_run
from geovuln.io.tables.delimited import write_csv
from geovuln.report.comparison import render_comparison
from geovuln.report.synthetic import is_synthetic
from geovuln.results.comparison import checks, writing
from geovuln.results.comparison.common_grid import on_common_grid
from geovuln.results.comparison.differences import job_differences
from geovuln.results.comparison.maps import compared_maps, quantities_of
from geovuln.results.comparison.matching import matched_assets, matched_zones
from geovuln.results.comparison.totals import return_period_losses, totals_of, totals_table
from geovuln.results.writing import REPORT
from geovuln.version import RESULT_FORMAT, __version__

_MANIFEST = "comparison.json"
_TOTALS = "totals.csv"


def compare(
    runs: Sequence[AnyPath], directory: AnyPath, *, names: Sequence[str] | None = None
) -> dict[str, Any]:
    """Set finished runs side by side, in a report and in maps of their differences.

    This is what the command `geovuln compare` does. Use it to see what another earthquake, other
    curves or a better survey changes. It reads the runs' folders, and runs nothing again.

    Parameters
    ----------
    runs : sequence of paths
        Two or more folders of results. The first is the baseline: each change is a run's mean less
        the baseline's. Runs on different grids are summed on the coarsest.
    directory : path
        The folder for report.html, totals.csv, comparison.json and the maps. It is made if it does
        not exist. An earlier comparison there is replaced, and your own files are kept.
    names : sequence of str, optional
        A name for each run. Default: their titles if those differ, or else their folders' names.

    Returns
    -------
    dict
        The content of comparison.json: the `runs`, their `totals`, the `differences` between their
        jobs, the `maps` that were written, and any `warnings`.

    Raises
    ------
    InputError
        If a folder holds no whole run, or if the runs cannot be compared: one earthquake against
        a year, money in different currencies, cells against assets, or no place in common.

    See Also
    --------
    run : Run a job.
    Result : Its `write` makes a folder that this reads.
    """
    folder = Path(directory).expanduser()
    with collect_warnings() as messages:
        stored = _read_runs(runs)
        names = _names(stored, names)
        checks.require_alike(stored, names)
        annual = stored[0].annual
        currency = checks.common_currency(stored, names)
        checks.tell_of_runs(stored, names)

        sites: Cells | Assets
        sites, by_site = on_common_grid(stored) if stored[0].cells else matched_assets(stored)
        quantities = quantities_of(by_site, annual, currency)
        if not quantities:
            raise InputError(
                "the runs have no result in common. Give each job costs, or each a table "
                "[casualties], and run them again."
            )
        checks.check_overlap(by_site, quantities[0].column, names)
        kind = "cells" if isinstance(sites, Cells) else "assets"
        maps = {kind: list(compared_maps(by_site, quantities, names, annual))}
        zones, by_zone = matched_zones(stored)
        if zones is not None:
            maps["zones"] = list(compared_maps(by_zone, quantities, names, annual))
        summaries = [run.summary for run in stored]
        differences = job_differences(summaries)

    doubts, assumptions = ranked(messages)
    entries = writing.map_entries(maps)
    comparison: dict[str, Any] = {
        "format_version": RESULT_FORMAT,
        "version": __version__,
        "runs": [_run_entry(run, name) for run, name in zip(stored, names, strict=True)],
        "annual": annual,
        "currency": currency,
        "totals": totals_of(summaries),
        "return_periods": return_period_losses(summaries),
        "differences": differences,
        "maps": entries,
        "warnings": doubts + assumptions,
        "assumptions": assumptions,
        "files": [*writing.map_files(entries), _TOTALS, REPORT, _MANIFEST],
    }
    _check_folder(folder, comparison["files"])
    with publishing(folder, _MANIFEST) as staging:
        if isinstance(sites, Cells):
            writing.write_rasters(sites, maps[kind], staging)
        else:
            writing.write_columns(sites.table, maps[kind], kind, staging)
        if zones is not None:
            writing.write_columns(zones.reset_index(), maps["zones"], "zones", staging)
        write_csv(totals_table(comparison["totals"], names), staging / _TOTALS)
        (staging / REPORT).write_text(render_comparison(comparison, sites, zones, maps), "utf-8")
        text = json.dumps(comparison, indent=2, allow_nan=False)
        (staging / _MANIFEST).write_text(text + "\n", encoding="utf-8")
    pass_on(messages)
    return comparison


def _read_runs(runs: Sequence[AnyPath]) -> list[StoredRun]:
    if isinstance(runs, str | os.PathLike) or len(runs) < 2:
        raise InputError("a comparison needs two runs or more. Name the folder of each.")
    for run in runs:
        if not isinstance(run, str | os.PathLike):
            raise InputError(
                f"a run is a {type(run).__name__}. Save it with its `write`, and pass that folder."
            )
    return list(map(read_run, runs))


def _names(runs: Sequence[StoredRun], given: Sequence[str] | None) -> list[str]:
    """Return the given names, or else the first kind of name that tells the runs apart."""
    if given:
        names = [] if isinstance(given, str) else [str(name).strip() for name in given]
        if len(names) != len(runs) or len(set(names) - {""}) != len(runs):
            raise InputError(f"there are {len(runs)} runs. Give each a name of its own, or none.")
        return names
    folders = [run.folder.resolve() for run in runs]
    choices = (
        [run.summary["job"]["output"].get("title", "") for run in runs],
        [folder.name for folder in folders],
        [folder.parent.name for folder in folders],
        [f"{folder.parent.name}/{folder.name}" for folder in folders],
        [f"run {number}" for number in range(1, len(runs) + 1)],
    )
    return next(names for names in choices if len(set(names) - {""}) == len(runs))


def _run_entry(run: StoredRun, name: str) -> dict[str, Any]:
    lesser = run.summary.get("assumptions", [])  # an earlier release did not rank its messages
    return {
        "name": name,
        "folder": str(run.folder.resolve()),
        "version": run.summary["version"],
        "draws": run.summary["draws"],
        "synthetic": is_synthetic(run.summary),
        "warnings": [message for message in run.summary["warnings"] if message not in lesser],
    }


def _check_folder(folder: Path, files: Sequence[str]) -> None:
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder}: it holds a run's results. Write to another folder.")
    check_destination(folder, files, _MANIFEST)
