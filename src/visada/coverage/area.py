"""The area to be served and its demand, processed one block of cells at a time."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from visada._jit.compiler import kernel, unsigned
from visada.coverage.deployment import Deployment
from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.radio.terminals import Positions
from visada.terrain import layout
from visada.terrain.elevation import FILLED, MISSING, Gap, HeightWindow
from visada.terrain.environment import Area
from visada.terrain.grid import Grid, Origin, Window, square_metres
from visada.terrain.shapes import Shapes
from visada.terrain.tiles import Tile

BLOCK_CELLS = 512
_NOTABLE_DEMAND_SHARE = 0.01
_NOTHING = Window(0, 0, 0, 0)


def whole_demand(area: Area, on_the_map: float) -> float:
    """Return the total demand for service.

    With demand points and no boundary, this includes the points outside every sector's range.
    """
    if isinstance(area.demand, Shapes) and not area.boundary:
        return float(area.demand.values.sum())
    return on_the_map


class DemandMap:
    """A project's demand on a grid. With no source, the demand is uniform."""

    def __init__(self, source: Tile | Shapes | None, grid: Grid) -> None:
        self._source = source
        self._grid = grid
        if isinstance(source, Shapes):
            x, y = shapely.get_coordinates(source.to_crs(grid.crs).geometries).T
            self._point_rows, self._point_cols = np.round(grid.row_col_of(x, y))

    def read(self, window: Window, cell_km2: float) -> Floats:
        if self._source is None:
            return np.full(window.shape, cell_km2)
        if isinstance(self._source, Tile):
            return self._source.spread(self._grid, window)
        edges = [(window.top - 0.5, window.bottom - 0.5), (window.left - 0.5, window.right - 0.5)]
        demand, _, _ = np.histogram2d(
            self._point_rows, self._point_cols, window.shape, edges, weights=self._source.values
        )
        return demand


class AreaTotals(NamedTuple):
    """Sums over one block, or over the whole area."""

    area_km2: float
    """The area within the boundary or, if there is none, within some sector's range."""
    filled_km2: float
    missing_km2: float
    water_km2: float
    """The area that was excluded because it is water."""
    demand_on_water: float
    demand: float
    demand_in_range: float


class Block(NamedTuple):
    """A window of the map, and its cells that some sector has in range."""

    window: Window
    inside: NDArray[np.bool_]
    """Cells within the boundary, except water and missing terrain. Shape: the window's."""
    cells: NDArray[np.intp]
    """The cells in range, as flat indices. The next four fields have an entry for each."""
    receivers: Positions
    demand: Floats
    on_rim: NDArray[np.bool_]
    """Whether a cell is on the outer edge of all ranges."""
    on_water: NDArray[np.bool_]
    cell_km2: float

    def take(self, which: NDArray[np.intp]) -> "Block":
        """Return the block with only some of its cells."""
        return self._replace(
            cells=self.cells[which],
            receivers=self.receivers.take(which),
            demand=self.demand[which],
            on_rim=self.on_rim[which],
            on_water=self.on_water[which],
        )


class _WindowLand(NamedTuple):
    """Arrays over a window. If no cell is in range, `heights` is empty."""

    heights: HeightWindow
    reached: NDArray[np.bool_]
    """Cells within the boundary and some sector's range, including water and missing terrain."""
    counted: NDArray[np.bool_]
    """Cells that are part of the area to be served."""
    inside: NDArray[np.bool_]
    in_range: NDArray[np.bool_]
    """Cells that are `inside` and in some sector's range. `inside` is as in `Block`."""
    water: NDArray[np.bool_]
    left_out: NDArray[np.bool_]
    """The water that would otherwise be counted."""
    demand: Floats
    cell_km2: float


