"""A PuLP problem as a linear model, and a solution as the values of its variables."""

from collections.abc import Iterator
from typing import Any

import pulp

from portfolio.adapters.common import as_start, linear_instance, values_in, variable_between
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import negated, to_number
from portfolio.preprocess.problems.constraints import Relation
from portfolio.result import Result

_SENSES = {-1: "<=", 0: "==", 1: ">="}


class PulpModel:
    def __init__(self, problem: Any) -> None:
        has_sets = problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2
        if has_sets:
            raise InputError("special ordered sets are not supported")
        self._variables = problem.variables()
        self._numbers = {variable.name: number for number, variable in enumerate(self._variables)}
        if len(self._numbers) < len(self._variables):
            raise InputError("two variables have the same name")
        held = problem.constraints
        self._constraints = list(held() if callable(held) else held.values())
        objective = problem.objective
        costs = {} if objective is None else self._terms(objective)
        self.instance = linear_instance(
            {
                each.name: variable_between(each.lowBound, each.upBound, each.cat != pulp.LpContinuous)
                for each in self._variables
            },
            [costs.get(number, 0) for number in range(len(self._variables))],
            self._relations(),
            constant=0 if objective is None else objective.constant,
            is_maximising=problem.sense == pulp.LpMaximize,
        )

    def _terms(self, expression: Any) -> dict[int, Any]:
        return {self._numbers[variable.name]: coefficient for variable, coefficient in expression.items()}

    def _relations(self) -> Iterator[Relation]:
        for number, constraint in enumerate(self._constraints, 1):
            name = f"constraint {constraint.name or f'_C{number}'!r}"
            limit = negated(to_number(constraint.constant))
            yield Relation(name, self._terms(constraint), _SENSES[constraint.sense], limit)

    def start(self) -> list[str] | None:
        """Return the variables' present values, if those are a solution."""
        return as_start(self.instance, {variable.name: variable.varValue for variable in self._variables})

    def assign(self, result: Result) -> None:
        """Give the variables their values, and the rows their slacks."""
        values = values_in(result)
        for variable in self._variables:
            variable.varValue = None if result.solution is None else float(values.get(variable.name, 0))
        for constraint in self._constraints:
            constraint.slack = None if result.solution is None else 0.0 - constraint.value()
