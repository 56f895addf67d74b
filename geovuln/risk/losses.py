"""A simulation's results, as tables by cell, draw, class and zone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.exposure.zones import Zones
from geovuln.risk.basis import Basis
from geovuln.risk.engine.accumulator import Accumulator, buildings_in_each_state
from geovuln.risk.engine.tally import PERCENTILES
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.means import Means
from geovuln.risk.response import Response
from geovuln.risk.retrofit.tables import Savings
from geovuln.risk.variance import added_parts, as_shares, model_error_share, variance_parts
from geovuln.vulnerability.fragility import NO_DAMAGE


@dataclass(frozen=True, eq=False, repr=False)
class Losses:
    """The results of `simulate_losses` or `annual_losses`, as tables.

    Every mean is exact: buildings, value, loss, damage and deaths. It does not depend on the seed,
    and differs a little from the average of the `draws`. Spreads and percentiles come from the
    draws, and a run with no draws has none. Money is in the unit of the classes' `cost`, or of the
    assets' `value`. For assets with no costs, the tables have no `value` and no loss.

    Attributes
    ----------
    cells : xarray.Dataset
        The results by `cell`. For assets, `cell` counts the assets. It has `population`, `value`,
        `loss_mean`, `loss_std`, `loss_p05`, `loss_p50`, `loss_p95`, `loss_ratio`, `buildings` (by
        `class`) and `damage` (buildings by `state`). With casualties it also has `fatalities_mean`
        and so on, and the means `collapsed` and `displaced`. `Cells.to_raster` turns each into a
        map.
    draws : pandas.DataFrame
        A row for each draw: its total `loss`, `value` and `buildings`, any casualties, and the
        buildings in each state as `damage_<state>`.
    classes : pandas.DataFrame
        A row for each class: `buildings`, `value`, `loss_mean` and `damage_<state>`.
    zones : geopandas.GeoDataFrame or None
        A row for each zone. Its spread and percentiles are those of the zone's own totals. Damage
        has percentiles too, such as `damage_complete_p95`.
    variance_shares : dict
        What causes the variance of the total loss. The shares are those of `shaking`,
        `composition` and their `interaction`, and of `fragility`, `model_error`, `damage_states`
        and `value` where those are drawn. It is empty for a run with no draws.
    loss_by_type : dict
        The mean loss of each cost, such as `structural`, where several have their own functions.
        Otherwise it is empty.
    retrofit : pandas.DataFrame or None
        What each retrofit option saves, if any were given. An option has a row for the whole area,
        with no `zone`, and then one for each zone, by `rank`. The columns are the `buildings` that
        are retrofitted, their `cost`, `loss_avoided`, `fatalities_avoided` and, for yearly risk,
        `benefit` and `benefit_cost`, with percentiles such as `loss_avoided_p05`. The `cells`,
        `zones` and `draws` get columns too, such as `loss_avoided_1` for the first option.
    """

    cells: xr.Dataset
    draws: pd.DataFrame
    classes: pd.DataFrame
    zones: gpd.GeoDataFrame | None
    variance_shares: dict[str, float]
    # Not public. The mean loss if each person had one building of a class, (group, class).
    mean_unit_loss: Floats
    loss_by_type: dict[str, float] = field(default_factory=dict)
    retrofit: pd.DataFrame | None = None


def tabulate_losses(
    means: Means,
    draws: Accumulator,
    exposure: ExposureModel,
    response: Response,
    zones: Zones | None,
    seed: int,
) -> Losses:
    """Turn a finished run's means and draws into its tables."""
    by_row = _row_table(means, draws, exposure, response)
    losses = Losses(
        cells=by_row,
        draws=_draw_table(draws, response),
        classes=_class_table(means, exposure, response),
        zones=None if zones is None else _zone_table(draws, zones, by_row, response),
        variance_shares=_variance_shares(draws, response, seed) if draws.draws else {},
        mean_unit_loss=means.per_building[..., 0],
        loss_by_type=means.loss_by_type,
    )
    return losses if response.has_value else _without_money(losses)


def with_savings(losses: Losses, savings: Savings) -> Losses:
    """Add what retrofit options save to a run's tables."""
    zones = losses.zones
    if zones is not None:
        zones = zones.join(pd.DataFrame(savings.by_zone, index=zones.index))
    return replace(
        losses,
        cells=losses.cells.assign({name: ("cell", each) for name, each in savings.by_row.items()}),
        draws=losses.draws.assign(**savings.by_draw),
        zones=zones,
        retrofit=savings.table,
    )


def _without_money(losses: Losses) -> Losses:
    """Take out the value and the loss, whose zeros would say that nothing is lost."""

    def money(names: Iterable[Any]) -> list[str]:
        return [name for name in names if name == "value" or name.startswith("loss")]

    zones = losses.zones
    return replace(
        losses,
        cells=losses.cells.drop_vars(money(losses.cells)),
        draws=losses.draws.drop(columns=money(losses.draws)),
        classes=losses.classes.drop(columns=money(losses.classes)),
        zones=None if zones is None else zones.drop(columns=money(zones)),
        variance_shares={},
        loss_by_type={},
    )


