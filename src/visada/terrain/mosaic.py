"""Tiles in any CRS, read by window and joined on one grid, with small voids filled."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.fill import fillnodata

from visada._jit.compiler import inlined, kernel, unsigned
from visada.propagation.checks import Floats
from visada.terrain.grid import GEOD, WGS84, Grid, Window, transformer, wrapped_deg
from visada.terrain.tiles import NO_DATA, Tile, apply, cell_steps, without_georeference_warning

Mask = NDArray[np.bool_]

MAX_VOID_M = 3000.0
MAX_VOID_CELLS = 300
Kind = Literal["ground", "surface", "clutter"]
"""Ground is interpolated and its voids are filled. A surface and clutter keep their peaks on a
coarser grid, and clutter keeps its walls upright."""
MIN_TREE_M = 1.0
BESIDE_A_WALL_M = 0.02
"""How far on either side of a step in height a path is sampled."""

_KNOT_SPACING_M = 500.0  # a projection bends a few millimetres over this distance
_MAX_KNOT_STRIDE = 32
_MAX_SPOTS_KEPT = 1024
_MAX_CELLS_READ = 16_000_000
_MAX_MISALIGNMENT_CELLS = 0.01
_SQUARE_CELLS = 512
_MAX_SQUARES_KEPT = 64
_GROUND_STEP_M = 5.0
_MIN_PEAK_M = 0.5
_MAX_STEPS_A_CELL = 6
DEGREE_M = 111_320.0


def fill_voids(heights: Floats, covered: Mask, max_cells: int) -> Mask:
    """Fill, in place and from their rims, the holes at most `max_cells` across.

    Anything larger is missing terrain, as is all that no tile has `covered`. Return which cells
    were filled.
    """
    from scipy import ndimage

    known = ~np.isnan(heights)
    labels, _ = ndimage.label(covered & ~known)
    is_small = [False]  # label 0 marks the cells in no hole
    for rows, cols in ndimage.find_objects(labels):
        is_small.append(max(rows.stop - rows.start, cols.stop - cols.start) <= max_cells)
    voids = np.array(is_small)[labels]
    if voids.any() and known.any():
        with without_georeference_warning():
            filled = fillnodata(heights.copy(), mask=known, max_search_distance=max_cells)
        heights[voids] = filled[voids]
    return voids & ~np.isnan(heights)


class SpotHeight(NamedTuple):
    height_m: float
    """NaN if the height is unknown."""
    filled: bool
    """Whether the place lies in a void that was filled."""


_UNKNOWN_HEIGHT = SpotHeight(math.nan, filled=False)


class Track(NamedTuple):
    """A line over the ground, given by knots so close that it is straight between them in
    any CRS.
    """

    along_m: Floats
    lons: Floats
    """The longitudes, unwrapped so that they do not jump at the antimeridian."""
    lats: Floats

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    @property
    def lon_lat(self) -> tuple[Floats, Floats]:
        return wrapped_deg(self.lons), self.lats

    def at(self, along_m: Floats) -> tuple[Floats, Floats]:
        """Return the longitudes and the latitudes at some distances from the start."""
        lons, lats = (np.interp(along_m, self.along_m, each) for each in (self.lons, self.lats))
        return wrapped_deg(lons), lats

    def beside(self, along_m: Floats, aside_m: Floats) -> "Track":
        """Return a track with a knot at each of some places to the right of this one.

        `aside_m` has the shape (line, distance). The knots are numbered line by line, and their
        numbers stand in for `along_m`.
        """
        lons, lats = self.at(along_m)
        ahead_deg, _, _ = GEOD.inv(lons, lats, *self.at(along_m + 1))
        right_lons, right_lats, _ = GEOD.fwd(lons, lats, ahead_deg + 90, np.ones_like(lons))
        return Track(
            np.arange(float(aside_m.size)),
            (lons + aside_m * wrapped_deg(right_lons - lons)).ravel(),
            (lats + aside_m * (right_lats - lats)).ravel(),
        )


class HeightsAlong(NamedTuple):
    """Arrays with an entry for each of some places on a track."""

    heights_m: Floats
    """NaN where the height is unknown."""
    filled: Mask
    cell_m: Floats
    """The size of the cells that gave the height; 0 where none did."""


class Mosaic:
    """Tiles read as one.

    Where they overlap, a measured height beats a filled one. Then the finer tile wins, and among
    equals the earlier one.
    """

    def __init__(self, tiles: Sequence[Tile], kind: Kind, near_lon: float) -> None:
        self.tiles = tuple(tiles)
        self._sheets: list[_Sheet] = []
        self.at = lru_cache(maxsize=_MAX_SPOTS_KEPT)(self._at)
        for tile in by_priority(tiles):
            if not any(sheet.try_to_add(tile) for sheet in self._sheets):
                self._sheets.append(_Sheet(tile, kind, near_lon))

    @classmethod
    def by_lattice(cls, tiles: Sequence[Tile], kind: Kind, near_lon: float) -> list["Mosaic"]:
        """Return a mosaic for each lattice, for heights above ground, of which the tallest wins."""
        return [cls(sheet.tiles, kind, near_lon) for sheet in cls(tiles, kind, near_lon)._sheets]

    def on_grid(self, grid: Grid, window: Window) -> tuple[Floats, Mask]:
        """Return the heights at the cells' centres (NaN if unknown), and which lie in voids."""
        (heights,), filled = self._drawn(grid, window, layers=1)
        return heights, filled

    def trees_on_grid(self, grid: Grid, window: Window) -> Floats:
        """Return three layers: the treetops, the share of each cell that is under trees, and their
        height if they were spread over it. Shape: (layer, row, column).
        """
        layers, _ = self._drawn(grid, window, layers=3)
        return layers

    def _drawn(self, grid: Grid, window: Window, layers: int) -> tuple[Floats, Mask]:
        heights = np.full((layers, *window.shape), np.nan, np.float32)
        filled = np.zeros(window.shape, bool)
        for sheet in self._sheets:
            sheet.draw(grid, window, heights, filled)
        return heights, filled

    def _at(self, lon: float, lat: float) -> SpotHeight:
        """Return the height at one place. No kernel is loaded, so checking a project is quick."""
        best = _UNKNOWN_HEIGHT
        for sheet in self._sheets:
            spot = sheet.at(lon, lat)
            if not (math.isnan(spot.height_m) or spot.filled):
                return spot
            if math.isnan(best.height_m):
                best = spot
        return best

    def along(self, track: Track, along_m: Floats) -> HeightsAlong:
        """Return the heights that `at` would give at some distances along a track."""
        count = len(along_m)
        found = HeightsAlong(np.full(count, np.nan), np.zeros(count, bool), np.zeros(count))
        for sheet in self._sheets:
            sheet.sample(track, along_m, found)
        return found

    def turning_places_m(self, track: Track) -> list[Floats]:
        """Return, for each lattice, the distances at which a track meets every crest and wall."""
        return [sheet.turning_places_m(track) for sheet in self._sheets]

    def covers(self, lon: float, lat: float) -> bool:
        return not math.isnan(self.at(lon, lat).height_m)


