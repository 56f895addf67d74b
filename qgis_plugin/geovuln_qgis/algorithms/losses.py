"""What the algorithms that compute losses share, and the one that runs a job file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
)

from ..core.runs import Run, run_job
from ..gis.results import map_name
from ..gis.styles import caption
from .base import Algorithm, Values, tell_of


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a raster without the style that lies beside it."""

    # QGIS does not keep the Python half of a post-processor alive.
    alive: ClassVar[list[_Styler]] = []

    def __init__(self) -> None:
        super().__init__()
        self.alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        if (node := context.project().layerTreeRoot().findLayer(layer)) is not None:
            caption(node, "In each cell")


class LossAlgorithm(Algorithm):
    def job(self) -> tuple[dict[str, Any], str | None]:
        """Return the keys, and any file that they come from."""
        raise NotImplementedError

    def add_outputs(self) -> None:
        self.add(QgsProcessingParameterBoolean("LOAD", "Add the mean loss to the map", True))
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for numbered runs"))
        self.addOutput(QgsProcessingOutputString("FOLDER", "This run's folder"))
        self.addOutput(QgsProcessingOutputRasterLayer("LOSS_MAP", "Mean loss in each cell"))
        self.addOutput(QgsProcessingOutputVectorLayer("LOSS_BY_ZONE", "Loss by zone"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("BRIEF", "One-page brief"))
        self.addOutput(QgsProcessingOutputNumber("MEAN_LOSS", "Mean loss"))

    def work(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        values, (keys, file), told = Values(self, parameters, context), self.job(), set()

        def tell(words: str, percent: float) -> None:
            feedback.setProgress(percent)
            if words not in told:
                told.add(words)
                feedback.setProgressText(words)

        run = Run(keys, Path(values.get("FileOutput", "OUTPUT")), file)
        results = run_job(run, self.tools, tell)
        for label, figure in results["figures"]:
            feedback.pushInfo(f"{label}: {figure}")
        tell_of(results, feedback)
        folder, name = results["folder"], results["column"]
        found = {"OUTPUT": str(run.parent), "FOLDER": str(folder), "MEAN_LOSS": results["mean"]}
        for output, page in (("REPORT", "report.html"), ("BRIEF", "brief.pdf")):
            if (folder / page).is_file():
                found[output] = str(folder / page)
        if "zones" in results["layers"]:
            found["LOSS_BY_ZONE"] = f"{folder / 'results.gpkg'}|layername=zones"
        if name in results["maps"]:
            found["LOSS_MAP"] = str(folder / f"{name}.tif")
            if values.get("Boolean", "LOAD") and context.project() is not None:
                title = f"{folder.name}: {map_name(results, name)}"
                details = QgsProcessingContext.LayerDetails(title, context.project(), "LOSS_MAP")
                details.forceName = True
                details.setPostProcessor(_Styler())
                context.addLayerToLoadOnCompletion(found["LOSS_MAP"], details)
        return found


class RunJob(LossAlgorithm):
    ID, TITLE = "runjob", "Run a job file"
    HELP = "Runs a job that was saved from the geovuln panel, or written for the command line."

    def initAlgorithm(self, _: Any = None) -> None:
        self.add_job()
        self.add_outputs()

    def read(self, values: Values) -> None:
        self._file = values.file("JOB")

    def job(self) -> tuple[dict[str, Any], str | None]:
        return self.tools.assistant.ask("read_job", path=self._file), self._file
