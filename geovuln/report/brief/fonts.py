"""Finding fonts for any script, and marking the letters that no font has."""

import re
import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties, fontManager

# It comes with matplotlib, and has Latin, Greek, Cyrillic, Armenian, Georgian, Hebrew and Arabic.
MAIN_FAMILY = "DejaVu Sans"
NO_FONT = "[?]"
# This font has a box for every letter.
_BOXES = "Last Resort"
_SPACE = re.compile(r"[^\S\u00a0]+")  # but not one that forbids a break


def printable(text: str) -> str:
    """Return a text on one line, with `NO_FONT` for each run of letters that no font has."""
    letters = []
    for letter in _SPACE.sub(" ", unicodedata.normalize("NFC", text)).strip():
        if unicodedata.category(letter) == "Cc":
            continue
        if _family_of(letter) is not None:
            letters.append(letter)
        elif not _is_invisible(letter) and letters[-1:] != [NO_FONT]:
            letters.append(NO_FONT)
    return "".join(letters)


def lacks_font(text: str) -> bool:
    """Tell whether a text has a letter that no font has."""
    return printable(text).count(NO_FONT) > text.count(NO_FONT)


def font_for(text: str, size: float, is_bold: bool) -> FontProperties:
    """Return the fonts that a `printable` text needs. It is bold only if the main font can be."""
    families = dict.fromkeys([MAIN_FAMILY, *filter(None, map(_family_of, text))])
    is_bold = is_bold and _letters(MAIN_FAMILY, "bold").issuperset(map(ord, text))
    return FontProperties(family=list(families), size=size, weight="bold" if is_bold else "normal")


def _is_invisible(letter: str) -> bool:
    return unicodedata.category(letter) == "Cf" or "VARIATION" in unicodedata.name(letter, "")


@cache
def _family_of(letter: str) -> str | None:
    if ord(letter) in _letters(MAIN_FAMILY):
        return MAIN_FAMILY
    return next((family for family in _other_families() if ord(letter) in _letters(family)), None)


@cache
def _letters(family: str, weight: str = "normal") -> frozenset[int]:
    try:
        path = fontManager.findfont(
            FontProperties(family=[family], weight=weight),
            fallback_to_default=False,
            rebuild_if_missing=False,
        )
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):  # it was removed, or is damaged
        return frozenset()


@cache
def _other_families() -> list[str]:
    """Return the computer's families of upright fonts, those without serifs first."""
    # Matplotlib lists the fonts only once, so it would miss one that was installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    names = {
        font.name
        for font in fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal") and _BOXES not in font.name
    }
    return sorted(names, key=lambda name: ("Sans" not in name, len(name), name))
