"""The depth of foliage along rays, with one ray in each lane.

Adding up every stretch of a ray for each of its receivers would take a time that grows as the
square of the ray's length. So neighbouring stretches are joined in pairs, those in pairs again, and
so on. Each such "stand" of trees is summarised by its amount of foliage, and by the mean and the
spread of where its treetops lie. A path takes a stand whole if that leaves little doubt about how
much of it is in the beam, and otherwise takes its two halves.

Distances are from the mast. Heights are from its antenna, and lowered by the Earth's curvature.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from visada._jit.compiler import formula, inlined, signed
from visada._jit.lanes import LANES, Lanes, anywhere, spread, where
from visada._jit.packets import row_of_lanes
from visada.propagation.checks import Floats
from visada.propagation.foliage import foliage_depth_m
from visada.propagation.smooth_earth import WAVELENGTH_M_GHZ
from visada.terrain.diffraction import Sightline, is_shadowed
from visada.terrain.grid import Origin
from visada.terrain.rays import between_cells
from visada.terrain.trees import (
    BEAM_FRESNEL_RADII,
    Trees,
    share_under,
    tree_height_m,
    trees_loss_db,
)

formula(foliage_depth_m)

_NOT_ENCLOSED = 1e-3
_STILL_ENCLOSED = 0.9  # a stand is halved if it may lower the enclosed share by more than this
_TINY_M = 1e-6
_OUTWARD = 1
_INWARD = -1


class Spot(NamedTuple):
    """The land at one distance along the rays."""

    distance_m: Lanes
    ground_m: Lanes
    cover: Lanes
    mean_height_m: Lanes


class _Stand(NamedTuple):
    """The trees along some neighbouring stretches. Means and variances are weighted by foliage."""

    length_m: Lanes
    least_cover: Lanes
    foliage_m: Lanes
    """The length that is under trees."""
    distance_m: Lanes
    top_m: Lanes
    distance_variance: Lanes
    covariance: Lanes
    top_variance: Lanes


_FIELDS = len(_Stand._fields)


class Woods(NamedTuple):
    """A window's trees, and a scratch array for the stands along some rays."""

    trees: Trees
    stands: Floats
    """Shape: (stand, field, lane). That of stretches a to b, without b, is number a + b - 1."""


class FoliagePath(NamedTuple):
    """The paths to some receivers: straight or, if obstructed, bent where the horizons cross."""

    length_m: Lanes
    rx_m: Lanes
    tx_slope: Lanes
    rx_slope: Lanes
    """How the path rises from the receiver, back toward the mast."""
    stretches: int
    tx_cover: Lanes
    rx_cover: Lanes


class _Crossing(NamedTuple):
    """How paths pass a stand."""

    under: Lanes
    """The share of its foliage that is in the beam."""
    least_under: Lanes
    """A low estimate of that share, at any one place."""
    doubt_m: Lanes
    """About the most by which the depth of foliage could be wrong."""
    obliquity: Lanes
    """The path's length for each metre over the ground."""


def new_woods(trees: Trees | None, stretches: int) -> Woods | None:
    """Allocate the stands of rays with so many stretches, or return None if there are no trees."""
    return Woods(trees, np.empty((2 * stretches, _FIELDS, LANES), np.float32)) if trees else None


@inlined
def spot_at(
    origin: Origin, trees: Trees, per_m: tuple[Any, Any], distance_m: Lanes, ground_m: Lanes
) -> Spot:
    """Return the land at a distance along rays that advance by `per_m` rows and columns.

    `ground_m` has no curvature.
    """
    rows_per_m, cols_per_m = per_m
    row = origin.row + rows_per_m * distance_m
    col = origin.col + cols_per_m * distance_m
    return Spot(
        distance_m,
        ground_m - distance_m * distance_m * (0.5 / origin.earth_radius_m),
        between_cells(trees.cover, row, col),
        between_cells(trees.mean_height_m, row, col),
    )


