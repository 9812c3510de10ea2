"""Incidence tables: cells that say yes or no."""

import functools
import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.sheet import Cell, Listed, Row, Sheet, cells_in
from portfolio.preprocess.native.arrays import Array

_TICKS = {"✓", "✔", "✅", "☑", "○"}
_CROSSES = {"✗", "✘", "❌", "\N{MULTIPLICATION SIGN}"}
_YES = "1 x y yes true t ja oui si sí wahr vrai ● • * +"
_NO = "0 n no false f nein non falsch faux - . nan inf n/a na \N{EN DASH}"
_MARKS = dict.fromkeys([*_YES.split(), *_TICKS, *_CROSSES], True) | dict.fromkeys(["", *_NO.split()], False)
_SAMPLE_ROWS = 2000
_VECTOR_SEPARATORS = re.compile(r"[\s,;|()\[\]]+")


@functools.lru_cache(maxsize=1024)
def _plain(cell: Cell) -> str:
    """Return the cell in lower case, with any spelling of the numbers 0 and 1 as one digit."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell in (0, 1) else "?"
    plain = cell.lower().removesuffix("\N{VARIATION SELECTOR-16}")  # which makes an emoji of a tick
    return number[1] if (number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", plain)) else plain


def is_mark(cell: Cell) -> bool:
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
        len(set(own)) < len(own) or (own and row.at(columns[0]) == "") for row, own in zip(rows, cells, strict=True)
    )


def meanings(cells: Collection[Cell]) -> dict[Cell, bool]:
    """Whether each of these distinct marks says yes. A cross does only where nothing else is there to say it."""
    plain = set(map(_plain, cells))
    others = {mark for mark in plain - _CROSSES - {"x"} if _MARKS[mark]}
    crosses = _CROSSES if others else set()
    if others & _TICKS or (others and all(_MARKS[mark] for mark in plain)):
        crosses = _CROSSES | {"x"}
    return {cell: _MARKS[_plain(cell)] and _plain(cell) not in crosses for cell in cells}


def read_marks(sheet: Sheet, columns: Sequence[int], may_be_numbers: bool, are_weights: bool = False) -> Array:
    """Numbers, such as the weights of edges, say yes unless they are 0."""
    table = [list(map(row.at, columns)) for row in sheet.rows]
    cells = dict.fromkeys(chain.from_iterable(table))
    others = [cell for cell in cells if not is_mark(cell)]
    for bad in (cell for cell in others if not (may_be_numbers and is_amount(cell))):
        row = next(row for row, own in zip(sheet.rows, table, strict=True) if bad in own)
        raise sheet.error(f"expected a mark such as 1 or x, found {bad!r}", "for names, say --layout lists", row)
    says_yes = meanings(list(filter(is_mark, cells))) | dict.fromkeys(others, True)
    marks = np.fromiter(map(says_yes.__getitem__, chain.from_iterable(table)), np.bool_)
    marks = marks.reshape(len(table), len(columns))
    if others and not are_weights and min(marks.shape) > 2 and (marks.sum(axis=1) >= len(columns) - 1).all():
        raise sheet.error("the numbers look like distances; write 1 where one is near enough, and else 0")
    return marks


def vectors_in(cells: Sequence[Cell]) -> Array | None:
    """If each cell holds a whole row of marks, such as "[1, 0, 1]", or "101"."""
    vectors = list[list[bool]]()
    for cell in cells:
        is_text = isinstance(cell, str)
        words = _VECTOR_SEPARATORS.split(cell) if is_text and not cell.isdecimal() else cell
        marks = [_plain(word) for word in words if word != ""] if is_text or isinstance(cell, Listed) else []
        if len(marks) < 3 or not {"0", "1", "true", "false"}.issuperset(marks):
            return None
        vectors.append([_MARKS[mark] for mark in marks])
    return np.array(vectors) if len(set(map(len, vectors))) == 1 else None
