"""The statistics of a run's totals, and how far the draws can be trusted for them."""

import math
from typing import cast

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.compute.sampling_error import sampling_errors
from geovuln.errors import warn
from geovuln.job.study import Study
from geovuln.results.naming import output_name
from geovuln.results.summary_types import FatalityStatistics, Spread, Statistics
from geovuln.risk.engine.tally import PERCENTILES, spread_of
from geovuln.risk.losses import Losses

_SPREAD_KEYS = ("std", *PERCENTILES)
# A run warns if the sampling error of its loss's 95th percentile is a larger share of it.
_NOTABLE_ERROR = 0.1


def total_statistics(quantity: str, study: Study, losses: Losses) -> Statistics:
    """Describe the total of "loss", "fatalities", "collapsed" or "displaced"."""
    name = f"{quantity}_mean" if quantity in study.case.response.tracked else quantity
    mean = float(losses.cells[name].sum())
    statistics = _statistics(mean, losses.draws[quantity].to_numpy(), study)
    if study.event_results is not None:  # the mean is exact for its events, which are a sample
        statistics["standard_error"] = study.event_results.annual_errors[quantity]
    return statistics


def damage_statistics(study: Study, losses: Losses) -> dict[str, Statistics] | None:
    """Describe the number of buildings in each damage state, if the run has such states."""
    if "damage" not in losses.cells:
        return None
    means = losses.cells["damage"].sum("cell").to_series()
    return {
        state: _statistics(mean, losses.draws[f"damage_{state}"].to_numpy(), study)
        for state, mean in means.items()
    }


def fatality_statistics(study: Study, losses: Losses) -> FatalityStatistics:
    """Describe an earthquake's deaths."""
    deaths = losses.draws["fatalities"].to_numpy()
    magnitudes = _magnitudes(deaths) if len(deaths) else {}
    return {**total_statistics("fatalities", study, losses), "magnitudes": magnitudes}


def sampling_error_by_total(study: Study, losses: Losses) -> dict[str, Spread]:
    """Return the errors of each total's spread, by the total's name in losses.csv."""
    if not study.draws:
        return {}
    response = study.case.response
    damage = [name for name in losses.draws if name.startswith("damage_")]
    totals = [name for name in response.tracked + response.extras if name in losses.draws] + damage
    return {output_name(name, study.job): _errors_of(name, study, losses) for name in totals}


def warn_of_sampling_error(study: Study, losses: Losses) -> None:
    """Warn if other draws could give a notably different 95th percentile of the loss."""
    if not study.case.response.has_value:
        return
    severe = total_statistics("loss", study, losses)["p95"]
    error = _errors_of("loss", study, losses)["p95"]
    # With too few draws to tell the error, the simulation has warned already.
    if not severe or error is None or error <= _NOTABLE_ERROR * severe:
        return
    # The error falls at least with the square root of the draws.
    needed = study.draws * (error / severe / _NOTABLE_ERROR) ** 2
    warn(
        f"the 95th percentile of the loss has a sampling error of {error / severe:.0%}. "
        f"Use {1000 * math.ceil(needed / 1000):,} fields or more."
    )


def _statistics(mean: float, by_draw: Floats, study: Study) -> Statistics:
    """Join a total's exact mean to what its draws tell."""
    spread = dict.fromkeys(_SPREAD_KEYS, math.nan)
    if len(by_draw):
        spread = {name: float(value) for name, value in spread_of(by_draw).items()}
    # The mean of given fields is exact for those fields, but they are a sample themselves.
    error = spread["std"] / len(by_draw) ** 0.5 if _has_given_fields(study) else 0.0
    return {"mean": float(mean), **_as_spread(spread), "standard_error": error}


def _has_given_fields(study: Study) -> bool:
    return study.job.hazard.gmf is not None and not study.annual


def _errors_of(total: str, study: Study, losses: Losses) -> Spread:
    by_draw = losses.draws[total].to_numpy()
    are_given = _has_given_fields(study)  # and so not stratified
    errors = sampling_errors(by_draw, list(PERCENTILES.values()), independent=are_given)
    return _as_spread(dict(zip(_SPREAD_KEYS, [errors.std, *errors.quantiles], strict=True)))


def _as_spread(figures: dict[str, float]) -> Spread:
    """Turn each NaN into None, as JSON needs."""
    plain = {name: None if math.isnan(value) else float(value) for name, value in figures.items()}
    return cast(Spread, plain)


def _magnitudes(deaths: Floats) -> dict[str, float]:
    """Return the share of the draws in each power of ten, up to the highest that occurs."""
    # Bin 0 is under 1 death, bin 1 is from 1 to 10, and so on. Three bins are always shown.
    bin_of_draw = np.floor(np.log10(deaths.clip(0.1))).astype(int) + 1
    shares = np.bincount(bin_of_draw, minlength=3) / len(deaths)
    ranges = [f"{10**power:,}–{10 ** (power + 1):,}" for power in range(len(shares) - 1)]
    return dict(zip(["under 1", *ranges], shares.tolist(), strict=True))
