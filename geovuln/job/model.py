"""The whole job, and the jobs that the branches of its logic tree make of it."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from geovuln.errors import InputError
from geovuln.job.casualties import CasualtyKeys
from geovuln.job.hazard import Hazard
from geovuln.job.logic_tree import Branch, LogicTree
from geovuln.job.messages import explained
from geovuln.job.output import Output
from geovuln.job.retrofit import RetrofitList
from geovuln.job.sections import Exposure
from geovuln.job.values import Section, Whole
from geovuln.job.vulnerability import Vulnerability
from geovuln.version import JOB_FORMAT


class Job(Section):
    """A checked, read-only job, with the keys of the job file.

    Build one to find mistakes in the keys before a run. It opens no file. Pass every argument by
    name. The keys become attributes, as in `job.hazard.fields`. Relative paths count from the
    working folder. The manual's page on the job file describes every key of each table.

    Parameters
    ----------
    exposure : dict
        What is exposed: a `population` and its building `classes`, or `assets`. It also takes any
        survey, area and zones.
    hazard : dict
        The shaking: a `rupture` with `gmm` and `vs30`, a `shakemap`, given fields (`gmf` and
        `sites`), or hazard `curves`.
    vulnerability : dict, optional
        What the shaking does: `fragility` curves, or loss-ratio `functions`. Default: the built-in
        curves for the country, if the classes are of a built-in scheme.
    casualties : dict, optional
        What turns damage into deaths. An empty dictionary takes the defaults. Without it, deaths
        are not counted.
    retrofit : list of dict, optional
        Ways to strengthen buildings, each with its classes `from` and `to`, and perhaps a `name`,
        `share`, `cost`, `discount_rate` and `years`. By default there are none.
    output : dict, optional
        The keys `report`, `title`, `more_surveyed` and `intensity`. By default a report is written.
    logic_tree : dict, optional
        The `levels` of other modelling choices to weigh. By default there is no tree.
    seed : int, default 42
        The seed of every random draw, 0 or more.
    format_version : int, default 1
        The version of the job file's format.

    Methods
    -------
    to_dict
        Return the keys as nested dictionaries.

    Raises
    ------
    InputError
        If a key is unknown, is missing, or has a value that cannot be used.

    See Also
    --------
    read_job : Read a job file, and make its paths absolute.
    run : Run a job.

    Examples
    --------
    >>> rupture = dict(magnitude=7, lon=0, lat=0, depth=12, strike=0, dip=90, rake=0)
    >>> job = Job(
    ...     exposure={"population": "people.tif", "classes": "classes.csv"},
    ...     hazard={"rupture": rupture, "gmm": "BooreEtAl2014", "vs30": 760},
    ...     vulnerability={"fragility": "hazus:MC"},
    ... )
    >>> job.to_dict()["hazard"]["fields"]
    1000
    """

    format_version: Whole = JOB_FORMAT
    seed: Annotated[Whole, Field(ge=0)] = 42
    exposure: Exposure
    hazard: Hazard
    vulnerability: Vulnerability = Vulnerability()
    casualties: CasualtyKeys | None = None
    retrofit: RetrofitList = None
    output: Output = Output()
    logic_tree: LogicTree | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explained(error, Job)) from None

    @field_validator("format_version")
    @classmethod
    def _is_readable(cls, version: int) -> int:
        if version != JOB_FORMAT:
            raise InputError(f"it is {version}, and this geovuln reads {JOB_FORMAT}. Upgrade it.")
        return version

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as nested dictionaries.

        A job is read-only. To change one, change this copy and pass it to `run` or `Job`.

        Returns
        -------
        dict
            The tables and keys of the job file, with their defaults. Keys that have no value are
            left out. Inputs in memory, such as a DataFrame, are not copied.
        """
        return _as_dict(self)


def _as_dict(value: Any) -> Any:
    if isinstance(value, Section):
        value = {key: item for key, item in value if item is not None}
    if isinstance(value, dict):
        return {key: _as_dict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_dict(item) for item in value]
    return value


def branch_job(job: Job, branches: Iterable[Branch]) -> Job:
    """Return the job without its tree and retrofits, and with these branches' keys."""
    keys = job.to_dict()
    del keys["logic_tree"]
    keys.pop("retrofit", None)
    for branch in branches:
        for path, value in branch.overrides().items():
            _override(keys, path, value)
    return Job(**keys)


def _override(keys: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    """Set the key at a path such as ("hazard", "rupture", "dip"). The value false removes it."""
    *table_names, key = path
    section = table_names[0]
    if section not in keys:
        raise InputError(f"it sets {section}.{key}, so the job needs [{section}]. Add it.")
    table = keys
    for name in table_names:
        table = table.setdefault(name, {})
    if table_names[-1] == "rupture" and key == "file" and "file" not in table:
        table.clear()  # the file stands in place of the job's own plane
    # Without its key, `model_error` would be on for built-in curves.
    table[key] = None if value is False and key != "model_error" else value


def as_json(value: Any) -> Any:
    """Turn a job's keys into JSON that `Job` reads back, unless an input was in memory."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(as_json, value))
    if isinstance(value, Path) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    return value if isinstance(value, str | int | float) else f"<{type(value).__name__} in memory>"
