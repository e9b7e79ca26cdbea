"""Line of sight and delta-Bullington loss to each receiver of a sampled bundle.

`ray_loss` has the same method for one ray, and `propagation.diffraction` for a plain profile.
Tests hold the three together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.compiled import inlined, signed
from visada.lanes.arithmetic import LANES, Lanes, anywhere, flag_bits, greatest, spread, where
from visada.lanes.memory import row_of_lanes
from visada.propagation.checks import Floats
from visada.terrain.bundles import SAMPLES_PER_LINE, Bundle, Receivers, Samples
from visada.terrain.edges import (
    Sightline,
    code_of_edge,
    harmless_intrusion,
    intrusion,
    sightline,
)
from visada.terrain.hull import Climb, Hull, Point, climb_hull, extend_hull, new_hull, sagging_side
from visada.terrain.origin import Origin
from visada.terrain.path_code import UNKNOWN
from visada.terrain.smooth_earth import (
    Integrals,
    Obstruction,
    ground_matters,
    integrate,
    may_meet_sphere,
    obstruct,
    path_ends,
    smooth_heights_m,
    sphere_excess_db,
)


class Walk(NamedTuple):
    """Room for all that is learned along a bundle. The last four fields have a row a line."""

    samples: Samples
    hull: Hull
    receivers: Receivers
    horizon: Floats
    max_intrusion: Floats
    delta_db: Floats
    code: NDArray[np.int32]


def new_walk(line_count: int) -> Walk:
    sample_count = SAMPLES_PER_LINE * line_count + 1
    length_m, antenna_m, horizon, max_intrusion, delta_db = np.empty(
        (5, line_count + 1, LANES), np.float32
    )
    cell, code = np.empty((2, line_count + 1, LANES), np.int32)
    return Walk(
        samples=Samples(*np.empty((3, sample_count, LANES), np.float32)),
        hull=new_hull(sample_count),
        receivers=Receivers(cell, length_m, antenna_m),
        horizon=horizon,
        max_intrusion=max_intrusion,
        delta_db=delta_db,
        code=code,
    )


@inlined
def find_edges(origin: Origin, bundle: Bundle, lines: tuple[int, int], walk: Walk) -> None:
    """Walk outward, and note each receiver's horizon and its greatest intrusion."""
    first_line, last_line = lines
    samples = walk.samples
    horizon = spread(-math.inf)
    top = signed(0)
    edge = signed(1)
    for line in range(1, last_line + 1):
        near, far = _points_before(line, samples.distance_m, samples.surface_m)
        horizon = max(horizon, near.height_m / near.distance_m)
        horizon = max(horizon, far.height_m / far.distance_m)
        top = extend_hull(walk.hull, top, near, far)
        if line < first_line:
            continue
        at = row_of_lanes(line)
        sight = sightline(
            origin, walk.receivers.length_m[at], walk.receivers.antenna_m[at], horizon
        )
        climb = climb_hull(walk.hull, top, min(edge, top), sight)
        edge = climb.edge
        walk.horizon[at] = horizon
        walk.max_intrusion[at] = _look_under_hull(origin, bundle, walk, line, climb, sight)


@inlined
def _look_under_hull(
    origin: Origin, bundle: Bundle, walk: Walk, line: int, climb: Climb, sight: Sightline
) -> Lanes:
    """Return the greatest intrusion, counting the samples that a Fresnel zone's belly may meet."""
    max_intrusion = climb.max_intrusion
    is_lit = sight.horizon < sight.slope
    if not anywhere(is_lit):
        return max_intrusion
    harmless = where(is_lit, harmless_intrusion(origin, sight), math.nan)
    start_m, end_m = sagging_side(walk.hull, climb, sight, harmless)
    if not anywhere(start_m < end_m):
        return max_intrusion
    lines_passed = int(-greatest(-start_m / bundle.step_m))
    last_line = min(int(greatest(end_m / bundle.step_m)) + 3, line)
    for sample in _samples_up_to(last_line, lines_passed):
        at = row_of_lanes(sample)
        figure = intrusion(sight, walk.samples.distance_m[at], walk.samples.surface_m[at])
        max_intrusion = max(max_intrusion, figure)
    return max_intrusion


