"""The ground and the obstacles on it, for any window of the grid, and why a place has none."""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada.propagation.checks import Floats
from visada.running import Memo
from visada.terrain.grid import Grid, Window
from visada.terrain.mosaic import HeightsAlong, Mosaic, Track
from visada.terrain.shapes import Shapes
from visada.terrain.tiles import DEEPEST_SEA_M, MAX_HEIGHT_M, MIN_HEIGHT_M, Tile
from visada.terrain.trees import FoliageChoices, Trees

MEASURED, FILLED, MISSING = range(3)
"""The source of a cell's ground height: a file, interpolation across a void, or none."""

_SQUARE_CELLS = 512
_MAX_SQUARES_KEPT = 128
_PLACES_KEPT = 10_000
_RESAMPLING_LOCKS = 64
_STREET_M = 250.0  # land this near to surveyed footprints is taken to be surveyed too


@dataclass(frozen=True, kw_only=True)
class TerrainSources:
    """The files and choices that describe the land, before any grid is laid over them."""

    dem: tuple[Tile, ...] = ()
    flat_m: float | None = None
    missing: str = "error"
    """How to treat ground that no tile covers: "error", "sea" or "skip"."""
    below_sea_level: str | None = None
    """What ground under 0 m is, if the project says: "dry" land, or the bed of the "sea"."""
    surface: tuple[Tile, ...] = ()
    clutter: tuple[Tile, ...] = ()
    vegetation: tuple[Tile, ...] = ()
    foliage_choices: FoliageChoices = field(default_factory=FoliageChoices)
    """The foliage constants, for traced trees and for forest in the land cover."""
    footprints: Shapes | None = None
    warnings: tuple[str, ...] = ()
    """Warnings about the files themselves, which every study of them gives."""
    credits: tuple[str, ...] = ()
    """The notices that must go with anything made from the downloaded data."""
    is_partial: bool = False
    """Whether only the part that a study needs was downloaded, or was read from lidar."""
    memo: Memo = field(default_factory=Memo, init=False, repr=False, compare=False)
    """A cache of what study areas have computed from these sources."""

    @property
    def other_dem(self) -> tuple[Tile, ...]:
        """The tiles of `dem` that are not Copernicus', by their names."""
        return tuple(tile for tile in self.dem if not tile.path.name.startswith("Copernicus_DSM"))

    @property
    def is_copernicus(self) -> bool:
        """Whether `dem` includes Copernicus tiles, a surface that lies partway up roofs and
        trees.
        """
        return len(self.other_dem) < len(self.dem)

    @property
    def may_hold_sea_bed(self) -> bool:
        """Whether ground far below 0 m is ambiguous. Copernicus has the sea at 0 m, so is not."""
        return self.below_sea_level is None and bool(self.other_dem)

    @property
    def obstacle_tiles(self) -> tuple[Tile, ...]:
        return self.surface + self.clutter + self.vegetation

    @property
    def has_roof_shapes(self) -> bool:
        """Whether a raster gives the heights of roofs."""
        return bool(self.surface or self.clutter)

    @property
    def has_buildings(self) -> bool:
        return self.has_roof_shapes or bool(self.footprints)

    @property
    def is_bare(self) -> bool:
        return not (self.has_buildings or self.vegetation)


class HeightWindow(NamedTuple):
    """Heights above sea level; NaN where the ground is unknown."""

    ground: Floats
    roof: Floats
    """The highest thing that one can stand on. With no buildings, it is `ground` itself."""
    top: Floats
    """The highest thing that blocks a ray."""
    quality: NDArray[np.uint8]
    trees: Trees | None = None
    """Trees that let some signal through. `top` includes them, since they block line of sight."""

    @property
    def surfaces(self) -> "Surfaces":
        solid = self.trees.solid_amsl_m if self.trees else self.top
        return Surfaces(self.ground, solid, self.top, has_buildings=self.roof is not self.ground)

    @property
    def layers(self) -> tuple[np.ndarray, ...]:
        return self.ground, self.roof, self.top, self.quality, *(self.trees or ())


