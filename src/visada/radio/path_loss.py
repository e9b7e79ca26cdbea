"""Path loss in clear air: the path's geometry, free space, and each additional loss.

A new loss is a field of `ExcessLoss` and its line in `excess_loss`. Every map, study and link
budget then has it. Only a calibration may be a gain: the drivers rule paths out by their
free-space level, which they raise by `Calibration.greatest_gain_db`.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from visada._jit.compiler import formula, kernel
from visada._jit.lanes import LANES, anywhere, where
from visada._jit.packets import packet
from visada.propagation import cover
from visada.propagation.checks import Floats
from visada.propagation.correction import PathCorrection, correction_db, shadow_correction_db
from visada.propagation.cover import loss_in_shadow_db
from visada.propagation.foliage import Foliage, foliage_loss_db
from visada.propagation.free_space import free_space_gain
from visada.propagation.smooth_earth import sphere_db
from visada.radio.bands import Band
from visada.radio.terminals import Positions
from visada.terrain.environment import Environment
from visada.terrain.grid import Origin
from visada.terrain.profile import Profile

SHORTEST_PATH_M = 1.0
_NEPERS_PER_DB = math.log(10) / 10
_DEEPEST_DB = 1000.0  # keeps powers far above the smallest float
NEGLIGIBLE_I_N_DB = -20.0
"""Interference this far under the noise raises it by 0.04 dB."""

_STEP_M = 10_000.0  # so that a small change of power seldom changes what must be traced
_MAX_STEPS = 100


def decibels(powers: Floats) -> Floats:
    """Return 10 log10(power) for finite powers. A power of 0 gives minus infinity."""
    levels_db = np.empty(powers.shape)
    _decibels(np.ascontiguousarray(powers, float).ravel(), levels_db.ravel())
    return levels_db


@kernel
def _decibels(powers: Floats, levels_db: Floats) -> None:
    for start in range(0, len(powers), LANES):
        n = packet(start, len(powers))
        power = powers[n]
        levels_db[n] = where(power > 0, 10 * math.log10(power), power - math.inf)


class PathGeometry(NamedTuple):
    """One path, or arrays with an entry for each path."""

    ground_distance_m: Any
    slant_distance_m: Any
    departure_rise_m: Any
    """How far the receiver stands above the transmitter's own horizontal plane."""
    arrival_rise_m: Any
    """How far the transmitter stands above the receiver's own horizontal plane."""

    @property
    def departure_deg(self) -> Any:
        """The elevation at which the path leaves the transmitter."""
        return np.degrees(np.arctan2(self.departure_rise_m, self.ground_distance_m))

    @property
    def arrival_deg(self) -> Any:
        """The elevation at which the receiver sees the transmitter."""
        return np.degrees(np.arctan2(self.arrival_rise_m, self.ground_distance_m))


@formula
def path_geometry(
    ground_distance_m: Any, rise_m: Any, earth_radius_m: float, shortest_m: float = SHORTEST_PATH_M
) -> PathGeometry:
    """Return the path to a receiver that is `rise_m` higher above the sea than the transmitter.

    No slant distance is under `shortest_m`, since the far-field formulas grow without bound there.
    """
    slant_distance_m = np.maximum(np.sqrt(ground_distance_m**2 + rise_m**2), shortest_m)
    drop_m = curvature_drop_m(ground_distance_m**2, earth_radius_m)
    return PathGeometry(ground_distance_m, slant_distance_m, rise_m - drop_m, -rise_m - drop_m)


@formula
def curvature_drop_m(distance_m2: Any, earth_radius_m: float) -> Any:
    """Return how far the Earth falls below a horizontal plane, given the distance's square."""
    return distance_m2 / (2 * earth_radius_m)


def profile_geometry(profile: Profile) -> PathGeometry:
    """Return the path from a profile's start to its end."""
    return path_geometry(profile.length_m, profile.rx_m - profile.tx_m, profile.earth_radius_m)


def horizon_range_m(tx_height_m: float, rx_height_m: float, earth_radius_m: float) -> float:
    """Return the longest line of sight between two heights above a smooth Earth."""
    return sum(math.sqrt(2 * earth_radius_m * height_m) for height_m in (tx_height_m, rx_height_m))


