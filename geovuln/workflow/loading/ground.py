"""Loading the ground at the sites: the job's Vs30, or its DEM, or neither."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.errors import assume, located
from geovuln.exposure.sampling import rows_near, rows_of_layer, values_at_sites, values_near
from geovuln.exposure.sites import Sites
from geovuln.hazard.ground import (
    DEFAULT_IN_WORDS,
    POSSIBLE_VS30,
    Ground,
    fore_arc_ground,
    require_possible_vs30,
)
from geovuln.io.hazard.elevation import stable_share_of, vs30_around, vs30_under
from geovuln.io.hazard.vs30 import read_vs30
from geovuln.job.hazard import Hazard
from geovuln.workflow.loading.cache import Loader, cache_key, cached, located_at


class GroundLoader(Loader):
    """Finds Vs30, and whether a site is in the back-arc."""

    def __init__(self) -> None:
        super().__init__()
        # A layer is read whole, so the stations can use the one that was read for the sites.
        self._layers: dict[Hashable, pd.DataFrame] = {}

    def at_sites(self, keys: Hazard, sites: Sites) -> Ground:
        """Return the ground at the sites, and refuse a site that the job's map does not reach."""
        if keys.dem is not None:
            return self._from_dem(keys.dem, keys.tectonic, sites)
        return self._from_vs30(keys.vs30, keys.max_distance, sites)

    def at_stations(self, keys: Hazard, stations: Sites, own_vs30: Floats) -> Ground:
        """Return the ground at any places. The job's map fills in where `own_vs30` is NaN."""
        is_lacking = np.isnan(own_vs30)
        if keys.dem is None:
            mapped = self._where_known(keys, stations)
            return mapped._replace(vs30=np.where(is_lacking, mapped.vs30, own_vs30))
        vs30 = np.array(own_vs30, float)
        if is_lacking.any():  # a DEM is slow to read, so it is read only around these
            lacking = Sites(stations.lon[is_lacking], stations.lat[is_lacking])
            with located("hazard.dem"):
                mapped_vs30 = vs30_around(
                    keys.dem, lacking, stable_share_of(stations, keys.tectonic)
                )
            vs30[is_lacking] = values_near(mapped_vs30, lacking, POSSIBLE_VS30)
        return fore_arc_ground(vs30)

    def _where_known(self, keys: Hazard, sites: Sites) -> Ground:
        """Return the job's Vs30, which is NaN where its map does not reach."""
        if keys.vs30 is None or isinstance(keys.vs30, float):
            return self._from_vs30(keys.vs30, None, sites)
        layer = self._layers.get(cache_key(keys.vs30))
        vs30 = self._map(keys.vs30, sites) if layer is None else layer
        if not isinstance(vs30, pd.DataFrame):
            return fore_arc_ground(values_near(vs30, sites, POSSIBLE_VS30))
        rows, is_reached = rows_near(vs30, sites, keys.max_distance)
        nearest = _ground_of_layer(vs30).at(rows)
        return Ground(np.where(is_reached, nearest.vs30, np.nan), nearest.backarc & is_reached)

    @cached
    def _from_dem(self, dem: Any, tectonic: str | None, sites: Sites) -> Ground:
        with located("hazard.dem"):
            vs30 = vs30_around(dem, sites, stable_share_of(sites, tectonic))
        with located_at("hazard.dem", dem):
            return fore_arc_ground(vs30_under(vs30, sites))

    @cached
    def _from_vs30(self, source: Any, max_distance: float | None, sites: Sites) -> Ground:
        if source is None:
            with located("hazard"):
                assume(
                    "there is no vs30 or dem to tell soft ground, which shakes more, from rock. "
                    f"So all ground counts as firm soil: {DEFAULT_IN_WORDS}. The ranges allow for "
                    "that. For a better map, set dem to a raster of elevation, or set vs30."
                )
            return fore_arc_ground(np.full(len(sites), np.nan))
        if isinstance(source, float):
            with located("hazard"):
                require_possible_vs30(np.array([source]))
            return fore_arc_ground(np.full(len(sites), source))
        vs30 = self._map(source, sites)
        with located_at("hazard.vs30", source):
            if isinstance(vs30, pd.DataFrame):
                self._layers[cache_key(source)] = vs30
                return _ground_of_layer(vs30).at(rows_of_layer(vs30, "vs30", sites, max_distance))
            return fore_arc_ground(values_at_sites(vs30, sites, POSSIBLE_VS30))

    def _map(self, source: Any, sites: Sites) -> Any:
        """Return a raster of Vs30 that holds the sites, or a whole layer."""
        if isinstance(source, xr.DataArray):
            return source
        with located("hazard.vs30"):
            return read_vs30(source, sites)


def _ground_of_layer(layer: pd.DataFrame) -> Ground:
    return Ground(layer["vs30"].to_numpy(float), layer["backarc"].to_numpy(bool))
