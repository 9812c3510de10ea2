"""Merge the items of a partial cover that the same sets cover.

An item is a clause with a *slack*: a variable that is in no other clause, and whose being true helps no row. Some
optimum makes a slack true only where the rest of its clause is false. So slacks with the same rest can be one variable.
"""

from dataclasses import dataclass

import numpy as np

from portfolio.preprocess.model.formula import MAX_COST, Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows, flags, longs
from portfolio.preprocess.reductions.undo import Reduction


@dataclass(frozen=True)
class Merging:
    numbers: Array  # of each variable afterwards
    count: int

    def lift(self, values: Flags) -> Flags:
        return values[self.numbers]

    def project(self, values: Flags) -> Flags:
        projected = flags(self.count, True)
        projected[self.numbers[~values]] = False
        return projected


def merge_twin_items(reduction: Reduction) -> None:
    formula = reduction.formula
    if formula.worst_cost - formula.constant > MAX_COST:
        return
    slacks, items = _slacks(formula)
    is_slack = flags(formula.num_variables)
    is_slack[slacks] = True
    rests = formula.clauses.take(items)
    firsts = _first_equal_rows(rests.keep_items(~is_slack[np.abs(rests.items) - 1]), formula.num_variables)
    is_repeat = firsts != np.arange(len(firsts))
    if not is_repeat.any():
        return
    is_kept = flags(formula.num_variables, True)
    is_kept[slacks[is_repeat]] = False
    numbers = np.cumsum(is_kept) - 1
    numbers[slacks] = numbers[slacks[firsts]]
    has_clause = flags(formula.num_clauses, True)
    has_clause[items[is_repeat]] = False
    smaller = formula.renumbered(np.flatnonzero(is_kept), formula.clauses.keep_rows(has_clause), formula.constant)
    np.add.at(smaller.costs, numbers[~is_kept], formula.costs[~is_kept])
    reduction.push(_with_merged_rows(smaller, formula, numbers), Merging(numbers, smaller.num_variables))


def _slacks(formula: Formula) -> tuple[Array, Array]:
    """Return at most one slack for each clause, and those clauses."""
    in_rows = formula.linear.literals.items
    is_slack = formula.degrees() == 1
    is_slack[in_rows[in_rows > 0] - 1] = False
    positions = np.flatnonzero(is_slack[formula.sets.items] & (formula.clauses.items > 0))
    clauses = np.searchsorted(formula.clauses.offsets, positions, side="right") - 1
    is_last = np.diff(clauses, append=-1) != 0
    return formula.sets.items[positions[is_last]], clauses[is_last]


def _first_equal_rows(rows: Rows, num_variables: int) -> Array:
    """Return, per row of literals, the first that equals it. A hash proposes that one, and the entries are compared."""
    factors = np.random.default_rng(0).integers(1 << 62, size=2 * num_variables + 1)
    _, firsts, groups = np.unique(rows.count_per_row(factors[rows.items]), return_index=True, return_inverse=True)
    own = np.arange(rows.num_rows)
    proposed = np.where(rows.sizes()[firsts[groups]] == rows.sizes(), firsts[groups], own)
    return np.where(rows.count_per_row(rows.take(proposed).items != rows.items) == 0, proposed, own)


def _with_merged_rows(smaller: Formula, formula: Formula, numbers: Array) -> Formula:
    """Add the formula's rows to the smaller one. The coefficients of merged variables add up."""
    literals, coefficients, bounds = formula.linear
    keys, places = np.unique(
        literals.owners() << np.int64(32) | numbers[np.abs(literals.items) - 1], return_inverse=True
    )
    sums = longs(len(keys))
    np.add.at(sums, places, coefficients)
    signs = np.zeros(len(keys), np.int32)
    signs[places] = np.sign(literals.items)
    offsets, variables = Rows.from_pairs(keys >> 32, keys & 0xFFFFFFFF, len(bounds))
    return smaller.with_rows(Rows(offsets, (variables + 1) * signs), sums, bounds)
