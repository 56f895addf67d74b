"""Assets: elements whose class, number and value are known."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geovuln.common.account import note
from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import number_column, refuse_rows, require_columns, text_column
from geovuln.common.formatting import amount
from geovuln.common.geodesy import LON_LAT, azimuth_and_distance, reproject, to_lon_lat
from geovuln.common.loss_types import PERIODS
from geovuln.common.names import class_key
from geovuln.errors import InputError, assume, collect_warnings, counted, listing, warn
from geovuln.exposure.area import Area, area_polygons, in_polygons
from geovuln.exposure.sites import Sites, middles

# Shaking changes noticeably over this distance.
_LONG_KM = 2
# A factor on the shaking outside this range is taken for a mistake.
_AMPLIFICATION_RANGE = (0.1, 10)


@dataclass(frozen=True, eq=False)
class Assets(Sites):
    """Assets whose class, number and value are known, and the places where they are shaken.

    `place_assets` returns this. Pass it to `simulate_losses` or `annual_losses` in place of
    populated cells. ``len(assets)`` is the number of assets.

    Attributes
    ----------
    lon : numpy.ndarray
        Each asset's longitude in degrees, shape (asset,). For a line or polygon it is that of the
        middle.
    lat : numpy.ndarray
        Each asset's latitude in degrees, shape (asset,).
    classes : list of str
        The names of the classes that occur, in alphabetical order.
    table : geopandas.GeoDataFrame
        A row for each asset that is in use, with `class`, `number` (of elements) and `value` (of
        the whole row), and any other columns that you gave.

    See Also
    --------
    place_assets : Check a table of assets and make this.
    Cells : The places of a run on a population raster.
    """

    classes: list[str]
    table: gpd.GeoDataFrame = field(repr=False)
    class_index: Integers = field(repr=False)  # each asset's position in `classes`
    amplification: Floats = field(repr=False)
    area: gpd.GeoSeries | None = field(repr=False)
    noun: ClassVar[str] = "asset"

    def _contents_in_words(self, which: NDArray[np.bool_]) -> str:
        return f" worth {amount(self.table['value'][which].sum())}" if self.has_value else ""

    @property
    def has_value(self) -> bool:
        """Whether the assets have costs. Without them, a run gives damage and deaths alone."""
        return bool(self.table["value"].notna().any())

    def only(self, kept: NDArray[np.bool_]) -> "Assets":
        """Return only the assets that `kept` marks."""
        with collect_warnings():  # the user had these warnings when all assets were placed
            return replace(place_assets(self.table[kept]), area=self.area)

    @cached_property
    def occupants(self) -> Floats | None:
        """The people in each row, or None if there is no column `occupants` or `residents`."""
        if "occupants" in self.table:
            return number_column(self.table, "occupants").to_numpy()
        if "residents" in self.table:
            return (number_column(self.table, "residents") * self.table["number"]).to_numpy()
        return None


def place_assets(assets: gpd.GeoDataFrame, *, area: Area | None = None) -> Assets:
    """Check a table of assets, and find the place where each is shaken.

    Use it when you know the elements at risk, such as single buildings or the segments of a
    tunnel. The result takes the place of populated cells, and needs no composition.

    Parameters
    ----------
    assets : geopandas.GeoDataFrame
        Points, lines or polygons with a CRS, such as `read_assets` returns. The columns are:

        - `class`: the name of the asset's class.
        - `number`: how many elements the row stands for. Without this column each row is one
          element, with a warning.
        - `value`: the replacement value of the whole row. Or give `cost`, that of one element.
          If it is NaN in every row, the results have damage and deaths, and no money.
        - `structural`, `nonstructural`, `contents` (optional): each cost of the whole row, for
          loss-ratio functions by type of cost.
        - `amplification` (optional): a factor on the asset's shaking, from 0.1 to 10.
        - `occupants` (optional, for deaths): the people in the whole row. Or give `residents`,
          the people in one element.
        - `night`, `day`, `transit` (optional, for deaths): the people inside the whole row at that
          time.

        A row with no elements, no value and no people is skipped.
    area : geopandas.GeoDataFrame, geopandas.GeoSeries or sequence of float, optional
        Polygons, or [west, south, east, north] in degrees. Assets outside it are left out, with a
        warning. By default all are kept.

    Returns
    -------
    Assets
        The checked assets, each with one longitude and latitude. A line or polygon is shaken at
        its middle alone, so one that spans over 2 km draws a warning.

    Raises
    ------
    InputError
        If a column is missing or has a value that cannot be used, a row has no place, every value
        is 0, or no asset lies in the area.

    See Also
    --------
    read_assets : Read the table from a file.
    populated_cells : Use a population raster instead.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import shapely
    >>> line = shapely.LineString([(0, 0), (0.002, 0)])
    >>> row = {"class": ["tunnel"], "number": 1, "value": 5e5}
    >>> place_assets(gpd.GeoDataFrame(row, geometry=[line], crs=4326)).lon.tolist()
    [0.001]
    """
    _require_places(assets)
    table = _checked_amounts(_without_empty_rows(assets))
    lon, lat = middles(table)
    _warn_of_long_assets(table)
    polygons = None if area is None else area_polygons(area)
    if polygons is not None:
        inside = np.flatnonzero(in_polygons(polygons, *reproject(lon, lat, LON_LAT, polygons.crs)))
        if len(inside) == 0:
            raise InputError("no asset lies in the area. Widen it or check its CRS.")
        if len(inside) < len(table):
            assume(f"the area leaves out {counted(len(table) - len(inside), 'asset')}.")
        table = table.iloc[inside]
        lon = lon[inside]
        lat = lat[inside]
    if (table["value"] == 0).all():
        raise InputError("every value is 0. Give each asset its replacement value.")
    # Spellings with the same key are one class, named as in its first row.
    keys = table["class"].map(class_key).to_numpy(str)
    _, first_rows, class_index = np.unique(keys, return_index=True, return_inverse=True)
    factors = table["amplification"].to_numpy() if "amplification" in table else np.ones(len(table))
    return Assets(
        lon=lon,
        lat=lat,
        classes=table["class"].iloc[first_rows].tolist(),
        table=table,
        class_index=class_index,
        amplification=factors,
        area=polygons,
    )


def require_occupants(assets: Assets) -> None:
    """Refuse assets that do not say how many people live in them."""
    if assets.occupants is None:
        raise InputError(
            "deaths need the assets' people. Add a column occupants (of the whole row) or "
            "residents (of one element)."
        )


def require_whole_numbers(assets: Assets) -> None:
    """Refuse assets whose elements cannot be counted one by one."""
    remedy = "To sample damage states, give whole numbers of elements."
    refuse_rows(assets.table, "number", assets.table["number"] % 1 != 0, remedy)


def _require_places(assets: gpd.GeoDataFrame) -> None:
    """Refuse totals by region, such as GEM's, with a remedy that suits them."""
    has_places = getattr(assets, "active_geometry_name", None) and assets.geometry.notna().any()
    if not has_places and "structural" in assets:
        raise InputError(
            "no row has a place. Add the columns lon and lat in degrees, or state their `crs`. If "
            "the rows are totals by region, as GEM's are, name the file as `classes` instead, "
            "with a `population` raster."
        )


