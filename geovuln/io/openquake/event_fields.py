"""Reading ground-motion fields that are the earthquakes of a span of years."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geovuln.common.account import note
from geovuln.common.columns import number_column
from geovuln.errors import InputError, counted, warn
from geovuln.hazard.fields.given import GivenFields
from geovuln.io.files import AnyPath, reading, split_layer
from geovuln.io.openquake.fields import EVENT_ID, FIELDS, read_fields
from geovuln.io.openquake.spans import require_span
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import read_table

_YEAR = Column("year", "The year of the event, counted from 1.", Quantity.AMOUNT)
_REALISATION = Column("rlz_id", "", Quantity.NUMBER, spellings=("rlzi",))
FIELDS_WITH_YEARS = replace(FIELDS, columns=(*FIELDS.columns, _YEAR, _REALISATION))
EVENTS = TableKind(
    "table of events",
    (EVENT_ID, replace(_YEAR, required=True), _REALISATION),
    unique=("event_id",),
    harmless=("rup_id", "ses_id"),
)
# Quiet years at the ends of the span, with room for this many events, are hardly ever chance.
_EMPTY_EVENTS = 15


def read_event_fields(gmf: AnyPath, sites: AnyPath, years: float | None = None) -> GivenFields:
    """Read fields with their span: `years`, or else the range of the events' own years.

    Those are in a column `year` of the fields, or in OpenQuake's events_N.csv beside its
    gmf-data_N.csv.
    """
    require_span(years)
    fields, table = read_fields(gmf, sites, FIELDS_WITH_YEARS)
    beside = _events_beside(split_layer(gmf)[0])
    source = gmf
    if "year" not in table.attrs["headers"] and beside is not None:
        source = beside
        table = read_table(beside, EVENTS)
    with reading(source):
        if source is beside and not np.isin(fields.events, number_column(table, "event_id")).all():
            raise InputError(
                "it lacks some events of the fields beside it. Export both from one run, or move "
                "it to another folder."
            )
        span = _span(table, years)
        note(f"a span of {counted(span, 'year')}")
    return replace(fields, years=span)


def _events_beside(gmf: Path) -> Path | None:
    name = re.sub(r"^gmf[-_]data|^gmf", "events", gmf.name, flags=re.IGNORECASE)
    return gmf.with_name(name) if name != gmf.name and gmf.with_name(name).is_file() else None


def _span(table: pd.DataFrame, years: float | None) -> float:
    """Return the stated span if the events' years allow it, or else the span that they show."""
    headers = table.attrs["headers"]
    realisations = table["rlz_id"].nunique() if "rlz_id" in headers else 1
    if realisations > 1:
        warn(
            f"its events come from {realisations} realisations of a logic tree, which count "
            "equally here, whatever their weights. The span must be the sum of all their years."
        )
    if "year" not in headers:
        if years is None:
            raise InputError(
                "it does not say in how many years its events happen. Set years to that span. For "
                "OpenQuake's fields, it is investigation_time × ses_per_logic_tree_path × the "
                "number of realisations."
            )
        return years

    year = number_column(table, "year")
    seen = float(year.max() - year.min() + 1) * realisations
    if years is None:
        warn(
            f"the span of the events is taken as {counted(seen, 'year')}, from their years "
            f"{year.min():.0f} to {year.max():.0f}. If it had quiet years before or after those, "
            "the losses come too often. Set years to the whole span."
        )
        return seen
    if years < seen:
        raise InputError(
            f"years is {years:,.0f}, but its events cover {counted(seen, 'year')}. Set years to "
            "the whole span, of all realisations."
        )
    if table["event_id"].nunique() * np.log(years / seen) > _EMPTY_EVENTS:
        warn(
            f"years is {years:,.0f}, but its events cover only {counted(seen, 'year')}. The rest "
            "count as quiet, which makes the losses rarer. Check years."
        )
    return years
