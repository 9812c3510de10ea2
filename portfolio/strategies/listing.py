"""The cheapest solutions, in order. A clause on the instance as read rules each out, so no reduction loses one."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.call import Call
from portfolio.solver.answer import Answer
from portfolio.solver.solver import Solver
from portfolio.strategies.differing import list_different


async def list_solutions(solver: Solver, answer: Answer, call: Call) -> None:
    """List the answer's own solution and, if that is optimal, the next ones. The solver is the one that found it."""
    result = answer.result()
    answer.details["solutions_complete"] = result.status == "infeasible"
    if answer.instance is None or result.solution is None:
        return
    first = answer.instance.encode(result.solution)
    answer.add_to_list(first)
    if result.status == "optimal" and call.options.differ:
        answer.details["solutions_complete"] = await list_different(first, solver.assuming([]), answer, call)
    elif result.status == "optimal":
        answer.details["solutions_complete"] = await _Listing(answer.instance, answer).run(
            first, solver.assuming([]), call
        )


class _Listing:
    def __init__(self, instance: Instance, answer: Answer) -> None:
        self._instance = instance
        self._answer = answer
        self._unblocked: deque[tuple[int, Flags]] = deque()  # found, but not yet ruled out by a clause
        self._waiting: list[tuple[Fraction, int, Flags]] = []  # a heap, by price, of those that rounding may misorder
        self._arrivals = count()

    async def run(self, first: Flags, solver: Solver, call: Call) -> bool:
        """List the solutions after the first, and return whether no other costs so little."""
        instance = self._instance
        options = call.options
        most_price = self._price(first, with_tolerance=True) + Fraction(to_number(options.within or 0))
        cutoff = min(instance.units.most_cost(most_price), instance.cost_limit - 1)
        wanted = math.inf if options.solutions == "all" else options.solutions
        swaps = _Swaps(instance, call.deadline)
        swaps.add(first)
        self._unblocked.append((instance.evaluate(first), first))
        while not call.has_reached_limit():
            has_enough = len(self._answer.listed) >= wanted
            if (values := next(swaps, None)) is None:
                while self._unblocked:
                    if call.has_reached_limit():
                        return False
                    cost, known = self._unblocked.popleft()
                    solver.add_clause(self._other_than(known, cutoff - cost))
                # Whether there is one more than were asked for is not worth a race.
                status, values, _ = await solver.solve(call, cutoff, may_race=not has_enough)
                if solver.bounds.lower > cutoff:
                    self._release(instance.cost_limit, wanted)
                    return not self._waiting
                if status != "optimal" or values is None:
                    return False
                swaps.add(values)
            if has_enough:
                return False
            self._take(values, most_price, wanted)
        return False

    def _price(self, values: Flags, with_tolerance: bool = False) -> Fraction:
        """Return the total of the unrounded weights that a solution pays."""
        instance = self._instance
        if (rounding := instance.units.rounding) is None:
            return instance.evaluate(values) / instance.units.scale
        paid = instance.paid(values)
        return rounding.price(paid) + (rounding.tolerance(paid) if with_tolerance else 0)

    def _take(self, values: Flags, most_price: Fraction, wanted: float) -> None:
        """List a solution of the least rounded cost that is left; or let it wait, if rounding may misorder it."""
        instance = self._instance
        cost = instance.evaluate(values)
        self._unblocked.append((cost, values))
        if not instance.units.rounding:
            self._answer.add_to_list(values)
            return
        if (price := self._price(values)) <= most_price and instance.holds_unrounded(values):
            heapq.heappush(self._waiting, (price, next(self._arrivals), values))
        self._release(cost, wanted)

    def _release(self, bound: int, wanted: float) -> None:
        """List the waiting solutions that nothing of this rounded cost or more can come before."""
        instance = self._instance
        while self._waiting and len(self._answer.listed) < wanted:
            if bound < instance.cost_limit and not instance.survives_rounding(self._waiting[0][2], bound):
                return
            self._answer.add_to_list(heapq.heappop(self._waiting)[2])

    def _other_than(self, values: Flags, slack: int) -> list[int]:
        """Return a clause against this solution. In a cover it leaves out the elements that are too dear to add."""
        formula = self._instance.formula
        choices = self._instance.choices()
        if formula.is_cover and len(choices) == formula.num_variables:
            choices = choices[values | (formula.costs <= min(slack, int(formula.costs.max(initial=0))))]
        return list(np.where(values[choices], -1 - choices, 1 + choices).tolist())


class _Swaps(Iterator[Flags]):
    """The new solutions of a cover that come from exchanging an element for one of equal cost."""

    def __init__(self, instance: Instance, deadline: Deadline) -> None:
        self._formula = instance.formula
        self._deadline = deadline
        self._seen: set[bytes] = set()
        self._applies = instance.formula.is_cover and len(instance.choices()) == instance.formula.num_variables
        self._pending: deque[Flags] = deque()
        self._ready: Iterator[Flags] = iter(())

    def add(self, values: Flags) -> None:
        if self._applies:
            self._seen.add(np.packbits(values).tobytes())
            self._pending.append(values)

    def __next__(self) -> Flags:
        while (values := next(self._ready, None)) is None:
            if not self._pending or self._deadline.passed():
                raise StopIteration
            self._ready = self._neighbours(self._pending.popleft())
        return values

    def _neighbours(self, values: Flags) -> Iterator[Flags]:
        sets = self._formula.sets
        costs = self._formula.costs
        critical = sets.keep_rows(sets.count_per_row(values[sets.items]) == 1)
        holders = critical.items[values[critical.items]].astype(np.int64)
        pairs, counts = np.unique(holders[critical.owners()] << 32 | critical.items, return_counts=True)
        old = pairs >> 32
        new = pairs & 0xFFFFFFFF
        is_swap = (
            (counts == np.bincount(holders, minlength=len(costs))[old]) & (old != new) & (costs[old] == costs[new])
        )
        for pair in zip(old[is_swap].tolist(), new[is_swap].tolist(), strict=True):
            other = values.copy()
            other[pair[0]] = False
            other[pair[1]] = True
            if (key := np.packbits(other).tobytes()) not in self._seen:
                self._seen.add(key)
                self._pending.append(other)
                yield other
