"""A project of sectors: a scenario for each band, and the files that it came from."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import TYPE_CHECKING

from visada.coverage.ranges import USUAL_RANGE_M, derived_ranges_m
from visada.coverage.scenario import Scenario
from visada.errors import InputError, some, suggest
from visada.io.antennas.library import AntennaLibrary, sector_uses, warn_of_frequencies
from visada.io.features import Features
from visada.io.project.bands import band_named, read_bands
from visada.io.project.buildings import read_building_statistics
from visada.io.project.calibration import calibrated
from visada.io.project.climate import read_climates
from visada.io.project.document import Document
from visada.io.project.environment import Surroundings, at_frequency, read_environment
from visada.io.project.radios import RadioLibrary
from visada.io.project.regulations import read_limits
from visada.io.project.schema import SharedKeys
from visada.io.project.service import read_service, read_tiers, read_traffic
from visada.io.project.subscribers import read_subscriber, read_terminals
from visada.io.project.table_keys import table_keys
from visada.io.reach import Reach
from visada.io.tables.rows import Row
from visada.io.tables.sectors import SectorTable, read_sectors, with_scans
from visada.io.tables.sheet import Sheet
from visada.radio.bands import Band
from visada.radio.radios import all_modulations
from visada.radio.sectors import Sector
from visada.running import Run
from visada.terrain import layout
from visada.terrain.environment import Environment

if TYPE_CHECKING:
    from visada.io.tables.customers import CustomerTable


@dataclass(frozen=True, kw_only=True)
class Project:
    """A project of sectors: its scenarios, and the files that they came from."""

    scenarios: tuple[Scenario, ...]
    """One for each band that has active sectors. All have the same grid."""
    document: Document
    table: SectorTable
    buildings: Features | None
    """The footprints, as their file has them."""
    customers: "CustomerTable | None" = None
    rows_without_range: frozenset[int] = frozenset()

    @property
    def scenario(self) -> Scenario:
        """The only scenario, for a job that works on one band."""
        if len(self.scenarios) > 1:
            names = some(scenario.band.name for scenario in self.scenarios)
            raise InputError(
                f"{self.document.path}: this job studies one band at a time, and the project has "
                f"{names}. Choose one with --band."
            )
        return self.scenarios[0]

    @property
    def keys(self) -> SharedKeys:
        return self.document.keys

    @property
    def sheet(self) -> Sheet:
        """The sector table as the user wrote it."""
        return self.table.sheet

    @property
    def sector_names(self) -> list[str]:
        """The names of all the sectors, active or not."""
        return self.table.names

    def lacks_range(self, sector: Sector) -> bool:
        """Return whether a sector's range was derived, since nothing states it."""
        return sector.table_row in self.rows_without_range

    def row_of(self, sector: Sector) -> Row:
        return self.sheet.table.rows[sector.table_row]

    def in_band(self, name: str | None) -> "Project":
        """Return the project with only the named band; with None, as it is."""
        if name is None:
            return self
        bands = [scenario.band for scenario in self.scenarios]
        band = band_named(bands, name)
        if band is None:
            remedy = (
                suggest(name, [each.name for each in bands]) if bands[0].name else "Leave it out."
            )
            raise InputError(f'There is no band "{name}" with active sectors. {remedy}')
        return dataclasses.replace(self, scenarios=(self.scenarios[bands.index(band)],))


def read_project(
    document: Document,
    run: Run,
    *,
    replanning: bool = False,
    also_at: Sequence[tuple[float, float]] = (),
    beyond_m: float = 0.0,
) -> Project:
    """Read a project of sectors, and the files that it names.

    When `replanning`, the carriers of a sector that is not locked need not lie in the band. Terrain
    that is downloaded also covers the longitudes and latitudes `also_at`, and reaches `beyond_m`
    past every range.
    """
    keys = document.keys
    table, libraries = read_sector_table(document, run, replanning=replanning)
    radios = RadioLibrary(document, run)
    bands = list(libraries)
    by_band = table.by_band
    if keys.scans:
        by_band = with_scans(document.file("scans", keys.scans), by_band, table.names, run)
    stated = {band: _with_ranges(in_band, document, band) for band, in_band in by_band.items()}
    lon_lats = [(each.position.lon, each.position.lat) for each in chain(*stated.values())]

    def surroundings(by_band: Mapping[Band, Sequence[Sector]]) -> Surroundings:
        sectors = list(chain(*by_band.values()))
        reach = Reach([*lon_lats, *also_at], max(sector.range_m for sector in sectors) + beyond_m)
        environment, buildings = read_environment(document, bands[0].centre_ghz, reach, run)
        if len(by_band) > 1:
            environment = _for_several_bands(environment, document, sectors, run)
            all_masts = tuple(sector.position for sector in sectors)
            environment = dataclasses.replace(environment, all_masts=all_masts)
        return Surroundings(environment, buildings)

    by_band = {band: _filled(each, repeat(USUAL_RANGE_M)) for band, each in stated.items()}
    environment, buildings = surroundings(by_band)
    sectors = list(chain(*by_band.values()))
    building_statistics = read_building_statistics(document, run)
    climates = read_climates(document, (sector.position for sector in sectors), run)

    traffic = read_traffic(document)
    load = 1.0 if isinstance(traffic.load, str) else traffic.load

    def scenario_of(band: Band) -> Scenario:
        sectors = tuple(
            dataclasses.replace(each, load=load, load_up=load) for each in by_band[band]
        )
        area = dataclasses.replace(environment.area, range_m=max(each.range_m for each in sectors))
        in_band = at_frequency(environment, document, band.centre_ghz)
        subscriber = read_subscriber(document, band, libraries[band], radios, run)
        scenario = Scenario(
            **vars(dataclasses.replace(in_band, area=area)),
            sectors=sectors,
            band=band,
            subscriber=subscriber,
            terminals=read_terminals(
                document, bands, band, subscriber, libraries[band], radios, run
            ),
            modulations=all_modulations((each.radio for each in sectors), band.bandwidth_mhz),
            limits=read_limits(document, band),
            traffic=traffic,
            climates=climates,
            building_statistics=building_statistics,
            service=read_service(document),
            tiers=read_tiers(document),
        )
        scenario = calibrated(scenario, bands, table.names, run)
        _check_scenario(scenario, run)
        uses = sector_uses(sectors, scenario.subscriber.antenna, band, replanning=replanning)
        warn_of_frequencies(uses, run)
        return scenario

    unstated = {each.table_row for each in chain(*stated.values()) if each.range_m == math.inf}
    if unstated:
        by_band = {band: _derived(each, scenario_of(band), run) for band, each in stated.items()}
        if environment.terrain.is_partial or environment.land_cover:  # which may be downloads
            environment, buildings = surroundings(by_band)
    scenarios = tuple(map(scenario_of, by_band))
    document.inputs += [file for library in libraries.values() for file in library.files]
    return Project(
        scenarios=scenarios,
        document=document,
        table=table,
        buildings=buildings,
        rows_without_range=frozenset(unstated),
    )


