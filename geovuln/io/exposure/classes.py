"""Reading a class table, and a matrix that converts one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geovuln.common.class_table import PLAIN_NAME, RURAL, checked_classes
from geovuln.common.columns import text_column
from geovuln.errors import InputError
from geovuln.io.exposure.costs import (
    CostNeeds,
    checked_unit,
    chosen_costs,
    cost_needs,
    costs_in,
    note_costs,
    read_with_costs,
    summed_costs,
    sums_of,
    tell_of_costs,
    units_in_headers,
)
from geovuln.io.exposure.row_totals import (
    COSTS,
    NUMBER,
    PRESENT,
    TOTAL_COST,
    has_column,
    per_building,
)
from geovuln.io.exposure.stock_totals import STOCK_TOTALS, classes_from_totals, homes_of
from geovuln.io.files import AnyPath, options_of, reading_table
from geovuln.io.tables.common_columns import CLASS
from geovuln.io.tables.containers import read_rows
from geovuln.io.tables.kinds import Column, Per, Quantity, TableKind
from geovuln.io.tables.reading import read_table
from geovuln.job.values import File
from geovuln.taxonomy.conversion import checked_matrix
from geovuln.taxonomy.scheme import Scheme

CLASSES = TableKind(
    "class table",
    (
        replace(CLASS, meaning="The name of the class. Case and spaces do not matter."),
        Column(
            "proportion",
            "The class's share of the buildings, before any survey. These shares are the prior.",
            Quantity.WEIGHT,
            Per.BUILDING,
            required=True,
        ),
        Column(
            RURAL,
            "Its share in [rural cells](any-country.md#urban-and-rural-cells). With this column, "
            "`proportion` is its share in urban cells.",
            Quantity.WEIGHT,
            Per.BUILDING,
        ),
        Column(
            "residents", "The people in one building.", Quantity.PEOPLE, Per.BUILDING, required=True
        ),
        Column(
            "cost",
            "The cost of replacing one building.",
            Quantity.MONEY,
            Per.BUILDING,
            required=True,
        ),
        *per_building(COSTS, instead_of="cost"),
        *per_building(PRESENT),
        Column(PLAIN_NAME, "What the brief and the report call the class, such as Old brick."),
    ),
    unique=("class",),
)
MATRIX = TableKind(
    "matrix",
    (Column("class", "The source class.", required=True, may_be_first=True),),
    others=Column(
        "each target class",
        "The share of the source class that is of this class.",
        Quantity.WEIGHT,
        blank_is_zero=True,
    ),
    unique=("class",),
)


def read_classes(
    path: AnyPath | pd.DataFrame | Sequence[AnyPath],
    *,
    loss_types: Sequence[str] | None = None,
    currency: str | None = None,
) -> pd.DataFrame:
    """Read a class table: the building classes of a place, and what a building of each holds.

    Pass the result to `classify` and `fit_composition`.

    Parameters
    ----------
    path : str, path-like, File, pandas.DataFrame or list of files
        A table, such as a CSV file or a workbook, with the four columns below. Or one or more
        tables of totals, such as GEM's exposure for a country, whose homes are summed by class.
        A `File` may pick their rows with `where`, and their costs with `loss_type`.
    loss_types : sequence of str, optional
        The costs that you have loss-ratio functions for, such as `["structural", "contents"]`.
        Their sum is then the `cost`.
    currency : str, optional
        The currency that you take the costs to be in. A file that states another draws a warning.

    Returns
    -------
    pandas.DataFrame
        A row for each class, indexed by its row number in the file. The columns are:

        - `class`: its name.
        - `proportion`: its prior share of the buildings, as in the file.
        - `residents`: the people in one building.
        - `cost`: the replacement cost of one building, in the file's currency.

        It also has any costs by type, such as `structural`, and any people inside at `night`, by
        `day` and in `transit`. All are for one building. Any `rural_proportion` and
        `plain_name` are kept too.

    Raises
    ------
    InputError
        If a column is missing, a class is listed twice, or a number is missing or out of range.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "classes.csv")
    ...     _ = path.write_text("Class;Proportion;Residents;Cost (USD)\\nMUR-H1-3;1;4,5;43750")
    ...     classes = read_classes(path)
    >>> classes["residents"].tolist()
    [4.5]
    """
    needs = cost_needs(loss_types, currency)
    sources: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if not sources:
        raise InputError("the list of files is empty. Name at least one.")
    homes = []
    for source in sources:
        with reading_table(source):
            in_memory = isinstance(source, pd.DataFrame)
            options = None if in_memory else options_of(source)
            rows = source if in_memory else read_rows(source, [CLASSES, STOCK_TOTALS])
            if _holds_totals(rows, options):
                homes.append(homes_of(rows, options, needs))
            elif len(sources) == 1:
                return _class_table(rows, options, needs)
            else:
                raise InputError(
                    "its proportions cannot be added to those of another file. Put all the classes "
                    "in one table."
                )
    with reading_table(sources[0]):
        return checked_classes(classes_from_totals(homes))


def _holds_totals(rows: pd.DataFrame, options: File | None) -> bool:
    """Tell a table of totals by its costs by type, and its counts in place of proportions."""
    _, proportion, *_ = CLASSES.columns
    has_costs = has_column(rows, options, *COSTS, TOTAL_COST)
    return (
        has_costs
        and has_column(rows, options, NUMBER)
        and not has_column(rows, options, proportion)
    )


def _class_table(rows: pd.DataFrame, options: File | None, needs: CostNeeds) -> pd.DataFrame:
    table = read_with_costs(rows, CLASSES, options)
    available = costs_in(table)
    counted = chosen_costs(available, options, needs)
    checked_unit(units_in_headers(table, counted), needs.currency)
    note_costs(table, available, counted, Per.BUILDING)
    if counted != ["cost"]:
        table = table.assign(cost=summed_costs(table, counted))
    classes = checked_classes(table).join(table.filter([PLAIN_NAME]))
    sums = sums_of(table, available, classes["proportion"])
    tell_of_costs(sums, counted, options, needs)
    return classes


def read_matrix(source: AnyPath | pd.DataFrame, target: Scheme) -> pd.DataFrame:
    """Read an inter-scheme matrix. In memory, its source classes may be its index."""
    if isinstance(source, pd.DataFrame) and "class" not in source:
        source = source.rename_axis("class").reset_index()
    with reading_table(source):
        table = read_table(source, replace(MATRIX, expected=tuple(target.classes)))
        names = pd.Index(text_column(table, "class"), name="class")
        targets = list(target.named(table.columns.drop("class")).values())
        return checked_matrix(table[targets].set_axis(names))
