"""The words for classes and their attributes."""

from collections.abc import Iterable

from geovuln.common.names import class_key
from geovuln.taxonomy.definition import BUILTIN_SCHEMES, builtin_scheme
from geovuln.taxonomy.scheme import Scheme

ATTRIBUTE_WORDS = {
    "mat_type": "material",
    "mat_tech": "material technology",
    "llrs": "lateral system",
    "llrs_duct": "ductility",
}


def plain_names(labels: Iterable[str], scheme: Scheme | None) -> dict[str, str]:
    """Return each class's name in plain words, or else its label.

    With no `scheme`, the names are those of a built-in scheme that has every one of the classes.
    """
    keys = {label: class_key(label) for label in labels}
    for candidate in map(builtin_scheme, BUILTIN_SCHEMES) if scheme is None else [scheme]:
        words = {class_key(name): each.plain_name for name, each in candidate.classes.items()}
        if scheme is not None or set(keys.values()) <= set(words):
            return {label: words.get(key) or label for label, key in keys.items()}
    return {label: label for label in keys}
