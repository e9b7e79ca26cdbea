"""Find the engine and run it, with progress, cancel, and its own error text."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess  # nosec B404
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsSettings

SETTING = "VISADA_ENGINE"
MISSING = (
    'The Visada engine was not found. Run "Install the engine", under Visada in the Processing '
    "Toolbox. Or run `pipx install .` in Visada's folder, outside QGIS, and give the path of the "
    "program `visada` under Settings > Options > Processing > Providers > Visada."
)
_QGIS_VARIABLE = re.compile(
    r"PYTHON(PATH|HOME|STARTUP)$|VIRTUAL_ENV$|QGIS_|PROJ_|GDAL_(DATA|DRIVER_PATH)$"
)
_ENGINE_VARIABLES = {"PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "VISADA_PROGRESS": "1"}
_PROGRESS = re.compile(r"(?P<stage>[A-Z][\w ,.()]+): (?P<percent>\d+)%")
_STAGES = (
    "Reading the terrain",
    "Tracing",
    "Choosing sample points",
    "Weighing interference",
    "Searching",
    "Drawing the maps",
    "Writing the maps",
    "Writing the report",
)
_POLL_S = 0.1
_GRACE_S = 5  # how long a cancelled engine has to end by itself


def find_engine() -> str:
    """Return the program named by the setting, by the variable VISADA_ENGINE, or on the PATH."""
    chosen = QgsSettings().value(f"Processing/Configuration/{SETTING}") or os.environ.get(SETTING)
    if chosen:
        program = shutil.which(str(chosen))
        if not program:
            raise QgsProcessingException(f"{MISSING} It is not at {chosen}.")
        return program
    program = shutil.which("visada") or shutil.which(str(Path.home() / ".local/bin/visada"))
    if not program:
        raise QgsProcessingException(MISSING)
    return program


def run_engine(arguments: Sequence[object], feedback: Any, **variables: str) -> dict[str, Any]:
    """Run a command with some more environment variables, and return its summary."""
    program = find_engine()
    output = run_program([program, *arguments, "--json"], feedback, **variables)
    try:
        summary = json.loads(output)
    except ValueError as error:
        raise QgsProcessingException(f"{program} is another program. {MISSING}") from error
    for each in summary.get("assumptions", ()):
        feedback.pushInfo(f"Assumed: {each['key']} = {each['value']} ({each['source']})")
    return summary


def run_program(
    command: Sequence[object], feedback: Any, *, log_output: bool = False, **variables: str
) -> str:
    """Run a program to its end, and return its standard output.

    With `log_output`, that output also goes to the log, even if the program fails.
    """
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.PIPE}
        with start(command, variables, **streams) as process:
            threading.Thread(target=_end_on_cancel, args=(process, feedback), daemon=True).start()
            error_text = _relay(process.stderr or (), feedback)
        output.seek(0)
        printed = output.read()
    if feedback.isCanceled():
        raise QgsProcessingException("Cancelled.")
    if log_output and printed:
        feedback.pushInfo(printed)
    if process.returncode:
        raise QgsProcessingException(
            error_text or f"{command[0]} ended with status {process.returncode}. {printed}"
        )
    return printed


def start(
    command: Sequence[object], variables: dict[str, str], **streams: Any
) -> subprocess.Popen[str]:
    """Start a program. QGIS's own Python and GDAL are hidden from it.

    The program is the engine, or the Python that installs it. Its arguments go as a list, with no
    shell. Bandit flags every such call, so this one is marked as reviewed.
    """
    environment = {
        name: value for name, value in os.environ.items() if not _QGIS_VARIABLE.match(name)
    }
    try:
        return subprocess.Popen(  # nosec B603
            list(map(str, command)),
            **streams,
            encoding="utf-8",
            errors="replace",
            env=environment | variables | _ENGINE_VARIABLES,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(f"{command[0]}: {error.strerror}. {MISSING}") from error


def _relay(lines: Iterable[str], feedback: Any) -> str:
    """Pass on progress and warnings until the engine ends. Return whatever else it said."""
    other_lines = []
    stage = ""
    overall_percent = 0.0
    for line in map(str.rstrip, lines):
        progress = _PROGRESS.fullmatch(line)
        if progress:
            if progress["stage"] != stage:
                stage = progress["stage"]
                feedback.setProgressText(stage)
            if stage in _STAGES:
                percent = (100 * _STAGES.index(stage) + int(progress["percent"])) / len(_STAGES)
                overall_percent = max(overall_percent, percent)
                feedback.setProgress(overall_percent)
        elif line.startswith("warning: "):
            feedback.pushWarning(line.removeprefix("warning: "))
        elif line.startswith("Compiling"):
            feedback.pushInfo(line)
        else:
            other_lines.append(line.removeprefix("error: "))
    return "\n".join(other_lines)


def _end_on_cancel(process: subprocess.Popen[str], feedback: Any) -> None:
    """Watch the engine until it ends, and end it if the user cancels."""
    while process.poll() is None:
        if feedback.isCanceled():
            process.terminate()
            try:
                process.wait(_GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
        time.sleep(_POLL_S)
