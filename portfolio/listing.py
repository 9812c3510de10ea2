"""The cheapest solutions, in order. A clause on the instance as read rules each out, so no reduction loses one."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.coordinator import Observer
from portfolio.race.hosts import Site
from portfolio.race.memory import MemoryDeadline, MemoryLimit
from portfolio.rerun import Rerun
from portfolio.result import Result


class Listing:
    """The solutions after an optimal one, which `result` holds."""

    def __init__(self, instance: Instance, result: Result, options: Options, observers: Sequence[Observer]) -> None:
        self._instance = instance
        self._result = result
        self._options = options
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

    def run(self, site: Site, deadline: Deadline, memory: MemoryLimit) -> None:
        if self._result.status != "optimal":
            return
        search = Rerun(self._instance.formula, self._unblocked[0][0])
        search.memory = memory
        self._warnings = search.warnings
        deadline = MemoryDeadline(memory, deadline)
        self._list(search, site, deadline)
        if deadline.is_out_of_memory and not self._is_complete:
            self._warnings.append("the memory limit was reached while listing solutions")

    def _list(self, search: Rerun, site: Site, deadline: Deadline) -> None:
        instance = self._instance
        optimum, first = self._unblocked[0]
        within = Fraction(to_number(self._options.within or 0)) * instance.units.scale
        most = min(optimum + math.floor(within), instance.cost_limit - 1)
        wanted = math.inf if self._options.solutions == "all" else self._options.solutions
        swaps = _Swaps(instance, deadline)
        swaps.add(first)
        while not deadline.passed():
            has_enough = len(self._listed) >= wanted
            if (values := next(swaps, None)) is None:
                while self._unblocked and not deadline.passed():
                    cost, known = self._unblocked.popleft()
                    search.add_clause(self._other_than(known, most - cost))
                if deadline.passed():
                    return
                # Whether there is one more than were asked for is not worth a race.
                best = search.minimum(self._options, None if has_enough else site, deadline, most=most)
                if not best.is_closed or best.solution is None:
                    self._is_complete = best.is_closed
                    return
                values = best.solution
                swaps.add(values)
            if has_enough:
                return
            self._append(values)

    def _other_than(self, values: Flags, slack: int) -> list[int]:
        """In a cover, one more element leaves a solution a solution; if that is too dear, it need not be named."""
        formula, choices = self._instance.formula, self._instance.choices()
        if formula.is_cover and len(choices) == formula.num_variables:
            choices = choices[values | (formula.costs <= min(slack, int(formula.costs.max(initial=0))))]
        return list(np.where(values[choices], -1 - choices, 1 + choices).tolist())

    def result(self) -> Result:
        warnings = (*self._result.warnings, *self._warnings, *violation_warnings(self._violations))
        return replace(
            self._result,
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
        sets, costs = self._formula.sets, self._formula.costs
        critical = sets.keep_rows(sets.count_per_row(values[sets.items]) == 1)
        holders = critical.items[values[critical.items]].astype(np.int64)
        pairs, counts = np.unique(holders[critical.owners()] << 32 | critical.items, return_counts=True)
        old, new = pairs >> 32, pairs & 0xFFFFFFFF
        is_swap = (
            (counts == np.bincount(holders, minlength=len(costs))[old]) & (old != new) & (costs[old] == costs[new])
        )
        for pair in zip(old[is_swap].tolist(), new[is_swap].tolist(), strict=True):
            other = values.copy()
            other[pair[0]], other[pair[1]] = False, True
            if (key := np.packbits(other).tobytes()) not in self._seen:
                self._seen.add(key)
                self._pending.append(other)
                yield other
