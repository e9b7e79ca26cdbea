"""Buildings, as footprints with heights or as the statistics of ITU-R P.1410."""

import dataclasses
import json
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from visada.errors import InputError, some, suggest
from visada.io.features import POLYGONS, Features
from visada.io.in_memory import Input
from visada.io.project.document import Document
from visada.io.project.schema import BuildingsKeys, TerrainKeys
from visada.io.tables.headers import header_words, words_of
from visada.io.values import UNITS, WrittenNumber, as_numbers, convert, parse_number
from visada.io.vectors import flattened, read_features, read_outlines
from visada.propagation.buildings import TOWNS, Town
from visada.propagation.checks import Floats
from visada.running import Run
from visada.terrain.blockage import BuildingStatistics, estimate_town
from visada.terrain.checks import lon_lat_outline
from visada.terrain.grid import WGS84, transformer, utm_zone
from visada.terrain.shapes import Geometries, Shapes
from visada.terrain.tiles import METRES_PER_UNIT, Tile
from visada.words import counted

_STOREY_COLUMNS = (
    "storeys",
    "stories",
    "levels",
    "building:levels",
    "floors",
    "num_floors",
    "numfloors",
    "building_levels",
    "num_stories",
)
_HEIGHT_COLUMNS = ("height_m", "height_ft", "height", "altura", "hgt", *_STOREY_COLUMNS)
_ABOVE_SEA_WORDS = {"amsl", "asl", "msl", "elevation", "absolute", "abs", "nap", "ngf"}
_MIN_HOUSES = 4
_MAX_HOUSE_M = 40.0
_MAX_SLENDERNESS = 6.0
_MIN_HOUSE_WIDTH_M = 7.0
_TALL_MAST_M = 100.0
_STOREY_WORDS = ("storeys", "stories", "levels", "floors")
_FEET_AND_INCHES = re.compile(r"(?P<feet>\d+) ?' ?(?P<inches>\d+(\.\d+)?) ?\"")
_NO_HEIGHT = re.compile(r"\s*(None|nan|0(\.0*)?|-[\d.]*)?\s*")
_MAX_HEIGHT_M = 1000
_MIN_BUILDINGS_TO_CHECK = 500
_PARAMETERS = {"alpha", "beta", "gamma"}


class Footprints(NamedTuple):
    shapes: Shapes
    """The polygons, with their heights in metres."""
    features: Features
    """The same buildings, as their file has them."""


def read_footprints(
    source: Input, keys: TerrainKeys, run: Run, roofs: Sequence[Tile] = ()
) -> Footprints:
    """Read a layer of buildings.

    One that has no height is left to any raster of `roofs` that covers it, or else takes the median
    of the others.
    """
    features = read_features(source, POLYGONS, keys.footprint_layer)
    is_extruded = (features.datums == "ground").any()
    has_column = keys.footprint_height or features.column(*_HEIGHT_COLUMNS)
    if is_extruded and not has_column:
        features = _with_altitudes_as_heights(features)
        keys = keys.model_copy(update={"footprint_unit": "m"})
    else:
        features = features.remarking(features.altitudes_m() != 0, "its altitude is not used.")
    if roofs and not (is_extruded or has_column):
        column = "height_m"
        heights_m: Floats = np.zeros(len(features.geometries))
        lacks_unit = has_height = heights_m > 0
    else:
        column = _height_column(features.path, features, keys.footprint_height)
        unit = keys.footprint_unit or _header_unit(column)
        heights_m, is_bare = _heights_m(features.columns[column], unit or "m", keys.storey_m)
        has_height = (heights_m > 0) & (heights_m < _MAX_HEIGHT_M)
        lacks_unit = is_bare & has_height & (not unit)
        features = _naming_bad_heights(features, column, has_height)
        if (storeys := features.column(*_STOREY_COLUMNS)) and storeys != column:
            by_storeys_m, _ = _heights_m(features.columns[storeys], "storeys", keys.storey_m)
            heights_m = np.where(has_height, heights_m, by_storeys_m)
            has_height = (heights_m > 0) & (heights_m < _MAX_HEIGHT_M)
        if not any(fnmatch(features.path.name, each) for each in keys.trusted):
            _require_above_ground(features, column, heights_m[has_height], has_height)
        if not (has_height.any() or roofs):
            raise InputError(
                f'{source}: "{column}" holds no heights. Name another as footprint_height.'
            )
    features = flattened(features, run)

    usual_m = float(np.median(heights_m[has_height])) if has_height.any() else 2 * keys.storey_m
    is_guessed = ~has_height
    is_guessed[is_guessed] = ~_is_covered(features.geometries[is_guessed], features.crs, roofs)
    if is_guessed.any():
        basis = "the median" if has_height.any() else "two storeys"
        reason = f"{basis}, for {counted(int(is_guessed.sum()), 'building')} with none"
        run.assume(column, f"{usual_m:.1f} m", reason)
    heights_m = np.where(has_height, heights_m, is_guessed * usual_m)
    shapes = Shapes(features.geometries, heights_m, features.crs)
    if lacks_unit.any():
        _assume_metres(f'{source}: "{column}"', shapes, usual_m, run)
    return Footprints(shapes, features)


