"""The keys of the project file that several jobs share, with their defaults and their ranges.

The manual describes each key. A docstring on one of these classes would enter the JSON Schema.
"""

import codecs
from typing import Annotated, Literal

from charset_normalizer.utils import iana_name
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _as_list(value: object) -> object:
    """Accept one path, number or table as a list of one."""
    return [value] if isinstance(value, str | int | float | dict) else value


def _as_column_keys(value: object) -> object:
    """Accept a bare header for `{ column = "..." }`."""
    return {"column": value} if isinstance(value, str) else value


def _as_share(value: object) -> object:
    """Accept a percentage of 50 or more for a share."""
    return value / 100 if isinstance(value, int | float) and 50 <= value < 100 else value


Positive = Annotated[float, Field(gt=0)]
Decibels = Annotated[float, Field(ge=0, le=200)]
Ratio = Annotated[float, Field(ge=-50, le=100)]
Paths = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Level = Annotated[float, Field(ge=-200, le=0)]
Frequency = Annotated[float, Field(ge=100, le=300_000)]
Width = Annotated[float, Field(gt=0, le=10_000)]
Range = Annotated[float, Field(gt=0, le=500)]
Diameter = Annotated[float, Field(ge=0.05, le=20)]
Share = Annotated[float, Field(gt=0, le=1)]
Height = Annotated[float, Field(ge=0.01, le=3000)]
Heights = Annotated[
    list[Height],
    Field(min_length=1, max_length=50),
    BeforeValidator(_as_list, json_schema_input_type=float | list[float]),
]
Gain = Annotated[float, Field(ge=-30, le=70)]
Beamwidth = Annotated[float, Field(ge=0.1, le=360)]
Power = Annotated[float, Field(ge=-60, le=100)]
Streams = Annotated[int, Field(ge=1, le=2)]
Footing = Literal["ground", "roof"]
LengthUnit = Literal["m", "ft", "us-ft"]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _known_encoding(name: str) -> str:
    try:
        return iana_name(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise ValueError('It must be the name of an encoding, such as "cp1251"') from None


class TerrainKeys(Keys):
    dem: Paths = []
    flat_m: Annotated[float, Field(ge=-500, le=9000)] | None = None
    missing: Literal["error", "sea", "skip"] = "error"
    below_sea_level: Literal["dry", "sea"] | None = None
    crs: str | None = None
    dem_unit: LengthUnit | None = None
    surface: Paths = []
    clutter: Paths = []
    vegetation: Paths = []
    vegetation_db_per_m: Annotated[float, Field(ge=0.001, le=100)] | None = None
    vegetation_max_db: Annotated[float, Field(ge=0.1, le=200)] | None = None
    obstacle_unit: LengthUnit | None = None
    footprints: str | None = None
    footprint_layer: str | None = None
    footprint_height: str | None = None
    footprint_unit: Literal["m", "ft", "us-ft", "storeys"] | None = None
    storey_m: Positive = 3.0
    snap_m: Annotated[float, Field(ge=0, le=200)] = 15.0
    trusted: Paths = []
    masts_on: Footing = "ground"
    subscribers_on: Footing = "ground"


class LandCoverKeys(Keys):
    map: Paths = []
    legend: str | dict[str, str | int | list[int]] | None = None
    default: str | None = None
    heights_m: dict[str, Annotated[float, Field(ge=0, le=200)]] = {}


class AreaKeys(Keys):
    range_km: Range | None = None
    interference_range_km: Annotated[float, Field(ge=0, le=1000)] | None = None
    resolution_m: Annotated[float, Field(ge=0.001, le=10000)] | None = None
    crs: str | None = None
    boundary: str | None = None
    demand: str | None = None
    demand_column: str | None = None
    demand_per: Literal["cell", "km2", "ha", "mi2"] | None = None
    serve_water: bool = False


class SubscriberKeys(Keys):
    height_m: Height = 10
    gain_dbi: Gain | None = None
    antenna: str = "dish"
    beamwidth_deg: Beamwidth | None = None
    diameter_m: Diameter | None = None
    radio: str | None = None
    loss_db: Decibels = 0
    noise_figure_db: Decibels | None = None
    power_dbm: Power | None = None
    noise_floor_dbm: Level | None = None
    uplink_target_dbm: Level | None = None


class ModulationKeys(Keys):
    name: str
    sinr_db: Ratio
    sensitivity_dbm: Annotated[float, Field(ge=-250, le=0)] | None = None
    bits_per_hz: Annotated[float, Field(gt=0, le=1e6)] | None = None
    mbit_s: Positive | None = None
    streams: Streams | None = None
    back_off_db: Annotated[float, Field(ge=0, le=40)] = 0


class BandKeys(Keys):
    name: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    preset: str | None = None
    first_mhz: Frequency | None = None
    spacing_mhz: Width | None = None
    channels: Annotated[int, Field(ge=1, le=1000)] | None = None
    centres_mhz: Annotated[list[Frequency], Field(min_length=1, max_length=1000)] | None = None
    numbers: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)] | None = None
    bandwidth_mhz: Width | None = None
    duplex_mhz: Positive | None = None
    polarisations: Annotated[list[Literal["V", "H"]], Field(min_length=1)] = ["V", "H"]
    adjacent_rejection_db: Annotated[list[Decibels], Field(max_length=32)] = [21, 46]
    xpd_db: Decibels = 25
    range_km: Range | None = None
    max_eirp_dbm: Annotated[float, Field(ge=-30, le=130)] | None = None
    downlink_share: Annotated[float, Field(gt=0, lt=1)] | None = None
    synchronised: bool | None = None
    uplink_target_dbm: Level | None = None
    bdc_technology: Literal[70, 71, 72] | None = None
    radio: str | None = None
    data_share: Share | None = None
    modulation: Annotated[list[ModulationKeys], Field(max_length=64)] = []
    subscriber: SubscriberKeys | None = None


