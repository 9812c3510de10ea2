"""Linear constraints written out as in LP and OPB files, such as `name: 2 x - y >= 1`, parsed with array operations."""

import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.formats.lines import quoted
from portfolio.preprocess.formats.tokens import LINE_END, Vocabulary
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number
from portfolio.preprocess.native.arrays import Array, Ints, Longs, Rows, flags

NUMBER_PATTERN = rb"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
RELATIONS = {b">=": 1, b"=>": 1, b">": 1, b"<=": -1, b"=<": -1, b"<": -1, b"=": 0, b"==": 0}  # the signs of `RowTable`


class Kind(IntEnum):
    NAME = 0
    NUMBER = 1
    PLUS = 2
    MINUS = 3
    RELATION = 4
    COLON = 5
    OTHER = 6


_KINDS = {b"+": Kind.PLUS, b"-": Kind.MINUS, b":": Kind.COLON} | dict.fromkeys(RELATIONS, Kind.RELATION)
_NUMBER = re.compile(NUMBER_PATTERN)


class Tokens:
    """Words are cut further where no blank stands between two tokens, as in `2x+y>=1`."""

    def __init__(self, data: bytes, name: bytes, others: bytes) -> None:
        """`name` is the format's pattern for a variable, and `others` that for its other tokens of several letters."""
        words = Vocabulary()
        by_word = words.encode(data, keep_line_ends=True)
        token = re.compile(b"|".join([others, name, NUMBER_PATTERN, rb"\S"]))
        vocabulary = Vocabulary()
        line_end = vocabulary.numbers[LINE_END]
        pieces = Rows.from_lists([[vocabulary.numbers[each] for each in token.findall(word)] for word in words.numbers])
        self.words = vocabulary.words()
        ids = pieces.take(by_word).items if len(pieces.items) > pieces.num_rows else pieces.items[by_word]
        line_ends = np.flatnonzero(ids == line_end)
        self._line_starts = line_ends - np.arange(len(line_ends))
        self.ids: Ints = ids[ids != line_end]
        self.starts_line = flags(len(self.ids) + 1)
        self.starts_line[self._line_starts] = True
        is_name = re.compile(name).fullmatch
        kinds = [Kind.NAME if is_name(word) else _kind_of(word) for word in self.words]
        self.kinds: Array = np.array(kinds, np.int8)[self.ids]

    def __len__(self) -> int:
        return len(self.ids)

    def text(self, position: int) -> bytes:
        return self.words[self.ids[position]] if 0 <= position < len(self.ids) else b""

    def places_of(self, words: Sequence[bytes]) -> Longs:
        """In any case."""
        wanted = set(words)
        return np.flatnonzero(np.array([word.lower() in wanted for word in self.words], np.bool_)[self.ids])

    def error(self, cause: str, position: int) -> InputError:
        return InputError(cause, 1 + int(np.searchsorted(self._line_starts, min(position, len(self) - 1), "right")))

    def unexpected(self, expected: str, position: int) -> InputError:
        found = quoted(self.text(position)) if position < len(self) else "the end of the file"
        return self.error(f"expected {expected}, found {found}", position)


def _kind_of(word: bytes) -> Kind:
    return _KINDS.get(word, Kind.NUMBER if _NUMBER.fullmatch(word) else Kind.OTHER)


class Operands(NamedTuple):
    """The tokens that are not signs, each with what the signs before it come to."""

    places: Longs
    kinds: Array
    has_sign: Array
    is_negative: Array

    @staticmethod
    def among(tokens: Tokens, places: Longs) -> "Operands":
        kinds = tokens.kinds[places]
        is_sign = (kinds == Kind.PLUS) | (kinds == Kind.MINUS)
        if len(places) and is_sign[-1]:
            raise tokens.unexpected("a term", int(places[-1]) + 1)
        kept = np.flatnonzero(~is_sign)
        minuses = np.cumsum(kinds == Kind.MINUS, dtype=np.uint8)[kept]  # only their parity matters
        is_negative = (np.diff(minuses, prepend=np.uint8(0)) & 1).astype(np.bool_)
        return Operands(places[kept], kinds[kept], np.diff(kept, prepend=-1) > 1, is_negative)


class Sums(NamedTuple):
    """Per sum, its terms and its constants. A number is a token's id, doubled, plus 1 if it is negated."""

    names: Rows  # token ids
    coefficients: Ints  # per name; `implied_one` where none is written
    constants: Rows
    relations: Array  # per sum; nothing for an objective
    limits: Ints
    starts: Longs  # the position of each sum's first token


def implied_one(tokens: Tokens) -> int:
    return 2 * len(tokens.words)


def numbers_of(tokens: Tokens, used: Sequence[Ints], convert: Callable[[str], Number]) -> list[Number]:
    """By the codes of `Sums`. Those that are not used are 0."""
    numbers: list[Number] = [*[0] * implied_one(tokens), 1, -1]
    for code in np.flatnonzero(np.bincount(np.concatenate(used), minlength=len(numbers))[:-2]).tolist():
        try:
            numbers[code] = convert(("-" if code & 1 else "") + tokens.words[code >> 1].decode())
        except InputError as error:
            raise tokens.error(error.cause, int(np.argmax(tokens.ids == code >> 1))) from None
    return numbers


def parse_sums(tokens: Tokens, places: Longs, is_objective: bool, needs_signs: bool) -> Sums:
    """The tokens at these places are one sum, or else constraints that each end in a relation and a number."""
    places, kinds, has_sign, is_negative = Operands.among(tokens, places)
    is_name = kinds == Kind.NAME
    is_relation = kinds == Kind.RELATION
    is_limit = _shifted(is_relation)
    is_number = (kinds == Kind.NUMBER) & ~is_limit
    has_coefficient = is_name & ~has_sign & _shifted(is_number)
    is_constant = is_number & ~np.append(has_coefficient[1:], False)[: len(kinds)]
    is_first = _shifted(is_limit, True)
    lacks_sign = (is_number | (is_name & ~has_coefficient)) & ~has_sign & ~is_first
    for is_wrong, expected in (
        (is_limit & (kinds != Kind.NUMBER), "a number after the relation"),
        ((kinds > Kind.RELATION) | (is_relation & (has_sign | is_objective)), "a term"),
        (lacks_sign & (needs_signs | is_name), "a sign or a relation"),
    ):
        if is_wrong.any():
            raise tokens.unexpected(expected, int(places[np.argmax(is_wrong)]))
    if len(places) and not is_objective and not is_limit[-1]:
        raise tokens.unexpected("a relation and a number", int(places[-1]) + 1)
    ids = tokens.ids[places]
    codes = 2 * ids + is_negative
    ends = np.array([len(places)]) if is_objective else np.flatnonzero(is_limit) + 1
    terms = np.flatnonzero(is_name)
    constants = np.flatnonzero(is_constant)
    coefficients = np.where(has_coefficient[terms], codes[terms - 1], implied_one(tokens) + is_negative[terms])
    signs = np.array([RELATIONS.get(word, 0) for word in tokens.words], np.int8)
    return Sums(
        Rows(np.append(0, np.searchsorted(terms, ends)), ids[terms]),
        coefficients.astype(np.int32),
        Rows(np.append(0, np.searchsorted(constants, ends)), codes[constants]),
        signs[ids[is_relation]],
        codes[is_limit],
        places[is_first],
    )


def _shifted(marks: Array, first: bool = False) -> Array:
    """Per token, the mark of the one before it."""
    return np.append(first, marks[:-1])[: len(marks)]
