"""What covers the land: a class for each place, and each class's height."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from visada._jit.compiler import kernel, unsigned
from visada.errors import InputError, some
from visada.propagation.checks import Floats
from visada.terrain.grid import Grid, Window
from visada.terrain.tiles import Tile

_READ_CELLS = 4096  # the side of the largest window that is read at once
_KNOT_SPACING_M = 500.0  # a projection bends by less than a centimetre over this distance
_MAX_KNOT_STRIDE = 64
Classes = NDArray[np.uint8]
"""Values of `CoverClass`, or `UNCLASSIFIED`."""

UNCLASSIFIED = 0
"""The class of a place that no map covers, and of any in a project with no land cover."""

_MAX_WINDOWS_KEPT = 256
_SURROUNDING_RADIUS_M = 100.0
_SURROUNDING_SAMPLES = 64
_BUILT_UP_SHARE = 0.03
_CLEARING_SHARE = 0.75
_GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))


def disc_samples(count: int) -> tuple[Floats, Floats]:
    """Return the azimuths, in radians, and the radii of points spread evenly over a unit disc.

    They lie on a spiral, so no grid of streets can hide between them.
    """
    turn = np.arange(count)
    return turn * _GOLDEN_ANGLE_RAD % math.tau, np.sqrt((turn + 0.5) / count)


def _surrounding_steps(tile: Tile, window: Window) -> Floats:
    """Return the steps from a place to the samples around it. Shape: (row or column, sample)."""
    azimuths_rad, radii = disc_samples(_SURROUNDING_SAMPLES)
    steps_m = _SURROUNDING_RADIUS_M * radii * np.array([np.cos(azimuths_rad), np.sin(azimuths_rad)])
    return steps_m / tile.cell_sides_m(*window.centre)[:, None]


def _classes_of_tile(
    tile: Tile, legend: "CoverLegend", rows: Floats, cols: Floats, looks_around: bool
) -> Classes:
    """Return the class that one file gives each place, or else `UNCLASSIFIED`.

    Rows and columns count from the file's upper left corner.
    """
    classes = np.full(len(rows), UNCLASSIFIED, np.uint8)
    on_tile = np.flatnonzero(_within(tile.window, rows, cols))
    if not on_tile.size:
        return classes
    rows, cols = rows[on_tile], cols[on_tile]
    for block in Window.around(rows, cols).blocks(_READ_CELLS):
        here = _within(block, rows, cols)
        if not here.any():
            continue
        window = Window.around(rows[here], cols[here]).overlap(tile.window)
        if looks_around:
            steps = _surrounding_steps(tile, window)
            window = window.grown(math.ceil(np.abs(steps).max())).overlap(tile.window)
        stored = tile.read_codes(window)
        mapped = np.full(window.shape, UNCLASSIFIED, np.uint8)
        mapped[~stored.mask] = legend.classify(stored.compressed(), tile)
        places = np.array([rows[here] - window.top, cols[here] - window.left])
        found = mapped[tuple(places.astype(np.intp))]
        if looks_around:
            _add_surroundings(mapped, places, steps, np.empty(len(CoverClass) + 1, np.intp), found)
        classes[on_tile[here]] = found
    return classes


@kernel
def _add_surroundings(
    mapped: Classes, places: Floats, steps: Floats, counts: NDArray[np.intp], classes: Classes
) -> None:
    """Change each place's class to that of the clutter around it.

    Water and forest stay. Open land in a clearing becomes forest. Any other place with some
    built-up land around it takes the commonest built-up class there.
    """
    height, width = mapped.shape
    for n in range(len(classes)):
        if classes[n] in (UNCLASSIFIED, _WATER, _FOREST):
            continue
        counts[:] = 0
        for step in range(steps.shape[1]):
            row = places[0, n] + steps[0, step]
            col = places[1, n] + steps[1, step]
            if 0 <= row < height and 0 <= col < width:
                counts[mapped[unsigned(row), unsigned(col)]] += 1
        commonest = _SUBURBAN
        built_up = 0
        for kind in range(_SUBURBAN, _FOREST):
            built_up += counts[kind]
            if counts[kind] >= counts[commonest]:
                commonest = kind
        if classes[n] == _OPEN and counts[_FOREST] >= _CLEARING_SHARE * _SURROUNDING_SAMPLES:
            classes[n] = _FOREST
        elif built_up >= _BUILT_UP_SHARE * _SURROUNDING_SAMPLES:
            classes[n] = commonest


def cells_under(tile: Tile, grid: Grid, window: Window) -> tuple[Floats, Floats]:
    """Return where the centres of a window's cells lie in a file, as flat rows and columns.

    Only a lattice of knots is projected, and the places between them are interpolated.
    """
    stride = int(np.clip(_KNOT_SPACING_M / grid.cell_m, 1, _MAX_KNOT_STRIDE))
    rows, cols = _knots_in(tile, grid, window, stride)
    if _crosses_a_seam(cols):
        stride = 1
        rows, cols = _knots_in(tile, grid, window, stride)
    return _between_knots(rows, stride, window), _between_knots(cols, stride, window)


def _within(window: Window, rows: np.ndarray, cols: np.ndarray) -> NDArray[np.bool_]:
    in_rows = (rows >= window.top) & (rows < window.bottom)
    return in_rows & (cols >= window.left) & (cols < window.right)


def _knots_in(tile: Tile, grid: Grid, window: Window, stride: int) -> tuple[Floats, Floats]:
    """Return the file's rows and columns at every `stride`th cell, to just beyond a window."""
    knots = np.mgrid[
        window.top : window.bottom + stride : stride, window.left : window.right + stride : stride
    ]
    rows, cols = tile.row_col(*grid.lon_lat(*knots))
    on_earth = np.isfinite(rows) & np.isfinite(cols)
    return np.where(on_earth, rows, np.nan), np.where(on_earth, cols, np.nan)


