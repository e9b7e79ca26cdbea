"""The traces from the masts: cached sweeps for the cells of the grid, and rays for other places."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from visada.coverage.deployment import Deployment, PlacedMast
from visada.propagation.checks import Floats
from visada.radio.terminals import Positions
from visada.terrain import layout
from visada.terrain.cache import CachedTrace, CellRuns, Parts, TraceCache, traces_with_margin
from visada.terrain.diffraction import UNKNOWN, Codes
from visada.terrain.grid import Window
from visada.terrain.single_paths import trace_points
from visada.terrain.sweep import MARGIN, sweep

_MAX_WHOLE_SWEEP_CELLS = 12_000_000
_QUARTERS = 4
_CHANCE_BLOCK_CELLS = 1024
_CERTAIN = 60000  # a stored chance of 1
ROUNDING_M = 1e-3


class Tracer(Protocol):
    def codes(self, mast: PlacedMast, receivers: Positions) -> Codes:
        """Return the path code from a mast to each receiver in its reach."""

    def unblocked(self, mast: PlacedMast, receivers: Positions) -> Floats:
        """Return the chance that no building blocks the path, for receivers in its range."""

    def take(self, which: NDArray[np.intp]) -> "Tracer":
        """Return a tracer for a subset of this tracer's receivers."""
        return self


def sweep_windows(deployment: Deployment) -> list[Window]:
    """Return the window that each mast's sweep covers. Refuse one that is too large."""
    wanted = deployment.window.overlap(deployment.in_range)
    masts = deployment.all_masts
    return [trace_window(deployment, mast, wanted, mast.reach_m, _QUARTERS) for mast in masts]


def trace_window(
    deployment: Deployment, mast: PlacedMast, wanted: Window, radius_m: float, parts: int = 1
) -> Window:
    """Return the window that holds a mast and its paths to the wanted cells within a radius."""
    cells = mast.disc(radius_m).overlap(wanted)
    window = cells.union(mast.foot) if cells.size else mast.foot
    max_cells = parts * layout.MOST_TRACE_CELLS
    what = f'the trace of site "{mast.site}"'
    layout.require_size(deployment.scenario, deployment.grid, window, max_cells, what)
    return window


def _with_margin(deployment: Deployment, mast: PlacedMast, window: Window) -> Window:
    """Return a mast's window grown by one service range, unless that is very large."""
    area = deployment.scenario.area
    grown = window.grown(round(area.range_m / deployment.grid.cell_m))
    wider = grown.overlap(mast.disc(mast.reach_m)).union(window)
    return wider if wider.size <= _MAX_WHOLE_SWEEP_CELLS else window


class MastTrace(NamedTuple):
    """What the cache holds of one mast."""

    codes: CachedTrace
    chances: CachedTrace | None
    """The probability that no building blocks each path, if there are building statistics."""


class CellTracer(Tracer):
    """Looks paths up in the masts' sweeps. Receivers must stand at the centres of cells."""

    def __init__(self, deployment: Deployment, traces: Sequence[MastTrace]) -> None:
        self.traces = traces
        self.traced = sum(trace.codes.fresh for trace in traces)
        """How many masts were swept in this run, and not found in the cache."""
        rows = (mast.sectors for mast in deployment.all_masts)
        self._by_rows = dict(zip(rows, traces, strict=True))
        self._latest = threading.local()

    def codes(self, mast: PlacedMast, receivers: Positions) -> Codes:
        return self._by_rows[mast.sectors].codes.at(self._runs_of(receivers))

    def unblocked(self, mast: PlacedMast, receivers: Positions) -> Floats:
        chances = self._by_rows[mast.sectors].chances
        assert chances
        return chances.at(CellRuns.of(receivers.row, receivers.col)) / _CERTAIN

    def _runs_of(self, receivers: Positions) -> CellRuns:
        """Return the receivers' cells, cached because a thread asks for the same ones for each
        mast.
        """
        latest = self._latest
        if getattr(latest, "receivers", None) is not receivers:
            latest.runs = CellRuns.of(receivers.row, receivers.col)
            latest.receivers = receivers
        return latest.runs


