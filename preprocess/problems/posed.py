"""What all problems on sets and graphs share: how they describe themselves, and their side constraints."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.data import Family, Graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import Units, show
from portfolio.preprocess.model.wording import counted, listed
from portfolio.preprocess.native.arrays import Flags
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

    def summary(self) -> str:
        data = self.data
        choices = self.data.choices
        if isinstance(data, Graph):
            edges = counted(len(data.edges), "directed edge" if data.is_directed else "edge")
            text = f"{counted(self.names.count, 'vertex')}, {choices.origin}, with {edges}"
        elif self.problem == "hitting-set":
            text = f"{counted(self.names.count, 'element')}, {choices.origin}, in {counted(data.items.count, 'set')}"
        else:
            text = f"{counted(self.names.count, 'set')}, {choices.origin}, over {counted(data.items.count, 'item')}"
        asked = (_asked(name, value) for name, value in self.question.given().items())
        unused = f"not used: {', '.join(data.unused)}" if data.unused else ""
        return "; ".join(filter(None, [text, data.layout, unused, *asked]))

    def preview(self, count: int) -> list[str]:
        data = self.data
        names = self.names
        if isinstance(data, Graph):
            return [f"edge {listed(names.take(edge))}" for edge in data.edges[:count]]
        if self.problem == "hitting-set":
            rows = data.rows.take(np.arange(min(count, data.items.count))).to_lists()
            return [f"set {data.items.all()[row]!r}: {listed(names.take(own))}" for row, own in enumerate(rows)]
        owners = data.rows.owners()
        units = replace(data.choices.units, offset=0)
        return [
            f"set {names.all()[number]!r}, cost {show(units.to_user(cost))}: "
            + listed(data.items.take(owners[data.rows.items == number]))
            for number, cost in enumerate(data.choices.costs[:count].tolist())
        ]


def _asked(name: str, value: object) -> str:
    if value is True:
        return name
    return f"{name} {value}" if isinstance(value, Hashable) and not isinstance(value, tuple) else f"{name} as given"