def _crosses_a_seam(knot_cols: Floats) -> bool:
    """Tell whether the columns jump, as they do where a map of the whole world ends."""
    steps = np.abs(np.diff(knot_cols, axis=1))
    return bool(steps.max() > 2 * steps.min() + 1)


def _between_knots(knots: Floats, stride: int, window: Window) -> Floats:
    """Return a value for each cell of a window, flat, by bilinear interpolation."""
    height, width = window.shape
    knot, step = np.divmod(np.arange(width), stride)
    across = knots[:, knot] + np.diff(knots, axis=1)[:, knot] * (step / stride)
    knot, step = np.divmod(np.arange(height), stride)
    return (across[knot] + np.diff(across, axis=0)[knot] * (step / stride)[:, None]).ravel()


class CoverClass(IntEnum):
    """The kinds of ground cover of ITU-R P.1812."""

    WATER = 1
    OPEN = 2
    SUBURBAN = 3
    URBAN = 4
    DENSE_URBAN = 5
    FOREST = 6

    @property
    def label(self) -> str:
        """Its name in a project file and in results."""
        return self.name.lower().replace("_", "-")


_WATER, _OPEN, _SUBURBAN, _, _, _FOREST = map(int, CoverClass)  # for the kernel
BUILT_UP = (CoverClass.SUBURBAN, CoverClass.URBAN, CoverClass.DENSE_URBAN)

USUAL_HEIGHTS_M = MappingProxyType(
    {
        CoverClass.WATER: 0.0,
        CoverClass.OPEN: 0.0,
        CoverClass.SUBURBAN: 10.0,
        CoverClass.URBAN: 15.0,
        CoverClass.DENSE_URBAN: 20.0,
        CoverClass.FOREST: 15.0,
    }
)
"""The representative clutter heights of ITU-R P.1812."""

