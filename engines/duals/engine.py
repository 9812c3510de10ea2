"""The `lagrange` engine: a bound near the linear one, the variables that it rules out, and solutions from dives."""

import time

import numpy as np

from portfolio.engines.duals.diving import dive, kept_part
from portfolio.engines.duals.relaxation import Relaxation
from portfolio.engines.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.local.swap import STYLES
from portfolio.engines.local.swap_search import SwapSearch
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags

_FIRST_STEPS, _STEP_GROWTH, _MOST_STEPS = 30, 1.15, 1000
_ROUGH, _FINE = 2e-3, 2e-5  # the bound has settled when the last rounds gained so little of it
_SETTLING_ROUNDS = 6
_SWAP_CORES = (3, 6, 12)  # columns a row
_PATIENCE = 12  # refinements without a gain, after which one starts from a new dive


class _Search:
    def __init__(self, task: Task, channel: Channel) -> None:
        self.formula, self.channel = task.formula, channel
        self.generator = np.random.default_rng(task.seed)
        self.unit = max(1, int(np.gcd.reduce(task.formula.costs)))
        self.root = self.working = Relaxation(task.formula, channel.best().upper)
        self._steps, self._totals, self._told = float(_FIRST_STEPS), [0], (0, 0)

    def raise_bound(self, tolerance: float) -> None:
        """Until it settles. `root` keeps the best multipliers."""
        self.working = self.working.copy()
        while self.go_on():
            self.working.improve(int(self._steps))
            self._steps = min(_MOST_STEPS, self._steps * _STEP_GROWTH)
            if self.working.total >= self.root.total:
                self.root = self.working.copy()
            self._totals.append(self.root.total)
            earlier = self._totals[-_SETTLING_ROUNDS - 1 :][0]
            is_level = self.root.total - earlier <= tolerance * self.root.total and len(self._totals) > _SETTLING_ROUNDS
            if is_level and (
                self.working.total >= (1 - 5 * tolerance) * self.root.total > 0 or self._steps == _MOST_STEPS
            ):
                return

    def go_on(self) -> bool:
        """Tell the race what the best multipliers prove under its incumbent."""
        best, constant = self.channel.best(), self.formula.constant
        if self._told != (self._told_now(best.upper)):
            self._told = self._told_now(best.upper)
            self.channel.report_bound(min(best.upper, constant - (constant - self.root.bound) // self.unit * self.unit))
            if best.solution is not None and not (kept := self.root.affordable(best.upper - self.unit)).all():
                self.channel.narrow(kept)
        return not self.channel.best().is_closed

    def _told_now(self, upper: int) -> tuple[int, int]:
        return self.root.total, upper

    def dive(self, start: Flags | None, share: float, noise: float, upper: int, pace: float = 1) -> Flags | None:
        relaxation = self.root.copy()
        relaxation.is_free = self.root.affordable(upper)
        if start is not None and start.any():
            relaxation.take(kept_part(self.root, start, share, self.generator))
        solution = dive(relaxation, lambda: upper if self.go_on() else -1, self.generator, noise, pace)
        if solution is None or not self.formula.is_solution(solution):
            return None
        self.channel.report_solution(solution)
        return solution

    def swap(self, start: Flags, seconds: float) -> Flags:
        """Local search on a core of the columns."""
        kept = start.copy()
        kept[self.root.core(int(self.generator.choice(_SWAP_CORES)))] = True
        core, until = self.formula.restricted(kept), time.process_time() + seconds
        search = SwapSearch(
            core, start[kept], STYLES[self.generator.integers(len(STYLES))], int(self.generator.integers(1 << 30))
        )
        pace, solution = Pace(core), flags(len(kept))
        while time.process_time() < until and self.go_on():
            search.advance(pace.steps())
            solution[kept] = search.best
            self.channel.report_solution(solution)
        return solution if solution.any() else start

    def refine(self) -> None:
        """Walk between solutions that cost no more than the last, and start afresh when that stalls."""
        current, idle, share = self.channel.best().solution, 0, 0.5
        swaps = self.formula.is_cover and self.formula.worst_cost <= MAX_TOTAL_COST
        while self.go_on() and current is not None:
            began, cost = time.process_time(), self.formula.cost_of(current)
            if idle >= _PATIENCE:
                is_fresh = self.generator.random() < 0.5
                found = self.dive(None, 0, 0.3, self.formula.worst_cost) if is_fresh else self.channel.best().solution
                current, idle = current if found is None else found, 0
                if swaps:
                    current = self.swap(current, max(0.1, time.process_time() - began))
                continue
            found = self.dive(current, share * self.generator.uniform(0.5, 1.5), 0.2, cost)
            if found is not None and self.formula.cost_of(found) <= cost:
                current = found
            idle = 0 if self.formula.cost_of(current) < cost else idle + 1


def _run(task: Task, channel: Channel) -> None:
    formula: Formula = task.formula
    if formula.has_empty_clause:
        channel.report_bound(formula.worst_cost + 1)
        return
    search = _Search(task, channel)
    search.raise_bound(_ROUGH)
    if search.root.is_covering:
        search.dive(None, 0, 0, formula.worst_cost, pace=3)
    search.raise_bound(_FINE)
    channel.report_progress(1)
    if search.root.is_covering:
        search.dive(None, 0, 0, formula.worst_cost)
        search.refine()
    search.go_on()


def _handles(features: Features) -> bool:
    return features.cost_unit > 0 and features.clauses + features.rows > 0


ENGINE = Engine(
    "lagrange", "Lagrangian bounds, fixing by reduced cost, and dives", _run, _handles, takes_rows=True, narrows=True
)
