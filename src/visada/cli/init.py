"""`visada init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import visada
from visada.cli.console import print_result, reporting_errors


def init(folder: Annotated[Path, Argument(help="The folder to write it in.")]) -> None:
    """Write a small working project, with its terrain."""
    with reporting_errors():
        visada.init(folder)
    print_result(f'Wrote an invented network on real terrain. Next: visada plan "{folder}" -o out')
