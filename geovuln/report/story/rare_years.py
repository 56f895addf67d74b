"""The rare years of an event set: which to tell of, and the earthquakes behind them."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from geovuln.common.language import Language

_LEADING_YEARS = (100, 500)
_LIFETIME = 50


def leading_periods(event_set: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the rows of 100 and 500 years, or of the periods that are nearest to those."""
    by_years = {row["years"]: row for row in event_set["return_periods"]}
    nearest = {
        min(by_years, key=lambda years: abs(math.log(years / wanted))) for wanted in _LEADING_YEARS
    }
    return [by_years[years] for years in sorted(nearest)]


def chance(event_set: Mapping[str, Any], words: Language) -> str:
    """Say what a return period means."""
    years = leading_periods(event_set)[0]["years"]
    return words.say(
        "rare.chance",
        years=words.digits(years),
        chance=words.percent(1 - (1 - 1 / years) ** _LIFETIME),
        lifetime=_LIFETIME,
    )


def drivers(event_set: Mapping[str, Any], words: Language) -> Iterator[str]:
    """Name the source, the magnitudes and the distances that most of the rare events have."""
    for kind, rows in event_set["drivers"].items():
        main = max(rows, key=lambda row: row["rare_share"])
        if main["rare_share"] > 0:
            name = main["name"] if kind == "source" else _interval(main["name"], words)
            yield words.say(f"rare.{kind}", name=name, share=words.percent(main["rare_share"]))


def _interval(label: str, words: Language) -> str:
    """Translate a label such as "7.5 to 8.0" or "under 10 km", and drop its unit."""
    ends = [words.digits(float(number)) for number in re.findall(r"\d+\.?\d*", label)]
    if len(ends) == 2:
        return words.say("words.range", low=ends[0], high=ends[1])
    return words.say("words.under" if label.startswith("under") else "words.over", number=ends[0])
