"""Setting text and boxes on a page. Lengths are in points, and y runs down from the top."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from geovuln.report.basemap.town_names import NO_LIGATURES
from geovuln.report.brief.fonts import font_for, printable
from geovuln.report.drawing import INK

_LINE_HEIGHT = 1.32  # of the size
_BASELINE = 0.98  # below the top of the line, likewise
_RIGHT_TO_LEFT = {"R", "AL"}


@dataclass(frozen=True)
class Style:
    """How a text looks."""

    size: float
    colour: str = INK
    is_bold: bool = False

    @property
    def line_height(self) -> float:
        return _LINE_HEIGHT * self.size

    @property
    def baseline(self) -> float:
        return _BASELINE * self.size


@dataclass(frozen=True)
class Line:
    """One line of `printable` text, from the left end of its baseline."""

    x: float
    y: float
    text: str
    style: Style


@dataclass(frozen=True)
class Box:
    """A filled rectangle, from its top left corner."""

    x: float
    y: float
    width: float
    height: float
    colour: str


@dataclass
class Block:
    """A part of the page, which grows downward as it is written on."""

    width: float
    height: float = 0
    lines: list[Line] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)

    def write(self, text: str, style: Style, most_lines: int = 6, align: float = 0) -> "Block":
        """Add a paragraph, cut with "…" if need be. `align` is 0 for left, and 1 for right."""
        for line in wrapped(printable(text), style, self.width, most_lines):
            x = align * (self.width - width_of(line, style))
            self.lines.append(Line(x, self.height + style.baseline, line, style))
            self.height += style.line_height
        return self

    def put(self, other: "Block", x: float, y: float) -> None:
        """Copy another block onto this one."""
        self.lines += [replace(line, x=line.x + x, y=line.y + y) for line in other.lines]
        self.boxes += [replace(box, x=box.x + x, y=box.y + y) for box in other.boxes]
        self.height = max(self.height, y + other.height)

    def add(self, other: "Block", gap: float = 0) -> None:
        """Put another block below what is here. An empty one takes no gap."""
        if other.height:
            self.put(other, 0, self.height + (gap if self.height else 0))

    def rule(self, colour: str, thickness: float = 0.5) -> None:
        """Draw a line across the bottom."""
        self.boxes.append(Box(0, self.height - thickness / 2, self.width, thickness, colour))

    def draw(self, figure: Figure) -> None:
        """Draw on a figure, from its top left corner."""
        width, height = 72 * figure.get_size_inches()
        for box in self.boxes:
            corner = (box.x / width, 1 - box.y / height)
            size = (box.width / width, -box.height / height)
            figure.add_artist(Rectangle(corner, *size, facecolor=box.colour, lw=0, zorder=-1))
        for line in self.lines:
            font = font_for(line.text, line.style.size, line.style.is_bold)
            place = (line.x / width, 1 - line.y / height)
            text = figure.text(*place, line.text, font=font, parse_math=False)
            text.set(color=line.style.colour, fontfeatures=NO_LIGATURES)


def width_of(text: str, style: Style) -> float:
    """Return the width of a `printable` text."""
    words = text.split(" ")
    space = _unit_width("n n", style.is_bold) - _unit_width("nn", style.is_bold)
    letters = sum(_unit_width(word, style.is_bold) for word in words if word)
    return style.size * (letters + space * (len(words) - 1))


def shrunk_to_fit(text: str, style: Style, width: float, least_size: float) -> Style:
    """Return a style in which a text fits on one line, unless that would be too small."""
    fitting = 0.99 * style.size * width / max(width_of(printable(text), style), 1)
    return replace(style, size=max(min(style.size, fitting), least_size))


def wrapped(text: str, style: Style, width: float, most_lines: int) -> list[str]:
    """Break a `printable` text into lines, between its words if it can.

    >>> wrapped("one two three four five", Style(10), 45, most_lines=2)
    ['one two', 'three…']
    """
    lines: list[str] = []
    line = ""
    for piece in _pieces(text, style, width):
        if line and width_of((line + piece).rstrip(), style) > width:
            if len(lines) == most_lines - 1:
                line = _with_ellipsis(line, style, width)
                break
            lines.append(line.rstrip())
            line = ""
        line += piece
    return [_in_direction_of(text, each) for each in [*lines, line.rstrip()] if each]


def _pieces(text: str, style: Style, width: float) -> Iterator[str]:
    """Yield the words with their spaces, and one that is wider than a line letter by letter."""
    for word in text.split(" "):
        if width_of(word, style) <= width:
            yield f"{word} "
        else:
            *first, last = _letters_with_marks(word)
            yield from [*first, f"{last} "]


def _letters_with_marks(word: str) -> list[str]:
    letters = [word[0]]
    for letter in word[1:]:
        if unicodedata.category(letter).startswith("M"):
            letters[-1] += letter
        else:
            letters.append(letter)
    return letters


def _with_ellipsis(line: str, style: Style, width: float) -> str:
    letters = _letters_with_marks(line.rstrip())
    while letters and width_of("".join(letters) + "…", style) > width:
        letters.pop()
    return "".join(letters).rstrip(" ,.") + "…"


def _in_direction_of(paragraph: str, line: str) -> str:
    """Keep a line that starts with an Arabic name, say, from being set from right to left."""
    if _starts_from_right(line) and not _starts_from_right(paragraph):
        return "\N{LEFT-TO-RIGHT MARK}" + line
    return line


def _starts_from_right(text: str) -> bool:
    kinds = map(unicodedata.bidirectional, text)
    return next((kind for kind in kinds if kind in {"L", *_RIGHT_TO_LEFT}), "L") != "L"


@lru_cache(4096)
def _unit_width(word: str, is_bold: bool) -> float:
    font = font_for(word, 1, is_bold)
    return text_to_path.get_text_width_height_descent(word, font, ismath=False)[0]
