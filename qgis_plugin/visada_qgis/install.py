"""Install the engine into a Python environment of its own, in the user's QGIS profile."""

from __future__ import annotations

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingParameterString,
)

from .base import Algorithm
from .engine import SETTING, run_program

_PYTHONS = ("python3", "python3.13", "python3.12", "python3.11", "python")
_REQUIRE_VERSION = "import sys; sys.exit(sys.version_info < (3, 11) and 'It is older than 3.11.')"
_GIT_ADDRESS = re.compile(r"(git\+)?(https|ssh|file)://\S+")
_SHORT_GIT_ADDRESS = re.compile(r"(?P<login>\w+@[\w.-]+):(?P<path>\S+)")


class InstallEngine(Algorithm):
    """Installs the engine into an environment of its own, in your QGIS profile, and makes the
    plugin use it. Its libraries are downloaded by pip. QGIS's own Python is left as it is.
    """

    identity = "install_engine"
    title = "Install the engine"

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(
            QgsProcessingParameterString("SOURCE", "Visada's wheel, folder or git address")
        )
        self.addParameter(
            QgsProcessingParameterString(  # a parameter for a file would demand an extension
                "PYTHON", "The path of Python 3.11 or later (blank: look for one)", optional=True
            )
        )
        self.addOutput(QgsProcessingOutputFile("ENGINE", "The program visada"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        source = _for_pip(self.parameterAsString(parameters, "SOURCE", context))
        python = _find_python(self.parameterAsString(parameters, "PYTHON", context), feedback)
        home = Path(QgsApplication.qgisSettingsDirPath(), "visada-engine")
        programs = home / ("Scripts" if os.name == "nt" else "bin")
        feedback.setProgressText(f"Making an environment in {home}")
        run_program([python, "-m", "venv", home], feedback)
        feedback.setProgressText("Installing the engine and its libraries")
        pip = [programs / "python", "-m", "pip", "--disable-pip-version-check", "--no-input"]
        run_program([*pip, "install", "--upgrade", source], feedback)
        self._program = shutil.which("visada", path=str(programs))
        if not self._program:
            raise QgsProcessingException(f"{source} is not Visada. Check the source.")
        run_program([self._program, "--version"], feedback, log_output=True)
        return {"ENGINE": self._program}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        ProcessingConfig.setSettingValue(SETTING, self._program)
        return {}


def _for_pip(source: str) -> str:
    """Return a source as pip takes it. A bare name is refused: it could be anyone's package."""
    source = source.strip().strip('"')
    if _GIT_ADDRESS.fullmatch(source):
        return source if source.endswith(".whl") else "git+" + source.removeprefix("git+")
    if short := _SHORT_GIT_ADDRESS.fullmatch(source):
        return f"git+ssh://{short['login']}/{short['path']}"
    path = Path(source).expanduser()
    if (path.suffix == ".whl" and path.is_file()) or (path / "pyproject.toml").is_file():
        return str(path.resolve())
    raise QgsProcessingException(
        f'"{source}" is no wheel, no folder with pyproject.toml and no git address. Give one.'
    )


def _find_python(chosen: str, feedback: Any) -> str:
    """Return a Python that is new enough. On Windows, QGIS brings one that is not on the PATH."""
    candidates = [chosen] if chosen else [*_PYTHONS, str(Path(sys.prefix, "python.exe"))]
    for program in filter(None, map(shutil.which, candidates)):
        try:
            run_program([program, "-c", _REQUIRE_VERSION], feedback)
        except QgsProcessingException:
            if feedback.isCanceled():
                raise
        else:
            return program
    raise QgsProcessingException(
        "No Python 3.11 or later was found. Install one, and give its path in the form."
    )
