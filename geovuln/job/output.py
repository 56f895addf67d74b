"""The keys of the job's [output]."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from geovuln.job.values import Section, Whole, number_or_table


def _intensity(value: Any) -> Any:
    return number_or_table(value, "Give the shaking in g, or a table such as { PGA = 0.3 }.")


class Output(Section):
    """The job's [output]: what is written besides the maps."""

    report: bool = True
    title: str | None = None
    more_surveyed: Annotated[Whole, Field(ge=1)] = 100
    intensity: Annotated[Any, BeforeValidator(_intensity)] = None
