"""Draft a project for the user's own table, or write the example; and check a project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from .base import Algorithm, project_parameter
from .engine import find_engine, run_program

_OPEN_QUESTION = (
    "The draft was written, but it cannot run yet. Open it in a text editor, and answer this:"
)


class InitProject(Algorithm):
    """Drafts a project for your table of sectors or links. The log lists its guesses: check them.
    With no table, it writes an invented network on real terrain.
    """

    identity = "init_project"
    title = "Start a project"

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(
            QgsProcessingParameterFile("TABLE", "Your table (blank: an example)", optional=True)
        )
        self.addParameter(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the project")
        )
        self.addOutput(QgsProcessingOutputFile("PROJECT", "Project file"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).resolve()
        table = self.parameterAsFile(parameters, "TABLE", context)
        options = ["--table", Path(table).resolve()] if table else []
        project = folder / "project.toml"
        existed = project.exists()
        try:
            run_program([find_engine(), "init", folder, *options], feedback, log_output=True)
        except QgsProcessingException as error:
            if existed or not project.exists() or feedback.isCanceled():
                raise
            raise QgsProcessingException(f"{_OPEN_QUESTION}\n{error}") from error
        return {"OUTPUT": str(folder), "PROJECT": str(project)}


class CheckProject(Algorithm):
    """Validates a project without drawing a map. The log says how each file and column was read,
    and roughly how long the maps will take.
    """

    identity = "check_project"
    title = "Check a project"

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(project_parameter())

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        project = Path(self.parameterAsFile(parameters, "PROJECT", context)).resolve()
        run_program([find_engine(), "check", project], feedback, log_output=True)
        return {}
