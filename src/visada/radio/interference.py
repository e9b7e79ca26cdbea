"""Interference between fixed antennas by ITU-R P.452: diffraction, troposcatter and ducting.

One ray for each pair gives the diffraction and the horizons. The formulas then run on arrays.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from visada._jit.compiler import inlined, kernel
from visada.propagation import clear_air, path_analysis
from visada.propagation.checks import Floats
from visada.propagation.clear_air import Air, ClearAirPath, PathClimate, PathDiffraction
from visada.propagation.diffraction import trend_ends_m
from visada.propagation.path_analysis import (
    COAST,
    INLAND,
    SEA,
    PathAnalysis,
    PathEnd,
    ZoneLengths,
    analyse_path,
    measure_zones,
)
from visada.propagation.path_models import p452_air
from visada.radio.pairs import Indices, Pairs, gains_along, interference_media, trace_pairs
from visada.radio.path_loss import Medium
from visada.radio.polarisation import Coupling
from visada.radio.terminals import Positions, Terminal
from visada.terrain.diffraction import diffraction_db
from visada.terrain.elevation import HeightWindow, Surfaces
from visada.terrain.foliage_paths import Woods, new_woods
from visada.terrain.grid import ONE_SITE_M, Origin
from visada.terrain.rays import Ray, new_ray, sample_to
from visada.terrain.single_paths import (
    RayEnd,
    final_code,
    ground_integrals,
    trace_points,
    trace_ray,
)
from visada.terrain.study_area import StudyArea

for _step in (path_analysis.slope_to, analyse_path, measure_zones):
    register_jitable(_step)

MEDIAN_PERCENT = 50.0
SHORT_TERM_PERCENT = 0.01

_HIGHEST_COAST_M = 100.0
_WIDEST_COAST_M = 50_000.0
_FAR_BELOW_M = 1000.0  # the ground under a path that is too short to trace


class _Scratch(NamedTuple):
    """The kernel's scratch arrays and outputs. The outputs have a row for each path."""

    ray: Ray
    spare_ray: Ray
    woods: Woods | None
    zones: NDArray[np.int8]
    analyses: Floats
    zone_lengths: Floats
    median_db: Floats


def received_power(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    power_dbm: Floats,
    percents: Sequence[float],
    xpd_db: float,
) -> list[Coupling]:
    """Return what each pair's source delivers on its victim's channel, in mW, by ITU-R P.452.

    `power_dbm` has the shape (pair,). There is one result for each of `percents`: the power that is
    exceeded for that percentage of the year. `coupling_shares` gives the part of it that passes a
    filter and a polarisation.
    """
    excess_db = clear_air_excess_db(study_area, sources, victims, pairs, percents, xpd_db)
    return [pairs.gain.times(10 ** ((power_dbm - loss_db) / 10)) for loss_db in excess_db]


def clear_air_excess_db(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    percents: Sequence[float],
    xpd_db: float,
) -> Floats:
    """Return the loss in addition to `Pairs.gain`. Shape: (time percentage, pair). In dB.

    It is negative where a duct or focusing beats free space. A path beyond the horizon leaves each
    antenna toward that horizon, so the change in their gains is part of it. Antennas on one site
    lose nothing.
    """
    excess_db = np.zeros((len(percents), len(pairs.source)))
    apart = pairs.distance_m >= ONE_SITE_M
    if not apart.any():
        return excess_db
    pairs = pairs.take(apart)
    path = _trace(study_area, sources, victims, pairs, min(percents) < MEDIAN_PERCENT)
    horizons_deg = np.degrees([path.analysis.tx.horizon_mrad, path.analysis.rx.horizon_mrad]) / 1000
    earth_radius_m = path.climate.earth_radius_m
    direct = gains_along(sources, victims, pairs, earth_radius_m, xpd_db)
    to_horizon = gains_along(sources, victims, pairs, earth_radius_m, xpd_db, horizons_deg)
    turned_away_db = 10 * np.log10(direct.same / to_horizon.same)
    feeders_db = _feeders_db(sources)[pairs.source] + _feeders_db(victims)[pairs.victim]
    horizon_gains_dbi = 10 * np.log10(to_horizon.same) + feeders_db
    free_space_db = clear_air.line_of_sight_db(path, MEDIAN_PERCENT)
    for row, percent in enumerate(percents):
        loss_db = clear_air.p452_db(path, percent, horizon_gains_dbi)
        excess_db[row, apart] = loss_db - free_space_db + turned_away_db
    return excess_db


