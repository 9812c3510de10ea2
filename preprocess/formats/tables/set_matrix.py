"""Tables with a mark where a set has an item."""

from collections import Counter
from dataclasses import replace
from itertools import repeat

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.headings import Role, means_set, role_of, words_of
from portfolio.preprocess.formats.tables.labels import names_in, priced_by_column, require_distinct
from portfolio.preprocess.formats.tables.margins import refuse_demands
from portfolio.preprocess.formats.tables.marks import is_mark, read_marks
from portfolio.preprocess.formats.tables.roles import Columns
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Choices, Family, Names, family_of
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Rows


def family_of_marks(sheet: Sheet, columns: Columns, cost_row: Row | None, hints: Hints) -> Family:
    if hints.item_columns is None:
        refuse_demands(sheet, columns.name, columns.items)
    cost = columns.cost
    if cost is not None and hints.weight_column is None and _is_like_the_marks(sheet, cost, columns.items):
        advice = f"say --weight-column {sheet.flag_for(cost)} or none"
        raise sheet.error(f"{sheet.title(cost)} may hold costs or marks", advice)
    if columns.condition is not None:
        raise sheet.error("--where is for tables that name the items; from a table of marks, leave the rows out")
    table = read_marks(sheet, columns.items, may_be_numbers=hints.layout is not None)
    if len(widths := Counter(len(row.cells) for row in sheet.rows)) > 1 and sheet.delimiter == " ":
        odd = next(row for row in sheet.rows if len(row.cells) != widths.most_common(1)[0][0])
        raise InputError("the row is not as long as the others, so its marks have no columns", odd.line)
    of_rows = Choices.unpriced(Names(len(table)))
    of_columns = Choices.unpriced(Names(len(columns.items)))
    if columns.name is not None:
        names = names_in(sheet, columns.name)
        require_distinct(sheet, names, sheet.rows)
        of_rows = Choices.unpriced(Names.of(names), sheet.title(columns.name))
    if sheet.headings:
        shift = int(len(sheet.headings) == sheet.width - 1 and columns.name == 0)  # R leaves out the corner
        headings = [sheet.labels[column] if sheet.labels else sheet.heading(column - shift) for column in columns.items]
        if "" in headings:
            raise sheet.error(f"column {columns.items[headings.index('')] + 1} has marks, but no heading")
        require_distinct(sheet, headings, repeat(None))
        of_columns = Choices.unpriced(Names.of(headings), "the header")
    if columns.cost is not None:
        of_rows = priced_by_column(sheet, columns.cost, of_rows, range(len(table)), hints)
    if cost_row:
        cells = [(cost_row.line, cost_row.at(column)) for column in columns.items]
        of_columns = of_columns.priced(
            read_amounts(cells, sheet.delimiter, hints.decimal), f"the row {cost_row.at(0)!r}"
        )
    sets_are_rows = _sets_are_rows(sheet, columns, cost_row is not None, hints)
    sets, elements = (of_rows, of_columns) if sets_are_rows else (of_columns, of_rows)
    if (sets if hints.problem == "hitting-set" else elements).priced_by:
        raise sheet.error("with this layout, the costs belong to what is to be covered, not to what is chosen")
    owners, items = np.nonzero(table if sets_are_rows else table.T)
    layout = f"marks, with a {'row' if sets_are_rows else 'column'} per set"
    family = family_of(Rows.from_pairs(owners, items, sets.names.count), sets, elements, str(hints.problem), layout)
    numbers = [column for column in columns.items if not all(map(is_mark, sheet.distinct[column]))]
    return replace(family, counts_in=sheet.title(numbers[0]) if numbers else "")


def _is_like_the_marks(sheet: Sheet, column: int, items: list[int]) -> bool:
    """Ones alone give the same optimum, as costs or as an item."""
    cells = set(sheet.column(column))
    return (
        len(cells) > 1 and all(map(is_mark, cells)) and cells <= {""}.union(*(sheet.distinct[each] for each in items))
    )


def _sets_are_rows(sheet: Sheet, columns: Columns, has_cost_row: bool, hints: Hints) -> bool:
    """Costs belong to what is chosen. Without any, the heading of the names may tell."""
    if hints.layout:
        return hints.layout == "matrix-rows"
    if columns.cost is not None or has_cost_row:
        return (columns.cost is not None) != (hints.problem == "hitting-set")
    corner = "" if columns.name is None else sheet.heading(columns.name)
    if role_of(corner) is Role.ITEM:
        return False
    if role_of(corner) is Role.NAME and (means_set(corner) or words_of(corner) == ["name"]):
        return True
    advice = "say --layout matrix-rows or --layout matrix-columns"
    raise sheet.error("in this table of marks a set may be a row or a column", advice)