class ServiceArea:
    """A deployment's map, cut into blocks that can be worked on in any order."""

    def __init__(self, deployment: Deployment) -> None:
        scenario = deployment.scenario
        grid = deployment.grid
        layout.require_size(scenario, grid, deployment.window, layout.MOST_MAP_CELLS, "the map")
        self.deployment = deployment
        self.windows: Sequence[Window] = list(deployment.window.blocks(BLOCK_CELLS))
        self._demand = DemandMap(scenario.area.demand, grid)

    def block(self, window: Window) -> Block:
        """Return a window's cells in range, with a CPE placed in each."""
        deployment = self.deployment
        land = self._land(window)
        cells = np.flatnonzero(land.in_range)
        on_water = land.water[land.in_range]
        cover = deployment.cover.in_cells(window, cells, on_water)
        rows, cols, amsl_m, ground_amsl_m = np.empty((4, len(cells)))
        receivers = Positions(rows, cols, amsl_m, ground_amsl_m, *cover)
        feet, ground = deployment.footing(land.heights, window)
        height_m = float(deployment.scenario.subscriber.height_m)
        _stand(window, land.in_range, feet, ground, height_m, receivers)
        well_in_range = self._in_range(window, less_m=deployment.grid.cell_m)
        return Block(
            window=window,
            inside=land.inside,
            cells=cells,
            receivers=receivers,
            demand=land.demand[land.in_range],
            on_rim=~well_in_range[land.in_range],
            on_water=on_water,
            cell_km2=land.cell_km2,
        )

    def _land(self, window: Window) -> _WindowLand:
        deployment = self.deployment
        grid = deployment.grid
        inside = np.ones(window.shape, bool)
        if deployment.boundary:
            inside = deployment.boundary.burn(grid, window) > 0
        reached = inside & self._in_range(window)
        heights = deployment.elevation_model.without_trees.read(
            window if reached.any() else _NOTHING
        )
        if reached.any():
            inside &= ~(reached & np.isnan(heights.ground))

        cell_km2 = grid.cell_km2(*window.centre)
        demand = self._demand.read(window, cell_km2)
        counted = inside if deployment.boundary else inside & reached
        water = deployment.water.within(window) if counted.any() else np.zeros_like(counted)
        left_out = counted & self._not_to_serve(water, demand)
        inside = inside & ~left_out
        return _WindowLand(
            heights=heights,
            reached=reached,
            counted=counted & ~left_out,
            inside=inside,
            in_range=inside & reached,
            water=water,
            left_out=left_out,
            demand=demand,
            cell_km2=cell_km2,
        )

    def demand(self, window: Window) -> Floats:
        """Return the demand in each cell, whether it is in range or not."""
        return self._demand.read(window, self.deployment.grid.cell_km2(*window.centre))

    def look(self, window: Window) -> AreaTotals:
        """Return one block's totals, and warn of suspicious terrain in it."""
        deployment = self.deployment
        land = self._land(window)
        quality = np.zeros(0, np.uint8)
        if land.reached.any():
            quality = land.heights.quality[land.reached]
            deployment.note_filled_voids(quality)
            deployment.require_dry_area(land.heights.ground[land.in_range])
        return AreaTotals(
            area_km2=np.count_nonzero(land.counted) * land.cell_km2,
            filled_km2=np.count_nonzero(quality == FILLED) * land.cell_km2,
            missing_km2=np.count_nonzero(quality == MISSING) * land.cell_km2,
            water_km2=np.count_nonzero(land.left_out) * land.cell_km2,
            demand_on_water=land.demand[land.left_out].sum(),
            demand=land.demand[land.counted].sum(),
            demand_in_range=land.demand[land.in_range].sum(),
        )

    def survey(self, by_block: Iterable[AreaTotals] | None = None) -> AreaTotals:
        """Read the whole area once. Refuse gaps in the terrain that the project does not explain.

        `by_block` gives the blocks' totals, if other machines have read them.
        """
        scenario = self.deployment.scenario
        if by_block is None:
            by_block = self._look_at_all()
        blocks = list(by_block)
        totals = AreaTotals._make(np.sum(blocks, axis=0).tolist())
        if totals.missing_km2 and scenario.terrain.missing == "error":
            worst = int(np.argmax([block.missing_km2 for block in blocks]))
            self._refuse_gap(totals.missing_km2, self.windows[worst])
        if not self.deployment.shared_window:
            self._report_water(totals)
        if totals.demand_in_range <= 0 and not self.deployment.shared_window:
            cause = "area.demand has nothing" if scenario.area.demand else "there is no pixel"
            raise InputError(
                f"{scenario.source_ref}: {cause} in any sector's range. Check its CRS, and "
                "range_km."
            )
        if not self.deployment.shared_window:
            self._warn_of_uncounted_points(totals.demand)
        return totals

    def _look_at_all(self) -> list[AreaTotals]:
        """Return every block's totals.

        Neighbouring blocks would wait for the same terrain tile, so the threads start far apart.
        """
        run = self.deployment.run
        stretch = math.ceil(len(self.windows) / run.threads)
        turns = sorted(range(len(self.windows)), key=lambda number: number % stretch)
        windows = [self.windows[number] for number in turns]
        totals = dict(zip(windows, run.map("Reading the terrain", self.look, windows), strict=True))
        return [totals[window] for window in self.windows]

    def _not_to_serve(self, water: NDArray[np.bool_], demand: Floats) -> NDArray[np.bool_]:
        """Return the water cells to exclude. A cell that holds a demand point is always kept."""
        scenario = self.deployment.scenario
        if scenario.serves_water:
            return np.zeros_like(water)
        return water & (demand == 0) if isinstance(scenario.area.demand, Shapes) else water

    def _report_water(self, totals: AreaTotals) -> None:
        """Raise an error if all the demand is on water, and warn if a notable share is."""
        scenario = self.deployment.scenario
        if not totals.demand_on_water:
            return
        remedy = "To serve it, set serve_water = true under [area]."
        if totals.demand_in_range <= 0:
            raise InputError(
                f"{scenario.source_ref}: all the demand in range is on water. {remedy}"
            )
        share = totals.demand_on_water / (totals.demand_on_water + totals.demand)
        if scenario.area.demand and share > _NOTABLE_DEMAND_SHARE:
            self.deployment.run.warn(
                f"{scenario.source_ref}: {share:.0%} of area.demand is on water, and is not "
                f"counted. {remedy}"
            )

    def _warn_of_uncounted_points(self, counted_demand: float) -> None:
        """Warn of demand points outside the boundary. With no boundary, every point counts."""
        scenario = self.deployment.scenario
        points = scenario.area.demand
        if not (scenario.area.boundary and isinstance(points, Shapes)):
            return
        total = points.values.sum()
        if not np.isclose(total, counted_demand):
            self.deployment.run.warn(
                f"{scenario.source_ref}: {total - counted_demand:,.6g} of the {total:,.6g} in "
                "area.demand is at points outside area.boundary, and is not counted."
            )

    def _in_range(self, window: Window, less_m: float = 0.0) -> NDArray[np.bool_]:
        """Return which cells are within some mast's range minus `less_m`."""
        in_range = np.zeros(window.shape, bool)
        for mast in self.deployment.masts_in_range(window):
            _fill_disc(mast.within(window), max(mast.range_m - less_m, 0.0), in_range)
        return in_range

    def _refuse_gap(self, missing_km2: float, window: Window) -> None:
        """Raise an error for missing terrain, which names one missing location in this window."""
        deployment = self.deployment
        scenario = deployment.scenario
        is_missing = deployment.elevation_model.read(window).quality == MISSING
        rows, cols = np.nonzero(is_missing & self._in_range(window))
        middle = len(rows) // 2
        gap = deployment.gap_at(rows[middle] + window.top, cols[middle] + window.left)
        finding = f"{missing_km2:,.3g} km² within range has no terrain, {gap}"
        raise InputError(f"{scenario.source_ref}: {finding}. {gap_remedies(gap)}")


