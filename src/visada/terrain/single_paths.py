"""Line of sight, diffraction and foliage from one mast to single points, with a ray to each.

`sweep` has the same method for every cell of a sweep, and `propagation.diffraction` for a
plain profile. Tests check that the three agree.

A ray is traced over the top of all obstacles, for line of sight. Among trees, it is also traced
over the solid land under them. Among buildings, it is also traced over the bare ground, since
scattering bounds only the buildings' part of the loss.
"""

import math
from typing import NamedTuple

import numpy as np

from visada._jit.compiler import inlined, kernel, signed, unsigned
from visada._jit.lanes import LANES, greatest, spread
from visada._jit.packets import packet
from visada.propagation.checks import Floats
from visada.propagation.cover import loss_behind_buildings_db
from visada.propagation.smooth_earth import WAVELENGTH_M_GHZ
from visada.terrain.beside import GRAZING_DB, look_aside, loss_beside_db
from visada.terrain.diffraction import (
    UNKNOWN,
    UNOBSTRUCTED,
    Codes,
    Ends,
    Integrals,
    Obstruction,
    Sightline,
    code_of_edge,
    diffraction_db,
    encode,
    ground_matters,
    has_line_of_sight,
    integrate,
    intrusion,
    is_known,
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
from visada.terrain.grid import Origin, metres
from visada.terrain.rays import Ray, RayExtent, new_ray, sample_to, skim_to


class Traced(NamedTuple):
    """A path's code, and the two horizon rays that it came from."""

    code: int
    sight: Sightline
    max_intrusion: float


@kernel
def trace_ray(
    origin: Origin, ray: Ray, reach: RayExtent, amsl_m: float, ground_amsl_m: float
) -> Traced:
    """Return the path to a receiver at the end of a ray."""
    samples = reach.samples
    ends = path_ends(origin, reach.length_m, amsl_m - origin.amsl_m, ground_amsl_m)
    horizon = float(spread(-math.inf))
    for start in range(1, samples, LANES):
        n = packet(start, samples)
        horizon = max(horizon, ray.surface_m[n] / ray.distance_m[n])
    sight = sightline(origin, ends.length_m, ends.rx_m, greatest(horizon))
    if math.isnan(amsl_m):
        return Traced(UNKNOWN, sight, math.nan)
    if samples == 1:
        return Traced(UNOBSTRUCTED, sight, -math.inf)

    intrusions = float(spread(-math.inf))
    for start in range(1, samples, LANES):
        n = packet(start, samples)
        intrusions = max(intrusions, intrusion(sight, ray.distance_m[n], ray.surface_m[n]))
    max_intrusion = greatest(intrusions)
    delta_db = _delta_db(origin, ray, samples, ends)
    return Traced(code_of_edge(origin, sight, max_intrusion, delta_db), sight, max_intrusion)


@inlined
def lowest_clear_amsl_m(origin: Origin, ray: Ray, reach: RayExtent) -> float:
    """Return the lowest antenna at a ray's end that leaves every sample its clearance."""
    if reach.samples == 1:
        return -math.inf
    length_m = reach.length_m
    wavelength_m = WAVELENGTH_M_GHZ / origin.frequency_ghz
    slopes = float(spread(-math.inf))
    for start in range(1, reach.samples, LANES):
        n = packet(start, reach.samples)
        distance_m = ray.distance_m[n]
        fresnel_m = math.sqrt(wavelength_m / length_m * distance_m * (length_m - distance_m))
        slopes = max(slopes, (ray.surface_m[n] + origin.clearance * fresnel_m) / distance_m)
    return amsl_on_line_m(origin, greatest(slopes), length_m)


@inlined
def amsl_on_line_m(origin: Origin, slope: float, distance_m: float) -> float:
    """Return the height above sea level of a straight line from the mast's antenna, at a
    distance.
    """
    return origin.amsl_m + slope * distance_m + distance_m**2 / (2 * origin.earth_radius_m)


@inlined
def ground_integrals(ray: Ray, samples: int, length_m: float, rx_ground_m: float) -> Integrals:
    """Return the integrals over a ray's samples, and on to the receiver's foot."""
    integrals = Integrals(0.0, 0.0)
    distance_m = 0.0
    ground_m = ray.ground_m[0]
    for sample in range(1, samples):
        next_distance_m = ray.distance_m[unsigned(sample)]
        next_ground_m = ray.ground_m[unsigned(sample)]
        integrals = integrate(integrals, distance_m, ground_m, next_distance_m, next_ground_m)
        distance_m = next_distance_m
        ground_m = next_ground_m
    return integrate(integrals, distance_m, ground_m, length_m, rx_ground_m)


@inlined
def _delta_db(origin: Origin, ray: Ray, samples: int, ends: Ends) -> float:
    if not ground_matters(origin, ends):
        return 0.0
    integrals = ground_integrals(ray, samples, ends.length_m, ends.rx_ground_m)
    obstruction = Obstruction(0.0, 0.0, 0.0)
    if not may_meet_sphere(origin, ends.length_m, smooth_heights_m(ends, integrals, obstruction)):
        return 0.0
    for sample in range(1, samples):
        distance_m = ray.distance_m[unsigned(sample)]
        obstruction = obstruct(obstruction, ends, distance_m, ray.ground_m[unsigned(sample)])
    tx_height_m, rx_height_m = smooth_heights_m(ends, integrals, obstruction)
    return sphere_excess_db(origin, ends.length_m, tx_height_m, rx_height_m)


class RayEnd(NamedTuple):
    """A receiver's place in a window, and its antenna and its ground above sea level."""

    row: float
    col: float
    amsl_m: float
    ground_amsl_m: float


@kernel
def _trace_over(
    ground: Floats, surface: Floats, origin: Origin, end: RayEnd, ray: Ray
) -> tuple[Traced, RayExtent]:
    """Trace a path over one surface. The ray may be left with unordered samples and no ground."""
    length_m = metres(origin, end.row - origin.row, end.col - origin.col)
    ends = path_ends(origin, length_m, end.amsl_m - origin.amsl_m, end.ground_amsl_m)
    reach = RayExtent(1, length_m, False)
    if not ground_matters(origin, ends):
        reach = skim_to(surface, origin, end.row, end.col, ray)
    if not reach.is_known:
        reach = sample_to(ground, surface, origin, end.row, end.col, ray)
    return trace_ray(origin, ray, reach, end.amsl_m, end.ground_amsl_m), reach


@kernel
def final_code(
    land: Surfaces, woods: Woods | None, origin: Origin, end: RayEnd, ray: Ray, opaque_code: int
) -> int:
    """Return a path's code, given the one that it has if nothing passes or scatters.

    The ray is sampled anew, at the same places.
    """
    length_m = metres(origin, end.row - origin.row, end.col - origin.col)
    if not is_known(opaque_code) or length_m == 0:
        return opaque_code
    solid_db = diffraction_db(opaque_code)
    foliage_db = 0.0
    if woods is not None:
        reach = sample_to(land.ground, land.solid, origin, end.row, end.col, ray)
        solid = trace_ray(origin, ray, reach, end.amsl_m, end.ground_amsl_m)
        over_db = max(solid_db - diffraction_db(solid.code), 0.0)
        solid_db = diffraction_db(solid.code)
        foliage_db = _foliage_db(woods, origin, end, ray, reach, solid, over_db)
    if land.has_buildings and solid_db > 0:
        terrain, _ = _trace_over(land.ground, land.ground, origin, end, ray)
        terrain_db = diffraction_db(terrain.code)
        solid_db = loss_behind_buildings_db(solid_db, terrain_db, length_m, origin.frequency_ghz)
    return with_loss(opaque_code, solid_db + foliage_db)


@inlined
def _foliage_db(
    woods: Woods,
    origin: Origin,
    end: RayEnd,
    ray: Ray,
    reach: RayExtent,
    solid: Traced,
    over_db: float,
) -> float:
    """Return what trees add to one path. Every lane holds the same ray."""
    trees = woods.trees
    per_m = (end.row - origin.row) / reach.length_m, (end.col - origin.col) / reach.length_m
    start = spot_at(origin, trees, per_m, spread(0.0), spread(origin.ground_amsl_m - origin.amsl_m))
    near = start
    for sample in range(1, reach.samples + 1):
        is_end = sample == reach.samples
        distance_m = reach.length_m if is_end else ray.distance_m[sample]
        ground_m = end.ground_amsl_m - origin.amsl_m if is_end else ray.ground_m[sample]
        far = spot_at(origin, trees, per_m, spread(distance_m), spread(ground_m))
        add_stretch(woods.stands, sample - 1, near, far)
        near = far
    sight = Sightline(
        spread(reach.length_m), spread(solid.sight.slope), spread(solid.sight.horizon)
    )
    path = foliage_path(sight, spread(solid.max_intrusion), reach.samples, start, near)
    return greatest(trees_db(origin, woods.stands, path, spread(over_db), 0.0))


class _Points(NamedTuple):
    rows: Floats
    cols: Floats
    amsl_m: Floats
    ground_amsl_m: Floats


def trace_points(
    heights: HeightWindow,
    origin: Origin,
    rows: Floats,
    cols: Floats,
    amsl_m: Floats,
    ground_amsl_m: Floats,
    ceiling_amsl_m: Floats | float = np.inf,
    looks_aside: bool = False,
) -> tuple[Codes, Floats]:
    """Return each point's path code, and the lowest antenna there that would be in the clear.

    Where that is over the ceiling, or is unknown, the ceiling is returned, which saves work. With
    `looks_aside`, what stands beside a path counts too.
    """
    codes = np.empty(len(rows), np.uint16)
    clear_amsl_m = np.full(len(rows), ceiling_amsl_m)
    points = _Points(*np.array([rows, cols, amsl_m, ground_amsl_m], float))
    ray = new_ray(max(heights.top.shape))
    woods = new_woods(heights.trees, len(ray.distance_m))
    # In order of bearing, each ray finds its terrain in the CPU's cache.
    order = np.argsort(np.arctan2(points.rows - origin.row, points.cols - origin.col))
    _trace_points(
        heights.surfaces, woods, origin, points, order, looks_aside, ray, codes, clear_amsl_m
    )
    return codes, clear_amsl_m


def trace_heights(
    heights: HeightWindow,
    origin: Origin,
    rows: Floats,
    cols: Floats,
    ground_amsl_m: Floats,
    heights_m: Floats,
) -> Codes:
    """Return the path code at each height above each point. Shape: (point, height)."""
    codes = np.empty((len(rows), len(heights_m)), np.uint16)
    feet = _Points(*np.array([rows, cols, ground_amsl_m, ground_amsl_m], float))
    ray = new_ray(max(heights.top.shape))
    woods = new_woods(heights.trees, len(ray.distance_m))
    _trace_heights(heights.surfaces, woods, origin, feet, heights_m, ray, codes)
    return codes


@kernel
def _trace_points(
    land: Surfaces,
    woods: Woods | None,
    origin: Origin,
    points: _Points,
    order: np.ndarray,
    looks_aside: bool,
    ray: Ray,
    codes: Codes,
    clear_amsl_m: Floats,
) -> None:
    for turn in range(len(order)):
        i = int(order[turn])
        end = RayEnd(points.rows[i], points.cols[i], points.amsl_m[i], points.ground_amsl_m[i])
        traced, reach = _trace_over(land.ground, land.top, origin, end, ray)
        if not reach.is_known:
            codes[i] = UNKNOWN
            continue
        lowest_amsl_m = amsl_on_line_m(origin, traced.sight.horizon, reach.length_m)
        if lowest_amsl_m < clear_amsl_m[i]:
            lowest_amsl_m = lowest_clear_amsl_m(origin, ray, reach)
        code = signed(traced.code)
        beside_db = 0.0
        may_be_clear = lowest_amsl_m < clear_amsl_m[i] or has_line_of_sight(code)
        if looks_aside and (may_be_clear or diffraction_db(code) < GRAZING_DB):
            place = end.row, end.col
            beside = look_aside(land.top, origin, place, traced.sight.slope, ray, reach)
            least_slope = beside.least_slope
            lowest_amsl_m = max(lowest_amsl_m, amsl_on_line_m(origin, least_slope, reach.length_m))
            if beside.clearance < origin.clearance and is_known(code):
                code = encode(diffraction_db(code), False)
            if woods is not None:
                beside = look_aside(land.solid, origin, place, traced.sight.slope, ray, reach)
            beside_db = loss_beside_db(beside.clearance)
        clear_amsl_m[i] = min(clear_amsl_m[i], lowest_amsl_m)
        code = final_code(land, woods, origin, end, ray, code)
        codes[i] = with_loss(code, max(diffraction_db(code), beside_db))


@kernel
def _trace_heights(
    land: Surfaces,
    woods: Woods | None,
    origin: Origin,
    feet: _Points,
    heights_m: Floats,
    ray: Ray,
    codes: Codes,
) -> None:
    for i, ground_amsl_m in enumerate(feet.ground_amsl_m):
        reach = sample_to(land.ground, land.top, origin, feet.rows[i], feet.cols[i], ray)
        for j, height_m in enumerate(heights_m):
            code = trace_ray(origin, ray, reach, ground_amsl_m + height_m, ground_amsl_m).code
            codes[i, j] = code if reach.is_known else UNKNOWN
        for j, height_m in enumerate(heights_m):
            end = RayEnd(feet.rows[i], feet.cols[i], ground_amsl_m + height_m, ground_amsl_m)
            codes[i, j] = final_code(land, woods, origin, end, ray, signed(codes[i, j]))
