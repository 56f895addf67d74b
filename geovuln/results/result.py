"""A finished run, as its user sees it."""

import datetime
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geovuln.compute.progress import Progress, no_progress
from geovuln.errors import collect_warnings, counted
from geovuln.exposure.cells import Cells
from geovuln.io.files import AnyPath
from geovuln.io.output.publishing import check_destination, check_output_file, publishing, replacing
from geovuln.io.rasters.geotiff import RasterWriter
from geovuln.io.tables.delimited import write_csv
from geovuln.job.study import Study
from geovuln.results import writing
from geovuln.results.brief import brief_pdf
from geovuln.results.event_facts import event_tables
from geovuln.results.layers import site_table
from geovuln.results.naming import with_output_names
from geovuln.results.rasters import raster_values, rasters_of
from geovuln.results.summary_types import Summary
from geovuln.risk.given_intensity import checked_intensity, given_intensity
from geovuln.risk.logic_tree import TreeLosses
from geovuln.risk.losses import Losses

# The bands of the loss at a given intensity are steady with this many draws.
_MOST_BAND_DRAWS = 2000
_BAND_DRAWS_WITHOUT_FIELDS = 1000
_LEAST_TYPICAL_SHAKING = 0.01  # g


class Result:
    """The results of a job. `run` returns it.

    Nothing is on disk until you call `write`. Money is in the unit of the job's costs. In a run on
    hazard curves, the names of losses and deaths start with `annual_`, and they are per year.

    Attributes
    ----------
    summary : Summary
        A dictionary of the totals, warnings and provenance, as in summary.json.
    maps : xarray.Dataset
        A variable for each raster, named as its file, by (y, x) or (band, y, x). It has a CRS, and
        is NaN where nobody lives. It is empty for a run on assets. It is built on first use, and
        takes 8 bytes for each band and pixel of the whole grid.
    draws : pandas.DataFrame
        A row for each draw, as in losses.csv: its total `loss`, `value` and `buildings`, any
        casualties, and the buildings in each damage state. With `fields = 0` it has no rows.
    assets : geopandas.GeoDataFrame or None
        The assets with their results, as in results.gpkg. It is None for a run on a population.
    zones : geopandas.GeoDataFrame or None
        The zones with their results, as in results.gpkg. It is None if the job has no zones.
    survey : geopandas.GeoDataFrame or None
        The survey with `class`, `score` and `tied`. It is None if the job has no survey.
    at_intensity : xarray.Dataset
        What `loss_at_intensity` gives for the job's `intensity`. If the job sets none, it is for
        the job's typical shaking. With `fields = 0`, it makes 1,000 draws of its own.
    retrofit : pandas.DataFrame or None
        What each retrofit option saves, as in retrofit.csv: a row for the whole area, with no
        `zone`, and then the zones by their `rank`. It is None if the job has no options.
    logic_tree : xarray.Dataset or None
        The loss curves of each branch and portfolio, as in logic_tree.nc. It is None if the job
        has no logic tree.
    return_periods : pandas.DataFrame or None
        For an event set, the losses and deaths of each return period, as in return_periods.csv.
    event_losses : pandas.DataFrame or None
        For an event set, each event's yearly rate and loss, as in event_losses.csv.
    loss_drivers : pandas.DataFrame or None
        For sources or ruptures, the shares of the loss by source, magnitude and distance, as in
        loss_drivers.csv.

    Methods
    -------
    write
        Write every output into a folder.
    write_brief
        Write the one-page brief alone, in any language.

    See Also
    --------
    run : Run a job.
    Summary : The keys of `summary`.
    """

    def __init__(
        self, study: Study, losses: Losses, tree: TreeLosses | None, summary: Summary
    ) -> None:
        self._study = study
        self._losses = losses
        self._tree = tree
        self._rasters = rasters_of(study.job, study)
        self.summary: Summary = summary
        self.draws: pd.DataFrame = with_output_names(losses.draws, study.job)
        self.zones: gpd.GeoDataFrame | None = None
        if losses.zones is not None:
            self.zones = with_output_names(losses.zones, study.job)
        self.survey: gpd.GeoDataFrame | None = study.stock.survey
        self.retrofit: pd.DataFrame | None = None
        if losses.retrofit is not None:
            self.retrofit = with_output_names(losses.retrofit, study.job)
        self.logic_tree: xr.Dataset | None = None if tree is None else tree.curves
        events = study.event_results
        self.return_periods: pd.DataFrame | None = None if events is None else events.return_periods
        self.event_losses: pd.DataFrame | None = None if events is None else events.events
        self.loss_drivers: pd.DataFrame | None = None if events is None else events.drivers

    def __repr__(self) -> str:
        sites = self._study.case.exposure.sites
        places = counted(len(sites), "cell" if isinstance(sites, Cells) else "asset")
        label = "annual loss" if self._study.annual else "loss"
        loss = self.summary["annual_loss"] or self.summary["loss"]
        if loss is None:
            return f"<Result: {places}, with no costs>"
        return f"<Result: {places}, mean {label} {loss['mean']:.4g}>"

    @cached_property
    def maps(self) -> xr.Dataset:
        """The rasters, named as their files, with their CRS and NaN where nobody lives."""
        cells = self._study.case.exposure.sites
        if not isinstance(cells, Cells):
            return xr.Dataset()
        variables = {
            name: cells.to_raster(raster_values(raster, self._study, self._losses))
            for name, raster in self._rasters.items()
        }
        return xr.Dataset(variables).rio.write_crs(cells.grid.crs, inplace=True)

    @cached_property
    def assets(self) -> gpd.GeoDataFrame | None:
        """The layer of assets with their results, or None for a population raster."""
        if isinstance(self._study.case.exposure.sites, Cells):
            return None
        return site_table(self._study, self._losses)

    @cached_property
    def at_intensity(self) -> xr.Dataset:
        """What `loss_at_intensity` gives for the job's `intensity`, or for its typical shaking."""
        job = self._study.job
        case = self._study.case
        intensity = job.output.intensity
        if intensity is None:
            intensity = self._typical_intensity()
        with collect_warnings():  # loading the job has given them
            response, by_measure = checked_intensity(intensity, case.response)
        draws = min(self._study.draws, _MOST_BAND_DRAWS) or _BAND_DRAWS_WITHOUT_FIELDS
        return given_intensity(case.exposure, response, by_measure, draws, job.seed)

    def write(self, directory: AnyPath, *, progress: Progress | None = None) -> None:
        """Write every output into a folder.

        The outputs are the GeoTIFFs with their QGIS styles, results.gpkg, the tables, report.html,
        brief.pdf and summary.json. Those of an earlier run are replaced only at the end, so a
        failure leaves them whole. Your own files in the folder are kept.

        Parameters
        ----------
        directory : str or path-like
            The folder. It is made if it does not exist.
        progress : callable, optional
            Called with the stage's name, which is "writing", the steps done and the steps in all.
            By default no progress is reported.

        Raises
        ------
        InputError
            If the folder cannot be written to, or if it holds a file that has an output's name and
            does not come from an earlier run.
        """
        folder = Path(directory).expanduser()
        progress = progress or no_progress
        sites = self._study.case.exposure.sites
        files = writing.output_files(self._study.job, self._study)
        # A step for each raster, one for the layers and tables, and one for the report.
        steps = len(self._rasters) + 2
        check_destination(folder, files)
        with publishing(folder) as staging:
            if isinstance(sites, Cells):
                self._write_cells(sites, staging, lambda done: progress("writing", done, steps))
            progress("writing", steps - 2, steps)
            self._write_layers_and_tables(staging)
            progress("writing", steps - 1, steps)
            if writing.REPORT in files:
                (staging / writing.REPORT).write_text(self._report(), encoding="utf-8")
                brief = brief_pdf(self.summary, self._study, self._losses)
                (staging / writing.BRIEF).write_bytes(brief)
            writing.write_summary(self.summary, files, staging)
        progress("writing", steps, steps)

    def write_brief(
        self,
        path: AnyPath,
        *,
        language: str | None = None,
        paper: str | None = None,
        date: datetime.date | None = None,
    ) -> None:
        """Write the one-page brief alone.

        `write` writes it too, with the report. Use this for another language or paper, or for a
        job with ``report = false``.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .pdf. An existing one is replaced.
        language : str, optional
            "en" for English or "es" for Spanish. Default: the job's `output.language`.
        paper : {"A4", "Letter"}, optional
            Default: the job's `output.paper`, or else the paper of its country.
        date : datetime.date, optional
            The date on the page. Default: today.

        Raises
        ------
        InputError
            If the file cannot be written, or the language or paper is unknown.
        """
        file = Path(path).expanduser()
        check_output_file(file, [".pdf"], [])
        brief = brief_pdf(self.summary, self._study, self._losses, language, paper, date)
        with replacing(file) as new:
            new.write_bytes(brief)

    def _write_cells(self, cells: Cells, folder: Path, rasters_done: Callable[[int], None]) -> None:
        """Write the rasters and the layer of cells. The layer takes longest, and uses one core."""
        with ThreadPoolExecutor(1) as thread:
            layer = thread.submit(
                writing.write_cell_layer, cells, self._study, self._losses, folder
            )
            writer = RasterWriter(cells)
            for done, (name, raster) in enumerate(self._rasters.items()):
                rasters_done(done)
                writing.write_raster(name, raster, self._study, self._losses, writer, folder)
            layer.result()

    def _write_layers_and_tables(self, folder: Path) -> None:
        layers = {"assets": self.assets, "zones": self.zones, "survey": self.survey}
        writing.write_layers(layers, folder)
        if self._study.draws:
            write_csv(self.draws.reset_index(), folder / writing.DRAWS)
        for name, table in event_tables(self._study).items():
            write_csv(table, folder / name)
        if self._study.job.output.intensity is not None:
            writing.write_loss_at_intensity(self.at_intensity, folder)
        if self.retrofit is not None:
            write_csv(self.retrofit, folder / writing.RETROFIT)
        if self._tree is not None:
            writing.write_logic_tree(self._tree, folder)

    def _report(self) -> str:
        from geovuln.report.page import render_report  # matplotlib is slow to import

        study = self._study
        is_asked_for = study.job.output.intensity is not None
        response = study.case.response
        explains_range = (
            study.draws > 0 and response.has_value and (study.annual or response.varies)
        )
        at_intensity = None
        if is_asked_for or explains_range:
            at_intensity = self.at_intensity
        return render_report(self.summary, study, self._losses, self._tree, at_intensity)

    def _typical_intensity(self) -> dict[str, float]:
        """Average each measure's typical shaking over the sites, by value, to two digits."""
        case = self._study.case
        # `given_intensity` applies the amplification itself.
        shaking = case.typical_shaking().div(case.exposure.amplification, axis=0)
        means = np.average(shaking, axis=0, weights=self._losses.cells.get("value"))
        return {
            measure: float(f"{max(mean, _LEAST_TYPICAL_SHAKING):.2g}")
            for measure, mean in zip(shaking.columns, means, strict=True)
        }
