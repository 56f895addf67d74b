"""The plugin's questions on class tables."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geovuln.common.class_table import CLASS_COLUMNS, RURAL
from geovuln.common.countries import country_named
from geovuln.common.names import class_key
from geovuln.errors import collect_warnings, pass_on
from geovuln.exposure.countries import homes
from geovuln.io.exposure.classes import read_classes
from geovuln.io.exposure.costs import UncountedCosts
from geovuln.io.exposure.schemes import read_scheme
from geovuln.io.tables.delimited import write_csv
from geovuln.job.sections import Exposure
from geovuln.job.values import as_file
from geovuln.taxonomy.definition import BUILTIN_SCHEMES, builtin_scheme
from geovuln.workflow.loading.country import builtin_territories, country_of
from geovuln.workflow.loading.exposure import ExposureLoader
from geovuln.workflow.loading.hazard import HazardLoader


def class_rows(source: Any) -> list[list[str]]:
    return _rows(read_classes(as_file(source))[list(CLASS_COLUMNS)])


def class_table(source: Any) -> dict[str, Any]:
    """Return every column of a class table that a run can use, and its rows as text."""
    with collect_warnings() as warnings:
        table = read_classes(
            list(map(as_file, source)) if isinstance(source, list) else as_file(source)
        )
    # Which costs count depends on the job's functions, so that is for the run to tell.
    pass_on(warning for warning in warnings if not isinstance(warning, UncountedCosts))
    # One cost in two columns could be edited in the one that is not counted.
    if "structural" in table and (table["structural"] == table["cost"]).all():
        table = table.drop(columns="cost")
    return _for_editing(table)


def country_homes(exposure: dict[str, Any]) -> dict[str, Any]:
    """Return the built-in homes of the named country, or else of the population's, as a table.

    With the `keys`, an unchanged copy of the table gives the same result as the built-in homes.
    """
    is_shared = False
    if exposure.get("country"):
        country = country_named(exposure["country"])
    else:
        cells = ExposureLoader(HazardLoader()).all_cells(Exposure.model_validate(exposure))
        found = country_of(cells, None, None)
        code = found.code if found else None
        is_shared = len(builtin_territories(cells, code, False, False)) > 1
        assert found is not None  # people in no country have been refused
        country = found
    table = homes.country_homes(country).sort_values("proportion", ascending=False, kind="stable")
    shares = ["proportion", RURAL]
    table[shares] = (100 * table[shares]).round(10)  # per cent are shorter, and easier to read
    return _for_editing(table) | {
        "country": country.name,
        "spans_countries": is_shared,
        "keys": {
            "scheme": homes.SCHEME,
            "currency": homes.CURRENCY,
            "prior_strength": homes.PRIOR_STRENGTH,
            "value_spread": homes.VALUE_SPREAD,
        },
    }


def write_classes(rows: list[list[str]], path: str, columns: list[str] | None = None) -> None:
    write_csv(pd.DataFrame(rows, columns=columns or list(CLASS_COLUMNS)), Path(path))


def scheme_classes(scheme: Any) -> list[str]:
    return list(read_scheme(as_file(scheme)).classes)


def _for_editing(table: pd.DataFrame) -> dict[str, Any]:
    scheme = _scheme_of(table["class"])
    return {
        "columns": list(table.columns),
        "rows": _rows(table),
        "scheme": scheme,
        "plain_names": dict(builtin_scheme(scheme).plain_names) if scheme else {},
    }


def _scheme_of(names: Iterable[str]) -> str | None:
    """Return the first built-in scheme that has all these classes."""
    wanted = set(map(class_key, names))
    for name in BUILTIN_SCHEMES:
        if wanted <= set(map(class_key, builtin_scheme(name).classes)):
            return name
    return None


def _rows(table: pd.DataFrame) -> list[list[str]]:
    rows = table.itertuples(index=False)
    return [[name, *map(_unambiguous_text, numbers)] for name, *numbers in rows]


def _unambiguous_text(number: float | str) -> str:
    """Write a number so that its point cannot be read back as a mark of thousands."""
    if isinstance(number, str):  # a bad cell, in a column that only some runs use
        return number
    text = "" if pd.isna(number) else np.format_float_positional(number, trim="-")
    return f"{text}0" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text
