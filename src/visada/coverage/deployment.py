"""A scenario on the terrain: its masts, their antennas, their reach, and the extent of its maps."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada.coverage.scenario import Scenario
from visada.errors import InputError, raise_problems
from visada.propagation.checks import Floats
from visada.propagation.free_space import noise_dbm
from visada.radio.antennas import Aimed
from visada.radio.equipment import Subscriber
from visada.radio.gain_tables import gain_envelope, gain_table, gain_tables
from visada.radio.path_loss import Medium, free_space_reach_m, interference_reach_m
from visada.radio.terminals import Terminal, Terminals
from visada.running import Run
from visada.terrain.blockage import BuildingZones
from visada.terrain.cover_heights import lowering_m
from visada.terrain.elevation import ElevationModel, HeightWindow
from visada.terrain.grid import AntennaPosition, Origin, Window, origin_within
from visada.terrain.study_area import StudyArea

_MIN_RECEIVER_M = 30.0  # an address may have a taller mast than the CPE that the maps assume
_UNSAMPLED_RELIEF = 1.25  # the terrain is only sampled, and its summits may lie between samples


class InterferenceReach:
    """Bounds the reach of a scenario's masts, by their budgets and by the Earth's curvature."""

    def __init__(self, scenario: Scenario, elevation_model: ElevationModel) -> None:
        self._scenario = scenario
        self._elevation_model = elevation_model
        cpes = [scenario.subscriber, *(model.cpe for model in scenario.terminals)]
        masts_m = [height_m for model in scenario.terminals for height_m in model.heights_m]
        self._receiver_m = max(_MIN_RECEIVER_M, scenario.subscriber.height_m, *masts_m)
        self._receiver_dbi = max(cpe.antenna.gain_dbi for cpe in cpes)
        self._terminal_dbm = max(cpe.power_dbm or 0.0 for cpe in cpes)
        narrowest_mhz = min(sector.bandwidth_mhz for sector in scenario.sectors)
        self._noise_dbm = noise_dbm(bandwidth_mhz=narrowest_mhz, noise_figure_db=0)
        band = scenario.band
        ends = [Medium.at(scenario, band.centres_mhz[end] / 1000) for end in (0, -1)]
        self._medium = min(ends, key=lambda medium: medium.gas_db_per_km)

    def of_mast(self, origin: Origin, rows: Sequence[int], receiver_m: float = 0.0) -> float:
        """Return the distance within which some sectors can interfere with CPEs, or CPEs with them.

        `receiver_m` is the height of any receivers that are taller than the CPEs.
        """
        scenario = self._scenario
        if math.isfinite(scenario.area.interference_range_m):
            return scenario.area.interference_range_m
        eirp_mw = sum(
            sector.carriers.count
            * 10 ** ((max(sector.power_dbm, self._terminal_dbm) + sector.antenna.gain_dbi) / 10)
            for sector in map(scenario.senders.__getitem__, rows)
        )
        budget_db = 10 * math.log10(eirp_mw) + self._receiver_dbi - self._noise_dbm
        lowest_m, highest_m = self._elevation_model.ground_range_m
        lowest_m = min(lowest_m, origin.ground_amsl_m)
        relief_m = _UNSAMPLED_RELIEF * (max(highest_m, origin.ground_amsl_m) - lowest_m)
        heights_m = origin.amsl_m - lowest_m, relief_m + max(self._receiver_m, receiver_m)
        return interference_reach_m(self._medium, budget_db, heights_m, origin.earth_radius_m)

    def of_service(self, rows: Sequence[int]) -> float:
        """Return how far some sectors could give the service in free space."""
        scenario = self._scenario
        needs_dbm = scenario.downlink.service_level_dbm
        budget_db = max(scenario.sectors[row].eirp_dbm - needs_dbm[row] for row in rows)
        return free_space_reach_m(self._medium, budget_db + self._receiver_dbi)


@dataclass(frozen=True, slots=True, kw_only=True)
class PlacedMast:
    """One antenna position on the grid, and the rows of the sectors that share its trace."""

    site: str
    origin: Origin
    sectors: tuple[int, ...]
    range_m: float
    """The longest service range of its sectors."""
    interference_range_m: float

    @property
    def reach_m(self) -> float:
        """The greater of the service range and the interference range."""
        return max(self.range_m, self.interference_range_m)

    def disc(self, radius_m: float) -> Window:
        """Return the window around all cells within a ground distance of the mast."""
        origin = self.origin
        cells_per_metre = np.linalg.inv(origin.metres_per_cell)
        half_rows, half_cols = radius_m * np.linalg.norm(cells_per_metre, axis=1)
        return Window.around(
            [origin.row - half_rows, origin.row + half_rows],
            [origin.col - half_cols, origin.col + half_cols],
        )

    @property
    def foot(self) -> Window:
        """The four cells around the mast."""
        return Window.around(self.origin.row, self.origin.col)

    def within(self, window: Window) -> Origin:
        """Return the mast's origin in the coordinates of an array that covers this window."""
        return origin_within(self.origin, window)

    def gap_m(self, window: Window) -> float:
        """Return a lower bound on the ground distance from the mast to any cell of a window."""
        origin = self.origin
        rows = max(window.top - origin.row, origin.row - window.bottom, 0)
        cols = max(window.left - origin.col, origin.col - window.right, 0)
        row_m2 = origin.east_per_row**2 + origin.north_per_row**2
        col_m2 = origin.east_per_col**2 + origin.north_per_col**2
        skew_m2 = (
            origin.east_per_row * origin.east_per_col + origin.north_per_row * origin.north_per_col
        )
        return math.sqrt(max(min(row_m2, col_m2) - abs(skew_m2), 0)) * math.hypot(rows, cols)

    def offsets_m(self, rows: np.ndarray, cols: np.ndarray) -> tuple[Floats, Floats]:
        """Return how far east and north of the mast some positions on the grid are."""
        origin = self.origin
        down = rows - origin.row
        across = cols - origin.col
        east_m = origin.east_per_row * down + origin.east_per_col * across
        north_m = origin.north_per_row * down + origin.north_per_col * across
        return east_m, north_m

    def distance_m(self, rows: np.ndarray, cols: np.ndarray) -> Floats:
        """Return the ground distance from the mast to positions on the grid."""
        east_m, north_m = self.offsets_m(rows, cols)
        return np.sqrt(east_m**2 + north_m**2)


