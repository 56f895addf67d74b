"""A job's inputs in words, as `check` tells them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from geovuln.cli.brief_lines import brief_rows
from geovuln.cli.built_up_lines import built_up_rows
from geovuln.cli.hazard_lines import hazard_rows
from geovuln.cli.mix_lines import mix_rows
from geovuln.cli.retrofit_lines import option_rows
from geovuln.common.formatting import amount, clock, span
from geovuln.errors import counted, listing
from geovuln.job.study import Study
from geovuln.results.summary import (
    effective_buildings,
    measure_weights,
    spectrum_check,
)
from geovuln.results.survey_counts import survey_text
from geovuln.results.survey_reach import reach_rows
from geovuln.risk.basis import Basis
from geovuln.risk.exposure_model import GridExposure, mean_stock
from geovuln.risk.run_cost import estimate, seconds_of_draws, simulation_workers
from geovuln.risk.scenario import Earthquake
from geovuln.vulnerability.combined import ClassFragility
from geovuln.vulnerability.model_words import default_in_words

_Rows: TypeAlias = Iterator[tuple[str, str]]
_DRAW_WORDS = {
    "shared": "high or low for all classes together",
    "by_class": "for each class apart",
    "independent": "for each building apart",
}


def check_lines(study: Study, workers: int | None) -> _Rows:
    """Yield rows of (input, what it was taken to mean), and then the cost of a run.

    An indented label belongs to the row above.
    """
    yield from _site_rows(study)
    yield from _stock_rows(study)
    yield from hazard_rows(study)
    yield from _vulnerability_rows(study)
    yield from _casualty_rows(study)
    yield from option_rows(study)
    yield from _tree_rows(study)
    yield from brief_rows(study)
    yield from _cost_rows(study, workers)


def account_lines(study: Study) -> _Rows:
    """Yield rows of (file, what its columns were read as), each followed by what was not used."""
    for account in study.account:
        yield account.file or account.key, listing(account.used_in_words(), 12)
        if account.unused:
            yield "  not used", listing(account.unused_in_words())
        if account.notes:
            yield "  note", "; ".join(account.notes)


def _site_rows(study: Study) -> _Rows:
    exposure = study.case.exposure
    if isinstance(exposure, GridExposure):
        cells = exposure.sites
        people = cells.population.sum()
        km2 = cells.grid.cell_areas(cells.row[:1], cells.col[:1])[0]
        rows, columns = cells.grid.shape
        cell_count = counted(len(cells), "cell")
        yield "Population", f"{people:,.0f} people in {cell_count} of {km2:.3g} km²"
        yield "Grid", f"{rows:,} rows by {columns:,} columns, {cells.grid.crs.name}"
        yield from built_up_rows(study)
    else:
        yield "Assets", f"{len(exposure.sites):,} of the classes {listing(exposure.classes)}"
    sites = exposure.sites
    yield "Extent", f"lon {span(sites.lon, '.3f')}, lat {span(sites.lat, '.3f')}"
    if study.country is not None:
        how = "as stated" if study.job.exposure.country else "found from the place"
        yield "Country", f"{study.country.name}, {how}"


def _stock_rows(study: Study) -> _Rows:
    exposure = study.case.exposure
    stock = study.stock
    composition = study.composition
    totals = mean_stock(exposure).sum(axis=0)
    worth = f"{amount(totals[Basis.VALUE])} {study.job.exposure.currency or ''}"
    noun = "buildings" if isinstance(exposure, GridExposure) else "elements"
    response = study.case.response
    costs = f"worth {worth}" if response.has_value else "with no costs"
    yield "Stock", f"{amount(totals[Basis.NUMBER])} {noun}, {costs}"
    if figures := study.figures.in_words(study.job.exposure.currency):
        yield "  to judge it by", "; ".join(figures)
    if study.job.exposure.has_builtin_homes:
        yield "  homes", "built in for the country, as the job names no classes"
    if spread := study.job.exposure.spread_of_value:
        yield "  value", f"uncertain, by a typical factor of {np.exp(spread):.1f}"
    if composition is not None and composition.strata is not None:
        mixes = (f"{each.name} ({amount(each.people)} people)" for each in composition.strata.each)
        yield "  mixes", listing(mixes)
    if len(response.of_costs) > 1:
        for cost in response.of_costs:
            value = amount(totals[cost.loss_basis])
            yield f"  {cost.loss_basis.column}", f"{value}, on {cost.fragility.name}"
    if stock.survey is not None and stock.scheme is not None:
        yield "Survey", f"{survey_text(stock.survey)}; scheme {stock.scheme.name}"
        yield from reach_rows(study)
    if stock.matrix is not None and stock.scheme is not None:
        yield "Converted to", f"{len(exposure.classes)} of the classes of {stock.scheme.name}"
    if composition is not None:
        of_ties = "; tied classes vary more" if composition.splits else ""
        yield "Concentration", f"{composition.concentration:g}{of_ties}"
        if composition.by_zone is not None:
            strength = counted(composition.by_zone.concentration, "building")
            yield "Mix by zone", f"the region counts as {strength} in each"
        yield from mix_rows(composition)
    if study.zones is not None:
        occupied = len(set(study.zones.of_cell))
        contents = "people" if composition else "assets"
        yield "Zones", f"{len(study.zones.table):,}, of which {occupied:,} with {contents}"


def _vulnerability_rows(study: Study) -> _Rows:
    response = study.case.response
    keys = study.job.vulnerability
    class_curves = [response.fragility.of_class(name) for name in response.classes]
    names = listing(cost.fragility.name for cost in response.of_costs)
    yield "Functions" if response.fragility.gives_loss else "Fragility", names
    if words := default_in_words(response.fragility.name):
        yield "  which is", words
    yield from _measure_rows(class_curves)
    yield from _spectrum_rows(study)

    uncertain = len(response.tables.uncertain_classes)
    if uncertain:
        classes = f"{uncertain} of {len(class_curves)} classes"
        yield "  uncertain curves", f"for {classes}, combined by {keys.combination}"
    if response.varies and study.draws:
        yield "  drawn", f"{_DRAW_WORDS[response.fragility_draws]} ({response.fragility_draws})"
    if response.model_error and study.draws:
        yield "  model error", "drawn, at the size that real earthquakes show; no mean moves"

    observed = [_observed_text(curves) for curves in class_curves if curves.observed_buildings]
    if observed:
        yield "  observed", listing(observed)

    if response.states and response.has_value:
        by_state = zip(response.states, response.ratios.mean.T, strict=True)
        text = ", ".join(f"{state} {span(ratios, 'g')}" for state, ratios in by_state)
        yield "Loss ratios", f"{text}; uncertain" if response.ratios.varies else text


def _observed_text(curves: ClassFragility) -> str:
    buildings = curves.observed_buildings
    return f"{curves.name} ({buildings:,.0f}, counting as {effective_buildings(curves):,.0f})"


def _measure_rows(class_curves: list[ClassFragility]) -> _Rows:
    """List the classes with curves on several measures. Those with like weights share a row."""
    classes_with: dict[str, list[str]] = defaultdict(list)
    for curves in class_curves:
        weights = measure_weights(curves)
        if len(weights) > 1:
            text = ", ".join(f"{measure} {weight:.0%}" for measure, weight in weights.items())
            classes_with[text].append(curves.name)
    for text, names in classes_with.items():
        yield "  on several measures", f"{text}, for {listing(names)}"


def _spectrum_rows(study: Study) -> _Rows:
    check = spectrum_check(study)
    if check is not None:
        found = "not checked" if check["ratio"] is None else f"{check['ratio']:.2f}"
        yield "  SA(1.0) / PGA", f"{found}; Hazus's curves on PGA assume {check['reference']:g}"


def _casualty_rows(study: Study) -> _Rows:
    casualties = study.case.response.casualties
    if casualties is None:
        return
    exposure = study.case.exposure
    basis = study.case.response.people_basis
    people = mean_stock(exposure)[:, basis].sum()
    when = "" if casualties.local_hour is None else f" at {clock(casualties.local_hour)}"
    if basis is Basis.RESIDENTS:
        yield "Deaths", f"{casualties.indoors:.0%} of {people:,.0f} residents indoors{when}"
    else:
        yield "Deaths", f"{people:,.0f} people indoors, as the exposure has for {basis.column}"
    if casualties.functions is not None:
        yield "  functions", casualties.functions.name
        return
    yield "  collapse", casualties.method
    if study.draws and not study.annual and not isinstance(exposure, GridExposure):
        yield "  drawn", "for each building: whether it collapses, and its own rate"
    for (material, rate), classes in casualties.table.groupby(["rate_of", "rate"]):
        yield f"  rate of {material}", f"{rate:.3g}, for {listing(classes.index)}"


def _tree_rows(study: Study) -> _Rows:
    tree = study.job.logic_tree
    if tree is None:
        return
    yield "Logic tree", f"{len(study.branches):,} branches of {tree.portfolios:,} portfolios"
    for level, weights in study.levels.items():
        choices = [f"{choice} ({weight:.0%})" for choice, weight in weights.items()]
        yield f"  {level}", ", ".join(choices)


def _cost_rows(study: Study, workers: int | None) -> _Rows:
    exposure = study.case.exposure
    sites = len(exposure.sites)
    measures = len(study.case.response.tables.measures)
    mixes = len(exposure.totals)
    rows, columns = exposure.sites.grid.shape if isinstance(exposure, GridExposure) else (0, 0)
    threads = simulation_workers(workers, sites, measures)
    # The fields are drawn once for the job itself, and once for each distinct hazard of its tree.
    passes = 1 + len({branch.case.hazard_key for branch in study.branches.values()})
    hazard = study.case.hazard
    branches = hazard.shaking.sizes.get("model", 1) if isinstance(hazard, Earthquake) else 1
    savings = len(study.job.retrofit or ()) * len(study.case.response.tracked)
    seconds, memory = estimate(
        sites, rows * columns, measures, mixes, study.draws * passes, threads, branches, savings
    )
    if study.events is not None:  # an event takes about as long as three draws
        seconds += 3 * seconds_of_draws(sites, mixes, min(study.events.counts[1], 8192), threads)
    rough_seconds = float(f"{seconds:.1g}")
    yield "Workers", str(threads)
    yield "A run needs", f"about {rough_seconds:,.0f} s and {memory / 1e9:.1f} GB"
