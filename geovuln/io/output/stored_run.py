"""Reading back the folder that a run wrote, in this release or an earlier one."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geovuln.errors import InputError, listing
from geovuln.exposure.cells import Cells
from geovuln.io.documents import parse_json
from geovuln.io.files import AnyPath, read_text, reading
from geovuln.io.local_only import require_local_layer
from geovuln.io.output.publishing import SUMMARY
from geovuln.io.rasters.reading import open_band
from geovuln.version import RESULT_FORMAT

_GEOPACKAGE = "results.gpkg"
TOTALS = ("loss", "annual_loss", "fatalities", "annual_fatalities", "displaced", "collapsed")
# Every release's summary has these.
_KEYS = {
    *("version", "job", "checksums", "warnings", "draws", "logic_tree", "uncovered"),
    *("cells", "assets", "population", "buildings", "value", "damage"),
    *TOTALS,
}
# Sums of single-precision numbers differ by far less than this share.
_ROUNDING = 1e-3
_RUN_AGAIN = "Run its job again."


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A run's summary, and its means by place.

    The tables have the columns that `_mean_columns` names. Those of assets and zones have their
    geometry too.
    """

    folder: Path
    summary: dict[str, Any]
    cells: Cells | None  # None for a run on assets
    by_site: pd.DataFrame  # that of assets also has any `id`
    by_zone: gpd.GeoDataFrame | None  # indexed by name, and with `coverage` and `sites`

    @property
    def annual(self) -> bool:
        """Whether the results are a year's average, rather than one earthquake's."""
        return _is_annual(self.summary)

    @property
    def currency(self) -> str:
        """The job's currency, which is empty if it names none."""
        return self.summary["job"]["exposure"].get("currency", "").strip()


def read_run(source: AnyPath) -> StoredRun:
    """Read a folder of results, which may also be named by its summary.json."""
    path = Path(source).expanduser()
    folder = path.parent if path.name == SUMMARY else path
    summary = _read_summary(folder)
    means = _mean_columns(summary)
    if not (folder / _GEOPACKAGE).exists():
        raise InputError(f"{folder}: it lacks {_GEOPACKAGE}. Copy the whole folder of the run.")
    with reading(folder / _GEOPACKAGE) as file:
        require_local_layer(file, None, None)
        if summary["cells"]:
            table = _read_layer(file, "cells", [*means, "row", "col", "lon", "lat"])
        else:
            table = _read_layer(file, "assets", list(means), optional=("id",))
        if not _agrees(table.rename(columns=means), summary):
            raise InputError(f"it has been edited, or is of another run. {_RUN_AGAIN}")
        by_zone = None
        if "zones" in summary["job"]["exposure"]:
            count = "cells" if summary["cells"] else "assets"
            zones = _read_layer(file, "zones", [*means, "zone", "coverage", count])
            by_zone = zones.rename(columns=means | {count: "sites"}).set_index("zone")
            if not (by_zone.index.is_unique and _adds_up(by_zone, summary)):
                raise InputError(f"its layer 'zones' has been edited. {_RUN_AGAIN}")
    cells = _cells(table, folder) if summary["cells"] else None
    return StoredRun(folder, summary, cells, table.rename(columns=means), by_zone)


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        inside = sorted(str(path.parent) for path in folder.glob(f"*/{SUMMARY}"))
        hint = f" Did you mean {listing(inside, 3)}?" if inside else ""
        fault = f"it holds no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {fault}. Name a folder that `geovuln run` wrote.{hint}")
    with reading(folder / SUMMARY) as path:
        try:
            summary = parse_json(read_text(path))
        except InputError:
            raise InputError(f"it is damaged. {_RUN_AGAIN}") from None
        version = summary.get("format_version") if isinstance(summary, dict) else None
        if isinstance(version, int) and version > RESULT_FORMAT:
            raise InputError(
                f"its format is {version}, and this geovuln reads {RESULT_FORMAT}. Upgrade geovuln."
            )
        if version is None or not _has_keys(summary):
            raise InputError("it is not the summary of a run. Name a folder that a run wrote.")
    return summary


def _has_keys(summary: dict[str, Any]) -> bool:
    job = summary.get("job")
    sections = job if isinstance(job, dict) else {}
    has_sections = all(isinstance(sections.get(name), dict) for name in ("exposure", "output"))
    totals = filter(None, map(summary.get, TOTALS))
    has_means = all(isinstance(total, dict) and "mean" in total for total in totals)
    has_warnings = isinstance(summary.get("warnings"), list)
    return set(summary) >= _KEYS and has_sections and has_means and has_warnings


def _agrees(table: pd.DataFrame, summary: dict[str, Any]) -> bool:
    return len(table) == (summary["cells"] or summary["assets"]) and _adds_up(table, summary)


def _adds_up(table: pd.DataFrame, summary: dict[str, Any]) -> bool:
    """Tell whether a layer's means add up to the summary's, so that maps and totals agree."""
    totals = {name: summary[name] or summary[f"annual_{name}"] for name in ("loss", "fatalities")}
    return all(
        math.isclose(table[name].sum(), total["mean"], rel_tol=_ROUNDING, abs_tol=1e-9)
        for name, total in totals.items()
        if total
    )


def _is_annual(summary: dict[str, Any]) -> bool:
    return bool(summary["annual_loss"] or summary["annual_fatalities"])


def _mean_columns(summary: dict[str, Any]) -> dict[str, str]:
    """Return the stored columns that add up over places, each with its name here."""
    annual = _is_annual(summary)
    columns = {"population": "population"} if summary["cells"] else {}
    if summary["loss"] or summary["annual_loss"]:
        columns |= {"value": "value", "annual_loss" if annual else "loss_mean": "loss"}
    if summary["fatalities"] or summary["annual_fatalities"]:
        columns["annual_fatalities" if annual else "fatalities_mean"] = "fatalities"
    if summary["damage"]:
        columns[f"damage_{list(summary['damage'])[-1]}"] = "worst_damage"
    return columns


def _read_layer(
    file: Path, layer: str, columns: list[str], optional: tuple[str, ...] = ()
) -> pd.DataFrame:
    try:
        # The outlines of cells are slow to read, and follow from the grid.
        table = pyogrio.read_dataframe(
            file, layer=layer, columns=[*columns, *optional], read_geometry=layer != "cells"
        )
    except (DataSourceError, DataLayerError):
        raise InputError(f"its layer '{layer}' cannot be read. {_RUN_AGAIN}") from None
    if missing := [name for name in columns if name not in table]:
        raise InputError(f"its layer '{layer}' lacks {listing(missing)}. {_RUN_AGAIN}")
    return table


def _cells(table: pd.DataFrame, folder: Path) -> Cells:
    """Take the cells' places out of their table. Any raster of the run tells their grid."""
    rasters = [folder / "loss_ratio.tif", folder / "annual_loss_ratio.tif"]
    raster = next(filter(Path.exists, rasters), None)
    if raster is None:
        raise InputError(f"{folder}: its rasters are missing. {_RUN_AGAIN}")
    with open_band(raster) as band:
        places = {name: table.pop(name).to_numpy() for name in ("lon", "lat", "row", "col")}
        row, col = band.grid.locate(places["lon"], places["lat"])
        if not np.array_equal(np.floor([row, col]), [places["row"], places["col"]]):
            raise InputError(f"its grid is not that of {_GEOPACKAGE}. {_RUN_AGAIN}")
        return Cells(**places, population=table["population"].to_numpy(), grid=band.grid, area=None)
