"""The rasters that a run gives: what each holds, and its values."""

import re
from dataclasses import dataclass

import xarray as xr

from geovuln.common.measures import unit_of
from geovuln.job.model import Job
from geovuln.job.study import Study
from geovuln.results.event_facts import RARE_SHAKING, has_rare_shaking, rare_shaking
from geovuln.results.mix_rasters import DOMINANT_CLASS, MIX_CERTAINTY, MIX_RASTERS, mix_values
from geovuln.results.naming import output_name, output_unit
from geovuln.results.retrofit_maps import RETROFIT_COLOURS, retrofit_rasters, with_range
from geovuln.risk.events.periods import RARE_MAP_YEARS
from geovuln.risk.losses import Losses
from geovuln.risk.portfolios import RETURN_PERIOD


@dataclass(frozen=True)
class Raster:
    """The definition of one output raster."""

    variable: str  # its name in `Losses.cells`, or "shaking" or "intensity"
    description: str
    unit: str | None  # None stands for the job's currency
    colours: str  # the name of a colour ramp in the palette


_RASTERS = (
    Raster("loss_mean", "mean loss", None, "loss"),
    Raster("loss_std", "standard deviation of loss", None, "loss"),
    Raster("loss_p05", "5th percentile of loss", None, "loss"),
    Raster("loss_p50", "median loss", None, "loss"),
    Raster("loss_p95", "95th percentile of loss", None, "loss"),
    Raster("loss_ratio", "mean loss over mean value", "ratio", "ratio"),
    Raster("buildings", "mean buildings of each class", "buildings", "stock"),
    Raster("damage", "mean buildings in each damage state", "buildings", "loss"),
    Raster("shaking", "median shaking", "g", "shaking"),
    Raster("intensity", "median macroseismic intensity", "MMI", "intensity"),
)
_RARE_SHAKING = Raster(RARE_SHAKING, f"shaking of {RARE_MAP_YEARS:,} years", "g", "shaking")
_MIX_RASTERS = (
    Raster(DOMINANT_CLASS, "class that houses the most people", "row of the class table", "mix"),
    Raster(MIX_CERTAINTY, "share of the people in the right class", "ratio", "mix"),
)
_CASUALTY_RASTERS = (
    Raster("fatalities_mean", "mean deaths", "people", "deaths"),
    Raster("fatalities_std", "standard deviation of deaths", "people", "deaths"),
    Raster("fatalities_p05", "5th percentile of deaths", "people", "deaths"),
    Raster("fatalities_p50", "median deaths", "people", "deaths"),
    Raster("fatalities_p95", "95th percentile of deaths", "people", "deaths"),
    Raster("collapsed", "mean collapsed buildings", "buildings", "loss"),
    Raster(
        "displaced", "mean residents of extensively or completely damaged homes", "people", "loss"
    ),
)
_NEED_COLLAPSES = ("collapsed", "displaced")
_NEED_DAMAGE_STATES = ("damage", *_NEED_COLLAPSES)
_NEED_DRAWS = ("_std", "_p05", "_p50", "_p95")


def has_draws(job: Job) -> bool:
    """Tell whether a job gives more than the means. Given fields always serve as draws."""
    return job.hazard.fields > 0 or (job.hazard.gmf is not None and not job.hazard.is_annual)


def rasters_of(job: Job, study: Study | None = None) -> dict[str, Raster]:
    """Return the rasters of a job, by the name of their file. Assets have no grid, and so none.

    Without its `study`, the list may hold some that the inputs turn out not to allow.
    """
    if job.exposure.assets is not None:
        return {}
    rasters = list(_RASTERS)
    if job.exposure.mix_kind != "region":
        rasters += _MIX_RASTERS
    if has_rare_shaking(job, study):
        rasters.append(_RARE_SHAKING)
    if job.casualties is not None:
        rasters += _CASUALTY_RASTERS
        if job.casualties.functions is not None:
            rasters = [raster for raster in rasters if raster.variable not in _NEED_COLLAPSES]
    if job.hazard.is_annual or (study is not None and study.intensity is None):
        rasters = [raster for raster in rasters if raster.variable != "intensity"]
    has_damage = study is None or bool(study.case.response.states)
    if not has_damage or job.hazard.is_annual or job.vulnerability.functions is not None:
        rasters = [raster for raster in rasters if raster.variable not in _NEED_DAMAGE_STATES]
    if not has_draws(job):
        rasters = [raster for raster in rasters if not raster.variable.endswith(_NEED_DRAWS)]
    rasters += [Raster(*fields) for fields in retrofit_rasters(job)]
    return {output_name(raster.variable, job): raster for raster in rasters}


def description_of(raster: Raster, job: Job) -> str:
    """Say what a raster holds in this job."""
    if not job.hazard.is_annual:
        return raster.description
    if raster.variable == "shaking":
        return f"shaking of {RETURN_PERIOD} years"
    return re.sub("loss|deaths", r"annual \g<0>", raster.description)


def raster_values(raster: Raster, study: Study, losses: Losses) -> xr.DataArray:
    """Return a raster's values, shape (cell,) or (band, cell), with their description and unit."""
    if raster.variable in ("shaking", RARE_SHAKING):
        shaking = rare_shaking(study) if raster is _RARE_SHAKING else study.case.typical_shaking()
        measures = list(shaking.columns)
        values = xr.DataArray(shaking.to_numpy().T, {"measure": measures}, ("measure", "cell"))
        distinct_units = dict.fromkeys(map(unit_of, measures))
        unit = "; ".join(distinct_units)
    elif raster.variable in MIX_RASTERS:
        values = mix_values(raster.variable, study)
        unit = str(raster.unit)
    elif raster.variable == "intensity" and study.intensity is not None:
        values = xr.DataArray(study.intensity.median, dims="cell")
        unit = "MMI"
    else:
        values = losses.cells[raster.variable]
        if raster.colours == RETROFIT_COLOURS:
            values = with_range(losses.cells, raster.variable)
        unit = output_unit(raster.variable, study.job, raster.unit)
    return values.assign_attrs(long_name=description_of(raster, study.job), units=unit)
