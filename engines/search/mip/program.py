"""A formula as a floating-point library gets it, and what that library's answers prove.

The library sees the costs scaled and rounded down. Its solutions are checked exactly, and its bound loses a margin.
That can leave the bound a hair below the incumbent, and a rounded row can admit a false solution. Either way the
library's solution is cut off by a clause, and it runs again: the next best then lies beyond the margin.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from portfolio.engines.protocol import Best, Channel
from portfolio.engines.search.mip.matrix import MAX_FLOATING, all_rows, floating_matrix, natural_polarity, ranged
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats, exact_sum

_MOST_ROUNDS = 30  # with more solutions inside the margin, an exact engine does better
# Scaled costs are rounded down to these steps, so that two are equal or differ by far more than a library's tolerances.
# Some of those are relative, so a large cost has larger steps. With costs that differed only in their last bits,
# HiGHS's presolve has cut off the optimum, and SCIP takes costs for equal that differ by one part in 10^9.
_LEAST_STEP = 1 / 1024
_SIGNIFICANT_BITS = MAX_FLOATING.bit_length()  # so whole costs stay as they are


class Program:
    """Only solutions cheaper than the incumbent need be in it."""

    def __init__(self, formula: Formula, best: Best, is_refuting: bool = False) -> None:
        """A program that is refuting no longer holds the incumbent, and gets its cost as a cutoff."""
        self.formula = formula
        self._upper = best.upper
        is_allowed = formula.costs <= min(best.upper - formula.constant, int(formula.costs.max(initial=0)))
        self._is_flipped = natural_polarity(formula) & is_allowed
        self.linear = all_rows(formula).flipped(self._is_flipped)
        self.rows = ranged(floating_matrix(self.linear))
        self.is_allowed: Flags = is_allowed
        costs = formula.costs * is_allowed
        divisor = max(1, int(np.gcd.reduce(costs)))
        self._unit = divisor * max(1, -(-int(costs.max(initial=0)) // (divisor * MAX_FLOATING)))
        self._is_integral = self._unit == divisor
        self._offset = formula.constant + exact_sum(costs[self._is_flipped])
        scaled = np.where(self._is_flipped, -1, 1) * ((costs // divisor) / (self._unit // divisor))
        self.costs: Floats = _rounded_down(scaled)
        self.start = None if best.solution is None or is_refuting else self.columns(best.solution)
        self.objective_size = (max(best.upper, self._offset) - formula.constant) / self._unit  # of any better solution
        incumbent = (best.upper - self._offset) / self._unit
        self.cutoff = incumbent + 3 * _margin(incumbent) if is_refuting else math.inf

    def columns(self, values: Flags) -> Floats:
        return (values ^ self._is_flipped).astype(float)

    def values(self, columns: Array) -> Flags:
        return (columns > 0.5) ^ self._is_flipped

    def bound(self, dual: float) -> int:
        """What a dual bound certainly proves. Infinity says that the library found no solution."""
        if dual == math.inf:
            return self._upper
        if self._is_integral and abs(dual) <= MAX_FLOATING:
            units = Fraction(math.ceil(dual - 1e-4 - 1e-8 * abs(dual)))
        else:
            units = Fraction(dual - _margin(dual))
        return min(self._upper, self._offset + math.ceil(self._unit * units))


def _rounded_down(costs: Floats) -> Floats:
    _, exponents = np.frexp(costs)
    steps = np.maximum(_LEAST_STEP, np.exp2(exponents - _SIGNIFICANT_BITS))
    return np.floor(costs / steps) * steps


def _margin(objective: float) -> float:
    """The libraries tell whole numbers apart up to `MAX_FLOATING`, and their tolerances are relative beyond it."""
    return max(1.0, abs(objective) / MAX_FLOATING)


def solve_in_rounds(solve: Callable[[Program], Flags | None], formula: Formula, channel: Channel) -> None:
    """`solve` reports to the channel, and gives the library's optimum, which may be no solution."""
    is_refuting = False
    for _ in range(_MOST_ROUNDS):
        best = channel.best()
        if formula.has_empty_clause:
            channel.report_bound(best.upper)
        if formula.has_empty_clause or best.is_closed:
            return
        candidate = solve(Program(formula, best, is_refuting))
        if candidate is None:
            return
        if formula.is_solution(candidate):
            is_refuting = True
            formula = formula.with_clauses([(-1 - np.flatnonzero(candidate & (formula.costs > 0))).tolist()])
        else:
            formula = formula.with_clauses(_cuts(formula, candidate))


def _cuts(formula: Formula, values: Flags) -> Iterator[list[int]]:
    """A broken row needs one more of its literals."""
    rows = formula.linear
    literals = rows.literals.keep_rows(~rows.satisfied(values))
    yield from literals.keep_items(values[np.abs(literals.items) - 1] != (literals.items > 0)).to_lists()
