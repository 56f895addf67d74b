"""The class table: which classes the stock has, and what a building of each holds and costs."""

import pandas as pd

from geovuln.common.columns import number_column, refuse_rows, require_columns, text_column
from geovuln.common.loss_types import COST_TYPES, PERIODS
from geovuln.common.names import class_key
from geovuln.errors import InputError

CLASS_COLUMNS = ("class", "proportion", "residents", "cost")
# An optional column: the shares in rural cells. With it, `proportion` is for urban cells.
RURAL = "rural_proportion"
# Another: what the report and the brief call the class.
PLAIN_NAME = "plain_name"


def checked_classes(table: pd.DataFrame) -> pd.DataFrame:
    """Return the four `CLASS_COLUMNS` of a class table, or refuse the table.

    Any rural shares, costs by type and people by time of day are kept too. Messages name a row by
    the table's index.
    """
    require_columns(table, CLASS_COLUMNS, "class table")
    checked = pd.DataFrame({"class": text_column(table, "class")})
    is_repeat = checked["class"].map(class_key).duplicated()
    refuse_rows(table, "class", is_repeat, "It is listed twice; keep one row for each class.")
    mixes = ["proportion", RURAL] if RURAL in table else ["proportion"]
    for name in (*mixes, "residents", "cost"):
        checked[name] = number_column(table, name)
    for name in filter(table.columns.__contains__, (*COST_TYPES, *PERIODS)):
        checked[name] = table[name]  # a run checks those that it uses
    refuse_rows(table, "residents", checked["residents"] == 0, "Give the people in one building.")
    refuse_rows(table, "cost", checked["cost"] == 0, "Give the replacement cost of one building.")
    for name in mixes:
        if checked[name].sum() == 0:
            raise InputError(f"every {name} is 0. Give each class its share of the buildings.")
    return checked


def has_two_mixes(classes: pd.DataFrame) -> bool:
    """Tell whether a class table's rural mix differs from its urban one."""
    return RURAL in classes and not classes[RURAL].equals(classes["proportion"])
