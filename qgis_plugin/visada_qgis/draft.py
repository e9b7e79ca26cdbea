"""Start a project: a draft for the user's own table, or the example."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from .base import Algorithm
from .engine import find_engine, run_program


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
        feedback.pushInfo(run_program([find_engine(), "init", folder, *options], feedback))
        return {"OUTPUT": str(folder), "PROJECT": str(folder / "project.toml")}
