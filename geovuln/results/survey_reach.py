"""How far a run's survey reaches."""

from typing_extensions import TypedDict

from geovuln.exposure.cells import Cells
from geovuln.exposure.reach import FAR_KM, placed_homes, reach_of
from geovuln.job.study import Study


class SurveyReach(TypedDict):
    """How far the people live from the nearest surveyed home."""

    far_km: float
    far_share: float  # of the people, who live farther than `far_km`
    median_km: float


def survey_reach(study: Study) -> SurveyReach | None:
    """Return the survey's reach, or None if no surveyed home has a place."""
    cells = study.case.exposure.sites
    points = placed_homes(study.stock.survey).points
    reach = reach_of(points, cells) if isinstance(cells, Cells) else None
    if reach is None:
        return None
    return {"far_km": FAR_KM, "far_share": reach.far_share, "median_km": reach.median_km}


def reach_rows(study: Study) -> list[tuple[str, str]]:
    """Return the row that `check` prints, if there is one."""
    reach = survey_reach(study)
    if reach is None:
        return []
    far = f"{reach['far_share']:.0%} of the people live over {FAR_KM} km from any surveyed home"
    return [("  reach", far)]
