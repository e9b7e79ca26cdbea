"""Reading a whole project without tracing: how it was read, and what a run would take.

Each job has one function that reads and validates its inputs, and `check` calls the same function.
A job that the project does not mention is not checked, since few projects are meant for all jobs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from visada.coverage.deployment import Deployment
from visada.coverage.scenario import Scenario
from visada.coverage.tracers import sweep_windows
from visada.errors import InputError, raise_problems, some
from visada.io.export.report import Line, Overview
from visada.io.export.summary import remarks
from visada.io.project.document import Document
from visada.io.text import read_text
from visada.radio.bands import Band
from visada.radio.links import Link
from visada.radio.sectors import Sector
from visada.records import MERGED, OPTIONAL, as_json
from visada.result import Result
from visada.running import Run
from visada.studies.cell.job import read_cell
from visada.studies.coexistence.job import read_coexistence
from visada.studies.groups.job import (
    read_group_study,
)
from visada.studies.links.job import read_link_design
from visada.studies.prepared import PreparedProject, prepare
from visada.studies.preview import preview
from visada.studies.search import SearchRequest
from visada.studies.sectors.job import read_assignment, read_coverage
from visada.studies.sites.job import read_sites
from visada.studies.tuning.job import read_tuning
from visada.studies.whole_network import read_network
from visada.terrain.elevation import TerrainSources
from visada.terrain.grid import Window
from visada.terrain.mosaic import cell_size_m
from visada.terrain.tiles import Tile
from visada.words import counted, water_sentence

_MAX_TILES_SHOWN = 12
_MAX_NAMES_SHOWN = 12
_TILE_KINDS = ("dem", "surface", "clutter", "vegetation")
_SAMPLE_RADIUS_CELLS = 300
# Times are on one core. A cell is traced once for each mast that reaches it.
_START_S = 3.0
_REPORT_S = 4.0
_TRACE_S_PER_CELL = 70e-9
_BUILDINGS_S_PER_CELL = 120e-9
_TREES_S_PER_CELL = 500e-9
_LEVELS_S_PER_CELL = 60e-9
_MAPS_S_PER_PIXEL = 0.8e-6

_BASE_BYTES = 450e6
_BYTES_PER_THREAD = 100e6
_TRACE_BYTES_PER_CELL = 14
_TREES_BYTES_PER_CELL = 6
_CACHE_BYTES_PER_CELL = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class TileFacts:
    """One raster of heights. Each pair is a minimum and a maximum."""

    file: str
    kind: str
    """The key under [terrain] that names it."""
    crs: str
    cell_m: float
    lon: tuple[float, float]
    lat: tuple[float, float]
    unit_stated: bool
    heights_m: tuple[float, float]
    """The range of heights in a sample around the raster's middle."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TerrainFacts:
    flat_m: float | None
    tiles: list[TileFacts]
    footprints: int


@dataclass(frozen=True, slots=True, kw_only=True)
class MapFacts:
    """The grid that maps would have, the area to be served, and the gaps in its terrain."""

    crs: str
    resolution_m: float
    rows: int
    columns: int
    area_km2: float
    water_km2: float
    voids_filled_km2: float
    missing_km2: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Effort:
    """Roughly what drawing the maps would take."""

    seconds: float
    memory_gb: float
    cache_gb: float
    threads: int


