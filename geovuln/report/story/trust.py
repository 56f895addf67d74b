"""How far to trust a run. The scores on past earthquakes are those of docs/hindcast.md."""

from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

from geovuln.common.language import Language
from geovuln.hazard.shakemap import ShakeMap
from geovuln.job.study import Study
from geovuln.report.headline import has_moderate_toll
from geovuln.vulnerability.model_words import default_in_words

# A mix that counts as fewer buildings than this is called a guess.
_GUESSED_BELOW = 5
_DEEP_KM = 60


def alerts(summary: Mapping[str, Any], words: Language) -> Iterator[str]:
    """Say what must be known before any figure is read."""
    # A Windows path takes either kind of slash.
    names = [PureWindowsPath(file["path"]).name for file in summary["checksums"]]
    if any("synthetic" in name.lower() for name in names):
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
    has_homes = study.job.exposure.has_builtin_homes
    yield words.say("trust.only_homes" if has_homes else "trust.only_shaking")


def _has_happened(study: Study) -> bool:
    if isinstance(study.source, ShakeMap):
        return not study.source.is_scenario
    return study.job.hazard.stations is not None


def _is_as_tested(summary: Mapping[str, Any], study: Study) -> bool:
    """Tell whether the run has the homes, curves, range and deaths that were scored."""
    response = study.case.response
    return (
        study.job.exposure.has_builtin_homes
        and default_in_words(response.fragility.name) is not None
        and response.model_error
        and (summary["casualties"] is None or summary["casualties"]["calibrated"])
    )


def _stock(summary: Mapping[str, Any], study: Study, words: Language) -> str | None:
    if study.composition is None:
        return None
    if survey := summary["survey"]:
        counted = round(survey["buildings"] - survey["unclassed"])
        return words.say("trust.surveyed", number=words.digits(counted))
    if study.job.exposure.has_builtin_homes:
        return words.say("trust.builtin")
    is_guessed = study.composition.concentration < _GUESSED_BELOW
    return words.say("trust.guessed" if is_guessed else "trust.listed")
