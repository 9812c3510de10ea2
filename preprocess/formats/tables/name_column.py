"""Which column of a table of sets holds their names."""

from collections import Counter
from itertools import groupby

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.columns import with_role
from portfolio.preprocess.formats.tables.headings import Role, is_plain, means_set, role_of, stem_of
from portfolio.preprocess.formats.tables.items import are_joined
from portfolio.preprocess.formats.tables.marks import is_mark, looks_like_marks
from portfolio.preprocess.formats.tables.sheet import Sheet


def name_column(sheet: Sheet, hints: Hints, free: list[int], chosen: list[int] | None) -> int | None:
    """One of the `free` columns. The items are in those `chosen`, if the user has said so."""
    name = _likeliest(sheet, hints, free, chosen is not None)
    items = chosen or sorted(set(with_role(sheet, Role.ITEM)).intersection(free) - {name})
    if chosen is None and (sheet.width > len(sheet.headings) or looks_like_marks(sheet.rows, free[1:])):
        return name
    if name is None or len(items) != 1 or len(sheet.distinct[name]) < len(sheet.rows) or are_joined(sheet, items[0]):
        return name
    # Each set would have one item, so the column may only be the key of the rows.
    rivals = [
        column
        for column in free
        if column not in (name, *items)
        and sheet.heading(column)
        and role_of(sheet.heading(column)) in (Role.NAME, Role.UNKNOWN)
        and 1 < len(sheet.distinct[column]) < len(sheet.rows)
    ]
    if not rivals or means_set(sheet.heading(name)) or hints.layout not in (None, "pairs"):
        return name
    if len(headed := [column for column in rivals if means_set(sheet.heading(column))]) == 1:
        return headed[0]
    advice = f"say --name-column {sheet.flag_for(rivals[0])} or {sheet.flag_for(name)}"
    raise sheet.error(f"{sheet.title(name)} may name the sets, or only the rows", advice)


def _likeliest(sheet: Sheet, hints: Hints, free: list[int], has_items: bool) -> int | None:
    usual = sorted(set(with_role(sheet, Role.NAME)).intersection(free))
    if free and looks_like_marks(sheet.rows, free[1:]) and not all(map(is_mark, sheet.column(free[0]))):
        return free[0] if sheet.headings or not all(map(is_amount, sheet.column(free[0]))) else None
    has_items = has_items or not set(free).isdisjoint(with_role(sheet, Role.ITEM))
    if len(usual) > 1 and not has_items and len(usual) == len(free) and hints.layout != "pairs":
        raise sheet.error("every heading could be that of the sets' names", "say which with --name-column")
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
    if role_of(sheet.heading(first)) is Role.ITEM:
        return None
    if "" in cells:  # as merged cells leave it, if each name is there once
        is_merged = has_items and cells[0] != "" and len(sheet.distinct[first]) == len(sheet.filled[first])
        return first if is_merged and sheet.heading(first) else None
    is_key = len(set(cells)) == len(cells) and (first == 0 or not all(map(is_amount, cells)))
    if has_items and sheet.headings and is_key:
        return first
    _require_no_names(sheet, hints, first, [column for column in free if column != first])
    return None


def _distinct_count(sheet: Sheet, column: int) -> int:
    return len(sheet.distinct[column]) + (not sheet.is_full(column))


def _require_no_names(sheet: Sheet, hints: Hints, first: int, rest: list[int]) -> None:
    """Refuse a column that stands apart from the others, as the names of sets would."""
    cells = sheet.column(first)
    others = Counter(cell for column in rest for cell in sheet.filled[column])
    is_repeated = len(set(cells)) < len(cells)
    stems = {stem_of(sheet.heading(column)) for column in (first, *rest[:1])}
    has_own_heading = len(stems) > 1
    is_apart = others.keys().isdisjoint(cells)
    are_sets_named = hints.problem != "hitting-set"
    if is_repeated and len(rest) == 1 and hints.layout is None:
        is_grouped = len(list(groupby(cells))) == len(set(cells)) and others.total() == len(cells) > len(others)
        if has_own_heading or (is_apart and len(cells) > 3 and (is_grouped or are_sets_named)):
            advice = "say --layout lists or --layout pairs"
            raise sheet.error("each row may be a set of two, or a set's name and one member", advice)
    is_key = is_apart and not is_repeated and len(cells) > 2 and max(others.values(), default=0) > 1
    counted = ([str(row + start) for row in range(len(cells))] for start in (0, 1))
    is_counting = len(cells) > 3 and list(map(str, cells)) in counted
    are_amounts = all(map(is_amount, cells)) and not all(map(is_amount, others))
    if hints.weight_column is None and are_amounts and not is_counting:
        return  # it is asked about as a column of costs
    if (has_own_heading and not is_repeated) or (are_sets_named and (is_key or (is_counting and len(rest) > 1))):
        advice = f"say --name-column {first + 1} or none"
        raise sheet.error(f"{sheet.title(first)} may hold the sets' names, or items", advice)
