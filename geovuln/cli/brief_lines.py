"""What `check` tells of the brief."""

from collections.abc import Iterator

from geovuln.common.language import language
from geovuln.errors import listing
from geovuln.job.study import Study
from geovuln.report.brief.paper import paper_of
from geovuln.report.story.place import Footprint, place_name


def brief_rows(study: Study) -> Iterator[tuple[str, str]]:
    """Yield the brief's place, language and paper, and any names that it could not print."""
    if not study.job.output.report:
        return
    words = language(study.job.output.language)
    place = place_name(Footprint(study.case.exposure.sites), study.country, words)
    yield "Brief", f"{place}; in {words.texts['names'][0]}, on {paper_of(study)} paper"
    names = [study.job.output.title or "", *study.case.response.classes]
    if study.zones is not None:
        names += map(str, study.zones.table["zone"])
    if all(name.isascii() for name in names):
        return
    from geovuln.report.brief.fonts import lacks_font  # matplotlib is slow to import

    if unprintable := list(filter(lacks_font, names)):
        yield "  no font for", f"{listing(unprintable, 3)}; install one, such as one of Noto's"
