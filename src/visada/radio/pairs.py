"""The gain between any fixed antennas, each pointing its own way, over the real terrain."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.errors import InputError
from visada.network.sector import ONE_SITE_M
from visada.propagation.checks import Floats
from visada.propagation.correction import PathCorrection
from visada.propagation.cover import street_at
from visada.propagation.foliage import Foliage
from visada.propagation.free_space import EARTH_RADIUS_M
from visada.radio.cover import MEDIAN_COVER_WARNING, cover_loss_db, stance_of
from visada.radio.geometry import PathGeometry, path_geometry
from visada.radio.path_loss import Medium, path_gain, shielding_loss_db
from visada.radio.polarisation import Coupling, Gains, antenna_coupling
from visada.radio.terminals import Positions, Terminal
from visada.terrain.calibration import CALIBRATED_INTERFERENCE_WARNING
from visada.terrain.elevation import HeightWindow
from visada.terrain.environment import Environment
from visada.terrain.grid import GEOD, Window
from visada.terrain.origin import Origin, origin_within
from visada.terrain.path_code import diffraction_db, is_known
from visada.terrain.single_paths import trace_points
from visada.terrain.study_area import StudyArea
from visada.terrain.sweep import MARGIN

Indices = NDArray[np.intp]
RaySpan = slice
"""Where the pairs of one source lie among all pairs."""

_NEAREST_ON_A_SITE_M = 3.0
_MAX_PAIRS = 30_000_000
_CLUSTER_CELLS = 2048
_GRID_SCALE_ERROR = 1.05


class Pairs(NamedTuple):
    """Pairs of a transmitting and a receiving terminal, in order of source."""

    source: Indices
    victim: Indices
    distance_m: Floats
    gain: Coupling
    """From the transmitter's output to the receiver's input, before any shielding."""
    cover_db: Floats
    """What the land cover at both ends has taken from that gain."""
    correction: PathCorrection | None
    """The calibration that is in that gain."""

    def take(self, which: Any) -> "Pairs":
        gain = self.gain.take(which)
        return Pairs(
            self.source[which],
            self.victim[which],
            self.distance_m[which],
            gain,
            self.cover_db[which],
            self.correction and self.correction.take(which),
        )

    def beyond_cover_db(self, excess_db: Floats) -> Floats:
        """Return what a loss over the terrain adds to the land cover's. A gain stays whole."""
        shadow_db = np.maximum(excess_db, 0)
        gain_db = shadow_db - excess_db
        return shielding_loss_db(self.correction, shadow_db, self.cover_db) - gain_db

    def in_range(self, environment: Environment) -> NDArray[np.bool_]:
        """Return which pairs are within `interference_range_km`."""
        return self.distance_m <= max(environment.area.point_range_m, ONE_SITE_M)

    @property
    def on_one_site(self) -> NDArray[np.bool_]:
        return self.distance_m < ONE_SITE_M


def couple(
    study_area: StudyArea, sources: Sequence[Terminal], victims: Sequence[Terminal], xpd_db: float
) -> Pairs:
    """Return the pairs within `interference_range_km`, as if no terrain stood between them."""
    tx = Positions.of([terminal.origin for terminal in sources])
    rx = Positions.of([terminal.origin for terminal in victims])
    pairs = couple_some(study_area, sources, victims, *_nearby(study_area, tx, rx), xpd_db)
    return pairs.take(pairs.in_range(study_area.environment))


def couple_some(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    source: Indices,
    victim: Indices,
    xpd_db: float,
) -> Pairs:
    """Return the given pairs, however far apart they are. `source` must rise."""
    environment = study_area.environment
    lines = Sightlines.of(sources, victims, source, victim, environment.propagation.earth_radius_m)
    medium = Medium.by_path(*lines.media(environment))
    cover_db = lines.cover_db
    gain = path_gain(medium, lines.path, 0.0, cover_db)
    antennas = lines.antennas(lines.path.departure_deg, lines.path.arrival_deg, xpd_db)
    if cover_db.any():
        study_area.run.warn(MEDIAN_COVER_WARNING)
    if medium.correction:
        study_area.run.warn(CALIBRATED_INTERFERENCE_WARNING)
    distance_m = lines.path.ground_distance_m
    return Pairs(source, victim, distance_m, antennas.times(gain), cover_db, medium.correction)