for _step in (
    cover.street_at,
    cover.immersion,
    cover.steepness,
    cover.built_up_loss_db,
    cover.forest_loss_db,
):
    formula(_step)


class Stance(NamedTuple):
    """The height of an antenna and of the clutter around it, above ground. Scalars or arrays."""

    height_m: Any
    roofs_m: Any
    canopy_m: Any

    @property
    def is_in_cover(self) -> bool:
        """Whether any of the antennas is below the top of its clutter."""
        return anywhere(self.height_m < np.maximum(self.roofs_m, self.canopy_m))

    def take(self, which: Any) -> "Stance":
        return Stance._make(values[which] for values in self)


@formula
def stance_of(antennas: Origin | Positions) -> Stance:
    return Stance(antennas.amsl_m - antennas.ground_amsl_m, antennas.roofs_m, antennas.canopy_m)


@formula
def stance_at(antennas: Positions, n: int) -> Stance:
    """Return the stance of one of many antennas."""
    height_m = antennas.amsl_m[n] - antennas.ground_amsl_m[n]
    return Stance(height_m, antennas.roofs_m[n], antennas.canopy_m[n])


@formula
def cover_loss_db(
    path: PathGeometry, tx: Stance, rx: Stance, street: cover.Street, foliage: Foliage
) -> Any:
    """Return the clutter loss at both ends of a path that the terrain does not obstruct.

    The loss at an end is computed only if that end is below its clutter. The forest loss of the two
    ends together is capped at the loss of a path that lies entirely in forest.
    """
    distance_m = path.slant_distance_m
    level_m = np.maximum(path.ground_distance_m, SHORTEST_PATH_M)
    built_db = 0 * distance_m
    if anywhere(tx.height_m < tx.roofs_m):
        slope = path.departure_rise_m / level_m
        built_db = cover.built_up_loss_db(tx.height_m, tx.roofs_m, slope, distance_m, street)
    if anywhere(rx.height_m < rx.roofs_m):
        slope = path.arrival_rise_m / level_m
        rx_db = cover.built_up_loss_db(rx.height_m, rx.roofs_m, slope, distance_m, street)
        built_db = built_db + rx_db

    forest_db = 0 * distance_m
    if anywhere(rx.height_m < rx.canopy_m):
        slope = path.arrival_rise_m / level_m
        forest_db = cover.forest_loss_db(rx.height_m, rx.canopy_m, slope, distance_m, foliage)
    if anywhere(tx.height_m < tx.canopy_m):
        slope = path.departure_rise_m / level_m
        tx_db = cover.forest_loss_db(tx.height_m, tx.canopy_m, slope, distance_m, foliage)
        forest_db = np.minimum(forest_db + tx_db, foliage_loss_db(distance_m, foliage))
    return built_db + forest_db


@formula
def cover_loss_from_db(origin: Origin, path: PathGeometry, rx: Stance) -> Any:
    """Return `cover_loss_db` for paths from one antenna, at its frequency."""
    street = cover.street_at(origin.frequency_ghz)
    return cover_loss_db(path, stance_of(origin), rx, street, origin.foliage)


def cover_between_db(
    environment: Environment, path: PathGeometry, tx: Origin, rx: Origin | Positions
) -> float | None:
    """Return `cover_loss_db` for one path, or None if the project has no land cover."""
    if environment.land_cover is None:
        return None
    return np.asarray(cover_loss_from_db(tx, path, stance_of(rx))).item()


formula(free_space_gain)
formula(loss_in_shadow_db)
formula(correction_db)
formula(shadow_correction_db)


