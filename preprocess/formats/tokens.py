"""A text as an array with a number for each word. Each distinct word is looked at once; the rest is array work."""

import re
from collections import defaultdict
from itertools import count, islice

import numpy as np

from portfolio.preprocess.native.arrays import Ints, ints

LINE_END = b"\0"  # no text holds it
_CHUNK = 1 << 20  # keeps the lists of words in cache, and lets other threads run


class Vocabulary:
    """Numbers words in the order in which they first appear."""

    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = defaultdict(count().__next__)

    def words(self) -> list[bytes]:
        return list(self.numbers)

    def encode(self, data: bytes, keep_line_ends: bool = False) -> Ints:
        """Words are separated by white space. A line's end may count as the word `LINE_END`."""
        pieces = [ints(0)]
        start = 0
        while start < len(data):
            end = data.find(b"\n", start + _CHUNK) + 1 or len(data)
            chunk = data[start:end]
            words = (chunk.replace(b"\n", b" " + LINE_END + b" ") if keep_line_ends else chunk).split()
            pieces.append(np.fromiter(map(self.numbers.__getitem__, words), np.int32, len(words)))
            start = end
        return np.concatenate(pieces)


def line_of_word(data: bytes, position: int) -> int:
    """Slow: for errors only."""
    word = next(islice(re.finditer(rb"\S+", data), position, None), None)
    return data.count(b"\n", 0, word.start() if word else len(data.rstrip())) + 1
