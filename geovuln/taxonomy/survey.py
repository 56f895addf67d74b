"""From a survey's columns to the attribute codes that a scheme scores.

An attribute comes from its own column. Where that says nothing, it comes from the taxonomy string
or OpenStreetMap's tags, and then from a word in another column, as "adobe" tells of a technology.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.account import note_used
from geovuln.common.arrays import Floats
from geovuln.common.columns import other_header_remedy, own_columns
from geovuln.common.names import find_column, name_key
from geovuln.common.survey_headers import find_survey_column
from geovuln.common.tallies import row_counts
from geovuln.errors import InputError, assume, counted, listing, suggestion, warn
from geovuln.taxonomy.attributes import (
    SECOND_DIRECTION,
    STOREYS,
    TAXONOMY_COLUMNS,
    UNKNOWN_CODES,
    UPPER_STOREYS,
    spellings,
)
from geovuln.taxonomy.cells import SurveyCells, Texts
from geovuln.taxonomy.osm import LEVELS_TAG, OSM_TAGS, osm_strings, tag_values
from geovuln.taxonomy.strings import parse_storeys, parse_taxonomy

# Headers that may be about storeys. The list is model-labelled.
_LIKE_STOREYS = re.compile(
    r"store?y|stories|floors|levels|pisos|plantas|niveles|[eé]tages|andares|pavimentos",
    re.IGNORECASE,
)
# A broad code, and a code that is a kind of it.
_NARROWING = r"M99>(?:MUR|MCF|MR)|C99>(?:CU|CR|SRC)|E99>E[UR]|CL99>CLB.+|CB99>CB[SH]|ST99>ST[RD].+"


@dataclass(frozen=True)
class Observations:
    """What is known of each building. Every array and series has shape (building,).

    `codes` has a series for each attribute but the storeys, with "" where the code is missing. The
    storeys are a range, whose ends are equal for an exact count and NaN where unknown.
    """

    codes: dict[str, pd.Series]
    least_storeys: Floats
    most_storeys: Floats


def read_attributes(
    survey: pd.DataFrame, listed_codes: Mapping[str, Collection[str]]
) -> Observations:
    """Read the attributes that `listed_codes` names, each with the codes that the scheme lists."""
    cells = SurveyCells(survey, row_counts(survey))
    columns = _attribute_columns(cells, listed_codes)
    _refuse_values_of_no_column(cells, columns)
    from_strings = _from_strings(cells, columns, list(listed_codes))
    from_columns = {
        name: _from_column(cells, name, column, listed_codes[name])
        for name, column in columns.items()
    }
    blank = np.full(len(survey), "", object)
    codes = {}
    for name in listed_codes:
        own = from_columns.get(name, {}).get(name, blank)
        codes[name] = _filled(own, (from_strings or {}).get(name, blank), name)
    for name, said in from_columns.items():
        is_heeded = said.get(name, blank) == codes[name]
        for other in said.keys() & codes.keys() - {name}:
            codes[other] = _filled(codes[other], np.where(is_heeded, said[other], ""), other)
    if STOREYS in codes:
        codes[STOREYS] = _with_levels(cells, codes[STOREYS])
    absent = [name for name in codes if name not in columns and (codes[name] == "").all()]
    _warn_of_absent(survey, absent, has_strings=from_strings is not None)
    # Other attributes are often left empty, but without the material little tells classes apart.
    material = columns.get("mat_type")
    if material and (codes["mat_type"] == "").all() and (cells.text(material) == "").all():
        warn(
            f"the column '{material}' is empty, so the material is unknown for every building. "
            f"Fill it in. {other_header_remedy('mat_type')}"
        )

    least_storeys, most_storeys = _storey_ranges(codes.pop(STOREYS, blank))
    series = {name: pd.Series(text, survey.index, object) for name, text in codes.items()}
    return Observations(series, least_storeys, most_storeys)


def _attribute_columns(cells: SurveyCells, attributes: Collection[str]) -> dict[str, str]:
    """Return the survey's column for each attribute that has one."""
    columns = {}
    for name in attributes:
        if column := find_survey_column(cells.survey.columns, spellings(name)):
            cells.use(name, column)
            columns[name] = column
    return columns


