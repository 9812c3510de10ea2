"""Lines of integers, parsed with array operations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_decimal
from portfolio.preprocess.model.formula import MAX_COST
from portfolio.preprocess.native.arrays import Array, Longs, offsets_of

_COMMENT = re.compile(rb"(?m)(?:^[ \t]*[cC]|[#%]|[ \t][cC][ \t]).*$")
_LINE = re.compile(rb"[^\n]*\n?")
_INTEGER = re.compile(rb"[-+]?[0-9]{1,40}")
_DECIMAL = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_PLAIN = b"0123456789+- \t\n\f\v"
_CHUNK = 1 << 22  # keeps the temporary arrays in cache, and lets other threads run
_SAFE_DIGITS = 18


class Line(NamedTuple):
    words: list[bytes]
    number: int
    end: int  # where the next line starts


def significant_lines(data: bytes) -> Iterator[Line]:
    """The lines that are neither blank nor comments. Slow: for headers only."""
    for number, match in enumerate(_LINE.finditer(data), 1):
        if words := _COMMENT.sub(b"", match.group()).split():
            yield Line(words, number, match.end())


def is_integer(word: bytes) -> bool:
    return _INTEGER.fullmatch(word) is not None


def quoted(word: bytes) -> str:
    return repr(word[:40].decode(errors="replace"))


def parse_integer(word: bytes, line: int) -> int:
    if not is_integer(word):
        raise InputError(f"expected an integer, found {quoted(word)}", line)
    return int(word)


@dataclass(frozen=True)
class Lines:
    """The lines that hold anything. A leading tag letter counts as a value, 0."""

    values: Longs
    offsets: Longs
    numbers: Longs  # of each line in the file
    tags: Array  # the lower-case letter that starts each line, or 0
    oversized: dict[int, int]  # by position: the values that `values` can only hold clipped
    last_number: int

    def __len__(self) -> int:
        return len(self.numbers)

    def sizes(self) -> Longs:
        return np.diff(self.offsets)

    def line_of(self, position: int) -> int:
        return int(self.numbers[np.searchsorted(self.offsets, position, side="right") - 1])

    def require(self, is_fine: Array, cause: str) -> None:
        """Raise at the first line that is not fine."""
        if not is_fine.all():
            raise InputError(cause, int(self.numbers[np.argmin(is_fine)]))

    def require_range(self, low: int, high: int, what: str, among: Array | bool = True) -> None:
        is_bad = ((self.values < low) | (self.values > high)) & among
        if is_bad.any():
            position = int(np.argmax(is_bad))
            value = self.oversized.get(position, self.values[position])
            raise InputError(f"{what} {value} is outside {low}..{high}", self.line_of(position))

    def require_at_least(self, found: int, declared: int, what: str) -> None:
        if found < declared:
            cause = f"the file ends after {found} of the {declared} {what} it declares; is it cut off?"
            raise InputError(cause, self.last_number)


def parse_lines(data: bytes, after: Line | None = None, tags: bytes = b"") -> Lines:
    """Parse all that follows a header line. Lines may start with one of the `tags` letters."""
    start, number = (after.end, after.number + 1) if after else (0, 1)
    pieces: list[tuple[Array, ...]] = []
    oversized: dict[int, int] = {}
    position = 0
    while not pieces or start < len(data):
        end = data.find(b"\n", start + _CHUNK) + 1 or len(data)
        chunk = data[start:end]
        *piece, large = _parse_chunk(chunk, number, tags)
        oversized.update((position + index, value) for index, value in large.items())
        pieces.append(tuple(piece))
        position += len(piece[0])
        start = end
        number = number + chunk.count(b"\n")
    values, sizes, numbers, letters = (np.concatenate(column) for column in zip(*pieces, strict=True))
    last_number = int(numbers[-1]) if len(numbers) else after.number if after else 1
    return Lines(values, offsets_of(sizes), numbers, letters, oversized, last_number)


def parse_weighted_lines(
    data: bytes, after: Line | None, weight: re.Pattern[bytes], tags: bytes
) -> tuple[Lines, list[Decimal] | None]:
    """For formats whose weights, the second group of the pattern, may be decimals. If any is, all come apart."""
    try:
        return parse_lines(data, after, tags), None
    except InputError:
        start = after.end if after else 0
        weights = []

        def take_out(match: re.Match[bytes]) -> bytes:
            if not _DECIMAL.fullmatch(match[2]):
                return match[0]
            weights.append(to_decimal(match[2].decode(), "weight"))
            return match[1] + b"1"

        return parse_lines(data[:start] + weight.sub(take_out, data[start:]), after, tags), weights


def _parse_chunk(chunk: bytes, first_line: int, tags: bytes) -> tuple[Array, Array, Array, Array, dict[int, int]]:
    if chunk.translate(None, _PLAIN + tags + tags.upper()):
        chunk = _COMMENT.sub(b"", chunk)
    text = np.frombuffer(b"\n" + chunk + b"\n", np.uint8).copy()
    is_word = text > ord(" ")
    edges = np.flatnonzero(is_word[1:] != is_word[:-1]) + 1
    starts, ends = edges[0::2], edges[1::2]
    newlines = np.flatnonzero(text == ord("\n"))
    firsts = np.searchsorted(starts, newlines)
    filled = np.flatnonzero(np.diff(firsts))
    sizes = np.diff(firsts)[filled]
    firsts = firsts[filled]

    letters = text[starts[firsts]] | 0x20
    is_tag = np.isin(letters, list(tags)) & (ends[firsts] - starts[firsts] == 1)
    text[starts[firsts[is_tag]]] = ord("0")
    signs = np.flatnonzero((text == ord("-")) | (text == ord("+")))
    cleaned = text.tobytes()
    if cleaned.translate(None, _PLAIN) or is_word[signs - 1].any() or not is_word[signs + 1].all():
        _raise_at_first_bad_word(cleaned[1:], first_line)

    values = np.fromstring(cleaned, np.int64, sep=" ") if len(starts) else np.zeros(0, np.int64)
    oversized = {}
    for index in np.flatnonzero(ends - starts > _SAFE_DIGITS).tolist():
        line = first_line + int(np.searchsorted(newlines, starts[index])) - 1
        value = parse_integer(cleaned[starts[index] : ends[index]], line)
        values[index] = max(-MAX_COST, min(value, MAX_COST))
        if abs(value) > MAX_COST:
            oversized[index] = value
    return values, sizes, filled + first_line, letters * is_tag, oversized


def _raise_at_first_bad_word(text: bytes, first_line: int) -> None:
    for number, line in enumerate(text.split(b"\n"), first_line):
        for word in line.split():
            parse_integer(word, number)
