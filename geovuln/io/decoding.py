"""Turning a file's bytes into text, whichever program saved it."""

import codecs
import re

from geovuln.errors import InputError, assume

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN_CODE_PAGES = ["cp1252"]
_NON_LATIN_CODE_PAGES = [
    "cp1251",  # Cyrillic
    "cp1253",  # Greek
    "cp1255",  # Hebrew
    "cp1256",  # Arabic
    "cp874",  # Thai
    "cp932",  # Japanese
    "cp949",  # Korean
    "gbk",  # simplified Chinese
    "big5",  # traditional Chinese
]
# What Python puts in place of bytes that it cannot decode.
_REPLACEMENT = "\ufffd"


def decoded_text(raw: bytes, encoding: str | None = None) -> str:
    """Decode bytes in the given encoding, or else detect it. Line ends become line feeds."""
    try:
        text = raw.decode(encoding) if encoding else _detect_and_decode(raw)
    except (UnicodeDecodeError, LookupError):
        raise InputError(f"it is not in the encoding {encoding}. Save it as UTF-8.") from None
    # Drop a byte order mark, and the end-of-file mark or padding that old programs add.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it is not a text file. Save it as text in UTF-8.")
    if not text.strip():
        raise InputError("the file is empty. Fill it in, or name another.")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def is_utf8(raw: bytes) -> bool:
    """Tell whether bytes are valid UTF-8, which text in a code page hardly ever is by chance."""
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def has_non_latin_word(raw: bytes) -> bool:
    """Tell whether text in a code page has four non-ASCII bytes in a row, unlike any accents."""
    return re.search(rb"[\x80-\xff]{4}", raw) is not None


def _detect_and_decode(raw: bytes) -> str:
    try:
        return raw.decode(_unicode_encoding(raw))
    except UnicodeDecodeError as error:
        if is_mostly_utf8(raw):
            line = raw[: error.start].count(b"\n") + 1
            raise InputError(
                f"line {line} has a character that is not UTF-8, as the rest is. Retype it."
            ) from None
        return raw.decode(guessed_code_page(raw))


def _unicode_encoding(raw: bytes) -> str:
    """Return the Unicode encoding that the first bytes point to."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    if 0 in raw[:2]:  # UTF-16 without its mark
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def is_mostly_utf8(raw: bytes) -> bool:
    """Tell whether bytes are UTF-8 with a few stray ones, which a code page would garble."""
    text = raw.decode("utf-8", "replace")
    valid_non_ascii = len(re.findall(f"[^\0-\x7f{_REPLACEMENT}]", text))
    return valid_non_ascii > 2 * text.count(_REPLACEMENT)


def guessed_code_page(raw: bytes) -> str:
    """Return the code page that fits some text best, and warn that it is a guess."""
    from charset_normalizer import from_bytes

    # Single accents fit many code pages, so the most common one is tried first.
    code_pages = _NON_LATIN_CODE_PAGES if has_non_latin_word(raw) else _WESTERN_CODE_PAGES
    guess = from_bytes(raw, cp_isolation=code_pages).best() or from_bytes(raw).best()
    if guess is None:
        raise InputError("it is not text in any known encoding. Save it as UTF-8.")
    assume(
        f"it is not UTF-8 and is read as {guess.encoding}. If names look wrong, state its encoding."
    )
    return guess.encoding
