"""The best place for an antenna on each building's roof, and the shortest mast there."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada.coverage.deployment import Deployment
from visada.coverage.downlink import ActivePlan
from visada.coverage.points import (
    Columns,
    Homes,
    best_standing,
    ground_and_roof_m,
    roof_mast_m,
    serve_points,
    standing,
    with_clutter,
)
from visada.coverage.servers import ANY_SECTOR, Named
from visada.propagation.checks import Floats
from visada.terrain.grid import Window, by_square
from visada.terrain.shapes import Shapes

Indices = NDArray[np.intp]

_PARTS_PER_SIDE = 4
_MIN_ROOF_M = 2.0
_MAX_BEND = 0.5  # the change of slope from cell to cell; crowns of trees and walls have more
_OUTWARD_BONUS = 0.1  # in metres of height for each metre from the middle
_SHORT_MAST_M = 0.5


class Mounts(NamedTuple):
    """Places on roofs, each of which belongs to one of the buildings that were asked about."""

    owner: Indices
    row: Floats
    col: Floats


def serve_buildings(deployment: Deployment, active: ActivePlan) -> Columns:
    """Return a row for each footprint, with its antenna at the best place on its roof."""
    footprints = deployment.elevation_model.footprints
    assert footprints
    count = len(footprints.values)
    return serve_roofs(deployment, active, np.arange(count), np.full(count, ANY_SECTOR))


def serve_roofs(
    deployment: Deployment, active: ActivePlan, buildings: Indices, named: Named
) -> Columns:
    """Return a row for each of some footprints, served by a named sector or by any.

    The middle of a roof is tried first. Where a raster gives the roof's shape and another place
    could do better, the best verdict wins, then the shortest mast, and then the highest level.
    """
    footprints = deployment.elevation_model.footprints
    assert footprints
    chosen = Shapes(footprints.geometries[buildings], footprints.values[buildings], footprints.crs)
    x, y = shapely.get_coordinates(shapely.point_on_surface(chosen.geometries)).T
    middles = Mounts(np.arange(len(x)), *deployment.grid.row_col_of(x, y))
    table = _serve_mounts(deployment, active, middles, chosen.values, named)
    if not deployment.scenario.terrain.has_roof_shapes:
        return table

    others, is_sound = _other_mounts(deployment, chosen, middles)
    is_best = standing(deployment.scenario, table) == best_standing(deployment.scenario)
    is_settled = is_sound & is_best & (table["mast_needed_m"] <= _SHORT_MAST_M)
    others = Mounts._make(values[~is_settled[others.owner]] for values in others)
    if not others.owner.size:
        return table
    rivals = _serve_mounts(deployment, active, others, chosen.values, named)
    table = {name: np.concatenate([values, rivals[name]]) for name, values in table.items()}
    owner = np.r_[middles.owner, others.owner]
    order = np.lexsort(
        (
            -table["level_dbm"].round(),
            np.maximum(table["mast_needed_m"], _SHORT_MAST_M),
            -standing(deployment.scenario, table),
            np.r_[~is_sound, np.zeros(len(others.owner), bool)],
            owner,
        )
    )
    _, firsts = np.unique(owner[order], return_index=True)
    return {name: values[order[firsts]] for name, values in table.items()}


def homes_on_roofs(deployment: Deployment, roofs: Columns, named: Named) -> Homes:
    """Return the antennas that some rows of `serve_roofs` describe."""
    rows, cols = deployment.grid.row_col(roofs["lon"], roofs["lat"])
    ground_m, _ = ground_and_roof_m(deployment, rows, cols)
    return _homes(deployment, rows, cols, ground_m, roofs["roof_m"], named)


def _homes(
    deployment: Deployment,
    rows: Floats,
    cols: Floats,
    ground_m: Floats,
    roof_m: Floats,
    named: Named,
) -> Homes:
    subscriber = deployment.scenario.subscriber
    counted_roof_m = np.zeros(len(rows)) if subscriber.on_roof else roof_m
    mast_m = roof_mast_m(subscriber.height_m, counted_roof_m)
    antennas = with_clutter(deployment, rows, cols, ground_m + roof_m + mast_m, ground_m)
    return Homes(antennas, mast_m, named, counted_roof_m)


def _serve_mounts(
    deployment: Deployment, active: ActivePlan, mounts: Mounts, stated_m: Floats, named: Named
) -> Columns:
    """Serve each mount. The buildings' stated heights and named sectors are indexed by owner."""
    owner, rows, cols = mounts
    near = deployment.is_in_range(rows, cols)
    ground_m, roof_m = np.full((2, len(rows)), np.nan)
    ground_m[near], roof_m[near] = ground_and_roof_m(deployment, rows[near], cols[near])
    roof_m = np.where(stated_m[owner] > 0, np.fmax(roof_m, stated_m[owner]), roof_m)
    homes = _homes(deployment, rows, cols, ground_m, roof_m, named[owner])
    service = serve_points(deployment, active, homes.antennas, homes.named)
    mast_needed_m = np.maximum(service.pop("clear_height_m") - roof_m, 0)
    lon, lat = deployment.grid.lon_lat(rows, cols)
    return {
        "qualifies": service.pop("qualifies"),
        "lat": lat.round(7),
        "lon": lon.round(7),
        "roof_m": roof_m.round(2),
        "mast_m": homes.height_m.round(2),
        **service,
        "mast_needed_m": np.ceil(mast_needed_m * 100 - 1e-6) / 100 + 0.0,  # never -0
    }


