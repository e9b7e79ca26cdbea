"""The land under one path, from the source files themselves and not from a study's grid.

It is sampled wherever the geodesic crosses a row or a column of a file's cells, since that is where
crests and walls lie, and between those places as well.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from visada.propagation.checks import Floats
from visada.propagation.free_space import fresnel_radius_m
from visada.terrain.beside import NOTHING_BESIDE, PROBED_RADII, Beside, is_worth_probing
from visada.terrain.cover_heights import CoverHeights
from visada.terrain.elevation import FILLED, MEASURED, ElevationModel
from visada.terrain.grid import GEOD, AntennaPosition, Origin
from visada.terrain.land_cover import UNCLASSIFIED, Classes, CoverClass
from visada.terrain.mosaic import BESIDE_A_WALL_M, MIN_TREE_M, Mask, Track, cell_size_m
from visada.terrain.profile import Profile
from visada.terrain.study_area import MAX_GAP_CELLS, StudyArea
from visada.terrain.trees import Trees
from visada.terrain.water import is_at_sea_level

_KNOT_SPACING_M = 500.0  # a geodesic bends a few millimetres in any projection over this distance
_LONGEST_STEP_M = 30.0
_MIN_STEPS = 100
_NEAREST_M = 2.0  # closer to an antenna than this, Fresnel clearance is meaningless
_MAX_VOID_CELLS = 3
_MAX_VOID_M = 30.0
_WALL_STEP_M = 2.0
_Ground = Callable[[Floats], Floats]
"""Returns the ground's height at some distances along a path."""


@dataclass(frozen=True, kw_only=True)
class PathLand:
    """Arrays with an entry for each sample, ends included. Heights are above the ground."""

    along_m: Floats
    ground_amsl_m: Floats
    solid_m: Floats
    """The traced obstacles that let nothing through."""
    trees_m: Floats | None
    """The traced trees that let some signal through, if the project has any."""
    beside: Beside
    """The places beside the path that stand higher than what is under it."""
    cover: CoverHeights
    """The land cover that is not traced."""
    is_mapped: Mask
    """Where the cover's class is from a map, or is the sea, and not the project's default."""
    default_is_assumed: bool
    has_wide_void: bool
    """Whether it crosses more than a few cells with no measured height, which may hide a hill."""

    @property
    def cover_m(self) -> Floats:
        return np.maximum(self.cover.roofs_m, self.cover.canopy_m)

    @property
    def assumed_cover_m(self) -> Floats:
        return self.cover_m * ~self.is_mapped * self.default_is_assumed

    def profile(
        self, wave: Origin, antennas_amsl_m: Floats, roofs_m: Floats, canopy_m: Floats
    ) -> Profile:
        """Return the profile between two antennas, with some further roofs and trees on it."""
        ground_m = self.ground_amsl_m
        solid_m = np.maximum(self.solid_m, roofs_m)
        trees_m = canopy_m if self.trees_m is None else np.maximum(self.trees_m, canopy_m)
        top_m = np.maximum(solid_m, trees_m)
        solid_m[[0, -1]] = top_m[[0, -1]] = 0
        trees = None
        if self.trees_m is not None or trees_m.any():
            has_trees = trees_m >= MIN_TREE_M
            trees = Trees(ground_m + solid_m, has_trees.astype(float), trees_m * has_trees)
        tx_m, rx_m = map(float, antennas_amsl_m)
        return Profile(
            along_m=self.along_m,
            ground_m=ground_m,
            surface_m=ground_m + top_m,
            tx_m=tx_m,
            rx_m=rx_m,
            frequency_ghz=wave.frequency_ghz,
            earth_radius_m=wave.earth_radius_m,
            trees=trees,
            foliage=wave.foliage,
            beside=self.beside,
        )


