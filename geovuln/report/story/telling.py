"""Putting a run's story together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from geovuln.common.language import ENGLISH, language
from geovuln.job.study import Study
from geovuln.report.story import advice, event, figures, tables, trust
from geovuln.report.story.place import Footprint, place_name
from geovuln.risk.losses import Losses


@dataclass(frozen=True, eq=False)
class Story:
    """What someone who decides should know of a run. All of it is plain text, with no markup."""

    title: str  # the job's own, or else one of the place and the earthquake
    place: str
    event: list[str]  # sentences on the earthquake, and on whom it shakes
    alerts: list[str]  # what must be read before the figures, apart from the run's warnings
    figures: list[figures.KeyFigure]
    reading: list[str]  # sentences on how to read the figures
    places: tables.Table | None  # the worst zones, towns or assets
    causes: tables.Table | None  # the classes that do the most harm
    advice: list[advice.Passage]  # what drives the rare losses, and the best retrofit option
    trust: list[str]

    def texts(self) -> Iterator[str]:
        """Yield each text that may hold words of the user's."""
        yield from (self.title, *self.event)
        for figure in self.figures:
            yield from (figure.label, figure.unit)
        for table in filter(None, [self.places, self.causes]):
            yield from (row.name for row in table.rows)
        for passage in self.advice:
            yield from (passage.heading, *passage.sentences)


def tell_story(
    summary: Mapping[str, Any], study: Study, losses: Losses, code: str = ENGLISH
) -> Story:
    """Tell a run's story in the language of a code."""
    words = language(code)
    footprint = Footprint(study.case.exposure.sites)
    place = place_name(footprint, study.country, words)
    return Story(
        title=study.job.output.title or event.title(study, place, words),
        place=place,
        event=list(event.sentences(summary, study, footprint.towns, words)),
        alerts=list(trust.alerts(summary, words)),
        figures=figures.key_figures(summary, words),
        reading=list(figures.reading(summary, words)),
        places=tables.worst_places(study, losses, footprint, words),
        causes=tables.worst_classes(study, losses, words),
        advice=list(advice.passages(summary, study.stock, words)),
        trust=list(trust.limits(summary, study, words)),
    )
