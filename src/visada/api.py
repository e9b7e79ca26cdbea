"""Each command as a function, which reads a project, runs one job, and saves its result.

`Network` describes the jobs and their own options. The functions share these:

- `project`: a project file, a folder with `project.toml`, or a dictionary, as for `read_project`.
- `output`: the folder for the results; by default `results`, beside the project file.
- `table`: a table of sectors or links to read in place of the project's, such as a `plan.csv`.
- `assignment`: keys that overrule the project's `[assignment]`.
- `report`, `kmz`: as for `Result.save`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from visada.errors import InfeasibleError, InputError
from visada.io.export.folder import require_writable
from visada.io.project.document import Document, KeyFile, Source
from visada.network import Network, TableLike
from visada.result import Location, Result, run_job
from visada.running import Progress, Run
from visada.studies.project_file import open_project
from visada.studies.search import SearchRequest, read_goal

_PLAN = "plan.csv"


def plan(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    seed: int = 0,
    seconds: float | None = None,
    assignment: Mapping[str, Any] | None = None,
    channel_table: bool = False,
    maps: Iterable[str] | None = None,
    report: bool = True,
    kmz: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Choose channels and polarisations, and map them. See `Network.plan`."""
    document = _open(project, table)
    job = partial(
        Network(document).plan,
        maps,
        seed=seed,
        seconds=seconds,
        channel_table=channel_table,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
        **assignment or {},
    )
    if document.has_only_links:
        return _save(job, document, output, "links", report=report)
    return _save(job, document, output, "plan", _PLAN, report=report, kmz=kmz)


