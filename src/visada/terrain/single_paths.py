"""Line of sight and diffraction from one mast to single points, with a ray to each."""

from typing import NamedTuple

import numpy as np

from visada.compiled import kernel
from visada.propagation.checks import Floats
from visada.terrain.elevation import HeightWindow
from visada.terrain.origin import Origin, metres
from visada.terrain.path_code import UNKNOWN, Codes
from visada.terrain.ray_loss import amsl_on_line_m, lowest_clear_amsl_m, trace_ray
from visada.terrain.ray_trees import Wood, code_with_trees, new_wood, sample_trees, spot_at
from visada.terrain.rays import Ray, Reach, new_ray, sample_to, skim_to
from visada.terrain.smooth_earth import ground_matters, path_ends


class _Points(NamedTuple):
    rows: Floats
    cols: Floats
    ground_amsl_m: Floats


def trace_points(
    heights: HeightWindow,
    origin: Origin,
    rows: Floats,
    cols: Floats,
    amsl_m: Floats,
    ground_amsl_m: Floats,
    ceiling_amsl_m: Floats | float = np.inf,
) -> tuple[Codes, Floats]:
    """Return each point's path code, and the lowest antenna there that would be in the clear.

    Where that is over the ceiling, or is unknown, the ceiling is returned, which saves work.
    """
    codes = np.empty(len(rows), np.uint16)
    clear_amsl_m = np.full(len(rows), ceiling_amsl_m)
    points = _Points(*np.array([rows, cols, ground_amsl_m], float))
    amsl_m = np.array(amsl_m, float)
    ray = new_ray(max(heights.top.shape))
    order = np.argsort(np.arctan2(points.rows - origin.row, points.cols - origin.col))
    _trace_points(
        heights.ground, heights.top, origin, points, order, amsl_m, ray, codes, clear_amsl_m
    )
    if wood := new_wood(heights.trees, ray):
        _add_trees(heights.ground, origin, points, amsl_m[:, None], ray, wood, codes[:, None])
    return codes, clear_amsl_m


def trace_heights(
    heights: HeightWindow,
    origin: Origin,
    rows: Floats,
    cols: Floats,
    ground_amsl_m: Floats,
    heights_m: Floats,
) -> Codes:
    """Return the path code at each height above each point."""
    codes = np.empty((len(rows), len(heights_m)), np.uint16)
    points = _Points(*np.array([rows, cols, ground_amsl_m], float))
    ray = new_ray(max(heights.top.shape))
    _trace_heights(heights.ground, heights.top, origin, points, heights_m, ray, codes)
    if wood := new_wood(heights.trees, ray):
        amsl_m = points.ground_amsl_m[:, None] + heights_m
        _add_trees(heights.ground, origin, points, amsl_m, ray, wood, codes)
    return codes


@kernel
def _trace_points(
    ground: Floats,
    top: Floats,
    origin: Origin,
    points: _Points,
    order: np.ndarray,
    amsl_m: Floats,
    ray: Ray,
    codes: Codes,
    clear_amsl_m: Floats,
) -> None:
    """Take the points in order of bearing, so that each ray finds its land in the cache."""
    for turn in range(len(order)):
        i = int(order[turn])
        ground_amsl_m = points.ground_amsl_m[i]
        row = points.rows[i]
        col = points.cols[i]
        length_m = metres(origin, row - origin.row, col - origin.col)
        reach = Reach(1, length_m, False)
        if not ground_matters(
            origin, path_ends(origin, length_m, amsl_m[i] - origin.amsl_m, ground_amsl_m)
        ):
            reach = skim_to(top, origin, row, col, ray)
        if not reach.is_known:
            reach = sample_to(ground, top, origin, row, col, ray)
        traced = trace_ray(origin, ray, reach, amsl_m[i], ground_amsl_m)
        codes[i] = traced.code if reach.is_known else UNKNOWN
        if (
            reach.is_known
            and amsl_on_line_m(origin, traced.sight.horizon, length_m) < clear_amsl_m[i]
        ):
            clear_amsl_m[i] = min(clear_amsl_m[i], lowest_clear_amsl_m(origin, ray, reach))


@kernel
def _trace_heights(
    ground: Floats,
    top: Floats,
    origin: Origin,
    points: _Points,
    heights_m: Floats,
    ray: Ray,
    codes: Codes,
) -> None:
    for i, ground_amsl_m in enumerate(points.ground_amsl_m):
        reach = sample_to(ground, top, origin, points.rows[i], points.cols[i], ray)
        for j, height_m in enumerate(heights_m):
            amsl_m = ground_amsl_m + height_m
            code = trace_ray(origin, ray, reach, amsl_m, ground_amsl_m).code
            codes[i, j] = code if reach.is_known else UNKNOWN


@kernel
def _add_trees(
    ground: Floats,
    origin: Origin,
    points: _Points,
    amsl_m: Floats,
    ray: Ray,
    wood: Wood,
    codes: Codes,
) -> None:
    """Correct the codes that opaque trees gave, which have a row a point and a column a height."""
    for i, ground_amsl_m in enumerate(points.ground_amsl_m):
        for j in range(amsl_m.shape[1]):
            end = points.rows[i], points.cols[i], amsl_m[i, j], ground_amsl_m
            codes[i, j] = through_trees(ground, origin, end, ray, wood, codes[i, j])


@kernel
def through_trees(
    ground: Floats,
    origin: Origin,
    end: tuple[float, float, float, float],
    ray: Ray,
    wood: Wood | None,
    opaque_code: int,
) -> int:
    """Return the code of the path to one end, from the code that opaque trees gave it.

    The end is a row, a column, and an antenna and its ground above sea level. The ray is sampled
    anew, at the same places.
    """
    if wood is None:
        return opaque_code
    row, col, amsl_m, ground_amsl_m = end
    reach = sample_to(ground, wood.trees.solid_amsl_m, origin, row, col, ray)
    if reach.length_m == 0:
        return opaque_code
    solid = trace_ray(origin, ray, reach, amsl_m, ground_amsl_m)
    sample_trees(origin, ray, reach.samples, row - origin.row, col - origin.col, wood)
    spot = spot_at(origin, wood.trees, row, col, reach.length_m, ground_amsl_m)
    return code_with_trees(origin, ray, wood, reach.samples, spot, solid, opaque_code)
