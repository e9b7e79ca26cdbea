"""Which of some rasters hold heights, and which are masks, previews or class codes."""

import dataclasses
import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from visada.errors import InputError, some
from visada.io.project.document import Document
from visada.io.rasters import Found, Header, read_header, search_with_clouds
from visada.io.tables.positions import terrain_crs
from visada.io.text import fold, local_path
from visada.propagation.checks import Floats
from visada.terrain.checks import find_overlaps
from visada.terrain.tiles import forget_last_gzip, refuse_untrusted

# The layers beside the heights of Copernicus DEM, TanDEM-X, AW3D30, ASTER GDEM and NASADEM.
_COMPANION = re.compile(
    r"(?:copernicus|tdm1|alpsmlc|astgtm|astwbd|nasadem|[ns]\d+[ew]\d+).*"
    r"_(?:edm|flm|hem|wbm|amp|am2|com|cov|lsm|wam|msk|stk|num|swb|att|ql)(?:[._]|$)"
)
_DERIVED_NAME = re.compile(
    r"hillshad|shaded.?relief|schummerung|ombrage|sombreado|quicklook|thumbnail"
    r"|(?:^|[^a-z])(?:hs|shade|slope|aspect|hem|error|uncertainty|preview|browse)$"
)
_CODES_NAME = re.compile(
    r"land.?(?:cover|use)|worldcover|corine|nlcd|lulc"
    r"|(?:^|[^a-z])(?:(?:water)?mask|msk|edm|flm|wbm|num|stk|qa|flags?|class(?:es)?)(?:[^a-z]|$)"
)
_OTHER_QUANTITY = re.compile(r"dbm?|%|percent|deg(?:rees?)?|°|radians?|class(?:es)?")
_LEGENDS = {
    "ESA WorldCover": {10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100},
    "NLCD": {11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 51, 52, 71, 72, 73, 74, 81, 82, 90, 95},
    "CORINE": {
        *(111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142, 211, 212, 213, 221, 222, 223),
        *(231, 241, 242, 243, 244, 311, 312, 313, 321, 322, 323, 324, 331, 332, 333, 334, 335),
        *(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),
    },
}
_TYPES_OF_CODES = ("uint8", "int8", "uint16")
_MAX_CODES = 50
_MIN_CODES_TO_SUSPECT = 3
_MIN_CODES_TO_BE_SURE = 6
_MAX_MASK_VALUE = 20
_LIT_FLAT_GROUND = (140, 215)  # under a sun 45° up, flat ground has a brightness of 180
ABOVE_GROUND_KEYS = ("clutter", "vegetation")

_WORLD = shapely.box(-360, -90, 360, 90)


class Sign(NamedTuple):
    """A sign that a raster holds no heights."""

    what: str
    """What it is, or seems to be."""
    is_sure: bool


def sign_in_header(header: Header) -> Sign | None:
    """Return a sure sign, from a raster's header or name, that it holds no heights; else None."""
    if header.is_own_result:
        return Sign("a map that Visada drew", is_sure=True)
    if header.is_picture:
        return Sign("a colour picture", is_sure=True)
    if header.transform.is_identity and header.dtype == "uint8":
        return Sign("a picture with no position on Earth", is_sure=True)
    if _OTHER_QUANTITY.fullmatch(fold(header.unit_label)):
        return Sign(f'a map in "{header.unit_label}"', is_sure=True)
    if _COMPANION.match(_stem(header)):
        return Sign("a mask, an error map or a preview that comes with a tile", is_sure=True)
    return None


def sign_in_values(header: Header, is_above_ground: bool) -> Sign | None:
    """Return a sign, from a raster's values and name, that it holds no heights; else None.

    A sample is read only if the name or the data type suggests class codes.
    """
    is_named_as_codes = bool(_CODES_NAME.search(_stem(header)))
    may_be_codes = header.dtype in _TYPES_OF_CODES and not header.is_text and header.scale == 1
    if is_named_as_codes or may_be_codes:
        tile = header.tile()
        sample = tile.sample(tile.window)
        sample = sample[~np.isnan(sample)]
        if sign := _sign_in_sample(header, sample, is_named_as_codes, is_above_ground):
            return sign
    if _DERIVED_NAME.search(_stem(header)):
        return Sign("a picture or a map derived from heights, by its name", is_sure=False)
    return None


