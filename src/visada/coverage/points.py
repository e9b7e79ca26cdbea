"""Service at given locations, and the cheapest CPE and lowest mast that each one needs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada.coverage.deployment import Deployment
from visada.coverage.downlink import ActivePlan
from visada.coverage.paths import elevation_deg
from visada.coverage.quality import Quality, assess
from visada.coverage.scenario import Scenario
from visada.coverage.servers import (
    ABSENT_SECTOR,
    ANY_SECTOR,
    NOBODY,
    BestServer,
    Named,
    find_best_server,
    find_beyond_range,
    find_servers,
    in_range,
)
from visada.coverage.service import (
    QUALIFIED,
    Flags,
    Qualifies,
    Reason,
    Reasons,
    confidence,
    fastest_tier,
    first_that_holds,
    is_among,
    is_assessed,
    nearness,
    service_steps,
    verdict_ranks,
    verdicts,
    why_not,
)
from visada.coverage.tracers import Tracer, trace_from_all_masts
from visada.coverage.uplink import could_be_served
from visada.errors import raise_problems
from visada.propagation.checks import Floats
from visada.radio.equipment import TerminalModel
from visada.radio.pairs import share_over
from visada.radio.radios import Radio
from visada.radio.terminals import Positions
from visada.terrain.cover_heights import CoverHeights, lowering_m
from visada.terrain.elevation import FILLED, explain_gap
from visada.terrain.grid import GEOD, AntennaPosition, Window, by_square
from visada.terrain.mosaic import bilinear, cell_size_m
from visada.terrain.path_land import widest_harmless_void_m

Columns = dict[str, NDArray[Any]]
"""A table of results: for each column's header, an array with one entry for each location."""

_MIN_ROOF_MAST_M = 2.0
SECOND_COLUMNS = ("server", "qualifies", "tier", "throughput_mbit_s", "throughput_up_mbit_s")
"""The columns that are also given for the second-best sector."""
_MAX_SECTORS_TRIED = 12
_POINTS_PER_TASK = 25_000
_MAX_PATHS_KEPT = 50_000_000  # from every mast to each point of a batch
_IS_BEYOND = "is_beyond"
_UNFIXABLE = (Reason.SECTOR_OFF, Reason.SECTOR_OUT_OF_RANGE, Reason.NO_TERRAIN)
_HIDDEN = (Reason.HIDDEN, Reason.SECTOR_HIDDEN)


def ground_and_roof_m(deployment: Deployment, rows: Floats, cols: Floats) -> Floats:
    """Return the ground above sea level, and the roof above that, as the grid has them."""
    ground_m, roof_m = np.empty((2, len(rows)))
    for points in by_square(rows, cols):
        window = Window.around(rows[points], cols[points])
        heights = deployment.elevation_model.read(window)
        rows_within = rows[points] - window.top
        cols_within = cols[points] - window.left
        ground_m[points] = [
            bilinear(heights.ground, row, col)
            for row, col in zip(rows_within.tolist(), cols_within.tolist(), strict=True)
        ]
        cells = _nearest_line(rows[points]) - window.top, _nearest_line(cols[points]) - window.left
        roof_m[points] = heights.roof[cells] - heights.ground[cells]
    return np.array([ground_m, roof_m])


def _nearest_line(positions: Floats) -> NDArray[np.intp]:
    return np.ceil(positions - 0.5).astype(np.intp)


