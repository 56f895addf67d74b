"""Setting each record beside what the models predict for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common import limits
from geovuln.common.arrays import Floats
from geovuln.errors import InputError, assume, counted, listing
from geovuln.hazard.fields.records import Records
from geovuln.hazard.shaking import by_model, require_usable_parameters
from geovuln.hazard.stations.table import described, recorded_measures

# Few models were fitted to records from farther than this.
FARTHEST_KM = 400
# The matrix of this many records takes 0.5 GB.
_MOST_RECORDS = 8000
# The least error of a record in ln IM: that of its instrument, its component and its place.
_LEAST_SIGMA = 0.1
# An earthquake's felt reports all go through one conversion, whose error does not average out.
_SHARED_FELT_SIGMA = 0.3
# Where the models predict less than this PGA in g, mostly those who felt the most send a report.
_LEAST_FELT_PGA = 0.03
# Records are divided by φ, so it must not be 0.
_LEAST_PHI = 1e-3


@dataclass(frozen=True, eq=False)
class Observations:
    """The records within reach, and the models' predictions of them."""

    stations: pd.DataFrame  # with `km` and `status`
    # By record: `station`, `lon`, `lat`, `felt`, `measure`, `value`, `sigma` and `shared_sigma`.
    table: pd.DataFrame
    models: list[str]
    gmms: list[str]  # the models without their planes
    prior: Floats  # (model,)
    residual: Floats  # (model, record)
    tau: Floats
    phi: Floats

    def records(self, phi_factors: Floats) -> Records:
        """Return the records, with each model's φ multiplied by its factor."""
        phi = self.phi * phi_factors[:, None]
        mean_phi = self.prior @ phi
        return Records(
            lon=self.table["lon"].to_numpy(),
            lat=self.table["lat"].to_numpy(),
            measure=self.table["measure"].to_numpy(str),
            error=self.table["sigma"].to_numpy() / mean_phi,
            shared_error=self.table["shared_sigma"].to_numpy() / mean_phi,
            residual=self.residual,
            tau=self.tau,
            phi=phi,
        )


def model_names(shaking: xr.Dataset, coordinate: str = "model") -> list[str]:
    """Return the names of a shaking's models. A single model has none."""
    return list(map(str, shaking[coordinate].to_numpy())) if "model" in shaking.dims else [""]


def observations_of(
    stations: pd.DataFrame, at_stations: xr.Dataset, *, as_stated: bool
) -> Observations:
    """Pair a table of stations with the shaking that is predicted at them."""
    _require_same_places(stations, at_stations)
    stations = stations.reset_index(drop=True).assign(km=_km_to_rupture(at_stations))
    is_far = stations["km"] > FARTHEST_KM
    _check_reach(stations, is_far)

    measures = list(map(str, at_stations["measure"].to_numpy()))
    prior = np.atleast_1d(np.asarray(at_stations.get("weight", 1.0), float))
    is_faint = pd.Series(False, stations.index)
    if "PGA" in measures and not as_stated:
        pga = (by_model(at_stations, "median")[..., measures.index("PGA")].T ** prior).prod(axis=1)
        is_faint = stations["felt"] & ~is_far & (pga < _LEAST_FELT_PGA)
        _check_felt(stations[~is_far], is_faint[~is_far])
    table = _record_table(stations[~is_far & ~is_faint], measures)
    limits.require_within(
        len(table), _MOST_RECORDS, "records", "Keep the stations nearest to the study area."
    )
    if not as_stated:
        table["sigma"] = table["sigma"].clip(lower=_LEAST_SIGMA)
    table["shared_sigma"] = table["felt"] * (0.0 if as_stated else _SHARED_FELT_SIGMA)

    at_records = slice(None), table["station"], table["measure"].map(measures.index)
    median, tau, phi = parameters = np.array(
        [by_model(at_stations, name)[at_records] for name in ("median", "tau", "phi")], float
    )
    require_usable_parameters(parameters)
    has_record = stations.index.isin(table["station"])
    status = np.select([is_far, is_faint, has_record], ["far", "faint", "used"], "unusable")
    return Observations(
        stations=stations.assign(status=status.tolist()),
        table=table,
        models=model_names(at_stations),
        gmms=model_names(at_stations, "gmm" if "gmm" in at_stations.coords else "model"),
        prior=prior,
        residual=np.log(table["value"].to_numpy()) - np.log(median.clip(np.finfo(float).tiny)),
        tau=tau,
        phi=phi.clip(_LEAST_PHI),
    )


def _require_same_places(stations: pd.DataFrame, at_stations: xr.Dataset) -> None:
    if not {"id", "lon", "lat", "felt"} <= set(stations):
        raise InputError("the table is not one of stations. Pass it through read_stations.")
    is_same = at_stations.sizes["site"] == len(stations) and np.allclose(
        [at_stations["lon"], at_stations["lat"]], stations[["lon", "lat"]].T, rtol=0, atol=1e-4
    )
    if not is_same:
        raise InputError(
            "at_stations is for other places. Compute it at stations.lon and stations.lat."
        )


def _km_to_rupture(at_stations: xr.Dataset) -> Floats:
    if "rrup" not in at_stations:
        raise InputError(
            "this shaking is not predicted from a rupture, and a ShakeMap already holds its "
            "records. Compute it with ground_motion."
        )
    km = at_stations["rrup"]
    return (km.min("model") if "model" in km.dims else km).to_numpy()


def _check_reach(stations: pd.DataFrame, is_far: pd.Series) -> None:
    if is_far.all():
        raise InputError(
            f"the nearest station is {stations['km'].min():,.0f} km from the rupture, and the "
            f"models reach {FARTHEST_KM} km. Check that the records are of this earthquake, and "
            "that lon and lat are not swapped."
        )
    if is_far.any():
        assume(
            f"the models do not reach {described(stations[is_far])}, over {FARTHEST_KM} km from "
            "the rupture. They are left out."
        )


def _check_felt(stations: pd.DataFrame, is_faint: pd.Series) -> None:
    finding = f"from where the models predict under {_LEAST_FELT_PGA} g, and such reports run high"
    if is_faint.all():
        raise InputError(
            f"all are felt reports {finding}. Add instruments or nearer reports, or go without."
        )
    if is_faint.any():
        assume(f"it has {counted(is_faint.sum(), 'felt report')} {finding}. They are left out.")


def _record_table(stations: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Return a row for each record of these measures."""
    recorded = recorded_measures(stations)
    usable = [name for name in recorded if name in measures]
    if not usable:
        raise InputError(
            f"the stations have {listing(recorded)}, and the models give none of them there. "
            "Give records of PGA."
        )
    parts = []
    for measure in usable:
        has_record = stations[measure].notna()
        # The correlation models take PGV as SA(1.0), so a station can give only one of the two.
        if measure == "PGV" and "SA(1.0)" in usable:
            has_record &= stations["SA(1.0)"].isna()
        own = stations[has_record]
        part = own[["lon", "lat", "felt"]].assign(measure=measure, value=own[measure])
        parts.append(part.assign(sigma=own[f"sigma_{measure}"].fillna(0)))
    return pd.concat(parts).reset_index(names="station")
