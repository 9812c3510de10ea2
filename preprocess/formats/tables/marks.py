"""Incidence tables: cells that say yes or no."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from portfolio.preprocess.formats.tables.cells import Row, cells_in
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array

_YES = "1 x y yes true t ja oui si sí wahr vrai ✓ ✔ ✗ \N{MULTIPLICATION SIGN} ● • * +"
_SAMPLE_ROWS = 2000
_NO = "0 n no false f nein non falsch faux - . nan n/a na \N{EN DASH}"
_MARKS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(["", *_NO.split()], False)


@functools.lru_cache(maxsize=1024)
def _plain(cell: str) -> str:
    """With any spelling of the numbers 0 and 1 as one digit."""
    return number[1] if (number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", cell.lower())) else cell.lower()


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


def read_marks(rows: Sequence[Row], columns: Sequence[int]) -> Array:
    table = np.zeros((len(rows), len(columns)), np.bool_)
    for index, row in enumerate(rows):
        try:
            table[index] = [_MARKS[_plain(row.at(column))] for column in columns]
        except KeyError as error:
            cause = f"expected a mark such as 1 or x, found {error.args[0]!r}; for names, say --layout lists"
            raise InputError(cause, row.line) from None
    used = {cell.lower() for row in rows for column in columns if _MARKS[_plain(cell := row.at(column))]}
    if used & {"✓", "✔"} and used & {"x", "✗", "\N{MULTIPLICATION SIGN}"}:  # beside ticks, a cross says no
        table &= np.array([[row.at(column) in "✓✔" for column in columns] for row in rows])
    return table
