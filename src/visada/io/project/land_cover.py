"""What a project says of its land cover and its trees, and the legends of public maps."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import shapely

from visada.errors import InputError, suggest
from visada.io.downloads.tiles import OpenData
from visada.io.project.document import Document
from visada.io.project.schema import LandCoverKeys
from visada.io.rasters import Found, read_header, search
from visada.io.tables.positions import terrain_crs
from visada.io.text import local_path
from visada.running import Run
from visada.terrain.cover_heights import COPERNICUS_FOREST_M
from visada.terrain.land_cover import (
    UNCLASSIFIED,
    USUAL_HEIGHTS_M,
    CoverClass,
    CoverLegend,
    LandCover,
)
from visada.terrain.tiles import Tile
from visada.terrain.trees import FoliageChoices

_Codes = dict[int, Iterable[int]]

# ESA WorldCover has one built-up code, whatever the density. Most built-up land is low houses.
_WORLDCOVER: _Codes = {
    UNCLASSIFIED: [0],
    CoverClass.WATER: [80],
    CoverClass.OPEN: [20, 30, 40, 60, 70, 90, 100],
    CoverClass.SUBURBAN: [50],
    CoverClass.FOREST: [10, 95],
}

_NLCD: _Codes = {
    UNCLASSIFIED: [0, 250, 255],
    CoverClass.WATER: [11],
    CoverClass.OPEN: [12, 21, 31, 51, 52, 71, 72, 73, 74, 81, 82, 95],
    CoverClass.SUBURBAN: [22, 23],
    CoverClass.URBAN: [24],
    CoverClass.FOREST: [41, 42, 43, 90],
}

_CORINE: _Codes = {
    UNCLASSIFIED: [0, 48, 49, 128, -128, 255, 990, 999],
    CoverClass.WATER: [511, 512, 521, 522, 523],
    CoverClass.OPEN: [
        *(122, 124, 131, 132, 133, 142, 211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),
        *(321, 322, 323, 324, 331, 332, 333, 334, 335, 411, 412, 421, 422, 423),
    ],
    CoverClass.SUBURBAN: [112, 121, 123, 141],
    CoverClass.URBAN: [111],
    CoverClass.FOREST: [311, 312, 313],
}

# Esri and Impact Observatory's 10 m land cover. Codes 3 and 6 are only in its first version.
_ESRI: _Codes = {
    UNCLASSIFIED: [0, 10],
    CoverClass.WATER: [1],
    CoverClass.OPEN: [3, 4, 5, 6, 8, 9, 11],
    CoverClass.SUBURBAN: [7],
    CoverClass.FOREST: [2],
}
_EUROPE = shapely.box(-32, 27, 45, 82)
_CLASSES = {cover.label: cover for cover in CoverClass}
_WHOLE_NUMBER = re.compile(r"-?\d+")
_LEGEND_REMEDY = 'Write "worldcover", "corine", "nlcd" or "esri", or a table like { 1 = "forest" }.'


def _by_code(codes: _Codes) -> dict[int, int]:
    return {code: cover for cover, of_cover in codes.items() for code in of_cover}


def _with_serial_numbers(corine: dict[int, int]) -> dict[int, int]:
    """Add the numbers 1 to 44, which CORINE's own rasters hold in place of its three digits."""
    in_order = sorted(code for code, cover in corine.items() if cover != UNCLASSIFIED)
    return corine | {number: corine[code] for number, code in enumerate(in_order, 1)}


LEGENDS = {
    "worldcover": _by_code(_WORLDCOVER),
    "corine": _with_serial_numbers(_by_code(_CORINE)),
    "nlcd": _by_code(_NLCD),
    "esri": _by_code(_ESRI),
}
"""The class of each code, keyed by the legend's name."""


def read_land_cover(
    document: Document, open_data: OpenData, taken: Collection[Path], run: Run
) -> LandCover | None:
    """Return the project's land cover. `taken` are the rasters of other keys.

    Real land that the project does not describe is suburban. A flat Earth has no cover.
    """
    keys = document.keys.land_cover or LandCoverKeys()
    is_flat = document.keys.terrain.flat_m is not None
    if is_flat and not keys.map and keys.default is None:
        if document.keys.land_cover:
            raise document.problem("land_cover", 'needs a map, or a default such as "suburban".')
        return None
    if keys.legend is not None and not keys.map:
        raise document.problem("land_cover.legend", "has no map to explain. Add map, or remove it.")
    names = [name for name in keys.map if not open_data.is_product("land_cover.map", name)]
    if names != keys.map and keys.legend is None:
        keys = keys.model_copy(update={"legend": "worldcover"})
    legend = _read_legend(document, keys) if keys.map else None
    tiles = tuple(tile for name in names for tile in _find_tiles(document, name, taken))
    tiles += open_data.tiles("land_cover.map", keys.map)
    for tile in tiles:
        assert legend
        codes = tile.sample_codes()
        legend.classify(codes, tile)  # refuses a wrong legend before any work
        is_in_europe = shapely.intersects_xy(_EUROPE, *tile.outline_lon_lat).any()
        is_corine = isinstance(keys.legend, str) and legend.base == "corine"
        if is_corine and not is_in_europe and set(codes) <= set(LEGENDS["esri"]):
            raise document.problem(
                "land_cover.legend",
                f'is "corine", but {tile.path} is outside Europe, and has Esri\'s codes. Write '
                'legend = "esri", or confirm it with legend = { base = "corine" }.',
            )
    if keys.default is None:
        default = CoverClass.OPEN if is_flat else CoverClass.SUBURBAN
        reason = "where the map has no class" if keys.map else "a subscriber is a home"
        run.assume("land_cover.default", default.label, reason)
    else:
        default = _class_named(keys.default, document.source_ref("land_cover", "default"))
    return LandCover(
        tiles=tiles,
        legend=legend,
        default=default,
        default_is_assumed=keys.default is None,
        heights_m=USUAL_HEIGHTS_M | _stated_heights_m(document),
    )


