"""The open data that a project can name, and the part of it that a study needs."""

import dataclasses
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin
from shapely.affinity import translate

from visada.errors import InputError, some
from visada.io.cached_files import is_intact, replacing
from visada.io.downloads.bucket import Bucket, Piece
from visada.io.project.document import Document
from visada.io.rasters import read_header
from visada.io.reach import Reach, Square
from visada.io.text import local_path
from visada.running import Run
from visada.terrain.tiles import RasterSource, Tile

_CREDIT = (  # the licence prescribes these words
    "produced using Copernicus WorldDEM-{0} © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. "
    "The organisations in charge of the Copernicus programme by law or by delegation do not incur "
    "any liability for any use of the Copernicus WorldDEM-{0}."
)
_TILE_NAME = re.compile(r"Copernicus_DSM_COG_\d\d_[NS]\d\d_00_[EW]\d{3}_00_DEM")
_MAX_TILES = 150
_WORLDCOVER_CREDIT = (  # the producer prescribes these words
    "© ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed "
    "by ESA WorldCover consortium."
)


_3DEP_CREDIT = "Elevation from the U.S. Geological Survey's 3D Elevation Program (public domain)."
_3DEP_WINDOWS_PER_DEG = 8

_CANOPY_CREDIT = (
    "Canopy heights: High Resolution Canopy Height Maps, version 2, by Meta and WRI (CC BY 4.0)."
)
_CANOPY_TILE_ZOOM = 10
_CANOPY_WINDOW_ZOOM = 13
_MAX_WINDOWS = 2500


class Download(NamedTuple):
    """A study's part of one product."""

    files: list[Path]
    """Where two of one cell size overlap, the earlier one is right."""
    credits: list[str]


def copernicus_terrain(reach: Reach, source_ref: str, run: Run) -> Download:
    """Return the terrain of each square. A square with neither GLO-30 nor GLO-90 is open sea."""
    squares = reach.squares(side_deg=1)
    _require_few(len(squares), _MAX_TILES, "tiles of terrain", source_ref)
    fine = _copernicus_files(30, squares, run)
    coarse = _copernicus_files(90, [square for square in squares if square not in fine], run)
    land = fine | coarse
    if not land:
        raise InputError(
            f"{source_ref}: Copernicus has only open sea around the sites. Check the positions and "
            "their signs. For a network at sea, write flat_m = 0 in place of dem."
        )
    if coarse:
        names = some(square.north_south + square.east_west for square in coarse)
        run.assume("terrain.dem", f"GLO-90 in {names}", "Copernicus has no GLO-30 there")

    def file_of(square: Square) -> Path:
        nearest = _nearest(square, land)
        path = land.get(square) or _sea_file(square, land[nearest])
        return _widened(path) if nearest in coarse else path

    south_east_first = sorted(squares, key=lambda square: (square.south, -squares.index(square)))
    return Download(
        files=[file_of(square) for square in south_east_first],
        credits=[_CREDIT.format(cell_m) for cell_m, used in ((30, fine), (90, coarse)) if used],
    )


def _copernicus_files(cell_m: int, squares: Sequence[Square], run: Run) -> dict[Square, Path]:
    prefix = f"Copernicus_DSM_COG_{cell_m // 3}"  # the cell, in tenths of an arc-second
    pieces = {
        Piece(f"{prefix}_{each.north_south}_00_{each.east_west}_00_DEM", each.outline): each
        for each in squares
    }
    files = _GLO[cell_m].fetch(list(pieces), run)
    return {pieces[piece]: path for piece, path in files.items()}


def _nearest(square: Square, land: Mapping[Square, Path]) -> Square:
    return min(
        land, key=lambda other: (abs(other.south - square.south), abs(other.west - square.west))
    )


def _sea_file(square: Square, nearest_land: Path) -> Path:
    """Return a tile at 0 m with the same cell size as the nearest land, so that their edges
    meet.
    """
    with rasterio.open(nearest_land.resolve()) as file:
        wide_deg, high_deg = file.res
    cols, rows = round(1 / wide_deg), round(1 / high_deg)
    path = _GLO[30].folder / f"sea_{square.north_south}{square.east_west}_{cols}_{rows}.tif"
    if not is_intact(path):
        corner = square.west - wide_deg / 2, square.south + 1 + high_deg / 2
        place = {"crs": "EPSG:4326", "transform": from_origin(*corner, wide_deg, high_deg)}
        with replacing(path) as part:
            rasterio.open(  # a GeoTIFF that is left unwritten holds zeros
                part.resolve(),
                "w",
                "GTiff",
                cols,
                rows,
                1,
                dtype="int16",
                compress="DEFLATE",
                **place,
            ).close()
    return path


