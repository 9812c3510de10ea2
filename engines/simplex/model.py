"""A formula as columns of integers, and the bound that any multipliers of its rows give, summed exactly."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.mip.matrix import Ranged, all_rows, matrix_of, ranged
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Floats, Ints, Longs, Rows, longs, offsets_of

_MOST_SHIFT = 40
_MOST_SUM = 2.0**61
_ABSURD = 1e30  # multipliers whose sums come to this are an accident of floating point


class Model(NamedTuple):
    """Each row's sum lies between its two sides. A search takes the columns that it makes true off the sides."""

    columns: Rows  # the rows of each column
    coefficients: Longs
    costs: Longs
    left_sides: Longs
    right_sides: Longs
    largest: Longs  # per row, the size of its largest coefficient
    masses: Floats  # per row, a limit on the sizes of its coefficients and a side, all together
    total_cost: int


class Sums(NamedTuple):
    """What the last bound was made of, in fixed point."""

    multipliers: Longs
    reduced: Longs  # per column


def rows_of(formula: Formula) -> Ranged:
    """Return the formula's constraints. A row of only negative coefficients is negated."""
    variables, coefficients, left_sides, right_sides = ranged(matrix_of(all_rows(formula)))
    is_negated = variables.count_per_row(coefficients > 0) == 0
    sides = np.where(is_negated, -right_sides, left_sides), np.where(is_negated, -left_sides, right_sides)
    return Ranged(variables, np.where(is_negated[variables.owners()], -coefficients, coefficients), *sides)


def model_of(rows: Ranged, costs: Longs) -> tuple[Model, Longs]:
    """Return the model, and the variable of each column. Columns are sorted by length, which speeds up their loops."""
    variables, coefficients, left_sides, right_sides = rows
    lengths = np.bincount(variables.items, minlength=len(costs))
    order = np.argsort(lengths, kind="stable")
    entries = np.argsort(np.argsort(order)[variables.items], kind="stable")
    columns = Rows(offsets_of(lengths[order]), variables.owners()[entries])
    largest = longs(len(left_sides), 1)
    np.maximum.at(largest, variables.owners(), np.abs(coefficients))
    masses = 2.0 * variables.count_per_row(np.abs(coefficients)) + np.maximum(np.abs(left_sides), np.abs(right_sides))
    sides = left_sides.copy(), right_sides.copy()
    return Model(columns, coefficients[entries], costs[order], *sides, largest, masses, int(costs.sum())), order


def exact_slack(model: Model, sums: Sums, free: Ints, duals: Floats, budget: int) -> int:
    """Return how far the bound stays within the budget; a negative number refutes it. Fill in the reduced costs.

    The multipliers are cut to fixed point, with as many places as let every sum fit a word.
    """
    size = float(model.total_cost)
    for row in range(len(duals)):
        size += abs(duals[row]) * model.masses[row]
    is_sound = size < _ABSURD
    size = size if is_sound else float(model.total_cost)
    shift = _MOST_SHIFT
    scale = float(1 << _MOST_SHIFT)
    while size * scale > _MOST_SUM:
        shift -= 1
        scale /= 2
    up = max(shift, 0)
    down = max(-shift, 0)
    slack = min(budget, model.total_cost) << up >> down
    for row in range(len(duals)):
        multiplier = sums.multipliers[row] = int(duals[row] * scale) if is_sound else 0
        slack -= multiplier * (model.left_sides[row] if multiplier > 0 else model.right_sides[row])
    offsets, rows = model.columns
    for column in free:
        reduced = model.costs[column] << up >> down
        for entry in range(np.uint64(offsets[column]), np.uint64(offsets[column + 1])):
            reduced -= model.coefficients[entry] * sums.multipliers[np.uint32(rows[entry])]
        sums.reduced[column] = reduced
        slack -= min(reduced, 0)
    return slack
