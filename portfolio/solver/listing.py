"""The cheapest solutions, in order. A clause on the instance as read rules each out, so no reduction loses one."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.memory import MemoryDeadline
from portfolio.race.resources import Resources
from portfolio.result import Result, changed
from portfolio.solver.journal import Journal, Observer
from portfolio.solver.solver import Solver


class Listing:
    """The solutions after an optimal one, which `result` holds."""

    def __init__(self, instance: Instance, result: Result, observers: Sequence[Observer]) -> None:
        self._instance = instance
        self._result = result
        self._observers = observers
        self._listed: list[list[Any]] = []
        self._costs: list[Cost] = []
        self._unblocked: deque[tuple[int, Flags]] = deque()  # listed, but not yet ruled out by a clause
        self._violations: dict[str, Fraction] = {}
        self._is_complete = result.status == "infeasible"
        self._warnings: list[str] = []
        if result.solution is not None:
            self._append(instance.encode(result.solution))

    def _append(self, values: Flags) -> None:
        """Each is put in the user's terms at once, so that stopping takes no time however long the list is."""
        instance = self._instance
        cost = instance.evaluate(values)
        self._unblocked.append((cost, values))
        for name, violation in instance.violations(values).items():
            self._violations[name] = max(violation, self._violations.get(name, violation))
        self._costs.append(instance.units.to_user(cost))
        self._listed.append(instance.decode(values))
        for observer in self._observers:
            observer.listed(self._costs[-1], self._listed[-1])

    def run(self, solver: Solver, resources: Resources) -> None:
        """The solver is the one that found the first solution."""
        if self._result.status != "optimal":
            return
        solver.report_to(Journal(resources.started))
        self._warnings = solver.journal.warnings
        deadline = MemoryDeadline(resources.memory, resources.deadline)
        self._list(solver, replace(resources, deadline=deadline))
        if deadline.is_out_of_memory and not self._is_complete:
            self._warnings.append("the memory limit was reached while listing solutions")

    def _list(self, solver: Solver, resources: Resources) -> None:
        options = resources.options
        deadline = resources.deadline
        optimum, first = self._unblocked[0]
        within = Fraction(to_number(options.within or 0)) * self._instance.units.scale
        cutoff = min(optimum + math.floor(within), self._instance.cost_limit - 1)
        wanted = math.inf if options.solutions == "all" else options.solutions
        swaps = _Swaps(self._instance, deadline)
        swaps.add(first)
        while not deadline.passed():
            has_enough = len(self._listed) >= wanted
            if (values := next(swaps, None)) is None:
                while self._unblocked and not deadline.passed():
                    cost, known = self._unblocked.popleft()
                    solver.add_clause(self._other_than(known, cutoff - cost))
                if deadline.passed():
                    return
                # Whether there is one more than were asked for is not worth a race.
                status, values, _ = solver.solve(resources, cutoff=cutoff, may_race=not has_enough)
                self._is_complete = solver.ledger.lower > cutoff
                if self._is_complete or status != "optimal" or values is None:
                    return
                swaps.add(values)
            if has_enough:
                return
            self._append(values)

    def _other_than(self, values: Flags, slack: int) -> list[int]:
        """In a cover, one more element leaves a solution a solution; if that is too dear, it need not be named."""
        formula = self._instance.formula
        choices = self._instance.choices()
        if formula.is_cover and len(choices) == formula.num_variables:
            choices = choices[values | (formula.costs <= min(slack, int(formula.costs.max(initial=0))))]
        return list(np.where(values[choices], -1 - choices, 1 + choices).tolist())

    def result(self, seconds: float) -> Result:
        warnings = (*self._result.warnings, *self._warnings, *violation_warnings(self._violations))
        return changed(
            self._result,
            seconds=seconds,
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
