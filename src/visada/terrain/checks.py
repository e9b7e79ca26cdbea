"""Terrain and obstacles that can be read, but are probably not what the planner meant.

Each comparison returns the text of an error message, or "" if both sources may be right.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from visada.errors import InputError, some
from visada.propagation.checks import Floats
from visada.running import Run
from visada.terrain.elevation import ElevationModel, TerrainSources
from visada.terrain.grid import Grid, Window, wrapped_deg
from visada.terrain.mosaic import DEGREE_M, Mosaic, by_priority, cell_size_m
from visada.terrain.shapes import Shapes, window_box
from visada.terrain.tiles import METRES_PER_UNIT, Tile, refuse_untrusted

_POINTS_IN_ALL = 2500
_MIN_POINTS_PER_SIDE = 3
_MAX_POINTS_PER_SIDE = 32
_SHARED_EDGE_CELLS = 2  # neighbours often share a row or two, which is no overlap
ZEROS_REMEDY = "If 0 means no data, declare it: gdal_edit -a_nodata 0 FILE."

_MIN_SHARE = 0.01  # the share of the points above which a difference is significant
_MAX_EARTHWORKS_SHARE = 0.05  # quarries and landfills do change the ground between two surveys
_MAX_EARTHWORKS_M = 120.0
_WELL_ABOVE_SEA_M = 20.0
_CLIFF_M = 40.0
_TALL_CANOPY_M = 18.0
_FEET_RATIO_ERROR = 0.1
SEA_BED_M = -5.0
"""Ground below this is not noise in coastal heights: it is sea bed, or dry land below sea level."""
MAX_TREE_M = 80.0
CANOPY_CODES = (101, 102, 103, 254, 255)
"""The GLAD forest height map's codes for water, ice and no data, and a byte's no-data values."""

_MAX_TILES_CHECKED = 3
_MAX_TILES_SAMPLED = 8
_PROBE_RADIUS_CELLS = 48
_SUNKEN_M = 10.0
_MAX_SEA_BED_M2 = 1e6
_INLAND_M = 100.0
_TOWER_M = 200.0
_MAX_TOWER_SHARE = 0.02
_MAX_GIANT_SHARE = 0.005  # of the cells that have trees


class Overlap(NamedTuple):
    """Two tiles' heights at the same points. Both are known at each."""

    first: Tile
    second: Tile
    lons: Floats
    lats: Floats
    first_m: Floats
    second_m: Floats
    known_share: float
    """Of the points where the second has a height, the share where the first has one too."""

    @property
    def excess_m(self) -> Floats:
        """How far the first is above the second."""
        return self.first_m - self.second_m

    @property
    def cell_m(self) -> float:
        """The coarser of the two cell sizes. On a slope, that alone makes the heights differ."""
        return max(cell_size_m(self.first), cell_size_m(self.second))

    @property
    def mostly_agrees(self) -> bool:
        """Whether the median difference is within what trees, slopes and survey errors explain."""
        return bool(np.median(np.abs(self.excess_m)) <= 10 + 0.15 * self.cell_m)


def lon_lat_outline(lons: Floats, lats: Floats, near_lon: float) -> shapely.Geometry:
    """Return the polygon through some points, unbroken by the antimeridian and near a longitude."""
    if not np.isfinite(lons + lats).all():
        return shapely.Polygon()
    if np.ptp(lons) < 360:
        lons = np.unwrap(lons, period=360)
    turns = round((near_lon - lons.mean()) / 360)
    return shapely.multipoints(np.column_stack([lons + 360 * turns, lats])).convex_hull


