"""Clearance beside a path: what stands in its first Fresnel zone without being under its axis.

The land is probed on both sides of each sample, at steps of a twelfth of the zone's radius. A probe
is a column that is as tall as the land there. Its clearance is its distance from the path's axis,
in Fresnel radii.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from visada._jit.compiler import formula, kernel
from visada._jit.lanes import LANES, greatest, lane_numbers, single, spread, where
from visada.propagation.checks import Floats
from visada.propagation.diffraction import LOSSLESS_NU, knife_edge_fit_db
from visada.propagation.smooth_earth import WAVELENGTH_M_GHZ
from visada.terrain.grid import Origin
from visada.terrain.rays import Ray, RayExtent, between_cells

PROBES_PER_RADIUS = 12
PROBED_RADII = np.r_[-PROBES_PER_RADIUS:0, 1 : PROBES_PER_RADIUS + 1] / PROBES_PER_RADIUS
"""How far to the side of its axis a profile is probed."""
GRAZING_DB = 6.1
"""Nothing beside a path takes more than an edge that touches its axis."""
_LOSSLESS_RADII = -LOSSLESS_NU / math.sqrt(2)


class Beside(NamedTuple):
    """Places beside a path, as flat arrays. Heights are above sea level, without curvature."""

    along_m: Floats
    aside_m: Floats
    """The distance from the path's axis, to either side."""
    solid_m: Floats
    surface_m: Floats
    """As `solid_m`, with the trees."""

    def take(self, which: Any) -> "Beside":
        return Beside._make(values[which] for values in self)


NOTHING_BESIDE = Beside._make(np.empty((4, 0)))


class SideClearance(NamedTuple):
    clearance: float
    """In Fresnel radii. Probes that are too far to matter are left out."""
    least_slope: float
    """The slope that the path needs to leave every probe its clearance."""


def is_worth_probing(cell_m: float, fresnel_m: float) -> bool:
    """Tell whether bare terrain with such cells says anything about the side of a Fresnel zone."""
    return cell_m < fresnel_m


@formula
def clearance_beside(aside_m: Any, above_m: Any, fresnel_m: Any) -> Any:
    """Return a probe's clearance, given how far the path's axis is above its top."""
    return np.sqrt(aside_m**2 + np.maximum(above_m, 0.0) ** 2) / fresnel_m


@formula
def headroom_m(aside_m: Any, needed_m: Any) -> Any:
    """Return how far the axis must pass above a probe that is within `needed_m` to its side."""
    return np.sqrt(np.maximum(needed_m**2 - aside_m**2, 0.0))


@formula
def loss_beside_db(clearance: float) -> float:
    """Return the loss to an edge beside a path. It is a knife edge, as the corner of a wall is."""
    return knife_edge_fit_db(-math.sqrt(2) * clearance) if clearance < _LOSSLESS_RADII else 0.0


@kernel
def look_aside(
    surface: Floats,
    origin: Origin,
    end: tuple[float, float],
    slope: float,
    ray: Ray,
    reach: RayExtent,
) -> SideClearance:
    """Probe a surface beside each sample of a ray, whose `end` is a row and a column."""
    row, col = end
    length_m = reach.length_m
    rows_per_m = (row - origin.row) / length_m
    cols_per_m = (col - origin.col) / length_m
    wavelength_m = WAVELENGTH_M_GHZ / origin.frequency_ghz
    probes = int(PROBES_PER_RADIUS * min(max(origin.clearance, _LOSSLESS_RADII), 1.0))
    clearance = spread(math.inf)
    least_slope = spread(-math.inf)
    for sample in range(1, reach.samples):
        distance_m = ray.distance_m[sample]
        fresnel_m = math.sqrt(wavelength_m * distance_m * (1 - distance_m / length_m))
        needed_m = origin.clearance * fresnel_m
        level_m = origin.amsl_m + distance_m**2 / (2 * origin.earth_radius_m)
        for first in range(1, probes + 1, LANES):
            aside_m = single(min(first + lane_numbers(), probes)) * (fresnel_m / PROBES_PER_RADIUS)
            for side in (-1.0, 1.0):
                rows = origin.row + rows_per_m * distance_m + side * cols_per_m * aside_m
                cols = origin.col + cols_per_m * distance_m - side * rows_per_m * aside_m
                top_m = between_cells(surface, rows, cols) - level_m
                above_m = slope * distance_m - top_m
                clearance = min(clearance, clearance_beside(aside_m, above_m, fresnel_m))
                over = (top_m + headroom_m(aside_m, needed_m)) / distance_m
                least_slope = max(least_slope, where(aside_m < needed_m, over, -math.inf))
    return SideClearance(-greatest(-clearance), greatest(least_slope))
