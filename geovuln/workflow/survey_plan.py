"""Planning a survey: the places to visit, and the form to fill in there."""

import hashlib
import json
from numbers import Integral
from pathlib import Path

import geopandas as gpd
import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import cartesian
from geovuln.common.sampling_weights import PLACE_ID, PLAN_PREFIX
from geovuln.compute.batches import Stream, generator
from geovuln.errors import InputError, assume, collect_warnings, located, pass_on, ranked, warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.plots import draw_plots, patches_of
from geovuln.exposure.reach import placed_homes, reach_of
from geovuln.io.exposure.xlsform import write_xlsform
from geovuln.io.files import AnyPath
from geovuln.io.output.publishing import check_destination, publishing
from geovuln.io.vectors.layers import write_layer
from geovuln.job.study import Study
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.exposure_model import GridExposure
from geovuln.risk.survey_effort import stakes_of, survey_effort
from geovuln.taxonomy.questions import Questionnaire, questionnaire
from geovuln.version import RESULT_FORMAT, __version__
from geovuln.workflow.events import with_events_drawn
from geovuln.workflow.run import AnyJob, prepare, simulate

PLACES = "places.gpkg"
FORM = "form.xlsx"
MANIFEST = "plan.json"
_FILES = [PLACES, FORM, MANIFEST]
# The form lists every place, and a phone is slow with more.
_MOST_PLACES = 10_000
# A plot with a longer side is too large to search on foot.
_WIDE_PLOT_M = 1500


