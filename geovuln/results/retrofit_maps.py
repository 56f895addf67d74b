"""The rasters of retrofit options."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from geovuln.common.palette import Scale
from geovuln.common.saving_scales import BENEFIT_COST_SCALE, saving_scale
from geovuln.job.model import Job
from geovuln.risk.retrofit.tables import RANGE, column_name

# What these rasters have in place of the name of a colour ramp.
RETROFIT_COLOURS = "retrofit"


def retrofit_rasters(job: Job) -> Iterator[tuple[str, str, str | None, str]]:
    """Yield the fields of a `Raster` for each map of the job's options."""
    for number, option in enumerate(job.retrofit or (), 1):
        maps: dict[str, tuple[str, str | None]] = {"loss_avoided": ("loss avoided by", None)}
        if job.casualties is not None:
            maps["fatalities_avoided"] = "deaths avoided by", "people"
        if job.hazard.is_annual and option.cost:
            maps["benefit_cost"] = "benefit over cost of", "ratio"
        for name, (words, unit) in maps.items():
            description = f"{words} retrofit option {number}"
            yield column_name(name, number), description, unit, RETROFIT_COLOURS


def with_range(cells: xr.Dataset, variable: str) -> xr.DataArray:
    """Return a saving's mean and any percentiles as bands, shape (statistic, cell)."""
    bands = {"mean": variable} | {name: f"{variable}_{name}" for name in RANGE}
    values = {band: cells[name].to_numpy() for band, name in bands.items() if name in cells}
    if len(values) == 1:
        return cells[variable]
    return xr.DataArray(list(values.values()), {"statistic": list(values)}, ("statistic", "cell"))


def retrofit_scale(cells: xr.Dataset, variable: str) -> Scale:
    """Choose a map's colours. All options share them, so that their maps compare."""
    name = variable.rpartition("_")[0]
    if name == "benefit_cost":
        return BENEFIT_COST_SCALE
    of_options = [each for each in map(str, cells) if each.rpartition("_")[0] == name]
    return saving_scale(np.concatenate([cells[each].to_numpy() for each in of_options]))
