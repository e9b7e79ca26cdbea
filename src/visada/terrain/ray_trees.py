"""The foliage on the path to any point along a ray. `Profile` has the same over a whole path.

A ray is walked twice where there are trees: over their tops, for line of sight and for the loss
of going over them, and then over the solid land under them. This module joins the two.
"""

import math
from typing import NamedTuple

import numpy as np

from visada.compiled import formula, inlined, kernel, unsigned
from visada.propagation.checks import Floats
from visada.propagation.diffraction import WAVELENGTH_M_GHZ
from visada.propagation.foliage import foliage_depth_m
from visada.terrain.edges import is_shadowed
from visada.terrain.origin import Origin, metres
from visada.terrain.path_code import diffraction_db, encode, has_line_of_sight, is_known
from visada.terrain.ray_loss import Traced
from visada.terrain.rays import Ray
from visada.terrain.trees import (
    BEAM_FRESNEL_RADII,
    Trees,
    share_under,
    tree_height_m,
    trees_loss_db,
)

formula(foliage_depth_m)

_RUN = 16  # stretches that are passed over at once, if a path clears all their trees
_SATURATED = 0.998  # of the ceiling: deeper foliage is not looked for
_NOT_ENCLOSED = 1e-3


class Wood(NamedTuple):
    """A window's trees, and room for those at one ray's samples."""

    trees: Trees
    cover: Floats
    mean_height_m: Floats
    run_top_m: Floats
    """The highest treetop in each run of stretches. Stretch n lies between samples n and n + 1."""


class Spot(NamedTuple):
    """The land at one distance along a ray. Its ground is lowered by the Earth's curvature."""

    distance_m: float
    ground_m: float
    cover: float
    mean_height_m: float


class _Path(NamedTuple):
    """The way to one receiver: straight, or in a shadow bent where the horizon rays cross."""

    end: Spot
    stretches: int
    rx_m: float
    tx_slope: float
    rx_slope: float
    """How the path rises from the receiver, back toward the mast."""


def new_wood(trees: Trees | None, ray: Ray) -> Wood | None:
    """Return room beside a ray's own, unless there are no trees that let anything through."""
    if trees is None:
        return None
    cover, mean_height_m, run_top_m = np.zeros((3, len(ray.distance_m)))
    return Wood(trees, cover, mean_height_m, run_top_m)


@kernel
def sample_trees(
    origin: Origin, ray: Ray, samples: int, rows: float, cols: float, wood: Wood
) -> None:
    """Find the trees at each sample of a ray, which heads so many rows down and columns across."""
    ray.distance_m[0] = 0.0  # a ray to the next cell has not been sampled at all
    ray.ground_m[0] = origin.ground_amsl_m - origin.amsl_m
    step_m = metres(origin, rows, cols)
    for sample in range(samples):
        row = origin.row + rows * ray.distance_m[sample] / step_m
        col = origin.col + cols * ray.distance_m[sample] / step_m
        wood.cover[sample] = _between_cells(wood.trees.cover, row, col)
        wood.mean_height_m[sample] = _between_cells(wood.trees.mean_height_m, row, col)
    for stretch in range(samples - 1):
        near = _sampled_spot(origin, ray, wood, stretch)
        far = _sampled_spot(origin, ray, wood, stretch + 1)
        run = stretch // _RUN
        if stretch % _RUN == 0:
            wood.run_top_m[run] = -math.inf
        if near.cover + far.cover > 0:
            top_m = max(near.ground_m, far.ground_m) + _canopy_m(near, far)
            wood.run_top_m[run] = max(wood.run_top_m[run], top_m)


@inlined
def spot_at(
    origin: Origin, trees: Trees, row: float, col: float, length_m: float, ground_amsl_m: float
) -> Spot:
    """Return the land where a receiver stands."""
    return Spot(
        length_m,
        ground_amsl_m - origin.amsl_m - _drop_m(origin, length_m),
        _between_cells(trees.cover, row, col),
        _between_cells(trees.mean_height_m, row, col),
    )


@kernel
def code_with_trees(
    origin: Origin,
    ray: Ray,
    wood: Wood,
    samples: int,
    end: Spot,
    solid: Traced,
    opaque_code: int,
) -> int:
    """Return a path's code, from its trace over the solid land and its code with opaque trees."""
    if not is_known(opaque_code):
        return opaque_code
    foliage = origin.foliage
    path = _path_to(samples, end, solid)
    solid_db = diffraction_db(solid.code)
    over_db = max(diffraction_db(opaque_code) - solid_db, 0.0)

    deepest_m = foliage_depth_m(_SATURATED * foliage.max_db, foliage)
    depth_m = _enclosing_m(origin, ray, wood, path, path.stretches - 1, -1, end.cover, deepest_m)
    enclosing_m = depth_m + _enclosing_m(origin, ray, wood, path, 0, 1, wood.cover[0], deepest_m)
    enough_m = min(max(foliage_depth_m(over_db, foliage), enclosing_m), deepest_m)
    if depth_m < enough_m:
        depth_m = _depth_m(origin, ray, wood, path, enough_m)
    loss_db = solid_db + trees_loss_db(depth_m, enclosing_m, over_db, foliage)
    return encode(loss_db, has_line_of_sight(opaque_code))


