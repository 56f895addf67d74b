"""The earthquake in words, and whom it shakes."""

from collections.abc import Iterator, Mapping
from typing import Any

from geovuln.common.degrees import NUMERALS
from geovuln.common.formatting import clock
from geovuln.common.language import Language
from geovuln.exposure.countries.borders import km_from_land
from geovuln.exposure.countries.towns import Towns
from geovuln.hazard.fault import AnyRupture
from geovuln.hazard.shakemap import ShakeMap
from geovuln.job.study import Study
from geovuln.report.story.place import point_in_words

# The coast is not exact, so an epicentre nearer to it than this is not said to be at sea.
_AT_SEA_KM = 4
# The story names the highest degree of shaking that at least this share of the people feel.
_MANY = 0.25
_NEARLY_ALL = 0.95


def title(study: Study, place: str, words: Language) -> str:
    """Return a title for a job that has none."""
    if study.annual:
        return words.say("event.title_annual", place=place)
    if study.source is None or not study.source.magnitude:
        return words.say("event.title_no_magnitude", place=place)
    return words.say("event.title", place=place, magnitude=_magnitude(study.source, words))


def sentences(
    summary: Mapping[str, Any], study: Study, towns: Towns, words: Language
) -> Iterator[str]:
    """Say what strikes, when, and whom. `towns` are those of the study."""
    if study.annual:
        yield words.say("event.event_set" if summary.get("event_set") else "event.annual")
    elif study.rupture is not None:
        yield _rupture(study.rupture, towns, words)
    elif isinstance(study.source, ShakeMap):
        yield _shakemap(study.source, words)
    else:
        yield words.say("event.fields")
    if study.job.casualties is not None and not study.annual:
        if study.job.casualties.local_hour is not None:
            yield words.say("event.hour", time=clock(study.job.casualties.local_hour))
        elif study.job.casualties.indoors in ("night", "day"):
            yield words.say(f"event.{study.job.casualties.indoors}")
    yield _exposed(summary, words)


def _magnitude(source: AnyRupture | ShakeMap, words: Language) -> str:
    return words.digits(round(source.magnitude or 0, 1))


def _rupture(rupture: AnyRupture, towns: Towns, words: Language) -> str:
    where = point_in_words(rupture.lon, rupture.lat, words, towns)
    if km_from_land(rupture.lon, rupture.lat) > _AT_SEA_KM:
        where = words.say("event.at_sea", where=where)
    assert rupture.depth is not None  # loading fills it in
    depth = words.digits(round(rupture.depth))
    return words.say(
        "event.rupture", magnitude=_magnitude(rupture, words), where=where, depth=depth
    )


def _shakemap(shakemap: ShakeMap, words: Language) -> str:
    key = "event.named_map" if shakemap.description else "event.unnamed_map"
    name = words.say(key, name=shakemap.description)
    key = "event.shakemap" if shakemap.magnitude else "event.shakemap_no_magnitude"
    return words.say(key, magnitude=_magnitude(shakemap, words), map=name)


def _exposed(summary: Mapping[str, Any], words: Language) -> str:
    if summary["population"] is None:
        number = round(summary["buildings"])
        key = "event.one_asset" if number == 1 else "event.assets"
        return words.say(key, number=words.digits(number))
    everyone = words.count(summary["population"])
    by_degree = summary["intensity"] and summary["intensity"]["people_expected"]
    for degree in reversed(words.texts["degrees"]) if by_degree else ():
        shaken = sum(by_degree[each] for each in NUMERALS[NUMERALS.index(degree) :])
        share = shaken / summary["population"]
        if share >= _MANY:
            key = "event.all_shaken" if share >= _NEARLY_ALL else "event.shaken"
            felt_as = words.say(f"degrees.{degree}")
            return words.say(key, all=everyone, people=words.count(shaken), degree=felt_as)
    return words.say("event.residents", all=everyone)
