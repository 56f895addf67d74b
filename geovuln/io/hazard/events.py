"""Reading a table of ruptures with yearly rates, or the ruptures that OpenQuake exports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geovuln.common.account import note, note_unneeded
from geovuln.common.arrays import Floats
from geovuln.common.columns import own_columns
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.hazard.rupture import usual_size
from geovuln.hazard.sources.building import summed
from geovuln.hazard.sources.fixed import ListedRuptures
from geovuln.hazard.sources.model import Source, SourceModel
from geovuln.hazard.sources.plausibility import require_earthly
from geovuln.hazard.sources.rates import Rates
from geovuln.hazard.sources.ruptures import Ruptures, rectangles
from geovuln.hazard.sources.settings import plane_at
from geovuln.hazard.tectonics import USUAL_DEPTH
from geovuln.io.files import AnyPath, format_suffix, reading_table
from geovuln.io.hazard import rupture_columns as shared
from geovuln.io.hazard.event_regions import origins
from geovuln.io.hazard.rupture_columns import numbers, refuse
from geovuln.io.openquake.rupture_meshes import meshed_ruptures
from geovuln.io.openquake.spans import noted_years, require_span, warn_of_other_span
from geovuln.io.tables.common_columns import LAT, LON, WKT
from geovuln.io.tables.headers import header_words
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import read_table

_SIZE = "by the magnitude and the setting"
RUPTURES = TableKind(
    "table of ruptures",
    (
        replace(shared.MAGNITUDE, required=True),
        shared.RATE,
        shared.RETURN_PERIOD,
        Column(
            "multiplicity",
            "How many times it happens in the span of `years`, if it has no rate.",
            Quantity.COUNT,
            spellings=("n_occ", "occurrences"),
            default="1",
        ),
        shared.DEPTH,
        shared.STRIKE,
        shared.DIP,
        shared.RAKE,
        shared.MECHANISM,
        Column("length", "The size along strike, in km.", Quantity.NUMBER, default=_SIZE),
        Column("width", "The size down dip, in km.", Quantity.NUMBER, default=_SIZE),
        shared.REGION,
        Column(
            "source",
            "The fault or zone that it belongs to, for the results.",
            spellings=("source_id", "src_id", "source_name", "fault"),
        ),
        Column("id", "Its id. No two rows may have the same.", spellings=("rup_id", "rupture_id")),
        Column("mesh", "Its surface, as OpenQuake exports it."),
        Column("kind", ""),
        Column("seed", "", Quantity.NUMBER),
    ),
    places=(
        replace(LON, spellings=("centroid_lon", "hypo_lon", *LON.spellings)),
        replace(LAT, spellings=("centroid_lat", "hypo_lat", *LAT.spellings)),
        WKT,
    ),
    unique=("id",),
    harmless=("extra", "year", "date", "event_id", "ses_id"),
)
# A rupture of this magnitude or more does not come back within a year.
_SLOW_MAGNITUDE = 5
# A catalogue that is shorter than this has missed most large earthquakes.
_SHORT_YEARS = 1000
# The list is model-labelled.
_WORDS_OF_RATES = {
    "rate", "freq", "frequency", "lambda", "prob", "probability", "weight", "count", "period",
}  # fmt: skip


def read_events(table: AnyPath | pd.DataFrame, *, years: float | None = None) -> SourceModel:
    """Read a list of ruptures, with how often each one happens.

    Use it for losses by return period, if you have an event set in place of a source model.

    Parameters
    ----------
    table : str, path-like, File or pandas.DataFrame
        A table with a row for each rupture: its `magnitude`, `lon`, `lat` and yearly `rate`, and
        optionally its `depth`, `strike`, `dip`, `rake`, `length`, `width`, tectonic `region` and
        `source`. Or the ruptures that OpenQuake exports, with or without their meshes.
    years : float, optional
        For a table with no rates, the span of years in which its ruptures happen: each one once, or
        as often as its `multiplicity` says. By default it is read from the first line of
        OpenQuake's export.

    Returns
    -------
    SourceModel
        The ruptures with their yearly rates.

    Raises
    ------
    InputError
        If a number is impossible, or the table has neither rates nor a known span.

    See Also
    --------
    read_sources : Read a source model.

    Examples
    --------
    >>> import pandas as pd
    >>> from geovuln import read_events
    >>> row = {"magnitude": 7, "lon": 0, "lat": 0, "depth": 10, "rate": 0.002, "region": "crust"}
    >>> row |= {"strike": 0, "dip": 90, "rake": 0, "length": 50, "width": 15}
    >>> read_events(pd.DataFrame([row])).in_words()
    '1 source (1 listed), magnitude 7, an earthquake every 500 years'
    """
    require_span(years)
    with reading_table(table):
        if not isinstance(table, pd.DataFrame) and format_suffix(table) == ".xml":
            raise InputError("it is XML, and no table. Give a source model as sources.")
        rows = read_table(table, RUPTURES)
        magnitude = numbers(rows, "magnitude")
        refuse(rows, "magnitude", np.isnan(magnitude), "Fill it in.")
        rate, span = _rates(rows, magnitude, years)
        ruptures, any_strike, origin = _ruptures(rows, magnitude)

        is_kept = rate > 0
        if not is_kept.any():
            raise InputError("no row has a rate above 0. Give each its earthquakes a year.")
        if not is_kept.all():
            note(f"{counted((~is_kept).sum(), 'row')} with a rate of 0")
        kept = np.flatnonzero(is_kept)
        ruptures = replace(ruptures, rate=rate).take(kept)
        ruptures, sources = _with_sources(ruptures, origin.iloc[kept])
        require_earthly(summed([source.rates for source in sources]))
        return SourceModel(sources, (ListedRuptures(ruptures, any_strike[kept]),), span)


def _rates(
    table: pd.DataFrame, magnitude: Floats, years: float | None
) -> tuple[Floats, float | None]:
    """Return each row's yearly rate, and the span if the rows are a sample of earthquakes."""
    headers = table.attrs["headers"]
    count = numbers(table, "multiplicity")
    if stated := [name for name in ("rate", "return_period") if name in headers]:
        rate = shared.yearly_rates(table)
        refuse(table, stated[0], np.isnan(rate), "Fill it in.")
        if (count[~np.isnan(count)] != 1).any():
            raise InputError(
                f"it has both {stated[0]} and multiplicity, which each say how often a rupture "
                "happens. Remove one, or name it in the file's option ignore."
            )
        is_restless = (rate > 1) & (magnitude >= _SLOW_MAGNITUDE)
        if is_restless.any():
            warn(
                f"some ruptures happen more than once a year (row "
                f"{listing(table.index[is_restless], 3)}). If the numbers are years between "
                "earthquakes, call the column return_period."
            )
        return rate, None

    if "multiplicity" in headers:
        refuse(table, "multiplicity", ~(count >= 0), "Use a number, 0 or more.")
    _warn_of_unread_rates(table)
    span = _span(noted_years(table.attrs.get("title", "")), years)
    note(f"a span of {counted(span, 'year')}")
    return np.nan_to_num(count, nan=1) / span, span


