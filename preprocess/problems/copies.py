"""Covers in which a set may be chosen several times, as a linear model with an integer for each set."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import Question, is_count
from portfolio.preprocess.native.arrays import Array, Flags, Rows, ints
from portfolio.preprocess.problems.constraints import Row, side_constraints
from portfolio.preprocess.problems.covering import Covering, demands_of, penalties_of, with_slacks
from portfolio.preprocess.problems.domains import Variable
from portfolio.preprocess.problems.integers import IntegerModel
from portfolio.preprocess.problems.linear_model import Model
from portfolio.preprocess.problems.row_table import StatedRows, joined, stated_rows


class Copies(IntegerModel):
    """An item with a penalty has a hidden variable, for how far it is left short."""

    def __init__(self, problem: str, data: Family | Graph, question: Question) -> None:
        self.data = data
        self.question = question
        self._plain = plain = Covering(problem, data, Question(distance=question.distance, total=question.total))
        names = data.choices.names
        self._demands = demands = demands_of(question.demand, plain.items, is_exact=True)
        penalties = penalties_of(question.penalty, plain.items)
        self._short = np.array(sorted(penalties), np.int64)
        self._most = _most_copies(question.copies, names)
        for label in question.exclude:
            self._most[names.number_of(label)] = 0
        included = set(map(names.number_of, question.include))
        variables = [Variable(int(number in included), most, True) for number, most in enumerate(self._most)]
        variables += (Variable(0, demand, True) for demand in demands[self._short].tolist())
        rows = self._demand_rows(with_slacks(plain.rows, self._short, names.count), sign=1)
        if question.exact:
            rows = joined(rows, self._demand_rows(plain.rows, sign=-1))
        rows = joined(rows, stated_rows(side_constraints(question, names)))
        shortfalls = (f"the shortfall of {plain.item_name(item)}" for item in self._short.tolist())
        objective = [*data.choices.exact_weights(), *map(penalties.get, self._short.tolist())]
        super().__init__("linear", Model([*names.all(), *shortfalls], objective, rows, []), variables, len(penalties))
        self.problem = problem
        self.variables = names

    def _demand_rows(self, rows: Rows, sign: int) -> StatedRows:
        count = rows.num_rows
        literals = Rows(rows.offsets, rows.items + 1)
        limits = np.arange(1, count + 1, dtype=np.int32)
        numbers = [1, *self._demands.tolist()]
        return StatedRows(literals, ints(len(rows.items)), ints(count, sign), limits, numbers, self._demand_name)

    def _demand_name(self, item: int) -> str:
        return f"the demand of {self._plain.item_name(item)}"

    def _bound_rows(self, names: Any, ranges: Any) -> Iterator[Row]:
        """A shortfall beyond the demand would only cost, so it needs no row."""
        hidden = np.flatnonzero(self._owners >= self.variables.count)[:1].tolist() or [math.inf]
        return (row for row in super()._bound_rows(names, ranges) if not row.variables or row.variables[0] < hidden[0])

    def _counts(self, chosen: Flags) -> Array:
        return (self._excesses(chosen) + np.array(self._least, np.int64))[: self.variables.count]

    def completed(self, chosen: Flags) -> Flags:
        """Return the values with each shortfall as small as it can be."""
        rows = self._plain.rows
        shortfalls = np.maximum(0, self._demands - rows.count_per_row(self._counts(chosen)[rows.items]))[self._short]
        excesses = self._excesses(chosen)
        excesses[self.variables.count :] = np.maximum(0, shortfalls - self._least[self.variables.count :])
        return super().completed(self._digits_of(excesses))

    def coverage(self, values: Flags) -> Coverage:
        counts = self._counts(self.chosen(values))
        return Coverage(self.data.choices, counts > 0, self._plain.rows, self._plain.items, self._demands, counts)

    def obstacle(self) -> str | None:
        rows = self._plain.rows
        most = np.array([min(each, int(self._demands.max(initial=0))) for each in self._most], np.int64)
        is_short = rows.count_per_row(most[rows.items]) < self._demands
        is_short[self._short] = False
        if not is_short.any():
            return super().obstacle()
        return f"{self._demand_name(int(is_short.argmax()))} cannot be met, even with all the copies that are allowed"

    def summary(self) -> str:
        return self._plain.summary_of(self.question)

    def preview(self, count: int) -> list[str]:
        return self._plain.preview(count)


def _most_copies(copies: Any, names: Names) -> list[Any]:
    """Return how often each set may be chosen. A mapping leaves the others at once."""
    most: list[Any] = [1] * names.count
    for label, count in copies.items() if isinstance(copies, Mapping) else ((each, copies) for each in names.all()):
        is_unlimited = count is True or count is np.True_ or count == math.inf
        if not (is_unlimited or is_count(count) or (isinstance(count, float) and count.is_integer() and count >= 0)):
            raise InputError(f"copies must be True, or whole numbers of 0 or more, not {count!r}")
        most[names.number_of(label)] = math.inf if is_unlimited else int(count)
    return most