@inlined
def add_stretch(stands: Floats, number: int, near: Spot, far: Spot) -> None:
    """Record a stretch, after all the nearer ones, and each stand that it completes."""
    length_m = max(far.distance_m - near.distance_m, 0.0)
    rise_m = far.ground_m - near.ground_m
    cover = (near.cover + far.cover) * 0.5
    canopy_m = tree_height_m(near.cover + far.cover, near.mean_height_m + far.mean_height_m)
    stand = _Stand(
        length_m=length_m,
        least_cover=where(length_m > 0, cover, 1.0),
        foliage_m=cover * length_m,
        distance_m=near.distance_m + 0.5 * length_m,
        top_m=near.ground_m + 0.5 * rise_m + canopy_m,
        distance_variance=length_m * length_m * (1 / 12),
        covariance=length_m * rise_m * (1 / 12),
        top_variance=rise_m * rise_m * (1 / 12),
    )
    _store(stands, 2 * number, stand)
    end = number + 1
    size = signed(1)
    while end & size == 0:
        stand = _joined(_load(stands, 2 * end - 3 * size - 1), stand)
        size *= 2
        _store(stands, 2 * end - size - 1, stand)


@inlined
def foliage_path(
    sight: Sightline, max_intrusion: Lanes, stretches: int, start: Spot, end: Spot
) -> FoliagePath:
    """Return the paths that a trace over the solid land gives."""
    is_bent = is_shadowed(sight)
    return FoliagePath(
        length_m=sight.length_m,
        rx_m=sight.slope * sight.length_m,
        tx_slope=where(is_bent, sight.horizon, sight.slope),
        rx_slope=where(is_bent, max_intrusion, 0.0) - sight.slope,
        stretches=stretches,
        tx_cover=start.cover,
        rx_cover=end.cover,
    )


@inlined
def trees_db(
    origin: Origin, stands: Floats, path: FoliagePath, over_db: Lanes, tolerance_db: float
) -> Lanes:
    """Return what trees add to the paths' loss, given what they would add if they were opaque.

    `tolerance_db` is the doubt that any one stand may leave. With 0, every stretch counts singly.
    """
    none_m = spread(0.0)
    _, around_tx_m = _walk(origin, stands, path, _OUTWARD, none_m, none_m, tolerance_db)
    needed_m = foliage_depth_m(over_db, origin.foliage)
    depth_m, enclosing_m = _walk(origin, stands, path, _INWARD, needed_m, around_tx_m, tolerance_db)
    return trees_loss_db(depth_m, enclosing_m, over_db, origin.foliage)


@inlined
def _walk(
    origin: Origin,
    stands: Floats,
    path: FoliagePath,
    direction: int,
    needed_m: Lanes,
    enclosing_m: Lanes,
    tolerance_db: float,
) -> tuple[Lanes, Lanes]:
    """Add up foliage from one end of the paths, for as long as more could change the loss.

    Return the depth of all of it, and `enclosing_m` plus that of the unbroken foliage around that
    end. Each lane decides for itself which stands to halve, so that it depends on no other.
    """
    foliage = origin.foliage
    deepest_m = foliage_depth_m(foliage.max_db, foliage)
    is_inward = direction == _INWARD
    enclosed = where(is_inward, path.rx_cover, path.tx_cover)
    position = signed(path.stretches if is_inward else 0)
    reached = spread(position)
    depth_m = spread(0.0)
    size = _largest_stand(position, direction, path.stretches)
    while size:
        is_enclosed = (enclosed > _NOT_ENCLOSED) & (enclosing_m < deepest_m)
        enough_m = min(max(needed_m, enclosing_m), deepest_m) * is_inward
        goes_on = (is_enclosed | (depth_m < enough_m)) & ~math.isnan(path.rx_m)
        if not anywhere(goes_on):
            break
        stand = _load(stands, 2 * position + direction * size - 1)
        crossing = _cross(origin, path, stand)
        # The deeper the foliage so far, the less a further metre takes.
        leeway = 1 + depth_m * (foliage.db_per_m / foliage.max_db)
        is_unsure = crossing.doubt_m > tolerance_db / foliage.db_per_m * leeway * leeway
        may_open = stand.least_cover * crossing.least_under < _STILL_ENCLOSED * enclosed
        is_due = goes_on & (reached == position)
        halves = is_due & (is_unsure | (is_enclosed & may_open)) & (size > 1)
        takes = is_due & ~halves
        counts = takes & (stand.length_m > 0)

        enclosed = where(counts, min(enclosed, stand.least_cover * crossing.under), enclosed)
        within_m = enclosed * stand.length_m * crossing.obliquity
        enclosing_m += where(counts & is_enclosed, within_m, 0.0)
        depth_m += where(counts, stand.foliage_m * crossing.under * crossing.obliquity, 0.0)
        reached = where(takes, reached + direction * size, reached)
        if anywhere(halves):
            size //= 2
        else:
            position += direction * size
            size = _largest_stand(position, direction, path.stretches)
    return depth_m, enclosing_m


