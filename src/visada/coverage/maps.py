"""One block of the maps, and the sums that the network's figures are made from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from visada._jit.compiler import kernel, unsigned
from visada.coverage.area import Block, ServiceArea
from visada.coverage.downlink import ActivePlan
from visada.coverage.map_specs import MapSpec, Scale, Served
from visada.coverage.quality import Quality, RainQuality, assess
from visada.coverage.servers import NOBODY, BeyondRange, find_best_server, find_beyond_range
from visada.coverage.service import (
    ServiceTally,
    count_service,
    is_assessed,
    is_hidden,
    service_steps,
)
from visada.coverage.tracers import Tracer
from visada.propagation.checks import Floats
from visada.propagation.rain import COMMONEST_PERCENT, RAREST_PERCENT
from visada.terrain.grid import Window

Pixels = dict[str, NDArray[np.number]]
"""One block of each map, by the map's name. Shape: (raster band, row, column)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class WeatherTally:
    """Sums for each sector in one weather. Shape: (sector,), unless stated otherwise."""

    km2: Floats
    """The area on which each modulation is the best that works. Shape: (sector, modulation + 1).

    Column 0 is the area where none works.
    """
    carried_demand: Floats
    """The demand that gets any throughput."""
    demand_mbit_s: Floats
    """The sum of demand times throughput."""
    airtime_s: Floats
    """The time needed to send one megabit to each unit of demand: sum(demand / throughput)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RainTally:
    weather: WeatherTally
    at_lower_bound_km2: float
    """The area whose availability is below the range of the rain model."""
    at_upper_bound_km2: float


@dataclass(frozen=True, slots=True, kw_only=True)
class UplinkTally:
    clear: WeatherTally
    rain: WeatherTally | None
    both_ways_km2: Floats
    both_ways_demand: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Tally:
    """Sums over pixels. Each array has one entry for each best server.

    An `expected_` sum weights each pixel by the probability that no building blocks it. A `bits`
    sum is of demand * bit/s/Hz, and `ceiling_bits` is that sum without interference.
    """

    clear: WeatherTally
    rain: RainTally | None
    uplink: UplinkTally | None
    service: ServiceTally | None
    """None if the project has rain or an uplink that these maps left out."""
    expected_km2: Floats
    demand: Floats
    served_demand: Floats
    bits: Floats
    expected_bits: Floats
    ceiling_bits: Floats
    weak_km2: Floats
    """Where no modulation would work, even with no interference."""
    slowed_km2: Floats
    """Where interference lowers the modulation, but leaves some service."""
    sea_km2: float
    """The served area that is sea or other water."""
    in_range_km2: float
    rim_cells: int
    """How many cells are on the outer edge of all ranges."""
    served_rim_cells: int
    cut_off_demand: float = 0.0
    """The demand that no site in range sees, and that a sector beyond its range could serve."""
    longer_range_demand: float = 0.0
    """The demand in range that lacks the service, and that longer ranges might give it."""


class _RateSums(NamedTuple):
    """Those fields of a `WeatherTally` that one kernel fills."""

    carried_demand: Floats
    demand_mbit_s: Floats
    airtime_s: Floats


class _BitSums(NamedTuple):
    """Those fields of a `Tally` that one kernel fills."""

    expected_km2: Floats
    demand: Floats
    served_demand: Floats
    bits: Floats
    expected_bits: Floats
    ceiling_bits: Floats
    weak_km2: Floats
    slowed_km2: Floats


def count_block(block: Block, has_server: NDArray[np.intp], served: Served) -> Tally:
    """Return a block's sums. `has_server` indexes the cells that `served` describes."""
    scenario, best, quality, steps, _ = served
    sector_count = len(scenario.sectors)
    column_count = len(scenario.modulations) + 1
    server = best.server
    demand = block.demand[has_server]
    cell_km2 = block.cell_km2

    def by_sector(amounts: ArrayLike) -> Floats:
        return np.bincount(server, np.asarray(amounts, float), sector_count).astype(float)

    def count_weather(weather: Quality | RainQuality) -> WeatherTally:
        cells = np.zeros((sector_count, column_count))
        sums = _RateSums(*np.zeros((len(_RateSums._fields), sector_count)))
        _sum_rates(server, demand, weather.modulation, weather.throughput_mbit_s, cells, sums)
        return WeatherTally(km2=cells * cell_km2, **sums._asdict())

    def count_rain(rain: RainQuality) -> RainTally:
        availability = rain.availability_percent
        is_served = availability > 0
        return RainTally(
            weather=count_weather(rain),
            at_lower_bound_km2=np.sum(is_served & (availability < 100 - COMMONEST_PERCENT))
            * cell_km2,
            at_upper_bound_km2=np.sum(availability > 100 - RAREST_PERCENT) * cell_km2,
        )

    def count_uplink(uplink: Quality) -> UplinkTally:
        both_ways = (quality.modulation > 0) & (uplink.modulation > 0)
        return UplinkTally(
            clear=count_weather(uplink),
            rain=count_weather(uplink.rain) if uplink.rain else None,
            both_ways_km2=by_sector(both_ways) * cell_km2,
            both_ways_demand=by_sector(demand * both_ways),
        )

    works = quality.modulation > 0
    sums = _BitSums(*np.zeros((len(_BitSums._fields), sector_count)))
    bits = quality.bits_per_hz, quality.ceiling_bits_per_hz
    _sum_bits(server, demand, cell_km2, works, best.unblocked, *bits, sums)
    return Tally(
        clear=count_weather(quality),
        rain=count_rain(quality.rain) if quality.rain else None,
        uplink=count_uplink(quality.uplink) if quality.uplink else None,
        service=count_service(steps, best, demand) if is_assessed(scenario, quality) else None,
        **sums._asdict(),
        sea_km2=np.count_nonzero(block.on_water[has_server] & works) * cell_km2,
        in_range_km2=len(block.cells) * cell_km2,
        rim_cells=int(np.count_nonzero(block.on_rim)),
        served_rim_cells=int(np.count_nonzero(block.on_rim[has_server] & works)),
    )


