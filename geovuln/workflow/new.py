"""Starting a job from a population raster alone."""

import json
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

import jinja2
import numpy as np
import pandas as pd

from geovuln.common.class_table import RURAL, has_two_mixes
from geovuln.common.countries import Country, country_named
from geovuln.errors import InputError, collect_warnings, listing, pass_on, warn
from geovuln.exposure.countries import homes
from geovuln.exposure.countries.urban import URBAN_DENSITY
from geovuln.io.files import AnyPath
from geovuln.io.output.publishing import check_writable
from geovuln.job.model import Job
from geovuln.job.paths import with_absolute_paths
from geovuln.job.study import Stock
from geovuln.taxonomy.definition import builtin_scheme
from geovuln.workflow.loading.exposure import ExposureLoader
from geovuln.workflow.loading.hazard import HazardLoader

_JOB = "job.toml"
_CLASSES = "classes.csv"
_EXAMPLE_MAGNITUDE = 6.5
_SHAKEN_CELLS = 2000


class _Place(NamedTuple):
    """What a job's inputs led to."""

    country: Country
    stock: Stock
    shaking: dict[str, Any]  # the setting, the models and the ground, in words


def country_classes(country: str) -> pd.DataFrame:
    """Return the class table that is built in for a country's homes.

    A job without `classes` uses it. Change it, and pass it as the job's `classes`. It is a rough
    guess, so use it with `prior_strength = 2`, which lets a small survey correct it.

    Parameters
    ----------
    country : str
        An ISO code of two or three letters, or an English name.

    Returns
    -------
    pandas.DataFrame
        A row for each class of the scheme "world". The columns are:

        - `class` and `plain_name`.
        - `proportion` and `rural_proportion`: its share of the buildings in urban and in rural
          cells. They come from the USGS's PAGER, by a model-labelled mapping.
        - `residents`: the people in one building, which is an assumption.
        - `cost`: the cost of one building in US dollars. Homes are assumed to be worth 1.5 times
          the GDP, which for most countries is that of 2021.

    Raises
    ------
    InputError
        If the country is not known.

    See Also
    --------
    new_job : Write this table and a job for it.

    Examples
    --------
    >>> classes = country_classes("Jamaica").set_index("plain_name")
    >>> classes["proportion"].idxmax()
    'Unreinforced concrete block'
    """
    classes = homes.country_homes(country_named(country))
    classes.insert(1, "plain_name", classes["class"].map(builtin_scheme(homes.SCHEME).plain_names))
    return classes


def new_job(
    population: AnyPath,
    directory: AnyPath,
    *,
    magnitude: float | None = None,
    lon: float | None = None,
    lat: float | None = None,
    depth: float | None = None,
    hour: float | None = None,
    country: str | None = None,
    value_per_person: float | None = None,
    area: AnyPath | Sequence[float] | None = None,
    population_unit: str | None = None,
    survey: AnyPath | None = None,
    vs30: AnyPath | float | None = None,
    dem: AnyPath | None = None,
) -> Path:
    """Write a job, and a class table to edit, for the place of a population raster.

    Use it to start a study when you have nothing else. The job's comments spell out what is
    assumed. The inputs are read first, and no file is overwritten.

    Parameters
    ----------
    population : str or path-like
        A raster of people.
    directory : str or path-like
        The folder for `job.toml` and `classes.csv`. It is made if it does not exist.
    magnitude : float, optional
        The earthquake's moment magnitude. Default: 6.5, as an example, with a warning.
    lon, lat : float, optional
        Its epicentre, in degrees. Default: the cell with the most people, with a warning.
    depth : float, optional
        Its depth in km. By default the usual depth for the place is taken.
    hour : float, optional
        Its local time, from 0 to 24. By default it is night.
    country : str, optional
        An ISO code or an English name. By default it is found from the raster's place.
    value_per_person : float, optional
        What the homes are worth for each person, in US dollars. It replaces the assumed value.
    area : str, path-like or sequence of float, optional
        A file of polygons, or [west, south, east, north] in degrees. Default: the whole raster.
    population_unit : {"count", "density", "per_hectare"}, optional
        What the raster's numbers are. Default: the people in each cell.
    survey : str or path-like, optional
        Surveyed buildings, to update the country's mix with.
    vs30 : float, str or path-like, optional
        The ground's Vs30 in m/s, or a file of it. By default the ground is taken as unknown.
    dem : str or path-like, optional
        A raster of elevation, to estimate Vs30 from the slope.

    Returns
    -------
    pathlib.Path
        The job file, which `run` takes.

    Raises
    ------
    InputError
        If an input cannot be used, the raster is in no country, or one of the files exists.

    See Also
    --------
    country_classes : The class table alone.
    run : Run the job.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import rioxarray
    >>> import xarray as xr
    >>> people = xr.DataArray([[900.0, 50], [0, 70]], {"y": [18.01, 18], "x": [-76.8, -76.79]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     raster = pathlib.Path(folder, "people.tif")
    ...     people.rio.write_crs(4326).rio.to_raster(raster)
    ...     job = new_job(raster, folder, magnitude=7, lon=-76.7, lat=18.05)
    ...     'country = "JM"' in job.read_text(encoding="utf-8")
    True
    """
    folder = Path(directory).expanduser()
    _check_free(folder)
    exposure = _given(
        population=population,
        population_unit=population_unit,
        area=area,
        country=country,
        value_per_person=value_per_person,
        survey=survey,
        mix="surface",
    )
    with collect_warnings() as warnings:
        rupture = _rupture(exposure, magnitude, lon, lat) | _given(depth=depth)
        hazard = _given(rupture=rupture, vs30=vs30, dem=dem)
        job = _checked(exposure=exposure, hazard=hazard, casualties=_casualties(hour))
        place = _place_of(job)
    job_text = _job_text(job, place, folder, is_example=magnitude is None or lon is None)
    table_text = country_classes(place.country.code).to_csv(
        index=False, lineterminator="\n", float_format=_plain_number
    )
    folder.mkdir(parents=True, exist_ok=True)
    # The mark at the start tells Excel that the plain names are in UTF-8.
    with (folder / _CLASSES).open("x", encoding="utf-8-sig") as file:
        file.write(table_text)
    with (folder / _JOB).open("x", encoding="utf-8") as file:
        file.write(job_text)
    pass_on(warnings)
    return folder / _JOB


