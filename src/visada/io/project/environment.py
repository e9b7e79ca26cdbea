"""What all jobs read from a project: its terrain, its area and its propagation settings."""

import dataclasses
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from visada.coverage.ranges import USUAL_RANGE_M
from visada.errors import InputError, some
from visada.io.archives import is_table
from visada.io.downloads.tiles import OpenData
from visada.io.features import POLYGONS, Features
from visada.io.in_memory import Input
from visada.io.project.buildings import Footprints, read_footprints
from visada.io.project.calibration import read_calibrations
from visada.io.project.climate import local_values
from visada.io.project.document import Document
from visada.io.project.land_cover import (
    read_land_cover,
    with_copernicus_forest_height,
)
from visada.io.project.schema import PropagationKeys
from visada.io.project.terrain import named_rasters, read_terrain
from visada.io.rasters import Header, read_header, search
from visada.io.reach import Reach
from visada.io.tables.column import Column, MappedHeader, TableKeys
from visada.io.tables.positions import (
    PLACE,
    TABLE_CRS,
    area_crs,
    read_lat_lon,
    require_place,
    terrain_crs,
)
from visada.io.tables.sheet import Sheet
from visada.io.text import fold
from visada.io.vectors import read_outlines
from visada.propagation.gases import STANDARD_VAPOUR_G_M3
from visada.running import Run
from visada.terrain.environment import Area, Environment, Propagation, modelled_gas_db_per_km
from visada.terrain.grid import WGS84, centre_lon_lat
from visada.terrain.shapes import Shapes
from visada.terrain.tiles import Tile

_DEMAND = Column("demand", minimum=0)
_AREAS_KM2 = {"cell": None, "km2": 1.0, "ha": 0.01, "mi2": 2.589988}
_AREA_WORDS = {
    "cell": "cell|pixel",
    "km2": "km|kilomet",
    "ha": r"ha\b|hectare",
    "mi2": r"mi\b|mi2|mile",
}
_LINE_OF_SIGHT_FROM_GHZ = 10


def read_area(document: Document, run: Run) -> Area:
    """Return what [area] says, with the files that it names."""
    keys = document.keys.area
    crs = area_crs(document)
    if crs and not crs.is_projected:
        raise document.problem(
            "area.crs", "is not a projection. Give a metric one, or leave it out."
        )
    interference_range_m = 1000.0 * _or_unlimited(keys.interference_range_km)
    return Area(
        range_m=keys.range_km * 1000.0 if keys.range_km else USUAL_RANGE_M,
        interference_range_m=interference_range_m,
        resolution_m=keys.resolution_m,
        crs=crs,
        boundary=_read_boundary(document, run),
        demand=_read_demand(document, run),
        serve_water=keys.serve_water,
    )


def _or_unlimited(range_km: float | None) -> float:
    return math.inf if range_km is None else range_km


def _read_boundary(document: Document, run: Run) -> Shapes | None:
    name = document.keys.area.boundary
    if not name:
        return None
    polygons = read_outlines(document.file("area.boundary", name), POLYGONS, run)
    return Shapes(polygons.geometries, np.ones(len(polygons.geometries)), polygons.crs).densified()


def _read_demand(document: Document, run: Run) -> Tile | Shapes | None:
    name = document.keys.area.demand
    if not name:
        return None
    path = document.file("area.demand", re.sub(r"#\d+$", "", name))
    if not isinstance(path, Path) or is_table(path):
        return _read_demand_points(document, path, run)
    rasters = next(search(document.path.parent, name), [])
    if len(rasters) != 1:
        raise document.problem("area.demand", f"finds {len(rasters)} rasters at {path}. Name one.")
    header = read_header(rasters[0].source, terrain_crs(document))
    return dataclasses.replace(header.tile(), amount_km2=_amount_km2(document, header))


def _amount_km2(document: Document, header: Header) -> float | None:
    """Return the area that each value of a raster of demand is for; None if that is its cell."""
    if stated := document.keys.area.demand_per:
        return _AREAS_KM2[stated]
    said = fold(f"{header.unit_label} {header.band_names[0]}")
    for unit, words in _AREA_WORDS.items():
        if re.search(rf"(/|per)[ _]*(sq\w*\.?[ _]*)?({words})|({words})\^?-2", said):
            return _AREAS_KM2[unit]
    if re.search(r"/|\bper\b", fold(header.unit_label)) or "densi" in said + fold(
        header.source.path.name
    ):
        choices = some(f'"{each}"' for each in _AREAS_KM2)
        raise InputError(
            f"{header.source.path}: it seems to hold a density, of no known unit. Under [area], "
            f"set demand_per to one of {choices}."
        )
    return None


