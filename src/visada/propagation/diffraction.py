"""Delta-Bullington diffraction over one terrain profile.

The scalar steps use only `math`, so that the compiled sweep runs these very functions.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from visada.errors import InputError
from visada.propagation.checks import Floats, require_positive
from visada.propagation.free_space import earth_bulge_m
from visada.propagation.smooth_earth import (
    WAVELENGTH_M_GHZ,
    first_term_db,
    grazing_point_m,
    height_gain_db,
    sphere_db,
)

LOSSLESS_NU = -0.78
"""An edge with a diffraction parameter below this takes nothing from the wave."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Diffraction:
    """The three losses of the delta-Bullington method, and the smooth surface that it fitted.

    Parameters
    ----------
    terrain_db
        The Bullington loss over the real profile.
    smooth_db
        The Bullington loss over the smooth surface.
    sphere_db
        The spherical-Earth loss over the smooth surface.
    smooth_tx_amsl_m, smooth_rx_amsl_m
        The height of the smooth surface under the transmitter and under the receiver.
    """

    terrain_db: float
    smooth_db: float
    sphere_db: float
    smooth_tx_amsl_m: float
    smooth_rx_amsl_m: float

    @property
    def loss_db(self) -> float:
        """The whole loss: the terrain's, plus what Bullington's method misses on a sphere."""
        return self.terrain_db + max(self.sphere_db - self.smooth_db, 0.0)


def delta_bullington(
    *,
    along_m: ArrayLike,
    ground_amsl_m: ArrayLike,
    tx_amsl_m: float,
    rx_amsl_m: float,
    frequency_ghz: float,
    earth_radius_m: float,
    surface_amsl_m: ArrayLike | None = None,
    vertical: bool = False,
    sea_share: float = 0.0,
) -> Diffraction:
    """Return the diffraction loss over a profile, beyond that of free space.

    Holds from 0.1 to 50 GHz. Its geometry carries on above that, where a shadow is deep anyway.

    Parameters
    ----------
    along_m
        Rising distances, from 0 at the transmitter to the receiver. There are at least two.
    ground_amsl_m
        The height of the bare ground at each distance.
    tx_amsl_m, rx_amsl_m
        The heights of the antennas. Each must be above the ground at its end.
    frequency_ghz
        The carrier frequency, above zero.
    earth_radius_m
        The Earth's effective radius: k times the true one.
    surface_amsl_m
        The top of what stands on the ground at each distance. By default, nothing does.
    vertical
        Whether the polarisation is vertical. It matters little above 1 GHz.
    sea_share
        The share of the path that is over sea, 0 to 1. It matters little above 1 GHz.

    Returns
    -------
    Diffraction
        Its `loss_db` is the loss. `terrain_db`, `smooth_db` and `sphere_db` are the parts.

    Raises
    ------
    InputError
        If the distances, the frequency or an antenna's height is not as above.

    References
    ----------
    Recommendation ITU-R P.452-18, section 4.2. The same method is in P.1812 and P.526.
    """
    along_m = np.asarray(along_m, dtype=float)
    ground_m = np.asarray(ground_amsl_m, dtype=float)
    surface_m = ground_m if surface_amsl_m is None else np.asarray(surface_amsl_m, dtype=float)
    if along_m.size < 2 or along_m[0] != 0 or np.any(np.diff(along_m) <= 0):
        raise InputError("along_m must start at 0 and rise, with at least two points.")
    require_positive("frequency_ghz", frequency_ghz)
    require_positive("antenna height", [tx_amsl_m - ground_m[0], rx_amsl_m - ground_m[-1]])

    smooth_tx_m, smooth_rx_m = _smooth_surface_m(along_m, ground_m, tx_amsl_m, rx_amsl_m)
    tx_height_m = tx_amsl_m - smooth_tx_m
    rx_height_m = rx_amsl_m - smooth_rx_m
    return Diffraction(
        terrain_db=_bullington_db(
            along_m, surface_m, tx_amsl_m, rx_amsl_m, frequency_ghz, earth_radius_m
        ),
        smooth_db=_bullington_db(
            along_m, np.zeros_like(along_m), tx_height_m, rx_height_m, frequency_ghz, earth_radius_m
        ),
        sphere_db=sphere_db(
            along_m[-1],
            tx_height_m,
            rx_height_m,
            frequency_ghz,
            earth_radius_m,
            vertical,
            sea_share,
        ),
        smooth_tx_amsl_m=smooth_tx_m,
        smooth_rx_amsl_m=smooth_rx_m,
    )


def knife_edge_db(nu: float) -> float:
    """Return J(nu), the loss behind one sharp edge.

    The approximation holds for nu above -0.78. Below that, the loss is taken as none.

    Parameters
    ----------
    nu
        The diffraction parameter: the edge's height above the ray, in first Fresnel radii, times
        the square root of 2. It is negative if the ray clears the edge.

    Returns
    -------
    float
        The loss beyond that of free space, in dB. A grazing edge takes 6 dB.

    References
    ----------
    Recommendation ITU-R P.452-18, section 4.2, and P.526.
    """
    if nu <= LOSSLESS_NU:
        return 0.0
    return knife_edge_fit_db(nu)


