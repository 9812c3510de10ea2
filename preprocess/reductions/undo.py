"""The undo stack: each reduction leaves a step that carries solutions across it in both directions."""

from dataclasses import dataclass, field
from typing import Protocol

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags


class Step(Protocol):
    def lift(self, values: Flags) -> Flags:
        """A solution from before the step, no dearer than this solution from after it."""

    def project(self, values: Flags) -> Flags:
        """A solution from after the step that resembles this solution from before it."""


@dataclass
class Reduction:
    """A formula with the same optimum as the one it came from, and the steps that led to it."""

    formula: Formula
    steps: list[Step] = field(default_factory=list)

    def push(self, formula: Formula, step: Step) -> None:
        self.formula = formula
        self.steps.append(step)

    def lift(self, values: Flags) -> Flags:
        for step in reversed(self.steps):
            values = step.lift(values)
        return values

    def project(self, values: Flags) -> Flags:
        for step in self.steps:
            values = step.project(values)
        return values


@dataclass(frozen=True)
class Fixing:
    """All variables but `kept` were fixed to `values`."""

    kept: Array
    values: Flags

    def lift(self, values: Flags) -> Flags:
        lifted = self.values.copy()
        lifted[self.kept] = values
        return lifted

    def project(self, values: Flags) -> Flags:
        return values[self.kept]
