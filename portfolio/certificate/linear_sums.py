"""Sums of rows for a proof. HiGHS proposes the multipliers, and they are rounded and added up in integers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.engines.search.mip.matrix import matrix_of
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, flags

_LARGEST_COST = 1000  # as the library sees them
_PRECISION = 1 << 10  # rounding the multipliers loses under one part in so many of a unit of cost


@dataclass(frozen=True)
class Sum:
    """The rows times their multipliers, and the costs times `scale`. A scale of 0 shows that no solution is left."""

    multipliers: Array
    scale: int
    reduced: Array  # per variable
    bound: int  # on `scale` times the cost, at this node


class LinearProgram:
    def __init__(self, formula: Formula) -> None:
        import highspy

        self._variables, coefficients, right_sides = matrix_of(formula.as_rows())
        sizes = formula.as_rows().bounds.astype(float)
        self._row_scales = 1 / sizes
        self._cost_scale = Fraction(max(1, int(formula.costs.max(initial=0))), _LARGEST_COST)
        total = float(np.abs(coefficients).sum(dtype=float))
        self._scale = _PRECISION << math.ceil(math.log2(1 + total))
        self._costs = formula.costs
        self._coefficients = coefficients
        self._right_sides = right_sides
        self._total = total
        self._owners = self._variables.owners()
        count = formula.num_variables
        self._columns = np.arange(count, dtype=np.int32)
        self.highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            highs.setOptionValue(name, value)
        highs.addVars(count, np.zeros(count), np.ones(count))
        highs.changeColsCost(count, self._columns, formula.costs / float(self._cost_scale))
        starts = self._variables.offsets[:-1].astype(np.int32)
        entries = len(coefficients), starts, self._variables.items, coefficients * self._row_scales[self._owners]
        highs.addRows(len(sizes), right_sides * self._row_scales, np.full(len(sizes), math.inf), *entries)
        self._is_true = flags(count)
        self._is_allowed = flags(count, True)

    def solve(self, is_true: Flags, is_allowed: Flags) -> float:
        """The optimum under these bounds, in our costs; infinity if there is none."""
        changed = self._columns[(is_true != self._is_true) | (is_allowed != self._is_allowed)]
        self._is_true = is_true.copy()
        self._is_allowed = is_allowed.copy()
        self.highs.changeColsBounds(len(changed), changed, is_true[changed] * 1.0, is_allowed[changed] * 1.0)
        self.highs.run()
        is_solved = self.highs.getModelStatus().name == "kOptimal"
        return float(self.highs.getObjectiveValue() * self._cost_scale) if is_solved else math.inf

    def last_sum(self, is_solved: bool) -> tuple[Sum, Array]:
        """With the fractional values. Whatever the library says, the sum holds."""
        solution = self.highs.getSolution()
        if is_solved:
            duals = np.asarray(solution.row_dual) * float(self._cost_scale)
        else:
            duals = np.abs(self.highs.getDualRay()[2])
            duals *= self._total / (duals.max(initial=0) or 1)
        scale = self._scale if is_solved else 0
        proposed = np.floor(np.maximum(0, np.nan_to_num(duals)) * self._row_scales * self._scale)
        size = proposed.max(initial=0) * self._total + float(scale) * self._costs.sum(dtype=float)
        kind: Any = np.int64 if size < 2**61 else object
        multipliers = proposed.astype(np.int64) if kind is np.int64 else np.array(list(map(int, proposed)), object)
        reduced = self._costs.astype(kind) * scale
        is_used = (proposed > 0)[self._owners]
        paid = self._coefficients[is_used].astype(kind) * multipliers[self._owners[is_used]]
        np.subtract.at(reduced, self._variables.items[is_used], paid)
        is_counted = self._is_true | (self._is_allowed & (reduced < 0))
        bound = int((multipliers * self._right_sides.astype(kind)).sum()) + int(reduced[is_counted].sum())
        return Sum(multipliers, scale, reduced, bound), np.asarray(solution.col_value)
