"""The survey, and which of its columns holds each attribute."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QWidget

from ..core.choices import SURVEY_COLUMNS
from ..gis.session import Session
from ..gis.sources import with_options
from .fields import Choice, text_label
from .picker import Picker, is_vector

SURVEY_FILES = "*.csv *.xlsx *.gpkg *.geojson *.shp *.osm *.pbf"


class SurveyPicker(Picker):
    """Its `columns` widget shows geovuln's own matching. Only corrections go into the job."""

    matched = pyqtSignal(str)
    corrected = pyqtSignal()

    def __init__(self, session: Session, scheme: Callable[[], Any]) -> None:
        super().__init__("None", SURVEY_FILES, is_vector)
        self._session, self._scheme = session, scheme
        self._corrections: dict[str, str] = {}
        self.choices: dict[str, Choice] = {}
        self.columns = QWidget()
        self._form = QFormLayout(self.columns)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._form.setVerticalSpacing(4)
        self.combo.activated.connect(lambda: self._corrections.clear())
        self.changed.connect(self.match)

    def show_value(self, value: Any) -> None:
        self._corrections = dict(value.get("columns") or {}) if isinstance(value, dict) else {}
        super().show_value(value and with_options(value, {"columns": None}))
        self.match()

    def value(self) -> Any:
        source = super().value()
        return source and with_options(source, {"columns": dict(self._corrections)})

    def state(self) -> Any:
        source = super().state()
        return source and {"source": source, "columns": dict(self._corrections)}

    def restore(self, state: Any) -> None:
        self._corrections = dict(state["columns"]) if state else {}
        super().restore(state and state["source"])
        self.match()

    def match(self) -> None:
        """Ask which columns geovuln would take."""
        layer, given = self.layer(), {"source": self.chosen()}
        self._session.forget(self)
        if layer is not None:
            given = {"headers": layer.fields().names(), "has_shapes": layer.isSpatial()}
        if self.chosen() is not None and (scheme := self._scheme()) is not None:
            self._session.ask(
                self, "survey_columns", self._show, self._tell, scheme=scheme, **given
            )

    def _clear(self) -> None:
        self.choices = {}
        while self._form.rowCount():
            self._form.removeRow(0)

    def _tell(self, problem: Exception) -> None:
        self._clear()
        self._form.addRow(text_label(str(problem)))
        self.matched.emit("cannot be read")

    def _show(self, reply: dict[str, Any]) -> None:
        self._clear()
        options = {"": "(none)", **{header: header for header in reply["answer"]["headers"]}}
        for name, header in reply["answer"]["matched"].items():
            self.choices[name] = choice = Choice(options)
            choice.show_value(self._corrections.get(name, header))
            choice.changed.connect(lambda name=name, own=header or "": self._correct(name, own))
            self._form.addRow(SURVEY_COLUMNS.get(name, name), choice)
        self._count()

    def _correct(self, name: str, automatic: str) -> None:
        self._corrections[name] = self.choices[name].value()
        if self._corrections[name] == automatic:
            del self._corrections[name]
        self._count()
        self.corrected.emit()

    def _count(self) -> None:
        self.matched.emit(f"{sum(bool(each.value()) for each in self.choices.values())} matched")
