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

Geometries = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Shapes:
    """Geometries in a CRS, each with one number."""

    geometries: Geometries
    values: Floats
    crs: CRS

    def to_crs(self, crs: CRS) -> "Shapes":
        move = transformer(self.crs, crs).transform
        return Shapes(shapely.transform(self.geometries, move, interleaved=False), self.values, crs)

    def burn(self, grid: Grid, window: Window) -> Floats:
        """Return the highest value over each cell's centre, or 0. The CRS must be the grid's."""
        x, y = grid.bounds(window)
        near = self._tree.query(shapely.box(x[0], y[0], x[1], y[1]))
        out = np.zeros(window.shape, np.float32)
        if near.size:
            near = near[np.argsort(self.values[near], kind="stable")]
            pairs = zip(self.geometries[near], self.values[near].tolist(), strict=True)
            rasterize(pairs, out=out, transform=grid.transform(window))
        return out

    def holding(self, x: Floats, y: Floats) -> NDArray[np.intp]:
        """Return the indices of the geometries that cover one point."""
        return self._tree.query(shapely.Point(x, y), predicate="intersects")

    def fingerprint(self) -> str:
        digest = hashlib.sha256(shapely.get_coordinates(self.geometries).tobytes())
        digest.update(self.values.tobytes())
        return digest.hexdigest()

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The convex hull of all the geometries."""
        return shapely.multipoints(shapely.get_coordinates(self.geometries)).convex_hull

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometries)