def flat_columns(by_row: xr.Dataset) -> pd.DataFrame:
    """Return the rows' results with one number in each column, as a GIS layer needs them."""
    single = by_row.drop_vars("buildings").drop_dims(["class", "state"], errors="ignore")
    flat = single.to_dataframe() if single else pd.DataFrame(index=by_row["cell"].to_index())
    flat.insert(int("population" in flat), "buildings", _all_buildings(by_row))
    if "damage" not in by_row:
        return flat
    damage = by_row["damage"]
    return flat.assign(**_damage_columns(list(damage["state"].to_numpy()), damage.to_numpy()))


def _row_table(
    means: Means, draws: Accumulator, exposure: ExposureModel, response: Response
) -> xr.Dataset:
    table = exposure.stock_by_row(means.buildings)
    for quantity in response.tracked:
        table[f"{quantity}_mean"] = "cell", means.by_row[response.position_of(quantity)]
        if quantity in draws.by_row:
            for statistic, values in draws.by_row[quantity].spread().items():
                table[f"{quantity}_{statistic}"] = "cell", values
    table["loss_ratio"] = table["loss_mean"] / table["value"].where(table["value"] > 0)

    for quantity in response.extras:
        table[quantity] = "cell", means.by_row[response.position_of(quantity)]
    if response.states:
        reached = means.by_row[response.state_positions]
        table["damage"] = ("state", "cell"), buildings_in_each_state(_all_buildings(table), reached)
        table = table.assign_coords(state=[NO_DAMAGE, *response.states])
    return table


def _draw_table(draws: Accumulator, response: Response) -> pd.DataFrame:
    columns = {
        "loss": draws.totals[0],
        "value": draws.stock[Basis.VALUE],
        "buildings": draws.stock[Basis.NUMBER],
    }
    for quantity in response.tracked + response.extras:
        columns[quantity] = draws.totals[response.position_of(quantity)]
    if response.states:
        reached = draws.totals[response.state_positions]
        damage = buildings_in_each_state(columns["buildings"], reached)
        columns |= _damage_columns([NO_DAMAGE, *response.states], damage)
    return pd.DataFrame(columns).rename_axis("draw")


def _class_table(means: Means, exposure: ExposureModel, response: Response) -> pd.DataFrame:
    stock = np.einsum("gc,gcb->bc", means.buildings, exposure.totals)
    totals = means.by_class.T  # (quantity, class)
    columns = {"buildings": stock[Basis.NUMBER], "value": stock[Basis.VALUE]}
    for quantity in response.tracked:
        columns[f"{quantity}_mean"] = totals[response.position_of(quantity)]
    if response.states:
        damage = buildings_in_each_state(stock[Basis.NUMBER], totals[response.state_positions])
        columns |= _damage_columns([NO_DAMAGE, *response.states], damage)
    return pd.DataFrame(columns, index=pd.Index(exposure.classes, name="class"))


def _zone_table(
    draws: Accumulator, zones: Zones, by_row: xr.Dataset, response: Response
) -> gpd.GeoDataFrame:
    flat = flat_columns(by_row)
    flat.insert(0, "cells" if "population" in flat else "assets", 1)
    table = flat.groupby(zones.of_cell).sum().reindex(zones.table.index, fill_value=0)
    # Spreads, percentiles and ratios do not add up, so the zones' own take their place.
    table["loss_ratio"] = table["loss_mean"] / table["value"].where(table["value"] > 0)
    for quantity, tally in draws.by_zone.items():
        for statistic, values in tally.spread().items():
            table[f"{quantity}_{statistic}"] = values
    for state, tally in zip([NO_DAMAGE, *response.states], draws.damage_by_zone, strict=False):
        spread = tally.spread()
        for percentile in PERCENTILES:
            table[f"damage_{state}_{percentile}"] = spread[percentile]
    return zones.table.join(table)


def _variance_shares(draws: Accumulator, response: Response, seed: int) -> dict[str, float]:
    kept = len(draws.buildings)
    mean_curve_loss = np.einsum("dgc,dgc->d", draws.buildings, draws.unit_loss)
    added_by_states = draws.added_by_states[:kept]
    loss = draws.totals[0, :kept]
    at_mean_value = loss / draws.value_factors[:kept]
    added_by_curves = at_mean_value - added_by_states - mean_curve_loss
    parts = variance_parts(draws.buildings, draws.unit_loss)
    error_share = model_error_share(added_by_curves, mean_curve_loss, response, seed)
    added_by_value = loss - at_mean_value
    parts |= added_parts(added_by_curves, added_by_states, added_by_value, error_share, response)
    return as_shares(parts)


def _all_buildings(by_row: xr.Dataset) -> Floats:
    """Return each row's buildings, of all classes together."""
    return np.atleast_2d(by_row["buildings"].to_numpy()).sum(axis=0)


def _damage_columns(states: Sequence[str], damage: Floats) -> dict[str, Floats]:
    return {f"damage_{state}": row for state, row in zip(states, damage, strict=True)}
