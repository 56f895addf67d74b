"""What the summary says of retrofit options."""

import pandas as pd

# Before Python 3.12, pydantic cannot check a dictionary against the standard library's TypedDict.
from typing_extensions import TypedDict

from geovuln.job.study import Study
from geovuln.risk.losses import Losses
from geovuln.risk.retrofit.options import Option
from geovuln.risk.retrofit.ranking import Criterion, criterion_of, scores

_NAMED_ZONES = 5


class Saving(TypedDict):
    """An exact mean, and percentiles if the run has draws. Below 0, things get worse."""

    mean: float
    p05: float | None
    p50: float | None
    p95: float | None


# `from` is a word of Python, so no class body can declare it.
_Sources = TypedDict("_Sources", {"from": list[str]})


class OptionFacts(_Sources):
    """One option, over the whole area. What the run does not count is None."""

    number: int
    name: str
    to: str
    share: float
    buildings: float
    cost: float | None
    loss_avoided: Saving | None
    fatalities_avoided: Saving | None
    benefit_cost: Saving | None
    discount_rate: float | None
    years: float | None
    is_worse: bool
    zones: list[str]  # where it does most good, the best first


class RetrofitFacts(TypedDict):
    """A job's options, and the name of the best. That is None if none of them helps."""

    best: str | None
    ranked_by: Criterion
    annual: bool
    options: list[OptionFacts]


def retrofit_facts(study: Study, losses: Losses) -> RetrofitFacts | None:
    """Describe what each of the job's options saves, if it has any."""
    response = study.case.response
    if response.retrofit is None or losses.retrofit is None:
        return None
    criterion = criterion_of(response, study.annual)
    table = losses.retrofit.assign(score=scores(losses.retrofit, criterion))
    options = []
    score_of_name = {}
    for number, option in enumerate(response.retrofit.options, 1):
        rows = table[table["option"] == number]
        options.append(_option_facts(number, option, rows, study.annual))
        if rows["score"].iloc[0] > 0 and not options[-1]["is_worse"]:
            score_of_name[option.name] = rows["score"].iloc[0]
    best = max(score_of_name, key=score_of_name.__getitem__, default=None)
    return {"best": best, "ranked_by": criterion, "annual": study.annual, "options": options}


def _option_facts(number: int, option: Option, rows: pd.DataFrame, annual: bool) -> OptionFacts:
    whole = rows.iloc[0].dropna()
    zones = rows[rows["rank"].notna() & (rows["score"] > 0)]
    if len(zones) > 1 and (rows["rank"].dropna() == 1).all():  # no zone is better than another
        zones = zones[:0]
    return {
        "number": number,
        "name": option.name,
        "from": list(option.sources),
        "to": option.target,
        "share": option.share,
        "buildings": float(whole["buildings"]),
        "cost": _figure(whole, "cost"),
        "loss_avoided": _saving(whole, "loss_avoided"),
        "fatalities_avoided": _saving(whole, "fatalities_avoided"),
        "benefit_cost": _saving(whole, "benefit_cost"),
        "discount_rate": option.discount_rate if annual else None,
        "years": option.years if annual else None,
        "is_worse": bool(min(whole.get("loss_avoided", 0), whole.get("fatalities_avoided", 0)) < 0),
        "zones": list(map(str, zones["zone"][:_NAMED_ZONES])),
    }


def _figure(row: pd.Series, name: str) -> float | None:
    return float(row[name]) if name in row else None


def _saving(row: pd.Series, name: str) -> Saving | None:
    if name not in row:
        return None
    return {
        "mean": float(row[name]),
        "p05": _figure(row, f"{name}_p05"),
        "p50": _figure(row, f"{name}_p50"),
        "p95": _figure(row, f"{name}_p95"),
    }
