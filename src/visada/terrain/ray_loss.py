"""Line of sight and delta-Bullington loss to the end of one sampled ray.

`bundle_loss` has the same method for every cell of a sweep, and `propagation.diffraction` for a
plain profile. Tests hold the three together.
"""

import math
from typing import NamedTuple

from visada.compiled import inlined, kernel, unsigned
from visada.lanes.arithmetic import LANES, greatest, spread
from visada.lanes.memory import packet
from visada.propagation.diffraction import WAVELENGTH_M_GHZ
from visada.terrain.edges import Sightline, code_of_edge, intrusion, sightline
from visada.terrain.origin import Origin
from visada.terrain.path_code import UNKNOWN, UNOBSTRUCTED
from visada.terrain.rays import Ray, Reach
from visada.terrain.smooth_earth import (
    Ends,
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


class Traced(NamedTuple):
    """A path's code, and the two horizon rays that it came from."""

    code: int
    sight: Sightline
    max_intrusion: float


@kernel
def trace_ray(
    origin: Origin, ray: Ray, reach: Reach, amsl_m: float, ground_amsl_m: float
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
def lowest_clear_amsl_m(origin: Origin, ray: Ray, reach: Reach) -> float:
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
    """Return how high above the sea a straight line from the mast's antenna has come."""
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
