"""Linear constraints as users write them, with any rational coefficients, brought to exact integers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any, NamedTuple

from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import FLOAT_ERROR, Inexact, Number, Recognised, rounded, to_number
from portfolio.preprocess.model.question import Named, Question
from portfolio.preprocess.model.units import exact_units
from portfolio.preprocess.native.arrays import Flags

_SIGNS = {">=": (1,), "<=": (-1,), "==": (1, -1), "=": (1, -1)}
_KEPT_DIGITS = 18  # of fractions that have no usable common denominator; far finer than that error


class Relation(NamedTuple):
    """A constraint on numbered variables, in the user's own numbers."""

    name: str
    terms: Mapping[int, Any]
    sense: str
    limit: Any


class Stated(NamedTuple):
    """A row's numbers as the user gave them: `sign` times the sum is at least `sign` times the limit."""

    coefficients: Sequence[Number]
    limit: Number
    sign: int


class Row(NamedTuple):
    """The coefficients of the chosen variables add up to at least the bound."""

    name: str
    variables: Sequence[int]
    coefficients: Sequence[int]
    bound: int
    stated: Stated | None = None  # if the bound allows for the error of floats

    def activity(self, chosen: Flags) -> int:
        return sum(compress(self.coefficients, chosen[list(self.variables)].tolist()))

    def holds(self, chosen: Flags) -> bool:
        return self.activity(chosen) >= self.bound

    def violation(self, chosen: Flags) -> Fraction:
        """By how much a selection that `holds` misses the row as it was stated."""
        if self.stated is None:
            return Fraction(0)
        terms = compress(self.stated.coefficients, chosen[list(self.variables)].tolist())
        total = sum((Fraction(term) for term in terms), Fraction(0))
        return max(Fraction(0), self.stated.sign * (Fraction(self.stated.limit) - total))

    @property
    def is_possible(self) -> bool:
        return sum(each for each in self.coefficients if each > 0) >= self.bound


def integer_rows(name: str, terms: Mapping[int, Any], sense: str, limit: object) -> Iterator[Row]:
    """One row for an inequality, two for an equation. They have every solution of the constraint.

    They have no other, unless some of its numbers are inexact floats: a sum may then miss the limit by their error.
    """
    signs = signs_of(name, sense)
    what = f"coefficient in {name}"
    stated = [to_number(number, what) for number in terms.values()]
    limit = to_number(limit, f"limit of {name}")
    numbers = stated
    if not {Fraction, Recognised}.isdisjoint(map(type, stated)) and exact_units(stated) is None:
        numbers = [Inexact(rounded(each, _KEPT_DIGITS)) if isinstance(each, Fraction) else each for each in stated]
    coefficients, scale = _least_integers(numbers)
    scaled_limit = limit if scale == 1 and isinstance(limit, int) else Fraction(limit) * scale
    tolerance = _tolerance([*numbers, limit], [*coefficients, -scaled_limit])
    for sign in signs:
        signed = [sign * each for each in coefficients]
        least = sum(each for each in signed if each < 0)
        most = sum(signed) - least
        bound = min(max(math.ceil(sign * scaled_limit - tolerance), least), most + 1)
        yield Row(name, list(terms), signed, bound, Stated(stated, limit, sign) if tolerance else None)


def signs_of(name: str, sense: object) -> tuple[int, ...]:
    """Return 1 for "at least", -1 for "at most", or both."""
    if not isinstance(sense, str) or sense not in _SIGNS:
        raise InputError(f"{name} has the sense {sense!r}; expected '<=', '>=' or '=='")
    return _SIGNS[sense]


def _least_integers(numbers: Sequence[Number]) -> tuple[list[int], Fraction | int]:
    """Integers in the same proportions and with no common factor, and what the numbers were multiplied by."""
    ratios = [number.as_integer_ratio() for number in numbers]
    multiple = math.lcm(*{denominator for _, denominator in ratios})
    factor = math.gcd(*(numerator for numerator, _ in ratios)) or 1
    integers = [numerator // factor * (multiple // denominator) for numerator, denominator in ratios]
    return integers, 1 if multiple == factor else Fraction(multiple, factor)


def _tolerance(numbers: Sequence[Number], scaled: Sequence[Fraction | int]) -> Fraction | int:
    """The error that inexact numbers can put into a sum near zero. Its positive terms then match its negative ones."""
    if Inexact not in map(type, numbers):
        return 0
    inexact = sum(max(each, -each) for number, each in zip(numbers, scaled, strict=True) if isinstance(number, Inexact))
    positive = sum(each for each in scaled if each > 0)
    negative = positive - sum(scaled)
    return FLOAT_ERROR * min(inexact, positive, negative)


def side_rows(question: Question, names: Names) -> list[Row]:
    rows = [Row(f"including {label!r}", [names.number_of(label)], [1], 1) for label in question.include]
    rows += (Row(f"excluding {label!r}", [names.number_of(label)], [-1], 0) for label in question.exclude)
    for constraint in side_constraints(question, names):
        rows += integer_rows(*constraint)
    return rows


def side_constraints(question: Question, names: Names) -> Iterator[Relation]:
    for number, constraint in enumerate(question.constraints, 1):
        title = f"constraint {constraint.name!r}" if isinstance(constraint, Named) else f"constraint {number}"
        constraint = constraint.constraint if isinstance(constraint, Named) else constraint
        if not isinstance(constraint, Sequence) or len(constraint) != 3 or not hasattr(constraint[0], "items"):
            raise InputError(f"{title} must be ({{label: coefficient}}, sense, limit), not {constraint!r}")
        labelled, sense, limit = constraint
        pairs = [(names.number_of(label), coefficient) for label, coefficient in labelled.items()]
        if len(terms := dict(pairs)) < len(pairs):
            raise InputError(f"{title} names a label twice")
        yield Relation(title, terms, sense, limit)