def _refuse_values_of_no_column(cells: SurveyCells, columns: Mapping[str, str]) -> None:
    headers = cells.survey.attrs.get("headers", {})
    names = [*cells.survey.columns, *columns, *headers, *headers.values(), "taxonomy", *OSM_TAGS]
    for key in cells.survey.attrs.get("values") or {}:
        if not cells.own_words.has_column(str(key), names):
            hint = suggestion(str(key), map(str, own_columns(cells.survey)))
            raise InputError(f"values: there is no column '{key}'. {hint}")


def _from_strings(
    cells: SurveyCells, columns: dict[str, str], wanted: list[str]
) -> dict[str, Texts] | None:
    """Return each attribute's codes in the GEM strings, or else in OpenStreetMap's tags.

    It is None if columns alone describe the buildings. If a column turns out to be a tag, it is
    taken out of `columns`.
    """
    if column := find_survey_column(cells.survey.columns, TAXONOMY_COLUMNS):
        return _parse_strings(cells, cells.text(column), column)
    material = columns.get("mat_type")
    may_be_tags = material is None or name_key(material) == "material"
    if may_be_tags and (strings := osm_strings(cells, material)) is not None:
        columns.pop("mat_type", None)
        return _parse_strings(cells, strings, None)
    if columns.keys() <= {STOREYS}:
        raise InputError(
            f"no column describes the buildings; there are {listing(own_columns(cells.survey))}. "
            f"Add a column 'taxonomy' of GEM strings, columns of GEM codes or plain words "
            f"({listing(wanted, 20)}), or OpenStreetMap's building:material. "
            f"{other_header_remedy('taxonomy')}"
        )
    return None


def _parse_strings(cells: SurveyCells, strings: Texts, column: str | None) -> dict[str, Texts]:
    """Split GEM strings into attributes. `column` is None for strings that were made from tags."""
    # A survey repeats a few strings many times, so each is parsed once.
    positions, distinct = pd.factorize(strings)
    parsed = [cells.taxonomy(text, column) if column else parse_taxonomy(text) for text in distinct]
    faults = np.array(["\n".join(string.unrecognised) for string in parsed], object)
    fault = "a part of the taxonomy string that is no GEM code"
    cells.warn_of_unknown(faults[positions], fault, "taxonomy")
    _warn_of_directions(cells, np.array([each.directions_differ for each in parsed])[positions])
    return _by_attribute([string.codes for string in parsed], positions)


def _from_column(
    cells: SurveyCells, attribute: str, column: str, listed: Collection[str]
) -> dict[str, Texts]:
    """Return what an attribute's column says of that attribute, and of others."""
    text = cells.text(column)
    if attribute == STOREYS:
        text = _with_upper_storeys(cells, text, column)
    said = _read_cells(cells, text, attribute, column, listed)
    second_column = _partner(cells, column, SECOND_DIRECTION)
    if second_column is not None:
        note_used(second_column, f"{attribute} in the second direction")
        second = _read_cells(cells, cells.text(second_column), attribute, second_column, listed)
        first_codes, second_codes = said[attribute], second[attribute]
        are_known = ~_are_unknown(first_codes, attribute) & ~_are_unknown(second_codes, attribute)
        _warn_of_directions(cells, are_known & (first_codes != second_codes))
        said[attribute] = _filled(first_codes, second_codes, attribute)
    return said


def _read_cells(
    cells: SurveyCells, text: Texts, attribute: str, column: str, listed: Collection[str]
) -> dict[str, Texts]:
    positions, distinct = pd.factorize(text)
    readings = [cells.attribute_codes(cell, attribute, column, listed) for cell in distinct]
    is_unreadable = np.array([codes is None for codes in readings])[positions]
    fault = f"a {attribute} that is no GEM code for it"
    if attribute == STOREYS:
        fault = "a number of storeys that cannot be read"
    cells.warn_of_unknown(np.where(is_unreadable, text, ""), fault, attribute)
    return _by_attribute([{attribute: ""} | (codes or {}) for codes in readings], positions)


