"""What drawing a project's maps will take, from rough costs on one machine."""

from collections.abc import Sequence

from visada.coverage.deployment import Deployment
from visada.coverage.tracers import sweep_windows
from visada.studies.check.results import Effort

# Times are on one core. A cell is traced once for each mast that reaches it.
_START_S = 3.0
_REPORT_S = 4.0
_TRACE_S_PER_CELL = 70e-9
_LEVELS_S_PER_CELL = 60e-9
_MAPS_S_PER_PIXEL = 0.8e-6

_BASE_BYTES = 450e6
_BYTES_PER_THREAD = 100e6
_TRACE_BYTES_PER_CELL = 14
_CACHE_BYTES_PER_CELL = 2


def estimate_effort(bands: Sequence[Deployment]) -> Effort:
    """Return rough figures for all the maps and the report, with no trace in the cache."""
    cells_by_mast = [window.size for band in bands for window in sweep_windows(band)]
    threads = bands[0].run.threads
    masts_s = sum(cells_by_mast) * (_TRACE_S_PER_CELL + _LEVELS_S_PER_CELL)
    maps_s = sum(band.window.size for band in bands) * _MAPS_S_PER_PIXEL
    thread_bytes = _BYTES_PER_THREAD + _TRACE_BYTES_PER_CELL * max(cells_by_mast)
    return Effort(
        seconds=_START_S + _REPORT_S + (masts_s + maps_s) / threads,
        memory_gb=(_BASE_BYTES + threads * thread_bytes) / 1e9,
        cache_gb=_CACHE_BYTES_PER_CELL * sum(cells_by_mast) / 1e9,
        threads=threads,
    )
