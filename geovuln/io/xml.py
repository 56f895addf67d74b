"""Parsing XML, with no entities and no network reads."""

import io
import math
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from geovuln.common import limits
from geovuln.errors import InputError
from geovuln.io.decoding import decoded_text, is_utf8
from geovuln.io.files import AnyPath, options_of, read_bytes

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def read_xml(source: AnyPath) -> Element:
    """Parse a file, and strip the namespaces from its tags."""
    return parse_xml(read_bytes(source), options_of(source).encoding)


def parse_xml(raw: bytes, encoding: str | None = None) -> Element:
    """Parse a file's bytes, and strip the namespaces from its tags."""
    return parse_text(xml_text(raw, encoding))


def parse_text(text: str) -> Element:
    """Parse what `xml_text` returns, and strip the namespaces from its tags."""
    depth = 0
    try:
        parser = ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end"))
        for event, element in parser:
            depth += 1 if event == "start" else -1
            limits.require_within(depth, limits.NESTING, "levels of XML", "Check the file.")
            element.tag = element.tag.rpartition("}")[2]
    except ParseError as error:
        raise InputError(f"it is not well-formed XML ({error}). Correct that line.") from None
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not read. Write them out.") from None
    return parser.root


def xml_text(raw: bytes, encoding: str | None = None) -> str:
    """Decode XML in the user's encoding, or else the one that it declares, or else a detected one.

    An editor may save a file in another encoding and leave the declaration. So a declared UTF is
    not trusted, and nor is a code page if the bytes are UTF-8.
    """
    declared = _DECLARED_ENCODING.match(raw)
    if declared and not declared[1].lower().startswith(b"utf") and not is_utf8(raw):
        encoding = encoding or declared[1].decode()
    return decoded_text(raw, encoding)


def child(parent: Element, tag: str) -> Element:
    """Return the first element with this tag, at any depth. Refuse if there is none."""
    element = next(parent.iter(tag), None)
    if element is None:
        raise InputError(f"{parent.tag} has no {tag}. Add it.")
    return element


def child_words(parent: Element, tag: str) -> list[str]:
    """Return a child's text, split at spaces. Refuse if it is empty."""
    words = (child(parent, tag).text or "").split()
    if not words:
        raise InputError(f"{tag} is empty. Fill it in.")
    return words


def child_number(parent: Element, tag: str) -> float:
    """Return the first number in a child's text."""
    return finite_number(child_words(parent, tag)[0], tag)


def child_numbers(parent: Element, tag: str) -> list[float]:
    """Return all the numbers in a child's text."""
    return [finite_number(word, f"a value in {tag}") for word in child_words(parent, tag)]


def attribute_numbers(element: Element, *names: str) -> list[float]:
    """Return the named attributes as numbers."""
    return [finite_number(element.get(name), f"{element.tag}'s {name}") for name in names]


def finite_number(text: str | None, what: str) -> float:
    """Return text as a finite number, or refuse it. `what` names the value in the message."""
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is {'missing' if text is None else repr(text)}. Give a number.")
    return value
