"""Summing the components of a response: the functions for each cost, and those for deaths.

The engine works out each component by itself, under the same shaking and the same mix of classes.
The first gives every quantity. Each of the others gives one, which is added to the loss or deaths.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ParamSpec

from geovuln.risk.engine.batch import BatchResult
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.level_weights import LevelWeights
from geovuln.risk.means import Means, exact_means
from geovuln.risk.response import Response
from geovuln.risk.retrofit.means import mean_savings
from geovuln.vulnerability.damage_tables import DamageTables

_Inputs = ParamSpec("_Inputs")


def summed_means(
    exposure: ExposureModel,
    response: Response,
    weights_of: Callable[[DamageTables], Sequence[LevelWeights]],
) -> Means:
    """Return the exact means. `weights_of` tells how often each level of some tables occurs."""
    total = exact_means(exposure, response, weights_of(response.tables))
    loss_by_type = {response.loss_basis.column: float(total.by_class[:, 0].sum())}
    for component in response.added:
        means = exact_means(exposure, component, weights_of(component.tables))
        position = _position_in(response, component)
        total.by_row[position] += means.by_row[0]
        total.per_building[..., position] += means.per_building[..., 0]
        if component.loss_basis.is_money:
            loss_by_type[component.loss_basis.column] = float(means.by_class[:, 0].sum())
    if response.retrofit is not None:
        total = replace(total, avoided=mean_savings(exposure, response, weights_of))
    return replace(total, loss_by_type=loss_by_type) if len(loss_by_type) > 1 else total


def summed_step(
    response: Response, step_of: Callable[[Response], Callable[_Inputs, BatchResult]]
) -> Callable[_Inputs, BatchResult]:
    """Return the work of one batch. `step_of` gives that of one component."""
    first_step = step_of(response)
    if not response.added:
        return first_step
    steps = [
        (step_of(component), _position_in(response, component)) for component in response.added
    ]

    def step(*inputs: _Inputs.args, **named: _Inputs.kwargs) -> BatchResult:
        total = first_step(*inputs, **named)
        for component_step, position in steps:
            result = component_step(*inputs, **named)
            total.by_draw[position] += result.by_draw[0]
            total.by_zone[..., position] += result.by_zone[..., 0]
            total.per_building[..., position] += result.per_building[..., 0]
            if position == 0:
                total.mean_curve_loss[:] += result.mean_curve_loss
        return total

    return step


def _position_in(response: Response, component: Response) -> int:
    return response.position_of("loss" if component.loss_basis.is_money else "fatalities")
