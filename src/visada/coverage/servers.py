"""The server of each receiver: the sector named in its table row, or else the best server."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import kernel, unsigned
from visada._jit.lanes import LANES, where
from visada._jit.packets import packet
from visada.coverage.deployment import Deployment, PlacedMast
from visada.coverage.paths import (
    PathFilter,
    Paths,
    aim_toward,
    direction_of,
    find_paths,
    finish_aims,
    new_aims,
    table_entries,
)
from visada.coverage.tracers import Tracer
from visada.propagation.checks import Floats
from visada.radio.frequencies import FrequencyCorrection
from visada.radio.gain_tables import gains_at
from visada.radio.terminals import Positions
from visada.terrain.diffraction import has_line_of_sight
from visada.terrain.grid import Window

NOBODY = -1
_ROUNDING_ALLOWANCE = 1.001
_UNBLOCKED: Floats = np.ones(0)
_NO_HANDICAP = np.ones(1)
ANY_SECTOR = -1
ABSENT_SECTOR = -2
"""A sector that is not active, or is in another band."""

Named = NDArray[np.intp]
"""The row of the sector that must serve each receiver, `ANY_SECTOR` or `ABSENT_SECTOR`."""


class BestServer(NamedTuple):
    """Arrays with an entry for each receiver."""

    server: NDArray[np.int32]
    """The best server's row, from 0, or `NOBODY`."""
    signal_mw: Floats
    """The level at the band's centre frequency, independent of the plan."""
    distance_m: Floats
    slant_m: Floats
    aims: Floats
    """The CPE's direction toward its server; see `visada.coverage.paths`."""
    visible_sites: NDArray[np.int32]
    unblocked: Floats
    """The chance that no building blocks the best server."""
    all_blocked: Floats
    """The chance that every site is blocked."""
    cover_class: np.ndarray
    """The land cover class at the receiver."""

    @classmethod
    def nobody(cls, receivers: Positions) -> "BestServer":
        count = len(receivers.row)
        return cls(
            server=np.full(count, NOBODY, np.int32),
            signal_mw=np.zeros(count),
            distance_m=np.zeros(count),
            slant_m=np.zeros(count, np.float32),
            aims=new_aims(count),
            visible_sites=np.zeros(count, np.int32),
            unblocked=np.zeros(count),
            all_blocked=np.ones(count),
            cover_class=receivers.cover_class,
        )

    def take(self, which: NDArray[np.integer]) -> "BestServer":
        return BestServer._make(values[which] for values in self)


class _CandidateServer(NamedTuple):
    """One sector as a candidate server along its mast's paths."""

    row: int
    eirp_mw: float
    table: Floats
    entries: tuple[Floats, Floats]
    range_m: float
    handicap: Floats
    """A factor on its signal, used only to compare servers. Shape: (path,) or (1,)."""


class _Offers(NamedTuple):
    """The best of one mast's sectors along each path. Shape: (path,)."""

    sector: NDArray[np.int32]
    signal_mw: Floats
    ranked_mw: Floats


def find_best_server(
    deployment: Deployment,
    tracer: Tracer,
    receivers: Positions,
    only: int | None = None,
    ranking: FrequencyCorrection | None = None,
    among: Sequence[PlacedMast] | None = None,
    without: NDArray[np.integer] | None = None,
) -> BestServer:
    """Return the strongest sector that may serve each receiver.

    With `only`, that row serves, whatever the distance and the obstacles. With `ranking`, sectors
    are compared on the frequencies of their first carriers. Only the masts `among` may serve,
    and no receiver gets one of the rows `without`, whose shape is (row, receiver).
    """
    count = len(receivers.row)
    window = receivers.window
    masts = among if only is None else [deployment.mast_of[only]]
    masts = deployment.masts_in_range(window) if masts is None else masts
    best = BestServer.nobody(receivers)
    rank_mw = np.zeros(count) if ranking else best.signal_mw
    for site in _sites_nearest_first(masts, window):
        in_sight = np.zeros(count, bool)
        site_unblocked = np.zeros(count if deployment.building_zones else 0)
        for mast in site:
            wanted = PathFilter(math.inf, only_known=True)
            if only is None:
                wanted = _that_could_win(deployment, mast, rank_mw, ranking)
            wanted = wanted._replace(in_sight=in_sight)
            paths = find_paths(deployment, tracer, mast, receivers, wanted)
            if not paths.receiver.size:
                continue
            unblocked = _UNBLOCKED
            if deployment.building_zones:
                unblocked = tracer.unblocked(mast, receivers.take(paths.receiver))
                so_far = site_unblocked[paths.receiver]
                site_unblocked[paths.receiver] = np.maximum(so_far, unblocked)
            offers = _best_offers(deployment, mast, paths, only, ranking, without)
            _take_offers(offers, paths, unblocked, rank_mw, best)
        best.visible_sites[:] += in_sight
        if deployment.building_zones:
            best.all_blocked[:] *= 1 - site_unblocked
    if not deployment.building_zones:
        best.all_blocked[:] = best.server == NOBODY
    finish_aims(best.aims)
    return best