def place_subscribers(
    deployment: Deployment,
    positions: Sequence[AntennaPosition],
    source_refs: Sequence[str],
    anywhere: bool = False,
) -> Positions:
    """Place antennas on the terrain, and refuse any that is underground or off the terrain.

    Unless `anywhere` is set, an antenna outside every range gets no height and needs no terrain.
    """
    lons = [position.lon for position in positions]
    lats = [position.lat for position in positions]
    rows, cols = deployment.grid.row_col(lons, lats)
    wanted = np.isfinite(rows + cols)
    if not anywhere:
        wanted[wanted] = deployment.is_in_range(rows[wanted], cols[wanted])
    ground_m, roof_m = np.full((2, len(positions)), np.nan)
    ground_m[wanted], roof_m[wanted] = ground_and_roof_m(deployment, rows[wanted], cols[wanted])
    bias_m = np.zeros(len(positions))
    bias_m[wanted] = deployment.cover.receiver_bias_m(rows[wanted], cols[wanted])
    ground_m -= bias_m
    amsl_m = np.array(list(map(AntennaPosition.amsl_m, positions, ground_m, roof_m)))

    problems = [
        f"{source_refs[n]}: {amsl_m[n]:g} m above sea level is under the ground, at "
        f"{ground_m[n]:.0f} m. For a height above ground, use height_m."
        for n in np.flatnonzero(amsl_m <= ground_m).tolist()
    ]
    if deployment.scenario.terrain.missing == "error" or anywhere:
        problems += [
            f"{source_refs[n]}: {_off_the_terrain(deployment, lons[n], lats[n])}"
            for n in np.flatnonzero((wanted | anywhere) & np.isnan(ground_m)).tolist()
        ]
    raise_problems(problems)
    raised_m = bias_m - lowering_m(np.nan_to_num(amsl_m - ground_m), bias_m)
    return with_clutter(deployment, rows, cols, amsl_m + raised_m, ground_m + raised_m)


def with_clutter(
    deployment: Deployment, rows: Floats, cols: Floats, amsl_m: Floats, ground_m: Floats
) -> Positions:
    """Return the antennas' positions with their clutter. One with no ground height gets none."""
    cover = CoverHeights.none(len(rows))
    placed = ~np.isnan(ground_m)
    for of_all, found in zip(cover, deployment.cover.at(rows[placed], cols[placed]), strict=True):
        of_all[placed] = found
    return Positions(rows, cols, amsl_m, ground_m, *cover)


def _off_the_terrain(deployment: Deployment, lon: float, lat: float) -> str:
    """Return why a location has no ground height, and the remedy."""
    place = f"lat {lat:g}, lon {lon:g}"
    gap = explain_gap(deployment.scenario.terrain, lon, lat)
    if gap.is_void:
        return f"{place} is where {gap.cause}. {gap.remedy}."
    return f"{place} is outside the terrain. Check the position and its signs, or add the tile."


def serve_points(
    deployment: Deployment, active: ActivePlan, receivers: Positions, named: Named | None = None
) -> Columns:
    """Return a row per receiver. One with no ground under it is not served.

    `clear_height_m` is the lowest antenna that would see some mast in range, rounded up.
    """
    sectors = np.full(len(receivers.row), ANY_SECTOR) if named is None else named
    batches = _batches(deployment, receivers)
    parts = [_serve_batch(deployment, active, receivers.take(b), sectors[b]) for b in batches]
    columns = _with_blanks(_joined(parts), np.concatenate(batches), len(receivers.row))
    no_server = columns["server"] == ""
    columns["service"][no_server] = columns["confidence"][no_server] = 0
    columns["reason"][no_server] = _why_no_server(deployment, receivers, sectors)[no_server]
    is_cut_off = columns.pop(_IS_BEYOND).astype(bool) & is_among(columns["reason"], [Reason.HIDDEN])
    columns["reason"][is_cut_off] = Reason.OUT_OF_RANGE.value
    columns["qualifies"][columns["reason"] == Reason.NO_TERRAIN.value] = Qualifies.SURVEY.value
    return columns


def _batches(deployment: Deployment, receivers: Positions) -> list[NDArray[np.intp]]:
    """Split the receivers that have a ground height into nearby groups whose paths fit in
    memory.
    """
    placed = np.flatnonzero(~np.isnan(receivers.ground_amsl_m))
    in_order = np.concatenate(
        [placed[:0], *by_square(receivers.row[placed], receivers.col[placed])]
    )
    return np.array_split(
        placed[in_order], len(placed) * len(deployment.all_masts) // _MAX_PATHS_KEPT + 1
    )


