"""`visada coexist`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

import visada
from visada.cli import options
from visada.cli.console import run_job


def coexist(
    context: Context,
    project: options.Project,
    output: options.Output = None,
    border: Annotated[Path | None, Option(help="A layer of lines or polygons.")] = None,
    neighbour: Annotated[
        Path | None, Option(help="A table of the neighbour's sectors or links.")
    ] = None,
    trigger_dbw_m2_mhz: Annotated[
        float | None,
        Option("--trigger", help="The flux that calls for coordination, in dBW/m²/MHz."),
    ] = None,
    table: options.Table = None,
    report: options.Report = True,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Give the flux at a border, and the harm to a neighbour's receivers."""
    run_job(visada.coexist, context.params, _describe)


def _describe(summary: dict[str, Any]) -> Iterator[str]:
    rows = summary["sectors"]
    over = sorted((row for row in rows if row["problems"]), key=lambda row: -row["power_cut_db"])
    yield f"{summary['name']}: {len(over)} of {len(rows)} sector(s) are over a limit"
    if place := summary.get("max_psfd_place"):
        yield (
            f"  Flux      {summary['max_psfd_dbw_m2_mhz']:.1f} dBW/m²/MHz at {place['lat']:.5f}, "
            f"{place['lon']:.5f}, {place['height_m']:.0f} m up; the trigger is "
            f"{summary['trigger_dbw_m2_mhz']:g}"
        )
        yield f"  Near      {len(summary['need_coordination'])} sector(s) need coordination"
    if receivers := summary.get("receivers"):
        yield (
            f"  Harmed    {sum(r['verdict'] == 'fail' for r in receivers)} of {len(receivers)} "
            "receiver(s)"
        )
    for row in over[:8]:
        tilt = "" if row["curing_tilt_deg"] is None else f", or tilt to {row['curing_tilt_deg']:g}°"
        yield f"  {row['sector']}: {row['problems']}; lower by {row['power_cut_db']:.1f} dB{tilt}"
