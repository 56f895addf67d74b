"""A job's keys and values, as text."""

from collections.abc import Iterator, Mapping
from typing import Any

from geovuln.report.templating import file_name

# These say how a job is stored or shown, and move no result.
_NOT_SETTINGS = ("format_version", "output", "logic_tree")


def settings_of(job: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """List the job's keys and values, and then what each branch of its logic tree changes."""
    for section, keys in job.items():
        if section in _NOT_SETTINGS:
            continue
        if isinstance(keys, dict):
            yield from ((f"{section}.{key}", value) for key, value in keys.items())
        elif keys != []:
            yield section, keys
    for level in job.get("logic_tree", {}).get("levels", []):
        for branch in level["branches"]:
            changes = {key: value for key, value in branch.items() if key != "name"}
            yield f"logic_tree: {level['name']} {branch['name']}", changes or "as above"


def setting_text(value: Any, paths: Mapping[str, str]) -> str:
    """Write a key's value. `paths` has the text that stands for each input file."""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {setting_text(item, paths)}" for key, item in value.items())
    if isinstance(value, list):
        separator = "; " if value and isinstance(value[0], dict) else ", "
        return separator.join(setting_text(item, paths) for item in value)
    if isinstance(value, float):
        return f"{value:.7g}"
    return paths.get(value, str(value))


def file_names(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the name of each of a run's input files, by its path."""
    return {file["path"]: file_name(file["path"]) for file in summary["checksums"]}
