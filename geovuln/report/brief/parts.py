"""The blocks of the brief: its head, cards, notices, tables and closing notes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from geovuln.report.brief.blocks import Block, Box, Line, Style, shrunk_to_fit, width_of
from geovuln.report.brief.fonts import printable
from geovuln.report.drawing import ACCENT, INK, RULE
from geovuln.report.story import Story
from geovuln.report.story.advice import Passage
from geovuln.report.story.figures import KeyFigure
from geovuln.report.story.tables import Row, Table

GREY = "#52606d"
_CARD = "#f3f5f7"
_BAR = "#fbe3dc"
# A notice's ground, and the stripe at its left.
_ALERT = ("#fff4d6", "#e69f00")
_ADVICE = ("#e8f3ee", "#1f7a5a")
_PADDING = 8
_CARD_GAP = 8
_COLUMN = 44  # the width of a table's column of numbers
_RANK = 12


@dataclass(frozen=True)
class Styles:
    """The styles of the page. A crowded page has a `scale` below 1."""

    scale: float = 1

    def text(self, size: float, colour: str = INK, is_bold: bool = False) -> Style:
        return Style(self.scale * size, colour, is_bold)

    @property
    def body(self) -> Style:
        return self.text(8.2)

    @property
    def small(self) -> Style:
        return self.text(7.2, GREY)

    @property
    def heading(self) -> Style:
        return self.text(9.6, is_bold=True)


def head(
    story: Story, own_title: str | None, corners: Sequence[str], width: float, styles: Styles
) -> Block:
    """Set the place, any title of the job's own, and the earthquake, under two small texts."""
    block = Block(width).write(corners[0].upper(), styles.text(8, ACCENT, is_bold=True))
    block.put(Block(width).write(corners[1], styles.text(8, GREY), align=1), 0, 0)
    block.height += 3
    block.rule(ACCENT, 1.2)
    large = shrunk_to_fit(story.place, styles.text(23, is_bold=True), width, least_size=14)
    block.add(Block(width).write(story.place, large, most_lines=2), gap=6)
    if own_title:
        block.write(own_title, styles.text(10.5, GREY, is_bold=True), most_lines=2)
    block.add(Block(width).write(" ".join(story.event), styles.text(9.8), most_lines=4), gap=2)
    return block


def cards(figures: Sequence[KeyFigure], width: float, styles: Styles) -> Block:
    """Set the key figures side by side."""
    card_width = (width + _CARD_GAP) / len(figures) - _CARD_GAP
    block = Block(width)
    for position, figure in enumerate(figures):
        card = _card(figure, card_width - 2 * _PADDING, len(figures) > 3, styles)
        block.put(card, position * (card_width + _CARD_GAP) + _PADDING, _PADDING - 1)
    block.height += _PADDING - 1
    for position in range(len(figures)):
        left = position * (card_width + _CARD_GAP)
        block.boxes.append(Box(left, 0, card_width, block.height, _CARD))
    return block


def _card(figure: KeyFigure, width: float, is_narrow: bool, styles: Styles) -> Block:
    label = styles.text(9, is_bold=True)
    card = Block(width)
    label_line = Block(width).write(figure.label, shrunk_to_fit(figure.label, label, width, 6.5), 1)
    card.put(label_line, 0, label.baseline - label_line.lines[0].y)
    number = shrunk_to_fit(figure.number, styles.text(24, ACCENT, is_bold=True), 0.7 * width, 9)
    baseline = label.line_height + styles.text(24).baseline
    card.lines.append(Line(0, baseline, printable(figure.number), number))
    left = 0 if is_narrow else width_of(figure.number, number) + 5
    baseline += styles.text(11).line_height if is_narrow else 0
    style = shrunk_to_fit(figure.unit, styles.text(10, ACCENT, is_bold=True), width - left, 6)
    card.put(Block(width - left).write(figure.unit, style, 1), left, baseline - style.baseline)
    card.height = baseline + 5
    style = shrunk_to_fit(figure.detail, styles.text(8 if is_narrow else 9), width, least_size=7.8)
    # A line does not break between a number and its "million".
    return card.write(re.sub(r"(?<=\d) (?=\w{3})", "\N{NO-BREAK SPACE}", figure.detail), style, 2)


