"""What is raced on: the reduced formula, in parts that share no variable."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Array, Flags, Ints, flags
from portfolio.preprocess.reductions.undo import Reduction


class FirstSolution(NamedTuple):
    """A solution of the formula before the reductions, and who found it."""

    source: str
    values: Flags


@dataclass
class Part:
    """One component of the reduced formula, or a bundle of them, with what is known of it, by source."""

    formula: Formula
    variables: Array  # in the reduced formula
    features: Features | None = None  # None when it is solved already
    network: EncodedNetwork | None = None
    components: Ints | None = None  # in a bundle, the component of each variable
    solutions: dict[str, Flags] = field(default_factory=dict)
    bounds: dict[str, int] = field(default_factory=dict)

    @property
    def is_solved(self) -> bool:
        """Whether a bound meets a solution, or shows that there is none."""
        upper = min(map(self.formula.cost_of, self.solutions.values()), default=self.formula.worst_cost + 1)
        return any(bound >= upper for bound in self.bounds.values())


@dataclass(frozen=True)
class Kernel:
    reduction: Reduction
    parts: list[Part]
    constant: int = 0  # the cost outside the parts

    def lift(self, solutions: Iterable[Flags]) -> Flags:
        """Turn a solution of each part into one of the formula before the reductions."""
        values = flags(self.reduction.formula.num_variables)
        for part, solution in zip(self.parts, solutions, strict=True):
            values[part.variables] = solution
        return self.reduction.lift(values)
