"""A formula as a matrix for the integer programming engines, and what floating point may safely say about it."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Best
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, longs

_CLIQUE_EFFORT = 3_000_000  # set operations' worth of elements; pairs left over become rows of their own
MAX_FLOATING = 10**7  # for a cost or a row's side; above it, a solver's tolerances can hide a difference of 1
# With coefficients of a million that differ in their last digit, HiGHS's presolve cuts off the optimum of one random
# model in 5,000, whatever its tolerances. From ten million, SCIP's can crash.
MAX_FLOATING_COEFFICIENT = 10**5


class Matrix(NamedTuple):
    """Each row's coefficients, times their variables, add up to at least its right_side."""

    variables: Rows
    coefficients: Longs
    right_sides: Longs


def matrix_of(rows: Linear, largest: int = 1 << 62) -> Matrix:
    """A row whose bound is above `largest` is divided and rounded up, which can only admit more solutions."""
    divisors = -(-rows.bounds // largest)
    coefficients = -(-rows.coefficients // divisors[rows.literals.owners()]) * np.sign(rows.literals.items)
    right_sides = -(-rows.bounds // divisors) + rows.literals.count_per_row(np.minimum(coefficients, 0))
    return Matrix(Rows(rows.literals.offsets, np.abs(rows.literals.items) - 1), coefficients, right_sides)


def floating_matrix(formula: Formula) -> Matrix:
    """All rows, in numbers small enough that a floating-point solver's bound and its "infeasible" can be believed.

    A row with larger ones is divided and rounded up, which is a Chvátal-Gomory cut: it can only admit more solutions.
    """
    variables, coefficients, right_sides = matrix_of(all_rows(formula))
    owners = variables.owners()
    divisors = np.maximum(1, -(-np.abs(right_sides) // MAX_FLOATING))
    is_large = np.abs(coefficients) > MAX_FLOATING_COEFFICIENT
    np.maximum.at(divisors, owners[is_large], -(-np.abs(coefficients[is_large]) // MAX_FLOATING_COEFFICIENT))
    coefficients = -(-coefficients // divisors[owners])
    return Matrix(variables.keep_items(coefficients != 0), coefficients[coefficients != 0], -(-right_sides // divisors))


def all_rows(formula: Formula) -> Linear:
    """The clauses too, which must not be empty. Those of two literals are merged into cliques: all but one hold."""
    is_pair = formula.clauses.sizes() == 2
    cliques = Rows.from_lists(
        _cliques(np.sort(formula.clauses.keep_rows(is_pair).items.reshape(-1, 2), axis=1).tolist())
    )
    literals = formula.clauses.keep_rows(~is_pair).followed_by(cliques)
    bounds = np.concatenate([longs(literals.num_rows - cliques.num_rows, 1), cliques.sizes() - 1])
    return Linear(literals, longs(len(literals.items), 1), bounds).followed_by(formula.linear)


def _cliques(pairs: list[list[int]]) -> Iterator[list[int]]:
    neighbours: dict[int, set[int]] = {}
    for first, second in pairs:
        neighbours.setdefault(first, set()).add(second)
        neighbours.setdefault(second, set()).add(first)
    covered: set[tuple[int, int]] = set()
    effort = _CLIQUE_EFFORT
    for first, second in pairs:
        if (first, second) in covered:
            continue
        clique = [first, second]
        candidates = neighbours[first] & neighbours[second] if effort > 0 else set()
        while candidates:
            effort -= len(candidates) + len(clique)
            clique.append(candidates.pop())
            candidates &= neighbours[clique[-1]]
            candidates.discard(-clique[-1])
        covered.update(combinations(sorted(clique), 2))
        yield clique


class Coarse:
    """Costs in a unit so large that the incumbent's fits a floating-point solver. Each is rounded down.

    A variable that costs more than the incumbent is in no optimum, and is left out.
    """

    def __init__(self, formula: Formula, best: Best) -> None:
        self._formula = formula
        self._upper = best.upper
        self.allowed: Flags = formula.costs <= min(best.upper - formula.constant, formula.costs.max(initial=0).item())
        exact = max(1, int(np.gcd.reduce(formula.costs[self.allowed])))
        self.unit = exact * max(1, -(-(best.upper - formula.constant - 1) // (exact * MAX_FLOATING)))
        self.is_exact = self.unit == exact
        self.costs = np.array([cost // self.unit for cost in (formula.costs * self.allowed).tolist()], np.int64)

    def bound(self, dual: float) -> int:
        """What a floating-point dual bound certainly proves. Infinity says that the solver found no solution."""
        if not dual < 2 * MAX_FLOATING:
            return self._upper
        units = math.ceil(dual - 1e-4 - 1e-8 * dual) if dual > 0 else 0
        return min(self._upper, self._formula.constant + self.unit * units)

    def is_outdated(self, best: Best) -> bool:
        """Whether the incumbent has fallen so far that a new start would see much finer costs."""
        return not self.is_exact and not best.is_closed and 4 * Coarse(self._formula, best).unit <= self.unit