def _check_free(folder: Path) -> None:
    check_writable(folder)
    if taken := [name for name in (_JOB, _CLASSES) if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: it already has {listing(taken)}, which would be lost. Use another folder."
        )


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _checked(**keys: Any) -> Job:
    return with_absolute_paths(Job(**keys), Path.cwd())


def _place_of(job: Job) -> _Place:
    """Read the job's inputs, and find what it assumes."""
    hazards = HazardLoader()
    loader = ExposureLoader(hazards)
    stock, _, _ = loader.exposure(job.exposure, job.hazard, [])
    cells = loader.all_cells(job.exposure)
    country = cast(Country, loader.country(job.exposure, job.hazard, cells))
    # The shaking of a few cells tells what is assumed, in much less time than that of all.
    some = cells.only(np.arange(len(cells)) % (1 + len(cells) // _SHAKEN_CELLS) == 0)
    return _Place(country, stock, hazards.shaking(job.hazard, some, ["PGA"]).attrs)


def _rupture(
    exposure: dict[str, Any], magnitude: float | None, lon: float | None, lat: float | None
) -> dict[str, float]:
    """Return the earthquake's keys, with an example in place of any that are lacking."""
    if (lon is None) != (lat is None):
        raise InputError("the epicentre needs both lon and lat. Give both, or neither.")
    if magnitude is None:
        magnitude = _EXAMPLE_MAGNITUDE
        warn(f"no magnitude is given, so the job has {magnitude} as an example. Change it.")
    if lon is None or lat is None:
        anywhere = {"rupture": {"magnitude": magnitude, "lon": 0, "lat": 0}}
        keys = _checked(exposure=exposure, hazard=anywhere).exposure
        cells = ExposureLoader(HazardLoader()).all_cells(keys)
        fullest = cells.population.argmax()
        lon = round(float(cells.lon[fullest]), 3)
        lat = round(float(cells.lat[fullest]), 3)
        warn(
            "no epicentre is given, so the job's lies under the cell with the most people, as an "
            "example. There may be no fault there. Change it."
        )
    return {"magnitude": magnitude, "lon": lon, "lat": lat}


def _casualties(hour: float | None) -> dict[str, Any]:
    if hour is None:
        return {}
    if not 0 <= hour <= 24:
        raise InputError(f"the hour is {hour:g}. Give the local time, from 0 to 24.")
    return {"local_hour": hour}


def _job_text(job: Job, place: _Place, folder: Path, is_example: bool) -> str:
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"] = lambda value: _as_toml(value, folder)
    environment.filters["comment"] = _comment
    template = Path(__file__).with_name("new_job.toml.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        job=job,
        country=place.country,
        spans_countries=bool(place.stock.territories),
        is_example=is_example,
        homes=homes,
        has_two_mixes=has_two_mixes(place.stock.classes),
        rural=RURAL,
        urban_density=f"{URBAN_DENSITY:,}",
        shaking=place.shaking,
    )


def _as_toml(value: Any, folder: Path) -> str:
    """Write a key's value. A file beside the job's folder is named so that both can be moved."""
    if isinstance(value, Path):
        is_near = value.is_relative_to(folder.resolve().parent)
        value = Path(os.path.relpath(value, folder.resolve()) if is_near else value).as_posix()
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    lines = textwrap.wrap(" ".join(text.split()), 98, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _plain_number(number: float) -> str:
    return np.format_float_positional(number, trim="-")
