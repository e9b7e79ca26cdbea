"""The results of a network of sectors, gathered for each band and for all bands as one."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from visada.coverage.bands import JointScenario, best_of_each
from visada.coverage.map_specs import MAPS, MapSpec
from visada.coverage.points import (
    SECOND_COLUMNS,
    Columns,
    blank_column,
    is_better,
    standing,
)
from visada.coverage.roofs import serve_buildings
from visada.coverage.scenario import Scenario
from visada.coverage.service import Flags, Reason, is_among, nearness
from visada.errors import InputError
from visada.io.export.assumptions import models
from visada.io.export.geotiff import write_demand
from visada.io.export.report import Line
from visada.io.export.summary import Findings
from visada.io.export.tables import write_rows
from visada.io.in_memory import Input
from visada.io.project.table_keys import published_headers
from visada.io.tables.addresses import read_addresses
from visada.optimize.channels.conflicts import InterfererLoss, find_conflicts
from visada.optimize.channels.samples import Samples
from visada.radio.sectors import Plan
from visada.studies.builder import ResultBuilder
from visada.studies.capacity.airtime import Airtime, SectorLoad
from visada.studies.capacity.results import CustomerCapacity, loads_of_demand
from visada.studies.prepared import JointProject, PreparedProject
from visada.studies.search import SearchSummary
from visada.studies.sectors.addresses import ServedTable, address_points, serve_addresses
from visada.studies.sectors.figures import summarise
from visada.studies.sectors.layers import (
    conflict_layer,
    modulation_layer,
    service_layer,
    tower_lines,
)
from visada.studies.sectors.overview import overview_lines
from visada.studies.sectors.report import report_sections
from visada.studies.sectors.results import (
    BandResult,
    Coverage,
    SectorResult,
    SectorsResults,
    ServedTotals,
    WorstInterferer,
)
from visada.studies.work_order import Change, change_lines, changes_section, numbered

if TYPE_CHECKING:
    import networkx as nx

_POINTS_PER_SECTOR = 200  # enough to name a sector's worst interferers
_MAX_POINTS = 100_000
BANDS_FOLDER = "bands"
_UNDER_ADDRESSES = ("tier", "confidence", "reason", "best_server", "level", "throughput")
_MAX_PIXELS_UNDER_ADDRESSES = 8_000_000
_MERITS = {"cost": -1, "service": 1, "throughput_mbit_s": 1, "level_dbm": 1}
"""The columns that choose an address's band after its verdict. The sign says what is better."""


