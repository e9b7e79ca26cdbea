"""Point clouds in LAS, LAZ and COPC files, as rasters of ground, buildings and vegetation.

Points are streamed into cells, one block of a file at a time, and the rasters are cached.
Heights stay in the file's own unit, so they are then read as those of any other raster.
"""

import dataclasses
import hashlib
import io
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import laspy
import lazrs
import numpy as np
import rasterio
import shapely
from PIL import Image, TiffImagePlugin, TiffTags
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.fill import fillnodata
from rasterio.transform import Affine
from scipy import ndimage

from visada.errors import InputError
from visada.io.cached_files import is_intact, remove_stale_parts, replacing, write_raster
from visada.io.rasters import Header, read_header
from visada.io.reach import Reach
from visada.propagation.checks import Floats
from visada.running import Run
from visada.terrain.cache import cache_folder
from visada.terrain.checks import lon_lat_outline
from visada.terrain.grid import WGS84, Window, transformer
from visada.terrain.mosaic import Mask, crs_unit_m
from visada.terrain.tiles import RasterSource, without_georeference_warning
from visada.version import __version__
from visada.words import counted

_GROUND, _SOLID, _VEGETATION, _DROPPED = range(4)
_KIND_OF_CLASS = np.full(256, _SOLID)
"""By the standard classes of ASPRS's LAS 1.4. What is not known to be anything else is solid."""
_KIND_OF_CLASS[[2, 8, 9, 10, 11, 20]] = _GROUND  # with water, rails and roads
_KIND_OF_CLASS[[3, 4, 5]] = _VEGETATION
_KIND_OF_CLASS[[7, 18, 12, 22, 13, 14, 16]] = _DROPPED  # noise, repeated strips and wires

_CELLS_M = (1, 1.25, 2, 2.5, 4, 5, 10, 20)
_MIN_CELL_IN_SPACINGS = 0.85
_GROUND_CELLS = 2  # fewer points reach the ground, so its cells are this many times as wide
_DENSITY_SQUARE_M = 20
_BLOCK_M = 5000
_MAX_FILL_M = 150.0
_POINTS_PER_CHUNK = 1_000_000
_EDGE_POINTS = 9

_GEO_KEY_TAGS = {34735: TiffTags.SHORT, 34736: TiffTags.DOUBLE, 34737: TiffTags.ASCII}
_VERTICAL_UNIT_KEY = 4099
_UNIT_LABELS = {9001: "metre", 9002: "foot", 9003: "US survey foot"}


class CloudLayers(NamedTuple):
    """The rasters of some clouds."""

    ground: list[Header]
    solid: list[Header]
    """The tops of buildings and unclassified things, above sea level. Elsewhere it has no data."""
    vegetation: list[Header]
    """Heights above the ground."""


@dataclass(frozen=True, kw_only=True)
class _Cloud:
    """A file's header. Its windows count metres, nominally, south and east of its CRS's origin."""

    path: Path
    crs: CRS
    unit_label: str
    """The unit of its heights, if it states one apart from its CRS."""
    extent: Window

    def transform(self, cells: Window, cell_m: float) -> Affine:
        cell = cell_m / crs_unit_m(self.crs)
        return Affine(cell, 0, cells.left * cell, 0, -cell, -cells.top * cell)

    def blocks_within(self, region: shapely.Polygon) -> list[Window]:
        """Return the blocks that touch a polygon of longitude and latitude."""
        unit_m = crs_unit_m(self.crs)
        touching = []
        for block in self.extent.blocks(_BLOCK_M):
            south_m, east_m = np.meshgrid(
                *(np.linspace(*each, _EDGE_POINTS) for each in block.spans)
            )
            x, y = east_m.ravel() / unit_m, -south_m.ravel() / unit_m
            lons, lats = transformer(self.crs, WGS84).transform(x, y)
            if lon_lat_outline(lons, lats, region.centroid.x).intersects(region):
                touching.append(block)
        return touching


