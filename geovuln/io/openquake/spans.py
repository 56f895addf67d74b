"""The span of years that OpenQuake notes in the first line of a file that it exports."""

import re

from geovuln.errors import InputError, counted, warn


def noted_years(title: str) -> float | None:
    """Return the years of one realisation of the logic tree, if the text above the header says."""
    found = [
        re.search(rf"\b{name}=(\d+\.?\d*(?:e[+-]?\d+)?)", title)
        for name in ("investigation_time", "ses_per_logic_tree_path")
    ]
    time, sets = (float(match[1]) if match else 0 for match in found)
    return time * sets or None


def require_span(years: float | None) -> None:
    """Refuse a stated span that is not a number above 0."""
    if years is not None and not 0 < years < float("inf"):
        raise InputError(f"years is {years:g}. Give the span of the events in years, above 0.")


def warn_of_other_span(years: float, noted: float) -> None:
    """Warn of a stated span that is not the file's own, for any number of realisations."""
    realisations = years / noted
    if realisations < 1 or abs(realisations - round(realisations)) > 1e-6:
        warn(
            f"years is {years:,.0f}, but the file's first line says {counted(noted, 'year')} for "
            "each realisation. Every rate is the count over years, so correct it or remove it."
        )
