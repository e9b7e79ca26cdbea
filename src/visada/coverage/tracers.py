"""The two ways to know paths: kept sweeps for cells of the grid, and one ray each for points."""

import numpy as np

from visada.coverage import layout
from visada.coverage.receivers import Receivers
from visada.coverage.scene import Scene, Station
from visada.propagation.checks import Floats
from visada.terrain.grid import Window
from visada.terrain.land import Patch
from visada.terrain.rays import UNKNOWN
from visada.terrain.store import Kept, Store
from visada.terrain.sweep import MARGIN, Codes, sweep, trace_points

_CERTAIN = 60000  # a stored chance of 1


def trace_window(scene: Scene, station: Station, wanted: Window, radius_m: float) -> Window:
    """Return the window that holds a mast and its paths to the wanted cells within a radius."""
    foot, cells = Window.around(*station.origin[:2]), station.disc(radius_m).overlap(wanted)
    window = cells.union(foot) if cells.size else foot
    what = f'the trace of site "{station.site}"'
    layout.require_size(scene.scenario, scene.grid, window, layout.MOST_TRACE_CELLS, what)
    return window


def sweep_windows(scene: Scene) -> list[Window]:
    wanted, reach_m = scene.window.overlap(scene.in_range), scene.scenario.area.reach_m
    return [trace_window(scene, station, wanted, reach_m) for station in scene.stations]


class CellTracer:
    """Traces every mast once, or finds its trace in the store."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._store = scene, Store(scene.run)
        subscriber = scene.scenario.subscriber
        self._facts = (scene.land.fingerprint, subscriber.height_m, subscriber.on_roof)
        jobs = list(zip(scene.stations, sweep_windows(scene), strict=True))
        self._kept = dict(
            zip(scene.stations, scene.run.map("Tracing", self._trace, jobs), strict=True)
        )
        self.traced = sum(kept[0].fresh for kept in self._kept.values())

    def codes(self, station: Station, receivers: Receivers) -> Codes:
        return self._kept[station][0].at(receivers.row, receivers.col)

    def unblocked(self, station: Station, receivers: Receivers) -> Floats:
        return self._kept[station][1].at(receivers.row, receivers.col) / _CERTAIN

    def _trace(self, job: tuple[Station, Window]) -> list[Kept]:
        (station, window), scene = job, self._scene
        area, facts = scene.scenario.area, (self._facts, station.origin)
        kept = [self._store.fetch((facts, area.reach_m), window, lambda: self._sweep(*job))]
        if scene.towns:
            near = trace_window(scene, station, window, area.range_m)
            key = (facts, area.range_m, scene.towns.fingerprint)
            kept.append(self._store.fetch(key, near, lambda: self._chances(station, near)))
        return kept

    def _sweep(self, station: Station, window: Window) -> Codes:
        scenario, wide = self._scene.scenario, window.grown(MARGIN)
        patch = self._scene.land.read(wide)
        feet, height_m = self._scene.feet(patch), scenario.subscriber.height_m
        codes = sweep(patch, station.within(wide), feet, height_m, scenario.area.reach_m)
        return codes[window.within(wide)]

    def _chances(self, station: Station, window: Window) -> Codes:
        scene, wide = self._scene, window.grown(MARGIN)
        assert scene.towns
        patch = scene.land.read(wide)
        rows, cols = np.ogrid[window.top : window.bottom, window.left : window.right]
        in_range = station.distance_m(rows, cols) <= scene.scenario.area.range_m + 1e-3
        i, j = np.array(np.nonzero(in_range)) + MARGIN
        points = np.array([i, j, scene.feet(patch)[i, j] + scene.scenario.subscriber.height_m])
        chances = np.zeros(window.shape, np.uint16)
        unblocked = scene.towns.unblocked(wide, patch.ground, station.within(wide), points)
        chances[in_range] = np.round(unblocked * _CERTAIN)
        return chances


class PointTracer:
    """Traces a ray to each receiver, at its own position and height."""

    def __init__(self, scene: Scene, at_least_m: float = 0.0) -> None:
        self._scene, self._reach_m = scene, max(scene.scenario.area.reach_m, at_least_m)

    def codes(self, station: Station, receivers: Receivers) -> Codes:
        return self.trace(station, receivers, self._reach_m)[0]

    def trace(
        self, station: Station, receivers: Receivers, radius_m: float
    ) -> tuple[Codes, Floats]:
        """Return the path codes, and the lowest antennas above sea level that would be clear."""
        near = np.flatnonzero(station.distance_m(*receivers[:2]) <= radius_m + 1e-3)
        codes = np.full(len(receivers.row), UNKNOWN, np.uint16)
        clear_amsl_m = np.full(len(codes), np.inf)
        if near.size:
            window, patch, local = self._around(station, receivers.take(near), radius_m)
            codes[near], clear_amsl_m[near] = trace_points(patch, station.within(window), *local)
        return codes, np.where(codes == UNKNOWN, np.inf, clear_amsl_m)

    def unblocked(self, station: Station, receivers: Receivers) -> Floats:
        assert self._scene.towns
        window, patch, local = self._around(station, receivers, self._reach_m)
        origin = station.within(window)
        return self._scene.towns.unblocked(window, patch.ground, origin, np.array(local[:3]))

    def _around(
        self, station: Station, receivers: Receivers, radius_m: float
    ) -> tuple[Window, Patch, Receivers]:
        window = trace_window(self._scene, station, receivers.window, radius_m).grown(MARGIN)
        local = receivers._replace(row=receivers.row - window.top, col=receivers.col - window.left)
        return window, self._scene.land.read(window), local