@inlined
def _path_to(samples: int, end: Spot, solid: Traced) -> _Path:
    slope = solid.sight.slope
    rx_m = slope * end.distance_m
    if is_shadowed(solid.sight):
        return _Path(end, samples, rx_m, solid.sight.horizon, solid.max_intrusion - slope)
    return _Path(end, samples, rx_m, slope, -slope)


@inlined
def _enclosing_m(
    origin: Origin,
    ray: Ray,
    wood: Wood,
    path: _Path,
    stretch: int,
    direction: int,
    enclosed: float,
    enough_m: float,
) -> float:
    """Return the depth of the unbroken foliage from one end, where the cover is `enclosed`."""
    depth_m = 0.0
    while 0 <= stretch < path.stretches and enclosed > _NOT_ENCLOSED and depth_m < enough_m:
        leafy, length_m = _cross(origin, ray, wood, path, stretch)
        enclosed = min(enclosed, leafy)
        depth_m += enclosed * length_m
        stretch += direction
    return depth_m


@inlined
def _depth_m(origin: Origin, ray: Ray, wood: Wood, path: _Path, enough_m: float) -> float:
    """Return the depth of all the foliage on a path, or at least enough of it."""
    widest_m = _half_width_m(origin, path, path.end.distance_m / 2)
    last = path.stretches - 1
    leafy, length_m = _cross(origin, ray, wood, path, last)
    depth_m = leafy * length_m
    while last > 0 and depth_m < enough_m:
        run = (last - 1) // _RUN
        first = run * _RUN
        lowest_m = min(
            _height_m(path, ray.distance_m[first]), _height_m(path, ray.distance_m[last])
        )
        if wood.run_top_m[run] > lowest_m - widest_m:
            for stretch in range(first, last):
                leafy, length_m = _cross(origin, ray, wood, path, stretch)
                depth_m += leafy * length_m
        last = first
    return depth_m


@inlined
def _cross(origin: Origin, ray: Ray, wood: Wood, path: _Path, stretch: int) -> tuple[float, float]:
    """Return the share of one stretch of a path that is in foliage, and the stretch's length."""
    near = _sampled_spot(origin, ray, wood, stretch)
    far = path.end
    if stretch + 1 < path.stretches:
        far = _sampled_spot(origin, ray, wood, stretch + 1)
    cover = (near.cover + far.cover) / 2
    if cover == 0:
        return 0.0, 0.0
    near_m = _height_m(path, near.distance_m)
    far_m = _height_m(path, far.distance_m)
    half_width_m = _half_width_m(origin, path, (near.distance_m + far.distance_m) / 2)
    under = share_under(
        _canopy_m(near, far), near_m - near.ground_m, far_m - far.ground_m, half_width_m
    )
    return cover * under, math.sqrt((far.distance_m - near.distance_m) ** 2 + (far_m - near_m) ** 2)


@inlined
def _height_m(path: _Path, distance_m: float) -> float:
    from_rx_m = path.rx_m + path.rx_slope * (path.end.distance_m - distance_m)
    return min(path.tx_slope * distance_m, from_rx_m)


@inlined
def _half_width_m(origin: Origin, path: _Path, distance_m: float) -> float:
    wavelength_m = WAVELENGTH_M_GHZ / origin.frequency_ghz
    fresnel_m2 = wavelength_m * distance_m * (1 - distance_m / path.end.distance_m)
    return BEAM_FRESNEL_RADII * math.sqrt(fresnel_m2)


@inlined
def _canopy_m(near: Spot, far: Spot) -> float:
    return tree_height_m(near.cover + far.cover, near.mean_height_m + far.mean_height_m)


@inlined
def _sampled_spot(origin: Origin, ray: Ray, wood: Wood, number: int) -> Spot:
    sample = unsigned(number)
    distance_m = ray.distance_m[sample]
    ground_m = ray.ground_m[sample] - _drop_m(origin, distance_m)
    return Spot(distance_m, ground_m, wood.cover[sample], wood.mean_height_m[sample])


@inlined
def _drop_m(origin: Origin, distance_m: float) -> float:
    return distance_m * distance_m / (2 * origin.earth_radius_m)


@inlined
def _between_cells(values: Floats, row: float, col: float) -> float:
    top = min(int(row), values.shape[0] - 2)
    left = min(int(col), values.shape[1] - 2)
    across = col - left
    upper = (1 - across) * values[top, left] + across * values[top, left + 1]
    lower = (1 - across) * values[top + 1, left] + across * values[top + 1, left + 1]
    return upper + (row - top) * (lower - upper)
