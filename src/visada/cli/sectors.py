"""The commands on a network of sectors."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import visada
from visada.cli.console import (
    Channels,
    ChannelTable,
    Direction,
    Grow,
    Json,
    Kmz,
    Maps,
    MastSeparation,
    Modulation,
    NonDfsShare,
    Objective,
    Output,
    Pattern,
    Project,
    Report,
    RetunePrice,
    Scheduler,
    Seconds,
    Seed,
    Table,
    Target,
    Threads,
    Vary,
    WidthsMhz,
    numbers,
    run_job,
)

_GOAL_KEYS = (
    "objective",
    "modulation",
    "direction",
    "vary",
    "mast_separation",
    "retune_price",
    "channels",
    "target",
    "grow",
    "pattern",
    "widths_mhz",
    "non_dfs_share",
)
_EXAMPLE_PLACE = "34.1,-118.3 or 34.1,-118.3,12"


def plan(
    context: Context,
    project: Project,
    output: Output = None,
    table: Table = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    objective: Objective = None,
    modulation: Modulation = None,
    direction: Direction = None,
    vary: Vary = None,
    mast_separation: MastSeparation = None,
    retune_price: RetunePrice = None,
    channels: Channels = None,
    target: Target = None,
    channel_table: ChannelTable = False,
    pattern: Pattern = None,
    widths_mhz: WidthsMhz = None,
    non_dfs_share: NonDfsShare = None,
    maps: Maps = None,
    report: Report = True,
    kmz: Kmz = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Choose channels and polarisations, then draw the maps."""
    run_job(visada.plan, with_goal(context.params))


def assign(
    context: Context,
    project: Project,
    output: Output = None,
    table: Table = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    objective: Objective = None,
    modulation: Modulation = None,
    direction: Direction = None,
    vary: Vary = None,
    mast_separation: MastSeparation = None,
    retune_price: RetunePrice = None,
    channels: Channels = None,
    target: Target = None,
    channel_table: ChannelTable = False,
    pattern: Pattern = None,
    widths_mhz: WidthsMhz = None,
    non_dfs_share: NonDfsShare = None,
    grow: Grow = None,
    report: Report = True,
    kmz: Kmz = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Choose channels and polarisations for all rows that are not locked."""
    run_job(visada.assign, with_goal(context.params))


def coverage(
    context: Context,
    project: Project,
    output: Output = None,
    table: Table = None,
    subscribers: Annotated[
        Path | None, Option(help="Serve this table in place of the grid.")
    ] = None,
    maps: Maps = None,
    report: Report = True,
    kmz: Kmz = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Draw the maps of the plan that is in the table."""
    run_job(visada.draw_coverage, context.params)


def with_goal(arguments: dict[str, Any]) -> dict[str, Any]:
    """Gather the flags that stand for keys of [assignment] into the one argument of that name."""
    arguments = arguments | {"widths_mhz": numbers(arguments.get("widths_mhz"), "20,40,80")}
    goal = {name: arguments[name] for name in _GOAL_KEYS if arguments.get(name) is not None}
    others = {name: value for name, value in arguments.items() if name not in _GOAL_KEYS}
    return others | {"assignment": goal}


def tune(
    context: Context,
    project: Project,
    output: Output = None,
    table: Table = None,
    subscribers: Annotated[
        Path | None, Option(help="A table of subscribers who must keep their service.")
    ] = None,
    max_changes: Annotated[int | None, Option(help="Change at most so many sectors.")] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    objective: Annotated[str | None, Option(help="bits, served, service or worst.")] = None,
    modulation: Modulation = None,
    direction: Direction = None,
    vary: Vary = None,
    mast_separation: MastSeparation = None,
    retune_price: RetunePrice = None,
    channels: Channels = None,
    report: Report = True,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Choose tilts, azimuths, powers and carriers together."""
    run_job(visada.tune, with_goal(context.params))


def profile(
    context: Context,
    project: Project,
    to: Annotated[str, Option(metavar="LAT,LON[,HEIGHT]", help="The subscriber's place.")],
    sector: Annotated[
        str | None, Option(help="Start at this sector [default: the best server].")
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="LAT,LON[,HEIGHT]", help="Start here.")
    ] = None,
    band: Annotated[str | None, Option(help="With several bands, the one to use.")] = None,
    output: Output = None,
    table: Table = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Plot one path, and give its budget line by line."""
    ends = {
        "to": numbers(to, _EXAMPLE_PLACE),
        "start": numbers(start, _EXAMPLE_PLACE),
    }
    run_job(visada.profile, context.params | ends)


def calibrate(
    context: Context,
    project: Project,
    survey: Annotated[
        Path | None, Option(help="A table of levels or path losses [default: the customers].")
    ] = None,
    output: Output = None,
    noise_floor_dbm: Annotated[
        float | None, Option(help="The weakest level that the receiver reports [default: found].")
    ] = None,
    accept: Annotated[bool, Option("--accept", help="Keep a fit that looks absurd.")] = False,
    table: Table = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Fit the predictions to measurements, and name antennas that are off aim."""
    run_job(visada.calibrate, context.params)


def compare(
    context: Context,
    before: Annotated[Path, Argument(help="A folder of results.")],
    after: Annotated[Path, Argument(help="Another, of the same area.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="The folder for results [default: comparison, beside AFTER]."
        ),
    ] = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Map what is gained and lost between two folders of results."""
    run_job(visada.compare, context.params)
