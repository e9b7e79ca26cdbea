"""The jobs on a network of sectors: its plan, its maps and its addresses.

The searches are imported where they are used, so that a map need not wait for them.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from visada._jit.warmup import Stage, compiling_ahead
from visada.coverage.bands import served_in_block
from visada.coverage.map_specs import MapSpec, choose_maps
from visada.errors import InputError
from visada.io.export.summary import Findings
from visada.io.export.tables import write_rows
from visada.io.project.document import Document
from visada.optimize.channels.objective import OBJECTIVES, Goal
from visada.radio.sectors import Plan
from visada.running import Run
from visada.studies.capacity.airtime import at_own_loads
from visada.studies.prepared import JointProject, PreparedProject, prepare
from visada.studies.search import SearchRequest, read_goal
from visada.studies.sectors.bdc import require_filing_keys, write_locations
from visada.studies.sectors.builder import BANDS_FOLDER, JointBuilder, SectorsBuilder
from visada.studies.sectors.plan_table import write_plan
from visada.studies.whole_network import read_network
from visada.studies.work_order import Change, numbered

if TYPE_CHECKING:
    from visada.studies.links.job import LinkSearch
    from visada.studies.sectors.search import ChosenPlan

_MAPS = Stage("visada.studies.sectors.warmup", "visada.coverage.paths")
_SEARCH = Stage("visada.optimize.assignment.warmup", "visada.optimize.assignment.")


class SectorSearch(NamedTuple):
    """The validated inputs of a search for the sectors' channels."""

    prepared: PreparedProject
    goal: Goal


def read_assignment(
    document: Document, run: Run, request: SearchRequest, scheduler: str | None = None
) -> "SectorSearch | LinkSearch":
    """Read and validate the inputs of `assign`, which plans the sectors or else the links."""
    goal = read_goal(document, request)
    if goal.is_for_links(has_sectors=not document.has_only_links):
        from visada.studies.links.job import read_link_search

        return read_link_search(document, run, goal, request)
    coarse = goal.objective != "groups"
    return _read_sector_search(document, run, goal, request, scheduler, coarse=coarse)


def _read_sector_search(
    document: Document,
    run: Run,
    goal: Goal,
    request: SearchRequest,
    scheduler: str | None,
    *,
    coarse: bool,
) -> SectorSearch:
    from visada.optimize.channels.constraints import require_fixed_channels
    from visada.studies.groups.job import read_groups, require_goal_for_groups, within_limits
    from visada.studies.sectors.search import require_goal_for_sectors, with_widths

    project = read_network(document, run, replanning=True)
    project = within_limits(project) if goal.objective == "groups" else with_widths(project, goal)
    prepared = prepare(project, run, coarse=coarse, scheduler=scheduler)
    for band in prepared.bands:
        if goal.objective == "groups":
            require_goal_for_groups(goal, request)
            read_groups(band)
        else:
            require_goal_for_sectors(band.deployment, goal)
        require_fixed_channels(band.scenario, goal)
    return SectorSearch(prepared, goal)


def plan(
    document: Document,
    folder: Path,
    run: Run,
    *,
    request: SearchRequest,
    maps: Iterable[str] | None,
    scheduler: str | None,
) -> Findings:
    """Search for a plan, and map it."""
    goal = read_goal(document, request)
    if goal.grow or goal.objective == "links":
        raise InputError(
            "There are no maps for grow, or for the objective links. Use `visada assign`."
        )
    search = _read_sector_search(document, run, goal, request, scheduler, coarse=False)
    specs = choose_maps(search.prepared.scenario, maps)

    with compiling_ahead(run, _SEARCH, _MAPS):
        prepared, builders = _searched(folder, search, request)
        for builder in builders:
            builder.add_maps(specs)
            if goal.objective == "groups":  # any other search has already found them
                builder.add_conflicts()
            builder.add_buildings()
        return _with_plan(folder, prepared, _joined(folder, prepared, builders, specs), "plan")


def served_demand(document: Document, run: Run, band_name: str | None) -> float:
    """Return the demand to which `plan` would give the service, in one band or in any."""
    request = SearchRequest()
    goal = read_goal(document, request)
    if goal.objective not in OBJECTIVES:
        goal = Goal()
    prepared = _read_sector_search(document, run, goal, request, None, coarse=False).prepared
    prepared, choices = _with_chosen_plans(prepared, goal, request)
    plans = [choice.plan for choice in choices]
    bands = [
        band.active_band(plan)
        for band, plan in zip(_on_the_air(prepared, plans).bands, plans, strict=True)
        if band_name in (None, band.scenario.band.name)
    ]
    return sum(run.map(None, partial(served_in_block, bands), bands[0].area.windows))


def assign(
    document: Document, folder: Path, run: Run, *, request: SearchRequest, scheduler: str | None
) -> Findings:
    """Search for a plan of the sectors, or of the links if they are the objective."""
    search = read_assignment(document, run, request, scheduler)
    if not isinstance(search, SectorSearch):
        from visada.studies.links.job import assign_links

        return assign_links(folder, run, search, request)
    with compiling_ahead(run, _SEARCH, _MAPS):
        prepared, builders = _searched(folder, search, request)
        builder = _joined(folder, prepared, builders)
    return _with_plan(folder, prepared, builder, "assign")


