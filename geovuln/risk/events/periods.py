"""The return periods of a run, and which of them its events can support."""

import math
from collections.abc import Sequence

from geovuln.errors import InputError, listing, warn

DEFAULT_PERIODS = (10, 25, 50, 100, 250, 500, 1000, 2500)
# The second hazard map. The first is that of every annual run.
RARE_MAP_YEARS = 2475
# A period needs this many events beyond its loss, and a hazard map this many beyond its shaking.
_LEAST_EVENTS = 10
_LEAST_EVENTS_FOR_MAP = 4
# Ruptures with true rates support the periods that a set of this span would.
_USUAL_SPAN = 100_000


def supported_periods(
    asked: Sequence[float] | None, span: float | None, *, is_catalogue: bool
) -> list[float]:
    """Return the periods in rising order. Refuse those that a set of `span` years cannot support.

    The span of a catalogue is fixed. That of sources is only a setting.
    """
    span = span or _USUAL_SPAN
    longest = span / _LEAST_EVENTS
    periods = sorted({float(years) for years in asked or DEFAULT_PERIODS})
    if not periods[0] > 1:
        raise InputError(f"a return period is {periods[0]:g}. Give years above 1, such as 100.")
    too_long = [years for years in periods if years > longest]
    if not too_long:
        return periods
    needed = f"{_LEAST_EVENTS * too_long[-1]:,.0f}"
    remedy = f"Use a set of {needed} years or more" if is_catalogue else f"Set years to {needed}"
    trouble = (
        f"{span:,.0f} years of events support return periods of up to {longest:,g} years, and not "
        f"{listing(f'{years:,g}' for years in too_long)}."
    )
    if asked or len(too_long) == len(periods):
        raise InputError(f"{trouble} {remedy}, or give shorter return_periods.")
    warn(f"{trouble} Those are left out. {remedy} to get them.")
    return periods[: -len(too_long)]


def supports_map(catalogue_years: float | None, years: float) -> bool:
    """Tell whether a catalogue is long enough for the hazard map of a return period."""
    return catalogue_years is None or catalogue_years >= _LEAST_EVENTS_FOR_MAP * years


def more_events(count: int, excess: float) -> str:
    """Say how to divide an error by `excess`. It falls at least with the root of the events."""
    return f"Set event_count = {count * 2 ** math.ceil(2 * math.log2(excess))} or more."
