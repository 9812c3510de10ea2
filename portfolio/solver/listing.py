"""The cheapest solutions, in order. A clause on the instance as read rules each out, so no reduction loses one."""

import copy
import heapq
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.resources import Resources
from portfolio.result import Result, changed
from portfolio.solver.background import has_reached_limit
from portfolio.solver.journal import Journal
from portfolio.solver.solver import Solver


class Listing:
    """The solutions after the optimal one that a journal has followed."""

    def __init__(self, journal: Journal) -> None:
        assert journal.instance
        self._journal = journal
        self._instance = journal.instance
        self._result = journal.result()
        self._listed: list[list[Any]] = []
        self._costs: list[Cost] = []
        self._unblocked: deque[tuple[int, Flags]] = deque()  # found, but not yet ruled out by a clause
        self._waiting: list[tuple[Fraction, int, Flags]] = []  # a heap, by price, of those that rounding may misorder
        self._arrivals = count()
        self._violations: dict[str, Fraction] = {}
        self._is_complete = self._result.status == "infeasible"

    def run(self, solver: Solver, resources: Resources) -> None:
        """The solver is the one that found the first solution."""
        if self._result.solution is None:
            return
        first = self._instance.encode(self._result.solution)
        self._append(first)
        if self._result.status == "optimal":
            solver.report_to(self._journal.inner())
            solver.is_good_enough = lambda ledger: False
            self._list(first, solver, resources)

    def _append(self, values: Flags) -> None:
        """Each is put in the user's terms at once, so that stopping takes no time however long the list is."""
        instance = self._instance
        for name, violation in instance.violations(values).items():
            self._violations[name] = max(violation, self._violations.get(name, violation))
        self._costs.append(instance.cost_of(values))
        self._listed.append(instance.decode(values))
        for observer in self._journal.observers:
            observer.listed(self._costs[-1], self._listed[-1])

    def _list(self, first: Flags, solver: Solver, resources: Resources) -> None:
        instance = self._instance
        options = resources.options
        most_price = self._price(first, with_tolerance=True) + Fraction(to_number(options.within or 0))
        cutoff = min(instance.units.most_cost(most_price), instance.cost_limit - 1)
        wanted = math.inf if options.solutions == "all" else options.solutions
        swaps = _Swaps(instance, resources.deadline)
        swaps.add(first)
        self._unblocked.append((instance.evaluate(first), first))
        while not has_reached_limit(resources, self._journal):
            has_enough = len(self._listed) >= wanted
            if (values := next(swaps, None)) is None:
                while self._unblocked:
                    if has_reached_limit(resources, self._journal):
                        return
                    cost, known = self._unblocked.popleft()
                    solver.add_clause(self._other_than(known, cutoff - cost))
                # Whether there is one more than were asked for is not worth a race.
                status, values, _ = solver.solve(resources, cutoff=cutoff, may_race=not has_enough)
                if solver.ledger.lower > cutoff:
                    self._release(instance.cost_limit, wanted)
                    self._is_complete = not self._waiting
                    return
                if status != "optimal" or values is None:
                    return
                swaps.add(values)
            if has_enough:
                return
            self._take(values, most_price, wanted)

    def _price(self, values: Flags, with_tolerance: bool = False) -> Fraction:
        """Return the total of the unrounded weights that a solution pays."""
        instance = self._instance
        if (rounding := instance.units.rounding) is None:
            return instance.evaluate(values) / instance.units.scale
        paid = instance.paid(values)
        return rounding.price(paid) + (rounding.tolerance(paid) if with_tolerance else 0)

    def _take(self, values: Flags, most_price: Fraction, wanted: float) -> None:
        """No solution that is still to be found has a lower cost than this one, though it may be cheaper unrounded."""
        instance = self._instance
        cost = instance.evaluate(values)
        self._unblocked.append((cost, values))
        if not instance.units.rounding:
            self._append(values)
            return
        if (price := self._price(values)) <= most_price and instance.holds_unrounded(values):
            heapq.heappush(self._waiting, (price, next(self._arrivals), values))
        self._release(cost, wanted)

    def _release(self, bound: int, wanted: float) -> None:
        """List the waiting solutions that nothing of this rounded cost or more can come before."""
        instance = self._instance
        while self._waiting and len(self._listed) < wanted:
            if bound < instance.cost_limit and not instance.survives_rounding(self._waiting[0][2], bound):
                return
            self._append(heapq.heappop(self._waiting)[2])

    def _other_than(self, values: Flags, slack: int) -> list[int]:
        """In a cover, one more element leaves a solution a solution; if that is too dear, it need not be named."""
        formula = self._instance.formula
        choices = self._instance.choices()
        if formula.is_cover and len(choices) == formula.num_variables:
            choices = choices[values | (formula.costs <= min(slack, int(formula.costs.max(initial=0))))]
        return list(np.where(values[choices], -1 - choices, 1 + choices).tolist())

    def result(self) -> Result:
        journal = self._journal
        warnings = (*self._result.warnings, *journal.warnings, *violation_warnings(self._violations))
        return changed(
            self._result,
            seconds=journal.seconds,
            engines=tuple(map(copy.copy, journal.records.values())),
            solutions=self._listed,
            solution_costs=self._costs[: len(self._listed)],
            solutions_complete=self._is_complete,
            warnings=tuple(dict.fromkeys(warnings)),
        )


class _Swaps(Iterator[Flags]):
    """Of a cover's solutions, the unseen ones that exchanging an element for one of equal cost leads to."""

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
