"""A tab of the panel: labelled fields, each tied to a key of the job."""

from __future__ import annotations

import html
import textwrap
from contextlib import contextmanager
from typing import Any, Callable, Iterator, NamedTuple, TypeVar

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QGridLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

from ..core import keys as job_keys
from ..core.belonging import words_for
from .fields import Field

_Widget = TypeVar("_Widget", bound=QWidget)
_TITLE_LETTERS = 48


class _Row(NamedTuple):
    name: str
    widget: Any
    label: QLabel | None
    applies: Callable[[], object]

    @property
    def key(self) -> str:
        """The job's key that it stands for, or ""."""
        return "" if self.name.startswith("panel.") else self.name


def always() -> bool:
    return True


class Page(QScrollArea):
    changed = pyqtSignal()
    edited = pyqtSignal(str, bool)  # the name of what the user changed, and whether it was empty
    needed: tuple[str, ...] = ()  # keys that geovuln has no default for

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self._column = QVBoxLayout(self.widget())
        self._column.addStretch()
        self._rows: list[_Row] = []
        self._titles: dict[Any, str] = {}
        self._starts: dict[Field, Any] = {}  # what each shows in a new study
        self._is_empty: dict[Field, bool] = {}
        self._is_quiet = False
        self.section()

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Change fields without that counting as the user's edit."""
        was_quiet, self._is_quiet = self._is_quiet, True
        try:
            yield
        finally:
            self._is_quiet = was_quiet

    def tell_edit(self, name: str, was_empty: bool = False) -> None:
        if not self._is_quiet:
            self.edited.emit(name, was_empty)

    def section(self, title: str = "", folded: bool = True, names_values: bool = False) -> Any:
        """Begin a block of rows; with a title, one that folds.

        With `names_values`, the title also names whatever is set inside, so that none is hidden.
        """
        block = QgsCollapsibleGroupBoxBasic(title) if title else QWidget()
        if names_values:
            self._titles[block] = title
        self._grid = QGridLayout(block)
        self._grid.setColumnStretch(1, 1)
        self._grid.setVerticalSpacing(4)
        if title:
            block.setCollapsed(folded)
            self._grid.setContentsMargins(2, 4, 2, 4)
            # Unfolding shows every row, also those that do not apply.
            block.collapsedStateChanged.connect(lambda: self.refresh())
        else:
            self._grid.setContentsMargins(0, 0, 0, 0)
        self._column.insertWidget(self._column.count() - 1, block)
        return block

    def add(
        self, name: str, title: str, widget: _Widget, tip: str, when: Callable[[], object] = always
    ) -> _Widget:
        """Add a row.

        `name` is a job's key such as "hazard.vs30", or starts with "panel." for another value of
        the study. It is "" for a widget that is no part of the study.
        """
        line, label = self._grid.rowCount(), QLabel(title) if title else None
        if label is None:
            self._grid.addWidget(widget, line, 0, 1, 2)
        else:
            label.setBuddy(widget)
            self._grid.addWidget(label, line, 0)
            self._grid.addWidget(widget, line, 1)
        for each in filter(None, (label, widget) if tip else ()):
            each.setToolTip(f"<p>{html.escape(tip)}</p>")  # as rich text, it wraps
        if name and isinstance(widget, Field):
            self._starts[widget] = widget.state()
            self._is_empty[widget] = widget.state() is None
            widget.changed.connect(lambda: self._on_change(name, widget))
        self._rows.append(_Row(name, widget, label, when))
        return widget

    def _on_change(self, name: str, field: Any) -> None:
        was_empty, self._is_empty[field] = self._is_empty[field], field.state() is None
        self.refresh()
        self.changed.emit()
        self.tell_edit(name, was_empty)

    def refresh(self) -> None:
        """Show the rows that apply."""
        for each in self._rows:
            block = each.widget.parentWidget()
            is_folded = isinstance(block, QgsCollapsibleGroupBoxBasic) and block.isCollapsed()
            for widget in filter(None, (each.label, each.widget)):
                widget.setVisible(bool(each.applies()) and not is_folded)
        for block, title in self._titles.items():
            inside = (each for each in self._named() if each.widget.parentWidget() is block)
            names = [
                words_for(each.name) for each in inside if each.applies() and self._is_set(each)
            ]
            words = f"{title}: {', '.join(names)}" if names else title
            block.setTitle(textwrap.shorten(words, _TITLE_LETTERS, placeholder=" …"))

    def names(self) -> list[str]:
        return [each.name for each in self._named()]

    def reset(self, name: str) -> bool:
        """Put a value back as it is in a new study, and tell whether that changed it."""
        rows = [each for each in self._named() if each.name == name]
        rows = [each for each in rows if each.applies()] or rows
        were_set = list(filter(self._is_set, rows))
        with self.quietly():
            for each in were_set:
                each.widget.restore(self._starts[each.widget])
        return bool(were_set)

    def state(self) -> dict[str, Any]:
        """Return all that differs from a new study, as JSON for `restore`."""
        return {tag: each.widget.state() for tag, each in self._tagged() if self._is_set(each)}

    def restore(self, state: dict[str, Any]) -> None:
        """Show a `state`. An empty one is a new study."""
        for tag, each in self._tagged():
            each.widget.restore(state.get(tag, self._starts[each.widget]))
        self.refresh()

    def _named(self) -> list[_Row]:
        return [each for each in self._rows if each.name]

    def _tagged(self) -> Iterator[tuple[str, _Row]]:
        """Yield the rows by name. A second row for the same key has a mark after it."""
        tags: set[str] = set()
        for each in self._named():
            tags.add(tag := each.name + "'" * (each.name in tags))
            yield tag, each

    def _is_set(self, row: _Row) -> bool:
        return bool(row.widget.state() != self._starts[row.widget])

    def own_keys(self) -> set[str]:
        return {each.key for each in self._rows if each.key}

    def field(self, key: str) -> Any:
        """Return the widget that now stands for a key."""
        return next(each.widget for each in self._rows if each.name == key and each.applies())

    def _any_field(self, name: str) -> Any:
        """Return the widget of a name, whether or not it applies."""
        return next(each.widget for each in self._rows if each.name == name)

    def load(self, keys: dict[str, Any]) -> None:
        """Show a job. Rows that do not apply to it go back to their defaults."""
        for each in self._rows:
            if each.key:
                each.widget.show_value(job_keys.get(keys, each.key) if each.applies() else None)
        self.refresh()

    def store(self, keys: dict[str, Any]) -> None:
        """Put the rows that apply into a job, and take the others' keys out.

        A default is left to geovuln, unless the job states it already.
        """
        values = {}
        for each in self._rows:
            key, widget = each.key, each.widget
            if key and each.applies():
                value = widget.value()
                is_stated = key in self.needed or job_keys.get(keys, key) is not None
                values[key] = value if is_stated or value != widget.usual else None
        for each in self._rows:
            if each.key:
                job_keys.put(keys, each.key, values.get(each.key))
