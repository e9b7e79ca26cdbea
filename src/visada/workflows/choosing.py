"""The search for a study's plan: on the whole band, for a target, or for every channel count."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from visada.assignment.budget import Budget, budget, require_search_options
from visada.coverage.objective import OBJECTIVES, Goal, modulation_values
from visada.coverage.planner import Outcome, Planner
from visada.coverage.reuse import misfit, regular_plan
from visada.coverage.samples import Samples, take_samples
from visada.errors import InfeasibleError, InputError, suggest
from visada.network.sector import Carrier, Plan, Sector
from visada.propagation.capacity import REUSE_DISTANCES
from visada.readers.project_file import Document
from visada.workflows.study import Study

_POINTS_PER_SECTOR, _FEWEST_POINTS, _MOST_POINTS = 500, 40_000, 250_000
_WORK_PER_OPTION, _LEAST_WORK, _MOST_WORK = 7e6, 5e8, 1.2e10


class Request(NamedTuple):
    seed: int
    seconds: float | None
    assignment: Mapping[str, Any] | None
    channel_table: bool


class Choice(NamedTuple):
    plan: Plan
    samples: Samples
    summary: dict[str, Any]


def choose_plan(study: Study, goal: Goal, request: Request) -> Choice:
    scenario = study.scenario
    modulation_values(scenario, goal)  # refuses an unknown modulation before any long work
    count = min(max(_POINTS_PER_SECTOR * len(scenario.sectors), _FEWEST_POINTS), _MOST_POINTS)
    samples = take_samples(study.area, study.survey, study.tracer, count)
    if not samples.demand.size:
        study.run.warn("No demand has a server, so any plan is as good as another.")
    most = goal.channels or scenario.band.channels
    if goal.pattern and (cause := misfit(study.scene, goal.pattern, most)):
        raise InputError(
            f'The pattern "{goal.pattern}" {cause}. Leave it out, and let the search choose.'
        )
    options = sum(s.tuning.count for s in scenario.sectors) * min(
        most * len(scenario.band.polarisations), 16
    )
    runs = most if request.channel_table else most.bit_length() + 1 if goal.target else 1
    work = min(max(options * _WORK_PER_OPTION, _LEAST_WORK), _MOST_WORK) * runs**0.6
    with budget(study.run, seed=request.seed, seconds=request.seconds, work=work) as allowed:
        trials = _Trials(study, goal, samples, allowed, runs)
        for channels in range(1, most) if request.channel_table else ():
            trials.meets_target(channels)
        outcome = trials.search(most)
        if goal.target:
            outcome = trials.fewest(outcome)
    judge, patterns = (
        trials.planner,
        [name for name in REUSE_DISTANCES if not misfit(study.scene, name, outcome.channels)],
    )
    regular = {name: regular_plan(study.scene, name, outcome.channels) for name in patterns}
    if goal.pattern in regular:
        outcome = judge.adopt(regular[goal.pattern], outcome)
    summary = {
        "objective": goal.objective,
        "objective_title": OBJECTIVES[goal.objective].title
        + (f" at {goal.modulation}" if goal.modulation else ""),
        **outcome.stages,
        "mean_bits_per_hz": outcome.mean_bits_per_hz,
        "channels_used": len({carrier.channel for own in outcome.plan for carrier in own}),
        "retuned": count_retuned(scenario.sectors, outcome.plan),
        "sample_points": len(samples.demand),
        "patterns": {name: judge.value(plan) for name, plan in regular.items()},
        "seed": request.seed,
    }
    if runs > 1:
        tried = sorted(trials.outcomes.items())
        summary["by_channels"] = [
            {"channels": n, "final": o and o.stages["final"]} for n, o in tried
        ]
    return Choice(outcome.plan, samples, summary)


def count_retuned(sectors: Sequence[Sector], plan: Plan) -> int:
    return sum(
        sorted(own) != sorted(s.tuning.carriers or _same_sides(own, s.tuning.channels))
        for s, own in zip(sectors, plan, strict=True)
        if s.tuning.channels
    )


def _same_sides(own: tuple[Carrier, ...], channels: tuple[int, ...]) -> list[Carrier]:
    return [
        Carrier(channel, carrier.polarisation)
        for channel, carrier in zip(channels, own, strict=False)
    ]


class _Trials:
    """Searches on several channel counts that share one budget."""

    def __init__(
        self, study: Study, goal: Goal, samples: Samples, allowed: Budget, runs: int
    ) -> None:
        self._study, self._goal, self._samples, self._allowed, self._runs = (
            study,
            goal,
            samples,
            allowed,
            runs,
        )
        self.outcomes: dict[int, Outcome | None] = {}

    def search(self, channels: int) -> Outcome:
        fewer = [
            outcome for n, outcome in sorted(self.outcomes.items()) if outcome and n < channels
        ]
        share, self.outcomes[channels] = 1 / max(self._runs - len(self.outcomes), 1), None
        planner = self.planner = Planner(self._study.scenario, self._goal, self._samples, channels)
        with self._allowed.part(share) as part:
            outcome = self.outcomes[channels] = planner.search(
                part, fewer[-1].plan if fewer else None
            )
        return outcome

    def meets_target(self, channels: int) -> bool:
        if channels not in self.outcomes:
            with suppress(InfeasibleError):
                self.search(channels)
        outcome = self.outcomes[channels]
        return bool(outcome and outcome.stages["final"] >= (self._goal.target or 0) - 1e-6)

    def fewest(self, widest: Outcome) -> Outcome:
        if not self.meets_target(widest.channels):
            raise InfeasibleError(
                f"The target of {self._goal.target:g} was not met. On "
                f"{widest.channels} channel(s), the "
                f"{OBJECTIVES[self._goal.objective].title} is "
                f"{widest.stages['final']:.3f}, and with no "
                f"interference {widest.stages['ceiling']:.3f}. Lower the target, or add channels."
            )
        enough = 1 + bisect_left(range(1, widest.channels), True, key=self.meets_target)
        return self.outcomes[enough] or widest


def read_goal(document: Document, request: Request) -> Goal:
    """Return the project's [assignment], overruled by the request."""
    require_search_options(request.seed, request.seconds)
    keys = document.overruled("assignment", request.assignment or {})
    goal, band = Goal(**keys.model_dump()), document.keys.band
    if band and (goal.channels or 0) > band.channels:
        raise InputError(
            f"channels is {goal.channels}, but the band has {band.channels}. Use fewer."
        )
    if goal.objective not in (known := (*OBJECTIVES, "groups", "links")):
        raise InputError(
            f"The objective cannot be {goal.objective!r}. {suggest(goal.objective, known)}"
        )
    if goal.grow and goal.objective != "groups":
        raise InputError('grow goes with the objective "groups". Set that.')
    return goal
