"""Where there is water: by the land cover's map, and elsewhere by the terrain's sea.

Height files show the sea as a wide flat at 0 m, or leave it out. A plain can look the same, so an
ambiguous flat is taken as land.
"""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from visada.propagation.checks import Floats
from visada.terrain.elevation import MISSING, ElevationModel
from visada.terrain.grid import AntennaPosition, Window, by_square
from visada.terrain.land_cover import UNCLASSIFIED, CoverClass, LandCover
from visada.terrain.mosaic import Mask
from visada.terrain.tiles import Tile

_SEA_LEVEL_TOLERANCE_M = 0.005
_OFFSHORE_M = 150.0  # open sea is flat this far on every side; fields at about 0 m are not
_MAX_OFFSHORE_CELLS = 100
_INLET_REACH = 3  # how far the sea is followed into bays, in multiples of _OFFSHORE_M
_PLAIN_RIM_SHARE = 0.9
_BLOCK_CELLS = 512


class Water:
    """The water on a grid, around some masts."""

    def __init__(
        self,
        elevation_model: ElevationModel,
        land_cover: LandCover | None,
        masts: Sequence[AntennaPosition],
    ) -> None:
        self._elevation_model = elevation_model
        self._grid = elevation_model.grid
        self._terrain = elevation_model.terrain
        self._land_cover = land_cover
        self.masts = masts
        offshore_cells = round(_OFFSHORE_M / self._grid.cell_m)
        self._offshore_cells = min(max(offshore_cells, 1), _MAX_OFFSHORE_CELLS)

    def within(self, window: Window) -> Mask:
        """Return which cells of a window are water. No cell's answer depends on the window."""
        water = np.empty(window.shape, bool)
        for block in window.blocks(_BLOCK_CELLS):
            water[block.within(window)] = self._in_block(block)
        return water

    def at(self, rows: Floats, cols: Floats) -> Mask:
        """Return whether the cell nearest to each of some places is water."""
        water = np.zeros(len(rows), bool)
        cell_rows, cell_cols = np.round([rows, cols]).astype(int)
        for places in by_square(rows, cols):
            window = Window.around(rows[places], cols[places])
            cells = cell_rows[places] - window.top, cell_cols[places] - window.left
            water[places] = self.within(window)[cells]
        return water

    @cached_property
    def fingerprint(self) -> str:
        """A text that changes whenever the water on the same terrain may have changed."""
        return repr((self._flats_are_sea, self._land_cover and self._land_cover.fingerprint))

    def _in_block(self, window: Window) -> Mask:
        sea = self._sea(window)
        cover = self._land_cover
        if cover is None:
            return sea
        water = np.zeros(window.shape, bool)
        if cover.tiles or cover.default is CoverClass.WATER:
            water = cover.classes_in(self._grid, window) == CoverClass.WATER
        rows, cols = np.nonzero(sea & ~water)
        map_alone = dataclasses.replace(cover, default=None)
        mapped = map_alone.classes_on(self._grid, rows + window.top, cols + window.left)
        water[rows, cols] = mapped == UNCLASSIFIED
        return water

    def _sea(self, window: Window) -> Mask:
        if not self._terrain.dem:
            return np.zeros(window.shape, bool)
        heights = self._elevation_model.without_trees.read(window)
        flat = is_at_sea_level(heights.ground)
        left_out = flat & (heights.quality == MISSING)  # only `missing = "sea"` puts those at 0 m
        if (flat == left_out).all() or not self._flats_are_sea:
            return left_out
        return left_out | self._wide_flats(window)

    def _wide_flats(self, window: Window) -> Mask:
        """Return the open sea, and the flats that lead from it to the shore."""
        from scipy.ndimage import binary_dilation, minimum_filter

        reach_cells = _INLET_REACH * self._offshore_cells
        around = window.grown(self._offshore_cells + reach_cells)
        flat = is_at_sea_level(self._elevation_model.without_trees.read(around).ground)
        offshore = minimum_filter(flat, 2 * self._offshore_cells + 1, mode="constant")
        sea = binary_dilation(offshore, np.ones((3, 3)), iterations=reach_cells, mask=flat)
        return sea[window.within(around)]

    @cached_property
    def _flats_are_sea(self) -> bool:
        """Whether nothing suggests that the terrain's flats at 0 m are a plain.

        They are a plain if they lie all round the terrain, as round an invented hill. They are also
        a plain if every mast stands at 0 m, or if any stands where the open sea would be.
        """
        terrain = self._terrain
        if terrain.is_copernicus:  # whose makers set the sea, and only the sea, to 0 m
            return True
        if terrain.below_sea_level == "sea":
            return True
        if terrain.missing != "sea" and all(map(_has_rim_at_sea_level, terrain.dem)):
            return False
        every_mast_is_low = True
        for lon, lat in {(mast.lon, mast.lat) for mast in self.masts}:
            ground_m, quality = self._elevation_model.ground_at(lon, lat)
            if quality == MISSING or not is_at_sea_level(ground_m):
                every_mast_is_low = False
                continue
            near = Window.around(*self._grid.row_col(lon, lat)).grown(self._offshore_cells)
            if is_at_sea_level(self._elevation_model.without_trees.read(near).ground).all():
                return False
        return not every_mast_is_low


def is_at_sea_level(ground_m: Floats | float) -> Mask:
    return np.abs(ground_m) < _SEA_LEVEL_TOLERANCE_M


def _has_rim_at_sea_level(tile: Tile) -> bool:
    """Tell whether nearly all the outermost cells of a file are at 0 m."""
    rows, cols = tile.shape
    inner = Window(1, 1, rows - 1, cols - 1)
    edges = (
        Window(0, 0, inner.top, cols),
        Window(inner.bottom, 0, rows, cols),
        Window(0, 0, rows, inner.left),
        Window(0, inner.right, rows, cols),
    )
    rim_m = np.concatenate([tile.sample(edge) for edge in edges])
    return bool(is_at_sea_level(rim_m).mean() >= _PLAIN_RIM_SHARE)
