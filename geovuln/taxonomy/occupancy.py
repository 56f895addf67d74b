"""Which surveyed buildings are homes.

A building is no home only if the survey says so. One of mixed or unknown use counts as a home.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.account import note
from geovuln.common.survey_headers import find_survey_column
from geovuln.errors import InputError, assume, counted, listing
from geovuln.taxonomy.attributes import TAXONOMY_COLUMNS, spellings
from geovuln.taxonomy.cells import SurveyCells, Texts
from geovuln.taxonomy.form_words import without_label
from geovuln.taxonomy.osm import tag_values
from geovuln.taxonomy.scheme import NEVER, Scheme
from geovuln.taxonomy.words import plain_word

OCCUPANCY = "occupy"
# The list is model-labelled.
OCCUPANCY_COLUMNS = (
    *spellings(OCCUPANCY), "occupancy", "occupancy_type", "occupancy_class", "building_use", "use",
    "usage", "uso", "destino", "ocupación", "ocupacion",
)  # fmt: skip
# The reader sets this in a survey's `attrs` if the user says that it has no occupancy.
ALL_HOMES = "all_homes"
ALL_HOMES_REMEDY = f'give the file the option columns = {{ {OCCUPANCY} = "" }}'
_NOT_HOMES = {
    "COM": "commercial",
    "IND": "industrial",
    "AGR": "farm",
    "ASS": "assembly",
    "GOV": "government",
    "EDU": "education",
    "HEA": "health",
    "TRT": "transport",
    "VAC": "vacant",  # the RRVS survey tool adds this to GEM's codes
    "OCO": "other",
    "NONRES": "other",
}
_CODE = re.compile(rf"(RES|MIX|OC99|{'|'.join(_NOT_HOMES)})(:?\d+[A-F]?)?")
# GEM's two mixes of commerce and industry.
_MIXES_WITHOUT_HOMES = ("MIX3", "MIX5")
_JOINERS = re.compile(r"[/+;,|&()]|\s(?:and|y|et|e|with|con|avec|com)\s|(?<=[A-Z]{3})-(?=[A-Z]{3})")
# OpenStreetMap's tags for the use, in order of trust.
_TAGS = ("building:use", "building")


def find_homes(cells: SurveyCells, scheme: Scheme) -> NDArray[np.bool_] | None:
    """Tell which rows are homes, or return None if the survey tells of no building's use."""
    if cells.survey.attrs.get(ALL_HOMES) or _has_other_uses(scheme):
        return None
    uses = np.full(len(cells.survey), "", object)
    for told in (_from_column(cells), _from_strings(cells), *_from_tags(cells)):
        uses = np.where(uses == "", told, uses)
    if (uses == "").all():
        return None
    is_home = ~np.isin(uses, list(_NOT_HOMES))
    _report(cells, uses, is_home)
    return is_home


def _has_other_uses(scheme: Scheme) -> bool:
    """Tell whether a scheme has classes for buildings that are not homes, and so counts them."""
    return any(
        code in _NOT_HOMES and level != NEVER and scheme.triangles[level][1] > 0
        for building_class in scheme.classes.values()
        for code, level in building_class.levels.get(OCCUPANCY, {}).items()
    )


def use_of(text: str) -> str | None:
    """Return the broad GEM code of a use: "" if it is unknown, and None if it is not understood.

    >>> use_of("RES2A"), use_of("Escuela"), use_of("shop and house"), use_of("MIX(COM-IND)")
    ('RES', 'EDU', 'RES', 'COM')
    """
    whole = _single_use(without_label(text, OCCUPANCY))
    if whole is not None:
        return whole
    uses = [_single_use(part) for part in _JOINERS.split(text) if part.strip()]
    if "RES" in uses:
        return "RES"
    if None in uses or not uses:  # what is not understood may be a home
        return None
    return next((use for use in uses if use in _NOT_HOMES), "MIX" if "MIX" in uses else "")


def _single_use(text: str) -> str | None:
    code = text.strip().upper()
    if code in _MIXES_WITHOUT_HOMES:
        return "COM"
    if match := _CODE.fullmatch(code):
        return "" if match[1] == "OC99" else match[1]
    return plain_word(text, ("occupancy",)) if code else ""


