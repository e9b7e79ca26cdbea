"""Whether a home gets the service that is sold, and if not, why not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from visada._jit.compiler import summing_kernel
from visada.coverage.modulation import look_up
from visada.coverage.quality import Quality
from visada.coverage.scenario import Scenario
from visada.coverage.servers import BestServer
from visada.propagation.checks import Floats
from visada.radio.equipment import Service

Flags = NDArray[np.bool_]


class ServiceSteps(NamedTuple):
    """Whether the service holds at each receiver, as impairments are added one by one.

    The four steps are noise, interference, rain and the uplink. Each includes the earlier ones.
    """

    over_noise: Flags
    over_interference: Flags
    in_rain: Flags
    both_ways: Flags
    chance: Floats
    """The probability of service: `both_ways` times the probability that no building blocks."""
    if_quiet: Flags
    """Whether all four steps would hold without interference."""
    is_wide_enough: Flags
    """Whether any modulation would reach the rates on the server's carriers."""
    spare_sigmas: Floats
    """(smallest margin of the four steps - `Service.margin_db`) / standard deviation of the level.
    """


@dataclass(frozen=True, slots=True, kw_only=True)
class ServiceTally:
    """Sums of demand. Each of the first six fields is the part of the previous one that remains."""

    reached: float
    """The demand that has a server, except where it fails for lack of line of sight."""
    over_noise: float
    over_interference: float
    past_buildings: float
    in_rain: float
    both_ways: float
    """The demand that gets the service."""
    if_unblocked: float
    """The demand that would get the service if no building blocked it."""
    if_quiet: float
    """The demand that would get the service without interference."""
    too_weak: float
    """Unblocked demand with wide enough carriers that would fail even without interference."""
    too_narrow: float
    """Unblocked demand whose server's carriers are too narrow for the required rates."""


def is_assessed(scenario: Scenario, quality: Quality) -> bool:
    """Return whether a quality has the rain and the uplink, if the project has them."""
    lacks_rain = scenario.wettest_climate.rain_mm_h > 0 and not quality.rain
    lacks_uplink = scenario.has_uplink and not quality.uplink
    return not (lacks_rain or lacks_uplink)


def service_steps(scenario: Scenario, best: BestServer, quality: Quality) -> ServiceSteps:
    """Return the steps for receivers that have a server. A step that was not assessed passes."""
    fast_down = scenario.downlink.meets_rate
    fast_up = scenario.uplink.meets_rate

    def widest_db(margins_db: Floats, is_fast: Flags) -> Floats:
        """Return the widest margin among the modulations that are fast enough."""
        if is_fast.all():
            return margins_db.max(axis=0)
        return np.where(is_fast.take(best.server, axis=1), margins_db, -np.inf).max(axis=0)

    over_noise_db = if_quiet_db = widest_db(quality.quiet_margins_db, fast_down)
    over_interference_db = in_rain_db = widest_db(quality.margins_db, fast_down)
    if quality.rain:
        in_rain_db = np.minimum(in_rain_db, widest_db(quality.rain.margins_db, fast_down))
        if_quiet_db = widest_db(quality.rain.quiet_margins_db, fast_down)
    both_ways_db = in_rain_db
    if quality.uplink:
        worst_weather = quality.uplink.rain or quality.uplink
        both_ways_db = np.minimum(both_ways_db, widest_db(worst_weather.margins_db, fast_up))
        if_quiet_db = np.minimum(if_quiet_db, widest_db(worst_weather.quiet_margins_db, fast_up))
    needed_db = look_up(scenario.downlink.required_margin_db, best.cover_class)
    spread_db = look_up(scenario.downlink.spread_db, best.cover_class)
    both_ways = both_ways_db >= needed_db
    return ServiceSteps(
        over_noise=over_noise_db >= needed_db,
        over_interference=over_interference_db >= needed_db,
        in_rain=in_rain_db >= needed_db,
        both_ways=both_ways,
        chance=both_ways * best.unblocked,
        if_quiet=if_quiet_db >= needed_db,
        spare_sigmas=(both_ways_db - scenario.service.margin_db) / spread_db,
        is_wide_enough=(fast_down.max(axis=0) & fast_up.max(axis=0)).take(best.server),
    )


