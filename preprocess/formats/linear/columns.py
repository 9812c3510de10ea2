"""What a model says of its variables. Each must be 0 or 1, by its type, its bounds, or rows that name it alone."""

import math
from fractions import Fraction

import numpy as np

from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.problems.constraints import Row
from portfolio.preprocess.problems.row_table import StatedRows

Bound = Number | float  # a float is infinite
INFINITIES = (b"inf", b"infinity")
_INFINITE = 10**20  # as in SCIP, CPLEX and Gurobi
_UNREACHABLE = 10**500


class Columns:
    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self.lower: dict[int, Bound] = {}  # 0 where none is given
        self.upper: dict[int, Bound] = {}  # infinite where none is given
        self.integral: set[int] = set()
        self._bounds: dict[bytes, Bound] = {}

    def number_of(self, name: bytes) -> int:
        return self.numbers.setdefault(name, len(self.numbers))

    def names(self) -> list[str]:
        return decoded(b"\n".join(self.numbers)).split("\n") if self.numbers else []

    def bound(self, text: bytes) -> Bound:
        if text not in self._bounds:
            self._bounds[text] = _bound(text)
        return self._bounds[text]

    def make_binary(self, column: int) -> None:
        self.integral.add(column)
        if self.upper.get(column, math.inf) > 1:
            self.upper[column] = 1
        if self.lower.get(column, 0) < 0:
            self.lower[column] = 0

    def rows_for_bounds(self, rows: StatedRows) -> list[Row]:
        """The bounds that say more than "0 or 1". Raises if a variable could be anything else."""
        names = self.names()
        implied_lower, implied_upper = _implied_bounds(rows)
        fixings = []
        for column, name in enumerate(names):
            own_lower, own_upper = self.lower.get(column, 0), self.upper.get(column, math.inf)
            is_integral = column in self.integral
            if is_integral and own_lower == 0 and own_upper == 1:
                continue
            lower = max(own_lower, implied_lower.get(column, -math.inf))
            upper = min(own_upper, implied_upper.get(column, math.inf))
            if not (lower > -1 and upper < 2 if is_integral else lower == upper and lower in (0, 1)):
                sort = "an integer beyond 0 and 1" if is_integral else "continuous"
                raise InputError(f"the variable {name!r} is {sort}, which is not supported; only 0-1 variables are")
            if own_lower > 0:
                fixings.append(Row(f"the bound of {name!r}", [column], [1], 1 if own_lower <= 1 else 2))
            if own_upper < 1:
                fixings.append(Row(f"the bound of {name!r}", [column], [-1], 0 if own_upper >= 0 else 1))
        return fixings


def to_limit(text: str, what: str = "coefficient") -> Number:
    """Return a row's number. Infinity becomes one that no sum reaches."""
    if text.lower().lstrip("+-").encode() in INFINITIES:
        return -_UNREACHABLE if text.startswith("-") else _UNREACHABLE
    return to_number(text, what)


def _bound(text: bytes) -> Bound:
    number = to_limit(text.decode(errors="replace"), "bound")
    if -_INFINITE < number < _INFINITE:
        return number
    return -math.inf if text.startswith(b"-") else math.inf


def _implied_bounds(rows: StatedRows) -> tuple[dict[int, Bound], dict[int, Bound]]:
    """Pyomo writes a constant as a continuous variable, with a row that fixes it at 1."""
    lower: dict[int, Bound] = {}
    upper: dict[int, Bound] = {}
    for row in np.flatnonzero(rows.literals.sizes() == 1).tolist():
        start = rows.literals.offsets[row]
        column, coefficient = int(rows.literals.items[start]) - 1, rows.numbers[rows.coefficients[start]]
        if coefficient:
            limit = Fraction(rows.numbers[rows.limits[row]]) / Fraction(coefficient)
            sign = rows.signs[row] if coefficient > 0 else -rows.signs[row]
            if sign >= 0:
                lower[column] = max(limit, lower.get(column, limit))
            if sign <= 0:
                upper[column] = min(limit, upper.get(column, limit))
    return lower, upper
