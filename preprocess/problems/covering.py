"""Covering problems: each item must be covered, so often or exactly so often, or else enough of them must.

Where an item may be left out, it gets a variable of its own that excuses it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question, is_count
from portfolio.preprocess.model.units import Units, scale_weights
from portfolio.preprocess.model.wording import listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, flags, longs
from portfolio.preprocess.problems.constraints import Row, exact, integer_rows, with_linear_rows
from portfolio.preprocess.problems.neighbourhoods import dominators
from portfolio.preprocess.problems.posed import Posed

_ROW_BITS = 61
_NOUNS = {"hitting-set": "set", "dominating-set": "vertex", "vertex-cover": "edge"}


class Covering(Posed):
    def __init__(self, problem: str, data: Family | Graph, question: Question) -> None:
        self._rows, self._items = _things_to_cover(problem, data, question)
        self._demands = _demands(question.demand, self._items, self._rows)
        self._is_partial = question.fraction is not None or question.budget is not None
        choices = data.choices
        if self._is_partial:
            formula, units = self._partial(data, question)
        else:
            formula, units = self._demanding(choices.costs, self._rows), choices.units
        if question.exact:
            literals = Rows(self._rows.offsets, self._rows.items + 1)
            formula = formula.with_rows(literals, longs(len(literals.items), -1), -self._demands)
        super().__init__(problem, data, question, formula, units, None, self._unmet if self._is_partial else None)

    def _demanding(self, costs: Longs, rows: Rows) -> Formula:
        """A variable beyond the choices meets its row's whole demand."""
        literals = Rows(rows.offsets, rows.items + 1)
        if (self._demands == 1).all():
            return Formula(literals, costs)
        is_excuse = rows.items >= len(costs) - self._is_partial * rows.num_rows
        coefficients = np.where(is_excuse, self._demands[rows.owners()], 1)
        return Formula(Rows.from_lists([]), costs).with_rows(literals, coefficients, self._demands)

    def _partial(self, data: Family | Graph, question: Question) -> tuple[Formula, Units]:
        choices, rows = data.choices, self._rows
        count, (values, units) = choices.names.count, _values(question.values, self._items)
        excuses = np.arange(count, count + rows.num_rows, dtype=np.int32)
        rows = Rows(rows.offsets + np.arange(rows.num_rows + 1), np.insert(rows.items, rows.offsets[1:], excuses))
        if question.budget is None:
            if not 0 <= (fraction := exact(question.fraction, "fraction")) <= 1:
                raise InputError(f"fraction must lie between 0 and 1, not {question.fraction}")
            formula = self._demanding(np.concatenate([choices.costs, longs(len(values))]), rows)
            limit = self._limit("the fraction", excuses, values, (1 - fraction) * exact_sum(values))
            self.remarks = [*self.remarks, *(f"against the fraction, {remark}" for remark in units.warnings)]
            units = choices.units
        else:
            formula = self._demanding(np.concatenate([longs(count), values]), rows)
            budget = exact(question.budget, "budget") * Fraction(10) ** choices.units.places
            limit = self._limit("the budget", np.arange(count), choices.costs, budget)
            self.remarks = [*self.remarks, *(f"against the budget, {remark}" for remark in choices.units.warnings)]
            units = replace(units, offset=-exact_sum(values), sign=-1)
        return with_linear_rows(formula, [limit], flags(formula.num_variables)), units

    def _limit(self, name: str, variables: Array, amounts: Longs, most: Fraction | int) -> Row:
        """Floats as they print often need all 63 bits. Rounding their last places up still keeps to the limit."""
        unit = 1 << max(0, exact_sum(amounts).bit_length() - _ROW_BITS)
        if unit > 1:
            self.remarks = [f"to keep to {name}, each number is rounded up by at most 2^-60 of their total"]
        terms = dict(zip(variables.tolist(), (-(-amounts // unit)).tolist(), strict=True))
        return next(integer_rows(name, terms, "<=", math.floor(most) // unit))

    def _counts(self, chosen: Flags) -> Longs:
        return self._rows.count_per_row(chosen[self._rows.items])

    def _unmet(self, chosen: Flags) -> Flags:
        return self._counts(chosen) < self._demands

    def _item(self, row: int) -> str:
        return f"{_NOUNS.get(self.problem, 'item')} {self._items.take([row])[0]!r}"

    def fault(self, chosen: Flags) -> str | None:
        if self._is_partial:
            return super().fault(chosen) or (
                "it covers less than the fraction" if self.question.budget is None else "it costs more than the budget"
            )
        counts = self._counts(chosen)
        wrong = np.flatnonzero(counts != self._demands if self.question.exact else counts < self._demands)
        if not len(wrong):
            return super().fault(chosen)
        row, members = int(wrong[0]), listed(self.names.take(self._rows.take(wrong[:1]).items))
        if not counts[row]:
            return f"nothing is chosen from {{{members}}}"
        return f"{self._item(row)} has a demand of {self._demands[row]}, but gets {counts[row]} of {{{members}}}"

    def obstacle(self) -> str | None:
        allowed = flags(self.names.count, True)
        allowed[[self.names.number_of(label) for label in self.question.exclude]] = False
        offers = self._counts(allowed)
        if self.question.budget is not None or not len(short := np.flatnonzero(offers < self._demands)):
            return super().obstacle()
        row = int(short[0])
        others = f", nor {len(short) - 1} more" if len(short) > 1 else ""
        if not offers[row]:
            return f"nothing {'that is allowed ' * (not allowed.all())}covers {self._item(row)}{others}"
        return f"only {offers[row]} can cover {self._item(row)}, which does not meet its demand{others}"


def _things_to_cover(problem: str, data: Family | Graph, question: Question) -> tuple[Rows, Names]:
    """Each row is sorted, and holds no choice twice. A loop is covered only by its own vertex."""
    if isinstance(data, Family):
        return Rows.from_pairs(data.rows.owners(), data.rows.items, data.rows.num_rows), data.items
    if problem == "dominating-set":
        return dominators(data, question.distance or 1, bool(question.total)), data.choices.names
    count = len(data.edges)
    return Rows.from_pairs(np.repeat(np.arange(count), 2), data.edges.ravel(), count), Names(count)


def _demands(demand: Any, items: Names, rows: Rows) -> Longs:
    """One that is out of reach is cut down to one that still is."""
    demands = longs(items.count, 1)
    if demand is None:
        return demands
    by_item = hasattr(demand, "items")
    for label, count in demand.items() if by_item else [(None, demand)]:
        if not is_count(count) and not (isinstance(count, float) and count.is_integer() and count >= 0):
            raise InputError(f"a demand must be a whole number of 0 or more, not {count!r}")
        demands[items.number_of(label) if by_item else slice(None)] = min(int(count), len(rows.items) + 1)
    return demands


def _values(values: Any, items: Names) -> tuple[Longs, Units]:
    if values is None:
        return longs(items.count, 1), Units()
    if not isinstance(values, Mapping):
        if len(values) != items.count:
            raise InputError(f"expected {items.count} values, found {len(values)}")
        values = dict(enumerate(values, items.labels is None))
    if missing := [label for label in items.all() if label not in values]:
        raise InputError(f"{missing[0]!r} has no value")
    for label in values:
        items.number_of(label)
    return scale_weights(values[label] for label in items.all())
