"""Linear rows that stand beside a formula's clauses: demands, budgets and side constraints."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, longs

MAX_ROW_TOTAL = 1 << 62  # of a row's coefficients, so that its sums fit a word


class Linear(NamedTuple):
    """In each row, the coefficients of the true literals add up to at least its bound.

    Coefficients are positive and at most the bound. A row holds no variable twice, can be met, and is no clause.
    """

    literals: Rows
    coefficients: Longs
    bounds: Longs

    @staticmethod
    def of_clauses(clauses: Rows) -> "Linear":
        """Clauses as rows, for code that takes both alike."""
        return Linear(clauses, longs(len(clauses.items), 1), longs(clauses.num_rows, 1))

    @property
    def num_rows(self) -> int:
        return len(self.bounds)

    def is_demand(self) -> Flags:
        """Per row, whether it says "at least so many of these variables"."""
        return self.literals.count_per_row((self.literals.items < 0) | (self.coefficients > 1)) == 0

    def activities(self, values: Flags) -> Longs:
        true = values[np.abs(self.literals.items) - 1] == (self.literals.items > 0)
        return self.literals.count_per_row(self.coefficients * true)

    def satisfied(self, values: Flags) -> Flags:
        return self.activities(values) >= self.bounds

    def keep_rows(self, kept: Flags) -> "Linear":
        coefficients = self.coefficients[np.repeat(kept, self.literals.sizes())]
        return Linear(self.literals.keep_rows(kept), coefficients, self.bounds[kept])

    def flipped(self, is_flipped: Flags) -> "Linear":
        """The same rows, where those variables stand for their negations."""
        literals = self.literals.items
        signed = np.where(is_flipped[np.abs(literals) - 1], -literals, literals)
        return self._replace(literals=Rows(self.literals.offsets, signed))

    def take(self, rows: Array) -> "Linear":
        offsets, entries = self.literals.entries_of(rows)
        return Linear(Rows(offsets, self.literals.items[entries]), self.coefficients[entries], self.bounds[rows])

    def followed_by(self, other: "Linear") -> "Linear":
        coefficients, bounds = (np.concatenate(pair) for pair in zip(self[1:], other[1:], strict=True))
        return Linear(self.literals.followed_by(other.literals), coefficients, bounds)

    def to_lists(self) -> list[tuple[list[int], list[int], int]]:
        """Per row: its literals, their coefficients, and its bound."""
        coefficients = [own.tolist() for own in np.split(self.coefficients, self.literals.offsets[1:])[:-1]]
        return list(zip(self.literals.to_lists(), coefficients, self.bounds.tolist(), strict=True))


NO_ROWS = Linear(Rows.from_lists([]), longs(0), longs(0))


def normal_rows(literals: Rows, coefficients: Array, bounds: Array) -> tuple[Rows, Linear]:
    """Any "at least" rows as clauses and `Linear` rows. One that cannot be met becomes an empty clause.

    Coefficients may have either sign. No row may hold a variable twice, or total more than `MAX_ROW_TOTAL`.
    """
    bounds = bounds - literals.count_per_row(np.minimum(coefficients, 0))
    signed = Rows(literals.offsets, np.where(coefficients < 0, -literals.items, literals.items))
    owners = signed.owners()
    coefficients = np.minimum(np.abs(coefficients), bounds[owners])
    is_possible = signed.count_per_row(coefficients) >= bounds
    matters = (coefficients > 0) & is_possible[owners]
    rows = Linear(signed.keep_items(matters), coefficients[matters], bounds)
    is_clause = rows.literals.count_per_row(rows.coefficients < bounds[owners[matters]]) == 0
    return rows.literals.keep_rows(is_clause & (bounds > 0)), rows.keep_rows(~is_clause)