class SectorsBuilder(ResultBuilder):
    """Adds a search's plan, maps, conflicts and addresses to what every network has."""

    def __init__(self, folder: Path, prepared: PreparedProject, plan: Plan) -> None:
        super().__init__(folder, prepared, plan)
        self.search: SearchSummary | None = None
        self.changes: Sequence[Change] = ()
        self.coverage: Coverage | None = None
        self.conflicts: nx.Graph | None = None
        """By the sectors' rows, as `find_conflicts` returns it."""
        self.last_lines: list[Line] = []
        self.served_tables: dict[str, ServedTable] = {}
        self._interferers: dict[int, list[WorstInterferer]] = {}
        self._served: dict[str, ServedTotals] = {}
        self._bands: list[BandResult] | None = None

    @cached_property
    def _airtime(self) -> Airtime | None:
        return Airtime(self._prepared, self.plan) if self._prepared.connections else None

    @cached_property
    def customers(self) -> CustomerCapacity | None:
        return CustomerCapacity.of(self._airtime) if self._airtime else None

    def add_maps(self, specs: Sequence[MapSpec]) -> None:
        """Draw the requested maps that this network has the inputs for, and summarise them."""
        prepared = self._prepared
        scenario = prepared.scenario
        specs = [spec for spec in specs if not spec.lack(scenario)]
        drawn = prepared.draw(self.folder, self.plan, specs)
        loads = self.customers.loads if self.customers else ()
        self.coverage = summarise(scenario, prepared.survey, drawn, loads)
        self._remark_on_maps(self.coverage)
        write_demand(self.folder, prepared.area)
        for spec in specs:
            path = self._outputs.add_map(spec)
            if spec.name == "modulation":
                self._outputs.areas.append(modulation_layer(scenario, path))
        if service := service_layer(scenario, self._outputs.legends):
            self._outputs.areas.insert(0, service)

    def add_conflicts(self, samples: Samples | None = None) -> None:
        """Find which sectors interfere, on a search's sample points or else on new ones."""
        prepared = self._prepared
        if samples is None:
            count = min(_POINTS_PER_SECTOR * len(self.plan), _MAX_POINTS)
            samples = prepared.samples(count)
        self._add_conflict_graph(find_conflicts(prepared.scenario, samples, self.plan))

    def _add_conflict_graph(self, conflicts: "nx.Graph") -> None:
        self.conflicts = conflicts
        graph = conflicts.copy()
        names = {row: sector.sector for row, sector in enumerate(self._sectors)}
        for row, sector in enumerate(self._sectors):
            node = graph.nodes[row]
            self._interferers[row] = [
                WorstInterferer(sector=names[source], loss_bits_per_hz=loss)
                for source, loss in node.pop("worst_interferers")
            ]
            node.update(site=sector.site, carriers=sector.carriers)
        layer = conflict_layer(self._prepared.scenario, graph, self._outputs.wedges)
        self._outputs.overlays.insert(0, layer)
        import networkx as nx  # slow to import, and bare maps do without it

        nx.write_graphml_xml(nx.relabel_nodes(graph, names), self.folder / "conflicts.graphml")

    def _remark_on_maps(self, coverage: Coverage) -> None:
        prepared = self._prepared
        if coverage.service:
            prepared.assume_confidence()
        if not coverage.served_km2 and len(prepared.bands) == 1:
            band = f"{prepared.scenario.band.name}: " if prepared.deployment.shared_window else ""
            prepared.run.warn(
                f"{band}No pixel is served. Check the powers, gains and heights, and their units."
            )

    def add_buildings(self) -> None:
        """Serve the roof of each footprint, if the project has any."""
        deployment = self._prepared.deployment
        buildings = self._prepared.project.buildings
        footprints = deployment.elevation_model.footprints
        if not (buildings and footprints):
            return
        inputs = [(header, values.tolist()) for header, values in buildings.columns.items()]
        document = self._prepared.project.document
        published = published_headers(document, "building_columns", buildings.columns)
        service = serve_buildings(deployment, self._prepared.active_plan(self.plan))
        texts = [header for header, values in buildings.columns.items() if values.dtype == object]
        shapes = footprints.geometries
        table = ServedTable("MultiPolygon", shapes, inputs, service, published, texts)
        self._add_served("buildings", table)

    def add_subscribers(self, source: Input) -> None:
        """Serve each row of a table of positions."""
        prepared = self._prepared
        addresses = read_addresses(source, prepared.project, prepared.run)
        table = addresses.sheet.table
        published = published_headers(prepared.project.document, "point_columns", table.headers)
        active = prepared.active_plan_at_points(self.plan)
        service = serve_addresses(prepared, active, addresses, self._airtime)
        points = address_points(addresses, prepared.deployment.grid)
        unplaced = is_among(service["reason"], [Reason.OUT_OF_RANGE, Reason.NO_TERRAIN])
        unplaced &= np.isnan(service["clear_height_m"])
        unread = addresses.sheet.unused
        rows = ServedTable(
            "Point", points, table.columns, service, published, unread, table.dialect, unplaced
        )
        self._add_served("subscribers", rows)

    def findings(self, command: str) -> Findings:
        sectors = [
            SectorResult(
                planned=planned,
                coverage=self.coverage.sectors[row] if self.coverage else None,
                worst_interferers=self._interferers.get(row),
            )
            for row, planned in enumerate(self._sectors)
        ]
        results = SectorsResults(
            service=self.coverage.service if self.coverage else None,
            mean_bits_per_hz=self.search.mean_bits_per_hz if self.search else None,
            regulation=self._legality,
            assignment=self.search,
            bands=self._bands,
            study=self._study,
            coverage=self.coverage,
            customers=self.customers,
            addresses=self._served,
            sectors=sectors,
            models=models(self._prepared.deployment),
        )
        study_sections = list(self._study_sections)
        study_lines = list(self._study_lines)
        dialect = self._prepared.project.sheet.table.dialect
        if self.customers:
            self._show_loads(self.customers.loads)
            self.customers.write(self.folder, dialect)
            study_sections.append(self.customers.section)
            study_lines += self.customers.lines()
        elif self.coverage:
            loads = list(loads_of_demand(self._prepared.scenario, self.coverage))
            write_rows(self.folder / "capacity.csv", loads, dialect)
            self._show_loads(loads if self._prepared.scenario.area.demand else ())
        if self.changes:
            order = "Work from the top: a sector leaves its channel before another takes it."
            study_sections.append(partial(changes_section, self.changes, order))
        sections = partial(report_sections, results, self._outputs, study_sections)
        lines = chain(
            overview_lines(results, study_lines), change_lines(self.changes), self.last_lines
        )
        return self._findings(command, results, lines, sections)

    def _draw_under_addresses(self, folder: Path) -> list[MapSpec]:
        """Draw the maps that the web map shows addresses over, unless terrain or time lacks."""
        prepared = self._prepared
        if prepared.deployment.window.size > _MAX_PIXELS_UNDER_ADDRESSES:
            return []
        specs = [MAPS[name] for name in _UNDER_ADDRESSES if not MAPS[name].lack(prepared.scenario)]
        try:
            prepared.draw(folder, self.plan, specs)
        except InputError:
            return []
        return specs

    def _show_loads(self, loads: Sequence[SectorLoad]) -> None:
        """Give the sectors' layer each one's customers and its airtime in the busy hour."""
        if not loads:
            return
        wedges = self._outputs.wedges
        by_name = {load.sector: load for load in loads}
        shown = [by_name.get(name) for name in wedges.columns["sector"]]
        columns = {
            name: [round(float(getattr(load, name)), 1) if load else np.nan for load in shown]
            for name in ("customers", "airtime_down_percent")
        }
        self._outputs.wedges = dataclasses.replace(wedges, columns={**wedges.columns, **columns})

    def _add_served(self, name: str, table: ServedTable) -> None:
        """Add a table and its layer. If no row is in range, the positions may be wrong."""
        scenario = self._prepared.scenario
        self.served_tables[name] = table
        table.write(self.folder / f"{name}.csv")
        self.carried[name] = table.carried_headers
        layer = table.layer(name)
        if table.kind == "Point":
            lines = tower_lines(self._prepared.deployment, layer)
            self._outputs.addresses += [layer, lines] if lines else [layer]
            self._outputs.draw_maps = self._draw_under_addresses
        else:
            self._outputs.overlays.append(layer)
        self._served[name] = table.totals(scenario)
        self._prepared.assume_confidence()
        if np.all(table.unplaced) and not self._prepared.deployment.shared_window:
            self._prepared.run.warn(
                "Every subscriber is out of range, or off the terrain. Check their positions."
            )


