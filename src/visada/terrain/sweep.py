"""Line of sight and diffraction from one mast to every cell around it.

`single_paths` has the same method for one ray, and `propagation.diffraction` for a plain profile.
Tests check that the three agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import inlined, kernel, signed
from visada._jit.lanes import (
    LANES,
    Lanes,
    anywhere,
    flag_bits,
    greatest,
    lane_numbers,
    single,
    spread,
    where,
)
from visada._jit.packets import row_of_lanes
from visada.propagation.checks import Floats
from visada.propagation.cover import loss_behind_buildings_db
from visada.terrain.bundles import (
    MIN_FAN,
    SAMPLES_PER_LINE,
    Bundle,
    BundleReceivers,
    BundleSamples,
    Hull,
    HullSearch,
    Point,
    Quadrant,
    course,
    extend_hull,
    find_receivers,
    new_bundle,
    new_hull,
    quadrants,
    sagging_side,
    sample_bundle,
    search_hull,
    served_lines,
    steps_to_edge,
)
from visada.terrain.diffraction import (
    UNKNOWN,
    UNOBSTRUCTED,
    Codes,
    Integrals,
    Obstruction,
    Sightline,
    code_of_edge,
    diffraction_db,
    ground_matters,
    harmless_intrusion,
    integrate,
    intrusion,
    may_meet_sphere,
    obstruct,
    path_ends,
    sightline,
    smooth_heights_m,
    sphere_excess_db,
    with_loss,
)
from visada.terrain.elevation import HeightWindow, Surfaces
from visada.terrain.foliage_paths import (
    Woods,
    add_stretch,
    foliage_path,
    new_woods,
    spot_at,
    trees_db,
)
from visada.terrain.grid import Origin
from visada.terrain.rays import between_cells

MARGIN = 2
"""The cells of land that a ray needs around those that it serves."""
_TOP, _GROUND, _SOLID = range(3)
_FOLIAGE_TOLERANCE_DB = 2.0
"""The most that any one stand may be misjudged by. Paths then err by 0.1 dB on average."""


class BundleScratch(NamedTuple):
    """Scratch arrays for one bundle. From `horizon` on, they have the shape (line, lane)."""

    samples: BundleSamples
    hull: Hull
    receivers: BundleReceivers
    horizon: Floats
    max_intrusion: Floats
    delta_db: Floats
    loss_db: Floats
    codes: tuple[NDArray[np.int32], ...]
    """The codes over the top of all obstacles, over the bare ground, and over the solid land."""


def new_bundle_scratch(line_count: int) -> BundleScratch:
    sample_count = SAMPLES_PER_LINE * line_count + 1
    length_m, antenna_m, horizon, max_intrusion, delta_db, loss_db = np.empty(
        (6, line_count + 1, LANES), np.float32
    )
    cell, *codes = np.empty((4, line_count + 1, LANES), np.int32)
    return BundleScratch(
        samples=BundleSamples(*np.empty((3, sample_count, LANES), np.float32)),
        hull=new_hull(sample_count),
        receivers=BundleReceivers(cell, length_m, antenna_m),
        horizon=horizon,
        max_intrusion=max_intrusion,
        delta_db=delta_db,
        loss_db=loss_db,
        codes=tuple(codes),
    )


@inlined
def find_edges(
    origin: Origin, bundle: Bundle, lines: tuple[int, int], scratch: BundleScratch
) -> None:
    """Walk outward, and note each receiver's horizon and its greatest intrusion."""
    first_line, last_line = lines
    samples = scratch.samples
    horizon = spread(-math.inf)
    top = signed(0)
    edge = signed(1)
    for line in range(1, last_line + 1):
        near, far = _points_before(line, samples.distance_m, samples.surface_m)
        horizon = max(horizon, near.height_m / near.distance_m)
        horizon = max(horizon, far.height_m / far.distance_m)
        top = extend_hull(scratch.hull, top, near, far)
        if line < first_line:
            continue
        at = row_of_lanes(line)
        sight = sightline(
            origin, scratch.receivers.length_m[at], scratch.receivers.antenna_m[at], horizon
        )
        found = search_hull(scratch.hull, top, min(edge, top), sight)
        edge = found.edge
        scratch.horizon[at] = horizon
        scratch.max_intrusion[at] = _look_under_hull(origin, bundle, scratch, line, found, sight)


@inlined
def _look_under_hull(
    origin: Origin,
    bundle: Bundle,
    scratch: BundleScratch,
    line: int,
    found: HullSearch,
    sight: Sightline,
) -> Lanes:
    """Return the greatest intrusion, including samples below the hull that a Fresnel zone
    touches.
    """
    max_intrusion = found.max_intrusion
    is_lit = sight.horizon < sight.slope
    if not anywhere(is_lit):
        return max_intrusion
    harmless = where(is_lit, harmless_intrusion(origin, sight), math.nan)
    start_m, end_m = sagging_side(scratch.hull, found, sight, harmless)
    if not anywhere(start_m < end_m):
        return max_intrusion
    lines_passed = int(-greatest(-start_m / bundle.step_m))
    last_line = min(int(greatest(end_m / bundle.step_m)) + 3, line)
    for sample in _samples_up_to(last_line, lines_passed):
        at = row_of_lanes(sample)
        figure = intrusion(sight, scratch.samples.distance_m[at], scratch.samples.surface_m[at])
        max_intrusion = max(max_intrusion, figure)
    return max_intrusion