def read_clouds(paths: Sequence[Path], crs: CRS | None, reach: Reach, run: Run) -> CloudLayers:
    """Return the rasters of the clouds' blocks within a reach. `crs` is for a file with none."""
    clouds = [cloud for path in paths if (cloud := _read_cloud(path, crs))]
    if not clouds:
        raise InputError(f"{paths[0]}: the cloud has no points.")
    region = reach.outline
    blocks = [(cloud, block) for cloud in clouds for block in cloud.blocks_within(region)]
    if not blocks:  # read one, so that the usual messages can say where it lies
        blocks = [(clouds[0], next(clouds[0].extent.blocks(_BLOCK_M)))]
    remove_stale_parts(_folder())
    unmade = [each for each in blocks if not all(map(is_intact, _layer_paths(*each)))]
    stage = f"Reading {counted(len(unmade), 'block')} of lidar"
    for done, (cloud, block) in enumerate(unmade):
        run.report(stage, done / len(unmade))
        _make_rasters(cloud, block)
    if unmade:
        run.report(stage, 1)

    layers = CloudLayers([], [], [])
    for cloud, block in blocks:
        for headers, path in zip(layers, _layer_paths(cloud, block), strict=True):
            if path.stat().st_size:
                header = read_header(RasterSource(cloud.path, str(path.absolute())), None)
                stated = {"crs": cloud.crs, "unit_label": cloud.unit_label}
                headers.append(dataclasses.replace(header, **stated))  # type: ignore[arg-type]
    return layers


@contextmanager
def _opened(path: Path) -> Iterator[laspy.LasReader]:
    fields = laspy.DecompressionSelection.base().decompress_z()
    fields = fields.decompress_classification().decompress_flags()
    try:
        with laspy.open(path, decompression_selection=fields) as reader:
            yield reader
    except InputError:
        raise
    except (laspy.LaspyException, lazrs.LazrsError, OSError, ValueError, struct.error) as error:
        raise InputError(
            f"{path}: cannot be read as a point cloud ({error}). Check that the file is whole."
        ) from error


def _read_cloud(path: Path, default_crs: CRS | None) -> _Cloud | None:
    """Return a file's header; None if it has no points."""
    with _opened(path) as reader:
        header = reader.header
        if path.stat().st_size < header.offset_to_point_data:
            raise ValueError("it ends within its header")
    if not header.point_count:
        return None
    crs, unit_label = _georeference(header)
    if not (crs and (crs.is_projected or crs.is_geographic)):
        crs = default_crs
    if not crs:
        raise InputError(
            f"{path}: the file does not say its CRS. Give it under [terrain], for example "
            'crs = "EPSG:26911" for UTM zone 11 on NAD83.'
        )
    west_m, south_m = header.mins[:2] * crs_unit_m(crs)
    east_m, north_m = header.maxs[:2] * crs_unit_m(crs)
    extent = Window(*map(math.floor, (-north_m, west_m, 1 - south_m, east_m + 1)))
    return _Cloud(path=path, crs=crs, unit_label=unit_label, extent=extent)


def _georeference(header: laspy.LasHeader) -> tuple[CRS | None, str]:
    """Return a file's CRS, and any label of its vertical unit."""
    records = {
        record.record_id: record
        for record in (*header.vlrs, *(header.evlrs or ()))
        if record.user_id == "LASF_Projection"
    }
    directory = records.get(min(_GEO_KEY_TAGS))
    keys = {key.id: key.value_offset for key in getattr(directory, "geo_keys", ())}
    unit_label = _UNIT_LABELS.get(keys.get(_VERTICAL_UNIT_KEY, 0), "")
    try:
        if texts := [each.string for each in records.values() if getattr(each, "string", "")]:
            return CRS(texts[0]), unit_label
        return _crs_of_geo_keys(records) if keys else None, unit_label
    except CRSError:
        return None, unit_label


