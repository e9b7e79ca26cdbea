"""Several bands as one network, in which each location uses the band that serves it best."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from visada.coverage.area import ServiceArea
from visada.coverage.downlink import ActivePlan
from visada.coverage.map_specs import MapSpec, Scale, Served
from visada.coverage.maps import Pixels, Tally, paint_block, serve_block, served_beyond_range
from visada.coverage.quality import Quality, RainQuality
from visada.coverage.scenario import Scenario
from visada.coverage.servers import BestServer, BeyondRange
from visada.coverage.service import ServiceSteps
from visada.coverage.tracers import CellTracer
from visada.propagation.checks import Floats
from visada.radio.bands import Band
from visada.radio.radios import Modulation
from visada.radio.terminals import Positions
from visada.terrain.grid import Grid, Window

Weather = TypeVar("Weather", Quality, RainQuality)
Item = TypeVar("Item")


@dataclass(frozen=True, kw_only=True)
class JointScenario(Scenario):
    """The sectors and modulations of several bands together, for totals but never for prediction.

    Its `band` and `subscriber` are copied from one of the bands, chosen so that it has an uplink
    only if every band has one.
    """

    by_band: tuple[Scenario, ...]

    @classmethod
    def of(cls, parts: Sequence[Scenario]) -> "JointScenario":
        sectors = [sector for part in parts for sector in part.sectors]
        first = min(parts, key=lambda part: part.has_uplink)
        own = {field.name: getattr(first, field.name) for field in dataclasses.fields(first)}
        fields: dict[str, Any] = own | {
            "area": max((part.area for part in parts), key=lambda area: area.range_m),
            "sectors": tuple(sorted(sectors, key=lambda sector: sector.table_row)),
            "modulations": _joint_modulations(parts),
            "others": (),
        }
        return cls(**fields, by_band=tuple(parts))

    @property
    def parts(self) -> tuple[Scenario, ...]:
        return self.by_band

    def modulation_ranking(self) -> Floats:
        """Return each modulation's rate in Mbit/s, since bit/s/Hz cannot be compared
        between bands.
        """
        keys = np.zeros(len(self.modulations))
        for part in self.parts:
            keys[self.modulation_rows(part)] = part.modulation_ranking() * part.band.bandwidth_mhz
        return keys

    def band_of(self, row: int) -> Band:
        return self._bands[row]

    @cached_property
    def _bands(self) -> list[Band]:
        return self.by_sector([[part.band] * len(part.sectors) for part in self.parts])

    def sector_rows(self, part: Scenario) -> np.ndarray:
        """Return the row, in this joint scenario, of each sector of one band."""
        table_rows = [sector.table_row for sector in self.sectors]
        return np.searchsorted(table_rows, [sector.table_row for sector in part.sectors])

    def modulation_rows(self, part: Scenario) -> np.ndarray:
        """Return the row, from 0, in this joint scenario of each modulation of one band."""
        number = part.band.table_number
        earlier = [each for each in self.parts if each.band.table_number < number]
        is_shared = len(self.modulations) == len(part.modulations)
        first = 0 if is_shared else sum(len(each.modulations) for each in earlier)
        return first + np.arange(len(part.modulations))

    def by_sector(self, by_part: Sequence[Sequence[Item]]) -> list[Item]:
        """Merge the bands' lists of per-sector items into one list, in the order of the sector
        table.
        """
        rows = np.concatenate([self.sector_rows(part) for part in self.parts])
        items = [item for in_part in by_part for item in in_part]
        return [items[index] for index in np.argsort(rows)]


class ActiveBand(NamedTuple):
    """Everything needed to assess one band's pixels."""

    area: ServiceArea
    tracer: CellTracer
    active: ActivePlan


