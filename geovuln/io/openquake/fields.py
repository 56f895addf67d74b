"""Reading OpenQuake's ground-motion fields and their sites."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geovuln.common import limits
from geovuln.common.account import note
from geovuln.common.columns import (
    number_column,
    refuse_rows,
    shaking_column,
    text_column,
)
from geovuln.common.measures import openquake_name
from geovuln.common.names import name_key
from geovuln.common.nearest import Points
from geovuln.errors import assume, warn
from geovuln.exposure.sites import middles
from geovuln.hazard.fields.given import GivenFields
from geovuln.io.compressed import require_small
from geovuln.io.files import (
    AnyPath,
    options_of,
    reading,
)
from geovuln.io.tables.common_columns import (
    PLACES,
)
from geovuln.io.tables.containers import read_rows
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import apply_kind, read_table


class _ShakingColumn(Column):
    """A family of columns whose prefix may be left out, if the rest is a well-known measure."""

    def member_name(self, header: str) -> str | None:
        """Return the standard name of a header of this family, or None if it is not of it."""
        return super().member_name(f"gmv_{header}" if openquake_name(header) else header)


_SITE_IDS = ("custom_site_id", "site_id", "sid")
_SITE_ID = Column(
    "site_id", "The id of the site.", Quantity.ID, spellings=("custom_site_id", "sid")
)
_SHAKING = _ShakingColumn(
    "gmv_PGA, gmv_SA(0.3), …",
    "The shaking on this measure, in g. `gmv_` may be left out.",
    Quantity.SHAKING,
    required=True,
    measure_prefix="gmv_",
)
EVENT_ID = Column(
    "event_id", "The number of the event.", Quantity.NUMBER, spellings=("eid",), required=True
)
FIELDS = TableKind(
    "table of fields",
    (
        EVENT_ID,
        replace(_SITE_ID, required=True, preferred="custom_site_id"),
        _SHAKING,
    ),
    unique=("event_id", "site_id"),
    harmless=_SITE_IDS,
)
_OWN_ID = replace(
    _SITE_ID, spellings=(*_SITE_ID.spellings, "site", "id"), default="the row's position, from 0"
)
SITES = TableKind(
    "table of sites", (_OWN_ID,), places=PLACES, unique=("site_id",), harmless=_SITE_IDS
)
_NO_SHAKING = 1e-9  # stands for 0, which has no logarithm
_EXPORTED_HEADER_STARTS = (b"event_id,", b"rlzi,", b"rlz_id,", b"sid,")
_LONGEST_HEADER_BYTES = 10_000


def read_given_fields(gmf: AnyPath, sites: AnyPath) -> GivenFields:
    """Read gmf-data.csv, which has a row for each event and site, and sitemesh.csv."""
    fields, _ = read_fields(gmf, sites, FIELDS)
    with reading(gmf):
        _warn_of_missing_events(fields.events)
    return fields


def read_fields(gmf: AnyPath, sites: AnyPath, kind: TableKind) -> tuple[GivenFields, pd.DataFrame]:
    """Return the fields, and their table for any further columns that its kind declares."""
    with reading(gmf) as path:
        rows = None if options_of(gmf).columns else _read_unedited_export(path)
        if rows is None:
            rows = read_rows(gmf, [kind])
        table = apply_kind(rows, [kind], options_of(gmf))
    headers = table.attrs["headers"]
    with reading(sites):
        mesh = read_table(sites, _sites_with_ids_under(str(headers["site_id"])))
        points = Points(np.column_stack(middles(mesh)))
        site_ids = _site_ids(mesh, str(headers["site_id"]))
    column_of_measure = {
        name.removeprefix("gmv_"): name for name in headers if _SHAKING.member_name(name)
    }
    with reading(gmf):
        return _fields_from_table(table, column_of_measure, site_ids, points), table


def _site_ids(mesh: pd.DataFrame, fields_header: str) -> pd.Index:
    """Return the ids by which the fields refer to the sites, and warn if that is in doubt."""
    if "site_id" not in mesh:
        note("sites matched by their order")
        warn(
            "it has no ids, so its rows are taken to be the sites 0, 1, 2 and so on. If they have "
            "been sorted, the shaking is in the wrong places. Add a column site_id."
        )
        return pd.Index(np.arange(len(mesh)).astype(str))
    ids = _plain_ids(text_column(mesh, "site_id"))
    header = str(mesh.attrs["headers"]["site_id"])
    # OpenQuake has two ids for a site. If both are numbers, they may match by chance.
    is_custom = [name_key(each) == name_key("custom_site_id") for each in (header, fields_header)]
    if is_custom[0] != is_custom[1] and all(map(str.isdecimal, ids)):
        warn(
            f"its {header} is matched to the fields' {fields_header}, though in OpenQuake these "
            "are different ids. If they are the same here, give both columns one header."
        )
    return pd.Index(ids)


def _plain_ids(cells: Iterable[object]) -> list[str]:
    """Return ids as text. A program may have saved whole numbers as 0.0, 1.0 and so on."""
    ids = [str(cell).strip() for cell in cells]
    if all(re.fullmatch(r"\d+\.0", text) for text in ids):
        return [text.removesuffix(".0") for text in ids]
    return ids


def _sites_with_ids_under(header: str) -> TableKind:
    """Return `SITES`, with the fields' header of ids as its first choice. A file may have two."""
    return SITES.with_column(replace(_OWN_ID, preferred=header), in_place_of=_OWN_ID.name)


