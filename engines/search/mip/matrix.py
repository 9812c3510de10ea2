"""A formula as a matrix for the integer programming engines."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.analysis.cliques import PairGraph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Floats, Longs, Rows, flags

MAX_FLOATING = 10**7  # for a cost or a row's side; above it, a solver's tolerances can hide a difference of 1
# With coefficients of a million that differ in their last digit, HiGHS's presolve cuts off the optimum of one random
# model in 5,000, whatever its tolerances. From ten million, SCIP's can crash.
MAX_FLOATING_COEFFICIENT = 10**5


class Matrix(NamedTuple):
    """Each row's coefficients, times their variables, add up to at least its right_side."""

    variables: Rows
    coefficients: Longs
    right_sides: Longs


class Ranged(NamedTuple):
    """Each row's sum lies between its two sides. A side that always holds is the least or the most that it can be."""

    variables: Rows
    coefficients: Longs
    left_sides: Longs
    right_sides: Longs

    def floating_sides(self) -> tuple[Floats, Floats]:
        is_void = self.right_sides >= self.variables.count_per_row(np.maximum(self.coefficients, 0))
        return self.left_sides.astype(float), np.where(is_void, np.inf, self.right_sides)


def matrix_of(rows: Linear, largest: int = 1 << 62) -> Matrix:
    """A row whose bound is above `largest` is divided and rounded up, which can only admit more solutions."""
    divisors = -(-rows.bounds // largest)
    coefficients = -(-rows.coefficients // divisors[rows.literals.owners()]) * np.sign(rows.literals.items)
    right_sides = -(-rows.bounds // divisors) + rows.literals.count_per_row(np.minimum(coefficients, 0))
    return Matrix(Rows(rows.literals.offsets, np.abs(rows.literals.items) - 1), coefficients, right_sides)


def floating_matrix(rows: Linear) -> Matrix:
    """The rows, in numbers small enough that a floating-point solver's bound and its "infeasible" can be believed.

    A row with larger ones is divided and rounded up, which is a Chvátal-Gomory cut: it can only admit more solutions.
    """
    variables, coefficients, right_sides = matrix_of(rows)
    owners = variables.owners()
    divisors = np.maximum(1, -(-np.abs(right_sides) // MAX_FLOATING))
    is_large = np.abs(coefficients) > MAX_FLOATING_COEFFICIENT
    np.maximum.at(divisors, owners[is_large], -(-np.abs(coefficients[is_large]) // MAX_FLOATING_COEFFICIENT))
    coefficients = -(-coefficients // divisors[owners])
    return Matrix(variables.keep_items(coefficients != 0), coefficients[coefficients != 0], -(-right_sides // divisors))


def all_rows(formula: Formula) -> Linear:
    """The clauses too, which must not be empty. Those of two literals are merged into cliques: all but one hold."""
    others = Linear.of_clauses(formula.clauses.keep_rows(formula.clauses.sizes() != 2))
    return others.followed_by(PairGraph(formula).covering_cliques()).followed_by(formula.linear)


def natural_polarity(formula: Formula) -> Flags:
    """The variables that their rows would have mostly true. Modellers negate those, and libraries expect it."""
    literals, coefficients, bounds = formula.linear
    is_mostly_true = bounds > literals.count_per_row(coefficients) // 2
    votes = np.where(is_mostly_true[literals.owners()], 1, -1) * np.sign(literals.items)
    return np.bincount(np.abs(literals.items) - 1, votes, formula.num_variables) > 0


def ranged(matrix: Matrix) -> Ranged:
    """A row and its opposite become one, as an equation was written."""
    variables, coefficients, least = matrix
    most = variables.count_per_row(np.maximum(coefficients, 0))
    is_kept = flags(len(least), True)
    rows, opposites = _opposite_rows(matrix)
    most[rows] = -least[opposites]
    is_kept[opposites] = False
    kept_coefficients = coefficients[np.repeat(is_kept, variables.sizes())]
    return Ranged(variables.keep_rows(is_kept), kept_coefficients, least[is_kept], most[is_kept])


def _opposite_rows(matrix: Matrix) -> tuple[Longs, Longs]:
    """Pairs of rows, with none in two. A hash proposes them, and their entries are then compared."""
    variables, coefficients, _ = matrix
    factors = np.random.default_rng(0).integers(1 << 62, size=variables.items.max(initial=0) + 1)
    hashes = variables.count_per_row(factors[variables.items] * coefficients)  # they may wrap round
    keys, firsts = np.unique(hashes, return_index=True)
    _, own, others = np.intersect1d(keys[keys > 0], -keys, assume_unique=True, return_indices=True)
    rows = firsts[keys > 0][own]
    opposites = firsts[others]
    is_as_long = variables.sizes()[rows] == variables.sizes()[opposites]
    rows = rows[is_as_long]
    opposites = opposites[is_as_long]
    entries = Rows(variables.offsets, np.lexsort((variables.items, variables.owners())).astype(np.int32))
    ours = entries.take(rows)
    theirs = entries.take(opposites).items
    differs = variables.items[ours.items] != variables.items[theirs]
    differs |= coefficients[ours.items] != -coefficients[theirs]
    is_opposite = ours.count_per_row(differs) == 0
    return rows[is_opposite], opposites[is_opposite]
