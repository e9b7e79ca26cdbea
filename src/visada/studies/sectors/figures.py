"""The sums over the maps in the planner's terms: area, service, losses and capacity."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from visada.coverage.area import AreaTotals, whole_demand
from visada.coverage.maps import RainTally, Tally, UplinkTally, WeatherTally
from visada.coverage.scenario import Scenario
from visada.coverage.service import ServiceTally
from visada.propagation.checks import Floats
from visada.radio.equipment import Service
from visada.studies.capacity.airtime import SectorLoad
from visada.studies.prepared import Drawn
from visada.studies.sectors.results import (
    Coverage,
    CoverageLimits,
    MastCount,
    ModulationArea,
    NetworkCapacity,
    RainCoverage,
    Remedy,
    SectorCapacity,
    SectorCoverage,
    SectorUplink,
    ServiceLosses,
    ServiceShare,
    TerrainGaps,
    UplinkCoverage,
)

_MIN_REMEDY_PERCENT = 0.1
_MAX_SERVED_RIM_SHARE = 0.05  # with more service on the ranges' outer edge, the range is the limit
_UNSERVED = 0  # the column of a tally's areas in which no modulation works
_SERVED = slice(1, None)


def sector_capacity(scenario: Scenario, tally: WeatherTally, row: int) -> SectorCapacity:
    """Return what one sector carries in one weather.

    With equal airtime for all, that is the mean of its subscribers' throughputs (Andrade 2006,
    eq. 5.23). With equal rates for all, it is their harmonic mean.
    """
    traffic = scenario.traffic
    demand = float(tally.carried_demand[row])
    mu_mimo = scenario.sectors[row].radio.mu_mimo
    equal_rate_mbit_s = mu_mimo * ratio(demand, tally.airtime_s[row])
    offered_mbit_s = None
    overloaded = None
    if scenario.area.demand:
        offered_mbit_s = demand * traffic.take_up * traffic.peak_mbit_s
        overloaded = offered_mbit_s > equal_rate_mbit_s * traffic.full_percent / 100
    return SectorCapacity(
        equal_airtime_mbit_s=mu_mimo * ratio(tally.demand_mbit_s[row], demand),
        equal_rate_mbit_s=equal_rate_mbit_s,
        subscribers=traffic.subscribers(equal_rate_mbit_s),
        offered_mbit_s=offered_mbit_s,
        overloaded=overloaded,
    )


def network_capacity(
    scenario: Scenario, capacities: Sequence[SectorCapacity], served_km2: float
) -> NetworkCapacity:
    """Return the total of all sectors' capacities in one weather."""
    sites_mbit_s: dict[str, float] = defaultdict(float)
    overloaded = []
    for sector, capacity in zip(scenario.sectors, capacities, strict=True):
        sites_mbit_s[sector.site] += capacity.equal_airtime_mbit_s
        if capacity.overloaded:
            overloaded.append(sector.name)
    return NetworkCapacity(
        equal_airtime_mbit_s=sum(capacity.equal_airtime_mbit_s for capacity in capacities),
        equal_rate_mbit_s=sum(capacity.equal_rate_mbit_s for capacity in capacities),
        subscribers=sum(capacity.subscribers for capacity in capacities),
        mbit_s_per_km2=ratio(sum(sites_mbit_s.values()), served_km2),
        sites_mbit_s=sites_mbit_s,
        overloaded=overloaded,
    )


def ratio(part: float, whole: float) -> float:
    """Return a quotient, or 0 where there is nothing to divide by."""
    return float(part / whole) if whole else 0.0


