"""Rasters as portals deliver them: finding them, their headers, and the unit of their heights."""

import glob
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import IO, NamedTuple

import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

from visada.errors import InputError, some
from visada.io.archives import require_small_archive
from visada.io.migration import is_untagged_map
from visada.io.text import fold, local_path
from visada.terrain.tiles import (
    CLOUD_SUFFIXES,
    METRES_PER_UNIT,
    OWN_RASTER_TAG,
    RasterSource,
    Tile,
    file_holding,
    forget_downloads,
    is_remote,
    opened,
    virtual_sources,
    virtual_xml,
    without_archive_syntax,
)

_METRE = r"(?:met(?:er|re|ro|ri|r)[sn]?)"
_METRES_PER_WORD = {
    rf"m|{_METRE}|masl|mamsl|msnm|mnhn|metric": 1.0,
    rf"dm|de[cz]i{_METRE}": 0.1,
    rf"cm|[cz]enti{_METRE}": 0.01,
    rf"mm|mill?i{_METRE}": 0.001,
    rf"km|kilo{_METRE}": 1000.0,
    r"(?:us|intl?|[is])?(?:survey)?(?:ft|foot|feet)(?:us)?|pies|pes|pieds?": METRES_PER_UNIT["ft"],
}
_NO_STATEMENT = {"", "-", "unknown", "unspecified", "undefined", "none", "n/a"}
_UNIT_TAGS = {"unit", "units", "unittype", "vertical_unit", "vertical_units", "z_units", "zunits"}
_UNIT_IN_A_TITLE = re.compile(r"(?:[(\[]|\bin |_)([a-z ]+)[)\]]?$")
_SIDE_BAND = re.compile(r"mask|error|uncertain|quality|count|std|alpha|shade|intensity|confidence")
_CHANGE_OF_VALUES = re.compile("<(?:Scale|PixelFunction|LUT|Exponent|DstMax)")
_RASTER_SUFFIXES = {
    *(".tif", ".tiff", ".hgt", ".asc", ".vrt", ".img", ".bil", ".flt", ".dem"),
    *(".dt0", ".dt1", ".dt2", ".jp2", ".nc"),
}
_AMBIGUOUS_SUFFIXES = {".xyz", ".grd", ".bt", ".sdat"}  # other kinds of file have these too
_ARCINFO_HEADER = "hdr.adf"  # of a folder that is one raster
_TAR_ENDINGS = (".tar", ".tar.gz", ".tgz")
_MAX_ARCHIVE_DEPTH = 3
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError, zlib.error, RuntimeError)


def unit_label(file: rasterio.DatasetReader) -> str:
    """Return what a raster says of its first band's unit; empty if it says nothing."""
    tags = file.tags(1)
    labels = [file.units[0], *(tags[name] for name in tags if name.lower() in _UNIT_TAGS)]
    for label in labels:
        if label and fold(label) not in _NO_STATEMENT:
            return str(label).strip()
    in_title = _UNIT_IN_A_TITLE.search(fold(file.descriptions[0] or ""))
    if in_title and metres_per_unit(in_title[1]):
        return in_title[1]
    return _label_beneath(file)


def metres_per_unit(label: str) -> float | None:
    """Return the length that a label names, such as "US survey foot", or None if it names none."""
    text = fold(label)
    if re.search(r"[/^]|\bper\b|\b(?:m|ft)2", text):  # a rate or an area
        return None
    words = re.findall(r"[a-z]+", text)
    lengths_m = {
        length_m
        for pattern, length_m in _METRES_PER_WORD.items()
        if any(re.fullmatch(pattern, word) for word in words)
    }
    is_multiple = re.match(r"[\d.]", text) or re.search(r"[*x] ?10|tenth|hundredth", text)
    if len(lengths_m) != 1 or is_multiple:
        return None
    (length_m,) = lengths_m
    is_survey_foot = length_m == METRES_PER_UNIT["ft"] and "us" in text
    return METRES_PER_UNIT["us-ft"] if is_survey_foot else length_m


