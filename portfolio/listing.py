"""The cheapest solutions, in order. A clause on the instance as read rules each out, so no reduction loses one."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import to_decimal
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.hosts import Site
from portfolio.rerun import Rerun
from portfolio.result import Result


class Listing:
    """The solutions after an optimal one, which `result` holds."""

    def __init__(self, instance: Instance, result: Result, options: Options) -> None:
        self._instance, self._result, self._options = instance, result, options
        self._found: list[tuple[int, Flags]] = []
        self._is_complete = result.status == "infeasible"
        self._warnings: list[str] = []
        if result.solution is not None:
            values = instance.encode(result.solution)
            self._found.append((instance.evaluate(values), values))

    def run(self, site: Site, deadline: Deadline) -> None:
        if self._result.status != "optimal":
            return
        instance, (optimum, first) = self._instance, self._found[0]
        within = Fraction(to_decimal(self._options.within or 0)) * Fraction(10) ** instance.units.places
        most = min(optimum + math.floor(within), instance.cost_limit - 1)
        wanted = math.inf if self._options.solutions == "all" else int(self._options.solutions or 1)
        search, seen = Rerun(instance.formula, optimum), {first.tobytes()}
        swaps, blocked = _Swaps(instance, seen), 0
        swaps.add(first)
        while len(self._found) <= wanted and not deadline.passed():
            if (values := next(swaps, None)) is None:
                for cost, known in self._found[blocked:]:
                    search.add_clause(self._other_than(known, most - cost))
                blocked = len(self._found)
                # Whether there is one more than were asked for is not worth a race.
                best = search.minimum(self._options, site if len(self._found) < wanted else None, deadline, most=most)
                if not best.is_closed or best.solution is None:
                    self._is_complete = best.is_closed
                    break
                seen.add((values := best.solution).tobytes())
                swaps.add(values)
            self._found.append((instance.evaluate(values), values))
        self._found, self._warnings = (
            list(islice(self._found, None if wanted == math.inf else int(wanted))),
            search.warnings,
        )

    def _other_than(self, values: Flags, slack: int) -> list[int]:
        """In a cover, one more element leaves a solution a solution; if that is too dear, it need not be named."""
        formula, choices = self._instance.formula, self._instance.choices()
        if formula.is_cover and len(choices) == formula.num_variables:
            choices = choices[values | (formula.costs <= min(slack, int(formula.costs.max(initial=0))))]
        return list(np.where(values[choices], -1 - choices, 1 + choices).tolist())

    def result(self) -> Result:
        instance, found = self._instance, list(self._found)
        return replace(
            self._result,
            solutions=[instance.decode(values) for _, values in found],
            solution_costs=[instance.units.to_user(cost) for cost, _ in found],
            solutions_complete=self._is_complete,
            warnings=(*self._result.warnings, *self._warnings),
        )


class _Swaps(Iterator[Flags]):
    """Of a cover's solutions, the unseen ones that exchanging an element for one of equal cost leads to."""

    def __init__(self, instance: Instance, seen: set[bytes]) -> None:
        self._formula, self._seen = instance.formula, seen
        self._applies = instance.formula.is_cover and len(instance.choices()) == instance.formula.num_variables
        self._pending: deque[Flags] = deque()
        self._ready: Iterator[Flags] = iter(())

    def add(self, values: Flags) -> None:
        if self._applies:
            self._pending.append(values)

    def __next__(self) -> Flags:
        while (values := next(self._ready, None)) is None:
            if not self._pending:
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
            if (key := other.tobytes()) not in self._seen:
                self._seen.add(key)
                self._pending.append(other)
                yield other
