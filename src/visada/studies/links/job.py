"""Point-to-point links: their design, and the search for their channels."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from visada.coverage.scenario import Scenario
from visada.errors import InputError, some
from visada.io.antennas.library import link_uses, warn_of_frequencies
from visada.io.export.gis import write_gis
from visada.io.export.report import WEB_MAP
from visada.io.export.summary import Findings
from visada.io.export.tables import filled_in, write_csv, write_rows
from visada.io.export.web_map import write_web_map
from visada.io.project.document import Document
from visada.io.tables.link_columns import channel_label
from visada.optimize.assignment.budget import budget
from visada.optimize.channels.objective import Goal
from visada.propagation.spectrum import occupied_mhz
from visada.radio.bands import Band, band_holding
from visada.radio.links import Link
from visada.running import Run
from visada.studies.links.backhaul import AssessedHop, describe_routes, describe_sites
from visada.studies.links.dishes import lay_with_dishes
from visada.studies.links.figures import (
    describe_link,
    high_end_text,
    polarisation_text,
)
from visada.studies.links.halves import find_clashes, with_blank_halves_filled, with_halves
from visada.studies.links.interference import describe_sector_victims
from visada.studies.links.interferers import describe_victims
from visada.studies.links.loads import SiteLoad, read_loads
from visada.studies.links.network import LinkNetwork, sector_transmitters
from visada.studies.links.options import ENDS, ends_of, polarisations_for
from visada.studies.links.read import LinkProject, read_choices_mhz, read_links, read_nearby_bands
from visada.studies.links.report import for_reading, link_layers, link_overview, link_sections
from visada.studies.links.results import InterfererRow, LinkAssignment, NetworkResult
from visada.studies.links.search import plan_links
from visada.studies.links.verdict import VERDICTS, angle_rules, broken_rules
from visada.studies.search import SearchRequest
from visada.terrain.study_area import StudyArea

_CHANNELS_WORK_PER_LINK = 4e7
_MAX_CHANNELS_WORK = 2e10
_MAX_NAMES_IN_MESSAGE = 12


class LaidLinks(NamedTuple):
    """A project's links on the terrain, with the frequencies that their table gives."""

    project: LinkProject
    nearby: Sequence[Scenario]
    """The bands of sectors whose frequencies are close to the links'."""
    network: LinkNetwork
    loads: Mapping[str, SiteLoad]


class LinkSearch(NamedTuple):
    """The validated inputs of a search for the links' channels."""

    laid: LaidLinks
    goal: Goal
    choices_mhz: list[list[float]]
    """The frequencies that each link may use."""


def read_link_design(document: Document, run: Run, *, replanning: bool = False) -> LaidLinks:
    """Read and validate the inputs of `links`.

    With `replanning`, the table's plan may be incomplete, and the sectors are left out.
    """
    project = read_links(document, run, replanning=replanning)
    listed = project.table.links
    if any(link.duplex_mhz and link.high_end is None for link in listed):
        run.assume("high_end", "chosen", "so that each site transmits in one half of its band")
    nearby = [] if replanning else read_nearby_bands(project, run)
    links = with_blank_halves_filled(listed, run)
    return _lay_project(project, links, nearby, run, is_planned=not replanning)


def read_link_search(
    document: Document, run: Run, goal: Goal, request: SearchRequest
) -> LinkSearch:
    """Read and validate the inputs of `assign` for links."""
    _require_goal(goal, request)
    project = read_links(document, run, replanning=True)
    if goal.target:
        options = dataclasses.replace(project.options, degradation_target_db=goal.target)
        project = dataclasses.replace(project, options=options)
    nearby = read_nearby_bands(project, run)
    choices_mhz = read_choices_mhz(project, goal.channels, run)
    listed = project.table.links
    is_fixed = [link.locked and link.high_end is not None for link in listed]
    halved = with_halves(listed, is_fixed, run, seed=request.seed)
    laid = _lay_project(project, halved, nearby, run, is_planned=False)
    return LinkSearch(laid, goal, choices_mhz)


def design_links(document: Document, folder: Path, run: Run) -> Findings:
    """Assess each link of the table as it stands."""
    laid = read_link_design(document, run)
    return _write_results(folder, laid.project, laid.network, _assess(laid))


def assign_links(folder: Path, run: Run, search: LinkSearch, request: SearchRequest) -> Findings:
    """Choose each link's high end, frequency and polarisation, and write the plan's results."""
    project = search.laid.project
    network = _plan_network(search, request, run)
    warn_of_frequencies(link_uses(network.links), run)
    network_result = _assess(search.laid._replace(network=network))
    assignment = _describe_assignment(network_result, request.seed)
    network_result = dataclasses.replace(network_result, assignment=assignment)
    shortfall = (
        f"The best plan found leaves {some(assignment.over_target, _MAX_NAMES_IN_MESSAGE)} "
        f"degraded by over {assignment.target_db:g} dB. Allow more channels, or use better "
        "antennas, less power, or XPIC on links with both polarisations."
    )

    _write_plan(folder / "plan.csv", project, network.links)
    return dataclasses.replace(
        _write_results(folder, project, network, network_result),
        command="assign --objective links",
        carried={"plan": project.table.sheet.unused},
        new_inputs={"links": "plan.csv"},
        missed_target=shortfall if assignment.over_target and search.goal.target else "",
    )


def _require_goal(goal: Goal, request: SearchRequest) -> None:
    if (
        goal.vary != "both"
        or goal.modulation
        or goal.grow
        or goal.mast_separation
        or goal.retune_price
        or request.channel_table
    ):
        raise InputError(
            "For links, only the options channels and target apply. Leave the others out."
        )