def _require_above_ground(
    features: Features, column: str, heights_m: Floats, has_height: NDArray[np.bool_]
) -> None:
    """Refuse a field that is named as heights above the sea, or that makes every house a tower."""
    finding = "is named as a height above the sea" if words_of(column) & _ABOVE_SEA_WORDS else ""
    if not finding and len(heights_m) >= _MIN_HOUSES and heights_m.min() > _MAX_HOUSE_M:
        shapes = in_local_utm(Shapes(features.geometries[has_height], heights_m, features.crs))
        widths_m = np.sqrt(shapely.area(shapes.geometries))
        may_be_masts = np.median(widths_m) < _MIN_HOUSE_WIDTH_M and heights_m.min() < _TALL_MAST_M
        if np.median(heights_m / widths_m) > _MAX_SLENDERNESS and not may_be_masts:
            finding = f"makes houses {np.median(heights_m):.0f} m tall"
    if finding:
        raise InputError(
            f'{features.path}: "{column}" {finding}. Name a field of heights above ground as '
            f"footprint_height. If it is one, add trusted = {json.dumps([features.path.name])} "
            "under [terrain]."
        )


def _is_covered(polygons: Geometries, crs: CRS, tiles: Sequence[Tile]) -> NDArray[np.bool_]:
    if not (tiles and len(polygons)):
        return np.zeros(len(polygons), bool)
    x, y = shapely.get_coordinates(shapely.centroid(polygons)).T
    lons, lats = transformer(crs, WGS84).transform(x, y)
    outlines = np.array([lon_lat_outline(*tile.outline_lon_lat, lons[0]) for tile in tiles])
    return Shapes(outlines, np.ones(len(tiles)), WGS84).cover(lons, lats)


def in_local_utm(shapes: Shapes) -> Shapes:
    """Return shapes in metres, in the UTM zone of their first point."""
    first = Shapes(shapes.geometries[:1], shapes.values[:1], shapes.crs).to_crs(WGS84)
    lon, lat = shapely.get_coordinates(first.geometries)[0]
    return shapes.to_crs(utm_zone(lon, lat))


def _height_column(path: Path, features: Features, named: str | None) -> str:
    column = features.column(named) if named else features.column(*_HEIGHT_COLUMNS)
    if not column:
        raise InputError(
            f"{path}: no column of heights was found among {some(features.columns, 12)}. "
            "Name it under [terrain], as footprint_height."
        )
    return column


def _with_altitudes_as_heights(features: Features) -> Features:
    """Return buildings that are drawn, as in Google Earth, by raising their roofs."""
    heights_m = np.where(features.datums == "ground", features.altitudes_m(), np.nan)
    return dataclasses.replace(features, columns=features.columns | {"height_m": heights_m})


def _header_unit(column: str) -> str | None:
    """Return the unit that a field's name states, as "roof_ht_ft" and "NumFloors" do."""
    words = header_words(column)
    if units := [word for word in words[1:] if word in UNITS["m"]]:
        return units[0]
    return "storeys" if any(word in column.lower() for word in _STOREY_WORDS) else None


