"""The job `tune`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from visada.assignment.budget import Budget, budget
from visada.coverage.joint import JointScenario
from visada.errors import InputError, some
from visada.planning.objective import OBJECTIVES, Goal, objective_title
from visada.readers.addresses import AddressTable, read_addresses
from visada.readers.project import Project, read_project
from visada.records import keys_of
from visada.running import Progress, Run
from visada.runs.folder import refuse_overwrite, staged
from visada.runs.joint_project import prepare
from visada.runs.network_plan import planned_sectors
from visada.runs.prepared import PreparedProject
from visada.runs.result import Location, Result, Source, output_folder
from visada.runs.search_request import SearchRequest, read_goal
from visada.runs.summary import write_summary
from visada.studies.project_file import open_project
from visada.studies.sectors.plan_table import write_plan
from visada.studies.sectors.search import require_goal_for_sectors
from visada.studies.tuning.changes import antenna_cells, list_changes, percent_of
from visada.studies.tuning.keys import TuneKeys
from visada.studies.tuning.read import read_limits
from visada.studies.tuning.report import report_sections
from visada.studies.tuning.results import BandTuning, Change, KeptSubscribers, TuningResults
from visada.studies.tuning.tuner import Tuned, Tuner
from visada.writers.tables import write_csv, write_rows

_WORK_PER_SECTOR = 6e8
_MAX_WORK = 4.5e10


def tune(
    project: Source,
    output: Location | None = None,
    *,
    table: Location | None = None,
    subscribers: Location | None = None,
    max_changes: int | None = None,
    seed: int = 0,
    seconds: float | None = None,
    assignment: Mapping[str, Any] | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Choose tilts, azimuths, powers, channels and polarisations together, within `[tune]`.

    Parameters
    ----------
    project
        A project file, a folder with `project.toml`, or a dictionary of the same keys.
    output
        The folder for the results; by default `results`, beside the project file.
    table
        A sector table to read in place of the project's, such as an earlier `plan.csv`.
    subscribers
        A table of existing subscribers, who must keep their service.
    max_changes
        How many sectors may change at most.
    seed
        The same seed gives the same plan, unless `seconds` is given.
    seconds
        A wall-clock budget for the search. By default, the network's size sets its effort.
    assignment
        Keys of the project's `[assignment]` table, such as the objective, which they overrule.
    report
        Whether to write `report.html`.
    threads
        How many threads to use; by default one for each core.
    progress
        Called with a stage's name and the share of it that is done, 0 to 1.

    Returns
    -------
    Result
        The summary, and the folder with `plan.csv` and `changes.csv`.

    Raises
    ------
    InputError
        If a file or an argument is wrong, or if limits contradict each other.
    InfeasibleError
        If no plan meets the constraints.
    """
    run = Run(threads, progress)
    document = open_project(project)
    keys = document.table("tune", TuneKeys, {"max_changes": max_changes})
    goal = read_goal(document, SearchRequest(seed, seconds, assignment, channel_table=False))
    subscriber_table = document.given_file("tune.subscribers", subscribers)
    network = read_project(document, run, table, replanning=True)
    prepared = prepare(network, run)
    _require_goal(prepared, goal, keys)
    addresses = read_addresses(subscriber_table, network, run) if subscriber_table else None
    folder = output_folder(project, output)
    refuse_overwrite(folder / "plan.csv", network.inputs)
    with staged(folder, network.inputs, run, "tune") as draft:
        bands = list(_tune_bands(prepared, goal, keys, addresses, seed, seconds))
        changes = list_changes(bands)
        scenario = prepared.scenario
        plans = [tuned.now.plan for tuned in bands]
        plan = scenario.by_sector(plans) if isinstance(scenario, JointScenario) else plans[0]
        write_plan(draft / "plan.csv", network, scenario, plan, antenna_cells(network, bands))
        _write_changes(draft / "changes.csv", network, changes)
        summaries = [_summarise(tuned, goal, keys) for tuned in bands]
        results = TuningResults(
            objective=goal.objective,
            only_band=summaries[0] if len(bands) == 1 else None,
            bands=summaries if len(bands) > 1 else None,
            changed=len(changes),
            subscribers=_count_kept(addresses, bands, run) if addresses else None,
            seed=seed,
            changes=changes,
            sectors=planned_sectors(scenario, plan),
        )
        sections = report_sections(results, summaries, bands) if report else None
        summary = write_summary(draft, scenario.name, results, run, sections)
        return Result(folder=folder, summary=summary)


