"""One ray from a mast: samples of the land that it passes over.

Heights are measured from the mast's antenna, and the surface is lowered by the Earth's curvature,
so that every path is a straight line. A ray advances in steps: one step crosses one row or one
column, whichever it crosses more often.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from visada._jit.compiler import inlined, kernel, unsigned
from visada._jit.lanes import LANES, Lanes, anywhere, spread, where
from visada._jit.packets import packet, packet_entries
from visada.propagation.checks import Floats
from visada.terrain.grid import HALF_STEP, Origin, metres

MAX_UNKNOWN_SAMPLES = 3  # consecutive ones; a ray may graze the terrain's edge
_INSET_CELLS = 0.001  # keeps interpolation inside the arrays
_MIN_SPACING_M = 1e-6


class Ray(NamedTuple):
    """Scratch arrays for one ray's samples, reused for each ray. Sample 0 is the mast's base."""

    distance_m: Floats
    surface_m: Floats
    """The top of whatever blocks the ray, with curvature."""
    ground_m: Floats
    """The bare ground, without curvature."""


class RayExtent(NamedTuple):
    """How far a ray to one point was sampled."""

    samples: int
    length_m: float
    is_known: bool
    """Whether all the ground along the ray is known."""


class _Axis(NamedTuple):
    """A ray's movement along one axis of the grid."""

    start: float
    per_step: float
    stride: int


def new_ray(cells: int) -> Ray:
    """Allocate a ray that can cross `cells` cells."""
    return Ray(*np.zeros((3, 2 * cells + 4)))


@kernel
def sample_to(
    ground: Floats, top: Floats, origin: Origin, row: float, col: float, ray: Ray
) -> RayExtent:
    """Sample the path to one point."""
    rows = row - origin.row
    cols = col - origin.col
    steps = max(abs(rows), abs(cols), 1e-9)
    samples = 1
    known_steps = steps - HALF_STEP
    if steps > 1:
        samples, known_steps = sample_ray(
            ground, top, origin, rows / steps, cols / steps, known_steps, ray
        )
    return RayExtent(samples, metres(origin, rows, cols), known_steps >= steps - 0.5)


@kernel
def sample_ray(
    ground: Floats,
    top: Floats,
    origin: Origin,
    rows_per_step: float,
    cols_per_step: float,
    max_steps: float,
    ray: Ray,
) -> tuple[int, float]:
    """Sample the land wherever a ray crosses a row or a column of cell centres.

    Each sample lies between two cells of the line that is crossed, and is interpolated from them.
    Return the number of samples, and how many steps lie over known ground.
    """
    step_m = metres(origin, rows_per_step, cols_per_step)
    drop_per_m2 = 0.5 / origin.earth_radius_m
    steps_per_row = 1 / abs(rows_per_step)
    steps_per_col = 1 / abs(cols_per_step)
    row, steps_to_row = _first_crossing(origin.row, rows_per_step)
    col, steps_to_col = _first_crossing(origin.col, cols_per_step)
    max_steps = min(
        max_steps,
        _steps_to_edge(origin.row, rows_per_step, top.shape[0]),
        _steps_to_edge(origin.col, cols_per_step, top.shape[1]),
    )
    ray.distance_m[0] = 0.0
    ray.ground_m[0] = origin.ground_amsl_m - origin.amsl_m
    row_direction = 1 if rows_per_step > 0 else -1
    col_direction = 1 if cols_per_step > 0 else -1
    samples = 1
    unknown_samples = 0
    previous_m = 0.0
    while min(steps_to_row, steps_to_col) <= max_steps:
        if steps_to_row <= steps_to_col:
            steps = steps_to_row
            along_line = origin.col + cols_per_step * steps
            before = int(along_line)
            near = (unsigned(row), unsigned(before))
            far = (unsigned(row), unsigned(before + 1))
            row += row_direction
            steps_to_row += steps_per_row
        else:
            steps = steps_to_col
            along_line = origin.row + rows_per_step * steps
            before = int(along_line)
            near = (unsigned(before), unsigned(col))
            far = (unsigned(before + 1), unsigned(col))
            col += col_direction
            steps_to_col += steps_per_col

        share = along_line - before
        distance_m = steps * step_m
        top_m = top[near] + share * (top[far] - top[near])
        ground_m = ground[near] + share * (ground[far] - ground[near])
        if math.isnan(top_m):
            top_m = whichever_is_known(top[near], top[far])
            ground_m = whichever_is_known(ground[near], ground[far])
            if math.isnan(top_m):
                unknown_samples += 1
                if unknown_samples > MAX_UNKNOWN_SAMPLES:
                    return samples, steps - 1
                continue

        if distance_m > previous_m + _MIN_SPACING_M:  # at a centre, a row and a column coincide
            sample = unsigned(samples)
            ray.distance_m[sample] = distance_m
            ray.surface_m[sample] = top_m - origin.amsl_m - drop_per_m2 * distance_m * distance_m
            ray.ground_m[sample] = ground_m - origin.amsl_m
            samples += 1
            unknown_samples = 0
            previous_m = distance_m
    return samples, max_steps


