"""One block of the maps, and its figures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from visada.coverage.area import Block, ServiceArea
from visada.coverage.best_server import NOBODY, find_best_server
from visada.coverage.figures import Tally, count_block
from visada.coverage.map_specs import MapSpec, Served
from visada.coverage.on_air import OnAir
from visada.coverage.quality import assess
from visada.coverage.service import service_steps
from visada.coverage.tracers import Tracer
from visada.terrain.grid import Window

Pixels = dict[str, NDArray[np.number]]
"""A block of each map by its name, as bands, rows and columns."""


def draw_block(
    area: ServiceArea, tracer: Tracer, on_air: OnAir, specs: Sequence[MapSpec], window: Window
) -> tuple[Pixels, Tally]:
    """Return a window of each map, and what it adds to the network's figures."""
    block = area.block(window)
    with_rain = any(spec.uses_rain for spec in specs)
    return paint_block(block, *serve_block(area, tracer, on_air, block, with_rain=with_rain), specs)


def serve_block(
    area: ServiceArea, tracer: Tracer, on_air: OnAir, block: Block, *, with_rain: bool
) -> tuple[NDArray[np.intp], Served]:
    """Return which of a block's cells have a server, and what they get."""
    deployment = area.deployment
    receivers = block.receivers
    best = find_best_server(deployment, tracer, receivers, ranking=on_air.ranking)
    has_server = np.flatnonzero(best.server != NOBODY)
    if len(has_server) < len(block.cells):
        receivers = receivers.take(has_server)
        best = best.take(has_server)
    quality = assess(deployment, tracer, receivers, best, on_air, with_rain=with_rain)
    steps = service_steps(deployment.scenario, best, quality)
    return has_server, Served(deployment.scenario, best, quality, steps)


def paint_block(
    block: Block, has_server: NDArray[np.intp], served: Served, specs: Sequence[MapSpec]
) -> tuple[Pixels, Tally]:
    is_served = np.zeros(block.window.size, bool)
    is_served[block.cells[has_server]] = True
    pixels = {spec.name: _paint(spec, block, is_served, served) for spec in specs}
    return pixels, count_block(block, has_server, served)


def _paint(
    spec: MapSpec, block: Block, is_served: NDArray[np.bool_], served: Served
) -> NDArray[np.number]:
    bands = np.atleast_2d(spec.values(served))
    pixels = np.full((len(bands), block.window.size), spec.unserved, spec.format.dtype)
    if not spec.format.categorical:
        pixels[:, ~block.inside.ravel()] = spec.format.nodata
    if spec.unseen is not None:
        pixels[:, block.cells] = spec.unseen
    for band, values in zip(pixels, bands, strict=True):
        band[is_served] = values
    return pixels.reshape(-1, *block.window.shape)
