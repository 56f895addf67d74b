"""What a surveyor must be asked, for a building to get its class.

The material is asked first. For each material, every combination of answers is classed. A question
is asked only for the materials where its answer can change the best classes.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geovuln.common.arrays import Integers
from geovuln.errors import listing, warn
from geovuln.taxonomy.attributes import BROADER_CODE, STOREYS
from geovuln.taxonomy.form_words import Choice, Question, worded_questions
from geovuln.taxonomy.scheme import Scheme
from geovuln.taxonomy.scoring import class_indices, needed_attributes, score
from geovuln.taxonomy.strings import parse_taxonomy
from geovuln.taxonomy.survey import Observations
from geovuln.taxonomy.synthetic import typical_values
from geovuln.taxonomy.words import plain_word

MATERIAL = "mat_type"
# With more combinations of answers than this, every question is asked.
_MOST_COMBINATIONS = 100_000


class Questionnaire(NamedTuple):
    """The questions in the order of asking, and the scheme's attributes that need none."""

    questions: list[Question]
    unasked: list[str]


def questionnaire(
    scheme: Scheme, weights: Mapping[str, float], classes: Iterable[str]
) -> Questionnaire:
    """Return the questions that decide between these classes of a scheme."""
    names = list(scheme.named(classes))
    needed = needed_attributes(scheme, weights)
    order = dict.fromkeys([*worded_questions(), *needed])
    candidates = {name: _question(name, scheme, names) for name in order if name in needed}
    first = candidates.pop(MATERIAL, None)
    materials = [choice.name for choice in first.choices] if first else [""]

    offered: dict[str, dict[str, list[str]]] = {name: {} for name in candidates}
    for material in materials:
        answers = {name: _answers(each, material, scheme) for name, each in candidates.items()}
        for name, deciding in _deciding(material, answers, scheme, weights, names).items():
            offered[name][material] = deciding

    if len(offered.get(STOREYS, ())) == len(materials):
        offered[STOREYS] = {"": []}
    questions = [first] if first else []
    questions += [_narrowed(candidates[name], each) for name, each in offered.items() if each]
    _warn_of_codes(questions)
    return Questionnaire(questions, [name for name, each in offered.items() if not each])


def _question(attribute: str, scheme: Scheme, classes: list[str]) -> Question:
    """Return an attribute's question, with a bare code for each class that no answer describes."""
    question = worded_questions().get(attribute)
    if question is None:
        codes = sorted(scheme.listed_codes(attribute))
        return Question(attribute, f"{attribute}?", choices=tuple(map(Choice, codes, codes)))
    if attribute == STOREYS:
        return question
    choices = list(question.choices)
    by_material = [
        _codes(each.name).get(attribute) for each in worded_questions()[MATERIAL].choices
    ]
    for name in classes:
        typical = typical_values(scheme, name, attribute)
        levels = scheme.classes[name].levels.get(attribute, {})
        said = [levels.get(code or "") for code in (*by_material, *(each.name for each in choices))]
        if typical and not any(level in ("+", "++", "+++") for level in said):
            code = max(typical, key=typical.__getitem__)
            choices.append(Choice(code, code))
    return question._replace(choices=tuple(choices))


def _codes(answer: str) -> dict[str, str]:
    """Return what an answer says. A word such as "adobe" tells of two attributes."""
    return parse_taxonomy(plain_word(answer) or "").codes if answer.islower() else {}


def _answers(question: Question, material: str, scheme: Scheme) -> list[str]:
    """Return the answers that a building of this material could have."""
    if question.attribute in _codes(material):
        return []
    if question.attribute == STOREYS:
        ranges = [(each.storeys, each.storey_limits) for each in scheme.classes.values()]
        ends = [(ends[0], ends[1] + 1) for pair in ranges for ends in pair if ends]
        heights = {1, *(max(1, math.ceil(end)) for pair in ends for end in pair if end < math.inf)}
        return list(map(str, sorted(heights)))
    is_worded = any(material in choice.materials for choice in question.choices)
    is_own = material not in [choice.name for choice in worded_questions()[MATERIAL].choices]
    return [
        choice.name
        for choice in question.choices
        if material in choice.materials or not choice.materials or (is_own and not is_worded)
    ]


def _deciding(
    material: str,
    answers: Mapping[str, list[str]],
    scheme: Scheme,
    weights: Mapping[str, float],
    classes: list[str],
) -> dict[str, list[str]]:
    """Return the answers to offer for a material, for each question that can change its class."""
    answers = {name: each for name, each in answers.items() if each}
    if math.prod(len(each) + 1 for each in answers.values()) > _MOST_COMBINATIONS:
        return answers
    outcomes = _outcomes(material, answers, scheme, weights, classes)
    deciding = {}
    for axis, (name, each) in enumerate(answers.items()):
        by_answer = dict(zip(["", *each], np.moveaxis(outcomes, axis, 0), strict=True))
        if any((outcome != by_answer[""]).any() for outcome in by_answer.values()):
            # A grade of ductility is offered only where it says more than "ductile" does.
            deciding[name] = [
                answer
                for answer in each
                if BROADER_CODE.get(answer) not in by_answer
                or (by_answer[answer] != by_answer[BROADER_CODE[answer]]).any()
            ]
    return deciding


def _outcomes(
    material: str,
    answers: Mapping[str, list[str]],
    scheme: Scheme,
    weights: Mapping[str, float],
    classes: list[str],
) -> Integers:
    """Number the sets of best classes, with an axis for each question. Its first answer is none."""
    options = [["", *each] for each in answers.values()]
    table = pd.DataFrame(list(itertools.product(*options)), columns=list(answers), dtype=object)
    table = table.assign(**(_codes(material) or {MATERIAL: material}))
    storeys = np.full(len(table), np.nan)
    if STOREYS in table:
        storeys = pd.to_numeric(table.pop(STOREYS), errors="coerce").to_numpy(float)
    scores = score(Observations(dict(table.items()), storeys, storeys), scheme, weights)
    is_best, _ = scores.best(class_indices(scheme, classes))
    return np.unique(is_best, axis=0, return_inverse=True)[1].reshape(list(map(len, options)))


def _narrowed(question: Question, of_material: Mapping[str, list[str]]) -> Question:
    """Keep a question to these materials, each with its own answers. "" is any material."""
    choices = []
    for choice in question.choices:
        materials = [material for material, names in of_material.items() if choice.name in names]
        if materials:
            choices.append(choice._replace(materials=tuple(filter(None, materials))))
    return question._replace(choices=tuple(choices), materials=tuple(filter(None, of_material)))


def _warn_of_codes(questions: list[Question]) -> None:
    bare = [
        f"{question.attribute} {choice.name}"
        for question in questions
        for choice in question.choices
        if choice.label == choice.name
    ]
    if bare:
        warn(
            f"the form has no plain words for some of the scheme's codes ({listing(bare, 5)}). "
            "Write their labels on its sheet 'choices', and export names in place of labels."
        )
