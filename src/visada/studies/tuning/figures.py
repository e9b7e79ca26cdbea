"""A network's figures on every pixel, and the service of its existing subscribers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.coverage.area import Block
from visada.coverage.bands import Offers, offers_at
from visada.coverage.downlink import ActivePlan
from visada.coverage.map_specs import Served
from visada.coverage.maps import Tally, add_up, count_block, serve_block
from visada.coverage.quality import assess
from visada.coverage.scenario import Scenario
from visada.coverage.servers import ANY_SECTOR, NOBODY, Named, find_best_server, find_servers
from visada.coverage.service import Flags
from visada.coverage.tracers import PointTracer
from visada.io.tables.addresses import AddressTable
from visada.optimize.assignment.problem import Ints
from visada.optimize.channels.objective import OBJECTIVES, Goal
from visada.optimize.tuning.gains import ANY_SITE
from visada.optimize.tuning.model import (
    ANY_LINK,
    SOLD_SERVICE,
    carrier_values,
    counts_downlink,
    counts_uplink,
)
from visada.propagation.checks import Floats
from visada.radio.bands import Band
from visada.radio.equipment import Subscriber
from visada.radio.sectors import Plan
from visada.radio.terminals import Positions
from visada.records import INTERNAL, MERGED, OPTIONAL
from visada.studies.builder import PlannedSector
from visada.studies.capacity.airtime import Airtime, at_own_loads
from visada.studies.customers import DOWN, kept_promises
from visada.studies.legality import Legality
from visada.studies.prepared import Drawn, PreparedProject
from visada.studies.sectors.addresses import as_installed
from visada.studies.sectors.figures import ratio, summarise
from visada.studies.tuning.search import counted_demand
from visada.studies.work_order import Change
from visada.terrain.grid import Window


@dataclass(frozen=True, slots=True, kw_only=True)
class Figures:
    """One band's figures, on every pixel."""

    objective: float
    mean_bits_per_hz: float
    served_km2: float
    served_demand_percent: float
    overloaded: Sequence[str]
    has_demand: Annotated[NDArray[np.bool_], INTERNAL]
    """Whether each sector serves any demand. Shape: (sector,)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class BandTuning:
    band: Annotated[str | None, OPTIONAL]
    objective_title: str
    before: Figures
    after: Figures
    gain: float
    gain_percent: float | None
    sample_points: int


@dataclass(frozen=True, slots=True, kw_only=True)
class KeptSubscribers:
    count: int
    kept: int
    """The number of subscribers who have service before tuning. All of them keep it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TuningResults:
    objective: str
    regulation: Annotated[Legality | None, OPTIONAL]
    only_band: Annotated[BandTuning | None, MERGED]
    bands: Annotated[Sequence[BandTuning] | None, OPTIONAL]
    """Replaces `only_band` when several bands are tuned."""
    changed: int
    subscribers: Annotated[KeptSubscribers | None, OPTIONAL]
    seed: int
    changes: Sequence[Change]
    sectors: Sequence[PlannedSector]


class BandState(NamedTuple):
    """One band's antennas on their terrain, and their carriers."""

    prepared: PreparedProject
    plan: Plan

    def with_antennas(self, scenario: Scenario, plan: Plan) -> "BandState":
        """Return the state with other antenna settings and carriers.

        The masts' traces are reused.
        """
        return BandState(at_own_loads(self.prepared.with_scenario(scenario), plan), plan)


class BandShare:
    """The part of the demand that belongs to one band, while the other bands stay unchanged.

    The objective covers the locations that no other band serves better before tuning. A sector's
    load comes from the locations that choose its band under the settings being evaluated.
    """

    def __init__(self, before: BandState) -> None:
        self._before = before
        self._offers: dict[Window, list[tuple[Band, Offers]]] = {}
        self._counted: dict[Window, NDArray[np.bool_]] = {}
        for band, plan in before.prepared.other_bands:
            band.active_plan(plan)  # fill the cache before any thread needs it

    @property
    def is_whole(self) -> bool:
        return not self._before.prepared.other_bands

    def counts_at(self, places: Positions) -> NDArray[np.bool_]:
        """Return which cells count for the objective."""
        if self.is_whole:
            return np.ones(len(places.row), bool)
        prepared, plan = self._before
        band = prepared.active_band(plan)
        own = offers_at(band, prepared.deployment.grid, places)
        losing_unless_served = [
            (other, offers._replace(chance=np.where(offers.chance > 0, offers.chance, -1)))
            for other, offers in prepared.other_offers(places)
        ]
        return self._is_taken(own, losing_unless_served)

    def counts_in(self, block: Block) -> NDArray[np.bool_]:
        if block.window not in self._counted:
            self._counted[block.window] = self.counts_at(block.receivers)
        return self._counted[block.window]

    def carries_in(self, block: Block, own: Offers) -> NDArray[np.bool_]:
        """Return which cells of a block choose this band, given the band's offers `own`."""
        if block.window not in self._offers:
            self._offers[block.window] = list(self._before.prepared.other_offers(block.receivers))
        return self._is_taken(own, self._offers[block.window])

    def _is_taken(self, own: Offers, others: Iterable[tuple[Band, Offers]]) -> NDArray[np.bool_]:
        """Return where no other offer beats this band's. At a tie, the earlier band wins."""
        number = self._before.prepared.scenario.band.table_number
        wins = [own.beats(offers, at_a_tie=number < band.table_number) for band, offers in others]
        return np.all(wins, axis=0)


