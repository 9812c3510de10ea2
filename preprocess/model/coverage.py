"""Who covers what in an answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from portfolio.preprocess.model.data import Choices, Names
from portfolio.preprocess.native.arrays import Flags, Longs, Rows

COLUMNS = ("name", "cost", "covers", "alone_covers")


@dataclass(frozen=True, eq=False)
class Coverage:
    choices: Choices
    chosen: Flags
    rows: Rows  # per item, the choices that could cover it
    items: Names
    demands: Longs
    counts: Longs | None = None  # per choice, if one may be chosen several times

    @cached_property
    def _chosen_rows(self) -> Rows:
        return self.rows.keep_items(self.chosen[self.rows.items])

    def assignment(self) -> dict[Any, list[Any]]:
        labels = self.choices.names.all()
        pairs = zip(self.items.all(), self._chosen_rows.to_lists(), strict=True)
        return {item: [labels[choice] for choice in choices] for item, choices in pairs}

    def uncovered(self) -> list[Any]:
        rows = self._chosen_rows
        offers = rows.sizes() if self.counts is None else rows.count_per_row(self.counts[rows.items])
        return self.items.take(np.flatnonzero(offers < self.demands))

    def table(self) -> list[tuple[Any, Any, list[Any], list[Any]]]:
        """A row of `COLUMNS` for each chosen label."""
        choices = self.choices
        covered = self._chosen_rows.transposed(choices.names.count)
        alone = covered.keep_items(self._chosen_rows.sizes()[covered.items] == 1)
        numbers = np.flatnonzero(self.chosen).tolist()
        return [
            (
                label,
                choices.units.weight(number, int(choices.costs[number])),
                self.items.take(covered.row(number)),
                self.items.take(alone.row(number)),
            )
            for number, label in zip(numbers, choices.names.take(numbers), strict=True)
        ]
