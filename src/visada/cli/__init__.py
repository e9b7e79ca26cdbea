"""The command line: each command parses, calls the public function, and prints."""

import gc
import io
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from visada.cli import (
    project,
    sectors,
    studies,
)
from visada.version import __version__

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Everyday": [project.init, project.check, sectors.plan, sectors.coverage, sectors.profile],
    "Improving a network": [
        sectors.assign,
        sectors.tune,
        sectors.compare,
        sectors.calibrate,
        studies.sites,
    ],
    "Other studies": [
        studies.links,
        studies.groups,
        studies.cell,
        studies.coexist,
        studies.satellites,
        studies.solve,
    ],
}


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, commands in _COMMANDS.items():
            names = [command.__name__ for command in commands]
            with formatter.section(title):
                formatter.write_dl(
                    [(name, self.commands[name].get_short_help_str(200)) for name in names]
                )


app = typer.Typer(
    cls=_GroupedHelp,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in chain.from_iterable(_COMMANDS.values()):
    app.command()(_command)
app.command(hidden=True)(project.session)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"visada {__version__}")
        raise typer.Exit


@app.callback()
def _visada(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Coverage maps and channel plans for fixed wireless networks.

    Start with: visada init demo && visada plan demo -o out
    """


def _do_without_pandas(words: list[str]) -> None:
    """Keep pyogrio from importing it where only layers are written. That would take 0.3 s."""
    uses_dask = any(word.startswith("--scheduler") for word in words)
    if words[:1] in (["coverage"], ["plan"]) and not uses_dask:
        for name in ("pandas", "geopandas"):
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def main() -> None:
    gc.set_threshold(1_000_000)  # the usual threshold makes imports, and the exit, a fifth slower
    _do_without_pandas(sys.argv[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Windows' code pages lack letters of the help
    try:
        app(prog_name="visada")
    finally:
        gc.freeze()
