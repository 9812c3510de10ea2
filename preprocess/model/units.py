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
from portfolio.preprocess.model.floats import Number, rounded, to_number
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Longs

Cost = int | Decimal
_ROUNDED_TOTAL_DIGITS = 15  # rounded weights total below 2^52, where every engine takes them,
_SIGNIFICANT_DIGITS = 9  # unless the smallest would then keep fewer digits than this
_WORD_DIGITS = 18
SHOWN_DIGITS = 28  # of a cost such as two thirds; Python's own default for decimals


@dataclass(frozen=True)
class Units:
    """A user's cost is `sign * (cost + offset) / scale`, give or take `error` if weights were rounded."""

    places: int = 0
    offset: int = 0
    sign: int = 1
    error: Fraction = Fraction(0)
    divisor: int = 1  # what is left of the weights' common denominator beside the power of ten

    @cached_property
    def scale(self) -> Fraction:
        return Fraction(10) ** self.places * self.divisor

    def to_user(self, cost: int) -> Cost:
        scaled = self.sign * (cost + self.offset)
        if self.divisor > 1:
            return rounded(scaled / self.scale, SHOWN_DIGITS)
        return Decimal(f"{scaled}e-{self.places}") if self.places > 0 else int(scaled * 10**-self.places)

    def scaled(self, number: Number) -> int:
        """To the nearest integer, if it is not one."""
        numerator, denominator = number.as_integer_ratio()
        numerator *= self.scale.numerator
        denominator *= self.scale.denominator
        return (2 * numerator + denominator) // (2 * denominator)

    def rounding_error(self, number: Number) -> Fraction:
        return abs(Fraction(number) - self.scaled(number) / self.scale)

    @property
    def warnings(self) -> list[str]:
        if not self.error:
            return []
        return [
            f"the weights do not fit 63 bits exactly, and are rounded to multiples of 1e{-self.places}; "
            f"costs and the optimum can be off by at most {show_error(self.error)}"
        ]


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


def rounded_units(counts: Mapping[Number, int]) -> Units:
    """The decimal places to keep of numbers, each with its count, that do not fit 63 bits as they are."""
    sizes = [(rounded(number, SHOWN_DIGITS).copy_abs(), count) for number, count in counts.items() if number]
    total = sum((size * count for size, count in sizes), Decimal(0))
    smallest = min(sizes)[0]
    largest = max(sizes)[0]
    wanted = max(_ROUNDED_TOTAL_DIGITS - total.adjusted(), _SIGNIFICANT_DIGITS - smallest.adjusted())
    return Units(min(wanted, _WORD_DIGITS - largest.adjusted()) - 1)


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


def scale_weights(weights: Iterable[object], may_be_negative: bool = False) -> tuple[Longs, Units]:
    """Weights as integers, with the units to report costs in. They are exact wherever that fits."""
    weights = list(weights)
    if set(map(type, weights)) <= {int}:
        whole = cast(list[int], weights)
        if (-MAX_COST if may_be_negative else 0) <= min(whole, default=0) <= max(whole, default=0) <= MAX_COST:
            return np.array(whole, np.int64), Units()
    numbers = to_weights(weights)
    counts = Counter(numbers)
    least = min(counts)
    most = max(counts)
    if least < 0 and not may_be_negative:
        raise InputError(f"the weight {least} is negative")
    largest = max(Fraction(most), -Fraction(least))
    units = exact_units(counts)
    if units is None or units.scaled(largest) > MAX_COST:
        if units == Units() and not any(isinstance(weight, float | np.floating) for weight in weights):
            raise InputError(f"the weight {rounded(largest, SHOWN_DIGITS)} does not fit 63 bits")
        units = rounded_units(counts)
        units = replace(units, error=_total_error(counts, units))
    integers = {number: units.scaled(number) for number in counts}
    return np.array([integers[number] for number in numbers], np.int64), units


def _total_error(counts: Mapping[Number, int], units: Units) -> Fraction:
    """Each error is rounded up to a fine grid, since the exact sum of many fractions is slow."""
    grid = 1 << 64
    steps = 0
    for number, count in counts.items():
        numerator, denominator = number.as_integer_ratio()
        numerator *= units.scale.numerator
        denominator *= units.scale.denominator
        remainder = numerator % denominator
        steps += count * -(-min(remainder, denominator - remainder) * grid // denominator)
    return Fraction(steps, grid) / units.scale