def assign(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    seed: int = 0,
    seconds: float | None = None,
    assignment: Mapping[str, Any] | None = None,
    channel_table: bool = False,
    report: bool = True,
    kmz: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Choose the channels and polarisations that are not locked. See `Network.assign`."""
    document = open_project(project)
    goal = read_goal(document, SearchRequest(seed, seconds, assignment, channel_table))
    is_for_links = goal.is_for_links(has_sectors=not document.has_only_links)
    document = document.with_input("links" if is_for_links else "sectors", table)
    job = partial(
        Network(document).assign,
        seed=seed,
        seconds=seconds,
        channel_table=channel_table,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
        **assignment or {},
    )
    return _save(job, document, output, "assign", _PLAN, report=report, kmz=kmz)


def draw_coverage(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    subscribers: TableLike = None,
    maps: Iterable[str] | None = None,
    report: bool = True,
    kmz: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Map the plan in the sector table, or serve a table of `subscribers` in place of the maps.

    See `Network.coverage` and `Network.serve`.
    """
    if subscribers is not None and maps is not None:
        raise InputError(
            "A table of subscribers takes the place of the maps. Ask for one or the other."
        )
    document = _open(project, table)
    network = Network(document)
    if subscribers is None:
        job = partial(network.coverage, maps, conflicts=report or maps is None)
    else:
        job = partial(network.serve, subscribers)
    job = partial(job, threads=threads, scheduler=scheduler, progress=progress)
    return _save(job, document, output, "coverage", report=report, kmz=kmz)


def tune(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    subscribers: TableLike = None,
    max_changes: int | None = None,
    seed: int = 0,
    seconds: float | None = None,
    assignment: Mapping[str, Any] | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Choose tilts, azimuths, powers and carriers together. See `Network.tune`."""
    document = _open(project, table)
    job = partial(
        Network(document).tune,
        subscribers=subscribers,
        max_changes=max_changes,
        seed=seed,
        seconds=seconds,
        threads=threads,
        progress=progress,
        **assignment or {},
    )
    return _save(job, document, output, "tune", _PLAN, report=report)


def profile(
    project: Source,
    output: Location | None = None,
    *,
    to: Sequence[float],
    sector: str | None = None,
    start: Sequence[float] | None = None,
    band: str | None = None,
    table: TableLike = None,
    report: bool = True,
) -> Result:
    """Examine the path to a point. See `Network.profile`."""
    document = _open(project, table)
    job = partial(Network(document).profile, to=to, sector=sector, start=start, band=band)
    return _save(job, document, output, "profile", report=report)


def calibrate(
    project: Source,
    output: Location | None = None,
    *,
    survey: TableLike = None,
    noise_floor_dbm: float | None = None,
    accept: bool = False,
    table: TableLike = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Fit the predictions to measurements. See `Network.calibrate`."""
    document = _open(project, table)
    job = partial(
        Network(document).calibrate,
        survey=survey,
        noise_floor_dbm=noise_floor_dbm,
        accept=accept,
        progress=progress,
    )
    return _save(job, document, output, "calibrate", report=report)


def groups(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    band: str | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Give the margins of point-to-multipoint groups. See `Network.groups`."""
    document = _open(project, table)
    job = partial(Network(document).groups, band=band, threads=threads, progress=progress)
    return _save(job, document, output, "groups", report=report)


def links(
    project: Source,
    output: Location | None = None,
    *,
    table: TableLike = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Give each link's budget, outage and verdict. See `Network.design_links`."""
    document = open_project(project).with_input("links", table)
    job = partial(Network(document).design_links, threads=threads, progress=progress)
    return _save(job, document, output, "links", report=report)


def cell(
    project: Source,
    output: Location | None = None,
    *,
    sector: str | None = None,
    band: str | None = None,
    interference_dbm: float | str | None = None,
    report: bool = True,
) -> Result:
    """Give a cell's radii and its capacity. See `Network.cell`."""
    document = open_project(project)
    job = partial(
        Network(document).cell, sector=sector, band=band, interference_dbm=interference_dbm
    )
    return _save(job, document, output, "cell", report=report)


def sites(
    project: Source,
    output: Location | None = None,
    *,
    target: float | None = None,
    count: int | None = None,
    budget: float | None = None,
    candidates: TableLike = None,
    find: bool | None = None,
    heights_m: Sequence[float] | None = None,
    servers: int | None = None,
    table: TableLike = None,
    band: str | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Choose the sites to build next. See `Network.sites`."""
    document = _open(project, table)
    job = partial(
        Network(document).sites,
        target=target,
        count=count,
        budget=budget,
        candidates=candidates,
        find=find,
        heights_m=heights_m,
        servers=servers,
        band=band,
        threads=threads,
        progress=progress,
    )
    return _save(job, document, output, "sites", "sectors.csv", report=report)


def coexist(
    project: Source,
    output: Location | None = None,
    *,
    border: TableLike = None,
    neighbour: TableLike = None,
    trigger_dbw_m2_mhz: float | None = None,
    table: TableLike = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Give the interference at a border and at a neighbour's receivers. See `Network.coexist`."""
    document = _open(project, table)
    job = partial(
        Network(document).coexist,
        border=border,
        neighbour=neighbour,
        trigger_dbw_m2_mhz=trigger_dbw_m2_mhz,
        threads=threads,
        progress=progress,
    )
    return _save(job, document, output, "coexist", report=report)


def check(project: Source, *, table: TableLike = None, progress: Progress | None = None) -> Result:
    """Validate a project, without tracing or writing. See `Network.check`."""
    return Network(_open(project, table)).check(progress=progress)


def compare(
    before: Location,
    after: Location,
    output: Location | None = None,
    *,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Find what changes from one folder of results to another, whose grids may differ.

    The summary has the area, demand and addresses gained and lost, and the sectors that changed.
    The maps are "service_change", "level_change", "sinr_change" and "throughput_change", as far as
    both folders have their sources.

    Parameters
    ----------
    before, after
        Folders that `plan`, `draw_coverage` or `tune` wrote.
    output
        By default `comparison`, beside `after`.
    """
    from visada.studies.comparison import job as api
    from visada.studies.comparison.changes import Pair
    from visada.studies.comparison.folders import ResultFolder

    pair = Pair(ResultFolder(Path(before)), ResultFolder(Path(after)))
    inputs = [*pair.before.files, *pair.after.files]
    folder = Path(output or Path(after).resolve().parent / "comparison")
    require_writable(folder, inputs, "compare")
    result = run_job(partial(api.compare, pair), Run(progress=progress), inputs)
    return result.save(folder, report=report)


def satellites(
    study: Source,
    output: Location | None = None,
    *,
    seed: int = 0,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Give the I/N statistics and protection criteria of fixed receivers under satellites.

    Each satellite that is on and above the horizon delivers the full flux of its system's mask.
    The criteria are those of ITU-R F.1495, and the fractional degradation of ITU-R F.1108. The
    table "receivers" has each one's I/N. A criterion that fails is a result, and no error.

    Parameters
    ----------
    study
        A study file, a folder with `study.toml`, or the file's keys as a dictionary.
    seed
        For the elevations and routes that are drawn. The same seed gives the same receivers.
    """
    from visada.studies.satellites.job import study_satellites
    from visada.studies.satellites.model import StudyKeys

    document = KeyFile(study, StudyKeys, "study.toml")
    study_it = partial(study_satellites, document, seed=seed)
    job = partial(run_job, study_it, Run(threads, progress), document.inputs)
    return _save(job, document, output, "satellites", report=report)


def solve(
    instance: Location,
    output: Location | None = None,
    *,
    objective: str,
    ignore_demands: bool = False,
    seed: int = 0,
    seconds: float | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve a public frequency-assignment benchmark, and write `solution.txt`.

    Parameters
    ----------
    instance
        A CELAR or GRAPH folder, a COST 259 `.scen` file, or a DIMACS `.col` file.
    objective
        "channels" (fewest distinct), "span" (lowest top channel) or "cost". With the first two,
        no constraint may be broken and no preset moved, whatever its cost. The summary's `value`
        is the objective's.
    ignore_demands
        Whether to give each node of a `.col` file one colour.
    """
    from visada.studies.benchmark import solve_instance

    path = Path(instance)
    folder = Path(output or "results")
    require_writable(folder, [path], "solve")
    job = partial(
        solve_instance,
        path,
        objective=objective,
        ignore_demands=ignore_demands,
        seed=seed,
        seconds=seconds,
    )
    return run_job(job, Run(threads, progress), [path]).save(folder, report=report)


def _open(project: Source, table: TableLike) -> Document:
    """Return a project with `table` as its sectors or, if it has none, as its links."""
    document = open_project(project)
    return document.with_input("links" if document.has_only_links else "sectors", table)


def _save(
    job: Callable[[], Result],
    document: KeyFile[Any],
    output: Location | None,
    command: str,
    *tables: str,
    report: bool,
    kmz: bool = False,
) -> Result:
    """Run a job and save its result, even one that misses its target.

    The folder is tried first, and may not hold an input under the name of one of the `tables`.
    """
    folder = document.path.parent / "results" if output is None else Path(output)
    require_writable(folder, document.inputs, command, *tables)
    try:
        return job().save(folder, report=report, kmz=kmz)
    except InfeasibleError as error:
        if error.result is not None:
            error.result = error.result.save(folder, report=report, kmz=kmz)
        raise