def measure(
    network: BandState, goal: Goal, share: BandShare, before: Figures | None = None
) -> Figures:
    """Return the figures. A sector that had demand `before`, and now has none, has a mean of 0."""
    prepared, plan = network
    scenario = prepared.scenario
    active = prepared.active_plan(plan, uplink=counts_uplink(scenario, goal) or not share.is_whole)
    in_block = partial(_measure_block, prepared, active, goal, share)
    blocks = prepared.run.map("Evaluating every pixel", in_block, prepared.area.windows)
    tallies, sums = zip(*blocks, strict=True)
    tally = add_up(tallies)
    utility, demand = np.sum(sums, axis=0)
    has_demand = demand > 0
    objective = ratio(utility.sum(), counted_demand(prepared, goal, demand.sum()))
    if OBJECTIVES[goal.objective].worst_sector:
        counted = np.flatnonzero(has_demand | (before.has_demand if before else False))
        objective = min((ratio(utility[row], demand[row]) for row in counted), default=0.0)

    drawn = Drawn(tally=tally, uplink_noise_interference_mw=None, masts=0, traced=0)
    loads = Airtime(prepared, plan).loads() if prepared.connections else []
    coverage = summarise(scenario, prepared.survey, drawn, loads)
    return Figures(
        objective=objective,
        mean_bits_per_hz=coverage.mean_bits_per_hz,
        served_km2=coverage.served_km2,
        served_demand_percent=coverage.served_demand_percent,
        overloaded=coverage.capacity["clear"].overloaded,
        has_demand=has_demand,
    )


def _measure_block(
    prepared: PreparedProject, active: ActivePlan, goal: Goal, share: BandShare, window: Window
) -> tuple[Tally, Floats]:
    """Return a block's tally, and its sums for the objective.

    Shape: (utility or demand, sector).
    """
    block = prepared.area.block(window)
    with_rain = goal.objective == "service" or not share.is_whole
    cells, served = serve_block(prepared.area, prepared.tracer, active, block, with_rain=with_rain)
    demand = block.demand[cells]
    if not share.is_whole:
        demand = demand * share.counts_in(block)[cells]
        carried = share.carries_in(block, Offers.of(len(block.cells), cells, served))
        block = block._replace(demand=block.demand * carried)
    utility = demand * served.best.unblocked * _utility(served, goal)
    sums = [np.bincount(served.best.server, each, len(active.plan)) for each in (utility, demand)]
    return count_block(block, cells, served), np.array(sums, float)


def _utility(served: Served, goal: Goal) -> Floats:
    """Return the utility of each pixel that has a server, assuming no building blocks its path."""
    scenario, best, quality, steps, _ = served
    if goal.objective == "service":
        return steps.both_ways.astype(float)
    ways = {
        False: quality if counts_downlink(scenario, goal) else None,
        True: quality.uplink if counts_uplink(scenario, goal) else None,
    }
    carrier_counts = np.array([sector.carriers.count for sector in scenario.sectors])
    utilities = []
    for uplink, way in ways.items():
        if way is None:
            continue
        values = carrier_values(scenario, goal, uplink=uplink)
        if goal.objective == "served":
            utilities.append(((way.margins_db >= 0) * values[:, best.server]).max(axis=0))
        else:
            utility_per_bit = (
                values.max(axis=0)
                * carrier_counts
                / scenario.receivers(uplink=uplink).bits_per_hz.max(axis=0)
            )
            utilities.append(way.bits_per_hz * utility_per_bit[best.server])
    return np.min(utilities, axis=0) if goal.objective == "served" else np.sum(utilities, axis=0)


