"""Everything that a prediction depends on, as frozen values."""

from dataclasses import dataclass

from pyproj import CRS

from visada.network.radio import Band, Modulation, Subscriber
from visada.network.sector import Sector
from visada.propagation.free_space import EARTH_RADIUS_M
from visada.terrain.blockage import Towns
from visada.terrain.land import Terrain
from visada.terrain.shapes import Shapes
from visada.terrain.tiles import Tile


@dataclass(frozen=True, slots=True, kw_only=True)
class Area:
    range_m: float
    interference_range_m: float
    resolution_m: float | None = None
    crs: CRS | None = None
    boundary: Shapes | None = None
    demand: Tile | Shapes | None = None

    @property
    def reach_m(self) -> float:
        return max(self.range_m, self.interference_range_m)


@dataclass(frozen=True, slots=True, kw_only=True)
class Propagation:
    k_factor: float
    clearance: float
    require_los: bool
    gas_db_per_km: float

    @property
    def earth_radius_m(self) -> float:
        return self.k_factor * EARTH_RADIUS_M


@dataclass(frozen=True, slots=True, kw_only=True)
class Climate:
    rain_mm_h: float
    rain_model: str
    availability_percent: float


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    place: str
    """The project file, for messages."""
    sectors: tuple[Sector, ...]
    band: Band
    subscriber: Subscriber
    modulations: tuple[Modulation, ...]
    propagation: Propagation
    area: Area
    terrain: Terrain
    climate: Climate | None = None
    towns: Towns | None = None
