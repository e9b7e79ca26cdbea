"""What all algorithms share: their names, their options, and how results come back."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QThread

from . import compat
from .engine import run_engine
from .loading import RELOADER, load_results, release_results, remember_project

WGS84 = "EPSG:4326"
GOALS = ("bits", "served", "worst", "groups", "links", "service")
_DIRECTIONS = ("down", "up", "both")
_THE_PROJECTS = "the project's"
_RETUNE_PRICE = "What a retuned sector must add to the objective (0: the best plan at any price)"
_NON_DFS_SHARE = "Share of the sectors that stay off DFS channels, 0 to 1"


class _Job(NamedTuple):
    folder: Path
    source: Path
    """The project or the instance that is run."""
    options: list[object]


def project_parameter() -> QgsProcessingParameterFile:
    return QgsProcessingParameterFile(
        "PROJECT", "Project file", fileFilter="TOML (*.toml);;All (*)"
    )


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives its names. Its docstring is the help that QGIS shows."""

    identity = ""
    title = ""

    def name(self) -> str:
        return self.identity

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def createInstance(self) -> Algorithm:
        return type(self)()


class EngineAlgorithm(Algorithm):
    """Runs one command of the engine, and loads its results.

    A subclass names the command, adds its inputs, and turns them into arguments.
    """

    command = ""
    goals: tuple[str, ...] = ()
    """The objectives that it can search for. A saved model knows them by their order."""
    summary_file = "summary.json"
    report_file = "report.html"

    def add_inputs(self) -> None:
        """Add the parameters that come before the common ones."""
        raise NotImplementedError

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        """Return what follows the command's name. The first is the project or instance."""
        raise NotImplementedError

    def initAlgorithm(self, config: object = None) -> None:
        self.add_inputs()
        if self.goals:
            self.add_choice("OBJECTIVE", "Objective", [_THE_PROJECTS, *self.goals])
            self.add_choice("DIRECTION", "Direction that counts", [_THE_PROJECTS, *_DIRECTIONS])
            self.add_number("RETUNE_PRICE", _RETUNE_PRICE, None, advanced=True)
        if self._chooses_widths:
            self.add_text("WIDTHS_MHZ", "Widths to choose from (MHz), such as 20,40,80", True)
            self.add_number("NON_DFS_SHARE", _NON_DFS_SHARE, None, advanced=True)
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
        """Add a number. One with no default may be left blank."""
        kind = compat.INTEGER if whole else compat.DOUBLE
        number = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
        self.add(number, advanced)

    def add_choice(self, name: str, label: str, choices: list[str], advanced: bool = False) -> None:
        """Add a list to choose from, whose first entry is the default."""
        self.add(QgsProcessingParameterEnum(name, label, choices, defaultValue=0), advanced)

    def add_text(self, name: str, label: str, advanced: bool = False) -> None:
        """Add a text that may be left blank."""
        self.add(QgsProcessingParameterString(name, label, optional=True), advanced)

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

    def number_option(self, parameters: dict[str, Any], name: str, context: Any) -> list[object]:
        """Return the command's option for a number, unless it was left blank."""
        value = self.number(parameters, name, context)
        return [] if value is None else [f"{_flag(name)}={value}"]

    def choice_option(self, parameters: dict[str, Any], name: str, context: Any) -> list[object]:
        """Return the command's option for a choice, unless it was left to the project."""
        index = self.parameterAsEnum(parameters, name, context)
        return [_flag(name), self.parameterDefinition(name).options()[index]] if index else []

    def text_option(self, parameters: dict[str, Any], name: str, context: Any) -> list[object]:
        """Return the command's option for a text, unless it was left blank."""
        text = self.parameterAsString(parameters, name, context)
        return [f"{_flag(name)}={text}"] if text else []

    def switch_option(self, parameters: dict[str, Any], name: str, context: Any) -> list[object]:
        """Return the command's option for a tick box, if it is ticked."""
        return [_flag(name)] if self.parameterAsBool(parameters, name, context) else []

    def file(self, parameters: dict[str, Any], name: str, context: Any) -> Path:
        return Path(self.parameterAsFile(parameters, name, context)).resolve()

    def file_option(self, parameters: dict[str, Any], name: str, context: Any) -> list[object]:
        """Return the command's option for a file, unless it was left blank."""
        if not self.parameterAsFile(parameters, name, context):
            return []
        return [_flag(name), self.file(parameters, name, context)]

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Read the form, and only then let go of the folder's layers, which it may have named.

        An error waits for `processAlgorithm`: from here, a script would not get its text.
        """
        self._error = None
        self._released_from = None
        try:
            self._job = self._read_form(parameters, context)
            qgis_project = self._project_to_change(context)
            if qgis_project and release_results(qgis_project, self._job.folder):
                self._released_from = qgis_project
        except QgsProcessingException as error:
            self._error = error
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        if self._error:
            raise self._error
        folder, source, options = self._job
        try:
            self._summary = run_engine([self.command, source, *options, "-o", folder], feedback)
        except QgsProcessingException:
            if self._released_from:  # the earlier results are still there
                RELOADER.wanted.emit(self._released_from, folder)
            raise
        return {
            "OUTPUT": str(folder),
            "SUMMARY": str(folder / self.summary_file),
            "REPORT": str(folder / self.report_file),
        }

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        qgis_project = self._project_to_change(context)
        if not qgis_project:
            return {}
        folder, source, _ = self._job
        load_results(qgis_project, folder)
        if (self._maps_a_network or self.command == "tune") and "sectors" in self._summary:
            plan = str(folder / "plan.csv") if self._searches else ""
            remember_project(qgis_project, str(source), plan)
        return {}

    def _read_form(self, parameters: dict[str, Any], context: Any) -> _Job:
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).resolve()
        source, *options = self.arguments(parameters, context, folder)
        if self.goals:
            options += self.choice_option(parameters, "OBJECTIVE", context)
            options += self.choice_option(parameters, "DIRECTION", context)
            options += self.number_option(parameters, "RETUNE_PRICE", context)
        if self._chooses_widths:
            options += self.text_option(parameters, "WIDTHS_MHZ", context)
            options += self.number_option(parameters, "NON_DFS_SHARE", context)
        if self._searches:
            options += self.number_option(parameters, "SEED", context)
            options += self.number_option(parameters, "SECONDS", context)
        if self._maps_a_network:
            options += self.switch_option(parameters, "KMZ", context)
        return _Job(folder, Path(str(source)), options)

    def _project_to_change(self, context: Any) -> Any:
        """Return QGIS's project, which only the main thread may change. A profile has no layers."""
        qgis_project = context.project()
        if qgis_project and self.command != "profile":
            return qgis_project if qgis_project.thread() == QThread.currentThread() else None
        return None

    @property
    def _searches(self) -> bool:
        return self.command in ("plan", "assign", "tune", "solve")

    @property
    def _chooses_widths(self) -> bool:
        return self.command in ("plan", "assign")

    @property
    def _maps_a_network(self) -> bool:
        return self.command in ("plan", "assign", "coverage")


def _flag(name: str) -> str:
    """Return the command's option for a parameter: IGNORE_DEMANDS gives --ignore-demands."""
    return "--" + name.lower().replace("_", "-")
