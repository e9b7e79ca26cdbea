"""Zip and gzip files, the paths that lead into them, and which member holds a table or a layer.

A file in a zip file is named as if that were a folder: `sites.zip/2024/sites.shp`. GDAL's
`/vsizip/` and `/vsigzip/` paths are turned into this form.
"""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from visada.errors import InputError, some

_MAX_UNPACKED_BYTES = 1_000_000_000
_LOCAL_PREFIX = re.compile(r"/vsig?zip/")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)
PARQUET_SUFFIXES = (".parquet", ".geoparquet")
JSON_SUFFIXES = (".geojson", ".geojsonl", ".geojsons", ".ndjson", ".jsonl", ".json")
LAYER_SUFFIXES = (
    ".shp",
    ".gpkg",
    ".gdb",
    ".fgb",
    *PARQUET_SUFFIXES,
    *JSON_SUFFIXES[:-1],
    ".gml",
    ".kml",
    ".kmz",
    ".json",
)
SHEET_MARK = "#"
"""What stands between a workbook's name and that of one of its sheets."""
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
# A data portal's download may describe its table in a .json or a .txt file.
TABLE_SUFFIXES = (*LAYER_SUFFIXES[:-1], ".csv", ".tsv", *WORKBOOK_SUFFIXES, ".json", ".txt")
_RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".bil", ".img", ".flt", ".hgt", ".vrt", ".nc", ".adf")


class Packed(NamedTuple):
    """A file or a folder in a zip file. The member "" is the whole archive."""

    archive: Path
    member: str


def require_small_archive(path: Path) -> None:
    """Refuse a zip file that would unpack to more than the limit. Any other file passes."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
    except (OSError, zipfile.BadZipFile):
        return
    if unpacked_bytes > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: it unpacks to {unpacked_bytes / 1e9:,.1f} GB, and the limit is "
            f"{_MAX_UNPACKED_BYTES / 1e9:g} GB. Unpack it, or split it."
        )


def without_vsi(path: Path, folder: Path = Path()) -> Path:
    """Return what one of GDAL's virtual paths names, from `folder`. Any other path is kept."""
    text = path.as_posix()
    if not text.startswith("/vsi") or path.exists():
        return path
    prefix = _LOCAL_PREFIX.match(text)
    if not prefix or text[prefix.end() :].startswith("vsi"):
        raise InputError(
            f"{path}: of GDAL's virtual paths, only /vsizip/ and /vsigzip/ on a local file are "
            "read. Download or unpack the file, and give its own path."
        )
    inner = re.sub(r"[{}]", "", text[prefix.end() :])
    absolute = Path("/", inner)  # a Path has lost the second slash of /vsizip//data
    is_absolute = file_on_disk(absolute).exists() and not file_on_disk(folder / inner).exists()
    return absolute if is_absolute else folder / inner


def file_on_disk(path: Path) -> Path:
    """Return the zip file or the workbook that a path leads into, or else the path."""
    path, _ = split_sheet(path)
    packed = _packed(path)
    return packed.archive if packed else path


def split_sheet(path: Path) -> tuple[Path, str]:
    """Return the workbook and the sheet of a path such as book.xlsx#Links; else it and ""."""
    named = re.fullmatch(rf"(?is)(.+\.xls[xm]){SHEET_MARK}(.+)", path.name)
    return (path.with_name(named[1]), named[2]) if named else (path, "")


def gdal_path(path: Path) -> str:
    """Return the name by which GDAL opens a file."""
    if packed := _packed(path):
        return f"/vsizip/{{{packed.archive}}}/{packed.member}".removesuffix("/")
    return f"/vsigzip/{path}" if _is_gzipped(path) else str(path)


def content_suffix(path: Path) -> str:
    """Return the suffix that tells a file's format: ".csv" for both a.CSV and a.csv.gz."""
    path, _ = split_sheet(path)
    return Path(path.stem if _is_gzipped(path) else path.name).suffix.lower()


def starts_as_json(path: Path) -> bool:
    """Tell whether a text file holds JSON, as Microsoft's footprints do under the name .csv.gz."""
    if content_suffix(path) not in (".csv", ".txt") or _packed(path):
        return False
    opener: Any = gzip.open if _is_gzipped(path) else open
    with suppress(OSError, *_DAMAGE), opener(path, "rb") as file:
        return bool(re.match(rb'\x1e?\{\s*"', file.read(64)))
    return False


