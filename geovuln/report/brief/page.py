"""Laying out the brief. The text takes the room that it needs, and the map takes the rest."""

import datetime
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geovuln.common.language import Language
from geovuln.errors import assume, listing
from geovuln.job.study import Study
from geovuln.report.brief import parts, rupture_outline
from geovuln.report.brief.blocks import Block, Box
from geovuln.report.brief.fonts import MAIN_FAMILY, NO_FONT, lacks_font
from geovuln.report.brief.paper import SIZES
from geovuln.report.brief.parts import Styles
from geovuln.report.brief.place_map import PlaceMap
from geovuln.report.brief.shading import COLOURS, shading
from geovuln.report.drawing import RULE, report_style
from geovuln.report.story import tell_story
from geovuln.risk.losses import Losses
from geovuln.version import __version__

_MARGIN = 34
_TOP_AND_BOTTOM = 28
_GAP = 9
_GUTTER = 16
_LEGEND = 250
_KEY = 40  # about the height of the map's key
_SYMBOL = 13
# The map goes beside the tables, and not above them, if the sites are then this much larger.
_WORTH_BESIDE = 1.25
# The tables' rows, the text's scale and the map's least height. The first to fit is used.
_FITS = ((5, 1.1, 270), (5, 1, 185), (4, 1, 175), (4, 0.94, 165), (3, 0.9, 150), (3, 0.82, 0))
_IMAGE_DPI = 220


@dataclass(frozen=True, eq=False)
class _Layout:
    page: Block
    map_box: Box
    symbols: dict[str, tuple[float, float]]  # where the key shows "rupture" and "epicentre"