class Sweeper:
    """Traces a mast, or finds its trace in the cache. Traces are not evicted while it exists."""

    def __init__(self, deployment: Deployment, cache_folder: Path | None = None) -> None:
        self._deployment = deployment
        self.cache = TraceCache(deployment.run, cache_folder)
        self._windows = sweep_windows(deployment)
        subscriber = deployment.scenario.subscriber
        terrain_key = deployment.elevation_model.fingerprint, deployment.cover.bias_fingerprint
        self._shared_key = (terrain_key, subscriber.height_m, subscriber.on_roof)
        threads_to_spare = len(self._windows) < deployment.run.threads
        too_large = max(window.size for window in self._windows) > _MAX_WHOLE_SWEEP_CELLS
        self._by_quarter = threads_to_spare or too_large
        """Whether the threads share the quarters of one mast, instead of each taking a whole mast.
        """

    def trace_all(self) -> CellTracer:
        numbers = range(len(self._windows))
        threads = 1 if self._by_quarter else None
        traces = self._deployment.run.map("Tracing", self.trace, numbers, threads=threads)
        return CellTracer(self._deployment, list(traces))

    def trace(self, number: int) -> MastTrace:
        """Return the trace of one of the deployment's masts."""
        deployment = self._deployment
        area = deployment.scenario.area
        mast = deployment.all_masts[number]
        mast_key = (
            self._shared_key,
            mast.origin._replace(roofs_m=0.0, canopy_m=0.0, cover_class=0),
        )
        window = self._windows[number]
        swept = _with_margin(deployment, mast, window) if traces_with_margin() else window
        make_codes = partial(self._in_parts, self._sweep, mast, swept)
        codes = self.cache.fetch((mast_key, area.reach_m), window, make_codes, swept)
        if not (deployment.building_zones and mast.range_m):
            return MastTrace(codes, None)
        in_range = trace_window(deployment, mast, window, area.range_m, _QUARTERS)
        chances_key = (mast_key, area.range_m, deployment.building_zones.fingerprint)
        make_chances = partial(self._in_parts, self._chances, mast, in_range)
        return MastTrace(codes, self.cache.fetch(chances_key, in_range, make_chances))

    def _in_parts(
        self, trace: Callable[[PlacedMast, Window, Window], Codes], mast: PlacedMast, window: Window
    ) -> Parts:
        """Trace a window, whole or by quarter.

        A ray never leaves its quarter, so each needs only its own heights and the mast's foot.
        """
        foot = mast.foot

        def trace_part(part: Window) -> tuple[Window, Codes]:
            return part, trace(mast, part, part.union(foot).grown(MARGIN))

        if not self._by_quarter:
            return [trace_part(window)]
        quarters = window.quarters(foot.top + 1, foot.left + 1)
        return self._deployment.run.map(None, trace_part, quarters)

    def _sweep(self, mast: PlacedMast, window: Window, padded: Window) -> Codes:
        scenario = self._deployment.scenario
        heights = self._deployment.elevation_model.read(padded)
        feet = self._deployment.footing(heights, padded).feet
        origin = mast.within(padded)
        # With no stated range, the window's corners are swept too, so the trace suits any later
        # reach.
        reach_m = min(scenario.area.reach_m, 2 * mast.reach_m)
        codes = sweep(heights, origin, feet, scenario.subscriber.height_m, reach_m)
        return codes[window.within(padded)]

    def _chances(self, mast: PlacedMast, window: Window, padded: Window) -> Codes:
        scenario = self._deployment.scenario
        buildings = self._deployment.building_zones
        assert buildings
        heights = self._deployment.elevation_model.read(padded)
        feet = self._deployment.footing(heights, padded).feet
        zones = buildings.zones(padded)
        chances = np.zeros(window.shape, np.uint16)
        for block in window.blocks(_CHANCE_BLOCK_CELLS):
            grid_rows, grid_cols = np.ogrid[block.top : block.bottom, block.left : block.right]
            in_range = mast.distance_m(grid_rows, grid_cols) <= scenario.area.range_m + ROUNDING_M
            rows, cols = np.nonzero(in_range)
            rows += block.top - padded.top
            cols += block.left - padded.left
            points = np.array([rows, cols, feet[rows, cols] + scenario.subscriber.height_m])
            unblocked = buildings.unblocked(zones, heights.ground, mast.within(padded), points)
            chances[block.within(window)][in_range] = np.round(unblocked * _CERTAIN)
        return chances