def by_priority(tiles: Sequence[Tile]) -> list[Tile]:
    """Return tiles in the order in which they win where they overlap."""
    return sorted(tiles, key=lambda tile: round(cell_size_m(tile), 2))


def cell_size_m(tile: Tile) -> float:
    """Return a tile's cell size from north to south."""
    return tile.cell_height * crs_unit_m(tile.crs)


def crs_unit_m(crs: CRS) -> float:
    """Return the nominal length of a CRS's unit, from north to south."""
    unit = crs.axis_info[0].unit_conversion_factor  # in metres, or else in radians
    return math.degrees(unit) * DEGREE_M if crs.is_geographic else unit


class _Sheet:
    """Tiles on one lattice. They are pasted together before interpolation, so no seam shows.

    Rows and columns count from the first tile's corner.
    """

    def __init__(self, first: Tile, kind: Kind, near_lon: float) -> None:
        self._first = first
        self._kind = kind
        self._near_lon = near_lon
        self._placed: list[tuple[Tile, Window]] = []
        self._square = lru_cache(maxsize=_MAX_SQUARES_KEPT)(self._read)
        self.try_to_add(first)

    @property
    def tiles(self) -> list[Tile]:
        return [tile for tile, _ in self._placed]

    def try_to_add(self, tile: Tile) -> bool:
        """Add a tile if its cells lie on this lattice, and tell whether they do."""
        steps = cell_steps(tile.transform)
        same_cells = np.allclose(steps, cell_steps(self._first.transform), rtol=1e-7, atol=0)
        if not same_cells or tile.crs != self._first.crs:
            return False
        half_rows, half_cols = np.array(tile.shape) / 2
        centre = self._row_col(*apply(tile.transform, half_cols, half_rows))
        corner = np.array(centre) + 0.5 - (half_rows, half_cols)
        if np.abs(corner - corner.round()).max() > _MAX_MISALIGNMENT_CELLS:
            return False
        top, left = corner.round().astype(int).tolist()
        rows, cols = tile.shape
        self._placed.append((tile, Window(top, left, top + rows, left + cols)))
        return True

    def draw(self, grid: Grid, window: Window, heights: Floats, filled: Mask) -> None:
        """Fill in the cells that are still unknown, and replace filled ones by measured ones.

        `heights` has one or more of the layers of `_layers_for_cells`.
        """
        stride = int(np.clip(_KNOT_SPACING_M / grid.cell_m, 1, _MAX_KNOT_STRIDE))
        knots = np.meshgrid(
            np.arange(window.top, window.bottom + stride, stride),
            np.arange(window.left, window.right + stride, stride),
            indexing="ij",
        )
        x, y = transformer(grid.crs, self._first.crs).transform(*grid.xy(*knots))
        if not np.isfinite(x + y).all():
            return
        rows, cols = self._row_col(x, y)
        needed = Window.around(rows, cols)
        if not self._touches(needed):
            return
        if needed.size > _MAX_CELLS_READ and max(window.shape) > stride:
            for part in window.blocks((max(window.shape) + 1) // 2):
                inside = part.within(window)
                self.draw(grid, part, heights[:, *inside], filled[inside])
            return

        peak_cells = 1
        if self._kind != "ground":
            peak_cells = max(round(grid.cell_m / cell_size_m(self._first)), 1)
        nearest = self._kind == "clutter" or peak_cells > 1
        source_window, source, voids = self._read(needed.grown(2 * (peak_cells - 1)))
        rows = rows - source_window.top
        cols = cols - source_window.left
        drawn_filled = np.ascontiguousarray(filled)  # a part of a window is not contiguous
        for target, layer in zip(heights, _layers_for_cells(source, peak_cells), strict=False):
            drawn = np.ascontiguousarray(target)
            _resample(layer, voids, rows, cols, stride, nearest, drawn, drawn_filled)
            target[:] = drawn
        filled[:] = drawn_filled

    def at(self, lon: float, lat: float) -> SpotHeight:
        x, y = transformer(WGS84, self._first.crs).transform(lon, lat)
        row, col = self._row_col(np.array(x), np.array(y))
        if not np.isfinite(row + col):
            return _UNKNOWN_HEIGHT
        window, source, voids = self._read(Window.around(row, col))
        row = row - window.top
        col = col - window.left
        closest = int(row + 0.5), int(col + 0.5)
        height_m = source[closest]
        if self._kind != "clutter" and not math.isnan(height_m):
            height_m = np.float32(_plain_bilinear(source, float(row), float(col)))
        return SpotHeight(float(height_m), bool(voids[closest]))

    def sample(self, track: Track, along_m: Floats, found: HeightsAlong) -> None:
        """Fill in the places that are still unknown, and replace filled ones by measured ones."""
        knots = self._knots(track)
        if knots is None:
            return
        wanted = np.flatnonzero(np.isnan(found.heights_m) | found.filled)
        rows, cols = (np.interp(along_m[wanted], track.along_m, each) for each in knots)
        corners = (np.floor([rows, cols]) // _SQUARE_CELLS * _SQUARE_CELLS).astype(int)
        starts = np.flatnonzero(np.diff(corners).any(axis=0)) + 1
        for run in np.split(np.arange(len(wanted)), starts) if wanted.size else ():
            top, left = corners[:, run[0]].tolist()
            square = Window(top, left, top + _SQUARE_CELLS, left + _SQUARE_CELLS)
            if not self._touches(square.grown(1)):
                continue
            window, source, voids = self._square(square)
            cells = np.array([rows[run] - window.top, cols[run] - window.left])
            closest = tuple((cells + 0.5).astype(int))
            heights_m = source[closest].astype(float)
            known = ~np.isnan(heights_m)
            if self._kind != "clutter":
                heights_m[known] = _bilinear_of_known(source, cells[:, known])
            places = wanted[run]
            better = known & (np.isnan(found.heights_m[places]) | ~voids[closest])
            found.heights_m[places[better]] = heights_m[better]
            found.filled[places[better]] = voids[closest][better]
            found.cell_m[places[better]] = cell_size_m(self._first)

    def turning_places_m(self, track: Track) -> Floats:
        """Return where a track crosses the cells' centre lines, or lies beside their walls.

        Interpolated heights bend between centre lines too, so wide cells are divided further.
        """
        knots = self._knots(track)
        if knots is None:
            return np.empty(0)
        if self._kind == "clutter":
            walls_m = np.concatenate([_crossings_m(track, each + 0.5) for each in knots])
            return np.r_[walls_m - BESIDE_A_WALL_M, walls_m + BESIDE_A_WALL_M]
        steps = np.clip(round(cell_size_m(self._first) / _GROUND_STEP_M), 1, _MAX_STEPS_A_CELL)
        return np.concatenate([_crossings_m(track, steps * each) for each in knots])

    def _knots(self, track: Track) -> tuple[Floats, Floats] | None:
        """Return the rows and the columns of a track's knots, unless it misses every tile."""
        x, y = transformer(WGS84, self._first.crs).transform(*track.lon_lat)
        if not np.isfinite(x + y).all():
            return None
        rows, cols = self._row_col(x, y)
        return (rows, cols) if self._touches(Window.around(rows, cols)) else None

    def _touches(self, window: Window) -> bool:
        return any(window.overlap(place).size for _, place in self._placed)

    def _row_col(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self._first.crs.is_geographic:  # the sheet may straddle the antimeridian
            x = wrapped_deg(x - self._near_lon) + self._near_lon
        col, row = apply(~self._first.transform, x, y)
        return row - 0.5, col - 0.5

    def _read(self, needed: Window) -> tuple[Window, Floats, Mask]:
        """Return a window around the needed cells, its heights, and its filled voids."""
        window = needed.grown(1)
        heights, covered = self._paste(window)
        voids = np.zeros(heights.shape, bool)
        if self._kind == "ground" and np.isnan(heights[covered]).any():
            max_cells = min(int(MAX_VOID_M / cell_size_m(self._first)), MAX_VOID_CELLS)
            window = window.grown(max_cells + 2)  # to see each void whole, with its rim
            heights, covered = self._paste(window)
            voids = fill_voids(heights, covered, max_cells)
        return window, heights, voids

    def _paste(self, window: Window) -> tuple[Floats, Mask]:
        """Return the tiles' heights in a window, and which cells lie on any tile."""
        heights = np.full(window.shape, np.nan, np.float32)
        covered = np.zeros(window.shape, bool)
        for tile, place in self._placed:
            part = window.overlap(place)
            if part.size:
                rows, cols = part.within(place)
                tile_heights = tile.read(Window(rows.start, cols.start, rows.stop, cols.stop))
                target = heights[part.within(window)]
                if self._kind == "clutter":
                    np.fmax(target, tile_heights, out=target)
                else:
                    np.copyto(target, tile_heights, where=np.isnan(target))
                covered[part.within(window)] = True
        return heights, covered


def _crossings_m(track: Track, values: Floats) -> Floats:
    """Return the distances at which a quantity, given at a track's knots, is a whole number."""
    lows = np.ceil(np.minimum(values[:-1], values[1:]))
    counts = (np.ceil(np.maximum(values[:-1], values[1:])) - lows).astype(int)
    leg = np.repeat(np.arange(len(counts)), counts)
    whole = lows[leg] + np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]
    share = (whole - values[leg]) / np.diff(values)[leg]
    return track.along_m[leg] + share * np.diff(track.along_m)[leg]


def _bilinear_of_known(heights: Floats, cells: Floats) -> Floats:
    """Return `bilinear` at many rows and columns, with no kernel to load."""
    top, left = cells.astype(int)
    down, across = cells - (top, left)
    corners_m = np.array([heights[top + i, left + j] for i in range(2) for j in range(2)], float)
    weights = np.array([i * j for i in (1 - down, down) for j in (1 - across, across)])
    weights[np.isnan(corners_m)] = 0
    lowest_m = np.nanmin(corners_m, axis=0)  # so that level ground stays exactly level
    return lowest_m + np.nansum((corners_m - lowest_m) * weights, axis=0) / weights.sum(axis=0)


def _layers_for_cells(heights: Floats, side_cells: int) -> Iterator[Floats]:
    """Yield the layers of `Mosaic.trees_on_grid`, for cells that are so many times as wide."""
    yield _with_narrow_peaks_widened(heights, side_cells) if side_cells > 1 else heights
    is_tree = heights >= MIN_TREE_M
    for amounts in (is_tree.astype(np.float32), np.where(is_tree, heights, np.float32(0))):
        yield _mean_in_squares(amounts, side_cells) if side_cells > 1 else amounts


def _with_narrow_peaks_widened(heights: Floats, side_cells: int) -> Floats:
    """Return heights in which cells that far apart can miss no wall, tower or tree.

    Wider things stay as they are: to widen them too would close the streets between them.
    """
    from scipy.ndimage import grey_opening, maximum_filter

    known = np.nan_to_num(heights, nan=NO_DATA)
    is_narrow = known > grey_opening(known, side_cells) + _MIN_PEAK_M
    peaks = maximum_filter(np.where(is_narrow, known, NO_DATA), side_cells)
    return np.where(peaks > known, peaks, heights)


def _mean_in_squares(amounts: Floats, side_cells: int) -> Floats:
    from scipy.ndimage import uniform_filter

    # Running sums leave rounding errors beside a forest.
    return uniform_filter(amounts, side_cells).round(5)


def _plain_bilinear(heights: Floats, row: float, col: float) -> float:
    """Return the height between four cells. Unknown ones are left out, never averaged in."""
    i = int(row)
    j = int(col)
    upper_m = heights[i, j] + (col - j) * (float(heights[i, j + 1]) - heights[i, j])
    lower_m = heights[i + 1, j] + (col - j) * (float(heights[i + 1, j + 1]) - heights[i + 1, j])
    if not math.isnan(upper_m + lower_m):
        return upper_m + (row - i) * (lower_m - upper_m)
    total_m = 0.0
    total_weight = 0.0
    for down in range(2):
        for across in range(2):
            height_m = float(heights[i + down, j + across])
            if not math.isnan(height_m):
                row_weight = row - i if down else 1 - row + i
                col_weight = col - j if across else 1 - col + j
                weight = row_weight * col_weight
                total_m += weight * height_m
                total_weight += weight
    return total_m / total_weight


bilinear = kernel(_plain_bilinear)
_inlined_bilinear = inlined(_plain_bilinear)


@kernel
def _resample(
    source: Floats,
    voids: Mask,
    knot_rows: Floats,
    knot_cols: Floats,
    stride: int,
    nearest: bool,
    heights: Floats,
    filled: Mask,
) -> None:
    """Give each unknown cell of `heights` its height in `source`, and mark those in voids.

    A cell that an earlier source could only fill takes this one's height, if that is measured.
    Only every `stride`th row and column, the knots, has been projected into the source. The cells
    between them find their positions by interpolation.
    """
    for i in range(heights.shape[0]):
        for knot_j in range(0, heights.shape[1], stride):
            first_row, row_step = _position_and_step(knot_rows, stride, i, knot_j)
            first_col, col_step = _position_and_step(knot_cols, stride, i, knot_j)
            for steps in range(min(stride, heights.shape[1] - knot_j)):
                cell = unsigned(i), unsigned(knot_j + steps)
                row = first_row + steps * row_step
                col = first_col + steps * col_step
                is_known = not math.isnan(heights[cell])
                if is_known and not filled[cell]:
                    continue
                closest = unsigned(row + 0.5), unsigned(col + 0.5)
                if is_known and (voids[closest] or math.isnan(source[closest])):
                    continue
                filled[cell] = voids[closest]
                if nearest or math.isnan(source[closest]):
                    heights[cell] = source[closest]
                else:
                    heights[cell] = _inlined_bilinear(source, row, col)


@inlined
def _position_and_step(knots: Floats, stride: int, i: int, j: int) -> tuple[float, float]:
    """Return one coordinate of a cell in a column of knots, and its step to the next cell."""
    top = i // stride
    left = j // stride
    right = left + 1
    down = i % stride / stride
    position = knots[top, left] + down * (knots[top + 1, left] - knots[top, left])
    next_position = knots[top, right] + down * (knots[top + 1, right] - knots[top, right])
    return position, (next_position - position) / stride
