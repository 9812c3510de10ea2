"""The number that a user meant by a float, or by the digits that a program printed of one.

A short decimal means itself. A long one that is a simple fraction, correctly rounded, means that fraction, which
continued fractions find. "Simple" is set so that about one random float in 10,000 passes for one.
"""

from collections import Counter
from collections.abc import Iterable
from decimal import MAX_PREC, Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral

from portfolio.preprocess.model.errors import InputError

Number = int | Decimal | Fraction

_MOST_DIGITS = 400  # on either side of the point: enough for any float, and more would be slow to scale
_LEAST_PRINTED_DIGITS = 12  # of a float, by the tersest writers of LP and MPS files
_LEAST_SHOWN_DIGITS = 10  # once they have dropped its trailing zeros
_LEAST_PRINTED_PLACES = 7  # with fewer after the point, the digits are a large amount rather than a fraction's tail
_RELIABLE_DIGITS = 15  # of a double; further ones may be the noise of its arithmetic
_CONFIRMING_DIGITS = 5  # that a fraction must explain, beyond those of its numerator and denominator
_RELIABLE = Context(prec=_RELIABLE_DIGITS)
_UNROUNDED = Context(prec=MAX_PREC)
FLOAT_ERROR = Fraction(1, 10**14)  # relative; what a sum of some thousand doubles may be off by


class Inexact(Decimal):
    """A float that is no simple number. Its last digits are the accident of how it was computed."""


class Recognised(Fraction):
    """The simple fraction that a float stands for. It is known only as precisely as the float."""


def to_decimal(number: object, what: str = "cost") -> Decimal:
    """The number as it prints: the float 0.1 is one tenth."""
    try:
        decimal = Decimal(int(number) if isinstance(number, Integral) else str(number))
    except InvalidOperation:
        raise InputError(f"expected a number as the {what}, found {number!r}") from None
    if not decimal.is_finite() or (decimal and abs(decimal.adjusted()) > _MOST_DIGITS):
        raise InputError(f"the {what} {decimal:.6} is out of range")
    return decimal if decimal else Decimal(0)


def to_number(number: object, what: str = "cost") -> Number:
    """Integers, fractions and decimals are exact. Floats and text are taken as meant, and text may be `5/6`."""
    if type(number) is int or isinstance(number, Fraction | Inexact):
        return number
    if isinstance(number, Integral | Decimal):
        return to_decimal(number, what)
    if isinstance(number, str) and len(number) < _RELIABLE_DIGITS and number.removeprefix("-").isdecimal():
        return int(number)
    if isinstance(number, str) and "/" in number:
        numerator, _, denominator = number.partition("/")
        if divisor := to_decimal(denominator, what):
            return Fraction(to_decimal(numerator, what)) / Fraction(divisor)
    return as_meant(to_decimal(number, what))


def as_meant(printed: Decimal) -> Decimal | Fraction:
    """0.333333333333 is a third, and 0.30000000000000004 is three tenths."""
    if len(str(printed)) <= _LEAST_SHOWN_DIGITS:
        return printed
    digits = _significant_digits(printed)
    if digits < _LEAST_SHOWN_DIGITS or digits - printed.adjusted() <= _LEAST_PRINTED_PLACES:
        return printed
    if digits <= _RELIABLE_DIGITS:
        return _simple_fraction(printed, digits) or printed
    double = float(printed)
    shortest = Decimal(repr(double))
    if printed != shortest and printed != Decimal(f"{double:.{digits - 1}e}"):
        return printed  # no float prints like this
    reliable = _RELIABLE.normalize(shortest)
    if _significant_digits(reliable) < _LEAST_PRINTED_DIGITS:
        return reliable
    return _simple_fraction(shortest, _RELIABLE_DIGITS) or Inexact(shortest)


def _significant_digits(number: Decimal) -> int:
    return len(f"{number.copy_abs():e}".partition("e")[0].replace(".", "").rstrip("0"))


def _simple_fraction(number: Decimal, digits: int) -> Fraction | None:
    """The first convergent that agrees with the number to so many digits, if it is simple."""
    size = abs(float(number))
    tolerance = 0.5 * 10.0 ** (number.adjusted() + 1 - max(digits, _LEAST_PRINTED_DIGITS)) + size * 2**-52
    most_complex = 10 ** (digits - _CONFIRMING_DIGITS)
    dividend, divisor = number.copy_abs().as_integer_ratio()
    numerator = 1
    last_numerator = 0
    denominator = 0
    last_denominator = 1
    while divisor:
        quotient, remainder = divmod(dividend, divisor)
        dividend = divisor
        divisor = remainder
        numerator, last_numerator = quotient * numerator + last_numerator, numerator
        denominator, last_denominator = quotient * denominator + last_denominator, denominator
        if numerator * denominator > most_complex:
            return None
        if numerator and abs(numerator / denominator - size) <= tolerance:
            return Recognised(-numerator if number < 0 else numerator, denominator)
    return None


def add(first: Number, second: Number) -> Number:
    """Add exactly, which `+` on decimals does not. If either number is a float, so is the sum."""
    if not first or not second:
        return first or second
    if type(first) is int and type(second) is int:
        return first + second
    if isinstance(first, Fraction) or isinstance(second, Fraction):
        return _as_precise_as(Fraction(first) + Fraction(second), first, second)
    return _as_precise_as(_UNROUNDED.add(first, second), first, second)


def product(first: Number, second: Number) -> Number:
    """Multiply exactly. If either number is a float, so is the product."""
    if type(first) is int and type(second) is int:
        return first * second
    if isinstance(first, Fraction) or isinstance(second, Fraction):
        return _as_precise_as(Fraction(first) * Fraction(second), first, second)
    return _as_precise_as(_UNROUNDED.multiply(first, second), first, second)


def negated(number: Number) -> Number:
    return product(number, -1)


def _as_precise_as(result: Decimal | Fraction, *operands: Number) -> Number:
    if not any(isinstance(operand, Inexact | Recognised) for operand in operands):
        return result
    return Inexact(result) if isinstance(result, Decimal) else Recognised(result)


def total(numbers: Iterable[Number]) -> Fraction:
    """Add the numbers up exactly. Decimals are added as such, which is many times faster."""
    decimals = Decimal(0)
    numerators: Counter[int] = Counter()  # by denominator
    for number in numbers:
        if isinstance(number, Decimal | int):
            decimals = _UNROUNDED.add(decimals, number)
        else:
            numerators[number.denominator] += number.numerator
    return sum((Fraction(numerator, denominator) for denominator, numerator in numerators.items()), Fraction(decimals))


def magnitude(number: Number) -> Number:
    """Return the absolute value with all its digits, which `abs` does not keep of a decimal."""
    if isinstance(number, Decimal):
        return number.copy_abs()
    return -number if number < 0 else number


def rounded(number: Number, digits: int) -> Decimal:
    numerator, denominator = number.as_integer_ratio()
    return Context(prec=digits).divide(numerator, denominator)
