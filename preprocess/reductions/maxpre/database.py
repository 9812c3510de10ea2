"""A formula that can be edited clause by clause, and the journal that carries solutions across the edits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Rows

Clause = frozenset[int]


class Truth(set[int]):
    """An assignment, as its true variables."""

    def holds(self, literal: int) -> bool:
        return (abs(literal) in self) == (literal > 0)

    def satisfies(self, clause: Iterable[int]) -> bool:
        return any(map(self.holds, clause))

    def make(self, literal: int) -> None:
        (self.add if literal > 0 else self.discard)(abs(literal))


class Edit(Protocol):
    def undo(self, truth: Truth) -> None:
        """Turn a solution from after the edit into one from before it, at no greater cost."""

    def redo(self, truth: Truth) -> None:
        """Turn a solution from before the edit into one from after it, at no greater cost."""


@dataclass(frozen=True)
class Journal:
    """The undo step of a database. Its variables count from 1."""

    edits: list[Edit]
    num_variables: int
    kept: list[int]

    def lift(self, values: Flags) -> Flags:
        truth = Truth(variable for variable, value in zip(self.kept, values.tolist(), strict=True) if value)
        for edit in reversed(self.edits):
            edit.undo(truth)
        return np.array([variable in truth for variable in range(1, self.num_variables + 1)], np.bool_)

    def project(self, values: Flags) -> Flags:
        truth = Truth((np.flatnonzero(values) + 1).tolist())
        for edit in self.edits:
            edit.redo(truth)
        return np.array([variable in truth for variable in self.kept], np.bool_)


class Database:
    def __init__(self, formula: Formula, effort: int) -> None:
        self.costs = [0, *formula.costs.tolist()]
        self.constant = formula.constant
        self.effort = effort
        self.edits: list[Edit] = []
        self.clauses: set[Clause] = set()
        self.with_literal: dict[int, set[Clause]] = defaultdict(set)
        self._touched: set[int] = set()
        self._agenda: list[int] = []
        for clause in formula.clauses.to_lists():
            self.add(frozenset(clause))

    def add(self, clause: Clause) -> None:
        self.clauses.add(clause)
        for literal in clause:
            self.with_literal[literal].add(clause)
        self._touched.update(map(abs, clause))

    def remove(self, clause: Clause) -> None:
        self.clauses.remove(clause)
        for literal in clause:
            self.with_literal[literal].remove(clause)
        self._touched.update(map(abs, clause))

    def assign(self, literal: int) -> None:
        self.constant += self.costs[literal] if literal > 0 else 0
        for clause in list(self.with_literal[literal]):
            self.remove(clause)
        for clause in list(self.with_literal[-literal]):
            self.remove(clause)
            self.add(clause - {-literal})

    def next_round(self) -> bool:
        """Put the variables whose clauses changed on the agenda. False when there is nothing to do."""
        self._agenda = sorted(self._touched, key=lambda v: (len(self.with_literal[v]) + len(self.with_literal[-v]), v))
        self._touched = set()
        return bool(self._agenda) and self.effort > 0 and frozenset() not in self.clauses

    def variables(self) -> Iterator[int]:
        """The agenda, rarest first, while the effort lasts."""
        for variable in self._agenda:
            self.effort -= 1
            if self.effort <= 0:
                return
            yield variable

    def literals(self) -> Iterator[int]:
        for variable in self.variables():
            yield from (variable, -variable)

    def living_clauses(self) -> Iterator[Clause]:
        """The clauses of the agenda, shortest first, but for those removed meanwhile."""
        clauses = {clause for literal in self.literals() for clause in self.with_literal[literal]}
        for clause in sorted(clauses, key=len):
            self.effort -= len(clause)
            if self.effort <= 0:
                return
            if clause in self.clauses:
                yield clause

    def result(self) -> tuple[Formula, Journal]:
        kept = sorted({abs(literal) for clause in self.clauses for literal in clause})
        clauses = Rows.from_lists(sorted(sorted(clause, key=abs) for clause in self.clauses))
        whole = Formula(clauses, np.array(self.costs[1:], np.int64))
        formula = whole.renumbered(np.array(kept, np.int64) - 1, clauses, self.constant)
        return formula, Journal(self.edits, len(self.costs) - 1, kept)


def resolvents(firsts: Iterable[Clause], seconds: list[Clause]) -> Iterator[Clause]:
    """The unions that are not tautologies. The pivots must be gone from the clauses already."""
    for first in firsts:
        negated = {-literal for literal in first}
        yield from (first | second for second in seconds if negated.isdisjoint(second))
