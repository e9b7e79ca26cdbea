"""Clutter heights from the land cover, where neither traces nor statistics account for them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada.propagation.checks import Floats
from visada.terrain.blockage import BuildingStatistics
from visada.terrain.elevation import ElevationModel
from visada.terrain.grid import Window
from visada.terrain.land_cover import (
    BUILT_UP,
    UNCLASSIFIED,
    Classes,
    CoverClass,
    LandCover,
    by_class,
)
from visada.terrain.shapes import Shapes
from visada.terrain.tiles import Tile
from visada.terrain.water import Water

COPERNICUS_FOREST_M = 20.0
_SURFACE_SHARE_OF_FOREST = 13 / COPERNICUS_FOREST_M
"""Under dense canopy, GLO-30 lies a median 13 m above the ground (Uhe and others, EGU22-8994)."""
_COPERNICUS_CELL_M = 30.0
_MIN_OVER_SURFACE_M = 1.0
_Within = Callable[[Shapes], NDArray[np.bool_]]
"""Returns which of some locations lie within a set of polygons."""


class CoverHeights(NamedTuple):
    """The clutter's height above ground at some locations; 0 where no clutter loss applies."""

    roofs_m: Floats
    canopy_m: Floats
    """The height of a forest, or of open land that has been given a height."""
    cover_class: NDArray[np.intp]
    """The class, as in `Classes`, whether or not a clutter loss applies."""

    @classmethod
    def none(cls, count: int) -> "CoverHeights":
        return cls(np.zeros(count), np.zeros(count), np.full(count, UNCLASSIFIED, np.intp))


def heights_by_class(land_cover: LandCover, statistics: BuildingStatistics | None) -> CoverHeights:
    """Return tables that `Classes` can index. Statistics for the whole area replace all roofs."""
    heights_m = land_cover.heights_m
    built_up = () if statistics and statistics.elsewhere else BUILT_UP
    return CoverHeights(
        roofs_m=by_class({each: heights_m[each] for each in built_up}),
        canopy_m=by_class({each: heights_m[each] for each in CoverClass if each not in BUILT_UP}),
        cover_class=np.array([UNCLASSIFIED, *CoverClass], np.intp),
    )


def lowering_m(height_m: Any, bias_m: Any) -> Any:
    """Return how far below the terrain model the base of an antenna in a forest is placed.

    This is the canopy bias, limited so that the antenna stays above the terrain model, which is
    traced as solid. Its rays then graze the forest, and the clutter loss represents the foliage
    above the antenna.
    """
    return np.minimum(bias_m, np.maximum(height_m - _MIN_OVER_SURFACE_M, 0))


