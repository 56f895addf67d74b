"""Whether several runs can be compared, and what to keep in mind if they can."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geovuln.common.formatting import percent
from geovuln.errors import InputError, assume, listing, warn
from geovuln.io.output.stored_run import StoredRun
from geovuln.results.comparison.common_grid import NOTHING_IN_COMMON

# There is a warning if more of a run's harm than this lies where the other run computed nothing.
_NOTABLE_SHARE = 0.01


def require_alike(runs: Sequence[StoredRun], names: Sequence[str]) -> None:
    """Refuse runs whose figures mean different things."""
    quoted = pd.Series([f"'{name}'" for name in names])
    is_annual = np.array([run.annual for run in runs])
    annual, scenarios = listing(quoted[is_annual]), listing(quoted[~is_annual])
    if annual and scenarios:
        raise InputError(
            f"a year's average ({annual}) cannot be compared with one earthquake ({scenarios}). "
            "Compare each kind of run apart."
        )
    has_cells = np.array([run.cells is not None for run in runs])
    on_cells, on_assets = listing(quoted[has_cells]), listing(quoted[~has_cells])
    if on_cells and on_assets:
        raise InputError(
            f"a population raster ({on_cells}) cannot be compared with assets ({on_assets}), "
            "since they count different buildings. Compare each kind of run apart."
        )


def common_currency(runs: Sequence[StoredRun], names: Sequence[str]) -> str:
    """Return the currency of the runs that have money."""
    of_run = {
        name: run.currency for name, run in zip(names, runs, strict=True) if "loss" in run.by_site
    }
    stated = {name: currency for name, currency in of_run.items() if currency}
    if len({currency.casefold() for currency in stated.values()}) > 1:
        each = listing(f"'{name}' is in {currency}" for name, currency in stated.items())
        raise InputError(
            f"the currencies differ: {each}. Convert the costs to one, set the same "
            "exposure.currency in each job, and run them again."
        )
    currency = next(iter(stated.values()), "")
    if currency and (unstated := [f"'{name}'" for name in of_run if name not in stated]):
        warn(f"no currency is stated for {listing(unstated)}. It is taken to be {currency}.")
    return currency


def tell_of_runs(runs: Sequence[StoredRun], names: Sequence[str]) -> None:
    """Say what makes the runs less alike than their jobs look."""
    summaries = {f"'{name}'": run.summary for name, run in zip(names, runs, strict=True)}
    if with_options := [name for name, summary in summaries.items() if summary.get("retrofit")]:
        warn(
            f"the figures of {listing(with_options)} are for the buildings as they stand, with no "
            "retrofit. What an option saves is in the run's own report."
        )
    # The first release has no such key, and its number alone does not tell it from later ones.
    earlier = [name for name, summary in summaries.items() if "sampling_error" not in summary]
    if 0 < len(earlier) < len(runs):
        warn(
            f"an earlier release wrote {listing(earlier)}. Its models and defaults may differ, "
            "and its means have a sampling error. To compare the jobs alone, run that job again."
        )
    if trees := [name for name, summary in summaries.items() if summary["logic_tree"]]:
        assume(f"the maps of {listing(trees)} are of the job's own settings, not its logic tree.")
    worst = {list(each["damage"])[-1] for each in summaries.values() if each["damage"]}
    if len(worst) > 1:
        warn(f"the runs' worst damage states differ ({listing(sorted(worst))}). Compare with care.")


def check_overlap(tables: Sequence[pd.DataFrame], column: str, names: Sequence[str]) -> None:
    """Refuse a run that shares no place with the first, and warn of one that shares only some."""
    first = tables[0][column]
    for table, name in zip(tables[1:], names[1:], strict=True):
        if column not in table:
            continue
        in_both = first.notna() & table[column].notna()
        if not in_both.any():
            raise InputError(f"'{names[0]}' and '{name}': {NOTHING_IN_COMMON}")
        for own, other, values in ((names[0], name, first), (name, names[0], table[column])):
            share = values[~in_both].sum() / max(values.sum(), np.finfo(float).tiny)
            if share > _NOTABLE_SHARE:
                warn(
                    f"{percent(share)} of the harm in '{own}' lies where '{other}' computed "
                    "nothing, so their totals are not of the same places. The maps of change show "
                    "no data there."
                )
