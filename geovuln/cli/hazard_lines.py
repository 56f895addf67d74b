"""A job's hazard in words, as `check` tells it."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import xarray as xr

from geovuln.cli.event_lines import event_set_rows
from geovuln.common.degrees import degree_words
from geovuln.common.formatting import amount, span
from geovuln.common.measures import unit_of
from geovuln.errors import counted, listing
from geovuln.hazard.fault import AnyRupture, shape_of
from geovuln.hazard.shakemap import ShakeMap
from geovuln.job.study import Study
from geovuln.results.earthquake_facts import intensity_facts, shaking_choices, station_facts
from geovuln.results.earthquake_types import StationFacts
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.scenario import Earthquake

_Rows: TypeAlias = Iterator[tuple[str, str]]


def hazard_rows(study: Study) -> _Rows:
    """Yield rows of (label, text) on the shaking and its draws."""
    hazard = study.case.hazard
    draws = f"{study.draws:,}"
    typical = "median"
    if study.events is not None:
        typical = f"rough {RETURN_PERIOD}-year"
        yield from event_set_rows(study.events)
    elif not isinstance(hazard, Earthquake):
        typical = f"{RETURN_PERIOD}-year"
        counts = [f"{len(local.curves):,} of {measure}" for measure, local in hazard.items()]
        yield "Hazard curves", listing(counts)
    elif hazard.given is not None:
        yield "Given fields", f"{draws} events at {counted(len(hazard.given.ln_im), 'site')}"
    else:
        draws += f", correlation {study.job.hazard.correlation}"
        yield from _earthquake_rows(study, hazard.shaking)
    for measure, values in study.case.typical_shaking().items():
        yield f"  {typical} {measure}", f"{span(values, '.2g')} {unit_of(measure)}"
    yield from _intensity_rows(study)
    if study.draws:
        yield "Draws", f"{draws}, seed {study.job.seed}"
    else:
        yield "Draws", "none: the run gives the means alone, with no range"


def _earthquake_rows(study: Study, shaking: xr.Dataset) -> _Rows:
    source = study.source
    if isinstance(source, ShakeMap):
        sigma = span(np.hypot(shaking["tau"], shaking["phi"]), ".2f")
        yield "ShakeMap", f"{source.description}, M {source.magnitude}; sigma {sigma}"
    elif source is not None:
        distance = span(shaking["rrup"], ".0f")
        yield "Rupture", f"Mw {source.magnitude:g}, {_size_text(source)}, {distance} km away"
    if choices := shaking_choices(study):
        if choices["assumed"]:
            yield "  assumed", choices["assumed"]
        yield "Setting", choices["setting"]
        yield "Ground", choices["ground"]
        yield "Ground motion", choices["models"]
    if stations := station_facts(study):
        yield from _station_rows(stations)


def _station_rows(stations: StationFacts) -> _Rows:
    instruments = counted(stations["instruments"], "instrument")
    felt = counted(stations["felt_reports"], "felt report")
    left_out = stations["outlier_count"] + stations["far"]
    left_out += stations["faint"] + stations["unusable"]
    yield "Stations", f"{instruments} and {felt} used; {left_out:,} left out"
    for measure, fit in stations["measures"].items():
        errors = f"error {fit['rms_before']:.2f} alone, {fit['rms_after']:.2f} with stations"
        yield f"  {measure}", f"× {fit['bias']:.2f} of the models; {errors}"
    if len(stations["models"]) > 1:
        weights = (f"{row['model']} ({row['weight']:.0%})" for row in stations["models"])
        yield "  new weights", ", ".join(weights)


def _intensity_rows(study: Study) -> _Rows:
    facts = intensity_facts(study)
    if facts is None:
        if not study.annual:
            yield "Intensity", "not mapped: no measure of the hazard tells it"
        return
    degrees = dict.fromkeys(map(degree_words, (facts["lowest"], facts["highest"])))
    yield "Intensity", f"{' to '.join(degrees)}, from {facts['measure']}"
    if facts["people"] is not None:
        felt = [f"{amount(people)} in {name}" for name, people in facts["people"].items() if people]
        yield "  people", ", ".join(reversed(felt)) or "none"


def _size_text(rupture: AnyRupture) -> str:
    shape = shape_of(rupture)
    return f"{shape['length']:.0f} by {shape['width']:.0f} km" if shape else "with no known plane"
