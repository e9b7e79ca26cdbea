"""Raster files of heights: how they are opened, where they lie, and their vertical datum."""

import glob
import gzip
import hashlib
import json
import math
import os
import posixpath
import re
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
from pyproj import CRS, Transformer, datadir
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from visada.errors import InputError, some
from visada.propagation.checks import Floats
from visada.terrain.grid import GEOD, WGS84, Grid, Window, transformer, wrapped_deg

OWN_RASTER_TAG = "VISADA_RESULT"
"""The tag that marks each raster that Visada writes."""

_ARCHIVE_SYNTAX = re.compile(r"/vsi(?:zip|tar|gzip)/|[{}]")
_REMOTE = re.compile(r"/vsi(?!zip/|tar/|gzip/)|https?://")
_DRIVERS_THAT_HIDE_SOURCES = {"GTI", "STACIT", "STACTA", "WCS", "WMS", "WMTS"}
_MAX_HASHED_BYTES = 64 << 20
_MAX_DOWNLOADS_FORGOTTEN = 20
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
_WARNING_FILTERS = threading.Lock()  # all threads share them
# EGM2008 and then EGM96, each by PROJ's present name and by its former one.
_GRID_NAMES = ("us_nga_egm08_25.tif", "egm08_25.gtx", "us_nga_egm96_15.tif", "egm96_15.gtx")
CLOUD_SUFFIXES = {".las", ".laz"}
METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
NO_DATA = -9999
"""The customary mark of a missing height, which many files use without declaring it."""

MIN_HEIGHT_M = -500
MAX_HEIGHT_M = 9000
DEEPEST_SEA_M = -11_000

_OUTLINE_POINTS_PER_EDGE = 9
_MAX_TEXT_TILES_KEPT = 32
# A window is read whole if it has at most this many cells per wanted cell.
_MAX_CELLS_READ_PER_POINT = 4000
_MAX_CELLS_SAMPLED_WHOLE = 1_000_000
_PATCHES_PER_SIDE = 5
_PATCH_RADIUS_CELLS = 16
_MAX_FILES_NAMED = 3


class RasterSource(NamedTuple):
    """A raster that may be a file, a member of an archive, or on a server."""

    path: Path
    """Its name in messages. An archive counts as a folder."""
    address: str
    """Its name to GDAL, which does not depend on the current folder."""

    @classmethod
    def of_file(cls, path: Path) -> "RasterSource":
        return cls(path, str(path.absolute()))

    def band(self, number: int) -> "RasterSource":
        return self._replace(address=f"vrt://{self.address}?bands={number}")


@contextmanager
def without_georeference_warning() -> Iterator[None]:
    """Keep rasterio from warning of a raster that has no place on the Earth."""
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


@contextmanager
def opened(source: RasterSource) -> Iterator[rasterio.DatasetReader]:
    """Yield an open raster. A failure to open or read it raises `InputError`."""
    try:
        # Or GDAL would leave a file of its own beside each gzipped one.
        with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES=False):
            with without_georeference_warning():
                file = rasterio.open(source.address)
            with file:
                yield file
    except RasterioError as error:
        cause = str(error.__cause__ or error).rstrip(".")
        name = source.address if is_remote(source.address) else source.path
        raise InputError(
            f"{name}: cannot be read as a raster ({cause}). {_remedy(source, cause)}"
        ) from error


def forget_last_gzip() -> None:
    """Make GDAL drop its index of the last gzipped file, which it trusts even if that has changed.

    It keeps only one, so opening another file does that.
    """
    with rasterio.MemoryFile(gzip.compress(_ONE_CELL), ext=".asc.gz") as memory:
        _touch(f"/vsigzip/{memory.name}")


def forget_downloads(source: RasterSource) -> None:
    """Make GDAL drop what it has downloaded for a raster, or for the first few of its sources."""
    addresses = [source.address]
    for address in addresses:
        if len(addresses) > _MAX_DOWNLOADS_FORGOTTEN:
            break
        if address.lower().endswith(".vrt"):
            addresses += _touch(address)
    for address in filter(is_remote, addresses[:_MAX_DOWNLOADS_FORGOTTEN]):
        with rasterio.Env(CPL_VSIL_CURL_NON_CACHED="/vsi"):
            _touch(address)


