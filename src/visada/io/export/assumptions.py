"""The models and inputs behind a result: as data for the summary, and in words for the report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from visada.coverage.deployment import Deployment
from visada.coverage.scenario import Climate, Scenario
from visada.errors import some
from visada.io.export.report import ReportTable, Section
from visada.propagation.buildings import Town
from visada.radio.antennas import Antenna, beam_deg
from visada.radio.bands import Band
from visada.radio.equipment import Subscriber, TerminalModel
from visada.radio.sectors import Sector
from visada.records import MERGED, OPTIONAL
from visada.running import Run
from visada.terrain.elevation import TerrainSources
from visada.terrain.environment import Calibration, Propagation
from visada.terrain.land_cover import LandCover
from visada.words import counted, stated

_FLAT_FROM_K = 100
_DATUMS = {"ground": "above the ground", "roof": "above the roof", "sea": "above sea level"}


@dataclass(frozen=True, slots=True, kw_only=True)
class BuildingModel:
    model: str = "ITU-R P.1410"
    town: Annotated[Town | None, MERGED]
    """The statistics outside all zones."""
    zones: int


@dataclass(frozen=True, slots=True, kw_only=True)
class LandCoverModel:
    model: str = "a loss at each terminal, after ITU-R P.2108 and P.833"
    map: Sequence[str]
    legend: str | None
    default: str | None
    heights_m: Mapping[str, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class VegetationModel:
    model: str
    db_per_m: float
    max_db: float


@dataclass(frozen=True, slots=True, kw_only=True)
class CalibrationModel:
    frequency_mhz: float
    receivers: str
    """The heights of the survey's receivers, in words."""
    offset_db: float
    spread_db: float

    @classmethod
    def of(cls, calibration: Calibration) -> "CalibrationModel":
        return cls(
            frequency_mhz=calibration.frequency_mhz,
            receivers=calibration.heights,
            offset_db=calibration.path.offset_db,
            spread_db=calibration.spread_db,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Models:
    """The summary's "models"."""

    frequency_ghz: float
    free_space: str = "ITU-R P.525"
    diffraction: str = "delta-Bullington, ITU-R P.452-18"
    propagation: Annotated[Propagation, MERGED]
    noise_dbm: float
    range_km: float
    interference_range_km: float
    crs: str
    resolution_m: float
    dem: Sequence[str]
    flat_m: float | None
    missing: str
    obstacles: Sequence[str]
    land_cover: Annotated[LandCoverModel | None, OPTIONAL]
    calibration: Annotated[CalibrationModel | None, OPTIONAL]
    vegetation: Annotated[VegetationModel | None, OPTIONAL]
    demand: bool
    buildings: BuildingModel | None
    rain: Climate
    """The climate of the wettest site."""


def models(deployment: Deployment) -> Models:
    """Return the models and the inputs that a deployment's predictions rest on."""
    scenario = deployment.scenario
    terrain = scenario.terrain
    crs = deployment.grid.crs
    crs_code = crs.to_authority(min_confidence=100)
    obstacles = [tile.path.name for tile in terrain.obstacle_tiles]
    if terrain.footprints:
        obstacles.append("footprints")
    buildings = None
    if statistics := scenario.building_statistics:
        buildings = BuildingModel(town=statistics.elsewhere, zones=len(statistics.zoned))
    calibration = scenario.calibration_at(scenario.band.centre_ghz)
    return Models(
        frequency_ghz=scenario.band.centre_ghz,
        propagation=scenario.propagation,
        noise_dbm=scenario.usual_noise_dbm,
        range_km=scenario.area.range_m / 1000,
        interference_range_km=deployment.interference_range_m / 1000,
        crs=":".join(crs_code) if crs_code else crs.name,
        resolution_m=deployment.grid.cell_m,
        dem=[tile.path.name for tile in terrain.dem],
        flat_m=terrain.flat_m,
        missing=terrain.missing,
        obstacles=obstacles,
        land_cover=_land_cover(scenario.land_cover) if scenario.land_cover else None,
        calibration=CalibrationModel.of(calibration) if calibration else None,
        vegetation=_vegetation(scenario),
        demand=bool(scenario.area.demand),
        buildings=buildings,
        rain=scenario.wettest_climate,
    )


def _land_cover(land_cover: LandCover) -> LandCoverModel:
    return LandCoverModel(
        map=[tile.path.name for tile in land_cover.tiles],
        legend=land_cover.legend.name if land_cover.legend else None,
        default=land_cover.default.label if land_cover.default else None,
        heights_m={cover.label: height_m for cover, height_m in land_cover.heights_m.items()},
    )


def _vegetation(scenario: Scenario) -> VegetationModel | None:
    if scenario.terrain.vegetation:
        choices = scenario.terrain.foliage_choices
        return VegetationModel(
            model="ITU-R P.833", **choices.at(scenario.band.centre_ghz)._asdict()
        )
    return None


def assumptions(deployment: Deployment) -> list[tuple[str, str]]:
    """Return each subject, and what it was taken as."""
    scenario = deployment.scenario
    used = models(deployment)
    ground = describe_ground(scenario.terrain)
    subjects = {
        "Terrain": f"{ground}, on a {used.resolution_m:g} m grid in {used.crs}",
        "Traced obstacles": (
            some(used.obstacles) or "None: buildings and trees are not in the level"
        ),
        "Building statistics": _describe_buildings(used.buildings) if used.buildings else "None",
        "Sector antennas": _describe_antennas([sector.antenna for sector in scenario.sectors]),
    }
    for part in scenario.parts:
        in_band = f", {part.band.name}" if len(scenario.parts) > 1 else ""
        subjects |= {subject + in_band: text for subject, text in _of_band(part, used).items()}
    if used.land_cover:
        subjects["Traced obstacles"] = some(used.obstacles) or "None"
        subjects["Land cover"] = _describe_land_cover(used.land_cover)
    if fitted := used.calibration:
        subjects["Calibration"] = (
            f"From receivers {fitted.receivers} high at {fitted.frequency_mhz:g} MHz: "
            f"{fitted.offset_db:+.1f} dB of extra loss, and a spread of {fitted.spread_db:.1f} dB"
        )
    if used.vegetation:
        subjects["Trees"] = _describe_trees(used.vegetation)
    return list(subjects.items())


def describe_ground(terrain: TerrainSources) -> str:
    if terrain.is_copernicus:
        return "Copernicus GLO-30, a surface that already holds some roofs and trees"
    if not terrain.dem:
        return f"A flat Earth: smooth ground at {terrain.flat_m:g} m, with no hills"
    return some(tile.path.name for tile in terrain.dem)


def describe_k(k_factor: float) -> str:
    """Return the k-factor, and say so if it makes the Earth flat."""
    return f"k = {k_factor:.3g}" + " (no curvature: a flat Earth)" * (k_factor >= _FLAT_FROM_K)


def _of_band(scenario: Scenario, used: Models) -> dict[str, str]:
    """Return the subjects that may differ from one band to the next."""
    propagation = scenario.propagation
    band = scenario.band
    need = "needed" if propagation.require_los else "not needed"
    return {
        "Band": _describe_band(band),
        "Radios": some(dict.fromkeys(sector.radio.name for sector in scenario.sectors)),
        "Subscriber": _describe_subscriber(scenario.subscriber, scenario.usual_noise_dbm),
        "Terminals": _describe_terminals(scenario.terminals),
        "Ranges": (
            f"A sector serves to at most {scenario.area.range_m / 1000:g} km, and interferes to "
            f"at most {used.interference_range_km:g} km"
        ),
        "Propagation": (
            f"Free space and gases at each carrier's frequency ({propagation.gas_db_per_km:.3g} "
            f"dB/km at {band.centre_ghz:g} GHz), and {used.diffraction}, with "
            f"{describe_k(propagation.k_factor)}"
        ),
        "Line of sight": (
            f"{propagation.clearance:g} Fresnel radii of clearance; {need} for service"
        ),
        "Rain": _describe_rain(scenario),
        "Traffic": _describe_traffic(scenario),
    }


def _describe_land_cover(cover: LandCoverModel) -> str:
    classes = f"All {cover.default}"
    if cover.map:
        classes = f"{some(cover.map)}, by {cover.legend}; elsewhere {cover.default or 'open'}"
    heights = ", ".join(f"{name} {each:g} m" for name, each in cover.heights_m.items() if each)
    return f"{classes}. Heights: {heights or 'none'}. It is {cover.model}"


def _describe_trees(trees: VegetationModel) -> str:
    return (
        f"{trees.model}: {trees.db_per_m:.2g} dB in each of the first metres of foliage, and "
        f"{trees.max_db:.0f} dB at most. They block line of sight"
    )


def _describe_antennas(antennas: list[Antenna]) -> str:
    names = some(sorted({antenna.name for antenna in antennas}))
    if not any(antenna.pattern.scanned_deg for antenna in antennas):
        return names
    return (
        f"{names}. A steered array points at its subscriber, with scan loss. Toward others it has "
        "its mean gain, except in groups and at a border, where it points at them"
    )


def _describe_terminals(terminals: Sequence[TerminalModel]) -> str:
    if not terminals:
        return "None listed"
    names = some(terminal.name for terminal in terminals)
    return f"{names}. Only a table of subscribers chooses among them; the maps have the subscriber"


def _describe_buildings(buildings: BuildingModel) -> str:
    parts = [buildings.model]
    if town := buildings.town:
        parts.append(
            f"alpha {town.alpha:.3g}, beta {town.beta:.0f} per km², gamma {town.gamma:.3g} m"
        )
    if buildings.zones:
        parts.append(counted(buildings.zones, "zone"))
    return "; ".join(parts)


def _describe_band(band: Band) -> str:
    rejection = " and ".join(f"{db:g}" for db in band.adjacent_rejection_db) or "no"
    width_mhz = min(band.channel_mhz, band.bandwidth_mhz)
    return (
        f"{counted(band.channels, 'channel')} of {width_mhz:g} MHz, from {band.first_mhz:g} to "
        f"{band.centres_mhz[-1]:g} MHz; "
        f"{rejection} dB of adjacent-channel rejection; "
        f"{band.xpd_db:g} dB of cross-polar discrimination"
    )


def _describe_subscriber(subscriber: Subscriber, noise_dbm: float) -> str:
    return (
        f"{subscriber.antenna.name}, {subscriber.antenna.gain_dbi:g} dBi, "
        f"{subscriber.height_m:g} m above the {subscriber.datum}, aimed at its server; "
        f"noise {noise_dbm:.1f} dBm"
    )


def _describe_traffic(scenario: Scenario) -> str:
    band = scenario.band
    parts = ["Every sector is on the air all the time"]
    shares = sorted({sector.downlink_share or 1 for sector in scenario.sectors})
    if shares != [1]:
        parts = [
            f"Every sector sends for {' or '.join(f'{each:.0%}' for each in shares)} of the time"
        ]
    if (load := scenario.traffic.load) != 1:
        share = "its own airtime" if isinstance(load, str) else f"{load:.0%} of its time"
        parts = [f"Every sector interferes for {share}"]
    if not scenario.has_uplink:
        return f"{parts[0]}; downlink only"
    target_dbm = scenario.uplink_target_dbm
    power = (
        "at full power" if target_dbm is None else f"turned down to arrive at {target_dbm:.4g} dBm"
    )
    parts.append(f"in the uplink, one terminal of each sector sends, {power}")
    if not scenario.is_synchronised:
        parts.append("sectors also interfere with each other")
    elif shares == [1] and not band.duplex_mhz:
        parts.append("each direction's throughput is what it would be with all the time")
    return "; ".join(parts)


def _describe_rain(scenario: Scenario) -> str:
    wettest = scenario.wettest_climate
    if not wettest.rain_mm_h:
        return "None"
    rates_mm_h = {climate.rain_mm_h for climate in scenario.climates.values()}
    where = " at the wettest site" if len(rates_mm_h) > 1 else ""
    return f"{wettest.rain_model}, {wettest.rain_mm_h:g} mm/h for 0.01 % of the year{where}"


def closing(subjects: Sequence[tuple[str, str]], run: Run) -> list[Section]:
    """Return the sections on what the project left out, on the models by subject, and warnings."""
    left_out = [(each.key, stated(each.value), each.source) for each in run.assumptions]
    grids = [ReportTable(["Not stated", "Taken as", "Source"], left_out)] if left_out else []
    grids.append(ReportTable(["Subject", "Taken as"], subjects))
    return [
        Section(title="Assumptions", grids=grids),
        Section(title="Warnings", paragraphs=[] if run.warnings else ["None."], items=run.warnings),
    ]


def equipment(sectors: Sequence[Sector]) -> Section:
    """Return how many masts, antennas and radios of each kind the sectors need."""
    counts = Counter(_items(sectors))
    return Section(title="Equipment", grids=[ReportTable(["Item", ">Count"], list(counts.items()))])


def _describe_antenna(antenna: Antenna) -> Iterator[str]:
    yield f"Antenna {antenna.name}, {antenna.gain_dbi:g} dBi"
    yield f"{beam_deg(antenna.pattern).width:.0f}° wide"
    if antenna.vertical_beamwidth_deg:
        yield f"{antenna.vertical_beamwidth_deg:g}° high"
    if antenna.electrical_tilt_deg:
        yield f"{antenna.electrical_tilt_deg:g}° of electrical tilt"


def _items(sectors: Sequence[Sector]) -> Iterator[str]:
    lowest_first = sorted(sectors, key=lambda sector: sector.position.height_m)
    highest_by_site = {sector.site: sector.position for sector in lowest_first}
    for position in highest_by_site.values():
        yield f"Mast, to {position.height_m:g} m {_DATUMS[position.datum]}"
    for sector in sectors:
        yield ", ".join(_describe_antenna(sector.antenna))
    for sector in sectors:
        for _ in range(sector.carriers.count):
            yield f"Radio, {sector.power_dbm:.4g} dBm"
