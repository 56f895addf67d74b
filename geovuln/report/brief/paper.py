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
    uses_letter = study.country is not None and study.country.code in _LETTER_COUNTRIES
    return study.job.output.paper or ("Letter" if uses_letter else "A4")
