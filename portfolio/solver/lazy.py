"""Hitting sets that are too many to list. The sets found so far are a relaxation, which an inner solver holds.

Its bounds count at once. Its solutions count only once they miss no further set, or have been repaired. Quick rounds of
local search gather sets, and take turns with exact solves; those are given up when they find a cheap cover that is no
solution, since they could then never prove the answer.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.preprocess.analysis.greedy import greedy_cover, take_best
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Rows, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.race.resources import Resources
from portfolio.solver.background import computed, has_reached_limit
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Conclusion, Ledger
from portfolio.solver.model import Model
from portfolio.solver.solver import Solver

Value = TypeVar("Value")
REPAIR = "repair"  # the source of repaired solutions
_LEAST_SECONDS = 0.005  # of a turn; a later one is a fraction of the time so far
_QUICK_FRACTION = 0.5
_EXACT_FRACTION = 0.3  # before an exact solve may be given up
_REPAIR_FRACTION = 0.25  # of all the time
_PREPARATION_FRACTION = 0.2  # of the time limit
_SWAPS_PER_VARIABLE = 10
_MOST_SWAPS = 200_000
_MOST_WARM_SETS = 2000  # more than this at once are not worth passing to a search that has started


class LazySolver(Solver):
    def __init__(self, instance: Instance, journal: Journal) -> None:
        super().__init__(Model.of(instance), journal)
        assert instance.lazy and isinstance(instance, Selection)
        self._instance = instance
        self._lazy = instance.lazy
        self._inner = Solver(Model(instance.formula), journal.inner())
        self._cover = flags(instance.formula.num_variables)  # the last that was tried
        self._initial: Flags | None = None
        self._repair_seconds = 0.0

    def start_from(self, values: Flags) -> None:
        self._initial = values

    def solve(
        self, resources: Resources, assumptions: Sequence[int] = (), cutoff: int | None = None, may_race: bool = True
    ) -> Conclusion:
        self._resources = resources
        self._began = time.monotonic()
        if self._initial is not None:
            if self._lazy.is_users_code and self._lazy.missed(self._instance.chosen(self._initial)).num_rows:
                raise InputError("the initial solution is not valid: separate returns sets that it misses")
            self.ledger.offer(self._initial, "initial")
        preparation = resources.deadline.portion(_PREPARATION_FRACTION)
        first = self._computed(lambda: self._lazy.first_sets(resources.options.seed, preparation))
        if first is not None:
            self._add(first)
            self._repair(self._instance.chosen(self._cover))
        while not self._is_over():
            self._gather_quickly()
            if not self._is_over() and not self._solve_exactly():
                break
        return self.ledger.conclusion()

    def _is_over(self) -> bool:
        return self._is_settled(self.model.cost_limit) or has_reached_limit(self._resources, self.journal)

    def _share(self, fraction: float) -> float:
        return max(_LEAST_SECONDS, fraction * (time.monotonic() - self._began))

    def _computed(self, step: Callable[[], Value], is_ours: bool = False) -> Value | None:
        """None if a limit came first."""
        if self._lazy.is_users_code and not is_ours:
            return step()
        return computed(step, self._resources, self.journal)

    def _add(self, sets: Rows) -> None:
        if (instance := self._lazy.grown()) is not None:
            assert isinstance(instance, Selection)
            costs = instance.formula.costs[self.model.base.num_variables :]
            self.journal.instance = self._instance = instance
            self.add_variables(costs)
            self._inner.add_variables(costs)
            self._cover = np.concatenate([self._cover, flags(len(costs))])
        if sets.num_rows > _MOST_WARM_SETS:
            self._inner.add_clauses(Rows(sets.offsets, sets.items + 1))
        else:
            for members in Rows(sets.offsets, sets.items + 1).to_lists():
                self._inner.add_clause(members)

    def _try(self, values: Flags, source: str) -> bool:
        """Whether it misses no set. It is a solution of the relaxation."""
        self._cover = values
        chosen = self._instance.chosen(values)
        missed = self._computed(lambda: self._lazy.missed(chosen))
        if missed is None:
            return False
        if not missed.num_rows:
            self.ledger.offer(values, source)
            return True
        self._add(missed)
        self._repair(chosen)
        return False

    def _repair(self, chosen: Flags) -> None:
        """It gets a fraction of the time, saved up while it is not asked for."""
        began = time.monotonic()
        effort = self._share(_REPAIR_FRACTION) - self._repair_seconds
        if effort < self._share(_REPAIR_FRACTION) / 4 and self.ledger.has_solution:
            return
        effort = max(effort, _LEAST_SECONDS)
        deadline = self._resources.deadline.portion(0.5, 2 * effort)
        repaired = self._computed(lambda: self._lazy.repaired(chosen, effort, deadline))
        if repaired is not None:
            self.ledger.offer(self._instance.completed(repaired), REPAIR)
        self._repair_seconds += time.monotonic() - began

    def _gather_quickly(self) -> None:
        """Until local search finds no cheap cover that misses a set, or the turn is up."""
        turn = self._resources.deadline.portion(1, self._share(_QUICK_FRACTION))
        while not self._is_over() and (not turn.passed() or not self.ledger.has_solution):
            formula = self._inner.model.formula
            if not formula.is_cover or formula.has_empty_clause or formula.worst_cost > MAX_TOTAL_COST:
                if not self._extend(formula):
                    return
                continue
            is_hurried = turn.passed()  # covers that only grow reach a solution in the fewest rounds
            cover = self._computed(partial(self._next_cover, formula, is_hurried), is_ours=True)
            if cover is None or formula.cost_of(cover) >= self.ledger.upper or self._try(cover, "swap"):
                return

    def _extend(self, formula: Formula) -> bool:
        """Where local search cannot go, try the last cover with more elements. Returns whether to go on so."""
        if formula.has_empty_clause or self.ledger.has_solution:
            return False
        cover = _extended(formula.bare, self._cover)
        return formula.is_solution(cover) and not self._try(cover, "greedy")

    def _next_cover(self, formula: Formula, is_hurried: bool) -> Flags:
        start = _extended(formula, self._cover)
        if is_hurried:
            return start
        reduction = reduce(formula, self._resources.options.reductions, self._resources.deadline)
        kernel = reduction.formula
        start = min(reduction.project(start), greedy_cover(kernel), key=kernel.cost_of)
        if not kernel.num_clauses:
            return reduction.lift(flags(kernel.num_variables))
        search = SwapSearch(kernel, start, STYLES[0], self._resources.options.seed + formula.num_clauses)
        search.advance(min(_MOST_SWAPS, _SWAPS_PER_VARIABLE * kernel.num_variables))
        return reduction.lift(search.best)

    def _solve_exactly(self) -> bool:
        """Returns whether there is a point in going on."""
        inner = self._inner
        earliest_end = time.monotonic() + self._share(_EXACT_FRACTION)
        tried = self.ledger.upper
        missing: list[Flags] = []

        def is_good_enough(ledger: Ledger) -> bool:
            nonlocal tried
            self._claim()
            if ledger.upper < min(tried, self.ledger.upper) and time.monotonic() > earliest_end:
                tried = ledger.upper
                if (values := ledger.conclusion().values) is not None and not self._accepts(values):
                    missing.append(values)
            return bool(missing) or self._is_over()

        if self.ledger.solution is not None:
            inner.ledger.offer(self.ledger.solution, self.ledger.found_by or REPAIR)
        inner.is_good_enough = is_good_enough
        status, values, cost = inner.solve(self._resources)
        self._claim()
        if self._is_over() or values is None or cost is None or cost >= self.ledger.upper:
            return False
        is_solution = self._try(values, inner.ledger.found_by or REPAIR)
        return not is_solution or (status != "optimal" and bool(missing))

    def _accepts(self, values: Flags) -> bool:
        """In the middle of a solve, when the relaxation cannot change."""
        if self._lazy.missed(self._instance.chosen(values)).num_rows:
            return False
        self.ledger.offer(values, self._inner.ledger.found_by or REPAIR)
        return True

    def _claim(self) -> None:
        ledger = self._inner.ledger
        is_infeasible = ledger.is_closed and not ledger.has_solution
        self.ledger.claim(self.model.cost_limit if is_infeasible else ledger.lower, ledger.proved_by)


def _extended(cover: Formula, values: Flags) -> Flags:
    """With the best element of each set that it misses."""
    missed = Linear.of_clauses(cover.clauses.keep_rows(~cover.satisfied(values)))
    merits = np.bincount(missed.literals.items - 1, minlength=len(values)) / (cover.costs + 0.5)
    return values | take_best(missed, merits)
