"""The strongest of some transmitters at each of some receivers (eq. 2, 11 and 15).

The highest antenna on a spot loses the least to the terrain. One trace to it bounds the paths to
all the others there, and that spares most of the tracing.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import inlined, kernel
from visada.propagation.checks import Floats
from visada.propagation.cover import street_at
from visada.radio.gain_tables import Vector, axes_at, gains_toward
from visada.radio.path_loss import (
    Medium,
    cover_loss_db,
    path_gain,
    path_geometry,
    shielding_loss_db,
    stance_at,
)
from visada.radio.polarisation import Coupling, antenna_coupling
from visada.radio.terminals import Positions, Terminals
from visada.terrain.diffraction import diffraction_gain
from visada.terrain.elevation import Surfaces
from visada.terrain.foliage_paths import Woods, new_woods
from visada.terrain.grid import Origin, metres
from visada.terrain.rays import Ray, new_ray, sample_to
from visada.terrain.single_paths import RayEnd, final_code, trace_ray
from visada.terrain.trees import Trees

_NOT_TRACED = -1.0


class Stacks(NamedTuple):
    """Antennas of one pattern. Antennas on the same spot are consecutive."""

    antennas: Terminals
    spot: NDArray[np.intp]
    """The number of each antenna's spot, in rising order. Shape: (antenna,)."""
    highest_amsl_m: Floats
    """The height of the highest antenna on the same spot. Shape: (antenna,)."""

    @classmethod
    def of(cls, antennas: Terminals) -> "Stacks":
        positions = antennas.positions
        moved = (np.diff(positions.row) != 0) | (np.diff(positions.col) != 0)
        spot = np.zeros(len(positions.row), np.intp)
        spot[1:] = np.cumsum(moved)
        highest_by_spot_m = np.full(len(spot), -np.inf)
        np.maximum.at(highest_by_spot_m, spot, positions.amsl_m)
        return cls(antennas, spot, highest_by_spot_m[spot])

    @classmethod
    def join(cls, parts: Sequence["Stacks"]) -> "Stacks":
        """Return antennas of one pattern as one set, in which no two parts share a spot."""
        antennas = Terminals(
            positions=join_positions([part.positions for part in parts]),
            axes=np.concatenate([part.antennas.axes for part in parts]),
            gain=np.concatenate([part.antennas.gain for part in parts]),
            table=parts[0].antennas.table,
        )
        new_spot = np.concatenate([np.diff(part.spot, prepend=-1) != 0 for part in parts])
        highest_amsl_m = np.concatenate([part.highest_amsl_m for part in parts])
        return cls(antennas, np.cumsum(new_spot, dtype=np.intp), highest_amsl_m)

    @property
    def positions(self) -> Positions:
        return self.antennas.positions

    @property
    def size(self) -> int:
        return len(self.spot)

    def take(self, which: Any) -> "Stacks":
        return Stacks(self.antennas.take(which), self.spot[which], self.highest_amsl_m[which])

    def sending(self, power_dbm: float, share: Any = 1.0) -> "Stacks":
        """Return the antennas as transmitters, each attenuated to a share of its power."""
        attenuated = self.antennas._replace(gain=self.antennas.gain * share)
        return self._replace(antennas=attenuated.sending(power_dbm))


def join_positions(parts: Sequence[Positions]) -> Positions:
    return Positions._make(np.concatenate(column) for column in zip(*parts, strict=True))


class PathModel(NamedTuple):
    """The terrain, land cover and medium between the groups' antennas, in one half of the band."""

    medium: Medium
    land: Surfaces
    """The antennas' rows and columns index its arrays."""
    frame: Origin
    """The east, north and Earth's radius of every path. Its place and frequency are not read."""
    free_space: bool
    """Whether the terrain is ignored."""
    trees: Trees | None = None


class PathLimits(NamedTuple):
    """The limits that decide which paths count, and which are traced over the terrain."""

    min_slant_distance_m: float = 0.0
    max_ground_distance_m: float = math.inf
    min_traced_mw: float = 0.0
    """A path that delivers no more than this counts as if no terrain shielded it."""


EVERY_PATH = PathLimits()


class _Scratch(NamedTuple):
    """The kernel's work arrays, for one victim."""

    ray: Ray
    woods: Woods | None
    unshielded_mw: Coupling
    """Shape: (source,)."""
    max_diffraction_gain: Floats
    """The linear gain between the highest antennas at both ends. Shape: (source spot,)."""


