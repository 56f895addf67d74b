"""Widgets that offer the fields of a picker's layer."""

from __future__ import annotations

import re
from typing import Any

from ..core.child import Problem
from .fields import Choice
from .picker import Picker, is_vector

_FOOTPRINTS = "footprints"


class Column(Choice):
    """One of the fields of a picker's layer. For a file, its name can be typed."""

    def __init__(self, picker: Picker, placeholder: str = "Choose a column…") -> None:
        super().__init__({None: ""})
        self._picker = picker
        self.combo.setEditable(True)
        self.combo.setInsertPolicy(self.combo.InsertPolicy.NoInsert)
        self.combo.lineEdit().setPlaceholderText(placeholder)
        self.show_value(None)
        self.combo.editTextChanged.connect(lambda: self.changed.emit())
        picker.changed.connect(self._follow)

    def show_value(self, value: Any) -> None:
        names = self._fields()
        usual = next((name for name in names if name.lower() in ("name", "population")), "")
        self._show(names, value or usual)

    def value(self) -> Any:
        if not self.state():
            raise Problem(
                f"Choose a column of '{self._picker.combo.currentText()}' under Exposure."
            )
        return self.state()

    def state(self) -> Any:
        return self.combo.currentText() or None

    def _fields(self) -> list[str]:
        layer = self._picker.layer()
        return layer.fields().names() if is_vector(layer) else []

    def _show(self, names: list[str], text: str) -> None:
        self.offer({name: name for name in names})
        self.combo.setEditText(text)

    def _follow(self) -> None:
        """Keep the name, unless the new layer has no such field."""
        is_gone = is_vector(self._picker.layer()) and self.state() not in self._fields()
        self.show_value(None if is_gone else self.state())


class Count(Column):
    """A number of buildings, or the column of the zones that has it, or the word "footprints"."""

    def __init__(self, zones: Picker) -> None:
        super().__init__(zones, "a number, or a column")

    def show_value(self, value: Any) -> None:
        is_number = isinstance(value, (int, float))
        self._show(
            ["", _FOOTPRINTS, *self._fields()], f"{value:.12g}" if is_number else value or ""
        )

    def value(self) -> Any:
        return self.state()

    def state(self) -> Any:
        text = self.combo.currentText().strip()
        if re.fullmatch(r"\d{1,3}([ ,.]\d{3})+", text):  # no count has three decimals
            return int(re.sub(r"\D", "", text))
        return float(text) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) else text or None

    def _follow(self) -> None:
        is_column = isinstance(self.state(), str) and self.state() != _FOOTPRINTS
        has_zones = self._picker.chosen() is not None
        if is_column and has_zones:
            super()._follow()
        else:
            self.show_value(None if is_column else self.state())
