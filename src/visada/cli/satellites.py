"""`visada satellites`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import visada
from visada.cli import options
from visada.cli.console import run_job


def satellites(
    context: Context,
    study: Annotated[Path, Argument(help="A study file, or a folder with study.toml.")],
    output: options.Output = None,
    seed: Annotated[int, Option(help="The same seed gives the same receivers.")] = 0,
    report: options.Report = True,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Give the interference from satellites into fixed receivers."""
    run_job(visada.satellites, context.params, _describe)


def _describe(summary: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{summary['name']}: {summary['receivers']:,} receiver(s), {summary['days']:,.0f} days in "
        f"steps of {summary['step_s']:.3g} s"
    )
    for own in summary["criteria"].values():
        level = "none" if own["level_db"] is None else f"{own['level_db']:.1f} dB"
        yield (
            f"  For {own['percent']:g} %: I/N {level} against {own['limit_db']:g}; "
            f"{own['failing']:,} receivers fail: {own['verdict']}"
        )
    yield "  FDP against 0.1: " + ", ".join(
        f"{name.replace('_', ' ')} {value:.3g}" for name, value in summary["fdp"].items()
    )
