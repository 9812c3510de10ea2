"""From the parsed sums of an LP or OPB file to a model's objective and rows."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from portfolio.preprocess.formats.linear.expressions import Sums
from portfolio.preprocess.model.floats import Number, add
from portfolio.preprocess.native.arrays import Ints, Rows
from portfolio.preprocess.problems.row_table import StatedRows


def objective_of(sums: Sums, literals: Ints, numbers: list[Number], count: int) -> tuple[list[Number], Number]:
    """The cost of each variable, and the constant. `literals` are by token id."""
    costs: list[Number] = [0] * count
    constant: Number = 0
    for code in sums.constants.items.tolist():
        constant = add(constant, numbers[code])
    for literal, code in zip(literals[sums.names.items].tolist(), sums.coefficients.tolist(), strict=True):
        if literal > 0:
            costs[literal - 1] = add(costs[literal - 1], numbers[code])
        else:
            costs[-1 - literal] = add(costs[-1 - literal], -Fraction(numbers[code]))
            constant = add(constant, numbers[code])
    return costs, constant


def rows_of(sums: Sums, literals: Ints, numbers: list[Number], name_of: Callable[[int], str]) -> StatedRows:
    """Constants are moved to the right. `numbers` grows."""
    limits = sums.limits.copy()
    for row, code in zip(sums.constants.owners().tolist(), sums.constants.items.tolist(), strict=True):
        numbers.append(add(numbers[limits[row]], -Fraction(numbers[code])))
        limits[row] = len(numbers) - 1
    terms = Rows(sums.names.offsets, literals[sums.names.items].astype(np.int32))
    return StatedRows(terms, sums.coefficients, sums.relations, limits, numbers, name_of)
