"""Costs are exact integers inside; this converts from and to the numbers that users write."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Longs

Cost = int | Decimal
_MOST_DIGITS = 30  # on either side of the point; more cannot fit 63 bits, and would be slow to find out


@dataclass(frozen=True)
class Units:
    """A user's cost is `sign * (cost + offset) / 10 ** places`."""

    places: int = 0
    offset: int = 0
    sign: int = 1

    def to_user(self, cost: int) -> Cost:
        scaled = self.sign * (cost + self.offset)
        return Decimal(f"{scaled}e-{self.places}") if self.places else scaled


def show(cost: Cost) -> str:
    return f"{cost:f}" if isinstance(cost, Decimal) else str(cost)


def to_decimal(number: object) -> Decimal:
    """The number as written: the float 0.1 is one tenth."""
    if isinstance(number, Fraction):
        decimal = Decimal(number.numerator) / number.denominator
        if Fraction(decimal) != number:
            raise InputError(f"the cost {number} has no exact decimal form; scale the costs to integers")
        number = decimal
    try:
        decimal = Decimal(int(number) if isinstance(number, Integral) else str(number))
    except InvalidOperation:
        raise InputError(f"expected a number, found {number!r}") from None
    if not decimal.is_finite() or (decimal and abs(decimal.adjusted()) > _MOST_DIGITS):
        raise InputError(f"the cost {number} is out of range")
    return decimal if decimal else Decimal(0)


def places_needed(numbers: Iterable[Decimal]) -> int:
    return max((len(f"{number:f}".partition(".")[2].rstrip("0")) for number in numbers), default=0)


def scaled(number: Decimal, places: int) -> int:
    numerator, denominator = number.as_integer_ratio()
    return numerator * 10**places // denominator


def scale_weights(weights: Iterable[object]) -> tuple[Longs, Units]:
    """Non-negative weights as exact integers, with the units to report costs in."""
    decimals = [to_decimal(weight) for weight in weights]
    if decimals and min(decimals) < 0:
        raise InputError(f"the weight {min(decimals)} is negative")
    places = places_needed(decimals)
    integers = [scaled(weight, places) for weight in decimals]
    if max(integers, default=0) > MAX_COST:
        advice = f"with {places} decimal places; round the weights" if places else "as it is"
        raise InputError(f"the weight {max(decimals)} does not fit 63 bits {advice}")
    return np.array(integers, np.int64), Units(places)
