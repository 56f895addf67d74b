"""The few figures that lead the story, and how to read them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from geovuln.common.language import Language
from geovuln.report.headline import leading_total
from geovuln.report.story import rare_years

_MOST_FIGURES = 3


@dataclass(frozen=True)
class KeyFigure:
    """One total: "Loss", "2.9", "billion USD" and "range: 480 million to 14 billion"."""

    name: str  # for programs, such as "loss"
    label: str
    number: str
    unit: str  # what follows the number, if anything
    detail: str


def key_figures(summary: Mapping[str, Any], words: Language) -> list[KeyFigure]:
    """Return the deaths, the people without a home and the loss, or what the run has for them."""
    if summary.get("event_set"):
        return list(_event_set_figures(summary, words))
    if summary["annual_loss"] or summary["annual_fatalities"]:
        return list(_annual_figures(summary, words))
    middle = "p50" if summary["draws"] else "mean"
    figures = []
    # Assets may be schools or offices, whose people still have their homes.
    displaced = "displaced" if summary["cells"] else "occupants"
    for name, key in (("fatalities", "fatalities"), (displaced, "displaced")):
        if total := leading_total(summary, key):
            figures.append(_figure(name, words.count(total[middle]), total, words.count, words))
    if total := leading_total(summary, "loss"):
        figures.append(_money("loss", total[middle], total, summary, words))
    if summary["damage"] and len(figures) < _MOST_FIGURES:
        figures.append(_worst_damage(summary, middle, words))
    return figures


def reading(summary: Mapping[str, Any], words: Language) -> Iterator[str]:
    """Say what the figures and their ranges are."""
    if event_set := summary.get("event_set"):
        yield rare_years.chance(event_set, words)
        if summary["draws"]:
            yield words.say("rare.range")
    elif summary["annual_loss"] or summary["annual_fatalities"]:
        yield words.say("figures.annual")
        if summary["draws"]:
            yield words.say("figures.annual_range")
    else:
        yield words.say("figures.medians" if summary["draws"] else "figures.means")
    if summary["displaced"] and summary["cells"]:
        yield words.say("figures.who_is_displaced")
    if tree := summary["logic_tree"]:
        names = [words.say(f"quantities.{name}") for name in ("fatalities", "loss") if name in tree]
        branches = words.digits(tree["branches"])
        yield words.say("figures.tree", figures=words.listing(names), branches=branches)
    if summary["value"] is not None and not summary["job"]["exposure"].get("currency"):
        yield words.say("figures.no_currency")


def _event_set_figures(summary: Mapping[str, Any], words: Language) -> Iterator[KeyFigure]:
    """Yield the losses of two rare years, the deaths of the rarer, and the average year."""
    periods = rare_years.leading_periods(summary["event_set"])
    has_loss = summary["annual_loss"] is not None
    shown = [("loss", row) for row in periods if has_loss]
    if summary["annual_fatalities"]:
        shown += [("fatalities", row) for row in (periods[-1:] if has_loss else periods)]
    for name, row in shown:
        band = {end: row[f"{name}_{end}"] for end in ("p05", "p95")}
        if name == "loss":
            figure = _money(name, row[name], band, summary, words)
        else:
            figure = _figure(name, words.count(row[name]), band, words.count, words)
        yield replace(
            figure,
            name=f"{name}_{row['years']:g}",
            label=words.say(f"rare.{name}", years=words.digits(row["years"])),
            detail=figure.detail if summary["draws"] else words.say("rare.no_range"),
        )
    average = "annual_loss" if has_loss else "annual_fatalities"
    yield from (figure for figure in _annual_figures(summary, words) if figure.name == average)


def _annual_figures(summary: Mapping[str, Any], words: Language) -> Iterator[KeyFigure]:
    def share(loss: float) -> str:
        return words.say("numbers.percent", number=words.rough(100 * loss / summary["value"]))

    if total := leading_total(summary, "annual_fatalities"):
        deaths = words.yearly_count
        yield _figure("annual_fatalities", deaths(total["mean"]), total, deaths, words)
    if total := leading_total(summary, "annual_loss"):
        yield _money("annual_loss", total["mean"], total, summary, words)
        if summary["value"]:
            yield _figure("annual_share", share(total["mean"]), total, share, words)


def _figure(
    name: str, text: str, total: Mapping[str, Any], write: Callable[[float], str], words: Language
) -> KeyFigure:
    number, _, unit = text.partition(" ")
    return KeyFigure(name, words.say(f"figures.{name}"), number, unit, _range(total, write, words))


def _money(
    name: str, value: float, total: Mapping[str, Any], summary: Mapping[str, Any], words: Language
) -> KeyFigure:
    def whole(amount: float) -> float:
        """Drop the fractions of a far earthquake's loss, unless money is in large units."""
        return round(amount) if summary["value"] > 1e5 else amount

    text = words.money(whole(value), summary["job"]["exposure"].get("currency"))
    return _figure(name, text, total, lambda amount: words.rough(whole(amount)), words)


def _worst_damage(summary: Mapping[str, Any], middle: str, words: Language) -> KeyFigure:
    state = list(summary["damage"])[-1]
    total = summary["damage_statistics"][state]
    key = "figures.damaged" if summary["cells"] else "figures.damaged_assets"
    everything = words.count(summary["buildings"])
    return KeyFigure(
        name="damaged",
        label=words.say(key, state=words.damage_state(state)),
        number=words.count(total[middle]),
        unit=words.say("figures.of_elements", number=everything),
        detail=_range(total, words.count, words),
    )


def _range(total: Mapping[str, Any], write: Callable[[float], str], words: Language) -> str:
    if total["p05"] is None:
        return words.say("figures.no_range")
    return words.say("figures.range", range=words.range(total["p05"], total["p95"], write))