def _sign_in_sample(
    header: Header, sample: Floats, is_named_as_codes: bool, is_above_ground: bool
) -> Sign | None:
    values = np.unique(sample)
    if not values.size or (values % 1).any():
        return None
    listed = some(values.astype(int))
    has_more_signs = header.has_palette or is_named_as_codes
    # Heights above ground are 0 in the open, and no legend of land cover has that code.
    codes = set(values.tolist()) - ({0} if has_more_signs else set())
    for name, legend in _LEGENDS.items():
        if len(codes) >= _MIN_CODES_TO_SUSPECT and codes <= legend:
            is_sure = has_more_signs or len(codes) >= _MIN_CODES_TO_BE_SURE
            return Sign(f"land cover, with the class codes of {name} ({listed})", is_sure)

    is_byte = header.dtype == "uint8"
    greatest = 1 if is_above_ground else _MAX_MASK_VALUE
    is_mask = is_byte and values.any() and bool(((values <= greatest) | (values == 255)).all())
    if is_mask or (has_more_signs and values.size <= _MAX_CODES):
        return Sign(f"a mask or class codes (it holds {listed})", is_sure=False)
    darkest, brightest = _LIT_FLAT_GROUND
    if is_byte and values.size > _MAX_MASK_VALUE and darkest < np.median(sample) < brightest:
        return Sign("a hillshade (it holds bytes, around 180)", is_sure=False)
    return None


def _stem(header: Header) -> str:
    """Return a raster's name without its suffixes, folded."""
    return re.sub(r"(\.[a-z]\w{1,3})+$", "", fold(header.source.path.name))


def with_trust(header: Header, document: Document) -> Header:
    """Return a header that says whether `terrain.trusted` lists its file."""
    path = header.source.path.absolute().as_posix()
    is_trusted = any(fnmatch(path, f"*/{each}") for each in document.keys.terrain.trusted)
    return dataclasses.replace(header, is_trusted=is_trusted)


class _Candidate(NamedTuple):
    found: Found
    header: Header
    suspicion: str
    """What the raster seems to be if it does not look like heights, and otherwise ""."""


