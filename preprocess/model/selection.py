"""Instances whose solution is a selection of labelled things: covers, cliques, and 0-1 linear models."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InvalidSolutionError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Units
from portfolio.preprocess.model.wording import counted
from portfolio.preprocess.native.arrays import Array, Flags, Longs, flags

_MOST_SHOWN = 11  # literals, in a message


class Selection(Instance):
    """The formula's first variables are the user's choices, of which those that are `flipped` mean "not chosen".

    `complete` gives the cheapest values of any further variables.
    """

    first_priced = 0  # the variable whose cost is the first of the user's weights

    def __init__(
        self,
        problem: str,
        formula: Formula,
        names: Names | None = None,
        units: Units = Instance.units,
        flipped: Flags | None = None,
        complete: Callable[[Flags], Flags] | None = None,
    ) -> None:
        self.problem = problem
        self.formula = formula
        self.units = units
        self._complete = complete
        self.names = names or Names(formula.num_variables)
        self.flipped = flags(self.names.count) if flipped is None else flipped

    def summary(self) -> str:
        rows = self.formula.num_clauses + self.formula.linear.num_rows
        return f"{counted(self.names.count, 'variable')} and {counted(rows, 'row')}"

    def preview(self, count: int) -> list[str]:
        first = self.formula.clauses.take(np.arange(min(count, self.formula.num_clauses)))
        return [f"at least one of: {self._shown(clause)}" for clause in first.to_lists()]

    def choices(self) -> Longs:
        return np.arange(self.names.count)

    def chosen(self, values: Flags) -> Flags:
        return values[: self.names.count] ^ self.flipped

    def decode(self, values: Flags) -> list[Any]:
        return self.names.take(np.flatnonzero(self.chosen(values)))

    def encode(self, solution: Iterable[Any]) -> Flags:
        chosen = flags(self.names.count)
        chosen[[self.names.number_of(label) for label in solution]] = True
        return self._values_of(chosen)

    def completed(self, chosen: Flags) -> Flags:
        """The choices, followed by the values of the further variables."""
        return np.concatenate([chosen, self._complete(chosen) if self._complete else flags(0)])

    def _values_of(self, chosen: Flags) -> Flags:
        values = self.completed(chosen)
        values[: self.names.count] ^= self.flipped
        return values

    def guesses(self) -> list[Flags]:
        return [self._values_of(flags(self.names.count, is_chosen)) for is_chosen in (False, True)]

    def evaluate(self, values: Flags) -> int:
        chosen = self.chosen(values)
        values = self._values_of(chosen)
        if not self.formula.is_solution(values):
            raise InvalidSolutionError(self.fault(chosen) or self._broken_row(values))
        if fault := self.lazy_fault(chosen):
            raise InvalidSolutionError(fault)
        return self.formula.cost_of(values)

    def paid(self, values: Flags) -> Array:
        assert self.units.rounding
        priced = self._values_of(self.chosen(values))[self.first_priced :]
        return np.flatnonzero(priced[: len(self.units.rounding.weights)])

    def repriced(self, costs: Longs, units: Units) -> Instance:
        twin = copy.copy(self)
        twin.units = units
        twin.formula = replace(self.formula, costs=self.formula.costs.copy())
        twin.formula.costs[self.first_priced : self.first_priced + len(costs)] = costs
        twin.lazy = self.lazy and self.lazy.repriced(costs)
        return twin

    def lazy_fault(self, chosen: Flags) -> str | None:
        """What is wrong with a solution of the formula that misses a lazy set, if we can tell."""
        return None

    def fault(self, chosen: Flags) -> str | None:
        """What is wrong with a selection that is no solution, in the terms of its problem."""
        return None

    def _broken_row(self, values: Flags) -> str:
        formula = self.formula
        if len(broken := np.flatnonzero(~formula.satisfied(values))):
            return f"none of these holds: {self._shown(formula.clauses.take(broken[:1]).items.tolist())}"
        literals = formula.linear.literals.take(np.flatnonzero(~formula.linear.satisfied(values))[:1]).items
        return f"the row on {self._shown(literals.tolist())} is broken"

    def _shown(self, literals: list[int]) -> str:
        own = [literal for literal in literals[:_MOST_SHOWN] if abs(literal) <= self.names.count]
        labels = self.names.take([abs(literal) - 1 for literal in own])
        signs = ("" if (literal > 0) != self.flipped[abs(literal) - 1] else "not " for literal in own)
        shown = ", ".join(f"{sign}{label!r}" for sign, label in zip(signs, labels, strict=True))
        return f"{shown}, ..." if len(literals) > _MOST_SHOWN else shown
