"""What a model's file says of its variables: their names, bounds and types."""

import math

from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.problems.domains import Bound, Variable, to_bound

INFINITIES = (b"inf", b"infinity")
_UNREACHABLE = 10**500


class Columns:
    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self.lower: dict[int, Bound] = {}  # 0 where none is given
        self.upper: dict[int, Bound] = {}  # infinite where none is given
        self.integral: set[int] = set()
        self._bounds: dict[bytes, Bound] = {}

    def number_of(self, name: bytes) -> int:
        return self.numbers.setdefault(name, len(self.numbers))

    def names(self) -> list[str]:
        return decoded(b"\n".join(self.numbers)).split("\n") if self.numbers else []

    def bound(self, text: bytes) -> Bound:
        if text not in self._bounds:
            self._bounds[text] = to_bound(to_limit(text.decode(errors="replace"), "bound"))
        return self._bounds[text]

    def make_binary(self, column: int) -> None:
        self.integral.add(column)
        if self.upper.get(column, math.inf) > 1:
            self.upper[column] = 1
        if self.lower.get(column, 0) < 0:
            self.lower[column] = 0

    def variables(self) -> list[Variable]:
        return [
            Variable(self.lower.get(column, 0), self.upper.get(column, math.inf), column in self.integral)
            for column in range(len(self.numbers))
        ]


def to_limit(text: str, what: str = "coefficient") -> Number:
    """Return a row's number. Infinity becomes one that no sum reaches."""
    if text.lower().lstrip("+-").encode() in INFINITIES:
        return -_UNREACHABLE if text.startswith("-") else _UNREACHABLE
    return to_number(text, what)
