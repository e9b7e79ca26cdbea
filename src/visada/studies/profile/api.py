"""One path: its plot, its budget, and its interferers."""

from collections.abc import Sequence

from visada.errors import InputError
from visada.readers.project import read_project
from visada.running import Run
from visada.runs.folder import require_unlocked, staged
from visada.runs.joint_project import prepare
from visada.runs.result import Location, Result, Source, output_folder
from visada.runs.summary import write_json
from visada.studies.profile.examine import examine, is_on_earth
from visada.studies.profile.report import write_profile
from visada.studies.project_file import open_project


def profile(
    project: Source,
    output: Location | None = None,
    *,
    to: Sequence[float],
    sector: str | None = None,
    start: Sequence[float] | None = None,
    band: str | None = None,
    table: Location | None = None,
    report: bool = True,
) -> Result:
    """Examine the path to a point: from a sector, from another point, or from its best server.

    Parameters
    ----------
    project
        A project file, a folder with `project.toml`, or a dictionary of the same keys.
    output
        The folder for the results; by default `results`, beside the project file.
    to
        The path's end: latitude, longitude and, if it is not the subscribers' own, a height in
        metres.
    sector
        The name of the sector that the path starts at; by default the end's best server.
    start
        A point to start at in place of a sector, in the form of `to`.
    band
        With several bands, the one to use; by default the sector's, or else the one that serves
        the end best.
    table
        A sector table to read in place of the project's, such as a `plan.csv`.
    report
        Whether to write `profile.html`.

    Returns
    -------
    Result
        Its summary is `profile.json`: both ends, the clearance, the budget term by term and, from a
        sector under a plan, S/(N+I) and each interferer. The folder also has `profile.png` and
        `profile.csv`.

    Raises
    ------
    InputError
        If the project or an argument is wrong, or the path leaves the terrain.
    """
    if sector is not None and start is not None:
        raise InputError("A path starts at a sector or at a point. Give one of them.")
    run = Run()
    ends = [
        (point[1], point[0]) for point in (to, start) if point is not None and is_on_earth(point)
    ]
    network = prepare(
        read_project(open_project(project), run, table, also_at=ends).in_band(band), run
    )
    folder = output_folder(project, output)
    require_unlocked(folder, network.project.inputs, "profile")
    found = examine(network, to, sector=sector, start=start)
    with staged(folder, network.project.inputs, run, "profile") as draft:
        write_profile(draft, found.deployment, found.profile, found.results, report=report)
        return Result(folder=folder, summary=write_json(draft / "profile.json", found.results, run))
