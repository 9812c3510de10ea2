"""The RANGES section of an MPS file. SCIP would add a range to its row's side in doubles, so we do that ourselves."""

import re
from fractions import Fraction

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number

_SECTION = re.compile(rb"(?m)^RANGES\b.*\n((?:(?:[ \t].*)?\n)*+)")

Side = Number | float | None


def take_ranges(data: bytes) -> tuple[bytes, dict[str, Fraction]]:
    """The file with blank lines in place of the section, and the range of each row that has one."""
    if not (section := _SECTION.search(data)):
        return data, {}
    ranges = {}
    for number, line in enumerate(section[1].decode().split("\n"), data.count(b"\n", 0, section.start()) + 2):
        words = line.split()
        words = words[len(words) % 2 :]  # the name of the set of ranges may be left out
        for row, width in zip(words[::2], words[1::2], strict=True):
            try:
                ranges[row] = Fraction(to_number(width, f"range of {row!r}"))
            except InputError as error:
                raise InputError(error.cause, number) from None
    return data[: section.start()] + b"\n" * section[0].count(b"\n") + data[section.end() :], ranges


def widened(low: Side, high: Side, width: Fraction) -> tuple[Side, Side]:
    """An inequality gains its other side. For an equation, the range's sign says which side moves."""
    if low is not None and (high is None or width >= 0):
        return low, Fraction(to_number(low)) + abs(width)
    if high is not None:
        return Fraction(to_number(high)) - abs(width), high
    return None, None
