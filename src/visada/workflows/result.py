"""What every job returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from visada.errors import InfeasibleError

Location = str | os.PathLike[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    folder: Path
    """Where the files are."""
    summary: dict[str, Any]
    """What the summary file holds."""


def missed(message: str, result: Result) -> InfeasibleError:
    error = InfeasibleError(message)
    error.result = result
    return error


def output_folder(source: Location, output: Location | None) -> Path:
    """Return the given folder, or else `results` beside the project file."""
    if output is not None:
        return Path(output)
    return (Path(source) if Path(source).is_dir() else Path(source).parent) / "results"