class PointTracer(Tracer):
    """Traces a ray to each receiver, at its own position and height."""

    def __init__(self, deployment: Deployment, at_least_m: float = 0.0) -> None:
        self._deployment = deployment
        self._at_least_m = at_least_m
        self._side_cells = deployment.side_cells(deployment.medium.frequency_ghz)

    def codes(self, mast: PlacedMast, receivers: Positions) -> Codes:
        codes, _ = self.trace(mast, receivers)
        return codes

    def unblocked(self, mast: PlacedMast, receivers: Positions) -> Floats:
        buildings = self._deployment.building_zones
        assert buildings
        window = self._window(mast, receivers)
        ground = self._deployment.elevation_model.read(window).ground
        local = receivers.within(window)
        points = np.array([local.row, local.col, local.amsl_m])
        return buildings.unblocked(buildings.zones(window), ground, mast.within(window), points)

    def trace(
        self, mast: PlacedMast, receivers: Positions, ceiling_amsl_m: Floats | float = -np.inf
    ) -> tuple[Codes, Floats]:
        """Return the path codes, and the lowest height above sea level that sees the mast.

        That height is infinite out of range. If no height below `ceiling_amsl_m` sees the mast, it
        is infinite or equal to the ceiling.
        """
        codes = np.full(len(receivers.row), UNKNOWN, np.uint16)
        clear_amsl_m = np.full(len(codes), ceiling_amsl_m)
        distance_m = mast.distance_m(receivers.row, receivers.col) - ROUNDING_M
        near = np.flatnonzero(distance_m <= self._reach_m(mast))
        if near.size:
            reached = receivers.take(near)
            window = self._window(mast, reached)
            heights = self._deployment.elevation_model.read(window)
            self._deployment.note_filled_voids(heights.quality)
            ends = reached.within(window).ray_ends
            traced = trace_points(
                heights, mast.within(window), *ends, clear_amsl_m[near], self._side_cells > 0
            )
            codes[near], clear_amsl_m[near] = traced
        may_serve = (distance_m <= mast.range_m) & (mast.range_m > 0)
        return codes, np.where(may_serve, clear_amsl_m, np.inf)

    def _window(self, mast: PlacedMast, receivers: Positions) -> Window:
        window = trace_window(self._deployment, mast, receivers.window, self._reach_m(mast))
        return window.grown(MARGIN + self._side_cells)

    def _reach_m(self, mast: PlacedMast) -> float:
        return max(mast.reach_m, self._at_least_m)


class TracedPoints(Tracer):
    """Paths that were traced beforehand. It is valid only for the receivers that were traced."""

    def __init__(
        self, rays: PointTracer, codes: Mapping[PlacedMast, Codes], which: NDArray[np.intp]
    ) -> None:
        self._rays = rays
        self._codes = codes
        self._which = which

    def codes(self, mast: PlacedMast, receivers: Positions) -> Codes:
        assert len(receivers.row) == len(self._which)
        return self._codes[mast].take(self._which)

    def unblocked(self, mast: PlacedMast, receivers: Positions) -> Floats:
        return self._rays.unblocked(mast, receivers)

    def take(self, which: NDArray[np.intp]) -> Tracer:
        return TracedPoints(self._rays, self._codes, self._which[which])


def trace_from_all_masts(deployment: Deployment, receivers: Positions) -> tuple[Tracer, Floats]:
    """Trace each path once, a mast at a time, so that its terrain is read once too.

    Also return the lowest antenna at each place that would see some mast in range; else infinity.
    """
    rays = PointTracer(deployment)
    window = receivers.window
    masts = deployment.masts_in_reach(window) + deployment.other_masts_in_reach(window)
    codes = {}
    lowest_amsl_m = np.full(len(receivers.row), np.inf)

    def trace(mast: PlacedMast) -> tuple[Codes, Floats]:
        return rays.trace(mast, receivers, ceiling_amsl_m=lowest_amsl_m)  # the lowest so far

    traces = deployment.run.map("Tracing to each point", trace, masts)
    for mast, (mast_codes, clear_amsl_m) in zip(masts, traces, strict=True):
        codes[mast] = mast_codes
        lowest_amsl_m = np.minimum(lowest_amsl_m, clear_amsl_m)
    return TracedPoints(rays, codes, np.arange(len(lowest_amsl_m))), lowest_amsl_m