def plan_survey(job: AnyJob, directory: AnyPath, *, places: int = 100) -> gpd.GeoDataFrame:
    """Choose the places to survey next, and write a form for KoboToolbox or ODK.

    This is what the command `geovuln survey` does. Use it before a first survey, or to add to one.
    The places are drawn at random, with greater chances where the loss is large and the mix of
    classes is little known. Their sampling weights undo those chances, so estimates stay unbiased.
    Add the form's export to the job's `survey`, as it is.

    Parameters
    ----------
    job : path, dict or Job
        As in `run`. It needs a population, and with its own classes a `scheme`. Its `seed` decides
        the draw.
    directory : path
        The folder for `places.gpkg`, `form.xlsx` and `plan.json`. It is made if it does not exist.
    places : int, default 100
        How many places to visit. One building is recorded at each.

    Returns
    -------
    geopandas.GeoDataFrame
        Each place's plot of land, in degrees and in the order of visiting. `sampling_weight` is the
        number of homes that its building stands for, if the plot has its `expected_homes`. The form
        corrects that by the surveyor's count.

    Raises
    ------
    InputError
        If the job cannot be run, has assets or no scheme, or the area has too few plots.

    See Also
    --------
    read_survey : Read the form's export.
    """
    is_whole = isinstance(places, Integral) and not isinstance(places, bool)
    if not is_whole or not 1 <= places <= _MOST_PLACES:
        raise InputError(f"the number of places is {places}. Ask for 1 to {_MOST_PLACES:,}.")
    folder = Path(directory).expanduser()
    check_destination(folder, _FILES, MANIFEST)
    with collect_warnings() as warnings:
        study = prepare(job)
        cells = _cells(study)
        asked = _questions(study)
        plots = _plots(study, cells, places)
        _tell_of_doubts(study, plots)
    plan_id = _plan_id(plots)
    title = study.job.output.title
    with publishing(folder, MANIFEST) as staging:
        middles = gpd.points_from_xy(plots["lon"], plots["lat"], crs=plots.crs)
        write_layer(plots.set_geometry(middles), staging / PLACES, "places")
        write_layer(plots, staging / PLACES, "plots")
        form_title = f"Homes survey: {title}" if title else "Homes survey"
        write_xlsform(asked, plots, form_title, plan_id, staging / FORM)
        doubts, assumptions = ranked(warnings)
        manifest = {
            "format_version": RESULT_FORMAT,
            "version": __version__,
            "survey_round": plan_id,
            "places": len(plots),
            "questions": [question.attribute for question in asked.questions],
            "far_share": _far_shares(study, cells, plots),
            "warnings": doubts + assumptions,
            "assumptions": assumptions,
            "files": _FILES,
        }
        (staging / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
    pass_on(warnings)
    return plots


def _cells(study: Study) -> Cells:
    exposure = study.case.exposure
    if not isinstance(exposure, GridExposure):
        raise InputError(
            "exposure.assets: their classes are known, so a survey has no mix to correct. Give a "
            "job with a population in their place."
        )
    return exposure.sites


def _questions(study: Study) -> Questionnaire:
    stock = study.stock
    if stock.scheme is None:
        raise InputError(
            "exposure.scheme: this key is missing, and the form needs it to tell the classes apart."
            ' Add the scheme of the class table, as in scheme = "sara".'
        )
    with located("exposure.scheme"):
        weights = stock.scheme.resolve_weights(study.job.exposure.weights)
        return questionnaire(stock.scheme, weights, stock.classes["class"])


def _wanted_places(study: Study, count: int) -> tuple[Floats, Floats]:
    """Return how many of the places each cell should get on average, and its expected homes."""
    assert study.composition is not None  # the job has a population
    settings = DrawSettings(draws=0, seed=study.job.seed)
    losses = simulate(with_events_drawn(study, settings), settings)
    stakes = stakes_of(
        study.composition, losses.mean_unit_loss, losses.cells["loss_mean"].to_numpy()
    )
    if not stakes.any():
        assume("the mix of classes changes no loss in this job, so the places follow the people.")
    earlier = placed_homes(study.stock.survey)
    wanted = survey_effort(_cells(study), study.composition, stakes, earlier, count)
    return wanted, losses.cells["buildings"].sum("class").to_numpy()


def _plots(study: Study, cells: Cells, count: int) -> gpd.GeoDataFrame:
    wanted, homes = _wanted_places(study, count)
    # Each round has its own random numbers, or it would come back to the same plots.
    surveyed = 0 if study.stock.survey is None else len(study.stock.survey)
    rng = generator(study.job.seed, Stream.PLAN, surveyed)
    plots = draw_plots(cells, patches_of(cells, homes), wanted, rng)
    if study.zones is not None:
        plots.insert(
            1, "zone", study.zones.table["zone"].to_numpy()[study.zones.of_cell[plots.index]]
        )
    return plots.reset_index(drop=True)


def _tell_of_doubts(study: Study, plots: gpd.GeoDataFrame) -> None:
    if study.stock.survey is not None and not len(placed_homes(study.stock.survey).rows):
        warn(
            "the survey has no places, so the plan cannot tell where it has been. Add lon and lat."
        )
    if wide := int((plots[["width_m", "height_m"]].max(axis=1) > _WIDE_PLOT_M).sum()):
        warn(
            f"{wide:,} of the plots are over {_WIDE_PLOT_M / 1000} km wide, which is hard to search"
            ". Use a finer population raster, or set built_up."
        )
    if study.composition is not None and study.composition.surface is None:
        assume(
            "the places are chosen for a mix that varies from place to place. For the map to gain "
            'from them, set mix = "surface".'
        )


def _plan_id(plots: gpd.GeoDataFrame) -> str:
    """Name the plan by its size and content, so that a server and a job can tell two apart."""
    content = plots[[PLACE_ID, "lon", "lat", "pick"]].to_csv(lineterminator="\n").encode()
    return f"{PLAN_PREFIX}{len(plots)}-{hashlib.sha256(content).hexdigest()[:6]}"


def _far_shares(study: Study, cells: Cells, plots: gpd.GeoDataFrame) -> dict[str, float]:
    """Return the share of the people who live far from any surveyed home, now and afterwards."""
    earlier = placed_homes(study.stock.survey).points
    both = np.vstack([earlier, cartesian(plots["lon"], plots["lat"])])
    reaches = {"before": reach_of(earlier, cells), "after": reach_of(both, cells)}
    return {when: reach.far_share if reach else 1.0 for when, reach in reaches.items()}
