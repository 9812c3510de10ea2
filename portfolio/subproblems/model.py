"""The model that a solver holds: a formula, and the clauses, variables and objective that it has gained since."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Longs, Rows


class Model:
    """Adding a clause takes time in proportion to the clause, however large the model is."""

    def __init__(self, base: Formula, instance: Instance | None = None) -> None:
        """`instance`, if any, is the input as it was read, and `base` is its formula."""
        self.base = base  # with the current costs, and without the added clauses
        self.is_changed = instance is None
        self.is_cover = base.is_cover
        self.cost_limit = instance.cost_limit if instance else base.worst_cost + 1  # a solution costs less
        self._instance = instance
        self._has_own_objective = instance is None
        self._literals = array("q")
        self._offsets = array("q", [0])
        self._has_empty_clause = False
        self._formula: Formula | None = base  # built when it is wanted

    @staticmethod
    def of(instance: Instance) -> "Model":
        return Model(instance.formula, instance)

    def copy(self) -> "Model":
        twin = Model(self.formula, self._instance)
        twin.is_changed = self.is_changed
        twin.cost_limit = self.cost_limit
        twin._has_own_objective = self._has_own_objective
        return twin

    @property
    def has_instance(self) -> bool:
        return self._instance is not None

    @property
    def num_added(self) -> int:
        return len(self._offsets) - 1

    def add_clause(self, clause: Sequence[int]) -> None:
        self._literals.extend(clause)
        self._offsets.append(len(self._literals))
        self._has_empty_clause |= not clause
        self.is_cover = self.is_cover and min(clause, default=1) > 0
        self._formula = None
        self.is_changed = True

    def set_base(self, formula: Formula) -> None:
        """Replace the formula by one with the same costs, which has all the clauses so far among its own."""
        self.base = self._formula = formula
        self.is_changed = True
        self.is_cover = formula.is_cover
        self._literals = array("q")
        self._offsets = array("q", [0])
        self._has_empty_clause = False

    def added_clauses(self, first: int) -> Iterator[list[int]]:
        for number in range(first, self.num_added):
            yield self._literals[self._offsets[number] : self._offsets[number + 1]].tolist()

    def set_costs(self, costs: Longs, constant: int) -> None:
        """With more costs than variables, the model gains variables. It is then no longer the instance's."""
        if len(costs) > self.base.num_variables:
            self._instance = None
        self.base = replace(self.base, costs=costs, constant=constant)
        self._formula = None
        self.cost_limit = self.base.worst_cost + 1
        self.is_changed = True
        self._has_own_objective = True

    @property
    def formula(self) -> Formula:
        """The base with the added clauses. Tautologies are left out."""
        if self._formula is None:
            offsets = np.array(self._offsets)
            added = Formula.from_clauses(Rows(offsets, np.array(self._literals, np.int32)), self.base.costs)
            self._formula = replace(self.base, clauses=self.base.clauses.followed_by(added.clauses))
        return self._formula

    def as_instance(self) -> Instance:
        """Return what a race needs. An unchanged model keeps its structure, such as a weighted CSP's tables."""
        return Selection("linear", self.formula) if self.is_changed or not self._instance else self._instance

    def is_solution(self, values: Flags) -> bool:
        if (self.base.num_clauses or self.base.linear.num_rows) and not self.base.is_solution(values):
            return False
        if self._has_empty_clause or not self.num_added:
            return not self._has_empty_clause
        truth = np.concatenate([[False], values, ~values[::-1]])  # a negative literal counts from the end
        is_true = truth[np.frombuffer(self._literals, np.int64)]
        return bool(np.logical_or.reduceat(is_true, np.frombuffer(self._offsets, np.int64)[:-1]).all())

    def evaluate(self, values: Flags) -> int:
        """Check a solution against the input as it was read, and return its cost, which may be less by that."""
        cost_as_read = None if self._instance is None else self._instance.evaluate(values)
        return self.base.cost_of(values) if cost_as_read is None or self._has_own_objective else cost_as_read
