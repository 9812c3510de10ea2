"""Better solutions of covering rows: keep a part of one, and solve the rest again by a dive or by branch and bound."""

import time
from collections.abc import Callable

import numpy as np

from portfolio.engines.bitset.decision import FOUND, PAUSED
from portfolio.engines.duals import tree
from portfolio.engines.duals.bounding import Bounder
from portfolio.engines.duals.diving import dive, kept_part
from portfolio.engines.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.local.swap import STYLES
from portfolio.engines.local.swap_search import SwapSearch
from portfolio.engines.protocol import WHOLE
from portfolio.preprocess.native.arrays import Flags, flags

_SWAP_CORES = (3, 6, 12)  # columns a row
_TREE_CORE, _TREE_WORK, _TREE_STEPS = 5, 400_000, 60
_FIRST_FREED, _FREED_CHANGE = 0.15, 1.04  # of a solution, for the tree; it grows while the tree can finish
_PATIENCE = 12  # dives without a gain, after which the walk starts afresh
_MEMORY = 0.9  # of a move's gains, from one try to the next


class Refiner:
    def __init__(self, bounder: Bounder, seed: int) -> None:
        self._bounder, self._formula, self._channel = bounder, bounder.formula, bounder.channel
        self._generator, self._freed = np.random.default_rng(seed), _FIRST_FREED

    def dive(self, start: Flags | None = None, noise: float = 0, pace: float = 1) -> Flags | None:
        """From about half of a solution, to one that costs no more; or from nothing."""
        root, upper = self._bounder.root, self._formula.worst_cost if start is None else self._formula.cost_of(start)
        relaxation = root.copy()
        relaxation.is_free = root.affordable(upper)
        if start is not None and start.any():
            relaxation.take(kept_part(root, start, self._generator.uniform(0.25, 0.75), self._generator))
        solution = dive(relaxation, lambda: upper if self._bounder.go_on() else -1, self._generator, noise, pace)
        if solution is None or not self._formula.is_solution(solution):
            return None
        self._channel.report_solution(solution)
        return solution

    def _branch(self, start: Flags) -> Flags:
        formula, rest, cost = self._formula, self._bounder.root.copy(), self._formula.cost_of(start)
        rest.take(kept_part(self._bounder.root, start, 1 - self._freed, self._generator))
        for _ in range(2):
            rest.improve(_TREE_STEPS)
        rest.is_free &= rest.affordable(cost - 1)
        columns, outcome = rest.core(_TREE_CORE), None
        core = formula.renumbered(columns, formula.clauses.keep_rows(~formula.satisfied(rest.taken)))
        if not tree.fits(core.num_variables, core.num_clauses, core.num_literals):
            outcome = PAUSED
        elif rest.bound < cost and not core.has_empty_clause:
            search, paid = tree.DualSearch(core), formula.cost_of(rest.taken)
            while outcome in (None, FOUND) and (budget := formula.cost_of(start) - 1 - paid) >= 0:
                search.restart(budget, WHOLE)
                if (outcome := search.advance(_TREE_WORK)) == FOUND:
                    start = rest.taken.copy()
                    start[columns[search.solution()]] = True
            self._channel.report_solution(start)
        self._freed = min(1, self._freed / _FREED_CHANGE if outcome == PAUSED else self._freed * _FREED_CHANGE)
        return start

    def _swap(self, start: Flags, seconds: float) -> Flags:
        """Local search on a core of the columns."""
        kept, generator = start.copy(), self._generator
        kept[self._bounder.root.core(int(generator.choice(_SWAP_CORES)))] = True
        core, until = self._formula.restricted(kept), time.process_time() + seconds
        search = SwapSearch(
            core, start[kept], STYLES[generator.integers(len(STYLES))], int(generator.integers(1 << 30))
        )
        pace, solution = Pace(core), flags(len(kept))
        while time.process_time() < until and self._bounder.go_on():
            search.advance(pace.steps())
            solution[kept] = search.best
            self._channel.report_solution(solution)
        return solution if solution.any() else start

    def walk(self) -> None:
        """Between solutions that cost no more than the last. The move that has gained of late gets more of the time."""
        formula, current, idle = self._formula, self._channel.best().solution, 0
        is_plain = formula.is_cover and formula.worst_cost <= MAX_TOTAL_COST
        moves: list[Callable[[Flags], Flags | None]] = [lambda start: self.dive(start, 0.2), self._branch]
        spent, gains = np.zeros(1 + is_plain), np.zeros(1 + is_plain)
        while self._bounder.go_on() and current is not None:
            began, cost, move = time.process_time(), formula.cost_of(current), int(spent.argmin())
            if idle >= _PATIENCE:
                found = self.dive(noise=0.3) if self._generator.random() < 0.5 else self._channel.best().solution
                current, idle = current if found is None else found, 0
                current = self._swap(current, max(0.1, time.process_time() - began)) if is_plain else current
                continue
            if (found := moves[move](current)) is not None and formula.cost_of(found) <= cost:
                current = found
            has_gained = formula.cost_of(current) < cost
            idle, gains = 0 if has_gained else idle + (move == 0), gains * (_MEMORY if move == 0 else 1)
            gains[move] += has_gained
            spent[move] += (time.process_time() - began) / (1 + gains[move])
