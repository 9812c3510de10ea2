"""Better solutions of covering rows: keep a part of one, and solve the rest again by a dive or by branch and bound.

It is the refining phase of Caprara, Fischetti and Toth (1999), as a walk across plateaus.
"""

import time

import numpy as np

from portfolio.engines.lagrangian import tree
from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.lagrangian.diving import dive, kept_part
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.engines.search.time_shares import Bandit
from portfolio.engines.search.tree import FOUND, PAUSED
from portfolio.preprocess.native.arrays import Flags, flags

_SWAP_COLUMNS_PER_ROW = (3, 6, 12)  # columns a row
_TREE_COLUMNS_PER_ROW = 5
_TREE_WORK = 400_000
_TREE_STEPS = 60
_FIRST_FREED = 0.15  # the fraction of a solution that is left to the tree
_FREED_CHANGE = 1.04  # it grows by this factor while the tree can finish, and else shrinks
_PATIENCE = 12  # dives without a gain, after which the walk starts afresh
_LEAST_SHARE = 0.5  # of a move, beside the best one's 1
_NOISE = 0.2  # on the values by which a dive picks
_FRESH_NOISE = 0.3  # in a dive from nothing
_LEAST_SWAP_SECONDS = 0.1


class Refiner:
    def __init__(self, bounder: Bounder, seed: int) -> None:
        self._bounder = bounder
        self._formula = bounder.formula
        self._channel = bounder.channel
        self._generator = np.random.default_rng(seed)
        self._freed = _FIRST_FREED

    def dive(self, start: Flags | None = None, noise: float = 0, pace: float = 1) -> Flags | None:
        """From about half of a solution, to one that costs no more; or from nothing."""
        root = self._bounder.root
        upper = self._formula.worst_cost if start is None else self._formula.cost_of(start)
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
        formula = self._formula
        rest = self._bounder.root.copy()
        cost = self._formula.cost_of(start)
        rest.take(kept_part(self._bounder.root, start, 1 - self._freed, self._generator))
        for _ in range(2):
            rest.improve(_TREE_STEPS)
        rest.is_free &= rest.affordable(cost - 1)
        columns = rest.active_columns(_TREE_COLUMNS_PER_ROW)
        outcome = None
        active = formula.renumbered(columns, formula.clauses.keep_rows(~formula.satisfied(rest.taken)))
        if not tree.fits(active.num_variables, active.num_clauses, active.num_literals):
            outcome = PAUSED
        elif rest.bound < cost and not active.has_empty_clause:
            search = tree.DualSearch(active)
            paid = formula.cost_of(rest.taken)
            while outcome in (None, FOUND) and (budget := formula.cost_of(start) - 1 - paid) >= 0:
                search.restart(budget)
                if (outcome := search.advance(_TREE_WORK)) == FOUND:
                    start = rest.taken.copy()
                    start[columns[search.solution()]] = True
            self._channel.report_solution(start)
        self._freed = min(1, self._freed / _FREED_CHANGE if outcome == PAUSED else self._freed * _FREED_CHANGE)
        return start

    def _swap(self, start: Flags, seconds: float) -> Flags:
        """Local search on the active columns."""
        kept = start.copy()
        generator = self._generator
        kept[self._bounder.root.active_columns(int(generator.choice(_SWAP_COLUMNS_PER_ROW)))] = True
        active = self._formula.restricted(kept)
        until = time.process_time() + seconds
        search = SwapSearch(
            active, start[kept], STYLES[generator.integers(len(STYLES))], int(generator.integers(1 << 30))
        )
        pace = Pace(active)
        solution = flags(len(kept))
        while time.process_time() < until and self._bounder.go_on():
            search.advance(pace.steps())
            solution[kept] = search.best
            self._channel.report_solution(solution)
        return solution if solution.any() else start

    def walk(self) -> None:
        """Between solutions that cost no more than the last. The move that has gained of late gets more of the time."""
        formula = self._formula
        is_plain = formula.is_cover and formula.worst_cost <= MAX_TOTAL_COST
        bandit = Bandit(["dive", "branch"] if is_plain else ["dive"], _LEAST_SHARE)
        current = self._channel.best().solution
        idle_dives = 0
        while self._bounder.go_on() and current is not None:
            if idle_dives >= _PATIENCE:
                current = self._fresh_start(current, may_swap=is_plain)
                idle_dives = 0
                continue
            began = time.process_time()
            cost = formula.cost_of(current)
            move = bandit.next()
            found = self.dive(current, _NOISE) if move == "dive" else self._branch(current)
            if found is not None and formula.cost_of(found) <= cost:
                current = found
            has_gained = formula.cost_of(current) < cost
            if has_gained:
                idle_dives = 0
            elif move == "dive":
                idle_dives += 1
            bandit.record(move, float(has_gained), time.process_time() - began)

    def _fresh_start(self, current: Flags, may_swap: bool) -> Flags:
        """A new dive or the race's incumbent, and then as long again of local search."""
        began = time.process_time()
        found = self.dive(noise=_FRESH_NOISE) if self._generator.random() < 0.5 else self._channel.best().solution
        start = current if found is None else found
        return self._swap(start, max(_LEAST_SWAP_SECONDS, time.process_time() - began)) if may_swap else start