@inlined
def find_deltas(
    origin: Origin, ground: Floats, lines: tuple[int, int], scratch: BundleScratch
) -> None:
    """Record the smooth-Earth delta of each path. The ground is read only if a path needs it."""
    first_line, last_line = lines
    samples = scratch.samples
    none = Obstruction(spread(0.0), spread(0.0), spread(0.0))
    integrals = Integrals(spread(0.0), spread(0.0))
    integrated_line = signed(0)
    hull_line = 0
    top = signed(0)
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        scratch.delta_db[at] = 0.0
        rx_ground_amsl_m = ground[scratch.receivers.cell[at]]
        length_m = scratch.receivers.length_m[at]
        ends = path_ends(origin, length_m, scratch.receivers.antenna_m[at], rx_ground_amsl_m)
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
            top = extend_hull(scratch.hull, top, near, far)
        hull_line = line
        obstruction = none
        for vertex in range(1, top + 1):
            at_vertex = row_of_lanes(vertex)
            distance_m = scratch.hull.distance_m[at_vertex]
            obstruction = obstruct(obstruction, ends, distance_m, scratch.hull.height_m[at_vertex])
        _note_deltas(origin, scratch, line, smooth_heights_m(ends, whole, obstruction))


@inlined
def _note_deltas(
    origin: Origin, scratch: BundleScratch, line: int, heights_m: tuple[Lanes, Lanes]
) -> None:
    """Take the rays one by one, since a sphere's loss has many cases."""
    length_m = scratch.receivers.length_m[row_of_lanes(line)]
    meets = flag_bits(may_meet_sphere(origin, length_m, heights_m))
    tx_height_m, rx_height_m = heights_m
    for lane in range(LANES):
        if meets >> lane & 1:
            scratch.delta_db[line, lane] = sphere_excess_db(
                origin, length_m[lane], tx_height_m[lane], rx_height_m[lane]
            )


@inlined
def find_codes(
    origin: Origin, lines: tuple[int, int], scratch: BundleScratch, codes: NDArray[np.int32]
) -> None:
    """Turn what was noted into codes. Where a ray serves no cell, the code is `UNKNOWN`."""
    first_line, last_line = lines
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        antenna_m = scratch.receivers.antenna_m[at]
        sight = sightline(origin, scratch.receivers.length_m[at], antenna_m, scratch.horizon[at])
        code = code_of_edge(origin, sight, scratch.max_intrusion[at], scratch.delta_db[at])
        codes[at] = where(math.isnan(antenna_m), UNKNOWN, code)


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
    integrals: Integrals, samples: BundleSamples, sample: int, distance_m: Lanes, ground_m: Lanes
) -> Integrals:
    at = row_of_lanes(sample)
    return integrate(integrals, samples.distance_m[at], samples.ground_m[at], distance_m, ground_m)


class _Receivers(NamedTuple):
    feet: Floats
    height_m: float
    """Their height above `feet`."""
    reach_m: float


def sweep(
    heights: HeightWindow, origin: Origin, feet: Floats, height_m: float, reach_m: float
) -> Codes:
    """Return the path code of every cell in reach, for receivers `height_m` above `feet`.

    A cell takes the samples of the nearest ray, which passes within half a cell of its centre. The
    rays double in number each time the distance does, so no cell's value depends on the window.
    """
    scratch = new_bundle_scratch(max(feet.shape))
    woods = new_woods(heights.trees, len(scratch.samples.distance_m))
    receivers = _Receivers(feet, float(height_m), float(reach_m))
    codes = np.full(feet.shape, UNKNOWN, np.uint16)
    for quadrant in quadrants(origin, feet.shape):
        _sweep(heights.surfaces, woods, origin, quadrant, receivers, scratch, codes)
    foot = round(origin.row), round(origin.col)
    if not math.isnan(feet[foot]):
        codes[foot] = UNOBSTRUCTED
    return codes