@inlined
def skim_to(top: Floats, origin: Origin, row: float, col: float, ray: Ray) -> RayExtent:
    """Like `sample_to`, but several times faster, with unordered samples and no bare ground.

    It cannot handle gaps. If it meets one, or the window's edge, `Reach.is_known` is False.
    """
    rows = row - origin.row
    cols = col - origin.col
    length_m = metres(origin, rows, cols)
    steps = max(abs(rows), abs(cols))
    is_inside = min(row, origin.row) >= 1 and max(row, origin.row) <= top.shape[0] - 2
    is_inside &= min(col, origin.col) >= 1 and max(col, origin.col) <= top.shape[1] - 2
    if steps <= 1 or not is_inside:
        return RayExtent(1, length_m, False)

    width = top.shape[1]
    down = _Axis(origin.row, rows / steps, width)
    across = _Axis(origin.col, cols / steps, 1)
    samples = 1
    has_gap = spread(False)
    for crossed, along in ((down, across), (across, down)):
        first_line, first_steps = _first_crossing(crossed.start, crossed.per_step)
        if first_steps > steps - HALF_STEP:
            continue
        count = int((steps - HALF_STEP - first_steps) * abs(crossed.per_step)) + 1
        line_stride = crossed.stride if crossed.per_step > 0 else -crossed.stride
        for start in range(0, count, LANES):
            lines = packet_entries(packet(start, count))
            at_steps = first_steps + lines / abs(crossed.per_step)
            position = along.start + along.per_step * at_steps
            near = first_line * crossed.stride + lines * line_stride + int(position) * along.stride
            near_m = top[near]
            top_m = near_m + (position - np.floor(position)) * (top[near + along.stride] - near_m)
            has_gap |= math.isnan(top_m)
            distance_m = at_steps * (length_m / steps)
            drop_m = distance_m**2 * (0.5 / origin.earth_radius_m)
            n = packet(samples + start, samples + count)
            ray.distance_m[n] = distance_m
            ray.surface_m[n] = top_m - origin.amsl_m - drop_m
        samples += count
    return RayExtent(samples, length_m, not anywhere(has_gap))


@inlined
def _line_after(position: float, direction: float) -> int:
    """Return the next whole row or column beyond a position."""
    return math.floor(position) + 1 if direction > 0 else math.ceil(position) - 1


@inlined
def _first_crossing(start: float, lines_per_step: float) -> tuple[int, float]:
    """Return the first row or column that a ray crosses after half a step, and the steps to it."""
    if lines_per_step == 0:
        return 0, math.inf
    line = _line_after(start + HALF_STEP * lines_per_step, lines_per_step)
    return line, (line - start) / lines_per_step


@inlined
def _steps_to_edge(start: float, lines_per_step: float, lines: int) -> float:
    """Return the steps that a ray can take before it leaves an axis that is `lines` long."""
    if lines_per_step == 0:
        return math.inf
    edge = lines - (1 + _INSET_CELLS) if lines_per_step > 0 else _INSET_CELLS
    return (edge - start) / lines_per_step


@inlined
def whichever_is_known(near_m: Any, far_m: Any) -> Any:
    return where(math.isnan(far_m), near_m, far_m)


@inlined
def between_cells(values: Floats, row: Lanes, col: Lanes) -> Lanes:
    """Interpolate a window's values bilinearly. A place off the window takes its edge's."""
    height, width = values.shape
    row = min(max(row, 0.0), height - 1.0)
    col = min(max(col, 0.0), width - 1.0)
    top = min(np.floor(row), height - 2.0)
    left = min(np.floor(col), width - 2.0)
    cell = int(top) * width + int(left)
    across = col - left
    upper = values[cell] + across * (values[cell + 1] - values[cell])
    lower = values[cell + width] + across * (values[cell + width + 1] - values[cell + width])
    return upper + (row - top) * (lower - upper)
