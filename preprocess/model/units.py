"""Costs are exact integers inside; this converts from and to the numbers that users write."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_UP, Context, Decimal
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, rounded, to_number, total
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.model.rounding import Rounding
from portfolio.preprocess.native.arrays import Array, Flags, Longs, exact_sum

Cost = int | Decimal
SHOWN_DIGITS = 28  # of a cost such as two thirds; Python's own default for decimals
COARSE_TOTAL = 1 << 50  # of rounded costs that every engine takes
_LARGEST_ROUNDED = 1 << 62


@dataclass(frozen=True)
class Units:
    """A user's cost is `sign * (cost + offset) / scale`. With a `rounding`, that only bounds the user's cost."""

    places: int = 0
    offset: int = 0
    sign: int = 1
    divisor: int = 1  # what is left of the weights' common denominator beside the power of ten
    rounding: Rounding | None = None

    @cached_property
    def scale(self) -> Fraction:
        return Fraction(10) ** self.places * self.divisor

    def to_user(self, cost: int) -> Cost:
        """Convert a cost or a bound. If weights were rounded, only a bound can be converted."""
        if self.rounding:
            return self.from_price(self.least_price(cost))
        scaled = self.sign * (cost + self.offset)
        if self.divisor > 1:
            return rounded(scaled / self.scale, SHOWN_DIGITS)
        return Decimal(f"{scaled}e-{self.places}") if self.places > 0 else int(scaled * 10**-self.places)

    def least_price(self, cost: int) -> Fraction:
        """Return what the unrounded weights add up to at least, in a solution of this rounded cost."""
        return max(Fraction(0), cost / self.scale - self.rounding.excess) if self.rounding else cost / self.scale

    def most_cost(self, price: Fraction) -> int:
        """Return the greatest rounded cost of a solution whose unrounded weights add up to this price."""
        return math.floor((price + (self.rounding.excess if self.rounding else 0)) * self.scale)

    def from_price(self, price: Fraction) -> Cost:
        """Return the user's objective of a solution that pays so much in unrounded weights."""
        assert self.rounding
        return as_cost(self.rounding.ideals[self.sign] + self.sign * price)

    def is_met(self, paid: Array, bound: int) -> bool:
        """Return whether paying these weights meets a bound on the rounded costs, as precisely as they are known."""
        assert self.rounding
        return self.rounding.price(paid) - self.least_price(bound) <= self.rounding.tolerance(paid)

    def weight(self, number: int, cost: int) -> Cost:
        """Return the user's weight of that number, which was scaled to this cost."""
        if self.rounding:
            return as_cost(Fraction(self.rounding.weights[number]))
        return replace(self, offset=0, sign=1).to_user(cost)

    def scaled(self, number: Number) -> int:
        """Return the number in these units, rounded down if it is no integer there."""
        numerator, denominator = number.as_integer_ratio()
        return numerator * self.scale.numerator // (denominator * self.scale.denominator)


def as_cost(number: Fraction) -> Cost:
    """Return the number with all its digits, or with `SHOWN_DIGITS` if they never end."""
    if number.denominator == 1:
        return number.numerator
    units = exact_units([number])
    return units.to_user(units.scaled(number)) if units and units.divisor == 1 else rounded(number, SHOWN_DIGITS)


def show(cost: Cost) -> str:
    return f"{cost:f}" if isinstance(cost, Decimal) else str(cost)


def show_error(error: Fraction) -> str:
    """Rounded up, to two digits."""
    return f"{Context(prec=2, rounding=ROUND_UP).divide(error.numerator, error.denominator):.1e}"


def violation_warnings(violations: Mapping[str, Fraction]) -> list[str]:
    """Of the constraints that an answer meets only within the error of floats, the one that it misses most."""
    if not violations:
        return []
    name = max(violations, key=violations.__getitem__)
    return [
        f"{name} is met only within the rounding error of its floats; "
        f"as they print, it is missed by {show_error(violations[name])}"
    ]