class Surfaces(NamedTuple):
    """The layers of a `HeightWindow` that a path is traced over."""

    ground: Floats
    solid: Floats
    """The top of all that is not a tree."""
    top: Floats
    has_buildings: bool


def flood_gaps(heights: HeightWindow, lowest_m: float) -> NDArray[np.bool_] | None:
    """Put unknown ground at sea level, or at `lowest_m` if that is lower. Return the gaps, or None.

    Sea gives the least shielding and the best ducting, so interference is never underestimated.
    """
    gaps = np.isnan(heights.ground)
    if not gaps.any():
        return None
    solid = [heights.trees.solid_amsl_m] if heights.trees else []
    for layer in (heights.ground, heights.roof, heights.top, *solid):
        layer[gaps] = min(lowest_m, 0)
    return gaps


class ElevationModel:
    """Terrain on a grid. Squares are resampled when first needed; the latest few are kept."""

    def __init__(self, terrain: TerrainSources, grid: Grid, near_lon: float) -> None:
        self.terrain = terrain
        self.grid = grid
        self._near_lon = near_lon
        self.footprints = terrain.footprints.to_crs(grid.crs) if terrain.footprints else None
        self.bare = terrain.is_bare
        self._dem = Mosaic(terrain.dem, "ground", near_lon)
        self._surface = Mosaic(terrain.surface, "surface", near_lon)
        self._clutter = Mosaic.by_lattice(terrain.clutter, "clutter", near_lon)
        self._vegetation = Mosaic.by_lattice(terrain.vegetation, "clutter", near_lon)
        self._squares: OrderedDict[Window, list[HeightWindow]] = OrderedDict()
        self._at_places = lru_cache(_PLACES_KEPT)(self._dem.at)
        self._squares_lock = threading.Lock()
        self._resampling_locks = [threading.Lock() for _ in range(_RESAMPLING_LOCKS)]

    def read(self, window: Window) -> HeightWindow:
        """Return the heights in a window, as arrays that the caller may keep or change."""
        ground, top = np.empty((2, *window.shape), np.float32)
        roof = np.empty_like(ground) if self.terrain.has_buildings else ground
        trees = (
            Trees(*np.empty((3, *window.shape), np.float32)) if self.terrain.vegetation else None
        )
        heights = HeightWindow(ground, roof, top, np.empty(window.shape, np.uint8), trees)
        for square in window.tiles(_SQUARE_CELLS):
            part = square.overlap(window)
            layers = zip(heights.layers, self._square(square).layers, strict=True)
            # Each distinct array once.
            for target, source in {id(layer[0]): layer for layer in layers}.values():
                target[part.within(window)] = source[part.within(square)]
        return heights

    @cached_property
    def without_trees(self) -> "ElevationModel":
        """The same ground and roofs, which are quicker to read."""
        if not self._vegetation:
            return self
        return ElevationModel(replace(self.terrain, vegetation=()), self.grid, self._near_lon)

    def ground_at(self, lon: float, lat: float) -> tuple[float, int]:
        """Return the ground's height at one place, from the source files, and its quality."""
        if self.terrain.flat_m is not None:
            return self.terrain.flat_m, MEASURED
        height_m, filled = self._at_places(lon, lat)
        if not np.isnan(height_m):
            return height_m, FILLED if filled else MEASURED
        if self.terrain.missing == "sea":
            return 0.0, MISSING
        return height_m, MISSING

    def roof_at(self, lon: float, lat: float) -> float:
        """Return how far the roof at one place is above the ground; 0 if there is none."""
        ground_m, _ = self.ground_at(lon, lat)
        heights_m = [0.0, self._surface.at(lon, lat).height_m - ground_m]
        heights_m += [layer.at(lon, lat).height_m for layer in self._clutter]
        if self.footprints:
            x, y = self.grid.xy(*self.grid.row_col(lon, lat))
            heights_m += list(self.footprints.values[self.footprints.holding(x, y)])
        return float(np.nanmax(heights_m))

    def turning_places_m(self, track: Track) -> Floats:
        """Return the distances along a track at which to sample every crest and wall of the
        rasters.
        """
        layers = [self._dem, self._surface, *self._clutter, *self._vegetation]
        by_lattice = [each for layer in layers for each in layer.turning_places_m(track)]
        return np.concatenate([np.empty(0), *by_lattice])

    def ground_along(self, track: Track, along_m: Floats) -> HeightsAlong:
        """Return the heights of the terrain's files at some distances along a track."""
        return self._dem.along(track, along_m)

    def obstacles_along(
        self, track: Track, along_m: Floats, ground_m: Floats
    ) -> tuple[Floats, Floats]:
        """Return the rasters' buildings and their trees along a track, above the given ground."""

        def tallest_m(heights_m: Floats, layers: list[Mosaic]) -> Floats:
            by_layer_m = [layer.along(track, along_m).heights_m for layer in layers]
            return np.fmax.reduce([0 * ground_m, heights_m, *by_layer_m])

        surface_m = self._surface.along(track, along_m).heights_m - ground_m
        return tallest_m(surface_m, self._clutter), tallest_m(0 * ground_m, self._vegetation)

    def outline_xy(self, tile: Tile) -> Floats:
        """Return points all round a tile, as rows of x and y in the grid's CRS."""
        return np.transpose(self.grid.xy(*self.grid.row_col(*tile.outline_lon_lat)))

    @cached_property
    def ground_range_m(self) -> tuple[float, float]:
        """The lowest and the highest ground, in a sample of the terrain."""
        terrain = self.terrain
        if terrain.flat_m is not None:
            return terrain.flat_m, terrain.flat_m
        heights_m = np.concatenate([tile.sample(tile.window) for tile in terrain.dem])
        heights_m = heights_m[~np.isnan(heights_m)]
        lowest_m = heights_m.min(initial=0.0 if terrain.missing == "sea" else np.inf)
        return float(lowest_m), float(heights_m.max(initial=-np.inf))

    @cached_property
    def traced_buildings(self) -> shapely.Geometry:
        """Where buildings are known one by one, in the grid's CRS."""
        districts = []
        if self.footprints:
            street_width = _STREET_M * self.grid.cell / self.grid.cell_m
            districts.append(self.footprints.surroundings(street_width))
        for tile in self.terrain.surface + self.terrain.clutter:
            outline = self.outline_xy(tile)
            if np.isfinite(outline).all():
                districts.append(shapely.Polygon(outline))
        return shapely.union_all(districts)

    @cached_property
    def fingerprint(self) -> str:
        """A text that changes whenever any height on the grid may have changed."""
        terrain = self.terrain
        grid = self.grid
        layers = (terrain.dem, terrain.surface, terrain.clutter, terrain.vegetation)
        files = [[tile.fingerprint() for tile in layer] for layer in layers]
        shapes = self.footprints.fingerprint() if self.footprints else None
        lattice = (grid.crs.srs, grid.cell, grid.west, grid.north)
        foliage = terrain.foliage_choices if terrain.vegetation else None
        return repr((files, shapes, lattice, terrain.flat_m, terrain.missing, foliage))

    def _square(self, square: Window) -> HeightWindow:
        """Return one square of the tiling. If several threads need it, only one resamples it."""
        with self._squares_lock:
            slot = self._squares.setdefault(square, [])
            self._squares.move_to_end(square)
            if len(self._squares) > _MAX_SQUARES_KEPT:
                self._squares.popitem(last=False)
        with self._resampling_locks[hash(square) % _RESAMPLING_LOCKS]:
            if not slot:
                slot.append(self._resample(square))
        return slot[0]

    def _resample(self, window: Window) -> HeightWindow:
        padded_ground, padded_filled = self._dem.on_grid(self.grid, window.grown(1))
        if self.terrain.flat_m is not None:
            padded_ground[:] = self.terrain.flat_m
        ground = padded_ground[1:-1, 1:-1].copy()
        quality = np.full(window.shape, MEASURED, np.uint8)
        quality[padded_filled[1:-1, 1:-1]] = FILLED
        quality[np.isnan(ground)] = MISSING
        if self.terrain.missing == "sea":
            ground[quality == MISSING] = 0
        crests = ground + self._lost_crests_m(padded_ground)
        if self.bare:
            return HeightWindow(ground=ground, roof=ground, top=crests, quality=quality)

        surface, _ = self._surface.on_grid(self.grid, window)
        buildings_m = np.fmax(surface - ground, 0)
        for layer in self._clutter:
            buildings_m = np.fmax(buildings_m, layer.on_grid(self.grid, window)[0])
        if self.footprints:
            footprints_m = self.footprints.burn(self.grid, window, keep_small=True)
            buildings_m = np.fmax(buildings_m, footprints_m)
        roof = ground + buildings_m if self.terrain.has_buildings else ground
        solid = np.where(buildings_m > 0, roof, crests)
        if not self._vegetation:
            return HeightWindow(ground=ground, roof=roof, top=solid, quality=quality)
        by_lattice = (layer.trees_on_grid(self.grid, window) for layer in self._vegetation)
        none: Floats = np.zeros((3, 1, 1), np.float32)
        canopy_m, cover, mean_height_m = reduce(np.fmax, by_lattice, none)
        top = np.where(canopy_m > buildings_m, ground + canopy_m, solid)
        trees = Trees(solid, cover, mean_height_m)
        return HeightWindow(ground=ground, roof=roof, top=top, quality=quality, trees=trees)

    def _lost_crests_m(self, padded: Floats) -> Floats | float:
        """Return what to add to each inner cell so that rays meet hills at their true height.

        A ray interpolates between cells that were interpolated themselves, which lowers crests and
        would understate diffraction loss. A sixteenth of the curvature undoes most of that. The cap
        prevents an overshoot at cliffs.
        """
        if all(tile.lies_on(self.grid) for tile in self.terrain.dem):
            return 0.0
        neighbours_m = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        curvature_m = 4 * padded[1:-1, 1:-1] - neighbours_m
        curvature_m[np.isnan(curvature_m)] = 0
        cap_m = self.grid.cell_m / 15
        return np.clip(curvature_m / 16, -cap_m, cap_m)