def read_sector_table(
    document: Document,
    run: Run,
    *,
    replanning: bool,
) -> tuple[SectorTable, dict[Band, AntennaLibrary]]:
    """Return the sectors, and each band with its antennas. No terrain is read."""
    keys = document.keys
    source, antenna_folders = document.table_file("sectors")
    bands = read_bands(document, run)
    libraries = {band: AntennaLibrary(antenna_folders, band.centre_ghz, run) for band in bands}
    table = read_sectors(
        source,
        libraries,
        radios=RadioLibrary(document, run),
        datum=keys.terrain.masts_on,
        run=run,
        keys=table_keys(document, "sectors"),
        replanning=replanning,
    )
    return table, libraries


def _with_ranges(sectors: Sequence[Sector], document: Document, band: Band) -> list[Sector]:
    """Return the sectors, giving each that has no range any that its band or the area states."""
    keys = document.keys
    range_km = keys.band[band.table_number - 1].range_km or keys.area.range_km or math.inf
    return _filled(sectors, repeat(1000.0 * range_km))


def _filled(sectors: Sequence[Sector], ranges_m: Iterator[float]) -> list[Sector]:
    """Give the next of some ranges to each sector that has none."""
    return [
        dataclasses.replace(each, range_m=next(ranges_m)) if each.range_m == math.inf else each
        for each in sectors
    ]


def _derived(sectors: Sequence[Sector], scenario: Scenario, run: Run) -> list[Sector]:
    """Return the sectors, with a derived range for each that has none."""
    if not (lacking := [sector for sector in sectors if sector.range_m == math.inf]):
        return list(sectors)
    layout.check_sites(scenario, [each.named_position for each in sectors], run)
    ranges_m, cause = derived_ranges_m(scenario, lacking)
    shortest = f"; {min(ranges_m) / 1000:g} km for some sectors" * (min(ranges_m) < max(ranges_m))
    run.assume("area.range_km", max(ranges_m) / 1000, f"set by {cause}{shortest}")
    return _filled(sectors, iter(ranges_m))


def _for_several_bands(
    environment: Environment, document: Document, sectors: Sequence[Sector], run: Run
) -> Environment:
    """Return the environment with its grid fixed, so that the bands' pixels coincide."""
    if environment.fixed_gas_db_per_km:
        raise document.problem(
            "propagation.gas_db_per_km", "cannot hold for several bands. Remove it, or write 0."
        )
    sites = [each.named_position for each in sectors]
    layout.check_sites(environment, sites, run)
    grid = layout.choose_grid(environment, *layout.centre_of(sites))
    area = dataclasses.replace(environment.area, crs=grid.crs, resolution_m=grid.cell_m)
    return dataclasses.replace(environment, area=area)


def _check_scenario(scenario: Scenario, run: Run) -> None:
    """Refuse, or warn of, what the table asks for and the band cannot give."""
    names = {sector.name for sector in scenario.sectors}
    for sector in scenario.sectors:
        if sector.parent and sector.parent not in names:
            raise InputError(
                f'{sector.source_ref}: its parent "{sector.parent}" is in another band. Name a '
                "nodal sector of its own."
            )
    for cpe in (scenario.subscriber, *(model.cpe for model in scenario.terminals)):
        scenario.require_compatible(cpe)
    key = "tier" if any(tier.up_mbit_s for tier in scenario.tiers) else "service"
    if (key == "tier" or scenario.service.up_mbit_s) and not scenario.has_uplink:
        raise InputError(
            f"{scenario.source_ref}: {key}.up_mbit_s needs an uplink. Add power_dbm under "
            "[subscriber]."
        )
    measured = [sector for sector in scenario.sectors if sector.noise.is_measured]
    if measured and not scenario.has_uplink:
        run.warn(
            f"{measured[0].source_ref}: the noise at a sector counts in the uplink, and there is "
            "none. Add power_dbm under [subscriber]."
        )
