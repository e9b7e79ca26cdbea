"""`map.html`: one file that pans, zooms and answers a click, with no server."""

import base64
import dataclasses
import math
import zlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.transform import Affine, from_origin

from visada.coverage.deployment import Deployment
from visada.io.export.features import VectorLayer
from visada.io.export.geotiff import HILLSHADE, WATER, WATER_LEGEND, Canvas, read_overview
from visada.io.export.legends import OPACITY, Legend
from visada.io.export.report import WEB_MAP, template
from visada.radio.equipment import speed_text
from visada.terrain.elevation import ElevationModel
from visada.terrain.grid import WGS84, transformer, wrapped_deg
from visada.version import __version__

_NO_VALUE = -(2**31)
_MAX_PIXELS = 8_000_000  # of one map, which the browser holds as four bytes each
_MAX_BYTES = 20_000_000  # of all maps, as text
_DECIMALS_BY_UNIT = {"dB": 1, "dBm": 1, "Mbit/s": 1, "probability": 2, "%": 3}
_DEFLATE_LEVEL = 4
_MAX_FEATURES = 15_000
_DEGREE_DECIMALS = 6  # of a degree, which is about a decimetre
_HIDDEN_FIELDS = ("colour", "legend", "carrier", "row")
_LEFT_OUT = ("margin", "visibility", "los_probability_any", "availability", "level_up", "sinr_")
"""Name prefixes of the specialist maps that the web map leaves out. QGIS shows them."""
_KEPT_ANYWAY = ("sinr_change",)
_BACKGROUND_SIDE = 1600
_MAX_GROUND_PIXELS = 2_000_000
_SCRIPTS = ("rasters.js", "positions.js", "answers.js", "page.js")
_DEGREE = 6
_FIT_POINTS = 25


def packed_maps(maps: Mapping[Path, Legend]) -> list[dict[str, Any]]:
    """Pack maps that share one grid. If they would be too large, they are subsampled."""
    if not maps:
        return []
    with rasterio.open(next(iter(maps))) as file:
        longest_side = max(file.shape)
        stride = math.ceil(math.sqrt(file.width * file.height / _MAX_PIXELS))
    while True:
        packed = [
            packed_raster(path, math.ceil(longest_side / stride), legend)
            for path, legend in maps.items()
        ]
        size = sum(len(each["data"]) for each in packed)
        if size <= _MAX_BYTES:
            return [each | {"stride": stride} for each in packed]
        stride = math.ceil(stride * math.sqrt(size / _MAX_BYTES))


def packed_raster(path: Path, max_side: int, legend: Legend | None = None) -> dict[str, Any]:
    """Return one raster with its place and its legend. With no legend, its values are greys."""
    with rasterio.open(path) as file:
        unit = file.units[0]
        nodata = file.nodata
    values, transform = read_overview(path, max_side, legend.band if legend else 1)
    decimals = _DECIMALS_BY_UNIT.get(unit, 0)
    return _packed(np.where(values == nodata, np.nan, values), transform, decimals) | {
        "name": path.stem,
        "unit": unit if decimals and unit != "probability" else "",
        "legend": _legend(legend) if legend else None,
    }


def _packed(values: np.ndarray, transform: Affine, decimals: int) -> dict[str, Any]:
    has_value = np.isfinite(values)
    whole = np.rint(np.where(has_value, values, 0).astype(float) * 10**decimals)
    return {
        "decimals": decimals,
        "rows": values.shape[0],
        "cols": values.shape[1],
        "west": transform.c,
        "north": transform.f,
        "wide": transform.a,
        "high": -transform.e,
        "data": _pack(np.where(has_value, whole, _NO_VALUE).astype(np.int32)),
    }