def _serve_batch(
    deployment: Deployment, active: ActivePlan, receivers: Positions, named: Named
) -> Columns:
    tracer, clear_amsl_m = trace_from_all_masts(deployment, receivers)

    def serve(which: NDArray[np.intp]) -> Columns:
        return _serve(deployment, tracer.take(which), active, receivers.take(which), named[which])

    shares = np.array_split(np.arange(len(named)), max(len(named) // _POINTS_PER_TASK, 2))
    columns = _joined(list(deployment.run.map("Serving each point", serve, shares)))
    height_m = np.maximum(clear_amsl_m - receivers.ground_amsl_m, 0)
    columns["clear_height_m"] = np.where(height_m < np.inf, np.ceil(height_m * 100) / 100, np.nan)
    return columns


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _serve(
    deployment: Deployment, tracer: Tracer, active: ActivePlan, receivers: Positions, named: Named
) -> Columns:
    """Return what each receiver gets from its best sector, and the second best.

    Sectors are tried from the strongest down. The strongest stays the best unless another gives a
    better verdict or a faster tier.
    """
    scenario = deployment.scenario
    count = len(named)

    def offer(which: NDArray[np.intp], servers: BestServer) -> Columns:
        return _service(deployment, tracer.take(which), active, receivers.take(which), servers)

    best, visible_sites = find_servers(deployment, tracer, receivers, named, active.ranking)
    served = np.flatnonzero(best.server != NOBODY)
    first = _with_blanks(offer(served, best.take(served)), served, count)
    second = {name: blank_column(name, values.dtype, count) for name, values in first.items()}
    tried = np.full((_MAX_SECTORS_TRIED, count), NOBODY)
    tried[0] = np.where(named == ANY_SECTOR, best.server, named)
    pending = np.flatnonzero(tried[0] != NOBODY)
    for rank in range(1, min(_MAX_SECTORS_TRIED, len(scenario.sectors) + 1)):
        if not pending.size:
            break
        other = find_best_server(
            deployment,
            tracer.take(pending),
            receivers.take(pending),
            ranking=active.ranking,
            without=tried[:rank, pending],
        )
        is_usable = could_be_served(scenario, other, other.signal_mw)
        pending = pending[is_usable]
        tried[rank, pending] = other.server[is_usable]
        rival = offer(pending, other.take(np.flatnonzero(is_usable)))
        is_free = named[pending] == ANY_SECTOR
        wins = is_free & (standing(scenario, rival) > standing(scenario, first)[pending])
        _exchange(first, pending[wins], rival, wins)
        is_second = is_better(scenario, rival, {name: second[name][pending] for name in second})
        _exchange(second, pending[is_second], rival, is_second)
        pending = pending[standing(scenario, second)[pending] < best_standing(scenario)]
    seconds = {f"second_{name}": second[name] for name in SECOND_COLUMNS if name in second}
    is_beyond = np.zeros(count, np.int8)
    if (hidden := np.flatnonzero((visible_sites == 0) & (named == ANY_SECTOR))).size:
        is_beyond[hidden] = find_beyond_range(
            deployment, tracer.take(hidden), receivers.take(hidden), best.signal_mw[hidden]
        ).reaches
    return {**first, "visible_sites": visible_sites, **seconds, _IS_BEYOND: is_beyond}


def standing(scenario: Scenario, offers: Columns) -> NDArray[np.intp]:
    """Return numbers that rise with the verdict, and then with the tier."""
    ranks = verdict_ranks(offers["qualifies"]) * (len(scenario.tiers) + 1)
    for number, tier in enumerate(scenario.tiers, 1):
        ranks += number * (offers["tier"] == tier.name)
    return ranks


def best_standing(scenario: Scenario) -> int:
    return len(Qualifies) * (len(scenario.tiers) + 1) - 1


def is_better(scenario: Scenario, offers: Columns, others: Columns) -> Flags:
    """Return where an offer has the higher standing or, at the same, the higher throughput."""
    lead = standing(scenario, offers) - standing(scenario, others)
    is_faster = offers["throughput_mbit_s"] > np.nan_to_num(others["throughput_mbit_s"])
    return (lead > 0) | ((lead == 0) & is_faster)


def _exchange(table: Columns, rows: NDArray[np.intp], other: Columns, other_rows: Flags) -> None:
    for name, values in table.items():
        values[rows], other[name][other_rows] = other[name][other_rows], values[rows]


def _why_no_server(deployment: Deployment, receivers: Positions, named: Named) -> Reasons:
    is_named = named != ANY_SECTOR
    is_far = ~in_range(deployment, receivers, named)
    cases = {
        Reason.SECTOR_OFF: named == ABSENT_SECTOR,
        Reason.SECTOR_OUT_OF_RANGE: is_far & is_named,
        Reason.OUT_OF_RANGE: is_far,
        Reason.NO_TERRAIN: np.isnan(receivers.ground_amsl_m),
        Reason.SECTOR_HIDDEN: is_named,
    }
    return first_that_holds(cases, Reason.HIDDEN)


def _service(
    deployment: Deployment,
    tracer: Tracer,
    active: ActivePlan,
    receivers: Positions,
    best: BestServer,
) -> Columns:
    """Return what receivers get, all of which have a server."""
    scenario = deployment.scenario
    quality = assess(deployment, tracer, receivers, best, active)
    servers = [scenario.sectors[row] for row in best.server]
    azimuth_deg, _, _ = GEOD.inv(
        *deployment.grid.lon_lat(receivers.row, receivers.col),
        np.array([server.position.lon for server in servers]),
        np.array([server.position.lat for server in servers]),
    )
    columns = {
        "served": _yes_or_no(quality.modulation > 0),
        "server": np.array([server.name for server in servers], object),
        **_in_clear_air(scenario, quality, ""),
        "distance_m": best.distance_m.round(2),
        "aim_azimuth_deg": np.round(np.mod(azimuth_deg, 360), 2),
        "aim_elevation_deg": elevation_deg(best.aims).round(2),
    }
    columns |= _in_rain(scenario, quality, "")
    if scenario.building_statistics:
        columns["los_probability"] = best.unblocked.round(4)
    if uplink := quality.uplink:
        columns["served_up"] = _yes_or_no(uplink.modulation > 0)
        columns |= _in_clear_air(scenario, uplink, "_up") | _in_rain(scenario, uplink, "_up")
    doubts = {
        Reason.OVERLOAD: _is_overloaded(scenario, best, quality),
        Reason.VOID: _crosses_a_void(deployment, receivers, best),
    }
    sold = _as_sold(scenario, best, quality, doubts)
    return {"qualifies": sold.pop("qualifies"), **columns, **sold}


def _is_overloaded(scenario: Scenario, best: BestServer, quality: Quality) -> Flags:
    """Return where either end receives more than its radio's highest level."""

    def exceeds(level_dbm: Floats, radios: Iterable[Radio]) -> Flags:
        highest_dbm = np.array([radio.max_level_dbm for radio in radios], float)  # None is NaN
        return level_dbm > highest_dbm[best.server]

    radios = [sector.radio for sector in scenario.sectors]
    in_downlink = exceeds(quality.level_dbm, (scenario.subscriber.radio or each for each in radios))
    return (
        in_downlink | exceeds(quality.uplink.level_dbm, radios) if quality.uplink else in_downlink
    )


def _crosses_a_void(deployment: Deployment, receivers: Positions, best: BestServer) -> Flags:
    """Return where the path to the server crosses enough filled terrain to hide a hill."""
    crosses = np.zeros(len(best.server), bool)
    if not deployment.has_filled_voids:
        return crosses
    widest_m = widest_harmless_void_m(min(map(cell_size_m, deployment.scenario.terrain.dem)))
    for mast in deployment.masts:
        served = np.flatnonzero(np.isin(best.server, mast.sectors))
        if served.size:
            window = receivers.take(served).window.union(mast.foot)
            is_filled = deployment.elevation_model.read(window).quality == FILLED
            shares = share_over(
                is_filled, mast.within(window), receivers.take(served).within(window)
            )
            crosses[served] = shares * best.distance_m[served] > widest_m
    return crosses


def _as_sold(
    scenario: Scenario, best: BestServer, quality: Quality, doubts: Mapping[Reason, Flags]
) -> Columns:
    """Return the columns of the service verdict.

    If rain or the uplink was not assessed, a figure that depends on it is NaN.
    """
    steps = service_steps(scenario, best, quality)
    assessed = is_assessed(scenario, quality)
    reasons = why_not(steps, best, scenario.service, assessed=assessed, doubts=doubts)
    return {
        "qualifies": verdicts(steps, best, reasons),
        "service": np.where(assessed | (steps.chance == 0), steps.chance.round(4), np.nan),
        "reason": reasons,
        "confidence": np.where(assessed, confidence(steps, best).round(4), np.nan),
        **({"tier": _tier_names(scenario, best, quality)} if scenario.tiers else {}),
    }


def _tier_names(scenario: Scenario, best: BestServer, quality: Quality) -> NDArray[np.object_]:
    names = np.array(["", *(tier.name for tier in scenario.tiers)], object)
    return names[fastest_tier(scenario, best, quality)]


def _in_clear_air(scenario: Scenario, quality: Quality, direction: str) -> Columns:
    """Return one direction's columns. `direction` goes into their headers."""
    return {
        f"modulation{direction}": _modulation_names(scenario)[quality.modulation],
        f"level{direction}_dbm": quality.level_dbm.round(2),
        f"sinr{direction}_db": quality.sinr_db.round(2),
        f"margin{direction}_db": quality.margin_db.round(2),
        f"throughput{direction}_mbit_s": quality.throughput_mbit_s.round(2),
    }


def _in_rain(scenario: Scenario, quality: Quality, direction: str) -> Columns:
    if not quality.rain:
        return {}
    availability_percent = np.floor(quality.rain.availability_percent * 1e5) / 1e5  # never 100
    return {
        f"availability{direction}_percent": availability_percent,
        f"modulation{direction}_rain": _modulation_names(scenario)[quality.rain.modulation],
        f"sinr{direction}_rain_db": quality.rain.sinr_db.round(2),
    }


def _modulation_names(scenario: Scenario) -> NDArray[np.object_]:
    return np.array(["", *(each.name for each in scenario.modulations)], object)


def _yes_or_no(flags: NDArray[np.bool_]) -> NDArray[np.object_]:
    return np.where(flags, "yes", "no").astype(object)


def _with_blanks(columns: Columns, rows: NDArray[np.intp], count: int) -> Columns:
    """Return a table of `count` rows, with these columns in some rows and blanks in the others."""
    whole = {}
    for name, values in columns.items():
        whole[name] = blank_column(name, values.dtype, count)
        whole[name][rows] = values
    return whole


def blank_column(name: str, dtype: np.dtype, count: int) -> NDArray[Any]:
    """Return a column in which nobody is served."""
    return np.full(count, _blank(name, dtype), dtype)


def _blank(name: str, dtype: np.dtype) -> str | float:
    if name in ("qualifies", "second_qualifies", "served", "served_up"):
        return "no"
    if np.issubdtype(dtype, np.floating):
        return np.nan
    return 0 if np.issubdtype(dtype, np.integer) else ""


def roof_mast_m(height_m: Any, roof_m: Floats) -> Floats:
    """Return the mast that reaches a height above ground from a roof, or from 0 with none."""
    return np.where(roof_m > 0, np.maximum(height_m - roof_m, _MIN_ROOF_MAST_M), height_m)


class Homes(NamedTuple):
    """Arrays with an entry for each address."""

    antennas: Positions
    height_m: Floats
    """The antennas' heights above the ground or roof that they stand on."""
    named: Named
    roof_m: Floats
    """The height of that roof, where a fitting's height is above the ground; elsewhere 0."""

    def take(self, which: NDArray[np.integer]) -> "Homes":
        return Homes(self.antennas.take(which), *(values[which] for values in self[1:]))

    def raised_to(self, height_m: float) -> "Homes":
        masts_m = roof_mast_m(height_m, self.roof_m)
        amsl_m = self.antennas.amsl_m - self.height_m + masts_m
        return self._replace(antennas=self.antennas._replace(amsl_m=amsl_m), height_m=masts_m)


class Fitting(NamedTuple):
    """One way to equip a home: a CPE model and a mast height."""

    model: TerminalModel
    height_m: float | None
    """With None, the antenna stays where it is."""


def fittings_of(models: Iterable[TerminalModel], *, keep_height: bool) -> list[Fitting]:
    """Return every combination of model and height, sorted by cost and then by height."""
    fittings = [
        Fitting(model, height_m)
        for model in models
        for height_m in ([None] if keep_height else model.heights_m)
    ]
    return sorted(fittings, key=lambda fitting: (fitting.model.cost, fitting.height_m or 0))


def fit(
    deployment: Deployment, active: ActivePlan, homes: Homes, fittings: Sequence[Fitting]
) -> Columns:
    """Return each home's figures with the first fitting that qualifies.

    Where none does, the figures are from the fitting that came closest, and no CPE model is named.
    """
    chosen: Columns = {}
    pending = np.arange(len(homes.named))
    hidden_up_to_m = np.zeros(len(pending))
    is_placed = ~np.isnan(homes.antennas.ground_amsl_m)
    for fitting in fittings:
        tried = pending[hidden_up_to_m[pending] < (fitting.height_m or np.inf)]
        if not tried.size:
            continue
        attempt = _attempt(deployment, active, homes.take(tried), fitting)
        if chosen:
            _keep_the_nearer(chosen, tried, attempt)
        else:
            chosen = attempt
        is_hidden = is_among(attempt["reason"], _HIDDEN) & (attempt["server"] == "")
        # No other CPE model would see a site from this height either.
        hidden_up_to_m[tried[is_hidden]] = fitting.height_m or np.inf
        is_settled = is_among(chosen["reason"][pending], QUALIFIED + _UNFIXABLE)
        pending = pending[is_placed[pending] & ~is_settled]

    unfitted = ~is_among(chosen["reason"], QUALIFIED)
    chosen["terminal"][unfitted] = ""
    chosen["mast_m"][unfitted] = chosen["cost"][unfitted] = np.nan
    return chosen


def _attempt(deployment: Deployment, active: ActivePlan, homes: Homes, fitting: Fitting) -> Columns:
    model, height_m = fitting
    if height_m is not None:
        homes = homes.raised_to(height_m)
    equipped = deployment.with_subscriber(model.cpe)
    count = len(homes.named)
    return {
        **serve_points(equipped, active, homes.antennas, homes.named),
        "terminal": np.full(count, model.name, object),
        "mast_m": homes.height_m.round(2),
        "cost": np.full(count, model.cost, float),
    }


def _keep_the_nearer(chosen: Columns, tried: NDArray[np.intp], attempt: Columns) -> None:
    """Copy an attempt into `chosen` where it is closer to service, or as close with a
    higher level.
    """
    advance = nearness(attempt) - nearness({name: chosen[name][tried] for name in attempt})
    is_stronger = attempt["level_dbm"] > chosen["level_dbm"][tried]
    is_nearer = (advance > 0) | ((advance == 0) & is_stronger)
    for name, values in attempt.items():
        chosen[name][tried[is_nearer]] = values[is_nearer]
