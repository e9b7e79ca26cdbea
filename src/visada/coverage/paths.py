"""The paths from one mast to many subscribers, and the antennas' gains along them.

An aim is the direction in which a CPE points. It is stored as a row of four 32-bit floats, so that
a hot loop reads one cache line. Only this module knows their order.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import inlined, kernel, signed, unsigned
from visada._jit.lanes import LANES, Lanes, anywhere, flag_bits, single, where
from visada._jit.packets import RUN, Packet, packet, packet_entries, run_at
from visada.coverage.area import gap_remedies
from visada.coverage.deployment import Deployment, PlacedMast, SubscriberAntenna
from visada.coverage.tracers import Tracer
from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.propagation.cover import street_at
from visada.propagation.free_space import free_space_gain
from visada.radio.gain_tables import (
    Vector,
    axes_at,
    entry_at,
    entry_toward,
    envelope_gain,
    gains_at,
)
from visada.radio.path_loss import (
    SHORTEST_PATH_M,
    Medium,
    cover_loss_db,
    curvature_drop_m,
    path_gain,
    path_geometry,
    stance_at,
    stance_of,
)
from visada.radio.polarisation import Coupling, Gains, antenna_coupling
from visada.radio.terminals import Positions, Terminals
from visada.terrain.diffraction import (
    Codes,
    diffraction_db,
    diffraction_gain_bound,
    has_line_of_sight,
    is_known,
)
from visada.terrain.grid import Origin, Window, metres, square_metres

_SIN_AZIMUTH, _COS_AZIMUTH, _COS_ELEVATION, _SIN_ELEVATION = range(4)
_EAST, _NORTH, _UP = range(3)  # what a row holds until `finish_aims`
_PART_OF_BUDGET = 0.2
_NEGLIGIBLE_SHARE_OF_BUDGET = 0.01  # for a path this weak, the antenna's gain is not looked up
_NO_FLOOR = np.zeros(0)
_NOT_ASKED = np.zeros(0, bool)
_NO_GAP = -1
_GAP_PROBES = 2000


def new_aims(count: int) -> Floats:
    return np.zeros((count, RUN), np.float32)


NO_AIMS = new_aims(0)


@inlined
def aim_toward(aims: Floats, receiver: int, toward: Vector) -> None:
    """Record a direction. It may be replaced many times, so `finish_aims` computes the angles."""
    aims[receiver, _EAST] = toward.east
    aims[receiver, _NORTH] = toward.north
    aims[receiver, _UP] = toward.up


@kernel
def finish_aims(aims: Floats) -> None:
    """Turn the noted directions into sines and cosines."""
    for start in range(0, len(aims), LANES):
        first = RUN * packet_entries(packet(start, len(aims)))
        east, north, up, _ = run_at(aims, first)
        north += 1e-12  # so that straight up has an azimuth too
        level = math.sqrt(east**2 + north**2)
        slant = math.sqrt(level**2 + up**2)
        aims[first + _SIN_AZIMUTH] = east / level
        aims[first + _COS_AZIMUTH] = north / level
        aims[first + _COS_ELEVATION] = level / slant
        aims[first + _SIN_ELEVATION] = up / slant


def aims_along(directions: Floats) -> Floats:
    """Return the aims for direction vectors of shape (receiver, 3): east, north and up."""
    aims = new_aims(len(directions))
    aims[:, [_EAST, _NORTH, _UP]] = directions
    finish_aims(aims)
    return aims


def elevation_deg(aims: Floats) -> Floats:
    """Return how far above the horizon each antenna points."""
    return np.degrees(np.arctan2(aims[:, _SIN_ELEVATION], aims[:, _COS_ELEVATION], dtype=float))


def azimuth_off_aim_rad(aims: Floats, toward: Vector) -> Floats:
    """Return the horizontal angle from each aim to a direction, positive to the right."""
    sin_azimuth = aims[:, _SIN_AZIMUTH]
    cos_azimuth = aims[:, _COS_AZIMUTH]
    right = toward.east * cos_azimuth - toward.north * sin_azimuth
    ahead = toward.east * sin_azimuth + toward.north * cos_azimuth
    return np.arctan2(right, ahead)


@inlined
def gains_from(table: Floats, aims: Floats, receiver: Any, toward: Vector) -> Gains:
    """Return one receiver's gains in a direction, relative to the peak."""
    forward, right, up = _in_own_frame(aims, receiver, toward)
    row, col = entry_at(table, forward, right, up)
    return gains_at(table, row, col)


@inlined
def bound_gain(envelope: Floats, aims: Floats, receiver: Any, toward: Vector) -> Any:
    """Return an upper bound on `gains_from` that is cheap to compute."""
    forward, _, _ = _in_own_frame(aims, receiver, toward)
    length2 = toward.east * toward.east + toward.north * toward.north + toward.up * toward.up
    return envelope_gain(envelope, forward, length2)