def network_facts(deployment: Deployment, *, with_ground: bool) -> dict[str, Any]:
    """Return what the page needs to say who qualifies, and where to aim."""
    scenario = deployment.scenario
    heights_m = {
        sector.name: part.subscriber.height_m for part in scenario.parts for sector in part.sectors
    }
    sectors = {
        sector.table_row + 1: {
            "name": sector.name,
            "site": sector.site,
            "lat": sector.position.lat,
            "lng": float(unwrapped(np.array(sector.position.lon), deployment)),
            "amslM": deployment.mast_of[row].origin.amsl_m,
            "cpeM": heights_m[sector.name],
        }
        for row, sector in enumerate(scenario.sectors)
    }
    return {
        "service": scenario.service.description,
        "speed": speed_text(scenario.service.down_mbit_s, scenario.service.up_mbit_s),
        "tiers": [
            [each.name, speed_text(each.down_mbit_s, each.up_mbit_s)] for each in scenario.tiers
        ],
        "sectors": sectors,
        "earthRadiusM": min(deployment.masts[0].origin.earth_radius_m, 1e18),
        "ground": _packed_ground(deployment) if with_ground else None,
    }


def _packed_ground(deployment: Deployment) -> dict[str, Any]:
    """Return the heights that CPEs stand on, on a coarser grid if the map is large."""
    grid, window, model = deployment.grid, deployment.window, deployment.elevation_model
    if (step := math.ceil(math.sqrt(window.size / _MAX_GROUND_PIXELS))) > 1:
        grid = dataclasses.replace(grid, cell=grid.cell * step)
        window = window.coarsened(step)
        model = ElevationModel(deployment.scenario.terrain, grid, centre_lon(deployment))
    heights = model.read(window)
    west, north = grid.xy(window.top - 0.5, window.left - 0.5)
    feet = heights.roof if deployment.scenario.subscriber.on_roof else heights.ground
    return _packed(feet, from_origin(float(west), float(north), grid.cell, grid.cell), 0)


def _legend(legend: Legend) -> dict[str, Any]:
    entries = [
        {
            "value": entry.value if math.isfinite(entry.value) else None,
            "colour": entry.colour,
            "label": entry.label,
        }
        for entry in legend.entries
    ]
    return {"title": legend.title, "exact": legend.exact, "entries": entries}


def _pack(values: np.ndarray) -> str:
    """Compress values as zigzag-encoded differences, with their four bytes in separate planes.

    Nearly all the higher bytes are then zero. The page's `unpack` reverses this.
    """
    steps = np.diff(values.ravel(), prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), _DEFLATE_LEVEL)).decode()


def drawn_layer(layer: VectorLayer, canvas: Canvas) -> dict[str, Any]:
    """Return a layer's features, or an even sample of very many. Buildings become points."""
    count = len(layer.geometries)
    stride = math.ceil(count / _MAX_FEATURES) or 1
    rows = np.arange(0, count, stride)
    geometries = layer.geometries[rows]
    is_buildings = layer.name == "buildings"
    if is_buildings:
        geometries = shapely.centroid(geometries)
    return {
        "name": layer.name,
        "title": layer.title
        if len(rows) == count
        else f"{layer.title} ({len(rows):,} of {count:,})",
        "kind": "Point" if is_buildings else layer.dimension,
        "shapes": _lat_lons(geometries, canvas),
        "colours": layer.feature_colours[::stride],
        "colouredBy": layer.colour_column,
        "key": [{"colour": colour, "label": label} for colour, label in _key(layer)],
        "names": [name for name in layer.name_columns if name in layer.public_columns],
        "fields": [
            [name, [_plain(values[row]) for row in rows.tolist()]]
            for name, values in layer.public_columns.items()
            if name not in _HIDDEN_FIELDS
        ],
    }


def _key(layer: VectorLayer) -> list[tuple[str, str]]:
    """Return each colour of a layer with its meaning."""
    if layer.key:
        return layer.key
    labels = layer.columns.get("legend", [""] * len(layer.geometries))
    return sorted(set(zip(layer.feature_colours, labels, strict=True)), key=lambda pair: pair[1])


def centre_lon(canvas: Canvas) -> float:
    lon, _ = canvas.grid.lon_lat(*canvas.window.centre)
    return float(lon)


