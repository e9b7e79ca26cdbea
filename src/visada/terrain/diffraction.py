"""The steps of delta-Bullington diffraction that all tracers share, and a path's 16-bit code.

A path code holds the diffraction loss, including any foliage loss, and a line-of-sight flag. Only
this module knows its layout. The functions on codes take arrays in Python, and scalars in kernels.

For an obstructed path, the equivalent edge is where the two ends' horizon rays cross. Otherwise, it
is the sample that reaches deepest into the Fresnel zone.

The "delta" is the smooth-Earth correction. Most paths clear the smooth Earth by far, so callers
first try to show that, with tests of increasing cost: with the antennas above their own ground,
then above the ground's trend line, then above that line lowered by the obstruction. All the steps
but `sphere_excess_db` work on one path or on lanes of paths.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import formula, inlined, kernel
from visada._jit.lanes import single, where
from visada.propagation import clutter, cover, diffraction
from visada.propagation.diffraction import LOSSLESS_NU, bullington_nu, trend_ends_m
from visada.propagation.smooth_earth import WAVELENGTH_M_GHZ, grazing_point_m, sphere_db
from visada.terrain.grid import Origin

Codes = NDArray[np.uint16]

UNKNOWN = 0xFFFF
"""The path crosses ground that no tile covers."""
UNOBSTRUCTED = 1
"""The path is in line of sight, and loses nothing."""

_STEPS_PER_DB = 100
_MAX_STEPS = (UNKNOWN >> 1) - 1
# This leaves range in a 32-bit float for the free-space loss.
_MAX_STEPS_IN_32_BITS = 220 * _STEPS_PER_DB
_LOSSES_DB = np.r_[np.arange(_MAX_STEPS + 1) / _STEPS_PER_DB, 0]  # the last is for UNKNOWN
_GAINS = 10 ** (-_LOSSES_DB / 10)
_LOSSLESS_FRESNEL_RADII = 0.553  # the clearance from which `sphere_db` is 0, rounded up


@formula
def encode(loss_db: float, line_of_sight: bool) -> int:
    """Return one path's code. The loss is capped at 327 dB."""
    return 2 * int(min(_STEPS_PER_DB * loss_db + 0.5, _MAX_STEPS)) + line_of_sight


@formula
def is_known(code: Any) -> Any:
    return code != UNKNOWN


@formula
def has_line_of_sight(code: Any) -> Any:
    return is_known(code) & (code & 1 == 1)


@formula
def diffraction_db(code: Any) -> Any:
    """Return the loss to the terrain and what stands on it. Unknown ground shields nothing."""
    return is_known(code) * (code >> 1) / _STEPS_PER_DB


@formula
def with_loss(code: Any, loss_db: Any) -> Any:
    """Return a code with another loss. Its line of sight stays, and so does an unknown path."""
    return where(is_known(code), encode(loss_db, has_line_of_sight(code)), UNKNOWN)


@formula
def diffraction_gain(code: Any) -> Any:
    """Return `diffraction_db` as a linear gain, from a table for hot loops."""
    return _GAINS[code >> 1]


@formula
def diffraction_gain_bound(code: Any) -> Any:
    """Return a 32-bit upper bound on `diffraction_gain`, for lanes of known paths."""
    steps = single(min(code >> 1, _MAX_STEPS_IN_32_BITS))
    return 1.0001 * np.exp(steps * (-math.log(10) / (10 * _STEPS_PER_DB)))


for _step in (  # kernels use the same formulas as the plain profile
    *diffraction.SCALAR_STEPS,
    clutter.long_path_clutter_db,
    clutter.short_path_clutter_db,
    cover.loss_behind_buildings_db,
):
    formula(_step)


class Sightline(NamedTuple):
    """The straight line from the mast's antenna to a receiver, with the Earth's curvature
    applied.
    """

    length_m: Any
    slope: Any
    horizon: Any
    """The steepest slope from the mast's antenna to a sample on the way."""


