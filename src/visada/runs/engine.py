"""The heavy steps of a map, a mast or a block at a time, on this machine's threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from visada.coverage.area import AreaTotals, ServiceArea
from visada.coverage.figures import Tally, add_up
from visada.coverage.joint import BandOnAir, draw_best_block
from visada.coverage.map_specs import MapSpec
from visada.coverage.maps import Pixels, draw_block
from visada.coverage.on_air import OnAir
from visada.coverage.tracers import CellTracer, Sweeper
from visada.coverage.uplink import TerminalSums, sum_block
from visada.terrain.grid import Window
from visada.writers.geotiff import MapWriter, coverage_files


class Engine:
    """Surveys, traces and draws a service area."""

    def __init__(self, area: ServiceArea) -> None:
        self.area = area
        self.deployment = area.deployment

    def survey(self) -> AreaTotals:
        """Read the terrain of the whole area once, and return its totals."""
        return self.area.survey()

    def trace(self) -> CellTracer:
        """Trace every mast that is not in the cache."""
        self._sweeper = Sweeper(self.deployment)  # kept, for its lease on the cached traces
        return self._sweeper.trace_all()

    def sum_terminals(self, tracer: CellTracer, on_air: OnAir) -> Iterable[TerminalSums]:
        """Return, by block, what the terminals in it would send to each sector."""
        sum_window = partial(sum_block, self.area, tracer, on_air)
        return self.deployment.run.map("Weighing the uplink", sum_window, self.area.windows)

    def draw(
        self, folder: Path, tracer: CellTracer, on_air: OnAir, specs: Sequence[MapSpec]
    ) -> Tally:
        """Write the maps, and return their totals."""
        return self._draw_with(partial(draw_block, self.area, tracer, on_air, specs), folder, specs)

    def draw_best(
        self, folder: Path, bands: Sequence[BandOnAir], specs: Sequence[MapSpec]
    ) -> Tally:
        """Do the same for a joint area, in which each place takes the best of some bands."""
        return self._draw_with(partial(draw_best_block, self.area, bands, specs), folder, specs)

    def _draw_with(
        self,
        draw_window: Callable[[Window], tuple[Pixels, Tally]],
        folder: Path,
        specs: Sequence[MapSpec],
    ) -> Tally:
        blocks = self.deployment.run.map("Drawing the maps", draw_window, self.area.windows)
        with coverage_files(folder, self.deployment, specs) as writer:
            return add_up(self._write_blocks(writer, blocks))

    def _write_blocks(
        self, writer: MapWriter, blocks: Iterable[tuple[Pixels, Tally]]
    ) -> Iterator[Tally]:
        for window, (pixels, tally) in zip(self.area.windows, blocks, strict=True):
            writer.write(window, pixels)
            yield tally
