"""The terrain profile of one path, in plain NumPy: the sweep's reference, and what plots show."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from visada.propagation.checks import Floats
from visada.propagation.cover import loss_behind_buildings_db
from visada.propagation.diffraction import delta_bullington
from visada.propagation.foliage import Foliage
from visada.propagation.free_space import earth_bulge_m, fresnel_radius_m
from visada.terrain.beside import (
    NOTHING_BESIDE,
    PROBED_RADII,
    Beside,
    clearance_beside,
    headroom_m,
    loss_beside_db,
)
from visada.terrain.elevation import HeightWindow
from visada.terrain.grid import HALF_STEP, Origin
from visada.terrain.trees import (
    BEAM_FRESNEL_RADII,
    Trees,
    share_under,
    tree_height_m,
    trees_loss_db,
)

_MIN_LENGTH_M = 1e-3


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The land between two antennas. Heights are above sea level, without curvature."""

    along_m: Floats
    ground_m: Floats
    surface_m: Floats
    tx_m: float
    """The transmitting antenna."""
    rx_m: float
    """The receiving antenna."""
    frequency_ghz: float
    earth_radius_m: float
    trees: Trees | None = None
    """Trees that let some signal through. `surface_m` includes them: they block line of sight."""
    foliage: Foliage | None = None
    beside: Beside = NOTHING_BESIDE
    """What stands beside the path, within about one Fresnel radius."""

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    @property
    def ray_m(self) -> Floats:
        """The straight line between the antennas."""
        return self.tx_m + (self.rx_m - self.tx_m) * self.along_m / self.length_m

    @property
    def bulge_m(self) -> Floats:
        """How far the Earth's curvature lifts each sample."""
        return earth_bulge_m(
            along_m=self.along_m, length_m=self.length_m, earth_radius_m=self.earth_radius_m
        )

    @property
    def fresnel_m(self) -> Floats:
        """The radius of the first Fresnel zone at each sample."""
        return self._fresnel_at_m(self.along_m)

    @property
    def clearances(self) -> Floats:
        """The ray's distance from the land under or beside each sample, in Fresnel radii.

        At the ends it is infinite.
        """
        inner = (self.ray_m - self.surface_m - self.bulge_m)[1:-1] / self.fresnel_m[1:-1]
        nearest = np.searchsorted(_midway(self.along_m[1:-1]), self.beside.along_m)
        np.minimum.at(inner, nearest, self._clearances_beside(self.beside.surface_m))
        return np.r_[np.inf, inner, np.inf]

    @property
    def diffraction_db(self) -> float:
        """The loss to the terrain and its buildings, with the path that the streets scatter."""
        return self._losses_db[0]

    @property
    def solid_m(self) -> Floats:
        """The top of everything that is opaque."""
        return self.trees.solid_amsl_m if self.trees else self.surface_m

    @property
    def foliage_db(self) -> float | None:
        """What trees add to the diffraction; None unless there are some that let signal through."""
        return self._losses_db[1]

    def shortfalls_m(self, clearance: float) -> tuple[Floats, Floats]:
        """Return distances along the path, and how far the ray is too low there to be clear."""
        beside = self.beside
        needed_m = clearance * self._fresnel_at_m(beside.along_m)
        is_near = beside.aside_m < needed_m
        over_beside_m = beside.surface_m + headroom_m(beside.aside_m, needed_m)
        over_samples_m = self.surface_m + clearance * self.fresnel_m
        along_m = np.r_[self.along_m[1:-1], beside.along_m[is_near]]
        return along_m, np.r_[over_samples_m[1:-1], over_beside_m[is_near]] - self._axis_m(along_m)

    def rise_to_clear_m(self, clearance: float) -> tuple[float, float]:
        """Return how far to raise the transmitter alone, or the receiver alone, to clear the path.

        A rise below zero is how far that antenna could be lowered.
        """
        along_m, shortfall_m = self.shortfalls_m(clearance)
        share = along_m / self.length_m
        tx_rise_m = np.max(shortfall_m / (1 - share), initial=-np.inf)
        rx_rise_m = np.max(shortfall_m / share, initial=-np.inf)
        return float(tx_rise_m), float(rx_rise_m)

    @cached_property
    def _losses_db(self) -> tuple[float, float | None]:
        """The diffraction and the foliage loss. An edge beside the path sets their least sum."""
        loss_db = solid_db = self._diffraction_over_db(self.solid_m)
        if solid_db and (self.solid_m > self.ground_m).any():
            terrain_db = self._diffraction_over_db(self.ground_m)
            loss_db = float(
                loss_behind_buildings_db(solid_db, terrain_db, self.length_m, self.frequency_ghz)
            )
        foliage_db = None
        if self.trees and self.foliage:
            over_db = self._diffraction_over_db(self.surface_m) - solid_db
            foliage_db = float(trees_loss_db(*self._depths_m(self.trees), over_db, self.foliage))
        beside_db = loss_beside_db(self._clearances_beside(self.beside.solid_m).min(initial=np.inf))
        return max(loss_db, beside_db - (foliage_db or 0.0)), foliage_db

    def _axis_m(self, along_m: Floats) -> Floats:
        """Return the ray's height above sea level at some distances."""
        bulge_m = earth_bulge_m(
            along_m=along_m, length_m=self.length_m, earth_radius_m=self.earth_radius_m
        )
        return np.interp(along_m, [0, self.length_m], [self.tx_m, self.rx_m]) - bulge_m

    def _fresnel_at_m(self, along_m: Floats) -> Floats:
        return fresnel_radius_m(
            along_m=along_m, length_m=self.length_m, frequency_ghz=self.frequency_ghz
        )

    def _clearances_beside(self, top_m: Floats) -> Floats:
        beside = self.beside
        above_m = self._axis_m(beside.along_m) - top_m
        return clearance_beside(beside.aside_m, above_m, self._fresnel_at_m(beside.along_m))

    def _diffraction_over_db(self, surface_m: Floats) -> float:
        return delta_bullington(
            along_m=self.along_m,
            ground_amsl_m=self.ground_m,
            surface_amsl_m=surface_m,
            tx_amsl_m=self.tx_m,
            rx_amsl_m=self.rx_m,
            frequency_ghz=self.frequency_ghz,
            earth_radius_m=self.earth_radius_m,
        ).loss_db

    def _depths_m(self, trees: Trees) -> tuple[float, float]:
        """Return the depth of all the foliage, and of the unbroken foliage around the two ends."""
        along_m = self.along_m
        back_m = self.length_m - along_m
        obstruction_m = (self.solid_m + self.bulge_m - self.ray_m)[1:-1]
        tx_rise = np.max(obstruction_m / along_m[1:-1], initial=0)
        rx_rise = np.max(obstruction_m / back_m[1:-1], initial=0)
        way_m = self.ray_m + np.minimum(tx_rise * along_m, rx_rise * back_m)
        above_ground_m = way_m - self.ground_m - self.bulge_m

        cover = _midway(trees.cover)
        canopy_m = tree_height_m(cover, _midway(trees.mean_height_m))
        half_width_m = BEAM_FRESNEL_RADII * self._fresnel_at_m(_midway(along_m))
        above_m = _midway(above_ground_m) - canopy_m
        leafy = cover * share_under(above_m, np.abs(np.diff(above_ground_m)), half_width_m)
        lengths_m = np.hypot(np.diff(along_m), np.diff(way_m))
        around_tx = np.minimum.accumulate(np.minimum(leafy, trees.cover[0]))
        around_rx = np.minimum.accumulate(np.minimum(leafy, trees.cover[-1])[::-1])[::-1]
        return float(leafy @ lengths_m), float((around_tx + around_rx) @ lengths_m)


