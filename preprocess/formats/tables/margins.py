"""Rows and columns at the edge of a table of marks that are no sets or items: totals and demands."""

from dataclasses import replace

from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.headings import means_demand, means_whole, words_of
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks, meanings
from portfolio.preprocess.formats.tables.sheet import Sheet


def without_totals(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """Drop a pivot table's margins, and name them. Their numbers must be the counts of the marks."""
    if not sheet.headings or len(sheet.rows) < 3 or sheet.width < 4:
        return sheet, []
    last = sheet.width - 1
    has_row = means_whole(str(sheet.rows[-1].at(0)))
    has_column = means_whole(sheet.heading(last))
    rows = sheet.rows[: len(sheet.rows) - has_row]
    if not (has_row or has_column):
        return sheet, []
    inner = [column for column in range(1, sheet.width - has_column) if all(is_mark(row.at(column)) for row in rows)]
    if not looks_like_marks(rows, inner):
        return sheet, []
    says_yes = meanings({row.at(column) for row in rows for column in inner})
    marks = [[says_yes[row.at(column)] for column in inner] for row in rows]
    is_pivot = has_row and has_column and sheet.rows[-1].at(0) == sheet.heading(last)  # whatever its margins sum up
    dropped = []
    totals = [sheet.rows[-1].at(column) for column in inner]
    if has_row and (is_pivot or _are_counts(totals, list(map(sum, zip(*marks, strict=True))))):
        dropped.append(f"the row {sheet.rows[-1].at(0)!r}")
        sheet = replace(sheet, rows=rows)
    if has_column and (is_pivot or _are_counts([row.at(last) for row in rows], list(map(sum, marks)))):
        dropped.append(sheet.title(last))
        sheet = sheet.without_columns([last])
    return sheet, dropped


def _are_counts(cells: list[str], counts: list[int]) -> bool:
    return max(counts) > 1 and [str(cell).removesuffix(".0") for cell in cells] == list(map(str, counts))


def refuse_demands(sheet: Sheet, name: int | None, items: list[int]) -> None:
    advice = "leave it out and give demands with --demand, or rename it"
    for row in (*sheet.rows[:1], *sheet.rows[-2:]):
        if name is not None and _holds_demands(str(row.at(name)), [row.at(column) for column in items]):
            raise sheet.error(f"the row {row.at(name)!r} may hold demands, not marks", advice, row)
    for column in (*items[:1], *items[-2:]):
        if _holds_demands(sheet.heading(column), sheet.column(column)):
            raise sheet.error(f"{sheet.title(column)} may hold demands, not marks", advice)


def _holds_demands(heading: str, cells: list[str]) -> bool:
    """Such as "staff needed" above numbers from 1, but not "need 3" above marks."""
    if not means_demand(heading) or not all(map(is_amount, cells)):
        return False
    words = words_of(heading)
    return len(words) == 1 or ({"0", 0}.isdisjoint(cells) and not any(map(str.isdecimal, words)))