def unwrapped(lons: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Return longitudes that run on across the antimeridian."""
    return centre_lon(canvas) + wrapped_deg(lons - centre_lon(canvas))


def _lat_lons(geometries: np.ndarray, canvas: Canvas) -> list[list[list[list[float]]]]:
    """Return the points of each line or outline, as nested lists: feature, part, point,
    (lat, lon).
    """
    parts, feature_of = shapely.get_parts(geometries, return_index=True)
    outlines = np.where(shapely.get_dimensions(parts) == 2, shapely.get_exterior_ring(parts), parts)
    xy, part_of = shapely.get_coordinates(outlines, return_index=True)
    lons, lats = transformer(canvas.grid.crs, WGS84).transform(*xy.T)
    points = np.nan_to_num(np.column_stack([lats, unwrapped(lons, canvas)]).round(_DEGREE_DECIMALS))
    by_part = np.split(points, np.searchsorted(part_of, np.arange(1, len(parts))))
    shapes: list[list[list[list[float]]]] = [[] for _ in geometries]
    for feature, part in zip(feature_of, by_part, strict=False):
        shapes[feature].append(part.tolist())
    return shapes


def _plain(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.9g}" if math.isfinite(value) else ""
    return "" if value is None else str(value)


def write_web_map(
    folder: Path,
    canvas: Canvas,
    vectors: Sequence[VectorLayer],
    maps: Mapping[Path, Legend],
    network: Mapping[str, Any] | None = None,
) -> None:
    """Write the page over the background in the folder. `network` is from `network_facts`."""
    wanted = {
        path: legend
        for path, legend in maps.items()
        if not path.stem.startswith(_LEFT_OUT) or path.stem in _KEPT_ANYWAY
    }
    backgrounds = {folder / HILLSHADE: None, folder / WATER: WATER_LEGEND}
    data = {
        "projection": _projection(canvas),
        "network": network,
        "opacity": OPACITY,
        "backgrounds": [
            packed_raster(path, _BACKGROUND_SIDE, legend)
            for path, legend in backgrounds.items()
            if path.exists()
        ],
        "maps": packed_maps(wanted or maps),
        "layers": [
            drawn_layer(layer, canvas) for layer in vectors if layer.shown and len(layer.geometries)
        ],
    }
    leaflet = files("xstatic.pkg.leaflet") / "data"
    own = files("visada.io.export") / "templates"
    page = template("page.html").render(
        title=canvas.name,
        version=__version__,
        credits=canvas.run.credits,
        data=data,
        styles=[(leaflet / "leaflet.css").read_text("utf-8")],
        scripts=[
            (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
            *((own / name).read_text("utf-8") for name in _SCRIPTS),
        ],
    )
    (folder / WEB_MAP).write_text(page, encoding="utf-8")


def _projection(canvas: Canvas) -> dict[str, Any]:
    """Return polynomials from degrees to the grid's CRS, so that the page needs no projection
    library.

    Their variables run from -1 to 1 across the map.
    """
    top, left, bottom, right = canvas.window
    rows, cols = np.meshgrid(
        np.linspace(top - 0.5, bottom - 0.5, _FIT_POINTS),
        np.linspace(left - 0.5, right - 0.5, _FIT_POINTS),
    )
    lons, lats = canvas.grid.lon_lat(rows.ravel(), cols.ravel())
    lons = unwrapped(lons, canvas)
    north, east = (2 * (values - values.min()) / np.ptp(values) - 1 for values in (lats, lons))
    terms = np.polynomial.polynomial.polyvander2d(north, east, [_DEGREE, _DEGREE])
    xy = np.transpose(canvas.grid.xy(rows.ravel(), cols.ravel()))
    coefficients, *_ = np.linalg.lstsq(terms, xy, rcond=1e-12)
    x, y = coefficients.T.reshape(2, _DEGREE + 1, _DEGREE + 1).tolist()
    bounds = [[lats.min(), lons.min()], [lats.max(), lons.max()]]
    return {"bounds": bounds, "x": x, "y": y}