@inlined
def _in_own_frame(aims: Floats, receiver: Any, toward: Vector) -> tuple[Any, Any, Any]:
    """Return a direction's parts along an antenna's forward, right and up axes."""
    sin_azimuth, cos_azimuth, cos_elevation, sin_elevation = run_at(aims, RUN * receiver)
    ahead = toward.east * sin_azimuth + toward.north * cos_azimuth
    right = toward.east * cos_azimuth - toward.north * sin_azimuth
    forward = ahead * cos_elevation + toward.up * sin_elevation
    up = toward.up * cos_elevation - ahead * sin_elevation
    return forward, right, up


class Paths(NamedTuple):
    """Arrays with an entry for each path."""

    receiver: NDArray[np.intp]
    code: Codes
    distance_m: Floats
    slant_m: Floats
    gain: Floats
    """The linear path gain times the CPE's peak gain."""
    outward: Vector
    """The direction from the mast, relative to true north at the mast."""
    inward: Vector
    """From the receiver to the mast, in the deployment's common frame."""


class PathFilter(NamedTuple):
    """Which paths count."""

    within_m: float
    only_known: bool = False
    only_clear: bool = False
    floor_mw: Floats = _NO_FLOOR
    """If given, a path is dropped if `eirp_mw` could not deliver this power. Shape: (receiver,)."""
    eirp_mw: float = 0.0
    aims: Floats = NO_AIMS
    """If given, the direction in which each CPE points.

    `floor_mw` is then an allowance for the sum of all dropped paths. An obstructed path is dropped
    if it is below a share of the remaining allowance, and is then subtracted from it.
    """
    in_sight: NDArray[np.bool_] = _NOT_ASKED
    """If given, is set to True for each receiver with line of sight, even if its path is dropped.
    """
    may_lack_terrain: bool = False
    """Whether a path over missing terrain is no error."""


def find_paths(
    deployment: Deployment,
    tracer: Tracer,
    mast: PlacedMast,
    receivers: Positions,
    wanted: PathFilter,
) -> Paths:
    """Return the paths from a mast that pass the filter.

    A path over missing terrain raises an error, unless the project has `missing = "skip"`.
    """
    codes = tracer.codes(mast, receivers)
    chosen = np.empty(len(codes) + LANES, np.intp)
    medium = deployment.medium
    antenna = deployment.subscriber_antenna
    if calibration := deployment.scenario.calibration_at(medium.frequency_ghz):
        wanted = wanted._replace(eirp_mw=wanted.eirp_mw * 10 ** (calibration.greatest_gain_db / 10))
    count, behind_gap = _choose(
        mast.origin, deployment.frame, medium, antenna, receivers, codes, wanted, chosen
    )
    if behind_gap != _NO_GAP and not wanted.may_lack_terrain:
        _report_gap(deployment, mast, receivers.row[behind_gap], receivers.col[behind_gap])
    paths = Paths(
        receiver=chosen[:count],
        code=codes[chosen[:count]],
        distance_m=np.empty(count),
        slant_m=np.empty(count, np.float32),
        gain=np.empty(count),
        outward=Vector(*np.empty((3, count), np.float32)),
        inward=Vector(*np.empty((3, count), np.float32)),
    )
    cover_db = np.zeros(count)
    if deployment.scenario.land_cover:
        _cover_losses(mast.origin, receivers, paths.receiver, cover_db)
    _measure(mast.origin, deployment.frame, medium, antenna.gain, receivers, cover_db, paths)
    if deployment.class_offsets_db.any():
        class_gains = 10 ** (-deployment.class_offsets_db / 10)
        paths.gain[:] *= class_gains[receivers.cover_class[paths.receiver]]
    return paths


def interfering_paths(
    deployment: Deployment,
    tracer: Tracer,
    mast: PlacedMast,
    receivers: Positions,
    aims: Floats,
    negligible_mw: Floats,
) -> Paths:
    """Return the paths by which a mast could interfere with CPEs that have these aims.

    Weak paths are dropped as long as their total stays below `negligible_mw`. That array has the
    shape (receiver,), and is reduced in place by what is dropped.
    """
    senders = deployment.scenario.senders
    eirp_mw = sum(
        deployment.transmitters[row].gain[0] * senders[row].carriers.count for row in mast.sectors
    )
    wanted = PathFilter(
        mast.interference_range_m, floor_mw=negligible_mw, eirp_mw=eirp_mw, aims=aims
    )
    return find_paths(deployment, tracer, mast, receivers, wanted)


