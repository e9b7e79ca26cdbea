"""Cloud-Optimised GeoTIFFs, written a block at a time."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.transform import Affine, from_origin

from visada.coverage.area import BLOCK_CELLS
from visada.coverage.deployment import Deployment
from visada.coverage.map_specs import MapSpec, RasterFormat
from visada.coverage.maps import Pixels
from visada.running import Run
from visada.terrain.grid import Grid, Window
from visada.terrain.rasters import OWN_RASTER_TAG

_SMALL_TILE_CELLS = 128
_CACHE_BYTES = 128 * 2**20
_MAX_PLAIN_DRAFT_PIXELS = 30_000_000  # a larger draft is compressed, to spare the disk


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
    """Return a map thinned to at most so many pixels a side."""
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