def _by_attribute(
    of_distinct: list[dict[str, str]], positions: NDArray[np.intp]
) -> dict[str, Texts]:
    """Spread the codes of each distinct cell over the rows that have it."""
    return {
        name: np.array([codes.get(name, "") for codes in of_distinct], object)[positions]
        for name in set().union(*of_distinct)
    }


def _partner(cells: SurveyCells, column: str, partners: Mapping[str, str]) -> str | None:
    """Return the column that a survey tool writes beside this one, if the survey has it."""
    wanted = [second for first, second in partners.items() if name_key(first) == name_key(column)]
    return find_column(cells.survey.columns, wanted)


def _with_upper_storeys(cells: SurveyCells, text: Texts, column: str) -> Texts:
    """Join two columns that are the ends of a range, where both are given."""
    upper_column = _partner(cells, column, UPPER_STOREYS)
    if upper_column is None:
        return text
    note_used(upper_column, "the most storeys")
    upper = cells.text(upper_column)
    known_count = r"(?!99\b)[1-9]\d*(?:\.0+)?"  # any whole number but 0 and 99
    ranges = text + "-" + upper
    is_range = pd.Series(ranges, dtype=object).str.fullmatch(f"{known_count}-{known_count}")
    return np.where(is_range, ranges, text)


def _with_levels(cells: SurveyCells, storeys: Texts) -> Texts:
    """Take the storeys from OpenStreetMap's tag, where nothing else gives them."""
    is_unknown = _are_unknown(storeys, STOREYS)
    levels = np.where(is_unknown, tag_values(cells, LEVELS_TAG), "")
    return _filled(storeys, _read_cells(cells, levels, STOREYS, LEVELS_TAG, ())[STOREYS], STOREYS)


def _filled(codes: Texts, others: Texts, attribute: str) -> Texts:
    """Take the other code where the first says nothing, or is as broad as "masonry" (M99)."""
    is_open = _are_unknown(codes, attribute)
    if attribute in ("mat_type", "mat_tech"):
        is_broad = pd.Series(codes, dtype=object).str.endswith("99").to_numpy(bool)
        is_open = is_open | (is_broad & _narrows(others, codes))
    return np.where(is_open & (others != ""), others, codes)


def _narrows(codes: Texts, broad: Texts) -> NDArray[np.bool_]:
    """Tell where a code is a kind of the broad one, as MUR is of M99."""
    return pd.Series(broad + ">" + codes, dtype=object).str.fullmatch(_NARROWING).to_numpy(bool)


def _are_unknown(codes: Texts, attribute: str) -> NDArray[np.bool_]:
    if attribute == STOREYS:
        return np.isnan(_storey_ranges(codes)[0])
    return pd.Series(codes, dtype=object).isin({"", *UNKNOWN_CODES}).to_numpy()


def _storey_ranges(text: Texts) -> tuple[Floats, Floats]:
    """Return each building's least and most storeys, with NaN where unknown."""
    positions, distinct = pd.factorize(text)
    ends = np.array([parse_storeys(word) or (np.nan, np.nan) for word in distinct])[positions]
    return ends[:, 0], ends[:, 1]


def _warn_of_directions(cells: SurveyCells, differ: NDArray[np.bool_]) -> None:
    if buildings := cells.count(differ):
        assume(
            f"the two directions differ in material or lateral system for "
            f"{counted(buildings, 'building')}. The first direction is used."
        )


def _warn_of_absent(survey: pd.DataFrame, absent: list[str], *, has_strings: bool) -> None:
    """Warn of attributes that nothing gives. Strings often leave some out, and that is no fault."""
    alike = [name for name in own_columns(survey) if _LIKE_STOREYS.search(str(name))]
    alike = [name for name in alike if not re.match("ignored_|building:", str(name))]
    if STOREYS in absent and alike:
        absent = [name for name in absent if name != STOREYS]
        warn(
            f"there is no column for storeys, so it is unknown for every building. If '{alike[0]}' "
            f'counts them, with the ground floor, give the file the option columns = {{ storeys = "'
            f'{alike[0]}" }}, or a command --column storeys="{alike[0]}".'
        )
    if absent and not has_strings:
        warn(
            f"there is no column for {listing(absent)}, so it is unknown for every building. "
            "If the survey records it, give the column that name."
        )
