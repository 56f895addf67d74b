"""A retrofit option: which buildings are strengthened, into what, and at what cost."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from geovuln.common.names import class_key
from geovuln.errors import InputError, listing, located, suggestion

# On the cautious side: a lower rate, or a longer life, makes every option look better.
DISCOUNT_RATE = 0.05
YEARS = 30
# Larger numbers are taken for percentages, or for sums of money.
_HIGHEST_COST = 3
_HIGHEST_RATE = 0.3
_KEYS = ("name", "from", "to", "share", "cost", "discount_rate", "years")


@dataclass(frozen=True)
class Option:
    """A `share` of the buildings of the classes `sources` responds as the class `target`.

    Each such building keeps its residents and its value.
    """

    name: str
    sources: tuple[str, ...]
    target: str
    share: float
    cost: float | None  # as a share of the building's value
    discount_rate: float
    years: float

    @property
    def present_value(self) -> float:
        """What a saving of 1, at the end of each of the `years`, is worth today."""
        if not self.discount_rate:
            return self.years
        return (1 - (1 + self.discount_rate) ** -self.years) / self.discount_rate


def option_of(keys: Mapping[str, Any]) -> Option:
    """Check the keys of one option, which are those of the job's [[retrofit]]."""
    if not isinstance(keys, Mapping):
        raise InputError(f"it is {keys!r:.80}. Give a table with the keys {listing(_KEYS)}.")
    given = {key: value for key, value in keys.items() if value is not None}
    for key in given:
        if key not in _KEYS:
            raise InputError(f"'{key}' is no key of an option. {suggestion(str(key), _KEYS)}")
    sources = given.get("from", [])
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not sources or not all(map(_is_name, sources)):
        raise InputError(
            "`from` needs a class of the stock, or a list of them. Write them as text."
        )
    target = given.get("to", "")
    if not _is_name(target):
        raise InputError("`to` needs one class. Write it as text, and an option for each class.")

    share = _number(given, "share", 1, 0, 1, "Write a share from 0 to 1, such as 0.5 for half.")
    cost = None
    if "cost" in given:
        remedy = "Write a share of the building's value, above 0, such as 0.15 for 15 %."
        cost = _number(given, "cost", 0, 1e-9, _HIGHEST_COST, remedy)
    remedy = f"Write a yearly rate from 0 to {_HIGHEST_RATE}, such as 0.05 for 5 %."
    rate = _number(given, "discount_rate", DISCOUNT_RATE, 0, _HIGHEST_RATE, remedy)
    years = _number(given, "years", YEARS, 1, 1000, "Write how long it lasts, from 1 to 1,000.")
    name = str(given.get("name", "")).strip() or f"{listing(sources, 3)} to {target}"
    return Option(name, tuple(sources), target, share, cost, rate, years)


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int) and bool(str(value).strip())


def _number(
    keys: Mapping[str, Any], key: str, default: float, least: float, most: float, remedy: str
) -> float:
    value = keys.get(key, default)
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{key} is {value!r}. {remedy}")
    return float(value)


def options_for(
    entries: Iterable[Mapping[str, Any]] | Mapping[str, Any] | None, classes: Sequence[str]
) -> list[Option]:
    """Check some options against the stock's classes, and spell each class in one way."""
    spelling = {class_key(name): name for name in classes}
    options: list[Option] = []
    for number, keys in enumerate([entries] if isinstance(entries, Mapping) else entries or (), 1):
        with located(f"retrofit[{number}]"):
            option = option_of(keys)
            if option.name in (earlier.name for earlier in options):
                raise InputError(f"two options are named '{option.name}'. Give each its own name.")
            sources = []
            for name in option.sources:
                if spelling.get(class_key(name)) not in classes:
                    hint = suggestion(str(name), classes)
                    raise InputError(f"from: the stock has no class '{name}'. {hint}")
                sources.append(spelling[class_key(name)])
        target = spelling.setdefault(class_key(option.target), str(option.target).strip())
        options.append(replace(option, sources=tuple(dict.fromkeys(sources)), target=target))
    return options


def new_classes(options: Iterable[Option], classes: Sequence[str]) -> list[str]:
    """Return the classes that the options lead to, and that the stock lacks."""
    return list(dict.fromkeys(each.target for each in options if each.target not in classes))