class HeightRasters:
    """The rasters of one key under [terrain].

    A raster that is certainly not heights is refused if the project names it, and left out if a
    search found it. A raster that only looks like something else is left out if another raster
    contradicts it, and is otherwise refused, unless the project trusts it. `taken` are the files
    that the project names for other purposes.

    Attributes
    ----------
    headers
        The headers of the rasters to use, in order.
    clouds
        The point clouds of the names that find no raster.
    warnings
        A warning that lists the rasters that are left out, if there are any.
    """

    def __init__(
        self, document: Document, key: str, names: Iterable[str], taken: Collection[Path]
    ) -> None:
        self._document = document
        self._key = key
        self._taken = taken
        self._crs = terrain_crs(document)
        self._left_out: dict[Path, str] = {}
        self._skipped_errors: list[InputError] = []
        self.clouds: list[Path] = []
        by_address = {each.header.source.address: each for n in names for each in self._find(n)}
        chosen = self._without_contradicted(list(by_address.values()))
        refuse_untrusted(
            (each.header.tile(), f"this looks like {each.suspicion}. Give a raster of heights.")
            for each in chosen
            if each.suspicion
        )
        document.inputs += [each.found.file for each in chosen if each.found.file]
        self.headers = [candidate.header for candidate in chosen]
        self.warnings = [f"Left out of terrain.{key}: {self._listed()}."] if self._left_out else []

    def _find(self, name: str) -> list[_Candidate]:
        folder = self._document.path.parent
        key = f"terrain.{self._key}"
        forget_last_gzip()
        was_searched = False
        self._skipped_errors.clear()
        clouds: list[Found] = []
        for found in search_with_clouds(folder, name):
            was_searched = True
            clouds = clouds or [each for each in found if each.is_cloud]
            found = [each for each in found if not each.is_cloud]
            free = [each for each in found if each.is_named or not self._is_taken(each)]
            if candidates := self._candidates(free) or self._candidates(found):
                reason = "point clouds beside rasters; name them by a glob to use them"
                self._left_out |= {cloud.source.path: reason for cloud in clouds}
                return candidates
        if clouds:
            self.clouds += map(self._cloud_path, clouds)
            return []
        if not was_searched:
            self._document.file(key, name)  # raises an error that the file does not exist
        if self._skipped_errors:
            raise self._skipped_errors[-1]
        if self._left_out:
            raise self._document.problem(
                key, f"finds no heights at {local_path(folder, name)}, only {self._listed()}."
            )
        raise self._document.problem(
            key, f"finds no raster at {local_path(folder, name)}. Check the path."
        )

    def _cloud_path(self, cloud: Found) -> Path:
        path = cloud.source.path
        if self._key in ABOVE_GROUND_KEYS:
            raise InputError(
                f"{path}: this is a point cloud. Name it as dem or surface, and its buildings and "
                "trees are taken from its classes."
            )
        if cloud.file != path:
            remedy = "Unpack it" if cloud.file else "Download it"
            raise InputError(f"{path}: a point cloud must be a file of its own. {remedy} first.")
        self._document.inputs.append(path)
        return path

    def _is_taken(self, found: Found) -> bool:
        return found.source.path.resolve() in self._taken

    def _candidates(self, found: list[Found]) -> list[_Candidate]:
        """Return the rasters that may be heights.

        An unreadable one is refused, unless it is optional.
        """
        candidates = []
        for raster in found:
            try:
                candidate = self._candidate(raster)
            except InputError as error:
                if not raster.is_optional:
                    raise
                self._skipped_errors.append(error)
                reason = str(error).removeprefix(f"{raster.source.path}: ")
                self._left_out[raster.source.path] = reason.rstrip(".")
            else:
                candidates += [candidate] if candidate else []
        return candidates

    def _candidate(self, found: Found) -> _Candidate | None:
        path = found.source.path
        header = with_trust(read_header(found.source, self._crs), self._document)
        sign = sign_in_header(header)
        if not sign:
            header.tile()  # raises an error if it has no georeference
            sign = sign_in_values(header, self._key in ABOVE_GROUND_KEYS)
        if not sign or not sign.is_sure:
            return _Candidate(found, header, sign.what if sign and not header.is_trusted else "")
        if found.is_named:
            raise InputError(f"{path}: this is {sign.what}. Give a raster of heights.")
        if not header.is_own_result:  # Visada's own maps are skipped silently
            self._left_out[path] = sign.what
        return None

    def _without_contradicted(self, candidates: list[_Candidate]) -> list[_Candidate]:
        """Leave out each suspect raster from a search that disagrees with an unsuspected one."""
        suspects = {
            each.header.tile(): each
            for each in candidates
            if each.suspicion and not each.found.is_named
        }
        if not suspects:
            return candidates
        trusted = [
            each.header.tile(each.header.unit_m) for each in candidates if not each.suspicion
        ]
        for overlap in find_overlaps(list(suspects), trusted, _WORLD):
            if not overlap.mostly_agrees:
                self._left_out[overlap.first.path] = suspects[overlap.first].suspicion
        return [
            each
            for each in candidates
            if each.found.is_named or each.header.source.path not in self._left_out
        ]

    def _listed(self) -> str:
        """Return the rasters that are left out, gathered by what they are."""
        names_by_reason: dict[str, list[str]] = {}
        for path, reason in self._left_out.items():
            names_by_reason.setdefault(reason, []).append(path.name)
        return some(f"{some(names, 4)} ({reason})" for reason, names in names_by_reason.items())
