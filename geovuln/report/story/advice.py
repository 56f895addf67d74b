"""What lies behind the rare losses, and what retrofitting would save."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from geovuln.common.language import Language
from geovuln.job.class_names import stock_names
from geovuln.job.study import Stock
from geovuln.report.story import rare_years

_NAMED_ZONES = 3
_NAMED_CLASSES = 2
# Longer names of the user's are cut, so that they cannot crowd out the figures.
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Passage:
    """A few sentences under a heading."""

    heading: str
    sentences: list[str]


def passages(summary: Mapping[str, Any], stock: Stock, words: Language) -> Iterator[Passage]:
    """Tell of any event set, and of any retrofit options."""
    event_set = summary.get("event_set")
    if event_set and (drivers := list(rare_years.drivers(event_set, words))):
        key = "rare.heading" if summary["annual_loss"] else "rare.heading_deaths"
        yield Passage(words.say(key, years=words.digits(event_set["driver_years"])), drivers)
    if summary.get("retrofit"):
        yield _retrofit(summary, stock, words)


def _retrofit(summary: Mapping[str, Any], stock: Stock, words: Language) -> Passage:
    facts = summary["retrofit"]
    options = facts["options"]
    best = next((option for option in options if option["name"] == facts["best"]), None)
    if best is None:
        return Passage(words.say("retrofit.only"), [words.say("retrofit.no_help")])
    heading = words.say("retrofit.best" if len(options) > 1 else "retrofit.only")
    currency = summary["job"]["exposure"].get("currency")
    sentences = list(_savings(best, facts["annual"], currency, words))
    if summary["job"]["retrofit"][best["number"] - 1].get("name", "").strip():
        heading += f": {best['name']}"
    else:  # its name is made of the classes' codes
        sentences.insert(0, _change(best, stock, words))
    # To name every zone would tell nothing.
    if zones := (best["zones"][:-1] or best["zones"])[:_NAMED_ZONES]:
        key = "retrofit.zones_for_cost" if "cost" in facts["ranked_by"] else "retrofit.zones"
        sentences.append(words.say(key, zones=words.listing(list(map(_cut, zones)))))
    if len(options) > 1:
        # An option that saves more lives is passed over if it adds to the loss, and the reverse.
        key = "ranked_harmless" if any(each["is_worse"] for each in options) else "ranked"
        criterion = words.say(f"criteria.{facts['ranked_by']}")
        sentences.append(words.say(f"retrofit.{key}", number=len(options), by=criterion))
    return Passage(heading, sentences)


def _change(option: Mapping[str, Any], stock: Stock, words: Language) -> str:
    """Say which buildings an option strengthens, and to what."""
    names = stock_names(stock, [*option["from"], option["to"]])
    quoted = {
        label: words.say("words.quoted", text=_cut(words.building(name)))
        for label, name in names.items()
    }
    sources = [quoted[label] for label in option["from"][:_NAMED_CLASSES]]
    if option["from"][_NAMED_CLASSES:]:
        sources.append(words.say("retrofit.others"))
    return words.say("retrofit.change", old=words.listing(sources), new=quoted[option["to"]])


def _savings(
    option: Mapping[str, Any], annual: bool, currency: str | None, words: Language
) -> Iterator[str]:
    """Give medians for one earthquake, as the leading figures do, and means for a year."""
    middle = "mean" if annual else "p50"

    def saving(
        total: Mapping[str, Any], write: Callable[[float], str], unit: str | None = None
    ) -> str:
        if total["p05"] is None:
            return words.say("retrofit.mean", figure=words.money(write(total["mean"]), unit))
        figure = write(total[middle])
        ends = words.range(total["p05"], total["p95"], write)
        if figure == "0" and ends != "0":
            return words.say("retrofit.probably_none", range=ends)
        return words.say("retrofit.with_range", figure=words.money(figure, unit), range=ends)

    number = words.count(option["buildings"]) if option["buildings"] >= 1 else "<1"
    if option["cost"] is None:
        yield words.say("retrofit.work", number=number)
    else:
        cost = words.money(option["cost"], currency)
        yield words.say("retrofit.priced_work", number=number, cost=cost)
    period = "annual_" if annual else ""
    if deaths := option["fatalities_avoided"]:
        write = words.yearly_count if annual else words.count
        yield words.say(f"retrofit.{period}lives", saving=saving(deaths, write))
    if loss := option["loss_avoided"]:
        yield words.say(f"retrofit.{period}loss", saving=saving(loss, words.rough, currency))
    if ratio := option["benefit_cost"]:
        years = words.digits(option["years"])
        yield words.say("retrofit.benefit", years=years, saving=saving(ratio, words.rough))
        if ratio["mean"] < 1:
            yield words.say("retrofit.does_not_pay")
    yield words.say("retrofit.ideal")  # a strengthened building is taken to be as good as new


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