def _sites_nearest_first(masts: Sequence[PlacedMast], window: Window) -> list[list[PlacedMast]]:
    """Group masts by site, nearest first, so that distant sites can often be ruled out early."""

    def cells_away(site: list[PlacedMast]) -> float:
        return math.dist((site[0].origin.row, site[0].origin.col), window.centre)

    sites = [list(site) for _, site in groupby(masts, key=lambda mast: mast.site)]
    return sorted(sites, key=cells_away)


def _that_could_win(
    deployment: Deployment, mast: PlacedMast, rank_mw: Floats, ranking: FrequencyCorrection | None
) -> PathFilter:
    """Return a filter for the paths that may serve and could beat the best server so far."""
    require_los = deployment.scenario.propagation.require_los
    wanted = PathFilter(mast.range_m, only_known=True, only_clear=require_los)
    if deployment.building_zones:  # every path counts in the probability that all sites are blocked
        return wanted
    eirp_mw = _highest_eirp_mw(deployment, mast)
    if ranking:
        eirp_mw *= ranking.spreading.max()
    return wanted._replace(floor_mw=rank_mw, eirp_mw=_ROUNDING_ALLOWANCE * eirp_mw)


def _best_offers(
    deployment: Deployment,
    mast: PlacedMast,
    paths: Paths,
    only: int | None,
    ranking: FrequencyCorrection | None,
    without: NDArray[np.integer] | None,
) -> _Offers:
    """Return the strongest of a mast's sectors along each of its paths."""
    scenario = deployment.scenario
    count = len(paths.receiver)
    offers = _Offers(np.full(count, NOBODY, np.int32), np.empty(count), np.zeros(count))
    for row in mast.sectors if only is None else (only,):
        sector = deployment.transmitters[row]
        ends_sooner = only is None and scenario.range_m(row) < mast.range_m
        handicap = ranking.gain([row], paths.slant_m)[0] if ranking else _NO_HANDICAP
        if without is not None:
            handicap = handicap * np.all(without[:, paths.receiver] != row, axis=0)
        candidate = _CandidateServer(
            row=row,
            eirp_mw=sector.gain[0],
            table=sector.table,
            entries=table_entries(sector, paths),
            range_m=scenario.range_m(row) if ends_sooner else math.inf,
            handicap=handicap,
        )
        _compete(candidate, paths, offers)
    return offers


@kernel
def _compete(candidate: _CandidateServer, paths: Paths, offers: _Offers) -> None:
    """Record a sector's offer wherever it is the strongest so far."""
    rows, cols = candidate.entries
    for start in range(0, len(paths.receiver), LANES):
        n = packet(start, len(paths.receiver))
        antenna = gains_at(candidate.table, rows[n], cols[n])
        signal_mw = candidate.eirp_mw * paths.gain[n] * antenna.co_polar
        if len(candidate.handicap) > 1:
            ranked_mw = signal_mw * candidate.handicap[n]
        else:
            ranked_mw = signal_mw * candidate.handicap[0]
        wins = (ranked_mw > offers.ranked_mw[n]) & (paths.distance_m[n] <= candidate.range_m)
        offers.sector[n] = where(wins, candidate.row, offers.sector[n])
        offers.signal_mw[n] = where(wins, signal_mw, offers.signal_mw[n])
        offers.ranked_mw[n] = where(wins, ranked_mw, offers.ranked_mw[n])


