"""The words of the brief in each language, and how it writes numbers and dates.

Each language is one file in data/languages, named by its code.
"""

import datetime
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from geovuln import data
from geovuln.common.countries import country_table
from geovuln.common.names import choose

ENGLISH = "en"
FOLDER = data.FOLDER / "languages"
_FEWEST_A_YEAR = 0.001


@dataclass(frozen=True, eq=False)
class Language:
    """One language's texts, by table and key as in its file."""

    code: str
    texts: dict[str, Any] = field(repr=False)

    def say(self, key: str, **values: object) -> str:
        """Fill in a text. Braces in the values stay as they are.

        >>> language("es").say("place.in_country", place="Lima", country="Perú")
        'Lima, Perú'
        """
        table, name = key.split(".")
        return self.texts[table][name].format(**values)

    def digits(self, value: float) -> str:
        """Write a number in full, with the language's marks."""
        whole, point, fraction = np.format_float_positional(abs(value), trim="-").partition(".")
        marks = self.texts["numbers"]
        if len(whole) >= marks["grouped_from"]:
            whole = f"{int(whole):,}".replace(",", marks["thousands"])
        return "−" * bool(value < 0) + whole + (marks["decimal"] if point else "") + fraction

    def rough(self, value: float) -> str:
        """Write a number to two significant digits.

        >>> language("en").rough(2.884e9), language("es").rough(2.884e9), language("es").rough(1e6)
        ('2.9 billion', '2900 millones', '1 millón')
        """
        value = float(f"{value:.2g}")
        for size, one, many in self.texts["numbers"]["large"]:
            if abs(value) >= size:
                units = float(f"{value / size:.2g}")
                return f"{self.digits(units)} {one if abs(units) == 1 else many}"
        return self.digits(value)

    def count(self, number: float) -> str:
        """Write a number of people or buildings, whole and to two digits at most."""
        return self.rough(round(number))

    def yearly_count(self, number: float) -> str:
        """Write a mean number of people in a year, which may be a small fraction."""
        return (
            f"<{self.digits(_FEWEST_A_YEAR)}" if 0 < number < _FEWEST_A_YEAR else self.rough(number)
        )

    def ends(self, low: float, high: float, write: Callable[[float], str]) -> tuple[str, str]:
        """Write the ends of a range. "230 to 8.4 million" would seem to start at 230 million.

        >>> language().ends(230, 8.4e6, language().rough)
        ('230', '8,400,000')
        """
        could_mislead = write(low) != "0" and abs(low) < 1e4 and " " in write(high)
        return write(low), self.digits(float(f"{high:.2g}")) if could_mislead else write(high)

    def range(self, low: float, high: float, write: Callable[[float], str]) -> str:
        """Write a range, or one number if its ends read the same."""
        first, last = self.ends(low, high, write)
        return first if first == last else self.say("words.range", low=first, high=last)

    def money(self, value: float | str, currency: str | None) -> str:
        """Write an amount of money to two digits, or add the currency to one that is written."""
        amount = value if isinstance(value, str) else self.rough(value)
        if not currency:
            return amount
        key = "numbers.much_money" if amount[-1].isalpha() else "numbers.money"
        return self.say(key, amount=amount, currency=currency)

    def percent(self, share: float) -> str:
        """Write a share in whole per cent. One that is not 0 or 1 never reads as such.

        >>> [language("en").percent(share) for share in (0, 0.001, 0.126, 0.999, 1)]
        ['0%', '<1%', '13%', '>99%', '100%']
        """
        number = str(round(100 * share))
        if 1e-9 < share <= 0.005:
            number = "<1"
        elif 0.995 <= share < 1 - 1e-9:
            number = ">99"
        return self.say("numbers.percent", number=number)

    def date(self, day: datetime.date) -> str:
        """Write a date with its month in words."""
        month = self.texts["dates"]["months"][day.month - 1]
        return self.say("dates.date", day=day.day, month=month, year=day.year)

    def listing(self, items: Sequence[str]) -> str:
        """Join items as in "A, B and C"."""
        if len(items) == 1:
            return items[0]
        return self.say("words.and", first=", ".join(items[:-1]), last=items[-1])

    def country(self, code: str) -> str:
        """Name the country of an ISO code."""
        return self.texts["countries"].get(code) or country_table().loc[code, "name"]

    def town(self, name: str) -> str:
        """Return a town's name in this language, if it has one of its own."""
        return self.texts["towns"].get(name, name)

    def damage_state(self, name: str) -> str:
        """Translate a damage state. A name of the user's own stays as it is."""
        return self.texts["damage_states"].get(name, name)

    def building(self, plain_name: str) -> str:
        """Translate a class's plain name, part by part. A name of the user's own stays as it is.

        >>> language("es").building("Light timber, 1–3 storeys")
        'Madera liviana, 1–3 pisos'
        """
        words = self.texts["buildings"]
        parts = plain_name.split(", ")
        return ", ".join(words[part] for part in parts) if set(parts) <= set(words) else plain_name


def language_codes() -> list[str]:
    """Return the code of each language."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def language_code(name: str) -> str:
    """Return the code of a language that is given by its code, or by one of its names."""
    if name in language_codes():
        return name
    codes = {
        each: code for code in language_codes() for each in [code, *language(code).texts["names"]]
    }
    return codes[choose(name, codes, "language")]


@cache
def language(code: str = ENGLISH) -> Language:
    """Return the language of a code."""
    return Language(code, tomllib.loads((FOLDER / f"{code}.toml").read_text(encoding="utf-8")))
