"""Cloud-Optimised GeoTIFFs, written a block at a time: the maps, the demand and the background."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.transform import Affine, from_origin

from visada.coverage.area import BLOCK_CELLS, ServiceArea
from visada.coverage.deployment import Deployment
from visada.coverage.map_specs import MapSpec, RasterFormat
from visada.coverage.maps import Pixels
from visada.io.export.legends import Entry, Legend
from visada.io.export.styles import grey_style, raster_style, write_style
from visada.propagation.checks import Floats
from visada.running import Run
from visada.terrain.elevation import ElevationModel
from visada.terrain.grid import Grid, Window
from visada.terrain.study_area import StudyArea
from visada.terrain.tiles import OWN_RASTER_TAG
from visada.terrain.water import Water

_SMALL_TILE_CELLS = 128
_CACHE_BYTES = 128 * 2**20
_MAX_PLAIN_DRAFT_PIXELS = 30_000_000  # a larger draft is compressed, to spare the disk
DEMAND = "background/demand.tif"
HILLSHADE = "background/hillshade.tif"
WATER = "background/water.tif"
WATER_LEGEND = Legend(title="Water", entries=(Entry(1, "#9ec9e8", "Water"),), exact=True)
_MAX_CELLS = 5_000_000
# Up to this step, the heights that the maps have read are still in memory.
_MAX_STEP_ON_OWN_GRID = 2
_BLOCK_CELLS = 512
_SHADOW_GREY = 110
_GREY_RANGE = 144  # which stops one short of 255, the value of no data
_FULL_LIGHT = 0.85


class Canvas(Protocol):
    """The grid and window that a picture covers. A `StudyArea` satisfies this protocol."""

    grid: Grid
    window: Window
    frame: Floats
    """The matrix that turns steps of (row, column) into metres east and north."""
    run: Run

    @property
    def name(self) -> str: ...


class RasterFile(NamedTuple):
    """A GeoTIFF to write. Its name has no suffix."""

    name: str
    format: RasterFormat
    band_names: Sequence[str]


class MapWriter:
    """Writes blocks into open files that all cover one window."""

    def __init__(self, window: Window, files: dict[str, rasterio.io.DatasetWriter]) -> None:
        self._window = window
        self._files = files

    def write(self, block: Window, pixels: Pixels) -> None:
        rows, cols = block.within(self._window)
        span = (rows.start, rows.stop), (cols.start, cols.stop)
        for name, bands in pixels.items():
            self._files[name].write(bands, window=span)


class Overview(NamedTuple):
    """A map with few enough pixels to draw."""

    values: NDArray[np.number]
    transform: Affine


@contextmanager
def map_files(
    folder: Path, grid: Grid, window: Window, rasters: Sequence[RasterFile], run: Run
) -> Iterator[MapWriter]:
    """Yield a writer of the rasters, which are finished when it is closed.

    A Cloud-Optimised GeoTIFF cannot be written in blocks, so each is copied from a plain draft.
    """
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with ExitStack() as stack:
            files = {}
            for raster in rasters:
                files[raster.name] = stack.enter_context(_open_draft(folder, grid, window, raster))
                if run.credits:
                    files[raster.name].update_tags(TIFFTAG_COPYRIGHT=" ".join(run.credits))
            yield MapWriter(window, files)
        list(run.map("Writing the maps", partial(_finish, folder, window), rasters))


def coverage_files(
    folder: Path, deployment: Deployment, specs: Sequence[MapSpec]
) -> AbstractContextManager[MapWriter]:
    """Return `map_files` for some of a deployment's maps."""
    scenario = deployment.scenario
    rasters = [RasterFile(spec.name, spec.format, spec.band_names(scenario)) for spec in specs]
    return map_files(folder, deployment.grid, deployment.window, rasters, deployment.run)


def read_overview(path: Path, max_side: int, band: int = 1) -> Overview:
    """Return a map reduced to at most `max_side` pixels on each side."""
    with rasterio.open(path) as file:
        shrink = max(max(file.shape) / max_side, 1)
        rows = max(round(file.height / shrink), 1)
        cols = max(round(file.width / shrink), 1)
        values = file.read(band, out_shape=(rows, cols), resampling=Resampling.nearest)
        cell_width, cell_height = file.res
        transform = from_origin(
            west=file.bounds.left,
            north=file.bounds.top,
            xsize=cell_width * file.width / cols,
            ysize=cell_height * file.height / rows,
        )
    return Overview(values, transform)


def _open_draft(
    folder: Path, grid: Grid, window: Window, raster: RasterFile
) -> rasterio.io.DatasetWriter:
    height, width = window.shape
    file = rasterio.open(
        folder / f"{raster.name}.draft",
        "w",
        driver="GTiff",
        height=height,
        width=width,
        crs=grid.crs,
        transform=grid.transform(window),
        count=len(raster.band_names),
        dtype=raster.format.dtype,
        nodata=raster.format.nodata,
        tiled=True,
        blockxsize=_tile_cells(window),
        blockysize=_tile_cells(window),
        bigtiff="YES",
        compress=_draft_compression(window),
        zstd_level=1,
    )
    file.descriptions = tuple(raster.band_names)
    file.units = (raster.format.unit,) * file.count
    file.update_tags(**{OWN_RASTER_TAG: raster.name})
    return file


