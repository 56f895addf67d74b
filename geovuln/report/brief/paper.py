"""The sizes of paper, and which one a country uses."""

from geovuln.job.study import Study

# The width and height, in points.
SIZES = {"A4": (595.28, 841.89), "Letter": (612.0, 792.0)}
# The first row is as the Unicode CLDR has it. The second is model-labelled.
_LETTER_COUNTRIES = (
    "BZ", "CA", "CL", "CO", "CR", "GT", "MX", "NI", "PA", "PH", "PR", "SV", "US", "VE",
    "AS", "DO", "GU", "HN", "JM", "MP", "VI",
)  # fmt: skip


def paper_of(study: Study) -> str:
    """Return the job's paper, or else that of its country."""
    return study.job.output.paper or usual_paper(study.country.code if study.country else None)


def usual_paper(country_code: str | None) -> str:
    """Return the paper that a country uses."""
    return "Letter" if country_code in _LETTER_COUNTRIES else "A4"
