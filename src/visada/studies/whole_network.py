"""A project as one network: each band knows the links and other bands that can disturb it."""

import dataclasses
from collections.abc import Sequence

from visada.coverage.others import are_adjacent, of_band
from visada.coverage.scenario import OtherTransmitter, Scenario
from visada.io.project.document import Document
from visada.io.project.sectors import Project, read_project
from visada.io.tables.customers import read_customers
from visada.running import Run


def read_network(
    document: Document,
    run: Run,
    *,
    replanning: bool = False,
    also_at: Sequence[tuple[float, float]] = (),
) -> Project:
    """Read a project as `read_project` does, with its customers and `Scenario.others`."""
    project = read_project(document, run, replanning=replanning, also_at=also_at)
    link_ends: list[OtherTransmitter] = []
    if document.keys.links:
        from visada.studies.links.transmitters import link_transmitters  # slow to import

        link_ends = link_transmitters(document, project.scenarios, run)
    if link_ends and project.scenarios[0].terrain.is_partial:  # it must reach the links
        ends = [(end.sector.position.lon, end.sector.position.lat) for end in link_ends]
        project = read_project(document, run, replanning=replanning, also_at=[*also_at, *ends])

    def with_others(scenario: Scenario) -> Scenario:
        others = [
            end for end in link_ends if any(map(scenario.is_near, end.channels + end.received))
        ]
        for other in project.scenarios:
            if other is not scenario and are_adjacent(scenario, other):
                others += of_band(other, [sector.carriers.in_service for sector in other.sectors])
        return dataclasses.replace(scenario, others=tuple(others))

    scenarios = tuple(map(with_others, project.scenarios))
    return dataclasses.replace(project, scenarios=scenarios, customers=read_customers(project, run))