def _other_mounts(
    deployment: Deployment, footprints: Shapes, middles: Mounts
) -> tuple[Mounts, NDArray[np.bool_]]:
    """Return a high and outlying cell in each part of each roof, and whose middle is as sound.

    A sound place is on a smooth part of the roof, and not at its edge. That keeps an antenna off
    a tree that overhangs it, and off a neighbour that the footprint overlaps a little.
    """
    from scipy import ndimage

    grid = deployment.grid
    west, south, east, north = shapely.bounds(footprints.geometries).T
    first = np.array(grid.row_col_of(west, north))  # Shape: (row or column, building)
    last = np.array(grid.row_col_of(east, south))
    middle = np.array([middles.row, middles.col])
    is_sound = np.ones(len(west), bool)
    found = [Mounts._make(values[:0] for values in middles)]
    near = np.flatnonzero(deployment.is_in_range(*middle))
    for group in (near[each] for each in by_square(*middle[:, near])):
        window = Window.around(*np.c_[first[:, group], last[:, group]]).grown(1)
        corner = np.array([[window.top], [window.left]])
        heights = deployment.elevation_model.read(window)
        numbered = Shapes(footprints.geometries[group], np.arange(1.0, len(group) + 1), grid.crs)
        numbers = numbered.burn(grid, window).astype(np.int32)
        is_inner = ndimage.minimum_filter(numbers, 3) == ndimage.maximum_filter(numbers, 3)
        is_mount = (numbers > 0) & is_inner & (heights.roof - heights.ground >= _MIN_ROOF_M)
        for axis in range(2):
            bend_m = ndimage.correlate1d(heights.roof, [1, -2, 1], axis)
            is_mount &= np.abs(bend_m) <= _MAX_BEND * grid.cell_m

        owner = group[numbers[is_mount] - 1]
        cells = np.array(np.nonzero(is_mount)) + corner
        shares = (cells - first[:, owner]) / (last - first)[:, owner]
        down, across = np.minimum(shares * _PARTS_PER_SIDE, _PARTS_PER_SIDE - 1).astype(int)
        part = (owner * _PARTS_PER_SIDE + down) * _PARTS_PER_SIDE + across
        outward_m = np.hypot(*(cells - middle[:, owner])) * grid.cell_m
        order = np.argsort(-heights.roof[is_mount] - _OUTWARD_BONUS * outward_m, kind="stable")
        best = order[np.unique(part[order], return_index=True)[1]]
        found.append(Mounts(owner[best], *cells[:, best].astype(float)))
        at_middle = tuple(middle[:, group].round().astype(int) - corner)
        is_sound[group] = is_mount[at_middle] | ~np.isin(group, owner)
    return Mounts._make(map(np.concatenate, zip(*found, strict=True))), is_sound
