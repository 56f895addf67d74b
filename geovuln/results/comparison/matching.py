"""Matching the assets and the zones of several runs."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geovuln.common.geodesy import LON_LAT
from geovuln.errors import assume, counted, listing, warn
from geovuln.exposure.assets import Assets
from geovuln.exposure.sites import middles
from geovuln.io.output.stored_run import StoredRun

_PLACE_DECIMALS = 5  # of a degree: about a metre
# Two zones of one name are the same if their outlines and their coverage differ by less than this.
_ZONE_TOLERANCE = 0.03


def matched_assets(runs: Sequence[StoredRun]) -> tuple[Assets, list[pd.DataFrame]]:
    """Return the assets of all the runs, and each run's sums for them, or NaN where it has none.

    Assets are matched by their place. Those that share a place are summed, unless every run has
    the same `id`s there.
    """
    tables = [_with_place(run.by_site) for run in runs]
    key = ["lon", "lat"]
    if all("id" in table for table in tables):
        first, *others = (set(table.set_index([*key, "id"]).index) for table in tables)
        if all(other == first for other in others):
            key.append("id")
    if any(table.duplicated(key).any() for table in tables):
        assume("assets are matched by their place, and those that share one are summed.")

    places = pd.concat([table[[*key, "geometry"]] for table in tables]).drop_duplicates(key)
    index = pd.MultiIndex.from_frame(places[key])
    sums = [
        table.set_index(key).select_dtypes("number").groupby(key).sum().reindex(index)
        for table in tables
    ]
    assets = Assets(
        lon=places["lon"].to_numpy(),
        lat=places["lat"].to_numpy(),
        classes=[],
        table=places.drop(columns=["lon", "lat"]).reset_index(drop=True),
        class_index=np.zeros(len(places), int),
        amplification=np.ones(len(places)),
        area=None,
    )
    return assets, [table.reset_index(drop=True) for table in sums]


def _with_place(assets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    lon, lat = np.round(middles(assets), _PLACE_DECIMALS)
    table = assets.to_crs(LON_LAT).assign(lon=lon, lat=lat)
    return table.assign(id=table["id"].astype("string").fillna("")) if "id" in table else table


def matched_zones(runs: Sequence[StoredRun]) -> tuple[gpd.GeoSeries | None, list[pd.DataFrame]]:
    """Return the zones' polygons by name, and each run's sums for them.

    A sum is NaN if the run computed nothing there, or another part than the first run that did.
    Unless the first run and another have zones, there are none.
    """
    layers = [None if run.by_zone is None else run.by_zone.to_crs(LON_LAT) for run in runs]
    given = [layer for layer in layers if layer is not None]
    if layers[0] is None or len(given) < 2:
        if given:
            assume("zones are not compared, since that needs them in the first run and another.")
        return None, []
    # A zone is what it is in the first run that computed it.
    stacked = pd.concat(given)
    names = stacked.index.unique()
    stacked = pd.concat([stacked[stacked["sites"] > 0], stacked])
    reference = stacked[~stacked.index.duplicated()].reindex(names)

    tables = []
    unlike: list[str] = []
    for layer in layers:
        if layer is None:
            tables.append(pd.DataFrame(index=names))
            continue
        computed = layer[layer["sites"] > 0]
        is_same = _is_same_zone(computed, reference.loc[computed.index])
        unlike += list(computed.index[~is_same])
        tables.append(computed[is_same].drop(columns="geometry").reindex(names))
    if unlike := list(dict.fromkeys(unlike)):
        warn(
            f"the runs give {counted(len(unlike), 'zone')} other borders, or cover other parts "
            f"({listing(unlike, 5)}). Those show as no data. Use the same zones and area in each."
        )
    return reference.geometry, tables


def _is_same_zone(zones: gpd.GeoDataFrame, others: gpd.GeoDataFrame) -> pd.Series:
    """Tell which zones have about the same outline and coverage. The row "outside" has neither."""
    shapes, other_shapes = (
        shapely.make_valid(each.geometry.to_numpy()) for each in (zones, others)
    )
    moved = shapely.area(shapely.symmetric_difference(shapes, other_shapes))
    differs = moved > _ZONE_TOLERANCE * shapely.area(shapes)
    return ~(differs | ((zones["coverage"] - others["coverage"]).abs() > _ZONE_TOLERANCE))
