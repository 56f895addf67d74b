"""Making a run's brief."""

import datetime

from geovuln.common.language import language, language_code
from geovuln.common.names import choose
from geovuln.errors import InputError
from geovuln.job.output import PAPERS
from geovuln.job.study import Study
from geovuln.report.brief.paper import paper_of
from geovuln.results.summary_types import Summary
from geovuln.risk.losses import Losses


def brief_pdf(
    summary: Summary,
    study: Study,
    losses: Losses,
    language_name: str | None = None,
    paper: str | None = None,
    date: datetime.date | None = None,
) -> bytes:
    """Return the content of brief.pdf. It is in the job's language, on its paper, and of today."""
    words = language(language_code(str(language_name or study.job.output.language)))
    paper = choose(str(paper), PAPERS, "paper") if paper else paper_of(study)
    if not isinstance(date, datetime.date | None):
        raise InputError(f"date is {date!r}. Pass a datetime.date.")
    from geovuln.report.brief.page import Brief  # matplotlib is slow to import

    return Brief(summary, study, losses, words, paper, date or datetime.date.today()).pdf()