class UntracedCover:
    """A project's land cover on the grid, except where its loss is modelled in another way.

    Built-up land is left out where buildings are traced, or have statistics. Forest is left out
    where trees are traced. The sea has no cover.
    """

    def __init__(
        self,
        land_cover: LandCover | None,
        elevation_model: ElevationModel,
        water: Water,
        statistics: BuildingStatistics | None,
    ) -> None:
        self._land_cover = land_cover
        self._elevation_model = elevation_model
        self._grid = elevation_model.grid
        self._water = water
        terrain = elevation_model.terrain
        self.has_canopy_bias = bool(land_cover and land_cover.has_forest and terrain.is_copernicus)
        """Whether the terrain model may lie above the true ground in forests."""
        if land_cover is None:
            return
        self._by_class = heights_by_class(land_cover, statistics)
        known_buildings = [elevation_model.traced_buildings]
        if statistics and statistics.zones:
            known_buildings += list(statistics.zones.to_crs(self._grid.crs).geometries)
        self._known_buildings = self._districts(known_buildings)
        self._known_trees = self._tile_districts(terrain.surface + terrain.vegetation)
        self._bare_ground = self._tile_districts(terrain.other_dem if terrain.is_copernicus else ())

    def at(self, rows: Floats, cols: Floats) -> CoverHeights:
        """Return the cover around antennas at any places on the grid."""
        if self._land_cover is None:
            return CoverHeights.none(len(rows))
        classes = self._land_cover.around_antennas.classes_on(self._grid, rows, cols)
        classes[self._water.at(rows, cols)] = CoverClass.WATER
        return self.of_classes(classes, rows, cols)

    def of_classes(self, classes: Classes, rows: Floats, cols: Floats) -> CoverHeights:
        """Return the cover at places on the grid whose classes are already known."""
        if self._land_cover is None:
            return CoverHeights.none(len(rows))._replace(cover_class=classes.astype(np.intp))
        return self._heights(classes, self._places_within(rows, cols))

    def in_cells(
        self, window: Window, cells: NDArray[np.intp], on_water: NDArray[np.bool_]
    ) -> CoverHeights:
        """Return the cover at the centres of some of a window's cells, given as flat indices."""
        if self._land_cover is None or not cells.size:
            return CoverHeights.none(len(cells))
        classes = self._land_cover.around_antennas.classes_in(self._grid, window).take(cells)
        classes[on_water] = CoverClass.WATER
        return self._heights(classes, self._cells_within(window, cells))

    def canopy_bias_m(self, rows: Floats, cols: Floats) -> Floats:
        """Return how far the terrain lies above the true ground at some places.

        It follows the share of woodland around each, since a lone tree hardly raises a cell.
        """
        if not self.has_canopy_bias:
            return np.zeros(len(rows))
        assert self._land_cover
        steps = np.array([-1, 0, 1]) * _COPERNICUS_CELL_M / self._grid.cell_m
        around = [
            self._land_cover.classes_on(self._grid, rows + down, cols + across)
            for down in steps
            for across in steps
        ]
        share = np.mean(np.array(around) == CoverClass.FOREST, axis=0)
        is_forest = around[len(around) // 2] == CoverClass.FOREST
        return share * self._bias_m(is_forest, self._places_within(rows, cols))

    def receiver_bias_m(self, rows: Floats, cols: Floats) -> Floats:
        """Return the canopy bias for CPEs.

        The full bias applies in any forest, which is conservative.
        """
        if not self.has_canopy_bias:
            return np.zeros(len(rows))
        assert self._land_cover
        is_forest = self._land_cover.classes_on(self._grid, rows, cols) == CoverClass.FOREST
        return self._bias_m(is_forest, self._places_within(rows, cols))

    def receiver_bias_in(self, window: Window) -> Floats:
        """Return `receiver_bias_m` at the centre of each cell of a window."""
        assert self._land_cover
        is_forest = self._land_cover.classes_in(self._grid, window).ravel() == CoverClass.FOREST
        within = self._cells_within(window, np.arange(window.size))
        return self._bias_m(is_forest, within).reshape(window.shape)

    @property
    def bias_fingerprint(self) -> str:
        """A text that changes whenever the canopy bias on the same terrain may have changed."""
        cover = self._land_cover
        if not (cover and self.has_canopy_bias):
            return ""
        return repr((cover.fingerprint, cover.heights_m[CoverClass.FOREST]))

    def _bias_m(self, is_forest: NDArray[np.bool_], is_within: _Within) -> Floats:
        assert self._land_cover
        for exempt in (self._bare_ground, self._known_trees):
            if exempt:
                is_forest = is_forest & ~is_within(exempt)
        return is_forest * _SURFACE_SHARE_OF_FOREST * self._land_cover.heights_m[CoverClass.FOREST]

    def _places_within(self, rows: Floats, cols: Floats) -> _Within:
        return lambda shapes: shapes.cover(*self._grid.xy(rows, cols))

    def _cells_within(self, window: Window, cells: NDArray[np.intp]) -> _Within:
        return lambda shapes: shapes.burn(self._grid, window).take(cells) > 0

    def _heights(self, classes: Classes, is_within: _Within) -> CoverHeights:
        heights = CoverHeights._make(table.take(classes) for table in self._by_class)
        if self._known_buildings:
            heights.roofs_m[is_within(self._known_buildings)] = 0
        if self._known_trees:
            heights.canopy_m[is_within(self._known_trees)] = 0
        return heights

    def _tile_districts(self, tiles: Sequence[Tile]) -> Shapes | None:
        outlines = map(self._elevation_model.outline_xy, tiles)
        return self._districts([shapely.Polygon(xy) for xy in outlines if np.isfinite(xy).all()])

    def _districts(self, polygons: list[shapely.Geometry]) -> Shapes | None:
        polygons = [polygon for polygon in polygons if not polygon.is_empty]
        if not polygons:
            return None
        return Shapes(np.array(polygons), np.ones(len(polygons)), self._grid.crs)
