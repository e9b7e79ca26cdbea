"""Neighbouring rays of a sweep, one in each lane: the land they sample, and the cells they serve.

The rays of a quadrant cross one line of cells at each step: a row, or else a column. Meanwhile they
drift along the lines, across the files of cells. Lines and files count from the mast's foot, so
that no result depends on the window. The samples are those of `rays.sample_ray`, in 32 bits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.compiled import inlined
from visada.lanes.arithmetic import Lanes, anywhere, greatest, spread, where
from visada.lanes.memory import row_of_lanes
from visada.propagation.checks import Floats
from visada.terrain.hull import ANCHOR_DISTANCE_M, ANCHOR_HEIGHT_M
from visada.terrain.origin import HALF_STEP, Origin, metres
from visada.terrain.rays import MAX_UNKNOWN_SAMPLES, whichever_is_known

MIN_FAN = 512
SAMPLES_PER_LINE = 2
"""Between two lines, a ray crosses at most one file."""

_INSET_CELLS = 0.01  # keeps interpolation inside the window
_MIN_SPACING_STEPS = 1e-3
_ROUNDING_PER_STEP = 4e-7  # in cells: no cell may fall between two rays


class Quadrant(NamedTuple):
    """A window, as the rays that head up, down, left or right meet it."""

    steep: bool
    """Whether the lines are rows."""
    direction: int
    foot: int
    """The flat index of the cell in line 0 and file 0, which are at the mast or just before it."""
    line_stride: int
    file_stride: int
    mast_line: float
    mast_file: float
    last_line: int
    first_file: int
    last_file: int


class Bundle(NamedTuple):
    """Where some rays head. A fan of n rays to an eighth of the circle serves n steps far."""

    quadrant: Quadrant
    drift: Lanes
    """Files for each step."""
    step_m: Lanes
    fan: int
    """The sparsest fan that holds these rays."""


class Samples(NamedTuple):
    """Room for a bundle's samples, a row each. A ray that has no new sample repeats its last.

    Those that lie before the receivers on line n end with row n * `SAMPLES_PER_LINE`.
    """

    distance_m: Floats
    surface_m: Floats
    """The top of whatever blocks the ray, with curvature."""
    ground_m: Floats
    """The bare ground, without curvature."""


class Receivers(NamedTuple):
    """Room for the cells that a bundle serves, a row for each line."""

    cell: NDArray[np.int32]
    length_m: Floats
    antenna_m: Floats
    """From the mast's antenna, without curvature. NaN where a ray serves no cell."""


class _Crossing(NamedTuple):
    """Where rays cross a line or a file, between two cells."""

    steps: Lanes
    near: Lanes
    far: Lanes
    share: Lanes


def quadrants(origin: Origin, shape: tuple[int, ...]) -> list[Quadrant]:
    rows, cols = shape
    found = []
    for steep in (False, True):
        line, file = (origin.row, origin.col) if steep else (origin.col, origin.row)
        line_count, file_count = (rows, cols) if steep else (cols, rows)
        line_stride, file_stride = (cols, 1) if steep else (1, cols)
        foot_file = math.floor(file)
        for direction, foot_line in ((1, math.floor(line)), (-1, math.ceil(line))):
            quadrant = Quadrant(
                steep=steep,
                direction=direction,
                foot=foot_line * line_stride + foot_file * file_stride,
                line_stride=direction * line_stride,
                file_stride=file_stride,
                mast_line=float(abs(line - foot_line)),
                mast_file=float(file - foot_file),
                last_line=line_count - 1 - foot_line if direction > 0 else foot_line,
                first_file=-foot_file,
                last_file=file_count - 1 - foot_file,
            )
            found.append(quadrant)
    return found


@inlined
def course(quadrant: Quadrant, drift: Lanes) -> tuple[Lanes, Lanes]:
    """Return the rows and the columns that each step takes."""
    rows = where(quadrant.steep, quadrant.direction, drift)
    cols = where(quadrant.steep, drift, quadrant.direction)
    return rows, cols


@inlined
def new_bundle(origin: Origin, quadrant: Quadrant, drift: Lanes, fan: int) -> Bundle:
    rows, cols = course(quadrant, drift)
    return Bundle(quadrant, drift, metres(origin, rows, cols), fan)


@inlined
def steps_to_edge(bundle: Bundle) -> Lanes:
    """Return the steps that each ray can take before it leaves the window."""
    quadrant = bundle.quadrant
    files_ahead = quadrant.last_file - quadrant.mast_file
    files_behind = quadrant.mast_file - quadrant.first_file
    files = where(bundle.drift >= 0, files_ahead, files_behind) - _INSET_CELLS
    return min(files / abs(bundle.drift), quadrant.last_line - quadrant.mast_line - _INSET_CELLS)


@inlined
def served_lines(bundle: Bundle, max_steps: Lanes) -> tuple[int, int]:
    """Return the first and the last line on which a bundle has cells to serve."""
    skipped_steps = bundle.fan // 2 if bundle.fan > MIN_FAN else 0
    mast_line = bundle.quadrant.mast_line
    return int(mast_line + skipped_steps) + 1, int(mast_line + greatest(max_steps))


