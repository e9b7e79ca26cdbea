"""The terrain on a grid around some sites, which every study is built on."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from visada.errors import InputError
from visada.propagation.checks import Floats
from visada.propagation.free_space import fresnel_radius_m
from visada.running import Run
from visada.terrain import layout
from visada.terrain.beside import is_worth_probing
from visada.terrain.blockage import BuildingStatistics
from visada.terrain.checks import SEA_BED_M, check_terrain, require_dry_area, sea_bed_error
from visada.terrain.cover_heights import UntracedCover, lowering_m
from visada.terrain.elevation import FILLED, MISSING, ElevationModel, Gap, HeightWindow, explain_gap
from visada.terrain.environment import Environment
from visada.terrain.grid import AntennaPosition, NamedPosition, Origin, Window, origin_within
from visada.terrain.land_cover import CoverClass
from visada.terrain.profile import Profile, cut_profile
from visada.terrain.sweep import MARGIN
from visada.terrain.water import Water

MAX_GAP_CELLS = 6
"""The cells of unknown ground that a path may graze."""

_BORDER_SHARE = 0.12  # of the sites' extent
_BORDER_CELLS = 20
_MAX_SEA_BED_ON_A_PATH_M = 300.0


class StudyArea:
    """The grid and the heights around some sites, which are checked first.

    Every study's warnings about its terrain come from here. `range_m` is how far from the sites
    the study looks. `coarseness` multiplies the cell size, for work that needs no fine map.
    """

    def __init__(
        self,
        environment: Environment,
        sites: Sequence[NamedPosition],
        run: Run,
        coarseness: int = 1,
        range_m: float = 0.0,
        building_statistics: BuildingStatistics | None = None,
    ) -> None:
        self.environment = environment
        self.run = run
        self.has_filled_voids = False
        """Whether any path so far was traced over a window with filled voids."""
        run.credits = environment.terrain.credits
        memo = environment.terrain.memo
        sites = tuple(sites)
        memo.recall(sites, partial(layout.check_sites, environment, sites), run)
        lon, lat = layout.centre_of(sites)
        self.centre_lon_lat = lon, lat
        grid = layout.choose_grid(environment, lon, lat)
        self.grid = dataclasses.replace(grid, cell=grid.cell * coarseness)
        extent = Window.around(*self.grid.row_col(*layout.lon_lat_of(sites)))
        self.window = extent.grown(int(_BORDER_SHARE * max(extent.shape)) + _BORDER_CELLS)
        """What maps and pictures show."""
        self.frame = self.frame_at(self.window)
        studied = extent.grown(math.ceil(range_m / self.grid.cell_m)) if range_m else self.window
        masts = tuple(environment.all_masts or (site.position for site in sites))

        def checked_land(run: Run) -> tuple[ElevationModel, Water]:
            model = ElevationModel(environment.terrain, self.grid, near_lon=lon)
            check_terrain(model, studied, run, is_mapped=range_m > 0)
            return model, Water(model, environment.land_cover, masts)

        key = self.grid, lon, studied, range_m > 0, masts, id(environment.land_cover)
        self.elevation_model, self.water = memo.recall(key, checked_land, run)
        self.cover = UntracedCover(
            environment.land_cover, self.elevation_model, self.water, building_statistics
        )

    @property
    def name(self) -> str:
        return self.environment.name

    def frame_at(self, window: Window) -> Floats:
        """Return the matrix from steps of (row, column) to metres (east, north), at a window's
        middle.
        """
        return self.grid.metres_per_cell(*window.centre)

    def origin_at(self, position: AntennaPosition, what: str, frequency_ghz: float) -> Origin:
        """Place an antenna. `what` names it in messages."""
        ground_m, quality = self.elevation_model.ground_at(position.lon, position.lat)
        roof_m = self.elevation_model.roof_at(position.lon, position.lat)
        row, col = map(float, self.grid.row_col(position.lon, position.lat))
        bias_m = self.cover.canopy_bias_m(np.array([row]), np.array([col])).item()
        ground_m -= bias_m
        height_m = position.amsl_m(ground_m, roof_m) - ground_m
        if height_m <= 0:
            raise InputError(
                f"{what} is {position.height_m:g} m above sea level, but the ground there is at "
                f"{ground_m:.0f} m. For a height above ground, name the column height_m."
            )
        if height_m < roof_m:
            self.run.warn(
                f"{what} is {height_m:.1f} m above the ground, inside an obstacle {roof_m:.1f} m "
                'tall. If it stands on the roof, set masts_on = "roof" under [terrain].'
            )
        if quality == FILLED:
            self.run.assume("terrain.dem", f"{ground_m:.0f} m", f"from the rim of a void: {what}")
        ground_m += bias_m - lowering_m(height_m, bias_m)
        east, north = self.grid.metres_per_cell(row, col).tolist()
        east_per_row, east_per_col = east
        north_per_row, north_per_col = north
        propagation = self.environment.propagation
        cover = self.cover.at(np.array([row]), np.array([col]))
        if height_m < (cover_m := max(cover.roofs_m.item(), cover.canopy_m.item())):
            key = f"land_cover.heights_m.{CoverClass(cover.cover_class.item()).label}"
            self.run.assume(key, cover_m, "some antennas stand under it, and lose signal there")
        return Origin(  # all floats, or the kernels would be compiled again for integers
            row=row,
            col=col,
            amsl_m=float(ground_m + height_m),
            ground_amsl_m=float(ground_m),
            east_per_row=east_per_row,
            east_per_col=east_per_col,
            north_per_row=north_per_row,
            north_per_col=north_per_col,
            frequency_ghz=float(frequency_ghz),
            earth_radius_m=float(propagation.earth_radius_m),
            clearance=float(propagation.clearance),
            foliage=self.environment.foliage(frequency_ghz),
            roofs_m=cover.roofs_m.item(),
            canopy_m=cover.canopy_m.item(),
            cover_class=cover.cover_class.item(),
        )

    def coarser(self, factor: int) -> "StudyArea":
        """Return the same terrain on cells that are `factor` times as wide, for tracing
        long paths.
        """
        coarse = copy.copy(self)
        coarse.grid = dataclasses.replace(self.grid, cell=self.grid.cell * factor)
        lon, _ = self.centre_lon_lat
        coarse.elevation_model = ElevationModel(self.environment.terrain, coarse.grid, near_lon=lon)
        return coarse

    def regridded(self, origin: Origin, position: AntennaPosition) -> Origin:
        """Return an antenna that was placed on another grid, as it lies on this one."""
        row, col = map(float, self.grid.row_col(position.lon, position.lat))
        east, north = self.grid.metres_per_cell(row, col).tolist()
        return origin._replace(
            row=row,
            col=col,
            east_per_row=east[0],
            east_per_col=east[1],
            north_per_row=north[0],
            north_per_col=north[1],
        )

    def assume_sea_in_gaps(self) -> None:
        self.run.assume(
            "terrain.dem", "sea where it has no tile", "the safe side for paths of interference"
        )

    def gap_at(self, row: float, col: float) -> Gap:
        """Return why a place on the grid has no terrain."""
        lon, lat = map(float, self.grid.lon_lat(row, col))
        return explain_gap(self.environment.terrain, lon, lat)

    def gap_error(self, what: str, row: float, col: float) -> InputError:
        """Return the error for a path that crosses a gap at a location. `what` names the path."""
        gap = self.gap_at(row, col)
        return InputError(
            f"{what} crosses a gap in the terrain, {gap}. {gap.remedy}, or set "
            'missing = "sea" under [terrain] if it is sea.'
        )

    def require_dry_area(self, ground_m: Floats) -> None:
        """Raise an error if many of the cells may be sea bed."""
        environment = self.environment
        require_dry_area(environment.terrain, environment.source_ref, ground_m, self.grid.cell_m**2)

    def require_dry_path(self, what: str, ground_m: Floats, steps_m: Floats) -> None:
        """Raise an error if a path may cross sea bed. `steps_m` is the length of each sample."""
        deep_m = steps_m[ground_m < SEA_BED_M].sum()
        if self.environment.terrain.may_hold_sea_bed and deep_m > _MAX_SEA_BED_ON_A_PATH_M:
            raise sea_bed_error(f"{what} crosses ground", ground_m.min())

    def note_filled_voids(self, quality: NDArray[np.uint8]) -> None:
        """List the filling of voids as an assumption, if any of some cells lie in one."""
        if (quality == FILLED).any():
            self.has_filled_voids = True
            self.run.assume("terrain.dem", "voids filled", "from their rims")

    def read_heights(self, window: Window, what: str) -> HeightWindow:
        """Return a window of heights, unless it is too large to trace. `what` names it."""
        heights = self._read_within_limit(window, what)
        self.note_filled_voids(heights.quality)
        return heights

    def side_cells(self, frequency_ghz: float) -> int:
        """Return how many cells beside a subscriber's path are probed; 0 if none need be."""
        length_m = self.environment.area.range_m
        fresnel_m = float(
            fresnel_radius_m(along_m=length_m / 2, length_m=length_m, frequency_ghz=frequency_ghz)
        )
        has_detail = self.environment.terrain.dem and is_worth_probing(self.grid.cell_m, fresnel_m)
        if self.elevation_model.bare and not has_detail:
            return 0
        return math.ceil(fresnel_m / self.grid.cell_m)

    def profile(self, origin: Origin, end: Sequence[Any], what: str) -> Profile:
        """Return the profile to `end`: its row, its column, and its antenna's and ground's heights
        amsl.
        """
        row, col, amsl_m, ground_m = map(float, end[:4])
        side_cells = self.side_cells(origin.frequency_ghz)
        window = Window.around([origin.row, row], [origin.col, col]).grown(MARGIN + side_cells)
        heights = self._read_within_limit(window, "the path")
        if self.elevation_model.bare:
            heights = heights._replace(ground=heights.top)  # the restored crests are no obstacles
        profile = cut_profile(
            heights,
            origin_within(origin, window),
            row - window.top,
            col - window.left,
            amsl_m,
            ground_m,
            looks_aside=side_cells > 0,
        )
        steps = max(window.shape)
        rows = np.linspace(origin.row, row, steps).round().astype(int)
        cols = np.linspace(origin.col, col, steps).round().astype(int)
        quality = heights.quality[rows - window.top, cols - window.left]
        self._check_path(profile, rows, cols, quality, what)
        return profile

    def _read_within_limit(self, window: Window, what: str) -> HeightWindow:
        layout.require_size(self.environment, self.grid, window, layout.MOST_TRACE_CELLS, what)
        return self.elevation_model.read(window)

    def _check_path(
        self, profile: Profile, rows: Floats, cols: Floats, quality: NDArray[np.uint8], what: str
    ) -> None:
        """Refuse a path over a gap or a sea bed, and list any voids in its cells."""
        missing = np.flatnonzero(quality == MISSING)
        steps_m = np.diff(profile.along_m)
        if steps_m.max() > MAX_GAP_CELLS * self.grid.cell_m:
            middle = missing[len(missing) // 2] if len(missing) else len(rows) // 2
            raise self.gap_error(what, rows[middle], cols[middle])
        self.note_filled_voids(quality)
        self.require_dry_path(what, profile.ground_m[1:], steps_m)