def table_entries(sector: Terminals, paths: Paths) -> tuple[Floats, Floats]:
    """Return the row and the column at which each path leaves a sector's gain table.

    This is a pass of its own, because the look-ups would otherwise wait for its square roots.
    """
    rows, cols = np.empty((2, len(paths.receiver)), np.float32)
    _table_entries(sector.axes, sector.table, paths.outward, rows, cols)
    return rows, cols


def receiver_gains(deployment: Deployment, aims: Floats, paths: Paths) -> Gains:
    """Return the gains along each path, relative to the peak, of antennas aimed elsewhere."""
    gains = Gains(*np.empty((2, len(paths.receiver)), np.float32))
    _receiver_gains(deployment.subscriber_antenna.table, aims, paths, gains)
    return gains


def delivered_mw(sector: Terminals, paths: Paths, rx: Gains) -> Coupling:
    """Return what one carrier of a sector puts into each path's receiver."""
    power_mw = Coupling(*np.empty((2, len(paths.receiver))))
    rows, cols = table_entries(sector, paths)
    _deliver(sector.table, rows, cols, sector.gain[0], paths.gain, rx, power_mw)
    return power_mw


def _report_gap(deployment: Deployment, mast: PlacedMast, row: float, col: float) -> None:
    """Report the unknown ground between a mast and a receiver."""
    if deployment.scenario.terrain.missing == "skip":
        reason = "paths over a gap serve nobody, and interfere as if nothing were in the way"
        deployment.run.assume("terrain.missing", "skip", reason)
        return
    rows = np.linspace(mast.origin.row, row, _GAP_PROBES).round().astype(int)
    cols = np.linspace(mast.origin.col, col, _GAP_PROBES).round().astype(int)
    window = Window.around(rows, cols)
    ground_m = deployment.elevation_model.read(window).ground[rows - window.top, cols - window.left]
    unknown = np.flatnonzero(np.isnan(ground_m))
    middle = unknown[len(unknown) // 2] if len(unknown) else 0
    gap = deployment.gap_at(rows[middle], cols[middle])
    raise InputError(
        f'{deployment.scenario.source_ref}: paths from site "{mast.site}" cross a gap in the '
        f"terrain, {gap}. {gap_remedies(gap)} If the site cannot interfere across it, set "
        "area.interference_range_km."
    )


@kernel
def _choose(
    origin: Origin,
    frame: Floats,
    medium: Medium,
    antenna: SubscriberAntenna,
    receivers: Positions,
    codes: Codes,
    wanted: PathFilter,
    chosen: NDArray[np.intp],
) -> tuple[int, int]:
    """List the receivers of the wanted paths. Return their count, and one with an unknown path."""
    count = signed(0)
    behind_gap = _NO_GAP
    at_1_m_mw = wanted.eirp_mw * antenna.gain * free_space_gain(1.0, medium.frequency_ghz)
    for start in range(0, len(codes), LANES):
        n = packet(start, len(codes))
        rows = receivers.row[n] - origin.row
        cols = receivers.col[n] - origin.col
        distance_m2 = square_metres(origin, rows, cols)
        is_near = distance_m2 <= wanted.within_m * wanted.within_m
        if not anywhere(is_near):
            continue
        code = codes[n]
        is_unknown = is_near & ~is_known(code)
        is_clear = is_near & has_line_of_sight(code)
        counts = is_clear if wanted.only_clear else is_near & ~is_unknown
        if len(wanted.in_sight):
            wanted.in_sight[n] |= is_clear
        if len(wanted.floor_mw):
            floor_mw = wanted.floor_mw[n]
            spreading = 1 / max(single(distance_m2), SHORTEST_PATH_M**2)
            bound_mw = at_1_m_mw * float(diffraction_gain_bound(code) * spreading)
            if len(wanted.aims):
                may_matter = (
                    counts & ~is_clear & (bound_mw >= _NEGLIGIBLE_SHARE_OF_BUDGET * floor_mw)
                )
                if anywhere(may_matter):
                    drop_m = curvature_drop_m(distance_m2, origin.earth_radius_m)
                    up_m = origin.amsl_m - receivers.amsl_m[n] - drop_m
                    inward = _toward_mast(frame, rows, cols, up_m)
                    most_gain = bound_gain(antenna.envelope, wanted.aims, packet_entries(n), inward)
                    bound_mw *= where(may_matter, most_gain, 1.0)
                is_left_out = counts & ~is_clear & (bound_mw < _PART_OF_BUDGET * floor_mw)
                wanted.floor_mw[n] = floor_mw - where(is_left_out, bound_mw, 0.0)
                counts &= ~is_left_out
            else:
                counts &= bound_mw >= floor_mw
        if anywhere(is_unknown):
            behind_gap = chosen[_list(is_unknown, start, len(codes), chosen, count) - 1]
            counts |= is_unknown & (not wanted.only_known)
        count = _list(counts, start, len(codes), chosen, count)
    return count, behind_gap


@inlined
def _list(flags: Lanes, start: int, stop: int, chosen: NDArray[np.intp], count: int) -> int:
    """Add a packet's flagged receivers to a list, and return its new length."""
    bits = flag_bits(flags) & (1 << min(stop - start, LANES)) - 1
    if bits:
        for lane in range(LANES):
            chosen[unsigned(count)] = start + lane  # the entry is kept only if the count increases
            count += bits >> lane & 1
    return count


@kernel
def _cover_losses(
    origin: Origin, receivers: Positions, chosen: NDArray[np.intp], cover_db: Floats
) -> None:
    """Fill in the clutter loss of the path to each chosen receiver."""
    mast = stance_of(origin)
    street = street_at(origin.frequency_ghz)
    for start in range(0, len(chosen), LANES):
        n = packet(start, len(chosen))
        receiver = chosen[n]
        stance = stance_at(receivers, receiver)
        distance_m = metres(
            origin, receivers.row[receiver] - origin.row, receivers.col[receiver] - origin.col
        )
        rise_m = receivers.amsl_m[receiver] - origin.amsl_m
        path = path_geometry(distance_m, rise_m, origin.earth_radius_m)
        cover_db[n] = cover_loss_db(path, mast, stance, street, origin.foliage)


@kernel
def _measure(
    origin: Origin,
    frame: Floats,
    medium: Medium,
    rx_gain: float,
    receivers: Positions,
    cover_db: Floats,
    paths: Paths,
) -> None:
    """Fill in each path's length, its gain and its two directions."""
    for start in range(0, len(paths.receiver), LANES):
        n = packet(start, len(paths.receiver))
        receiver = paths.receiver[n]
        rows = receivers.row[receiver] - origin.row
        cols = receivers.col[receiver] - origin.col
        rise_m = receivers.amsl_m[receiver] - origin.amsl_m
        path = path_geometry(metres(origin, rows, cols), rise_m, origin.earth_radius_m)
        paths.distance_m[n] = path.ground_distance_m
        paths.slant_m[n] = path.slant_distance_m
        shadow_db = diffraction_db(paths.code[n])
        paths.gain[n] = rx_gain * path_gain(medium, path, shadow_db, cover_db[n])
        paths.outward.east[n] = origin.east_per_row * rows + origin.east_per_col * cols
        paths.outward.north[n] = origin.north_per_row * rows + origin.north_per_col * cols
        paths.outward.up[n] = path.departure_rise_m
        inward = _toward_mast(frame, rows, cols, path.arrival_rise_m)
        paths.inward.east[n] = inward.east
        paths.inward.north[n] = inward.north
        paths.inward.up[n] = inward.up


@inlined
def _toward_mast(frame: Floats, rows: Lanes, cols: Lanes, up_m: Lanes) -> Vector:
    """Return the vector from a receiver back to the mast, in the deployment's common frame."""
    east_m = -frame[0, 0] * rows - frame[0, 1] * cols
    north_m = -frame[1, 0] * rows - frame[1, 1] * cols
    return Vector(single(east_m), single(north_m), single(up_m))


@inlined
def direction_of(directions: Vector, n: int | Packet) -> Vector:
    """Return one entry of `Paths.outward` or `Paths.inward`."""
    return Vector(directions.east[n], directions.north[n], directions.up[n])


@kernel
def _table_entries(
    all_axes: Floats, table: Floats, outward: Vector, rows: Floats, cols: Floats
) -> None:
    axes = axes_at(all_axes, 0)
    for start in range(0, len(rows), LANES):
        n = packet(start, len(rows))
        rows[n], cols[n] = entry_toward(table, axes, direction_of(outward, n))


@kernel
def _receiver_gains(table: Floats, aims: Floats, paths: Paths, gains: Gains) -> None:
    for start in range(0, len(paths.receiver), LANES):
        n = packet(start, len(paths.receiver))
        receiver = paths.receiver[n]
        along_path = gains_from(table, aims, receiver, direction_of(paths.inward, n))
        gains.co_polar[n] = along_path.co_polar
        gains.cross_polar[n] = along_path.cross_polar


@kernel
def _deliver(
    table: Floats,
    rows: Floats,
    cols: Floats,
    eirp_mw: float,
    gain: Floats,
    rx: Gains,
    power_mw: Coupling,
) -> None:
    for start in range(0, len(gain), LANES):
        n = packet(start, len(gain))
        tx = gains_at(table, rows[n], cols[n])
        antennas = antenna_coupling(tx, Gains(rx.co_polar[n], rx.cross_polar[n]))
        on_axis_mw = eirp_mw * gain[n]
        power_mw.same[n] = on_axis_mw * antennas.same
        power_mw.crossed[n] = on_axis_mw * antennas.crossed