def _finish(folder: Path, window: Window, raster: RasterFile) -> None:
    draft = folder / f"{raster.name}.draft"
    with rasterio.Env(COG_TMP_COMPRESSION=_draft_compression(window)):  # of the overviews' draft
        rasterio.shutil.copy(
            draft,
            folder / f"{raster.name}.tif",
            driver="COG",
            blocksize=_tile_cells(window),
            compress="DEFLATE",
            level=1,
            predictor="YES" if raster.format.dtype == "float32" else "NO",
            overview_resampling="NEAREST",
            bigtiff="IF_SAFER",
        )
    draft.unlink()


def _tile_cells(window: Window) -> int:
    """Return the side of a file's tiles. A small map has one, which need not be mostly empty."""
    return _SMALL_TILE_CELLS if max(window.shape) <= _SMALL_TILE_CELLS else BLOCK_CELLS


def _draft_compression(window: Window) -> str:
    return "ZSTD" if window.size > _MAX_PLAIN_DRAFT_PIXELS else "NONE"


_FILE = RasterFile("demand", RasterFormat("demand in the pixel"), ["Demand"])


def write_demand(folder: Path, area: ServiceArea) -> None:
    """Write the project's own demand, if it has one."""
    deployment = area.deployment
    if not deployment.scenario.area.demand:
        return
    background = (folder / DEMAND).parent
    background.mkdir(exist_ok=True)
    with map_files(
        background, deployment.grid, deployment.window, [_FILE], deployment.run
    ) as writer:
        for window in area.windows:
            writer.write(window, {_FILE.name: area.demand(window).astype(np.float32)[np.newaxis]})


_HILLSHADE_FILE = RasterFile("hillshade", RasterFormat("brightness", "uint8"), ["Hillshade"])
_WATER_FILE = RasterFile("water", RasterFormat("1 on water", "uint8", categorical=True), ["Water"])


def write_background(folder: Path, study_area: StudyArea) -> None:
    """Write the shaded surface and the water, on a coarser grid if they are large.

    A smooth, bare Earth has no shading, and dry land has no map of water.
    """
    environment = study_area.environment
    step = math.ceil(math.sqrt(study_area.window.size / _MAX_CELLS))
    grid = dataclasses.replace(study_area.grid, cell=study_area.grid.cell * step)
    window = study_area.window
    if step > 1:
        window = window.coarsened(step)
    elevation_model = study_area.elevation_model
    water = study_area.water
    cells_a_side = step
    if step > _MAX_STEP_ON_OWN_GRID:
        centre_lon, _ = study_area.centre_lon_lat
        elevation_model = ElevationModel(environment.terrain, grid, centre_lon)
        water = Water(elevation_model, environment.land_cover, water.masts)
        cells_a_side = 1

    def paint(block: Window) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        surface_m = elevation_model.read(_finer(block.grown(1), cells_a_side)).top
        is_water = water.within(_finer(block, cells_a_side))
        grey = _greys(_averaged(surface_m, cells_a_side), grid.cell_m)
        return grey, is_water[::cells_a_side, ::cells_a_side]

    greys = np.empty(window.shape, np.uint8)
    is_water = np.empty(window.shape, bool)
    blocks = list(window.blocks(_BLOCK_CELLS))
    for block, painted in zip(blocks, study_area.run.map(None, paint, blocks), strict=True):
        greys[block.within(window)], is_water[block.within(window)] = painted

    def write(path: Path, file: RasterFile, band: NDArray[np.uint8]) -> None:
        path.parent.mkdir(exist_ok=True)
        with map_files(path.parent, grid, window, [file], study_area.run) as writer:
            writer.write(window, {file.name: band[np.newaxis]})

    if environment.terrain.flat_m is None or not elevation_model.bare:
        write(folder / HILLSHADE, _HILLSHADE_FILE, greys)
        write_style((folder / HILLSHADE).with_suffix(".qml"), grey_style())
    if is_water.any():
        write(folder / WATER, _WATER_FILE, is_water.astype(np.uint8))
        write_style((folder / WATER).with_suffix(".qml"), raster_style(WATER_LEGEND))


def _finer(window: Window, cells_a_side: int) -> Window:
    return Window(*(edge * cells_a_side for edge in window))


def _averaged(heights_m: Floats, cells_a_side: int) -> Floats:
    offsets = np.ndindex(cells_a_side, cells_a_side)
    parts_m = [heights_m[row::cells_a_side, col::cells_a_side] for row, col in offsets]
    return reduce(np.add, parts_m) / len(parts_m)


def _greys(surface_m: Floats, cell_m: float) -> NDArray[np.uint8]:
    """Return the hillshade of a surface, without its outermost cells."""
    light = _light(surface_m, cell_m)[1:-1, 1:-1]
    grey = _SHADOW_GREY + _GREY_RANGE * np.clip(light / _FULL_LIGHT, 0, 1)
    return np.nan_to_num(grey, nan=_HILLSHADE_FILE.format.nodata).astype(np.uint8)


def _light(surface_m: Floats, cell_m: float) -> Floats:
    """Return the cosine between the surface's normal and a sun 45° up in the north-west."""
    southward, eastward = np.gradient(surface_m, cell_m)
    return (0.5 * (eastward + southward) + 0.707) / np.sqrt(1 + eastward**2 + southward**2)
