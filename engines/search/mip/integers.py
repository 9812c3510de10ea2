"""A program with its binary digits put together again. Branching on a digit hardly moves a linear relaxation."""

import numpy as np

from portfolio.engines.search.mip.matrix import MAX_FLOATING, Ranged
from portfolio.engines.search.mip.program import Program
from portfolio.preprocess.analysis.digits import MOST_DIGITS, digit_places
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Rows

_LARGEST_ROW = MAX_FLOATING >> MOST_DIGITS  # the total of its coefficients


class IntegerProgram:
    """It has the same solutions as the program, and a column for each first digit."""

    def __init__(self, program: Program) -> None:
        self._program = program
        rows = program.linear
        self._places = digit_places(rows, np.where(program.is_allowed, program.costs, np.nan))
        if self._places.any() and rows.literals.count_per_row(rows.coefficients).max() > _LARGEST_ROW:
            self._places[:] = 0  # such rows may be rounded, or be too much for the library's tolerances
        is_first = self._places == 0
        self._owners = np.cumsum(is_first) - 1
        self.costs: Floats = program.costs[is_first]
        self.most: Floats = self._numbers(program.is_allowed)
        self.matrix: Ranged = program.rows
        self.sides = program.rows.floating_sides()
        if not is_first.all():
            self._merge_rows(is_first)

    def _merge_rows(self, is_first: Flags) -> None:
        """A negated integer is its greatest value, less itself."""
        literals, coefficients, bounds = self._program.linear
        is_kept = is_first[np.abs(literals.items) - 1]
        offsets, kept = literals.keep_items(is_kept)
        columns = Rows(offsets, self._owners[np.abs(kept) - 1].astype(np.int32))
        signed = coefficients[is_kept] * np.sign(kept)
        ranges = self._numbers(np.ones(len(is_first))).astype(np.int64)[columns.items]
        least = bounds + columns.count_per_row(np.minimum(signed, 0) * ranges)
        self.matrix = Ranged(columns, signed, least, columns.count_per_row(np.maximum(signed, 0) * ranges))
        self.sides = least.astype(float), np.full(len(least), np.inf)

    def _numbers(self, digits: Array) -> Floats:
        return np.bincount(self._owners, digits * (1 << self._places)).astype(float)

    def columns(self, values: Flags) -> Floats:
        return self._numbers(self._program.columns(values))

    def values(self, columns: Array) -> Flags:
        return self._program.values(np.rint(columns).astype(np.int64)[self._owners] >> self._places & 1)
