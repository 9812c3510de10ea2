"""The role of each column in a table of sets."""

from dataclasses import replace
from typing import NamedTuple

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount, is_whole
from portfolio.preprocess.formats.tables.columns import LAST, cost_column, find_column, find_columns, index_column
from portfolio.preprocess.formats.tables.conditions import condition_column, yes_no_columns
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.formats.tables.item_columns import item_columns
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks
from portfolio.preprocess.formats.tables.name_column import name_column
from portfolio.preprocess.formats.tables.sheet import Sheet


class Columns(NamedTuple):
    name: int | None
    cost: int | None
    items: list[int]
    condition: int | None = None

    def unused(self, sheet: Sheet) -> list[int]:
        used = {self.name, self.cost, self.condition, *self.items}
        return [column for column in range(sheet.width) if column not in used and self.cost != LAST]


def assign_columns(sheet: Sheet, hints: Hints) -> Columns:
    condition = condition_column(sheet, hints)
    cost = cost_column(sheet, hints)
    index = index_column(sheet)
    chosen = None if hints.item_columns is None else find_columns(sheet, hints.item_columns)
    taken = {cost, index, condition, *(chosen or ()), *(yes_no_columns(sheet) if hints.where is not None else ())}
    others = [column for column in range(sheet.width) if column not in taken]
    if hints.name_column is not None:
        name = find_column(sheet, hints.name_column)
        name = None if name is None else name % sheet.width
    else:
        name = 0 if sheet.has_names else name_column(sheet, hints, others, chosen)
    others = [column for column in others if column != name]
    is_matrix = hints.layout in ("matrix-rows", "matrix-columns") and not looks_like_marks(sheet.rows, others)
    if chosen is None:
        if hints.weight_column is None and cost is None and not (sheet.headings and is_matrix):
            _require_no_costs(sheet, others)
        unpriced = replace(sheet, headings=sheet.headings[:-1]) if cost == LAST else sheet
        chosen = item_columns(unpriced, hints, others)
    elif hints.weight_column is None and cost is None:
        _require_no_costs(sheet, [column for column in others if role_of(sheet.heading(column)) is Role.UNKNOWN], True)
    if name is not None and (name == cost or name in chosen):
        raise sheet.error(f"{sheet.title(name)} cannot hold both the names and something else")
    return Columns(name, cost, chosen, condition)


def _require_no_costs(sheet: Sheet, free: list[int], is_beside_items: bool = False) -> None:
    """Refuse a column of numbers that the others are not like."""
    if len(free) < 2 and not is_beside_items:
        return
    rows = sheet.cells_in(free)
    if not rows or (looks_like_marks(sheet.rows, free) and all(is_mark(cell) for row in rows for cell in row)):
        return
    has_words = is_beside_items or not all(is_amount(cell) for row in rows for cell in row)
    has_items = any(role_of(sheet.heading(column)) is Role.ITEM for column in free)
    candidates = {
        str(column + 1): (sheet.title(column), sheet.filled[column])
        for column in free
        if sheet.is_full(column) and role_of(sheet.heading(column)) is Role.UNKNOWN
    }
    if not sheet.headings and all(len(row) > 1 for row in rows):
        candidates = {
            "last": ("the last column", [row[-1] for row in rows]),
            "first": ("the first column", [row[0] for row in rows]),
        } | candidates
    for flag, (title, cells) in candidates.items():
        are_amounts = all(map(is_amount, cells)) and not (sheet.headings and all(map(is_mark, cells)))
        if are_amounts and (has_words or (has_items and sheet.heading(int(flag) - 1)) or not all(map(is_whole, cells))):
            raise sheet.error(f"{title} may hold weights or names", f"say --weight-column {flag} or none")
