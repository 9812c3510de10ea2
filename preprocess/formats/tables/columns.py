"""Which columns of a table hold the names, the costs and the items."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.cells import Sheet, cells_in
from portfolio.preprocess.formats.tables.headings import Role, is_plain, role_of, stem_of, words_of
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks
from portfolio.preprocess.model.errors import InputError, unknown_name

LAST = -1  # the last cell of each row, wherever that is


class Columns(NamedTuple):
    name: int | None
    cost: int | None
    items: list[int]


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
    found = [find_column(sheet, name) for name in names]
    return list(dict.fromkeys(column % sheet.width for column in found if column is not None))


def with_role(sheet: Sheet, role: Role) -> list[int]:
    return [column for column, heading in enumerate(sheet.headings) if role_of(heading) is role]


def index_column(sheet: Sheet) -> int | None:
    """A first column that only counts the rows, as pandas and R write it."""
    if not sheet.headings or (sheet.headings[0] and role_of(sheet.headings[0]) is not Role.INDEX):
        return None
    cells = sheet.column(0)
    return 0 if all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) else None


def cost_column(sheet: Sheet, hints: Hints) -> int | None:
    if hints.weight_column is not None:
        column = find_column(sheet, hints.weight_column)
        return column if column != LAST or _is_ragged(sheet) else sheet.width - 1
    found = with_role(sheet, Role.COST)
    if len(found) > 1:
        titles = " and ".join(map(sheet.title, found))
        raise sheet.error(f"{titles} may each hold the costs; say which with --weight-column")
    if (
        found
        and found[0] == len(sheet.headings) - 1
        and _is_ragged(sheet)
        and all(is_amount(row.filled()[-1]) for row in sheet.rows)
    ):
        return LAST
    return found[0] if found else None


def _is_ragged(sheet: Sheet) -> bool:
    return sheet.width > 0 and not sheet.is_full(sheet.width - 1)


def assign_columns(sheet: Sheet, hints: Hints) -> Columns:
    cost = cost_column(sheet, hints)
    index = index_column(sheet)
    chosen = None if hints.item_columns is None else find_columns(sheet, hints.item_columns)
    taken = {cost, index, *(chosen or ())}
    others = [column for column in range(sheet.width) if column not in taken]
    if hints.name_column is not None:
        name = find_column(sheet, hints.name_column)
        name = None if name is None else name % sheet.width
    else:
        name = 0 if sheet.has_names else _name_column(sheet, hints, others, chosen is not None)
    others = [column for column in others if column != name]
    if chosen is None:
        if hints.weight_column is None and cost is None:
            _require_no_costs(sheet, others)
        unpriced = replace(sheet, headings=sheet.headings[:-1]) if cost == LAST else sheet
        chosen = _item_columns(unpriced, hints, others)
    elif hints.weight_column is None and cost is None:
        _require_no_costs(sheet, [column for column in others if role_of(sheet.heading(column)) is Role.UNKNOWN], True)
    if name is not None and (name == cost or name in chosen):
        raise sheet.error(f"{sheet.title(name)} cannot hold both the names and something else")
    return Columns(name, cost, chosen)


def _name_column(sheet: Sheet, hints: Hints, free: list[int], has_items: bool) -> int | None:
    usual = sorted(set(with_role(sheet, Role.NAME)).intersection(free))
    if free and looks_like_marks(sheet.rows, free[1:]) and not all(map(is_mark, sheet.column(free[0]))):
        return free[0] if sheet.headings or not all(map(is_amount, sheet.column(free[0]))) else None
    has_items = has_items or not set(free).isdisjoint(with_role(sheet, Role.ITEM))
    if len(usual) > 1 and not has_items and len(usual) == len(free) and hints.layout != "pairs":
        raise sheet.error("every heading could be that of the sets' names; say which with --name-column")
    if usual and (has_items or usual[0] == free[0] or is_plain(sheet.headings[usual[0]])):
        count = _distinct_count(sheet, usual[0])
        telling = [column for column in usual if _distinct_count(sheet, column) == count]
        return (
            min(telling, key=lambda column: "name" not in sheet.headings[column].lower())
            if has_items or len(free) > 2
            else usual[0]
        )
    if not free or not sheet.rows or (not has_items and len(free) < 2):
        return None
    unknown = [
        column
        for column in free
        if role_of(sheet.heading(column)) is Role.UNKNOWN and (sheet.heading(column) or column == 0)
    ]
    if hints.layout == "pairs":
        return (unknown or free)[0]
    if looks_like_marks(sheet.rows, free):
        return None
    first = unknown[0] if has_items and unknown else free[0]
    cells = sheet.column(first)
    if role_of(sheet.heading(first)) is Role.ITEM or not all(cells):
        return None
    if (
        has_items
        and sheet.headings
        and len(set(cells)) == len(cells)
        and (first == 0 or not all(map(is_amount, cells)))
    ):
        return first
    _require_no_names(sheet, hints, first, [column for column in free if column != first])
    return None


def _distinct_count(sheet: Sheet, column: int) -> int:
    return len(set(sheet.filled[column])) + (not sheet.is_full(column))


def _require_no_names(sheet: Sheet, hints: Hints, first: int, rest: list[int]) -> None:
    """Refuse a column that stands apart from the others, as the names of sets would."""
    cells = sheet.column(first)
    others = Counter(cell for column in rest for cell in sheet.filled[column])
    is_repeated = len(set(cells)) < len(cells)
    is_own_heading = bool(sheet.headings) and stem_of(sheet.heading(first)) != stem_of(
        sheet.heading(rest[0] if rest else first)
    )
    if is_repeated and len(rest) == 1 and hints.layout is None:
        runs = 1 + sum(map(str.__ne__, cells, cells[1:]))
        is_grouped = runs == len(set(cells)) and len(cells) > 3 and others.total() == len(cells) > len(others)
        if is_own_heading or (
            others.keys().isdisjoint(cells) and (is_grouped or (hints.problem != "hitting-set" and len(cells) > 3))
        ):
            raise sheet.error(
                "each row may be a set of two, or a set's name and one member; say --layout lists or --layout pairs"
            )
    is_apart = (
        others.keys().isdisjoint(cells) and not is_repeated and len(cells) > 2 and max(others.values(), default=0) > 1
    )
    is_counting = len(cells) > 3 and cells in ([str(row + start) for row in range(len(cells))] for start in (0, 1))
    if (
        hints.weight_column is None
        and all(map(is_amount, cells))
        and not all(map(is_amount, others))
        and not is_counting
    ):
        return  # it is asked about as a column of costs
    if (is_own_heading and not is_repeated) or (
        hints.problem != "hitting-set" and (is_apart or (is_counting and len(rest) > 1))
    ):
        raise sheet.error(
            f"{sheet.title(first)} may hold the sets' names, or items; say --name-column {first + 1} or none"
        )


def _require_no_costs(sheet: Sheet, free: list[int], is_beside_items: bool = False) -> None:
    """Refuse a column of numbers that the others are not like."""
    rows = cells_in(sheet.rows, free)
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
        if (
            (len(free) > 1 or is_beside_items)
            and all(map(is_amount, cells))
            and not (sheet.headings and all(map(is_mark, cells)))
        ):
            is_whole = all(cell.removesuffix(".0").isdecimal() for cell in cells)
            if has_words or (has_items and sheet.heading(int(flag) - 1)) or not is_whole:
                raise sheet.error(f"{title} may hold weights or names; say --weight-column {flag} or none")


def _item_columns(sheet: Sheet, hints: Hints, free: list[int]) -> list[int]:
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
    titles = ", ".join(repr(sheet.heading(column)) for column in headed[:8])
    advice = "name them with --item-columns, or for a table of marks say --layout matrix-rows or matrix-columns"
    raise InputError(f"it is not clear which of the columns {titles} hold items; {advice}", sheet.rows[0].line)


def _are_alike(sheet: Sheet, columns: list[int]) -> bool:
    """Not "item id" beside "item name", which say the same thing twice."""
    return not any({"id", "name"} & set(words_of(sheet.heading(column))) for column in columns[1:])


def _share_names(sheet: Sheet, columns: list[int]) -> bool:
    """Whether each column has some name that another has too, and no row repeats one."""
    values = [set(sheet.filled[column]) for column in columns]
    counts = Counter(value for own in values for value in own)
    rows = cells_in(sheet.rows, columns)
    if any(len(set(cells)) < len(cells) for cells in rows) or any(
        is_amount(value) and not value.removesuffix(".0").isdecimal() for value in counts
    ):
        return False
    is_full_of_numbers = len(columns) > 2 and all(map(is_amount, counts)) and all(map(sheet.is_full, columns))
    return not is_full_of_numbers and all(any(counts[value] > 1 for value in own) for own in values)
