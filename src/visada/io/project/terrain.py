"""The files under [terrain], as tiles of heights in metres above sea level or above ground."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyproj import CRS, datadir

from visada.errors import InputError, some
from visada.io.downloads.tiles import OpenData
from visada.io.height_rasters import ABOVE_GROUND_KEYS, HeightRasters, with_trust
from visada.io.project.document import Document
from visada.io.project.land_cover import (
    read_foliage,
    unused_foliage_keys,
)
from visada.io.project.schema import TerrainKeys
from visada.io.rasters import Header
from visada.io.reach import Reach
from visada.io.tables.positions import (
    terrain_crs,
)
from visada.io.text import local_path
from visada.running import Run
from visada.terrain.checks import CANOPY_CODES, MAX_TREE_M
from visada.terrain.elevation import TerrainSources
from visada.terrain.land_cover import LandCover
from visada.terrain.tiles import METRES_PER_UNIT, Tile, find_geoid

_RASTER_KEYS = ("dem", "surface", "clutter", "vegetation")


def read_terrain(
    document: Document, open_data: OpenData, land_cover: LandCover | None, run: Run
) -> TerrainSources:
    """Open the files under [terrain]. Of the rasters' heights, only samples are read."""
    keys = document.keys.terrain
    if bool(keys.dem) == (keys.flat_m is not None):
        raise document.problem("terrain", "needs dem or flat_m, and not both. Give one of them.")
    class_maps = {tile.path.resolve() for tile in land_cover.tiles} if land_cover else set()
    tiles: dict[str, list[Tile]] = {key: [] for key in _RASTER_KEYS}
    warnings = []
    clouds: set[Path] = set()
    for key in _RASTER_KEYS:
        names = getattr(keys, key)
        files = [name for name in names if not open_data.is_product(f"terrain.{key}", name)]
        rasters = HeightRasters(
            document, key, files, taken=named_rasters(document, but=key) | class_maps
        )
        _refuse_class_maps(document, key, rasters.headers, class_maps)
        new_clouds = {
            path.resolve(): path for path in rasters.clouds if path.resolve() not in clouds
        }
        clouds |= new_clouds.keys()
        layers = [(key, header) for header in rasters.headers]
        layers += _cloud_layers(document, key, list(new_clouds.values()), open_data.reach, run)
        headers = [header for _, header in layers]
        units_m = _units_m(headers, keys, key)
        for (layer, header), unit_m in zip(layers, units_m, strict=True):
            tiles[layer].append(_height_tile(header, unit_m, keys, key, layer))
        warnings += rasters.warnings + _overruled_units(headers, units_m, key)
        tiles[key] += open_data.tiles(f"terrain.{key}", names)
    if keys.dem and not tiles["dem"]:
        raise document.problem(
            "terrain.dem",
            "finds no ground around the sites. 3DEP covers only the United States: check the "
            'positions and their signs, or write dem = "copernicus".',
        )
    warnings += unused_foliage_keys(document, bool(keys.vegetation or tiles["vegetation"]))
    return TerrainSources(
        dem=tuple(tiles["dem"]),
        flat_m=keys.flat_m,
        missing=keys.missing,
        below_sea_level=keys.below_sea_level,
        surface=tuple(tiles["surface"]),
        clutter=tuple(tiles["clutter"]),
        vegetation=tuple(tiles["vegetation"]),
        foliage_choices=read_foliage(document),
        warnings=(*warnings, *document.notes),
        credits=open_data.credits,
        is_partial=bool(open_data.credits or clouds),
    )


def _cloud_layers(
    document: Document, key: str, paths: Sequence[Path], reach: Reach, run: Run
) -> list[tuple[str, Header]]:
    """Return the rasters of a key's point clouds, each with the key that it acts as."""
    if not paths:
        return []
    from visada.io.lidar import read_clouds  # slow to import

    ground, solid, vegetation = read_clouds(paths, terrain_crs(document), reach, run)
    if key == "dem" and not ground:
        raise InputError(
            f"{paths[0]}: no point is classified as ground, so the cloud is a surface. Name it as "
            'surface, and give the ground from another source, such as dem = "3dep".'
        )
    layers = (("surface", solid), (key, ground), ("vegetation", vegetation))
    return [(layer, with_trust(each, document)) for layer, headers in layers for each in headers]


def _refuse_class_maps(
    document: Document, key: str, headers: Sequence[Header], class_maps: set[Path]
) -> None:
    for header in headers:
        if header.source.path.resolve() in class_maps:
            raise document.problem(
                f"terrain.{key}",
                f"and land_cover.map both find {header.source.path}. Name a raster of heights "
                "here, and one of classes there.",
            )


