"""Weights that do not fit 63 bits as integers. Engines then get rounded costs, and answers are priced unrounded.

A solution *pays* a weight if it does without the better of that weight's two outcomes, so its cost is a constant plus
the sizes of the weights that it pays. Each size is rounded down, or else the amount by which it was rounded up is taken
off again. So a bound on the rounded costs is a bound on the true ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from portfolio.preprocess.model.floats import FLOAT_ERROR, Inexact, Number, Recognised, magnitude, total
from portfolio.preprocess.native.arrays import Array


@dataclass(frozen=True, eq=False)
class Rounding:
    weights: Sequence[Number]  # as the user gave them, of either sign
    constant: Number = 0  # what the user's objective adds to the weights that count
    excess: Fraction = Fraction(0)  # by how much sizes were rounded up, in all

    @cached_property
    def sizes(self) -> list[Number]:
        return list(map(magnitude, self.weights))

    @cached_property
    def ideals(self) -> dict[int, Fraction]:
        """The user's objective if no weight is paid: when minimising (1), and when maximising (-1)."""
        gains = total(weight for weight in self.weights if weight > 0)
        losses = total(weight for weight in self.weights if weight < 0)
        return {1: Fraction(self.constant) + losses, -1: Fraction(self.constant) + gains}

    def price(self, paid: Array) -> Fraction:
        """Return the exact total of the sizes of these weights."""
        return total(map(self.sizes.__getitem__, paid.tolist()))

    def tolerance(self, paid: Array) -> Fraction:
        """Return how little of that total the user's own numbers can resolve. It is 0 unless some are floats."""
        floats = (number for number in paid.tolist() if isinstance(self.weights[number], Inexact | Recognised))
        return FLOAT_ERROR * total(map(self.sizes.__getitem__, floats))
