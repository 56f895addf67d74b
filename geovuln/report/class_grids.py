"""Shaded tables of classes: schemes, the matrix between two, and the mixes of zones or branches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geovuln.job.class_names import plain_names
from geovuln.job.study import Stock
from geovuln.taxonomy.attributes import STOREYS
from geovuln.taxonomy.scheme import NEVER, BuildingClass, Scheme

ATTRIBUTE_WORDS = {
    "mat_type": "material",
    "mat_tech": "material technology",
    "llrs": "lateral system",
    "llrs_duct": "ductility",
}
_MOST_CODES = 50
_SHOWN_STOREYS = (1, 2, 3, 4, 7, 8, 20)
# A code is shown only if its compatibility with some class is above this.
_FAVOURED = 0.5
# A smaller number would be written as 0.
_LEAST_WRITTEN = 0.5


class Square(NamedTuple):
    """One cell of a shaded table."""

    text: str
    colour: str
    is_dark: bool = False


@dataclass(frozen=True)
class ShadedTable:
    """A table for the macro `shaded`. Each row is its label and its squares."""

    title: str
    columns: list[str]
    rows: list[tuple[str, list[Square]]]


def number_grid(title: str, numbers: pd.DataFrame) -> ShadedTable:
    """Shade a table of counts or percentages, and write each as a whole number."""
    values = numbers.fillna(0).to_numpy(float)
    # The square root gives small numbers some colour too.
    depths = np.sqrt(values / (values.max(initial=0) or 1))

    def square(value: float, depth: float) -> Square:
        text = f"{value:.0f}" if value >= _LEAST_WRITTEN else ""
        return Square(text, to_hex(colormaps["Blues"](0.9 * depth)), depth > 0.7)

    rows = [
        (str(label), list(map(square, row, depth)))
        for label, row, depth in zip(numbers.index, values, depths, strict=True)
    ]
    return ShadedTable(title, list(map(str, numbers.columns)), rows)


def matrix_grid(title: str, stock: Stock) -> ShadedTable:
    """Shade the conversion of a stock from another scheme."""
    matrix = cast(pd.DataFrame, stock.matrix)
    sources = plain_names(matrix.index, None)
    targets = plain_names(matrix.columns, stock.scheme)
    return number_grid(title, 100 * matrix.rename(index=sources, columns=targets))


def scheme_grid(scheme: Scheme, classes: Sequence[str], attributes: Sequence[str]) -> ShadedTable:
    """Shade each class's compatibility with the codes that at least one of the classes favours."""
    names = list(scheme.named(classes))
    definitions = [scheme.classes[name] for name in names]
    fits = _code_fits(scheme, definitions, attributes)
    for storeys in _SHOWN_STOREYS:
        fits[f"{STOREYS} {storeys}"] = [_storey_fit(each, storeys) for each in definitions]
    rows = [(code, list(map(_fit_square, values))) for code, values in fits.items()]
    return ShadedTable(f"Scheme: {scheme.name}", [scheme.plain_names[name] for name in names], rows)


def _fit_square(fit: float) -> Square:
    """Colour a compatibility from −1 to 1. Its sign is written too, for paper with no colour."""
    if np.isnan(fit):
        return Square("", "#ffffff")
    sign = "+" if fit > _FAVOURED else "−" if fit < -_FAVOURED else ""
    return Square(sign, to_hex(colormaps["coolwarm"](0.5 + 0.35 * fit)))


def _code_fits(
    scheme: Scheme, definitions: Sequence[BuildingClass], attributes: Sequence[str]
) -> dict[str, list[float]]:
    """Return, for each code, each class's compatibility from −1 to 1, or NaN if unstated."""
    peak_of_level = {level: triangle[1] for level, triangle in scheme.triangles.items()}
    peak_of_level[NEVER] = -1.0
    fits = {}
    for attribute in attributes:
        words = ATTRIBUTE_WORDS.get(attribute, attribute)
        for code in sorted(scheme.listed_codes(attribute)):
            levels = [
                definition.levels.get(attribute, {}).get(code, "") for definition in definitions
            ]
            values = [peak_of_level.get(level, np.nan) for level in levels]
            if any(value > _FAVOURED for value in values):
                fits[f"{words} {code}"] = values
    return dict(list(fits.items())[:_MOST_CODES])


def _storey_fit(definition: BuildingClass, storeys: int) -> float:
    """Return 1 if the class has this many storeys, −1 if not, and NaN if it states no range."""
    storey_range = definition.storeys or definition.storey_limits
    if storey_range is None:
        return np.nan
    return 1.0 if storey_range[0] <= storeys <= storey_range[1] else -1.0
