"""The metric grid on which everything is traced and drawn, and the places of antennas on it.

Cells have fixed numbers that do not depend on any map's extent, so a mast's trace stays valid when
the network around it grows. A whole row or column number is a cell's centre.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Geod, Transformer
from rasterio.transform import Affine

from visada._jit.compiler import inlined
from visada.propagation.checks import Floats
from visada.propagation.foliage import Foliage

WGS84 = CRS.from_epsg(4326)
GEOD = Geod(ellps="WGS84")

_PROBE_M = 100  # the step over which a projection's scale is measured
_SQUARE_CELLS = 512
_UTM_NORTH_EPSG = 32601
_UTM_SOUTH_EPSG = 32701
HALF_STEP = 0.499
"""The steps skipped at each end of a path, so that an antenna's own cell does not block it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class AntennaPosition:
    """One antenna position. All sectors that share it share one trace."""

    lat: float
    lon: float
    height_m: float
    datum: str = "ground"
    """What the height is above: "ground", "roof" or "sea"."""

    def amsl_m(self, ground_amsl_m: float, roof_m: float) -> float:
        """Return the height above sea level, given the ground's and the roof's above the ground."""
        datums_amsl_m = {"ground": ground_amsl_m, "roof": ground_amsl_m + roof_m, "sea": 0}
        return self.height_m + datums_amsl_m[self.datum]


class NamedPosition(NamedTuple):
    """A row of a table of places, such as subscribers or candidate sites."""

    name: str
    position: AntennaPosition
    source_ref: str
    """The file and line that it came from."""


ONE_SITE_M = 15.0
"""Antennas closer than this are on one site, and couple through their gains at 90 degrees."""


