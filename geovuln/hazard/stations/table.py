"""The table of stations, as `read_stations` returns it.

It has a row for each station, with `id`, `lon`, `lat`, `vs30` (NaN if unknown) and `felt`. Each
measure has a column of values (NaN if not recorded), and one of their own errors,
`sigma_<measure>`.
"""

import numpy as np
import pandas as pd
import scipy

from geovuln.common.geodesy import cartesian
from geovuln.common.measures import by_period, has_period
from geovuln.errors import assume, counted, listing

# Stations that are closer than this are one station, listed twice or with two instruments.
_SAME_PLACE_KM = 0.02


def recorded_measures(stations: pd.DataFrame) -> list[str]:
    """Return the measures of which the table has any record."""
    names = [name for name in map(str, stations) if has_period(name) or name == "PGV"]
    return by_period(name for name in names if stations[name].notna().any())


def described(stations: pd.DataFrame) -> str:
    """Count and name stations for a message."""
    return f"{counted(len(stations), 'station')} ({listing(stations['id'], 5)})"


def merged(stations: pd.DataFrame) -> pd.DataFrame:
    """Make one station of those at one place, with the geometric mean of their records.

    Where a place has an instrument, its felt reports are not used.
    """
    tree = scipy.spatial.KDTree(cartesian(stations["lon"], stations["lat"]))
    close = tree.sparse_distance_matrix(tree, _SAME_PLACE_KM, output_type="ndarray")
    links = scipy.sparse.coo_array((np.ones(len(close)), (close["i"], close["j"])))
    place_count, place = scipy.sparse.csgraph.connected_components(links)
    stations = stations.reset_index(drop=True)
    if place_count == len(stations):
        return stations

    repeats = stations[pd.Series(place).duplicated()]
    assume(
        f"another station is at the same place as {described(repeats)}. Each place counts once, "
        "with the geometric mean of its records."
    )
    is_used = stations["felt"] == stations["felt"].groupby(place).transform("all")
    used = stations[is_used]
    place = place[is_used]
    table = used.groupby(place).first()
    for measure in recorded_measures(stations):
        table[measure] = np.exp(np.log(used[measure]).groupby(place).mean())
        sigma = used[f"sigma_{measure}"].where(used[measure].notna())
        table[f"sigma_{measure}"] = sigma.groupby(place).mean()
    return table.reset_index(drop=True)
