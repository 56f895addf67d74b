"""The stage of a run that draws its event set."""

from dataclasses import replace

from geovuln.job.study import Study
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.events.simulation import simulate_events


def with_events_drawn(study: Study, settings: DrawSettings) -> Study:
    """Draw any event set. Its own hazard curves then serve the rest of the run."""
    if study.events is None:
        return study
    case = study.case
    results = simulate_events(study.events, case.exposure, case.response, study.zones, settings)
    if results.curves is not None:
        case = replace(case, hazard=results.curves)
    return replace(study, case=case, event_results=results)