def _require_goal(prepared: PreparedProject, goal: Goal, keys: TuneKeys) -> None:
    """Refuse, or name, what tuning cannot aim at."""
    document = prepared.project.document
    if goal.objective not in OBJECTIVES:
        raise InputError(
            f'Tuning needs maps, and the objective "{goal.objective}" has none. Use one of: '
            f"{some(OBJECTIVES)}."
        )
    if keys.balance_load and not prepared.scenario.area.demand:
        raise document.problem("tune.balance_load", "needs a demand. Add demand under [area].")
    for name in ("target", "pattern"):
        if getattr(goal, name):
            prepared.run.warn(
                f"{document.source_ref('assignment', name)}: tuning does not use {name}. Apply it "
                "with `visada assign`, and then tune that plan.csv."
            )
    for band in prepared.bands:
        require_goal_for_sectors(band.deployment, goal)


def _tune_bands(
    prepared: PreparedProject,
    goal: Goal,
    keys: TuneKeys,
    addresses: AddressTable | None,
    seed: int,
    seconds: float | None,
) -> Iterator[Tuned]:
    """Tune each band. They share the time and the changes, by their numbers of sectors."""
    bands = prepared.bands
    limits = [read_limits(band.project, keys, band.scenario.sectors) for band in bands]
    sector_count = sectors_left = len(prepared.scenario.sectors)
    work = min(_WORK_PER_SECTOR * sector_count, _MAX_WORK)
    changes_left = keys.max_changes

    def allowed(share: float) -> AbstractContextManager[Budget]:
        its_seconds = seconds and seconds * share
        return budget(prepared.run, seed=seed, seconds=its_seconds, work=work * share)

    for band, band_limits in zip(bands, limits, strict=True):
        count = len(band.scenario.sectors)
        max_changes = (
            None if changes_left is None else math.ceil(changes_left * count / sectors_left)
        )
        _ = band.tracer  # tracing takes none of the seconds
        with allowed(0.1 * count / sector_count) as filling_in:
            tuner = Tuner(band, goal, keys, band_limits, addresses, max_changes, filling_in)
        with allowed(count / sector_count) as searching:
            tuned = tuner.tune(searching)
        yield tuned
        sectors_left -= count
        if changes_left is not None:
            changes_left -= len(tuned.steps)


def _write_changes(path: Path, project: Project, changes: Sequence[Change]) -> None:
    dialect = project.sheet.table.dialect
    if changes:
        write_rows(path, changes, dialect)
    else:
        write_csv(path, [(name, []) for name in keys_of(Change)], dialect)


def _summarise(tuned: Tuned, goal: Goal, keys: TuneKeys) -> BandTuning:
    """Return a band's figures, and warn of what is amiss in them."""
    prepared = tuned.was.prepared
    gain = tuned.after.objective - tuned.before.objective
    title = objective_title(prepared.scenario, goal)
    if gain < 0:
        prepared.run.warn(
            f"The {title} falls. That is the price of meeting the limits, or of balancing the load."
        )
    if tuned.after.overloaded:
        cure = "" if keys.balance_load else " With balance_load = true, that comes first."
        prepared.run.warn(
            f"After tuning, these are overloaded: {some(tuned.after.overloaded)}.{cure}"
        )
    return BandTuning(
        band=prepared.scenario.band.name or None,
        objective_title=title,
        before=tuned.before,
        after=tuned.after,
        gain=gain,
        gain_percent=percent_of(gain, tuned.before.objective),
        sample_points=tuned.sample_points,
    )


def _count_kept(table: AddressTable, bands: Sequence[Tuned], run: Run) -> KeptSubscribers:
    kept = len({row for tuned in bands for each in tuned.promises for row in each.rows.tolist()})
    if unserved := len(table.addresses) - kept:
        run.warn(
            f"{unserved:,} subscriber(s) have no service as predicted, so tuning could not protect "
            "them. `visada coverage --subscribers` shows which."
        )
    return KeptSubscribers(count=len(table.addresses), kept=kept)
