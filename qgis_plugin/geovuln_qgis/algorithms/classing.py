"""The algorithm that classes a survey's buildings."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsFields, QgsProcessingParameterFeatureSink, QgsVectorLayer

from ..core import choices
from ..core.child import Problem
from ..core.inputs import Inputs
from .base import Algorithm, Values


class ClassifySurvey(Algorithm):
    ID, TITLE = "classify", "Class a building survey"
    HELP = (
        "Adds class, score and tied to each building, from its GEM codes, taxonomy string or "
        "OpenStreetMap tags. With a class table, only its classes are given out, as in a run."
    )

    def initAlgorithm(self, _: Any = None) -> None:
        self.add_survey(optional=False)
        self.add_features("CLASSES", "Class table", optional=True)
        self.add(QgsProcessingParameterFeatureSink("OUTPUT", "Classed survey"))

    def read(self, values: Values) -> None:
        self._given = {
            "survey": values.survey(),
            "classes": values.features("CLASSES", ".csv"),
            "scheme": values.option("SCHEME", choices.SCHEMES),
            "weights": values.option("WEIGHTS", choices.WEIGHTS),
        }

    def work(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as scratch:
            inputs = Inputs(Path(scratch), self.tools.assistant, self.tools.runner)
            output = str(Path(scratch) / "classed.gpkg")
            try:
                words = _arguments(**inputs.saved(self._given))
                told = self.tools.call("classify", *words, "-o", output)
            except Problem as problem:
                raise Problem(inputs.reworded(str(problem))) from None
            for line in told.splitlines():
                feedback.pushWarning(inputs.reworded(line))
            return {"OUTPUT": self._copy(output, parameters, context)}

    def _copy(self, file: str, parameters: dict[str, Any], context: Any) -> str:
        """Copy the result to the sink, less the GeoPackage's own key, which is its first field."""
        layer, fields = QgsVectorLayer(file, "classed", "ogr"), QgsFields()
        for field in layer.fields().toList()[1:]:
            fields.append(field)
        sink, name = self.parameterAsSink(
            parameters, "OUTPUT", context, fields, layer.wkbType(), layer.crs()
        )
        for feature in layer.getFeatures():
            feature.setAttributes(feature.attributes()[1:])
            if sink is None or not sink.addFeature(feature):
                raise Problem(f"{name} cannot be written. Choose another output.")
        return str(name)


def _arguments(survey: Any, classes: Any, scheme: str, weights: str | None) -> list[str]:
    columns = survey.get("columns", {}) if isinstance(survey, dict) else {}
    return [
        _path(survey),
        f"--scheme={scheme}",
        *([f"--weights={weights}"] if weights else []),
        *([f"--classes={_path(classes)}"] if classes else []),
        *(f"--column={name}={header}" for name, header in columns.items()),
    ]


def _path(value: Any) -> str:
    table = value if isinstance(value, dict) else {"file": value}
    return str(table["file"]) + (f"|layername={table['layer']}" if "layer" in table else "")
