"""Writing a run's rasters, layers and tables, and the names of its files."""

import json
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.common.measures import unit_of
from geovuln.common.palette import (
    Scale,
    harm_scale,
    intensity_scale,
    scale_for,
    shaking_scale,
    share_scale,
)
from geovuln.exposure.cells import Cells
from geovuln.io.output.publishing import SUMMARY
from geovuln.io.rasters.geotiff import RasterWriter
from geovuln.io.rasters.styles import write_style
from geovuln.io.tables.delimited import write_csv
from geovuln.io.vectors.layers import write_layer
from geovuln.io.vectors.quadrilaterals import write_quadrilaterals
from geovuln.job.model import Job
from geovuln.job.study import Study
from geovuln.results.event_facts import event_files
from geovuln.results.layers import site_table
from geovuln.results.mix_rasters import MIX_RASTERS, write_mix_raster
from geovuln.results.rasters import Raster, has_draws, raster_values, rasters_of
from geovuln.results.retrofit_maps import RETROFIT_COLOURS, retrofit_scale
from geovuln.results.summary_types import Summary
from geovuln.risk.given_intensity import as_tables
from geovuln.risk.logic_tree import TreeLosses
from geovuln.risk.losses import Losses
from geovuln.version import RESULT_FORMAT

GEOPACKAGE = "results.gpkg"
DRAWS = "losses.csv"
RETROFIT = "retrofit.csv"
REPORT = "report.html"
BRIEF = "brief.pdf"
_TREE_TABLE = "logic_tree.csv"
_TREE_CURVES = "logic_tree.nc"
_LOSS_CURVE = "loss_curve.csv"
_LOSS_BY_INTENSITY = "loss_by_intensity.csv"


def output_files(job: Job, study: Study | None = None) -> list[str]:
    """Return the names of the files that this job's result is written to."""
    files = []
    for name in rasters_of(job, study):
        files += [f"{name}.tif", f"{name}.qml"]
    files.append(GEOPACKAGE)
    if has_draws(job):
        files.append(DRAWS)
    files += event_files(job)
    if job.output.intensity is not None:
        files += [_LOSS_CURVE, _LOSS_BY_INTENSITY]
    if job.retrofit is not None:
        files.append(RETROFIT)
    if job.logic_tree is not None:
        files += [_TREE_TABLE, _TREE_CURVES]
    if job.output.report:
        files += [REPORT, BRIEF]
    files.append(SUMMARY)
    return files


def write_raster(
    name: str, raster: Raster, study: Study, losses: Losses, writer: RasterWriter, folder: Path
) -> None:
    """Write one GeoTIFF, and beside it the style that QGIS draws it with."""
    if name in MIX_RASTERS:
        write_mix_raster(name, str(raster.unit), study, writer, folder)
        return
    values = raster_values(raster, study, losses)
    bands = np.atleast_2d(values.to_numpy())
    if values.ndim == 1:
        labels = [name]
    else:
        labels = [str(label) for label in values[values.dims[0]].to_numpy()]
    writer.write(folder / f"{name}.tif", bands, labels, values.attrs["units"])

    styled_band = _band_to_style(name, bands)
    scale = _colour_scale(raster, bands[styled_band], labels[styled_band], losses, study.annual)
    write_style(folder / f"{name}.qml", styled_band + 1, scale)  # QGIS counts bands from 1


def _band_to_style(name: str, bands: Floats) -> int:
    """Choose the one band that QGIS shows, out of `bands` of shape (band, cell)."""
    if name == "buildings":
        return int(bands.sum(axis=1).argmax())  # the most common class
    if name == "damage":
        return len(bands) - 1  # the worst state
    return 0  # of shaking, the shortest period


def _colour_scale(raster: Raster, band: Floats, label: str, losses: Losses, annual: bool) -> Scale:
    """Choose a raster's colours. The maps of loss share one scale, and so do those of deaths."""
    if raster.colours == "intensity":
        return intensity_scale(band)
    if raster.colours == RETROFIT_COLOURS:
        return retrofit_scale(losses.cells, raster.variable)
    if raster.colours == "shaking":
        return shaking_scale(band, unit_of(label))
    if raster.variable == "loss_ratio":
        return share_scale(annual)
    is_money = raster.unit is None
    if is_money or raster.colours == "deaths":
        return harm_scale(losses.cells, raster.variable.rpartition("_")[0], annual)
    return scale_for(band, raster.colours)


def write_cell_layer(cells: Cells, study: Study, losses: Losses, folder: Path) -> None:
    """Write the GeoPackage's layer of cells, each as a polygon with its results."""
    table = site_table(study, losses)
    corners = cells.grid.corners(cells.row, cells.col)
    write_quadrilaterals(table, corners, cells.grid.crs, folder / GEOPACKAGE, "cells")


def write_layers(layers: Mapping[str, gpd.GeoDataFrame | None], folder: Path) -> None:
    """Add these layers to the GeoPackage, skipping those that are None."""
    for name, layer in layers.items():
        if layer is not None:
            write_layer(layer, folder / GEOPACKAGE, name)


def write_loss_at_intensity(at_intensity: xr.Dataset, folder: Path) -> None:
    """Write the loss curve at a given shaking, and the mean loss against the shaking."""
    loss_curve, mean_losses = as_tables(at_intensity)
    write_csv(loss_curve, folder / _LOSS_CURVE)
    write_csv(mean_losses, folder / _LOSS_BY_INTENSITY)


def write_logic_tree(tree: TreeLosses, folder: Path) -> None:
    """Write the table of the branches, and their curves."""
    write_csv(tree.table.reset_index(), folder / _TREE_TABLE)
    curves = tree.curves.assign_attrs(format_version=RESULT_FORMAT)
    curves.to_netcdf(folder / _TREE_CURVES, engine="scipy")


def write_summary(summary: Summary, files: list[str], folder: Path) -> None:
    """Write the summary with the list of the run's files, which a later run may then replace."""
    text = json.dumps({**summary, "files": files}, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
