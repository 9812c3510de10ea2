"""Which columns of a table of sets hold their items."""

from collections import Counter

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.columns import with_role
from portfolio.preprocess.formats.tables.headings import (
    Role,
    means_demand,
    role_of,
    stem_of,
    words_of,
)
from portfolio.preprocess.formats.tables.items import are_joined
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks
from portfolio.preprocess.formats.tables.sheet import Sheet
from portfolio.preprocess.model.errors import InputError


def item_columns(sheet: Sheet, hints: Hints, free: list[int]) -> list[int]:
    notes = {column for column in with_role(sheet, Role.NOTE) if not all(map(is_mark, sheet.filled[column]))}
    free = [column for column in free if column not in notes]
    if not sheet.headings or hints.layout in ("matrix-rows", "matrix-columns") or looks_like_marks(sheet.rows, free):
        return free
    free = [
        column
        for column in free
        if column < sheet.width and sheet.filled[column] and role_of(sheet.heading(column)) is not Role.NOTE
    ]
    headed = [column for column in free if sheet.heading(column)]
    free = [column for column in free if not headed or column >= headed[0]]  # items may run on, but only to the right
    if hints.layout is None and _has_gaps(sheet, headed):
        advice = "say --layout matrix-rows, matrix-columns or lists"
        raise sheet.error(f"the numbers have gaps between them, so they may be marks or items; {advice}")
    usual = [column for column in headed if role_of(sheet.heading(column)) is Role.ITEM]
    if usual or len(free) > 1:
        names = set(with_role(sheet, Role.NAME))
        kept = [column for column in free if column not in names]
        free, headed = (kept, [column for column in headed if column not in names]) if kept else (free, headed)
    if (len(usual) == len(headed) and _are_alike(sheet, usual)) or len(
        {stem_of(sheet.heading(column)) for column in headed}
    ) <= 1:
        return free
    if not usual and _share_names(sheet, headed):
        return free
    if demands := next((column for column in headed if means_demand(sheet.heading(column))), None):
        advice = f"name the items with --item-columns, and to use it say --demand FILE:{sheet.flag_for(demands)}"
        raise sheet.error(f"{sheet.title(demands)} may hold demands; {advice}")
    if (
        len(usual) == 1
        and len(headed) == 2
        and [are_joined(sheet, column) for column in usual + headed].count(True) == 1
    ):
        advice = "if that lists the sets that have each item, say --layout by-item; else name the --item-columns"
        raise sheet.error(f"{sheet.title(usual[0])} has one item a row, and the other column several names; {advice}")
    titles = ", ".join(repr(sheet.heading(column)) for column in headed[:8])
    advice = "name them with --item-columns, or for a table of marks say --layout matrix-rows or matrix-columns"
    raise InputError(f"it is not clear which of the columns {titles} hold items; {advice}", sheet.rows[0].line)


def _has_gaps(sheet: Sheet, columns: list[int]) -> bool:
    """Whether all are numbers, and many rows have an empty cell before a filled one, as lists have not."""
    if len(columns) < 3 or not all(is_amount(cell) for column in columns for cell in sheet.distinct[column]):
        return False
    rows = zip(sheet.rows, sheet.cells_in(columns), strict=True)
    return 4 * sum(not all(map(row.at, columns[: len(cells)])) for row, cells in rows) > len(sheet.rows)


def _are_alike(sheet: Sheet, columns: list[int]) -> bool:
    """Not "item id" beside "item name", which say the same thing twice, nor "items" beside "coverage" in per cent."""
    if len(columns) < 2:
        return True
    kinds = {(all(map(is_amount, sheet.distinct[column])), are_joined(sheet, column)) for column in columns}
    is_said_twice = any({"id", "name"} & set(words_of(sheet.heading(column))) for column in columns[1:])
    return len(kinds) == 1 and not is_said_twice


def _share_names(sheet: Sheet, columns: list[int]) -> bool:
    """Whether each column has some name that another has too, and no row repeats one."""
    values = [sheet.distinct[column] for column in columns]
    counts = Counter(value for own in values for value in own)
    rows = sheet.cells_in(columns)
    if any(len(set(cells)) < len(cells) for cells in rows) or any(
        is_amount(value) and not value.removesuffix(".0").isdecimal() for value in counts
    ):
        return False
    is_full_of_numbers = len(columns) > 2 and all(map(is_amount, counts)) and all(map(sheet.is_full, columns))
    return not is_full_of_numbers and all(any(counts[value] > 1 for value in own) for own in values)
