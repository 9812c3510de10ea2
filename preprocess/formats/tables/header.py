"""Find a table's header, below any titles, and clear the rows under it of what is not data."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain, takewhile

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.cells import read_cells
from portfolio.preprocess.formats.tables.headings import Role, is_passive, is_plain, role_of, stem_of, words_of
from portfolio.preprocess.formats.tables.marks import is_mark
from portfolio.preprocess.formats.tables.sheet import Row, Sheet, filled_columns
from portfolio.preprocess.model.errors import InputError

_TITLE_ROWS = 12  # how far down a header is looked for
_SAMPLE_ROWS = 5000  # a first row that heads so many is the header
_FIRST_HEADINGS = (["name"], ["set"], ["set", "name"])
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt):?")


def read_sheet(data: bytes, hints: Hints) -> Sheet:
    sheet = read_cells(data, hints.comments)
    if not sheet.rows:
        raise InputError("the file has no rows", 1)
    if sheet.has_names:
        return replace(sheet, rows=sheet.rows[1:]) if hints.header else sheet
    sheet = _with_header(sheet, hints)
    if hints.header is not False:
        _refuse_stray_words(sheet.rows)
    return sheet


def _refuse_stray_words(rows: list[Row]) -> None:
    """Refuse lines such as "ROWS 6" and "end", above or below rows that are nothing but numbers."""

    def has_word(row: Row) -> bool:
        return row.cells == ["-1"] or not all(map(is_amount, row.filled()))

    above = list(takewhile(has_word, rows[:_TITLE_ROWS]))
    below = list(takewhile(has_word, rows[:-_TITLE_ROWS:-1]))
    inner = rows[len(above) : len(rows) - len(below)] if above or below else []
    if len(inner) > 2 and not any(map(has_word, inner)):
        row = (above or below)[0]
        cause = f"{' '.join(row.filled())[:40]!r} stands beside rows of numbers, so it may be no data"
        raise InputError(f"{cause}; take it out, or if every line is data, say --no-header", row.line)


def _with_header(sheet: Sheet, hints: Hints) -> Sheet:
    sheet = _without_margins(sheet)
    if not any(row.filled() for row in sheet.rows):  # every row is an empty set
        return sheet
    rows = sheet.rows
    header = hints.header
    counted = _with_counts_joined(sheet)
    if header is not False and (count := _declared_count(counted, bool(header))) is not None:
        if header is None:
            raise InputError("this row may hold the counts, or be data; say --header or --no-header", rows[0].line)
        _refuse_cut_off(counted)
        return replace(sheet, rows=counted[1:], declared=count)
    place = None if header is False else _header_place(rows, _named_headings(hints), bool(header))
    if place is None:
        return sheet
    headings = rows[place].cells
    body = rows[place + 1 :]
    body = [row for row in body if row.cells != headings]  # of files that were joined
    if body and _TOTAL.fullmatch((last := body[-1].filled())[0]) and len(last) > 1 and all(map(is_amount, last[1:])):
        body.pop()
    return _without_margins(replace(sheet, headings=headings, rows=body))


def _without_margins(sheet: Sheet) -> Sheet:
    """Drop the columns at either side that are empty throughout."""
    if sheet.rows and len(sheet.rows[0].filled()) == sheet.width:
        return sheet
    used = [column for column in range(sheet.width) if sheet.heading(column) or sheet.filled[column]]
    if not used or (used[0] == 0 and used[-1] == sheet.width - 1):
        return sheet
    kept = slice(used[0], used[-1] + 1)
    return replace(sheet, headings=sheet.headings[kept], rows=[Row(line, cells[kept]) for line, cells in sheet.rows])


def _named_headings(hints: Hints) -> set[str]:
    """A flag that names a column shows which row is the header."""
    items = hints.item_columns.split(",") if isinstance(hints.item_columns, str) else hints.item_columns or []
    names = {str(name).strip().lower() for name in (hints.name_column, hints.weight_column, *items) if name is not None}
    return {name for name in names - {"first", "last", "none"} if not name.isdecimal()}


def _with_counts_joined(sheet: Sheet) -> list[Row]:
    """The two counts may stand on a line each, of which one counts the rows. An empty line may be such a row."""
    rows = sheet.rows
    counts = [cell for row in rows[:2] for cell in row.filled()]
    if len(rows) < 4 or len(counts) != 2 or not all(map(str.isdecimal, counts)):
        return rows
    by_line = {row.line: row for row in rows[2:]}
    lines = set(range((rows[1].line or 0) + 1, (rows[-1].line or 0) + 1)) - {line for line, _ in sheet.comments}
    for body in (rows[2:], [by_line.get(line, Row(line, [""])) for line in sorted(lines)]):
        joined = [Row(rows[0].line, counts), *body]
        if str(len(body)) in counts and _declared_count(joined, False) is not None:
            return joined
    return rows


def _refuse_cut_off(rows: list[Row]) -> None:
    """Of two counts in the first row, one is that of the rows below it, which may list each edge only one way."""
    counts = list(map(int, rows[0].filled()))
    found = len(rows) - 1
    if len(counts) > 1 and found < counts[-1] != 2 * found and found != counts[0]:
        raise InputError(
            f"the file ends after {found} of the {counts[-1]} rows it declares; is it cut off?", rows[0].line
        )


def _declared_count(rows: list[Row], is_header: bool) -> int | None:
    """The number of vertices or elements, if the first row could be counts of those and of the rows."""
    first = rows[0].filled()
    if len(first) > 3 or len(rows) < 2 or not all(cell.isdecimal() and len(cell) < 12 for cell in first):
        return None
    counts = [int(cell) for cell in first]
    if is_header:
        return counts[0]
    names = {cell for row in rows[1:] for cell in row.filled()[: 2 if len(rows[-1].cells) == 3 else None]}
    largest = max((int(name) if name.isdecimal() and len(name) < 12 else len(names) for name in names), default=0)
    enough = max(largest + ("0" in names), len(names))
    others = len(rows) - 1
    if len(counts) == 1:
        fits = others > 2 and all(len(row.filled()) > 1 for row in rows[2:]) and counts[0] in (others, enough)
    elif len(counts) == 3 and counts[0] != counts[1]:  # Matrix Pricing's line, without its banner, has two equal ones
        fits = False
    else:
        is_halved = others > 5 and 2 * counts[-1] == others  # each edge is listed both ways
        is_cut_off = counts[-1] > others > 2 and names.isdisjoint(first)
        fits = counts[0] >= enough and (counts[-1] == others or is_halved or is_cut_off)
        fits |= len(counts) == 2 and counts[0] == others > 2 and counts[1] >= enough
    return counts[0] if fits else None


def _header_place(rows: list[Row], named: set[str], is_certain: bool) -> int | None:
    if len(rows) > _SAMPLE_ROWS and _header_place_in(rows[:_SAMPLE_ROWS], named) == 0:
        return 0
    place = _header_place_in(rows, named)
    if place is not None:
        return place
    if is_certain:
        return next((place for place, row in enumerate(rows) if len(row.filled()) != 1), 0)
    _require_data(rows)
    return None


def _rows_per_cell(rows: list[Row]) -> Counter[str]:
    return Counter(chain.from_iterable(set(row.cells) for row in rows))


def _header_place_in(rows: list[Row], named: set[str]) -> int | None:
    counts = _rows_per_cell(rows)
    twins = Counter(tuple(row.cells) for row in rows if row.cells[0] == rows[0].cells[0])
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        cells = row.filled()
        below = rows[place + 1 :]
        if named & {cell.lower() for cell in cells}:
            return place
        repeats = max(1, twins[tuple(row.cells)])
        is_unique = all(counts[cell] <= repeats for cell in cells)
        is_lone = (
            len(cells) == 1 and len(row.cells[0]) > 0 and any(len(other.filled()) > 1 for other in below[:_TITLE_ROWS])
        )
        if (
            below
            and not is_lone
            and (_heads_matrix(row, below) or (is_unique and _heads_columns(row, below, place > 0)))
        ):
            if place and any(
                counts[cell] > 1 for above in rows[:place] for cell in above.filled() if not is_amount(cell)
            ):
                raise InputError(
                    "this looks like the header, but the rows above it like data; remove those, or say --no-header",
                    row.line,
                )
            return place
    return None


def _heads_matrix(row: Row, below: list[Row]) -> bool:
    """Names above columns of marks; or above numbers, if names at the side are among them."""
    if len(row.cells) < 3 or all(map(is_mark, row.cells[1:])) or len(below) < 2:
        return False
    side, *columns = filled_columns(below, len(row.cells))
    is_square = (not row.cells[0] or len(side) > 3) and sorted(side) == sorted(row.cells[1:])
    recurs = not set(row.cells).isdisjoint(chain(side, *columns))
    if is_square or (recurs and not any(map(is_amount, row.cells))):
        marked = sum(all(is_mark(cell) or is_amount(cell) for cell in cells) for cells in (side, *columns) if cells)
        marked -= is_square and all(map(is_amount, side))
    else:
        marked = sum(all(map(is_mark, cells)) for cells in columns if cells)
    return marked >= max(2, len(row.cells) - 3) and len(row.filled()) >= len(row.cells) - 1


def _heads_columns(row: Row, below: list[Row], is_under_title: bool) -> bool:
    """Whether cells that occur nowhere else are headings: by their words, or by standing above numbers."""
    cells = row.filled()
    if cells == list(map(str, range(len(cells)))) and len(cells) > 1:  # as pandas heads columns without names
        return not any(is_amount(cell) for other in below for cell in other.filled()[len(row.cells) - len(cells) :])
    if any(map(is_amount, cells)):
        return False
    stems = Counter(stem_of(cell) for other in below[:50] for cell in other.filled())
    usual = [
        cell
        for cell in cells
        if role_of(cell) is not Role.UNKNOWN and not (stem_of(cell) != cell.lower() and stems[stem_of(cell)])
    ]
    if len(cells) > 1 and (words_of(cells[0]) in _FIRST_HEADINGS or is_passive(cells[-1])):
        return True
    if (len(usual) >= min(2, len(cells)) and any(map(is_plain, usual))) or any(
        role_of(cell) is Role.COST for cell in usual
    ):
        return len(cells) > 1 or not is_under_title
    if len(row.cells) < max(len(other.filled()) for other in below[:50]) and is_under_title:
        return False
    is_numeric = [
        all(map(is_amount, column)) and len(column) > min(1, len(below) - 1)
        for heading, column in zip(row.cells, filled_columns(below, len(row.cells)), strict=True)
        if heading
    ]
    return all(is_numeric) or (any(is_numeric) and len(cells) > 1 and len(below) > 1)


def _require_data(rows: list[Row]) -> None:
    """Refuse first rows that stand apart from the rest, as an unusual header or a title does."""
    first = rows[0].filled()
    if first == list(map(str, range(len(first)))) and len(first) > 2 and any("" in row.cells for row in rows):
        raise InputError("this row may number the columns, or be data; say --header or --no-header", rows[0].line)
    if any(map(is_amount, first)) or any(map(set(first).intersection, (row.cells for row in rows[1:]))):
        return
    counts = _rows_per_cell(rows)
    is_apart = [all(counts[cell] == 1 for cell in row.filled()) for row in rows]
    stems = {stem_of(cell) for row in rows[1:50] for cell in row.filled()}
    counts_columns = [re.sub(r"\D", "", cell) for cell in first] == [
        str(place + 1) for place in range(max(2, len(first)))
    ]
    if not counts_columns and all(stem_of(cell) != cell.lower() and stem_of(cell) in stems for cell in first):
        return  # it is numbered as the others are
    titles = next((place for place, row in enumerate(rows) if len(row.filled()) > 1 or " " not in row.cells[0]), 0)
    leading = titles + 1 if all(is_apart[: titles + 1]) else max(1, titles)
    has_usual_words = any(role_of(cell) is not Role.UNKNOWN and cell.isalpha() and len(cell) > 1 for cell in first)
    is_series = len(set(map(stem_of, first))) < len(first) and len(rows) > 1
    if has_usual_words or is_series or (leading < len(rows) and sum(is_apart[leading:]) <= len(rows) // 20):
        cause = "this row shares no name with any other, so it may be a header or a title; say --header or --no-header"
        raise InputError(cause, rows[0].line)