def _trace(
    study_area: StudyArea,
    sources: Sequence[Terminal],
    victims: Sequence[Terminal],
    pairs: Pairs,
    with_anomaly: bool,
) -> ClearAirPath:
    """Return all that P.452 needs of the pairs' paths, as arrays."""
    environment = study_area.environment
    count = len(pairs.source)
    analyses = np.empty((count, 3 + 2 * len(PathEnd._fields)))
    zone_lengths = np.empty((count, len(ZoneLengths._fields)))
    median_db, anomalous_db = np.zeros((2, count))
    has_sea = environment.terrain.flat_m is None

    def trace(heights: HeightWindow, origin: Origin, ends: Positions, which: Indices) -> None:
        ray = new_ray(max(heights.top.shape))
        scratch = _Scratch(
            ray=ray,
            spare_ray=new_ray(max(heights.top.shape)),
            woods=new_woods(heights.trees, len(ray.distance_m)),
            zones=np.empty(len(ray.distance_m), np.int8),
            analyses=analyses[which],
            zone_lengths=zone_lengths[which],
            median_db=median_db[which],
        )
        _analyse_rays(heights.surfaces, origin, ends, has_sea, scratch)
        analyses[which] = scratch.analyses
        zone_lengths[which] = scratch.zone_lengths
        median_db[which] = anomalous_db[which] = scratch.median_db
        if with_anomaly:
            bent = origin._replace(earth_radius_m=clear_air.ANOMALOUS_EARTH_RADIUS_M)
            codes, _ = trace_points(heights, bent, *ends.ray_ends)
            anomalous_db[which] = diffraction_db(codes)

    trace_pairs(study_area, sources, victims, pairs, trace)
    length_km, roughness_m, obstruction_mrad, *ends = analyses.T
    tx, rx = map(PathEnd._make, np.split(np.array(ends), 2))
    latitudes_deg = [np.array([end.position.lat for end in each]) for each in (sources, victims)]
    climate = PathClimate(
        earth_radius_m=environment.propagation.earth_radius_m,
        sea_level_refractivity=environment.propagation.sea_level_refractivity,
        latitude_deg=(latitudes_deg[0][pairs.source] + latitudes_deg[1][pairs.victim]) / 2,
        zones=ZoneLengths._make(zone_lengths.T),
    )
    media = interference_media(environment, sources)
    airs = {medium: _air(medium) for medium in set(media)}
    return ClearAirPath(
        frequency_ghz=np.array([medium.frequency_ghz for medium in media])[pairs.source],
        analysis=PathAnalysis(length_km, tx, rx, roughness_m, obstruction_mrad),
        climate=climate,
        diffraction=PathDiffraction(median_db, anomalous_db),
        air=Air._make(np.array([airs[medium] for medium in media])[pairs.source].T),
    )


def _air(medium: Medium) -> Air:
    """Return P.452's two gaseous attenuations, scaled to match the project's link budgets."""
    standard = p452_air(medium.frequency_ghz, sea_share=0)
    scale = medium.gas_db_per_km / standard.db_per_km
    return Air(medium.gas_db_per_km, scale * standard.scatter_db_per_km)


def _feeders_db(terminals: Sequence[Terminal]) -> Floats:
    return np.array([terminal.feeder_loss_db for terminal in terminals])


@kernel
def _analyse_rays(
    land: Surfaces, origin: Origin, ends: Positions, has_sea: bool, scratch: _Scratch
) -> None:
    """Trace to each end, and analyse the ray's own samples. Their heights are from the origin."""
    ray = scratch.ray
    for n in range(len(ends.row)):
        rx_m = ends.amsl_m[n] - origin.amsl_m
        rx_ground_m = ends.ground_amsl_m[n] - origin.amsl_m
        reach = sample_to(land.ground, land.top, origin, ends.row[n], ends.col[n], ray)
        last, length_m, known = reach
        if known and last > 1:
            code = trace_ray(origin, ray, reach, ends.amsl_m[n], ends.ground_amsl_m[n]).code
            end = RayEnd(ends.row[n], ends.col[n], ends.amsl_m[n], ends.ground_amsl_m[n])
            code = final_code(land, scratch.woods, origin, end, scratch.spare_ray, code)
            scratch.median_db[n] = diffraction_db(code)
            integrals = ground_integrals(ray, last, length_m, rx_ground_m)
            trend_m = trend_ends_m(integrals.area_m2, integrals.moment_m3, length_m)
        else:
            last = 2
            floor_m = min(rx_m, 0.0) - _FAR_BELOW_M - length_m**2 / origin.earth_radius_m
            ray.distance_m[0] = 0.0
            ray.distance_m[1] = length_m / 2
            ray.ground_m[0] = ray.ground_m[1] = rx_ground_m = floor_m
            trend_m = (floor_m, floor_m)
        ray.distance_m[last] = length_m
        ray.ground_m[last] = rx_ground_m
        along_m = ray.distance_m[: last + 1]
        ground_m = ray.ground_m[: last + 1]
        sea_level_m = -origin.amsl_m if has_sea else -np.inf
        _mark_zones(along_m, ground_m, sea_level_m, scratch.zones)
        for column, length in enumerate(measure_zones(along_m, scratch.zones)):
            scratch.zone_lengths[n, column] = length
        path = analyse_path(along_m, ground_m, trend_m, 0.0, rx_m, origin.earth_radius_m)
        _store(path, origin.amsl_m, scratch.analyses[n])


@inlined
def _mark_zones(
    along_m: Floats, ground_m: Floats, sea_level_m: float, zones: NDArray[np.int8]
) -> None:
    """Take ground up to sea level as sea, and low land near that along the path as coast."""
    points = len(along_m)
    for point in range(points):
        zones[point] = SEA if ground_m[point] <= sea_level_m + 0.01 else INLAND
    for start, stop, step in ((0, points, 1), (points - 1, -1, -1)):
        shore_m = -np.inf
        for point in range(start, stop, step):
            if zones[point] == SEA:
                shore_m = along_m[point]
            elif abs(along_m[point] - shore_m) <= _WIDEST_COAST_M:
                is_low = ground_m[point] <= sea_level_m + _HIGHEST_COAST_M
                zones[point] = COAST if is_low else INLAND


@inlined
def _store(path: PathAnalysis, origin_amsl_m: float, row: Floats) -> None:
    """Write an analysis as the row that `_trace` reads, with its ends above sea level."""
    row[0] = path.length_km
    row[1] = path.roughness_m
    row[2] = path.obstruction_mrad
    for first, end in ((3, path.tx), (7, path.rx)):
        row[first] = end.amsl_m + origin_amsl_m
        row[first + 1] = end.horizon_mrad
        row[first + 2] = end.horizon_km
        row[first + 3] = end.effective_height_m