def find_overlaps(
    firsts: Sequence[Tile], seconds: Sequence[Tile], region: shapely.Geometry
) -> list[Overlap]:
    """Sample each pair of tiles that cover one place in a region of longitude and latitude.

    A pair that is in both lists comes once, in their order. Each file is opened once at most, and
    the more pairs there are, the fewer points each has.
    """
    if not firsts or not seconds:
        return []
    outlines = {tile: _inner_outline(tile, region) for tile in {*firsts, *seconds}}
    tree = shapely.STRtree([outlines[tile] for tile in seconds])
    touching = tree.query([outlines[tile] for tile in firsts], predicate="intersects")
    shared: dict[tuple[Tile, Tile], shapely.Geometry] = {}
    for i, j in sorted(touching.T.tolist()):
        first, second = firsts[i], seconds[j]
        if first is not second and (second, first) not in shared:
            shared[first, second] = outlines[first].intersection(outlines[second])
    if not shared:
        return []

    fair_side = math.isqrt(_POINTS_IN_ALL // len(shared))
    side = min(max(fair_side, _MIN_POINTS_PER_SIDE), _MAX_POINTS_PER_SIDE)
    points = {pair: _lattice(outline, side) for pair, outline in shared.items()}
    heights_m = _read_points(points)
    overlaps = []
    for pair, (lons, lats) in points.items():
        first_m, second_m = (heights_m[tile, pair] for tile in pair)
        known = ~np.isnan(first_m + second_m)
        if known.any():
            share = known.sum() / np.count_nonzero(~np.isnan(second_m))
            columns = (values[known] for values in (lons, lats, first_m, second_m))
            overlaps.append(Overlap._make((*pair, *columns, share)))
    return overlaps


def _inner_outline(tile: Tile, region: shapely.Geometry) -> shapely.Geometry:
    """Return a tile's part of a region, without the cells that it may share with a neighbour."""
    outline = lon_lat_outline(*tile.outline_lon_lat, near_lon=region.centroid.x)
    edge_deg = _SHARED_EDGE_CELLS * cell_size_m(tile) / DEGREE_M
    return outline.buffer(-edge_deg, join_style="mitre").intersection(region)


def _lattice(outline: shapely.Geometry, side: int) -> Floats:
    """Return the longitudes and the latitudes of points spread evenly over an outline's bounds."""
    west, south, east, north = outline.bounds
    shares = (np.arange(side) + 0.5) / side
    lons, lats = np.meshgrid(west + shares * (east - west), south + shares * (north - south))
    return np.array([lons.ravel(), lats.ravel()])


def _read_points(
    points: dict[tuple[Tile, Tile], Floats],
) -> dict[tuple[Tile, tuple[Tile, Tile]], Floats]:
    """Return each tile's heights at each of its pairs' points, keyed by (tile, pair)."""
    pairs_of: dict[Tile, list[tuple[Tile, Tile]]] = {}
    for pair in points:
        for tile in pair:
            pairs_of.setdefault(tile, []).append(pair)
    heights_m = {}
    for tile, pairs in pairs_of.items():
        lons, lats = np.hstack([points[pair] for pair in pairs])
        for pair, part_m in zip(pairs, np.split(tile.at(lons, lats), len(pairs)), strict=True):
            heights_m[tile, pair] = part_m
    return heights_m


def ground_against_ground(overlap: Overlap) -> str:
    """Compare two sources of ground, of which the first is the one that is used."""
    excess_m = np.abs(overlap.excess_m)
    zeros = (overlap.first_m == 0) & (excess_m > _WELL_ABOVE_SEA_M + 0.3 * overlap.cell_m)
    far_apart = excess_m > _CLIFF_M + 0.7 * overlap.cell_m
    beyond_earthworks = excess_m > _MAX_EARTHWORKS_M + overlap.cell_m
    if zeros.mean() > _MIN_SHARE:
        suspect = zeros
        remedy = ZEROS_REMEDY
    elif not overlap.mostly_agrees:
        suspect = excess_m >= np.median(excess_m)
        remedy = (
            _unit_remedy(overlap) or "Check that both are heights, in one unit, above sea level."
        )
    elif far_apart.mean() > _MAX_EARTHWORKS_SHARE or beyond_earthworks.mean() > _MIN_SHARE:
        suspect = far_apart
        remedy = "Check both there, and remove the wrong one."
    else:
        return ""
    return (
        f"it disagrees with {overlap.second.path}, which covers the same place: "
        f"{_example(overlap, suspect)}. {remedy}"
    )


def surface_against_ground(overlap: Overlap) -> str:
    """Compare a surface with the ground. It should touch it in the open, and never lie under it."""
    excess_m = overlap.excess_m
    error_m = 3 + 0.15 * overlap.cell_m
    shows_open_ground = overlap.known_share > 0.9  # some surfaces hold nothing but roofs
    if np.median(excess_m) < -error_m:
        finding = f"{-np.median(excess_m):.0f} m under the ground of {overlap.second.path} in most"
        effect = "would be lost"
    elif shows_open_ground and np.percentile(excess_m, 2) > _TALL_CANOPY_M + error_m:
        least_m = np.percentile(excess_m, 2)
        finding = f"{least_m:.0f} m or more above the ground of {overlap.second.path} in nearly all"
        effect = "would be too tall"
    else:
        return ""
    remedy = _unit_remedy(overlap) or "Give both in one unit and on one datum, above sea level."
    return f"the surface lies {finding} places, so obstacles {effect}. {remedy}"


def obstacles_against_ground(overlap: Overlap) -> str:
    """Compare heights above ground with the ground, which they should not follow."""
    if not _follows_ground(overlap.first_m, overlap.second_m, overlap.known_share, overlap.cell_m):
        return ""
    return (
        f"its heights follow the ground of {overlap.second.path}, but would stand on it. "
        "If they are above sea level, name the file as surface."
    )


def _follows_ground(heights_m: Floats, ground_m: Any, known_share: float, cell_m: float) -> bool:
    """Tell whether heights look like the ground's own, or like roofs a little above it."""
    is_high = np.median(ground_m) > _WELL_ABOVE_SEA_M
    excess_m = heights_m - ground_m
    if known_share > 0.9 and np.percentile(excess_m, 5) > -_WELL_ABOVE_SEA_M / 2:
        return bool(is_high and np.median(np.abs(excess_m)) <= 10 + 0.15 * cell_m)
    roofs_m = excess_m[heights_m > 0]
    is_far_inland = np.median(ground_m) > 2 * _WELL_ABOVE_SEA_M
    return bool(
        is_far_inland
        and roofs_m.size
        and roofs_m.min() > 0
        and np.median(roofs_m) < _WELL_ABOVE_SEA_M
    )


def _example(overlap: Overlap, among: np.ndarray) -> str:
    """Return text with the two heights at the point of median difference among the marked
    points.
    """
    points = np.flatnonzero(among)
    point = points[np.argsort(np.abs(overlap.excess_m[points]))[len(points) // 2]]
    return (
        f"{overlap.first_m[point]:.0f} m against {overlap.second_m[point]:.0f} m at "
        f"lat {overlap.lats[point]:.4f}, lon {wrapped_deg(overlap.lons)[point]:.4f}"
    )


def _unit_remedy(overlap: Overlap) -> str:
    """Return the remedy for feet that were read as metres, if that explains the difference."""
    heights_m = {
        overlap.first: np.median(overlap.first_m),
        overlap.second: np.median(overlap.second_m),
    }
    lower, higher = sorted(heights_m, key=heights_m.__getitem__)
    converted_m = heights_m[higher] * METRES_PER_UNIT["ft"]
    if abs(converted_m - heights_m[lower]) > _FEET_RATIO_ERROR * heights_m[lower]:
        return ""
    return f"{higher.path.name} seems to be in feet. Label it: gdal_edit -units ft FILE."


def check_terrain(
    elevation_model: ElevationModel, window: Window, run: Run, *, is_mapped: bool
) -> None:
    """Sample the sources within a window, and refuse any that look wrong.

    Possible sea bed is refused only if `is_mapped`, when the study covers the whole window.
    """
    terrain = elevation_model.terrain
    grid = elevation_model.grid
    for warning in terrain.warnings:
        run.warn(warning)
    if terrain.dem or terrain.obstacle_tiles:
        region = _region(grid, window)
        _check_ground(terrain, region, run, is_mapped=is_mapped)
        _check_obstacles(terrain, region, run)
    if footprints := elevation_model.footprints:
        if not footprints.outline.intersects(window_box(grid, window)):
            run.warn("The footprints lie outside the range of every site. Check their CRS.")
        _list_coarse_pixels(footprints, grid, run)


def sea_bed_error(subject: str, lowest_m: float) -> InputError:
    """Return the error for ground that may be land or sea bed. `subject` starts the message."""
    return InputError(
        f"{subject} down to {-lowest_m:.0f} m below sea level. Under [terrain], add "
        'below_sea_level = "sea" if that is the bottom of the sea, or below_sea_level = "dry" if '
        "it is land."
    )


def require_dry_area(terrain: TerrainSources, what: str, ground_m: Floats, cell_m2: float) -> None:
    """Raise an error if many of the cells may be sea bed. `what` names their source."""
    if terrain.may_hold_sea_bed and np.sum(ground_m < SEA_BED_M) * cell_m2 > _MAX_SEA_BED_M2:
        raise sea_bed_error(f"{what}: the area has ground", float(np.nanmin(ground_m)))


def _check_ground(
    terrain: TerrainSources, region: shapely.Geometry, run: Run, *, is_mapped: bool
) -> None:
    tiles = by_priority(_touching(terrain.dem, region))
    overlaps = find_overlaps(tiles, tiles, region) if len(tiles) > 1 else []
    _check_overlaps(overlaps, ground_against_ground)

    overruled = {overlap.second for overlap in overlaps}
    compared = {overlap.first for overlap in overlaps}
    zeros = []
    for tile, window, heights_m in _samples([t for t in tiles if t not in overruled], region):
        if is_mapped:
            sample_m2 = cell_size_m(tile) ** 2 * window.size / heights_m.size
            require_dry_area(terrain, str(tile.path), heights_m, sample_m2)
        if tile not in compared:
            zeros.append((tile, _undeclared_zeros(heights_m)))
    refuse_untrusted(zeros)


def _check_obstacles(terrain: TerrainSources, region: shapely.Geometry, run: Run) -> None:
    if not terrain.obstacle_tiles:
        return
    for tiles in (terrain.surface, terrain.clutter, terrain.vegetation):
        near = _touching(tiles, region)
        outside = some((tile.path for tile in tiles if tile not in near), 3)
        # With many tiles, it is normal for some to be outside.
        if outside and (len(tiles) <= _MAX_TILES_CHECKED or not near):
            run.warn(f"Not used, and outside the range of every site: {outside}. Check the CRS.")
    if terrain.dem:
        for tile in terrain.surface[:_MAX_TILES_CHECKED]:
            _check_surface(tile, Mosaic(terrain.dem, "ground", region.centroid.x))

    surfaces = _over_the_ground(terrain.surface, terrain.dem, region)
    _check_overlaps(surfaces, surface_against_ground)
    obstacles = _over_the_ground(terrain.clutter + terrain.vegetation, terrain.dem, region)
    _check_overlaps(obstacles, obstacles_against_ground)

    clutter = _samples(_touching(terrain.clutter, region), region)
    refuse_untrusted([(tile, _tall_clutter(heights_m)) for tile, _, heights_m in clutter])
    findings = []
    for tile, _, heights_m in _samples(_touching(terrain.vegetation, region), region):
        is_code = np.isin(heights_m, tile.codes)
        if is_code.any():
            run.assume("terrain.vegetation", f"none at {some(tile.codes)}", "codes for no data")
        findings.append((tile, _tall_trees(heights_m[~is_code])))
    refuse_untrusted(findings)


def _region(grid: Grid, window: Window) -> shapely.Geometry:
    """Return a window as a polygon of longitude and latitude."""
    rows, cols = np.meshgrid(*(np.linspace(*span, 5) for span in window.spans))
    centre_lon, _ = grid.lon_lat(*window.centre)
    return lon_lat_outline(*grid.lon_lat(rows.ravel(), cols.ravel()), float(centre_lon))


def _touching(tiles: Iterable[Tile], region: shapely.Geometry) -> list[Tile]:
    return [tile for tile in tiles if _window_under(tile, region).size]


def _window_under(tile: Tile, region: shapely.Geometry) -> Window:
    """Return the window of a tile's cells that holds its part of a region."""
    rows, cols = tile.row_col(*shapely.get_coordinates(region).T)
    if not np.isfinite(rows + cols).all():
        return Window(0, 0, 0, 0)
    return Window.around(rows, cols).overlap(tile.window)


def _samples(
    tiles: Sequence[Tile], region: shapely.Geometry
) -> Iterator[tuple[Tile, Window, Floats]]:
    """Yield a few of the tiles, each with its window in a region and a sample that includes
    codes.
    """
    for tile in tiles[:: math.ceil(len(tiles) / _MAX_TILES_SAMPLED) or 1]:
        window = _window_under(tile, region)
        with_codes = dataclasses.replace(tile, codes=()) if tile.codes else tile
        yield tile, window, with_codes.sample(window)


def _over_the_ground(
    tiles: Sequence[Tile], dem: Sequence[Tile], region: shapely.Geometry
) -> list[Overlap]:
    """Return each tile's overlap with the best ground under it."""
    overlaps = find_overlaps(tiles, by_priority(dem), region)
    return list({overlap.first: overlap for overlap in reversed(overlaps)}.values())[::-1]


def _check_overlaps(overlaps: list[Overlap], check: Callable[[Overlap], str]) -> None:
    refuse_untrusted([(overlap.first, check(overlap)) for overlap in overlaps])


def _undeclared_zeros(heights_m: Floats) -> str:
    """Return a finding if land that never comes near sea level has cells at exactly 0."""
    is_zero = heights_m == 0
    others_m = heights_m[~is_zero & ~np.isnan(heights_m)]
    if not is_zero.any() or others_m.size < heights_m.size / 4:
        return ""
    lowest_m = np.percentile(others_m, 2)
    if lowest_m < _INLAND_M:
        return ""
    return f"some cells hold exactly 0 m, amid land at {lowest_m:.0f} m or more. {ZEROS_REMEDY}"


def _tall_trees(heights_m: Floats) -> str:
    """Return a finding if there are more over-tall trees than masts and cliffs in a survey
    explain.
    """
    if np.sum(heights_m > MAX_TREE_M) <= _MAX_GIANT_SHARE * np.sum(heights_m > 0):
        return ""
    return (
        f"the vegetation reaches {np.nanmax(heights_m):.0f} m, which few trees do. "
        "Check obstacle_unit, and that the file holds heights above ground and no codes."
    )


def _tall_clutter(heights_m: Floats) -> str:
    suspect = (heights_m > _TOWER_M) | np.isin(heights_m, CANOPY_CODES)
    if suspect.mean() <= _MAX_TOWER_SHARE:
        return ""
    return (
        f"the buildings stand about {np.median(heights_m[suspect]):.0f} m tall on "
        f"{suspect.mean():.0%} of the land. Check obstacle_unit, and that the file holds heights "
        "above ground and no codes."
    )


def _list_coarse_pixels(footprints: Shapes, grid: Grid, run: Run) -> None:
    width = float(np.sqrt(np.median(shapely.area(footprints.geometries))))
    if grid.cell > width / 2:
        width_m = width * grid.cell_m / grid.cell
        source = f"coarse for buildings {width_m:.0f} m wide; {width_m / 4:.1f} shows their shadows"
        run.assume("area.resolution_m", round(grid.cell_m, 2), source)


def _check_surface(tile: Tile, dem: Mosaic) -> None:
    """Refuse a surface whose middle lies under the ground: its heights are not above the sea."""
    row, col = np.array(tile.shape) // 2
    middle = Window(row, col, row + 1, col + 1).grown(_PROBE_RADIUS_CELLS)
    heights_m = tile.read(middle.overlap(tile.window))
    if np.isnan(heights_m).all():
        return
    highest_m = np.nanmax(heights_m)
    lons, lats = tile.outline_lon_lat
    ground_m = dem.at(float(np.mean(lons)), float(np.mean(lats))).height_m
    if highest_m < ground_m - _SUNKEN_M:
        raise InputError(
            f"{tile.path}: around its middle, the surface reaches {highest_m:.0f} m, "
            f"and the ground is at {ground_m:.0f} m. For heights above ground, name the file as "
            "clutter. Otherwise, check obstacle_unit."
        )