class _Disc(NamedTuple):
    """The land within a ground distance of a mast."""

    mast: PlacedMast
    radius_m: float
    window: Window

    @classmethod
    def of(cls, mast: PlacedMast, radius_m: float) -> "_Disc":
        return cls(mast, radius_m, mast.disc(radius_m))

    def touches(self, window: Window) -> bool:
        return self.window.overlap(window).size > 0 and self.mast.gap_m(window) <= self.radius_m


class Footing(NamedTuple):
    """Surface heights over a window, in metres above sea level."""

    feet: Floats
    """The surface that CPE heights are measured from: the ground, or the roofs."""
    ground: Floats


class SubscriberAntenna(NamedTuple):
    """The CPE antenna at every receiver, in the form that the kernels read."""

    gain: float
    """The linear peak gain, including the feeder loss."""
    table: Floats
    envelope: Floats


class Deployment(StudyArea):
    """The study area of a scenario, with each of its sectors placed on the terrain.

    In a network of several bands, every band's map covers the same `shared_window`.
    """

    def __init__(
        self, scenario: Scenario, run: Run, coarseness: int = 1, shared_window: Window | None = None
    ) -> None:
        sectors = scenario.sectors
        sites = [each.named_position for each in sectors]
        super().__init__(
            scenario, sites, run, coarseness, scenario.area.range_m, scenario.building_statistics
        )
        self.scenario = scenario
        self.medium = Medium.of_band(scenario, scenario.band)
        self.class_offsets_db = scenario.class_offsets_db(scenario.band.centre_ghz)
        """A calibration's extra loss at a CPE. Shape: (land cover class,)."""
        by_sector = [scenario.climate_at(sector.position) for sector in sectors]
        numbers = {climate: number for number, climate in enumerate(dict.fromkeys(by_sector))}
        self.climates = list(numbers)
        self.climate_of = np.array([numbers[climate] for climate in by_sector])
        """The index into `climates` of each sector's site. Shape: (sector,)."""
        self.reach = InterferenceReach(scenario, self.elevation_model)
        senders = scenario.senders
        self.masts = self._place_masts(range(len(sectors)))
        self.other_masts = self._place_masts(range(len(sectors), len(senders)))
        """The masts of `Scenario.others`, whose rows are numbered after the sectors' rows."""
        self.all_masts = self.masts + self.other_masts
        self.building_zones = None
        if statistics := scenario.building_statistics:
            self.building_zones = BuildingZones(statistics, self.elevation_model, self.water)

        self.mast_of = {row: mast for mast in self.all_masts for row in mast.sectors}
        area = scenario.area
        self._ranges = [_Disc.of(mast, mast.range_m) for mast in self.masts]
        self._reaches = [_Disc.of(mast, mast.reach_m) for mast in self.masts]
        self._other_reaches = [_Disc.of(mast, mast.reach_m) for mast in self.other_masts]
        self.in_range = reduce(Window.union, (disc.window for disc in self._ranges))
        """The window around all that any sector could serve."""
        self.boundary = area.boundary.to_crs(self.grid.crs) if area.boundary else None
        self.shared_window = shared_window
        self.window = shared_window or (self._boundary_window() if self.boundary else self.in_range)
        self.frame = self.frame_at(self.in_range)
        """The east and north axes, common to all masts, in which a CPE compares their directions.
        """

        terminals = [
            Terminal.of_sector(sector, self.mast_of[row].origin)
            for row, sector in enumerate(senders)
        ]
        self.terminals = terminals[: len(sectors)]
        """The antenna of each sector."""
        self.other_terminals = terminals[len(sectors) :]
        tables = gain_tables([sector.antenna.pattern for sector in senders], scenario.band.xpd_db)
        self.transmitters = [
            Terminals.of(terminal, table).sending(sector.power_dbm)
            for sector, terminal, table in zip(senders, terminals, tables, strict=True)
        ]
        """The antenna and power of each row of `Scenario.senders`, as the kernels read them."""
        self.mean_transmitters = self._mean_transmitters()
        """Each steered sector with its mean pattern, as the CPEs of other sectors receive it."""
        self.subscriber_antenna = _subscriber_antenna(scenario)

    @property
    def interference_range_m(self) -> float:
        """The longest interference range of any mast."""
        return max(mast.interference_range_m for mast in self.masts)

    def with_subscriber(self, subscriber: Subscriber) -> "Deployment":
        """Return the same deployment with another type of CPE."""
        other = copy.copy(self)
        other.scenario = replace(self.scenario, subscriber=subscriber)
        other.subscriber_antenna = _subscriber_antenna(other.scenario)
        return other

    def is_in_range(self, rows: Floats, cols: Floats) -> NDArray[np.bool_]:
        """Return whether some sector has each place in range."""
        near = np.zeros(len(rows), bool)
        for mast in self.masts:
            near |= mast.distance_m(rows, cols) <= mast.range_m
        return near

    def masts_in_range(self, window: Window) -> list[PlacedMast]:
        """Return the masts that could serve some of a window."""
        return [disc.mast for disc in self._ranges if disc.touches(window)]

    def masts_in_reach(self, window: Window) -> list[PlacedMast]:
        """Return the masts that could serve, or interfere with, some of a window."""
        return [disc.mast for disc in self._reaches if disc.touches(window)]

    def other_masts_in_reach(self, window: Window) -> list[PlacedMast]:
        """Return the masts of other transmitters that could interfere with some of a window."""
        return [disc.mast for disc in self._other_reaches if disc.touches(window)]

    def footing(self, heights: HeightWindow, window: Window) -> Footing:
        """Return the surface that CPEs stand on, given the heights of a window."""
        subscriber = self.scenario.subscriber
        feet = heights.roof if subscriber.on_roof else heights.ground
        if not (self.cover.has_canopy_bias and feet.size):
            return Footing(feet, heights.ground)
        bias_m = self.cover.receiver_bias_in(window)
        lower_m = lowering_m(subscriber.height_m, bias_m).astype(np.float32)
        return Footing(feet - lower_m, heights.ground - lower_m)

    def _mean_transmitters(self) -> dict[int, Terminals]:
        patterns = {
            row: sector.antenna.pattern.mean
            for row, sector in enumerate(self.scenario.senders)
            if sector.antenna.pattern.scanned_deg
        }
        if not patterns:
            return {}
        tables = gain_tables(list(patterns.values()), self.scenario.band.xpd_db)
        return {
            row: self.transmitters[row]._replace(table=table)
            for row, table in zip(patterns, tables, strict=True)
        }

    def _place_masts(self, senders: range) -> list[PlacedMast]:
        """Return the masts of some rows, with those of one site next to each other."""
        sites: dict[str, dict[AntennaPosition, list[int]]] = {}
        for row in senders:
            sector = self.scenario.senders[row]
            sites.setdefault(sector.site, {}).setdefault(sector.position, []).append(row)
        masts = []
        problems = []
        for site, positions in sites.items():
            for position, rows in positions.items():
                first = self.scenario.senders[rows[0]]
                label = f'{first.source_ref}: sector "{first.name}"'
                try:
                    origin = self.origin_at(position, label, self.medium.frequency_ghz)
                except InputError as error:
                    problems.append(str(error))
                else:
                    mast = PlacedMast(
                        site=site,
                        origin=origin,
                        sectors=tuple(rows),
                        range_m=max(map(self.scenario.range_m, rows)),
                        interference_range_m=self.reach.of_mast(origin, rows),
                    )
                    masts.append(mast)
        raise_problems(problems)
        return masts

    def _boundary_window(self) -> Window:
        assert self.boundary
        west, south, east, north = shapely.total_bounds(self.boundary.geometries)
        rows, cols = self.grid.row_col_of(np.array([west, east]), np.array([north, south]))
        if np.isfinite(rows + cols).all():
            window = Window.around(rows, cols)
            if window.overlap(self.in_range).size:
                return window
        raise InputError(
            f"{self.scenario.source_ref}: area.boundary is out of every sector's range. "
            "Check the file's CRS, or raise area.range_km."
        )


def _subscriber_antenna(scenario: Scenario) -> SubscriberAntenna:
    subscriber = scenario.subscriber
    gain = 10 ** ((subscriber.antenna.gain_dbi - subscriber.loss_db) / 10)
    aimed = Aimed(subscriber.antenna.pattern)
    xpd_db = scenario.band.xpd_db
    return SubscriberAntenna(gain, gain_table(aimed, xpd_db), gain_envelope(aimed, xpd_db))