def exact_units(numbers: Iterable[Number]) -> Units | None:
    """The units in which all these are integers. None if their fractions have no common denominator of 63 bits."""
    places = 0
    divisor = 1
    for denominator in {number.as_integer_ratio()[1] for number in numbers}:
        while (decimal_part := math.gcd(denominator, 10**places)) != math.gcd(denominator, 10 ** (places + 1)):
            places += 1
        divisor = math.lcm(divisor, denominator // decimal_part)
        if divisor > MAX_COST:
            return None
    return Units(places, divisor=divisor)


def rounded_costs(
    rounding: Rounding, most_total: float = COARSE_TOTAL, ceiling: Fraction | None = None, raised: Iterable[int] = ()
) -> tuple[Longs, Units]:
    """Round the sizes of the weights to costs, in the finest units in which those fit a word and the total.

    A size above the ceiling is cut down to it. The sizes of the `raised` weights are rounded up, and the others down.
    """
    sizes = rounding.sizes if ceiling is None else [min(size, ceiling) for size in rounding.sizes]
    counts = Counter(sizes)
    finest = _LARGEST_ROUNDED / Fraction(max(counts, default=0) or 1)
    if most_total < math.inf:
        finest = min(finest, int(most_total) / (total(rounded(size, SHOWN_DIGITS) for size in sizes) or Fraction(1)))
    units = exact_units(counts.keys() - {ceiling})
    if units is None or units.scale > finest:
        units = Units(places=rounded(finest, SHOWN_DIGITS).adjusted())
    integers = {size: units.scaled(size) for size in counts}
    costs = np.array([integers[size] for size in sizes], np.int64)
    raised = [number for number in raised if int(costs[number]) / units.scale < sizes[number]]
    costs[raised] += 1
    excess = exact_sum(costs[raised]) / units.scale - total(sizes[number] for number in raised)
    return costs, replace(units, rounding=replace(rounding, excess=excess))


def to_weights(weights: Iterable[object]) -> list[Number]:
    """Most lists repeat a few values, and each is converted once."""
    known: dict[float, Number] = {}
    numbers = []
    for weight in weights:
        if type(weight) is not float:
            numbers.append(to_number(weight))
            continue
        if weight not in known:
            known[weight] = to_number(weight)
        numbers.append(known[weight])
    return numbers


def scale_weights(
    weights: Iterable[object], may_be_negative: bool = False, most_total: float = COARSE_TOTAL
) -> tuple[Longs, Units]:
    """Return the weights as integers, and their units. They are exact if that fits, and else rounded towards 0."""
    weights = list(weights)
    if set(map(type, weights)) <= {int}:
        whole = cast(list[int], weights)
        if (-MAX_COST if may_be_negative else 0) <= min(whole, default=0) <= max(whole, default=0) <= MAX_COST:
            return np.array(whole, np.int64), Units()
    numbers = to_weights(weights)
    distinct = set(numbers)
    least = min(distinct)
    if least < 0 and not may_be_negative:
        raise InputError(f"the weight {least} is negative")
    largest = max(Fraction(max(distinct)), -Fraction(least))
    units = exact_units(distinct)
    if units and units.scaled(largest) <= MAX_COST:
        integers = {number: units.scaled(number) for number in distinct}
        return np.array([integers[number] for number in numbers], np.int64), units
    if units == Units() and not any(isinstance(weight, float | np.floating) for weight in weights):
        raise InputError(f"the weight {rounded(largest, SHOWN_DIGITS)} does not fit 63 bits")
    costs, units = rounded_costs(Rounding(numbers), most_total)
    return np.where(are_negative(costs, units), -costs, costs), units


def are_negative(costs: Longs, units: Units) -> Flags:
    """Return which of these scaled weights were below 0, even if they were rounded to 0."""
    return np.array([weight < 0 for weight in units.rounding.weights]) if units.rounding else costs < 0