def is_remote(address: str) -> bool:
    """Tell whether an address is of something that is on no disk, such as a file on a server."""
    return bool(_REMOTE.match(without_archive_syntax(address)))


def without_archive_syntax(address: str) -> str:
    """Return an address such as /vsizip/{a.zip}/b.tif as a path, a.zip/b.tif."""
    return _ARCHIVE_SYNTAX.sub("", address) if address.startswith("/vsi") else address


def file_holding(path: Path) -> Path | None:
    """Return the file at a path, or else the archive that the path leads into, if there is one."""
    return next((each for each in (path, *path.parents) if each.is_file()), None)


def virtual_sources(file: rasterio.DatasetReader) -> list[str]:
    """Return the addresses that a virtual raster draws on. Any other raster has none."""
    if file.driver != "VRT":
        return []
    addresses = []
    for element in ElementTree.fromstring(virtual_xml(file)).iter():
        if element.tag in ("SourceFilename", "SourceDataset") and element.text:
            is_relative = element.get("relativeToVRT") == "1"
            folder = posixpath.dirname(file.name.replace("\\", "/")) if is_relative else ""
            addresses.append(posixpath.join(folder, element.text))
    return addresses


def virtual_xml(file: rasterio.DatasetReader) -> str:
    """Return the text that defines a virtual raster."""
    return str(file.tags(ns="xml:VRT")["xml:VRT"])


