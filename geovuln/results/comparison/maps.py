"""The maps of a comparison: each run's on one scale, and each one's change from the first."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geovuln.common.palette import change_scale, scale_for, share_scale
from geovuln.report.compared_map import ComparedMap, Quantity


def quantities_of(tables: Sequence[pd.DataFrame], annual: bool, currency: str) -> list[Quantity]:
    """Return what the first run and another both have. Without money, damage stands for it."""
    stem, mean, period = ("annual_", "annual", "/year") if annual else ("", "mean", "")
    yearly = " a year" if annual else ""
    money = f"{currency or 'currency'}{period}"
    offered = [
        Quantity("loss", f"{stem}loss", f"{mean} loss", money, "loss"),
        Quantity(
            "loss_ratio",
            f"{stem}loss_ratio",
            f"share of value lost{yearly}",
            f"ratio{period}",
            "ratio",
        ),
        Quantity("fatalities", f"{stem}fatalities", f"{mean} deaths", f"people{period}", "deaths"),
        Quantity("worst_damage", "worst_damage", "worst damage", "elements", "loss"),
    ]
    first, *others = map(_with_ratio, tables)
    shared = [each for each in offered if each.column in first]
    shared = [each for each in shared if any(each.column in other for other in others)]
    has_money = any(each.column == "loss" for each in shared)
    return [each for each in shared if not (has_money and each.column == "worst_damage")]


def compared_maps(
    tables: Sequence[pd.DataFrame],
    quantities: Sequence[Quantity],
    names: Sequence[str],
    annual: bool,
) -> Iterator[ComparedMap]:
    """Yield the maps of each quantity. `tables` has each run's sums, with the same rows."""
    tables = list(map(_with_ratio, tables))
    for quantity in quantities:
        by_run = {
            run: table[quantity.column].to_numpy(float)
            for run, table in enumerate(tables, 1)
            if quantity.column in table
        }
        changes = {run: values - by_run[1] for run, values in by_run.items() if run > 1}
        if not changes:
            continue
        everything = np.concatenate(list(by_run.values()))
        is_share = quantity.column == "loss_ratio"
        scale = share_scale(annual) if is_share else scale_for(everything, quantity.colours)
        for run, values in by_run.items():
            title = f"{quantity.words.capitalize()}: {names[run - 1]}"
            yield ComparedMap(quantity, run, False, title, values, scale)
        every_change = np.concatenate(list(changes.values()))
        scale = change_scale(every_change, everything, 100 if is_share else 1)
        for run, values in changes.items():
            title = f"Change in {quantity.words}: {names[run - 1]}, against {names[0]}"
            yield ComparedMap(quantity, run, True, title, values, scale)


def _with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    if "loss" not in table:
        return table
    return table.assign(loss_ratio=table["loss"] / table["value"].where(table["value"] > 0))
