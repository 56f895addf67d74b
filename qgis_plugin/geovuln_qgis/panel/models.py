"""The list of fragility models or loss-ratio functions, with their weights."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtWidgets import QLabel

from ..core.choices import DEFAULT_CURVES, FRAGILITY
from .fields import Choice, Field, Number, button, row, stacked


class _Model(Field):
    """One model and its weight. A job's other keys for it stay until another model is chosen."""

    def __init__(self, entry: dict[str, Any], remove: Callable[[_Model], None]) -> None:
        self.model = Choice({DEFAULT_CURVES: "", **FRAGILITY}, "*.csv *.xlsx *.xml *.json")
        self.weight = Number(0, 1, decimals=2, blank="equal")
        self.weight.spin.setShowClearButton(False)  # it has no room
        self.weight.spin.setMinimumWidth(0)
        self.loss_type = entry.get("loss_type")
        super().__init__(
            self.model, self.weight, button("−", "Remove this model", lambda: remove(self))
        )
        self.box.setStretch(0, 1)
        if self.loss_type:
            self.box.insertWidget(0, QLabel(self.loss_type.replace("_", " ").capitalize()))
        self.weight.setFixedWidth(self.fontMetrics().averageCharWidth() * 10)
        self.weight.setToolTip("Weights should sum to 1 for each type of cost.")
        self._entry = entry
        self.model.show_value(entry.get("model"))
        self.weight.show_value(entry.get("weight"))
        for part in (self.model, self.weight):
            part.changed.connect(self.changed)

    def value(self) -> dict[str, Any]:
        kept = self._entry if self.model.value() == self._entry.get("model") else {}
        own = {"model": self.model.value(), "weight": self.weight.value()}
        entry = {**kept, **own, "loss_type": self.loss_type}
        return {key: each for key, each in entry.items() if each is not None}


class Models(Field):
    def __init__(self) -> None:
        self._list = stacked()
        add = button(
            "Add a model", "Combine another model with these", self.add_model, "symbologyAdd"
        )
        super().__init__(stacked(self._list, row(add)))
        self.rows: list[_Model] = []
        self._as_written: tuple[Any, Any] = None, None
        self.show_value(None)

    def show_value(self, value: Any) -> None:
        while self.rows:
            self.rows.pop().setParent(None)
        entries = value if isinstance(value, list) else [{"model": value, "weight": 1}]
        for entry in entries:
            self._add(entry)
        self._as_written = [each.value() for each in self.rows], value
        self.changed.emit()

    def value(self) -> Any:
        entries = [each.value() for each in self.rows]
        if entries == self._as_written[0] and self._as_written[1] is not None:
            return self._as_written[1]
        is_plain = len(entries) == 1 and set(entries[0]) <= {"model", "weight"}
        return entries[0]["model"] if is_plain else entries

    def add_model(self) -> None:
        used = [each.model.value() for each in self.rows]
        model = next((name for name in ("hazus_sa1:MC", *FRAGILITY) if name not in used), None)
        self._add({"model": model, "loss_type": self.rows[-1].loss_type})
        self._share_out(self.rows[-1].loss_type, self.rows[-1])

    def _add(self, entry: dict[str, Any]) -> None:
        self.rows.append(added := _Model(entry, self._remove))
        added.changed.connect(self.changed)
        self._list.layout().addWidget(added)

    def _remove(self, leaving: _Model) -> None:
        if len(self.rows) > 1:
            self.rows.remove(leaving)
            leaving.hide()
            leaving.deleteLater()
            self._share_out(leaving.loss_type, None)

    def _share_out(self, loss_type: str | None, new: _Model | None) -> None:
        """Give a new model its share, and scale the others of its cost so that all sum to 1."""
        rivals = [each for each in self.rows if each.loss_type == loss_type]
        stated = [each.weight.value() for each in rivals if each is not new]
        if any(stated):
            scale = (1 if new is None else 1 - 1 / len(rivals)) / sum(filter(None, stated))
            weights = [round((each.weight.value() or 0) * scale, 2) for each in rivals[:-1]]
            for each, weight in zip(rivals, [*weights, round(max(1 - sum(weights), 0), 2)]):
                each.weight.show_value(weight)
        self.changed.emit()
