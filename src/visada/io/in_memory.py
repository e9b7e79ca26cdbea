"""Inputs that a program gives as objects: tables, layers and rasters."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from visada.errors import InputError, some
from visada.io.features import Features, features_of_frame
from visada.io.tables.rows import Row, Table

Input = Path | Table | Features
"""A file, or what was given in its place."""


def as_input(name: str, value: Any) -> Input:
    """Return a path, a list of rows, a DataFrame or a GeoDataFrame as the readers take it.

    The values are copied, so later changes to the object have no effect. `name` is for messages.
    """
    if isinstance(value, Table | Features):
        return value
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if hasattr(value, "to_crs"):
        return _from_geo_frame(name, value)
    if hasattr(value, "notna"):
        return _from_frame(name, value)
    if isinstance(value, Sequence) and all(isinstance(row, Mapping) for row in value):
        headers = list(dict.fromkeys(header for row in value for header in row))
        rows = {f"row {n}": map(row.get, headers) for n, row in enumerate(value, 1)}
        return _table(name, headers, rows.items())
    raise InputError(f"{name} is not a table. Give a path, a DataFrame, or a list of dictionaries.")


def path_of(source: Input) -> Path:
    """Return an input's file, or the name that stands for one in messages."""
    return source if isinstance(source, Path) else source.path


def is_raster(value: Any) -> bool:
    """Return whether a value is an xarray DataArray."""
    return hasattr(value, "dims") and hasattr(value, "coords")


def write_raster(name: str, array: Any, path: Path) -> Path:
    """Write a DataArray as a GeoTIFF, since terrain is read by windows and by other processes."""
    import rioxarray  # noqa: F401  (it gives arrays the attribute rio)
    from rioxarray.exceptions import RioXarrayError

    try:
        if array.rio.crs is None:
            raise InputError(f"{name} has no CRS. Give it one with rio.write_crs.")
        array = array.transpose(..., array.rio.y_dim, array.rio.x_dim)
        array.sortby(array.rio.y_dim, ascending=False).rio.to_raster(path, tiled=True)
    except RioXarrayError as error:
        raise InputError(
            f"{name} is not a raster with the dimensions x and y ({error})."
        ) from error
    return path


def as_toml_value(value: Any) -> Any:
    """Return a value with no tuples, paths or NumPy types in it."""
    if isinstance(value, Mapping):
        return {key: as_toml_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_toml_value(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


def _from_geo_frame(name: str, frame: Any) -> Table | Features:
    """Return points as a table with the columns lat and lon, and other shapes as a layer."""
    if frame.ndim == 1:  # a GeoSeries
        frame = frame.to_frame()
    features = features_of_frame(Path(name), frame)
    if not (frame.geom_type == "Point").all():
        return features
    fields = frame.drop(columns=frame.geometry.name)
    points = frame.geometry.to_crs(4326)
    fields = fields.assign(lat=points.y, lon=points.x)
    if points.has_z.any() and "altitude" not in fields:
        fields["altitude"] = points.z
    return _from_frame(name, fields)


def _from_frame(name: str, frame: Any) -> Table:
    """Return a DataFrame's rows. An index that has a name is a column too."""
    if frame.columns.has_duplicates:
        repeated = some(frame.columns[frame.columns.duplicated()])
        raise InputError(f"{name} has two columns called {repeated}. Rename one.")
    if all(level and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy()
    return _table(name, frame.columns, ((f"row {n}", row) for n, row in enumerate(cells, 1)))


def _table(name: str, headers: Iterable[Any], rows: Iterable[tuple[str, Iterable[Any]]]) -> Table:
    """Return the rows that are not blank. A list, such as one of channels, is joined by spaces."""

    def joined(value: Any) -> Any:
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    filled = [Row.of(f"{name}, {place}", map(joined, values)) for place, values in rows]
    filled = [row for row in filled if any(row.cells)]
    if not filled:
        raise InputError(f"{name} has no rows.")
    return Table(
        path=Path(name),
        headers=Row.of(name, headers).cells,
        rows=tuple(filled),
        dialect={"delimiter": ","},
    )