@kernel
def _take_offers(
    offers: _Offers, paths: Paths, unblocked: Floats, rank_mw: Floats, best: BestServer
) -> None:
    """Change the server wherever an offer beats it. A tie goes to the earlier row."""
    for n in range(len(paths.receiver)):
        receiver = unsigned(paths.receiver[n])
        sector = offers.sector[n]
        ranked_mw = offers.ranked_mw[n]
        best_mw = rank_mw[receiver]
        if ranked_mw > best_mw or (ranked_mw == best_mw and sector < best.server[receiver]):
            rank_mw[receiver] = ranked_mw
            best.server[receiver] = sector
            best.signal_mw[receiver] = offers.signal_mw[n]
            best.distance_m[receiver] = paths.distance_m[n]
            best.slant_m[receiver] = paths.slant_m[n]
            best.unblocked[receiver] = unblocked[n] if len(unblocked) else 1.0
            aim_toward(best.aims, receiver, direction_of(paths.inward, n))


class Servers(NamedTuple):
    best: BestServer
    """For a receiver with a named sector, this describes that sector only."""
    visible_sites: NDArray[np.int32]
    """The number of sites in line of sight, over the whole network."""


def find_servers(
    deployment: Deployment,
    tracer: Tracer,
    receivers: Positions,
    named: Named,
    ranking: FrequencyCorrection | None,
) -> Servers:
    """Return each receiver's server. A named sector must still meet the range and sight rules."""
    best = find_best_server(deployment, tracer, receivers, ranking=ranking)
    visible_sites = best.visible_sites.copy()
    best.server[named != ANY_SECTOR] = NOBODY
    may_try = (named >= 0) & in_range(deployment, receivers, named)
    for row in np.unique(named[may_try]).tolist():
        members = np.flatnonzero(may_try & (named == row))
        alone = find_best_server(
            deployment, tracer.take(members), receivers.take(members), only=row
        )
        if deployment.scenario.propagation.require_los:
            alone.server[alone.visible_sites == 0] = NOBODY
        for of_all, of_members in zip(best, alone, strict=True):
            of_all[members] = of_members
    return Servers(best, visible_sites)


def in_range(deployment: Deployment, receivers: Positions, named: Named) -> NDArray[np.bool_]:
    """Return whether each receiver is in range of its named sector or, with none, of any."""
    near = deployment.is_in_range(receivers.row, receivers.col) & (named == ANY_SECTOR)
    for row in np.unique(named[named >= 0]).tolist():
        members = named == row
        mast = deployment.mast_of[row]
        distance_m = mast.distance_m(receivers.row[members], receivers.col[members])
        near[members] = distance_m <= deployment.scenario.range_m(row)
    return near


class BeyondRange(NamedTuple):
    """What sectors that only their ranges keep from serving would do for each receiver."""

    reaches: NDArray[np.bool_]
    """One would serve it, in line of sight or at a level that is enough for the service."""
    suffices: NDArray[np.bool_]
    """One would serve it at a level that is enough for the service."""

    @classmethod
    def none(cls, count: int) -> "BeyondRange":
        return cls(*np.zeros((2, count), bool))


def find_beyond_range(
    deployment: Deployment, tracer: Tracer, receivers: Positions, signal_mw: Floats
) -> BeyondRange:
    """Look beyond the ranges for sectors that beat these signals, with some modulation."""
    scenario = deployment.scenario
    floor_mw = np.maximum(signal_mw, 10 ** (scenario.downlink.lowest_level_dbm / 10))
    enough_mw = 10 ** (scenario.downlink.service_level_dbm / 10)
    found = BeyondRange.none(len(signal_mw))
    window = receivers.window
    corners = np.meshgrid([window.top, window.bottom], [window.left, window.right])
    for mast in deployment.masts_in_reach(window):
        if mast.distance_m(*corners).max() <= min(map(scenario.range_m, mast.sectors)):
            continue
        wanted = PathFilter(
            mast.reach_m,
            only_known=True,
            only_clear=scenario.propagation.require_los,
            floor_mw=floor_mw,
            eirp_mw=_ROUNDING_ALLOWANCE * _highest_eirp_mw(deployment, mast),
            may_lack_terrain=True,
        )
        paths = find_paths(deployment, tracer, mast, receivers, wanted)
        for row in mast.sectors if paths.receiver.size else ():
            offered_mw = _best_offers(deployment, mast, paths, row, None, None).ranked_mw
            wins = offered_mw > floor_mw[paths.receiver]
            wins &= paths.distance_m > scenario.range_m(row)
            found.suffices[paths.receiver[wins & (offered_mw >= enough_mw[row])]] = True
            found.reaches[paths.receiver[wins & has_line_of_sight(paths.code)]] = True
    return found._replace(reaches=found.reaches | found.suffices)


def _highest_eirp_mw(deployment: Deployment, mast: PlacedMast) -> float:
    return max(deployment.transmitters[row].gain[0] for row in mast.sectors)
