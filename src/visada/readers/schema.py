"""The keys of the project file, with their defaults and their ranges."""

import json
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
Decibels = Annotated[float, Field(ge=0, le=200)]
Ratio = Annotated[float, Field(ge=-50, le=100)]
Paths = Annotated[
    list[str],
    BeforeValidator(
        lambda v: [v] if isinstance(v, str) else v, json_schema_input_type=str | list[str]
    ),
]
Footing = Literal["ground", "roof"]
LengthUnit = Literal["m", "ft", "us-ft"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class TerrainSection(Section):
    dem: Paths = []
    flat_m: Annotated[float, Field(ge=-500, le=9000)] | None = None
    missing: Literal["error", "sea", "skip"] = "error"
    crs: str | None = None
    dem_unit: LengthUnit | None = None
    surface: Paths = []
    clutter: Paths = []
    vegetation: Paths = []
    obstacle_unit: LengthUnit | None = None
    footprints: str | None = None
    footprint_layer: str | None = None
    footprint_height: str | None = None
    footprint_unit: Literal["m", "ft", "us-ft", "storeys"] | None = None
    storey_m: Positive = 3.0
    masts_on: Footing = "ground"
    subscribers_on: Footing = "ground"


class AreaSection(Section):
    range_km: Annotated[float, Field(gt=0, le=500)] = 5
    interference_range_km: Annotated[float, Field(ge=0, le=1000)] = 60
    resolution_m: Annotated[float, Field(gt=0, le=10000)] | None = None
    crs: str | None = None
    boundary: str | None = None
    demand: str | None = None
    demand_column: str | None = None


class BandSection(Section):
    first_mhz: Annotated[float, Field(ge=100, le=300_000)]
    spacing_mhz: Annotated[float, Field(gt=0, le=10_000)]
    channels: Annotated[int, Field(ge=1, le=1000)]
    bandwidth_mhz: Annotated[float, Field(gt=0, le=10_000)] | None = None
    duplex_mhz: Positive | None = None
    polarisations: Annotated[list[Literal["V", "H"]], Field(min_length=1)] = ["V", "H"]
    adjacent_rejection_db: Annotated[list[Decibels], Field(max_length=32)] = [21, 46]
    xpd_db: Decibels = 25


class SubscriberSection(Section):
    height_m: Annotated[float, Field(ge=0.01, le=3000)] = 10
    gain_dbi: Annotated[float, Field(ge=-30, le=70)] | None = None
    antenna: str = "dish"
    beamwidth_deg: Annotated[float, Field(ge=0.1, le=360)] | None = None
    loss_db: Decibels = 0
    noise_figure_db: Decibels = 6
    power_dbm: Annotated[float, Field(ge=-60, le=100)] | None = None


class PropagationSection(Section):
    k_factor: Annotated[float, Field(ge=0.1, le=1e12)] = 1.3333
    clearance: Annotated[float, Field(ge=0, le=5)] = 0.58
    require_los: bool | None = None
    gas_db_per_km: Decibels | None = None


class ClimateSection(Section):
    rain_mm_h: Annotated[float, Field(ge=0, le=300)] | None = None
    rain_zone: str | None = None
    rain_model: str = "P.530-18"
    availability_percent: Annotated[float, Field(ge=99, le=99.999)] = 99.99
    dn1: Annotated[float, Field(ge=-2000, le=0)] | None = None
    roughness_m: Annotated[float, Field(ge=0, le=3000)] | None = None
    pl_percent: Annotated[float, Field(gt=0, le=100)] | None = None
    c0: Annotated[float, Field(ge=4, le=9)] | None = None


class BuildingsSection(Section):
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    beta: Annotated[float, Field(ge=0, le=100_000)] | None = None
    gamma: Positive | None = None
    preset: str | None = None
    estimate_from: str | None = None
    zones: str | None = None


class AssignmentSection(Section):
    objective: str = "bits"
    modulation: str | None = None
    vary: Literal["both", "channels", "polarisations"] = "both"
    mast_separation: Annotated[int, Field(ge=0, le=1000)] = 0
    carrier_separation: Annotated[int, Field(ge=0, le=1000)] = 1
    retune_price: Annotated[float, Field(ge=0)] = 0
    channels: Annotated[int, Field(ge=1)] | None = None
    target: Positive | None = None
    grow: bool = False
    pattern: Literal["plain", "mirrored", "polarised"] | None = None


class GroupsSection(Section):
    noise_dbm: Annotated[float, Field(ge=-200, le=0)] | None = None
    station_cnr_db: Ratio | None = None
    terminal_cnr_db: Ratio | None = None
    station_fading_cnr_db: Ratio | None = None
    terminal_fading_cnr_db: Ratio | None = None
    fading_percent: Annotated[float, Field(ge=50, le=99.9999)] = 99.985
    climate_factor: Annotated[float, Field(gt=0, le=1)] = 8.1e-6
    free_space: bool | None = None
    heights_m: Annotated[list[Annotated[float, Field(gt=0, le=3000)]], Field(max_length=20)] = []
    radii_km: Annotated[list[Positive], Field(max_length=20)] = []
    flat_beyond_deg: Annotated[float, Field(gt=0, lt=90)] = 30
    victim_step_deg: Annotated[float, Field(ge=0.5, le=360)] = 10
    interferer_step_deg: Annotated[float, Field(ge=0.5, le=360)] = 20
    least_distance_m: Annotated[float, Field(ge=1, le=100_000)] = 5
    least_terminals_percent: Annotated[float, Field(ge=0, le=100)] = 85
    feeder_gain_dbi: Annotated[float, Field(ge=0, le=70)] | None = None
    subscribers: str | None = None


class CellSection(Section):
    interference_dbm: Annotated[float, Field(ge=-250, le=0)] | Literal["most"] | None = None
    rain_mm_h: dict[Literal["99.9", "99.99", "99.999"], Annotated[float, Field(ge=0, le=400)]] = {}
    unevenness: Positive | None = None
    sweep_ghz: (
        Annotated[list[Annotated[float, Field(ge=1, le=350)]], Field(min_length=2, max_length=2)]
        | None
    ) = None


class CapacitySection(Section):
    rate_mbit_s: Positive = 10
    contention: Annotated[float, Field(ge=1)] = 20
    take_up: Positive = 1


class SitesSection(Section):
    target: Annotated[float, Field(gt=0, le=1)] = 0.9
    count: Annotated[int, Field(ge=1)] | None = None
    candidates: str | None = None
    find: bool = False
    heights_m: Annotated[list[Annotated[float, Field(gt=0, le=3000)]], Field(max_length=10)] = []
    cost_per_m: Annotated[float, Field(ge=0)] = 0.01
    servers: Annotated[int, Field(ge=1, le=4)] = 1


class CoexistSection(Section):
    border: str | None = None
    neighbour: str | None = None
    trigger_dbw_m2_mhz: Annotated[float, Field(ge=-250, le=0)] = -114
    ceiling_m: Annotated[float, Field(ge=2, le=3000)] = 500
    coordination_km: Annotated[float, Field(gt=0, le=500)] = 60
    i_over_n_db: Ratio = -6
    station_eirp_dbw_mhz: Ratio = 0
    subscriber_eirp_dbw_mhz: Ratio = 15


class LimitSection(Section):
    low_mhz: Positive
    high_mhz: Positive
    power_dbm: float | None = None
    eirp_dbm: float | None = None


class LinkDesignSection(Section):
    multipath_model: str = "P.530-17"
    k_min: Annotated[float, Field(ge=0.1, le=10)] = 2 / 3
    highest_m: Annotated[float, Field(ge=3, le=3000)] = 120
    overreach_k: Annotated[float, Field(ge=1, le=1e12)] = 3
    atpc_margin_db: Decibels = 15
    degradation_target_db: Positive = 1
    angle_rules: bool = True
    limit_set: str | None = None
    limit: list[LimitSection] = []


class ModulationSection(Section):
    name: str
    sinr_db: Ratio
    sensitivity_dbm: Annotated[float, Field(ge=-250, le=0)] | None = None
    bits_per_hz: Positive


class ColumnSection(Section):
    column: str
    unit: str = ""
    sign: Literal["", "reversed", "positive", "negative"] = ""


Mappings = dict[
    str,
    Annotated[
        ColumnSection,
        BeforeValidator(
            lambda v: {"column": v} if isinstance(v, str) else v,
            json_schema_input_type=str | ColumnSection,
        ),
    ],
]
Defaults = dict[
    str, Annotated[str, BeforeValidator(str, json_schema_input_type=str | float | bool)]
]


class ProjectFile(Section):
    format: Literal[1] = 1
    name: str | None = None
    sectors: str | None = None
    links: str | None = None
    modulation_preset: Literal["802.16-ber6", "802.16-ber3"] = "802.16-ber6"
    terrain: TerrainSection
    area: AreaSection = AreaSection()
    band: BandSection | None = None
    subscriber: SubscriberSection | None = None
    propagation: PropagationSection = PropagationSection()
    climate: ClimateSection | None = None
    buildings: BuildingsSection | None = None
    assignment: AssignmentSection = AssignmentSection()
    groups: GroupsSection = GroupsSection()
    cell: CellSection = CellSection()
    capacity: CapacitySection = CapacitySection()
    sites: SitesSection = SitesSection()
    coexist: CoexistSection = CoexistSection()
    link_design: LinkDesignSection = LinkDesignSection()
    modulation: Annotated[list[ModulationSection], Field(max_length=64)] = []
    columns: Mappings = {}
    defaults: Defaults = {}
    link_columns: Mappings = {}
    link_defaults: Defaults = {}
    point_columns: Mappings = {}
    point_defaults: Defaults = {}


def json_schema() -> str:
    """Return the project file's JSON Schema, for editors."""
    return json.dumps(ProjectFile.model_json_schema(), separators=(",", ":")) + "\n"
