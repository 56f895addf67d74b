"""The wording of geovuln's own survey form, which is model-labelled."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from geovuln.common.names import name_key


class Choice(NamedTuple):
    """An answer. Its name is what a survey's cell would hold: a GEM code or a plain word."""

    name: str
    label: str
    materials: tuple[str, ...] = ()  # those for which it is offered


class Question(NamedTuple):
    """The question for one attribute. That for the storeys has no choices."""

    attribute: str
    label: str
    hint: str = ""
    choices: tuple[Choice, ...] = ()
    materials: tuple[str, ...] = ()  # those for which it is asked; none means all


CANNOT_TELL = Choice("unknown", "Cannot tell")


@cache
def worded_questions() -> dict[str, Question]:
    """Return every question that has words, by attribute and in the order of asking."""
    document = tomllib.loads((files("geovuln") / "data" / "survey_form.toml").read_text("utf-8"))
    questions = {}
    for attribute, entry in document.items():
        choices = tuple(
            Choice(each["name"], each["label"], tuple(each.get("for", ())))
            for each in entry.get("choices", ())
        )
        questions[attribute] = Question(attribute, entry["label"], entry.get("hint", ""), choices)
    return questions


def without_label(cell: str, attribute: str) -> str:
    """Turn the label of an answer into its name, or into "" for `CANNOT_TELL`. Leave other text."""
    return _name_of_label(attribute).get(name_key(cell), cell)


@cache
def _name_of_label(attribute: str) -> dict[str, str]:
    question = worded_questions().get(attribute)
    names = {name_key(each.label): each.name for each in (question.choices if question else ())}
    return names | {name_key(CANNOT_TELL.label): ""}
