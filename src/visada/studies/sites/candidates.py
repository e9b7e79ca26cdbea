"""Candidate sites: from the sector table, from a table of their own, or found on the terrain."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import shapely

from visada.coverage.deployment import Deployment
from visada.coverage.points import ground_and_roof_m
from visada.coverage.ranges import USUAL_RANGE_M, derived_ranges_m
from visada.errors import InputError
from visada.io.in_memory import Input
from visada.io.project.sectors import Project
from visada.io.project.table_keys import point_keys
from visada.io.tables.column import Column
from visada.io.tables.known import COST, HEIGHT, HEIGHT_AMSL, LOCKED, PRIORITY, SITE
from visada.io.tables.positions import (
    PLACE,
    TABLE_CRS,
    SiteNames,
    distance_m,
    read_position,
    require_place,
)
from visada.io.tables.sheet import Sheet
from visada.io.values import parse_flag
from visada.radio.sectors import Sector, SectorNoise
from visada.running import Run
from visada.studies.project_file import SitesKeys
from visada.terrain.elevation import MISSING
from visada.terrain.grid import ONE_SITE_M, AntennaPosition, Window
from visada.terrain.shapes import Shapes

_MAX_SQUARES = 500
_CENTRE_BIAS_M_PER_CELL = 1e-5  # on level ground, the middle of a square wins
_NAME = Column(SITE.name, alias="candidate")
_COLUMNS = (_NAME, *PLACE, TABLE_CRS, HEIGHT, HEIGHT_AMSL, COST, PRIORITY, LOCKED)
_USUAL_HEIGHT_M = 30.0
_MAX_FOUND_BEYOND_M = 50_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """One height at one site. At most one candidate of a site is built."""

    site: str
    position: AntennaPosition
    source_ref: str
    cost: float = 1.0
    priority: float = 1.0
    """What the cost is divided by, in the choice."""
    locked: bool = False
    stays: bool = False
    """Whether it is a tower of the sector table that stays, beside new sites. It is free."""
    is_new: bool = False
    sectors: tuple[Sector, ...] = ()
    """Its own, or for a new site copies of the first site's in each band."""

    @property
    def range_m(self) -> float:
        return max(sector.range_m for sector in self.sectors)

    def by_band(self, project: Project) -> list[list[Sector]]:
        """Return its sectors in each of the project's bands."""
        table_rows = ({each.table_row for each in band.sectors} for band in project.scenarios)
        return [[each for each in self.sectors if each.table_row in rows] for rows in table_rows]

    def at(self, position: AntennaPosition) -> "Candidate":
        """Return the candidate with all its sectors at another height or place."""
        if position == self.position and not self.is_new:
            return self
        sectors = tuple(
            dataclasses.replace(sector, site=self.site, position=position)
            for sector in self.sectors
        )
        return dataclasses.replace(self, position=position, sectors=sectors)


def free_name(name: str, taken: Set[str]) -> str:
    """Return a name that Visada makes up, changed if another has it already."""
    while name in taken:
        name += " new"
    return name


def find_candidates(deployment: Deployment, height_m: float) -> list[Candidate]:
    """Return the highest hilltop or roof in each square of the area.

    A square is half a range wide, or wider if there would be too many.
    """
    scenario = deployment.scenario
    window = _search_window(deployment)
    half_range_cells = scenario.area.range_m / 2 / deployment.grid.cell_m
    square_cells = max(half_range_cells, math.sqrt(window.size / _MAX_SQUARES))
    candidates: list[Candidate] = []
    for square in window.blocks(math.ceil(square_cells)):
        position = _highest_position(deployment, square, height_m)
        if position and _has_terrain_in_range(deployment, position):
            site = f"Found {len(candidates) + 1}"
            candidates.append(
                Candidate(site=site, position=position, source_ref=scenario.source_ref)
            )
    return candidates


def _search_window(deployment: Deployment) -> Window:
    """Return the map's window, with any points of demand that are outside every range."""
    demand = deployment.scenario.area.demand
    if deployment.boundary or not isinstance(demand, Shapes):
        return deployment.window
    x, y = shapely.get_coordinates(demand.to_crs(deployment.grid.crs).geometries).T
    wanted = Window.around(*deployment.grid.row_col_of(x[np.isfinite(x)], y[np.isfinite(x)]))
    nearby = deployment.window.grown(round(_MAX_FOUND_BEYOND_M / deployment.grid.cell_m))
    return deployment.window.union(wanted).overlap(nearby)


