"""An earthquake's result in a sentence or two: the median and the range, in round numbers.

The outcomes are so skewed that most lie below the mean, so the mean is no typical outcome.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from geovuln.common.language import ENGLISH, Language, language

# Of past earthquakes with a calibrated median below this, most killed almost nobody. The table is
# in docs/deaths.md.
_SURE_TOLL = 1000


def headline(summary: Mapping[str, Any], code: str = ENGLISH) -> list[str]:
    """Return sentences on any deaths, and then on any loss. A run with no draws has neither."""
    if not summary["draws"]:
        return []
    words = language(code)
    sentences = []
    if deaths := leading_total(summary, "fatalities"):
        sentences.append(" ".join(_toll(deaths, words)))
        if has_moderate_toll(summary):
            sentences.append(words.say("headline.moderate_toll"))
    if loss := leading_total(summary, "loss"):
        currency = summary["job"]["exposure"].get("currency")
        sentences.append(" ".join(_loss(loss, currency, words)))
    if sentences and (tree := summary.get("logic_tree")):
        sentences.append(words.say("headline.tree", branches=words.digits(tree["branches"])))
    return sentences


def leading_total(summary: Mapping[str, Any], name: str) -> Mapping[str, Any] | None:
    """Return the statistics of a total of the summary, over the whole of any logic tree."""
    own = summary[name]
    tree = summary.get("logic_tree") or {}
    return own and tree.get(name.removeprefix("annual_"), own)


def has_moderate_toll(summary: Mapping[str, Any]) -> bool:
    """Tell whether past earthquakes with such a median mostly killed far fewer."""
    deaths = leading_total(summary, "fatalities")
    if not deaths or not summary["draws"] or not summary["casualties"]["calibrated"]:
        return False
    return round(deaths["p50"]) > 0 and deaths["p50"] < _SURE_TOLL


def people(number: float) -> str:
    """Write a number of people in English, whole and to two digits at most.

    >>> people(0.3), people(6.6), people(1234)
    ('0', '7', '1,200')
    """
    return language().count(number)


def _toll(deaths: Mapping[str, Any], words: Language) -> Iterator[str]:
    median = words.count(deaths["p50"])
    low, high = words.ends(deaths["p05"], deaths["p95"], words.count)
    key = {"0": "no_deaths", "1": "one_death"}.get(median, "deaths")
    yield words.say(f"headline.{key}", number=median)
    if low != high:
        yield words.say("headline.deaths_range", low=low, high=high)


def _loss(loss: Mapping[str, Any], currency: str | None, words: Language) -> Iterator[str]:
    yield words.say("headline.loss", amount=words.money(loss["p50"], currency))
    low, high = words.ends(loss["p05"], loss["p95"], words.rough)
    if low != high:
        yield words.say("headline.loss_range", low=low, high=words.money(high, currency))