def _from_column(cells: SurveyCells) -> Texts:
    column = find_survey_column(cells.survey.columns, OCCUPANCY_COLUMNS)
    if column is None:
        return np.full(len(cells.survey), "", object)
    cells.use(OCCUPANCY, column)
    text = cells.text(column)
    positions, distinct = pd.factorize(text)
    uses = [_own_use(cells, word, OCCUPANCY, cells.header(OCCUPANCY, column)) for word in distinct]
    is_unread = np.array([use is None for use in uses])[positions]
    fault = f"a use in '{column}' that is no GEM code or known word"
    cells.warn_of_unknown(np.where(is_unread, text, ""), fault, OCCUPANCY)
    return np.array([use or "" for use in uses], object)[positions]


def _own_use(cells: SurveyCells, word: str, *column_names: str) -> str | None:
    """Do as `use_of` does, but heed the user's own words first."""
    stated = cells.own_words.for_column(word, *column_names)
    if stated is not None:
        if use_of(stated) is None:
            raise InputError(
                f"values: '{word}' is given '{stated}', which is no use of a building. Write one "
                'such as "RES" or "COM", or "" for unknown.'
            )
        return use_of(stated)
    # A word for all columns may be meant for another, as 1 = "W" is.
    meaning = cells.own_words.for_all(word)
    use = None if meaning is None else use_of(meaning)
    return use_of(word) if use is None else use


def _from_strings(cells: SurveyCells) -> Texts:
    column = find_survey_column(cells.survey.columns, TAXONOMY_COLUMNS)
    if column is None:
        return np.full(len(cells.survey), "", object)
    positions, distinct = pd.factorize(cells.text(column))
    strings = [cells.own_words.meaning(text, "taxonomy", column) or text for text in distinct]
    return np.array(list(map(_use_in_string, strings)), object)[positions]


def _use_in_string(string: str) -> str:
    parts = string.upper().split("/")
    uses = [use_of(part) for part in parts if _CODE.match(part.strip())]
    return "RES" if "RES" in uses else next(filter(None, uses), "")


def _from_tags(cells: SurveyCells) -> list[Texts]:
    """Read OpenStreetMap's tags. They have thousands of values, so an unlisted one is no fault."""
    of_tags = []
    for tag in _TAGS:
        positions, distinct = pd.factorize(tag_values(cells, tag, is_heeded=_is_tag))
        uses = [_own_use(cells, word, tag, OCCUPANCY) or "" for word in distinct]
        of_tags.append(np.array(uses, object)[positions])
    return of_tags


def _is_tag(values: Texts) -> bool:
    """Tell a column of tags from one of the same header that names or numbers the buildings."""
    words = pd.Series(values[values != ""]).value_counts()
    is_tag = [word == "yes" or plain_word(word, ("occupancy",)) is not None for word in words.index]
    return bool(2 * words[is_tag].sum() > words.sum())


def _report(cells: SurveyCells, uses: Texts, is_home: NDArray[np.bool_]) -> None:
    others = cells.count(~is_home)
    if not others:
        return
    kinds = pd.Series(uses[~is_home]).map(_NOT_HOMES)
    counts = pd.Series(cells.buildings[~is_home]).groupby(kinds).sum().sort_values(ascending=False)
    examples = listing(f"{count:,.0f} {kind}" for kind, count in counts[counts > 0].items())
    mixed, unknown = cells.count(uses == "MIX"), cells.count(uses == "")
    doubtful = [
        f"{n:,.0f} of {use} use" for use, n in (("mixed", mixed), ("unknown", unknown)) if n
    ]
    kept = f" The {' and '.join(doubtful)} count as homes." if doubtful else ""
    note(f"{others:,.0f} not homes")
    assume(
        f"the mix of homes leaves out {others:,.0f} of {counted(cells.buildings.sum(), 'building')}"
        f", which are not homes ({examples}).{kept} To count every building, {ALL_HOMES_REMEDY}."
    )
