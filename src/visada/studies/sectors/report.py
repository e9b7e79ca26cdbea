"""The report of a network of sectors: its service, its maps, its addresses and its search."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from visada.coverage.map_specs import MAPS
from visada.coverage.scenario import Scenario
from visada.errors import some
from visada.io.export.charts import waterfall
from visada.io.export.features import VectorLayer
from visada.io.export.gis import GisOutputs
from visada.io.export.legends import modulation_legend
from visada.io.export.report import PageLink, Picture, ReportTable, Section
from visada.records import MERGED
from visada.studies.builder import OFF_THE_AIR, plan_section
from visada.studies.search import SearchSummary
from visada.studies.sectors.layers import TOWER_LINES
from visada.studies.sectors.overview import losses_percent
from visada.studies.sectors.results import (
    BandResult,
    Coverage,
    SectorCapacity,
    SectorCoverage,
    SectorResult,
    SectorsResults,
    SectorUplink,
    ServedTotals,
    UplinkCoverage,
)
from visada.words import counted, figure, km2, percent

_SECTORS_LISTED = 10
_OVERLOADED_NAMED = 30
_SORTED_DECIMALS = 6  # sectors that differ only by rounding errors keep the table's order
_MIN_BAR_SHARE = 0.005
_RECEIVER_HEADERS = {
    "sector": "Sector",
    "noise_dbm": ">Noise (dBm)",
    "interference_dbm": ">Interference (dBm)",
    "served_km2": ">Serves (km²)",
    "equal_airtime_mbit_s": ">Equal airtime (Mbit/s)",
}
_NO_COVERAGE_COLOUR = "#d9d9d9"
_ONLY_WHERE_SERVED = ("level", "sinr", "best_server")  # they have values where nothing works


def service_section(coverage: Coverage, scenario: Scenario) -> Section:
    """Return the losses of service as a waterfall chart, and what the prediction leaves out."""
    has_obstacles = scenario.land_cover or not scenario.terrain.is_bare
    described = {
        "buildings": scenario.building_statistics or has_obstacles,
        "rain": scenario.wettest_climate.rain_mm_h,
        "uplink": scenario.has_uplink,
    }
    paragraphs = []
    pictures = []
    if absent := [subject for subject, is_described in described.items() if not is_described]:
        paragraphs.append(f"Not described in the project, and so not counted: {', '.join(absent)}.")
    if service := coverage.service:
        if scenario.area.demand:
            paragraphs.append(f"{service.demand:,.0f} homes, or units of demand, get the service.")
        chart = waterfall(
            "Where the service is lost",
            losses_percent(service),
            left="gets the service",
            unit=f"% of the {'demand' if scenario.area.demand else 'area'}",
            note="Each loss counts only what the causes above it have left.",
        )
        pictures.append(chart)
    return Section(title="Service", paragraphs=paragraphs, pictures=pictures)


def area_served(coverage: Coverage, scenario: Scenario) -> Section:
    """Return where the downlink works in clear air, how well, and what limits the rest."""
    explanation = (
        "This is the area that some modulation covers in clear air, at the predicted level. The "
        "service above asks for more: its speeds, its margin and its confidence."
    )
    if slowed_km2 := coverage.limits.slowed_by_interference_km2:
        explanation += f" Interference lowers the modulation on {km2(slowed_km2)} of the area."
    colours = {entry.label: entry.colour for entry in modulation_legend(scenario).coloured}
    return Section(
        title="Area",
        paragraphs=[explanation],
        bar=_area_bar(coverage, colours),
        grids=[_modulation_table(coverage, list(colours))],
    )


def _area_bar(coverage: Coverage, colours: dict[str, str]) -> list[tuple[str, str, float]]:
    """Return the shares of the area: one for each modulation, and one with no coverage."""
    modulation_km2 = {modulation.name: modulation.km2 for modulation in coverage.modulations}
    parts = [(colour, name, modulation_km2[name]) for name, colour in colours.items()]
    area_km2 = coverage.area_km2
    parts.append((_NO_COVERAGE_COLOUR, "no coverage", area_km2 - coverage.served_km2))
    return [
        (colour, f"{label} {part_km2 / area_km2:.0%}", 100 * part_km2 / area_km2)
        for colour, label, part_km2 in parts
        if part_km2 > _MIN_BAR_SHARE * area_km2
    ]


def _modulation_table(coverage: Coverage, order: Sequence[str]) -> ReportTable:
    headers = ["Modulation", ">Needs SINR", ">bit/s/Hz", ">Best on", ">This or better on"]
    rows = {
        modulation.name: [
            modulation.name,
            f"{modulation.sinr_db:g} dB",
            f"{modulation.bits_per_hz:.4g}",
            km2(modulation.km2),
            km2(modulation.at_least_km2),
        ]
        for modulation in coverage.modulations
    }
    if coverage.rain:
        headers.append(">The same in rain")
        for modulation in coverage.rain.modulations:
            rows[modulation.name].append(km2(modulation.at_least_km2))
    return ReportTable(headers, [rows[name] for name in order])


def uplink(figures: UplinkCoverage, sectors: Sequence[SectorResult]) -> Section:
    """Return the uplink's modulations, and the sectors that receive the most interference."""
    modulations = [
        [each.name, km2(each.km2), km2(each.at_least_km2)] for each in figures.modulations[::-1]
    ]
    receivers = [
        _ReceiverRow(sector=sector.planned.sector, uplink=sector.coverage.uplink)
        for sector in sectors
        if sector.coverage and sector.coverage.uplink
    ]
    receivers.sort(key=lambda row: -round(row.over_noise_db, _SORTED_DECIMALS))
    return Section(
        title="Uplink",
        paragraphs=[
            f"{percent(figures.both_ways_demand_percent)} of the demand is served both ways in "
            "clear air, before buildings are counted. One terminal of every other sector "
            "transmits. The sectors listed receive the most interference."
        ],
        grids=[
            ReportTable(["Modulation", ">Best on", ">This or better on"], modulations),
            ReportTable.of(receivers[:_SECTORS_LISTED], _RECEIVER_HEADERS),
        ],
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class _ReceiverRow:
    sector: str
    uplink: Annotated[SectorUplink, MERGED]

    @property
    def over_noise_db(self) -> float:
        interference_dbm = self.uplink.interference_dbm
        return -math.inf if interference_dbm is None else interference_dbm - self.uplink.noise_dbm


def weakest_sectors(coverage: Coverage, sectors: Sequence[SectorResult]) -> Section:
    """Return the sectors with the lowest mean bit/s/Hz, and their worst interferers."""
    figures = coverage.sectors
    serving = [row for row in range(len(sectors)) if figures[row].demand]
    serving.sort(key=lambda row: round(figures[row].mean_bits_per_hz, _SORTED_DECIMALS))
    headers = [
        "Sector",
        "Carriers",
        ">Serves",
        ">bit/s/Hz",
        ">With no interference",
        "Worst interferers (bit/s/Hz)",
    ]
    rows = [_weak_sector_cells(sectors[row], figures[row]) for row in serving[:_SECTORS_LISTED]]
    idle = [sector.planned.sector for row, sector in enumerate(sectors) if not figures[row].demand]
    notes = [f"These are the best server of no demand: {', '.join(idle)}."] if idle else []
    return Section(title="Weakest sectors", paragraphs=notes, grids=[ReportTable(headers, rows)])


def _weak_sector_cells(sector: SectorResult, figures: SectorCoverage) -> list[str]:
    interferers = [
        f"{interferer.sector} (−{interferer.loss_bits_per_hz:.3f})"
        for interferer in sector.worst_interferers or ()
    ]
    return [
        sector.planned.sector,
        sector.planned.carriers or OFF_THE_AIR,
        km2(figures.served_km2),
        f"{figures.mean_bits_per_hz:.2f}",
        f"{figures.ceiling_bits_per_hz:.2f}",
        ", ".join(interferers),
    ]


@dataclass(frozen=True, slots=True, kw_only=True)
class _CapacityRow:
    sector: str
    weather: str
    capacity: Annotated[SectorCapacity, MERGED]

    @property
    def spare_mbit_s(self) -> float:
        return self.capacity.equal_rate_mbit_s - (self.capacity.offered_mbit_s or 0)


def capacity(coverage: Coverage, scenario: Scenario) -> Section:
    """Return what the network carries, and the sectors with the least to spare."""
    traffic = scenario.traffic
    clear = coverage.capacity["clear"]
    paragraphs = [
        f"With equal airtime, the network carries {clear.mbit_s_per_km2:,.1f} Mbit/s per km² "
        f"served. With equal rates, it carries {counted(clear.subscribers, 'subscriber')} of "
        f"{traffic.rate_mbit_s:g} Mbit/s, at a contention of {traffic.contention:g} to 1. These "
        "sectors have the least spare capacity."
    ]
    headers = {
        "sector": "Sector",
        "weather": "Weather",
        "equal_airtime_mbit_s": ">Equal airtime (Mbit/s)",
        "equal_rate_mbit_s": ">Equal rates (Mbit/s)",
        "subscribers": ">Subscribers",
    }
    if scenario.area.demand:
        headers["offered_mbit_s"] = ">Offered (Mbit/s)"
        for weather, network in coverage.capacity.items():
            names = some(network.overloaded, _OVERLOADED_NAMED) or "none"
            paragraphs.append(f"Overloaded ({weather}): {names}.")

    rows = []
    for sector, figures in zip(scenario.sectors, coverage.sectors, strict=True):
        if figures.demand:
            for weather, carried in figures.capacity.items():
                rows.append(_CapacityRow(sector=sector.name, weather=weather, capacity=carried))
    rows.sort(key=lambda row: round(row.spare_mbit_s, _SORTED_DECIMALS))

    return Section(
        title="Capacity",
        paragraphs=paragraphs,
        grids=[ReportTable.of(rows[:_SECTORS_LISTED], headers)],
    )


def report_sections(
    results: SectorsResults, outputs: GisOutputs, study_sections: Sequence[Callable[[], Section]]
) -> Iterator[Section]:
    """Yield the report, up to the assumptions that close every network's."""
    scenario = outputs.deployment.scenario
    coverage = results.coverage
    sectors = results.sectors
    if coverage:
        service = service_section(coverage, scenario)
        if service.paragraphs or service.pictures:
            yield service
        yield area_served(coverage, scenario)
    if results.bands:
        yield _bands(results.bands, sectors)
    for study_section in study_sections:
        yield study_section()
    for layer in (*outputs.overlays, *outputs.addresses):
        if layer.name in results.addresses:
            yield _served(results.addresses[layer.name], layer, outputs)
    if coverage:
        yield Section(title="Maps", pictures=list(_map_pictures(outputs)))

    plan = plan_section([sector.planned for sector in sectors], outputs)
    if search := results.assignment:
        paragraphs = _search_paragraphs(search, weighted=bool(scenario.building_statistics))
        plan = replace(plan, paragraphs=paragraphs, grids=[*_regular_plans(search), *plan.grids])
    yield plan
    if coverage:
        yield weakest_sectors(coverage, sectors)
        if coverage.uplink:
            yield uplink(coverage.uplink, sectors)
        if not results.customers:
            yield capacity(coverage, scenario)


def _bands(bands: Sequence[BandResult], sectors: Sequence[SectorResult]) -> Section:
    rows = []
    for band in bands:
        cells: dict[str, object] = {"Band": band.name}
        if band.served_km2 is not None:
            in_band = [each.coverage for each in sectors if each.planned.band == band.name]
            best_km2 = sum(coverage.served_km2 for coverage in in_band if coverage)
            cells[">Is the best on"] = km2(best_km2)
        rows.append(cells | {"Its own report": PageLink(f"{band.folder}/report.html")})
    table = ReportTable(list(rows[0]), [list(row.values()) for row in rows])
    return Section(title="Bands", grids=[table])


def _served(totals: ServedTotals, layer: VectorLayer, outputs: GisOutputs) -> Section:
    beside = outputs.addresses if layer.kind == "Point" else []
    lines = next((each for each in beside if each.name == TOWER_LINES), None)
    return Section(
        title=layer.title,
        paragraphs=[f"{layer.name}.csv has a row for each."],
        pictures=[
            Picture("Whether each qualifies", outputs.renderer.points(layer, lines), layer.key)
        ],
        grids=[ReportTable(["Modulation", f">{layer.title}"], list(totals.modulations.items()))],
    )


def _map_pictures(outputs: GisOutputs) -> Iterator[Picture]:
    """Yield a picture of each map that has a caption, or of all maps if none has."""
    deployment = outputs.deployment
    captioned = {
        spec.name
        for spec in MAPS.values()
        if spec.caption and (deployment.building_zones or not spec.shows_buildings)
    }
    paths = [path for path in outputs.legends if path.stem in captioned] or list(outputs.legends)
    for done, path in enumerate(paths):
        deployment.run.report("Writing the report", done / len(paths))
        legend = outputs.legends[path]
        served = path.with_name("modulation.tif")
        is_masked = path.stem in _ONLY_WHERE_SERVED and served in outputs.legends
        picture = outputs.renderer.raster(path, legend, served if is_masked else None)
        yield Picture.of_map(picture, legend, note=MAPS[path.stem].caption)


def _search_paragraphs(search: SearchSummary, *, weighted: bool) -> list[str]:
    paragraphs = [f"The plan retunes {counted(search.retuned, 'sector')} in service."]
    if search.sample_points:
        weighting = ", each weighted by its chance of a clear path" if weighted else ""
        paragraphs.append(
            f"The search's figures are estimates, from {search.sample_points:,} sample "
            f"points{weighting}."
        )
    return paragraphs


def _regular_plans(search: SearchSummary) -> Iterator[ReportTable]:
    """Yield a table of the objective under each regular plan that fits the network, if any does."""
    if search.patterns:
        title = search.objective_title
        rows = [[pattern, figure(objective)] for pattern, objective in search.patterns.items()]
        yield ReportTable(["Regular plan", f">{title[0].upper()}{title[1:]}"], rows)
