"""Costs are exact integers inside; this converts from and to the numbers that users write."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_UP, Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Longs

Cost = int | Decimal
_MOST_DIGITS = 400  # on either side of the point: enough for any float, and more would be slow to scale
_ROUNDED_TOTAL_DIGITS = 15  # rounded weights total below 2^52, where every engine takes them,
_SIGNIFICANT_DIGITS = 9  # unless the smallest would then keep fewer digits than this
_WORD_DIGITS = 18


@dataclass(frozen=True)
class Units:
    """A user's cost is `sign * (cost + offset) / 10 ** places`, give or take `error` if weights were rounded."""

    places: int = 0
    offset: int = 0
    sign: int = 1
    error: Fraction = Fraction(0)

    def to_user(self, cost: int) -> Cost:
        scaled = self.sign * (cost + self.offset)
        return Decimal(f"{scaled}e-{self.places}") if self.places > 0 else int(scaled * 10**-self.places)

    @property
    def warnings(self) -> list[str]:
        if not self.error:
            return []
        error = Context(prec=2, rounding=ROUND_UP).divide(self.error.numerator, self.error.denominator)
        return [
            f"the weights do not fit 63 bits exactly, and are rounded to multiples of 1e{-self.places}; "
            f"costs and the optimum can be off by at most {error:.1e}"
        ]


def show(cost: Cost) -> str:
    return f"{cost:f}" if isinstance(cost, Decimal) else str(cost)


def to_decimal(number: object, what: str = "cost") -> Decimal:
    """The number as written: the float 0.1 is one tenth."""
    if isinstance(number, Fraction):
        decimal = Decimal(number.numerator) / number.denominator
        if Fraction(decimal) != number:
            raise InputError(f"the {what} {number} has no exact decimal form; scale to integers")
        number = decimal
    try:
        decimal = Decimal(int(number) if isinstance(number, Integral) else str(number))
    except InvalidOperation:
        raise InputError(f"expected a number as the {what}, found {number!r}") from None
    if not decimal.is_finite() or (decimal and abs(decimal.adjusted()) > _MOST_DIGITS):
        raise InputError(f"the {what} {number} is out of range")
    return decimal if decimal else Decimal(0)


def places_needed(numbers: Iterable[Decimal]) -> int:
    return max((len(f"{number:f}".partition(".")[2].rstrip("0")) for number in numbers), default=0)


def scaled(number: Decimal, places: int) -> int:
    """To the nearest integer, if it is not one."""
    numerator, denominator = number.as_integer_ratio()
    numerator, denominator = numerator * 10 ** max(places, 0), denominator * 10 ** max(-places, 0)
    return (2 * numerator + denominator) // (2 * denominator)


def rounding_error(number: Decimal, places: int) -> Fraction:
    return abs(Fraction(number) - scaled(number, places) / Fraction(10) ** places)


def rounding_places(counts: Mapping[Decimal, int]) -> int:
    """The decimal places to keep of numbers, each with its count, that do not fit 63 bits as they are."""
    sizes = [abs(number) for number in counts if number]
    total = sum((abs(number) * count for number, count in counts.items()), Decimal(0))
    wanted = max(_ROUNDED_TOTAL_DIGITS - total.adjusted(), _SIGNIFICANT_DIGITS - min(sizes).adjusted())
    return min(wanted, _WORD_DIGITS - max(sizes).adjusted()) - 1


def scale_weights(weights: Iterable[object], may_be_negative: bool = False) -> tuple[Longs, Units]:
    """Weights as integers, with the units to report costs in. They are exact wherever that fits."""
    weights = list(weights)
    if set(map(type, weights)) <= {int} and 0 <= min(weights, default=0) <= max(weights, default=0) <= MAX_COST:  # type: ignore[type-var, operator]
        return np.array(weights, np.int64), Units()
    decimals = [to_decimal(weight) for weight in weights]
    counts = Counter(decimals)
    if min(counts) < 0 and not may_be_negative:
        raise InputError(f"the weight {min(counts)} is negative")
    places, error = places_needed(counts), Fraction(0)
    if scaled(largest := max(number.copy_abs() for number in counts), places) > MAX_COST:
        if not places and not any(isinstance(weight, float | np.floating) for weight in weights):
            raise InputError(f"the weight {largest} does not fit 63 bits")
        places = rounding_places(counts)
        error = sum((rounding_error(number, places) * count for number, count in counts.items()), error)
    integers = {number: scaled(number, places) for number in counts}
    return np.array([integers[number] for number in decimals], np.int64), Units(places, error=error)
