"""The overview of a network of sectors: its service, plan, coverage, capacity and addresses."""

from collections.abc import Iterable, Iterator, Mapping

from visada.io.export.assumptions import Models
from visada.io.export.report import Line
from visada.radio.equipment import Service
from visada.records import as_record
from visada.studies.search import SearchSummary
from visada.studies.sectors.results import (
    Coverage,
    SectorsResults,
    ServedTotals,
    ServiceShare,
    UplinkCoverage,
)
from visada.studies.work_order import gain_text, percent_of
from visada.words import counted, figure, km2, percent, water_sentence

_MAX_MODULATIONS_SHOWN = 3
_NOTABLE_SEA_SHARE = 0.1
_SEARCH_STAGES = ("greedy", "search", "ceiling")
_SERVICE_NOT_ASSESSED = (
    "The service was not assessed, since these maps leave out rain or the uplink. The other "
    "figures do not say who gets it. Ask for the map service."
)


def overview_lines(results: SectorsResults, study_lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the lines on each part that the job computed. `study_lines` come from another study."""
    coverage = results.coverage
    if results.service:
        yield from _service(results.service, has_demand=results.models.demand)
    elif coverage:
        yield Line("Service", _SERVICE_NOT_ASSESSED)
    if results.assignment:
        yield from _plan(results.assignment)
    for band in results.bands or ():
        alone = "" if band.served_km2 is None else f"; alone, it serves {km2(band.served_km2)}"
        yield Line("Band", f"{band.name}: {counted(band.sectors, 'sector')}{alone}")
        if band.assignment:
            yield from _plan(band.assignment)
    if coverage:
        yield from _served_area(coverage, results.models)
        yield from _capacity(coverage)
        if coverage.uplink:
            yield from _uplink(coverage.uplink)
    yield from study_lines
    for kind, totals in results.addresses.items():
        yield from _served(totals, kind)


def losses_percent(service: ServiceShare) -> dict[str, float]:
    """Return the percent of the demand that is lost to each cause, by the cause's name in words."""
    lost_percent = as_record(service.lost_percent)
    return {cause.replace("_", " "): lost for cause, lost in lost_percent.items()}


def _service(service: ServiceShare, *, has_demand: bool) -> Iterator[Line]:
    sold = Service(
        down_mbit_s=service.down_mbit_s,
        up_mbit_s=service.up_mbit_s,
        margin_db=service.margin_db,
        confidence=service.confidence,
    )
    yield Line(
        "Service",
        f"of the {'demand' if has_demand else 'area'} gets the service: {sold.description}",
        percent(service.demand_percent),
    )
    losses = losses_percent(service).items()
    yield Line("Lost to", ", ".join(f"{cause} {percent(lost)}" for cause, lost in losses if lost))
    for number, remedy in enumerate(service.cures):
        text = f"{remedy.cure} could win at most {percent(remedy.at_most_percent)}."
        yield Line("" if number else "Cures", text)


def _plan(search: SearchSummary) -> Iterator[Line]:
    stages = search.stages
    final = figure(stages["final"])
    yield Line(
        "Plan", f"{search.objective_title}, on {counted(search.channels_used, 'channel')}", final
    )
    if "input" in stages:
        gain = stages["final"] - stages["input"]
        change = gain_text(gain, percent_of(gain, stages["input"]))
        changes = (
            f"changes to {counted(search.retuned, 'sector')} make {change}"
            if search.retuned
            else "no change is worth making"
        )
        yield Line("Today", f"with the input plan; {changes}", figure(stages["input"]))
    yield Line(
        "",
        ", ".join(
            f"{stage} {figure(stages[stage])}" for stage in _SEARCH_STAGES if stage in stages
        ),
    )
    for trial in search.by_channels or ():
        outcome = "no plan" if trial.final is None else f"{trial.final:.3f}"
        yield Line("", f"on {counted(trial.channels, 'channel')}: {outcome}")


def _served_area(coverage: Coverage, models: Models) -> Iterator[Line]:
    commonest = sorted(coverage.modulations, key=lambda each: -each.km2)[:_MAX_MODULATIONS_SHOWN]
    by_modulation = ", ".join(
        f"{each.name} {km2(each.km2)}" for each in coverage.modulations if each in commonest
    )
    served = km2(coverage.served_km2)
    yield Line("Served", f"of {km2(coverage.area_km2)}: {by_modulation}", served)
    if service := coverage.service:
        yield Line(
            "",
            f"That is {percent(coverage.served_demand_percent)} of the "
            f"{'demand' if models.demand else 'area'}, at any rate and in clear air; "
            f"{percent(service.demand_percent)} also gets the service.",
        )
    if coverage.limits.limited_by_range:
        yield Line("", "The signal goes on beyond range_km, where the maps end.")
    sea_km2 = coverage.served_sea_km2
    if coverage.water_km2:
        yield Line("", water_sentence(coverage.water_km2))
    elif sea_km2 > _NOTABLE_SEA_SHARE * coverage.served_km2:
        yield Line("", f"{km2(sea_km2)} of the {served} served is sea or other water.")
    if models.buildings:
        yield Line("", f"{km2(coverage.expected_served_km2)} expected once buildings block")
    if rain := coverage.rain:
        year_percent = models.rain.availability_percent
        yield Line("", f"{km2(rain.served_km2)} for {year_percent:g} % of the year")


def _capacity(coverage: Coverage) -> Iterator[Line]:
    yield Line(
        "Mean",
        f"{coverage.mean_bits_per_hz:.3f} bit/s/Hz; {coverage.ceiling_bits_per_hz:.3f} with no "
        f"interference; {coverage.mean_link_mbit_s:,.0f} Mbit/s on a working link",
    )
    clear = coverage.capacity["clear"]
    text = f"with equal airtime; {clear.equal_rate_mbit_s:,.0f} at equal rates"
    if clear.overloaded:
        text += f"; {counted(len(clear.overloaded), 'sector')} overloaded"
    yield Line("Capacity", text, f"{clear.equal_airtime_mbit_s:,.0f} Mbit/s")


def _uplink(uplink: UplinkCoverage) -> Iterator[Line]:
    yield Line(
        "Uplink",
        f"{km2(uplink.both_ways_km2)} served both ways in clear air; "
        f"{uplink.equal_airtime_mbit_s:,.0f} Mbit/s up",
    )
    if uplink.served_in_rain_km2 is not None:
        yield Line("", f"{km2(uplink.served_in_rain_km2)} keeps the uplink in rain")


def _served(totals: ServedTotals, kind: str) -> Iterator[Line]:
    def listed(counts: Mapping[str, int]) -> str:
        return ", ".join(f"{name} {count:,}" for name, count in counts.items())

    of_all = f"of {totals.count:,} {kind}"
    yield Line("Qualified", f"{of_all} get the service", f"{totals.qualified:,}")
    if totals.to_survey:
        yield Line("", f"{totals.to_survey:,} more may get it, and need a survey")
    if totals.with_room is not None and totals.with_room < totals.qualified:
        yield Line(
            "Room", "of the qualified fit into their sectors together", f"{totals.with_room:,}"
        )
    if totals.tiers:
        yield Line("Tiers", listed(totals.tiers))
    yield Line("Why not", listed(totals.reasons))
    if totals.terminals:
        yield Line("Terminals", f"{listed(totals.terminals)}; they cost {totals.cost:,.10g}")
    yield Line("Covered", f"{totals.served:,} {of_all} are served in clear air, at any rate")