class JointBuilder(SectorsBuilder):
    """Starts with the conflicts and the addresses that the bands' own builders have."""

    def __init__(
        self, folder: Path, prepared: JointProject, bands: Sequence[SectorsBuilder]
    ) -> None:
        joint = prepared.scenario
        super().__init__(folder, prepared, joint.by_sector([band.plan for band in bands]))
        self._builders = bands
        by_band = [band.customers for band in bands if band.customers]
        loads = joint.by_sector([each.loads for each in by_band]) if by_band else []
        self.customers = CustomerCapacity.joined(by_band, loads) if by_band else None
        self.changes = numbered([change for band in bands for change in band.changes])
        self._bands = list(map(_band_result, joint.parts, bands))
        if graphs := [band.conflicts for band in bands if band.conflicts is not None]:
            self._add_conflict_graph(_joint_conflicts(joint, graphs))
        for name in bands[0].served_tables:
            tables = [band.served_tables[name] for band in bands]
            self._add_served(name, _from_best_band(joint, tables))

    def findings(self, command: str) -> Findings:
        bands = [builder.findings(command) for builder in self._builders]
        return dataclasses.replace(super().findings(command), bands=bands)


def _band_result(scenario: Scenario, builder: SectorsBuilder) -> BandResult:
    coverage = builder.coverage
    return BandResult(
        name=scenario.band.name,
        number=scenario.band.table_number,
        folder=f"{BANDS_FOLDER}/{scenario.band.name}",
        sectors=len(scenario.sectors),
        assignment=builder.search,
        served_km2=coverage.served_km2 if coverage else None,
    )