def gains_along(
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    earth_radius_m: float,
    xpd_db: float,
    elevations_deg: Floats | None = None,
) -> Coupling:
    """Return the antennas' part of `Pairs.gain`; or what it is at other elevations of both ends."""
    lines = Sightlines.of(sources, victims, pairs.source, pairs.victim, earth_radius_m)
    if elevations_deg is None:
        return lines.antennas(lines.path.departure_deg, lines.path.arrival_deg, xpd_db)
    departure_deg, arrival_deg = elevations_deg
    return lines.antennas(departure_deg, arrival_deg, xpd_db)


class Sightlines(NamedTuple):
    """The straight lines of some pairs."""

    sources: Sequence[Terminal]
    victims: Sequence[Terminal]
    source: Indices
    victim: Indices
    departure_azimuth_deg: Floats
    arrival_azimuth_deg: Floats
    path: PathGeometry

    @classmethod
    def of(
        cls,
        sources: Sequence[Terminal],
        victims: Sequence[Terminal],
        source: Indices,
        victim: Indices,
        earth_radius_m: float,
    ) -> "Sightlines":
        departure_deg, arrival_deg, distance_m = GEOD.inv(
            *_lon_lat(sources)[:, source], *_lon_lat(victims)[:, victim]
        )
        rise_m = _amsl_m(victims)[victim] - _amsl_m(sources)[source]
        path = path_geometry(distance_m, rise_m, earth_radius_m, _NEAREST_ON_A_SITE_M)
        return cls(sources, victims, source, victim, departure_deg, arrival_deg, path)

    def media(self, environment: Environment) -> tuple[list[Medium], Indices]:
        """Return some media, and which of them each pair meets. One site is never calibrated."""
        apart = [Medium.at(environment, each.origin.frequency_ghz) for each in self.sources]
        on_one_site = [medium._replace(correction=None) for medium in apart]
        is_near = self.path.ground_distance_m < ONE_SITE_M
        return apart + on_one_site, self.source + is_near * len(apart)

    @property
    def cover_db(self) -> Floats:
        """What the land cover at both ends takes from each pair, before any shielding."""
        senders = [terminal.origin for terminal in self.sources]
        tx = stance_of(Positions.of(senders))
        rx = stance_of(Positions.of([terminal.origin for terminal in self.victims]))
        if not (tx.is_in_cover or rx.is_in_cover):
            return np.zeros(len(self.source))
        street = street_at(np.array([origin.frequency_ghz for origin in senders])[self.source])
        foliage = Foliage._make(np.array([origin.foliage for origin in senders])[self.source].T)
        return cover_loss_db(self.path, tx.take(self.source), rx.take(self.victim), street, foliage)

    def antennas(self, departure_deg: Floats, arrival_deg: Floats, xpd_db: float) -> Coupling:
        return antenna_coupling(*self.gains(departure_deg, arrival_deg, xpd_db))

    def gains(
        self, departure_deg: Floats, arrival_deg: Floats, xpd_db: float
    ) -> tuple[Gains, Gains]:
        """Return the sources' gains and the victims', with their feeders, at these elevations."""
        side_on = self.path.ground_distance_m < ONE_SITE_M
        tx_deg = self.departure_azimuth_deg, departure_deg
        rx_deg = self.arrival_azimuth_deg, arrival_deg
        return (
            _gains(self.sources, self.source, *tx_deg, side_on, xpd_db),
            _gains(self.victims, self.victim, *rx_deg, side_on, xpd_db),
        )


def shielding_db(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    k_factors: Sequence[float],
) -> Floats:
    """Return what diffraction takes from each pair's gain, a row for each k.

    Nothing shields antennas on one site, nor a path over unknown ground.
    """
    losses_db = np.zeros((len(k_factors), len(pairs.source)))

    def trace(heights: HeightWindow, origin: Origin, ends: Positions, span: RaySpan) -> bool:
        for row, k_factor in enumerate(k_factors):
            bent = origin._replace(earth_radius_m=k_factor * EARTH_RADIUS_M)
            codes, _ = trace_points(heights, bent, *ends.ray_ends)
            losses_db[row, span] = diffraction_db(codes)
        return bool(is_known(codes).all())

    trace_pairs(study_area, sources, victims, pairs, trace)
    return pairs.beyond_cover_db(losses_db * ~pairs.on_one_site)