def _widened(coarse: Path) -> Path:
    """Return a copy of a 90 m tile that repeats its south row and its east column.

    A tile ends half a cell short of its square on those sides, and a 30 m neighbour begins only
    half of its own smaller cell early. That would leave a gap of one arc-second.
    """
    path = coarse.with_name(f"{coarse.stem}_widened.tif")
    if not is_intact(path):
        with rasterio.open(coarse.resolve()) as file:
            heights_m = np.pad(file.read(1), (0, 1), mode="edge")
            rows, cols = heights_m.shape
            profile = file.profile | {"height": rows, "width": cols}
        with replacing(path) as part, rasterio.open(part.resolve(), "w", **profile) as file:
            file.write(heights_m, 1)
    return path


def _read_list(path: Path) -> set[str]:
    names = {word.strip("/") for word in path.read_text("utf-8-sig").split()}
    if not all(map(_TILE_NAME.fullmatch, names)):
        raise ValueError("it is not a list of tiles")
    return names


def _bucket(cell_m: int, variable: str) -> Bucket:
    return Bucket(
        name=f"copernicus-{cell_m}",
        content="terrain",
        usual_root=f"https://copernicus-dem-{cell_m}m.s3.amazonaws.com",
        variable=variable,
        key_pattern="{name}/{name}.tif",
        list_key="tileList.txt",
        read_list=_read_list,
    )


_GLO = {30: _bucket(30, "VISADA_COPERNICUS_URL"), 90: _bucket(90, "VISADA_COPERNICUS_90_URL")}


def worldcover_classes(reach: Reach, source_ref: str, run: Run) -> Download:
    """Return the file of each square that has one. Open sea has none."""
    squares = reach.squares(side_deg=3)
    _require_few(len(squares), _MAX_TILES, "tiles of land cover", source_ref)
    pieces = [Piece(each.north_south + each.east_west, each.outline) for each in squares]
    return Download(list(_WORLDCOVER.fetch(pieces, run).values()), [_WORLDCOVER_CREDIT])


def _read_index(path: Path) -> set[str]:
    try:
        features = json.loads(path.read_text("utf-8"))["features"]
        return {feature["properties"]["ll_tile"] for feature in features}
    except (KeyError, TypeError) as error:
        raise ValueError("it is not an index of tiles") from error


_WORLDCOVER = Bucket(
    name="worldcover",
    content="land cover",
    usual_root="https://esa-worldcover.s3.eu-central-1.amazonaws.com",
    variable="VISADA_WORLDCOVER_URL",
    key_pattern="v200/2021/map/ESA_WorldCover_10m_2021_v200_{name}_Map.tif",
    list_key="v100/2020/esa_worldcover_2020_grid.geojson",  # the producer uses it for both years
    read_list=_read_index,
)


def usgs_terrain(reach: Reach, source_ref: str, run: Run) -> Download:
    """Return windows of the bare earth at 1/3 arc-second. A tile is named for its north-west."""
    squares = reach.squares(side_deg=1 / _3DEP_WINDOWS_PER_DEG)
    _require_few(len(squares), _MAX_WINDOWS, "windows of terrain", source_ref)
    pieces = []
    for square in squares:
        north_west = Square(math.floor(square.west), math.floor(square.south) + 1, 1)
        row, col = (round(edge % 1 / square.side_deg) for edge in (square.south, square.west))
        name = f"{north_west.north_south}{north_west.east_west}".lower()
        pieces.append(Piece(name, square.outline, window=f"{row}{col}"))
    files = _3DEP.fetch(pieces, run)
    if absent := {piece.tile for piece in pieces if piece not in files}:
        run.assume("terrain.dem", f"no 3DEP in {some(sorted(absent))}", "the server has none there")
    return Download(list(files.values()), [_3DEP_CREDIT] if files else [])


