"""One raster file: where it lies, and its heights in metres."""

import hashlib
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.terrain.grid import WGS84, Grid, Window, transformer

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_PLAUSIBLE_M = (-500, 9000)
_HASHED_BYTES = 64 << 20
_READING = threading.Lock()


@dataclass(frozen=True, slots=True, kw_only=True)
class Tile:
    path: Path
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    scale: float
    offset: float
    unit_known: bool

    def read(self, window: Window) -> Floats:
        """Return a window of the file's own cells. NaN stands for no data, and absurd heights."""
        with _opened(self.path) as file:
            raw = file.read(1, window=(window[::2], window[1::2]), masked=True)
        with np.errstate(over="ignore", invalid="ignore"):
            values = raw.data.astype(np.float32) * np.float32(self.scale) + np.float32(self.offset)
        plausible = (values >= _PLAUSIBLE_M[0]) & (values <= _PLAUSIBLE_M[1]) & (raw.data != -9999)
        values[np.ma.getmaskarray(raw) | ~plausible] = np.nan
        return values

    def spread(self, grid: Grid, window: Window) -> Floats:
        """Share out an amount per cell, such as households, among a grid's cells."""
        rows, cols = np.meshgrid(window[::2], window[1::2], indexing="ij")
        xy = transformer(grid.crs, self.crs).transform(*grid.xy(rows - 0.5, cols - 0.5))
        own_cols, own_rows = apply(~self.transform, *xy)
        out = np.zeros(window.shape)
        needed = Window.around(own_rows, own_cols).grown(2)
        part = needed.overlap(Window(0, 0, *self.shape))
        if part.size:
            amounts = np.zeros(needed.shape)
            with _opened(self.path) as file:
                raw = file.read(1, window=(part[::2], part[1::2]), masked=True, out_dtype=float)
            amounts[part.within(needed)] = np.fmax(raw.filled(0) * self.scale + self.offset, 0)
            a, b, _, d, e, _ = self.transform[:6]
            x, y = apply(self.transform, np.array(needed.left), np.array(needed.top))
            source = {"src_transform": Affine(a, b, x, d, e, y), "src_crs": self.crs}
            target = {"dst_transform": grid.transform(window), "dst_crs": grid.crs}
            reproject(amounts, out, resampling=Resampling.average, **source, **target)
        sides = [[z[1, 0] - z[0, 0], z[0, 1] - z[0, 0]] for z in (own_rows, own_cols)]
        return out * abs(np.linalg.det(sides)) / window.size

    def lies_on(self, grid: Grid) -> bool:
        """Tell whether the file's cells are the grid's own."""
        a, b, west, d, e, north = self.transform[:6]
        offsets = (np.array([west - grid.west, north - grid.north]) / grid.cell + 0.5) % 1 - 0.5
        same_cells = np.allclose([a, b, d, -e], [grid.cell, 0, 0, grid.cell])
        return same_cells and np.allclose(offsets, 0, atol=1e-3) and self.crs == grid.crs

    @property
    def outline_lon_lat(self) -> tuple[Floats, Floats]:
        along = np.linspace(0, 1, 9)
        across = np.r_[along, np.ones(9), along[::-1], np.zeros(9)]
        x, y = apply(self.transform, across * self.shape[1], np.roll(across, 9) * self.shape[0])
        return transformer(self.crs, WGS84).transform(x, y)

    def fingerprint(self) -> str:
        """Return a text that changes when the heights do. Big files go by size and date."""
        with _opened(self.path) as file:
            paths = {self.path, *(Path(name) for name in file.files if Path(name).is_file())}
        digest = hashlib.sha256(repr((self.crs.srs, self.transform, self.scale)).encode())
        for path in sorted(paths):
            status = path.stat()
            small = path.is_file() and status.st_size <= _HASHED_BYTES
            stamp = f"{path.resolve()} {status.st_size} {status.st_mtime_ns}"
            digest.update(path.read_bytes() if small else stamp.encode())
        return digest.hexdigest()


def open_tile(path: Path, crs: CRS | None = None, unit: str | None = None) -> Tile:
    """Read a raster's header. `crs` is for a file that has none; `unit` overrules the file's."""
    with _opened(path) as file:
        if not file.count or file.transform.is_identity:
            raise InputError(f"{path}: the file has no position on Earth. Georeference it first.")
        if file.count >= 3 and file.dtypes[0] == "uint8":
            raise InputError(f"{path}: this is a colour picture. Give a raster of heights.")
        if not (file.crs or crs):
            raise InputError(
                f"{path}: the file does not say its CRS. Give it under [terrain], for example "
                'crs = "EPSG:4326" for degrees of longitude and latitude.'
            )
        own_crs = CRS(file.crs.to_wkt()) if file.crs else CRS(crs)
        metres = METRES_PER_UNIT[unit] if unit else _stated_unit_m(file.units[0], own_crs)
        return Tile(
            path=path,
            crs=own_crs.to_2d(),
            transform=file.transform,
            shape=file.shape,
            scale=file.scales[0] * (metres or 1),
            offset=file.offsets[0] * (metres or 1),
            unit_known=metres is not None,
        )


def apply(transform: Affine, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def _stated_unit_m(label: str | None, crs: CRS) -> float | None:
    word = (label or "").strip().lower()
    if word == "m" or word.startswith("met"):
        return 1.0
    if "ft" in word or "foot" in word or "feet" in word:
        return METRES_PER_UNIT["us-ft" if "us" in word else "ft"]
    return next((a.unit_conversion_factor for a in crs.axis_info if a.direction == "up"), None)


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with _READING, warnings.catch_warnings():  # the warning filters are shared by all threads
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            file = rasterio.open(path)
        with file:
            yield file
    except RasterioError as error:
        cause = error.__cause__ or error
        raise InputError(
            f"{path}: cannot be read as a raster ({cause}). Check that the file is whole."
        ) from error
