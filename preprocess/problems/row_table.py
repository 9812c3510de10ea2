"""The rows of a large model, brought to exact integers as arrays. Rows that need more care go one by one."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np

from portfolio.preprocess.model.floats import Inexact, Number, add, to_number
from portfolio.preprocess.native.arrays import Array, Flags, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.problems.constraints import Relation, Row, integer_rows, signs_of

_SENSES = {1: ">=", -1: "<=", 0: "=="}
_FINEST = 10**9  # a number is plain if its denominator divides this,
_LARGEST = 1 << 59  # and a row if its numbers, over their common denominator, add up to less than this


class StatedRows(NamedTuple):
    """Coefficients and limits are places in `numbers`. A negative literal is one minus its variable."""

    literals: Rows
    coefficients: Ints
    signs: Array  # 1 for "at least", -1 for "at most", 0 for an equation
    limits: Ints
    numbers: Sequence[Number]
    name_of: Callable[[int], str]


NO_STATED_ROWS = StatedRows(Rows.from_lists([]), ints(0), ints(0), ints(0), [0], str)


def stated_rows(relations: Iterable[Relation]) -> StatedRows:
    listed = list(relations)
    codes: dict[tuple[type, Any], int] = {}  # a float and a decimal that are equal may yet mean different numbers
    numbers: list[Number] = []

    def code_of(number: Any, name: str) -> int:
        if (key := (type(number), number if isinstance(number, Hashable) else str(number))) not in codes:
            codes[key] = len(numbers)
            numbers.append(to_number(number, f"number in {name}"))
        return codes[key]

    literals = Rows.from_lists([variable + 1 for variable in each.terms] for each in listed)
    coefficients = np.array([code_of(number, each.name) for each in listed for number in each.terms.values()], np.int32)
    signs = np.array([sum(signs_of(each.name, each.sense)) for each in listed], np.int32)
    limits = np.array([code_of(each.limit, each.name) for each in listed], np.int32)
    return StatedRows(literals, coefficients, signs, limits, numbers or [0], [each.name for each in listed].__getitem__)


def joined(first: StatedRows, second: StatedRows) -> StatedRows:
    def name_of(row: int) -> str:
        return first.name_of(row) if row < len(first.limits) else second.name_of(row - len(first.limits))

    return StatedRows(
        first.literals.followed_by(second.literals),
        np.concatenate([first.coefficients, second.coefficients + len(first.numbers)]),
        np.concatenate([first.signs, second.signs]),
        np.concatenate([first.limits, second.limits + len(first.numbers)]),
        [*first.numbers, *second.numbers],
        name_of,
    )


class RowTable(NamedTuple):
    """Like a list of `Row`s. Each fits a machine word."""

    variables: Rows
    coefficients: Longs
    bounds: Longs
    sources: Longs  # per row, the stated row that it came from
    name_of: Callable[[int], str]

    def first_name(self, is_wanted: Flags) -> str | None:
        return self.name_of(int(self.sources[is_wanted].min())) if is_wanted.any() else None

    def first_broken(self, chosen: Flags) -> str | None:
        activities = self.variables.count_per_row(np.where(chosen[self.variables.items], self.coefficients, 0))
        return self.first_name(activities < self.bounds)

    def first_impossible(self) -> str | None:
        return self.first_name(self.variables.count_per_row(np.maximum(self.coefficients, 0)) < self.bounds)


NO_TABLE = RowTable(Rows.from_lists([]), longs(0), longs(0), longs(0), str)


def integer_table(stated: StatedRows) -> tuple[RowTable, list[Row]]:
    """The plain rows, and the others."""
    ratios = np.tile(np.array([0, 1], np.int64), (len(stated.numbers), 1))
    for place in compress(count(), stated.numbers):  # most stand for names, and are 0
        ratios[place] = _plain_ratio(stated.numbers[place])
    numerators, denominators = ratios[:, 0], ratios[:, 1]
    literals = stated.literals
    scales = denominators[stated.limits]
    factors: Array | int = 1
    if (denominators > 1).any():
        scales = np.lcm(scales, _per_row(np.lcm, denominators[stated.coefficients], literals))
        factors = np.repeat(scales, literals.sizes()) // denominators[stated.coefficients]
    sizes = np.abs(numerators).astype(float)
    totals = _per_row(np.add, sizes[stated.coefficients] * factors, literals) + sizes[stated.limits] * scales
    is_plain = (totals < _LARGEST) & ~_has_repeats(literals)
    others = [row for number in np.flatnonzero(~is_plain).tolist() for row in _one_by_one(stated, number)]

    coefficients = numerators[stated.coefficients] * factors  # it may wrap round in the other rows, which are dropped
    limits = numerators[stated.limits] * (scales // denominators[stated.limits])
    if (is_negated := literals.items < 0).any():
        limits = limits - literals.count_per_row(np.where(is_negated, coefficients, 0))
        coefficients = np.where(is_negated, -coefficients, coefficients)
    divisors = np.maximum(1, np.abs(_per_row(np.gcd, coefficients, literals)))
    if (divisors > 1).any():
        coefficients = coefficients // np.repeat(divisors, literals.sizes())
    variables = Rows(literals.offsets, np.abs(literals.items) - 1)
    table = NO_TABLE
    for sign in (1, -1):
        has_side = is_plain & (stated.signs != -sign)
        table = RowTable(
            table.variables.followed_by(variables.keep_rows(has_side)),
            np.concatenate([table.coefficients, sign * coefficients[np.repeat(has_side, literals.sizes())]]),
            np.concatenate([table.bounds, -(-sign * limits[has_side] // divisors[has_side])]),
            np.concatenate([table.sources, np.flatnonzero(has_side)]),
            stated.name_of,
        )
    return table, others


def _plain_ratio(number: Number) -> tuple[int, int]:
    """One that is not plain counts as too large."""
    numerator, denominator = number.as_integer_ratio()
    is_plain = not isinstance(number, Inexact) and abs(numerator) < _LARGEST and _FINEST % denominator == 0
    return (numerator, denominator) if is_plain else (_LARGEST, 1)


def _per_row(operation: np.ufunc, values: Array, rows: Rows) -> Array:
    """An empty row gets 1."""
    results = np.ones(rows.num_rows, values.dtype)
    is_filled = rows.sizes() > 0
    if is_filled.any():
        results[is_filled] = operation.reduceat(values, rows.offsets[:-1][is_filled])
    return results


def _has_repeats(literals: Rows) -> Flags:
    keys = literals.owners().astype(np.int64) << 32 | np.abs(literals.items)
    has_repeats = flags(literals.num_rows)
    if not (keys[1:] > keys[:-1]).all():
        keys.sort()
        has_repeats[keys[1:][keys[1:] == keys[:-1]] >> 32] = True
    return has_repeats


def _one_by_one(stated: StatedRows, row: int) -> list[Row]:
    entries = slice(*stated.literals.offsets[row : row + 2])
    terms: dict[int, Number] = {}
    limit = stated.numbers[stated.limits[row]]
    for literal, place in zip(
        stated.literals.items[entries].tolist(), stated.coefficients[entries].tolist(), strict=True
    ):
        coefficient = stated.numbers[place]
        if literal < 0:
            coefficient = -Fraction(coefficient)
            limit = add(limit, coefficient)
        terms[abs(literal) - 1] = add(terms.get(abs(literal) - 1, 0), coefficient)
    return list(integer_rows(stated.name_of(row), terms, _SENSES[stated.signs[row]], limit))
