"""Loading the job's [[retrofit]]."""

from collections.abc import Sequence

from geovuln.errors import assume, warn
from geovuln.job.model import Job
from geovuln.risk.response import Response
from geovuln.risk.retrofit.options import Option, options_for
from geovuln.risk.retrofit.responses import with_retrofit
from geovuln.vulnerability.mortality.casualties import Casualties


def load_options(job: Job, classes: Sequence[str]) -> list[Option]:
    """Return the job's options, checked against the stock's classes."""
    return options_for(map(dict, job.retrofit or ()), classes)


def with_options(
    job: Job, response: Response, casualties: Casualties | None, options: Sequence[Option]
) -> Response:
    """Add the job's options to its paired response, and say what their results leave out."""
    if options and job.logic_tree is not None:
        assume("retrofit: the savings are those of the job's own keys, not of its logic tree.")
    if options and job.exposure.assets is not None and _draws_single_buildings(job, response):
        warn(
            "retrofit: the ranges of the savings leave out the luck of single buildings, so they "
            "are too narrow for one building or a few. The mean savings are not affected."
        )
    return with_retrofit(response, casualties, options)


def _draws_single_buildings(job: Job, response: Response) -> bool:
    draws_collapses = response.collapses and not job.hazard.is_annual
    draws_own_curves = response.independent and response.varies
    return response.sample_damage or draws_collapses or draws_own_curves