def _has_terrain_in_range(deployment: Deployment, position: AntennaPosition) -> bool:
    """Return whether a site's maps could be drawn, as far as the rim of its range shows."""
    scenario = deployment.scenario
    if deployment.boundary or scenario.terrain.missing != "error":
        return True
    row, col = deployment.grid.row_col(position.lon, position.lat)
    radius = 1 + scenario.area.range_m / deployment.grid.cell_m / math.cos(math.pi / 8)
    rim = radius * np.exp(1j * np.arange(8) * math.pi / 4)
    ground_m, _ = ground_and_roof_m(deployment, row + rim.real, col + rim.imag)
    return not np.isnan(ground_m).any()


def _highest_position(
    deployment: Deployment, square: Window, height_m: float
) -> AntennaPosition | None:
    """Return a mast on a square's highest cell that is dry land within the area."""
    heights = deployment.elevation_model.read(square)
    usable = (heights.quality != MISSING) & ~deployment.water.within(square)
    if deployment.boundary:
        usable &= deployment.boundary.burn(deployment.grid, square) > 0
    if not usable.any():
        return None
    rows, cols = np.indices(square.shape)
    cells_off_centre = np.hypot(rows - rows.mean(), cols - cols.mean())
    biased_m = heights.roof - _CENTRE_BIAS_M_PER_CELL * cells_off_centre
    row, col = np.unravel_index(np.argmax(np.where(usable, biased_m, -np.inf)), square.shape)
    lon, lat = deployment.grid.lon_lat(square.top + row, square.left + col)
    return AntennaPosition(
        lat=round(float(lat), 7),
        lon=round(float(lon), 7),
        height_m=height_m,
        datum="ground" if deployment.elevation_model.bare else "roof",
    )


def read_candidates(
    project: Project, keys: SitesKeys, table: Input | None, run: Run
) -> list[Candidate]:
    """Return every site and height to choose from.

    Beside a table of candidates, or those found on the terrain, the sector table's sites stay.
    """
    candidates = _existing_sites(project)
    if table or keys.find:
        staying = [
            dataclasses.replace(each, locked=True, stays=True, cost=0) for each in candidates
        ]
        new = _new_sites(project, table, keys.find, {each.site for each in staying}, run)
        if not new:
            raise InputError(
                f"{project.document.path}: there is no new candidate. Check their names, "
                "area.boundary, and the terrain's extent."
            )
        candidates = staying + new
    return [mast for candidate in candidates for mast in _at_each_height(candidate, keys, project)]


def _existing_sites(project: Project) -> list[Candidate]:
    """Return the sector table's sites.

    A site stands at its first sector, costs as its dearest, and is locked if any is.
    """
    sheet = project.sheet
    sectors: dict[str, list[Sector]] = defaultdict(list)
    costs: dict[str, list[float]] = defaultdict(list)
    priorities: dict[str, list[float]] = defaultdict(list)
    in_any_band = (sector for scenario in project.scenarios for sector in scenario.sectors)
    for sector in sorted(in_any_band, key=lambda sector: sector.table_row):
        row = project.row_of(sector)
        sectors[sector.site].append(sector)
        if sheet.text(row, "cost"):
            costs[sector.site].append(sheet.number(row, "cost"))
        if sheet.text(row, "priority"):
            priorities[sector.site].append(sheet.number(row, "priority"))
    sheet.finish()
    return [
        Candidate(
            site=site,
            position=site_sectors[0].position,
            source_ref=site_sectors[0].source_ref,
            cost=max(costs[site], default=1),
            priority=max(priorities[site], default=1),
            locked=any(sector.carriers.locked for sector in site_sectors),
            sectors=tuple(site_sectors),
        )
        for site, site_sectors in sectors.items()
    ]


