"""A run's maps as the plugin lists them: their names, order and colours."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import rasterio
import xarray as xr

from geovuln.common.palette import Scale, harm_scale, scale_for, share_scale
from geovuln.common.saving_scales import BENEFIT_COST_SCALE, saving_scale
from geovuln.job.model import Job
from geovuln.results.naming import output_name, output_unit
from geovuln.results.rasters import Raster, description_of, rasters_of
from geovuln.results.retrofit_maps import RETROFIT_COLOURS

# The maps that most readers want, in their order. Those of retrofit options follow them.
_LEADING = (
    "loss_mean",
    "loss_ratio",
    "fatalities_mean",
    "displaced",
    "intensity",
    "dominant_class",
    "mix_certainty",
)
# A short title and a legend's first line, where a raster's description and unit would not serve.
_WORDS = {
    "loss_ratio": ("Share of the value lost", "Mean loss over mean value"),
    "displaced": ("People without a home", "Mean number in each cell"),
    "intensity": ("Intensity of the shaking (MMI)", "The median degree"),
    "dominant_class": ("Dominant class", "The class that houses the most people"),
    "mix_certainty": ("How well the mix is known", "Share of the people in the right class"),
}


def raster_maps(folder: Path, summary: dict[str, Any], job: Job) -> dict[str, dict[str, Any]]:
    """Describe each raster that a run wrote, the most wanted first."""
    maps = {}
    for name, raster in sorted(rasters_of(job).items(), key=lambda item: _rank(item[1])):
        if f"{name}.tif" not in summary["files"]:
            continue
        with rasterio.open(folder / f"{name}.tif") as geotiff:
            unit, bands = geotiff.units[0], geotiff.descriptions
        description = description_of(raster, job)
        title = description[0].upper() + description[1:]
        caption = "In each cell"
        if raster.variable in _WORDS:
            title, caption = _WORDS[raster.variable]
            title += " in a year" if output_name(raster.variable, job) != raster.variable else ""
        elif raster.unit not in ("people", "buildings", "ratio"):  # the description tells those
            title += f" ({unit})"
        if raster.colours == RETROFIT_COLOURS:
            number = int(raster.variable.rpartition("_")[2])
            caption = summary["retrofit"]["options"][number - 1]["name"]
        maps[name] = {
            "description": description,
            "unit": unit,
            "bands": bands,
            "title": title,
            "caption": caption,
            "is_leading": _rank(raster) <= len(_LEADING),
            # These have fixed colours, or classes that differ from run to run.
            "has_own_colours": raster.colours in ("intensity", "mix"),
        }
    return maps


def _rank(raster: Raster) -> int:
    if raster.variable in _LEADING:
        return _LEADING.index(raster.variable)
    return len(_LEADING) + (raster.colours != RETROFIT_COLOURS)


def shown_column(summary: dict[str, Any], job: Job) -> dict[str, str]:
    """Choose what to colour assets and zones by: the loss, or else deaths, or else damage."""
    how = "Mean" if job.hazard.curves is None else "Annual"
    for quantity, noun, unit in (("loss", "loss", None), ("fatalities", "deaths", "people")):
        if summary[output_name(quantity, job)] is not None:
            return {
                "column": output_name(f"{quantity}_mean", job),
                "title": f"{how} {noun}",
                "unit": output_unit(quantity, job, unit),
            }
    if not summary["damage"]:
        return {"column": "", "title": "Results", "unit": "no costs"}
    *_, worst = summary["damage"]
    return {"column": f"damage_{worst}", "title": f"Mean {worst} damage", "unit": "elements"}


def vector_maps(
    package: Path, columns: dict[str, dict[str, Any]], summary: dict[str, Any], job: Job
) -> list[dict[str, Any]]:
    """Return the maps of the assets and the zones: a layer's column, and its colours."""
    shown = shown_column(summary, job)["column"]
    maps = []
    for layer in filter(columns.__contains__, ("assets", "zones")):
        table = pyogrio.read_dataframe(package, layer=layer, read_geometry=False)
        for column, scale in _scales(table, shown, job):
            about = columns[layer][column]
            unit = f" ({about['unit']})" if about["unit"] else ""
            maps.append(
                {
                    "layer": layer,
                    "name": column,
                    "title": f"{about['words']} by {layer[:-1]}{unit}",
                    "breaks": scale.breaks,
                    "colours": scale.colours,
                    "labels": scale.labels(),
                }
            )
    return maps


def _scales(table: pd.DataFrame, shown: str, job: Job) -> Iterator[tuple[str, Scale]]:
    """Yield the columns to map. Their scales are chosen as those of the rasters are."""
    annual = job.hazard.is_annual
    exposed = table.filter(["value", "population"]).select_dtypes("number").fillna(0)
    for quantity in ("loss", "fatalities"):
        if (column := output_name(f"{quantity}_mean", job)) in table:
            rows = xr.Dataset(exposed.assign(**{f"{quantity}_mean": table[column]}))
            yield column, harm_scale(rows, quantity, annual)
    if shown.startswith("damage_"):
        yield shown, scale_for(table[shown].to_numpy(), "loss")
    if (column := output_name("loss_ratio", job)) in table:
        yield column, share_scale(annual)

    numbers = range(1, len(job.retrofit or ()) + 1)
    for saving in ("loss_avoided", "fatalities_avoided", "benefit_cost"):
        of_options = table.filter([output_name(f"{saving}_{number}", job) for number in numbers])
        for column in of_options:
            values = of_options.fillna(0).to_numpy().ravel()
            yield column, BENEFIT_COST_SCALE if saving == "benefit_cost" else saving_scale(values)