def _crs_of_geo_keys(records: dict[int, laspy.VLR]) -> CRS | None:
    """Have GDAL read GeoTIFF's keys: laspy passes over a changed unit and a custom projection."""
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for tag in _GEO_KEY_TAGS.keys() & records.keys():
        content = records[tag].record_data_bytes()
        tags.tagtype[tag] = kind = _GEO_KEY_TAGS[tag]
        numbers = {TiffTags.SHORT: "<u2", TiffTags.DOUBLE: "<f8"}.get(kind)
        tags[tag] = tuple(np.frombuffer(content, numbers).tolist()) if numbers else content
    picture = io.BytesIO()
    Image.new("L", (1, 1)).save(picture, "TIFF", tiffinfo=tags)
    with (
        rasterio.Env(GTIFF_REPORT_COMPD_CS=True),
        without_georeference_warning(),
        rasterio.MemoryFile(picture.getvalue()) as memory,
        memory.open() as file,
    ):
        return CRS(file.crs.to_wkt()) if file.crs else None


def _folder() -> Path:
    return cache_folder() / "lidar"


def _layer_paths(cloud: _Cloud, block: Window) -> list[Path]:
    """Return a block's files in the cache. An empty one stands for a layer with no points."""
    status = cloud.path.stat()
    dates = status.st_mtime_ns, status.st_ctime_ns
    key = repr((__version__, cloud.path.resolve(), status.st_size, dates, cloud.crs.srs, block))
    digest = hashlib.sha256(key.encode()).hexdigest()[:32]
    return [_folder() / f"{digest}_{layer}.tif" for layer in CloudLayers._fields]