def _label_beneath(file: rasterio.DatasetReader) -> str:
    """Return the unit label of a virtual raster's first source, which gdalbuildvrt does not
    copy.
    """
    sources = virtual_sources(file)
    if not sources or is_remote(sources[0]) or _CHANGE_OF_VALUES.search(virtual_xml(file)):
        return ""
    source = RasterSource(Path(sources[0]), sources[0])
    # A virtual raster that names itself is reported when it is read.
    with suppress(InputError, RecursionError), opened(source) as first:
        return unit_label(first) if first.count else ""
    return ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Header:
    """A raster's georeference, and the properties of its first band."""

    source: RasterSource
    crs: CRS | None
    transform: Affine
    shape: tuple[int, int]
    dtype: str
    scale: float
    offset: float
    unit_label: str
    is_text: bool
    has_palette: bool
    is_picture: bool
    is_own_result: bool
    """Whether Visada wrote it."""
    band_names: tuple[str, ...] = ()
    """The description of each band that could be meant; "" where it has none."""
    is_trusted: bool = False

    @property
    def unit_m(self) -> float | None:
        """The unit that the band states, or else its CRS. None if it is unstated, or unknown."""
        if self.unit_label:
            return metres_per_unit(self.unit_label)
        axes = self.crs.axis_info if self.crs else []
        return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), None)

    @property
    def is_ellipsoidal(self) -> bool:
        """Whether the CRS puts the heights above the ellipsoid, as satellite positioning does."""
        if not self.crs:
            return False
        names = [axis.name for axis in self.crs.axis_info if axis.direction == "up"]
        names += [part.name for part in self.crs.sub_crs_list if part.is_vertical]
        return any("ellipsoid" in name.lower() for name in names)

    def tile(self, unit_m: float | None = None) -> Tile:
        """Return the raster as a tile whose values are in `unit_m`.

        Refuse one with no georeference.
        """
        path = self.source.path
        if self.transform.is_identity:
            raise InputError(f"{path}: the file has no position on Earth. Georeference it first.")
        if self.is_picture:
            raise InputError(f"{path}: this is a colour picture. Give a raster of heights.")
        if len(self.band_names) > 1:
            bands = some(f"{n} {name}".strip() for n, name in enumerate(self.band_names, 1))
            raise InputError(
                f"{path}: it has several bands ({bands}). Choose one by its number, as in "
                f'"{path.name}#2".'
            )
        if not self.crs:
            raise InputError(
                f"{path}: the file does not say its CRS. Give it under [terrain], for example "
                'crs = "EPSG:4326" for degrees of longitude and latitude.'
            )
        return Tile(
            source=self.source,
            crs=self.crs.to_2d(),
            transform=self.transform,
            shape=self.shape,
            scale=self.scale * (unit_m or 1),
            offset=self.offset * (unit_m or 1),
            unit_known=unit_m is not None,
            is_text=self.is_text,
            is_trusted=self.is_trusted,
        )


def read_header(source: RasterSource, crs: CRS | None) -> Header:
    """Open a raster. `crs` is for a file that has none."""
    forget_downloads(source)
    with opened(source) as file:
        if not file.count:
            raise InputError(
                f"{source.path}: the file holds several rasters ({some(file.subdatasets, 3)}). "
                "Copy the one that you want to a GeoTIFF, with gdal_translate."
            )
        file_crs = CRS(file.crs.to_wkt()) if file.crs else None
        is_on_earth = file_crs and (file_crs.is_geographic or file_crs.is_projected)
        is_untagged_result = is_untagged_map(file.descriptions, file.units)
        return Header(
            source=source,
            crs=file_crs if is_on_earth else crs,
            transform=file.transform,
            shape=file.shape,
            dtype=file.dtypes[0],
            scale=file.scales[0],
            offset=file.offsets[0],
            unit_label=unit_label(file),
            is_text=file.driver == "XYZ",
            has_palette=file.colorinterp[0] == ColorInterp.palette,
            is_picture=file.count >= 3 and file.dtypes[0] == "uint8",
            band_names=_band_names(file),
            is_own_result=OWN_RASTER_TAG in file.tags() or bool(is_untagged_result),
        )


def _band_names(file: rasterio.DatasetReader) -> tuple[str, ...]:
    """Return the bands' descriptions; only the first if the others just say how good it is."""
    names = tuple(name or "" for name in file.descriptions)
    others = zip(names[1:], file.colorinterp[1:], strict=True)
    are_side = (kind == ColorInterp.alpha or _SIDE_BAND.search(fold(name)) for name, kind in others)
    return names[:1] if all(are_side) else names


class Found(NamedTuple):
    """A raster that a name in the project refers to."""

    source: RasterSource
    file: Path | None
    """The file on disk that holds it."""
    is_named: bool = False
    """Whether the name is this raster's own, and not that of a folder, a pattern or an archive."""

    @property
    def is_cloud(self) -> bool:
        return self.source.path.suffix.lower() in CLOUD_SUFFIXES

    @property
    def is_optional(self) -> bool:
        """Whether its file type is often found among tiles without being a raster."""
        if self.is_named or self.file is None:
            return False
        return self.file.suffix.lower() not in {*_RASTER_SUFFIXES, ".zip"}


def search(folder: Path, name: str) -> Iterator[list[Found]]:
    """Yield the rasters that a name refers to, and then wider matches in case none is usable."""
    for found in search_with_clouds(folder, name):
        yield [each for each in found if each.is_named or not each.is_cloud]


def search_with_clouds(folder: Path, name: str) -> Iterator[list[Found]]:
    """Yield as `search` does, with point clouds too.

    A folder stands for the files in it, or else for those in its subfolders.
    """
    if is_remote(name):
        yield [Found(RasterSource(Path(name), _remote_address(name)), None, is_named=True)]
        return
    name = without_archive_syntax(name)
    path = local_path(folder, name)
    if (chosen := re.fullmatch(r"(.+)#(\d+)", name)) and not path.exists():
        for found in search_with_clouds(folder, chosen[1]):
            yield [each._replace(source=each.source.band(int(chosen[2]))) for each in found]
        return
    holder = file_holding(path)
    if path.is_dir() and not (path / _ARCINFO_HEADER).exists():
        yield _among(path.iterdir())
        yield _among(each for each in path.rglob("*") if not _is_hidden(each.relative_to(path)))
    elif path.exists():
        yield _in_file(path) if _is_archive(path) else [_named(path)]
    elif holder and _is_archive(holder):
        yield _in_archive_at(holder, path)
    elif glob.has_magic(name):
        pattern = local_path(Path(glob.escape(str(folder))), name)
        matches = sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207
        yield _among(matches)
        yield _among(each for match in matches if match.is_dir() for each in match.rglob("*"))
        if path.suffix and not glob.has_magic(path.suffix):  # the user named this suffix explicitly
            yield [Found(_unzipped(RasterSource.of_file(match)), match) for match in matches]