def _warn_of_unread_rates(table: pd.DataFrame) -> None:
    """Warn of a column that may say how often, in a table that is taken to have none."""
    for header in own_columns(table):
        if header != "multiplicity" and set(header_words(header)) & _WORDS_OF_RATES:
            warn(
                f"the column '{header}' may say how often each rupture happens, but it is not "
                "read. If it is a yearly rate, call it rate. If it is a count, call it "
                "multiplicity. Otherwise remove it."
            )


def _span(noted: float | None, years: float | None) -> float:
    if years is not None:
        if noted is not None:
            warn_of_other_span(years, noted)
        elif years < _SHORT_YEARS:
            warn(
                f"its earthquakes span only {counted(years, 'year')}. So short a list lacks most "
                "of the large earthquakes that can happen, so use a source model if you can."
            )
        return years
    if noted is None:
        raise InputError(
            "it does not say how often its ruptures happen. Add a column rate, of earthquakes a "
            "year, or set years to the span that the rows cover. For OpenQuake's ruptures, that is "
            "investigation_time × ses_per_logic_tree_path × the number of realisations."
        )
    warn(
        f"its span is taken as {counted(noted, 'year')}, from its first line. If OpenQuake's logic "
        "tree had several realisations, the losses come that many times too often. Set years to "
        f"{noted:.0f} × their number, even if that is 1."
    )
    return noted


