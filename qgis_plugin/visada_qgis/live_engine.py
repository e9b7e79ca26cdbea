"""One engine that stays alive, and answers over its standard streams."""

from __future__ import annotations

import json
import subprocess  # nosec B404
import threading
from contextlib import suppress
from typing import Any

from qgis.core import QgsProcessingException

from .engine import find_engine, start

_ATTEMPTS = 2
_SILENT = (
    "The engine ended without an answer. If it is older than the plugin, update it. To see the "
    "cause, run the algorithm for a profile."
)


class LiveEngine:
    """Starts at the first request, and again if it has died. It ends when its input closes."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[str] | None = None
        self._turn = threading.Lock()
        self._is_closed = False

    def ask(self, request: str, **arguments: object) -> dict[str, Any]:
        """Wait for the answer to a request. Call this from a task."""
        line = json.dumps({"ask": request, **arguments}) + "\n"
        with self._turn:
            answer = self._exchange(line)
        if "error" in answer:
            raise QgsProcessingException(answer["error"])
        return answer

    def close(self) -> None:
        self._is_closed = True
        self._stop()

    def _exchange(self, line: str) -> dict[str, Any]:
        for _ in range(_ATTEMPTS):
            if self._is_closed:
                break
            process = self._running()
            try:
                process.stdin.write(line)
                process.stdin.flush()
                return json.loads(process.stdout.readline())
            except (OSError, ValueError):
                self._stop()
        raise QgsProcessingException(_SILENT)

    def _running(self) -> subprocess.Popen[str]:
        program = find_engine()
        if self.process and self.process.args[0] != program:  # the setting has changed
            self._stop()
        if not self.process:
            self.process = start(
                [program, "session"],
                variables={},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        return self.process

    def _stop(self) -> None:
        process = self.process
        self.process = None
        if process:
            with suppress(OSError):
                process.stdin.close()
            process.kill()
            process.wait()
