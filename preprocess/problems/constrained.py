"""Selections under linear rows that keep their names: a user's side constraints, a budget, the rows of a model."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Rows, flags, longs
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import Row


class Constrained(Selection):
    """The rows speak of the user's choices, some of which the formula has flipped, and of its further variables."""

    def constrain(self, rows: Sequence[Row]) -> None:
        """Add the rows to the formula. Call it once."""
        self.rows = rows
        self._lenient_rows = [row for row in rows if row.stated]
        self._split = split = SplitRows(rows, self.formula.num_variables)
        if not rows:
            return
        costs = np.concatenate([self.formula.costs, longs(split.num_variables - self.formula.num_variables)])
        is_flipped = np.concatenate([self.flipped, flags(split.num_variables - self.names.count)])
        offsets, variables = Rows.from_lists([row.variables for row in split.rows])
        literals = Rows(offsets, np.where(is_flipped[variables], -1 - variables, variables + 1))
        coefficients = np.array([each for row in split.rows for each in row.coefficients], np.int64)
        bounds = np.array([row.bound for row in split.rows], np.int64)
        self.formula = replace(self.formula, costs=costs).with_rows(literals, coefficients, bounds)

    def completed(self, chosen: Flags) -> Flags:
        return self._split.with_carries(super().completed(chosen))

    def violations(self, values: Flags) -> dict[str, Fraction]:
        if not self._lenient_rows:
            return {}
        chosen = self.completed(self.chosen(values))
        return {row.name: violation for row in self._lenient_rows if (violation := row.violation(chosen))}

    def fault(self, chosen: Flags) -> str | None:
        chosen = self.completed(chosen)
        return next((self._broken(row) for row in self.rows if not row.holds(chosen)), None)

    def _broken(self, row: Row) -> str:
        return f"{row.name} does not hold"

    def obstacle(self) -> str | None:
        return next((f"{row.name} cannot be met" for row in self.rows if not row.is_possible), None)
