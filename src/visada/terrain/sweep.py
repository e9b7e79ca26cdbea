"""Line of sight and diffraction from one mast to every cell around it."""

import math
from typing import NamedTuple

import numpy as np

from visada.compiled import inlined, kernel, signed
from visada.lanes.arithmetic import LANES, lane_numbers, single
from visada.lanes.memory import row_of_lanes
from visada.propagation.checks import Floats
from visada.terrain.bundle_loss import Walk, find_codes, find_deltas, find_edges, new_walk
from visada.terrain.bundles import (
    MIN_FAN,
    Bundle,
    Quadrant,
    course,
    find_receivers,
    new_bundle,
    quadrants,
    sample_bundle,
    served_lines,
    steps_to_edge,
)
from visada.terrain.edges import sightline
from visada.terrain.elevation import HeightWindow
from visada.terrain.origin import HALF_STEP, Origin
from visada.terrain.path_code import UNKNOWN, UNOBSTRUCTED, Codes
from visada.terrain.ray_loss import Traced
from visada.terrain.ray_trees import Wood, code_with_trees, new_wood, sample_trees, spot_at
from visada.terrain.rays import Ray, new_ray, sample_ray

MARGIN = 2
"""The cells of land that a ray needs around those that it serves."""


class _Land(NamedTuple):
    ground: Floats
    top: Floats
    """What blocks the rays."""
    feet: Floats
    height_m: float
    """Of the receivers, above their feet."""


class _SecondPass(NamedTuple):
    """What a sweep under the trees needs, after the one over them."""

    ray: Ray
    wood: Wood
    opaque_codes: Codes


def sweep(
    heights: HeightWindow, origin: Origin, feet: Floats, height_m: float, reach_m: float
) -> Codes:
    """Return the path code of every cell in reach, for receivers `height_m` above `feet`.

    A cell takes the samples of the nearest ray, which passes within half a cell of its centre. The
    rays double in number each time the distance does, so no cell's value depends on the window.
    """
    walk = new_walk(max(feet.shape))
    foot = round(origin.row), round(origin.col)

    def over(top: Floats, second: _SecondPass | None) -> Codes:
        codes = np.full(feet.shape, UNKNOWN, np.uint16)
        land = _Land(heights.ground, top, feet, float(height_m))
        for quadrant in quadrants(origin, feet.shape):
            _sweep(land, origin, quadrant, float(reach_m), walk, second, codes)
        if not math.isnan(feet[foot]):
            codes[foot] = UNOBSTRUCTED
        return codes

    codes = over(heights.top, None)
    ray = new_ray(max(feet.shape))
    if wood := new_wood(heights.trees, ray):
        return over(wood.trees.solid_amsl_m, _SecondPass(ray, wood, codes))
    return codes


@kernel
def _sweep(
    land: _Land,
    origin: Origin,
    quadrant: Quadrant,
    reach_m: float,
    walk: Walk,
    second: _SecondPass | None,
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
            max_steps = min(reach_m / bundle.step_m + MARGIN, steps_to_edge(bundle))
            first_line, last_line = served_lines(bundle, max_steps)
            if first_line > last_line:
                continue
            max_steps = sample_bundle(
                land.ground, land.top, origin, bundle, max_steps, walk.samples
            )
            lines = served_lines(bundle, max_steps)
            rise_m = land.height_m - origin.amsl_m
            find_receivers(land.feet, rise_m, bundle, max_steps, walk.receivers)
            find_edges(origin, bundle, lines, walk)
            find_deltas(origin, land.ground, lines, walk)
            find_codes(origin, lines, walk)
            if second is not None:
                for lane in range(LANES):
                    _add_trees(land, origin, bundle, lane, lines, walk, second)
            _write_codes(lines, walk, codes)
        fan *= 2


@inlined
def _write_codes(lines: tuple[int, int], walk: Walk, codes: Codes) -> None:
    """Where a ray serves no cell, it writes `UNKNOWN` into the window's corner, which is that."""
    first_line, last_line = lines
    for line in range(first_line, last_line + 1):
        at = row_of_lanes(line)
        codes[walk.receivers.cell[at]] = walk.code[at]


@inlined
def _add_trees(
    land: _Land,
    origin: Origin,
    bundle: Bundle,
    lane: int,
    lines: tuple[int, int],
    walk: Walk,
    second: _SecondPass,
) -> None:
    """Correct the codes of one ray over the solid land, by the foliage on the way."""
    first_line, last_line = lines
    ray, wood, opaque_codes = second
    rows, cols = course(bundle.quadrant, bundle.drift[lane])
    samples, _ = sample_ray(land.ground, land.top, origin, rows, cols, float(last_line), ray)
    sample_trees(origin, ray, samples, rows, cols, wood)
    passed = 1
    for line in range(first_line, last_line + 1):
        code = walk.code[line, lane]
        if code == UNKNOWN:
            continue
        at = row_of_lanes(line)
        length_m = walk.receivers.length_m[at][lane]
        while (
            passed < samples
            and ray.distance_m[passed] <= length_m - HALF_STEP * bundle.step_m[lane]
        ):
            passed += 1
        row, col = divmod(walk.receivers.cell[line, lane], opaque_codes.shape[1])
        antenna_m = walk.receivers.antenna_m[at][lane]
        sight = sightline(origin, length_m, antenna_m, walk.horizon[at][lane])
        solid = Traced(signed(code), sight, walk.max_intrusion[at][lane])
        end = spot_at(origin, wood.trees, float(row), float(col), length_m, land.ground[row, col])
        walk.code[line, lane] = code_with_trees(
            origin, ray, wood, passed, end, solid, opaque_codes[row, col]
        )