@inlined
def find_deltas(origin: Origin, ground: Floats, lines: tuple[int, int], walk: Walk) -> None:
    """Note what a smooth Earth adds to each path. The ground is read only if one needs it."""
    first_line, last_line = lines
    samples = walk.samples
    none = Obstruction(spread(0.0), spread(0.0), spread(0.0))
    integrals = Integrals(spread(0.0), spread(0.0))
    integrated_line = signed(0)
    hull_line = 0
    top = signed(0)
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        walk.delta_db[at] = 0.0
        rx_ground_amsl_m = ground[walk.receivers.cell[at]]
        length_m = walk.receivers.length_m[at]
        ends = path_ends(origin, length_m, walk.receivers.antenna_m[at], rx_ground_amsl_m)
        if not anywhere(ground_matters(origin, ends)):
            continue

        for sample in _samples_up_to(line, integrated_line):
            at_sample = row_of_lanes(sample)
            end_m = samples.distance_m[at_sample]
            integrals = _integrate(
                integrals, samples, sample - 1, end_m, samples.ground_m[at_sample]
            )
        integrated_line = line
        last_sample = SAMPLES_PER_LINE * line
        whole = _integrate(integrals, samples, last_sample, ends.length_m, ends.rx_ground_m)
        if not anywhere(
            may_meet_sphere(origin, ends.length_m, smooth_heights_m(ends, whole, none))
        ):
            continue

        for passed in range(hull_line + 1, line + 1):
            near, far = _points_before(passed, samples.distance_m, samples.ground_m)
            top = extend_hull(walk.hull, top, near, far)
        hull_line = line
        obstruction = none
        for vertex in range(1, top + 1):
            at_vertex = row_of_lanes(vertex)
            distance_m = walk.hull.distance_m[at_vertex]
            obstruction = obstruct(obstruction, ends, distance_m, walk.hull.height_m[at_vertex])
        _note_deltas(origin, walk, line, smooth_heights_m(ends, whole, obstruction))


@inlined
def _note_deltas(origin: Origin, walk: Walk, line: int, heights_m: tuple[Lanes, Lanes]) -> None:
    """Take the rays one by one, since a sphere's loss has many cases."""
    length_m = walk.receivers.length_m[row_of_lanes(line)]
    meets = flag_bits(may_meet_sphere(origin, length_m, heights_m))
    tx_height_m, rx_height_m = heights_m
    for lane in range(LANES):
        if meets >> lane & 1:
            walk.delta_db[line, lane] = sphere_excess_db(
                origin, length_m[lane], tx_height_m[lane], rx_height_m[lane]
            )


@inlined
def find_codes(origin: Origin, lines: tuple[int, int], walk: Walk) -> None:
    """Turn what was noted into codes. Where a ray serves no cell, the code is `UNKNOWN`."""
    first_line, last_line = lines
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        antenna_m = walk.receivers.antenna_m[at]
        sight = sightline(origin, walk.receivers.length_m[at], antenna_m, walk.horizon[at])
        code = code_of_edge(origin, sight, walk.max_intrusion[at], walk.delta_db[at])
        walk.code[at] = where(math.isnan(antenna_m), UNKNOWN, code)


@inlined
def _points_before(line: int, distance_m: Floats, height_m: Floats) -> tuple[Point, Point]:
    """Return the last two samples before a line's receivers."""
    near = row_of_lanes(SAMPLES_PER_LINE * line - 1)
    far = row_of_lanes(SAMPLES_PER_LINE * line)
    return Point(distance_m[near], height_m[near]), Point(distance_m[far], height_m[far])


@inlined
def _samples_up_to(line: int, lines_passed: int) -> range:
    """Return the samples that lie before a line's receivers, but not before an earlier line's."""
    return range(SAMPLES_PER_LINE * lines_passed + 1, SAMPLES_PER_LINE * line + 1)


@inlined
def _integrate(
    integrals: Integrals, samples: Samples, sample: int, distance_m: Lanes, ground_m: Lanes
) -> Integrals:
    at = row_of_lanes(sample)
    return integrate(integrals, samples.distance_m[at], samples.ground_m[at], distance_m, ground_m)
