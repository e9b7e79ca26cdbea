"""The median loss at an antenna that stands under the roofs or the treetops around it.

The model is Visada's own, put together from ITU-R P.2108 and P.833. docs/land-cover.md says which
of its constants were chosen on measurements. A slope is the tangent of the ray's elevation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from visada.propagation.clutter import STREET_M, long_path_clutter_db, short_path_clutter_db
from visada.propagation.foliage import Foliage, foliage_loss_db
from visada.propagation.smooth_earth import WAVELENGTH_M_GHZ

GRAZING_SLOPE = 0.025
"""A ray that is flatter than this skims the cover, and loses as much as a level one."""

_SHORTEST_SCATTER_M = 400.0
"""P.2108's loss falls on shorter paths because more of them pass between the buildings. A traced
path is known to be blocked, so its loss stops falling here."""
_EDGE_AMPLITUDE = 10 ** (6.9 / 20)  # the constant of P.526's knife edge
_DB_PER_NEPER = 20 / math.log(10)


class Street(NamedTuple):
    """A street, as a wave of one frequency meets it. A map works it out once for many paths."""

    nu_per_m: Any
    """The diffraction parameter of a roof that stands a metre above the ray."""
    level_loss: Any
    """P.2108's loss on a long and level path, as a ratio of amplitudes."""


def street_at(frequency_ghz: Any) -> Street:
    return Street(
        np.sqrt(2 * frequency_ghz / (WAVELENGTH_M_GHZ * STREET_M)),
        10 ** (long_path_clutter_db(frequency_ghz) / 20),
    )


def built_up_loss_db(
    height_m: Any, roofs_m: Any, slope: Any, distance_m: Any, street: Street
) -> Any:
    """Return the loss at an antenna among buildings: that of the easiest of three ways in.

    The wave bends down over the last roof, a street away. Or it is scattered into the street, which
    costs P.2108's loss on a level path, and less as the ray steepens. Or, from near by, it passes
    between the buildings. Each way's loss is kept as a ratio of amplitudes, to spare logarithms.

    References
    ----------
    Recommendation ITU-R P.2108-1, sections 3.1 and 3.2. J. Walfisch and H. L. Bertoni, IEEE
    Transactions on Antennas and Propagation 36 (12), 1988, in which the field over rows of
    buildings grows nearly in proportion to the ray's slope.
    """
    roof_above_ray_m = roofs_m - height_m - STREET_M * np.abs(slope)
    nu = roof_above_ray_m * street.nu_per_m
    over_the_roof = _EDGE_AMPLITUDE * (np.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1)
    scattered = street.level_loss / steepness(slope)
    between_buildings = distance_m / STREET_M
    easiest = np.minimum(np.minimum(over_the_roof, scattered), between_buildings)
    return immersion(height_m, roofs_m) * _DB_PER_NEPER * np.log(np.maximum(easiest, 1.0))


def loss_behind_buildings_db(
    diffraction_db: Any, terrain_db: Any, distance_m: Any, frequency_ghz: float
) -> Any:
    """Return the loss on a path that traced buildings obstruct, with what the streets scatter.

    Of the power that the buildings stop, a share still arrives by other ways. So their part of the
    loss is bounded by P.2108's median clutter loss. The terrain's part is not.

    Parameters
    ----------
    diffraction_db
        The diffraction loss over the terrain and its buildings.
    terrain_db
        The diffraction loss over the bare terrain.

    References
    ----------
    Recommendation ITU-R P.2108-1, section 3.2.
    """
    terrain_db = np.minimum(terrain_db, diffraction_db)
    buildings_db = np.sqrt(np.maximum(diffraction_db**2 - terrain_db**2, 0.0))
    passed = np.exp(buildings_db * (-2 / _DB_PER_NEPER))
    short_db = short_path_clutter_db(frequency_ghz, np.maximum(distance_m, _SHORTEST_SCATTER_M))
    long_weight = 10 ** (-0.2 * long_path_clutter_db(frequency_ghz))
    scattered = np.sqrt(long_weight + np.exp(short_db * (-4 / _DB_PER_NEPER)))
    bounded_db = 10 * np.log10(passed + (1 - passed) * scattered)
    return np.sqrt(bounded_db**2 + terrain_db**2)


def forest_loss_db(
    height_m: Any, canopy_m: Any, slope: Any, distance_m: Any, foliage: Foliage
) -> Any:
    """Return the loss at an antenna in a wood, by how far its ray runs under the canopy.

    References
    ----------
    Recommendation ITU-R P.833-10, section 2.1.
    """
    depth_m = np.maximum(canopy_m - height_m, 0.0)
    through_m = depth_m * np.sqrt(1 + slope**2) / (GRAZING_SLOPE * steepness(slope))
    loss_db = foliage_loss_db(np.minimum(through_m, distance_m), foliage)
    return immersion(height_m, canopy_m) * loss_db


def loss_in_shadow_db(cover_db: Any, shadow_db: Any) -> Any:
    """Return what a cover's loss adds to that of a shadow. The two add as a root sum of squares.

    What is scattered down into the cover has often passed above the obstacle too.

    References
    ----------
    A. Blomquist and L. Ladell, AGARD Conference Proceedings 144, 1974, who join two losses so.
    """
    return np.sqrt(cover_db**2 + shadow_db**2) - shadow_db


def immersion(height_m: Any, cover_m: Any) -> Any:
    """Return the share of the loss that an antenna takes: all on the ground, none at the top.

    Roofs and crowns differ in height and narrow upward, so an antenna clears them by degrees.
    """
    lowness = height_m / np.maximum(cover_m, 1e-6)
    return 1 - np.minimum(np.maximum(lowness, 0.0), 1.0) ** 3


def steepness(slope: Any) -> Any:
    """Return a slope as a multiple of the grazing one, rounded off so that it is never under 1."""
    return np.sqrt(1 + (slope / GRAZING_SLOPE) ** 2)
