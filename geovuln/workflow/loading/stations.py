"""Loading the job's stations, and conditioning its predicted shaking on their records."""

from typing import Any

import pandas as pd
import xarray as xr

from geovuln.errors import InputError, assume, listing, located
from geovuln.hazard.fields.correlation import within_event
from geovuln.hazard.stations.conditioning import conditioned
from geovuln.hazard.stations.fit import StationFit, fit_stations
from geovuln.hazard.stations.table import recorded_measures
from geovuln.io.hazard.stations import read_stations
from geovuln.job.hazard import Hazard
from geovuln.workflow.loading.cache import Loader, cached, located_at
from geovuln.workflow.loading.prediction import PredictionLoader

_KEY = "hazard.stations"


class StationLoader(Loader):
    """Fits the records once, whichever sites and measures are then conditioned on them."""

    def __init__(self, predictions: PredictionLoader) -> None:
        super().__init__()
        self._predictions = predictions

    def fit(self, keys: Hazard) -> StationFit | None:
        """Return what the job's records say, if it has any."""
        return None if keys.stations is None else self._fit(keys)

    def conditioned(self, keys: Hazard, shaking: xr.Dataset) -> xr.Dataset:
        """Condition the job's predicted shaking on its records, if it has any."""
        fit = self.fit(keys)
        return shaking if fit is None else self._conditioned(shaking, fit)

    @cached
    def _stations(self, source: Any) -> pd.DataFrame:
        with located(_KEY):
            return read_stations(source)

    @cached
    def _fit(self, keys: Hazard) -> StationFit:
        stations = self._stations(keys.stations)
        recorded = recorded_measures(stations)
        usable = [name for name in recorded if self._is_usable(keys, stations, name)]
        # If no measure is usable, the prediction raises the reason.
        at_stations = self._predicted(keys, stations, usable or recorded)
        with located_at(_KEY, keys.stations):
            # PGV adds nothing to SA(1.0), so its loss is then not worth a warning.
            spare = ["PGV"] if "SA(1.0)" in usable else []
            if unused := [name for name in recorded if name not in usable + spare]:
                assume(f"the records of {listing(unused)} are left out: the models do not give it.")
            return fit_stations(stations, at_stations, keys.correlation)

    def _is_usable(self, keys: Hazard, stations: pd.DataFrame, measure: str) -> bool:
        try:
            within_event(keys.correlation, [measure])
            self._predicted(keys, stations[:1], [measure])
        except InputError:
            return False
        return True

    def _predicted(self, keys: Hazard, stations: pd.DataFrame, measures: list[str]) -> xr.Dataset:
        lon, lat, vs30 = stations[["lon", "lat", "vs30"]].to_numpy().T
        return self._predictions.shaking_at_stations(keys, lon, lat, vs30, measures)

    @cached
    def _conditioned(self, shaking: xr.Dataset, fit: StationFit) -> xr.Dataset:
        with located("hazard"):
            return conditioned(shaking, fit)