def _joint_conflicts(joint: JointScenario, graphs: Sequence["nx.Graph"]) -> "nx.Graph":
    import networkx as nx  # slow to import, and bare maps do without it

    whole = nx.Graph()
    whole.add_nodes_from(range(len(joint.sectors)))
    for part, graph in zip(joint.parts, graphs, strict=True):
        rows = joint.sector_rows(part).tolist()
        whole.update(nx.relabel_nodes(graph, dict(enumerate(rows))))
        for row in rows:
            node = whole.nodes[row]
            harms = node["worst_interferers"]
            node["worst_interferers"] = [
                InterfererLoss(rows[source], loss) for source, loss in harms
            ]
    return whole


def _from_best_band(joint: JointScenario, tables: Sequence[ServedTable]) -> ServedTable:
    """Return each row as its best band serves it. A column that this band lacks is blank."""
    count = len(tables[0].geometries)
    by_band = [
        _in_joint_terms(joint, part, table.service)
        for part, table in zip(joint.parts, tables, strict=True)
    ]
    dtypes = {name: values.dtype for columns in by_band for name, values in columns.items()}
    offers = {
        name: np.concatenate(
            [columns.get(name, blank_column(name, dtype, count)) for columns in by_band]
        )
        for name, dtype in dtypes.items()
    }
    merits = [
        np.nan_to_num(sign * offers[name], nan=-np.inf)
        for name, sign in _MERITS.items()
        if name in offers
    ]
    merits = [standing(joint, offers), *merits, nearness(offers)]
    winners = best_of_each(np.tile(np.arange(count), len(tables)), merits)
    service = {name: values[winners] for name, values in offers.items()}
    for number, other in enumerate(by_band):
        _offer_as_second(joint, service, other, winners // count != number)
    return tables[0]._replace(
        service=service,
        unplaced=np.all([table.unplaced for table in tables], axis=0),
    )


def _offer_as_second(joint: Scenario, service: Columns, other: Columns, may: Flags) -> None:
    """Make another band's best sector the second best, where it `may` be and is better."""
    names = [name for name in (*SECOND_COLUMNS, "has_room") if f"second_{name}" in service]
    second = {name: service[f"second_{name}"] for name in names}
    wins = may & is_better(joint, other, second)
    for name, values in second.items():
        values[wins] = other.get(name, blank_column(name, values.dtype, len(wins)))[wins]


def _in_joint_terms(joint: JointScenario, part: Scenario, service: Columns) -> Columns:
    """Return one band's columns with its name, and with the joint names of its modulations."""
    rows = joint.modulation_rows(part)
    names = {
        own.name: joint.modulations[row].name
        for own, row in zip(part.modulations, rows, strict=True)
    }
    renamed = {
        header: np.array([names.get(name, "") for name in values], object)
        for header, values in service.items()
        if header.startswith("modulation")
    }
    band = np.where(service["server"] == "", "", part.band.name).astype(object)
    return service | renamed | {"band": band}
