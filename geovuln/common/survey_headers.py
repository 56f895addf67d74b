"""Finding a survey's columns, whose headers may have a form's group in front or a unit behind."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from geovuln.common.names import find_column, name_key

_GAPS = ("", "-", "?", "NA", "N/A", "#N/A", "NAN", "NULL")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
# 'Floors (m)' is a height, and no count of storeys.
_LENGTH = re.compile(r"[(\[](m|met(re|er|ro)s?|ft|feet)[)\]]$", re.IGNORECASE)
# KoboToolbox writes group/question, and ODK writes group-question.
_GROUP_MARK = re.compile(r"[/-]")
# In these groups, a question such as "material" is not about the structure. The list is
# model-labelled. The reader puts "ignored" before a header that is to have no meaning.
_OTHER_SUBJECT = re.compile(
    r"roof|floor|ceiling|foundation|basement|underground|window|door|fence|stair|partition|clad"
    r"|fa[cç]ade|non.?struct|damage|neighbo|adjacent|techo|cubierta|piso|cimi?ent|s[oó]tano|toit"
    r"|plancher|fondation|\bsol\b|telhado|cobertura|funda[cç]|^ignored_",
    re.IGNORECASE,
)


def is_grouped(header: object) -> bool:
    """Tell whether a header may be a question with its group in front."""
    return bool(_GROUP_MARK.search(str(header)))


def grouped_headers(headers: Iterable[object], spellings: Sequence[str]) -> list[str]:
    """Return the headers that have one of these spellings after a group, the likeliest first.

    >>> grouped_headers(["roof/material", "house/main/material", "house-floors"], ["material"])
    ['house/main/material']
    """
    questions = {}
    for header in filter(is_grouped, map(str, headers)):
        *groups, question = _GROUP_MARK.split(_UNIT.sub("", header))
        if not any(map(_OTHER_SUBJECT.search, groups)):
            questions[header] = name_key(question)
    keys = dict.fromkeys(map(name_key, spellings))
    return [header for key in keys for header, question in questions.items() if question == key]


def headers_with_unit(headers: Iterable[object], spellings: Sequence[str]) -> list[str]:
    """Return the headers that have one of these spellings before brackets, as in 'Floors (no.)'."""
    keys = set(map(name_key, spellings))
    with_unit = filter(_UNIT.search, map(str, headers))
    return [
        header
        for header in with_unit
        if name_key(_UNIT.sub("", header)) in keys and not _LENGTH.search(header)
    ]


def find_survey_column(
    headers: Iterable[object], spellings: Sequence[str], *, in_groups: bool = True
) -> str | None:
    """Return the column that has one of these spellings, or None. One in no group is preferred."""
    headers = list(headers)
    with_unit = headers_with_unit(headers, spellings)
    for spelling in spellings:
        if exact := find_column(headers, [spelling]):
            return exact
        if fitting := headers_with_unit(with_unit, [spelling]):
            return fitting[0]
    return next(iter(grouped_headers(headers, spellings)), None) if in_groups else None


def are_gaps(cells: pd.Series) -> pd.Series:
    """Tell which cells of a column of numbers have no value."""
    return cells.isna() | cells.astype(str).str.strip().str.upper().isin(_GAPS)


def remedy_if_not(noun: str, survey: pd.DataFrame, name: str, column: str) -> str:
    """Say what to do if the column that was read under this name is no such thing."""
    header = survey.attrs.get("headers", {}).get(name, column)
    return f'If it is no {noun}, rename it, or give the file the option ignore = ["{header}"].'
