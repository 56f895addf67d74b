"""The names of classes in plain words."""

from collections.abc import Iterable

from geovuln.common.class_table import PLAIN_NAME
from geovuln.common.names import class_key
from geovuln.job.study import Stock
from geovuln.taxonomy.definition import BUILTIN_SCHEMES, builtin_scheme
from geovuln.taxonomy.scheme import Scheme


def stock_names(stock: Stock, labels: Iterable[str]) -> dict[str, str]:
    """Return each class's name in the class table, or else in its scheme, or else its label."""
    names = plain_names(labels, stock.scheme)
    if PLAIN_NAME not in stock.classes:
        return names
    table = stock.classes.dropna(subset=PLAIN_NAME)
    own = dict(zip(table["class"].map(class_key), table[PLAIN_NAME].astype(str), strict=True))
    # A row that was copied and given another class may still have the name of the first.
    unfit = {"", *(stock.scheme.plain_names.values() if stock.scheme else ())}
    for label in names:
        if (name := own.get(class_key(label), "").strip()) not in unfit:
            names[label] = name
    return names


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