def confidence(steps: ServiceSteps, best: BestServer) -> Floats:
    """Return the probability of service, given the buildings and a normal error in the level."""
    from scipy.special import ndtr  # slow to import, and most runs do without it

    return ndtr(steps.spare_sigmas) * best.unblocked


def is_hidden(steps: ServiceSteps, best: BestServer) -> Flags:
    """Return where the signal is too weak, and the ground hides every site."""
    return ~steps.over_noise & steps.is_wide_enough & (best.visible_sites == 0)


def count_service(steps: ServiceSteps, best: BestServer, demand: Floats) -> ServiceTally:
    """Return the sums over receivers that have a server."""
    is_reached = ~is_hidden(steps, best)
    reached = demand * is_reached
    unblocked = reached * best.unblocked
    return ServiceTally(
        reached=_sum_where(demand, is_reached),
        over_noise=_sum_where(reached, steps.over_noise),
        over_interference=_sum_where(reached, steps.over_interference),
        past_buildings=_sum_where(unblocked, steps.over_interference),
        in_rain=_sum_where(unblocked, steps.in_rain),
        both_ways=_sum_where(unblocked, steps.both_ways),
        if_unblocked=_sum_where(reached, steps.both_ways),
        if_quiet=_sum_where(unblocked, steps.if_quiet),
        too_weak=_sum_where(unblocked, steps.is_wide_enough & ~steps.if_quiet),
        too_narrow=_sum_where(unblocked, ~steps.is_wide_enough),
    )


@summing_kernel
def _sum_where(amounts: Floats, counts: Flags) -> float:
    total = 0.0
    for n in range(len(amounts)):
        total += amounts[n] * counts[n]
    return total


class Reason(StrEnum):
    """Why a location has no service, in order from the furthest from service to the closest."""

    SECTOR_OFF = "its sector is not on the air"
    OUT_OF_RANGE = "out of range"
    SECTOR_OUT_OF_RANGE = "out of range of its sector"
    NO_TERRAIN = "no terrain"
    HIDDEN = "no line of sight"
    SECTOR_HIDDEN = "no line of sight to its sector"
    TOO_NARROW = "carrier too narrow"
    WEAK_SIGNAL = "weak signal"
    INTERFERENCE = "interference"
    RAIN = "rain"
    UPLINK = "uplink"
    BUILDINGS = "buildings"
    OVERLOAD = "receiver overloaded"
    VOID = "terrain void on the path"
    NOT_ASSESSED = "uplink not assessed"
    NONE = ""


class Qualifies(StrEnum):
    """The verdict on an address, from the worst to the best."""

    NO = "no"
    SURVEY = "survey"
    """The prediction is too uncertain to sell on, or something could not be assessed."""
    YES = "yes"


Reasons = NDArray[np.object_]

QUALIFIED = (Reason.NONE, Reason.NOT_ASSESSED, Reason.VOID, Reason.OVERLOAD)
MAPPED = (
    Reason.NONE,
    Reason.OUT_OF_RANGE,
    Reason.HIDDEN,
    Reason.TOO_NARROW,
    Reason.WEAK_SIGNAL,
    Reason.INTERFERENCE,
    Reason.RAIN,
    Reason.UPLINK,
    Reason.BUILDINGS,
)
"""The values of reason.tif, from 0. A new one goes at the end."""
_NEARNESS = {reason.value: rank for rank, reason in enumerate(Reason)}
_VERDICT_RANKS = {verdict.value: rank for rank, verdict in enumerate(Qualifies)}
_MIN_UNBLOCKED_FOR_A_SURVEY = 0.1


