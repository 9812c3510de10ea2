"""The whole numbers that each variable of a linear model need take, for some optimum to be among them.

A continuous variable counts as an integer if rounding it can do no harm. Missing bounds follow from the rows, or from
the objective: a variable that costs need never be higher than its rows can ask for.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Inexact, Number, to_number
from portfolio.preprocess.problems.row_table import StatedRows

Exact = int | Fraction
Bound = Exact | float  # a float is infinite
_INFINITE = 10**20  # as in SCIP, CPLEX and Gurobi
_MOST_ROUNDS = 30
_WIDEST = 1 << 40
_FLOAT_SLACK = Fraction(1, 10**9)  # relative; a row of inexact floats may be missed by less than this


class Variable(NamedTuple):
    lower: Bound
    upper: Bound
    is_integer: bool


class _AtLeast(NamedTuple):
    terms: dict[int, Exact]
    limit: Exact
    slack: Exact  # on the limit, where its numbers are inexact


def exact(number: Number) -> Exact:
    numerator, denominator = number.as_integer_ratio()
    return numerator if denominator == 1 else Fraction(numerator, denominator)


def to_bound(number: object) -> Bound:
    """Return a variable's bound. One of 1e20 or more is infinite."""
    if isinstance(number, float) and math.isinf(number):
        return number
    bound = exact(to_number(number, "bound"))
    return bound if -_INFINITE < bound < _INFINITE else math.inf if bound > 0 else -math.inf


def within_own_rows(variables: Sequence[Variable], rows: StatedRows) -> list[Variable]:
    """Return the variables under the rows that name one alone. Pyomo writes a constant so, as a variable fixed at 1."""
    narrowed = list(variables)
    for row in np.flatnonzero(rows.literals.sizes() == 1).tolist():
        start = rows.literals.offsets[row]
        column = int(rows.literals.items[start]) - 1
        if coefficient := Fraction(rows.numbers[rows.coefficients[start]]):
            limit = exact(Fraction(rows.numbers[rows.limits[row]]) / coefficient)
            sign = rows.signs[row] if coefficient > 0 else -rows.signs[row]
            lower, upper, is_integer = narrowed[column]
            bounds = max(lower, limit) if sign >= 0 else lower, min(upper, limit) if sign <= 0 else upper
            narrowed[column] = Variable(*bounds, is_integer)
    return narrowed


