"""The main job, from its inputs to its result."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.tallies import home_counts, rounded_counts
from geovuln.compute.progress import Progress, no_progress
from geovuln.compute.threads import Pool, worker_count
from geovuln.errors import InputError, collect_warnings, located, pass_on
from geovuln.exposure.mix_maps import shares_by_zone
from geovuln.exposure.zones import zone_of_buildings
from geovuln.io.files import AnyPath
from geovuln.io.jobs import read_job
from geovuln.job.model import Job
from geovuln.job.paths import with_absolute_paths
from geovuln.job.study import Study
from geovuln.results.result import Result
from geovuln.results.statistics import warn_of_sampling_error
from geovuln.results.summary import summarise
from geovuln.risk.annual import simulate_years
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.exposure_model import GridExposure
from geovuln.risk.logic_tree import TreeLosses, simulate_tree
from geovuln.risk.losses import Losses
from geovuln.risk.scenario import Earthquake, simulate_earthquake
from geovuln.risk.surface_advice import adviser_for
from geovuln.taxonomy.ties import open_ties
from geovuln.workflow.events import with_events_drawn
from geovuln.workflow.loading.study import load_study

AnyJob: TypeAlias = AnyPath | Mapping[str, Any] | Job


def run(
    job: AnyJob,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Run a job, from its input files to its results.

    This is what the command `geovuln run` does. Nothing is written until you call `write` on the
    result.

    Parameters
    ----------
    job : path, dict or Job
        A job file, a mapping with the same keys, or a `Job`. A mapping or `Job` may hold
        GeoDataFrames, DataFrames and DataArrays in place of paths.
    workers : int, optional
        The number of threads. Default: one for each core. The results do not depend on it.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to draw the batches on a cluster. It needs the
        extra `cluster`. The results are the same.
    progress : callable, optional
        Called with the stage's name, the steps done and the steps in all. An exception that it
        raises cancels the run.

    Returns
    -------
    Result
        The summary, maps and tables. Money is in the unit of the class table's `cost`.

    Raises
    ------
    InputError
        For input that cannot be used. What was assumed or left out is a `GeovulnWarning`, and
        stands in `summary["warnings"]` too.

    Examples
    --------
    >>> import pandas as pd, rioxarray, xarray as xr
    >>> people = xr.DataArray([[400, 0], [80, 20]], coords={"y": [0.2, 0.1], "x": [0.1, 0.2]})
    >>> stock = pd.DataFrame({"class": ["W1"], "proportion": 1, "residents": 4, "cost": 1e5})
    >>> rupture = dict(magnitude=7, lon=0, lat=0, depth=12, strike=0, dip=90, rake=0)
    >>> result = run({
    ...     "exposure": {"population": people.rio.write_crs(4326), "classes": stock},
    ...     "hazard": {"rupture": rupture, "gmm": "BooreEtAl2014", "vs30": 760},
    ...     "vulnerability": {"fragility": "hazus:LC"},
    ... })
    >>> result.summary["buildings"], result.maps["loss_mean"].shape
    (125.0, (2, 2))
    """
    worker_count(workers)  # refuses a bad number before any work is done
    progress = progress or no_progress
    with _pool(workers, scheduler) as pool, collect_warnings() as warnings:
        progress("reading", 0, 1)
        study = prepare(job)
        progress("reading", 1, 1)
        settings = DrawSettings(
            draws=study.draws, seed=study.job.seed, pool=pool, progress=progress
        )
        study = with_events_drawn(study, settings)
        losses = simulate(study, settings)
        warn_of_sampling_error(study, losses)
        gain, gain_by_attribute = _survey_advice(study, losses, workers)
        tree = _simulate_tree(study, settings)
    pass_on(warnings)
    losses = _with_survey_advice(losses, study, gain)
    losses = _with_event_ids(losses, study)
    summary = summarise(study, losses, gain, gain_by_attribute, tree, warnings)
    return Result(study, losses, tree, summary)


@contextmanager
def _pool(workers: int | None, scheduler: Any) -> Iterator[Pool]:
    if scheduler is None:
        yield Pool(workers)
        return
    from geovuln.compute.cluster import connected  # Dask is optional

    with connected(scheduler) as cluster:
        yield Pool(workers, cluster)


def simulate(study: Study, settings: DrawSettings) -> Losses:
    """Draw the losses of the job as it stands, apart from any logic tree."""
    case = study.case
    if isinstance(case.hazard, Earthquake):
        return simulate_earthquake(case.exposure, case.hazard, case.response, study.zones, settings)
    return simulate_years(case.exposure, case.hazard, case.response, study.zones, settings)


def _survey_advice(
    study: Study, losses: Losses, workers: int | None
) -> tuple[Floats, dict[str, float]]:
    """Return the gain from more buildings in each group, and from recording each attribute."""
    if not isinstance(study.case.exposure, GridExposure):
        return np.zeros(1), {}
    stock = study.stock
    ties = {}
    if stock.survey is not None:
        assert stock.scheme is not None and stock.weights is not None  # they classed the survey
        ties = open_ties(stock.survey, stock.scheme, stock.weights)
    adviser = adviser_for(
        study.case.exposure, losses.mean_unit_loss, study.zones, study.job.seed, workers
    )
    return adviser.survey_gain(study.job.output.more_surveyed), adviser.recording_gain(ties)


def _simulate_tree(study: Study, settings: DrawSettings) -> TreeLosses | None:
    tree = study.job.logic_tree
    if tree is None:
        return None
    cases = [branch.case for branch in study.branches.values()]
    return simulate_tree(study.levels, cases, tree.reference_choices(), tree.portfolios, settings)


def _with_survey_advice(losses: Losses, study: Study, gain: Floats) -> Losses:
    """Add each zone's surveyed buildings, the gain from more, and its own mix if it has one."""
    table = losses.zones
    if table is None or study.zones is None or study.composition is None:
        return losses
    surveyed = np.zeros(len(table), int)
    if study.stock.survey is not None:
        zone = zone_of_buildings(study.zones, study.stock.survey)
        homes = rounded_counts(home_counts(study.stock.survey), study.stock.survey)
        np.add.at(surveyed, zone[zone >= 0], homes[zone >= 0])
    can_be_surveyed = (table["cells"] > 0) & table.geometry.notna()
    table = table.assign(surveyed=surveyed, survey_gain=np.where(can_be_surveyed, gain, np.nan))
    if study.job.exposure.mix_kind != "region":
        shares = shares_by_zone(study.composition, losses.cells["buildings"], study.zones)
        table = table.join(shares.add_prefix("share_").set_axis(table.index))
    return replace(losses, zones=table)


def _with_event_ids(losses: Losses, study: Study) -> Losses:
    """Name each draw by its event, where the fields were given."""
    hazard = study.case.hazard
    if not isinstance(hazard, Earthquake) or hazard.given is None:
        return losses
    return replace(losses, draws=losses.draws.assign(event_id=hazard.given.events))


def prepare(job: AnyJob) -> Study:
    """Read and check a job and all its inputs."""
    if isinstance(job, str | os.PathLike):
        checked = read_job(job)
        with located(Path(job)):
            return load_study(checked)
    if not isinstance(job, Mapping | Job):
        raise InputError(f"the job is a {type(job).__name__}. Pass a path, a mapping or a Job.")
    checked = job if isinstance(job, Job) else Job(**job)
    return load_study(with_absolute_paths(checked, Path.cwd()))
