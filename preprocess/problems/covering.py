"""Covering problems: each item must be covered, so often or exactly so often, or else enough of them must.

Where an item may be left out, it gets a slack variable that meets its demand. Where it may be left short at a
penalty, it gets some that add up to its demand.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Inexact, Number, product, rounded, to_number
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.question import Question, is_count
from portfolio.preprocess.model.requirements import Requirements
from portfolio.preprocess.model.units import Units, exact_units, scale_weights, to_weights
from portfolio.preprocess.model.wording import listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, flags, longs, offsets_of
from portfolio.preprocess.problems.constraints import Row, integer_rows
from portfolio.preprocess.problems.neighbourhoods import dominators
from portfolio.preprocess.problems.posed import Posed

_BUDGET = "the budget"
_FRACTION = "the fraction"
_LIMIT_DIGITS = 30  # of a fraction of inexact values; far finer than their own error
_MOST_DEMAND = 1 << 31  # more than there can be sets
_NOUNS = {"hitting-set": "set", "dominating-set": "vertex", "vertex-cover": "edge"}


class Covering(Posed):
    def __init__(self, problem: str, data: Family | Graph, question: Question) -> None:
        self.rows, self.items = _things_to_cover(problem, data, question)
        self._demands = demands_of(question.demand, self.items, is_exact=question.penalty is not None)
        self._is_partial = question.fraction is not None or question.budget is not None
        self._penalties = penalties_of(question.penalty, self.items)
        limits: list[Row] = []
        if self._is_partial:
            formula, units, limits = self._partial(data, question)
        elif self._penalties:
            formula, units = self._penalised(data)
        else:
            formula = self._demanding(data.choices.costs, self.rows)
            units = data.choices.units
        if question.exact:
            literals = Rows(self.rows.offsets, self.rows.items + 1)
            formula = formula.with_rows(literals, longs(len(literals.items), -1), -self._demands)
        complete = self._unmet if self._is_partial else self._shortfalls if self._penalties else None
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
        rows = self.rows
        count = choices.names.count
        values = _values(question.values, self.items)
        rows = with_slacks(rows, np.arange(rows.num_rows), count)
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

    def _penalised(self, data: Family | Graph) -> tuple[Formula, Units]:
        """An item's shortfall is a sum of further variables, of 1, 2, 4 and so on, and of what is then left."""
        steps = [(item, step) for item in sorted(self._penalties) for step in _steps_to(int(self._demands[item]))]
        self._short, self._steps = np.array(steps, np.int64).reshape(-1, 2).T
        count = data.choices.names.count
        fines = (product(self._penalties[item], step) for item, step in steps)
        costs, units = scale_weights([*data.choices.exact_weights(), *fines])
        offsets, variables = with_slacks(self.rows, self._short, count)
        coefficients = np.concatenate([longs(count, 1), self._steps])[variables]
        formula = Formula(Rows.from_lists([]), costs)
        return formula.with_rows(Rows(offsets, variables + 1), coefficients, self._demands), units

    def _shortfalls(self, chosen: Flags) -> Flags:
        """Return the values of the further variables. An item's last one is used only if its others are too few."""
        short = np.maximum(0, self._demands - self._counts(chosen))[self._short]
        is_last = np.diff(self._short, append=-1) != 0
        last_steps = self._steps[is_last][np.cumsum(is_last) - is_last]
        needs_last = short > self._demands[self._short] - last_steps
        return np.where(is_last, needs_last, (short - last_steps * needs_last) & self._steps > 0)

    def _lacks(self, counts: Longs) -> Flags:
        """Return, per item, whether these counts fall short of a demand that must be met."""
        is_short = counts < self._demands
        is_short[list(self._penalties)] = False
        return is_short

    def requirements(self) -> Requirements:
        """Where every item must be covered, each is one. An item that too few sets offer clashes all by itself."""
        background, rows, owners, name_of = super().requirements()
        if self._is_partial:
            return Requirements(background, rows, owners, name_of)
        items = np.flatnonzero(self._lacks(self.rows.sizes()))[:1]
        items = items if len(items) else np.arange(self.rows.num_rows)
        count = len(items)
        offsets, members = self.rows.take(items)
        needed = self._demands * self._lacks(longs(self.rows.num_rows))
        own = Linear(Rows(offsets, members + 1), longs(len(members), 1), needed[items])
        if self.question.exact:
            own = own.followed_by(Linear(own.literals, -own.coefficients, -self._demands[items]))

        def any_name(number: int) -> str:
            if number >= count:
                return name_of(number - count)
            item = int(items[number])
            return self.item_name(item) if self._demands[item] == 1 else f"the demand of {self.item_name(item)}"

        owners = np.concatenate([np.arange(own.num_rows) % max(1, count), count + owners])
        return Requirements(Formula(Rows.from_lists([]), background.costs), own.followed_by(rows), owners, any_name)

    def coverage(self, values: Flags) -> Coverage:
        return Coverage(self.data.choices, self.chosen(values), self.rows, self.items, self._demands)

    def _counts(self, chosen: Flags) -> Longs:
        return self.rows.sizes() if chosen.all() else self.rows.count_per_row(chosen[self.rows.items])

    def _unmet(self, chosen: Flags) -> Flags:
        return self._counts(chosen) < self._demands

    def item_name(self, row: int) -> str:
        return f"{_NOUNS.get(self.problem, 'item')} {self.items.take([row])[0]!r}"

    def _broken(self, name: str) -> str:
        faults = {_FRACTION: "it covers less than the fraction", _BUDGET: "it costs more than the budget"}
        return faults.get(name) or super()._broken(name)

    def fault(self, chosen: Flags) -> str | None:
        if self._is_partial:
            return super().fault(chosen)
        counts = self._counts(chosen)
        wrong = np.flatnonzero(self._lacks(counts) | (counts > self._demands if self.question.exact else False))
        if not len(wrong):
            return super().fault(chosen)
        row = int(wrong[0])
        members = listed(self.names.take(self.rows.take(wrong[:1]).items))
        if not counts[row]:
            return f"nothing is chosen from {{{members}}}"
        return f"{self.item_name(row)} has a demand of {self._demands[row]}, but gets {counts[row]} of {{{members}}}"

    def obstacle(self) -> str | None:
        allowed = flags(self.names.count, True)
        allowed[[self.names.number_of(label) for label in self.question.exclude]] = False
        offers = self._counts(allowed)
        if self.question.budget is not None or not len(short := np.flatnonzero(self._lacks(offers))):
            return super().obstacle()
        row = int(short[0])
        others = f", nor {len(short) - 1} more" if len(short) > 1 else ""
        if not offers[row]:
            return f"{'nothing' if allowed.all() else 'nothing that is allowed'} covers {self.item_name(row)}{others}"
        cause = f"only {offers[row]} can cover {self.item_name(row)}, which does not meet its demand{others}"
        return f"{cause}; each is chosen at most once, unless copies are allowed"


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


