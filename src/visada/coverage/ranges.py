"""The service range of sectors whose project states none."""

import math
from collections.abc import Sequence

import numpy as np

from visada.coverage.scenario import Scenario
from visada.propagation.checks import Floats
from visada.radio.path_loss import Medium, free_space_reach_m
from visada.radio.sectors import Sector
from visada.terrain import layout
from visada.terrain.elevation import ElevationModel
from visada.terrain.grid import Grid, Window

USUAL_RANGE_M = 5000.0
_MAX_RANGE_M = 20_000.0
_MAX_RANGE_CELLS = 1000  # which keeps one mast's map under 4 million pixels
_MIN_RANGE_M = 300.0
_ROUNDING_M = 100.0
_SURVEY_CELL_M = 60.0
_MAX_SURVEY_SIDE = 1200
_MARGIN_CELLS = 2.5


def derived_ranges_m(scenario: Scenario, sectors: Sequence[Sector]) -> tuple[list[float], str]:
    """Return a range for each of some sectors, and what limits the longest.

    It is the least of the free-space reach of the most robust modulation, the distance to missing
    terrain, and a bound on the map's size.
    """
    sites = [each.named_position for each in sectors]
    lon, lat = layout.centre_of(sites)
    grid = layout.choose_grid(scenario, lon, lat)
    largest_m = np.clip(_MAX_RANGE_CELLS * grid.cell_m, USUAL_RANGE_M, _MAX_RANGE_M)
    limits_m = {
        "a bound on the map's size": np.full(len(sectors), largest_m),
        "the link budget": np.ceil(_budgets_m(scenario, sectors) / _ROUNDING_M) * _ROUNDING_M,
        "the edge of the terrain": _terrain_ranges_m(scenario, sectors, grid, lon, largest_m),
    }
    ranges_m = np.min(list(limits_m.values()), axis=0)
    longest = ranges_m.argmax()
    return ranges_m.tolist(), min(limits_m, key=lambda cause: limits_m[cause][longest])


def _budgets_m(scenario: Scenario, sectors: Sequence[Sector]) -> Floats:
    cpes = [scenario.subscriber, *(model.cpe for model in scenario.terminals)]
    spare_db = max(cpe.antenna.gain_dbi for cpe in cpes) - scenario.downlink.lowest_level_dbm
    medium = Medium.of_band(scenario, scenario.band)
    eirps_dbm, which = np.unique([sector.eirp_dbm for sector in sectors], return_inverse=True)
    return np.array([free_space_reach_m(medium, eirp + spare_db) for eirp in eirps_dbm])[which]


def _terrain_ranges_m(
    scenario: Scenario, sectors: Sequence[Sector], grid: Grid, centre_lon: float, largest_m: float
) -> Floats:
    """Return how far each sector has terrain all round. Downloads can cover any range."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    terrain = scenario.terrain
    if terrain.is_partial or not terrain.dem:
        return np.full(len(sectors), np.inf)
    lon_lats = np.transpose([(each.position.lon, each.position.lat) for each in sectors])
    extent_m = np.ptp(grid.row_col(*lon_lats), axis=1).max() * grid.cell_m + 2 * largest_m
    cell_m = max(_SURVEY_CELL_M, extent_m / _MAX_SURVEY_SIDE)
    coarse = Grid(crs=grid.crs, cell=grid.cell * cell_m / grid.cell_m)
    rows, cols = coarse.row_col(*lon_lats)
    window = Window.around(rows, cols).grown(math.ceil(largest_m / cell_m + 2 * _MARGIN_CELLS))
    ground = ElevationModel(terrain, coarse, centre_lon).read(window).ground
    gaps = distance_transform_edt(np.pad(np.isfinite(ground), 1))[1:-1, 1:-1]
    at_sites = gaps[np.rint(rows - window.top).astype(int), np.rint(cols - window.left).astype(int)]
    ranges_m = np.floor((at_sites - _MARGIN_CELLS) * cell_m / _ROUNDING_M) * _ROUNDING_M
    if scenario.area.boundary or terrain.missing == "skip":  # a gap in range may do no harm
        return np.maximum(ranges_m, USUAL_RANGE_M)
    return np.where(ranges_m < _MIN_RANGE_M, USUAL_RANGE_M, ranges_m)  # which is refused by name