@inlined
def sightline(origin: Origin, length_m: Any, rx_m: Any, horizon: Any) -> Sightline:
    """Return the line to a receiver that is `rx_m` higher above the sea than the mast's antenna."""
    slope = rx_m / length_m - length_m * (0.5 / origin.earth_radius_m)
    return Sightline(length_m, slope, horizon)


@inlined
def is_shadowed(line: Sightline) -> Any:
    return line.horizon >= line.slope


@inlined
def intrusion(line: Sightline, distance_m: Any, surface_m: Any) -> Any:
    """Return a figure that is highest for the sample that obstructs a path most.

    For a shadowed receiver, it is the sample's slope above the path, seen from there. Otherwise,
    it is in proportion to minus the square of the sample's nu.
    """
    above_path_m = surface_m - line.slope * distance_m
    weight_m = where(is_shadowed(line), distance_m, -above_path_m)
    return above_path_m * weight_m / (distance_m * (line.length_m - distance_m))


@inlined
def harmless_intrusion(origin: Origin, line: Sightline) -> Any:
    """Return the intrusion below which a sample causes no loss and does not block line of sight."""
    harmless_nu = min(_clear_nu(origin), LOSSLESS_NU)
    return -(harmless_nu**2) * WAVELENGTH_M_GHZ / origin.frequency_ghz / (2 * line.length_m)


@inlined
def code_of_edge(origin: Origin, line: Sightline, max_intrusion: Any, delta_db: Any) -> Any:
    """Return a path's code, given its greatest intrusion and the smooth Earth's delta."""
    wavelength_m = WAVELENGTH_M_GHZ / origin.frequency_ghz
    rise_tx = line.horizon - line.slope
    in_shadow = bullington_nu(rise_tx, max(max_intrusion, 0.0), line.length_m, wavelength_m)
    in_light = -math.sqrt(-max_intrusion * line.length_m * (2 / wavelength_m))
    nu = where(is_shadowed(line), in_shadow, in_light)
    line_of_sight = (nu <= _clear_nu(origin)) & (line.horizon < line.slope)
    return encode(edge_loss_db(nu, line.length_m) + delta_db, line_of_sight)


@inlined
def edge_loss_db(nu: Any, length_m: Any) -> Any:
    """Return `diffraction.edge_loss_db`, with no branch."""
    edge_db = diffraction.knife_edge_fit_db(max(nu, LOSSLESS_NU))
    return where(nu > LOSSLESS_NU, diffraction.rounded_edge_db(edge_db, length_m), 0.0)


@inlined
def _clear_nu(origin: Origin) -> float:
    return -math.sqrt(2) * origin.clearance


class Ends(NamedTuple):
    """A path's two ends. Heights are from the transmitting antenna, without curvature."""

    length_m: Any
    tx_ground_m: float
    rx_m: Any
    rx_ground_m: Any


class Integrals(NamedTuple):
    """The integrals of h dx and of h x dx over the bare ground, which give its trend line."""

    area_m2: Any
    moment_m3: Any


class Obstruction(NamedTuple):
    """The bare ground's greatest height above a path, and its steepest rise from each end."""

    height_m: Any
    rise_tx: Any
    rise_rx: Any


@inlined
def path_ends(origin: Origin, length_m: Any, rx_m: Any, rx_ground_amsl_m: Any) -> Ends:
    tx_ground_m = origin.ground_amsl_m - origin.amsl_m
    return Ends(length_m, tx_ground_m, rx_m, rx_ground_amsl_m - origin.amsl_m)


@inlined
def ground_matters(origin: Origin, ends: Ends) -> Any:
    """Tell whether the bare ground between two ends could give their path a delta."""
    return may_meet_sphere(origin, ends.length_m, (-ends.tx_ground_m, ends.rx_m - ends.rx_ground_m))


@inlined
def integrate(integrals: Integrals, x0: Any, h0: Any, x1: Any, h1: Any) -> Integrals:
    """Add the straight ground from a point, at (x0, h0), to a further one, at (x1, h1)."""
    lever_m2 = h1 * (2 * x1 + x0) + h0 * (x1 + 2 * x0)
    area_m2 = integrals.area_m2 + (x1 - x0) * (h0 + h1) * 0.5
    moment_m3 = integrals.moment_m3 + (x1 - x0) * lever_m2 * (1 / 6)
    return Integrals(area_m2, moment_m3)


