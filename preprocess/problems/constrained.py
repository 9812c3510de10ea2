"""Selections under linear rows that keep their names: a user's side constraints, a budget, the rows of a model."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Rows, flags, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import Row
from portfolio.preprocess.problems.row_table import NO_TABLE, RowTable


class Constrained(Selection):
    """The rows speak of the user's choices, some of which the formula has flipped, and of its further variables."""

    def constrain(self, rows: Sequence[Row], table: RowTable = NO_TABLE) -> None:
        """Add the rows to the formula. Call it once."""
        self._constraints = rows
        self._table = table
        self._lenient_rows = [row for row in rows if row.stated]
        self._split = split = SplitRows(rows, self.formula.num_variables)
        if not rows and not len(table.bounds):
            return
        costs = np.concatenate([self.formula.costs, longs(split.num_variables - self.formula.num_variables)])
        is_flipped = np.concatenate([self.flipped, flags(split.num_variables - self.names.count)])
        literal_of = np.arange(1, split.num_variables + 1, dtype=np.int32)
        literal_of[is_flipped] *= -1
        offsets, variables = table.variables.followed_by(Rows.from_lists([row.variables for row in split.rows]))
        coefficients = np.array([each for row in split.rows for each in row.coefficients], np.int64)
        bounds = np.array([row.bound for row in split.rows], np.int64)
        self.formula = replace(self.formula, costs=costs).with_rows(
            Rows(offsets, literal_of[variables]),
            np.concatenate([table.coefficients, coefficients]),
            np.concatenate([table.bounds, bounds]),
        )

    def completed(self, chosen: Flags) -> Flags:
        return self._split.with_carries(super().completed(chosen))

    def violations(self, values: Flags) -> dict[str, Fraction]:
        if not self._lenient_rows:
            return {}
        chosen = self.completed(self.chosen(values))
        return {row.name: violation for row in self._lenient_rows if (violation := row.violation(chosen))}

    def fault(self, chosen: Flags) -> str | None:
        chosen = self.completed(chosen)
        name = self._table.first_broken(chosen) or next(
            (row.name for row in self._constraints if not row.holds(chosen)), None
        )
        return name and self._broken(name)

    def _broken(self, name: str) -> str:
        return f"{name} does not hold"

    def obstacle(self) -> str | None:
        name = self._table.first_impossible() or next(
            (row.name for row in self._constraints if not row.is_possible), None
        )
        return name and f"{name} cannot be met"
