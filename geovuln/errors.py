"""How geovuln tells the user that input is wrong, or that something was assumed."""

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """The error for any input that cannot be used.

    Catch it to tell a mistake in the input from a fault in geovuln. Its message says where the
    mistake is (the file, job key or row) and how to correct it. It is a `ValueError`.

    Parameters
    ----------
    *args : str
        The message, as for any Python exception.

    See Also
    --------
    GeovulnWarning : For input that can be used, but may not mean what you intended.

    Examples
    --------
    >>> import geovuln
    >>> try:
    ...     geovuln.compatibility_matrix("sara", "hazos")
    ... except geovuln.InputError as error:
    ...     print(error)
    unknown built-in scheme 'hazos'. Did you mean 'hazus'?
    """


class GeovulnWarning(UserWarning):
    """The category of every warning that geovuln gives.

    A warning says that something was assumed, left out or used beyond its range, and that the work
    went on. Use this category with Python's `warnings` module, to hide the warnings or to turn them
    into errors. It is a `UserWarning`.

    Parameters
    ----------
    *args : str
        The message, as for any Python warning.

    See Also
    --------
    InputError : For input that cannot be used.

    Examples
    --------
    >>> import warnings
    >>> import geovuln
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    ...     matrix = geovuln.compatibility_matrix("hazus", "sara", source_classes=["RM2H"])
    """


# The list of the innermost `collect_warnings` block, or None outside any such block.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
# The places of the `located` blocks that are open, the innermost last. A file is a `Path`.
_places: ContextVar[tuple[str | Path, ...]] = ContextVar("places", default=())
LAYER_MARK = "|layername="  # between a file and its layer, as QGIS writes it


class Assumption(str):
    """A message of the lesser kind: it says what was assumed, and gives no cause for alarm."""


def warn(message: str) -> None:
    """Tell of something that may make the result wrong.

    It goes to the enclosing `collect_warnings`, or else to Python's warnings.
    """
    _deliver(_with_place(message))


def assume(message: str) -> None:
    """Tell of a sound choice that was made for the user, or of a doubt that the ranges hold."""
    _deliver(_with_place(Assumption(message)))


def _with_place(message: str) -> str:
    for place in _places.get()[-1:]:
        return prefixed(place.name if isinstance(place, Path) else place, message)
    return message


def prefixed(place: str, message: str) -> str:
    """Put a place before a message, which keeps its kind."""
    return type(message)(f"{place}: {message}")


def ranked(messages: Iterable[str]) -> tuple[list[str], list[str]]:
    """Split messages into what may make the result wrong, and what was assumed."""
    doubts: list[str] = []
    assumptions: list[str] = []
    for message in messages:
        (assumptions if isinstance(message, Assumption) else doubts).append(str(message))
    return doubts, assumptions


def pass_on(messages: Iterable[str]) -> None:
    """Warn without adding a file or job key, for messages that already say where they belong.

    Assumptions come last.
    """
    for message in sorted(messages, key=lambda message: isinstance(message, Assumption)):
        _deliver(message)


def _deliver(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        # Level 4 is the line that called the function which warns.
        warnings.warn(message, GeovulnWarning, stacklevel=4)
        return
    # Compare the ends, because the earlier copy may have a place in front of it.
    is_repeat = any(earlier.endswith(message) for earlier in collected)
    if not is_repeat:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the block's warnings, whatever Python's warning filters say."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or job key before the block's errors and warnings, as the models know neither.

    Blocks can be nested. An error gets the place of every block around it. A warning is shared
    with the results, so it gets only the innermost place, and only the file name of a path.
    A block that repeats the place around it adds nothing.
    """
    outer = _places.get()
    inner = _file_of(place) if isinstance(place, os.PathLike) else str(place)
    if outer[-1:] == (inner,):
        yield
        return
    token = _places.set((*outer, inner))
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    finally:
        _places.reset(token)


def _file_of(source: os.PathLike[str]) -> Path:
    return Path(os.fspath(source).partition(LAYER_MARK)[0])


def current_input() -> tuple[str, Path | None]:
    """Return the job key and the file that the open `located` blocks name."""
    places = _places.get()
    files = [place for place in places if isinstance(place, Path)]
    around_file = places[: places.index(files[-1])] if files else places
    key = ".".join(place for place in around_file if isinstance(place, str))
    return key, files[-1] if files else None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, showing no more than `most` of them.

    >>> listing("ABCD", most=2)
    'A, B and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: float, noun: str) -> str:
    """Put a number before its noun: '1 cell', '1,200 cells'."""
    ending = "" if round(number) == 1 else "s"
    return f"{number:,.0f} {noun}{ending}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listing(by_lower_case.values(), 20)}."
