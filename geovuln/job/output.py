"""The keys of the job's [output]."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from geovuln.common.language import ENGLISH, language_code
from geovuln.job.values import Section, Whole, number_or_table, one_of

PAPERS = ("A4", "Letter")


def _intensity(value: Any) -> Any:
    return number_or_table(value, "Give the shaking in g, or a table such as { PGA = 0.3 }.")


class Output(Section):
    """The job's [output]: what is written besides the maps."""

    report: bool = True
    title: str | None = None
    synthetic: bool | None = None  # None: as the names of the inputs tell
    language: Annotated[str, AfterValidator(language_code)] = ENGLISH
    paper: Annotated[str, one_of(PAPERS, "paper")] | None = None
    more_surveyed: Annotated[Whole, Field(ge=1)] = 100
    intensity: Annotated[Any, BeforeValidator(_intensity)] = None