def read_coverage(
    document: Document, run: Run, maps: Iterable[str] | None = None, scheduler: str | None = None
) -> tuple[PreparedProject, Sequence[MapSpec], list[Plan]]:
    """Read and validate the inputs of `coverage`: the project, the maps and each band's plan."""
    prepared = prepare(read_network(document, run), run, scheduler=scheduler)
    specs = choose_maps(prepared.scenario, maps)
    plan_matters = any(spec.needs_plan for spec in specs)
    return prepared, specs, [band.given_plan(matters=plan_matters) for band in prepared.bands]


def draw_coverage(
    document: Document,
    folder: Path,
    run: Run,
    *,
    maps: Iterable[str] | None,
    conflicts: bool,
    scheduler: str | None,
) -> Findings:
    """Map the plan that is in the sector table."""
    prepared, specs, plans = read_coverage(document, run, maps, scheduler)
    with compiling_ahead(run, _MAPS):
        prepared, builders = _builders(folder, prepared, plans)
        for builder in builders:
            builder.add_maps(specs)
            if conflicts:
                builder.add_conflicts()
            builder.add_buildings()
        return _joined(folder, prepared, builders, specs).findings("coverage")


def serve(
    document: Document, folder: Path, run: Run, *, addresses: object, scheduler: str | None
) -> Findings:
    """Find what each row of a table of addresses gets, under the plan in the sector table."""
    prepared = prepare(read_network(document, run), run, scheduler=scheduler)
    source = document.option_file("subscribers", addresses)
    require_filing_keys(document, prepared.scenario)
    plans = [band.given_plan() for band in prepared.bands]
    with compiling_ahead(run, _MAPS):
        prepared, builders = _builders(folder, prepared, plans)
        for builder in builders:
            builder.add_subscribers(source)
        whole = _joined(folder, prepared, builders)
        table = whole.served_tables["subscribers"]
        whole.last_lines += write_locations(folder, document, prepared.scenario, table, run)
        return whole.findings("coverage --subscribers")


def _with_plan(
    folder: Path, prepared: PreparedProject, builder: SectorsBuilder, command: str
) -> Findings:
    write_plan(folder / "plan.csv", prepared.project, prepared.scenario, builder.plan)
    write_rows(
        folder / "changes.csv", builder.changes, prepared.project.sheet.table.dialect, Change
    )
    builder.carried["plan"] = prepared.project.sheet.unused
    return dataclasses.replace(builder.findings(command), new_inputs={"sectors": "plan.csv"})


def _on_the_air(prepared: PreparedProject, plans: Sequence[Plan]) -> PreparedProject:
    """Return the project with each band's plan, and its sectors at their loads."""
    for number, band_plan in enumerate(plans):
        prepared = prepared.with_band(number, band_plan)
    for number, band_plan in enumerate(plans):
        loaded = at_own_loads(prepared.bands[number], band_plan)
        prepared = prepared.with_band(number, band_plan, loaded)
    return prepared


def _with_chosen_plans(
    prepared: PreparedProject, goal: Goal, request: SearchRequest
) -> tuple[PreparedProject, list["ChosenPlan"]]:
    from visada.studies.sectors.search import choose_plan

    choices = []
    for number in range(len(prepared.bands)):
        choices.append(choose_plan(prepared.bands[number], goal, request))
        prepared = prepared.with_band(number, choices[-1].plan, choices[-1].prepared)
    return prepared, choices


def _builders(
    folder: Path, prepared: PreparedProject, plans: Sequence[Plan]
) -> tuple[PreparedProject, list[SectorsBuilder]]:
    """Return the project with each band's plan, and their builders, a folder to each of several."""
    prepared = _on_the_air(prepared, plans)
    if not isinstance(prepared, JointProject):
        return prepared, [SectorsBuilder(folder, prepared, plans[0])]
    builders = []
    for band, band_plan in zip(prepared.bands, plans, strict=True):
        band_folder = folder / BANDS_FOLDER / band.scenario.band.name
        band_folder.mkdir(parents=True)
        builders.append(SectorsBuilder(band_folder, band, band_plan))
    return prepared, builders


def _joined(
    folder: Path,
    prepared: PreparedProject,
    builders: Sequence[SectorsBuilder],
    specs: Sequence[MapSpec] = (),
) -> SectorsBuilder:
    """Return the builder of the whole network, with any maps of the best band."""
    if not isinstance(prepared, JointProject):
        return builders[0]
    joint = JointBuilder(folder, prepared, builders)
    if specs:
        joint.add_maps(specs)
    return joint


def _searched(
    folder: Path, search: SectorSearch, request: SearchRequest
) -> tuple[PreparedProject, list[SectorsBuilder]]:
    """Search for each band's plan in turn, and return builders that hold the results."""
    from visada.studies.groups.job import add_groups, choose_for_groups

    prepared, goal = search
    if goal.objective == "groups":
        found = []
        for number in range(len(prepared.bands)):
            found.append(choose_for_groups(prepared.bands[number], goal, request))
            prepared = prepared.with_band(number, found[-1].plan)
        prepared, builders = _builders(folder, prepared, [each.plan for each in found])
        for builder, band, choice in zip(builders, prepared.bands, found, strict=True):
            builder.search = choice.summary
            builder.changes = numbered(choice.changes)
            add_groups(builder.folder, builder, band, choice.margins, grown=goal.grow)
        return prepared, builders
    prepared, choices = _with_chosen_plans(prepared, goal, request)
    prepared, builders = _builders(folder, prepared, [choice.plan for choice in choices])
    for builder, chosen in zip(builders, choices, strict=True):
        builder.search = chosen.summary
        builder.changes = numbered(chosen.changes)
        builder.add_conflicts(chosen.samples)
    return prepared, builders
