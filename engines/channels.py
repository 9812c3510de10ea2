"""A channel that lives in one process."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from portfolio.engines.protocol import Best
from portfolio.engines.subproblems import Split, SplitTree, Subproblem
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags


class MemoryChannel:
    """Keeps the best bounds and solution of one formula, and trusts what it is told."""

    def __init__(self, formula: Formula, solution: Flags | None = None) -> None:
        self.formula = formula
        self.lower = formula.constant
        self.upper = formula.worst_cost + 1 if solution is None else formula.cost_of(solution)
        self.solution = solution
        self.kept: Flags | None = None
        self.snapshot: bytes | None = None
        self._notes: list[Any] = []

    def report_solution(self, values: Flags) -> None:
        cost = self.formula.cost_of(values)
        if cost < self.upper:
            self.upper = cost
            self.solution = values.copy()

    def report_bound(self, bound: int) -> None:
        self.lower = max(self.lower, bound)

    def report_progress(self, done: float, of: float = 1.0) -> None:
        pass

    def report_fixing(self, kept: Flags) -> None:
        self.kept = kept.copy()

    def best(self) -> Best:
        return Best(self.lower, self.upper, self.solution)

    def kept_variables(self) -> Flags | None:
        return self.kept

    @cached_property
    def tree(self) -> SplitTree:
        return SplitTree(self.formula.num_variables)

    def take_subproblem(self) -> Subproblem | None:
        self.tree.release(self)  # an earlier search on this channel may have left one unfinished
        return self.tree.take(self)

    def holds_subproblem(self) -> bool:
        return self in self.tree.held

    def is_split_wanted(self) -> bool:
        return False

    def split_subproblem(self, split: Split, bound: int) -> None:
        self.tree.split(self, split, bound)

    def close_subproblem(self, bound: int) -> None:
        if (proved := self.tree.close(self, bound)) is not None:
            self.report_bound(proved)

    def save_snapshot(self, snapshot: bytes) -> None:
        self.snapshot = snapshot

    def post(self, note: Any) -> None:
        self._notes.append(note)

    def notes(self) -> Sequence[Any]:
        return self._notes