def _read_unedited_export(path: Path) -> pd.DataFrame | None:
    """Read a file that is just as OpenQuake wrote it, or else return None.

    It may have millions of rows, and pandas reads those much faster than `read_table` does.
    """
    require_small(path.stat().st_size)
    comment_lines = 0
    with path.open("rb") as file:
        header = file.readline(_LONGEST_HEADER_BYTES)
        if header.startswith(b"#"):
            comment_lines = 1
            header = file.readline(_LONGEST_HEADER_BYTES)
    if not header.startswith(_EXPORTED_HEADER_STARTS):
        return None
    try:
        table = pd.read_csv(
            path,
            skiprows=comment_lines,
            dtype=dict.fromkeys(_SITE_IDS, str),
            skip_blank_lines=False,
            na_filter=False,
            low_memory=False,
        )
    except ValueError:
        return None
    # Where rows are longer than the header, pandas makes an index of their first cells.
    rows_fit_header = isinstance(table.index, pd.RangeIndex)
    numbers = table.drop(columns=list(_SITE_IDS), errors="ignore")
    if not rows_fit_header or not all(dtype.kind in "if" for dtype in numbers.dtypes):
        return None
    first_row_number = comment_lines + 2  # rows count from 1, and the header is one of them
    return table.set_axis(table.index + first_row_number)


def _fields_from_table(
    table: pd.DataFrame,
    column_of_measure: dict[str, str],
    site_ids: pd.Index,
    points: Points,
) -> GivenFields:
    """Arrange the rows as the logarithm of the shaking, with the shape (site, measure, event)."""
    codes, distinct_ids = pd.factorize(table["site_id"], use_na_sentinel=False)
    site_of_row = site_ids.get_indexer(_plain_ids(distinct_ids))[codes]
    is_unknown = pd.Series(site_of_row < 0)
    refuse_rows(table, "site_id", is_unknown, "The sites have no such id. Use this run's.")

    events = number_column(table, "event_id")
    refuse_rows(table, "event_id", events % 1 != 0, "Give each event a whole number.")
    event_ids, event_of_row = np.unique(events.astype(np.int64), return_inverse=True)

    pair_count = len(site_ids) * len(event_ids)
    value_count = pair_count * len(column_of_measure)
    limits.require_within(value_count, limits.KEPT_NUMBERS, "values", "Export fewer events.")
    shape = (len(site_ids), len(column_of_measure), len(event_ids))
    ln_im = np.full(shape, np.log(_NO_SHAKING), np.float32)
    for measure_index, (measure, column) in enumerate(column_of_measure.items()):
        values = number_column(table, column)
        shaken_rows = table[values > 0]
        shaking_column(shaken_rows, column, pd.Series(measure, shaken_rows.index))  # only to check
        ln_im[site_of_row, measure_index, event_of_row] = np.log(values.clip(_NO_SHAKING))
    _warn_of_missing_rows(len(table), pair_count)
    return GivenFields(event_ids.tolist(), list(column_of_measure), points, ln_im)


def _warn_of_missing_rows(row_count: int, pair_count: int) -> None:
    if row_count < pair_count:
        assume(
            f"{pair_count - row_count:,} of the {pair_count:,} pairs of site and event have no "
            "row. They count as no shaking, as OpenQuake leaves out what is below its "
            "minimum_intensity."
        )


def _warn_of_missing_events(event_ids: list[int]) -> None:
    first = event_ids[0]
    last = event_ids[-1]
    if first + len(event_ids) - 1 < last:
        warn(
            f"of the events {first} to {last}, only {len(event_ids):,} have a row, and only "
            "they are drawn. If the others were left out as too weak, the mean loss is too high."
        )
