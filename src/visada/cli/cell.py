"""`visada cell`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

from typer import Context, Option

import visada
from visada.cli import options
from visada.cli.console import run_job


def cell(
    context: Context,
    project: options.Project,
    output: options.Output = None,
    sector: Annotated[str | None, Option(help="Whose radio to use [default: the first].")] = None,
    interference_dbm: Annotated[
        str | None, Option(help="A level, or most: all that each modulation bears.")
    ] = None,
    report: options.Report = True,
    as_json: options.Json = False,
) -> None:
    """Give a cell's radius, clear and in rain, and its capacity."""
    with suppress(TypeError, ValueError):
        context.params["interference_dbm"] = float(context.params["interference_dbm"])
    run_job(visada.cell, context.params, _describe)


def _describe(summary: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{summary['name']}: the radio of {summary['sector']}, at {summary['frequency_ghz']:g} GHz"
    )
    yield f"  {'Radius (km)':<20}" + "".join(f"{weather:>9}" for weather in summary["capacity"])
    for name, radii in summary["radius_km"].items():
        yield f"  {name:<20}" + "".join(f"{km:>9.2f}" for km in radii.values())
    yield f"  {'Covered (km²)':<20}" + "".join(
        f"{own['covered_km2']:>9.1f}" for own in summary["capacity"].values()
    )
    yield f"  Sector (Mbit/s), shared by those still covered within {summary['cell_km']:g} km"
    for how in ("equal_airtime", "equal_rate"):
        yield f"  {how.replace('_', ' '):<20}" + "".join(
            f"{own[how]['sector_mbit_s']:>9.1f}" for own in summary["capacity"].values()
        )
