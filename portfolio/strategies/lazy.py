"""Hitting sets that are too many to list. The sets found so far are a relaxation, which an inner solver holds.

Its bounds count at once. Its solutions count only once they miss no further set, or have been repaired. Quick rounds of
local search gather sets, and take turns with exact solves; those are given up when they find a cheap cover that is no
solution, since they could then never prove the answer.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.preprocess.analysis.greedy import extended, greedy_cover
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Rows, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.race.call import Call, OutOfTimeError
from portfolio.solver.answer import Answer
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import Conclusion, ModelBounds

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
    def __init__(self, instance: Instance, answer: Answer) -> None:
        super().__init__(Model.of(instance), answer.log.warn)
        assert instance.lazy and isinstance(instance, Selection)
        self._instance = instance
        self._lazy = instance.lazy
        self._inner = Solver(Model(instance.formula), answer.log.warn)
        self._answer = answer
        self._cover = flags(instance.formula.num_variables)  # the last that was tried
        self._initial: Flags | None = None
        self._repair_seconds = 0.0

    def start_from(self, values: Flags) -> None:
        self._initial = values

    async def solve(self, call: Call, cutoff: int | None = None, may_race: bool = True) -> Conclusion:
        self._call = call
        self._began = call.log.seconds
        if self._initial is not None:
            if self._lazy.is_users_code and self._lazy.missed(self._instance.chosen(self._initial)).num_rows:
                raise InputError("the initial solution is not valid: separate returns sets that it misses")
            self.bounds.offer(self._initial, "initial")
        with contextlib.suppress(OutOfTimeError):
            preparation = call.deadline.portion(_PREPARATION_FRACTION)
            self._add(await self._ask(lambda: self._lazy.first_sets(call.options.seed, preparation)))
            await self._repair(self._instance.chosen(self._cover))
            while not self._is_over():
                await self._gather_quickly()
                if not self._is_over() and not await self._solve_exactly():
                    break
        return self.bounds.conclusion()

    def _is_over(self) -> bool:
        return self._is_settled(self.model.cost_limit) or self._call.has_reached_limit()

    def _share(self, fraction: float) -> float:
        """Return a fraction of the seconds so far."""
        return max(_LEAST_SECONDS, fraction * (self._call.log.seconds - self._began))

    async def _ask(self, question: Callable[[], Value]) -> Value:
        """Return what the source of the sets answers. The user's own code runs on the user's own thread."""
        return question() if self._lazy.is_users_code else await self._call.compute(question)

    def _add(self, sets: Rows) -> None:
        if (instance := self._lazy.grown()) is not None:
            assert isinstance(instance, Selection)
            costs = instance.formula.costs[self.model.base.num_variables :]
            self._answer.instance = self._instance = instance
            self.add_variables(costs)
            self._inner.add_variables(costs)
            self._cover = np.concatenate([self._cover, flags(len(costs))])
        if sets.num_rows > _MOST_WARM_SETS:
            self._inner.add_clauses(Rows(sets.offsets, sets.items + 1))
        else:
            for members in Rows(sets.offsets, sets.items + 1).to_lists():
                self._inner.add_clause(members)

    async def _try(self, values: Flags, source: str) -> bool:
        """Return whether a solution of the relaxation misses no set. If it misses some, add them and repair it."""
        self._cover = values
        chosen = self._instance.chosen(values)
        missed = await self._ask(lambda: self._lazy.missed(chosen))
        if not missed.num_rows:
            self.bounds.offer(values, source)
            return True
        self._add(missed)
        await self._repair(chosen)
        return False

    async def _repair(self, chosen: Flags) -> None:
        """Make a solution of the chosen elements. Repairs get a fraction of the time, which they can save up."""
        began = self._call.log.seconds
        effort = self._share(_REPAIR_FRACTION) - self._repair_seconds
        if effort < self._share(_REPAIR_FRACTION) / 4 and self.bounds.has_solution:
            return
        effort = max(effort, _LEAST_SECONDS)
        deadline = self._call.deadline.portion(0.5, 2 * effort)
        repaired = await self._ask(lambda: self._lazy.repaired(chosen, effort, deadline))
        if repaired is not None:
            self.bounds.offer(self._instance.completed(repaired), REPAIR)
        self._repair_seconds += self._call.log.seconds - began

    async def _gather_quickly(self) -> None:
        """Add the sets that local search's cheap covers miss, until it finds no such cover or the turn is up."""
        turn = self._call.deadline.portion(1, self._share(_QUICK_FRACTION))
        while not self._is_over() and (not turn.passed() or not self.bounds.has_solution):
            formula = self._inner.model.formula
            if not formula.is_cover or formula.has_empty_clause or formula.worst_cost > MAX_TOTAL_COST:
                if not await self._extend(formula):
                    return
                continue
            is_hurried = turn.passed()  # covers that only grow reach a solution in the fewest rounds
            cover = await self._call.compute(partial(self._next_cover, formula, is_hurried))
            if formula.cost_of(cover) >= self.bounds.upper or await self._try(cover, "swap"):
                return

    async def _extend(self, formula: Formula) -> bool:
        """Where local search cannot go, try the last cover with more elements. Returns whether to go on so."""
        if formula.has_empty_clause or self.bounds.has_solution:
            return False
        cover = extended(formula.bare, self._cover)
        return formula.is_solution(cover) and not await self._try(cover, "greedy")

    def _next_cover(self, formula: Formula, is_hurried: bool) -> Flags:
        start = extended(formula, self._cover)
        if is_hurried:
            return start
        reduction = reduce(formula, self._call.options.reductions, self._call.deadline)
        kernel = reduction.formula
        start = min(reduction.project(start), greedy_cover(kernel), key=kernel.cost_of)
        if not kernel.num_clauses:
            return reduction.lift(flags(kernel.num_variables))
        search = SwapSearch(kernel, start, STYLES[0], self._call.options.seed + formula.num_clauses)
        search.advance(min(_MOST_SWAPS, _SWAPS_PER_VARIABLE * kernel.num_variables))
        return reduction.lift(search.best)

    async def _solve_exactly(self) -> bool:
        """Solve the relaxation, and return whether there is a point in going on."""
        inner = self._inner
        earliest_end = self._call.log.seconds + self._share(_EXACT_FRACTION)
        tried = self.bounds.upper
        missing: list[Flags] = []

        def is_good_enough(bounds: ModelBounds) -> bool:
            nonlocal tried
            self._claim()
            if bounds.upper < min(tried, self.bounds.upper) and self._call.log.seconds > earliest_end:
                tried = bounds.upper
                if (values := bounds.conclusion().values) is not None and not self._accepts(values):
                    missing.append(values)
            return bool(missing) or self._is_over()

        if self.bounds.solution is not None:
            inner.bounds.offer(self.bounds.solution, self.bounds.found_by or REPAIR)
        inner.is_good_enough = is_good_enough
        status, values, cost = await inner.solve(self._call)
        self._claim()
        if self._is_over() or values is None or cost is None or cost >= self.bounds.upper:
            return False
        is_solution = await self._try(values, inner.bounds.found_by or REPAIR)
        return not is_solution or (status != "optimal" and bool(missing))

    def _accepts(self, values: Flags) -> bool:
        """Take the values if they miss no set, and return whether so. It adds no set, since a solve is under way."""
        if self._lazy.missed(self._instance.chosen(values)).num_rows:
            return False
        self.bounds.offer(values, self._inner.bounds.found_by or REPAIR)
        return True

    def _claim(self) -> None:
        bounds = self._inner.bounds
        is_infeasible = bounds.is_closed and not bounds.has_solution
        self.bounds.claim(self.model.cost_limit if is_infeasible else bounds.lower, bounds.proved_by)