class Medium(NamedTuple):
    """The frequency, gaseous attenuation and calibration that apply to a path.

    Each field is a scalar, or an array with one entry for each path.
    """

    frequency_ghz: Any
    gas_db_per_km: Any
    correction: PathCorrection | None = None
    """With None, a kernel is compiled without it."""

    @classmethod
    def at(cls, environment: Environment, frequency_ghz: float) -> "Medium":
        gas_db_per_km = environment.gas_db_per_km(frequency_ghz)
        return cls(frequency_ghz, gas_db_per_km, environment.correction_at(frequency_ghz))

    @classmethod
    def uncalibrated(cls, environment: Environment, frequency_ghz: float) -> "Medium":
        return cls(frequency_ghz, environment.gas_db_per_km(frequency_ghz))

    @classmethod
    def of_band(cls, environment: Environment, band: Band) -> "Medium":
        """Return the medium at the centre of an environment's own band."""
        correction = environment.correction_at(band.centre_ghz)
        return cls(band.centre_ghz, environment.propagation.gas_db_per_km, correction)

    @classmethod
    def by_path(cls, media: Sequence["Medium"], which: Any) -> "Medium":
        """Return one medium of arrays, with the entries of `media` that `which` indexes."""
        frequency_ghz = np.array([each.frequency_ghz for each in media])[which]
        gas_db_per_km = np.array([each.gas_db_per_km for each in media])[which]
        if not any(each.correction for each in media):
            return cls(frequency_ghz, gas_db_per_km)
        corrections = np.transpose([each.correction or PathCorrection() for each in media])
        return cls(frequency_ghz, gas_db_per_km, PathCorrection._make(corrections).take(which))


class ExcessLoss(NamedTuple):
    """The losses beyond free space. A field's name is also its label in a link budget."""

    gases_db: Any
    diffraction_db: Any
    land_cover_db: Any
    calibration_db: Any


@formula
def excess_loss(
    medium: Medium, path: PathGeometry, diffraction_db: Any, cover_db: Any
) -> ExcessLoss:
    """Return every loss beyond free space. The diffraction comes from a trace or a profile.

    `cover_db` is the clutter loss at both ends if the path were unobstructed.
    """
    return ExcessLoss(
        gases_db=medium.gas_db_per_km * path.slant_distance_m / 1000,
        diffraction_db=diffraction_db,
        land_cover_db=loss_in_shadow_db(cover_db, diffraction_db),
        calibration_db=_calibration_db(medium.correction, path, diffraction_db, cover_db),
    )


@formula
def shielding_loss_db(correction: PathCorrection | None, diffraction_db: Any, cover_db: Any) -> Any:
    """Return what diffraction adds to the loss of a path that was first taken to have none."""
    shadow_db = diffraction_db + loss_in_shadow_db(cover_db, diffraction_db) - cover_db
    if correction is None:
        return shadow_db
    return shadow_db + shadow_correction_db(correction, shadow_db)


@formula
def _calibration_db(
    correction: PathCorrection | None, path: PathGeometry, diffraction_db: Any, cover_db: Any
) -> Any:
    if correction is None:
        return 0 * path.slant_distance_m
    shadow_db = shielding_loss_db(None, diffraction_db, cover_db)
    return correction_db(correction, path.slant_distance_m, shadow_db, cover_db)


class PathLoss(NamedTuple):
    """The loss between isotropic antennas, term by term."""

    free_space_db: Any
    excess: ExcessLoss
    foliage_db: float | None = None
    """Only a profile reports this separately. A trace includes it in the diffraction loss."""

    @classmethod
    def in_series(cls, legs: Sequence["PathLoss"]) -> "PathLoss":
        """Return the loss of paths that follow each other."""

        def total(terms_db: Iterable[Any]) -> Any:
            known_db = [loss_db for loss_db in terms_db if loss_db is not None]
            return sum(known_db) if known_db else None

        free_space_db, excess, foliage_db = zip(*legs, strict=True)
        excess_db = ExcessLoss._make(map(total, zip(*excess, strict=True)))
        return cls(sum(free_space_db), excess_db, total(foliage_db))

    @property
    def terms_db(self) -> dict[str, Any]:
        """Each term that the project has, under the key that results give it."""
        terms_db = {
            "free_space_db": self.free_space_db,
            **self.excess._asdict(),
            "foliage_db": self.foliage_db,
        }
        return {key: loss_db for key, loss_db in terms_db.items() if loss_db is not None}

    @property
    def obstruction_db(self) -> Any:
        """The diffraction loss plus the foliage loss."""
        return self.excess.diffraction_db + (self.foliage_db or 0.0)

    @property
    def total_db(self) -> Any:
        return sum(self.terms_db.values())


