"""Which columns of a table of sets hold their items."""

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.columns import with_role
from portfolio.preprocess.formats.tables.headings import Role, means_demand, role_of, stem_of, words_of
from portfolio.preprocess.formats.tables.items import are_joined
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks
from portfolio.preprocess.formats.tables.sheet import Sheet

_LAYOUT_OF_MARKS = "for a table of marks say --layout matrix-rows or matrix-columns"


def item_columns(sheet: Sheet, hints: Hints, free: list[int]) -> list[int]:
    """Return those that their headings give away: as items, as a series such as "stop 1", or as the only one left."""
    notes = {column for column in with_role(sheet, Role.NOTE) if not all(map(is_mark, sheet.filled[column]))}
    free = [column for column in free if column not in notes]
    if not sheet.headings or hints.layout in ("matrix-rows", "matrix-columns") or looks_like_marks(sheet.rows, free):
        return free
    free = [column for column in free if sheet.filled[column] and role_of(sheet.heading(column)) is not Role.NOTE]
    headed = [column for column in free if sheet.heading(column)]
    free = [column for column in free if not headed or column >= headed[0]]  # items may run on, but only to the right
    if hints.layout is None and _has_gaps(sheet, headed):
        advice = f"say --layout lists, or {_LAYOUT_OF_MARKS}"
        raise sheet.error("the numbers have gaps between them, so they may be marks or items", advice)
    usual = [column for column in headed if role_of(sheet.heading(column)) is Role.ITEM]
    names = with_role(sheet, Role.NAME)
    if (usual or len(free) > 1) and (kept := [column for column in free if column not in names]):
        free = kept
        headed = [column for column in headed if column not in names]
    headings = list(map(sheet.heading, headed))
    is_series = len({stem_of(heading) if len(heading) > 1 else "" for heading in headings}) <= 1
    is_span = list(map(role_of, headings)) == [Role.TAIL, Role.HEAD]
    if is_series or is_span or (usual == headed and _are_alike(sheet, usual)):
        return free
    for column in (column for column in headed if means_demand(sheet.heading(column))):
        advice = f"name the items with --item-columns, and to use it say --demand FILE:{sheet.flag_for(column)}"
        raise sheet.error(f"{sheet.title(column)} may hold demands", advice)
    titles = ", ".join(repr(sheet.heading(column)) for column in headed[:8])
    advice = f"name them with --item-columns; for a row per item say --layout by-item, and {_LAYOUT_OF_MARKS}"
    raise sheet.error(f"it is not clear which of the columns {titles} hold items", advice)


def _has_gaps(sheet: Sheet, columns: list[int]) -> bool:
    """Whether all are numbers, and many rows have an empty cell before a filled one, as lists have not."""
    if len(columns) < 3 or not all(is_amount(cell) for column in columns for cell in sheet.distinct[column]):
        return False
    rows = zip(sheet.rows, sheet.cells_in(columns), strict=True)
    return 4 * sum("" in map(row.at, columns[: len(cells)]) for row, cells in rows) > len(sheet.rows)


def _are_alike(sheet: Sheet, columns: list[int]) -> bool:
    """Not "item id" beside "item name", which say the same thing twice, nor "items" beside "coverage" in per cent."""
    kinds = {(all(map(is_amount, sheet.distinct[column])), are_joined(sheet, column)) for column in columns}
    is_said_twice = any({"id", "name"} & set(words_of(sheet.heading(column))) for column in columns[1:])
    return len(kinds) == 1 and not is_said_twice