class Domains:
    """Raises `InputError`, with the name of a variable that may be fractional or has no bound."""

    def __init__(
        self, names: Sequence[Hashable], variables: Sequence[Variable], costs: Sequence[Exact], rows: StatedRows
    ) -> None:
        """The costs are minimised."""
        self._names = names
        self._costs = costs
        self.lower: list[Bound] = [variable.lower for variable in variables]
        self.upper: list[Bound] = [variable.upper for variable in variables]
        self.omits_dearer = False  # solutions of the model lie outside the domains
        self.omits_optima = False  # and some of those may be optimal
        is_open = [not each.is_integer or each.upper - each.lower > 1 for each in variables]
        self._rows = list(_at_least_rows(rows, np.array(is_open, bool)))
        self._rows_of: list[list[_AtLeast]] = [[] for _ in variables]
        for row in self._rows:
            for variable in row.terms:
                self._rows_of[variable].append(row)
        continuous = [number for number, each in enumerate(variables) if not each.is_integer]
        self._constants = {number for number in continuous if self.lower[number] == self.upper[number]}
        self._require_whole({number for number in continuous if self.lower[number] < self.upper[number]})
        for number in set(range(len(variables))) - self._constants:
            self.lower[number] = _rounded_up(self.lower[number])
            self.upper[number] = -_rounded_up(-self.upper[number])
        self._require_bounds()

    def _require_whole(self, pending: set[int]) -> None:
        """Show that some optimum has whole values. They can be rounded in the order in which they are shown."""
        self.omits_dearer = self.omits_optima = bool(pending)
        for _ in range(_MOST_ROUNDS):
            before = len(pending)
            for variable in sorted(pending):
                if self._may_round(variable, 1, pending) or self._may_round(variable, -1, pending):
                    pending.remove(variable)
            if len(pending) == before:
                break
        if (culprit := self._first_outside_an_assignment(pending)) is not None:
            advice = "continuous variables are supported only where rounding them is shown to do no harm"
            raise InputError(f"the variable {self._names[culprit]!r} is continuous, and may be fractional; {advice}")

    def _may_round(self, variable: int, direction: int, pending: set[int]) -> bool:
        """Return whether going that way costs nothing, and all that can stop the variable does so at a whole number."""
        bound = self.upper[variable] if direction > 0 else self.lower[variable]
        stops = (row for row in self._rows_of[variable] if row.terms[variable] * direction < 0)
        return (
            self._costs[variable] * direction <= 0
            and _is_whole(bound)
            and all(
                all(other == variable or other not in pending for other in row.terms)
                and self._is_multiple(row, row.terms[variable])
                for row in stops
            )
        )

    def _is_multiple(self, row: _AtLeast, unit: Exact) -> bool:
        """Return whether the row's coefficients, and its limit less its constants, are multiples of the unit."""
        fixed = sum(each * self.lower[variable] for variable, each in row.terms.items() if variable in self._constants)
        others = (each for variable, each in row.terms.items() if variable not in self._constants)
        return (row.limit - fixed) % unit == 0 and all(each % unit == 0 for each in others)

    def _first_outside_an_assignment(self, pending: set[int]) -> int | None:
        """Variables that each share at most one sum with each other, and count 1 in it, are whole at every vertex."""
        groups: dict[int, frozenset[int]] = {}
        for row in self._rows if pending else ():
            if members := frozenset(pending & row.terms.keys()):
                units = {_size(row.terms[variable]) for variable in members}
                signs = {row.terms[variable] > 0 for variable in members}
                is_shared = len(members) > 1 and any(groups.setdefault(each, members) != members for each in members)
                if is_shared or len(units) > 1 or len(signs) > 1 or not self._is_multiple(row, units.pop()):
                    return min(members)
        return min((each for each in pending if not _is_whole(self.lower[each], self.upper[each])), default=None)

    def _require_bounds(self) -> None:
        for _ in range(_MOST_ROUNDS):
            before = list(self.lower), list(self.upper)
            for row in self._rows:
                self._propagate(row)
            self._cut_needless()
            if before == (self.lower, self.upper):
                break
        if any(lower > upper for lower, upper in zip(self.lower, self.upper, strict=True)):
            self.lower = [1] * len(self.lower)  # the model has no solution
            self.upper = [0] * len(self.lower)
        for name, lower, upper in zip(self._names, self.lower, self.upper, strict=True):
            if upper - lower >= _WIDEST:
                side = "lower" if lower < -_WIDEST // 2 else "upper"
                raise InputError(
                    f"the variable {name!r} needs a bound: no {side} one below 2^40 follows from the model"
                )

    def _others(self, row: _AtLeast, direction: int) -> dict[int, Bound]:
        """Return, per variable, the most that the row's other terms can come to; or with -1, the least."""
        ends = {
            variable: each * (self.upper if each * direction > 0 else self.lower)[variable]
            for variable, each in row.terms.items()
        }
        endless = [variable for variable, end in ends.items() if isinstance(end, float)]
        total = sum(end for end in ends.values() if not isinstance(end, float))
        if not endless:
            return {variable: total - end for variable, end in ends.items()}
        return {variable: total if endless == [variable] else direction * math.inf for variable in ends}

    def _propagate(self, row: _AtLeast) -> None:
        for variable, others in self._others(row, 1).items():
            if not isinstance(others, float) and variable not in self._constants:
                coefficient = row.terms[variable]
                steps = -((others + row.slack - row.limit) // _size(coefficient))
                if coefficient > 0:
                    self.lower[variable] = max(self.lower[variable], steps)
                else:
                    self.upper[variable] = min(self.upper[variable], -steps)

    def _cut_needless(self) -> None:
        """A variable that costs need not go further than any of its rows could ask of it."""
        highest = list(self.lower)
        lowest = list(self.upper)
        for row in self._rows:
            for variable, others in self._others(row, -1).items():
                coefficient = row.terms[variable]
                steps = math.inf if isinstance(others, float) else -((others - row.limit) // _size(coefficient))
                if coefficient > 0:
                    highest[variable] = max(highest[variable], steps)
                else:
                    lowest[variable] = min(lowest[variable], -steps)
        for variable, cost in enumerate(self._costs):
            lower, upper = self.lower[variable], self.upper[variable]
            if upper - lower <= 1:  # its rows were not all looked at
                continue
            if cost >= 0 and -math.inf < highest[variable] < upper:
                self.upper[variable] = highest[variable]
            elif cost <= 0 and lower < lowest[variable] < math.inf:
                self.lower[variable] = lowest[variable]
            elif not cost and not self._rows_of[variable]:
                self.lower[variable] = self.upper[variable] = max(lower, min(upper, 0))
            else:
                continue
            self.omits_dearer = True
            self.omits_optima |= not cost


def _at_least_rows(rows: StatedRows, is_open: np.ndarray) -> Iterable[_AtLeast]:
    """Yield the rows that have an open variable, and an equation as two."""
    offsets, literals = rows.literals
    numbers = {code: exact(rows.numbers[code]) for code in np.union1d(rows.coefficients, rows.limits).tolist()}
    inexact = {code for code in numbers if isinstance(rows.numbers[code], Inexact)}
    for row in np.flatnonzero(rows.literals.count_per_row(is_open[literals - 1])).tolist():
        entries = slice(offsets[row], offsets[row + 1])
        codes = rows.coefficients[entries].tolist()
        terms: dict[int, Exact] = {}
        for literal, code in zip(literals[entries].tolist(), codes, strict=True):
            terms[literal - 1] = terms.get(literal - 1, 0) + numbers[code]
        limit = numbers[rows.limits[row]]
        is_exact = inexact.isdisjoint([*codes, rows.limits[row]])
        slack = 0 if is_exact else _FLOAT_SLACK * sum(map(_size, [limit, *terms.values()]))
        for sign in (1, -1):
            if rows.signs[row] != -sign and sign * limit > -(_INFINITE**2):
                yield _AtLeast({variable: sign * each for variable, each in terms.items() if each}, sign * limit, slack)


def _size(number: Exact) -> Exact:
    return max(number, -number)


def _is_whole(*bounds: Bound) -> bool:
    return all(isinstance(bound, float) or bound % 1 == 0 for bound in bounds)


def _rounded_up(bound: Bound) -> Bound:
    return bound if isinstance(bound, float) else math.ceil(bound)