_3DEP = Bucket(
    name="3dep",
    content="terrain",
    usual_root="https://prd-tnm.s3.amazonaws.com",
    variable="VISADA_3DEP_URL",
    key_pattern="StagedProducts/Elevation/13/TIFF/current/{name}/USGS_13_{name}.tif",
)


def meta_canopy(reach: Reach, source_ref: str, run: Run) -> Download:
    """Return windows of the canopy's height. Tiles and windows are those of web maps."""
    count = 2**_CANOPY_WINDOW_ZOOM
    edges = np.linspace(0, 1, count + 1)
    lats = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * edges))))  # from north to south
    outline = reach.outline
    west, south, east, north = outline.bounds
    side_deg = 360 / count
    rows = np.flatnonzero((lats[:-1] > south) & (lats[1:] < north)).tolist()
    cols = range(math.floor(west / side_deg), math.floor(east / side_deg) + 1)
    _require_few(len(rows) * len(cols), _MAX_WINDOWS, "windows of canopy", source_ref)
    pieces = []
    for row, col in itertools.product(rows, cols):
        box = shapely.box(col * side_deg, lats[row + 1], (col + 1) * side_deg, lats[row])
        if box.intersects(outline):
            turns, x = divmod(col + count // 2, count)
            key = _quadkey(row, x, _CANOPY_WINDOW_ZOOM)
            box = translate(box, -360 * turns)
            pieces.append(Piece(key[:_CANOPY_TILE_ZOOM], box, window=key[_CANOPY_TILE_ZOOM:]))
    return Download(list(_CANOPY.fetch(pieces, run).values()), [_CANOPY_CREDIT])


def _quadkey(row: int, col: int, zoom: int) -> str:
    return "".join(str(2 * (row >> bit & 1) + (col >> bit & 1)) for bit in reversed(range(zoom)))


def _read_quadkeys(path: Path) -> set[str]:
    return set(
        re.findall(rf'(?<=["/])[0-3]{{{_CANOPY_TILE_ZOOM}}}(?=[".])', path.read_text("utf-8"))
    )


_CANOPY = Bucket(
    name="meta-canopy",
    content="canopy",
    usual_root="https://dataforgood-fb-data.s3.amazonaws.com/forests/v2/global/dinov3_global_chm_v2_ml3",
    variable="VISADA_META_CANOPY_URL",
    key_pattern="chm/{name}.tif",
    list_key="tiles.geojson",
    read_list=_read_quadkeys,
)


def _require_few(count: int, limit: int, what: str, source_ref: str) -> None:
    if count > limit:
        raise InputError(
            f"{source_ref}: the sites need {count:,} {what}, and the limit is {limit:,}. Check the "
            "positions and their signs, or split the project."
        )


_PRODUCTS = {
    "terrain.dem": {"copernicus": copernicus_terrain, "3dep": usgs_terrain},
    "terrain.vegetation": {"meta-canopy": meta_canopy},
    "land_cover.map": {"worldcover": worldcover_classes},
}
"""For each key of a project, the names that it takes in place of a path."""


class OpenData:
    """Downloads what a project names, for the ground that its study needs."""

    def __init__(self, document: Document, reach: Reach, run: Run) -> None:
        self._document = document
        self.reach = reach
        self._run = run
        self.credits: tuple[str, ...] = ()
        """The notices for what has been asked for so far."""

    def is_product(self, key: str, name: str) -> bool:
        """Tell whether a name asks for a download. A file or a folder of that name wins."""
        folder = self._document.path.parent
        return name.lower() in _PRODUCTS.get(key, ()) and not local_path(folder, name).exists()

    def tiles(self, key: str, names: Iterable[str]) -> tuple[Tile, ...]:
        """Return the tiles of those of a key's names that ask for a download."""
        source_ref = self._document.source_ref(*key.split("."))
        tiles = []
        for name in dict.fromkeys(each.lower() for each in names if self.is_product(key, each)):
            files, credits = _PRODUCTS[key][name](self.reach, source_ref, self._run)
            self.credits += tuple(credits)
            for path in files:
                tile = read_header(RasterSource.of_file(path), None).tile(unit_m=1)
                tiles.append(dataclasses.replace(tile, is_trusted=True))
        return tuple(tiles)
