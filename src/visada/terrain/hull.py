"""The upper convex hulls of the samples along the rays of a bundle, one hull in each lane.

The edges that can matter to a receiver lie on that hull, and neighbouring receivers find theirs at
nearly the same vertex, so the work for each receiver is about constant.

The lanes share one stack of vertices, so that none has to be looked up alone. A vertex is removed
only when it is hidden in every lane. Until then, the lanes in which it is hidden hold a copy of the
vertex before it in its place.
"""

import math
from typing import NamedTuple

import numpy as np

from visada.compiled import inlined
from visada.lanes.arithmetic import LANES, Lanes, anywhere, spread, where
from visada.lanes.memory import row_of_lanes
from visada.propagation.checks import Floats
from visada.terrain.edges import Sightline, intrusion

ANCHOR_DISTANCE_M = 1e-4
ANCHOR_HEIGHT_M = -1e7
"""A point far under the mast, which stands in until a ray has its first sample."""


class Hull(NamedTuple):
    """Room for the vertices, a row each. Row 0 is an anchor that nothing can hide."""

    distance_m: Floats
    height_m: Floats
    slope: Floats
    """Of the side that leads to a vertex."""


class Point(NamedTuple):
    distance_m: Lanes
    height_m: Lanes


class _Vertex(NamedTuple):
    distance_m: Lanes
    height_m: Lanes
    slope: Lanes


class Climb(NamedTuple):
    """What a search along the hull has found."""

    max_intrusion: Lanes
    edge: int
    """A vertex at which some lane found its greatest intrusion."""
    first: int
    last: int
    """The vertices that were looked at. They include the neighbours of each lane's edge."""


def new_hull(samples: int) -> Hull:
    hull = Hull(*np.empty((3, samples + 2, LANES), np.float32))
    hull.distance_m[0] = ANCHOR_DISTANCE_M
    hull.height_m[0] = ANCHOR_HEIGHT_M
    hull.slope[0] = math.inf
    return hull


@inlined
def extend_hull(hull: Hull, top: int, near: Point, far: Point) -> int:
    """Add two samples to the hull whose last vertex is `top`, and return the new last vertex.

    This is Andrew's monotone chain: the vertices that the samples leave under them go.
    """
    row = top
    while anywhere(_is_hidden(_vertex(hull, row), near, far)):
        row -= 1
    base = _vertex(hull, row)
    for later_row in range(row + 1, top + 1):
        vertex = _vertex(hull, later_row)
        row, base = _push(hull, row, base, vertex, _is_hidden(vertex, near, far))
    middle = _after(base, near)
    row, base = _push(hull, row, base, middle, _is_under(middle, far))
    row, _ = _push(hull, row, base, _after(base, far), spread(False))
    return row


@inlined
def climb_hull(hull: Hull, top: int, start: int, line: Sightline) -> Climb:
    """Find the greatest intrusion, which has one peak along a hull. A NaN line asks for none."""
    best = max(spread(-math.inf), _intrusion_at(hull, start, line))
    edge = start
    first = start
    last = start
    while last < top:
        last += 1
        figure = _intrusion_at(hull, last, line)
        if not anywhere(figure >= best):
            break
        best = max(best, figure)
        edge = last
    while first > 0:
        first -= 1
        figure = _intrusion_at(hull, first, line)
        if not anywhere(figure >= best):
            break
        best = max(best, figure)
        edge = first
    return Climb(best, edge, first, last)


@inlined
def sagging_side(hull: Hull, climb: Climb, line: Sightline, harmless: Lanes) -> tuple[Lanes, Lanes]:
    """Return from where to where a clear path's Fresnel zone may dip under a side of the hull.

    A Fresnel zone is curved, so its belly can meet samples between two vertices. That needs a side
    whose own deepest point lies between its ends, and is not harmless. With none, both are NaN.
    """
    start_m = spread(math.nan)
    end_m = spread(math.nan)
    for vertex in range(climb.first, climb.last):
        near = row_of_lanes(vertex)
        far = row_of_lanes(vertex + 1)
        near_m = hull.distance_m[near]
        far_m = hull.distance_m[far]
        slope = (hull.height_m[far] - hull.height_m[near]) / (far_m - near_m)
        tx_gap_m = slope * near_m - hull.height_m[near]  # from the side's line up to each end
        rx_gap_m = tx_gap_m + (line.slope - slope) * line.length_m
        gaps_m = tx_gap_m + rx_gap_m
        deepest_m2 = line.length_m * tx_gap_m
        sags = (near_m * gaps_m < deepest_m2) & (deepest_m2 < far_m * gaps_m)
        sags &= -4 * tx_gap_m * rx_gap_m > harmless * line.length_m**2
        start_m = where(sags, near_m, start_m)
        end_m = where(sags, far_m, end_m)
    return start_m, end_m


@inlined
def _intrusion_at(hull: Hull, vertex: int, line: Sightline) -> Lanes:
    at = row_of_lanes(vertex)
    return intrusion(line, hull.distance_m[at], hull.height_m[at])


@inlined
def _vertex(hull: Hull, row: int) -> _Vertex:
    at = row_of_lanes(row)
    return _Vertex(hull.distance_m[at], hull.height_m[at], hull.slope[at])


@inlined
def _push(
    hull: Hull, top: int, last: _Vertex, vertex: _Vertex, is_hidden: Lanes
) -> tuple[int, _Vertex]:
    """Put a vertex on the stack, unless it is hidden or a copy in every lane. Return the top."""
    pushed = _choose(is_hidden, last, vertex)
    at = row_of_lanes(top + 1)
    hull.distance_m[at] = pushed.distance_m
    hull.height_m[at] = pushed.height_m
    hull.slope[at] = pushed.slope
    return top + anywhere(pushed.distance_m > last.distance_m), pushed


@inlined
def _after(base: _Vertex, sample: Point) -> _Vertex:
    slope = (sample.height_m - base.height_m) / (sample.distance_m - base.distance_m)
    return _Vertex(sample.distance_m, sample.height_m, slope)


@inlined
def _is_under(vertex: _Vertex, sample: Point) -> Lanes:
    """Return whether a sample hides a vertex. One that repeats the vertex does."""
    run_m = sample.distance_m - vertex.distance_m
    return sample.height_m - vertex.height_m >= vertex.slope * run_m


@inlined
def _is_hidden(vertex: _Vertex, near: Point, far: Point) -> Lanes:
    return _is_under(vertex, near) | _is_under(vertex, far)


@inlined
def _choose(condition: Lanes, if_so: _Vertex, if_not: _Vertex) -> _Vertex:
    return _Vertex(
        where(condition, if_so.distance_m, if_not.distance_m),
        where(condition, if_so.height_m, if_not.height_m),
        where(condition, if_so.slope, if_not.slope),
    )
