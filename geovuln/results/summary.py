"""The content of summary.json. It holds no clock time, so one job and seed give one summary."""

from dataclasses import asdict
from functools import partial
from typing import Any, cast

import pandas as pd

from geovuln.common.account import FileAccount
from geovuln.common.arrays import Floats
from geovuln.common.measures import by_period
from geovuln.errors import ranked
from geovuln.exposure.cells import Cells
from geovuln.hazard.rupture import Rupture
from geovuln.job.model import as_json
from geovuln.job.study import Stock, Study
from geovuln.results.built_up_facts import built_up_facts
from geovuln.results.earthquake_facts import intensity_facts, shaking_choices, station_facts
from geovuln.results.event_facts import event_facts
from geovuln.results.mix_facts import mix_facts
from geovuln.results.retrofit_facts import retrofit_facts
from geovuln.results.statistics import (
    damage_statistics,
    fatality_statistics,
    sampling_error_by_total,
    total_statistics,
)
from geovuln.results.summary_types import (
    CasualtyAssumptions,
    Checksum,
    ClassModels,
    CostLoss,
    EmpiricalToll,
    FragilitySummary,
    InputAccount,
    LogScores,
    SpectrumCheck,
    Summary,
    TreeSummary,
    Uncovered,
    VarianceShares,
    ZonalFit,
)
from geovuln.results.survey_counts import survey_counts
from geovuln.results.survey_reach import survey_reach
from geovuln.risk.annual import annual_loss_by_model
from geovuln.risk.basis import Basis
from geovuln.risk.exposure_model import mean_stock
from geovuln.risk.hazus_spectrum import uses_hazus_on_pga
from geovuln.risk.logic_tree import TreeLosses
from geovuln.risk.losses import Losses
from geovuln.risk.scenario import Earthquake
from geovuln.taxonomy.ties import tie_causes
from geovuln.version import RESULT_FORMAT, __version__
from geovuln.vulnerability.builtin import HAZUS_SPECTRUM_RATIO
from geovuln.vulnerability.combined import ClassFragility
from geovuln.vulnerability.loss_ratios import DEFAULT_LOSS_RATIOS


def summarise(
    study: Study,
    losses: Losses,
    gain: Floats,
    gain_by_attribute: dict[str, float],
    tree: TreeLosses | None,
    warnings: list[str],
) -> Summary:
    """Return a run's totals and provenance as plain JSON values.

    `gain` is the share of the mix's variance that more surveying would remove: one for each zone
    that has its own mix, or else one for the region. `gain_by_attribute` is the share that
    recording each attribute of the tied buildings would remove.
    """
    sites = study.case.exposure.sites
    survey = study.stock.survey
    statistics = partial(total_statistics, study=study, losses=losses)
    response = study.case.response
    loss = statistics("loss") if response.has_value else None
    damage = damage_statistics(study, losses)
    counts_deaths = response.casualties is not None
    has_annual_deaths = counts_deaths and study.annual
    has_event_deaths = counts_deaths and not study.annual
    extras = {name: statistics(name) for name in response.extras if not study.annual}
    doubts, assumptions = ranked(warnings)
    # The casts are of dictionaries from the folders below, which cannot import these types.
    return {
        "format_version": RESULT_FORMAT,
        "version": __version__,
        "cells": len(sites) if isinstance(sites, Cells) else 0,
        "assets": 0 if isinstance(sites, Cells) else len(sites),
        "country": None if study.country is None else study.country.code,
        "population": float(sites.population.sum()) if isinstance(sites, Cells) else None,
        "built_up": built_up_facts(study),
        "uncovered": cast(Uncovered, dict(study.uncovered)),
        "buildings": float(losses.classes["buildings"].sum()),
        "value": float(losses.classes["value"].sum()) if response.has_value else None,
        "stock_figures": asdict(study.figures),
        "composition": _class_shares(study, losses).to_dict(),
        "earthquake": shaking_choices(study),
        "intensity": intensity_facts(study),
        "stations": station_facts(study),
        "draws": len(losses.draws),
        "loss": None if study.annual else loss,
        "annual_loss": loss if study.annual else None,
        "event_set": event_facts(study),
        "loss_by_type": _loss_by_type(study, losses),
        "damage": None if damage is None else {state: damage[state]["mean"] for state in damage},
        "damage_statistics": damage,
        "annual_fatalities": statistics("fatalities") if has_annual_deaths else None,
        "fatalities": fatality_statistics(study, losses) if has_event_deaths else None,
        "pager_fatalities": _pager_fatalities(study),
        "collapsed": extras.get("collapsed"),
        "displaced": extras.get("displaced"),
        "sampling_error": sampling_error_by_total(study, losses),
        "casualties": _casualty_assumptions(study),
        "fragility": _fragility(study),
        "variance_shares": cast(VarianceShares, losses.variance_shares),
        "survey": None if survey is None else survey_counts(survey),
        "by_zone": _zonal_fit(study),
        "mix": mix_facts(study),
        "survey_advice": {
            "more_surveyed": study.job.output.more_surveyed,
            "gain": float(gain.max()),
            "tie_causes": _tie_causes(study.stock),
            "recording_gain": gain_by_attribute,
            "reach": survey_reach(study),
        },
        "retrofit": retrofit_facts(study, losses),
        "logic_tree": None if tree is None else cast(TreeSummary, tree.summary),
        "warnings": doubts + assumptions,
        "assumptions": assumptions,
        "job": as_json(_resolved_job(study)),
        "checksums": cast(list[Checksum], study.checksums),
        "account": list(map(_input_account, study.account)),
    }


