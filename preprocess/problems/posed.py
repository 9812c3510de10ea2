"""What all problems on sets and graphs share: how they describe themselves, and their side constraints."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from portfolio.preprocess.analysis.idle import without_idle
from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import Cost, Units, are_negative, scale_weights, show
from portfolio.preprocess.model.wording import counted, listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, longs
from portfolio.preprocess.problems.constrained import Constrained
from portfolio.preprocess.problems.constraints import Row, side_rows


class Posed(Constrained):
    def __init__(
        self,
        problem: str,
        data: Family | Graph,
        question: Question,
        formula: Formula,
        units: Units,
        flipped: Flags | None = None,
        complete: Callable[[Flags], Flags] | None = None,
        own_rows: Sequence[Row] = (),
    ) -> None:
        super().__init__(problem, formula, data.choices.names, units, flipped, complete)
        self.data = data
        self.question = question
        self.constrain([*own_rows, *side_rows(question, self.names)])
        self._later_costs = [_later_costs(weights, self.names) for weights in question.then]

    def later_objectives(self) -> list[Longs]:
        """Each as a cost, of either sign, on the formula's first variables being true."""
        return [np.where(self.flipped, -costs, costs) for costs, _ in self._later_costs]

    def then_costs(self, values: Flags) -> list[Cost] | None:
        if not self._later_costs:
            return None
        chosen = self.chosen(values)
        return [
            units.from_price(units.rounding.price(_paid(chosen, costs, units)))
            if units.rounding
            else units.to_user(sum(costs[chosen].tolist()))
            for costs, units in self._later_costs
        ]

    def later_costs_survive_rounding(self, values: Flags) -> bool:
        """Return whether a solution that is the cheapest by the rounded later weights is so by the user's too."""
        rounded = ((costs, units) for costs, units in self._later_costs if units.rounding)
        payments = ((_paid(self.chosen(values), costs, units), costs, units) for costs, units in rounded)
        return all(units.is_met(paid, exact_sum(np.abs(costs[paid]))) for paid, costs, units in payments)

    def without_idle(self, values: Flags, is_optimal: bool, deadline: Deadline) -> Flags:
        """Without the labels whose absence would make it no worse, by any objective."""
        costs = self.formula.costs[: self.names.count]
        may_go = self.chosen(values) & ((costs == 0) | (~self.flipped & (not is_optimal)))
        for later, units in self._later_costs:
            may_go &= ~are_negative(later, units)
        if not may_go.any():
            return values
        order = np.flatnonzero(may_go)[np.argsort(-self.data.choices.costs[may_go], kind="stable")]
        lean = self._values_of(self.chosen(without_idle(self.formula, values, order, deadline)))
        values = lean if self._is_no_worse(lean, values) else values
        # An item that is worth nothing, or that a fraction can spare, may be given up too.
        if self.formula.num_variables > self.names.count:
            for choice in order[self.chosen(values)[order]].tolist():
                if deadline.passed():
                    break
                fewer = self._values_of(self.chosen(values) & (np.arange(self.names.count) != choice))
                if self._is_no_worse(fewer, values) and self.formula.is_solution(fewer):
                    values = fewer
        return values

    def _is_no_worse(self, values: Flags, other: Flags) -> bool:
        """Compare by the costs and, since a cost of 0 may be a weight that was rounded, by the user's numbers too."""
        if self.formula.cost_of(values) > self.formula.cost_of(other):
            return False
        rounding = self.units.rounding
        return not rounding or rounding.price(self.paid(values)) <= rounding.price(self.paid(other))

    def coverage(self, values: Flags) -> Coverage:
        """Of no items, unless the problem has some."""
        return Coverage(self.data.choices, self.chosen(values), Rows.from_lists([]), Names(0), longs(0))

    def summary(self) -> str:
        return self.summary_of(self.question)

    def summary_of(self, question: Question) -> str:
        asked = (_asked(name, value) for name, value in question.given().items())
        unused = f"not used: {', '.join(self.data.unused)}" if self.data.unused else ""
        return "; ".join(filter(None, [self._sizes(), self.data.layout, unused, *asked]))

    def _sizes(self) -> str:
        data = self.data
        origin = data.choices.origin
        if isinstance(data, Graph) and data.vertices:
            return f"{counted(self.names.count, 'arc')}, {origin}, between {counted(data.vertices.count, 'vertex')}"
        if isinstance(data, Graph):
            edges = counted(len(data.edges), "directed edge" if data.is_directed else "edge")
            return f"{counted(self.names.count, 'vertex')}, {origin}, with {edges}"
        if self.problem == "hitting-set":
            return f"{counted(self.names.count, 'element')}, {origin}, in {counted(data.items.count, 'set')}"
        return f"{counted(self.names.count, 'set')}, {origin}, over {counted(data.items.count, 'item')}"

    def preview(self, count: int) -> list[str]:
        data = self.data
        names = self.names
        if isinstance(data, Graph):
            return [f"edge {listed(names.take(edge))}" for edge in data.edges[:count]]
        if self.problem == "hitting-set":
            rows = data.rows.take(np.arange(min(count, data.items.count))).to_lists()
            return [f"set {data.items.all()[row]!r}: {listed(names.take(own))}" for row, own in enumerate(rows)]
        owners = data.rows.owners()
        return [
            f"set {names.all()[number]!r}, cost {show(data.choices.units.weight(number, cost))}: "
            + listed(data.items.take(owners[data.rows.items == number]))
            for number, cost in enumerate(data.choices.costs[:count].tolist())
        ]


def _later_costs(weights: Mapping[Any, Any], names: Names) -> tuple[Longs, Units]:
    for label in weights:
        names.number_of(label)
    if missing := [label for label in names.all() if label not in weights]:
        raise InputError(f"{missing[0]!r} has no weight in `then`")
    return scale_weights((weights[label] for label in names.all()), may_be_negative=True, most_total=math.inf)


def _paid(chosen: Flags, costs: Longs, units: Units) -> Array:
    """Return the later weights that a selection pays: the positive ones in it, and the negative ones outside."""
    return np.flatnonzero(chosen != are_negative(costs, units))


def _asked(name: str, value: object) -> str:
    if value is True:
        return name
    return f"{name} {value}" if isinstance(value, Hashable) and not isinstance(value, tuple) else f"{name} as given"