class Brief:
    """The brief of a run, in one language and on one size of paper."""

    def __init__(
        self,
        summary: Mapping[str, Any],
        study: Study,
        losses: Losses,
        words: Language,
        paper: str,
        date: datetime.date,
    ) -> None:
        self._summary = summary
        self._study = study
        self._words = words
        self._date = date
        self._size = SIZES[paper]
        self._width = self._size[0] - 2 * _MARGIN
        self._story = tell_story(summary, study, losses, words.code)
        self._shading = shading(study, losses, words)
        self._map = PlaceMap(study, words)
        self._unprintable = list(filter(lacks_font, [*self._story.texts(), self._warning() or ""]))

    def pdf(self) -> bytes:
        """Return the file's content. It holds no time of day."""
        if self._unprintable:
            assume(_no_font_message(self._unprintable))
        content = io.BytesIO()
        with report_style():
            figure = self.figure()
            is_main_font = all(text.get_fontfamily() == [MAIN_FAMILY] for text in figure.texts)
            # Type 42 looks best on a screen, but cannot hold every kind of font.
            matplotlib.rcParams["pdf.fonttype"] = 42 if is_main_font else 3
            metadata = {"Title": self._story.title, "Creator": "geovuln", "CreationDate": None}
            figure.savefig(content, format="pdf", dpi=_IMAGE_DPI, metadata=metadata)
        return content.getvalue()

    def figure(self) -> Figure:
        """Draw the page. Call it within `report_style`."""
        for rows, scale, least_height in _FITS:
            layout = self._layout(rows, Styles(scale))
            if layout.map_box.height >= least_height:
                break
        width, height = self._size
        # With any layout engine, even an idle one, the page would be drawn twice.
        matplotlib.rcParams["figure.constrained_layout.use"] = False
        figure = Figure(figsize=(width / 72, height / 72))
        layout.page.draw(figure)
        box = layout.map_box
        bottom = height - box.y - box.height
        axes = figure.add_axes(
            (box.x / width, bottom / height, box.width / width, box.height / height)
        )
        places = self._story.places
        self._map.draw(axes, self._shading, places.rows[:rows] if places else [])
        for name, (x, y) in layout.symbols.items():
            look: dict[str, Any] = {"marker": "*", "ms": 10, "mew": 0}
            ends = np.array([x])
            if name != "epicentre":
                look = {"linewidth": 1, "linestyle": "-" if name == "rupture" else "--"}
                ends = x + np.array([-5, 5])
            heights = np.full(len(ends), 1 - y / height)
            figure.add_artist(Line2D(ends / width, heights, color=rupture_outline.COLOUR, **look))
        return figure

    def _layout(self, rows: int, styles: Styles) -> _Layout:
        page = Block(self._size[0])
        page.put(self._top(styles), _MARGIN, _TOP_AND_BOTTOM)
        top = page.height + _GAP
        closing = self._closing(styles)
        bottom = self._size[1] - _TOP_AND_BOTTOM - closing.height
        page.put(closing, _MARGIN, bottom)
        bottom -= _GAP

        half = (self._width - _GUTTER) / 2
        contents = list(filter(None, [self._story.places, self._story.causes]))
        stacked = Block(half)
        abreast = Block(self._width)
        for position, content in enumerate(contents):
            table = parts.table(content, rows, half, styles)
            stacked.add(table, _GAP + 4)
            if len(contents) == 1:
                table = parts.table(content, rows, self._width, styles)
            abreast.put(table, position * (half + _GUTTER), 0)
        room = bottom - top - _KEY
        scale_above = self._map.scale_in(self._width, room - abreast.height - _GAP)
        is_tall = self._map.scale_in(half, room) > _WORTH_BESIDE * scale_above
        if is_tall and stacked.height <= bottom - top:
            page.put(stacked, _MARGIN + half + _GUTTER, top)
            map_width = half
        else:
            page.put(abreast, _MARGIN, bottom - abreast.height)
            bottom -= abreast.height + _GAP if contents else 0
            map_width = self._width

        key, symbols = self._key(map_width, styles)
        bottom -= key.height
        page.put(key, _MARGIN, bottom)
        symbols = {name: (x + _MARGIN, y + bottom) for name, (x, y) in symbols.items()}
        map_box = Box(_MARGIN, top, map_width, bottom - 3 - top, "none")
        return _Layout(page, map_box, symbols)

    def _top(self, styles: Styles) -> Block:
        story = self._story
        corners = [self._words.say("brief.name"), self._words.date(self._date)]
        block = parts.head(story, self._study.job.output.title, corners, self._width, styles)
        block.add(parts.alerts(story.alerts, self._warning(), self._width, styles), gap=6)
        block.add(parts.cards(story.figures, self._width, styles), gap=7)
        block.add(Block(self._width).write(" ".join(story.reading), styles.small), gap=3)
        return block

    def _warning(self) -> str | None:
        """Count the warnings that may make the result wrong, and quote the first."""
        assumed = self._summary["assumptions"]
        doubts = [message for message in self._summary["warnings"] if message not in assumed]
        if not doubts:
            return None
        key = "brief.one_warning" if len(doubts) == 1 else "brief.warnings"
        return self._words.say(key, number=len(doubts), first=doubts[0])

    def _key(self, width: float, styles: Styles) -> tuple[Block, dict[str, tuple[float, float]]]:
        """Set the map's key, and return where its symbols go."""
        key = Block(width)
        colours = parts.legend(
            self._shading.title, COLOURS, self._shading.limits, min(width, _LEGEND), styles
        )
        key.put(colours, 0, 0)
        symbols = {}
        is_beside = width > _LEGEND + 2 * _GUTTER
        x, y = (width / 2 + _GUTTER / 2, 8.0) if is_beside else (0.0, key.height + 2)
        for name in self._symbols():
            symbols[name] = (x + 5, y + styles.small.line_height / 2)
            label = Block(_LEGEND * 0.6).write(self._words.say(f"map.{name}"), styles.text(7.2), 1)
            key.put(label, x + _SYMBOL, y)
            x += _LEGEND * 0.3
        if self._summary["cells"]:
            key.add(Block(width).write(self._words.say("map.uncoloured"), styles.small), gap=1)
        return key, symbols

    def _symbols(self) -> list[str]:
        outline = self._map.outline
        if outline is None:
            return []
        if not outline.rings:
            return ["epicentre"]
        return ["epicentre", "rupture" if outline.is_known else "possible_rupture"]

    def _closing(self, styles: Styles) -> Block:
        say = self._words.say
        block = parts.advice(self._story.advice, self._width, styles)
        block.add(parts.bullets(say("trust.heading"), self._story.trust, self._width, styles), _GAP)
        notes = [say("brief.made_with", version=__version__), say("brief.credit")]
        if self._unprintable:
            notes.insert(0, say("brief.no_font", mark=NO_FONT))
        block.height += 5
        block.rule(RULE)
        block.add(Block(self._width).write(" ".join(notes), styles.text(6.4, parts.GREY)), gap=3)
        return block


def _no_font_message(texts: list[str]) -> str:
    return (
        f"no font on this computer has the letters of {listing(map(repr, texts), 3)}, so the brief "
        f"shows {NO_FONT} for them. Install a font for that script, such as one of Noto's."
    )