class PropagationKeys(Keys):
    k_factor: Annotated[float, Field(ge=0.1, le=1e12)] = 1.3333
    clearance: Annotated[float, Field(ge=0, le=5)] = 0.58
    require_los: bool | None = None
    gas_db_per_km: Decibels | None = None
    sea_level_refractivity: Annotated[float, Field(ge=200, le=500)] = 325
    calibration: str | None = None


class ClimateKeys(Keys):
    rain_mm_h: Annotated[float, Field(ge=0, le=300)] | None = None
    rain_zone: str | None = None
    rain_model: str = "P.530-18"
    availability_percent: Annotated[float, Field(ge=99, le=99.999)] = 99.99
    dn1: Annotated[float, Field(ge=-2000, le=0)] | None = None
    roughness_m: Annotated[float, Field(ge=0, le=3000)] | None = None
    vapour_g_m3: Annotated[float, Field(ge=0, le=50)] | None = None
    pl_percent: Annotated[float, Field(gt=0, le=100)] | None = None
    c0: Annotated[float, Field(ge=4, le=9)] | None = None


class BuildingsKeys(Keys):
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    beta: Annotated[float, Field(ge=0, le=100_000)] | None = None
    gamma: Annotated[float, Field(ge=0.001)] | None = None
    preset: str | None = None
    estimate_from: str | None = None
    zones: str | None = None


class AssignmentKeys(Keys):
    objective: str = "bits"
    modulation: str | None = None
    direction: Literal["down", "up", "both"] | None = None
    vary: Literal["both", "channels", "polarisations"] = "both"
    mast_separation: Annotated[int, Field(ge=0, le=1000)] = 0
    carrier_separation: Annotated[int, Field(ge=0, le=1000)] = 1
    retune_price: Annotated[float, Field(ge=0)] | None = None
    widths_mhz: Annotated[list[Width], Field(max_length=8)] = []
    non_dfs_share: Annotated[float, Field(ge=0, le=1)] = 0
    channels: Annotated[int, Field(ge=1)] | None = None
    target: Positive | None = None
    grow: bool = False
    pattern: Literal["plain", "mirrored", "polarised"] | None = None