class Gap(NamedTuple):
    """The parts of a message about a place with no terrain."""

    place: str
    cause: str
    """A clause, to follow "where"."""
    remedy: str
    """The start of a sentence, in the imperative."""
    is_void: bool
    """Whether a file covers the place."""

    def __str__(self) -> str:
        return f"around {self.place}, where {self.cause}"


def explain_gap(terrain: TerrainSources, lon: float, lat: float) -> Gap:
    """Return the cause of a gap in the terrain, and its remedy."""
    place = f"lat {lat:.4f}, lon {lon:.4f}"
    for tile in terrain.dem:
        value_m = tile.unchecked_height_m(lon, lat)
        if value_m is None:
            continue
        if value_m > MAX_HEIGHT_M and not _is_mark(value_m):
            cause = f"{tile.path} holds {value_m:,.0f} m, which no ground reaches"
            return Gap(place, cause, "Check the unit of its heights", is_void=True)
        if DEEPEST_SEA_M < value_m < MIN_HEIGHT_M:
            cause = f"{tile.path} holds {value_m:,.0f} m, which is lower than any land"
            return Gap(place, cause, 'Set below_sea_level = "sea" under [terrain]', is_void=True)
        remedy = "Add another source of heights to terrain.dem"
        return Gap(place, f"{tile.path} has no data", remedy, is_void=True)
    place = f"{place} (tile {_one_degree_tile(lon, lat)})"
    return Gap(place, "no tile covers the ground", "Add the tile", is_void=False)


def _is_mark(value: float) -> bool:
    """Tell whether a value is the largest of its type, as no-data values often are."""
    return value in (2**15 - 1, 2**16 - 1) or value > 1e9


def _one_degree_tile(lon: float, lat: float) -> str:
    south = math.floor(lat)
    west = math.floor(lon)
    return f"{'S' if south < 0 else 'N'}{abs(south):02}{'W' if west < 0 else 'E'}{abs(west):03}"