@inlined
def _largest_stand(position: int, direction: int, stretches: int) -> int:
    """Return how many stretches the largest stand next to a position has; 0 at the path's end."""
    size = position & -position if position else 1 << 30
    while size and not 0 <= position + direction * size <= stretches:
        size //= 2
    return size


@inlined
def _cross(origin: Origin, path: FoliagePath, stand: _Stand) -> _Crossing:
    distance_m = stand.distance_m
    back_m = path.length_m - distance_m
    from_tx_m = path.tx_slope * distance_m
    from_rx_m = path.rx_m + path.rx_slope * back_m
    slope = where(from_tx_m < from_rx_m, path.tx_slope, -path.rx_slope)
    above_m = min(from_tx_m, from_rx_m) - stand.top_m
    variance = stand.top_variance + slope * (slope * stand.distance_variance - 2 * stand.covariance)
    variance = max(variance, 0.0)
    span_m = math.sqrt(12 * variance)
    beam_m2 = BEAM_FRESNEL_RADII**2 * WAVELENGTH_M_GHZ / origin.frequency_ghz
    half_width_m2 = max(beam_m2 * distance_m * back_m / path.length_m, _TINY_M)
    half_width_m = math.sqrt(half_width_m2)

    # The summary also hides a bend in the path, and the change of the beam's width.
    bend = (path.tx_slope + path.rx_slope) ** 2 * stand.distance_variance
    variance += where((from_tx_m - from_rx_m) ** 2 < 4 * bend, bend, 0.0)
    nearer_m = max(min(distance_m, back_m), _TINY_M)
    variance += half_width_m2 * stand.distance_variance / (4 * nearer_m * nearer_m)
    misjudged = variance / (variance + max(above_m * above_m, half_width_m2))  # Cantelli's bound
    return _Crossing(
        under=share_under(above_m, span_m, half_width_m),
        least_under=min(0.5 - (above_m + span_m) / (2 * half_width_m), 1.0),
        doubt_m=stand.foliage_m * misjudged,
        obliquity=math.sqrt(1 + slope * slope),
    )


@inlined
def _joined(near: _Stand, far: _Stand) -> _Stand:
    """Return the summary of two stands, by the law of total variance."""
    foliage_m = near.foliage_m + far.foliage_m
    far_share = far.foliage_m / max(foliage_m, _TINY_M)
    near_share = 1 - far_share
    run_m = far.distance_m - near.distance_m
    rise_m = far.top_m - near.top_m
    return _Stand(
        length_m=near.length_m + far.length_m,
        least_cover=min(near.least_cover, far.least_cover),
        foliage_m=foliage_m,
        distance_m=near.distance_m + far_share * run_m,
        top_m=near.top_m + far_share * rise_m,
        distance_variance=near_share * (near.distance_variance + far_share * run_m * run_m)
        + far_share * far.distance_variance,
        covariance=near_share * (near.covariance + far_share * run_m * rise_m)
        + far_share * far.covariance,
        top_variance=near_share * (near.top_variance + far_share * rise_m * rise_m)
        + far_share * far.top_variance,
    )


@inlined
def _store(stands: Floats, number: int, stand: _Stand) -> None:
    for field in range(_FIELDS):
        stands[row_of_lanes(number * _FIELDS + field)] = stand[field]


@inlined
def _load(stands: Floats, number: int) -> _Stand:
    first = number * _FIELDS
    return _Stand(
        length_m=stands[row_of_lanes(first)],
        least_cover=stands[row_of_lanes(first + 1)],
        foliage_m=stands[row_of_lanes(first + 2)],
        distance_m=stands[row_of_lanes(first + 3)],
        top_m=stands[row_of_lanes(first + 4)],
        distance_variance=stands[row_of_lanes(first + 5)],
        covariance=stands[row_of_lanes(first + 6)],
        top_variance=stands[row_of_lanes(first + 7)],
    )