def _pager_fatalities(study: Study) -> EmpiricalToll | None:
    toll = study.pager_deaths
    return None if toll is None else {"p05": toll.p05, "p50": toll.median, "p95": toll.p95}


def _loss_by_type(study: Study, losses: Losses) -> dict[str, CostLoss]:
    stock = mean_stock(study.case.exposure).sum(axis=0)
    return {
        name: {"value": float(stock[Basis.of_column(name)]), "mean": mean}
        for name, mean in losses.loss_by_type.items()
    }


def _input_account(account: FileAccount) -> InputAccount:
    return {
        "key": account.key,
        "file": account.file,
        "used": {
            part: {"meaning": use.meaning, "how": use.how} for part, use in account.used.items()
        },
        "unused": dict(account.unused),
        "notes": list(account.notes),
    }


def _class_shares(study: Study, losses: Losses) -> pd.Series:
    """Return the region's posterior mix if it is used everywhere, or else the mapped mix."""
    mix = study.composition
    if mix is not None and not (mix.by_zone or mix.surface or mix.known):
        return mix.table["posterior"]
    buildings = losses.classes["buildings"]
    return buildings / buildings.sum()


def _zonal_fit(study: Study) -> ZonalFit | None:
    if study.composition is None or study.composition.by_zone is None:
        return None
    by_zone = study.composition.by_zone
    return {
        "concentration": by_zone.concentration,
        "log_scores": cast(LogScores, by_zone.log_scores),
    }


def _casualty_assumptions(study: Study) -> CasualtyAssumptions | None:
    casualties = study.case.response.casualties
    if casualties is None:
        return None
    functions = casualties.functions
    return {
        "indoors": casualties.indoors,
        "people": study.case.response.people_basis.column,
        "local_hour": casualties.local_hour,
        "method": casualties.method,
        "calibrated": casualties.calibration is not None,
        "functions": None if functions is None else functions.name,
        "classes": casualties.table.to_dict("index") if functions is None else {},
    }


def _fragility(study: Study) -> FragilitySummary:
    """Tell which models each class rests on, and the annual loss under each model alone."""
    case = study.case
    classes: dict[str, ClassModels] = {}
    for name in case.response.classes:
        curves = case.response.fragility.of_class(name)
        classes[name] = {
            "measure": curves.measures[0],
            "measures": measure_weights(curves),
            "weights": curves.model_weights,
            "observed": curves.observed_buildings,
            "observed_counts_as": effective_buildings(curves),
        }
    loss_by_model = None
    if not isinstance(case.hazard, Earthquake):
        loss_by_model = annual_loss_by_model(case.exposure, case.hazard, case.response)
    return {
        "classes": classes,
        "annual_loss_by_model": loss_by_model,
        "hazus_spectrum": spectrum_check(study),
        "model_error": case.response.model_error,
    }


def spectrum_check(study: Study) -> SpectrumCheck | None:
    """Tell how the shaking suits Hazus's curves on PGA, or return None if they are not used."""
    if not uses_hazus_on_pga(study.case.response):
        return None
    spectrum = study.hazus_spectrum
    return {
        "reference": HAZUS_SPECTRUM_RATIO,
        "ratio": None if spectrum is None else spectrum.ratio,
        "loss_factor": None if spectrum is None else spectrum.loss_factor,
        "is_far": None if spectrum is None else spectrum.is_far,
    }


def measure_weights(curves: ClassFragility) -> dict[str, float]:
    """Return what the curves on each measure count for in a class's mean damage."""
    weights = dict.fromkeys(by_period(curves.measures), 0.0)
    for part, weight in zip(curves.parts, curves.part_weights, strict=True):
        weights[part.measure] += float(weight)
    return weights


def effective_buildings(curves: ClassFragility) -> float:
    """Return the buildings that a class's observed damage counts as against its models."""
    evidence = [part.evidence for part in curves.parts if part.evidence is not None]
    return float(max((each.effective_buildings for each in evidence), default=0))


def _tie_causes(stock: Stock) -> dict[str, int]:
    if stock.survey is None or stock.scheme is None or stock.weights is None:
        return {}
    return tie_causes(stock.survey, stock.scheme, stock.weights)


def _resolved_job(study: Study) -> dict[str, Any]:
    """Return the job's keys, with the defaults that follow from other keys filled in.

    A default is filled in only where the job then still means the same.
    """
    keys = study.job.to_dict()
    if study.job.logic_tree is None:  # a branch may change the keys that they follow from
        stated = keys["hazard"].get("rupture", {})
        # An assumed depth or rake is left out: once stated, it could change the tectonic setting.
        is_stated_in_full = {"depth", "dip", "rake"} <= set(stated) and "file" not in stated
        if isinstance(study.rupture, Rupture) and is_stated_in_full:
            keys["hazard"]["rupture"] = asdict(study.rupture)
        if study.case.response.states:
            keys["vulnerability"].setdefault("loss_ratios", list(DEFAULT_LOSS_RATIOS))
        if study.stock.weights is not None and study.stock.matrix is None:
            keys["exposure"]["weights"] = dict(study.stock.weights)
    return keys
