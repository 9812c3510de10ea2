"""A channel that lives in one process, and the tally that turns claims about subtrees into a bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from portfolio.engines.protocol import WHOLE, Best, Subtree
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags

_MOST_SUBTREES = 1 << 20
_MOST_TREES = 64  # a team works on one tree at a time, so the one that was claimed longest ago is forgotten


class SubtreeTally:
    """A subtree is the union of two subtrees of a total twice as large, so claims of different sizes add up.

    Claims add up only within one layout: copies that found different nodes at the top have not searched one tree.
    """

    def __init__(self) -> None:
        self._claimed: dict[tuple[int, int, int], Flags] = {}  # by bound, layout and the total's odd part

    def completes(self, bound: int, subtree: Subtree) -> bool:
        """Record the claim, and return whether the bound is now claimed for the whole tree."""
        number, total, layout = subtree
        if total == 1:
            return True
        if not 1 < total <= _MOST_SUBTREES:
            return False
        key = bound, layout, total // (total & -total)
        claimed = self._claimed.pop(key, flags(total))
        claimed = np.tile(claimed, max(1, total // len(claimed)))
        claimed[number % total :: total] = True
        self._claimed[key] = claimed
        if len(self._claimed) > _MOST_TREES:
            del self._claimed[next(iter(self._claimed))]
        return bool(claimed.all())


class MemoryChannel:
    """Keeps the best bounds and solution of one formula, and trusts what it is told."""

    def __init__(self, formula: Formula, solution: Flags | None = None) -> None:
        self.formula = formula
        self.lower = formula.constant
        self.upper = formula.worst_cost + 1 if solution is None else formula.cost_of(solution)
        self.solution = solution
        self.kept: Flags | None = None
        self._tally = SubtreeTally()
        self._notes: list[Any] = []

    def report_solution(self, values: Flags) -> None:
        cost = self.formula.cost_of(values)
        if cost < self.upper:
            self.upper = cost
            self.solution = values.copy()

    def report_bound(self, bound: int, subtree: Subtree = WHOLE) -> None:
        if self._tally.completes(bound, subtree):
            self.lower = max(self.lower, bound)

    def report_progress(self, done: float) -> None:
        pass

    def report_fixing(self, kept: Flags) -> None:
        self.kept = kept.copy()

    def best(self) -> Best:
        return Best(self.lower, self.upper, self.solution)

    def post(self, note: Any) -> None:
        self._notes.append(note)

    def notes(self) -> Sequence[Any]:
        return self._notes
