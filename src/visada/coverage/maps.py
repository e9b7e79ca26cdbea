"""Compose the maps a block at a time, and total their figures on the way."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from visada.coverage.area import Block, ServiceArea
from visada.coverage.figures import Tally, count_block
from visada.coverage.interference import Spectrum
from visada.coverage.layers import Layer
from visada.coverage.quality import Values, assess
from visada.coverage.receivers import Tracer
from visada.coverage.service import NOBODY, find_service
from visada.network.sector import Plan
from visada.terrain.grid import Window

Pictures = dict[str, NDArray[np.number]]
"""A block of each map, as bands, rows and columns."""


def draw_maps(
    area: ServiceArea,
    tracer: Tracer,
    plan: Plan,
    layers: Sequence[Layer],
    write: Callable[[Window, Pictures], None],
) -> Tally:
    """Hand each block to `write`, in order, and return the totals."""
    scene, spectrum = area.scene, Spectrum.of(plan, area.scene.scenario.band)
    skip = () if any(layer.rain for layer in layers) else ("rain",)

    def draw(window: Window) -> tuple[Pictures, Tally]:
        block = area.block(window)
        service = find_service(scene, tracer, block.receivers)
        served = np.flatnonzero(service.server != NOBODY)
        own = service.take(served)
        values = assess(scene, tracer, block.receivers.take(served), own, spectrum, skip)
        values |= {"best_server": own.server + 1, "los_probability": own.unblocked}
        values |= {"visibility": own.visible_sites, "los_probability_any": 1 - own.all_blocked}
        pictures = {layer.name: _paint(layer, block, served, values) for layer in layers}
        return pictures, count_block(scene.scenario, block, served, own, values)

    total: Tally = {}
    blocks = scene.run.map("Drawing the maps", draw, area.windows)
    for window, (pictures, tally) in zip(area.windows, blocks, strict=True):
        write(window, pictures)
        total = {name: total.get(name, 0) + amounts for name, amounts in tally.items()}
    return total


def _paint(
    layer: Layer, block: Block, served: NDArray[np.intp], values: Values
) -> NDArray[np.number]:
    bands = np.atleast_2d(values[layer.name])
    picture = np.full((len(bands), block.window.size), layer.unserved, layer.dtype)
    if not layer.unit.endswith("row"):  # in those, 0 already says "none"
        picture[:, ~block.inside.ravel()] = layer.nodata
    picture[:, block.cells[served]] = bands
    return picture.reshape(-1, *block.window.shape)
