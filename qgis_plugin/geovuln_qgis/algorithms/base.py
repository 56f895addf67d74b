"""What the algorithms share: their parameters, and calling geovuln."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import Any, Mapping

from qgis.core import (
    QgsFeatureRequest,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import Qt

from ..core import choices
from ..core.assistant import Assistant
from ..core.child import Cancelled, Problem, Runner
from ..core.runs import Tools, doubts
from ..gis import settings
from ..gis.sources import Features, job_value, with_options

_ATTRIBUTES = [name for name in choices.SURVEY_COLUMNS if name not in ("lon", "lat")]


class Values:
    """One call's parameters, as a job's values. One that is left out is None."""

    def __init__(self, algorithm: Algorithm, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context

    def get(self, kind: str, name: str) -> Any:
        """Read a parameter by QGIS's `parameterAs<kind>`."""
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self._context)

    def text(self, name: str) -> str | None:
        return self.get("String", name) or None

    def number(self, name: str) -> float | None:
        return None if self.text(name) is None else self.get("Double", name)

    def is_given(self, name: str) -> bool:
        return bool(self._parameters.get(name)) or isinstance(
            self._parameters.get(name), QgsPointXY
        )

    def file(self, name: str) -> str | None:
        text = self.text(name)
        return text and str(Path(text).absolute())

    def option(self, name: str, options: Mapping[Any, str]) -> Any:
        """Return the file given as NAME_FILE, or else the chosen option."""
        has_file = self._algorithm.parameterDefinition(f"{name}_FILE") is not None
        return (has_file and self.file(f"{name}_FILE")) or list(options)[self.get("Enum", name)]

    def raster(self, name: str) -> Any:
        layer = self.get("RasterLayer", name)
        return None if layer is None else job_value(layer)

    def rasters(self, name: str) -> list[Any] | None:
        return list(map(job_value, self.get("LayerList", name))) or None

    def layer(self, name: str) -> Any:
        """Read a layer that may be a raster or a vector."""
        layer = self.get("Layer", name)
        return None if layer is None else job_value(layer)

    def features(self, name: str, suffix: str = ".gpkg") -> Any:
        if (source := self.get("Source", name)) is None:
            return None
        is_part = isinstance(self._parameters.get(name), QgsProcessingFeatureSourceDefinition)
        if not is_part and (layer := self.get("VectorLayer", name)) is not None:
            return job_value(layer, suffix)
        every = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        return Features(
            source.sourceName(),
            source,
            lambda: source.getFeatures(QgsFeatureRequest(), every),
            suffix,
        )

    def survey(self) -> Any:
        columns = {name: self.text(f"COLUMN_{name.upper()}") for name in _ATTRIBUTES}
        source = self.features("SURVEY")
        return source and with_options(source, {"columns": {k: v for k, v in columns.items() if v}})


def tell_of(told: dict[str, Any], feedback: Any) -> None:
    """Log what may make a result wrong, and then what was assumed."""
    for message in doubts(told):
        feedback.pushWarning(message)
    for message in told["assumptions"]:
        feedback.pushInfo(f"Assumed: {message}")


class Algorithm(QgsProcessingAlgorithm):
    """`read` takes the layers on the main thread, and `work` calls geovuln off it."""

    ID = TITLE = HELP = ""

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def createInstance(self) -> Algorithm:
        return type(self)()

    def read(self, values: Values) -> None:
        raise NotImplementedError

    def work(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        raise NotImplementedError

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        try:
            self.read(Values(self, parameters, context))
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        runner = Runner()
        feedback.canceled.connect(runner.cancel, Qt.ConnectionType.DirectConnection)
        try:
            if feedback.isCanceled():
                return {}
            command = settings.geovuln_command()
            with closing(Assistant(lambda: command)) as assistant:
                self.tools = Tools(command, assistant, runner)
                return self.work(parameters, context, feedback)
        except Cancelled:
            return {}
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None
        finally:
            feedback.canceled.disconnect(runner.cancel)

    def add(self, parameter: Any, advanced: bool = False) -> None:
        if advanced:
            parameter.setFlags(
                parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
        self.addParameter(parameter)

    def add_options(
        self,
        name: str,
        title: str,
        options: Mapping[Any, str],
        advanced: bool = False,
        default: Any = None,
    ) -> None:
        """Add a choice. Without a `default`, it starts at the first option."""
        words, start = list(options.values()), list(options).index(default) if default else 0
        self.add(QgsProcessingParameterEnum(name, title, words, defaultValue=start), advanced)

    def add_file(self, name: str, title: str) -> None:
        self.add(QgsProcessingParameterFile(name, title, optional=True), advanced=True)

    def add_job(self) -> None:
        self.add(QgsProcessingParameterFile("JOB", "Job file", fileFilter="Jobs (*.toml *.json)"))

    def add_text(self, name: str, title: str) -> None:
        self.add(QgsProcessingParameterString(name, title, optional=True), advanced=True)

    def add_features(self, name: str, title: str, optional: bool, polygons: bool = False) -> None:
        kinds = QgsProcessing.SourceType
        kind = kinds.TypeVectorPolygon if polygons else kinds.TypeVector
        self.add(QgsProcessingParameterFeatureSource(name, title, [kind], optional=optional))

    def add_field(self, name: str, title: str, layer: str, advanced: bool = False) -> None:
        field = QgsProcessingParameterField(
            name, title, parentLayerParameterName=layer, optional=True
        )
        self.add(field, advanced)

    def add_survey(self, optional: bool, scheme_title: str = "Scheme of classes") -> None:
        self.add_features("SURVEY", "Survey", optional)
        self.add_options("SCHEME", scheme_title, choices.SCHEMES)
        self.add_file("SCHEME_FILE", "A scheme of your own, in its place")
        self.add_options("WEIGHTS", "Weights of the attributes", choices.WEIGHTS, advanced=True)
        for name in _ATTRIBUTES:
            title = f"Survey column, if not matched by name: {choices.SURVEY_COLUMNS[name]}"
            self.add_field(f"COLUMN_{name.upper()}", title, "SURVEY", advanced=True)
