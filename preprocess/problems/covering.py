"""Covering problems: each item must be covered, so often or exactly so often, or else enough of them must.

Where an item may be left out, it gets a slack variable that meets its demand.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Inexact, Number, rounded, to_number
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.question import Question, is_count
from portfolio.preprocess.model.requirements import Requirements
from portfolio.preprocess.model.units import Units, exact_units, scale_weights, to_weights
from portfolio.preprocess.model.wording import listed
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, exact_sum, flags, longs
from portfolio.preprocess.problems.constraints import Row, integer_rows
from portfolio.preprocess.problems.neighbourhoods import dominators
from portfolio.preprocess.problems.posed import Posed

_BUDGET = "the budget"
_FRACTION = "the fraction"
_LIMIT_DIGITS = 30  # of a fraction of inexact values; far finer than their own error
_NOUNS = {"hitting-set": "set", "dominating-set": "vertex", "vertex-cover": "edge"}


class Covering(Posed):
    def __init__(self, problem: str, data: Family | Graph, question: Question) -> None:
        self._rows, self._items = _things_to_cover(problem, data, question)
        self._demands = _demands(question.demand, self._items, self._rows)
        self._is_partial = question.fraction is not None or question.budget is not None
        limits: list[Row] = []
        if self._is_partial:
            formula, units, limits = self._partial(data, question)
        else:
            formula = self._demanding(data.choices.costs, self._rows)
            units = data.choices.units
        if question.exact:
            literals = Rows(self._rows.offsets, self._rows.items + 1)
            formula = formula.with_rows(literals, longs(len(literals.items), -1), -self._demands)
        complete = self._unmet if self._is_partial else None
        super().__init__(problem, data, question, formula, units, None, complete, limits)

    def _demanding(self, costs: Longs, rows: Rows) -> Formula:
        """A variable beyond the choices meets its row's whole demand."""
        literals = Rows(rows.offsets, rows.items + 1)
        if (self._demands == 1).all():
            return Formula(literals, costs)
        is_slack = rows.items >= (len(costs) - rows.num_rows if self._is_partial else len(costs))
        coefficients = np.where(is_slack, self._demands[rows.owners()], 1)
        return Formula(Rows.from_lists([]), costs).with_rows(literals, coefficients, self._demands)

    def _partial(self, data: Family | Graph, question: Question) -> tuple[Formula, Units, list[Row]]:
        """With the row that limits what is chosen, or what is left out."""
        choices = data.choices
        rows = self._rows
        count = choices.names.count
        values = _values(question.values, self._items)
        slacks = np.arange(count, count + rows.num_rows, dtype=np.int32)
        rows = Rows(rows.offsets + np.arange(rows.num_rows + 1), np.insert(rows.items, rows.offsets[1:], slacks))
        if question.budget is None:
            formula = self._demanding(np.concatenate([choices.costs, longs(len(values))]), rows)
            amounts = to_weights(values)
            most = _left_out(amounts, question.fraction)
            return formula, choices.units, list(integer_rows(_FRACTION, dict(enumerate(amounts, count)), "<=", most))
        costs, units = scale_weights(values)
        self.first_priced = count
        formula = self._demanding(np.concatenate([longs(count), costs]), rows)
        budget = integer_rows(_BUDGET, dict(enumerate(choices.exact_weights())), "<=", question.budget)
        return formula, replace(units, offset=-exact_sum(costs), sign=-1), list(budget)

    def requirements(self) -> Requirements:
        """Where every item must be covered, each is one. An item that too few sets offer clashes all by itself."""
        background, rows, owners, name_of = super().requirements()
        if self._is_partial:
            return Requirements(background, rows, owners, name_of)
        items = np.flatnonzero(self._rows.sizes() < self._demands)[:1]
        items = items if len(items) else np.arange(self._rows.num_rows)
        count = len(items)
        offsets, members = self._rows.take(items)
        own = Linear(Rows(offsets, members + 1), longs(len(members), 1), self._demands[items])
        if self.question.exact:
            own = own.followed_by(Linear(own.literals, -own.coefficients, -own.bounds))

        def any_name(number: int) -> str:
            if number >= count:
                return name_of(number - count)
            item = int(items[number])
            return self._item(item) if self._demands[item] == 1 else f"the demand of {self._item(item)}"

        owners = np.concatenate([np.arange(own.num_rows) % max(1, count), count + owners])
        return Requirements(Formula(Rows.from_lists([]), background.costs), own.followed_by(rows), owners, any_name)

    def coverage(self, values: Flags) -> Coverage:
        return Coverage(self.data.choices, self.chosen(values), self._rows, self._items, self._demands)

    def _counts(self, chosen: Flags) -> Longs:
        return self._rows.sizes() if chosen.all() else self._rows.count_per_row(chosen[self._rows.items])

    def _unmet(self, chosen: Flags) -> Flags:
        return self._counts(chosen) < self._demands

    def _item(self, row: int) -> str:
        return f"{_NOUNS.get(self.problem, 'item')} {self._items.take([row])[0]!r}"

    def _broken(self, name: str) -> str:
        faults = {_FRACTION: "it covers less than the fraction", _BUDGET: "it costs more than the budget"}
        return faults.get(name) or super()._broken(name)

    def fault(self, chosen: Flags) -> str | None:
        if self._is_partial:
            return super().fault(chosen)
        counts = self._counts(chosen)
        wrong = np.flatnonzero(counts != self._demands if self.question.exact else counts < self._demands)
        if not len(wrong):
            return super().fault(chosen)
        row = int(wrong[0])
        members = listed(self.names.take(self._rows.take(wrong[:1]).items))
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
            return f"{'nothing' if allowed.all() else 'nothing that is allowed'} covers {self._item(row)}{others}"
        return f"only {offers[row]} can cover {self._item(row)}, which does not meet its demand{others}"


def _things_to_cover(problem: str, data: Family | Graph, question: Question) -> tuple[Rows, Names]:
    """Each row is sorted, and holds no choice twice. A loop is covered only by its own vertex."""
    if isinstance(data, Family):
        return _in_order(data.rows), data.items
    if problem == "dominating-set":
        return dominators(data, question.distance or 1, bool(question.total)), data.choices.names
    count = len(data.edges)
    return Rows.from_pairs(np.repeat(np.arange(count), 2), data.edges.ravel(), count), Names(count)


def _in_order(rows: Rows) -> Rows:
    """Return the rows sorted and without repeats; most are so already."""
    falls = 1 + np.flatnonzero(rows.items[1:] <= rows.items[:-1])
    return rows if np.isin(falls, rows.offsets).all() else Rows.from_pairs(rows.owners(), rows.items, rows.num_rows)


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


def _values(values: Any, items: Names) -> list[Any]:
    if values is None:
        return [1] * items.count
    if missing := [label for label in items.all() if label not in values]:
        raise InputError(f"{missing[0]!r} has no value")
    for label in values:
        items.number_of(label)
    return [values[label] for label in items.all()]


def _left_out(values: list[Number], fraction: object) -> Number:
    """The most value that a cover of this fraction may leave out."""
    if not 0 <= (share := to_number(fraction, "fraction")) <= 1:
        raise InputError(f"fraction must lie between 0 and 1, not {fraction}")
    if (least := min(values, default=0)) < 0:
        raise InputError(f"the value {least} is negative")
    exact = exact_units(values)
    units = exact or Units(_LIMIT_DIGITS - rounded(max(values), 1).adjusted())
    most = (1 - Fraction(share)) * sum(map(units.scaled, values)) / units.scale
    return most if exact and not isinstance(share, Inexact) else Inexact(rounded(most, _LIMIT_DIGITS))
