"""Find a column: by a flag, by the role of its heading, or as the one that counts the rows or holds the costs."""

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount, is_whole
from portfolio.preprocess.formats.tables.headings import Role, role_of, words_of
from portfolio.preprocess.formats.tables.sheet import Sheet
from portfolio.preprocess.model.errors import unknown_name

LAST = -1  # the last cell of each row, wherever that is


def find_column(sheet: Sheet, wanted: str | int) -> int | None:
    """By its heading, its number from 1, or "first", "last" or "none"."""
    text = str(wanted).strip()
    for spelling in (str, str.lower, lambda heading: " ".join(words_of(heading)) or heading):
        if spelling(text) in (headings := list(map(spelling, sheet.headings))) and not isinstance(wanted, int):
            return headings.index(spelling(text))
    if text in ("first", "last", "none"):
        return {"first": 0, "last": LAST, "none": None}[text]
    if text.isdecimal() and len(text) < 9 and 0 < int(text) <= sheet.width:
        return int(text) - 1
    raise unknown_name("column", text, [*filter(None, sheet.headings), "first", "last", "none"])


def find_columns(sheet: Sheet, wanted: str | list[str | int]) -> list[int]:
    names = [wanted] if wanted in sheet.headings else wanted.split(",") if isinstance(wanted, str) else wanted
    found: list[int | None] = []
    for name in names:
        is_open = isinstance(name, str) and name.endswith("-") and name[:-1].isdecimal()  # "3-" is the third and on
        first = find_column(sheet, str(name)[:-1] if is_open else name)
        found += range(first or 0, sheet.width) if is_open else [first]
    return list(dict.fromkeys(column % sheet.width for column in found if column is not None))


def with_role(sheet: Sheet, role: Role) -> list[int]:
    return [column for column, heading in enumerate(sheet.headings) if role_of(heading) is role]


def index_column(sheet: Sheet) -> int | None:
    """A first column that only counts the rows, as pandas and R write it."""
    if not sheet.headings or (sheet.headings[0] and role_of(sheet.headings[0]) is not Role.INDEX):
        return None
    cells = sheet.column(0)
    return 0 if all(map(is_whole, cells)) and len(sheet.distinct[0]) == len(cells) else None


def cost_column(sheet: Sheet, hints: Hints) -> int | None:
    if hints.weight_column is not None:
        column = find_column(sheet, hints.weight_column)
        return column if column != LAST or _is_ragged(sheet) else sheet.width - 1
    found = with_role(sheet, Role.COST)
    if len(found) > 1:
        titles = " and ".join(map(sheet.title, found))
        raise sheet.error(f"{titles} may each hold the costs", "say which with --weight-column")
    is_last = found == [len(sheet.headings) - 1] and _is_ragged(sheet)
    if is_last and not sheet.advice and all(is_amount(row.filled()[-1]) for row in sheet.rows):
        return LAST
    return found[0] if found else None


def _is_ragged(sheet: Sheet) -> bool:
    return sheet.width > 0 and not sheet.is_full(sheet.width - 1)
