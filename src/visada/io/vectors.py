"""GIS files, through GDAL. Each feature is read, or named in a warning."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from visada.errors import InputError, some
from visada.files import plain_path
from visada.io.archives import (
    JSON_SUFFIXES,
    LAYER_SUFFIXES,
    PARQUET_SUFFIXES,
    content_suffix,
    file_on_disk,
    find_datasets,
    gdal_path,
    only_file,
    read_bytes,
    starts_as_json,
    unread_files,
)
from visada.io.features import (
    POINTS,
    POLYGONS,
    Features,
    ShapeKinds,
    drawn,
    kind_words,
    named,
    of_kinds,
    repaired,
    require_on_earth,
    require_shapes,
)
from visada.io.kml import read_kml
from visada.io.text import MAX_TEXT_BYTES, read_text
from visada.running import Run
from visada.words import counted


class _Layer(NamedTuple):
    path: Path
    source: str | bytes
    """What GDAL opens."""
    name: str
    shape_type: str


def read_gdal_layer(
    paths: Sequence[Path], kinds: ShapeKinds, name: str | None, max_features: int | None
) -> Features:
    """Return the layer of this name, or else the only one in these files that could be meant."""
    from pyogrio.raw import read

    layers = [layer for path in paths for layer in _layers_of_shapes(path)]
    layer = _choose(paths[0], layers, kinds, name)
    path = layer.path
    with _explaining(path), plain_path(layer.source) as source:
        one_too_many = max_features and max_features + 1
        meta, _, wkb, values = read(source, _key(layer), max_features=one_too_many)
    if wkb is None or not len(wkb):
        raise InputError(f"{path}: the layer is empty. Draw at least one {named(kinds)}.")
    if len(wkb) == one_too_many:
        raise InputError(f"{path}: it has more than the limit of {max_features:,} rows. Split it.")
    crs = CRS(meta["crs"]) if meta["crs"] else None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{path}: the layer has no CRS. Assign it one, and save it again.")
    others = [] if name else [other for other in layers if other is not layer]
    return Features(
        path=path,
        geometries=shapely.from_wkb(wkb, on_invalid="fix"),
        columns=dict(zip(meta["fields"], values, strict=True)),
        crs=crs,
        numbers=np.arange(1, len(wkb) + 1),
        datums=np.full(len(wkb), ""),
        warnings=(*_unread_layer_warnings(layer, others), *_skipped_warnings(layer, len(wkb))),
    )


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise InputError(
            f"{path}: cannot be read as a GIS layer ({error}). Open it in QGIS, and export it "
            "again."
        ) from error


def _layers_of_shapes(path: Path) -> list[_Layer]:
    from pyogrio import list_layers

    source = _source(path)
    with _explaining(path), plain_path(source) as plain:
        layers = list_layers(plain)
    return [_Layer(path, source, name, shape_type) for name, shape_type in layers if shape_type]


def _source(path: Path) -> str | bytes:
    on_disk = file_on_disk(path)
    if _is_json(path) and on_disk.stat().st_size <= MAX_TEXT_BYTES:
        return read_text(path).text.encode()  # GDAL reads only UTF-8
    return gdal_path(path)


def _is_json(path: Path) -> bool:
    return content_suffix(path) in JSON_SUFFIXES or starts_as_json(path)


def _key(layer: _Layer) -> str | None:
    """Return what GDAL finds a layer by. GeoJSON in memory has a new name at each opening."""
    return None if _is_json(layer.path) else layer.name


def _choose(path: Path, layers: list[_Layer], kinds: ShapeKinds, name: str | None) -> _Layer:
    path = file_on_disk(path)
    if not layers:
        raise InputError(f"{path}: the file is empty of shapes. Draw at least one {named(kinds)}.")
    if name:
        fitting = [
            layer for layer in layers if layer.name.lower() == name.lower() or not _key(layer)
        ]
        if not fitting:
            raise InputError(f'{path}: there is no layer "{name}". Use {_listed(layers)}.')
        return fitting[0]
    words = kind_words(kinds)
    fitting = [layer for layer in layers if any(word in layer.shape_type.lower() for word in words)]
    candidates = fitting or layers
    if len(candidates) > 1:
        raise InputError(
            f"{path}: there are {len(candidates)} layers that could be meant "
            f"({_listed(candidates)}). Save the one {named(kinds)} layer that you need in a file "
            "of its own."
        )
    return candidates[0]


def _title(layer: _Layer) -> str:
    return _key(layer) or layer.path.stem


def _listed(layers: list[_Layer]) -> str:
    return some(map(_title, layers))


def _unread_layer_warnings(chosen: _Layer, others: list[_Layer]) -> Iterator[str]:
    from pyogrio import read_info

    unread = []
    for layer in others:
        with _explaining(layer.path), plain_path(layer.source) as source:
            count = read_info(source, _key(layer), force_feature_count=True)["features"]
        if count:
            unread.append(f"{_title(layer)} ({counted(count, 'feature')})")
    if unread:
        yield (
            f'{file_on_disk(chosen.path)}: the layer "{_title(chosen)}" is read, and not '
            f"{some(unread)}."
        )


def _skipped_warnings(layer: _Layer, read_count: int) -> Iterator[str]:
    """Yield a warning about the entries in a GeoJSON file that GDAL skips silently."""
    if not (_is_json(layer.path) and isinstance(layer.source, bytes)):
        return
    if max(map(layer.source.count, (b'"geometry"', b'"coordinates"'))) <= read_count:
        return  # this spares a valid file a second reading
    try:
        skipped_count = len(json.loads(layer.source)["features"]) - read_count
    except (ValueError, KeyError, TypeError):
        return  # it is not a plain collection of features
    if skipped_count > 0:
        yield (
            f"{layer.path}: entries that are not features are left out ({skipped_count:,} in all). "
            'Give each "type": "Feature" and a "geometry".'
        )


def _read_parquet(path: Path) -> Features:
    """Read GeoParquet, for which the GDAL that comes with pyogrio has no driver."""
    import pyarrow as pa  # slow to import
    from pyarrow.parquet import ParquetFile

    try:
        table = ParquetFile(pa.BufferReader(read_bytes(path))).read()
        geo = json.loads((table.schema.metadata or {})[b"geo"])
        columns = {name: table[name].to_pylist() for name in table.column_names}
        geometries = shapely.from_wkb(columns.pop(geo["primary_column"]), on_invalid="fix")
        crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")
    except (ValueError, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: cannot be read as GeoParquet with shapes in WKB ({error}). Export it again."
        ) from error
    if crs is None:
        raise InputError(f"{path}: the layer has no CRS. Assign it one, and save it again.")
    return Features(
        path=path,
        geometries=geometries,
        columns={name: np.fromiter(cells, object) for name, cells in columns.items()},
        crs=CRS.from_user_input(crs),
        numbers=np.arange(1, len(table) + 1),
        datums=np.full(len(table), ""),
    )


def read_features(
    source: Any, kinds: ShapeKinds, layer: str | None = None, max_features: int | None = None
) -> Features:
    """Return a layer's features of these kinds. Polygons that stand for areas are made valid.

    With no `layer` named, the file must have only one that could be meant. Only among points may
    a feature have no shape, since its fields may give its position.
    """
    others: list[Path] = []
    if isinstance(source, Features):
        features = of_kinds(source, kinds, may_mix=False)
    elif not isinstance(source, Path):
        raise InputError(f"{source.path}: it has no {named(kinds)}. Give a GeoDataFrame of them.")
    else:
        paths, others = find_datasets(source, LAYER_SUFFIXES)
        if content_suffix(paths[0]) in (".kml", ".kmz"):
            features = read_kml(only_file(paths), kinds, layer)
        elif content_suffix(paths[0]) in PARQUET_SUFFIXES:
            features = of_kinds(_read_parquet(only_file(paths)), kinds, may_mix=False)
        else:
            as_stored = read_gdal_layer(paths, kinds, layer, max_features)
            features = of_kinds(as_stored, kinds, may_mix=False)
    require_on_earth(features)
    if kinds != POINTS:
        features = drawn(features)
    if kinds == POLYGONS:
        features = repaired(features)
    require_shapes(features, kinds)
    warnings = (*unread_files(features.path, others), *features.warnings)
    return dataclasses.replace(features, warnings=warnings)


def read_outlines(source: Any, kinds: ShapeKinds, run: Run) -> Features:
    """Return a layer's lines or polygons as seen from above, and warn of all that is left out."""
    features = read_features(source, kinds)
    has_altitude = features.altitudes_m() != 0
    return flattened(features.remarking(has_altitude, "its altitude is not used."), run)


def flattened(features: Features, run: Run) -> Features:
    """Pass a layer's warnings to the run, and return its features in two dimensions."""
    for warning in features.warnings:
        run.warn(warning)
    if not shapely.has_z(features.geometries).any():
        return features
    return features.with_geometries(shapely.force_2d(features.geometries))
