"""The provider, for the toolbox, the modeler and qgis_process."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.installation import PLUGIN
from .classing import ClassifySurvey
from .comparing import CompareRuns
from .losses import RunJob
from .planning import PlanSurvey
from .scenario import RunScenario


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geovuln"

    def name(self) -> str:
        return "geovuln"

    def icon(self) -> QIcon:
        return QIcon(str(PLUGIN / "icon.png"))

    def loadAlgorithms(self) -> None:
        for algorithm in (RunScenario(), RunJob(), ClassifySurvey(), PlanSurvey(), CompareRuns()):
            self.addAlgorithm(algorithm)
