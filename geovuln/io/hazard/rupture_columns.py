"""The columns that a table of ruptures and a layer of sources share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.common.columns import refuse_rows
from geovuln.common.geodesy import LON_LAT
from geovuln.common.names import name_key
from geovuln.errors import InputError
from geovuln.hazard.rupture import RANGES
from geovuln.io.tables.kinds import Column, Quantity

MAGNITUDE = Column("magnitude", "The moment magnitude.", Quantity.NUMBER, spellings=("mag", "mw"))
RATE = Column(
    "rate",
    "How many times it happens in a year, such as 0.002.",
    Quantity.NUMBER,
    spellings=("annual_rate", "yearly_rate", "occurrence_rate", "annual_frequency", "frequency"),
)
RETURN_PERIOD = Column(
    "return_period",
    "The mean years between earthquakes, which is 1 / `rate`.",
    Quantity.AMOUNT,
    spellings=("recurrence", "recurrence_interval"),
)
REGION = Column(
    "region",
    "The tectonic region: `crust`, `stable`, `interface`, `slab`, or a longer name for one.",
    spellings=("trt", "tectonic", "tectonic_region", "tect_reg", "setting"),
    default="found from the place, with a warning",
)
DEPTH = Column(
    "depth",
    "The depth of the hypocentre, in km.",
    Quantity.NUMBER,
    spellings=("dep", "depth_km", "hypo_depth", "centroid_depth"),
    default="the usual one for the setting",
)
STRIKE = Column(
    "strike",
    "The direction of the top edge, in degrees from north. The rupture dips to its right.",
    Quantity.NUMBER,
    default="along the trench, or else any",
)
DIP = Column(
    "dip",
    "The angle below the horizontal, in degrees.",
    Quantity.NUMBER,
    default="the usual one for the slip",
)
RAKE = Column(
    "rake",
    "The direction of slip, in degrees: 90 for reverse, -90 for normal and 0 for strike-slip.",
    Quantity.NUMBER,
    default="the usual one for the place",
)
MECHANISM = Column(
    "mechanism",
    "The slip of a row with no `rake`, in words: `reverse`, `normal` or `strike-slip`.",
    spellings=("slip_type",),
)
_RAKE_OF_WORD = {
    "reverse": 90, "thrust": 90, "normal": -90, "strikeslip": 0, "dextral": 180, "sinistral": 0,
}  # fmt: skip


def texts(table: pd.DataFrame, name: str) -> list[str]:
    """Return a column as trimmed text, which is empty where the cell or the column is missing."""
    if name not in table.attrs["headers"]:
        return [""] * len(table)
    cells = table[name].tolist()
    return [
        "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        for cell in cells
    ]


def numbers(table: pd.DataFrame, name: str, like: str = "") -> Floats:
    """Return a column as numbers, which are NaN where the cell or the column is missing.

    If it is one of a rupture's numbers, or is `like` one, it must be in that one's range.
    """
    if name not in table.attrs["headers"]:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    is_blank = table[name].isna().to_numpy() | (table[name] == "").to_numpy(bool, na_value=True)
    refuse(table, name, ~is_blank & ~np.isfinite(values), "Give a number.")
    if name == "rake":  # some count it from 0 to 360
        values = np.where(values <= 360, np.where(values > 180, values - 360, values), values)
    if (like or name) in RANGES:
        least, most, unit = RANGES[like or name]
        refuse(table, name, (values < least) | (values > most), f"Use {least} to {most} ({unit}).")
    return values


def refuse(table: pd.DataFrame, name: str, is_faulty: Iterable[bool], remedy: str) -> None:
    """Refuse the table at the first faulty row, if there is one."""
    refuse_rows(table, name, pd.Series(is_faulty), remedy)


def yearly_rates(table: pd.DataFrame) -> Floats:
    """Return each row's rate, from its rate or its return period, or NaN if it has neither."""
    rate, years = numbers(table, "rate"), numbers(table, "return_period")
    refuse(table, "rate", rate < 0, "Give 0 or more earthquakes a year.")
    refuse(table, "return_period", years <= 0, "Give the years between earthquakes, above 0.")
    # Both may be rounded to two digits.
    refuse(
        table, "rate", np.abs(rate * years - 1) > 0.1, "Make it 1 / return_period, or remove one."
    )
    return np.where(np.isnan(rate), 1 / years, rate)


def rakes(table: pd.DataFrame) -> Floats:
    """Return each row's rake, from its number or its word, or NaN if it has neither."""
    angles = numbers(table, "rake")
    words = [name_key(text) for text in texts(table, "mechanism")]
    is_unknown = [bool(word) and word not in _RAKE_OF_WORD for word in words]
    remedy = "Use reverse, normal or strike-slip, or give the angle in a column rake."
    refuse(table, "mechanism", np.isnan(angles) & is_unknown, remedy)
    return np.where(np.isnan(angles), [_RAKE_OF_WORD.get(word, np.nan) for word in words], angles)


def shapes_in_degrees(table: pd.DataFrame, needed: str) -> Floats:
    """Return each row's shape in longitude and latitude. `needed` says what a row must have."""
    shapes = table.geometry
    is_missing = shapes.isna() | shapes.is_empty
    if is_missing.any():
        raise InputError(f"row {is_missing.idxmax()} has no place. Give it {needed}.")
    if shapes.crs is None:
        raise InputError(
            'it has no CRS. State it, as in { file = "sources.shp", crs = "EPSG:4326" }.'
        )
    return shapes.to_crs(LON_LAT).to_numpy()