def draw_best_block(
    area: ServiceArea, bands: Sequence[ActiveBand], specs: Sequence[MapSpec], window: Window
) -> tuple[Pixels, Tally]:
    """Return a window of each map of a joint area, and what it adds to the figures."""
    joint = area.deployment.scenario
    assert isinstance(joint, JointScenario)
    cells_by_band = []
    by_band = []
    tiers = []
    draws_tier = any(spec.scale is Scale.TIER for spec in specs)
    whole = area.block(window)
    beyond = BeyondRange.none(window.size)
    for band in bands:
        block = band.area.block(window)
        has_server, served = serve_block(band.area, band.tracer, band.active, block, with_rain=True)
        cells_by_band.append(block.cells[has_server])
        by_band.append(_renumbered(joint, served))
        if draws_tier:
            tiers.append(served.tier)
        found = served_beyond_range(band.area, band.tracer, block, has_server, served)
        for flags, in_band in zip(beyond, found, strict=True):
            flags[block.cells] |= in_band
        untraced = np.setdiff1d(whole.cells, block.cells, assume_unique=True)
        if untraced.size:
            beyond.suffices[untraced] |= _within_budget(band.area, window, untraced)

    cells = np.concatenate(cells_by_band)
    quality = _joined([each.quality for each in by_band])
    steps = _joined([each.steps for each in by_band])
    winners = best_of_each(cells, band_ranking_keys(steps, quality))
    best = BestServer._make(map(np.concatenate, zip(*(each.best for each in by_band), strict=True)))
    served = Served(joint, best.take(winners), _taken(quality, winners), _taken(steps, winners))
    if draws_tier:
        served = served._replace(joint_tier=np.concatenate(tiers)[winners])
    has_server = np.searchsorted(whole.cells, cells[winners])
    beyond = BeyondRange._make(flags[whole.cells] for flags in beyond)
    return paint_block(whole, has_server, served, specs, beyond)


def _within_budget(area: ServiceArea, window: Window, cells: np.ndarray) -> NDArray[np.bool_]:
    """Return which cells a band's masts could serve through free space, whatever their ranges."""
    rows, cols = np.unravel_index(cells, window.shape)
    near = np.zeros(len(cells), bool)
    for mast in area.deployment.masts_in_reach(window):
        budget_m = area.deployment.reach.of_service(mast.sectors)
        near |= mast.distance_m(rows + window.top, cols + window.left) <= budget_m
    return near


def served_in_block(bands: Sequence[ActiveBand], window: Window) -> float:
    """Return the demand in a window that gets the service from its best band."""
    served = np.zeros(window.size)
    for area, tracer, active in bands:
        block = area.block(window)
        block = block.take(np.flatnonzero(block.demand))
        has_server, found = serve_block(area, tracer, active, block, with_rain=True)
        cells = block.cells[has_server]
        served[cells] = np.maximum(served[cells], block.demand[has_server] * found.steps.chance)
    return float(served.sum())


class Offers(NamedTuple):
    """What one band gives at some locations. The fields rank bands, the most important first."""

    chance: Floats
    """The probability of getting the service."""
    holds_at_median: Floats
    """1 where the median prediction gives the service, and else 0."""
    throughput_mbit_s: Floats
    level_dbm: Floats

    @classmethod
    def none(cls, count: int) -> "Offers":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.full(count, -np.inf))

    @classmethod
    def of(cls, count: int, places: np.ndarray, served: Served) -> "Offers":
        """Return the offers at `count` locations, of which only the indices `places` have a
        server.
        """
        offers = cls.none(count)
        for field, values in zip(
            offers, band_ranking_keys(served.steps, served.quality), strict=True
        ):
            field[places] = values
        return offers

    def beats(self, other: "Offers", *, at_a_tie: bool) -> NDArray[np.bool_]:
        """Return where this offer ranks above the other."""
        wins = np.full(len(self.chance), at_a_tie)
        for own, others in zip(reversed(self), reversed(other), strict=True):
            wins = np.where(own == others, wins, own > others)
        return wins