def content_digest(source: RasterSource) -> str:
    """Return a text that changes when any file beneath a raster does.

    Where that cannot be known, as of a file on a server, the text is new each time.
    """
    files = files_beneath(source)
    if files is None:
        return uuid.uuid4().hex
    digests = []
    for path in sorted(files):
        status = path.stat()
        digests.append(_file_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return " ".join(digests)


def _touch(address: str) -> list[str]:
    """Open a raster and close it, if it can be opened. Return its sources, if it is virtual."""
    with suppress(InputError), opened(RasterSource(Path(address), address)) as file:
        return virtual_sources(file)
    return []


def files_beneath(source: RasterSource) -> set[Path] | None:
    """Return a raster's files and those of its sources, at any depth; None if some are unknown."""
    files = set()
    seen = set()
    pending = [source.address]
    while pending:
        address = pending.pop()
        if address in seen:
            continue
        seen.add(address)
        if is_remote(address):
            return None
        names = [address]
        with suppress(InputError), opened(source._replace(address=address)) as file:
            if file.driver in _DRIVERS_THAT_HIDE_SOURCES:
                return None
            names += file.files
            pending += virtual_sources(file)
            if file.driver == "VRT":
                pending += file.files
        holders = {file_holding(Path(without_archive_syntax(name))) for name in names}
        if holders == {None} and ":" in address:  # a driver's own syntax, which hides the file
            return None
        files |= {path for path in holders if path}
    return files


@lru_cache(maxsize=1024)  # many tiles may share one archive
def _file_digest(path: Path, size_bytes: int, modified_ns: int, changed_ns: int) -> str:
    """Return a digest of a file's bytes. A big file goes by its size and its dates."""
    if size_bytes > _MAX_HASHED_BYTES:
        return f"{path.resolve()} {size_bytes} {modified_ns} {changed_ns}"
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _remedy(source: RasterSource, cause: str) -> str:
    suffixes = {suffix.lower() for suffix in source.path.suffixes}
    if is_remote(source.address):
        return "Check the address, or download the file."
    if suffixes & {".7z", ".rar", ".bz2", ".xz", ".zst"}:
        return "Unpack it: of archives, only zip, tar and gzip are read."
    if suffixes & CLOUD_SUFFIXES:
        return "It is a point cloud, which only terrain.dem and terrain.surface take."
    if ".xyz" in suffixes:
        return "Its points must lie on a regular grid, row by row. Sort them, or grid them."
    if "No such file" in cause:
        return "Restore that file, or build the virtual raster again."
    if ".hgt" in suffixes:
        return "Check that the file is whole, and is named for its corner, like N34W119.hgt."
    return "Check that the file is whole."


def find_geoid() -> Path | None:
    """Return the best worldwide geoid grid in PROJ's folders, if they hold one."""
    search_paths = (
        datadir.get_user_data_dir(),
        datadir.get_data_dir(),
        os.environ.get("PROJ_DATA", ""),
    )
    folders = [folder for paths in search_paths for folder in paths.split(os.pathsep) if folder]
    candidates = (Path(folder, name).absolute() for name in _GRID_NAMES for folder in folders)
    return next((path for path in candidates if path.is_file()), None)


def geoid_height_m(grid_file: Path, lons: Floats, lats: Floats) -> Floats:
    """Return how far sea level is above the WGS84 ellipsoid."""
    _, _, heights_m = _vertical_shift(grid_file).transform(lons, lats, np.zeros_like(lons))
    return heights_m


@lru_cache(maxsize=4)
def _vertical_shift(grid_file: Path) -> Transformer:
    return Transformer.from_pipeline(f'+proj=vgridshift +grids="{grid_file}" +multiplier=1')


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Tile:
    """A raster's header. A stored value times `scale`, plus `offset`, is in metres."""

    source: RasterSource
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    scale: float
    offset: float
    unit_known: bool
    codes: tuple[int, ...] = ()
    """Stored values that stand for something other than a height."""
    geoid: Path | None = None
    """If the heights are above the ellipsoid, the grid that brings them to sea level."""
    holds_sea_bed: bool = False
    """Whether heights under 0 m are the sea's depths, which are read as its surface."""
    amount_km2: float | None = None
    """For a density, the area that its amounts are for."""
    is_text: bool = False
    """Whether all of the file must be parsed to read any of it."""
    is_trusted: bool = False
    """Whether `terrain.trusted` lists the file, so that implausible heights are accepted."""

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def window(self) -> Window:
        """All of the file's own cells."""
        return Window(0, 0, *self.shape)

    @property
    def cell_height(self) -> float:
        """The step from one row to the next, in the unit of the file's CRS."""
        return math.hypot(self.transform.b, self.transform.e)

    @property
    def outline_lon_lat(self) -> tuple[Floats, Floats]:
        """Points all round the file's edge, in order."""
        rising = np.linspace(0, 1, _OUTLINE_POINTS_PER_EDGE)
        across = np.r_[rising, np.ones_like(rising), rising[::-1], np.zeros_like(rising)]
        down = np.roll(across, _OUTLINE_POINTS_PER_EDGE)
        rows, cols = self.shape
        return self._lon_lat(down * rows, across * cols)

    def read(self, window: Window) -> Floats:
        """Return a window of the file's own cells. NaN stands for no data, and absurd heights."""
        (heights_m,) = self._read_windows([window])
        return heights_m

    def sample(self, window: Window) -> Floats:
        """Return the heights of a small window, or of patches spread over a large one; flat."""
        return np.concatenate([patch.ravel() for patch in self._read_windows(_patches(window))])

    def sample_codes(self) -> Floats:
        """Return the distinct stored values in a sample of the file."""
        patches = self._read_stored(_patches(self.window))
        return np.unique(np.concatenate([patch.compressed() for patch in patches])).astype(float)

    def at(self, lons: Floats, lats: Floats) -> Floats:
        """Return the height of the cell that holds each place; NaN off the file."""
        heights_m = np.full(len(lons), np.nan)
        inside, rows, cols = self._cells_holding(lons, lats)
        if not inside.any():
            return heights_m
        window = Window.around(rows, cols).overlap(self.window)
        if window.size <= _MAX_CELLS_READ_PER_POINT * len(rows):
            heights_m[inside] = self.read(window)[rows - window.top, cols - window.left]
        else:
            cells = list(map(Window, rows, cols, rows + 1, cols + 1))
            heights_m[inside] = np.ravel(self._read_windows(cells))
        return heights_m

    def read_codes(self, window: Window) -> np.ma.MaskedArray:
        """Return a window of the file's own cells as they are stored, with no data masked."""
        (stored,) = self._read_stored([window])
        return stored

    def unchecked_height_m(self, lon: float, lat: float) -> float | None:
        """Return the height at a place, however absurd. It is NaN in a void, None off the file."""
        inside, rows, cols = self._cells_holding(np.array([lon]), np.array([lat]))
        if not inside.any():
            return None
        (stored,) = self._read_stored([Window(rows[0], cols[0], rows[0] + 1, cols[0] + 1)])
        return np.ma.filled(stored.astype(float), np.nan).item() * self.scale + self.offset

    def row_col(self, lons: Floats, lats: Floats) -> tuple[Floats, Floats]:
        """Return where places lie, in cells from the file's upper left corner."""
        x, y = transformer(WGS84, self.crs).transform(lons, lats)
        with np.errstate(invalid="ignore"):  # a projection puts far places at infinity
            if self.crs.is_geographic:
                middle_x = self.transform.c + self.transform.a * self.shape[1] / 2
                x = wrapped_deg(x - middle_x) + middle_x
            cols, rows = apply(~self.transform, x, y)
        return rows, cols

    def cell_sides_m(self, row: float, col: float) -> Floats:
        """Return the true length of a step to the next row, and of one to the next column."""
        lons, lats = self._lon_lat(row + np.array([0, 1, 0]), col + np.array([0, 0, 1]))
        _, _, sides_m = GEOD.inv(lons[[0, 0]], lats[[0, 0]], lons[1:], lats[1:])
        return sides_m

    def spread(self, grid: Grid, window: Window) -> Floats:
        """Share out an amount per cell, such as households, among a grid's cells."""
        corner_rows, corner_cols = np.meshgrid(*window.spans, indexing="ij")
        corners_xy = grid.xy(corner_rows - 0.5, corner_cols - 0.5)
        x, y = transformer(grid.crs, self.crs).transform(*corners_xy)
        file_cols, file_rows = apply(~self.transform, x, y)
        needed = Window.around(file_rows, file_cols).grown(2)
        mean_amounts = np.zeros(window.shape)
        if needed.overlap(self.window).size:
            west, north = apply(self.transform, np.array(needed.left), np.array(needed.top))
            whole = self.transform
            reproject(
                self._read_amounts(needed),
                mean_amounts,
                src_transform=Affine(whole.a, whole.b, west, whole.d, whole.e, north),
                src_crs=self.crs,
                dst_transform=grid.transform(window),
                dst_crs=grid.crs,
                resampling=Resampling.average,
            )
        if self.amount_km2:
            return mean_amounts * grid.cell_km2(*window.centre) / self.amount_km2
        return mean_amounts * _parallelogram_area(file_rows, file_cols) / window.size

    def lies_on(self, grid: Grid) -> bool:
        """Tell whether the file's cells are the grid's own."""
        transform = self.transform
        same_cells = np.allclose(cell_steps(transform), [grid.cell, 0, 0, -grid.cell])
        offset_cells = np.array([transform.c - grid.west, transform.f - grid.north]) / grid.cell
        misalignment = (offset_cells + 0.5) % 1 - 0.5
        return same_cells and np.allclose(misalignment, 0, atol=1e-3) and self.crs == grid.crs

    def fingerprint(self) -> str:
        """Return a text that changes when the heights do."""
        reading = self.crs.srs, self.transform, self.scale, self.offset, self.codes, self.geoid
        return repr((reading, self.holds_sea_bed, content_digest(self.source)))

    def _lon_lat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return transformer(self.crs, WGS84).transform(*apply(self.transform, cols, rows))

    def _cells_holding(self, lons: Floats, lats: Floats) -> tuple[np.ndarray, ...]:
        """Return which places lie on the file, and the rows and the columns of those."""
        rows, cols = self.row_col(lons, lats)
        height, width = self.shape
        inside = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        return inside, rows[inside].astype(int), cols[inside].astype(int)

    def _read_windows(self, windows: Sequence[Window]) -> list[Floats]:
        return list(map(self._to_heights_m, windows, self._read_stored(windows)))

    def _read_stored(self, windows: Sequence[Window]) -> list[np.ma.MaskedArray]:
        if self.is_text:
            return [_parsed(self)[window.within(self.window)] for window in windows]
        with opened(self.source) as file:
            return [_read_masked(file, window) for window in windows]

    def _to_heights_m(self, window: Window, stored: np.ma.MaskedArray) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = stored.data.astype(np.float32) * np.float32(self.scale)
            heights_m = scaled + np.float32(self.offset)
        if self.geoid:
            rows, cols = np.indices(window.shape) + 0.5
            lons, lats = self._lon_lat(rows + window.top, cols + window.left)
            heights_m -= geoid_height_m(self.geoid, lons, lats)
        unknown = np.ma.getmaskarray(stored)
        if self.codes:
            unknown = unknown | np.isin(stored.data, self.codes)
        if self.holds_sea_bed:
            heights_m[(heights_m < 0) & (heights_m > DEEPEST_SEA_M)] = 0
        plausible = (heights_m >= MIN_HEIGHT_M) & (heights_m <= MAX_HEIGHT_M)
        heights_m[unknown | ~plausible] = np.nan
        return heights_m

    def _read_amounts(self, window: Window) -> Floats:
        """Return the amounts in a window, which may reach beyond the file. None is negative."""
        part = window.overlap(self.window)
        (stored,) = self._read_stored([part])
        scaled = np.ma.filled(stored.astype(float), 0) * self.scale + self.offset
        amounts = np.zeros(window.shape)
        amounts[part.within(window)] = np.fmax(scaled, 0)
        return amounts


def apply(transform: Affine, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return points moved by an affine transform."""
    return (
        transform.a * x + transform.b * y + transform.c,
        transform.d * x + transform.e * y + transform.f,
    )


def cell_steps(transform: Affine) -> tuple[float, float, float, float]:
    """Return the size and the turn of a raster's cells: its transform, without the corner."""
    return transform.a, transform.b, transform.d, transform.e


def _patches(window: Window) -> list[Window]:
    """Return a small window whole, or patches spread over a large one."""
    if window.size <= _MAX_CELLS_SAMPLED_WHOLE:
        return [window]
    shares = (np.arange(_PATCHES_PER_SIDE) + 0.5) / _PATCHES_PER_SIDE
    height, width = window.shape
    return [
        Window.around(row, col).grown(_PATCH_RADIUS_CELLS).overlap(window)
        for row in window.top + shares * height
        for col in window.left + shares * width
    ]


def _parallelogram_area(rows: Floats, cols: Floats) -> float:
    """Return the area within four corners, whose coordinates are given as 2 x 2 arrays."""
    row_sides = rows[1, 0] - rows[0, 0], rows[0, 1] - rows[0, 0]
    col_sides = cols[1, 0] - cols[0, 0], cols[0, 1] - cols[0, 0]
    return abs(np.linalg.det([row_sides, col_sides]))


def _read_masked(file: rasterio.DatasetReader, window: Window) -> np.ma.MaskedArray:
    """Return a window of the first band. GDAL heeds an alpha band only in 8 and 16 bits."""
    has_one_code = file.mask_flag_enums[0] == [MaskFlags.nodata] and file.nodata.is_integer()
    if has_one_code and "int" in file.dtypes[0]:  # GDAL would read the window again for its mask
        codes = file.read(1, window=window.spans)
        stored = np.ma.MaskedArray(codes, codes == int(file.nodata))
    else:
        stored = file.read(1, window=window.spans, masked=True)
    no_data = np.ma.getmaskarray(stored) | (stored.data == NO_DATA)
    if file.count > 1 and file.colorinterp[-1] == ColorInterp.alpha:
        no_data |= file.read(file.count, window=window.spans) == 0
    return np.ma.MaskedArray(stored.data, no_data)


@lru_cache(maxsize=_MAX_TEXT_TILES_KEPT)
def _parsed(tile: Tile) -> np.ma.MaskedArray:
    with opened(tile.source) as file:
        return _read_masked(file, tile.window)


Finding = tuple[Tile, str]
"""A file, and the text of an error about it. The text is empty if nothing is wrong."""


def refuse_untrusted(findings: Iterable[Finding]) -> None:
    """Raise an error for the first finding whose file `terrain.trusted` does not list."""
    findings = [
        (tile, sentences) for tile, sentences in findings if sentences and not tile.is_trusted
    ]
    if not findings:
        return
    _, sentences = findings[0]
    first, *others = paths = dict.fromkeys(tile.path for tile, _ in findings)
    if others:
        sentences += f" Likewise for {some((path.name for path in others), _MAX_FILES_NAMED)}."
    patterns = [glob.escape(path.name) for path in paths]
    if len(paths) > _MAX_FILES_NAMED:
        patterns = [f"{glob.escape(path.absolute().parent.name)}/*" for path in paths]
    listed = json.dumps(list(dict.fromkeys(patterns)), ensure_ascii=False)
    raise InputError(
        f"{first}: {sentences} If the heights are right as they stand, add trusted = {listed} "
        "under [terrain]."
    )