def _read_demand_points(document: Document, path: Input, run: Run) -> Shapes:
    header = document.keys.area.demand_column
    mapping = {"demand": MappedHeader(header)} if header else {}
    keys = TableKeys(
        mapping, crs=area_crs(document), is_private=True, encoding=document.keys.encoding
    )
    sheet = Sheet(path, (*PLACE, TABLE_CRS, _DEMAND), run, keys)
    require_place(sheet)
    is_weighted = sheet.has("demand")
    if not is_weighted:
        run.assume("area.demand_column", "none", "each point of the demand counts as 1")
    lon_lats = []
    weights = []
    for row in sheet:
        lat, lon = read_lat_lon(sheet, row)
        lon_lats.append((lon, lat))
        weights.append(sheet.number(row, "demand") * row.share if is_weighted else 1.0)
    return Shapes(shapely.points(lon_lats), np.array(weights), WGS84)


class Surroundings(NamedTuple):
    environment: Environment
    buildings: Features | None
    """The footprints, as their file has them."""


def read_environment(
    document: Document, frequency_ghz: float, reach: Reach, run: Run
) -> Surroundings:
    """Read [propagation], [area], [terrain] and [land_cover], with the files that they name.

    Open data is downloaded for `reach`, and for the boundary. The result is cached for each
    frequency and reach.
    """
    calibration = document.given_file("propagation.calibration")
    key = frequency_ghz, frozenset(reach.lon_lats), reach.around_m, calibration

    def read(run: Run) -> tuple[Surroundings, list[Path]]:
        reader = document.copy()
        return _read_surroundings(reader, frequency_ghz, reach, run), reader.inputs

    surroundings, inputs = document.memo.recall(key, read, run)
    document.inputs += inputs
    return surroundings


def _read_surroundings(
    document: Document, frequency_ghz: float, reach: Reach, run: Run
) -> Surroundings:
    keys = document.keys
    area = read_area(document, run)
    open_data = OpenData(document, reach.with_shapes(area.boundary), run)
    land_cover = read_land_cover(document, open_data, named_rasters(document), run)
    terrain = read_terrain(document, open_data, land_cover, run)
    footprints: Footprints | None = None
    if keys.terrain.footprints:
        path = document.file("terrain.footprints", keys.terrain.footprints)
        footprints = read_footprints(path, keys.terrain, run, terrain.surface + terrain.clutter)
        terrain = dataclasses.replace(terrain, footprints=footprints.shapes)
    if land_cover and terrain.is_copernicus:
        land_cover = with_copernicus_forest_height(document, land_cover, run)
    if terrain.is_copernicus and (terrain.clutter or terrain.vegetation or terrain.footprints):
        reason = "Copernicus holds some roofs and trees, so heights on it count partly twice"
        run.assume("terrain.dem", "bare ground", reason)
    vapour_g_m3 = _read_vapour_g_m3(document, reach, run)
    environment = Environment(
        name=document.name,
        source_ref=str(document.path),
        propagation=_propagation(keys.propagation, frequency_ghz, vapour_g_m3),
        area=area,
        terrain=terrain,
        land_cover=land_cover,
        calibrations=read_calibrations(document),
        fixed_gas_db_per_km=keys.propagation.gas_db_per_km,
        fixed_gas_ghz=frequency_ghz,
    )
    return Surroundings(environment, footprints.features if footprints else None)


def at_frequency(environment: Environment, document: Document, frequency_ghz: float) -> Environment:
    """Return the same environment, with the propagation settings for another frequency."""
    vapour_g_m3 = environment.propagation.vapour_g_m3
    propagation = _propagation(document.keys.propagation, frequency_ghz, vapour_g_m3)
    return dataclasses.replace(environment, propagation=propagation, fixed_gas_ghz=frequency_ghz)


def _read_vapour_g_m3(document: Document, reach: Reach, run: Run) -> float:
    """Return the humidity at the network's centre. With gases turned off, none is looked up."""
    if document.keys.propagation.gas_db_per_km == 0:
        return STANDARD_VAPOUR_G_M3
    centre = centre_lon_lat(*zip(*reach.lon_lats, strict=True))
    (vapour_g_m3,) = local_values(document, "vapour_g_m3", [centre], run)
    return vapour_g_m3


def _propagation(keys: PropagationKeys, frequency_ghz: float, vapour_g_m3: float) -> Propagation:
    """Return [propagation], with what it leaves out chosen by the frequency."""
    require_los = keys.require_los
    if require_los is None:
        require_los = frequency_ghz >= _LINE_OF_SIGHT_FROM_GHZ
    gas_loss_db_per_km = keys.gas_db_per_km
    if gas_loss_db_per_km is None:
        gas_loss_db_per_km = modelled_gas_db_per_km(frequency_ghz, vapour_g_m3)
    return Propagation(
        k_factor=keys.k_factor,
        clearance=keys.clearance,
        sea_level_refractivity=keys.sea_level_refractivity,
        require_los=require_los,
        gas_db_per_km=gas_loss_db_per_km,
        vapour_g_m3=vapour_g_m3,
    )