def strongest_mw(
    model: PathModel, sources: Stacks, victims: Stacks, limits: PathLimits = EVERY_PATH
) -> Coupling:
    """Return the most power that each victim receives from any one source.

    The source that is the strongest with crossed polarisations may be another than with equal ones.
    """
    received_mw = Coupling(np.zeros(victims.size), np.zeros(victims.size))
    if sources.size:
        ray = new_ray(1 if model.free_space else max(model.land.top.shape))
        scratch = _Scratch(
            ray=ray,
            woods=new_woods(model.trees, len(ray.distance_m)),
            unshielded_mw=Coupling(np.empty(sources.size), np.empty(sources.size)),
            max_diffraction_gain=np.empty(sources.spot[-1] - sources.spot[0] + 1),
        )
        _find_strongest(model, sources, victims, limits, scratch, received_mw)
    return received_mw


def every_path_mw(
    model: PathModel, sources: Stacks, victims: Stacks, limits: PathLimits
) -> Coupling:
    """Return the power of every path, with a row for each source and a column for each victim."""
    if sources.size > victims.size:  # a path is the same both ways, and this takes fewer calls
        backward_mw = every_path_mw(model, victims, sources, limits)
        return Coupling(backward_mw.same.T, backward_mw.crossed.T)
    rows_mw = [
        strongest_mw(model, sources.take([source]), victims, limits)
        for source in range(sources.size)
    ]
    return Coupling(*np.stack(rows_mw, axis=1))


@kernel
def _find_strongest(
    model: PathModel,
    sources: Stacks,
    victims: Stacks,
    limits: PathLimits,
    scratch: _Scratch,
    received_mw: Coupling,
) -> None:
    """Fill in `received_mw`, with as few traces as can be.

    The terrain only weakens a path. So the sources are first computed without it, and the strongest
    is traced first. Each of the others is traced only if it could still beat the best so far.
    """
    count = len(sources.spot)
    unshielded_mw = scratch.unshielded_mw
    for victim in range(len(victims.spot)):
        if victim == 0 or victims.spot[victim] != victims.spot[victim - 1]:
            scratch.max_diffraction_gain[:] = _NOT_TRACED

        favourite = 0
        for source in range(count):
            mw = _unshielded_mw(model, sources.antennas, source, victims.antennas, victim, limits)
            unshielded_mw.same[source] = mw.same
            unshielded_mw.crossed[source] = mw.crossed
            if mw.same > unshielded_mw.same[favourite]:
                favourite = source

        best_mw = Coupling(0.0, 0.0)
        for turn in range(count):
            source = (favourite + turn) % count
            mw = Coupling(unshielded_mw.same[source], unshielded_mw.crossed[source])
            if not _beats(mw, best_mw, 0.0):
                continue
            if not model.free_space and mw.same > limits.min_traced_mw:
                mw = _shielded_mw(
                    model, sources, source, victims, victim, limits, scratch, mw, best_mw
                )
            best_mw = Coupling(max(best_mw.same, mw.same), max(best_mw.crossed, mw.crossed))
        received_mw.same[victim] = best_mw.same
        received_mw.crossed[victim] = best_mw.crossed


@inlined
def _unshielded_mw(
    model: PathModel, tx: Terminals, source: int, rx: Terminals, victim: int, limits: PathLimits
) -> Coupling:
    """Return what one source delivers to one victim, as if no terrain stood between them."""
    frame = model.frame
    rows = rx.positions.row[victim] - tx.positions.row[source]
    cols = rx.positions.col[victim] - tx.positions.col[source]
    rise_m = rx.positions.amsl_m[victim] - tx.positions.amsl_m[source]
    east_m = frame.east_per_row * rows + frame.east_per_col * cols
    north_m = frame.north_per_row * rows + frame.north_per_col * cols
    ground_m2 = east_m**2 + north_m**2
    too_near = ground_m2 + rise_m**2 < limits.min_slant_distance_m**2
    if too_near or ground_m2 > limits.max_ground_distance_m**2:
        return Coupling(0.0, 0.0)

    path = path_geometry(math.sqrt(ground_m2), rise_m, frame.earth_radius_m)
    departure = Vector(east_m, north_m, path.departure_rise_m)
    arrival = Vector(-east_m, -north_m, path.arrival_rise_m)
    patterns = antenna_coupling(
        gains_toward(tx.table, axes_at(tx.axes, source), departure),
        gains_toward(rx.table, axes_at(rx.axes, victim), arrival),
    )
    cover_db = _cover_db(model, tx.positions, source, rx.positions, victim)
    on_boresight_mw = (
        tx.gain[source] * rx.gain[victim] * path_gain(model.medium, path, 0.0, cover_db)
    )
    return _times(patterns, on_boresight_mw)


