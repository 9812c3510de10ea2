"""The names and the costs that stand beside the rows of a table of sets."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.columns import LAST
from portfolio.preprocess.formats.tables.sheet import LIST_JOINER, Sheet
from portfolio.preprocess.model.data import Choices, numbered
from portfolio.preprocess.model.errors import InputError


def filled_down(cells: list[str]) -> list[str]:
    """A merged cell is saved in the first of its rows. Where names are written again, a gap is only a gap."""
    if all(cells) or any(cell and cell == below for cell, below in pairwise(cells)):
        return cells
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def names_in(sheet: Sheet, column: int, may_be_merged: bool = False) -> list[str]:
    names = filled_down(sheet.column(column)) if may_be_merged else sheet.column(column)
    if any(LIST_JOINER in name for name in sheet.distinct[column]):
        names = [" ".join(name.split()) if LIST_JOINER in name else name for name in names]
    if not all(names):
        raise InputError(f"the row has no name in {sheet.title(column)}", sheet.rows[names.index("")].line)
    return names


def require_distinct(names: Sequence[str], lines: Sequence[int | None], advice: str = "") -> None:
    seen = set[str]()
    for name, line in zip(names, lines, strict=True):
        if name in seen:
            raise InputError(f"{name!r} is defined twice{advice}", line)
        seen.add(name)


def priced_by_column(sheet: Sheet, column: int, choices: Choices, owners: Sequence[int], hints: Hints) -> Choices:
    """Each row's cost is that of its owner. One with several rows needs it in only one of them."""
    cells = [row.filled()[-1] for row in sheet.rows] if column == LAST else sheet.column(column)
    # A row that repeats the one above it says nothing new.
    rows = [0, *(np.flatnonzero(np.diff(owners) | np.diff(numbered(cells)[0])) + 1).tolist()] if cells else []
    priced = {owners[row] for row in rows if cells[row]}
    rows = [row for row in rows if cells[row] or owners[row] not in priced]
    amounts = read_amounts([(sheet.rows[row].line, cells[row]) for row in rows], sheet.delimiter, hints.decimal)
    costs: dict[int, object] = {}
    for row, amount in zip(rows, amounts, strict=True):
        if (cost := costs.setdefault(owners[row], amount)) != amount:
            cause = f"{choices.names.all()[owners[row]]!r} costs {amount} here, but {cost} above"
            raise InputError(cause, sheet.rows[row].line)
    source = "each row's last cell" if column == LAST else sheet.title(column)
    return choices.priced((costs[owner] for owner in range(choices.names.count)), source)