class CapacityKeys(Keys):
    rate_mbit_s: Positive = 10
    contention: Annotated[float, Field(ge=1)] = 20
    take_up: Positive = 1
    full_percent: Annotated[float, Field(ge=10, le=100)] = 100
    growth_percent: Annotated[float, Field(gt=0, le=1000)] | None = None
    load: Share | Literal["airtime"] = 1.0


class TierKeys(Keys):
    name: Annotated[str, Field(min_length=1, max_length=80)]
    down_mbit_s: Positive
    up_mbit_s: Annotated[float, Field(ge=0)] = 0


class ServiceKeys(Keys):
    down_mbit_s: Annotated[float, Field(ge=0)] = 0
    up_mbit_s: Annotated[float, Field(ge=0)] = 0
    margin_db: Decibels = 0
    min_chance: Annotated[float, Field(gt=0, le=1)] | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1), BeforeValidator(_as_share)] = 0.75


class TerminalKeys(Keys):
    name: Annotated[str, Field(min_length=1, max_length=80)]
    band: str | None = None
    gain_dbi: Gain | None = None
    antenna: str | None = None
    beamwidth_deg: Beamwidth | None = None
    diameter_m: Diameter | None = None
    radio: str | None = None
    power_dbm: Power | None = None
    loss_db: Decibels | None = None
    cost: Annotated[float, Field(ge=0)] = 0
    heights_m: Heights | None = None


class BdcKeys(Keys):
    provider_id: (
        Annotated[int, Field(ge=100_000, le=999_999)] | Annotated[str, Field(pattern=r"^(\d{6})?$")]
    ) = ""
    brand_name: Annotated[str, Field(min_length=1)]
    low_latency: bool = True
    business_residential_code: Literal["B", "R", "X"] = "X"


class ReportKeys(Keys):
    point_columns: list[str] = []
    building_columns: list[str] = []


class ColumnKeys(Keys):
    column: str
    unit: str = ""
    unit_column: str = ""
    sign: Literal["", "reversed", "positive", "negative", "as-written"] = ""


ColumnOrHeader = Annotated[
    ColumnKeys, BeforeValidator(_as_column_keys, json_schema_input_type=str | ColumnKeys)
]
Bands = Annotated[
    list[BandKeys], BeforeValidator(_as_list, json_schema_input_type=BandKeys | list[BandKeys])
]
CellText = Annotated[str, BeforeValidator(str, json_schema_input_type=str | float | bool)]


class SharedKeys(Keys):
    format: Literal[1] = 1
    name: str | None = None
    sectors: str | None = None
    links: str | None = None
    customers: str | None = None
    scans: str | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    regulation: str | None = None
    radio: str | None = None
    data_share: Share | None = None
    terrain: TerrainKeys
    land_cover: LandCoverKeys | None = None
    area: AreaKeys = AreaKeys()
    band: Bands = []
    subscriber: SubscriberKeys | None = None
    propagation: PropagationKeys = PropagationKeys()
    climate: ClimateKeys = ClimateKeys()
    buildings: BuildingsKeys | None = None
    assignment: AssignmentKeys = AssignmentKeys()
    capacity: CapacityKeys = CapacityKeys()
    service: ServiceKeys = ServiceKeys()
    tier: Annotated[list[TierKeys], Field(max_length=16)] = []
    report: ReportKeys = ReportKeys()
    bdc: BdcKeys | None = None
    terminal: Annotated[list[TerminalKeys], Field(max_length=64)] = []
    modulation: Annotated[list[ModulationKeys], Field(max_length=64)] = []
    columns: dict[str, ColumnOrHeader] = {}
    defaults: dict[str, CellText] = {}
    link_columns: dict[str, ColumnOrHeader] = {}
    link_defaults: dict[str, CellText] = {}
    point_columns: dict[str, ColumnOrHeader] = {}
    point_defaults: dict[str, CellText] = {}
