"""Columns of yes and no, which say whether a row counts."""

from collections import Counter

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_whole
from portfolio.preprocess.formats.tables.columns import find_column, index_column
from portfolio.preprocess.formats.tables.headings import Role, role_of, stem_of
from portfolio.preprocess.formats.tables.marks import is_mark, meanings
from portfolio.preprocess.formats.tables.sheet import Sheet
from portfolio.preprocess.model.errors import InputError, unknown_name

_NO_CONDITIONS = (Role.NAME, Role.COST, Role.TAIL, Role.HEAD, Role.INDEX)  # 0 and 1 are ids or amounts there


def yes_no_columns(sheet: Sheet) -> list[int]:
    """Those that say both, beside two or more other columns. A table of marks has none."""
    marked = [column for column in range(sheet.width) if all(map(is_mark, sheet.distinct[column]))]
    if not marked or sheet.has_names or len(marked) > sheet.width - len(marked):
        return []
    others = set(range(sheet.width)) - {index_column(sheet), *marked}
    if sum(role_of(sheet.heading(column)) not in (Role.COST, Role.NOTE) for column in others) < 2:
        return []
    stems = Counter(map(stem_of, sheet.headings))
    return [
        column
        for column in marked
        if len(set(meanings(set(sheet.column(column))).values())) == 2
        and {str(cell).lower() for cell in sheet.distinct[column]} != {"x", "y"}
        and role_of(sheet.heading(column)) not in _NO_CONDITIONS
        and (stems[stem_of(sheet.heading(column))] == 1 if sheet.heading(column) else _stands_out(sheet, column))
    ]


def _stands_out(sheet: Sheet, column: int) -> bool:
    """Without a heading, letters such as x and n are names, and so are 0 and 1 among numbers."""
    if not sheet.is_full(column) or len(sheet.rows) < 4 or column != sheet.width - 1:
        return False
    if all(map(is_whole, sheet.distinct[column])):
        return not any(map(is_whole, sheet.rows[0].cells[:column]))
    return all(len(str(cell)) > 1 for cell in sheet.distinct[column])


def condition_column(sheet: Sheet, hints: Hints) -> int | None:
    """The column that `--where` names. Without that flag, one that may be meant is asked about."""
    if hints.where is not None:
        column = find_column(sheet, _column_and_value(sheet, hints)[0])
        return None if column is None else column % sheet.width
    if hints.item_columns is None and hints.layout not in ("matrix-rows", "matrix-columns"):
        cost = None if hints.weight_column is None else find_column(sheet, hints.weight_column)
        for column in yes_no_columns(sheet):
            if cost is None or column != cost % sheet.width:
                raise _may_be_condition(sheet, column)
    return None


def _column_and_value(sheet: Sheet, hints: Hints) -> tuple[str | int, str | None]:
    """`--where status=open` names the cell that says yes."""
    assert hints.where is not None
    column, sign, value = str(hints.where).partition("=")
    return (column, value.strip()) if sign and hints.where not in sheet.headings else (hints.where, None)


def rows_that_count(sheet: Sheet, column: int, hints: Hints) -> list[bool]:
    cells = sheet.column(column)
    if (value := _column_and_value(sheet, hints)[1]) is not None:
        if value not in cells:
            raise unknown_name(f"value in {sheet.title(column)}:", value, sorted(sheet.distinct[column])[:100])
        return [cell == value for cell in cells]
    for row, cell in zip(sheet.rows, cells, strict=True):
        if not is_mark(cell):
            advice = f"say which value counts, as in --where {sheet.flag_for(column)}={cell}"
            raise sheet.error(f"expected yes or no in {sheet.title(column)}, found {cell!r}", advice, row)
    return list(map(meanings(set(cells)).__getitem__, cells))


def refuse_matrix_in_long_form(sheet: Sheet, unused: list[int]) -> None:
    """Call it if every pair has a row. A column that varies may then say which of them hold."""
    for column in unused:
        if column > 1 and len(set(sheet.column(column))) > 1:
            advice = f"leave the other rows out, or say --where {sheet.flag_for(column)} or --where none"
            raise sheet.error(f"every pair has a row, so {sheet.title(column)} may say which of them hold", advice)


def refuse_idle_conditions(sheet: Sheet, unused: list[int], hints: Hints) -> None:
    """Ask about a column of yes and no that the other flags leave out."""
    for column in yes_no_columns(sheet) if unused and hints.where is None else ():
        if column in unused:
            raise _may_be_condition(sheet, column)


def _may_be_condition(sheet: Sheet, column: int) -> InputError:
    advice = f"say --where {sheet.flag_for(column)} or --where none"
    return sheet.error(f"{sheet.title(column)} says yes and no, so perhaps only some rows count", advice)