def sample_path(
    study_area: StudyArea,
    start: AntennaPosition,
    end: AntennaPosition,
    frequency_ghz: float,
    what: str,
) -> PathLand:
    """Return the land between two places. `what` names the path in messages.

    Raises
    ------
    InputError
        If the path crosses a gap in the terrain, or ground that may be the bottom of the sea.
    """
    model = study_area.elevation_model
    track = _geodesic(start, end)
    stretches = _footprint_stretches(model, track)
    along_m = _sample_places_m(study_area, track, stretches)
    ground_m, is_estimated, cell_m = _ground(study_area, track, along_m, what)
    study_area.note_filled_voids(np.where(is_estimated, FILLED, MEASURED))
    steps_m = np.gradient(along_m)
    widest_void_m = widest_harmless_void_m(cell_m)
    study_area.require_dry_path(what, ground_m, steps_m)

    solid_m, trees_m = model.obstacles_along(track, along_m, ground_m)
    for first_m, last_m, height_m in stretches:
        inside = slice(*np.searchsorted(along_m, [first_m, last_m]))
        solid_m[inside] = np.maximum(solid_m[inside], height_m)
    if not model.terrain.vegetation:
        solid_m = np.maximum(solid_m, trees_m)

    lons, lats = track.at(along_m)
    knots = study_area.grid.row_col(*track.lon_lat)
    rows, cols = (np.interp(along_m, track.along_m, each) for each in knots)
    classes = _mapped_classes(study_area, lons, lats, rows, cols, ground_m)
    is_mapped = classes != UNCLASSIFIED
    land_cover = study_area.environment.land_cover
    if land_cover and land_cover.default:
        classes[~is_mapped] = land_cover.default
    ground_amsl_m = ground_m - study_area.cover.canopy_bias_m(rows, cols)

    def ground_at(places_m: Floats) -> Floats:
        return np.interp(places_m, along_m, ground_amsl_m)

    parts = (
        _rasters_beside(model, track, frequency_ghz, ground_at),
        _footprints_beside(model, track, frequency_ghz, ground_at),
    )
    return PathLand(
        along_m=along_m,
        ground_amsl_m=ground_amsl_m,
        beside=Beside._make(map(np.concatenate, zip(*parts, strict=True))),
        solid_m=solid_m,
        trees_m=trees_m if model.terrain.vegetation else None,
        cover=study_area.cover.of_classes(classes, rows, cols),
        is_mapped=is_mapped,
        default_is_assumed=bool(land_cover and land_cover.default_is_assumed),
        has_wide_void=_longest_run(is_estimated, steps_m / widest_void_m) > 1,
    )


def widest_harmless_void_m(cell_m: Floats | float) -> Floats:
    """Return the widest filled void that cannot hide a hill, in a file with cells of this size."""
    return np.maximum(_MAX_VOID_CELLS * cell_m, _MAX_VOID_M)


def _geodesic(start: AntennaPosition, end: AntennaPosition) -> Track:
    azimuth_deg, _, length_m = GEOD.inv(start.lon, start.lat, end.lon, end.lat)
    along_m = np.linspace(0, length_m, math.ceil(length_m / _KNOT_SPACING_M) + 1)
    ones = np.ones_like(along_m)
    lons, lats, _ = GEOD.fwd(start.lon * ones, start.lat * ones, azimuth_deg * ones, along_m)
    return Track(along_m, np.unwrap(lons, period=360), lats)


def _footprint_stretches(model: ElevationModel, track: Track) -> Floats:
    """Return where the path enters and leaves each building, and that one's height; a row each."""
    footprints = model.footprints
    if not footprints:
        return np.empty((0, 3))
    line = _line_on_grid(model, track)
    pieces, heights_m = footprints.cut(line)
    ends = [shapely.get_point(pieces, index) for index in (0, -1)]
    shares = np.sort(shapely.line_locate_point(line, ends, normalized=True), axis=0)
    return np.column_stack([*(shares * track.length_m), heights_m])


def _line_on_grid(model: ElevationModel, track: Track) -> shapely.LineString:
    return shapely.linestrings(*model.grid.xy(*model.grid.row_col(*track.lon_lat)))


def _fresnel_m(track: Track, frequency_ghz: float, along_m: Floats | float) -> Floats:
    return fresnel_radius_m(along_m=along_m, length_m=track.length_m, frequency_ghz=frequency_ghz)


def _footprints_beside(
    model: ElevationModel, track: Track, frequency_ghz: float, ground_at: _Ground
) -> Beside:
    """Return places along the walls that come within the Fresnel zone's greatest radius."""
    if not model.footprints:
        return NOTHING_BESIDE
    line = _line_on_grid(model, track)
    unit_m = track.length_m / line.length
    widest = _fresnel_m(track, frequency_ghz, track.length_m / 2) / unit_m
    corners, heights_m = model.footprints.outline_points(line, widest, _WALL_STEP_M / unit_m)
    along_m = shapely.line_locate_point(line, corners) * unit_m
    top_m = ground_at(along_m) + heights_m
    beside = Beside(along_m, shapely.distance(line, corners) * unit_m, top_m, top_m)
    return beside.take((along_m > _NEAREST_M) & (along_m < track.length_m - _NEAREST_M))