def _without_empty_rows(assets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Skip the rows that hold nothing at all."""
    if "number" not in assets:
        return assets
    totals = [name for name in ("value", "occupants", *PERIODS) if name in assets]
    amounts = assets[["number", *totals]].apply(pd.to_numeric, errors="coerce")
    is_empty = ((amounts["number"] == 0) & ~(amounts > 0).any(axis=1)).to_numpy()
    if not is_empty.any() or is_empty.all():
        return assets
    rows = counted(is_empty.sum(), "row")
    assume(
        f"skipped {rows} with no elements and no value (row {listing(assets.index[is_empty], 5)})."
    )
    note(f"{rows} with no elements skipped")
    return assets[~is_empty]


def _checked_amounts(assets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the table with checked columns `class`, `number`, `value` and any `amplification`."""
    value_column = "cost" if "cost" in assets and "value" not in assets else "value"
    try:
        require_columns(assets, ["class", value_column], "table of assets")
    except InputError as error:
        if "class" not in assets or value_column in assets:
            raise
        raise InputError(
            f'{error} For damage and deaths with no money, write columns = {{ value = "" }}.'
        ) from None
    checked = {"class": text_column(assets, "class"), "number": pd.Series(1.0, assets.index)}
    if "number" in assets:
        checked["number"] = number_column(assets, "number")
        refuse_rows(
            assets, "number", checked["number"] == 0, "Give more than 0, or remove the row."
        )
    else:
        assume("there is no column number, so each row counts as one element.")
    if assets[value_column].isna().all():
        assume("there are no costs, so the results have damage and any deaths, and no money.")
        checked["value"] = pd.Series(np.nan, assets.index)
    else:
        checked["value"] = number_column(assets, value_column)
    if value_column == "cost":
        checked["value"] = checked["value"] * checked["number"]
    if "amplification" in assets:
        checked["amplification"] = number_column(assets, "amplification")
        out_of_range = ~checked["amplification"].between(*_AMPLIFICATION_RANGE)
        remedy = "Give a factor on the shaking, such as 1 or 1.3."
        refuse_rows(assets, "amplification", out_of_range, remedy)
    return assets.assign(**checked)


def _warn_of_long_assets(table: gpd.GeoDataFrame) -> None:
    """Warn of assets that are too long for the shaking at one place to stand for all of them."""
    bounds = shapely.bounds(table.geometry.to_numpy())
    west, south = to_lon_lat(bounds[:, :2], table.crs)
    east, north = to_lon_lat(bounds[:, 2:], table.crs)
    _, diagonal_km = azimuth_and_distance(west, south, east, north)
    is_long = diagonal_km > _LONG_KM
    if is_long.any():
        warn(
            f"over {_LONG_KM} km is spanned by {counted(is_long.sum(), 'asset')} (row "
            f"{listing(table.index[is_long], 5)}). Each is shaken at its middle alone; split it "
            "into segments."
        )