def path_loss(
    medium: Medium,
    path: PathGeometry,
    diffraction_db: Any = 0.0,
    cover_db: Any = None,
    foliage_db: float | None = None,
) -> PathLoss:
    """Return a path's loss in decibels, term by term. None is a term that the project lacks."""
    free_space_db = -10 * np.log10(free_space_gain(path.slant_distance_m, medium.frequency_ghz))
    obstruction_db = diffraction_db + (foliage_db or 0.0)
    excess = excess_loss(medium, path, obstruction_db, 0.0 if cover_db is None else cover_db)
    if cover_db is None:
        excess = excess._replace(land_cover_db=None)
    if medium.correction is None:
        excess = excess._replace(calibration_db=None)
    return PathLoss(free_space_db, excess._replace(diffraction_db=diffraction_db), foliage_db)


@formula
def path_gain(medium: Medium, path: PathGeometry, diffraction_db: Any, cover_db: Any = 0.0) -> Any:
    """Return the share of the power that passes between isotropic antennas."""
    spreading = free_space_gain(path.slant_distance_m, medium.frequency_ghz)
    return spreading * _excess_gain(medium, path, diffraction_db, cover_db)


@formula
def retuning_gain(reference: Medium, medium: Medium, slant_distance_m: Any) -> Any:
    """Return a path's linear gain at another frequency of its band, relative to the reference.

    Free space and the gases change. Diffraction and land cover, which change by a fraction of a
    decibel across a band, stay as they are at its centre.
    """
    spreading = (reference.frequency_ghz / medium.frequency_ghz) ** 2
    distance_km = slant_distance_m / 1000
    reference_db = np.minimum(reference.gas_db_per_km * distance_km, _DEEPEST_DB)
    gases_db = np.minimum(medium.gas_db_per_km * distance_km, _DEEPEST_DB)
    return spreading * np.exp(_NEPERS_PER_DB * (reference_db - gases_db))


def flux_per_m2(medium: Medium, path: PathGeometry, diffraction_db: Any) -> Any:
    """Return the flux density at a path's end, for each watt radiated isotropically."""
    sphere_m2 = 4 * math.pi * path.slant_distance_m**2
    return _excess_gain(medium, path, diffraction_db, 0.0) / sphere_m2


@formula
def _excess_gain(medium: Medium, path: PathGeometry, diffraction_db: Any, cover_db: Any) -> Any:
    total_db = 0 * path.slant_distance_m
    # `sum` does not work on lanes.
    for loss_db in excess_loss(medium, path, diffraction_db, cover_db):
        total_db = total_db + loss_db
    return np.exp(-_NEPERS_PER_DB * np.minimum(total_db, _DEEPEST_DB))


def interference_reach_m(
    medium: Medium, budget_db: float, heights_m: tuple[float, float], earth_radius_m: float
) -> float:
    """Return a distance beyond which interference is negligible, whatever the terrain.

    `budget_db` is the I/N with no path loss and both antennas on boresight. `heights_m` are those
    of the two ends above the lowest ground. The Earth is taken as smooth at that level, since
    higher ground only adds loss.
    """
    for step in range(1, _MAX_STEPS + 1):
        distance_m = step * _STEP_M
        shadow_db = sphere_db(
            distance_m, *heights_m, medium.frequency_ghz, earth_radius_m, vertical=True, sea_share=0
        )
        path = path_geometry(distance_m, 0.0, math.inf)
        if budget_db - path_loss(medium, path, shadow_db).total_db < NEGLIGIBLE_I_N_DB:
            break
    return distance_m


def free_space_reach_m(medium: Medium, budget_db: float) -> float:
    """Return a distance, at most 2 % too long, at which free space and gases use up a budget."""
    near_m, far_m = 1.0, _MAX_STEPS * _STEP_M
    while far_m > 1.02 * near_m:
        middle_m = math.sqrt(near_m * far_m)
        loss_db = path_loss(medium, path_geometry(middle_m, 0.0, math.inf), 0.0).total_db
        near_m, far_m = (middle_m, far_m) if loss_db < budget_db else (near_m, middle_m)
    return far_m