def with_copernicus_forest_height(document: Document, land_cover: LandCover, run: Run) -> LandCover:
    """Return the land cover with the default forest height for Copernicus terrain."""
    if not land_cover.has_forest or CoverClass.FOREST in _stated_heights_m(document):
        return land_cover
    run.assume("land_cover.heights_m.forest", COPERNICUS_FOREST_M, "woods on Copernicus terrain")
    heights_m = land_cover.heights_m | {CoverClass.FOREST: COPERNICUS_FOREST_M}
    return dataclasses.replace(land_cover, heights_m=heights_m)


def _class_named(name: str, source_ref: str) -> CoverClass:
    label = re.sub(r"[\s_]+", "-", name.strip().lower())
    if label not in _CLASSES:
        raise InputError(
            f'{source_ref}: there is no land cover class "{name}". {suggest(name, _CLASSES)}'
        )
    return _CLASSES[label]


def _stated_heights_m(document: Document) -> dict[CoverClass, float]:
    keys = document.keys.land_cover or LandCoverKeys()
    heights_m = {}
    for name, height_m in keys.heights_m.items():
        source_ref = document.source_ref("land_cover", "heights_m", name)
        heights_m[_class_named(name, source_ref)] = height_m
    return heights_m


def _read_legend(document: Document, keys: LandCoverKeys) -> CoverLegend:
    if not keys.legend:
        raise document.problem("land_cover.legend", f"is needed to read the map. {_LEGEND_REMEDY}")
    if isinstance(keys.legend, str):
        name = document.choice("land_cover.legend", keys.legend, LEGENDS)
        return CoverLegend(name=f'the legend "{name}"', base=name, classes=LEGENDS[name])
    entries = dict(keys.legend)
    base = ""
    if "base" in entries:
        base = document.choice("land_cover.legend.base", str(entries.pop("base")), LEGENDS)
    own: dict[int, int] = {}
    for key, value in entries.items():
        source_ref = document.source_ref("land_cover", "legend", key)
        for code, cover in _legend_entry(key, value, source_ref):
            if own.setdefault(code, cover) != cover:
                raise InputError(f"{source_ref}: the code {code} has two classes. Keep one.")
    return CoverLegend(name="the project's legend", base=base, classes=LEGENDS.get(base, {}) | own)


def _legend_entry(
    key: str, value: str | int | list[int], source_ref: str
) -> Iterator[tuple[int, CoverClass]]:
    """Yield codes and their classes, from `10 = "forest"` or from `forest = [10, 95]`."""
    is_code = bool(_WHOLE_NUMBER.fullmatch(key))
    if is_code != isinstance(value, str) or value == []:
        raise InputError(
            f'{source_ref}: the legend\'s entry "{key}" does not pair a code with a class. '
            'Write 10 = "forest", or forest = [10, 95].'
        )
    if isinstance(value, str):
        yield int(key), _class_named(value, source_ref)
        return
    for code in value if isinstance(value, list) else [value]:
        yield code, _class_named(key, source_ref)


def _find_tiles(document: Document, name: str, taken: Collection[Path]) -> list[Tile]:
    """Return the rasters that one name stands for, as [terrain] would find them."""
    folder = document.path.parent
    for found in search(folder, name):
        free = [each for each in found if each.is_named or each.source.path.resolve() not in taken]
        if tiles := [tile for each in free if (tile := _class_tile(document, each))]:
            return tiles
    raise document.problem(
        "land_cover.map", f"finds no raster at {local_path(folder, name)}. Check the path."
    )


def _class_tile(document: Document, found: Found) -> Tile | None:
    """Return a raster of classes. A search passes over pictures and Visada's own maps."""
    header = read_header(found.source, terrain_crs(document))
    if header.is_picture or header.is_own_result:
        if not found.is_named:
            return None
        if header.is_picture:
            raise InputError(
                f"{found.source.path}: this is a colour picture. Give a raster with one band, "
                "of class codes."
            )
    document.inputs += [found.file] if found.file else []
    return header.tile()


def read_foliage(document: Document) -> FoliageChoices:
    """Return the constants of traced trees, and of a land cover's forest."""
    keys = document.keys.terrain
    return FoliageChoices(db_per_m=keys.vegetation_db_per_m, max_db=keys.vegetation_max_db)


def unused_foliage_keys(document: Document, has_vegetation: bool) -> list[str]:
    """Return a warning for each foliage key that is set, if the project has no trees."""
    keys = document.keys.terrain
    if has_vegetation or document.keys.land_cover:
        return []
    return [
        f"{document.source_ref(name)}: {name} is not used, since [terrain] names no vegetation."
        for name in sorted(keys.model_fields_set & {"vegetation_db_per_m", "vegetation_max_db"})
    ]
