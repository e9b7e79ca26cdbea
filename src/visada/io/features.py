"""A layer's features, and keeping the shapes that a job can use."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely import GeometryType

from visada.errors import InputError
from visada.io.text import remark
from visada.terrain.shapes import Geometries

ShapeKinds = tuple[int, ...]
POINTS: ShapeKinds = (GeometryType.POINT, GeometryType.MULTIPOINT)
LINES: ShapeKinds = (GeometryType.LINESTRING, GeometryType.MULTILINESTRING)
POLYGONS: ShapeKinds = (GeometryType.POLYGON, GeometryType.MULTIPOLYGON)

_KIND_WORDS = {
    GeometryType.POINT: "point",
    GeometryType.LINESTRING: "line",
    GeometryType.POLYGON: "polygon",
}
_MAX_LON_LAT_DEG = (360, 90)
_MAX_PROJECTED = 1e9


@dataclass(frozen=True, eq=False, kw_only=True)
class Features:
    """A layer's shapes and fields. A feature that has no shape has None."""

    path: Path
    geometries: Geometries
    columns: dict[str, NDArray[Any]]
    crs: CRS
    numbers: NDArray[np.intp]
    """Each feature's number in its file, from 1."""
    datums: NDArray[np.str_]
    """What each shape's third coordinate is above: "ground", "sea", or "" if that is not said."""
    warnings: tuple[str, ...] = ()
    """Warnings about what was left out or repaired while reading."""

    def __str__(self) -> str:
        return str(self.path)

    def column(self, *names: str) -> str | None:
        """Return the first column with one of these names, in any case."""
        by_lower_case = {name.lower(): name for name in self.columns}
        for name in names:
            if name.lower() in by_lower_case:
                return by_lower_case[name.lower()]
        return None

    def source_refs(self, which: NDArray[np.bool_] | slice = slice(None)) -> list[str]:
        return [f"{self.path}, feature {number}" for number in self.numbers[which].tolist()]

    def remarking(self, which: NDArray[np.bool_], sentence: str, remedy: str = "") -> "Features":
        """Return the same features, with a warning about some of them, if there are any."""
        warnings = remark(self.source_refs(which), sentence, remedy)
        return dataclasses.replace(self, warnings=(*self.warnings, *warnings))

    def without(self, which: NDArray[np.bool_], sentence: str, remedy: str = "") -> "Features":
        """Return the other features, with a warning that says why these are left out."""
        return dataclasses.replace(
            self.remarking(which, sentence, remedy),
            geometries=self.geometries[~which],
            columns={name: values[~which] for name, values in self.columns.items()},
            numbers=self.numbers[~which],
            datums=self.datums[~which],
        )

    def with_geometries(self, geometries: Geometries) -> "Features":
        return dataclasses.replace(self, geometries=geometries)

    def altitudes_m(self) -> NDArray[np.float64]:
        """Return each shape's highest third coordinate, or 0 if it has none."""
        altitudes_m = np.full(len(self.geometries), np.nan)
        raised = np.flatnonzero(shapely.has_z(self.geometries))
        xyz, at = shapely.get_coordinates(
            self.geometries[raised], include_z=True, return_index=True
        )
        np.fmax.at(altitudes_m, raised[at], xyz[:, 2])
        return np.nan_to_num(altitudes_m)


def kind_words(kinds: ShapeKinds) -> list[str]:
    return [word for kind, word in _KIND_WORDS.items() if kind in kinds]


def named(kinds: ShapeKinds) -> str:
    """Return the kinds for a message, as in "line or polygon"."""
    return " or ".join(kind_words(kinds))


def of_kinds(features: Features, kinds: ShapeKinds, *, may_mix: bool) -> Features:
    """Return the features of these kinds, or with no shape. A collection keeps its matching parts.

    Any other feature raises an error or, if the format `may_mix` kinds, is left out with a warning.
    """
    geometries = features.geometries.copy()
    geometries[shapely.is_empty(geometries)] = None
    has_lost_parts = np.zeros(len(geometries), bool)
    for at in np.flatnonzero(shapely.get_type_id(geometries) == GeometryType.GEOMETRYCOLLECTION):
        parts = _simple_parts(geometries[at])
        wanted = [part for part in parts if shapely.get_type_id(part) in kinds]
        if wanted:
            geometries[at] = _joined(wanted)
            has_lost_parts[at] = len(wanted) < len(parts)
    is_other = ~np.isin(shapely.get_type_id(geometries), (*kinds, GeometryType.MISSING))
    if is_other.any() and not may_mix:
        raise InputError(
            f"{features.source_refs(is_other)[0]}: the layer must hold only {named(kinds)} shapes. "
            "Remove the others."
        )
    return (
        features.with_geometries(geometries)
        .remarking(has_lost_parts, f"its parts that are not a {named(kinds)} are left out.")
        .without(is_other, f"this is not a {named(kinds)}, and is left out.")
    )