def _lay_project(
    project: LinkProject,
    plan: Sequence[Link],
    nearby: Sequence[Scenario],
    run: Run,
    *,
    is_planned: bool,
) -> LaidLinks:
    """Lay links on the project's terrain, among its sectors."""
    sectors = [sector for scenario in nearby for sector in scenario.sectors]
    sites = [site for link in plan for site in link.sites]
    sites += [sector.named_position for sector in sectors]
    study_area = StudyArea(project.environment, sites, run)
    silent = [sector.name for sector in sectors if not sector.carriers.in_service]
    if silent:
        run.assume("channel", "off the air", f"for sectors with no channel yet: {some(silent)}")
    transmitters = [each for band in nearby for each in sector_transmitters(study_area, band)]
    loads = read_loads(project, run)
    network = lay_with_dishes(
        study_area, project.options, plan, transmitters, is_planned=is_planned
    )
    return LaidLinks(project, nearby, network, loads)


def _assess(laid: LaidLinks) -> NetworkResult:
    """Return the results of a network on its present channels."""
    network = laid.network
    options = network.options
    links = network.links
    clashes = find_clashes(links)
    clashing = {name for clash in clashes for name in clash.links}
    victims = describe_victims(network)
    results = [
        describe_link(
            hop,
            [victims[end] for end in ends_of(number)],
            options,
            has_clash=hop.link.name in clashing,
        )
        for number, hop in enumerate(network.hops)
    ]
    cell_m = network.study_area.grid.cell_m
    hops = [
        AssessedHop.of(hop, each.row, cell_m)
        for hop, each in zip(network.hops, results, strict=True)
    ]
    verdicts = [each.row.evaluation.verdict for each in results]
    carriers = [
        (mhz, link.bandwidth_mhz)
        for link in links
        for end in ENDS
        for mhz in link.all_sent_mhz(end)
    ]
    return NetworkResult(
        verdicts={verdict: verdicts.count(verdict) for verdict in VERDICTS},
        occupied_mhz=occupied_mhz(carriers),
        links=results,
        routes=describe_routes(hops, options),
        backhaul=describe_sites(hops, laid.loads, options) if options.hubs else None,
        high_low_clashes=clashes,
        angle_rules_broken=broken_rules(angle_rules(network), links),
        sector_interference=describe_sector_victims(network, laid.nearby) or None,
        models=options,
    )


def _describe_assignment(result: NetworkResult, seed: int) -> LinkAssignment:
    """Return how well the channels that a search chose meet its target."""
    target_db = result.models.degradation_target_db
    rows = result.rows
    return LinkAssignment(
        target_db=target_db,
        over_target=[row.link for row in rows if row.interference.degradation_db > target_db],
        channels_used=len({row.frequency_mhz for row in rows}),
        seed=seed,
    )


def _plan_network(search: LinkSearch, request: SearchRequest, run: Run) -> LinkNetwork:
    """Search for a plan, and lay the network again on it: losses change with frequency."""
    project, _, network, _ = search.laid
    listed = project.table.links
    polarisations = [polarisations_for(link, project.bands) for link in listed]
    work = min(_CHANNELS_WORK_PER_LINK * len(listed), _MAX_CHANNELS_WORK)
    with budget(run, seed=request.seed, seconds=request.seconds, work=work) as search_budget:
        plan = plan_links(network, search.choices_mhz, polarisations, search_budget)
    return lay_with_dishes(network.study_area, network.options, plan, network.sectors)


def _write_plan(path: Path, project: LinkProject, plan: Sequence[Link]) -> None:
    """Write the user's own table, with the plan filled in."""
    sheet = project.table.sheet
    cells: dict[str, Sequence[object]] = {
        "frequency_mhz": [
            sheet.as_cell(row, "frequency_mhz", link.frequency_mhz)
            for row, link in zip(sheet.table.rows, plan, strict=True)
        ],
        "polarisation": [polarisation_text(link) for link in plan],
    }
    if project.bands:
        cells["channel"] = [_channel_cell(project.bands, link) for link in plan]
    elif "channel" in sheet.index:  # with no band it is a label, which goes with its frequency
        listed = zip(project.table.links, sheet, strict=True)
        labels = {link.frequency_mhz: sheet.cell(row, "channel") for link, row in listed}
        cells["channel"] = [labels[link.frequency_mhz] for link in plan]
    if any(link.duplex_mhz for link in plan):
        cells["high_end"] = [high_end_text(link) for link in plan]
    write_csv(path, filled_in(sheet.table.columns, sheet.index, cells), sheet.table.dialect)


def _channel_cell(bands: Sequence[Band], link: Link) -> int | str | None:
    band = band_holding(bands, link.frequency_mhz)
    return channel_label(band, link.frequency_mhz, link.bandwidth_mhz) if band else None


def _write_results(
    folder: Path, project: LinkProject, network: LinkNetwork, result: NetworkResult
) -> Findings:
    """Write the tables and the layers."""
    dialect = project.table.sheet.table.dialect
    records = list(map(for_reading, result.rows))
    write_rows(folder / "links.csv", records, dialect)
    if result.backhaul:
        write_rows(folder / "backhaul.csv", result.backhaul, dialect)
    write_rows(folder / "interference.csv", result.interferers, dialect, InterfererRow)
    if result.routes:
        write_rows(folder / "routes.csv", result.routes, dialect)
    if result.sector_interference:
        write_rows(folder / "sector_interference.csv", result.sector_interference, dialect)
    layers = link_layers(network, records)
    write_gis(folder, network.study_area, list(layers))
    return Findings(
        folder=folder,
        name=project.environment.name,
        command="links",
        figures=result,
        overview=link_overview(project.environment.name, result),
        sections=partial(link_sections, folder, network, layers, result),
        writers={WEB_MAP: partial(write_web_map, folder, network.study_area, list(layers), {})},
    )
