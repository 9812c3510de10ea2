"""Incidence tables: cells that say yes or no."""

import functools
import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.sheet import LIST_JOINER, Row, cells_in
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array

_TICKS = {"✓", "✔", "✅", "☑", "○"}
_CROSSES = {"✗", "✘", "❌", "\N{MULTIPLICATION SIGN}"}
_YES = "1 x y yes true t ja oui si sí wahr vrai ● • * +"
_NO = "0 n no false f nein non falsch faux - . nan inf n/a na \N{EN DASH}"
_MARKS = dict.fromkeys([*_YES.split(), *_TICKS, *_CROSSES], True) | dict.fromkeys(["", *_NO.split()], False)
_SAMPLE_ROWS = 2000
_VECTOR_SEPARATORS = re.compile(rf"[\s,;|()\[\]{LIST_JOINER}]+")


@functools.lru_cache(maxsize=1024)
def _plain(cell: str) -> str:
    """With any spelling of the numbers 0 and 1 as one digit."""
    plain = cell.lower().removesuffix("\N{VARIATION SELECTOR-16}")  # which makes an emoji of a tick
    return number[1] if (number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", plain)) else plain


def is_mark(cell: str) -> bool:
    return _plain(cell) in _MARKS


def looks_like_marks(rows: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether cells are nearly all marks, and repeat within rows or leave gaps, as the items of a set would not."""
    rows = rows[:_SAMPLE_ROWS]
    cells = cells_in(rows, columns)
    filled = [cell for own in cells for cell in own]
    if len(columns) < 2 or not filled or sum(map(is_mark, filled)) < 0.8 * len(filled):
        return False
    if not any(_MARKS.get(_plain(cell)) for cell in filled):
        return False
    return any(
        len(set(own)) < len(own) or (own and not row.at(columns[0])) for row, own in zip(rows, cells, strict=True)
    )


def meanings(cells: Collection[str]) -> dict[str, bool]:
    """Whether each of these distinct marks says yes. A cross does only where nothing else is there to say it."""
    plain = set(map(_plain, cells))
    others = {mark for mark in plain - _CROSSES - {"x"} if _MARKS[mark]}
    crosses = _CROSSES if others else set()
    if others & _TICKS or (others and all(_MARKS[mark] for mark in plain)):
        crosses = _CROSSES | {"x"}
    return {cell: _MARKS[_plain(cell)] and _plain(cell) not in crosses for cell in cells}


def read_marks(rows: Sequence[Row], columns: Sequence[int], may_be_numbers: bool = False) -> Array:
    """Numbers, such as the weights of edges, say yes unless they are 0."""
    table = [list(map(row.at, columns)) for row in rows]
    cells = dict.fromkeys(chain.from_iterable(table))
    others = [cell for cell in cells if not is_mark(cell)]
    if bad := next((cell for cell in others if not (may_be_numbers and is_amount(cell))), None):
        line = next(row.line for row, own in zip(rows, table, strict=True) if bad in own)
        raise InputError(f"expected a mark such as 1 or x, found {bad!r}; for names, say --layout lists", line)
    says_yes = meanings(list(filter(is_mark, cells))) | dict.fromkeys(others, True)
    marks = np.fromiter(map(says_yes.__getitem__, chain.from_iterable(table)), np.bool_)
    marks = marks.reshape(len(rows), len(columns))
    if others and look_like_distances(marks):
        raise InputError("the numbers look like distances; write 1 where one is near enough, and else 0", rows[0].line)
    return marks


def look_like_distances(marks: Array) -> bool:
    """Whether numbers other than 0 stand everywhere, but for one place in each row."""
    return min(marks.shape) > 2 and bool((marks.sum(axis=1) >= marks.shape[1] - 1).all())


def vectors_in(cells: Sequence[str]) -> Array | None:
    """If each cell holds a whole row of marks, such as "[1, 0, 1]", or "101"."""
    vectors = list[list[bool]]()
    for cell in cells:
        words = list(cell) if cell.isdecimal() else _VECTOR_SEPARATORS.split(cell)
        marks = [_plain(word) for word in words if word]
        if len(marks) < 3 or not {"0", "1", "true", "false"}.issuperset(marks):
            return None
        vectors.append([_MARKS[mark] for mark in marks])
    return np.array(vectors) if len(set(map(len, vectors))) == 1 else None
