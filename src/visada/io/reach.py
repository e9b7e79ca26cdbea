"""The ground that a study needs, which decides what is downloaded and what lidar is read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from visada.terrain.grid import WGS84, wrapped_deg
from visada.terrain.shapes import Shapes

_METRES_PER_DEG = 110_500  # the shortest length of a degree of latitude
_MARGIN_M = 300  # the cells around a mast, and a tile's edge that its neighbour holds


class Square(NamedTuple):
    """A tile, by its south-west corner."""

    west: float
    south: float
    side_deg: float

    @property
    def north_south(self) -> str:
        return f"{'S' if self.south < 0 else 'N'}{abs(self.south):02.0f}"

    @property
    def east_west(self) -> str:
        return f"{'W' if self.west < 0 else 'E'}{abs(self.west):03.0f}"

    @property
    def outline(self) -> shapely.Polygon:
        return shapely.box(
            self.west, self.south, self.west + self.side_deg, self.south + self.side_deg
        )


class Reach(NamedTuple):
    """The ground that a study needs: around its locations, and between them."""

    lon_lats: Sequence[tuple[float, float]]
    around_m: float

    def with_shapes(self, shapes: Shapes | None) -> "Reach":
        if not shapes:
            return self
        corners = shapely.get_coordinates(shapely.convex_hull(shapes.to_crs(WGS84).geometries))
        return self._replace(lon_lats=[*self.lon_lats, *map(tuple, corners.tolist())])

    @property
    def outline(self) -> shapely.Polygon:
        """A polygon of longitude and latitude. It may pass 180°, so as to stay in one piece."""
        lons, lats = np.transpose(self.lon_lats)
        lons = lons[0] + wrapped_deg(lons - lons[0])
        high_deg = (self.around_m + _MARGIN_M) / _METRES_PER_DEG
        wide_deg = high_deg / np.cos(np.radians(np.minimum(np.abs(lats) + high_deg, 89)))
        boxes = shapely.box(lons - wide_deg, lats - high_deg, lons + wide_deg, lats + high_deg)
        return shapely.convex_hull(shapely.geometrycollections(boxes))

    def squares(self, side_deg: float) -> list[Square]:
        """Return the squares of a worldwide tiling that it touches, from the south-west."""
        outline = self.outline
        west, south, east, north = (math.floor(edge / side_deg) for edge in outline.bounds)
        candidates = [
            Square(col * side_deg, row * side_deg, side_deg)
            for row in range(south, north + 1)
            for col in range(west, east + 1)
            if -90 <= row * side_deg < 90
        ]
        return [
            square._replace(west=(square.west + 180) % 360 - 180)
            for square in candidates
            if square.outline.intersects(outline)
        ]
