"""The number that a user meant by a float, or by the digits that a program printed of one.

A short decimal means itself. A long one that is a simple fraction, correctly rounded, means that fraction, which
continued fractions find. "Simple" is set so that about one random float in 10,000 passes for one.
"""

from decimal import Context, Decimal, InvalidOperation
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


class Inexact(Decimal):
    """A float that is no simple number. Its last digits are the accident of how it was computed."""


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
    magnitude = abs(float(number))
    tolerance = 0.5 * 10.0 ** (number.adjusted() + 1 - max(digits, _LEAST_PRINTED_DIGITS)) + magnitude * 2**-52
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
        if numerator and abs(numerator / denominator - magnitude) <= tolerance:
            return Fraction(-numerator if number < 0 else numerator, denominator)
    return None


def add(first: Number, second: Number) -> Number:
    """Exactly, which the sum of two decimals is not."""
    if not first or not second:
        return first or second
    return first + second if type(first) is int and type(second) is int else Fraction(first) + Fraction(second)


def rounded(number: Number, digits: int) -> Decimal:
    numerator, denominator = number.as_integer_ratio()
    return Context(prec=digits).divide(numerator, denominator)