def alerts(sentences: Sequence[str], warning: str | None, width: float, styles: Styles) -> Block:
    """Set what must be read before the figures."""
    inner = Block(width - 2 * _PADDING)
    if sentences:
        inner.write(" ".join(sentences), styles.text(8.2, is_bold=True))
    if warning:
        inner.write(warning, styles.text(7.6), most_lines=3)
    return _notice(inner, _ALERT)


def advice(passages: Sequence[Passage], width: float, styles: Styles) -> Block:
    """Set each passage under its heading."""
    inner = Block(width - 2 * _PADDING)
    for passage in passages:
        part = Block(inner.width).write(passage.heading, styles.heading, most_lines=1)
        inner.add(part.write(" ".join(passage.sentences), styles.body), gap=4)
    return _notice(inner, _ADVICE)


def _notice(inner: Block, colours: tuple[str, str]) -> Block:
    block = Block(inner.width + 2 * _PADDING)
    if inner.height:
        block.put(inner, _PADDING + 1, 4.5)
        block.height += 4.5
        for width, colour in zip((block.width, 2.5), colours, strict=True):
            block.boxes.append(Box(0, 0, width, block.height, colour))
    return block


def table(content: Table, most_rows: int, width: float, styles: Styles) -> Block:
    """Set a table. Bars show its bold column, and places have the numbers of the map."""
    heading = shrunk_to_fit(content.heading, styles.heading, width, least_size=8)
    block = Block(width).write(content.heading, heading, most_lines=1)
    header = Block(width)
    for position, column in enumerate(content.columns):
        title = Block(_COLUMN - 2).write(column, Style(6.6, GREY), most_lines=2, align=1)
        header.put(title, _column_left(content, position, width) + 2, 0)
    block.add(header, gap=1)
    block.height += 1.5
    block.rule(GREY)
    for rank, row in enumerate(content.rows[:most_rows], 1):
        block.add(_row(content, rank, row, width, styles))
        block.rule(RULE, 0.4)
    return block


def _column_left(content: Table, position: int, width: float) -> float:
    return width - _COLUMN * (len(content.columns) - position)


def _row(content: Table, rank: int, row: Row, width: float, styles: Styles) -> Block:
    block = Block(width)
    indent = _RANK if content.lists_places else 0
    name = Block(_column_left(content, 0, width) - indent).write(row.name, styles.text(7.8), 2)
    height = max(name.height, styles.body.line_height) + 4
    top = (height - styles.body.line_height) / 2
    length = (name.width + 2) * row.share / content.rows[0].share
    block.boxes.append(Box(indent - 2, 1.5, length, height - 3, _BAR))
    bold = styles.text(8.2, is_bold=True)
    if indent:
        block.put(Block(indent).write(str(rank), bold), 0, top)
    block.put(name, indent, (height - name.height) / 2)
    for position, text in enumerate(row.cells):
        left = _column_left(content, position, width)
        is_ranking = position == content.ranked_by
        style = shrunk_to_fit(text, bold if is_ranking else styles.body, _COLUMN - 1, least_size=5)
        cell = Block(_COLUMN).write(text, style, most_lines=1, align=1)
        block.put(cell, left, top + styles.body.baseline - style.baseline)
    block.height = height
    return block


def bullets(heading: str, sentences: Sequence[str], width: float, styles: Styles) -> Block:
    """Set a list under a heading."""
    block = Block(width).write(heading, styles.heading)
    style = styles.text(7.8)
    for sentence in sentences:
        item = Block(width).write("•", style)
        item.put(Block(width - _PADDING).write(sentence, style), _PADDING, 0)
        block.add(item, gap=1.2)
    return block


def legend(
    title: str, colours: Sequence[str], limits: Sequence[str], width: float, styles: Styles
) -> Block:
    """Set a row of colours, with the limits between them."""
    block = Block(width).write(title, styles.text(7.2), most_lines=2)
    top = block.height + 1.5
    step = width / len(colours)
    for position, colour in enumerate(colours):
        block.boxes.append(Box(position * step, top, step - 0.6, 6.5, colour))
    for position, limit in enumerate(limits):
        label = Block(step).write(limit, styles.text(6.6, GREY), most_lines=1, align=0.5)
        block.put(label, (position + 0.5) * step, top + 7.5)
    return block