@inlined
def obstruct(so_far: Obstruction, ends: Ends, distance_m: Any, ground_m: Any) -> Obstruction:
    """Add one sample of the ground to a path's obstruction."""
    above_path_m = ground_m - ends.rx_m / ends.length_m * distance_m
    return Obstruction(
        max(so_far.height_m, above_path_m),
        max(so_far.rise_tx, above_path_m / distance_m),
        max(so_far.rise_rx, above_path_m / (ends.length_m - distance_m)),
    )


@inlined
def smooth_heights_m(ends: Ends, integrals: Integrals, obstruction: Obstruction) -> tuple[Any, Any]:
    """Return the two antennas' heights above the smooth surface.

    That is the ground's trend line, lowered if the ground obstructs the path, and never above the
    ground at either end.
    """
    tx_smooth_m, rx_smooth_m = trend_ends_m(integrals.area_m2, integrals.moment_m3, ends.length_m)
    lowering_m = obstruction.height_m / (obstruction.rise_tx + obstruction.rise_rx)
    lowering_m = where(obstruction.height_m > 0, lowering_m, 0.0)
    tx_smooth_m -= lowering_m * obstruction.rise_tx
    rx_smooth_m -= lowering_m * obstruction.rise_rx
    return -min(tx_smooth_m, ends.tx_ground_m), ends.rx_m - min(rx_smooth_m, ends.rx_ground_m)


@inlined
def may_meet_sphere(origin: Origin, length_m: Any, heights_m: tuple[Any, Any]) -> Any:
    """Tell cheaply whether a smooth Earth may add any loss. NaN gives False."""
    tx_height_m, rx_height_m = heights_m
    wavelength_m = WAVELENGTH_M_GHZ / origin.frequency_ghz
    fresnel_m = _LOSSLESS_FRESNEL_RADII * math.sqrt(wavelength_m * length_m)
    bulge_m = length_m**2 * (0.25 / origin.earth_radius_m)
    return 4 * tx_height_m * rx_height_m <= (bulge_m + fresnel_m) ** 2


@kernel
def sphere_excess_db(origin: Origin, length_m: float, h1_m: float, h2_m: float) -> float:
    """Return a sphere's loss less its Bullington loss, whose edge is found in closed form."""
    frequency_ghz = origin.frequency_ghz
    radius_m = origin.earth_radius_m
    loss_db = sphere_db(
        length_m, h1_m, h2_m, frequency_ghz, radius_m, vertical=False, sea_share=0.0
    )
    if loss_db <= 0:
        return 0.0
    horizon_dip_tx = math.sqrt(2 * h1_m / radius_m)
    horizon_dip_rx = math.sqrt(2 * h2_m / radius_m)
    chord_dip = length_m / (2 * radius_m)
    slope = (h2_m - h1_m) / length_m
    if horizon_dip_tx + horizon_dip_rx < 2 * chord_dip:  # beyond the horizon
        rise_tx = max(chord_dip - horizon_dip_tx - slope, 0.0)
        rise_rx = max(chord_dip - horizon_dip_rx + slope, 0.0)
        nu = bullington_nu(rise_tx, rise_rx, length_m, WAVELENGTH_M_GHZ / frequency_ghz)
    else:  # the reflection point is also where the Fresnel zone is cut deepest
        d1_m = grazing_point_m(length_m, h1_m, h2_m, radius_m)
        d2_m = length_m - d1_m
        above_path_m = d1_m * d2_m / (2 * radius_m) - h1_m - slope * d1_m
        nu_per_m = math.sqrt(2 * length_m * frequency_ghz / (WAVELENGTH_M_GHZ * d1_m * d2_m))
        nu = above_path_m * nu_per_m
    return max(loss_db - edge_loss_db(nu, length_m), 0.0)