@inlined
def sample_bundle(
    ground: Floats, top: Floats, origin: Origin, bundle: Bundle, max_steps: Lanes, samples: Samples
) -> Lanes:
    """Sample wherever a ray crosses a line or a file. Return the steps over known ground."""
    drop_per_m2 = 0.5 / origin.earth_radius_m
    previous_steps = spread(HALF_STEP - _MIN_SPACING_STEPS)
    distance_m = spread(ANCHOR_DISTANCE_M)
    surface_m = spread(ANCHOR_HEIGHT_M)
    ground_m = spread(origin.ground_amsl_m - origin.amsl_m)
    _store(samples, 0, distance_m, surface_m, ground_m)

    file_direction = where(bundle.drift >= 0, 1.0, -1.0)
    file = _file_after(bundle.quadrant.mast_file + HALF_STEP * bundle.drift, file_direction)
    unknown_samples = spread(0.0)
    sample = 0
    for line in range(served_lines(bundle, max_steps)[1]):
        on_line = _line_crossing(bundle, line)
        on_file = _file_crossing(bundle, file)
        until_steps = line + 1 - bundle.quadrant.mast_line - HALF_STEP
        file += where(on_file.steps <= until_steps, file_direction, 0.0)
        for steps, near, far, share in _nearer_first(on_line, on_file):
            is_new = steps > previous_steps + _MIN_SPACING_STEPS
            is_new &= steps <= min(max_steps, until_steps)
            near_cell = where(is_new, near, 0)
            far_cell = where(is_new, far, 0)
            top_amsl_m = _between(top, near_cell, far_cell, share)
            ground_amsl_m = _between(ground, near_cell, far_cell, share)
            is_unknown = is_new & math.isnan(top_amsl_m)
            if anywhere(is_unknown):
                unknown_samples += is_unknown
                is_lost = is_unknown & (unknown_samples > MAX_UNKNOWN_SAMPLES)
                max_steps = where(is_lost, steps - 1, max_steps)
                is_new &= ~is_unknown
            unknown_samples = where(is_new, 0.0, unknown_samples)

            previous_steps = where(is_new, steps, previous_steps)
            distance_m = where(is_new, steps * bundle.step_m, distance_m)
            drop_m = drop_per_m2 * distance_m * distance_m
            surface_m = where(is_new, top_amsl_m - origin.amsl_m - drop_m, surface_m)
            ground_m = where(is_new, ground_amsl_m - origin.amsl_m, ground_m)
            sample += 1
            _store(samples, sample, distance_m, surface_m, ground_m)
    return max_steps


@inlined
def find_receivers(
    feet: Floats, rise_m: float, bundle: Bundle, max_steps: Lanes, receivers: Receivers
) -> None:
    """Give each ray the cells that have no nearer one. Their antennas are `rise_m` above `feet`."""
    quadrant = bundle.quadrant
    fan = bundle.fan
    first_line, last_line = served_lines(bundle, max_steps)
    for line in range(first_line, last_line + 1):
        steps = line - quadrant.mast_line
        while steps > fan:
            fan *= 2
        half_spacing = steps * (0.5 / fan + _ROUNDING_PER_STEP)
        position = quadrant.mast_file + bundle.drift * steps
        file = np.floor(position + 0.5)
        serves = (abs(position - file) <= half_spacing) & (steps <= max_steps)
        cell = where(serves, _cell(quadrant, line, int(file)), 0)
        at = row_of_lanes(line)
        receivers.cell[at] = cell
        receivers.length_m[at] = steps * bundle.step_m
        receivers.antenna_m[at] = where(serves, feet[cell] + rise_m, math.nan)


@inlined
def _line_crossing(bundle: Bundle, line: int) -> _Crossing:
    quadrant = bundle.quadrant
    steps = spread(line - quadrant.mast_line)
    position = quadrant.mast_file + bundle.drift * steps
    file = np.floor(position)
    near = _cell(quadrant, line, int(file))
    return _Crossing(steps, near, near + quadrant.file_stride, position - file)


@inlined
def _file_crossing(bundle: Bundle, file: Lanes) -> _Crossing:
    quadrant = bundle.quadrant
    steps = min((file - quadrant.mast_file) / bundle.drift, quadrant.last_line)
    position = quadrant.mast_line + steps
    line = np.floor(position)
    near = _cell(quadrant, int(line), int(file))
    return _Crossing(steps, near, near + quadrant.line_stride, position - line)


@inlined
def _nearer_first(a: _Crossing, b: _Crossing) -> tuple[_Crossing, _Crossing]:
    in_order = a.steps <= b.steps
    return _choose(in_order, a, b), _choose(in_order, b, a)


@inlined
def _choose(condition: Lanes, if_so: _Crossing, if_not: _Crossing) -> _Crossing:
    return _Crossing(
        where(condition, if_so.steps, if_not.steps),
        where(condition, if_so.near, if_not.near),
        where(condition, if_so.far, if_not.far),
        where(condition, if_so.share, if_not.share),
    )


@inlined
def _file_after(position: Lanes, direction: Lanes) -> Lanes:
    return (np.floor(position * direction) + 1) * direction


@inlined
def _cell(quadrant: Quadrant, line: Lanes, file: Lanes) -> Lanes:
    return quadrant.foot + line * quadrant.line_stride + file * quadrant.file_stride


@inlined
def _between(heights_m: Floats, near: Lanes, far: Lanes, share: Lanes) -> Lanes:
    near_m = heights_m[near]
    far_m = heights_m[far]
    height_m = near_m + share * (far_m - near_m)
    return where(math.isnan(height_m), whichever_is_known(near_m, far_m), height_m)


@inlined
def _store(
    samples: Samples, row: int, distance_m: Lanes, surface_m: Lanes, ground_m: Lanes
) -> None:
    at = row_of_lanes(row)
    samples.distance_m[at] = distance_m
    samples.surface_m[at] = surface_m
    samples.ground_m[at] = ground_m