SIGMA_DB = MappingProxyType(
    {
        CoverClass.WATER: 4.0,
        CoverClass.OPEN: 6.0,
        CoverClass.SUBURBAN: 7.0,
        CoverClass.URBAN: 9.0,
        CoverClass.DENSE_URBAN: 10.0,
        CoverClass.FOREST: 12.0,
    }
)
"""The spread of a predicted level's error, for an antenna well inside each class."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CoverLegend:
    """What the codes of a map stand for."""

    name: str
    """The legend's name in messages."""
    base: str = ""
    """The name of the public legend that it is based on."""
    classes: dict[int, int]
    """The `CoverClass` of each code, or `UNCLASSIFIED` for a code that means no data."""

    def classify(self, codes: np.ndarray, tile: Tile) -> Classes:
        """Return the classes of some of a raster's codes. NaN is no data. Refuse unknown ones."""
        if codes.dtype == np.uint8:  # the usual kind, for which a table is far quicker
            present = np.flatnonzero(np.bincount(codes))
            table = np.zeros(256, np.uint8)
            table[present] = self.classify(present, tile)
            return table.take(codes)
        known_codes = np.array(sorted(self.classes))
        known_classes = np.array([self.classes[code] for code in known_codes], np.uint8)
        entry = np.searchsorted(known_codes, codes).clip(max=len(known_codes) - 1)
        is_known = known_codes[entry] == codes
        unknown = np.unique(codes[~is_known & ~np.isnan(codes)])
        if len(unknown):
            listed = some(f"{code:g}" for code in unknown)
            raise InputError(
                f"{tile.path}: it holds the class code{'s' if len(unknown) > 1 else ''} {listed}, "
                f"which {self.name} does not have. Under [land_cover], name the legend that fits "
                f"the file, or give a table with every code: legend = {{ {self._base}"
                f'{unknown[0]:.0f} = "open" }}.'
            )
        return known_classes[entry] * is_known

    @property
    def _base(self) -> str:
        return f'base = "{self.base}", ' if self.base else "..., "


@dataclass(frozen=True, kw_only=True, eq=False)
class LandCover:
    """Maps of classes, and the class of everywhere else. Classes are never interpolated."""

    tiles: tuple[Tile, ...] = ()
    """Where they overlap, the first that has data counts."""
    legend: CoverLegend | None = None
    default: CoverClass | None = None
    default_is_assumed: bool = False
    heights_m: dict[CoverClass, float]
    looks_around: bool = False
    """Whether a place takes the class of its surroundings, as an antenna's clutter does."""

    @cached_property
    def around_antennas(self) -> "LandCover":
        """The same maps, read for the clutter that an antenna at each place stands in."""
        return replace(self, looks_around=True)

    @property
    def has_forest(self) -> bool:
        """Whether any place may be forest."""
        return bool(self.tiles) or self.default is CoverClass.FOREST

    @property
    def fingerprint(self) -> str:
        """A text that changes whenever the class of any location may have changed."""
        return repr(([tile.fingerprint() for tile in self.tiles], self.legend, self.default))

    def classes_at(self, lons: ArrayLike, lats: ArrayLike) -> Classes:
        """Return the class at each place."""
        cells = (tile.row_col(np.ravel(lons), np.ravel(lats)) for tile in self.tiles)
        return self._classes(cells, np.size(lons)).reshape(np.shape(lons))

    def classes_on(self, grid: Grid, rows: ArrayLike, cols: ArrayLike) -> Classes:
        """Return the class at each of some places on a grid."""
        if not self.tiles:
            return np.full(np.shape(rows), self.default or UNCLASSIFIED, np.uint8)
        return self.classes_at(*grid.lon_lat(rows, cols))

    def classes_in(self, grid: Grid, window: Window) -> Classes:
        """Return the class at the centre of each cell of a window."""
        if not self.tiles or not window.size:
            return np.full(window.shape, self.default or UNCLASSIFIED, np.uint8)
        return _classes_in(self, grid, window).copy()

    def _classes(self, cells: Iterable[tuple[Floats, Floats]], count: int) -> Classes:
        """Return the class at some places, given their rows and columns in each tile in turn."""
        classes = np.full(count, UNCLASSIFIED, np.uint8)
        for tile, (rows, cols) in zip(self.tiles, cells, strict=True):
            assert self.legend
            found = _classes_of_tile(tile, self.legend, rows, cols, self.looks_around)
            classes = np.where(classes == UNCLASSIFIED, found, classes)
        classes[classes == UNCLASSIFIED] = self.default or UNCLASSIFIED
        return classes


@lru_cache(maxsize=_MAX_WINDOWS_KEPT)  # a run passes over its map several times
def _classes_in(land_cover: LandCover, grid: Grid, window: Window) -> Classes:
    cells = (cells_under(tile, grid, window) for tile in land_cover.tiles)
    return land_cover._classes(cells, window.size).reshape(window.shape)


def by_class(values: Mapping[CoverClass, float], unclassified: float = 0.0) -> Floats:
    """Return a table that `Classes` can index. A class with no value has `unclassified`."""
    return np.array([unclassified, *(values.get(each, unclassified) for each in CoverClass)])