class _Bins:
    """The points of one block, gathered in cells."""

    def __init__(self, cloud: _Cloud, block: Window, cell_m: float) -> None:
        self.cell_m = cell_m
        self.ground_m = ground_m = cell_m * _GROUND_CELLS
        top, left = (math.floor(edge_m / ground_m) for edge_m in block[:2])
        bottom, right = (math.ceil(edge_m / ground_m) for edge_m in block[2:])
        self.ground_cells = Window(top, left, bottom, right)
        self.cells = Window._make(_GROUND_CELLS * edge for edge in self.ground_cells)
        self.tops = np.full((_DROPPED, *self.cells.shape), -np.inf, np.float32)
        """The highest point of each kind. Shape: (kind, row, column)."""
        self.ground_sums = np.zeros(self.ground_cells.shape)
        self.ground_counts = np.zeros(self.ground_cells.shape, np.int32)
        for chunk in _chunks(cloud):
            self._add(*chunk)

    @property
    def has_points(self) -> Mask:
        return reduce(np.logical_or, map(np.isfinite, self.tops))

    def _add(self, south_m: Floats, east_m: Floats, heights: Floats, kinds: np.ndarray) -> None:
        rows = np.floor(south_m / self.cell_m).astype(np.intp) - self.cells.top
        cols = np.floor(east_m / self.cell_m).astype(np.intp) - self.cells.left
        height, width = self.cells.shape
        kept = (kinds != _DROPPED) & (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        cells = (kinds * height + rows) * width + cols
        np.maximum.at(self.tops.ravel(), cells[kept], heights[kept].astype(np.float32))
        kept &= kinds == _GROUND
        cells = rows[kept] // _GROUND_CELLS * (width // _GROUND_CELLS) + cols[kept] // _GROUND_CELLS
        np.add.at(self.ground_sums.ravel(), cells, heights[kept])
        np.add.at(self.ground_counts.ravel(), cells, np.int32(1))


def _chunks(cloud: _Cloud) -> Iterator[tuple[Floats, Floats, Floats, np.ndarray]]:
    """Yield the points' metres south and east, their heights and their kinds."""
    unit_m = crs_unit_m(cloud.crs)
    bounds = cloud.extent.grown(2)
    with _opened(cloud.path) as reader:
        unread = reader.header.point_count
        for points in reader.chunk_iterator(_POINTS_PER_CHUNK):
            unread -= len(points)
            kinds = _KIND_OF_CLASS[np.asarray(points.classification)]
            kinds[np.asarray(points.withheld, bool)] = _DROPPED
            south_m = np.asarray(points.y) * -unit_m
            east_m = np.asarray(points.x) * unit_m
            if len(points) and Window.around(south_m, east_m).union(bounds) != bounds:
                raise InputError(
                    f"{cloud.path}: some points lie outside the bounds that its header gives. "
                    "Write the file again, for example with pdal translate."
                )
            yield south_m, east_m, np.asarray(points.z), kinds
        if unread:
            raise ValueError(f"{unread:,} of its points are missing")


def _make_rasters(cloud: _Cloud, block: Window) -> None:
    """Write a block's layers, in the finest cells that its points fill."""
    bins = _Bins(cloud, block, _CELLS_M[0])
    cell_m = _fitting_cell_m(bins.has_points)
    if cell_m != bins.cell_m:
        del bins
        bins = _Bins(cloud, block, cell_m)
    ground = _ground(bins)
    has_points = bins.has_points
    solid, vegetation = bins.tops[_SOLID], bins.tops[_VEGETATION]
    _close_gaps(solid, has_points)
    _close_gaps(vegetation, has_points)
    has_obstacles = np.isfinite(bins.tops[_SOLID:]).any()
    if np.isfinite(vegetation).any():
        _measure_from_ground(vegetation, solid, ground)
    solid[np.isinf(solid)] = np.nan
    # An empty raster of solids still tells that there are no buildings among the trees.
    layers = (
        (ground, np.isfinite(ground).any(), bins.ground_cells, bins.ground_m),
        (solid, has_obstacles, bins.cells, cell_m),
        (vegetation, (vegetation > 0).any(), bins.cells, cell_m),
    )
    for path, (heights, exists, *cells) in zip(_layer_paths(cloud, block), layers, strict=True):
        with replacing(path) as part:
            part.touch()
            if exists:
                write_raster(part, heights, None, cloud.transform(*cells))  # type: ignore[arg-type]


def _fitting_cell_m(has_points: Mask) -> float:
    """Return a cell size near the points' spacing, given which cells of a metre have any."""
    counts = has_points.astype(np.int16)
    for axis, length in enumerate(counts.shape):
        counts = np.add.reduceat(counts, np.arange(0, length, _DENSITY_SQUARE_M), axis, np.int16)
    if not counts.any():
        return _CELLS_M[0]
    # The emptier squares are on shores and at the survey's edge.
    spacing_m = _DENSITY_SQUARE_M / math.sqrt(np.percentile(counts[counts > 0], 90))
    return next(each for each in _CELLS_M if each >= _MIN_CELL_IN_SPACINGS * spacing_m)


def _close_gaps(tops: Floats, has_points: Mask) -> None:
    """Continue a roof or a crown across the cells with no point, without making it any wider."""
    np.copyto(tops, ndimage.grey_closing(tops, size=3), where=~has_points)


def _ground(bins: _Bins) -> Floats:
    """Return the mean ground, interpolated under roofs, and across water that gave no return."""
    is_measured = bins.ground_counts > 0
    ground = np.full(is_measured.shape, np.nan, np.float32)
    np.divide(bins.ground_sums, bins.ground_counts, out=ground, where=is_measured)
    if is_measured.all() or not is_measured.any():
        return ground
    radius = math.ceil(_MAX_FILL_M / bins.ground_m)
    with without_georeference_warning():
        ground = fillnodata(ground, mask=is_measured, max_search_distance=2 * radius)
    rows, cols = ground.shape
    is_surveyed = bins.has_points.reshape(rows, _GROUND_CELLS, cols, -1).any(axis=(1, 3))
    # A closing joins a river's banks, and does not extend the survey's edge.
    closed = ndimage.maximum_filter(np.pad(is_surveyed, radius), 2 * radius + 1)
    closed = ndimage.minimum_filter(closed, 2 * radius + 1)
    ground[~closed[radius:-radius, radius:-radius]] = np.nan
    return ground


def _measure_from_ground(vegetation: Floats, solid: Floats, ground: Floats) -> None:
    """Turn treetops into heights above the ground. Where that is unknown, they become solid."""
    under = ndimage.zoom(ground, _GROUND_CELLS, order=1, mode="nearest", grid_mode=True)
    np.maximum(solid, vegetation, out=solid, where=np.isnan(under))
    vegetation -= under
    np.fmax(vegetation, 0, out=vegetation)
