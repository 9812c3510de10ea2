"""Tables with a row per edge: which cells are its ends."""

import re

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.columns import LAST, cost_column, find_columns, index_column, with_role
from portfolio.preprocess.formats.tables.conditions import condition_column, rows_that_count, yes_no_columns
from portfolio.preprocess.formats.tables.headings import Role, role_of, stem_of, words_of
from portfolio.preprocess.formats.tables.items import Groups, items_of
from portfolio.preprocess.formats.tables.labels import filled_down
from portfolio.preprocess.formats.tables.sheet import Sheet

_FRACTION = re.compile(r"-?\d*\.\d+(e[-+]?\d+)?")


def read_pairs(sheet: Sheet, hints: Hints) -> tuple[Groups, list[bool] | None, list[int]]:
    """Each row's ends, or a lone vertex; whether each row is an edge, if not all are; and the columns not used."""
    condition = condition_column(sheet, hints)
    ends = _end_columns(sheet, hints)
    if not ends:
        unused = _beside_the_ends(sheet, hints, condition)
        groups = sheet.cells_in([column for column in range(sheet.width) if column not in (*unused, condition)])
        groups = [group[:-1] if len(group) > 1 else group for group in groups] if LAST in unused else groups
        _require_no_weights(sheet, groups, hints)
    else:
        unused = [column for column in range(sheet.width) if column not in (*ends, condition)]
        groups = sheet.cells_in(ends)
        if not sheet.is_full(ends[0]):
            pairs = zip(filled_down(sheet.column(ends[0])), sheet.column(ends[1]), groups, strict=True)
            groups = [[tail, head] if "" not in (tail, head) else group for tail, head, group in pairs]
    advice = "name its ends with --item-columns; for neighbours, say --layout lists; for sets, --format sets"
    _require_pairs(sheet, groups, "expected an edge of two names, found {}", advice)
    groups = items_of(sheet, groups, ends, hints, is_one_a_row=True)
    _require_pairs(sheet, groups, "a cell holds several names", "for lists of neighbours, say --layout lists")
    if len(groups) > 1 and all(len(group) == 1 for group in groups) and hints.layout is None:
        raise sheet.error("no row has two names, so there is no edge", "if that is meant, say --layout pairs")
    counts = None if condition is None else rows_that_count(sheet, condition, hints)
    return groups, counts, [column % sheet.width for column in unused]


def weight_column(sheet: Sheet, unused: list[int], hints: Hints) -> int | None:
    """Return the column of the arcs' costs, if the problem has those. Any other of numbers is asked about."""
    if not hints.weighs_edges:
        return None
    if (column := cost_column(sheet, hints)) is not None:
        return column % sheet.width
    for column in unused:
        is_key = column == index_column(sheet) or role_of(sheet.heading(column)) is Role.NAME
        if not is_key and any(map(is_amount, sheet.distinct[column])):
            advice = f"say --weight-column {sheet.flag_for(column)} or none"
            raise sheet.error(f"{sheet.title(column)} may hold the arcs' costs", advice)
    return None


def _beside_the_ends(sheet: Sheet, hints: Hints, condition: int | None) -> list[int]:
    """Where no heading names the ends, the columns that are something else."""
    columns = {cost_column(sheet, hints), index_column(sheet), *(yes_no_columns(sheet) if hints.where else ())}
    if hints.weight_column is None and sheet.width == 3 and _holds_fractions(sheet, 2):
        columns.add(2)
    return sorted(column for column in columns if column is not None and column != condition)


def _holds_fractions(sheet: Sheet, column: int) -> bool:
    """Such numbers are no vertices, if the first column has none."""
    has_fractions = [any(_FRACTION.fullmatch(str(cell)) for cell in sheet.distinct[each]) for each in (0, 1, column)]
    return has_fractions == [False, False, True] and all(map(is_amount, sheet.distinct[column]))


def _require_no_weights(sheet: Sheet, groups: Groups, hints: Hints) -> None:
    if hints.weight_column is not None or not groups:
        return
    for flag, place in (("last", -1), ("first", 0)):
        if all(len(group) > 2 and is_amount(group[place]) for group in groups):
            raise sheet.error(f"the {flag} column may hold weights or names", f"say --weight-column {flag} or none")


def _require_pairs(sheet: Sheet, groups: Groups, cause: str, advice: str) -> None:
    if max(map(len, groups), default=0) > 2:
        row, group = next(pair for pair in zip(sheet.rows, groups, strict=True) if len(pair[1]) > 2)
        raise sheet.error(cause.format(len(group)), advice, row)


def _end_columns(sheet: Sheet, hints: Hints) -> list[int]:
    if hints.item_columns is not None or hints.name_column is not None:
        named = [] if hints.name_column is None else find_columns(sheet, [hints.name_column])
        ends = named + ([] if hints.item_columns is None else find_columns(sheet, hints.item_columns))
        if len(ends) != 2:
            raise sheet.error("--item-columns must name the two ends of an edge")
        return ends
    usual = with_role(sheet, Role.TAIL) + with_role(sheet, Role.HEAD)
    ends = usual if len(usual) == 2 and role_of(sheet.headings[usual[1]]) is Role.HEAD else with_role(sheet, Role.ITEM)
    if len(ends) != 2 or sheet.width != len(sheet.headings):
        return []
    others = [sheet.heading(column) for column in range(sheet.width) if column not in ends]
    rivals = [stem_of(heading) for heading in others if role_of(heading) not in (Role.COST, Role.NOTE)]
    if len(rivals) > 1 and words_of(sheet.heading(ends[0])) in (["from"], ["start"]):
        has_digits = all(str(cell)[0].isdecimal() for cell in sheet.distinct[ends[0]])
        if has_digits or len(set(rivals)) < len(rivals):
            titles = " and ".join(map(sheet.title, ends))
            raise sheet.error(f"{titles} may hold times, or the ends of an edge", "name the ends with --item-columns")
    return ends
