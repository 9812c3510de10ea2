"""The Lagrangian relaxation of a formula, or of what is left of it once some variables are taken.

With a multiplier of 0 or more on each row, a column's reduced cost is its cost less what its rows pay. The rows'
right_sides, paid for, plus all negative reduced costs, are a lower bound. Floats only propose the multipliers: they are
rounded to fixed point, and the rest is done in integers.
"""

import copy
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from portfolio.engines.search.mip.matrix import all_rows, matrix_of
from portfolio.engines.search.primal_dual.float_steps import ActiveColumns, emphases_of, take_steps
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import (
    Flags,
    Ints,
    IntTable,
    Longs,
    LongTable,
    Rows,
    exact_sum,
    flags,
    ints,
    longs,
    offsets_of,
)
from portfolio.preprocess.native.linker import compiled

_COST_BITS = 34  # of the dearest column, in fixed point
_LARGEST_COEFFICIENT = 1 << 16
_ACTIVE_PER_ROW = 5  # as Caprara, Fischetti and Toth (1999) choose it
_WIDE = 8  # columns to a row, from which on leaving most out pays
_LONG = 40  # or entries


class Columns(NamedTuple):
    rows: Rows
    coefficients: Ints
    costs: Longs  # in fixed point, rounded down


class Relaxation:
    def __init__(self, formula: Formula, upper: int, given: Linear | None = None) -> None:
        """Costs are cut down to what a solution below `upper` could pay. The formula has no empty clause.

        Any rows that are given say what the formula's do, and take their place.
        """
        self._rows = all_rows(formula) if given is None else given
        self._upper = upper
        variables, coefficients, self.right_sides = matrix_of(self._rows, _LARGEST_COEFFICIENT)
        order = np.argsort(variables.items, kind="stable")
        rows = Rows(
            offsets_of(np.bincount(variables.items, minlength=formula.num_variables)), variables.owners()[order]
        )
        costs = np.minimum(formula.costs, min(upper - formula.constant, int(formula.costs.max())))
        shift = _COST_BITS - int(costs.max()).bit_length()
        self.formula = formula
        self.scale = Fraction(2) ** shift
        self.columns = Columns(
            rows, coefficients[order].astype(np.int32), costs << shift if shift > 0 else costs >> -shift
        )
        self.is_covering = bool((coefficients > 0).all())
        self._most_multiplier = (1 << 61) // int(1 + rows.count_per_row(np.abs(coefficients[order])).max())
        self._mean_coefficients = np.maximum(
            1, variables.count_per_row(np.abs(coefficients)) / np.maximum(1, variables.sizes())
        )
        self._emphases = np.ones(len(self.right_sides))
        if not self.is_covering:
            self._emphases = emphases_of(rows, self.columns.coefficients, len(self.right_sides))
        self.taken = flags(len(costs))
        self.is_free = flags(len(costs), True)
        self.values = np.zeros(len(costs))
        self.multipliers = np.zeros(len(self.right_sides))
        self.reduced = self.columns.costs.copy()
        self.total = 0  # the bound in fixed point, without the formula's constant
        self._balance = max(1.0, float(np.median(self.columns.costs / np.maximum(1, rows.sizes()))))

    def copy(self) -> "Relaxation":
        twin = copy.copy(self)
        for name in ("right_sides", "taken", "is_free", "values", "multipliers", "reduced"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def with_cuts(self, cuts: Linear) -> "Relaxation":
        """Return the relaxation with further rows that every solution meets. No variable has been taken."""
        twin = Relaxation(self.formula, self._upper, self._rows.followed_by(cuts))
        twin.values = self.values.copy()
        twin.multipliers[: len(self.multipliers)] = self.multipliers
        twin._balance = self._balance
        twin.price()
        return twin

    @property
    def bound(self) -> int:
        """Of the solutions that have the taken variables, and otherwise only free ones."""
        return self.formula.constant + max(0, math.ceil(self.total / self.scale))

    @property
    def is_open(self) -> Flags:
        """Per row, whether it still asks for anything."""
        return self.right_sides > 0 if self.is_covering else flags(len(self.right_sides), True)

    def affordable(self, cost: int) -> Flags:
        """The variables that a solution of at most this cost can make true."""
        slack = math.floor((cost - self.formula.constant) * self.scale) - self.total
        return self.taken | (self.is_free & (self.reduced <= min(max(slack, 0), 1 << 62)))

    def take(self, columns: Longs) -> None:
        self.taken[columns] = True
        self.is_free[columns] = False
        self.values[columns] = 0
        rows = self.columns.rows.take(columns)
        offsets = self.columns.rows.offsets
        np.subtract.at(self.right_sides, rows.items, Rows(offsets, self.columns.coefficients).take(columns).items)
        self.multipliers[~self.is_open] = 0

    def improve(self, steps: int) -> None:
        """Take steps on the active columns, and price all the columns."""
        is_open = self.is_open
        chosen = self.active_columns(_ACTIVE_PER_ROW)
        rows = self.columns.rows.take(chosen)
        numbers = (np.cumsum(is_open) - 1).astype(np.int32)
        coefficients = Rows(self.columns.rows.offsets, self.columns.coefficients).take(chosen).items
        matters = is_open[rows.items]
        matrix = Rows(rows.offsets, numbers[rows.items]).keep_items(matters), coefficients[matters].astype(np.float32)
        by_row = self.right_sides[is_open].astype(float), self._emphases[is_open]
        active = ActiveColumns(*matrix, self.columns.costs[chosen].astype(float), *by_row)
        values = self.values[chosen]
        multipliers = self.multipliers[is_open]
        self._balance = take_steps(active, values, multipliers, self._balance, steps)
        self.values[chosen] = values
        self.multipliers[is_open] = multipliers
        self.price()

    def price(self) -> None:
        multipliers = np.clip(np.nan_to_num(self.multipliers), 0, self._most_multiplier).astype(np.int64)
        _price(self.columns, multipliers, self.reduced)
        is_single = self.right_sides == 1
        others = np.flatnonzero(~is_single & (multipliers > 0))
        paid = exact_sum(multipliers[is_single]) + sum(
            map(int.__mul__, self.right_sides[others].tolist(), multipliers[others].tolist())
        )
        self.total = (
            exact_sum(self.columns.costs[self.taken])
            + paid
            - exact_sum(-self.reduced[self.is_free & (self.reduced < 0)])
        )

    def active_columns(self, per_row: int) -> Longs:
        """The free columns in use, and those of least reduced cost: in all, and for each open row."""
        # A row counts as often as it needs columns, or the active ones could not meet it.
        count = int(np.maximum(1, self.right_sides / self._mean_coefficients)[self.is_open].sum())
        lengths = self.columns.rows.sizes()
        if np.count_nonzero(self.is_free) <= _WIDE * count and lengths @ self.is_free <= _LONG * count:
            return np.flatnonzero(self.is_free)
        best = ints((len(self.right_sides), per_row), -1)
        limits = longs((len(self.right_sides), per_row), 1 << 62)
        _keep_best(self.columns.rows, self.reduced, self.is_free, best, limits)
        is_chosen = (self.values > 0) | (lengths == 1)
        is_chosen[best[self.is_open[:, None] & (best >= 0)]] = True
        gaining = np.flatnonzero(self.is_free & (self.reduced < 0))
        if len(gaining) > per_row * count:
            gaining = gaining[np.argpartition(self.reduced[gaining], per_row * count)[: per_row * count]]
        is_chosen[gaining] = True
        return np.flatnonzero(is_chosen & self.is_free)


@compiled()
def _price(columns: Columns, multipliers: Longs, reduced: Longs) -> int:
    offsets, rows = columns.rows
    for column in range(len(reduced)):
        cost = columns.costs[column]
        for position in range(offsets[column], offsets[column + 1]):
            cost -= columns.coefficients[position] * multipliers[rows[position]]
        reduced[column] = cost
    return 0


@compiled()
def _keep_best(columns: Rows, reduced: Longs, is_free: Flags, best: IntTable, limits: LongTable) -> int:
    """Per row, the columns of least reduced cost, and those costs; both from the dearest down."""
    for column in range(len(reduced)):
        if is_free[column]:
            for row in columns.items[columns.offsets[column] : columns.offsets[column + 1]]:
                if reduced[column] < limits[row, 0]:
                    place = 0
                    while place + 1 < best.shape[1] and reduced[column] < limits[row, place + 1]:
                        best[row, place] = best[row, place + 1]
                        limits[row, place] = limits[row, place + 1]
                        place += 1
                    best[row, place] = column
                    limits[row, place] = reduced[column]
    return 0
