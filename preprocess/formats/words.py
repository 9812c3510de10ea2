"""A stream of words, for the formats that ignore line breaks."""

import re
from functools import cached_property

import numpy as np

from portfolio.preprocess.formats.lines import is_integer, quoted
from portfolio.preprocess.formats.tokens import Vocabulary, line_of_word
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Array, Longs

# A line like "c 3 2 4 100" is the header of a problem that is named "c".
_COMMENT = re.compile(rb"(?m)(?:^[ \t]*(?:%|[cC](?![^\s])(?!(?:[ \t]+\d+){4}[ \t]*$))|(?<!\S)#).*$")
_NO_INTEGER = -MAX_COST - 1


def without_comments(data: bytes) -> bytes:
    start = data.find(b"\n") + 1 or len(data)  # the first line holds a name
    if b"#" in data or b"%" in data or any(data.find(letter, start) >= 0 for letter in (b"c", b"C")):
        return _COMMENT.sub(b"", data)
    return _COMMENT.sub(b"", data[:start]) + data[start:]


class Words:
    """`places` has, for each word of the text, its place among the `distinct` ones."""

    def __init__(self, data: bytes) -> None:
        self._data = without_comments(data)
        vocabulary = Vocabulary()
        self.places = vocabulary.encode(self._data)
        self.distinct = vocabulary.words()
        self._places = self.places.data  # quicker than the array, one at a time
        self._integers: dict[int, int] = {}
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.places) - self.position

    def error(self, cause: str, position: int | None = None) -> InputError:
        """An error at the word last taken, or at the one given."""
        position = max(0, min(self.position - 1 if position is None else position, len(self.places) - 1))
        return InputError(cause, line_of_word(self._data, position))

    def at(self, position: int) -> bytes:
        return self.distinct[self._places[position]]

    def skip(self, count: int, what: str) -> int:
        """Returns the position of the first of these words."""
        start = self.position
        if count < 0:
            raise self.error(f"the number of {what} is negative")
        if start + count > len(self._places):
            raise self.error(f"the file ends before {what}; is it cut off?", len(self._places))
        self.position += count
        return start

    def word(self, what: str) -> bytes:
        return self.at(self.skip(1, what))

    def integer(self, what: str) -> int:
        place = self._places[self.skip(1, what)]
        if (integer := self._integers.get(place)) is None:
            if not is_integer(word := self.distinct[place]):
                raise self.error(f"expected an integer for {what}, found {quoted(word)}")
            integer = self._integers[place] = int(word)
        return integer

    def integers(self, count: int, what: str) -> list[int]:
        start = self.skip(count, what)
        try:
            return [self._integers[place] for place in self._places[start : self.position]]
        except KeyError:
            self.position = start
            return [self.integer(what) for _ in range(count)]

    @cached_property
    def _clipped(self) -> Longs:
        values = (
            max(-MAX_COST, min(int(word), MAX_COST)) if is_integer(word) else _NO_INTEGER for word in self.distinct
        )
        return np.fromiter(values, np.int64)

    def integers_at(self, positions: Array, what: str) -> Array:
        """Values beyond 63 bits are clipped."""
        values = self._clipped[self.places[positions]]
        if (is_bad := values == _NO_INTEGER).any():
            position = int(positions[is_bad].min())
            raise self.error(f"expected an integer in {what}, found {quoted(self.at(position))}", position)
        return values

    def require_end(self, what: str) -> None:
        if self.remaining:
            raise self.error(f"more than the {what} that the file declares", self.position)
