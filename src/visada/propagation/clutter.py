"""The two terrestrial models of ITU-R P.2108, for a terminal that stands among clutter."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from visada.errors import InputError
from visada.propagation.checks import require_between, require_positive
from visada.propagation.diffraction import knife_edge_db

STREET_M = 27.0
"""P.2108's usual distance from a terminal to the clutter that shades it."""

_GRAZING_EDGE_DB = 6.03
_FARTHEST_M = 2000.0  # beyond it, the terrestrial loss grows no more
_LONG_PATH_SIGMA_DB = 4.0
_SHORT_PATH_SIGMA_DB = 6.0


def p2108_height_gain_db(
    *,
    frequency_ghz: float,
    height_m: float,
    clutter_height_m: float,
    street_m: float = STREET_M,
    open_ground: bool = False,
) -> float:
    """Return the median loss of a terminal under its clutter, over one at the clutter's height.

    Parameters
    ----------
    frequency_ghz
        The carrier's frequency, from 0.03 to 3 GHz.
    height_m
        The antenna's height above the ground, above zero.
    clutter_height_m
        The clutter's representative height, above zero: 10 m for water, open land and suburbs,
        15 m for towns and woods, and 20 m for dense cities.
    street_m
        The width of the street, above zero.
    open_ground
        Whether the terminal is on water or open land, and not among buildings or trees.

    Returns
    -------
    float
        The loss in dB. It is 0 at and above the clutter's height.

    References
    ----------
    Recommendation ITU-R P.2108-1, section 3.1.
    """
    require_between("frequency_ghz", frequency_ghz, 0.03, 3)
    require_positive("height_m", height_m)
    require_positive("clutter_height_m", clutter_height_m)
    require_positive("street_m", street_m)
    depth_m = clutter_height_m - height_m
    if depth_m <= 0:
        return 0.0
    if open_ground:
        return (21.8 + 6.2 * math.log10(frequency_ghz)) * math.log10(clutter_height_m / height_m)
    roof_deg = math.degrees(math.atan(depth_m / street_m))
    nu = 0.342 * math.sqrt(frequency_ghz * depth_m * roof_deg)
    return knife_edge_db(nu) - _GRAZING_EDGE_DB


def p2108_terrestrial_db(*, frequency_ghz: float, distance_m: float, percent: float = 50) -> float:
    """Return the clutter loss at one end of a path, well under urban or suburban roofs.

    Parameters
    ----------
    frequency_ghz
        The carrier's frequency, from 0.5 to 67 GHz.
    distance_m
        The path's length: at least 250 m, or 1 km if both ends are to take this loss.
    percent
        The share of places at which the loss is less, above 0 and under 100.

    Returns
    -------
    float
        The loss in dB, to add to that of the path without clutter.

    References
    ----------
    Recommendation ITU-R P.2108-1, section 3.2.
    """
    require_between("frequency_ghz", frequency_ghz, 0.5, 67)
    require_between("distance_m", distance_m, 250, math.inf)
    if not 0 < percent < 100:
        raise InputError(f"percent is {percent:g}. It must be above 0 and under 100.")
    deviate = NormalDist().inv_cdf(percent / 100)
    return min(_blended_db(frequency_ghz, each, deviate) for each in (distance_m, _FARTHEST_M))


def long_path_clutter_db(frequency_ghz: Any) -> Any:
    """Return P.2108's median loss at the end of a long, level path: its Ll."""
    return -2 * np.log10(10**-12.5 / frequency_ghz**5 + 10**-16.5)


def short_path_clutter_db(frequency_ghz: Any, distance_m: Any) -> Any:
    """Return P.2108's median loss at the end of a short path: its Ls."""
    return 32.98 + 23.9 * np.log10(distance_m / 1000) + 3 * np.log10(frequency_ghz)


def _blended_db(frequency_ghz: float, distance_m: float, deviate: float) -> float:
    """Return the loss that blends the laws of long and of short paths."""
    long_weight = 10 ** (-0.2 * long_path_clutter_db(frequency_ghz))
    short_weight = 10 ** (-0.2 * short_path_clutter_db(frequency_ghz, distance_m))
    weight = long_weight + short_weight
    variance = _LONG_PATH_SIGMA_DB**2 * long_weight + _SHORT_PATH_SIGMA_DB**2 * short_weight
    return -5 * math.log10(weight) + deviate * math.sqrt(variance / weight)
