"""Reading stations from any of their formats, into one checked table."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from geovuln.common.measures import has_period
from geovuln.errors import InputError, assume, warn
from geovuln.hazard.ground import POSSIBLE_VS30
from geovuln.hazard.stations.felt import with_felt_reports_converted
from geovuln.hazard.stations.table import described, merged, recorded_measures
from geovuln.io.documents import parse_json
from geovuln.io.files import AnyPath, check_options, format_suffix, read_text, reading
from geovuln.io.hazard.station_lists import stations_of_json, stations_of_xml
from geovuln.io.hazard.station_tables import stations_of_table
from geovuln.io.xml import read_xml

_FACTS = ["id", "lon", "lat", "vs30", "felt", "listed_km"]
# The strongest PGA on record is about 4 g. SA can be a few times PGA.
_MOST_PGA = 5
_MOST_SA = 15
_MOST_SIGMA = 3


def read_stations(source: AnyPath | Sequence[AnyPath] | pd.DataFrame) -> pd.DataFrame:
    """Read the records of an earthquake's shaking, for `condition_shaking`.

    Vertical and flagged channels are left out, and the horizontal ones become their geometric mean.
    A felt report's intensity becomes a PGA with a large error. Stations at one place become one.

    Parameters
    ----------
    source : path, list of paths or pandas.DataFrame
        ShakeMap's `stationlist.json`, `stationlist.xml` or `*_dat.xml`; OpenQuake's CSV of
        stations; or a table or layer with `lon`, `lat` and a column for each measure, such as `PGA`
        and `SA(0.3)`, in g. Such a table may also have `id`, `vs30`, `sigma` and `MMI`.

    Returns
    -------
    pandas.DataFrame
        A row for each station, with `id`, `lon`, `lat`, `vs30`, `felt` (true for a felt report) and
        `listed_km` (the list's own distance to the rupture). Each measure has a column of values,
        in g or cm/s, and one of their errors in the natural logarithm, such as `sigma_PGA`. What is
        not known is NaN.

    Raises
    ------
    InputError
        If a file cannot be read, has no record, or has an impossible place or value.

    See Also
    --------
    condition_shaking : Pin predicted shaking to these records.

    Examples
    --------
    >>> table = pd.DataFrame({"lon": [13.4], "lat": [42.4], "PGA (%g)": [35]})
    >>> read_stations(table)["PGA"].round(2).tolist()
    [0.35]
    """
    if isinstance(source, pd.DataFrame):
        tables = [_checked(stations_of_table(source))]
    else:
        files = [source] if isinstance(source, str | PathLike) else source
        tables = [_read_file(each) for each in files]
    if not tables:
        raise InputError("the list of station files is empty. Name at least one.")
    return merged(pd.concat(tables, ignore_index=True))


def _read_file(source: AnyPath) -> pd.DataFrame:
    with reading(source):
        suffix = format_suffix(source)
        if suffix == ".xml":
            check_options(source)
            return _checked(stations_of_xml(read_xml(source)))
        # Without channels, it is a plain layer of points.
        if suffix in (".json", ".geojson") and '"channels"' in (text := read_text(source)):
            check_options(source)
            return _checked(stations_of_json(parse_json(text)))
        return _checked(stations_of_table(source))


def _checked(given: pd.DataFrame) -> pd.DataFrame:
    """Check a reader's stations, and return those with a record, with all the usual columns."""
    given = given.reset_index(drop=True)
    is_on_earth = (given["lon"].abs() <= 360) & (given["lat"].abs() <= 90)
    _refuse(
        given,
        ~is_on_earth,
        "the place is missing or off the Earth",
        "Check that lon and lat are not swapped.",
    )
    given = with_felt_reports_converted(given)

    stations = given.reindex(columns=_FACTS)
    stations["vs30"] = stations["vs30"].mask(stations["vs30"] <= 0)  # how lists write "unknown"
    is_odd = stations["vs30"].notna() & ~stations["vs30"].between(*POSSIBLE_VS30)
    _refuse(given, is_odd, "Vs30 is impossible", "Give it in m/s, or leave it empty.")
    for measure in recorded_measures(given):
        stations[measure] = _checked_values(given, measure)
        # A measure's own σ comes before the one for the whole row.
        sigma = given.reindex(columns=[f"sigma_{measure}", "sigma"]).bfill(axis=1).iloc[:, 0]
        is_odd = stations[measure].notna() & ((sigma < 0) | (sigma > _MOST_SIGMA))
        _refuse(given, is_odd, "sigma is impossible", "Give it in natural logarithms, such as 0.3.")
        stations[f"sigma_{measure}"] = sigma.fillna(0).where(stations[measure].notna())

    has_record = stations[recorded_measures(stations)].notna().any(axis=1)
    if not has_record.any():
        raise InputError("no station has a record. Give a PGA, PGV, SA or MMI above 0.")
    if not has_record.all():
        assume(
            f"there is no usable record at {described(stations[~has_record])}. They are left out."
        )
    return stations[has_record]


def _checked_values(given: pd.DataFrame, measure: str) -> pd.Series:
    values = given[measure].astype(float)
    most = _MOST_PGA if measure == "PGA" else _MOST_SA if has_period(measure) else np.inf
    if values.median() > most or (values > most).mean() > 0.02:
        remedy = f"Give it in g, or state its unit in the header, as in '{measure} (%g)'."
        _refuse(given, values > most, f"{measure} is over {most} g", remedy)
    # Large negative numbers, such as -999, mean "no value".
    if values.between(-20, 0, inclusive="neither").mean() > 0.25:
        remedy = f"Remove the signs. If these are logarithms, name the column 'ln_{measure}'."
        _refuse(given, values < 0, f"{measure} is negative", remedy)
    if (values <= 0).any():
        warn(
            f"{measure} is not above 0 at {described(given[values <= 0])}, and is taken as missing."
        )
    return values.where(values > 0)


def _refuse(stations: pd.DataFrame, is_wrong: pd.Series, fault: str, remedy: str) -> None:
    if is_wrong.any():
        raise InputError(f"{fault} at {described(stations[is_wrong])}. {remedy}")
