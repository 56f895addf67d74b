"""Retrofit options in words: as `check` tells them, and as a run's results."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from geovuln.common.formatting import amount, rough
from geovuln.errors import listing
from geovuln.job.study import Study
from geovuln.results.retrofit_facts import RetrofitFacts, Saving
from geovuln.risk.retrofit.costs import Works

_Rows: TypeAlias = Iterator[tuple[str, str]]


def option_rows(study: Study) -> _Rows:
    """Yield what each option was taken to mean."""
    exposure = study.case.exposure
    response = study.case.response
    if response.retrofit is None:
        return
    works = Works(exposure, exposure.rows(None), response)
    buildings = works.buildings().sum(axis=1)
    costs = works.costs().sum(axis=1)
    first = response.retrofit.components[0]
    currency = study.job.exposure.currency or ""
    for index, option in enumerate(response.retrofit.options):
        yield f"Retrofit {index + 1}", option.name
        which = f"{100 * option.share:.3g}% of {listing(option.sources)}"
        yield "  buildings", f"{amount(buildings[index])}: {which}"
        curves = first.fragility.of_class(option.target)
        yield "  become", f"{option.target}, with curves of {listing(curves.model_weights)}"
        if first.casualties is not None and first.collapses:
            row = first.casualties.table.loc[option.target]
            yield "  death rate then", f"{row['rate']:.3g}, that of {row['rate_of']}"
        if option.cost:
            money = f"{amount(costs[index])} {currency}".strip()
            yield "  cost", f"{money}: {100 * option.cost:.3g}% of their value"
        if option.cost and study.annual:
            rate = f"{100 * option.discount_rate:.3g}% a year"
            yield "  benefit", f"the loss avoided in {option.years:g} years, discounted at {rate}"


def saving_rows(facts: RetrofitFacts | None, currency: str) -> _Rows:
    """Yield each option's mean savings, with the ranges that hold 9 outcomes in 10."""
    if facts is None:
        return
    each_year = " a year" if facts["annual"] else ""
    for option in facts["options"]:
        verdict = "makes things worse" if option["is_worse"] else ""
        if option["name"] == facts["best"] and len(facts["options"]) > 1:
            verdict = "the best option"
        yield f"Retrofit {option['number']}: {option['name']}", verdict
        if loss := option["loss_avoided"]:
            yield from _with_range(f"mean loss avoided{each_year}", loss, amount, currency)
        if deaths := option["fatalities_avoided"]:
            yield from _with_range(f"mean deaths avoided{each_year}", deaths, rough)
        if option["cost"] is not None:
            yield "  cost", f"{amount(option['cost'])} {currency}"
        if ratio := option["benefit_cost"]:
            terms = f"{option['years']:g} years at {100 * (option['discount_rate'] or 0):.3g}%"
            yield from _with_range(f"benefit over cost, {terms}", ratio, rough)
        if option["zones"]:
            yield "  best zone", option["zones"][0]


def _with_range(label: str, saving: Saving, write: Callable[[float], str], unit: str = "") -> _Rows:
    yield f"  {label}", f"{write(saving['mean'])} {unit}".strip()
    if saving["p05"] is not None and saving["p95"] is not None:
        span = f"{write(saving['p05'])} to {write(saving['p95'])} {unit}"
        yield "    5th to 95th percentile", span.strip()