def knife_edge_fit_db(nu: float) -> float:
    """Return the Recommendation's fit to J(nu), whether or not nu is in its range."""
    return 6.9 + 20 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1)


def rounded_edge_db(edge_db: float, length_m: float) -> float:
    """Return a knife edge's loss, with what real, rounded terrain adds as the shadow deepens."""
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 2e-5 * length_m)


def edge_loss_db(nu: float, length_m: float) -> float:
    """Return the Bullington loss of a path whose equivalent edge has this parameter."""
    return rounded_edge_db(knife_edge_db(nu), length_m)


def bullington_nu(tx_slope: float, rx_slope: float, length_m: float, wavelength_m: float) -> float:
    """Return nu where the two horizon rays cross, from their slopes above the direct ray."""
    return math.sqrt(2 * length_m * tx_slope * rx_slope / wavelength_m)


def trend_ends_m(area_m2: float, moment_m3: float, length_m: float) -> tuple[float, float]:
    """Return both ends of the least-squares line, from the integrals of h dx and of h x dx."""
    mean_m = area_m2 / length_m
    moment_m = moment_m3 / length_m**2
    return 4 * mean_m - 6 * moment_m, 6 * moment_m - 2 * mean_m


SCALAR_STEPS = (
    knife_edge_fit_db,
    rounded_edge_db,
    bullington_nu,
    trend_ends_m,
    grazing_point_m,
    sphere_db,
    first_term_db,
    height_gain_db,
)
"""The functions that kernels may call."""


def _bullington_db(
    along_m: Floats,
    heights_m: Floats,
    tx_m: float,
    rx_m: float,
    frequency_ghz: float,
    earth_radius_m: float,
) -> float:
    """Return the loss of the one edge that stands for a whole profile.

    In line of sight, that is the point deepest in the Fresnel zone. Otherwise it is where the
    two antennas' horizon rays cross.
    """
    if along_m.size < 3:
        return 0.0
    length_m = float(along_m[-1])
    wavelength_m = WAVELENGTH_M_GHZ / frequency_ghz
    bulge_m = earth_bulge_m(along_m=along_m, length_m=length_m, earth_radius_m=earth_radius_m)
    above_ray_m = _above_ray_m(along_m, heights_m + bulge_m, tx_m, rx_m)
    if above_ray_m.max() < 0:
        from_tx_m = along_m[1:-1]
        nu_per_m = np.sqrt(2 * length_m / (wavelength_m * from_tx_m * (length_m - from_tx_m)))
        nu = float(np.max(above_ray_m * nu_per_m))
    else:
        tx_slope, rx_slope = _horizon_slopes(along_m, above_ray_m)
        nu = bullington_nu(tx_slope, rx_slope, length_m, wavelength_m)
    return edge_loss_db(nu, length_m)


def ground_trend_m(along_m: Floats, ground_m: Floats) -> tuple[float, float]:
    """Return both ends of a profile's least-squares line."""
    near_m = along_m[:-1]
    far_m = along_m[1:]
    steps_m = np.diff(along_m)
    area_m2 = steps_m @ (ground_m[1:] + ground_m[:-1]) / 2
    moments_m2 = ground_m[1:] * (2 * far_m + near_m) + ground_m[:-1] * (far_m + 2 * near_m)
    moment_m3 = steps_m @ moments_m2 / 6
    return trend_ends_m(float(area_m2), float(moment_m3), float(along_m[-1]))


def _smooth_surface_m(
    along_m: Floats, ground_m: Floats, tx_m: float, rx_m: float
) -> tuple[float, float]:
    """Return the height of the smooth surface under the transmitter and under the receiver.

    It is the ground's least-squares line, lowered by the highest obstruction, and at each end
    no higher than the ground.
    """
    smooth_tx_m, smooth_rx_m = ground_trend_m(along_m, ground_m)
    above_ray_m = _above_ray_m(along_m, ground_m, tx_m, rx_m)
    obstruction_m = above_ray_m.max(initial=0)
    if obstruction_m > 0:
        tx_slope, rx_slope = _horizon_slopes(along_m, above_ray_m)
        smooth_tx_m -= obstruction_m * tx_slope / (tx_slope + rx_slope)
        smooth_rx_m -= obstruction_m * rx_slope / (tx_slope + rx_slope)
    return float(min(smooth_tx_m, ground_m[0])), float(min(smooth_rx_m, ground_m[-1]))


def _above_ray_m(along_m: Floats, heights_m: Floats, tx_m: float, rx_m: float) -> Floats:
    """Return how far each interior point stands above the straight line between the antennas."""
    return (heights_m - tx_m - (rx_m - tx_m) * along_m / along_m[-1])[1:-1]


def _horizon_slopes(along_m: Floats, above_ray_m: Floats) -> tuple[float, float]:
    """Return the slopes above the direct ray of the transmitter's horizon and the receiver's."""
    from_tx_m = along_m[1:-1]
    from_rx_m = along_m[-1] - from_tx_m
    return np.max(above_ray_m / from_tx_m), np.max(above_ray_m / from_rx_m)
