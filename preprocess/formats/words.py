"""A stream of words, for the formats that ignore line breaks."""

import re
from itertools import islice

import numpy as np

from portfolio.preprocess.formats.lines import is_integer, quoted
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Longs

# A line like "c 3 2 4 100" is the header of a problem that is named "c".
_COMMENT = re.compile(rb"(?m)(?:^[ \t]*(?:%|[cC](?![^\s])(?!(?:[ \t]+\d+){4}[ \t]*$))|(?<!\S)#).*$")


def without_comments(data: bytes) -> bytes:
    return _COMMENT.sub(b"", data)


class Words:
    def __init__(self, data: bytes) -> None:
        self._data = without_comments(data)
        self._words = self._data.split()
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self._words) - self.position

    def error(self, cause: str, position: int | None = None) -> InputError:
        """An error at the word last taken, or at the one given."""
        position = max(0, min(self.position - 1 if position is None else position, len(self._words) - 1))
        match = next(islice(re.finditer(rb"\S+", self._data), position, None), None)
        return InputError(cause, self._data.count(b"\n", 0, match.start() if match else 0) + 1)

    def take(self, count: int, what: str) -> list[bytes]:
        if count < 0:
            raise self.error(f"the number of {what} is negative")
        if self.position + count > len(self._words):
            raise self.error(f"the file ends before {what}; is it cut off?", len(self._words))
        self.position += count
        return self._words[self.position - count : self.position]

    def integers(self, count: int, what: str) -> Longs:
        """Values beyond 63 bits are clipped."""
        words = self.take(count, what)
        if b"".join(words).isdigit() and max(map(len, words)) <= 18:
            return np.fromstring(b" ".join(words), np.int64, sep=" ")
        for index, word in enumerate(words):
            if not is_integer(word):
                raise self.error(f"expected an integer in {what}, found {quoted(word)}", self.position - count + index)
        return np.array([max(-MAX_COST, min(int(word), MAX_COST)) for word in words], np.int64)

    def integer(self, what: str) -> int:
        (word,) = self.take(1, what)
        if not is_integer(word):
            raise self.error(f"expected an integer for {what}, found {quoted(word)}")
        return int(word)

    def require_end(self, what: str) -> None:
        if self.position < len(self._words):
            raise self.error(f"more than the {what} that the file declares", self.position)
