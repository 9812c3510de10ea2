"""A PuLP problem as a 0-1 linear model, and a solution as the values of its variables."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any

import pulp

from portfolio.data.linear import linear_model
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.floats import Number, add, negated, product, to_number
from portfolio.preprocess.model.question import Named

_SENSES = {-1: "<=", 0: "==", 1: ">="}


class PulpModel:
    """Fixed variables become constants. Each other one must be an integer that its bounds or rows keep at 0 or 1."""

    def __init__(self, problem: Any) -> None:
        has_sets = problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2
        if has_sets:
            raise InputError("special ordered sets are not supported")
        self._variables = problem.variables()
        if len({variable.name for variable in self._variables}) < len(self._variables):
            raise InputError("two variables have the same name")
        held = problem.constraints
        self._constraints = list(held() if callable(held) else held.values())
        self._fixed = {each.name: each.lowBound for each in self._variables if _is_fixed(each)}
        self._free = [each for each in self._variables if each.name not in self._fixed]
        rows = list(self._rows())
        self._require_binaries(rows)
        terms, constant = self._split(problem.objective) if problem.objective is not None else ({}, 0)
        self.instance = linear_model(
            {variable.name: terms.get(variable.name, 0) for variable in self._free},
            [*rows, *self._bounds()],
            maximise=problem.sense == pulp.LpMaximize,
            constant=constant,
        )

    def _split(self, expression: Any) -> tuple[dict[str, Any], Number]:
        """Return the terms of the free variables, and the constant."""
        terms = {variable.name: coefficient for variable, coefficient in expression.items()}
        fixed = [name for name in terms if name in self._fixed]
        products = (product(to_number(terms.pop(name)), to_number(self._fixed[name])) for name in fixed)
        return terms, reduce(add, products, to_number(expression.constant))

    def _rows(self) -> Iterator[Any]:
        for number, constraint in enumerate(self._constraints, 1):
            terms, constant = self._split(constraint)
            yield Named(constraint.name or f"_C{number}", (terms, _SENSES[constraint.sense], negated(constant)))

    def _bounds(self) -> Iterator[Any]:
        """Yield the bounds that say more than "0 or 1", as rows."""
        for variable in self._free:
            lower, upper = _range_of(variable)
            if lower > 0:
                yield Named(f"the bound of {variable.name}", ({variable.name: 1}, ">=", lower))
            if upper < 1:
                yield Named(f"the bound of {variable.name}", ({variable.name: 1}, "<=", upper))

    def _require_binaries(self, rows: list[Any]) -> None:
        """Refuse a variable that could be something else, by its bounds and by the rows that name it alone."""
        ranges = {variable.name: _range_of(variable) for variable in self._free}
        for terms, sense, limit in (row.constraint for row in rows):
            if len(terms) == 1 and any(terms.values()):
                ((name, coefficient),) = terms.items()
                value = Fraction(limit) / Fraction(to_number(coefficient))
                lower, upper = ranges[name]
                is_floor = (sense == ">=") == (coefficient > 0)
                lower = max(lower, value) if is_floor or sense == "==" else lower
                upper = min(upper, value) if not is_floor or sense == "==" else upper
                ranges[name] = lower, upper
        for variable in self._free:
            lower, upper = ranges[variable.name]
            is_integer = variable.cat != pulp.LpContinuous
            if not (lower > -1 and upper < 2 if is_integer else lower == upper and lower in (0, 1)):
                raise InputError(f"the variable {variable.name!r} is not binary")

    def start(self) -> list[str] | None:
        """Return the variables whose present value is 1, if that is a solution."""
        chosen = [variable.name for variable in self._free if round(variable.varValue or 0) == 1]
        try:
            self.instance.evaluate(self.instance.encode(chosen))
        except InvalidSolutionError:
            return None
        return chosen

    def assign(self, solution: Collection[str] | None) -> None:
        """Give the variables their values, and the rows their slacks."""
        chosen = set(solution or ())
        for variable in self._variables:
            value = self._fixed.get(variable.name, float(variable.name in chosen))
            variable.varValue = None if solution is None else value
        for constraint in self._constraints:
            constraint.slack = None if solution is None else 0.0 - constraint.value()


def _range_of(variable: Any) -> tuple[Any, Any]:
    lower = -math.inf if variable.lowBound is None else variable.lowBound
    upper = math.inf if variable.upBound is None else variable.upBound
    return lower, upper


def _is_fixed(variable: Any) -> bool:
    lower, upper = _range_of(variable)
    if lower == upper and variable.cat != pulp.LpContinuous and lower % 1:
        raise InputError(f"the integer variable {variable.name!r} is fixed at a fraction")
    return bool(lower == upper)
