"""The files that a job names."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from geovuln.job.hazard import names_model_tree
from geovuln.job.model import Job
from geovuln.job.values import is_file
from geovuln.job.vulnerability import is_by_loss_type
from geovuln.taxonomy.definition import names_builtin_scheme
from geovuln.vulnerability.builtin import names_builtin_fragility
from geovuln.vulnerability.mortality.builtin import names_builtin_mortality

# The keys of each table that may name a file.
_FILE_KEYS = {
    "exposure": (
        "population",
        "land_area",
        "weight_raster",
        "built_up",
        "mix_rasters",
        "classes",
        "assets",
        "survey",
        "scheme",
        "convert_to",
        "convert_matrix",
        "area",
        "zones",
    ),
    "hazard": (
        "rupture",
        "gmm",
        "vs30",
        "dem",
        "curves",
        "shakemap",
        "uncertainty",
        "gmf",
        "sites",
        "stations",
        "sources",
        "events",
    ),
    "vulnerability": ("fragility", "functions", "mapping", "observed", "loss_ratios"),
    "casualties": ("model", "functions", "mapping"),
}
# The same for an entry in a list of models.
_ENTRY_KEYS = ("model", "scheme", "mapping")
# For some keys, text may be a built-in name or a number. These functions tell it from a path.
_IS_BUILTIN: dict[str, Callable[[str], bool]] = {
    "scheme": names_builtin_scheme,
    "convert_to": names_builtin_scheme,
    "fragility": names_builtin_fragility,
    "model": names_builtin_fragility,
    "casualties.model": names_builtin_mortality,
    "vs30": str.isdecimal,
    "gmm": lambda name: not names_model_tree(name),
}


def with_absolute_paths(job: Job, folder: Path) -> Job:
    """Return the job with its paths made absolute, counting from this folder."""

    keys = job.to_dict()
    for full_name, table, key in list(_file_keys(keys)):
        # The full name tells the mortality `model` apart from an entry's fragility `model`.
        name = full_name if full_name in _IS_BUILTIN else key
        table[key] = _absolute(name, table[key], folder)
    return Job(**keys)


def _absolute(key: str, value: Any, folder: Path) -> Any:
    """Make the paths in one key's value absolute, and leave anything else as it is."""
    if isinstance(value, list):
        return [_absolute(key, item, folder) for item in value]
    if isinstance(value, dict) and "file" in value:
        return value | {"file": _absolute("file", value["file"], folder)}
    is_builtin = isinstance(value, str) and key in _IS_BUILTIN and _IS_BUILTIN[key](value)
    if is_builtin or not is_file(value):
        return value
    written = os.fspath(value).strip().replace("\\", "/")  # a job may come from Windows
    return (folder / Path(written).expanduser()).resolve()


def input_files(job: Job) -> list[tuple[str, Path]]:
    """Return the (key, path) of every file that a job with absolute paths names, once each."""
    files = []
    for full_name, table, key in _file_keys(job.to_dict()):
        values = table[key] if isinstance(table[key], list) else [table[key]]
        for value in values:
            path = value.get("file") if isinstance(value, dict) else value
            if isinstance(path, Path):
                files.append((full_name, path))
    return list(dict.fromkeys(files))


def _file_keys(keys: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield the (full name, table, key) of each key that may name a file, the branches' too."""
    job_and_branches = [keys]
    for level in keys.get("logic_tree", {}).get("levels", []):
        job_and_branches += level["branches"]
    for tables in job_and_branches:
        for section, file_keys in _FILE_KEYS.items():
            table = tables.get(section, {})
            for key in file_keys:
                if key not in table:
                    continue
                yield f"{section}.{key}", table, key
                if key in ("fragility", "functions"):
                    yield from _entry_keys(f"{section}.{key}", table[key])


def _entry_keys(full_name: str, models: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield the same as `_file_keys`, for the entries in a list of models."""
    if is_by_loss_type(models):  # as a branch may have it
        for loss_type in models:
            yield full_name, models, loss_type
            yield from _entry_keys(full_name, models[loss_type])
        return
    entries = models if isinstance(models, list) else [models]
    for entry in entries:
        if isinstance(entry, dict):
            yield from ((full_name, entry, key) for key in _ENTRY_KEYS if key in entry)
