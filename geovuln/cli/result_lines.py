"""A run's totals in words."""

from collections.abc import Iterator
from typing import Any, cast

from geovuln.cli.event_lines import return_period_rows
from geovuln.cli.retrofit_lines import saving_rows
from geovuln.common.countries import country_named
from geovuln.common.formatting import amount, percent, rough
from geovuln.report.headline import people
from geovuln.results.summary_types import Summary, TreeSummary

_Rows = Iterator[tuple[str, str]]


def result_lines(summary: Summary) -> list[tuple[str, str]]:
    """Return rows of (label, figure). An indented label belongs to the row above."""
    currency = summary["job"]["exposure"].get("currency", "")
    return [
        *return_period_rows(summary.get("event_set"), currency),
        *_loss_rows(summary, currency),
        *_death_rows(summary),
        *saving_rows(summary.get("retrofit"), currency),
        *_exposure_rows(summary, currency),
        *_variance_rows(summary),
        *_tree_rows(summary["logic_tree"], currency),
    ]


def _exposure_rows(summary: Summary, currency: str) -> _Rows:
    if code := summary.get("country"):
        yield "Country", country_named(code).name
    if summary["cells"]:
        yield "Populated cells", f"{summary['cells']:,}"
        yield "People", f"{summary['population']:,.0f}"
        yield "Buildings", amount(summary["buildings"])
    else:
        yield "Assets", f"{summary['assets']:,}"
        yield "Elements", amount(summary["buildings"])
    value = summary["value"]
    yield (
        "Value",
        "not given, so no loss is counted" if value is None else f"{amount(value)} {currency}",
    )


def _loss_rows(summary: Summary, currency: str) -> _Rows:
    annual = summary["loss"] is None
    loss = summary["annual_loss"] if annual else summary["loss"]
    if loss is None or summary["value"] is None:
        for state, number in (summary["damage"] or {}).items():
            yield f"Mean damage: {state}", amount(number)
        return
    figures = cast(dict[str, Any], loss)
    by_total = cast(dict[str, Any], summary.get("sampling_error", {}))
    errors = by_total.get("annual_loss" if annual else "loss", {})

    def spread_rows(labels: dict[str, str]) -> _Rows:
        for name, label in labels.items():
            yield label, f"{amount(figures[name])} {currency}"
            if errors.get(name):
                indent = "    " if label.startswith(" ") else "  "
                yield f"{indent}sampling error", f"{rough(errors[name])} {currency}"

    percentiles = {"p05": "  5th percentile", "p95": "  95th percentile"}
    if summary["draws"] and not annual:
        yield from spread_rows({"p50": "Median loss"} | percentiles)
    yield "Annual loss" if annual else "Mean loss", f"{amount(loss['mean'])} {currency}"
    yield "  share of value", percent(loss["mean"] / summary["value"], fine=annual)
    for name, part in summary.get("loss_by_type", {}).items():
        yield f"  {name.replace('_', ' ')}", f"{amount(part['mean'])} {currency}"
    if not summary["draws"]:
        yield "Range", "none, with 0 draws"
        return
    # The mean has a sampling error only with given fields or events, and in older results.
    if loss["standard_error"]:
        yield "  sampling error", f"{amount(loss['standard_error'])} {currency}"
    if annual:
        yield from spread_rows({"p50": "  median"} | percentiles)
    yield from spread_rows({"std": "  standard deviation"})


def _variance_rows(summary: Summary) -> _Rows:
    shares = cast(dict[str, float], summary["variance_shares"])
    for source, share in shares.items():
        if share:
            yield f"Variance: {source.replace('_', ' ')}", percent(share)


def _death_rows(summary: Summary) -> _Rows:
    annual: Any = summary["annual_fatalities"]
    deaths: Any = summary["fatalities"]
    if annual is not None:
        yield "Annual deaths", rough(annual["mean"])
        if summary["draws"]:
            yield "  5th to 95th percentile", f"{rough(annual['p05'])} to {rough(annual['p95'])}"
    if deaths is None:
        return
    if summary["draws"]:
        yield "Median deaths", people(deaths["p50"])
        yield "  5th to 95th percentile", f"{people(deaths['p05'])} to {people(deaths['p95'])}"
    yield "Mean deaths", rough(deaths["mean"])
    if pager := summary.get("pager_fatalities"):  # results of earlier releases lack the key
        yield "Deaths by PAGER's rates", people(pager["p50"])


def _tree_rows(tree: TreeSummary | None, currency: str) -> _Rows:
    if tree is not None:
        loss = tree["loss"]
        yield "Logic tree's branches", f"{tree['branches']:,}"
        yield "  mean loss", f"{amount(loss['mean'])} {currency}"
        yield "  5th percentile", f"{amount(loss['p05'])} {currency}"
        yield "  95th percentile", f"{amount(loss['p95'])} {currency}"