def _new_sites(
    project: Project, table: Input | None, find: bool, existing: Set[str], run: Run
) -> list[Candidate]:
    """Return a table's sites and those found. Each has the first site's sectors of every band."""
    copied = tuple(
        dataclasses.replace(sector, offset_db=0.0, parent=None, noise=_unmeasured(sector.noise))
        for scenario in project.scenarios
        for sector in scenario.sectors
        if sector.site == scenario.sectors[0].site
    )
    first = copied[0].position
    height_m = _USUAL_HEIGHT_M if first.datum == "sea" else first.height_m
    candidates = []
    if table:
        candidates += _read_table(table, project, height_m, existing, run)
    if find:
        taken = {*existing, *(candidate.site for candidate in candidates)}
        widest = max(project.scenarios, key=lambda scenario: scenario.area.range_m)
        if project.lacks_range(widest.sectors[0]):  # a long one would rule out most of the terrain
            area = dataclasses.replace(widest.area, range_m=min(widest.area.range_m, USUAL_RANGE_M))
            widest = dataclasses.replace(widest, area=area)
        for found in find_candidates(Deployment(widest, run), height_m):
            candidates.append(dataclasses.replace(found, site=free_name(found.site, taken)))
    new = [
        dataclasses.replace(each, is_new=True, sectors=copied).at(each.position)
        for each in candidates
    ]
    return _with_own_ranges(new, project)


def _with_own_ranges(candidates: list[Candidate], project: Project) -> list[Candidate]:
    """Shorten each copied range that was derived to what the new site's own terrain allows."""
    ranges_m: dict[tuple[AntennaPosition, int], float] = {}
    for scenario in project.scenarios:
        rows = {each.table_row for each in scenario.sectors if project.lacks_range(each)}
        if copies := [each for new in candidates for each in new.sectors if each.table_row in rows]:
            keys = [(each.position, each.table_row) for each in copies]
            ranges_m.update(zip(keys, derived_ranges_m(scenario, copies)[0], strict=True))

    def shortened(sector: Sector) -> Sector:
        own_m = ranges_m.get((sector.position, sector.table_row), math.inf)
        return dataclasses.replace(sector, range_m=min(sector.range_m, own_m))

    return [
        dataclasses.replace(each, sectors=tuple(map(shortened, each.sectors)))
        for each in candidates
    ]


def _unmeasured(noise: SectorNoise) -> SectorNoise:
    return SectorNoise(figure_db=noise.figure_db)


def _read_table(
    source: Input, project: Project, default_height_m: float, existing: Set[str], run: Run
) -> list[Candidate]:
    """Read a table of candidates. Rows of one name are heights of one site."""
    sheet = Sheet(source, _COLUMNS, run, point_keys(project.document))
    require_place(sheet)
    candidates = []
    first_of_site: dict[str, Candidate] = {}
    locked_rows: dict[str, str] = {}
    site_names = SiteNames(sheet)
    taken = {*existing, *(sheet.text(row, "site") for row in sheet.table.rows)}
    for number, row in enumerate(sheet, 1):
        candidate = Candidate(
            site=sheet.text(row, "site") or free_name(f"Candidate {number}", taken),
            position=read_position(sheet, row, project.keys.terrain.masts_on, default_height_m),
            source_ref=row.source_ref,
            cost=sheet.number(row, "cost") if sheet.has("cost") else 1,
            priority=sheet.number(row, "priority", blank=1),
            locked=sheet.parse(row, "locked", parse_flag, False),
        )
        first = first_of_site.setdefault(candidate.site, candidate)
        if distance_m(first.position, candidate.position) > ONE_SITE_M:
            sheet.complain(
                row, f'site "{first.site}" has another position at {first.source_ref}. Rename one.'
            )
        if candidate.site in existing:
            sheet.warn_of_row(
                row,
                f'"{candidate.site}" is left out',
                "A site of the sector table has that name. If this is another, rename it.",
            )
            continue
        if (
            candidate.locked
            and locked_rows.setdefault(first.site, row.source_ref) != row.source_ref
        ):
            sheet.complain(
                row,
                f'site "{first.site}" is also locked at {locked_rows[first.site]}, and only one '
                "height can be built. Unlock one row.",
            )
        if sheet.text(row, "site"):
            site_names.add(row, candidate.site, candidate.position)
        candidates.append(candidate)
    return candidates


def _at_each_height(candidate: Candidate, keys: SitesKeys, project: Project) -> list[Candidate]:
    """Return a candidate for each height to try. Each metre over the lowest adds to the cost."""
    if candidate.locked or not keys.heights_m:
        return [candidate]
    position = candidate.position
    datum = project.keys.terrain.masts_on if position.datum == "sea" else position.datum
    return [
        dataclasses.replace(
            candidate.at(dataclasses.replace(position, height_m=height_m, datum=datum)),
            cost=candidate.cost + keys.cost_per_m * (height_m - min(keys.heights_m)),
        )
        for height_m in keys.heights_m
    ]