@inlined
def _cover_db(model: PathModel, tx: Positions, source: int, rx: Positions, victim: int) -> float:
    """Return one path's loss to the land cover at both ends."""
    if tx.roofs_m[source] + tx.canopy_m[source] + rx.roofs_m[victim] + rx.canopy_m[victim] == 0:
        return 0.0
    frame = model.frame
    distance_m = metres(frame, rx.row[victim] - tx.row[source], rx.col[victim] - tx.col[source])
    path = path_geometry(distance_m, rx.amsl_m[victim] - tx.amsl_m[source], frame.earth_radius_m)
    street = street_at(model.medium.frequency_ghz)
    return cover_loss_db(path, stance_at(tx, source), stance_at(rx, victim), street, frame.foliage)


@inlined
def _beyond_cover(model: PathModel, shadow_gain: float, cover_db: float) -> float:
    """Return the linear gain of diffraction, for a power that already has the land cover's loss."""
    if shadow_gain == 1:
        return 1.0
    shadow_db = -10 * math.log10(shadow_gain)
    return 10 ** (-shielding_loss_db(model.medium.correction, shadow_db, cover_db) / 10)


@inlined
def _shielded_mw(
    model: PathModel,
    sources: Stacks,
    source: int,
    victims: Stacks,
    victim: int,
    limits: PathLimits,
    scratch: _Scratch,
    unshielded_mw: Coupling,
    best_mw: Coupling,
) -> Coupling:
    """Return what a path delivers over the terrain, or a bound on it if that is too weak to matter.

    The bound is from the trace between the highest antennas of the two spots, which is kept.
    """
    tx = _position(sources.antennas.positions, source)
    rx = _position(victims.antennas.positions, victim)
    highest_tx = _at_height(tx, sources.highest_amsl_m[source])
    highest_rx = _at_height(rx, victims.highest_amsl_m[victim])
    spot = sources.spot[source] - sources.spot[0]
    if scratch.max_diffraction_gain[spot] == _NOT_TRACED:
        scratch.max_diffraction_gain[spot] = _trace(model, highest_tx, highest_rx, scratch)
    cover_db = _cover_db(
        model, sources.antennas.positions, source, victims.antennas.positions, victim
    )
    bound_mw = _times(
        unshielded_mw, _beyond_cover(model, scratch.max_diffraction_gain[spot], cover_db)
    )

    is_lower = tx.amsl_m < highest_tx.amsl_m or rx.amsl_m < highest_rx.amsl_m
    if is_lower and _beats(bound_mw, best_mw, limits.min_traced_mw):
        return _times(unshielded_mw, _beyond_cover(model, _trace(model, tx, rx, scratch), cover_db))
    return bound_mw


@kernel
def _trace(model: PathModel, tx: RayEnd, rx: RayEnd, scratch: _Scratch) -> float:
    """Return one path's linear diffraction gain. Unknown ground causes no loss."""
    ray = scratch.ray
    frame = model.frame
    origin = Origin(
        row=tx.row,
        col=tx.col,
        amsl_m=tx.amsl_m,
        ground_amsl_m=tx.ground_amsl_m,
        east_per_row=frame.east_per_row,
        east_per_col=frame.east_per_col,
        north_per_row=frame.north_per_row,
        north_per_col=frame.north_per_col,
        frequency_ghz=model.medium.frequency_ghz,
        earth_radius_m=frame.earth_radius_m,
        clearance=frame.clearance,
        foliage=frame.foliage,
    )
    reach = sample_to(model.land.ground, model.land.top, origin, rx.row, rx.col, ray)
    if not reach.is_known:
        return 1.0
    code = trace_ray(origin, ray, reach, rx.amsl_m, rx.ground_amsl_m).code
    return diffraction_gain(final_code(model.land, scratch.woods, origin, rx, ray, code))


@inlined
def _beats(mw: Coupling, rival_mw: Coupling, floor_mw: float) -> bool:
    """Return whether a power is above both a rival and a floor, in either polarisation."""
    return mw.same > max(rival_mw.same, floor_mw) or mw.crossed > max(rival_mw.crossed, floor_mw)


@inlined
def _times(coupling: Coupling, factor: float) -> Coupling:
    """Stand in for `Coupling.times`, since a kernel can call no method."""
    return Coupling(coupling.same * factor, coupling.crossed * factor)


@inlined
def _position(positions: Positions, antenna: int) -> RayEnd:
    return RayEnd(
        row=positions.row[antenna],
        col=positions.col[antenna],
        amsl_m=positions.amsl_m[antenna],
        ground_amsl_m=positions.ground_amsl_m[antenna],
    )


@inlined
def _at_height(position: RayEnd, amsl_m: float) -> RayEnd:
    return RayEnd(position.row, position.col, amsl_m, position.ground_amsl_m)
