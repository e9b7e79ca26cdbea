"""Files that are kept in the cache with a checksum, and are never seen half written."""

import glob
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.terrain.cache import checksum, end_lease, take_lease

Check = Callable[[Path], None]
"""Raises `ValueError` if a file is not what it should be."""


def is_intact(path: Path, check: Check | None = None) -> bool:
    """Tell whether a file matches its checksum. One with no checksum must pass `check` instead."""
    try:
        checksum_files = _checksum_files(path)
        if checksum_files or not check:
            return _checksum_file(path) in checksum_files
        check(path)
    except (OSError, ValueError):
        return False
    with suppress(OSError):  # a read-only cache is still usable
        _checksum_file(path).touch()
    return True


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write. On success, it replaces the file and gets a checksum."""
    part = path.with_name(f"{uuid.uuid4().hex}.part")
    with writing_in(path.parent):
        lease = take_lease(part.with_suffix(".lease"))
        try:
            yield part
            for checksum_file in _checksum_files(path):
                checksum_file.unlink(missing_ok=True)
            part.replace(path)
            _checksum_file(path).touch()
        finally:
            part.unlink(missing_ok=True)
            end_lease(lease)


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Make a folder of the cache, and explain a failure to write in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: the cache cannot be written there ({error.strerror or error}). Free some "
            "space, or set VISADA_CACHE_DIR."
        ) from error


def remove_stale_parts(folder: Path) -> None:
    """Remove the partial files of killed runs. A running job holds a lease on its own."""
    for part in folder.glob("*.part"):
        with suppress(OSError):
            end_lease(take_lease(part.with_suffix(".lease")))
            part.unlink()


def _checksum_file(path: Path) -> Path:
    """Return the path of the empty marker file whose name holds a file's checksum."""
    return path.with_name(f"{path.name}.{checksum(path):08x}.crc")


def _checksum_files(path: Path) -> list[Path]:
    return list(path.parent.glob(f"{glob.escape(path.name)}.*.crc"))


def write_raster(path: Path, heights: Floats, crs: object, transform: Affine) -> None:
    """Write heights as a GeoTIFF that is quick to read by windows. NaN stands for no data."""
    rows, cols = heights.shape
    layout = {"tiled": True, "compress": "ZSTD", "zstd_level": 1, "predictor": 3}
    with rasterio.open(
        path.resolve(), "w", "GTiff", cols, rows, 1, crs, transform, "float32", np.nan, **layout
    ) as file:
        file.write(heights, 1)
