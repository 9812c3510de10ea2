"""The names and the costs that stand beside the rows of a table of sets."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.columns import LAST
from portfolio.preprocess.formats.tables.sheet import LINE_BREAK, Cell, Listed, Row, Sheet, texts_in
from portfolio.preprocess.model.data import Choices, numbered
from portfolio.preprocess.model.errors import InputError


def filled_down(cells: list[Cell]) -> list[Cell]:
    """A merged cell is saved in the first of its rows. Where names are written again, a gap is only a gap."""
    if "" not in cells or any("" != cell == below for cell, below in pairwise(cells)):
        return cells
    return list(accumulate(cells, lambda above, cell: above if cell == "" else cell))


def names_in(sheet: Sheet, column: int, may_be_merged: bool = False) -> list[Cell]:
    names = filled_down(sheet.column(column)) if may_be_merged else sheet.column(column)
    if "" in names:
        raise sheet.error(f"the row has no name in {sheet.title(column)}", row=sheet.rows[names.index("")])
    split = {name: name.split() for name in texts_in(sheet.distinct[column]) if LINE_BREAK in name}
    split |= {name: list(map(str, name)) for name in sheet.distinct[column] if type(name) is Listed}
    return [" ".join(split[name]) if name in split else name for name in names] if split else names


def require_distinct(sheet: Sheet, names: Sequence[Cell], rows: Iterable[Row | None], advice: str = "") -> None:
    seen = set[Cell]()
    for name, row in zip(names, rows, strict=False):
        if name in seen:
            raise sheet.error(f"{name!r} is defined twice", advice, row)
        seen.add(name)


def priced_by_column(sheet: Sheet, column: int, choices: Choices, owners: Sequence[int], hints: Hints) -> Choices:
    """Each row's cost is that of its owner. One with several rows needs it in only one of them."""
    cells = [row.filled()[-1] for row in sheet.rows] if column == LAST else sheet.column(column)
    # A row that repeats the one above it says nothing new.
    rows = [0, *(np.flatnonzero(np.diff(owners) | np.diff(numbered(cells)[0])) + 1).tolist()] if cells else []
    priced = {owners[row] for row in rows if cells[row] != ""}
    rows = [row for row in rows if cells[row] != "" or owners[row] not in priced]
    amounts = read_amounts([(sheet.rows[row].line, cells[row]) for row in rows], sheet.delimiter, hints.decimal)
    costs: dict[int, object] = {}
    for row, amount in zip(rows, amounts, strict=True):
        if (cost := costs.setdefault(owners[row], amount)) != amount:
            cause = f"{choices.names.all()[owners[row]]!r} costs {amount} here, but {cost} above"
            raise InputError(cause, sheet.rows[row].line)
    source = "each row's last cell" if column == LAST else sheet.title(column)
    return choices.priced((costs[owner] for owner in range(choices.names.count)), source)