def offers_at(band: ActiveBand, grid: Grid, places: Positions) -> Offers:
    """Return a band's offers in the cells that contain some positions, given on any grid."""
    area = band.area
    on_own_grid = area.deployment.grid.row_col_of(*grid.xy(places.row, places.col))
    rows, cols = np.rint(on_own_grid).astype(int)
    offers = Offers.none(len(rows))
    for window in area.windows:
        inside = (window.top <= rows) & (rows < window.bottom)
        inside &= (window.left <= cols) & (cols < window.right)
        if not inside.any():
            continue
        within = rows[inside] - window.top, cols[inside] - window.left
        cells = np.ravel_multi_index(within, window.shape)
        block = area.block(window)
        block = block.take(np.flatnonzero(np.isin(block.cells, cells)))
        has_server, served = serve_block(area, band.tracer, band.active, block, with_rain=True)
        in_window = Offers.of(window.size, block.cells[has_server], served)
        for field, values in zip(offers, in_window, strict=True):
            field[inside] = values[cells]
    return offers


def band_ranking_keys(steps: ServiceSteps, quality: Quality) -> Sequence[np.ndarray]:
    """Return the keys by which bands are ranked, the most important first."""
    holds_at_median = (steps.spare_sigmas >= 0).astype(float)
    return steps.chance, holds_at_median, quality.throughput_mbit_s, quality.level_dbm


def best_of_each(places: np.ndarray, keys: Sequence[np.ndarray]) -> np.ndarray:
    """Return the index of each location's best offer, in ascending order of location.

    Offers are compared on `keys`, the most important first. In a tie, the earlier offer wins.
    """
    order = np.lexsort([*(-key for key in reversed(keys)), places])
    _, firsts = np.unique(places[order], return_index=True)
    return order[firsts]


def _joint_modulations(parts: Sequence[Scenario]) -> tuple[Modulation, ...]:
    """Return the modulations that all bands share, or else each band's own, named after it."""
    tables = {
        tuple((each.name, each.sinr_db, each.bits_per_hz) for each in part.modulations)
        for part in parts
    }
    if len(tables) == 1:
        return parts[0].modulations
    return tuple(
        dataclasses.replace(modulation, name=f"{modulation.name} ({part.band.name})")
        for part in parts
        for modulation in part.modulations
    )


def _renumbered(joint: JointScenario, served: Served) -> Served:
    """Return one band's pixels with the joint rows of their servers and modulations."""
    part = served.scenario
    rows = joint.modulation_rows(part)

    def widened(margins_db: np.ndarray) -> np.ndarray:
        whole = np.full((len(joint.modulations), margins_db.shape[1]), np.nan, np.float32)
        whole[rows] = margins_db
        return whole

    def renumbered(weather: Weather) -> Weather:
        return dataclasses.replace(
            weather,
            modulation=np.r_[0, rows + 1].astype(np.uint8)[weather.modulation],
            margins_db=widened(weather.margins_db),
            quiet_margins_db=widened(weather.quiet_margins_db),
        )

    def direction(quality: Quality) -> Quality:
        return dataclasses.replace(
            renumbered(quality),
            rain=renumbered(quality.rain) if quality.rain else None,
            uplink=direction(quality.uplink) if quality.uplink and joint.has_uplink else None,
        )

    best = served.best._replace(server=joint.sector_rows(part).astype(np.int32)[served.best.server])
    return Served(joint, best, direction(served.quality), served.steps)


def _joined(values: Sequence[Any]) -> Any:
    """Join records of arrays, field by field, along their last axis."""
    if values[0] is None:
        return None
    if isinstance(values[0], np.ndarray):
        return np.concatenate(values, axis=-1)
    fields = {name: _joined([getattr(each, name) for each in values]) for name in _names(values[0])}
    return type(values[0])(**fields)


def _taken(value: Any, which: np.ndarray) -> Any:
    """Take some entries of a record of arrays, along their last axis."""
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        return value[..., which]
    return type(value)(**{name: _taken(getattr(value, name), which) for name in _names(value)})


def _names(record: Any) -> Sequence[str]:
    return getattr(record, "_fields", None) or record.__slots__
