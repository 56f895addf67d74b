"""One clear message for whatever is wrong with a job's keys."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from geovuln.errors import suggestion
from geovuln.job.casualties import CasualtyKeys
from geovuln.job.hazard import Hazard, RuptureKeys, WeightedGmm
from geovuln.job.logic_tree import Branch, Level, LogicTree
from geovuln.job.output import Output
from geovuln.job.retrofit import RetrofitKeys
from geovuln.job.sections import Exposure
from geovuln.job.values import File, MissingKeyError, Section, shown
from geovuln.job.vulnerability import Vulnerability, WeightedModel

# Every table inside a job, by its full name.
_TABLES: dict[str, type[Section]] = {
    "exposure": Exposure,
    "hazard": Hazard,
    "hazard.rupture": RuptureKeys,
    "hazard.gmm": WeightedGmm,
    "vulnerability": Vulnerability,
    "vulnerability.fragility": WeightedModel,
    "vulnerability.functions": WeightedModel,
    "casualties": CasualtyKeys,
    "retrofit": RetrofitKeys,
    "output": Output,
    "logic_tree": LogicTree,
    "logic_tree.levels": Level,
    "logic_tree.levels.branches": Branch,
}


def explained(error: ValidationError, top_level: type[Section]) -> str:
    """Describe the most useful of pydantic's faults, with its place and a remedy.

    `top_level` is the class that was being built: `File`, or `Job`, which imports this module.
    """
    tables = {"": top_level} | _TABLES
    fault = min(error.errors(), key=_priority)
    full_name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    place = _place(fault["loc"])

    if fault["type"] == "extra_forbidden":
        table_name, _, key = full_name.rpartition(".")
        return f"{place}: unknown key. {_hint_for_unknown_key(key, table_name, tables)}"
    if fault["type"] == "missing":
        return f"{place}: this key is missing. Add it."
    if fault["type"] == "value_error":  # raised by one of geovuln's own validators
        cause = fault["ctx"]["error"]
        if isinstance(cause, MissingKeyError):
            place += f".{cause.key}"
        return f"{place}: {cause}".removeprefix(": ")
    if fault["type"] == "model_type" and full_name in tables:
        remedy = f"Write a table with the keys {', '.join(tables[full_name].model_fields)}"
    else:
        remedy = fault["msg"].replace("Input should", "It should").partition(", unable")[0]
    return f"{place}: it is {shown(fault['input'])}. {remedy}."


def _priority(fault: Mapping[str, Any]) -> tuple[bool, bool]:
    """Sort first the faults that cause others.

    A newer format brings unknown keys, and a mistyped key also leaves one missing.
    """
    return fault["loc"] != ("format_version",), fault["type"] != "extra_forbidden"


def _place(location: tuple[int | str, ...]) -> str:
    """Write pydantic's location as in "hazard.gmm[2].weight", counting entries from 1."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts)[1:]


def _hint_for_unknown_key(key: str, table_name: str, tables: Mapping[str, type[Section]]) -> str:
    """Say where the key belongs if it is misplaced, or else suggest the nearest one."""
    if tables.get(table_name, File) is File and key not in File.model_fields:
        return suggestion(key, File.model_fields)  # any other table stands for a file
    if table_name not in tables or (key in File.model_fields and key != "file"):
        return f'It belongs beside a path, as in {{ file = "a.csv", {key} = … }}.'

    table = tables[table_name]
    if key != "file" and _is_main_table(table_name, table):
        for name, other in tables.items():
            if key in other.model_fields and _is_main_table(name, other):
                if not name:
                    return "It belongs at the top, before any [table]."
                return f"It belongs in [{name}]."
    short_form = ["key", "values", "weights"] if table is Level else []
    return suggestion(key, [*table.model_fields, *short_form])


def _is_main_table(name: str, table: type[Section]) -> bool:
    """Tell whether a table is neither part of the logic tree nor an entry in a list."""
    return "logic_tree" not in name and table not in (WeightedGmm, WeightedModel, RetrofitKeys)