def packed_files(path: Path) -> list[Path]:
    """Return the files in a zip file, or in a folder of one, except those that macOS adds."""
    packed = _packed(path)
    if not packed:
        return []
    try:
        with zipfile.ZipFile(packed.archive) as archive:
            members = [PurePosixPath(name) for name in _names(archive)]
    except _DAMAGE as error:
        raise _damaged(packed.archive, error) from error
    return [
        packed.archive / member
        for member in members
        if member.is_relative_to(packed.member) and not member.name.startswith("._")
    ]


def read_bytes(path: Path, max_bytes: int = _MAX_UNPACKED_BYTES) -> bytes:
    """Return a file's content, unpacked if need be."""
    packed = _packed(path)
    try:
        if packed and packed.member:
            with zipfile.ZipFile(packed.archive) as archive:
                entry = _names(archive)[packed.member]
                _require_size(path, entry.file_size, max_bytes)
                return archive.read(entry)
        if _is_gzipped(path):
            return _gunzipped(path, max_bytes)
        _require_size(path, path.stat().st_size, max_bytes)
        return path.read_bytes()
    except _DAMAGE as error:
        raise _damaged(file_on_disk(path), error) from error
    except KeyError as error:
        raise InputError(f"{path}: there is no such file. Check the path.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def _packed(path: Path) -> Packed | None:
    for archive in (path, *path.parents):
        if archive.suffix.lower() in (".zip", ".kmz") and archive.is_file():
            return Packed(archive, "/".join(path.relative_to(archive).parts))
    return None


def _names(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return a zip file's files by name. Some Windows tools write those with backslashes."""
    return {
        PurePosixPath(entry.filename.replace("\\", "/")).as_posix().lstrip("/"): entry
        for entry in archive.infolist()
        if not entry.is_dir()
    }


def _is_gzipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _gunzipped(path: Path, max_bytes: int) -> bytes:
    with gzip.open(path) as file:
        # Seeking stops at the end of the file, and keeps nothing in memory.
        size_bytes = file.seek(max_bytes + 1)
        if size_bytes > max_bytes:
            raise InputError(
                f"{path}: it unpacks to more than the limit of {max_bytes / 1e6:g} MB. Split it."
            )
        file.seek(0)
        return file.read()


def _require_size(path: Path, size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise InputError(
            f"{path}: the file has {size_bytes / 1e6:,.0f} MB, and the limit is "
            f"{max_bytes / 1e6:g} MB. Check that it is the one you meant."
        )


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be unpacked ({error}). Unpack it yourself, or fetch it again."
    )


def find_datasets(path: Path, suffixes: Sequence[str]) -> tuple[list[Path], list[Path]]:
    """Return the files that a path may refer to, and the other data files beside them.

    For a zip file, the candidates are the least deeply nested files in the first of these formats
    that it contains. Any other path refers to itself.
    """
    path = without_vsi(path)
    on_disk = file_on_disk(path)
    if not on_disk.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    require_small_archive(on_disk)
    files = [] if path.suffix.lower() == ".kmz" else packed_files(path)
    if path != on_disk and not packed_files(path):
        names = (file.relative_to(on_disk) for file in packed_files(on_disk))
        raise InputError(f"{path}: there is no such file. {on_disk.name} holds {some(names)}.")
    files += [file.parent for file in files if file.parent.suffix.lower() == ".gdb"]  # a folder
    ranks = {
        file: (suffixes.index(file.suffix.lower()), len(file.parts))
        for file in files
        if file.suffix.lower() in suffixes
    }
    if files and all(file.suffix.lower() == ".zip" for file in files):
        raise InputError(f"{path}: it holds only another zip file. Unpack it.")
    if not ranks:
        return [path], []
    best = min(ranks.values())
    meant = [file for file, rank in ranks.items() if rank == best]
    return meant, [file for file in ranks if file not in meant]


def only_file(paths: Sequence[Path]) -> Path:
    """Return the one file that a zip file may mean."""
    if len(paths) > 1:
        raise InputError(
            f"{file_on_disk(paths[0])}: there are {len(paths)} files that could be meant "
            f"({some(path.name for path in paths)}). Name one, as in {paths[0]}."
        )
    return paths[0]


def unread_files(chosen: Path, others: Sequence[Path]) -> Iterator[str]:
    """Yield a warning if a zip file holds other data. A .txt file is taken to be a read-me."""
    names = [other.name for other in others if other.suffix.lower() != ".txt"]
    if names:
        yield f"{file_on_disk(chosen)}: {chosen.name} is read, and not {some(names)}."


def is_table(path: Path) -> bool:
    """Return whether a file holds a table or a layer, and no raster."""
    if content_suffix(path) == ".kmz":
        return True
    suffixes = {content_suffix(file) for file in packed_files(path) or [path]}
    return bool(suffixes & set(TABLE_SUFFIXES)) and suffixes.isdisjoint(_RASTER_SUFFIXES)
