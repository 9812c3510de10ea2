"""Linear constraints as users write them, with decimal coefficients of either sign, brought to exact integers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import MAX_ROW_TOTAL
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import to_decimal
from portfolio.preprocess.native.arrays import Flags, Rows

_SIGNS = {">=": (1,), "<=": (-1,), "==": (1, -1), "=": (1, -1)}
_FLOAT_DIGITS = 15  # that every float holds; the rest is noise of its binary form


class Row(NamedTuple):
    """The coefficients of the chosen variables add up to at least the bound."""

    name: str
    variables: Sequence[int]
    coefficients: Sequence[int]
    bound: int

    def holds(self, chosen: Flags) -> bool:
        return (
            sum(each for each, taken in zip(self.coefficients, chosen[list(self.variables)], strict=True) if taken)
            >= self.bound
        )

    @property
    def is_possible(self) -> bool:
        return sum(each for each in self.coefficients if each > 0) >= self.bound


def exact(number: object, what: str) -> Fraction | int:
    return number if isinstance(number, Fraction) or type(number) is int else Fraction(to_decimal(number, what))


def integer_rows(name: str, terms: Mapping[int, Any], sense: str, limit: object) -> Iterator[Row]:
    """One row for an inequality, two for an equation. They have the same solutions as the constraint."""
    if not isinstance(sense, str) or sense not in _SIGNS:
        raise InputError(f"{name} has the sense {sense!r}; expected '<=', '>=' or '=='")
    numbers = [exact(number, f"coefficient in {name}") for number in terms.values()]
    scale = Fraction(
        math.lcm(*(number.denominator for number in numbers)), math.gcd(*(n.numerator for n in numbers)) or 1
    )
    coefficients = [int(number * scale) for number in numbers] if scale != 1 else list(map(int, numbers))
    if (total := sum(map(abs, coefficients))) > MAX_ROW_TOTAL:
        advice = f"round them to fewer than {_FLOAT_DIGITS} digits"
        raise InputError(f"as exact integers, the coefficients of {name} add up to more than 2^62; {advice}")
    for sign in _SIGNS[sense]:
        signed = [sign * each for each in coefficients]
        least = sum(each for each in signed if each < 0)
        bound = math.ceil(sign * exact(limit, f"limit of {name}") * scale)
        yield Row(name, list(terms), signed, min(max(bound, least), least + total + 1))


def side_rows(question: Question, names: Names) -> list[Row]:
    rows = [Row(f"including {label!r}", [names.number_of(label)], [1], 1) for label in question.include]
    rows += (Row(f"excluding {label!r}", [names.number_of(label)], [-1], 0) for label in question.exclude)
    for number, constraint in enumerate(question.constraints, 1):
        if not isinstance(constraint, Sequence) or len(constraint) != 3 or not hasattr(constraint[0], "items"):
            raise InputError(f"constraint {number} must be ({{label: coefficient}}, sense, limit), not {constraint!r}")
        labelled, sense, limit = constraint
        pairs = [(names.number_of(label), coefficient) for label, coefficient in labelled.items()]
        if len(terms := dict(pairs)) < len(pairs):
            raise InputError(f"constraint {number} names a label twice")
        rows += integer_rows(f"constraint {number}", terms, sense, limit)
    return rows


def with_linear_rows(formula: Formula, rows: Sequence[Row], flipped: Flags) -> Formula:
    """The rows speak of the user's choices, some of which the formula has flipped."""
    offsets, variables = Rows.from_lists([row.variables for row in rows])
    literals = Rows(offsets, np.where(flipped[variables], -1 - variables, variables + 1))
    coefficients = np.array([each for row in rows for each in row.coefficients], np.int64)
    return formula.with_rows(literals, coefficients, np.array([row.bound for row in rows], np.int64))