@kernel
def _sweep(
    land: Surfaces,
    woods: Woods | None,
    origin: Origin,
    quadrant: Quadrant,
    receivers: _Receivers,
    scratch: BundleScratch,
    codes: Codes,
) -> None:
    """Send out fans of rays, until they are dense enough for the window's farthest cells.

    Rays are numbered to both sides of the quadrant's axis. Each denser fan adds the odd ones, and
    serves the cells from half its own number of steps on.
    """
    fan = signed(MIN_FAN)
    while fan == MIN_FAN or fan // 2 < quadrant.last_line:
        spacing = 1 if fan == MIN_FAN else 2
        outermost = fan + 1 - spacing
        for first in range(-outermost, outermost + 1, spacing * LANES):
            numbers = min(first + spacing * lane_numbers(), outermost)
            bundle = new_bundle(origin, quadrant, single(numbers) / fan, fan)
            max_steps = min(receivers.reach_m / bundle.step_m + MARGIN, steps_to_edge(bundle))
            first_line, last_line = served_lines(bundle, max_steps)
            if first_line > last_line:
                continue
            has_trees = woods is not None
            lines = _trace_bundle(land, has_trees, origin, bundle, max_steps, receivers, scratch)
            if has_trees or land.has_buildings:
                _find_solid_losses(land.has_buildings, has_trees, origin, lines, scratch)
                if woods is not None:
                    _add_trees(land.ground, woods, origin, bundle, lines, scratch)
                _revise_codes(lines, scratch)
            _write_codes(lines, scratch, codes)
        fan *= 2


@inlined
def _trace_bundle(
    land: Surfaces,
    has_trees: bool,
    origin: Origin,
    bundle: Bundle,
    max_steps: Lanes,
    receivers: _Receivers,
    scratch: BundleScratch,
) -> tuple[int, int]:
    """Find the codes over each surface that is needed, and return the lines that are served.

    The solid land comes last, because the path through trees follows its horizons.
    """
    surfaces = land.top, land.ground, land.solid
    lines = served_lines(bundle, max_steps)
    for layer in range(len(surfaces)):
        if (layer == _GROUND and not land.has_buildings) or (layer == _SOLID and not has_trees):
            continue
        known_steps = sample_bundle(
            land.ground, surfaces[layer], origin, bundle, max_steps, scratch.samples
        )
        if layer == _TOP:
            lines = served_lines(bundle, known_steps)
            rise_m = receivers.height_m - origin.amsl_m
            find_receivers(receivers.feet, rise_m, bundle, known_steps, scratch.receivers)
        find_edges(origin, bundle, lines, scratch)
        if layer == _TOP:
            find_deltas(origin, land.ground, lines, scratch)
        find_codes(origin, lines, scratch, scratch.codes[layer])
    return lines


@inlined
def _find_solid_losses(
    has_buildings: bool,
    has_trees: bool,
    origin: Origin,
    lines: tuple[int, int],
    scratch: BundleScratch,
) -> None:
    """Note the loss to the terrain and its buildings, with the path that the streets scatter."""
    first_line, last_line = lines
    solid_codes = scratch.codes[_SOLID if has_trees else _TOP]
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        loss_db = single(diffraction_db(solid_codes[at]))
        if has_buildings:
            terrain_db = single(diffraction_db(scratch.codes[_GROUND][at]))
            length_m = scratch.receivers.length_m[at]
            loss_db = loss_behind_buildings_db(loss_db, terrain_db, length_m, origin.frequency_ghz)
        scratch.loss_db[at] = loss_db


@inlined
def _add_trees(
    ground: Floats,
    woods: Woods,
    origin: Origin,
    bundle: Bundle,
    lines: tuple[int, int],
    scratch: BundleScratch,
) -> None:
    """Add the loss to the foliage on the way to each receiver. A stretch ends on each line."""
    first_line, last_line = lines
    trees = woods.trees
    rows, cols = course(bundle.quadrant, bundle.drift)
    per_m = rows / bundle.step_m, cols / bundle.step_m
    start = spot_at(origin, trees, per_m, spread(0.0), scratch.samples.ground_m[row_of_lanes(0)])
    near = start
    for line in range(1, last_line + 1):
        steps = line - bundle.quadrant.mast_line
        ground_m = between_cells(ground, origin.row + rows * steps, origin.col + cols * steps)
        end = spot_at(origin, trees, per_m, steps * bundle.step_m, ground_m - origin.amsl_m)
        add_stretch(woods.stands, line - 1, near, end)
        near = end
        if line < first_line:
            continue
        at = row_of_lanes(line)
        antenna_m = scratch.receivers.antenna_m[at]
        sight = sightline(origin, scratch.receivers.length_m[at], antenna_m, scratch.horizon[at])
        path = foliage_path(sight, scratch.max_intrusion[at], line, start, end)
        opaque_db = diffraction_db(scratch.codes[_TOP][at])
        over_db = single(max(opaque_db - diffraction_db(scratch.codes[_SOLID][at]), 0.0))
        scratch.loss_db[at] += trees_db(origin, woods.stands, path, over_db, _FOLIAGE_TOLERANCE_DB)


@inlined
def _revise_codes(lines: tuple[int, int], scratch: BundleScratch) -> None:
    first_line, last_line = lines
    codes = scratch.codes[_TOP]
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        codes[at] = with_loss(codes[at], scratch.loss_db[at])


@inlined
def _write_codes(lines: tuple[int, int], scratch: BundleScratch, codes: Codes) -> None:
    """Write the codes.

    A ray that serves no cell writes to the window's corner, which is `UNKNOWN`.
    """
    first_line, last_line = lines
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        codes[scratch.receivers.cell[at]] = scratch.codes[_TOP][at]
