"""What the cells of a survey say, and telling of those that are not understood."""

import json
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.account import note_used
from geovuln.common.arrays import Floats
from geovuln.common.names import name_key
from geovuln.errors import InputError, counted, listing, warn
from geovuln.taxonomy.attributes import (
    ATTRIBUTES,
    INFORMATIVE_CODES,
    STOREYS,
    UNKNOWN_CODES,
    standard_code,
)
from geovuln.taxonomy.form_words import without_label
from geovuln.taxonomy.strings import ParsedString, parse_storeys, parse_taxonomy
from geovuln.taxonomy.words import MATERIAL_FIRST, SYSTEM_FIRST, OwnWords, plain_word

# What people and programs write in a cell that has no value.
_BLANKS = frozenset({"NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "UNKNOWN", "?", "-"})
_EXAMPLE_MEANING = {
    "mat_tech": "ADO",
    "llrs": "LWAL",
    "llrs_duct": "DNO",
    "occupy": "COM",
    STOREYS: "1-3",
}

Texts = NDArray[np.object_]  # shape (row,), with "" for no value
Codes = dict[str, str]  # by attribute


class SurveyCells:
    """A survey, with the buildings of each row and the user's own words."""

    def __init__(self, survey: pd.DataFrame, buildings: Floats) -> None:
        self.survey = survey
        self.buildings = buildings
        self.own_words = OwnWords(survey.attrs.get("values") or {})

    def text(self, column: str) -> Texts:
        """Return a column as trimmed text, with "" for any way of writing a missing value."""
        return as_text(self.survey[column])

    def header(self, name: str, column: str) -> str:
        """Return the file's own header for a column, which the reader may have renamed."""
        is_renamed = name_key(name) == name_key(column)
        return self.survey.attrs.get("headers", {}).get(name, column) if is_renamed else column

    def use(self, name: str, column: str) -> None:
        """Record in the account that a column is read as this attribute or tag."""
        note_used(self.header(name, column), name)

    def attribute_codes(
        self, cell: str, attribute: str, column: str, listed: Collection[str]
    ) -> Codes | None:
        """Return what a cell in an attribute's column says, or None if it is not understood.

        A word may tell of other attributes too, as "adobe" does.
        """
        if not cell:
            return {}
        stated = self.own_words.for_column(cell, attribute, self.header(attribute, column))
        as_written = _codes(cell, attribute, listed)
        meaning = self.own_words.for_all(cell) if stated is None else stated
        if meaning is None:
            return as_written
        meant = _codes(meaning, attribute, listed)
        # A word for all columns may be meant for another, as 1 = "W" is not for the storeys.
        is_for_another = meant is None or (attribute not in ATTRIBUTES and meaning not in listed)
        if stated is None and as_written is not None and (is_for_another or not meant):
            return as_written
        if meant is None:
            self.string(cell, meaning)  # refuses a meaning that no column could have
        return meant

    def string(self, word: str, meaning: str) -> str:
        """Return the meaning that the user gives a word, as a GEM string."""
        if meaning[:1] in set("0123456789<>") and parse_storeys(meaning):
            return f"H:{meaning}"
        if not parse_taxonomy(meaning).unrecognised:
            return meaning
        string = plain_word(meaning)
        if string is None:
            raise InputError(
                f"values: '{word}' is given '{meaning}', which is no GEM code or known word. "
                'Write one such as "MUR+ADO" or "brick", or "" for unknown.'
            )
        return string

    def taxonomy(self, cell: str, column: str) -> ParsedString:
        """Parse a taxonomy string. The user's words may stand for all of it, or for a part."""
        names = "taxonomy", self.header("taxonomy", column)
        meaning = self.own_words.meaning(cell, *names)
        if meaning is not None:
            return parse_taxonomy(self.string(cell, meaning))
        parsed = parse_taxonomy(cell)
        if parsed.unrecognised and (string := plain_word(cell)) is not None:
            return parse_taxonomy(string)
        meanings = {part: self.own_words.meaning(part, *names) for part in parsed.unrecognised}
        own = {part: self.string(part, each) for part, each in meanings.items() if each is not None}
        return parse_taxonomy(cell, own) if own else parsed

    def count(self, rows: NDArray[np.bool_]) -> float:
        """Return the buildings in these rows."""
        return float(self.buildings[rows].sum())

    def warn_of_unknown(self, words: Sequence[str] | Texts, fault: str, attribute: str) -> None:
        """Warn of words that count as unknown. Each row has its own on separate lines, or ""."""
        of_row = np.asarray(words, object)
        rows = (of_row != "") & (self.buildings > 0)
        if not rows.any():
            return
        of_cells = pd.Series(self.buildings[rows]).groupby(of_row[rows], sort=False).sum()
        totals: dict[str, float] = {}
        for cell, buildings in of_cells.items():
            for word in dict.fromkeys(str(cell).split("\n")):
                totals[word] = totals.get(word, 0) + buildings
        commonest = sorted(totals, key=lambda word: -totals[word])
        examples = [f"'{word}' ({totals[word]:,.0f})" for word in commonest]
        word = json.dumps(commonest[0], ensure_ascii=False)
        code = _EXAMPLE_MEANING.get(attribute, "MUR")
        if attribute in INFORMATIVE_CODES and code not in INFORMATIVE_CODES[attribute]:
            code = min(INFORMATIVE_CODES[attribute])
        warn(
            f"{fault} counts as unknown for {counted(self.count(rows), 'building')}, first in row "
            f"{self.survey.index[rows][0]}: {listing(examples, 5)}. Correct it, or say what it "
            f'means: give the file an option such as values = {{ {word} = "{code}" }}, or a '
            f'command --value {word}={code}. Put its own code in place of {code}, or "" for none.'
        )


def as_text(column: pd.Series) -> Texts:
    """Return a column as trimmed text, with "" for any way of writing a missing value."""
    positions, distinct = pd.factorize(column)
    words = []
    for value in distinct:
        word = f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())
        words.append("" if word.upper() in _BLANKS else word)
    words.append("")  # factorize gives missing values the position -1, which is the last word
    return np.array(words, dtype=object)[positions]


def _codes(text: str, attribute: str, listed: Collection[str]) -> Codes | None:
    """Read text as an attribute's code, as a plain word, or as a piece of a taxonomy string."""
    text = without_label(text, attribute)
    if not text:
        return {}
    if attribute == STOREYS:
        if parse_storeys(text):
            return {STOREYS: text}
        return {} if plain_word(text) == "" else None
    code = standard_code(text, attribute)
    if attribute not in ATTRIBUTES or code in {
        *INFORMATIVE_CODES[attribute],
        *UNKNOWN_CODES,
        *listed,
    }:
        return {attribute: code}
    string = plain_word(text, SYSTEM_FIRST if attribute == "llrs" else MATERIAL_FIRST)
    if string == "":
        return {}
    parsed = parse_taxonomy(string or text)
    return parsed.codes if attribute in parsed.codes and not parsed.unrecognised else None
