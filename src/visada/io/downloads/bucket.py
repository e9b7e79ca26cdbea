"""A web folder of tiles, and the download of whole tiles or of windows into the cache."""

import http.client
import os
import ssl
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import certifi
import numpy as np
import rasterio
import shapely
from rasterio.errors import RasterioError
from rasterio.features import geometry_window
from rasterio.warp import transform_bounds, transform_geom

from visada.errors import InputError, VisadaError
from visada.io.cached_files import (
    Check,
    is_intact,
    remove_stale_parts,
    replacing,
    write_raster,
    writing_in,
)
from visada.running import Run
from visada.terrain.cache import cache_folder
from visada.terrain.tiles import without_georeference_warning
from visada.version import __version__
from visada.words import counted

RETRY_WAITS_S = (0.5, 1.5, 4.0)
_TIMEOUT_S = 30
_CHUNK_BYTES = 2**18
_NOT_THERE = (403, 404)  # a bucket that may not be listed answers 403
_NETWORK_ERRORS = (OSError, http.client.HTTPException)
_WINDOW_OPTIONS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_TIMEOUT": 10 * _TIMEOUT_S,
    "CPL_VSIL_CURL_NON_CACHED": "/vsicurl/",  # or GDAL would remember a failure
}


class NotThereError(InputError):
    """The server has no such file."""


class DownloadError(VisadaError):
    """The file did not arrive whole, or the server cannot be trusted."""


def download(
    address: str, path: Path, check: Check, on_bytes: Callable[[int], None] | None = None
) -> None:
    """Download a file, and retry until it passes `check`. An `OSError` is always a disk error."""

    def attempt() -> None:
        with path.open("wb") as file:
            for chunk in _chunks(address):
                file.write(chunk)
                if on_bytes:
                    on_bytes(file.tell())
        check(path)

    _with_retries(address, attempt)


def _with_retries(address: str, attempt: Callable[[], None]) -> None:
    """Repeat an attempt for as long as it raises `ValueError`, up to a limit."""
    for wait_s in (0, *RETRY_WAITS_S):
        time.sleep(wait_s)
        try:
            return attempt()
        except NotThereError:
            raise
        except ValueError as error:
            cause = error
    raise DownloadError(
        f"{address}: the download failed {len(RETRY_WAITS_S) + 1} times ({cause}). Check the "
        "connection and run again: finished files are kept."
    )


def size_bytes(address: str) -> int | None:
    """Return a file's size: 0 if the server lacks the file, and None if it does not tell."""
    try:
        with _open(address, "HEAD") as response:
            return int(response.headers["Content-Length"]) or None
    except NotThereError:
        return 0
    except (*_NETWORK_ERRORS, TypeError, ValueError):
        return None


def _chunks(address: str) -> Iterator[bytes]:
    """Yield a file's content. Raise `ValueError` for a failure that is worth retrying."""
    arrived = 0
    try:
        with _open(address, "GET") as response:
            while chunk := response.read(_CHUNK_BYTES):
                arrived += len(chunk)
                yield chunk
            announced = response.headers["Content-Length"]
    except _NETWORK_ERRORS as error:
        raise ValueError(error) from error
    if announced and int(announced) != arrived:
        raise ValueError(f"it was cut off after {arrived:,} of {int(announced):,} bytes")


def _open(address: str, method: str) -> http.client.HTTPResponse:
    headers = {"User-Agent": f"visada/{__version__}"}
    request = urllib.request.Request(address, headers=headers, method=method)
    context = ssl.create_default_context()
    # Some builds of Python have no root certificates.
    context.load_verify_locations(certifi.where())
    try:
        return urllib.request.urlopen(request, timeout=_TIMEOUT_S, context=context)
    except urllib.error.URLError as error:
        if isinstance(error, urllib.error.HTTPError) and error.code in _NOT_THERE:
            raise NotThereError(
                f"{address}: the server does not have it ({error.code})."
            ) from error
        if isinstance(error.reason, ssl.SSLCertVerificationError):
            raise DownloadError(
                f"{address}: the server's certificate is not trusted "
                f"({error.reason.verify_message}). If your network or your mirror has an "
                "authority of its own, set SSL_CERT_FILE to the file of its certificate."
            ) from error
        raise


