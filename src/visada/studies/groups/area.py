"""The terrain under the groups, the places of their terminals, and their propagation media."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from visada.coverage.area import gap_remedies
from visada.coverage.deployment import Deployment
from visada.coverage.others import ByChannel, at_subscribers, other_signals
from visada.coverage.paths import aims_along
from visada.coverage.tracers import PointTracer
from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.radio.antennas import Aimed, Antenna, Pointing, axes_of, beam_deg
from visada.radio.frequencies import weakest_first
from visada.radio.gain_tables import Vector, gain_table
from visada.radio.path_loss import Medium, path_geometry, retuning_gain
from visada.radio.terminals import Positions, Terminals
from visada.studies.groups.coupling import PathModel, Stacks, join_positions
from visada.studies.groups.options import GroupOptions
from visada.terrain.elevation import MISSING, HeightWindow, Surfaces
from visada.terrain.grid import Origin, wrapped_deg

_MARGIN_CELLS = 3
_MIN_RADIUS_M = 10.0
_BEAM_SLACK_DEG = 0.3  # keeps a bearing on the beam's very edge inside it
_ONE_MAST_M = 1.0
_MIN_HEIGHT_M = 0.1
_TINY_M = 1e-9
_SIGNIFICANT_DB = 0.5


class Half(Enum):
    """A half of the duplex band."""

    MAIN = "Nodal stations send in the band's own channels."
    PAIRED = "Repeaters send `duplex_mhz` away from them."

    @property
    def other(self) -> "Half":
        return Half.PAIRED if self is Half.MAIN else Half.MAIN


class GroupArea:
    """The heights under every group's range, and the paths over them.

    Rows and columns count from the corner of `window`. East and north are in the deployment's
    common frame, so that the directions of all groups can be compared.
    """

    def __init__(
        self, deployment: Deployment, free_space: bool, others_at_stations: Callable[[], ByChannel]
    ) -> None:
        self.deployment = deployment
        self.others_at_stations = others_at_stations
        self.scenario = deployment.scenario
        self.window = deployment.in_range.grown(_MARGIN_CELLS)
        is_smooth = self.scenario.terrain.flat_m is not None and deployment.elevation_model.bare
        self._heights: HeightWindow | None = None
        if not (is_smooth and free_space):
            self._heights = deployment.read_heights(self.window, "the area")
            self._footing = deployment.footing(self._heights, self.window)
        self.path_models = {half: self._path_model(half, free_space) for half in Half}

    def paths(self, half: Half, medium: Medium) -> PathModel:
        """Return the path model of one half of the band, in one carrier's medium."""
        return self.path_models[half]._replace(medium=medium)

    def origin(self, row: int) -> Origin:
        """Return where a group's station stands."""
        return self.deployment.mast_of[row].within(self.window)

    def station(self, row: int) -> Stacks:
        """Return a group's station, with its true azimuth turned into the common frame."""
        terminal = self.deployment.terminals[row]
        origin = self.origin(row)
        ahead = cells_along(origin, terminal.pointing.azimuth_deg, 1.0)
        east, north = self.deployment.frame @ ahead
        pointing = Pointing(
            azimuth_deg=math.degrees(math.atan2(east, north)), tilt_deg=terminal.pointing.tilt_deg
        )
        terminal = dataclasses.replace(terminal, origin=origin, pointing=pointing)
        antennas = Terminals.of(terminal, self.deployment.transmitters[row].table)
        return Stacks.of(antennas)

    def stand(self, rows: Floats, cols: Floats, heights_m: Sequence[float]) -> Positions:
        """Return a place at each height over each spot. Spots with no terrain are left out."""
        ground_m, feet_m = self._ground_and_feet_m(rows, cols)
        known = np.flatnonzero(~np.isnan(ground_m))
        amsl_m = feet_m[known, None] + heights_m
        spot = known.repeat(len(heights_m))
        cover = self.deployment.cover.at(
            rows[spot] + self.window.top, cols[spot] + self.window.left
        )
        return Positions(rows[spot], cols[spot], amsl_m.ravel(), ground_m[spot], *cover)

    def aim(self, places: Positions, station: Stacks, antenna: Antenna) -> Stacks:
        """Return an antenna at each place, pointed at a station, behind a subscriber's feeder."""
        scenario = self.scenario
        toward = self.toward(places, station)
        distance_m = np.hypot(toward.east, toward.north)
        path = path_geometry(distance_m, toward.up, scenario.propagation.earth_radius_m)
        azimuth_deg = np.degrees(np.arctan2(toward.east, toward.north))
        axes = axes_of(azimuth_deg, -path.departure_deg)
        loss_db = scenario.subscriber.loss_db + self.deployment.class_offsets_db[places.cover_class]
        antennas = Terminals(
            positions=places,
            axes=np.ascontiguousarray(np.moveaxis(axes, -1, 0)),
            gain=10 ** ((antenna.gain_dbi - loss_db) / 10),
            table=gain_table(Aimed(antenna.pattern), scenario.band.xpd_db),
        )
        return Stacks.of(antennas)

    def others_at(self, terminals: Stacks, antenna: Antenna) -> ByChannel:
        """Return the power from links and other bands at terminals that have one antenna."""
        cpe = dataclasses.replace(self.scenario.subscriber, antenna=antenna)
        deployment = self.deployment.with_subscriber(cpe)
        places = terminals.positions
        places = places._replace(
            row=places.row + self.window.top, col=places.col + self.window.left
        )
        aims = aims_along(terminals.antennas.axes[:, 0])
        signals = other_signals(deployment, PointTracer(deployment), places, aims)
        return at_subscribers(signals, terminals.size)

    def toward(self, positions: Positions, station: Stacks) -> Vector:
        """Return the metres from each position to a station. Up is as over a flat Earth."""
        target = station.positions
        cells = np.array([target.row - positions.row, target.col - positions.col])
        east_m, north_m = self.deployment.frame @ cells
        return Vector(east_m, north_m, target.amsl_m - positions.amsl_m)

    def _path_model(self, half: Half, free_space: bool) -> PathModel:
        """Return the paths at the centre of one half. Both have the gases of the main half."""
        deployment = self.deployment
        medium = deployment.medium
        if half is Half.PAIRED:
            duplex_ghz = self.scenario.band.duplex_mhz / 1000
            medium = medium._replace(frequency_ghz=medium.frequency_ghz + duplex_ghz)
        (east_per_row, east_per_col), (north_per_row, north_per_col) = deployment.frame.tolist()
        frame = deployment.masts[0].origin._replace(
            east_per_row=east_per_row,
            east_per_col=east_per_col,
            north_per_row=north_per_row,
            north_per_col=north_per_col,
        )
        if self._heights is None:
            never_read = np.zeros((1, 1), np.float32)
            land = Surfaces(never_read, never_read, never_read, has_buildings=False)
            return PathModel(medium, land, frame, free_space)
        heights = self._heights
        return PathModel(medium, heights.surfaces, frame, free_space, heights.trees)

    def _ground_and_feet_m(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        """Return the height of the ground at each spot, and of what a terminal stands on there."""
        from scipy.ndimage import map_coordinates

        heights = self._heights
        if heights is None:
            flat_m = np.full(len(rows), self.scenario.terrain.flat_m, float)
            return flat_m, flat_m
        spots = np.array([rows, cols])
        feet, ground = self._footing
        ground_m = map_coordinates(ground, spots, float, order=1, mode="nearest")
        feet_m = map_coordinates(feet, spots, float, order=1, mode="nearest")
        quality = _nearest_cells(heights.quality, rows, cols)
        uncovered = np.isnan(ground_m) | (quality == MISSING)
        if uncovered.any():
            first = uncovered.argmax()
            self._report_uncovered(rows[first], cols[first])
        return ground_m, feet_m

    def _report_uncovered(self, row: float, col: float) -> None:
        """Refuse a terminal on ground that no tile covers, unless the project says what that is."""
        if self.scenario.terrain.missing == "error":
            gap = self.deployment.gap_at(row + self.window.top, col + self.window.left)
            raise InputError(
                f"{self.scenario.source_ref}: a terminal has no terrain, {gap}. {gap_remedies(gap)}"
            )


def cells_along(origin: Origin, bearing_deg: ArrayLike, distance_m: ArrayLike) -> Floats:
    """Return the rows and the columns that lead from an origin along true bearings."""
    bearing = np.radians(bearing_deg)
    east_north_m = np.array([np.sin(bearing), np.cos(bearing)]) * distance_m
    return np.linalg.solve(origin.metres_per_cell, east_north_m)


def _nearest_cells(values: np.ndarray, rows: Floats, cols: Floats) -> np.ndarray:
    """Return an array's values in the cells nearest to some spots, which may lie outside it."""
    cells = rows.round().astype(int), cols.round().astype(int)
    return values.flat[np.ravel_multi_index(cells, values.shape, mode="clip")]


class GroupServiceArea:
    """The part of a disc that a station's beam covers, with test points on rings across it."""

    def __init__(self, area: GroupArea, options: GroupOptions, row: int, station: Stacks) -> None:
        self._area = area
        self._options = options
        self._station = station
        self._origin = area.origin(row)
        sector = area.scenario.sectors[row]
        beam_offset_deg, self._width_deg = beam_deg(sector.antenna.pattern)
        self._middle_deg = sector.pointing.azimuth_deg + beam_offset_deg
        self._max_offset_deg = self._width_deg / 2 + _BEAM_SLACK_DEG
        tilt_deg = sector.pointing.tilt_deg + sector.antenna.electrical_tilt_deg
        self._radii_m = self._ring_radii_m(tilt_deg, area.scenario.range_m(row))
        self.rim_m = self._radii_m[-1]
        """The radius of the outermost ring."""

    def test_points(self, step_deg: float) -> Positions:
        """Return the places on every ring, at every height."""
        return self._on_rings(step_deg, self._radii_m, self._options.heights_m)

    def edge_points(self) -> Positions:
        """Return the weakest places: the lowest ones on the innermost and outermost rings."""
        options = self._options
        radii_m = self._radii_m[[0, -1]]
        return self._on_rings(options.victim_step_deg, radii_m, [min(options.heights_m)])

    def worst_places(self, victims: Positions) -> dict[int, Positions]:
        """Return, by the number of a victim station, where terminals could harm it most.

        One stands on the far rim, and points past its own station at the victim. If the victim is
        inside the rim, another stands just beyond it. A victim has no entry if the beam leaves room
        for neither, or if it shares the station's mast.
        """
        origin = self._origin
        options = self._options
        toward = self._area.toward(victims, self._station)
        distance_m = np.maximum(np.hypot(toward.east, toward.north), _TINY_M)
        slant_m = np.maximum(np.linalg.norm(toward, axis=0), _TINY_M)
        cells_per_m = np.array([victims.row - origin.row, victims.col - origin.col]) / distance_m
        bearing_deg = np.degrees(np.arctan2(*(origin.metres_per_cell @ cells_per_m)))

        is_apart = distance_m > _ONE_MAST_M
        has_far_rim = is_apart & self._covers(bearing_deg + 180)
        is_inside = is_apart & (distance_m <= self.rim_m) & self._covers(bearing_deg)
        rim_rows, rim_cols = [[origin.row], [origin.col]] - cells_per_m * self.rim_m
        stretch = np.minimum(1 + options.min_distance_m / slant_m, self.rim_m / distance_m)

        worst = {}
        for victim in np.flatnonzero(has_far_rim | is_inside).tolist():
            one = slice(victim, victim + 1)
            parts = []
            if has_far_rim[victim]:
                parts.append(self._area.stand(rim_rows[one], rim_cols[one], options.heights_m))
            if is_inside[victim]:
                parts.append(self._beyond(victims.take(one), stretch[victim]))
            places = join_positions(parts)
            if places.row.size:
                worst[victim] = places
        return worst

    def _beyond(self, victim: Positions, stretch: float) -> Positions:
        """Return the place on the line from the station through a victim, `stretch` times as far.

        Close behind the victim, it may be at any height. Further off, it keeps within the heights
        of the test points.
        """
        origin = self._origin
        lowest_m = min(self._options.heights_m)
        highest_m = max(self._options.heights_m)
        row = origin.row + (victim.row - origin.row) * stretch
        col = origin.col + (victim.col - origin.col) * stretch
        line_amsl_m = origin.amsl_m + (victim.amsl_m - origin.amsl_m) * stretch
        lowest = self._area.stand(row, col, [lowest_m])
        if self._options.min_distance_m <= highest_m / 2:
            amsl_m = np.maximum(line_amsl_m, lowest.ground_amsl_m + _MIN_HEIGHT_M)
        else:
            amsl_m = np.clip(line_amsl_m, lowest.amsl_m, lowest.amsl_m + highest_m - lowest_m)
        return lowest._replace(amsl_m=amsl_m)

    def _covers(self, bearing_deg: Floats) -> NDArray[np.bool_]:
        return np.abs(wrapped_deg(bearing_deg - self._middle_deg)) <= self._max_offset_deg

    def _ring_radii_m(self, tilt_deg: float, range_m: float) -> Floats:
        """Return the project's radii, or else three that are evenly spaced, out to the range.

        The innermost is where the lowest terminal is `flat_beyond_deg` under the beam (eq. 8).
        """
        options = self._options
        if options.radii_km:
            return np.unique(np.minimum(1000 * np.array(options.radii_km), range_m))
        drop_m = self._origin.amsl_m - self._origin.ground_amsl_m - min(options.heights_m)
        depression_deg = np.clip(tilt_deg + options.flat_beyond_deg, 1, 89)
        inner_m = max(drop_m / np.tan(np.radians(depression_deg)), _MIN_RADIUS_M)
        return np.linspace(min(inner_m, range_m / 2), range_m, 3)

    def _on_rings(self, step_deg: float, radii_m: Floats, heights_m: Sequence[float]) -> Positions:
        if self._width_deg >= 360:
            offsets_deg = np.arange(0, 360, step_deg)
        else:
            steps = int(self._max_offset_deg // step_deg)
            offsets_deg = step_deg * np.arange(-steps, steps + 1)
        bearing_deg, radius_m = np.meshgrid(self._middle_deg + offsets_deg, radii_m)
        origin = self._origin
        rows, cols = cells_along(origin, bearing_deg.ravel(), radius_m.ravel())
        return self._area.stand(origin.row + rows, origin.col + cols, heights_m)


class CarrierMedia(NamedTuple):
    """A group's media in one half of the band. They differ only if it has several carriers."""

    wanted: Medium
    """The medium of the carrier with the most loss."""
    interfering: Medium
    """The medium of the carrier with the least loss."""


class GroupMedia(NamedTuple):
    main: CarrierMedia
    paired: CarrierMedia

    @classmethod
    def of(cls, area: GroupArea, row: int, places: Sequence[float] = ()) -> "GroupMedia":
        """Return the media of carriers at these channel positions, or else of the band's centre."""
        return cls(_in_half(area, row, places, Half.MAIN), _in_half(area, row, places, Half.PAIRED))

    def in_half(self, half: Half) -> CarrierMedia:
        return self.main if half is Half.MAIN else self.paired


def note_unlike_carriers(area: GroupArea, media: Sequence[GroupMedia]) -> None:
    """List an assumption if a group's carriers differ so much that none has its worst case."""
    gains = [
        retuning_gain(*each.main, area.scenario.range_m(row)) for row, each in enumerate(media)
    ]
    if 10 * np.log10(max(gains)) > _SIGNIFICANT_DB:
        area.deployment.run.assume(
            "channel",
            "the worst of a group's",
            "the weakest signal, and the strongest interference",
        )


def _in_half(area: GroupArea, row: int, places: Sequence[float], half: Half) -> CarrierMedia:
    scenario = area.scenario
    sent_mhz = [scenario.band.sent_mhz(place, half is Half.PAIRED) for place in places]
    media = weakest_first(scenario, area.path_models[half].medium, sent_mhz, scenario.range_m(row))
    return CarrierMedia(wanted=media[0], interfering=media[-1])
