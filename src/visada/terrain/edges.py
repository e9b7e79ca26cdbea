"""A path's equivalent edge, after Bullington, and the code that it gives the path.

In a shadow, the edge stands where the two ends' horizon rays cross. Otherwise, it is the sample
that reaches deepest into the Fresnel zone. These steps serve one path, and lanes of paths alike.
"""

import math
from typing import Any, NamedTuple

from visada.compiled import formula, inlined
from visada.lanes.arithmetic import where
from visada.propagation import diffraction
from visada.propagation.diffraction import LOSSLESS_NU, WAVELENGTH_M_GHZ, bullington_nu
from visada.terrain.origin import Origin
from visada.terrain.path_code import encode

for _step in diffraction.SCALAR_STEPS:  # kernels call the very formulas of the plain profile
    formula(_step)


class Sightline(NamedTuple):
    """The straight line from the mast's antenna to a receiver, over land that has the curvature."""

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
    """Return the intrusion below which a sample takes neither signal nor line of sight."""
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
