"""The best answer and bound in the user's own numbers, for an instance whose weights had to be rounded."""

from fractions import Fraction
from typing import NamedTuple

from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost
from portfolio.preprocess.native.arrays import Flags


class Priced(NamedTuple):
    instance: Instance  # at the rounding under which it was found
    values: Flags
    cost: Cost


class UnroundedBounds:
    """They outlast each rounding that a call tries. A solution that is cheaper when rounded may be dearer unrounded."""

    def __init__(self, instance: Instance) -> None:
        self._sign = instance.units.sign
        self.best: Priced | None = None
        self.bound = instance.units.to_user(instance.formula.constant)

    def offer(self, instance: Instance, values: Flags) -> bool:
        """Keep the solution if it is the best so far, and return whether it was."""
        if not instance.holds_unrounded(values):
            return False
        cost = instance.cost_of(values)
        if self.best and not self._is_better(cost, self.best.cost):
            return False
        self.best = Priced(instance, values, cost)
        return True

    def claim(self, instance: Instance, bound: int) -> bool:
        """Keep a bound on the rounded costs if it is the best so far, and return whether it was."""
        unrounded = instance.units.to_user(bound)
        if not self._is_better(self.bound, unrounded):
            return False
        self.bound = unrounded
        return True

    def _is_better(self, first: Cost, second: Cost) -> bool:
        return self._sign * Fraction(first) < self._sign * Fraction(second)
