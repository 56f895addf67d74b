"""Telling of records that do not suit the earthquake: wrong units, places or events."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.hazard.fields.records import RecordSystem
from geovuln.hazard.stations.leave_one_out import OUTLIER_DEVIATIONS
from geovuln.hazard.stations.observations import Observations

# How many standard deviations the records' common level may be from the best model's.
_UNUSUAL_LEVEL = 3
_IMPOSSIBLE_LEVEL = 5
# A few records in m/s² are 9.8 times too high, which may still be within those deviations.
_UNUSUAL_FACTOR = 5
# How far a region's shaking may be from a model that was made elsewhere, in ln IM.
_REGIONAL_SIGMA = 0.3
_UNUSUAL_PHI_FACTOR = 1.8
_MOST_OUTLIERS = 0.25  # as a share of the stations
_LEAST_FOR_A_SHARE = 8
# Two models of one earthquake's fault give distances that differ by about this much.
_DISTANCE_SLACK_KM = 10
_DISTANCE_SLACK_SHARE = 0.15
_WHAT_TO_CHECK = (
    "Check that the records are of this earthquake and in g, that lon and lat are not swapped, "
    "and the rupture's magnitude and place."
)


def check_distances(stations: pd.DataFrame) -> None:
    """Warn if a station list's own distances to its rupture are unlike those to this one."""
    if "listed_km" not in stations or stations["listed_km"].isna().all():
        return
    difference = (stations["listed_km"] - stations["km"]).abs().median()
    if difference > _DISTANCE_SLACK_KM + _DISTANCE_SLACK_SHARE * stations["listed_km"].median():
        warn(
            f"the list's own distances to the rupture differ from this rupture's by "
            f"{difference:,.0f} km, typically. Check that both are of one earthquake, and give its "
            "fault if it is known."
        )


def check_level(observed: Observations, correlation: str) -> None:
    """Refuse or warn if the records of a measure are all far above or below the models."""
    records = observed.records(np.ones(len(observed.prior)))
    for measure in dict.fromkeys(records.measure):
        system = RecordSystem(records.only(records.measure == measure), [], correlation)
        # A median, so that a few outliers do not count.
        offsets = np.median(system.records.residual, axis=1)
        # The σ of a level that the records share: that of η, and of their best mean of ε.
        inverse_phi = 1 / system.records.phi.T
        precisions = (inverse_phi * system.solve(inverse_phi)).sum(axis=0)
        sigmas = np.sqrt(system.records.tau.mean(axis=1) ** 2 + 1 / precisions + _REGIONAL_SIGMA**2)
        deviations = np.abs(offsets / sigmas)
        if deviations.min() <= _UNUSUAL_LEVEL and offsets.min() < np.log(_UNUSUAL_FACTOR):
            continue
        how = _times(float(observed.prior @ offsets), "stronger", "weaker")
        finding = f"the records of {measure} are typically {how} than the models predict"
        if deviations.min() > _IMPOSSIBLE_LEVEL:
            raise InputError(f"{finding}, which no earthquake is. {_WHAT_TO_CHECK}")
        warn(f"{finding}, which is rare. The shaking follows them. {_WHAT_TO_CHECK}")


def require_some(is_used: NDArray[np.bool_]) -> None:
    """Refuse if screening has left no record."""
    if not is_used.any():
        raise InputError(f"every station is far from what the models predict. {_WHAT_TO_CHECK}")


def check_scatter(stations: pd.DataFrame, residuals: pd.DataFrame, phi_factor: float) -> None:
    """Name the outliers, and tell if the records agree too little with each other."""
    count = residuals["station"].nunique()
    screened = residuals[residuals["outlier"]]
    worst = screened.sort_values("after", key=abs, ascending=False).drop_duplicates("station")
    if count >= _LEAST_FOR_A_SHARE and len(worst) > _MOST_OUTLIERS * count:
        raise InputError(
            f"{len(worst):,} of {count:,} stations are far from what the models and the other "
            f"stations predict. {_WHAT_TO_CHECK}"
        )
    if len(worst):
        names = stations["id"][worst["station"]]
        findings = [
            f"{name} ({measure} {_times(error, 'too high', 'too low')})"
            for name, measure, error in zip(names, worst["measure"], worst["after"], strict=True)
        ]
        assume(
            f"left out as over {OUTLIER_DEVIATIONS:g} standard deviations from what the other "
            f"stations predict: {counted(len(worst), 'station')} of {count:,}, "
            f"{listing(findings, 5)}. To keep one, give it a sigma of 1."
        )
    if phi_factor > _UNUSUAL_PHI_FACTOR:
        warn(
            f"the records scatter at least {phi_factor:.1f} times as much as the models expect, "
            f"so the shaking stays uncertain. {_WHAT_TO_CHECK}"
        )


def _times(ln_ratio: float, above: str, below: str) -> str:
    return f"{np.exp(abs(ln_ratio)):,.0f} times {above if ln_ratio > 0 else below}"