def _named(path: Path) -> Found:
    return Found(_unzipped(RasterSource.of_file(path)), path, is_named=True)


def _remote_address(name: str) -> str:
    return f"/vsicurl/{name}" if name.startswith("http") else name


def _among(paths: Iterable[Path]) -> list[Found]:
    """Return the rasters in some files, by name. The optional ones come last."""
    found = []
    for path in sorted(paths):
        if path.is_file() and not path.name.startswith("."):
            try:
                found += _in_file(path)
            except InputError:  # a damaged archive, which is reported when it is opened
                if path.suffix.lower() == ".zip":
                    raise
                found.append(Found(RasterSource.of_file(path), path))
    return sorted(found, key=lambda raster: raster.is_optional)


def _in_file(path: Path) -> list[Found]:
    """Return the raster in a file, or the rasters in an archive.

    A lone one takes the file's name.
    """
    source = RasterSource.of_file(path)
    if not _is_archive(path):
        return [Found(_unzipped(source), path)] if _may_hold_heights(path) else []
    members = _members_of(path)
    if len(members) == 1:
        (only,) = members
        is_cloud = only.path.suffix.lower() in CLOUD_SUFFIXES
        if path.name.lower().startswith(only.path.stem.lower()) and not is_cloud:
            members = [only._replace(path=path)]
    return [Found(member, path) for member in members]


def _in_archive_at(archive: Path, path: Path) -> list[Found]:
    """Return the rasters at a path that leads into an archive: to a file, a folder or a pattern."""
    found = []
    for member in _members_of(archive, wanted=path):
        if path in member.path.parents or member.path == path:
            found.append(Found(member, archive, is_named=member.path == path))
        elif fnmatchcase(member.path.as_posix(), path.as_posix()):
            found.append(Found(member, archive))
    return found


def _members_of(archive: Path, wanted: Path | None = None) -> list[RasterSource]:
    require_small_archive(archive)
    try:
        with archive.open("rb") as stream:
            return sorted(_members(RasterSource.of_file(archive), stream, wanted))
    except _DAMAGE as error:
        raise InputError(
            f"{archive}: the archive cannot be read ({error}). Download it again, or unpack it."
        ) from error


def _members(
    archive: RasterSource, stream: IO[bytes], wanted: Path | None, depth: int = 1
) -> Iterator[RasterSource]:
    """Yield the rasters in an archive, and in the archives in it. `wanted` may have any suffix."""
    is_zip = archive.path.suffix.lower() == ".zip"
    system = "/vsizip/" if is_zip else "/vsitar/"
    for name, content in _zip_entries(stream) if is_zip else _tar_entries(stream):
        inner = re.sub(r"^(\./|/)+", "", name.replace("\\", "/"))
        member = RasterSource(archive.path / inner, f"{system}{{{archive.address}}}/{inner}")
        if _is_hidden(PurePath(inner)):
            continue
        if _is_archive(member.path):
            if depth < _MAX_ARCHIVE_DEPTH:
                yield from _members(member, content, wanted, depth + 1)
        elif _may_hold_heights(member.path) or member.path == wanted:
            yield _unzipped(member)


def _zip_entries(stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(stream) as archive:
        for entry in archive.infolist():
            if not entry.is_dir():
                # Only an archive's content is needed, and Python lacks some of GDAL's methods.
                is_archive = _is_archive(PurePath(entry.filename))
                yield entry.filename, archive.open(entry) if is_archive else stream


def _tar_entries(stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=stream) as archive:
        for entry in archive:
            if entry.isfile() and (content := archive.extractfile(entry)):
                yield entry.name, content


def _unzipped(source: RasterSource) -> RasterSource:
    is_gzipped = source.path.suffix.lower() == ".gz"
    return source._replace(address=f"/vsigzip/{source.address}") if is_gzipped else source


def _may_hold_heights(path: PurePath) -> bool:
    name = path.name.lower().removesuffix(".gz")
    suffix = PurePath(name).suffix
    return (
        suffix in _RASTER_SUFFIXES | _AMBIGUOUS_SUFFIXES | CLOUD_SUFFIXES or name == _ARCINFO_HEADER
    )


def _is_archive(path: PurePath) -> bool:
    name = path.name.lower()
    return name.endswith((".zip", *_TAR_ENDINGS)) and not name.endswith(".gpkg.zip")


def _is_hidden(path: PurePath) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in path.parts)