def drawn(features: Features) -> Features:
    """Return the features that have a shape."""
    is_missing = shapely.is_missing(features.geometries)
    return features.without(is_missing, "this has no shape that can be read, and is left out.")


def repaired(features: Features) -> Features:
    """Return valid polygons that cover everything within their outer rings, except the holes.

    An invalid one would lose land when its sides are cut up, or where its parts overlap.
    """
    is_invalid = ~shapely.is_valid(features.geometries)
    if not is_invalid.any():
        return features
    geometries = features.geometries.copy()
    has_flawed_part = np.zeros(len(geometries), bool)  # parts that only touch or overlap are sound
    for at in np.flatnonzero(is_invalid):
        parts = _simple_parts(geometries[at])
        has_flawed_part[at] = not shapely.is_valid(parts).all()
        geometries[at] = shapely.union_all([_made_valid(part) for part in parts])
    has_no_area = shapely.is_empty(geometries)
    return (
        features.with_geometries(geometries)
        .remarking(
            has_flawed_part & ~has_no_area,
            "the polygon is not valid, and is repaired: all that it encloses counts.",
        )
        .without(has_no_area, "the polygon has no area, and is left out.")
    )


def _made_valid(polygon: shapely.Polygon) -> shapely.Geometry:
    """Return a polygon's outer ring minus its holes.

    If a hole was listed first, they are swapped.
    """
    valid = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    if not valid.is_empty:
        return valid
    pieces = _simple_parts(shapely.make_valid(polygon, method="linework"))
    return shapely.MultiPolygon([piece for piece in pieces if piece.area])


def require_on_earth(features: Features) -> None:
    max_x_y = _MAX_LON_LAT_DEG if features.crs.is_geographic else _MAX_PROJECTED
    if not np.all(np.abs(shapely.get_coordinates(features.geometries)) <= max_x_y):
        raise InputError(
            f"{features.path}: some coordinates are off the Earth in its CRS, "
            f"{features.crs.name}. Assign it the right one, with longitude first."
        )


def require_shapes(features: Features, kinds: ShapeKinds) -> None:
    shapes = features.geometries[~shapely.is_missing(features.geometries)]
    if not len(shapes) or (kinds != POINTS and not shapely.length(shapes).any()):
        problem = f"the layer is empty of {named(kinds)} shapes. Draw at least one."
        raise InputError("\n  ".join((f"{features.path}: {problem}", *features.warnings)))


def _simple_parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    """Return the points, lines and polygons of a shape, however deep they lie."""
    if not hasattr(shape, "geoms"):
        return [] if shape.is_empty else [shape]
    return [simple for part in shape.geoms for simple in _simple_parts(part)]


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    """Combine simple shapes into one. If there are lines too, a polygon becomes its outline."""
    type_ids = shapely.get_type_id(parts)
    if np.isin(type_ids, POINTS).all():
        return shapely.multipoints(parts)
    if np.isin(type_ids, POLYGONS).all():
        return shapely.multipolygons(parts)
    lines = np.where(np.isin(type_ids, LINES), parts, shapely.boundary(parts))
    return shapely.multilinestrings(shapely.get_parts(lines))


def features_of_frame(path: Path, frame: Any) -> Features:
    """Return a copy of a GeoDataFrame's shapes and fields."""
    if frame.crs is None:
        raise InputError(f"{path} has no CRS. Give it one with set_crs.")
    fields = frame.drop(columns=frame.geometry.name)
    return Features(
        path=path,
        geometries=frame.geometry.to_numpy().copy(),
        columns={str(header): fields[header].to_numpy().copy() for header in fields},
        crs=CRS(frame.crs),
        numbers=np.arange(1, len(frame) + 1),
        datums=np.full(len(frame), ""),
    )