class Window(NamedTuple):
    """A rectangle of cells. The bottom row and right column lie just outside it."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def around(cls, rows: ArrayLike, cols: ArrayLike) -> "Window":
        """Return the smallest window with the cells on both sides of each position."""
        top = math.floor(np.min(rows))
        left = math.floor(np.min(cols))
        bottom = math.floor(np.max(rows)) + 2
        right = math.floor(np.max(cols)) + 2
        return cls(top, left, bottom, right)

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def centre(self) -> tuple[float, float]:
        """The row and the column of its middle."""
        return (self.top + self.bottom) / 2, (self.left + self.right) / 2

    @property
    def spans(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Where its rows start and stop, and its columns: a window as rasterio takes it."""
        return (self.top, self.bottom), (self.left, self.right)

    def overlap(self, other: "Window") -> "Window":
        """Return the cells that lie in both windows. If there are none, its size is 0."""
        return Window(
            max(self.top, other.top),
            max(self.left, other.left),
            min(self.bottom, other.bottom),
            min(self.right, other.right),
        )

    def union(self, other: "Window") -> "Window":
        """Return the smallest window that holds both."""
        return Window(
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def coarsened(self, step: int) -> "Window":
        """Return a window that covers this one, on a grid whose cells are `step` times as wide."""
        return Window(*(edge // step for edge in self)).grown(1)

    def grown(self, cells: int) -> "Window":
        return Window(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Return where this window lies in an array that holds `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        cols = slice(self.left - outer.left, self.right - outer.left)
        return rows, cols

    def blocks(self, width: int) -> Iterator["Window"]:
        """Yield this window in squares, from its upper left corner. The last ones are cut short."""
        for top in range(self.top, self.bottom, width):
            for left in range(self.left, self.right, width):
                yield Window(top, left, top + width, left + width).overlap(self)

    def quarters(self, row: int, col: int) -> list["Window"]:
        """Return the parts that a cell's upper left corner cuts this window into."""
        quarters = (
            Window(self.top, self.left, row, col),
            Window(self.top, col, row, self.right),
            Window(row, self.left, self.bottom, col),
            Window(row, col, self.bottom, self.right),
        )
        parts = [quarter.overlap(self) for quarter in quarters]
        return [part for part in parts if part.size]

    def tiles(self, width: int) -> Iterator["Window"]:
        """Yield the whole squares of the fixed tiling that this window touches."""
        for top in range(self.top // width * width, self.bottom, width):
            for left in range(self.left // width * width, self.right, width):
                yield Window(top, left, top + width, left + width)


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """Square cells in a projected CRS. `cell`, `west` and `north` are in that CRS's unit."""

    crs: CRS
    cell: float
    west: float = 0.0
    north: float = 0.0

    @property
    def cell_m(self) -> float:
        return self.cell * self.crs.axis_info[0].unit_conversion_factor

    def transform(self, window: Window) -> Affine:
        """Return the georeference of a raster that holds a window."""
        west = self.west + window.left * self.cell
        north = self.north - window.top * self.cell
        return Affine(self.cell, 0, west, 0, -self.cell, north)

    def bounds(self, window: Window) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return a window's west and east edges, and its south and north."""
        west, north = self.xy(window.top - 0.5, window.left - 0.5)
        east, south = self.xy(window.bottom - 0.5, window.right - 0.5)
        return (float(west), float(east)), (float(south), float(north))

    def xy(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        """Return the coordinates of rows and columns in the grid's CRS."""
        x = self.west + (np.asarray(col) + 0.5) * self.cell
        y = self.north - (np.asarray(row) + 0.5) * self.cell
        return x, y

    def row_col(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        x, y = transformer(WGS84, self.crs).transform(np.asarray(lon), np.asarray(lat))
        return self.row_col_of(x, y)

    def row_col_of(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the rows and columns of coordinates in the grid's CRS."""
        row = (self.north - y) / self.cell - 0.5
        col = (x - self.west) / self.cell - 0.5
        return row, col

    def lon_lat(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        return transformer(self.crs, WGS84).transform(*self.xy(row, col))

    def metres_per_cell(self, row: float, col: float) -> Floats:
        """Return the matrix that turns steps of (row, column) into true metres east and north."""
        cells = _PROBE_M / self.cell_m
        start = self.lon_lat(np.full(4, row), np.full(4, col))
        row_moves, col_moves = cells * np.array([[1, 0, -1, 0], [0, 1, 0, -1]])
        azimuth_deg, _, length_m = GEOD.inv(*start, *self.lon_lat(row + row_moves, col + col_moves))
        azimuth_rad = np.radians(azimuth_deg)
        moves_m = length_m * np.array([np.sin(azimuth_rad), np.cos(azimuth_rad)])
        forward_m, backward_m = moves_m[:, :2], moves_m[:, 2:]
        return (forward_m - backward_m) / (2 * cells)

    def cell_km2(self, row: float, col: float) -> float:
        """Return a cell's true area."""
        return abs(float(np.linalg.det(self.metres_per_cell(row, col)))) / 1e6


def centre_lon_lat(lons: ArrayLike, lats: ArrayLike) -> tuple[float, float]:
    """Return the middle of some points' extent, which may straddle the antimeridian."""
    lons = np.ravel(lons)
    lats = np.ravel(lats)
    east_of_first_deg = wrapped_deg(lons - lons[0])
    lon = wrapped_deg(lons[0] + (east_of_first_deg.min() + east_of_first_deg.max()) / 2)
    lat = (lats.min() + lats.max()) / 2
    return float(lon), float(lat)


def wrapped_deg(angle_deg: ArrayLike) -> Floats:
    """Return the same angle, from -180 to 180 degrees."""
    return (np.asarray(angle_deg, dtype=float) + 180) % 360 - 180


def utm_zone(lon: float, lat: float) -> CRS:
    first_zone = _UTM_NORTH_EPSG if lat >= 0 else _UTM_SOUTH_EPSG
    return CRS.from_epsg(first_zone + int((lon + 180) // 6) % 60)


def transformer(source: CRS, target: CRS) -> Transformer:
    """Return a shared transformer that takes x before y."""
    return _transformer(source.srs, target.srs)


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(CRS(source).to_2d(), CRS(target).to_2d(), always_xy=True)


def by_square(rows: Floats, cols: Floats) -> list[NDArray[np.intp]]:
    """Group locations by square of the grid, and return each group's indices, row after row.

    Scattered places are read a square at a time, so that its heights stay in memory.
    """
    squares = np.array([cols, rows]) // _SQUARE_CELLS
    order = np.lexsort(squares)
    starts = np.flatnonzero(np.diff(squares[:, order]).any(axis=0)) + 1
    return np.split(order, starts) if order.size else []


class Origin(NamedTuple):
    """A mast's antenna as the start of rays: its position on the grid, and its radio parameters."""

    row: float
    col: float
    amsl_m: float
    ground_amsl_m: float
    east_per_row: float
    east_per_col: float
    north_per_row: float
    north_per_col: float
    frequency_ghz: float
    earth_radius_m: float
    clearance: float
    """The share of the first Fresnel radius that a path in line of sight keeps free."""
    foliage: Foliage = Foliage(db_per_m=0.0, max_db=0.0)
    """The foliage loss constants. They are used only where trees are not opaque."""
    roofs_m: float = 0.0
    canopy_m: float = 0.0
    cover_class: int = 0
    """The land cover around the antenna, as in `CoverHeights`. No trace reads these three."""

    @property
    def metres_per_cell(self) -> Floats:
        """The matrix that turns a step of (row, column) into metres (east, north)."""
        return np.array(
            [[self.east_per_row, self.east_per_col], [self.north_per_row, self.north_per_col]]
        )


def origin_within(origin: Origin, window: Window) -> Origin:
    """Return an origin in the coordinates of an array that covers this window."""
    return origin._replace(row=origin.row - window.top, col=origin.col - window.left)


@inlined
def metres(origin: Origin, rows: float, cols: float) -> float:
    """Return the true length of a step across the grid."""
    return math.sqrt(square_metres(origin, rows, cols))


@inlined
def square_metres(origin: Origin, rows: float, cols: float) -> float:
    """Return the square of a step's true length."""
    east_m = origin.east_per_row * rows + origin.east_per_col * cols
    north_m = origin.north_per_row * rows + origin.north_per_col * cols
    return east_m * east_m + north_m * north_m
