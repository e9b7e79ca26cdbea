"""The Processing provider, and its setting for the engine's path."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .draft import CheckProject, InitProject
from .engine import SETTING
from .from_files import (
    AssignProject,
    CompareResults,
    CoverageProject,
    PlanProject,
    ProfileProject,
    SolveInstance,
)
from .from_layers import AssignLayers, CoverageLayers, PlanLayers
from .install import InstallEngine
from .studies import STUDIES

ALGORITHMS = (
    InitProject,
    CheckProject,
    PlanProject,
    CoverageProject,
    AssignProject,
    ProfileProject,
    PlanLayers,
    CoverageLayers,
    AssignLayers,
    CompareResults,
    SolveInstance,
    InstallEngine,
    *STUDIES,
)


class VisadaProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "visada"

    def name(self) -> str:
        return "Visada"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        label = "The program visada (blank: look on the PATH)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
