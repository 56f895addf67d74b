"""Writing a survey form as an XLSForm, the spreadsheet that KoboToolbox and ODK take.

The questions are named as a survey's columns, and the answers as its codes. So an export needs no
editing. There are no groups, which would put their names before the headers.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from geovuln.common.sampling_weights import PLACE_ID, ROUND
from geovuln.taxonomy.attributes import STOREYS
from geovuln.taxonomy.form_words import CANNOT_TELL, Question, worded_questions
from geovuln.taxonomy.occupancy import OCCUPANCY
from geovuln.taxonomy.questions import MATERIAL, Questionnaire

_Row = dict[str, Any]
_HAS_BUILDINGS = "${buildings_in_plot} > 0"
_IS_HOME = f"{_HAS_BUILDINGS} and ${{{OCCUPANCY}}} != 'NONRES'"
_HOW_TO_COUNT = (
    "Count each building whose middle is inside the plot, also behind others or far from a road. A "
    "block of flats is one. Leave out those where surely nobody lives. Answer 0 if there are none."
)
_HOW_TO_PICK = (
    "Number those buildings from north to south, and go to number **${picked}**. Record that one, "
    "whatever it looks like. Never take a neighbour that is easier to reach or to judge."
)
_WIDEST_COLUMN = 60


def write_xlsform(
    asked: Questionnaire, plots: gpd.GeoDataFrame, title: str, plan_id: str, path: Path
) -> None:
    """Write the form for a plan's plots, which are polygons in degrees."""
    from openpyxl import Workbook  # it is slow to import

    questions = [worded_questions()[OCCUPANCY]]
    questions += [question for question in asked.questions if question.attribute != OCCUPANCY]
    survey = [*_place_rows(plan_id), *map(_question_row, questions)]
    # With an empty column, the reader knows that an attribute was not forgotten.
    survey += [_calculation(_name(name), "''") for name in asked.unasked if name != OCCUPANCY]
    choices = [*_answer_rows(questions), *_plot_rows(plots)]
    settings = {"form_title": _plain(title), "form_id": plan_id, "instance_name": "${place_id}"}

    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in {"survey": survey, "choices": choices, "settings": [settings]}.items():
        _fill(workbook.create_sheet(name), rows)
    workbook.save(path)


def _place_rows(plan_id: str) -> list[_Row]:
    """Return the rows that lead a surveyor to a building, and that work out its weight."""
    return [
        {
            "type": "select_one places",
            "name": PLACE_ID,
            "label": "Place ID",
            "hint": "Choose the place that you are at.",
            "required": "yes",
            "appearance": "map",
        },
        _calculation("plot", _of_place("plot")),
        {
            "type": "integer",
            "name": "buildings_in_plot",
            "label": "How many buildings in the plot may be homes?",
            "hint": f"The plot is about ${{plot}}. The map shows its outline. {_HOW_TO_COUNT}",
            "required": "yes",
            "constraint": ". >= 0 and . < 5000",
            "constraint_message": "Give a number of buildings, or 0.",
        },
        _calculation("picked", f"int({_of_place('pick')} * ${{buildings_in_plot}}) + 1"),
        _calculation("sampling_weight", f"{_of_place('factor')} * ${{buildings_in_plot}}"),
        _calculation(ROUND, f"'{plan_id}'"),
        {"type": "note", "name": "which", "label": _HOW_TO_PICK, "relevant": _HAS_BUILDINGS},
        {
            "type": "geopoint",
            "name": "location",
            "label": "Location",
            "hint": "Stand in front of the building, or move the pin to it.",
            "required": "yes",
            "relevant": _HAS_BUILDINGS,
            "appearance": "placement-map",
        },
    ]


def _calculation(name: str, expression: str) -> _Row:
    return {"type": "calculate", "name": name, "calculation": expression}


def _of_place(column: str) -> str:
    """Return the expression that looks up a column of the chosen place."""
    return f"instance('places')/root/item[name = ${{{PLACE_ID}}}]/{column}"


def _question_row(question: Question) -> _Row:
    name = _name(question.attribute)
    relevant = _HAS_BUILDINGS if question.attribute == OCCUPANCY else _IS_HOME
    if question.materials:
        materials = [*question.materials]
        if question.attribute == STOREYS:  # they tell much of a building of unknown material
            materials.append(CANNOT_TELL.name)
        tests = (f"${{{MATERIAL}}} = '{material}'" for material in materials)
        relevant += f" and ({' or '.join(tests)})"
    row = {
        "type": f"select_one {name}",
        "name": name,
        "label": _plain(question.label),
        "hint": question.hint,
        "required": "yes",
        "relevant": relevant,
    }
    if question.attribute == STOREYS:
        limits = {"constraint": ". >= 1 and . < 99", "constraint_message": "Give 1 to 98 storeys."}
        return row | {"type": "integer"} | limits
    if any(choice.materials != question.materials for choice in question.choices):
        row["choice_filter"] = f"selected(materials, ${{{MATERIAL}}})"
    return row


def _answer_rows(questions: list[Question]) -> Iterator[_Row]:
    for question in questions:
        if question.choices:
            for choice in (*question.choices, CANNOT_TELL._replace(materials=question.materials)):
                yield {
                    "list_name": _name(question.attribute),
                    "name": choice.name,
                    "label": _plain(choice.label),
                    "materials": " ".join(choice.materials),
                }


def _plot_rows(plots: gpd.GeoDataFrame) -> Iterator[_Row]:
    for plot in plots.itertuples():
        zone = getattr(plot, "zone", None)
        corners = shapely.get_coordinates(plot.geometry)
        yield {
            "list_name": "places",
            "name": plot.place_id,
            "label": plot.place_id if zone is None else f"{plot.place_id} ({_plain(zone)})",
            "plot": (
                f"{plot.width_m:.0f} m from west to east and {plot.height_m:.0f} m from north to "
                f"south, around latitude {plot.lat:.5f} and longitude {plot.lon:.5f}"
            ),
            "pick": f"{plot.pick:.4f}",
            "factor": f"{plot.sampling_weight / plot.expected_homes:.4f}",
            "geometry": ";".join(f"{lat:.6f} {lon:.6f} 0 0" for lon, lat in corners),
        }


def _name(attribute: str) -> str:
    """Spell an attribute as XML allows. A survey's reader overlooks the difference."""
    return re.sub(r"\W|^(?=\d)", "_", attribute)


def _plain(text: object) -> str:
    """Keep a user's text from being read as a form's variable, or from spoiling the XML."""
    return re.sub(r"[\x00-\x1f]", " ", str(text)).replace("${", "$ {")


def _fill(sheet: Any, rows: list[_Row]) -> None:
    headers = list(dict.fromkeys(header for row in rows for header in row))
    sheet.append(headers)
    for row in rows:
        sheet.append([row.get(header) or None for header in headers])
    for column in sheet.columns:
        filled = [cell for cell in column if cell.value is not None]
        for cell in filled:
            cell.data_type = "s"  # text that starts with = is no formula
            cell.number_format = "@"  # and stays text when it is edited
        width = min(max(len(cell.value) for cell in filled), _WIDEST_COLUMN) + 2
        sheet.column_dimensions[column[0].column_letter].width = width
    sheet.freeze_panes = "A2"
