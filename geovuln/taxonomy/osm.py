"""OpenStreetMap's building tags as GEM taxonomy strings."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from geovuln.common.account import note_used
from geovuln.common.names import find_column
from geovuln.common.survey_headers import find_survey_column, is_grouped
from geovuln.errors import assume, counted, warn
from geovuln.taxonomy.cells import SurveyCells, Texts, as_text
from geovuln.taxonomy.strings import parse_taxonomy
from geovuln.taxonomy.words import MATERIAL_FIRST, SYSTEM_FIRST, plain_word

_STRUCTURE_TAGS = ("building:lateral:material", "building:structure")
_WALL_TAG = "building:material"
# In order of trust: the wall's tag names only the outer wall, which may not be the structure.
_MATERIAL_TAGS = (*_STRUCTURE_TAGS, _WALL_TAG)
_SYSTEM_TAG = "building:lateral:system"
LEVELS_TAG = "building:levels"
# GDAL puts every tag that has no column of its own into this one.
OTHER_TAGS = "other_tags"
# The other headers of each: InaSAFE's, and the tag cut to a shapefile's ten letters.
OSM_TAGS = {
    "building:lateral:material": (),
    "building:structure": ("structure",),
    _WALL_TAG: ("building:m", "building:walls", "walls", "wall_type"),
    _SYSTEM_TAG: (),
    LEVELS_TAG: ("building:l", "levels"),
    OTHER_TAGS: ("tags",),
}
# One "key"=>"value" pair of other_tags. The value may have escaped quotes.
_PAIR = re.compile(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"')


def osm_strings(cells: SurveyCells, material_column: str | None) -> Texts | None:
    """Return each row's material and system as a GEM string, or None if no tag has a material.

    `material_column` holds the tag `material`, which is mostly for things other than buildings.
    """
    # Beside a column `material`, a header such as `walls` is no sign of OpenStreetMap.
    strictly = material_column is not None
    tags = {tag: tag_values(cells, tag, strictly=strictly) for tag in _MATERIAL_TAGS}
    if not any((values != "").any() for values in tags.values()):
        return None
    codes = {tag: _gem_codes(cells, values, tag) for tag, values in tags.items()}
    structure = _first_given([codes[tag] for tag in _STRUCTURE_TAGS])
    material = _first_given([structure, codes[_WALL_TAG]])
    if material_column is not None:
        values = cells.text(material_column)
        # A GEM code is no tag's value, so a surveyor wrote it.
        is_surveyed = pd.Series(values).isin(list(filter(_is_gem_code, set(values)))).to_numpy()
        is_needed = is_surveyed | (material == "")
        own = _gem_codes(cells, np.where(is_needed, values, ""), "material")
        material = np.where(is_needed, own, material)
        structure = np.where(is_surveyed, own, structure)
    wall_only = (material != "") & (structure == "")
    warn(
        f"it is read as OpenStreetMap tags. Of {counted(cells.buildings.sum(), 'building')}, "
        f"{cells.count(material == ''):,.0f} have no material, and {cells.count(wall_only):,.0f} "
        "only that of the outer wall, which may not be the structure. Tagged buildings are seldom "
        "a fair sample."
    )
    return material + "/" + _gem_codes(cells, tag_values(cells, _SYSTEM_TAG), _SYSTEM_TAG)


def tag_values(
    cells: SurveyCells,
    tag: str,
    *,
    strictly: bool = False,
    is_heeded: Callable[[Texts], bool] | None = None,
) -> Texts:
    """Return a tag as text, from its own column or from the one that holds all the other tags.

    With `strictly`, only a header that starts as the tag does is its own column. `is_heeded` tells
    by a column's values whether it holds the tag at all.
    """
    survey = cells.survey
    # A form's question building/material is not the tag, though it is spelled much like it.
    headers = [name for name in survey.columns if tag == LEVELS_TAG or not is_grouped(name)]
    names = [name for name in (tag, *OSM_TAGS.get(tag, ())) if ":" in name or not strictly]
    column = find_survey_column(headers, names, in_groups=tag == LEVELS_TAG)
    if column and (is_heeded is None or is_heeded(cells.text(column))):
        cells.use(tag, column)
        return cells.text(column)
    if column := find_column(survey.columns, (OTHER_TAGS, *OSM_TAGS[OTHER_TAGS])):
        values = as_text(survey[column].map(lambda cell: _parse_tags(cell).get(tag)))
        if (values != "").any():
            note_used(cells.header(OTHER_TAGS, column), OTHER_TAGS)
        return values
    return np.full(len(survey), "", object)


def _first_given(columns: list[Texts]) -> Texts:
    """Return, for each row, the first of these columns' texts that is not empty."""
    first = columns[0]
    for column in columns[1:]:
        first = np.where(first == "", column, first)
    return first


def _parse_tags(cell: object) -> Mapping[str, str]:
    """Read a cell of many tags: a mapping, or text with "key"=>"value" or JSON's "key": "value"."""
    if isinstance(cell, Mapping):
        return cell
    with_arrows = re.sub(r'"\s*:\s*"', '"=>"', str(cell))
    return dict(_PAIR.findall(with_arrows))


def _gem_codes(cells: SurveyCells, values: Texts, tag: str) -> Texts:
    """Translate a tag's values to GEM codes, with "" for a value that has none."""
    positions, distinct = pd.factorize(values)
    codes = [_gem_code(cells, value, tag) for value in distinct]
    is_unknown = np.array([code is None for code in codes])[positions]
    attribute = "llrs" if tag == _SYSTEM_TAG else "taxonomy"
    fault = f"a {tag} that tells of no structure"
    cells.warn_of_unknown(np.where(is_unknown, values, ""), fault, attribute)
    has_several = np.array([";" in value for value in distinct])[positions] & ~is_unknown
    if buildings := cells.count(has_several):
        assume(
            f"{tag} has several values for {counted(buildings, 'building')}, such as "
            f"'{values[has_several][0]}'. The first counts."
        )
    return np.array([code or "" for code in codes], object)[positions]


def _gem_code(cells: SurveyCells, value: str, tag: str) -> str | None:
    """Translate one value. Of several that are joined by ";", the first counts."""
    first = value.partition(";")[0].strip()
    for word in (value, first):
        meaning = cells.own_words.meaning(word, tag, *OSM_TAGS.get(tag, ()))
        if meaning is not None:
            return cells.string(word, meaning)
    if not first or _is_gem_code(first):
        return first
    parts = SYSTEM_FIRST if tag == _SYSTEM_TAG else MATERIAL_FIRST
    return plain_word(first, ("openstreetmap", *parts))


def _is_gem_code(value: str) -> bool:
    parsed = parse_taxonomy(value)
    tells_of_structure = parsed.codes.keys() & {"mat_type", "llrs"}
    return value.isupper() and bool(tells_of_structure) and not parsed.unrecognised