def service_share(
    sold: Service,
    tally: ServiceTally,
    *,
    demand: float,
    demand_in_range: float,
    limited_by_range: bool,
    cut_off_demand: float,
    longer_range_demand: float,
) -> ServiceShare:
    """Return the share with service, and the losses. Each cause counts what earlier ones left."""

    def percent(amount: float) -> float:
        return round(max(100 * amount / demand, 0), 9)

    lost = ServiceLosses(
        out_of_range=percent(demand - demand_in_range + cut_off_demand),
        no_line_of_sight=percent(demand_in_range - tally.reached - cut_off_demand),
        weak_signal=percent(tally.reached - tally.over_noise),
        interference=percent(tally.over_noise - tally.over_interference),
        buildings=percent(tally.over_interference - tally.past_buildings),
        rain=percent(tally.past_buildings - tally.in_rain),
        uplink=percent(tally.in_rain - tally.both_ways),
    )
    may_lengthen = limited_by_range or longer_range_demand
    reach = "More sites or a longer range_km" if may_lengthen else "More sites"
    hidden = demand_in_range - tally.reached + tally.if_unblocked - tally.both_ways
    gains_percent = {
        reach: percent(demand - demand_in_range + longer_range_demand),
        "Higher antennas or other sites": percent(hidden),
        "More antenna gain or power": percent(tally.too_weak),
        "More channels or a new plan": percent(tally.if_quiet - tally.both_ways),
        "Wider carriers or lower rates": percent(tally.too_narrow),
    }
    remedies = [
        Remedy(cure=remedy, at_most_percent=gain_percent)
        for remedy, gain_percent in gains_percent.items()
        if gain_percent >= _MIN_REMEDY_PERCENT
    ]
    return ServiceShare(
        demand_percent=percent(tally.both_ways),
        demand=tally.both_ways,
        lost_percent=lost,
        cures=sorted(remedies, key=lambda each: -each.at_most_percent),
        down_mbit_s=sold.down_mbit_s,
        up_mbit_s=sold.up_mbit_s,
        margin_db=sold.margin_db,
        confidence=sold.confidence,
    )


def summarise(
    scenario: Scenario, totals: AreaTotals, drawn: Drawn, loads: Sequence[SectorLoad] = ()
) -> Coverage:
    """Return the figures of the maps. The customers' `loads` replace those of the demand."""
    tally = drawn.tally
    km2 = tally.clear.km2.sum(axis=0)
    served_km2 = km2[_SERVED].sum()
    demand = tally.demand.sum()
    all_demand = whole_demand(scenario.area, totals.demand)
    limits = _limits(totals, tally, km2)

    sectors = [_sector(scenario, drawn, row) for row in range(len(scenario.sectors))]
    sectors = list(map(_with_load, sectors, loads)) or sectors
    capacity = {}
    for weather in sectors[0].capacity:
        capacities = [sector.capacity[weather] for sector in sectors]
        capacity[weather] = network_capacity(scenario, capacities, served_km2)
    service = None
    if tally.service:
        service = service_share(
            scenario.service,
            tally.service,
            demand=all_demand,
            demand_in_range=totals.demand_in_range,
            limited_by_range=limits.limited_by_range,
            cut_off_demand=tally.cut_off_demand,
            longer_range_demand=tally.longer_range_demand,
        )
    return Coverage(
        service=service,
        area_km2=totals.area_km2,
        water_km2=totals.water_km2,
        served_km2=served_km2,
        served_sea_km2=tally.sea_km2,
        expected_served_km2=tally.expected_km2.sum(),
        served_demand_percent=ratio(100 * tally.served_demand.sum(), all_demand),
        mean_mbit_s=ratio(tally.clear.demand_mbit_s.sum(), demand),
        mean_link_mbit_s=ratio(tally.clear.demand_mbit_s.sum(), tally.clear.carried_demand.sum()),
        mean_bits_per_hz=ratio(tally.bits.sum(), demand),
        expected_mean_bits_per_hz=ratio(tally.expected_bits.sum(), demand),
        ceiling_bits_per_hz=ratio(tally.ceiling_bits.sum(), demand),
        limits=limits,
        modulations=_modulation_areas(scenario, km2),
        terrain=TerrainGaps(voids_filled_km2=totals.filled_km2, missing_km2=totals.missing_km2),
        capacity=capacity,
        rain=_rain(scenario, tally.rain) if tally.rain else None,
        uplink=_uplink(scenario, totals, tally.uplink) if tally.uplink else None,
        masts=MastCount(count=drawn.masts, traced=drawn.traced),
        sectors=sectors,
    )


