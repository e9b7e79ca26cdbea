"""A whole project: its file, and everything that the file names."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from visada.coverage.scenario import Area, Climate, Propagation, Scenario
from visada.errors import InputError, suggest
from visada.network.radio import Band, Modulation, Subscriber, ieee_802_16
from visada.network.sector import Sector
from visada.propagation.gases import gas_db_per_km
from visada.propagation.rain import RAIN_MODELS
from visada.readers import geodata
from visada.readers.antennas import AntennaShelf
from visada.readers.buildings import read_footprints, read_towns
from visada.readers.columns import Sheet, Source
from visada.readers.project_file import Document
from visada.readers.schema import ProjectFile
from visada.readers.sectors import SECTOR_COLUMNS, read_sectors
from visada.readers.vectors import Features
from visada.running import Run
from visada.terrain.grid import centre_lon_lat

_LINE_OF_SIGHT_FROM_GHZ = 10


@dataclass(frozen=True, kw_only=True)
class Project:
    scenario: Scenario
    document: Document
    sheet: Sheet
    """The sector table as the user wrote it."""
    buildings: Features | None
    tables: tuple[Path, ...]

    @property
    def keys(self) -> ProjectFile:
        return self.document.keys

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Every file that has been read, which no result may overwrite."""
        return (*self.document.inputs, *self.tables)


def read_project(
    path: str | PathLike[str],
    run: Run,
    other_table: str | PathLike[str] | None = None,
    *,
    replanning: bool = False,
) -> Project:
    """When `replanning`, a free row's carriers need not lie in the band."""
    document = Document(Path(path))
    keys, band = document.keys, _band(document, run)
    own_table = document.file("sectors", keys.sectors)
    table = Path(other_table or own_table)
    shelf = AntennaShelf(
        [document.path.parent, own_table.parent, table.parent], band.centre_ghz, run
    )
    known = [column.name for column in SECTOR_COLUMNS]
    for section in ("columns", "defaults"):
        for name in getattr(keys, section):
            if name not in known:
                raise document.problem(f"{section}.{name}", f"is no column. {suggest(name, known)}")
    mapping = {name: Source(source.column, source.unit) for name, source in keys.columns.items()}
    sectors, sheet = read_sectors(
        table, band, shelf, keys.terrain.masts_on, run, mapping, keys.defaults, replanning
    )
    if keys.groups.subscribers:
        document.file("groups.subscribers", keys.groups.subscribers)
    footprints = buildings = None
    if keys.terrain.footprints:
        layer = document.file("terrain.footprints", keys.terrain.footprints)
        footprints, buildings = read_footprints(layer, keys.terrain, run)
    scenario = Scenario(
        name=keys.name or document.path.resolve().parent.name,
        place=str(document.path),
        sectors=sectors,
        band=band,
        subscriber=_subscriber(document, shelf),
        modulations=_modulations(document, band),
        propagation=_propagation(document, band),
        area=_area(document, run),
        terrain=geodata.read_terrain(document, footprints),
        climate=_climate(document, band, sectors),
        towns=read_towns(document, run),
    )
    return Project(
        scenario=scenario,
        document=document,
        sheet=sheet,
        buildings=buildings,
        tables=(table, *shelf.files),
    )


def _band(document: Document, run: Run) -> Band:
    keys = document.keys.band
    band = Band(
        first_mhz=keys.first_mhz,
        spacing_mhz=keys.spacing_mhz,
        channels=keys.channels,
        bandwidth_mhz=keys.bandwidth_mhz or keys.spacing_mhz,
        polarisations=tuple(dict.fromkeys(keys.polarisations)),
        adjacent_rejection_db=tuple(keys.adjacent_rejection_db),
        xpd_db=keys.xpd_db,
        duplex_mhz=keys.duplex_mhz or 0.0,
    )
    if not 1 <= band.centre_ghz <= 100:
        run.warn(f"The band is at {band.centre_ghz:g} GHz. The models are meant for 1 to 100 GHz.")
    if (
        band.bandwidth_mhz > band.spacing_mhz
        and "adjacent_rejection_db" not in keys.model_fields_set
    ):
        run.warn(
            "The channels overlap, so set band.adjacent_rejection_db: its default is too high."
        )
    return band


