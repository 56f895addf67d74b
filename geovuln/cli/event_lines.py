"""An event set in words, as `check` and `run` tell it."""

from collections.abc import Iterator
from typing import TypeAlias

from geovuln.common.formatting import amount, rough
from geovuln.errors import listing
from geovuln.results.event_facts import EventFacts, ground_in_words
from geovuln.risk.events.event_set import EventSet, RuptureSet
from geovuln.risk.events.tables import retrofit_column

_Rows: TypeAlias = Iterator[tuple[str, str]]
_PRINTED_PERIODS = (100, 500)


def event_set_rows(events: EventSet) -> _Rows:
    """Yield rows of (label, text) on an event set before its run."""
    yield "Event set", events.description
    if isinstance(events, RuptureSet):
        for region, models in events.draws.models.in_words().items():
            yield f"  {region}", models
        yield "Ground", ground_in_words(events)
        fewest, most = events.counts
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}, as precision needs"
        yield "Events to draw", f"{count}; correlation {events.correlation}"
    periods = (f"{years:g}" for years in events.periods)
    yield "Return periods", f"{listing(periods, 12)} years"


def return_period_rows(facts: EventFacts | None, currency: str) -> _Rows:
    """Yield rows of (label, figure) on the losses and deaths of the main return periods."""
    if facts is None:
        return
    rows = facts["return_periods"]
    for row in [row for row in rows if row["years"] in _PRINTED_PERIODS] or rows[-2:]:
        for name, label, write, unit in (
            ("loss", "loss", amount, f" {currency}"),
            ("fatalities", "deaths", rough, ""),
        ):
            mean, low, high = (row.get(f"{name}{end}") for end in ("", "_p05", "_p95"))
            if mean is not None:
                yield f"{row['years']:,g}-year {label}", f"{write(mean)}{unit}"
            if low is not None and high is not None and write(low) != write(high):
                yield "  5th to 95th percentile", f"{write(low)} to {write(high)}{unit}"
            number = 1
            while (retrofitted := row.get(retrofit_column(name, number))) is not None:
                yield f"  with retrofit {number}", f"{write(retrofitted)}{unit}"
                number += 1
    yield "Events", f"{facts['events']:,}"
    years = " to ".join(dict.fromkeys(f"{each:,g}" for each in facts["error_years"]))
    yield "  sampling error", f"up to {facts['sampling_error']:.1%} at {years} years"
    if maps := facts["map_error"]:
        yield "  of 9 places in 10", f"under {maps['annual_loss']:.1%} of their annual loss"
