"""Selections under linear rows that keep their names: a user's side constraints, a budget, the rows of a model."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from portfolio.preprocess.model.data import numbered
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.requirements import Requirements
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
        self._unconstrained = self.formula
        if not rows and not len(table.bounds):
            return
        costs = np.concatenate([self.formula.costs, longs(split.num_variables - self.formula.num_variables)])
        self._unconstrained = replace(self.formula, costs=costs)
        self.formula = self._unconstrained.with_rows(*self._all_rows())

    def _all_rows(self) -> Linear:
        """The table's come first."""
        split = self._split
        table = self._table
        is_flipped = np.concatenate([self.flipped, flags(split.num_variables - self.names.count)])
        offsets, variables = table.variables.followed_by(Rows.from_lists([row.variables for row in split.rows]))
        coefficients = np.array([each for row in split.rows for each in row.coefficients], np.int64)
        bounds = np.array([row.bound for row in split.rows], np.int64)
        return Linear(
            Rows(offsets, variables + 1),
            np.concatenate([table.coefficients, coefficients]),
            np.concatenate([table.bounds, bounds]),
        ).flipped(is_flipped)

    def frozen(self) -> Flags:
        """The choices that the rows mention."""
        variables = np.abs(self._all_rows().literals.items) - 1
        return np.bincount(variables, minlength=self.names.count)[: self.names.count] > 0

    def requirements(self) -> Requirements:
        """The rows of one name are one requirement."""
        table = self._table
        first = int(table.sources.max(initial=-1)) + 1
        numbers, names = numbered(row.name for row in self._split.rows)

        def name_of(number: int) -> str:
            return table.name_of(number) if number < first else str(names.all()[number - first])

        owners = np.concatenate([table.sources, first + numbers])
        return Requirements(self._unconstrained, self._all_rows(), owners, name_of)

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