def first_that_holds(cases: Mapping[Any, NDArray[np.bool_]], otherwise: StrEnum) -> Reasons:
    """Return, by receiver, the text of the first case that is true of it."""
    texts = np.array([reason.value for reason in (*cases, otherwise)], object)
    return texts[np.select(list(cases.values()), list(range(len(cases))), len(cases))]


def why_not(
    steps: ServiceSteps,
    best: BestServer,
    sold: Service,
    *,
    assessed: bool,
    doubts: Mapping[Reason, Flags] | None = None,
) -> Reasons:
    """Return the reasons of receivers that have a server. `doubts` count where nothing fails."""
    cases = _cases(steps, best, sold) | dict(doubts or {})
    return first_that_holds(cases, Reason.NONE if assessed else Reason.NOT_ASSESSED)


def verdicts(steps: ServiceSteps, best: BestServer, reasons: Reasons) -> NDArray[np.object_]:
    """Return the `Qualifies` of receivers that have a server.

    The verdict is "survey" if its predicted level gives the service, with no allowance for error.
    """
    is_likely = (steps.spare_sigmas >= 0) & (best.unblocked >= _MIN_UNBLOCKED_FOR_A_SURVEY)
    cases = {Qualifies.YES: reasons == Reason.NONE.value, Qualifies.SURVEY: is_likely}
    return first_that_holds(cases, Qualifies.NO)


def mapped_reasons(steps: ServiceSteps, best: BestServer, sold: Service) -> NDArray[np.intp]:
    """Return the reasons of receivers that have a server, as indices into `MAPPED`."""
    cases = _cases(steps, best, sold)
    return np.select(
        list(cases.values()), list(map(MAPPED.index, cases)), MAPPED.index(Reason.NONE)
    )


def fastest_tier(scenario: Scenario, best: BestServer, quality: Quality) -> NDArray[np.uint8]:
    """Return the number of the fastest tier that each receiver qualifies for, from 1, or else 0."""
    numbers = np.zeros(len(best.server), np.uint8)
    for number, selling in enumerate(scenario.by_tier if is_assessed(scenario, quality) else (), 1):
        steps = service_steps(selling, best, quality)
        numbers[mapped_reasons(steps, best, selling.service) == MAPPED.index(Reason.NONE)] = number
    return numbers


def _cases(steps: ServiceSteps, best: BestServer, sold: Service) -> dict[Reason, NDArray[np.bool_]]:
    """Return where each reason applies. Certain causes are listed before probable ones."""
    if sold.min_chance is None:
        is_blocked = (best.unblocked < 1) & (confidence(steps, best) < sold.confidence)
    else:
        is_blocked = steps.chance < sold.min_chance
    return {
        Reason.TOO_NARROW: ~steps.is_wide_enough,
        Reason.HIDDEN: is_hidden(steps, best),
        Reason.WEAK_SIGNAL: ~steps.over_noise,
        Reason.INTERFERENCE: ~steps.over_interference,
        Reason.RAIN: ~steps.in_rain,
        Reason.UPLINK: ~steps.both_ways,
        Reason.BUILDINGS: is_blocked,
    }


def is_among(reasons: Reasons, some: Sequence[Reason]) -> NDArray[np.bool_]:
    return np.logical_or.reduce([reasons == reason.value for reason in some])


def verdict_ranks(qualifies: NDArray[np.object_]) -> NDArray[np.intp]:
    """Return numbers that rise from "no" to "yes"."""
    return np.array([_VERDICT_RANKS[verdict] for verdict in qualifies], np.intp)


def nearness(columns: Mapping[str, NDArray[Any]]) -> NDArray[np.intp]:
    """Return numbers that rise as the rows of a table come nearer to service."""
    by_reason = np.array([_NEARNESS[reason] for reason in columns["reason"]], np.intp)
    return verdict_ranks(columns["qualifies"]) * len(Reason) + by_reason
