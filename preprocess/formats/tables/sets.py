"""Tables of sets: a row per set, a row per membership, or marks where a set has an item."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.cells import LIST_JOINER, Row, Sheet, cells_in, refuse_syntax
from portfolio.preprocess.formats.tables.columns import LAST, Columns, assign_columns
from portfolio.preprocess.formats.tables.header import read_sheet
from portfolio.preprocess.formats.tables.headings import Role, is_plain, role_of, words_of
from portfolio.preprocess.formats.tables.items import items_of
from portfolio.preprocess.formats.tables.marks import looks_like_marks, read_marks
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Rows

_ELEMENTS_HAVE_WEIGHTS = "in hitting set the elements have weights, not the rows; give them with --weights FILE"


def read_sets(data: bytes, hints: Hints) -> Family:
    return family_of_sheet(read_sheet(data, hints), hints)


def family_of_sheet(sheet: Sheet, hints: Hints) -> Family:
    cost_row = next((row for row in sheet.rows[:1] + sheet.rows[-1:] if _is_cost_row(sheet, row)), None)
    sheet = replace(sheet, rows=[row for row in sheet.rows if row is not cost_row])
    columns = assign_columns(sheet, hints)
    if hints.layout in ("matrix-rows", "matrix-columns") or (
        hints.layout is None and looks_like_marks(sheet.rows, columns.items)
    ):
        return _from_marks(sheet, columns, cost_row, hints)
    if cost_row:
        raise InputError("a row of costs needs a table of marks, with a column per set", cost_row.line)
    return _from_lists(sheet, columns, hints)


def _is_cost_row(sheet: Sheet, row: Row) -> bool:
    return bool(sheet.headings) and role_of(row.at(0)) is Role.COST and is_plain(row.at(0)) and len(row.filled()) > 2


def _costs(sheet: Sheet, column: int, hints: Hints) -> list[Any]:
    cells = [(row.line, row.filled()[-1] if column == LAST else row.at(column)) for row in sheet.rows]
    return read_amounts(cells, sheet.delimiter, hints.decimal)


def _cost_title(sheet: Sheet, column: int) -> str:
    return "each row's last cell" if column == LAST else sheet.title(column)


def _names(sheet: Sheet, column: int) -> list[str]:
    names = [" ".join(name.split()) if LIST_JOINER in name else name for name in sheet.column(column)]
    if "" in names:
        raise InputError(f"the row has no name in {sheet.title(column)}", sheet.rows[names.index("")].line)
    return names


def _require_distinct(names: Sequence[str], lines: Sequence[int | None], advice: str = "") -> None:
    seen = set[str]()
    for name, line in zip(names, lines, strict=True):
        if name in seen:
            raise InputError(f"{name!r} is defined twice{advice}", line)
        seen.add(name)


def _from_lists(sheet: Sheet, columns: Columns, hints: Hints) -> Family:
    is_hitting = hints.problem == "hitting-set"
    names = None if columns.name is None else _names(sheet, columns.name)
    cells = cells_in(sheet.rows, columns.items)
    if columns.cost == LAST:
        cells = [own[:-1] for own in cells]
    is_repeated = names is not None and len(set(names)) < len(names)
    are_pairs = hints.layout == "pairs" or (
        hints.layout is None and is_repeated and len(columns.items) == 1 and not sheet.has_names
    )
    if are_pairs and names is None:
        raise sheet.error("a row per membership needs a column of names; say which with --name-column")
    if sheet.has_names and hints.name_column is None and _end_in_costs(names or []):
        raise sheet.error(
            "the numbers before the colons may be costs; put them in a column headed 'cost', or say --name-column 1"
        )
    groups = items_of(sheet, cells, columns.items, hints, are_pairs)
    if hints.format != "json" and hints.layout is None:
        refuse_syntax(
            replace(sheet, rows=[Row(row.line, group) for row, group in zip(sheet.rows, groups, strict=True)])
        )
    costs = None if columns.cost is None else _costs(sheet, columns.cost, hints)
    members, labels = numbered_groups(groups)
    sets = Choices.unpriced(Names(len(groups)))
    elements = Choices.unpriced(labels)
    owners = np.arange(len(groups))
    if names is not None and columns.name is not None:
        named_by = "what stands before each" if sheet.has_names else sheet.title(columns.name)
        sets = Choices.unpriced(Names.of(dict.fromkeys(names) if are_pairs else names), named_by)
        if are_pairs:
            owners = np.array(list(map(sets.names.number_of, names)), np.int64)
            members = Rows.from_pairs(owners[members.owners()], members.items, sets.names.count)
        elif not is_hitting:
            _require_distinct(names, [row.line for row in sheet.rows], "; to unite such rows, say --layout pairs")
    if costs is not None and columns.cost is not None:
        if is_hitting and not (are_pairs and all(len(group) == 1 for group in groups)):
            raise sheet.error(_ELEMENTS_HAVE_WEIGHTS)
        priced = elements if is_hitting else sets
        numbers = [labels.number_of(group[0]) for group in groups] if is_hitting else owners.tolist()
        priced = priced.priced(_one_cost_each(sheet, priced.names, numbers, costs), _cost_title(sheet, columns.cost))
        sets, elements = (sets, priced) if is_hitting else (priced, elements)
    return family_of(members, sets, elements, str(hints.problem), _layout(sheet, columns, are_pairs))


def _end_in_costs(names: list[str]) -> bool:
    """Such as "north (5)" and "east (3)", unlike "set 1" and "set 2"."""
    matches = [re.fullmatch(r"(.*?)[\s(\[]+\W?[\d.]+[)\]]?", name) for name in names]
    return len(names) > 1 and len({match[1] for match in matches if match}) == len(names)


def _one_cost_each(sheet: Sheet, names: Names, numbers: list[int], costs: list[Any]) -> list[Any]:
    found: dict[int, Any] = {}
    for row, number, cost in zip(sheet.rows, numbers, costs, strict=True):
        if found.setdefault(number, cost) != cost:
            raise InputError(f"{names.all()[number]!r} costs {cost} here, but {found[number]} above", row.line)
    return [found[number] for number in range(names.count)]


def _layout(sheet: Sheet, columns: Columns, are_pairs: bool) -> str:
    used = {columns.name, columns.cost, *columns.items}
    unused = [
        repr(heading)
        for column, heading in enumerate(sheet.headings)
        if column not in used and heading and columns.cost != LAST
    ]
    layout = "a row per membership" if are_pairs else "a row per set"
    return f"{layout}; not used: {', '.join(unused)}" if unused else layout


def _from_marks(sheet: Sheet, columns: Columns, cost_row: Row | None, hints: Hints) -> Family:
    table = read_marks(sheet.rows, columns.items)
    if len(widths := Counter(len(row.cells) for row in sheet.rows)) > 1 and sheet.delimiter == " ":
        odd = next(row for row in sheet.rows if len(row.cells) != widths.most_common(1)[0][0])
        raise InputError("the row is not as long as the others, so its marks have no columns", odd.line)
    of_rows = Choices.unpriced(Names(len(table)))
    of_columns = Choices.unpriced(Names(len(columns.items)))
    if columns.name is not None:
        names = _names(sheet, columns.name)
        _require_distinct(names, [row.line for row in sheet.rows])
        of_rows = Choices.unpriced(Names.of(names), sheet.title(columns.name))
    if sheet.headings:
        shift = int(len(sheet.headings) == sheet.width - 1 and columns.name == 0)  # R leaves out the corner
        headings = [sheet.heading(column - shift) for column in columns.items]
        if "" in headings:
            raise sheet.error(f"column {columns.items[headings.index('')] + 1} has marks, but no heading")
        _require_distinct(headings, [None] * len(headings))
        of_columns = Choices.unpriced(Names.of(headings), "the header")
    if columns.cost is not None:
        of_rows = of_rows.priced(_costs(sheet, columns.cost, hints), _cost_title(sheet, columns.cost))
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
    return family_of(Rows.from_pairs(owners, items, sets.names.count), sets, elements, str(hints.problem), layout)


def _sets_are_rows(sheet: Sheet, columns: Columns, has_cost_row: bool, hints: Hints) -> bool:
    """Costs belong to what is chosen. Without any, the heading of the names may tell."""
    if hints.layout:
        return hints.layout == "matrix-rows"
    if columns.cost is not None or has_cost_row:
        return (columns.cost is not None) != (hints.problem == "hitting-set")
    corner = "" if columns.name is None else sheet.heading(columns.name)
    if role_of(corner) is Role.ITEM:
        return False
    if role_of(corner) is Role.NAME and (
        {"set", "subset", "setname"} & set(words_of(corner)) or words_of(corner) == ["name"]
    ):
        return True
    raise sheet.error(
        "in this table of marks a set may be a row or a column; say --layout matrix-rows or --layout matrix-columns"
    )
