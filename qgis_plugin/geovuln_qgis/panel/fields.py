"""Widgets that each show one key of the job."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Mapping

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtCore import QEvent, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..core.child import Problem
from ..gis import settings


def text_label(text: str = "") -> QLabel:
    """Return a label that wraps, can be copied from, and takes no text for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(60)
    return label


def rich_label() -> QLabel:
    """Return such a label for HTML, in which the caller has escaped the user's text."""
    label = text_label()
    label.setTextFormat(Qt.TextFormat.RichText)
    return label


def button(text: str, tip: str, action: Any, icon: str = "") -> QToolButton:
    """Return a small button. `icon` is the name of one of QGIS's own."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    if icon:
        made.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    if action is not None:
        made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget, stretch: bool = True) -> QWidget:
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    if stretch:
        layout.addStretch()
    return made


def stacked(*widgets: QWidget) -> QWidget:
    made = QWidget()
    layout = QVBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return made


def browse(parent: QWidget, title: str, kinds: str) -> str:
    """Ask for a file of data, starting where the last one was."""
    start = settings.recall("data folder") or QgsProject.instance().homePath() or str(Path.home())
    path, _ = QFileDialog.getOpenFileName(parent, title, start, f"{title} ({kinds});;All files (*)")
    if path:
        settings.remember("data folder", str(Path(path).parent))
    return str(path)


def in_words(value: Any) -> str:
    """Name a job's value that is none of a field's own choices."""
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    if isinstance(value, dict) and ("file" in value or "model" in value):
        weight = f" ({value['weight']:g})" if "weight" in value else ""
        return in_words(value.get("file") or value["model"]) + weight
    return Path(value).name if isinstance(value, str) else json.dumps(value)


class Field(QWidget):
    """`show_value` takes the job's value and `value` gives it back. None is a key left out."""

    changed = pyqtSignal()
    usual: Any = None  # what it shows for a key that is left out

    def __init__(self, *widgets: QWidget) -> None:
        super().__init__()
        self.box = QHBoxLayout(self)
        self.box.setContentsMargins(0, 0, 0, 0)
        for widget in widgets:
            self.box.addWidget(widget)
            if isinstance(widget, (QComboBox, QDoubleSpinBox)):
                widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
                widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Let the wheel scroll the page, and not change a value in passing."""
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def value(self) -> Any:
        raise NotImplementedError

    def state(self) -> Any:
        """Return what it shows, as JSON for `restore`. That may be unfinished, unlike a `value`."""
        return self.value()

    def restore(self, state: Any) -> None:
        self.show_value(state)


class Number(Field):
    """With `blank`, it may be empty, and then shows those words."""

    def __init__(
        self,
        least: float,
        most: float,
        default: float | None = None,
        unit: str = "",
        decimals: int = 1,
        blank: str = "",
    ) -> None:
        self.spin = QgsDoubleSpinBox() if blank else QDoubleSpinBox()  # QGIS's can be cleared
        super().__init__(self.spin)
        self._least, self._most, self.usual, self._decimals = least, most, default, decimals
        self.spin.setSuffix(unit if unit in ("", "°") else f" {unit}")
        self.spin.setSpecialValueText(blank)
        self.spin.setSingleStep(0.1 if decimals and most <= 10 else 1)
        self.show_value(None)
        self.spin.valueChanged.connect(lambda: self.changed.emit())

    def show_value(self, value: float | None) -> None:
        value = self.usual if value is None else value
        own = 0 if value is None else len(f"{value:.12f}".rstrip("0").partition(".")[2])
        self.spin.setDecimals(max(self._decimals, own))
        least, most = self._least, self._most
        if value is not None:
            least, most = min(least, value), max(most, value)
        below = 10 ** -self.spin.decimals() if self.spin.specialValueText() else 0
        self.spin.setRange(least - below, most)
        self.spin.setValue(self.spin.minimum() if value is None else value)

    def value(self) -> float | None:
        number = float(self.spin.value())
        if self.spin.specialValueText() and number == self.spin.minimum():
            return None
        return int(number) if number.is_integer() else number


class Percent(Number):
    """A share from 0 to 1, shown in per cent."""

    def __init__(self, most: float, default: float | None = None, blank: str = "") -> None:
        super().__init__(0, most, unit="%", decimals=0, blank=blank)
        self.usual = default
        self.show_value(None)

    def show_value(self, value: float | None) -> None:
        share = self.usual if value is None else value
        super().show_value(None if share is None else round(100 * share, 10))

    def value(self) -> float | None:
        per_cent = super().value()
        return None if per_cent is None else round(per_cent / 100, 12)


class Choice(Field):
    """The first option is the default. A job's other value, or a chosen file, joins the list."""

    def __init__(self, options: Mapping[Any, str], files: str = "") -> None:
        self.combo = QComboBox()
        self._files = files
        extra = [button("…", "Choose a file", self._choose_file)] if files else []
        super().__init__(self.combo, *extra)
        self._values: list[Any] = []
        self.usual = next(iter(options))
        self.offer(options)
        self.combo.currentIndexChanged.connect(lambda: self.changed.emit())

    def offer(self, options: Mapping[Any, str], chosen: Any = None) -> None:
        """Replace the options, without telling of a change."""
        was_blocked = self.combo.blockSignals(True)
        self.combo.clear()
        self._values = list(options)
        self.combo.addItems(list(options.values()))
        self._select(chosen)
        self.combo.blockSignals(was_blocked)

    def show_value(self, value: Any) -> None:
        self._select(value)

    def value(self) -> Any:
        return self.chosen()

    def chosen(self) -> Any:
        return self._values[self.combo.currentIndex()] if self._values else None

    def _select(self, value: Any) -> None:
        if value is not None and value not in self._values:
            self._values.append(value)
            self.combo.addItem(in_words(value))
        self.combo.setCurrentIndex(self._values.index(value) if value in self._values else 0)

    def _choose_file(self) -> None:
        if path := browse(self, "Suitable files", self._files):
            self.show_value(path)


