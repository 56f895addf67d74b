"""Making a `Response` from models of fragility, of loss or of deaths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from geovuln.common.loss_types import COST_TYPES
from geovuln.common.names import choose
from geovuln.errors import InputError, located
from geovuln.risk.basis import Basis
from geovuln.risk.response import FRAGILITY_DRAWS, Response, Spare, with_added
from geovuln.vulnerability.combination import as_combined
from geovuln.vulnerability.combined import CombinedFragility
from geovuln.vulnerability.damage_tables import tabulate
from geovuln.vulnerability.fragility import Fragility
from geovuln.vulnerability.loss_ratios import AnyCov, AnyRatios, LossRatios, loss_ratios_of

# One model for the whole value, or loss-ratio functions for each type of cost.
AnyModel: TypeAlias = Fragility | CombinedFragility | Mapping[str, Fragility | CombinedFragility]


def response_of(
    fragility: AnyModel,
    classes: Sequence[str],
    loss_ratios: AnyRatios = None,
    loss_ratio_cov: AnyCov = None,
    fragility_draws: str = "shared",
    sample_damage: bool = False,
    model_error: bool = False,
    spare_classes: Sequence[str] = (),
) -> Response:
    """Tabulate a model for these classes, or the functions for each of several costs.

    `spare_classes` are those that retrofits lead to, and that the stock lacks.
    """
    if isinstance(fragility, Mapping):
        arguments = (
            classes,
            loss_ratios,
            loss_ratio_cov,
            fragility_draws,
            sample_damage,
            model_error,
            spare_classes,
        )
        by_type = {name: response_of(model, *arguments) for name, model in fragility.items()}
        return summed_costs(by_type)
    all_classes = [*classes, *spare_classes]
    combined = as_combined(fragility, all_classes)
    states = fragility.states
    if combined.gives_loss:
        if loss_ratios is not None or loss_ratio_cov is not None or sample_damage:
            raise InputError(
                "loss-ratio functions have no damage states. Remove loss_ratios, loss_ratio_cov "
                "and sample_damage."
            )
        loss_ratios = [1]
        states = ()
    ratios = loss_ratios_of(
        loss_ratios, loss_ratio_cov, combined.names_of(all_classes), combined.states
    )
    spare = None
    if spare_classes:
        spare = Spare(combined, all_classes, ratios)
        combined = combined.only(classes)
        ratios = LossRatios(ratios.mean[: len(classes)], ratios.strength[: len(classes)])
    with located("fragility_draws"):
        fragility_draws = choose(fragility_draws, FRAGILITY_DRAWS, "choice")
    tables = tabulate(combined, classes)
    return Response(
        combined,
        list(classes),
        tables,
        ratios,
        fragility_draws,
        sample_damage,
        states,
        model_error=model_error,
        spare=spare,
    )


def summed_costs(by_type: Mapping[str, Response]) -> Response:
    """Join the responses of loss-ratio functions, each of which is for one type of cost."""
    if not by_type:
        raise InputError("no functions are given. Give those of at least one cost.")
    responses = []
    for name, response in by_type.items():
        loss_type = choose(name, COST_TYPES, "loss type")
        model = response.fragility
        if not model.gives_loss:
            raise InputError(
                f"'{model.name}' has fragility curves, and only loss-ratio functions are summed "
                "over costs. Give one model for the whole value."
            )
        if model.category not in (None, loss_type):
            raise InputError(
                f"'{model.name}' is for {model.category}, and is given for {loss_type}. Give each "
                "cost its own functions."
            )
        if len(by_type) == 1:
            return replace(response, fragility=replace(model, category=loss_type))
        responses.append(replace(response, loss_basis=Basis.of_column(loss_type)))
    first, *others = sorted(responses, key=lambda response: response.loss_basis)
    return with_added(first, others)


def response_of_deaths(response: Response) -> Response:
    """Tabulate the fatality functions of a response's casualties."""
    casualties = response.casualties
    assert casualties is not None and casualties.functions is not None
    shape = len(response.classes), 1
    return Response(
        fragility=casualties.functions,
        classes=response.classes,
        tables=tabulate(casualties.functions, response.classes),
        ratios=LossRatios(np.full(shape, casualties.indoors), np.full(shape, np.inf)),
        fragility_draws=response.fragility_draws,
        sample_damage=False,
        states=(),
        loss_basis=response.people_basis,
        model_error=response.model_error,
    )