@dataclass(frozen=True, slots=True, kw_only=True)
class BandFacts:
    """A band, and its active sectors."""

    name: str | None
    channels: list[int]
    """The channels' numbers, as tables give them."""
    edges_mhz: tuple[float, float]
    bandwidths_mhz: list[float]
    """The widths that its sectors use."""
    range_km: float
    """The longest range of its sectors."""
    has_uplink: bool
    sectors: list[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class NetworkFacts:
    """A table of sectors or of links, on its terrain. It has only the fields of its kind."""

    name: str
    terrain: TerrainFacts
    sectors: Annotated[int | None, OPTIONAL] = None
    masts: Annotated[int | None, OPTIONAL] = None
    map: Annotated[MapFacts | None, OPTIONAL] = None
    expected: Annotated[Effort | None, OPTIONAL] = None
    bands: Annotated[list[BandFacts] | None, OPTIONAL] = None
    links: Annotated[int | None, OPTIONAL] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ProjectCheck:
    of_sectors: Annotated[NetworkFacts | None, MERGED]
    of_links: Annotated[NetworkFacts | None, MERGED]
    files: dict[str, Any]
    """How each file was read, by its path."""


def describe_band(scenario: Scenario) -> BandFacts:
    band = scenario.band
    return BandFacts(
        name=band.name or None,
        channels=[band.number_of(channel) for channel in range(1, band.channels + 1)],
        edges_mhz=band.edges_mhz,
        bandwidths_mhz=sorted({sector.bandwidth_mhz for sector in scenario.sectors}),
        range_km=scenario.area.range_m / 1000,
        has_uplink=scenario.has_uplink,
        sectors=[sector.name for sector in scenario.sectors],
    )


def describe_terrain(terrain: TerrainSources) -> TerrainFacts:
    """Return the extent and a sample of the heights of each tile, and the count of footprints."""
    tiles = [_describe_tile(tile, kind) for kind in _TILE_KINDS for tile in getattr(terrain, kind)]
    return TerrainFacts(
        flat_m=terrain.flat_m,
        tiles=tiles,
        footprints=len(terrain.footprints.values) if terrain.footprints else 0,
    )


def _describe_tile(tile: Tile, kind: str) -> TileFacts:
    lons, lats = tile.outline_lon_lat
    heights_m = tile.read(_middle(tile))
    return TileFacts(
        file=str(tile.path),
        kind=kind,
        crs=tile.crs.name,
        cell_m=cell_size_m(tile),
        lon=(lons.min(), lons.max()),
        lat=(lats.min(), lats.max()),
        unit_stated=tile.unit_known,
        # Unlike nanmin and nanmax, these do not warn when all the cells are void.
        heights_m=(np.fmin.reduce(heights_m, axis=None), np.fmax.reduce(heights_m, axis=None)),
    )


def _middle(tile: Tile) -> Window:
    rows, cols = tile.shape
    centre = Window(top=rows // 2, left=cols // 2, bottom=rows // 2, right=cols // 2)
    return centre.grown(_SAMPLE_RADIUS_CELLS).overlap(Window(0, 0, rows, cols))


def estimate_effort(bands: Sequence[Deployment]) -> Effort:
    """Return rough figures for all the maps and the report, with no trace in the cache."""
    cells_by_mast = [window.size for band in bands for window in sweep_windows(band)]
    threads = bands[0].run.threads
    terrain = bands[0].scenario.terrain
    has_trees = bool(terrain.vegetation)
    obstacles_s = terrain.has_buildings * _BUILDINGS_S_PER_CELL + has_trees * _TREES_S_PER_CELL
    masts_s = sum(cells_by_mast) * (_TRACE_S_PER_CELL + obstacles_s + _LEVELS_S_PER_CELL)
    cell_bytes = _TRACE_BYTES_PER_CELL + has_trees * _TREES_BYTES_PER_CELL
    maps_s = sum(band.window.size for band in bands) * _MAPS_S_PER_PIXEL
    thread_bytes = _BYTES_PER_THREAD + cell_bytes * max(cells_by_mast)
    return Effort(
        seconds=_START_S + _REPORT_S + (masts_s + maps_s) / threads,
        memory_gb=(_BASE_BYTES + threads * thread_bytes) / 1e9,
        cache_gb=_CACHE_BYTES_PER_CELL * sum(cells_by_mast) / 1e9,
        threads=threads,
    )


def check(document: Document, run: Run) -> Result:
    """Return a result that says how a project is read, or raise all its problems."""
    if document.path in document.inputs:
        run.files[str(document.path)] = {"encoding": read_text(document.path).encoding}
    of_sectors = of_links = None
    sectors: Mapping[Band, Sequence[Sector]] = {}
    links: Sequence[Link] = ()
    problems: list[str] = []
    if not document.has_only_links:
        with _collecting(problems):
            prepared = prepare(read_network(document, run, replanning=True), run)
            of_sectors = _sector_facts(prepared)
            sectors = prepared.project.table.by_band
            for read_inputs in _mentioned_jobs(document, prepared):
                with _collecting(problems):
                    read_inputs()
            _warn_of_sector_plan(document, prepared)
    if document.keys.links:
        with _collecting(problems):
            of_links, links = _link_facts(document, run)
        if document.has_only_links and of_links and "coexist" in document.keys.model_fields_set:
            with _collecting(problems):
                read_coexistence(document, run)
    if "assignment" in document.keys.model_fields_set and (of_sectors or not problems):
        with _collecting(problems):
            read_assignment(document, run, SearchRequest())
    raise_problems(problems)
    findings = ProjectCheck(of_sectors=of_sectors, of_links=of_links, files=run.files)
    return Result(
        folder=document.path.parent,
        summary=as_json(findings) | remarks(run),
        _overview=_overview(findings, len(run.warnings), preview(sectors, links)),
    )


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.append(str(error))


def _mentioned_jobs(document: Document, prepared: PreparedProject) -> list[Callable[[], object]]:
    """Return the reader of each job on sectors that has a table in the project file."""
    run = prepared.run
    in_any_band = partial(_read_in_any_band, document, prepared)
    readers: dict[str, Callable[[], object]] = {
        "groups": partial(in_any_band, "groups", partial(read_group_study, replanning=True)),
        "sites": partial(read_sites, document, run),
        "tune": partial(read_tuning, document, run, SearchRequest()),
        "cell": partial(in_any_band, "cell", read_cell),
        "coexist": partial(read_coexistence, document, run, replanning=True),
    }
    return [reader for table, reader in readers.items() if table in document.keys.model_fields_set]


def _read_in_any_band(
    document: Document,
    prepared: PreparedProject,
    command: str,
    read_inputs: Callable[[Document, Run, str | None], object],
) -> None:
    """Refuse a one-band job that every band refuses. If only some bands refuse it, warn."""
    refusals = {}
    for band in prepared.bands:
        name = band.scenario.band.name
        try:
            read_inputs(document, prepared.run, name or None)
        except InputError as error:
            refusals[name] = str(error)
    if len(refusals) == len(prepared.bands):
        raise_problems(list(refusals.values()))
    for name, refusal in refusals.items():
        prepared.run.warn(f'`visada {command}` would refuse the band "{name}". {refusal}')


def _warn_of_sector_plan(document: Document, prepared: PreparedProject) -> None:
    """Warn of a plan that cannot be mapped, unless no free sector has a channel yet."""
    carriers = [sector.carriers for sector in prepared.scenario.sectors]
    if any(each.channels and not each.locked for each in carriers):
        try:
            read_coverage(document, Run())
        except InputError as error:
            _warn_of_plan("coverage", error, prepared.run)


def _warn_of_plan(command: str, error: InputError, run: Run) -> None:
    """Warn of a fault in a table's plan. It is no error, since a search would replace the plan."""
    run.warn(f"`visada {command}` would refuse the plan as it stands. {error}")


def _link_facts(document: Document, run: Run) -> tuple[NetworkFacts, Sequence[Link]]:
    try:
        project, _, network, _ = read_link_design(document, run)
    except InputError as error:
        project, _, network, _ = read_link_design(document, run, replanning=True)
        _warn_of_plan("links", error, run)
    terrain = describe_terrain(project.environment.terrain)
    facts = NetworkFacts(name=project.environment.name, terrain=terrain, links=len(network.hops))
    return facts, project.table.links


def _sector_facts(prepared: PreparedProject) -> NetworkFacts:
    """Return the sectors' counts and bands, their terrain, and the grid that maps would have."""
    scenario = prepared.scenario
    deployment = prepared.deployment
    totals = prepared.survey
    rows, columns = deployment.window.shape
    return NetworkFacts(
        name=scenario.name,
        terrain=describe_terrain(scenario.terrain),
        sectors=len(scenario.sectors),
        masts=len(deployment.masts),
        map=MapFacts(
            crs=deployment.grid.crs.name,
            resolution_m=deployment.grid.cell_m,
            rows=rows,
            columns=columns,
            area_km2=totals.area_km2,
            water_km2=totals.water_km2,
            voids_filled_km2=totals.filled_km2,
            missing_km2=totals.missing_km2,
        ),
        expected=estimate_effort([band.deployment for band in prepared.bands]),
        bands=[describe_band(band.scenario) for band in prepared.bands],
    )


def _overview(findings: ProjectCheck, warnings: int, understood: Sequence[str]) -> Overview:
    sectors, links = findings.of_sectors, findings.of_links
    network = links or sectors
    assert network
    counts = {"sector": sectors.sectors, "mast": sectors.masts} if sectors else {}
    counts["link"] = links.links if links else None
    contents = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    lines = [line for path, how in findings.files.items() for line in _file_lines(path, how)]
    if sectors:
        lines += [line for band in sectors.bands or () for line in _band_lines(band)]
    lines += _terrain_lines(network.terrain)
    if sectors and sectors.map and sectors.expected:
        lines += _map_lines(sectors.map, sectors.expected)
    lines += [Line("" if n else "Read as", text) for n, text in enumerate(understood)]
    title = f"{network.name}: {contents}. No errors; {counted(warnings, 'warning')}."
    return Overview(title, lines)


def _file_lines(path: str, reading: Mapping[str, Any]) -> Iterator[Line]:
    facts = [
        f"{key} {value!r}" if key == "delimiter" else f"{key} {value}"
        for key, value in reading.items()
        if key != "line_end" and not isinstance(value, dict | list | tuple)
    ]
    yield Line("File", f"{path}: {', '.join(facts)}")
    for name, column in reading.get("columns", {}).items():
        unit = f", in {column['unit']}" if column["unit"] else ""
        parts = [f'"{header}"' for key, header in column.items() if key.endswith("_column")]
        with_parts = f", with {some(parts)}" if parts else ""
        yield Line("", f'{name:<20} from "{column["header"]}"{unit}{with_parts}')
    for name, default in reading.get("defaults", {}).items():
        yield Line("", f"{name:<20} by default {default}")
    if reading.get("carried"):
        yield Line("", f"not used: {some(reading['carried'], _MAX_NAMES_SHOWN)}")


def _band_lines(band: BandFacts) -> Iterator[Line]:
    low_mhz, high_mhz = band.edges_mhz
    name = f"{band.name}: " if band.name else ""
    channels = f"{counted(len(band.channels), 'channel')}: {some(band.channels, _MAX_NAMES_SHOWN)}"
    yield Line("Band", f"{name}{low_mhz:.10g} to {high_mhz:.10g} MHz, {channels}")
    widths = some(f"{width_mhz:g}" for width_mhz in band.bandwidths_mhz)
    directions = "both directions" if band.has_uplink else "downlink only"
    yield Line("", f"{widths} MHz wide, up to {band.range_km:g} km, {directions}")
    sectors = counted(len(band.sectors), "sector")
    yield Line("", f"{sectors}: {some(band.sectors, _MAX_NAMES_SHOWN)}")


def _terrain_lines(terrain: TerrainFacts) -> Iterator[Line]:
    if terrain.flat_m is not None:
        yield Line("Terrain", f"a smooth Earth at {terrain.flat_m:g} m")
    for tile in terrain.tiles[:_MAX_TILES_SHOWN]:
        yield Line("Terrain", f"{tile.file}: {tile.kind}, {tile.crs}, cells of {tile.cell_m:.3g} m")
        yield Line("", "lon {:.3f} to {:.3f}, lat {:.3f} to {:.3f}".format(*tile.lon, *tile.lat))
        low_m, high_m = tile.heights_m
        if np.isfinite(low_m):
            guess = "" if tile.unit_stated else ", with no unit stated: read as metres"
            yield Line("", f"{low_m:.0f} to {high_m:.0f} m around its middle{guess}")
    if (others := len(terrain.tiles) - _MAX_TILES_SHOWN) > 0:
        yield Line("", f"and {counted(others, 'more tile')}; --json lists all")


def _map_lines(grid: MapFacts, effort: Effort) -> Iterator[Line]:
    size = f"{grid.columns:,} x {grid.rows:,} pixels"
    yield Line("Map", f"{size} of {grid.resolution_m:g} m, in {grid.crs}")
    yield Line(
        "",
        f"{grid.area_km2:,.1f} km² to serve; gaps: {grid.missing_km2:.3g} km² missing, "
        f"{grid.voids_filled_km2:.3g} km² of voids filled",
    )
    yield Line("", water_sentence(grid.water_km2))
    yield Line(
        "Expect",
        f"about {effort.seconds:,.0f} s on {counted(effort.threads, 'thread')}, "
        f"{effort.memory_gb:.1f} GB of memory and {effort.cache_gb:.2f} GB of cache",
    )
