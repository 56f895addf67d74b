"""What a run's summary, maps and files tell of its event set."""

from typing import cast

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from geovuln.common.formatting import span
from geovuln.hazard.ground import DEFAULT_IN_WORDS
from geovuln.job.model import Job
from geovuln.job.study import Study
from geovuln.risk.events.event_set import RuptureSet
from geovuln.risk.events.periods import RARE_MAP_YEARS, supports_map
from geovuln.risk.scenario import Earthquake

RETURN_PERIODS = "return_periods.csv"
EVENT_LOSSES = "event_losses.csv"
LOSS_DRIVERS = "loss_drivers.csv"
RARE_SHAKING = f"shaking_{RARE_MAP_YEARS}"
_MOST_SOURCES = 20
_BANDED = ("loss", "event_loss", "fatalities", "event_fatalities")


class Driver(TypedDict):
    """One source, or one range of magnitudes or distances."""

    name: str
    share: float  # of the annual loss
    rare_share: float  # of the events beyond the `event_loss` of `driver_years`


class EventFacts(TypedDict):
    """An event set, and its losses by return period."""

    description: str
    models: dict[str, str]  # by tectonic region
    ground: str | None
    events: int  # those that were drawn
    years: float | None  # the span of a catalogue
    sampling_error: float  # the largest within `error_years`, as a share of the loss
    error_years: list[float]  # two periods: 50 and 1,000, unless the loss of 50 is small
    # The errors of "annual_loss" and "shaking" that 9 places in 10 stay under, as shares. Given
    # fields have none.
    map_error: dict[str, float] | None
    return_periods: list[dict[str, float | None]]  # the total's rows of return_periods.csv
    driver_years: float
    drivers: dict[str, list[Driver]]  # by "source", "magnitude" and "distance"


def event_facts(study: Study) -> EventFacts | None:
    """Describe a finished run's event set, if it has one."""
    events = study.events
    results = study.event_results
    if events is None or results is None:
        return None
    totals = results.totals.reset_index()
    if not study.draws:
        names = [name for name in _BANDED if name in totals]
        totals = totals.assign(
            **{f"{name}_{end}": None for name in names for end in ("p05", "p95")}
        )
    drivers = {}
    if results.drivers is not None:
        for by, rows in results.drivers.groupby("by", sort=False):
            drivers[str(by)] = cast(
                list[Driver], rows.drop(columns="by")[:_MOST_SOURCES].to_dict("records")
            )
    return {
        "description": events.description,
        "models": events.draws.models.in_words() if isinstance(events, RuptureSet) else {},
        "ground": ground_in_words(events) if isinstance(events, RuptureSet) else None,
        "events": results.count,
        "years": events.catalogue_years,
        "sampling_error": results.sampling_error.share,
        "error_years": list(results.sampling_error.years),
        "map_error": None if results.map_error is None else results.map_error._asdict(),
        "return_periods": cast(list[dict[str, float | None]], totals.to_dict("records")),
        "driver_years": results.driver_years,
        "drivers": drivers,
    }


def ground_in_words(events: RuptureSet) -> str:
    """Tell the range of Vs30."""
    vs30 = events.ground.vs30
    if np.isnan(vs30).all():
        return DEFAULT_IN_WORDS
    return f"Vs30 {span(vs30[~np.isnan(vs30)], '.0f')} m/s"


def event_files(job: Job) -> list[str]:
    """Return the names of the tables that an event set adds. Given fields have no sources."""
    if not job.hazard.has_events:
        return []
    return [RETURN_PERIODS, EVENT_LOSSES] + [LOSS_DRIVERS] * (job.hazard.sites is None)


def event_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Return those tables, by the names of their files."""
    results = study.event_results
    if results is None:
        return {}
    tables = {RETURN_PERIODS: results.return_periods, EVENT_LOSSES: results.events}
    return tables if results.drivers is None else tables | {LOSS_DRIVERS: results.drivers}


def has_rare_shaking(job: Job, study: Study | None) -> bool:
    """Tell whether a job gives the hazard map of `RARE_MAP_YEARS`, or may do so."""
    if study is None or study.events is None:
        return job.hazard.has_events
    return supports_map(study.events.catalogue_years, RARE_MAP_YEARS)


def rare_shaking(study: Study) -> pd.DataFrame:
    """Return each site's shaking of `RARE_MAP_YEARS` by measure, or no column if it has none."""
    hazard = study.case.hazard
    if isinstance(hazard, Earthquake) or not has_rare_shaking(study.job, study):
        return pd.DataFrame()
    rate = 1 / RARE_MAP_YEARS
    return pd.DataFrame({measure: curves.intensities(rate) for measure, curves in hazard.items()})