@kernel
def _sum_rates(
    servers: NDArray[np.int32],
    demand: Floats,
    modulation: NDArray[np.uint8],
    rate_mbit_s: Floats,
    cells: Floats,
    sums: _RateSums,
) -> None:
    for n in range(len(servers)):
        server = unsigned(servers[n])
        cells[server, modulation[n]] += 1
        carried_demand = demand[n] * (rate_mbit_s[n] > 0)
        sums.carried_demand[server] += carried_demand
        sums.demand_mbit_s[server] += demand[n] * rate_mbit_s[n]
        sums.airtime_s[server] += carried_demand / max(rate_mbit_s[n], 1e-9)


@kernel
def _sum_bits(
    servers: NDArray[np.int32],
    demand: Floats,
    cell_km2: float,
    works: NDArray[np.bool_],
    unblocked: Floats,
    bits: Floats,
    ceiling_bits: Floats,
    sums: _BitSums,
) -> None:
    for n in range(len(servers)):
        server = unsigned(servers[n])
        sums.expected_km2[server] += cell_km2 * works[n] * unblocked[n]
        sums.demand[server] += demand[n]
        sums.served_demand[server] += demand[n] * works[n]
        sums.bits[server] += demand[n] * bits[n]
        sums.expected_bits[server] += demand[n] * bits[n] * unblocked[n]
        sums.ceiling_bits[server] += demand[n] * ceiling_bits[n]
        sums.weak_km2[server] += cell_km2 * (ceiling_bits[n] == 0)
        sums.slowed_km2[server] += cell_km2 * (works[n] & (bits[n] < ceiling_bits[n] - 1e-9))


def add_up(tallies: Iterable[Tally]) -> Tally:
    """Return the sum of one or more tallies."""
    return reduce(_add, tallies)


def _add(first: Any, second: Any) -> Any:
    """Add two numbers or arrays, or two tallies field by field."""
    if first is None:
        return None
    if not is_dataclass(type(first)):
        return first + second
    names = [field.name for field in fields(first)]
    sums = {name: _add(getattr(first, name), getattr(second, name)) for name in names}
    return replace(first, **sums)


def draw_block(
    area: ServiceArea, tracer: Tracer, active: ActivePlan, specs: Sequence[MapSpec], window: Window
) -> tuple[Pixels, Tally]:
    """Return a window of each map, and what it adds to the network's figures."""
    block = area.block(window)
    with_rain = any(spec.uses_rain for spec in specs)
    has_server, served = serve_block(area, tracer, active, block, with_rain=with_rain)
    beyond = served_beyond_range(area, tracer, block, has_server, served)
    return paint_block(block, has_server, served, specs, beyond)


def served_beyond_range(
    area: ServiceArea, tracer: Tracer, block: Block, has_server: NDArray[np.intp], served: Served
) -> BeyondRange:
    """Return what longer ranges would do for those of a block's cells that lack the service."""
    signal_mw = np.zeros(len(block.cells))
    signal_mw[has_server] = served.best.signal_mw
    lacks = np.ones(len(block.cells), bool)
    lacks[has_server] = served.steps.chance < 1
    cells = np.flatnonzero(lacks)
    beyond = BeyondRange.none(len(block.cells))
    if cells.size and is_assessed(served.scenario, served.quality):
        receivers = block.receivers.take(cells)
        found = find_beyond_range(area.deployment, tracer, receivers, signal_mw[cells])
        beyond.reaches[cells], beyond.suffices[cells] = found
    return beyond


def serve_block(
    area: ServiceArea, tracer: Tracer, active: ActivePlan, block: Block, *, with_rain: bool
) -> tuple[NDArray[np.intp], Served]:
    """Return which of a block's cells have a server, and what they get."""
    deployment = area.deployment
    receivers = block.receivers
    best = find_best_server(deployment, tracer, receivers, ranking=active.ranking)
    has_server = np.flatnonzero(best.server != NOBODY)
    if len(has_server) < len(block.cells):
        receivers = receivers.take(has_server)
        best = best.take(has_server)
    quality = assess(deployment, tracer, receivers, best, active, with_rain=with_rain)
    steps = service_steps(deployment.scenario, best, quality)
    return has_server, Served(deployment.scenario, best, quality, steps)


def paint_block(
    block: Block,
    has_server: NDArray[np.intp],
    served: Served,
    specs: Sequence[MapSpec],
    beyond: BeyondRange,
) -> tuple[Pixels, Tally]:
    is_served = np.zeros(block.window.size, bool)
    is_served[block.cells[has_server]] = True
    pixels = {spec.name: _paint(spec, block, is_served, served) for spec in specs}
    is_cut_off = beyond.reaches.copy()
    is_cut_off[has_server] &= is_hidden(served.steps, served.best)
    for spec in specs:
        if spec.scale is Scale.REASON:
            pixels[spec.name].reshape(-1)[block.cells[is_cut_off]] = spec.unserved
    lacking = block.demand * beyond.suffices
    lacking[has_server] *= 1 - served.steps.chance
    return pixels, replace(
        count_block(block, has_server, served),
        cut_off_demand=float(block.demand[is_cut_off].sum()),
        longer_range_demand=float(lacking.sum()),
    )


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