def _rasters_beside(
    model: ElevationModel, track: Track, frequency_ghz: float, ground_at: _Ground
) -> Beside:
    """Probe the rasters of obstacles, and any terrain that is fine enough, beside the path."""
    terrain = model.terrain
    widest_m = float(_fresnel_m(track, frequency_ghz, track.length_m / 2))
    fine_dem = [tile for tile in terrain.dem if is_worth_probing(cell_size_m(tile), widest_m)]
    cells_m = list(map(cell_size_m, (*fine_dem, *terrain.obstacle_tiles)))
    if not cells_m:
        return NOTHING_BESIDE
    along_m = np.arange(_NEAREST_M, track.length_m - _NEAREST_M, min(*cells_m, _LONGEST_STEP_M))
    # Shape: (line of probes, place along it). The first line is the path's own.
    aside_m = np.outer(np.r_[0, PROBED_RADII], _fresnel_m(track, frequency_ghz, along_m))
    ground_m = np.broadcast_to(ground_at(along_m), aside_m.shape)
    probes = track.beside(along_m, aside_m)
    if fine_dem:
        filed_m = model.ground_along(probes, probes.along_m).heights_m.reshape(aside_m.shape)
        ground_m = ground_m + np.nan_to_num(filed_m - filed_m[0])
    obstacles_m = model.obstacles_along(probes, probes.along_m, ground_m.ravel())
    solid_m, trees_m = ground_m + np.reshape(obstacles_m, (2, *aside_m.shape))
    surface_m = np.maximum(solid_m, trees_m)
    beside = Beside(np.broadcast_to(along_m, aside_m.shape), np.abs(aside_m), solid_m, surface_m)
    return beside.take((solid_m > solid_m[0]) | (surface_m > surface_m[0]))


def _sample_places_m(study_area: StudyArea, track: Track, stretches: Floats) -> Floats:
    length_m = track.length_m
    land_cover = study_area.environment.land_cover
    cover_cells_m = map(cell_size_m, land_cover.tiles if land_cover else ())
    step_m = min(_LONGEST_STEP_M, min(cover_cells_m, default=math.inf) / 2, length_m / _MIN_STEPS)
    walls_m = stretches[:, :2].ravel()
    places_m = np.concatenate(
        [
            np.linspace(0, length_m, 2 * math.ceil(length_m / step_m / 2) + 1),
            study_area.elevation_model.turning_places_m(track),
            walls_m - BESIDE_A_WALL_M,
            walls_m + BESIDE_A_WALL_M,
        ]
    )
    inner_m = np.unique(places_m.clip(_NEAREST_M, length_m - _NEAREST_M).round(3))
    return np.r_[0, inner_m, length_m]


def _ground(
    study_area: StudyArea, track: Track, along_m: Floats, what: str
) -> tuple[Floats, Mask, Floats]:
    """Return the ground's height, where it was filled in, and the cell size of its file."""
    terrain = study_area.environment.terrain
    if terrain.flat_m is not None:
        return np.full_like(along_m, terrain.flat_m), np.zeros(len(along_m), bool), 0 * along_m
    ground_m, is_filled, cell_m = study_area.elevation_model.ground_along(track, along_m)
    is_missing = np.isnan(ground_m)
    if not is_missing.any():
        return ground_m, is_filled, cell_m
    if terrain.missing == "sea":
        return np.nan_to_num(ground_m), is_filled, cell_m
    widest_m = MAX_GAP_CELLS * max(cell_m.max(), _MAX_VOID_M / MAX_GAP_CELLS)
    if _longest_run(is_missing, np.gradient(along_m)) > widest_m:
        middle_m = np.percentile(along_m[is_missing], [50], method="nearest")
        row, col = study_area.grid.row_col(*track.at(middle_m))
        raise study_area.gap_error(what, row.item(), col.item())
    known = ~is_missing
    ground_m, cell_m = (
        np.interp(along_m, along_m[known], each[known]) for each in (ground_m, cell_m)
    )
    return ground_m, is_filled | is_missing, cell_m


def _longest_run(is_in_run: Mask, lengths: Floats) -> float:
    """Return the greatest sum of lengths over samples that follow one another."""
    return float(np.bincount(np.cumsum(~is_in_run), lengths * is_in_run).max())


def _mapped_classes(
    study_area: StudyArea, lons: Floats, lats: Floats, rows: Floats, cols: Floats, ground_m: Floats
) -> Classes:
    """Return the class that a map or the sea gives each place, or else `UNCLASSIFIED`."""
    land_cover = study_area.environment.land_cover
    known = np.full(len(lons), UNCLASSIFIED, np.uint8)
    if land_cover:
        known = dataclasses.replace(land_cover, default=None).classes_at(lons, lats)
    may_be_sea = np.flatnonzero((known == UNCLASSIFIED) & is_at_sea_level(ground_m))
    known[may_be_sea[study_area.water.at(rows[may_be_sea], cols[may_be_sea])]] = CoverClass.WATER
    return known
