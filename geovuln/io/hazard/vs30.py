"""Reading Vs30: a raster, a table or layer of points or polygons, or OpenQuake's site model."""

import geopandas as gpd
import pandas as pd
import xarray as xr

from geovuln.common.account import note, note_unused
from geovuln.common.columns import number_column, refuse_rows
from geovuln.common.names import name_key
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.exposure.sites import Sites
from geovuln.hazard.ground import POSSIBLE_VS30
from geovuln.io.files import AnyPath, format_suffix, options_of, reading, split_layer
from geovuln.io.rasters.reading import read_around
from geovuln.io.tables.common_columns import PLACES
from geovuln.io.tables.containers import is_table_or_layer
from geovuln.io.tables.headers import header_words, ignored_keys
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import apply_kind, read_table
from geovuln.io.tables.remedies import by_ignoring
from geovuln.io.tables.units import factor_to_metres_a_second
from geovuln.io.xml import read_xml
from geovuln.job.values import File

VS30 = TableKind(
    "table of Vs30",
    (
        Column(
            "vs30",
            "The Vs30 in m/s. A row with none, or with 0, is skipped.",
            Quantity.SPEED,
            required=True,
            skips_gaps=True,
        ),
        Column("backarc", "1 or true for a site in the back-arc.", default="0"),
    ),
    places=PLACES,
)

_FALSE = ("0", "0.0", "false", "no", "f", "n", "", "-", "nan", "none", "<na>")
_TRUE = ("1", "1.0", "true", "yes", "t", "y")
_ALONG_ARC = ("2", "2.0")  # OpenQuake's third value, which no built-in model has a term for
# The columns of OpenQuake's site models that could change the shaking, and are not used.
_UNUSED = ("z1pt0", "z1pt4", "z2pt5", "xvf", "ampcode", "siteclass", "soiltype", "kappa0")
_WORDS_OF_HEIGHTS = {"dem", "dtm", "dsm", "srtm", "elevation", "altitude"}


def read_vs30(source: AnyPath | pd.DataFrame, sites: Sites) -> xr.DataArray | gpd.GeoDataFrame:
    """Read a whole table or layer, or the part of a raster that is near the sites.

    A layer has only possible values in `vs30`, and true or false in `backarc`.
    """
    if isinstance(source, pd.DataFrame):
        return _checked(read_table(source, VS30), None)
    is_site_model = format_suffix(source) == ".xml"
    if not is_site_model and not is_table_or_layer(split_layer(source)[0]):
        return _read_raster(source, sites)
    with reading(source):
        layer = _read_site_model(source) if is_site_model else read_table(source, VS30)
        return _checked(layer, options_of(source))


def _read_raster(source: AnyPath, sites: Sites) -> xr.DataArray:
    raster = read_around(source, sites)
    unit = raster.attrs["units"]
    with reading(source) as path:
        words = set(header_words(path.stem))
        if words & _WORDS_OF_HEIGHTS and "vs" not in name_key(path.stem):
            warn(
                "its name speaks of heights, and it is read as Vs30 in m/s. If it holds heights, "
                "give it as dem in place of vs30."
            )
        factor = factor_to_metres_a_second(unit)
        if factor == 1:
            return raster
        note(f"converted from {unit}")
        return raster.copy(data=raster.to_numpy() * factor).assign_attrs(units="m/s")


def _read_site_model(path: AnyPath) -> gpd.GeoDataFrame:
    sites = [site.attrib for site in read_xml(path).iterfind(".//siteModel/site")]
    if not sites:
        raise InputError(
            "it has no siteModel with sites. Name OpenQuake's site model, a table or a raster."
        )
    rows = pd.DataFrame(sites, index=range(1, len(sites) + 1)).fillna("")
    rows.attrs["decimal_mark"] = "."
    return apply_kind(rows, [VS30], options_of(path))


def _checked(layer: gpd.GeoDataFrame, options: File | None) -> gpd.GeoDataFrame:
    layer = _without_zeros(layer)
    vs30 = number_column(layer, "vs30")
    least, most = POSSIBLE_VS30
    remedy = f"Give a value from {least:g} to {most:g}, or remove the row."
    refuse_rows(layer, "vs30", ~vs30.between(least, most), remedy)
    _warn_of_unused(layer, options)
    _warn_of_disputed_points(layer, vs30)
    return layer.assign(vs30=vs30, backarc=_backarc_flags(layer))


def _warn_of_disputed_points(layer: gpd.GeoDataFrame, vs30: pd.Series) -> None:
    if not (layer.geom_type == "Point").all():
        return
    points = pd.DataFrame({"x": layer.geometry.x, "y": layer.geometry.y, "vs30": vs30})
    distinct = points.drop_duplicates()
    rows = distinct.index[distinct.duplicated(["x", "y"])]
    if len(rows):
        warn(
            f"an earlier row has another vs30 at the place of {counted(len(rows), 'row')} "
            f"(row {listing(rows, 5)}). Only one of them counts. Keep one value for each place."
        )


def _without_zeros(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Skip and count the rows with a fill value for Vs30, such as 0 or -999."""
    is_fill = pd.to_numeric(layer["vs30"], errors="coerce") <= 0
    if is_fill.all():
        raise InputError("no row has a vs30 above 0. Fill it in, in m/s.")
    if is_fill.any():
        rows = counted(is_fill.sum(), "row")
        warn(f"skipped {rows} with a vs30 of 0 or less (row {listing(layer.index[is_fill], 5)}).")
        note(f"{rows} with a vs30 of 0 or less skipped")
    return layer[~is_fill]


def _words(column: pd.Series) -> pd.Series:
    return column.astype(object).map(str).str.strip().str.lower()


def _backarc_flags(layer: pd.DataFrame) -> pd.Series | bool:
    if "backarc" not in layer:
        return False
    words = _words(layer["backarc"])
    is_flag = words.isin([*_FALSE, *_TRUE, *_ALONG_ARC])
    refuse_rows(layer, "backarc", ~is_flag, "Give 1 for the back-arc, or 0.")
    if along := words.isin(_ALONG_ARC).sum():
        assume(f"backarc is 2 (along the arc) in {counted(along, 'row')}, which is taken as 1.")
    return ~words.isin(_FALSE)


def _warn_of_unused(layer: pd.DataFrame, options: File | None) -> None:
    ignored = ignored_keys(options)
    unused = []
    for header in layer:
        key = name_key(header)
        # Only a measured Vs30 differs from what is assumed.
        is_measured = key in ("vs30measured", "vs30type") and (
            _words(layer[header]).isin(["measured", *_TRUE]).any()
        )
        if (key in _UNUSED or is_measured) and key not in ignored:
            unused.append(header)
    if unused:
        note_unused(unused, "the models take the usual value")
        assume(
            f"only its vs30 and backarc are used, and not {listing(unused)}. The models take the "
            "basin depth that is usual for each Vs30, and take Vs30 as inferred. If that is right, "
            f"{by_ignoring(unused, options)}."
        )
