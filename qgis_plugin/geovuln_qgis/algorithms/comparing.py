"""The algorithm that compares two runs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from ..core.runs import compare_runs
from .base import Algorithm, Values, tell_of

_RUNS = {"BASELINE": "Folder of the run to compare with", "RUN": "Folder of the other run"}


class CompareRuns(Algorithm):
    ID, TITLE = "compare", "Compare two runs"
    HELP = "Sets two finished runs side by side, and maps the change from the first to the second."

    def initAlgorithm(self, _: Any = None) -> None:
        for name, title in _RUNS.items():
            self.add(
                QgsProcessingParameterFile(name, title, QgsProcessingParameterFile.Behavior.Folder)
            )
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the comparisons"))
        self.addOutput(QgsProcessingOutputString("FOLDER", "This comparison's folder"))
        self.addOutput(QgsProcessingOutputRasterLayer("CHANGE_MAP", "Change in each cell"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))

    def read(self, values: Values) -> None:
        self._runs = [Path(values.file(name) or "") for name in _RUNS]

    def work(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        parent = Path(Values(self, parameters, context).get("FileOutput", "OUTPUT"))
        comparison = compare_runs(self._runs, parent, self.tools)
        for line in comparison["lines"]:
            feedback.pushInfo(line)
        tell_of(comparison, feedback)
        folder = comparison["folder"]
        found = {
            "OUTPUT": str(parent),
            "FOLDER": str(folder),
            "REPORT": str(folder / "report.html"),
        }
        changes = [each for each in comparison["maps"] if each["is_change"] and not each["layer"]]
        if changes:
            found["CHANGE_MAP"] = str(folder / changes[0]["file"])
        return found