class ProtectedSubscribers(NamedTuple):
    """Customers and other subscribers with one type of CPE, whose service tuning must keep.

    Each array has one entry for each protected case. A subscriber can have two: see
    `protected_subscribers`.
    """

    cpe: Subscriber
    source_refs: NDArray[np.object_]
    receivers: Positions
    named: Named
    site: NDArray[np.object_]
    """The site at which the CPE stays aimed, or `ANY_SITE`."""
    sold_mbit_s: Floats
    """A customer's own rates. Shape: (case, direction)."""
    traffic_mbit_s: Floats
    """What it offers its server, after any MU-MIMO."""
    promises: Flags
    """As from `kept_promises`, before tuning. Shape: (case, promise)."""

    @property
    def metric(self) -> Ints:
        return np.where(self.promises[:, -1], SOLD_SERVICE, ANY_LINK)

    def take(self, which: Ints) -> "ProtectedSubscribers":
        cpe, *arrays = self
        taken: list[Any] = [
            each.take(which) if isinstance(each, Positions) else np.asarray(each)[which]
            for each in arrays
        ]
        return ProtectedSubscribers(cpe, *taken)


def protected_subscribers(
    table: AddressTable | None, network: BandState
) -> Iterator[ProtectedSubscribers]:
    """Yield the service that the customers and a table's subscribers have, which must be kept."""
    if connections := network.prepared.connections:
        radios = [sector.radio for sector in network.prepared.scenario.sectors]
        mu_mimo = np.array([radio.mu_mimo for radio in radios])[connections.server]
        traffic_mbit_s = connections.peak_mbit_s[DOWN] / mu_mimo
        addresses = connections.table.addresses
        if addresses.addresses:
            yield from _protected(addresses, network, connections.sold_mbit_s.T, traffic_mbit_s)
    if table:
        count = len(table.addresses)
        yield from _protected(table, network, np.zeros((count, 2)), np.zeros(count))


def _protected(
    table: AddressTable, network: BandState, sold_mbit_s: Floats, traffic_mbit_s: Floats
) -> Iterator[ProtectedSubscribers]:
    """Yield each subscriber with its CPE still aimed at its present site.

    One that names no sector comes again with a free choice of server, as the other jobs show it.
    Its traffic counts there.
    """
    sites = np.array([sector.site for sector in network.prepared.scenario.sectors], object)
    source_refs = np.array([address.row.source_ref for address in table.addresses], object)
    for cpe, rows, homes in as_installed(network.prepared, table):
        listed = ProtectedSubscribers(
            cpe=cpe,
            source_refs=source_refs[rows],
            receivers=homes.antennas,
            named=homes.named,
            site=np.full(len(rows), ANY_SITE, object),
            sold_mbit_s=sold_mbit_s[rows],
            traffic_mbit_s=traffic_mbit_s[rows],
            promises=np.zeros(len(rows), bool),
        )
        placed = listed.take(np.flatnonzero(~np.isnan(homes.antennas.ground_amsl_m)))
        server, promises = _service_in(network, placed)
        served = np.flatnonzero(promises[:, DOWN])
        as_shown = placed._replace(promises=promises).take(served)
        is_named = as_shown.named != ANY_SECTOR
        as_aimed = as_shown._replace(
            site=sites[server[served]], traffic_mbit_s=as_shown.traffic_mbit_s * is_named
        )
        both = as_aimed, as_shown.take(np.flatnonzero(~is_named))
        yield from (each for each in both if each.named.size)


def loses_service(network: BandState, protected: Sequence[ProtectedSubscribers]) -> Flags:
    """Return whether each protected case loses its service, for all the groups concatenated."""
    broken = [(each.promises & ~_service_in(network, each)[1]).any(axis=1) for each in protected]
    return np.concatenate([np.zeros(0, bool), *broken])


def _service_in(network: BandState, protected: ProtectedSubscribers) -> tuple[Ints, Flags]:
    """Return each subscriber's server, and the promises that are kept."""
    deployment = network.prepared.deployment.with_subscriber(protected.cpe)
    active = network.prepared.active_plan_at_points(network.plan)
    tracer = PointTracer(deployment)
    receivers = protected.receivers
    best, _ = find_servers(deployment, tracer, receivers, protected.named, active.ranking)
    for site in set(protected.site) - {ANY_SITE}:
        aimed = np.flatnonzero((protected.site == site) & (protected.named == ANY_SECTOR))
        masts = [mast for mast in deployment.masts if mast.site == site]
        found = find_best_server(
            deployment, tracer, receivers.take(aimed), ranking=active.ranking, among=masts
        )
        for of_all, of_aimed in zip(best, found, strict=True):
            of_all[aimed] = of_aimed
    served = np.flatnonzero(best.server != NOBODY)
    quality = assess(deployment, tracer, receivers.take(served), best.take(served), active)
    sold_mbit_s = protected.sold_mbit_s[served].T
    kept = kept_promises(deployment.scenario, best.take(served), quality, sold_mbit_s)
    promises = np.zeros((len(best.server), len(kept)), bool)
    promises[served] = kept.T
    return best.server, promises