def _subscriber(document: Document, shelf: AntennaShelf) -> Subscriber:
    keys = document.keys.subscriber
    try:
        antenna = shelf.antenna(keys.antenna, keys.gain_dbi, keys.beamwidth_deg)
    except InputError as error:
        raise InputError(
            f"{document.place('subscriber', 'antenna')}: [subscriber]: {error}"
        ) from error
    return Subscriber(
        height_m=keys.height_m,
        antenna=antenna,
        loss_db=keys.loss_db,
        noise_figure_db=keys.noise_figure_db,
        power_dbm=keys.power_dbm,
        on_roof=document.keys.terrain.subscribers_on == "roof",
    )


def _modulations(document: Document, band: Band) -> tuple[Modulation, ...]:
    rows = document.keys.modulation
    if len({row.name for row in rows}) < len(rows):
        raise document.problem("modulation", "has two rows of one name. Rename one.")
    given = (Modulation(**row.model_dump(exclude_none=True)) for row in rows)
    return tuple(given) or ieee_802_16(band.bandwidth_mhz)


def _propagation(document: Document, band: Band) -> Propagation:
    keys, frequency_ghz = document.keys.propagation, band.centre_ghz
    automatic: dict[str, Any] = {
        "require_los": frequency_ghz >= _LINE_OF_SIGHT_FROM_GHZ,
        "gas_db_per_km": gas_db_per_km(frequency_ghz=min(max(frequency_ghz, 1), 1000)),
    }
    return Propagation(**automatic | keys.model_dump(exclude_none=True))


def _area(document: Document, run: Run) -> Area:
    keys = document.keys.area
    crs = geodata.read_crs(document, "area.crs", keys.crs)
    if crs and not crs.is_projected:
        raise document.problem(
            "area.crs", "is not a projection. Give a metric one, or leave it out."
        )
    return Area(
        range_m=keys.range_km * 1000.0,
        interference_range_m=keys.interference_range_km * 1000.0,
        resolution_m=keys.resolution_m,
        crs=crs,
        boundary=geodata.read_boundary(document),
        demand=geodata.read_demand(document, run),
    )


def _climate(document: Document, band: Band, sectors: tuple[Sector, ...]) -> Climate | None:
    keys = document.keys.climate
    if keys is None:
        return None
    if keys.rain_model not in RAIN_MODELS:
        cure = f"Use one of: {', '.join(RAIN_MODELS)}."
        raise document.problem("climate.rain_model", f'is "{keys.rain_model}". {cure}')
    if not 1 <= band.centre_ghz <= 1000:
        raise document.problem(
            "climate", "needs a band above 1 GHz. Remove it: rain does no harm here."
        )
    rain_mm_h = _look_up_rain(document, sectors) if keys.rain_mm_h is None else keys.rain_mm_h
    return Climate(
        rain_mm_h=rain_mm_h,
        rain_model=keys.rain_model,
        availability_percent=keys.availability_percent,
    )


def _look_up_rain(document: Document, sectors: tuple[Sector, ...]) -> float:
    """Return the rate exceeded for 0.01 % of the year at the network's centre (ITU-R P.837)."""
    try:
        from itur.models.itu837 import rainfall_rate
    except ImportError as error:
        cure = "Give it, or let Visada look it up: pip install 'visada[itu]'"
        raise document.problem("climate.rain_mm_h", f"is missing. {cure}") from error
    lon, lat = centre_lon_lat([s.mast.lon for s in sectors], [s.mast.lat for s in sectors])
    return round(float(rainfall_rate(lat, lon, 0.01).value), 2)