def trace_pairs(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    trace: Callable[[HeightWindow, Origin, Positions, RaySpan], bool],
) -> None:
    """Call `trace` for each source, on all threads, with the heights under its pairs.

    It gets the source and its victims as seen from those heights, and says whether all the ground
    between them was known.
    """
    first_pair = np.searchsorted(pairs.source, np.arange(len(sources) + 1))
    receivers = Positions.of([terminal.origin for terminal in victims])

    def trace_source(window: Window, heights: HeightWindow, source: int) -> None:
        span = slice(first_pair[source], first_pair[source + 1])
        origin = origin_within(sources[source].origin, window)
        if not trace(heights, origin, receivers.take(pairs.victim[span]).within(window), span):
            study_area.run.warn(
                "Some interfering paths cross gaps in the terrain. They count as unshielded."
            )

    for cluster in _clusters(sources, pairs):
        reached = receivers.take(np.unique(pairs.victim[np.isin(pairs.source, cluster)]))
        transmitters = Positions.of([sources[source].origin for source in cluster])
        window = reached.window.union(transmitters.window).grown(MARGIN)
        heights = study_area.read_heights(window, "the land under the paths")
        task = partial(trace_source, window, heights)
        list(study_area.run.map("Tracing interference", task, cluster))


def _nearby(study_area: StudyArea, tx: Positions, rx: Positions) -> tuple[Indices, Indices]:
    """Return the pairs that may be in range, by their distance on the grid."""
    from scipy.spatial import KDTree

    environment = study_area.environment
    reach_cells = _GRID_SCALE_ERROR * environment.area.point_range_m / study_area.grid.cell_m + 1
    sources = KDTree(np.column_stack([tx.row, tx.col]))
    victims = KDTree(np.column_stack([rx.row, rx.col]))
    count = sources.count_neighbors(victims, reach_cells)
    if count > _MAX_PAIRS:
        raise InputError(
            f"{environment.source_ref}: {count:,} pairs of antennas are within "
            f"interference_range_km, and the limit is {_MAX_PAIRS:,}. Lower that range, or split "
            "the network by band."
        )
    neighbours = sources.query_ball_tree(victims, reach_cells)
    source = np.repeat(np.arange(len(neighbours)), [len(near) for near in neighbours])
    return source, np.concatenate(neighbours).astype(np.intp)


def _lon_lat(terminals: Sequence[Terminal]) -> Floats:
    return np.transpose([(each.position.lon, each.position.lat) for each in terminals])


def _amsl_m(terminals: Sequence[Terminal]) -> Floats:
    return np.array([terminal.origin.amsl_m for terminal in terminals])


def _gains(
    terminals: Sequence[Terminal],
    terminal_of_pair: Indices,
    azimuth_deg: Floats,
    elevation_deg: Floats,
    side_on: NDArray[np.bool_],
    xpd_db: float,
) -> Gains:
    """Return the gains of one end of each pair along its path, with its feeder.

    Neither end serves the other, so a steered array has its mean gain.
    """
    gains_db = np.empty((2, len(terminal_of_pair)))
    order = np.argsort(terminal_of_pair, kind="stable")
    bounds = np.searchsorted(terminal_of_pair[order], np.arange(len(terminals) + 1))
    for terminal, (start, stop) in zip(terminals, pairwise(bounds), strict=True):
        pairs = order[start:stop]
        pattern = terminal.antenna.pattern.mean
        relative_deg = terminal.pointing.relative_deg(azimuth_deg[pairs], elevation_deg[pairs])
        gains_db[:, pairs] = pattern.gains_db(*relative_deg, xpd_db)
        sideways_db = pattern.gains_db([90.0], [0.0], xpd_db)
        gains_db[:, pairs[side_on[pairs]]] = sideways_db
        gains_db[:, pairs] += terminal.peak_gain_db
    return Gains(*10 ** (gains_db / 10))


def _clusters(sources: Sequence[Terminal], pairs: Pairs) -> list[list[int]]:
    """Group the sources that stand near each other, so that they share one read of the terrain."""
    clusters = defaultdict(list)
    for source in np.unique(pairs.source).tolist():
        origin = sources[source].origin
        clusters[origin.row // _CLUSTER_CELLS, origin.col // _CLUSTER_CELLS].append(source)
    return list(clusters.values())
