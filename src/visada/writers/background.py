"""What lies under the maps: shaded relief, and water."""

import dataclasses
import math
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from visada.coverage.map_specs import RasterFormat
from visada.propagation.checks import Floats
from visada.terrain.elevation import ElevationModel
from visada.terrain.grid import Window
from visada.terrain.study_area import StudyArea
from visada.terrain.water import Water
from visada.writers.geotiff import RasterFile, map_files
from visada.writers.legends import Entry, Legend
from visada.writers.qml import grey_style, raster_style, write_style

HILLSHADE = "background/hillshade.tif"
WATER = "background/water.tif"
WATER_LEGEND = Legend(title="Water", entries=(Entry(1, "#9ec9e8", "Water"),), exact=True)
_HILLSHADE_FILE = RasterFile("hillshade", RasterFormat("brightness", "uint8"), ["Hillshade"])
_WATER_FILE = RasterFile("water", RasterFormat("1 on water", "uint8", categorical=True), ["Water"])
_MAX_CELLS = 5_000_000
_MAX_STEP_ON_OWN_GRID = 2  # up to here, the heights that the maps have read are still in memory
_BLOCK_CELLS = 512
_SHADOW_GREY = 110
_GREY_RANGE = 144  # which stops one short of 255, the value of no data
_FULL_LIGHT = 0.85


def write_background(folder: Path, study_area: StudyArea) -> None:
    """Write the shaded surface and the water, on a coarser grid if they are large.

    A smooth, bare Earth has no shading, and dry land has no map of water.
    """
    environment = study_area.environment
    step = math.ceil(math.sqrt(study_area.window.size / _MAX_CELLS))
    grid = dataclasses.replace(study_area.grid, cell=study_area.grid.cell * step)
    window = study_area.window
    if step > 1:
        window = Window(*(edge // step for edge in window)).grown(1)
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
    """Return the shading of all but a surface's rim."""
    light = _light(surface_m, cell_m)[1:-1, 1:-1]
    grey = _SHADOW_GREY + _GREY_RANGE * np.clip(light / _FULL_LIGHT, 0, 1)
    return np.nan_to_num(grey, nan=_HILLSHADE_FILE.format.nodata).astype(np.uint8)


def _light(surface_m: Floats, cell_m: float) -> Floats:
    """Return the cosine between the surface's normal and a sun 45° up in the north-west."""
    southward, eastward = np.gradient(surface_m, cell_m)
    return (0.5 * (eastward + southward) + 0.707) / np.sqrt(1 + eastward**2 + southward**2)
