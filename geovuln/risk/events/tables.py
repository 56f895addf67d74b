"""An event set's results as tables: by return period, by event, and by what drives the loss."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.exposure.zones import Zones
from geovuln.risk.events.event_set import EventSet, RuptureSet
from geovuln.risk.events.exceedance import PeriodLosses

TOTAL = "total"  # in the column of zones
_BAND = {"p05": 0.05, "p95": 0.95}
# A run's one figure of error is the largest between these periods.
_MAIN_PERIODS = (50, 1000)
# It leaves out a loss under this share of their largest, whose error is large only in proportion.
_SMALL_LOSS = 0.05
_DECIMALS = {"magnitude": 3, "lon": 4, "lat": 4, "depth": 2, "distance": 2}
_DRIVER_YEARS = 500
_MAGNITUDE_STEP = 0.5
_DISTANCE_EDGES = (10, 20, 50, 100, 200)


class MainError(NamedTuple):
    """The largest sampling error between two return periods, as a share of the loss."""

    share: float
    years: tuple[float, float]


def main_error(periods: Floats, found: PeriodLosses) -> MainError:
    """Return the error of the total's main periods."""
    losses, errors = found.total[0], found.total_error[0]
    is_main = (periods >= _MAIN_PERIODS[0]) & (periods <= _MAIN_PERIODS[1])
    if not losses[is_main].any():
        is_main[:] = True
    is_main &= losses >= _SMALL_LOSS * losses[is_main].max()
    shares = errors[is_main] / np.where(losses[is_main] > 0, losses[is_main], np.inf)
    return MainError(float(shares.max()), (float(periods[is_main][0]), float(periods[is_main][-1])))


def period_table(
    periods: Floats,
    quantities: Sequence[str],
    by_place: Sequence[PeriodLosses],
    by_doubt: Sequence[PeriodLosses],
    ceilings: Sequence[float],
    zones: Zones | None,
) -> pd.DataFrame:
    """Return a row for each period of the total, and then of each zone. Only the total has a band.

    The lists have an entry for each quantity. `by_doubt` is empty in a run with no draws.
    """
    places = len(by_place[0].total)
    years = periods.astype(int) if (periods % 1 == 0).all() else periods
    table = pd.DataFrame({"years": np.tile(years, places)})
    if zones is not None:
        names = np.array([TOTAL, *zones.table["zone"]], object)
        table.insert(0, "zone", names.repeat(len(periods)))
    for index, quantity in enumerate(quantities):
        bands = _bands(by_place[index], by_doubt[index], ceilings[index]) if by_doubt else {}
        for column, field in (quantity, "total"), (f"event_{quantity}", "largest"):
            losses = getattr(by_place[index], field)
            table[column] = losses.ravel()
            table[f"{column}_error"] = getattr(by_place[index], f"{field}_error").ravel()
            for name, band in zip(_BAND, bands.get(field, ()), strict=False):
                table[f"{column}_{name}"] = pd.Series(band)
    return table


def _bands(found: PeriodLosses, by_doubt: PeriodLosses, ceiling: float) -> dict[str, Floats]:
    """Return the ends (end, period) of the bands of the "total" and of the "largest" event."""
    largest = _band(found.largest[0], by_doubt.largest).clip(max=ceiling)
    total = _band(found.total[0], by_doubt.total)
    # Each is scaled by itself, which must not put a year under its largest event.
    return {"total": np.maximum(total, largest), "largest": largest}


def _band(losses: Floats, by_draw: Floats) -> Floats:
    """Return percentiles of the draws' curves (draw, period), whose last is the mean model's.

    They rest on fewer events than `losses`, so all are scaled until the last one matches those. A
    period in which those events do no harm takes the shortest one in which they do.
    """
    ends, mean = np.quantile(by_draw[:-1], list(_BAND.values()), axis=0), by_draw[-1]
    harmful = np.maximum(np.arange(len(mean)), (mean > 0).argmax())
    can_scale = (losses > 0) & (mean[harmful] > 0)
    scaled = ends[:, harmful] * losses / np.where(can_scale, mean[harmful], 1)
    return np.where(can_scale, scaled, (ends - mean + losses).clip(0))


def retrofit_column(quantity: str, number: int) -> str:
    """Name the column of a year's total with one retrofit option in place."""
    return f"{quantity}_retrofit_{number}"


def retrofit_columns(quantity: str, by_option: PeriodLosses) -> pd.DataFrame:
    """Return those totals and their errors, with a row for each period."""
    columns: dict[str, Floats] = {}
    for index, losses in enumerate(by_option.total):
        name = retrofit_column(quantity, index + 1)
        columns |= {name: losses, f"{name}_error": by_option.total_error[index]}
    return pd.DataFrame(columns)


def event_table(drawn: pd.DataFrame, events: EventSet) -> pd.DataFrame:
    """Give the drawn events their ids, and name their sources and models."""
    if not isinstance(events, RuptureSet):
        return drawn
    sources = events.sources.sources
    used, source = np.unique(drawn["source"], return_inverse=True)
    names = [str(sources[index].name or sources[index].id) for index in used]
    ids = [str(sources[index].id) for index in used]
    models = [model.name for model in events.draws.models.models]
    table = drawn.assign(
        source=np.array(names, object)[source], gmm=np.array(models, object)[drawn["gmm"]]
    )
    table.insert(0, "source_id", np.array(ids, object)[source])
    table.insert(0, "event_id", table.index)
    table.insert(table.columns.get_loc("gmm"), "distance", table.pop("distance"))
    return table.round(_DECIMALS)


def driver_period(periods: Sequence[float]) -> float:
    """Return the period whose events stand for the rare losses."""
    return min(periods, key=lambda years: abs(np.log(years / _DRIVER_YEARS)))


def driver_table(events: pd.DataFrame, quantity: str, rare_loss: float) -> pd.DataFrame:
    """Share out the annual loss and the rare events, by source, magnitude and distance."""
    weights = pd.DataFrame(
        {
            "share": events["rate"] * events[quantity],
            "rare_share": events["rate"] * (events[quantity] > rare_loss),
        }
    )
    shares = (weights / weights.sum()).fillna(0)
    by_source = shares.groupby(events["source"]).sum()

    # The small addition keeps a magnitude of just 6.5 from falling under it by rounding.
    lower = np.floor(events["magnitude"] / _MAGNITUDE_STEP + 1e-6) * _MAGNITUDE_STEP
    by_magnitude = shares.groupby(lower).sum()
    by_magnitude.index = [f"{low:.1f} to {low + _MAGNITUDE_STEP:.1f}" for low in by_magnitude.index]

    edges = _DISTANCE_EDGES
    between = [f"{near} to {far} km" for near, far in pairwise(edges)]
    labels = [f"under {edges[0]} km", *between, f"over {edges[-1]} km"]
    by_distance = shares.groupby(np.digitize(events["distance"], edges)).sum()
    by_distance.index = [labels[index] for index in by_distance.index]

    parts = {
        "source": by_source.sort_values("share", ascending=False, kind="stable"),
        "magnitude": by_magnitude,
        "distance": by_distance,
    }
    return pd.concat(parts, names=["by", "name"]).reset_index()
