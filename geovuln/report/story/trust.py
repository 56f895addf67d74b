"""How far to trust a run. The scores on past earthquakes are those of docs/hindcast.md."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from geovuln.common.class_table import RURAL
from geovuln.common.language import Language
from geovuln.exposure.countries.homes import VALUE_SPREAD, country_homes
from geovuln.hazard.shakemap import ShakeMap
from geovuln.job.study import Study
from geovuln.report.headline import has_moderate_toll
from geovuln.report.synthetic import is_synthetic
from geovuln.vulnerability.model_words import default_in_words

# A mix that counts as fewer buildings than this is called a guess.
_GUESSED_BELOW = 5
# A survey of fewer homes than this knows a share to no better than a tenth.
_FEW_SURVEYED = 25
_DEEP_KM = 60


def alerts(summary: Mapping[str, Any], words: Language) -> Iterator[str]:
    """Say what must be known before any figure is read."""
    if is_synthetic(summary):
        yield words.say("alerts.synthetic")
    if not summary["draws"]:
        yield words.say("alerts.no_draws")
    if left_out := round(summary["uncovered"]["population"]):
        yield words.say("alerts.uncovered", people=words.count(left_out))


def limits(summary: Mapping[str, Any], study: Study, words: Language) -> Iterator[str]:
    """Say how wrong the figures may be, what they rest on, and what they leave out."""
    if study.annual:
        yield words.say("trust.annual")
    else:
        yield words.say("trust.estimate" if _has_happened(study) else "trust.scenario")
        key = "trust.tested" if _is_as_tested(summary, study) else "trust.untested"
        yield words.say(key) + (f" {words.say(f'{key}_range')}" if summary["draws"] else "")
        if has_moderate_toll(summary):
            yield words.say("trust.moderate_toll")
        if summary["fatalities"] and study.rupture and (study.rupture.depth or 0) > _DEEP_KM:
            yield words.say("trust.deep")
    if stock := _stock(summary, study, words):
        yield stock
    # The buildings of a population raster are those that house its people.
    yield words.say("trust.only_homes" if summary["cells"] else "trust.only_shaking")


def _has_happened(study: Study) -> bool:
    if isinstance(study.source, ShakeMap):
        return not study.source.is_scenario
    return study.job.hazard.stations is not None


def _has_country_homes(study: Study) -> bool:
    """Tell whether the homes are the built-in ones, perhaps in the table that `new` wrote."""
    if study.job.exposure.has_builtin_homes:
        return True
    if study.country is None or study.composition is None:
        return False
    builtin = country_homes(study.country).set_index("class")
    if len(study.stock.classes) != len(builtin):
        return False
    own = study.stock.classes.set_index("class").reindex_like(builtin).astype(float)
    # The plugin gives the shares in per cent.
    shares = ["proportion", RURAL]
    own[shares] *= builtin[shares].sum() / own[shares].sum()
    return bool(np.allclose(own, builtin))


def _is_as_tested(summary: Mapping[str, Any], study: Study) -> bool:
    """Tell whether the run has the homes, value, shaking, curves and deaths that were scored."""
    job = study.job
    response = study.case.response
    keys = job.vulnerability
    own = (job.exposure.value_per_person, job.hazard.gmf, keys.loss_ratios, keys.observed)
    return (
        _has_country_homes(study)
        and all(value is None for value in own)
        and job.exposure.spread_of_value >= VALUE_SPREAD
        and summary["job"]["hazard"].get("gmm", "auto") == "auto"
        and default_in_words(response.fragility.name) is not None
        and response.model_error
        and (summary["casualties"] is None or summary["casualties"]["calibrated"])
    )


def _stock(summary: Mapping[str, Any], study: Study, words: Language) -> str | None:
    if study.composition is None:
        return None
    if survey := summary["survey"]:
        homes = survey["buildings"] - survey.get("not_homes", 0) - survey["unclassed"]
        key = "trust.surveyed" if homes >= _FEW_SURVEYED else "trust.barely_surveyed"
        return words.say(key, number=words.digits(homes))
    if _has_country_homes(study):
        return words.say("trust.builtin")
    is_guessed = study.composition.concentration < _GUESSED_BELOW
    return words.say("trust.guessed" if is_guessed else "trust.listed")