def with_slacks(rows: Rows, owners: Array, first: int) -> Rows:
    """Return the rows with further variables, numbered from `first`, at the ends of these rows, which are in order."""
    slacks = np.arange(first, first + len(owners), dtype=np.int32)
    offsets = rows.offsets + offsets_of(np.bincount(owners, minlength=rows.num_rows))
    return Rows(offsets, np.insert(rows.items, rows.offsets[1:][owners], slacks))


def _steps_to(most: int) -> list[int]:
    """Return numbers whose sums are all those up to the most."""
    powers = [1 << place for place in range(most.bit_length() - 1)]
    return [*powers, most - sum(powers)] if most else []


def penalties_of(penalty: Any, items: Names) -> dict[int, Number]:
    """Return the cost of each unit that an item is left short, by its number. One without a penalty must be covered."""
    if penalty is None:
        return {}
    given = penalty if isinstance(penalty, Mapping) else dict.fromkeys(items.all(), penalty)
    if any(isinstance(each, bool | np.bool_) for each in given.values()):
        raise InputError("a penalty must be a number, not true or false")
    finite = {items.number_of(label): each for label, each in given.items() if each != math.inf}
    penalties = dict(zip(finite, to_weights(finite.values()), strict=True))
    if (least := min(penalties.values(), default=0)) < 0:
        raise InputError(f"the penalty {least} is negative")
    return penalties


def demands_of(demand: Any, items: Names, is_exact: bool = False) -> Longs:
    """Return each item's demand. One that is beyond any set's reach is cut down, unless its exact size matters."""
    demands = longs(items.count, 1)
    if demand is None:
        return demands
    by_item = hasattr(demand, "items")
    for label, count in demand.items() if by_item else [(None, demand)]:
        if not is_count(count) and not (isinstance(count, float) and count.is_integer() and count >= 0):
            raise InputError(f"a demand must be a whole number of 0 or more, not {count!r}")
        if is_exact and count > _MOST_DEMAND:
            raise InputError(f"with copies or a penalty, a demand must be at most {_MOST_DEMAND:,}")
        demands[items.number_of(label) if by_item else slice(None)] = min(int(count), _MOST_DEMAND)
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