def _ruptures(
    table: pd.DataFrame, magnitude: Floats
) -> tuple[Ruptures, NDArray[np.bool_], pd.DataFrame]:
    """Return the rows' ruptures, whether each may have any strike, and their `origins`."""
    shapes = shared.shapes_in_degrees(table, "its epicentre, as lon and lat")
    is_other = shapely.get_num_coordinates(shapes) != 1
    if is_other.any():
        raise InputError(
            f"row {table.index[is_other][0]} is not one point. Give each rupture's epicentre, or "
            "give a layer of zones and faults as sources."
        )
    lon, lat = shapely.get_coordinates(shapes).T
    depth, dip, rake = numbers(table, "depth"), numbers(table, "dip"), shared.rakes(table)
    if "mesh" in table.attrs["headers"]:
        if np.isnan(depth + rake).any():
            raise InputError(
                "a row with a mesh has no depth or no rake. Export the ruptures again."
            )
        note_unneeded(("strike", "dip", "length", "width"), "the mesh is used")
        meshed = meshed_ruptures(table, magnitude, rake, np.column_stack([lon, lat, depth]))
        origin = origins(table, np.column_stack([lon, lat, magnitude, depth, meshed.dip, rake]))
        return meshed, np.zeros(len(table), bool), origin

    origin = origins(table, np.column_stack([lon, lat, magnitude, depth, dip, rake]))
    settings = origin["setting"].tolist()
    if np.isnan(depth).any():
        warn(
            f"{_have(np.isnan(depth))} no depth, and the usual one for the setting is taken. The "
            "shaking depends much on it, so add it."
        )
        depth = np.where(np.isnan(depth), [USUAL_DEPTH[each] for each in settings], depth)

    plane = np.column_stack([numbers(table, "strike"), dip, rake])
    is_partial = np.isnan(plane).any(axis=1)
    for row in np.flatnonzero(is_partial):
        usual = np.array(plane_at(lon[row], lat[row], settings[row], dip[row], rake[row]), float)
        plane[row] = np.where(np.isnan(plane[row]), usual, plane[row])
    if is_partial.any():
        assume(
            f"{_have(is_partial)} no strike, dip or rake. The usual ones for the place are taken, "
            "and every strike is tried where no trench sets it."
        )
    strike, dip, rake = plane.T
    length, width = _sizes(table, magnitude, settings)
    hypocentres = np.column_stack([lon, lat, depth])
    ruptures = rectangles(
        magnitude,
        rake,
        hypocentres,
        strike=np.nan_to_num(strike),
        dip=dip,
        length=length,
        width=width,
    )
    return ruptures, np.isnan(strike), origin


def _sizes(table: pd.DataFrame, magnitude: Floats, settings: list[str]) -> Floats:
    """Return the lengths and the widths, shape (2, row)."""
    size = np.column_stack([numbers(table, "length"), numbers(table, "width")])
    is_unsized = np.isnan(size).any(axis=1)
    if not is_unsized.any():
        return size.T
    warn(
        f"{_have(is_unsized)} no extent. Each is taken as a rectangle of the usual size for its "
        "magnitude, centred on its hypocentre, so large ones may lie nearer or farther than they "
        "should. Add length and width, or give OpenQuake's export with meshes, or the sources."
    )
    usual = list(map(usual_size, magnitude.tolist(), settings))
    return np.where(np.isnan(size), usual, size).T


def _have(is_meant: NDArray[np.bool_]) -> str:
    return f"{counted(is_meant.sum(), 'rupture')} {'has' if is_meant.sum() == 1 else 'have'}"


def _with_sources(ruptures: Ruptures, origin: pd.DataFrame) -> tuple[Ruptures, tuple[Source, ...]]:
    """Make a source of the rows that agree in their source, region and setting."""
    sources: list[Source] = []
    position = np.empty(len(ruptures), np.int64)
    groups = origin.groupby(["source", "region", "setting"], sort=False).indices
    for (name, region, setting), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        position[rows] = len(sources)
        rates = summed([Rates(ruptures.magnitude[rows], ruptures.rate[rows])])
        sources.append(Source(name, "", "listed", region, setting, rates))
    return replace(ruptures, source=position), tuple(sources)
