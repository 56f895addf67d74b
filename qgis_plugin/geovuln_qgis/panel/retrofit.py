"""The list of retrofit options."""

from __future__ import annotations

from typing import Any, Callable, Dict

from qgis.PyQt.QtWidgets import QFormLayout, QFrame, QMenu, QToolButton

from .fields import Field, Number, Percent, Text, button, row, stacked

_Classes = Callable[[], Dict[str, str]]  # each class, with its name in plain words
_BETWEEN = "; "
_FOR_YEARLY_RISK = ("discount_rate", "years")


class _ClassNames(Text):
    """One class, or with `several` any number. Its menu lists those of the class table."""

    def __init__(self, classes: _Classes, several: bool) -> None:
        super().__init__("Choose classes…" if several else "Choose a class…")
        self._classes, self._several = classes, several
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self.list_classes)
        opener = button("…", "The classes of the class table", None)
        opener.setMenu(self.menu)
        opener.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.box.addWidget(opener)

    def show_value(self, value: Any) -> None:
        names = value if isinstance(value, list) else [value]
        super().show_value(_BETWEEN.join(str(name) for name in names if name is not None))

    def value(self) -> Any:
        names = self._names()
        return names if len(names) > 1 else next(iter(names), None)

    def list_classes(self) -> None:
        self.menu.clear()
        for name, plain in self._classes().items():
            words = name if plain == name else f"{name}: {plain}"
            action = self.menu.addAction(words.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name in self._names())
            action.triggered.connect(lambda _, name=name: self._toggle(name))
        if self.menu.isEmpty():
            self.menu.addAction("There is no class table. Type the names.").setEnabled(False)

    def _names(self) -> list[str]:
        return [name.strip() for name in self.edit.text().split(";") if name.strip()]

    def _toggle(self, name: str) -> None:
        others = [each for each in self._names() if each != name and self._several]
        self.show_value(others if name in self._names() else [*others, name])


class _Option(Field):
    def __init__(
        self, entry: dict[str, Any], classes: _Classes, remove: Callable[..., None]
    ) -> None:
        frame = QFrame()
        frame.setFrameShape(QFrame.Shape.StyledPanel)
        super().__init__(frame)
        self._form = QFormLayout(frame)
        self._form.setContentsMargins(4, 4, 4, 4)
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.fields: dict[str, Any] = {}
        self._add("name", "Name", Text("from its classes"), "Its name in the report and brief.")
        self.fields["name"].box.addWidget(button("−", "Remove this option", lambda: remove(self)))
        self._add("from", "Strengthen", _ClassNames(classes, True), "The classes to retrofit.")
        tip = "The class that they then behave like. It may be any that the models have curves for."
        self._add("to", "To be like", _ClassNames(classes, False), tip)
        self._add("share", "Share", Percent(100, 1), "How many of those buildings are retrofitted.")
        tip = "As a share of each building's value. With it, options are ranked by value for money."
        self._add("cost", "Cost", Percent(300, blank="unknown"), tip)
        self._add("discount_rate", "Discount", Percent(50, 0.05), "The yearly discount rate.")
        years = Number(1, 1000, 30, "years", decimals=0)
        self._add("years", "Lasts", years, "For how long its savings count.")
        for key, field in self.fields.items():
            field.show_value(entry.get(key))
            field.changed.connect(self.changed)

    def value(self) -> dict[str, Any]:
        entry = {key: field.value() for key, field in self.fields.items()}
        return {key: value for key, value in entry.items() if value != self.fields[key].usual}

    def set_annual(self, is_annual: bool) -> None:
        for key in _FOR_YEARLY_RISK:
            for widget in (self.fields[key], self._form.labelForField(self.fields[key])):
                widget.setVisible(is_annual)

    def _add(self, key: str, title: str, field: Field, tip: str) -> None:
        self.fields[key] = field
        field.setToolTip(f"<p>{tip}</p>")
        self._form.addRow(title, field)


class Options(Field):
    def __init__(self, classes: _Classes) -> None:
        self._list = stacked()
        tip = "Compare a way to strengthen buildings with today's stock"
        self.add = button("Add an option", tip, lambda: self._add({}), "symbologyAdd")
        super().__init__(stacked(self._list, row(self.add)))
        self._classes, self._is_annual = classes, False
        self.rows: list[_Option] = []

    def show_value(self, value: Any) -> None:
        for each in list(self.rows):
            self._remove(each)
        for entry in value or []:
            self._add(entry)

    def value(self) -> Any:
        return [each.value() for each in self.rows] or None

    def set_annual(self, is_annual: bool) -> None:
        """Show the terms that only yearly risk has a use for, or hide them."""
        self._is_annual = is_annual
        for each in self.rows:
            each.set_annual(is_annual)

    def _add(self, entry: dict[str, Any]) -> None:
        self.rows.append(added := _Option(entry, self._classes, self._remove))
        added.changed.connect(self.changed)
        added.set_annual(self._is_annual)
        self._list.layout().addWidget(added)
        self.changed.emit()

    def _remove(self, leaving: _Option) -> None:
        self.rows.remove(leaving)
        leaving.hide()
        leaving.deleteLater()
        self.changed.emit()