class Text(Field):
    def __init__(self, placeholder: str = "") -> None:
        self.edit = QLineEdit()
        super().__init__(self.edit)
        self.edit.setPlaceholderText(placeholder)
        self.edit.textChanged.connect(lambda: self.changed.emit())

    def show_value(self, value: Any) -> None:
        self.edit.setText(value or "")
        self.edit.setCursorPosition(0)

    def value(self) -> Any:
        return self.edit.text().strip() or None


class Shares(Text):
    """A list of numbers. A job's table or file in its place is named, and kept until replaced."""

    _other: Any = None

    def show_value(self, value: Any) -> None:
        self._other = None if isinstance(value, list) else value
        words = (
            " ".join(map(_plain, value)) if isinstance(value, list) else value and in_words(value)
        )
        super().show_value(words)

    def state(self) -> Any:
        try:
            return self.value()
        except Problem:
            return {"text": self.edit.text()}

    def restore(self, state: Any) -> None:
        is_text = isinstance(state, dict) and set(state) == {"text"}
        self.show_value(None if is_text else state)
        if is_text:
            self.edit.setText(state["text"])

    def value(self) -> Any:
        text = super().value()
        if text is None or (self._other and text == in_words(self._other)):
            return text and self._other
        try:
            return [float(word.strip(",;").replace(",", ".")) for word in text.split()]
        except ValueError:
            raise Problem(f"'{text}' is no list of numbers. Put spaces between them.") from None


def _plain(number: Any) -> str:
    return repr(int(number) if isinstance(number, float) and number.is_integer() else number)


class Flag(Field):
    def __init__(self, text: str, default: bool = False) -> None:
        self.check = QCheckBox(text)
        super().__init__(self.check)
        self.usual = default
        self.show_value(None)
        self.check.toggled.connect(lambda: self.changed.emit())

    def show_value(self, value: Any) -> None:
        self.check.setChecked(self.usual if value is None else bool(value))

    def value(self) -> Any:
        return self.check.isChecked()