def gap_remedies(gap: Gap) -> str:
    """Return the remedies for a gap in the terrain under a map, as text for a message."""
    return (
        f"{gap.remedy}, or limit the map with area.range_km or area.boundary. Or set, under "
        '[terrain], missing = "sea" if it is sea, or missing = "skip" to leave it blank.'
    )


@kernel
def _stand(
    window: Window,
    cells: NDArray[np.bool_],
    feet_amsl_m: Floats,
    ground_amsl_m: Floats,
    height_m: float,
    receivers: Positions,
) -> None:
    """Fill in the position and heights of a receiver in each marked cell."""
    receiver = 0
    for row in range(cells.shape[0]):
        for col in range(cells.shape[1]):
            if cells[row, col]:
                receivers.row[unsigned(receiver)] = window.top + row
                receivers.col[unsigned(receiver)] = window.left + col
                receivers.amsl_m[unsigned(receiver)] = feet_amsl_m[row, col] + height_m
                receivers.ground_amsl_m[unsigned(receiver)] = ground_amsl_m[row, col]
                receiver += 1


@kernel
def _fill_disc(origin: Origin, radius_m: float, cells: NDArray[np.bool_]) -> None:
    """Mark the cells within a ground distance of the origin.

    Along one row, the squared distance is a parabola, whose roots give the first and last column.
    """
    per_col_m2 = square_metres(origin, 0.0, 1.0)
    skew_m2 = (
        origin.east_per_row * origin.east_per_col + origin.north_per_row * origin.north_per_col
    )
    for row in range(cells.shape[0]):
        rows = row - origin.row
        nearest_cols = -rows * skew_m2 / per_col_m2
        spare_m2 = radius_m**2 - square_metres(origin, rows, nearest_cols)
        if spare_m2 >= 0:
            half_cols = math.sqrt(spare_m2 / per_col_m2)
            first = max(math.ceil(origin.col + nearest_cols - half_cols), 0)
            last = min(math.floor(origin.col + nearest_cols + half_cols), cells.shape[1] - 1)
            for col in range(first, last + 1):
                cells[row, unsigned(col)] = True
