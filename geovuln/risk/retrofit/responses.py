"""The response of the classes that the options start from or lead to.

These classes get tables of their own, so that the run's tables, and its digits, stay as they are.
They take the run's random numbers, so that a draw's saving belongs to that draw's loss.
"""

from collections.abc import Sequence
from dataclasses import replace

from geovuln.errors import InputError, assume, listing
from geovuln.risk.response import Response, Retrofit, with_measures_of
from geovuln.risk.retrofit.options import Option
from geovuln.risk.tabulation import response_of_deaths
from geovuln.vulnerability.damage_tables import tabulate
from geovuln.vulnerability.loss_ratios import LossRatios
from geovuln.vulnerability.model_choice import ModelChoice
from geovuln.vulnerability.mortality.casualties import Casualties


def with_retrofit(
    response: Response, casualties: Casualties | None, options: Sequence[Option]
) -> Response:
    """Add options to a paired response.

    The classes that the stock lacks must be among the response's `spare` ones, and in `casualties`.
    """
    if not options:
        return response
    if not response.has_value:
        _require_deaths_alone(response, options)
    named = (name for option in options for name in (*option.sources, option.target))
    classes = list(dict.fromkeys(named))

    first, *others = (_for_classes(of_cost, classes) for of_cost in response.of_costs)
    if casualties is not None:
        first = _with_deaths(first, response, casualties)
        if casualties.functions is not None:
            others.append(_drawn_with(response_of_deaths(first), response.added[-1]))
    components = (first, *others)

    tables = with_measures_of(response.tables, [each.tables for each in components])
    if further := [name for name in tables.measures if name not in response.tables.measures]:
        assume(
            f"retrofit: the options need shaking on {listing(further)} too. So any fields that are "
            "drawn differ from those of a run without them. The means are the same."
        )
    return replace(response, tables=tables, retrofit=Retrofit(tuple(options), components))


def _require_deaths_alone(response: Response, options: Sequence[Option]) -> None:
    """Refuse what options cannot tell for assets that have no costs."""
    if response.casualties is None:
        raise InputError(
            "retrofit: an option saves money or lives, and this run counts neither. Add the "
            "assets' costs, or [casualties]."
        )
    for number, option in enumerate(options, 1):
        if option.cost is not None:
            raise InputError(
                f"retrofit[{number}]: cost is a share of the value, and the assets have none. Add "
                "their costs, or remove cost."
            )


def _for_classes(own: Response, classes: list[str]) -> Response:
    """Return the response of one cost for these classes, without deaths."""
    fragility, known, ratios = own.spare or (own.fragility, own.classes, own.ratios)
    rows = list(map(known.index, classes))
    response = replace(
        own,
        fragility=fragility,
        classes=classes,
        tables=tabulate(fragility, classes),
        ratios=LossRatios(ratios.mean[rows], ratios.strength[rows]),
        states=(),
        casualties=None,
        added=(),
        spare=None,
    )
    return _drawn_with(response, own)


def _with_deaths(response: Response, own: Response, casualties: Casualties) -> Response:
    assert own.casualties is not None
    lacking = [name for name in response.classes if name not in casualties.table.index]
    if lacking:
        raise InputError(
            f"the casualties lack the class {listing(lacking)}, which a retrofit leads to. Pass it "
            "to `assign_casualties` as `retrofitted`."
        )
    if casualties.functions is not None:
        # The run may have left out those on a measure that its shaking lacks.
        functions = casualties.functions.with_classes_of(own.added[-1].fragility)
        casualties = replace(casualties, functions=functions)
    casualties = casualties.on_curves(response.fragility, response.classes)
    # The stock's rates come first, so that they are drawn as in the run itself.
    rates = {**own.casualties.rates, **casualties.rates}
    casualties = replace(casualties, indoors=own.casualties.indoors, rates=rates)
    return replace(response, casualties=casualties)


def _drawn_with(response: Response, own: Response) -> Response:
    """Make a response draw its models, curves and loss ratios as the run's `own` does."""
    by_class = [each.fragility.of_class(name) for each in (own, response) for name in each.classes]
    among_all = ModelChoice.of(by_class)
    choice = replace(among_all, shares=among_all.shares[len(own.classes) :])
    return replace(response, tables=replace(response.tables, choice=choice), drawn_with=own)