class Piece(NamedTuple):
    """What is downloaded at one time: a whole tile, or a window of it."""

    tile: str
    """The tile's name in the published list."""
    outline: shapely.Polygon
    """In longitude and latitude."""
    window: str = ""
    """A name for the window within its tile, unless the tile is fetched whole."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Bucket:
    name: str
    """Also the name of its folder in the cache."""
    content: str
    """What the tiles show, for progress messages."""
    usual_root: str
    variable: str
    """The environment variable that gives another root."""
    key_pattern: str
    """A tile's address below the root, with "{name}" for its name."""
    list_key: str | None = None
    read_list: Callable[[Path], set[str]] | None = None
    """Returns the names in the published list. Raises `ValueError` if the file is no such list."""

    @property
    def folder(self) -> Path:
        return cache_folder() / "downloads" / self.name

    def fetch(self, pieces: Sequence[Piece], run: Run) -> dict[Piece, Path]:
        """Return the cached file of each piece that has a tile, after fetching what is needed.

        A tile is absent only if the server lacks it, and a fresh copy of the published list, where
        there is one, does not name it. The cache keeps that answer, and never the list.
        """
        remove_stale_parts(self.folder)
        unsettled = [
            piece
            for piece in pieces
            if not is_intact(self._cached(piece), partial(_check_file, piece))
            and not self._absence_mark(piece).exists()
        ]
        try:
            self._download_all(unsettled, run)
        except NotThereError as error:
            raise InputError(
                f"{error} Set {self.variable} to a whole mirror, or give files of your own."
            ) from error
        except DownloadError as error:
            raise DownloadError(f"{error} {self.variable} can name a mirror.") from error
        return {
            piece: self._cached(piece) for piece in pieces if not self._absence_mark(piece).exists()
        }

    def _download_all(self, pieces: Sequence[Piece], run: Run) -> None:
        """Fetch each piece, or mark its tile as absent. The progress message gives the amount."""
        addresses = {piece: self._address(self._key(piece)) for piece in pieces}
        size_of = cache(size_bytes)
        sizes = {piece: size_of(address) for piece, address in addresses.items()}
        expected = {
            piece: 0 if piece.window else size or 0 for piece, size in sizes.items() if size != 0
        }
        weights = expected if all(expected.values()) else dict.fromkeys(expected, 1)
        amount = f", {sum(expected.values()) / 1e6:,.1f} MB" if all(expected.values()) else ""
        noun = "window" if any(piece.window for piece in pieces) else "tile"
        stage = f"Downloading {counted(len(expected), noun)} of {self.content}{amount}"
        shares: dict[Piece, float] = {}

        def show(piece: Piece, arrived: int) -> None:
            if piece in expected:
                shares[piece] = min(arrived / expected[piece], 1) if expected[piece] else 0
                done = sum(share * weights[each] for each, share in shares.items())
                run.report(stage, done / sum(weights.values()))

        listed = cache(self._listed)
        for piece, address in addresses.items():
            show(piece, 0)
            try:
                with replacing(self._cached(piece)) as part:
                    if piece.window and sizes[piece] != 0:
                        _download_window(address, piece.outline, part)
                    else:
                        download(address, part, partial(_check_file, piece), partial(show, piece))
            except NotThereError:
                if self.list_key and ((names := listed()) is None or piece.tile in names):
                    raise
                with writing_in(self.folder):
                    self._absence_mark(piece).touch()
            shares |= dict.fromkeys(shares, 1)
        if expected:
            run.report(stage, 1)

    def _listed(self) -> set[str] | None:
        """Return the names in the list as the server has it now; None if it has no list."""
        read_list = self.read_list
        assert read_list and self.list_key

        def check(path: Path) -> None:
            if not read_list(path):
                raise ValueError("the list of tiles is empty")

        with writing_in(self.folder), tempfile.TemporaryDirectory(prefix="visada-") as folder:
            path = Path(folder, "list")
            try:
                download(self._address(self.list_key), path, check)
            except NotThereError:
                return None
            return read_list(path)

    def _address(self, key: str) -> str:
        root = os.environ.get(self.variable) or self.usual_root
        if not root.lower().startswith(("http://", "https://")):
            raise InputError(f'{self.variable} is "{root}". Give an address that starts with http.')
        return f"{root.rstrip('/')}/{key}"

    def _key(self, piece: Piece) -> str:
        return self.key_pattern.format(name=piece.tile)

    def _cached(self, piece: Piece) -> Path:
        whole = self.folder / self._key(piece).rpartition("/")[2]
        return whole.with_stem(f"{whole.stem}_{piece.window}") if piece.window else whole

    def _absence_mark(self, piece: Piece) -> Path:
        return self._cached(piece._replace(window="")).with_suffix(".absent")


def _download_window(address: str, outline: shapely.Polygon, path: Path) -> None:
    """Copy the cells under an outline from a cloud-optimised GeoTIFF, by requests for ranges."""

    def attempt() -> None:
        try:
            with (
                rasterio.Env(**_WINDOW_OPTIONS),
                without_georeference_warning(),
                rasterio.open(f"/vsicurl/{address}", driver="GTiff") as tile,
            ):
                if not _lon_lat_box(tile).intersects(outline.centroid):
                    raise ValueError("it shows another place")
                window = geometry_window(tile, [transform_geom("EPSG:4326", tile.crs, outline)])
                cells = tile.read(1, window=window, masked=True)
                crs, transform = tile.crs, tile.window_transform(window)
        except RasterioError as error:
            raise ValueError(error.__cause__ or error) from error
        write_raster(path, cells.astype(np.float32).filled(np.nan), crs, transform)

    _with_retries(address, attempt)


def _check_file(piece: Piece, path: Path) -> None:
    """Refuse anything but a GeoTIFF of the right place, all of which can be read."""
    try:
        with without_georeference_warning(), rasterio.open(path.resolve(), driver="GTiff") as file:
            if not piece.outline.intersects(_lon_lat_box(file).centroid):
                raise ValueError("it shows another place")
            for _, window in file.block_windows(1):
                file.read(1, window=window)
    except RasterioError as error:
        raise ValueError("it is not a whole GeoTIFF") from error


def _lon_lat_box(file: rasterio.DatasetReader) -> shapely.Polygon:
    if not file.crs:
        return shapely.Polygon()
    return shapely.box(*transform_bounds(file.crs, "EPSG:4326", *file.bounds))
