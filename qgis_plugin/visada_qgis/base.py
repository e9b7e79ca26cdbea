"""What all algorithms share: their names, their options, and how results come back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from . import compat
from .engine import run_engine
from .loading import PROJECT_FILE, TABLE_FILE, load_results


class EngineAlgorithm(QgsProcessingAlgorithm):
    """A subclass names a command, adds its inputs, and turns them into arguments."""

    identity = title = command = ""
    has_layers = True

    def add_inputs(self) -> None:
        raise NotImplementedError

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        """Return what follows the command's name. The first is the project or instance."""
        raise NotImplementedError

    def name(self) -> str:
        return self.identity

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def createInstance(self) -> EngineAlgorithm:
        return type(self)()

    def initAlgorithm(self, config: object = None) -> None:
        self.add_inputs()
        if self._searches:
            self.add_number("SEED", "Seed", 0, whole=True, advanced=True)
            self.add_number(
                "SECONDS", "Search time in seconds (blank: repeatable)", None, advanced=True
            )
        if self._maps_a_network:
            self.addParameter(
                QgsProcessingParameterBoolean("KMZ", "Also write a KMZ for Google Earth", False)
            )
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addParameter(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results")
        )
        self.addOutput(QgsProcessingOutputFile("SUMMARY", "Summary"))

    def add_number(
        self,
        name: str,
        label: str,
        default: float | None,
        whole: bool = False,
        advanced: bool = False,
    ) -> None:
        kind = compat.INTEGER if whole else compat.DOUBLE
        self.add(
            QgsProcessingParameterNumber(name, label, kind, default, default is None), advanced
        )

    def add(self, parameter: Any, advanced: bool = False) -> None:
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self.addParameter(parameter)

    def number(self, parameters: dict[str, Any], name: str, context: Any) -> float | None:
        """Return a number, or None if it is optional and was left blank."""
        if self.parameterAsString(parameters, name, context) == "":
            return None
        value = self.parameterAsDouble(parameters, name, context)
        return int(value) if value.is_integer() else value

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).resolve()
        arguments = self.arguments(parameters, context, folder)
        for name in ("SEED", "SECONDS") if self._searches else ():
            value = self.number(parameters, name, context)
            arguments += [] if value is None else [f"--{name.lower()}", value]
        if self._maps_a_network and self.parameterAsBool(parameters, "KMZ", context):
            arguments.append("--kmz")
        summary = run_engine([self.command, *arguments, "-o", folder], feedback)
        self._finished = folder, Path(str(arguments[0])), summary
        names = (
            ("profile.json", "profile.html")
            if self.command == "profile"
            else ("summary.json", "report.html")
        )
        return {
            "OUTPUT": str(folder),
            "SUMMARY": str(folder / names[0]),
            "REPORT": str(folder / names[1]),
        }

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        """QGIS calls this on the main thread, where the project may be changed."""
        folder, source, summary = self._finished
        project = context.project()
        if self.has_layers and project:
            load_results(project, folder, summary["name"])
        if self._maps_a_network and project and "sectors" in summary:
            project.writeEntry(*PROJECT_FILE, str(source))
            project.writeEntry(*TABLE_FILE, str(folder / "plan.csv") if self._searches else "")
        return {}

    @property
    def _searches(self) -> bool:
        return self.command in ("plan", "assign", "solve")

    @property
    def _maps_a_network(self) -> bool:
        return self.command in ("plan", "assign", "coverage")
