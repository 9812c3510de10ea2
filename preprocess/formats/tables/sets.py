"""Tables of sets: find the layout, and account for each column."""

from dataclasses import replace

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.columns import cost_column, index_column, with_role
from portfolio.preprocess.formats.tables.conditions import refuse_idle_conditions, refuse_matrix_in_long_form
from portfolio.preprocess.formats.tables.header import read_sheet
from portfolio.preprocess.formats.tables.headings import Role, is_passive, is_plain, means_set, role_of
from portfolio.preprocess.formats.tables.items import are_joined
from portfolio.preprocess.formats.tables.margins import without_totals
from portfolio.preprocess.formats.tables.marks import looks_like_marks
from portfolio.preprocess.formats.tables.roles import assign_columns
from portfolio.preprocess.formats.tables.set_lists import family_of_lists, vectors_of
from portfolio.preprocess.formats.tables.set_matrix import family_of_marks
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Family
from portfolio.preprocess.model.errors import InputError


def read_sets(data: bytes, hints: Hints) -> Family:
    return family_of_sheet(read_sheet(data, hints), hints)


def family_of_sheet(sheet: Sheet, hints: Hints) -> Family:
    if hints.layout == "by-item" or (hints.layout is None and _lists_sets_by_item(sheet, hints)):
        return _from_items(sheet, hints)
    names_columns = hints.item_columns is not None or hints.weight_column is not None
    sheet, margins = (sheet, []) if names_columns else without_totals(sheet)
    cost_row = next((row for row in sheet.rows[:1] + sheet.rows[-1:] if _is_cost_row(sheet, row)), None)
    if cost_row:
        sheet = replace(sheet, rows=[row for row in sheet.rows if row is not cost_row])
    columns = assign_columns(sheet, hints)
    is_matrix = hints.layout in ("matrix-rows", "matrix-columns") and vectors_of(sheet, columns, hints) is None
    if is_matrix or (hints.layout is None and looks_like_marks(sheet.rows, columns.items)):
        family = family_of_marks(sheet, columns, cost_row, hints)
    elif cost_row:
        raise InputError("a row of costs needs a table of marks, with a column per set", cost_row.line)
    else:
        family = family_of_lists(sheet, columns, hints)
    unused = columns.unused(sheet)
    if hints.where is None and _has_row_for_every_pair(sheet, family):
        refuse_matrix_in_long_form(sheet, unused)
    refuse_idle_conditions(sheet, unused, hints)
    return replace(family, unused=[*(sheet.title(column) for column in unused if sheet.filled[column]), *margins])


def _has_row_for_every_pair(sheet: Sheet, family: Family) -> bool:
    counts = family.items.count, family.choices.names.count
    return min(counts) > 1 and len(sheet.rows) == len(family.rows.items) == counts[0] * counts[1]


def _is_cost_row(sheet: Sheet, row: Row) -> bool:
    name = str(row.at(0))
    return bool(sheet.headings) and role_of(name) is Role.COST and is_plain(name) and len(row.filled()) > 2


def _columns_of_sets(sheet: Sheet) -> list[int]:
    """Those with a heading such as "sets" or "covered by", and several names in a cell."""
    return [
        column
        for column, heading in enumerate(sheet.headings)
        if (means_set(heading) or is_passive(heading)) and are_joined(sheet, column)
    ]


def _lists_sets_by_item(sheet: Sheet, hints: Hints) -> bool:
    """Only two columns with telling headings leave no doubt."""
    lists = _columns_of_sets(sheet)
    if len(lists) != 1 or hints.name_column is not None or hints.item_columns is not None:
        return False
    heading = sheet.heading(lists[0])
    items = [column for column in with_role(sheet, Role.ITEM) if column != lists[0]]
    if any(are_joined(sheet, column) or len(sheet.distinct[column]) < len(sheet.rows) for column in items):
        return False
    if not items and (means_set(heading) or hints.problem == "hitting-set"):  # there, a set is "hit by" its elements
        return False
    has_two_columns = sheet.width - (index_column(sheet) is not None) == 2
    if has_two_columns and (is_passive(heading) or heading.lower().endswith("s")):
        return not means_set(sheet.heading(0))
    advice = "say --layout by-item, or name the sets' column with --name-column"
    raise sheet.error(f"{sheet.title(lists[0])} may list the sets that have each row's item", advice)


def _from_items(sheet: Sheet, hints: Hints) -> Family:
    """A row per item lists the sets that have it. That is a row per set of the dual problem."""
    if hints.item_columns is None and len(lists := _columns_of_sets(sheet)) == 1:
        hints = replace(hints, item_columns=[lists[0] + 1])
    if hints.name_column is None and not sheet.has_names:
        others = [column for column in with_role(sheet, Role.ITEM) if not are_joined(sheet, column)]
        hints = replace(hints, name_column=1 + (others[0] if others else int(index_column(sheet) == 0)))
    is_hitting = hints.problem == "hitting-set"
    if not is_hitting and cost_column(sheet, hints) is not None:
        advice = "say --weight-column none and --weights FILE"
        raise sheet.error("a row per item has no place for the sets' costs", advice)
    dual = replace(hints, problem="set-cover" if is_hitting else "hitting-set", layout="lists")
    return replace(family_of_sheet(sheet, dual), layout="a row per item, with the sets that have it")