def _heights_m(field: NDArray[Any], unit: str, storey_m: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a field in metres, and which of its values were bare numbers, and so in `unit`."""
    metres_per_unit = {"storeys": storey_m, **METRES_PER_UNIT}.get(unit) or convert(1, unit, "m")
    if field.dtype != object:
        return field.astype(float) * metres_per_unit, np.ones(len(field), bool)
    texts, which = np.unique(field.astype(str), return_inverse=True)
    written = [_written_height(text) for text in texts.tolist()]
    values = np.array([number.value for number in written])
    is_bare = np.array([not number.unit for number in written])
    return np.where(is_bare, values * metres_per_unit, values)[which], is_bare[which]


def _written_height(text: str) -> WrittenNumber:
    """Return a height in "m" if the text states a unit, else as a bare number.

    NaN if unreadable.
    """
    try:
        if match := _FEET_AND_INCHES.fullmatch(text.strip()):
            feet = float(match["feet"]) + float(match["inches"]) / 12
            return WrittenNumber(convert(feet, "ft", "m"), "m")
        number = parse_number(text)
        return WrittenNumber(convert(number.value, number.unit, "m"), "m" if number.unit else "")
    except ValueError:
        return WrittenNumber(np.nan, "")


def _naming_bad_heights(features: Features, column: str, has_height: NDArray[np.bool_]) -> Features:
    """Warn of values that are not heights.

    A blank, a zero or a code such as -9999 is just missing.
    """
    field = features.columns[column]
    is_bad = ~has_height
    is_bad[~has_height] = [not _NO_HEIGHT.fullmatch(str(value)) for value in field[~has_height]]
    if not is_bad.any():
        return features
    return features.remarking(
        is_bad,
        f'"{column}" is "{field[is_bad][0]}", which is not used.',
        f"Write a height under {_MAX_HEIGHT_M:,} m, as in 12.5 or 30 ft.",
    )


def _assume_metres(column_ref: str, shapes: Shapes, median_height_m: float, run: Run) -> None:
    """Take heights with no unit as metres, unless a whole town would be taller than wide."""
    remedy = 'Under [terrain], set footprint_unit = "m", "ft" or "storeys".'
    width_m = np.sqrt(np.median(shapely.area(in_local_utm(shapes).geometries)))
    if len(shapes.values) >= _MIN_BUILDINGS_TO_CHECK and median_height_m > width_m:
        raise InputError(
            f"{column_ref} has no unit. In metres, the usual building would be "
            f"{median_height_m:.0f} m tall and {width_m:.0f} m wide, so it may be in feet. {remedy}"
        )
    run.assume("terrain.footprint_unit", "m", "typical")


def read_building_statistics(document: Document, run: Run) -> BuildingStatistics | None:
    """Return what [buildings] says, if the project has it."""
    keys = document.keys.buildings
    if keys is None:
        return None
    town = _read_town(document, keys, run)
    if not keys.zones:
        return BuildingStatistics(elsewhere=town)
    return _read_zones(document.file("buildings.zones", keys.zones), town, run)


def _read_town(document: Document, keys: BuildingsKeys, run: Run) -> Town | None:
    """Return the statistics outside any zone. A parameter that is set wins over a preset's."""
    parameters = keys.model_dump(include=_PARAMETERS, exclude_none=True)
    if keys.preset and keys.estimate_from:
        raise document.problem("buildings.preset", "and estimate_from are both set. Keep one.")
    if keys.preset:
        preset = _preset(keys.preset, document.source_ref("buildings", "preset"))
        return dataclasses.replace(preset, **parameters)
    if keys.estimate_from:
        path = document.file("buildings.estimate_from", keys.estimate_from)
        footprints = read_footprints(path, document.keys.terrain, run)
        estimate = estimate_town(in_local_utm(footprints.shapes), str(path))
        return dataclasses.replace(estimate, **parameters)
    if set(parameters) == _PARAMETERS:
        return Town(**parameters)
    if parameters or not keys.zones:
        raise document.problem(
            "buildings", "needs alpha, beta and gamma; a preset; or zones. Add them."
        )
    return None


def _preset(name: str, source_ref: str) -> Town:
    if name.lower() not in TOWNS:
        raise InputError(f'{source_ref}: there is no preset "{name}". {suggest(name, TOWNS)}')
    return TOWNS[name.lower()]


def _read_zones(source: Input, elsewhere: Town | None, run: Run) -> BuildingStatistics:
    """Read polygons that each have the three parameters, or else a preset."""
    features = read_outlines(source, POLYGONS, run)
    count = len(features.geometries)
    alphas = _numbers(features, "alpha")
    betas = _numbers(features, "beta")
    gammas = _numbers(features, "gamma")
    preset_column = features.column("preset")
    presets = features.columns[preset_column] if preset_column else [None] * count
    zones = zip(features.source_refs(), alphas, betas, gammas, presets, strict=True)
    towns = []
    for source_ref, alpha, beta, gamma, preset in zones:
        if 0 <= alpha <= 1 and beta >= 0 and gamma > 0:
            towns.append(Town(alpha=float(alpha), beta=float(beta), gamma=float(gamma)))
        elif preset and not np.nan_to_num([alpha, beta, gamma]).any():
            towns.append(_preset(str(preset), source_ref))
        else:
            raise InputError(
                f"{source_ref}: a zone needs a preset alone, or alpha (0 to 1), beta and gamma."
            )
    numbered = Shapes(features.geometries, np.arange(1.0, count + 1), features.crs)
    return BuildingStatistics(elsewhere=elsewhere, zones=numbered, zoned=tuple(towns))


def _numbers(features: Features, name: str) -> Floats:
    """Return a field as floats, which are all NaN if the layer lacks it."""
    column = features.column(name)
    if not column:
        return np.full(len(features.geometries), np.nan)
    return as_numbers(features.columns[column])
