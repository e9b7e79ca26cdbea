"""Algorithms on a project file, or on a benchmark file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterPoint,
)

from . import compat
from .base import GOALS, WGS84, EngineAlgorithm, project_parameter

_OBJECTIVES = ("channels", "span", "cost")


class OnProject(EngineAlgorithm):
    """Runs a command on a project file."""

    def group(self) -> str:
        return "From a project file"

    def groupId(self) -> str:
        return "project"

    def add_inputs(self) -> None:
        self.add(project_parameter())

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        return [self.file(parameters, "PROJECT", context)]


class PlanProject(OnProject):
    """Chooses channels and polarisations for a project's sectors, and draws all maps."""

    identity = "plan_project"
    title = "Plan channels and draw maps"
    command = "plan"
    goals = GOALS


class AssignProject(OnProject):
    """Chooses channels and polarisations for all sectors that are not locked, without maps."""

    identity = "assign_project"
    title = "Assign channels"
    command = "assign"
    goals = GOALS


class CoverageProject(OnProject):
    """Draws the maps of the plan in a project's sector table, or serves a table of subscribers."""

    identity = "coverage_project"
    title = "Draw coverage"
    command = "coverage"

    def add_inputs(self) -> None:
        super().add_inputs()
        self.add(
            QgsProcessingParameterFile(
                "SUBSCRIBERS", "Subscribers, in place of the maps", optional=True
            )
        )

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        arguments = super().arguments(parameters, context, folder)
        return arguments + self.file_option(parameters, "SUBSCRIBERS", context)


class ProfileProject(OnProject):
    """Plots the path from a sector to a point, and gives its budget and its interferers."""

    identity = "profile_project"
    title = "Profile and budget of one path"
    command = "profile"
    summary_file = "profile.json"
    report_file = "profile.html"

    def add_inputs(self) -> None:
        super().add_inputs()
        self.add(QgsProcessingParameterPoint("POINT", "Subscriber's place"))
        self.add_text("SECTOR", "Sector (blank: the best server)")
        self.add_text("BAND", "Band (blank: the best)")
        self.add(
            QgsProcessingParameterFile(
                "TABLE", "Plan, in place of the project's table", optional=True
            )
        )

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        arguments = super().arguments(parameters, context, folder)
        wgs84 = QgsCoordinateReferenceSystem(WGS84)
        point = self.parameterAsPoint(parameters, "POINT", context, wgs84)
        arguments.append(f"--to={point.y()},{point.x()}")
        arguments += self.text_option(parameters, "SECTOR", context)
        arguments += self.text_option(parameters, "BAND", context)
        return arguments + self.file_option(parameters, "TABLE", context)


class CompareResults(EngineAlgorithm):
    """Maps what is gained and lost from one folder of results to another."""

    identity = "compare_results"
    title = "Compare two results"
    command = "compare"

    def add_inputs(self) -> None:
        self.add(QgsProcessingParameterFile("BEFORE", "Results before", compat.FOLDER))
        self.add(QgsProcessingParameterFile("AFTER", "Results after", compat.FOLDER))

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        return [self.file(parameters, name, context) for name in ("BEFORE", "AFTER")]


class SolveInstance(EngineAlgorithm):
    """Solves a public frequency-assignment benchmark. For CELAR, choose its var.txt."""

    identity = "solve_instance"
    title = "Solve a benchmark instance"
    command = "solve"

    def add_inputs(self) -> None:
        self.add(QgsProcessingParameterFile("INSTANCE", "Instance (.scen, .col or var.txt)"))
        cost = _OBJECTIVES.index("cost")
        self.add(
            QgsProcessingParameterEnum("OBJECTIVE", "Objective", [*_OBJECTIVES], defaultValue=cost)
        )
        self.add(QgsProcessingParameterBoolean("IGNORE_DEMANDS", "One colour a node", False))

    def arguments(self, parameters: dict[str, Any], context: Any, folder: Path) -> list[object]:
        instance = self.file(parameters, "INSTANCE", context)
        if instance.suffix.lower() == ".txt":  # a CELAR instance is a folder
            instance = instance.parent
        objective = _OBJECTIVES[self.parameterAsEnum(parameters, "OBJECTIVE", context)]
        switches = self.switch_option(parameters, "IGNORE_DEMANDS", context)
        return [instance, "--objective", objective, *switches]