def cut_profile(
    heights: HeightWindow,
    origin: Origin,
    row: float,
    col: float,
    amsl_m: float,
    ground_amsl_m: float,
    looks_aside: bool = False,
) -> Profile:
    """Sample the land wherever the path crosses a row or a column of cell centres.

    The half cell at each end is left out: an antenna is not blocked by the cell it stands on.
    """
    from scipy.ndimage import map_coordinates

    rows = row - origin.row
    cols = col - origin.col
    crossings = np.r_[_crossings(origin.row, rows), _crossings(origin.col, cols)]
    share = np.unique(crossings.round(9))
    steps_from_an_end = np.minimum(share, 1 - share) * max(abs(rows), abs(cols))
    share = share[steps_from_an_end > HALF_STEP]

    places = np.array([origin.row + rows * share, origin.col + cols * share])
    ground = map_coordinates(heights.ground, places, float, order=1)
    surface = map_coordinates(heights.top, places, float, order=1)
    known = ~np.isnan(ground)
    east_m = origin.east_per_row * rows + origin.east_per_col * cols
    north_m = origin.north_per_row * rows + origin.north_per_col * cols
    length_m = max(np.hypot(east_m, north_m), _MIN_LENGTH_M)
    share = np.r_[0, share[known], 1]
    trees = None
    if heights.trees:
        places = np.array([origin.row + rows * share, origin.col + cols * share])
        trees = Trees(*(map_coordinates(each, places, float, order=1) for each in heights.trees))
        trees.solid_amsl_m[[0, -1]] = origin.ground_amsl_m, ground_amsl_m
    profile = Profile(
        along_m=share * length_m,
        ground_m=np.r_[origin.ground_amsl_m, ground[known], ground_amsl_m],
        surface_m=np.r_[origin.ground_amsl_m, surface[known], ground_amsl_m],
        tx_m=origin.amsl_m,
        rx_m=amsl_m,
        frequency_ghz=origin.frequency_ghz,
        earth_radius_m=origin.earth_radius_m,
        trees=trees,
        foliage=origin.foliage,
    )
    if not looks_aside:
        return profile
    along_m = np.tile(profile.along_m[1:-1], len(PROBED_RADII))
    aside_m = np.outer(PROBED_RADII, profile.fresnel_m[1:-1]).ravel()
    steps = np.array([rows * along_m + cols * aside_m, cols * along_m - rows * aside_m]) / length_m
    probes = steps + np.array([[origin.row], [origin.col]])
    solid_m, surface_m = (
        map_coordinates(layer, probes, float, order=1, mode="nearest")
        for layer in (heights.surfaces.solid, heights.top)
    )
    beside = Beside(along_m, np.abs(aside_m), solid_m, surface_m).take(~np.isnan(surface_m))
    return dataclasses.replace(profile, beside=beside)


def _midway(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2


def _crossings(start: float, move: float) -> Floats:
    """Return the shares of a move at which it passes a whole number."""
    if move == 0:
        return np.empty(0)
    low, high = sorted((start, start + move))
    return (np.arange(np.ceil(low), high) - start) / move
