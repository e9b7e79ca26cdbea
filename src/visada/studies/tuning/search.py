"""The search over all knobs: annealing in stages, within a number of changes if there is one."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from visada.assignment.aggregate import EXACT
from visada.assignment.budget import Budget
from visada.assignment.problem import HARD, Ints
from visada.propagation.checks import Floats
from visada.studies.tuning.appraisal import Appraisal
from visada.studies.tuning.knobs import Knobs, Settings, changed_sectors
from visada.studies.tuning.pruning import drop_to, prune

_HOT = 0.08  # temperatures are in one sector's part of the objective
_WARM = 0.005  # cooler than this, a rough sample would only be fitted to its accidents
_COLD = 0.001
_FROZEN = 0.0001
_SHARPNESS = (3.0, 3.0, 3.0, 3.5, 4.0, 4.0, 5.0, 5.0)  # by stage; at 3, a step is about 1.5 dB wide
_FINAL_SHARPNESS = 12.0
_MAX_SECTORS_TOGETHER = 24  # with more, each chain takes a strip of the network
_HEATS = (1.0, 5.0, 2.0, 15.0)  # chains that share all the sectors start so much hotter
_FRESH_TRIALS = 3
_MAX_TRIED_IN_FULL = 5000


class Search:
    """Improves settings. `places` has each sector's row and column on the grid."""

    def __init__(self, appraisal: Appraisal, places: Floats, max_changes: int | None) -> None:
        self._appraisal = appraisal
        self._knobs = appraisal.model.knobs
        self._places = places
        self._max_changes = max_changes
        self._everyone = np.arange(len(places))
        self._sharpness = EXACT if appraisal.is_complete else _FINAL_SHARPNESS

    def merit(self, settings: Settings) -> float:
        return self._appraisal.bench(settings, self._sharpness, self._max_changes).merit

    def improve(self, starts: list[Settings], budget: Budget) -> Settings:
        """Return settings that have no less merit than any of the starts."""
        choices = _allowed_positions(self._knobs)
        if math.prod(map(len, choices.values())) <= _MAX_TRIED_IN_FULL:
            return self._try_everything(choices)
        with budget.part(0.7 if self._max_changes is None else 0.4) as part:
            settings = max(starts, key=lambda each: self._appraisal.bench(each).merit)
            temperatures = np.geomspace(_HOT, _WARM, len(_SHARPNESS) + 1).tolist()
            rough = self._appraisal.rough()
            for stage, cooling in enumerate(pairwise(temperatures)):
                with part.part(1 / (len(_SHARPNESS) - stage)) as stage_part:
                    settings = self._cool(
                        rough, settings, cooling, _SHARPNESS[stage], None, stage_part
                    )
        if self._max_changes is not None:
            with budget.part(0.6) as part:
                built_up = self._build_up(max(starts, key=self.merit), self._max_changes, part)
            bench = self._appraisal.bench(settings, self._sharpness)
            drop_to(bench, self._knobs, self._max_changes)
            settings = max(bench.settings, built_up, key=self.merit)
        return self.settle(max(settings, *starts, key=self.merit), budget)

    def settle(self, settings: Settings, budget: Budget) -> Settings:
        """Freeze settings on sharp steps, and drop the changes that gain next to nothing.

        A sample of every pixel has no accidents to fit, so there it is safe to heat them again.
        """
        appraisal = self._appraisal
        hot = _HOT if appraisal.is_complete else _WARM
        for cooling, share in (((hot, _COLD), 0.6), ((_COLD, _FROZEN), 1)):
            with budget.part(share) as part:
                settings = self._cool(
                    appraisal, settings, cooling, self._sharpness, self._max_changes, part
                )
        return self.pruned(settings)

    def pruned(self, settings: Settings) -> Settings:
        bench = self._appraisal.bench(settings, self._sharpness, self._max_changes)
        prune(bench, self._knobs)
        return bench.settings

    def _try_everything(self, choices: Mapping[tuple[int, int], Sequence[int]]) -> Settings:
        settings = self._knobs.home.copy()
        bench = self._appraisal.bench(settings, self._sharpness, self._max_changes)
        knobs = tuple(np.transpose(list(choices)))
        best_merit = -np.inf
        best = settings
        for positions in product(*choices.values()):
            settings[knobs] = positions
            bench.move_to(settings)
            if (merit := bench.merit) > best_merit:
                best_merit = merit
                best = bench.settings
        return best

    def _cool(
        self,
        appraisal: Appraisal,
        start: Settings,
        cooling: tuple[float, float],
        sharpness: float,
        max_changes: int | None,
        budget: Budget,
    ) -> Settings:
        """Anneal on all chains. Return the best one's settings, or all their strips joined."""
        hot, cold = (appraisal.sector_part * each for each in cooling)
        bench_at = partial(appraisal.bench, sharpness=sharpness, max_changes=max_changes)
        is_large = len(start) > _MAX_SECTORS_TOGETHER and max_changes is None
        strips = self._strips(budget) if is_large else [self._everyone] * budget.chains

        def run_chain(chain: Budget) -> tuple[float, Settings]:
            bench = bench_at(start)
            heat = 1.0 if is_large else _HEATS[chain.number % len(_HEATS)]
            bench.anneal(strips[chain.number], heat * hot, cold, chain)
            return bench.merit, bench.settings

        outcomes = budget.each_chain(run_chain)
        if is_large:
            joined = start.copy()
            for strip, (_, settings) in zip(strips, outcomes, strict=True):
                joined[strip] = settings[strip]
            outcomes.append((bench_at(joined).merit, joined))
        _, best = max(outcomes, key=lambda outcome: outcome[0])
        return best

    def _strips(self, budget: Budget) -> list[Ints]:
        """Cut the network, in a random direction, into a strip of whole sites for each chain."""
        site = self._knobs.site
        along = np.bincount(site, self._places @ budget.rng.normal(size=2)) / np.bincount(site)
        strip_count = min(budget.chains, len(along))
        strips = np.array_split(np.argsort(along), strip_count)
        return [
            np.flatnonzero(np.isin(site, strips[n % strip_count])) for n in range(budget.chains)
        ]

    def _build_up(self, start: Settings, max_changes: int, budget: Budget) -> Settings:
        """Add, one at a time, the sector whose own best setting gains the most.

        After the first round, only the sectors that promised the most are tried again.
        """
        bench = self._appraisal.bench(start, self._sharpness)
        hot = _HOT * self._appraisal.sector_part
        promise = np.full(len(start), np.inf)
        rounds = max_changes - len(changed_sectors(self._knobs, start))
        trials_left = len(start) + _FRESH_TRIALS * (rounds - 1)
        for number in range(rounds):
            present = bench.settings
            present_merit = bench.merit
            reached = {}
            promising = np.argsort(-promise, kind="stable")[: _FRESH_TRIALS if number else None]
            for sector in promising.tolist():
                with budget.part(1 / trials_left) as part:
                    bench.anneal(np.array([sector]), hot, hot * _COLD, part, alone=True)
                trials_left = max(trials_left - 1, 1)
                promise[sector] = bench.merit - present_merit
                reached[sector] = bench.settings
                bench.move_to(present)
            best = max(reached, key=lambda sector: promise[sector])
            bench.move_to(reached[best])
            promise[best] = -np.inf
        return bench.settings


def _allowed_positions(knobs: Knobs) -> dict[tuple[int, int], list[int]]:
    """Return them by sector and knob. A knob that has none is left where it is."""
    choices = {}
    for sector, knob_count in enumerate(knobs.per_sector.tolist()):
        for knob in range(knob_count):
            prices = knobs.prices[sector, knob, : knobs.position_count[sector, knob]]
            allowed = np.flatnonzero(prices < HARD).tolist()
            choices[sector, knob] = allowed or [knobs.home[sector, knob]]
    return choices