def named_rasters(document: Document, but: str = "") -> set[Path]:
    """Return the paths that the project gives to heights and demand, leaving out one key."""
    keys = document.keys
    names = [
        name for other in _RASTER_KEYS if other != but for name in getattr(keys.terrain, other)
    ]
    names += [keys.area.demand] if keys.area.demand else []
    return {local_path(document.path.parent, name).resolve() for name in names}


def _unit_key(key: str) -> str:
    return "dem_unit" if key == "dem" else "obstacle_unit"


def _units_m(headers: Sequence[Header], keys: TerrainKeys, key: str) -> list[float | None]:
    """Return the unit of each raster of a key; None where nothing states one.

    The project's unit is for the files that state none. If all state one, it overrules them.
    """
    given = getattr(keys, _unit_key(key))
    if given and all(header.unit_m for header in headers):
        return [METRES_PER_UNIT[given]] * len(headers)
    for header in headers:
        if header.unit_label and not header.unit_m and not given:
            raise InputError(
                f'{header.source.path}: the unit of its heights is "{header.unit_label}", which is '
                f'not known. Under [terrain], set {_unit_key(key)} = "m" or "ft". Or correct the '
                "label: gdal_edit -units cm FILE, for example."
            )
    default = given or (keys.dem_unit if key == "surface" else None)
    default_m = METRES_PER_UNIT[default] if default else None
    return [header.unit_m or default_m for header in headers]


def _overruled_units(
    headers: Sequence[Header], units_m: Sequence[float | None], key: str
) -> list[str]:
    """Return a warning, if the project's unit is not the one that some files state."""
    overruled = [
        f"{header.source.path.name} ({header.unit_label or 'in its CRS'})"
        for header, unit_m in zip(headers, units_m, strict=True)
        if header.unit_m and unit_m and not math.isclose(header.unit_m, unit_m, rel_tol=1e-3)
    ]
    if not overruled:
        return []
    files = some(dict.fromkeys(overruled), 3)
    return [
        f"terrain.{_unit_key(key)} overrules the unit that is stated in {files}. "
        "If that is right, leave the key out."
    ]


def _height_tile(
    header: Header, unit_m: float | None, keys: TerrainKeys, key: str, layer: str
) -> Tile:
    """Return a raster as heights in metres. Refuse one that may be in feet, and does not say.

    `key` names its file, and `layer` is the key that it acts as. They differ only for a cloud.
    """
    tile = header.tile(unit_m)
    if reason := _reason_to_suspect_feet(tile, key, keys.dem_unit):
        raise InputError(
            f"{tile.path}: the heights have no stated unit, and {reason}. "
            f'Under [terrain], set {_unit_key(key)} = "ft" or "m".'
        )
    if keys.below_sea_level == "sea" and layer not in ABOVE_GROUND_KEYS:
        tile = dataclasses.replace(tile, holds_sea_bed=True)
    if header.is_ellipsoidal and layer not in ABOVE_GROUND_KEYS:
        return dataclasses.replace(tile, geoid=_required_geoid(tile))
    if key == "vegetation" and _may_hold_canopy_codes(tile):
        return dataclasses.replace(tile, codes=CANOPY_CODES)
    return tile


def _required_geoid(tile: Tile) -> Path:
    if geoid := find_geoid():
        return geoid
    code = tile.crs.to_epsg()
    raise InputError(
        f"{tile.path}: its CRS puts the heights above the ellipsoid, which lies up to 100 m from "
        "sea level. To have them converted, download https://cdn.proj.org/us_nga_egm96_15.tif into "
        f"{datadir.get_user_data_dir()}. If they are above sea level already, give the file a CRS "
        f"with no heights: gdal_edit -a_srs {f'EPSG:{code}' if code else 'CRS'} FILE."
    )


def _may_hold_canopy_codes(tile: Tile) -> bool:
    """Tell whether every sampled value that is too tall for a tree is one of the usual codes."""
    if tile.scale != 1 or tile.offset:
        return False
    heights_m = tile.sample(tile.window)
    return bool(np.isin(heights_m[heights_m > MAX_TREE_M], CANOPY_CODES).all())


def _reason_to_suspect_feet(tile: Tile, key: str, dem_unit: str | None) -> str | None:
    if tile.unit_known:
        return None
    if dem_unit not in (None, "m"):
        return "the terrain's are in feet"
    if tile.crs.is_geographic:
        return None
    if tile.crs.axis_info[0].unit_conversion_factor != 1:
        return "the grid is in feet"
    if key == "dem" and _is_local_north_american_grid(tile.crs):
        return "state and county grids in North America often hold feet"
    return None


def _is_local_north_american_grid(crs: CRS) -> bool:
    datum = crs.datum.name if crs.datum else ""
    is_utm = bool(crs.utm_zone) or "UTM" in crs.name
    return datum.startswith(("NAD", "North American")) and not is_utm
