"""The algorithm that plans a survey."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputFile,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from ..core import choices
from ..core.runs import Run, plan_survey
from .base import Algorithm, Values, tell_of


class PlanSurvey(Algorithm):
    ID, TITLE = "plansurvey", "Plan a building survey"
    HELP = (
        "Chooses the places where a survey would improve a job's loss map most, and writes a form "
        "for KoboToolbox or ODK. The job needs no survey yet."
    )

    def initAlgorithm(self, _: Any = None) -> None:
        self.add_job()
        whole = QgsProcessingParameterNumber.Type.Integer
        self.add(QgsProcessingParameterNumber("COUNT", "Places", whole, choices.PLACES, minValue=1))
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for numbered plans"))
        self.addOutput(QgsProcessingOutputString("FOLDER", "This plan's folder"))
        self.addOutput(QgsProcessingOutputVectorLayer("PLACES", "Places to visit"))
        self.addOutput(QgsProcessingOutputFile("FORM", "Form"))

    def read(self, values: Values) -> None:
        self._file, self._count = values.file("JOB"), values.get("Int", "COUNT")

    def work(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        parent = Path(Values(self, parameters, context).get("FileOutput", "OUTPUT"))
        keys = self.tools.assistant.ask("read_job", path=self._file)
        plan = plan_survey(Run(keys, parent, self._file), self._count, self.tools)
        tell_of(plan, feedback)
        folder = plan["folder"]
        places = f"{folder / 'places.gpkg'}|layername=places"
        if context.project() is not None:
            details = QgsProcessingContext.LayerDetails(
                "Places to visit", context.project(), "PLACES"
            )
            context.addLayerToLoadOnCompletion(places, details)
        form = str(folder / "form.xlsx")
        return {"OUTPUT": str(parent), "FOLDER": str(folder), "PLACES": places, "FORM": form}
