"""The options' results: one table of them all, and further columns for a run's own tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.errors import assume
from geovuln.exposure.zones import Zones
from geovuln.risk.means import MeanSavings
from geovuln.risk.response import Response
from geovuln.risk.retrofit.draws import SavingDraws
from geovuln.risk.retrofit.options import Option
from geovuln.risk.retrofit.ranking import criterion_of, scores

# The percentiles that cells, assets and zones get as columns.
RANGE = ("p05", "p95")


@dataclass(frozen=True, eq=False)
class Savings:
    """`table` is `Losses.retrofit`. The others are columns by name, such as `loss_avoided_1`."""

    table: pd.DataFrame
    by_row: dict[str, Floats] = field(default_factory=dict)
    by_zone: dict[str, Floats] = field(default_factory=dict)
    by_draw: dict[str, Floats] = field(default_factory=dict)


def tabulate_savings(
    means: MeanSavings, draws: SavingDraws, response: Response, zones: Zones | None
) -> Savings:
    """Turn the options' means and draws into their tables."""
    assert response.retrofit is not None
    quantities = {
        f"{name}_avoided": position
        for position, name in enumerate(response.tracked)
        if response.has_value or name != "loss"
    }
    if draws.row_draws < draws.draws:
        assume(
            "retrofit: to save time, the range of each cell's or asset's saving rests on the first "
            f"{draws.row_draws:,} draws. Those of zones and totals rest on all {draws.draws:,}."
        )
    row_percentiles = draws.by_row()
    area_percentiles = draws.by_area()
    buildings = draws.works.buildings()
    costs = draws.works.costs()
    criterion = criterion_of(response, draws.annual)

    tables = []
    by_row: dict[str, Floats] = {}
    by_zone = {}
    by_draw = {}
    for index, option in enumerate(response.retrofit.options):
        number = index + 1
        rows = {}
        areas = {"buildings": _by_area(buildings[index], zones)}
        if option.cost:
            rows["cost"] = costs[index]
            areas["cost"] = _by_area(costs[index], zones)
        for name, position in quantities.items():
            rows[name] = means.by_row[index, position]
            areas[name] = _by_area(rows[name], zones)
            for percentile, values in area_percentiles.items():
                areas[f"{name}_{percentile}"] = values[index, position]
                if percentile in RANGE:
                    rows[f"{name}_{percentile}"] = row_percentiles[percentile][index, position]
            if draws.draws:
                by_draw[column_name(name, number)] = draws.totals[index, position]
        if option.cost and draws.annual:
            rows["benefit_cost"] = _benefit_cost(rows, option)
            areas["benefit"] = areas["loss_avoided"] * option.present_value
            areas["benefit_cost"] = _benefit_cost(areas, option)
            for percentile, values in area_percentiles.items():
                ratios = np.where(areas["cost"] > 0, values[index, -1], np.nan)
                areas[f"benefit_cost_{percentile}"] = ratios

        table = pd.DataFrame(areas)
        table.insert(0, "rank", _ranks(scores(table, criterion), zones))
        by_row |= {column_name(name, number): values for name, values in rows.items()}
        for name in [*rows, "rank"]:
            by_zone[column_name(name, number)] = table[name].to_numpy(float, na_value=np.nan)[:-1]
        tables.append(_in_order(table, number, option, zones))
    return Savings(pd.concat(tables, ignore_index=True), by_row, by_zone, by_draw)


def column_name(name: str, number: int) -> str:
    """Name a column of the table of options as it stands beside a run's own.

    >>> column_name("loss_avoided_p05", 2), column_name("cost", 2)
    ('loss_avoided_2_p05', 'retrofit_cost_2')
    """
    if name in ("cost", "rank"):
        return f"retrofit_{name}_{number}"
    stem, _, ending = name.rpartition("_")
    return f"{stem}_{number}_{ending}" if ending in RANGE else f"{name}_{number}"


def _by_area(by_row: Floats, zones: Zones | None) -> Floats:
    """Add up the rows of each zone, and then all of them."""
    if zones is None:
        return by_row.sum(keepdims=True)
    return np.append(np.bincount(zones.of_cell, by_row, len(zones.table)), by_row.sum())


def _benefit_cost(columns: dict[str, Floats], option: Option) -> Floats:
    benefit = columns["loss_avoided"] * option.present_value
    return benefit / np.where(columns["cost"] > 0, columns["cost"], np.nan)


def _ranks(score: pd.Series, zones: Zones | None) -> pd.Series:
    """Rank the zones, from 1. The whole has no rank, and nor has what lies outside all zones."""
    is_zone = [] if zones is None else zones.table.geometry.notna().tolist()
    rounded = score.map(lambda each: float(f"{each:.3g}"))  # closer scores are a tie
    return rounded.where([*is_zone, False]).rank(method="min", ascending=False).astype("Int64")


def _in_order(
    table: pd.DataFrame, number: int, option: Option, zones: Zones | None
) -> pd.DataFrame:
    """Name an option's rows. The whole comes first, and then the zones by their rank."""
    names = [] if zones is None else zones.table["zone"].tolist()
    labels = pd.DataFrame({"option": number, "name": option.name, "zone": [*names, None]})
    table = labels.astype({"zone": object}).join(table)
    ranked = table[:-1].sort_values(["rank", "buildings"], ascending=[True, False])
    return pd.concat([table[-1:], ranked])
