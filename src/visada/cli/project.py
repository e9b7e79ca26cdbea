"""The commands that start, check and hold open a project."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, prompt

import visada
from visada.cli.console import Json, Project, Table, print_result, reporting_errors, run_job
from visada.errors import raise_problems
from visada.words import assumption_lines, counted


def init(
    folder: Annotated[Path, Argument(help="The folder to write it in.")],
    table: Annotated[
        Path | None, Option(help="Your table of sectors or links [default: an example].")
    ] = None,
) -> None:
    """Draft a project for your own table, or write a small working example."""
    with reporting_errors():
        summary = visada.init(folder, table=table, ask=_ask if sys.stdin.isatty() else None).summary
    if table:
        print_result("\n".join(_next_steps(summary, folder)))
        with reporting_errors():
            raise_problems([f"{folder / 'project.toml'}: {each}" for each in summary["questions"]])
    else:
        print_result(
            f'Wrote an invented network on real terrain. Next: visada plan "{folder}" -o out'
        )


def _ask(question: str, answers: Sequence[str]) -> int | None:
    numbered = (f"  {number}. {answer}" for number, answer in enumerate(answers, 1))
    print_result("\n".join([question, *numbered]))
    while (choice := prompt("Which? (0 leaves it open)", type=int)) not in range(len(answers) + 1):
        pass
    return choice - 1 if choice else None


def _next_steps(summary: dict[str, Any], folder: Path) -> Iterator[str]:
    """Yield what to check and to add in a drafted project, and the command that runs it."""
    tables = (counted(rows, kind.removesuffix("s")) for kind, rows in summary["tables"].items())
    yield f"Drafted {folder / 'project.toml'} for {', '.join(tables)}."
    parts = {
        "guesses": "These are guesses, and are marked so in the file. Check them:",
        "warnings": "Warnings:",
        "needed": "It cannot run yet. Add to the table, or to the project file:",
    }
    for key, title in parts.items():
        if summary[key]:
            yield title
            yield from (f"  {line}" for line in summary[key])
    yield from assumption_lines(summary["assumptions"])
    if summary["understood"]:
        yield "It was read as:"
        yield from (f"  {line}" for line in summary["understood"])
    when = "Then" if summary["needed"] else "Next"
    yield f'{when}: visada {summary["command"]} "{folder}". Its first run downloads the terrain.'


def check(
    context: Context,
    project: Project,
    table: Table = None,
    as_json: Json = False,
) -> None:
    """Validate a project, and say how each file was read."""
    run_job(visada.check, context.params)


def session() -> None:
    """Answer each line of JSON on standard input with one on standard output, until it closes."""
    from visada.studies.desktop import Session

    open_session = Session()
    for line in sys.stdin.buffer:
        print(json.dumps(open_session.answer(line)), flush=True)
