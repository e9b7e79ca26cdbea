"""Vector data on the grid: footprints, zones, boundaries and points of demand."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.features import rasterize

from visada.propagation.checks import Floats
from visada.terrain.grid import Grid, Window, transformer
from visada.terrain.tiles import without_georeference_warning

Geometries = NDArray[np.object_]

_MAX_SEGMENT_DEG = 0.01
_MAX_SEGMENT_PROJECTED = 1000
_SMALL_SHAPE_CELLS = 2


@dataclass(frozen=True, eq=False)
class Shapes:
    """Geometries in a CRS, each with one number."""

    geometries: Geometries
    values: Floats
    crs: CRS

    def to_crs(self, crs: CRS) -> "Shapes":
        move = transformer(self.crs, crs).transform
        return Shapes(shapely.transform(self.geometries, move, interleaved=False), self.values, crs)

    def densified(self) -> "Shapes":
        """Return the shapes with long sides cut up, since those bend in another projection."""
        max_length = _MAX_SEGMENT_DEG if self.crs.is_geographic else _MAX_SEGMENT_PROJECTED
        return Shapes(shapely.segmentize(self.geometries, max_length), self.values, self.crs)

    def burn(self, grid: Grid, window: Window, keep_small: bool = False) -> Floats:
        """Return the highest value over each cell's centre, or 0. The CRS must be the grid's.

        With `keep_small`, a shape that covers no centre counts in the cell that holds its middle.
        """
        raster = np.zeros(window.shape, np.float32)
        nearby = self._tree.query(window_box(grid, window))
        if nearby.size:
            lowest_first = nearby[np.argsort(self.values[nearby], kind="stable")]
            geometries = self.geometries[lowest_first]
            values = self.values[lowest_first]
            shapes = zip(geometries, values.tolist(), strict=True)
            with without_georeference_warning():  # its own filter is not safe among threads
                rasterize(shapes, out=raster, transform=grid.transform(window))
            if keep_small:
                _burn_small(geometries, values, grid, window, raster)
        return raster

    def holding(self, x: Floats, y: Floats) -> NDArray[np.intp]:
        """Return the indices of the geometries that cover one point."""
        return self._tree.query(shapely.Point(x, y), predicate="intersects")

    def cover(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Return whether any geometry covers each of many points."""
        covered = np.zeros(len(x), bool)
        points, _ = self._tree.query(shapely.points(x, y), predicate="intersects")
        covered[points] = True
        return covered

    def cut(self, line: shapely.Geometry) -> tuple[Geometries, Floats]:
        """Return each piece of a line that lies in a geometry, and that geometry's value."""
        crossed = self._tree.query(line, predicate="intersects")
        inside = shapely.intersection(shapely.make_valid(self.geometries[crossed]), line)
        pieces, owner = shapely.get_parts(inside, return_index=True)
        is_line = shapely.length(pieces) > 0
        return pieces[is_line], self.values[crossed[owner[is_line]]]

    def outline_points(
        self, line: shapely.Geometry, within: float, step: float
    ) -> tuple[Geometries, Floats]:
        """Return points along the outlines that come near a line, and their geometries' values."""
        near = self._tree.query(line, predicate="dwithin", distance=within)
        outlines = shapely.segmentize(shapely.boundary(self.geometries[near]), step)
        xy, owner = shapely.get_coordinates(outlines, return_index=True)
        return shapely.points(xy), self.values[near[owner]]

    def nearest(self, points: Geometries, within: float) -> NDArray[np.intp]:
        """Return the index of the geometry that is nearest to each point; -1 if none is near."""
        found = np.full(len(points), -1)
        near, geometries = self._tree.query_nearest(points, within, all_matches=False)
        found[near] = geometries
        return found

    def fingerprint(self) -> str:
        """Return a text that changes when the geometries or their values do."""
        digest = hashlib.sha256(shapely.get_coordinates(self.geometries).tobytes())
        digest.update(self.values.tobytes())
        return digest.hexdigest()

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The convex hull of all the geometries."""
        return shapely.multipoints(shapely.get_coordinates(self.geometries)).convex_hull

    def surroundings(self, max_gap: float) -> shapely.Geometry:
        """Return the land that the geometries cover, with the narrower gaps between them."""
        centroids = shapely.get_coordinates(shapely.centroid(self.geometries)).T
        west, south = np.unique(np.floor(centroids / max_gap), axis=1) * max_gap
        squares = shapely.union_all(shapely.box(west, south, west + max_gap, south + max_gap))
        grown = squares.buffer(max_gap, join_style="mitre")
        closed = grown.buffer(-max_gap / 2, join_style="mitre")
        return closed.intersection(self.outline)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometries)


def window_box(grid: Grid, window: Window) -> shapely.Polygon:
    """Return a window's rectangle, in the grid's CRS."""
    (west, east), (south, north) = grid.bounds(window)
    return shapely.box(west, south, east, north)


def _burn_small(
    geometries: Geometries, values: Floats, grid: Grid, window: Window, raster: Floats
) -> None:
    """Burn each small shape into the cell that holds its middle, if it misses that one's centre."""
    x, y = shapely.get_coordinates(shapely.point_on_surface(geometries)).T
    rows, cols = np.round(grid.row_col_of(x, y))
    misses_centre = ~shapely.intersects_xy(geometries, *grid.xy(rows, cols))
    is_small = shapely.area(geometries) < _SMALL_SHAPE_CELLS * grid.cell**2
    in_rows = (window.top <= rows) & (rows < window.bottom)
    in_cols = (window.left <= cols) & (cols < window.right)
    lost = misses_centre & is_small & in_rows & in_cols
    cells = (rows[lost] - window.top).astype(int), (cols[lost] - window.left).astype(int)
    np.maximum.at(raster, cells, values[lost])