def _limits(totals: AreaTotals, tally: Tally, km2: Floats) -> CoverageLimits:
    weak_km2 = tally.weak_km2.sum()
    return CoverageLimits(
        out_of_range_km2=max(totals.area_km2 - tally.in_range_km2, 0),
        no_line_of_sight_km2=max(tally.in_range_km2 - km2.sum(), 0),
        weak_signal_km2=weak_km2,
        interference_km2=max(km2[_UNSERVED] - weak_km2, 0),
        slowed_by_interference_km2=tally.slowed_km2.sum(),
        limited_by_range=tally.served_rim_cells > _MAX_SERVED_RIM_SHARE * tally.rim_cells,
    )


def _modulation_areas(scenario: Scenario, km2: Floats) -> list[ModulationArea]:
    served_km2 = km2[_SERVED]
    merits = scenario.modulation_ranking()
    return [
        ModulationArea(
            name=modulation.name,
            sinr_db=modulation.sinr_db,
            bits_per_hz=modulation.bits_per_hz,
            km2=served_km2[row],
            at_least_km2=served_km2[merits >= merits[row]].sum(),
        )
        for row, modulation in enumerate(scenario.modulations)
    ]


def _sector(scenario: Scenario, drawn: Drawn, row: int) -> SectorCoverage:
    tally = drawn.tally
    capacity = {"clear": sector_capacity(scenario, tally.clear, row)}
    if tally.rain:
        capacity["rain"] = sector_capacity(scenario, tally.rain.weather, row)
    km2 = tally.clear.km2[row]
    demand = tally.demand[row]
    return SectorCoverage(
        best_server_km2=km2.sum(),
        served_km2=km2[_SERVED].sum(),
        demand=demand,
        mean_bits_per_hz=ratio(tally.bits[row], demand),
        ceiling_bits_per_hz=ratio(tally.ceiling_bits[row], demand),
        capacity=capacity,
        uplink=_sector_uplink(scenario, drawn.uplink_noise_interference_mw, tally.uplink, row),
    )


def _with_load(sector: SectorCoverage, load: SectorLoad) -> SectorCoverage:
    full = {"clear": load.full, "rain": load.full_in_rain}
    capacity = {
        weather: replace(each, offered_mbit_s=load.peak_mbit_s, overloaded=full[weather] == "yes")
        for weather, each in sector.capacity.items()
    }
    return replace(sector, capacity=capacity)


def _sector_uplink(
    scenario: Scenario, received_mw: Floats | None, tally: UplinkTally | None, row: int
) -> SectorUplink | None:
    if received_mw is None or not tally:
        return None
    noise_mw, interference_mw = received_mw[row]
    return SectorUplink(
        noise_dbm=10 * math.log10(noise_mw),
        interference_dbm=10 * math.log10(interference_mw) if interference_mw > 0 else None,
        served_km2=tally.clear.km2[row, _SERVED].sum(),
        equal_airtime_mbit_s=sector_capacity(scenario, tally.clear, row).equal_airtime_mbit_s,
    )


def _uplink(scenario: Scenario, totals: AreaTotals, tally: UplinkTally) -> UplinkCoverage:
    km2 = tally.clear.km2.sum(axis=0)
    capacities = [
        sector_capacity(scenario, tally.clear, row) for row in range(len(scenario.sectors))
    ]
    return UplinkCoverage(
        served_km2=km2[_SERVED].sum(),
        served_in_rain_km2=tally.rain.km2[:, _SERVED].sum() if tally.rain else None,
        both_ways_km2=tally.both_ways_km2.sum(),
        both_ways_demand_percent=ratio(
            100 * tally.both_ways_demand.sum(), whole_demand(scenario.area, totals.demand)
        ),
        equal_airtime_mbit_s=sum(capacity.equal_airtime_mbit_s for capacity in capacities),
        modulations=_modulation_areas(scenario, km2),
    )


def _rain(scenario: Scenario, tally: RainTally) -> RainCoverage:
    km2 = tally.weather.km2.sum(axis=0)
    return RainCoverage(
        served_km2=km2[_SERVED].sum(),
        modulations=_modulation_areas(scenario, km2),
        at_lower_bound_km2=tally.at_lower_bound_km2,
        at_upper_bound_km2=tally.at_upper_bound_km2,
    )
