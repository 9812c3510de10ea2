"""Tables that name the items: a row per set, or a row per membership."""

import re
from itertools import compress

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_whole
from portfolio.preprocess.formats.tables.cells import refuse_syntax
from portfolio.preprocess.formats.tables.columns import LAST
from portfolio.preprocess.formats.tables.conditions import rows_that_count
from portfolio.preprocess.formats.tables.headings import is_plain
from portfolio.preprocess.formats.tables.items import are_joined, items_of
from portfolio.preprocess.formats.tables.labels import names_in, priced_by_column, require_distinct
from portfolio.preprocess.formats.tables.marks import vectors_in
from portfolio.preprocess.formats.tables.odd_rows import FEW_ROWS, refuse_amounts
from portfolio.preprocess.formats.tables.ranges import ranges_between
from portfolio.preprocess.formats.tables.roles import Columns
from portfolio.preprocess.formats.tables.sheet import Sheet
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered, numbered_groups
from portfolio.preprocess.native.arrays import Array, Rows


def family_of_lists(sheet: Sheet, columns: Columns, hints: Hints) -> Family:
    is_hitting = hints.problem == "hitting-set"
    sets, owners, are_pairs = _sets(sheet, columns, hints)
    members, items = _members(sheet, columns, hints, are_pairs)
    if hints.layout is None:
        _refuse_odd_rows(sheet, columns, hints, members, items, are_pairs)
    elements = Choices.unpriced(items)
    if columns.cost is not None and not is_hitting:
        sets = priced_by_column(sheet, columns.cost, sets, owners.tolist(), hints)
    elif columns.cost is not None:
        if not are_pairs or (members.sizes() != 1).any():
            raise sheet.error("in hitting set the elements have weights, not the rows", "give them with --weights FILE")
        elements = priced_by_column(sheet, columns.cost, elements, members.items.tolist(), hints)
    layout = "a row per membership" if are_pairs else "a row per set"
    if columns.condition is not None:
        layout += f" where {sheet.title(columns.condition)} says yes"
        counts = np.array(rows_that_count(sheet, columns.condition, hints), np.bool_)
        members = members.keep_rows(counts)
        owners = owners[counts]
        if is_hitting and not are_pairs:  # an empty set could not be hit
            sets = Choices.unpriced(Names.of(compress(sets.names.all(), counts)), sets.named_by)
            owners = np.arange(members.num_rows)
    if are_pairs or columns.condition is not None:
        members = Rows.from_pairs(owners[members.owners()], members.items, sets.names.count)
    return family_of(members, sets, elements, str(hints.problem), layout)


def _refuse_odd_rows(
    sheet: Sheet, columns: Columns, hints: Hints, members: Rows, items: Names, are_pairs: bool
) -> None:
    """Refuse shapes that a misreading gives, and a real problem hardly has."""
    if members.num_rows and not items.count and hints.problem != "hitting-set":
        raise sheet.error("no set has an item, so there is nothing to cover", "name their column with --item-columns")
    refuse_amounts(members, items, "pass Python sets" if sheet.advice else "say --layout lists")
    if not sheet.headings and not sheet.has_names and hints.item_columns is None and columns.name is not None:
        _refuse_notes(sheet, columns.items)
    if are_pairs or members.num_rows < FEW_ROWS or members.sizes().max() != 1:
        return
    joined = next((label for label in map(str, items.all()) if re.search(r"\w[^\w.]+\w", label)), None)
    if joined and hints.joiner is None and items.count == len(members.items):
        advice = "say --joiner=TEXT or --joiner none"
        raise sheet.error(f"no item is in two sets, so {joined[:40]!r} may be several", advice)
    is_named = hints.name_column is not None or (columns.name is not None and is_plain(sheet.heading(columns.name)))
    if len(sheet.headings) > 1 and not is_named and items.count < len(members.items):
        advice = "if several rows make a set, say --name-column and --layout pairs; else --layout lists"
        raise sheet.error("every set has one item", advice)


def _refuse_notes(sheet: Sheet, columns: list[int]) -> None:
    """Refuse a column that would give each set an item of its own, as a description does."""
    for column in (columns[0], columns[-1]) if len(columns) > 1 and len(sheet.rows) >= FEW_ROWS else ():
        own = sheet.distinct[column]
        others = (sheet.distinct[other] for other in columns if other != column)
        if len(own) == len(sheet.rows) and all(map(own.isdisjoint, others)):
            advice = f"name the others with --item-columns, as in {column + 2}- for all after it, or say --layout lists"
            raise sheet.error(f"no set shares what it has in {sheet.title(column)}, so that may be a note", advice)


def _require_pairs(sheet: Sheet, columns: Columns) -> None:
    """Refuse rows that hold more than a set's name and one member."""
    if columns.name is None:
        raise sheet.error("a row per membership needs a column of names", "say which with --name-column")
    is_ragged = not sheet.headings and len({len(row.cells) for row in sheet.rows} - {1}) > 1
    if is_ragged and columns.cost is None:
        cause = f"split at {sheet.delimiter!r}, the rows are of unequal length, so they are no pairs"
        raise sheet.error(f"{cause}; put names in double quotes if they hold that mark")
    if len(columns.items) - (columns.cost == LAST) > 1:
        raise sheet.error("a row per membership has one column of items", "say which with --item-columns")


def _sets(sheet: Sheet, columns: Columns, hints: Hints) -> tuple[Choices, Array, bool]:
    """The sets, the one that each row belongs to, and whether a row is only one membership."""
    are_pairs = hints.layout == "pairs"
    rows = np.arange(len(sheet.rows))
    if are_pairs and not sheet.has_names:
        _require_pairs(sheet, columns)
    if columns.name is None:
        return Choices.unpriced(Names(len(rows))), rows, False
    may_be_pairs = hints.layout is None and len(columns.items) == 1 and not sheet.has_names
    may_be_merged = are_pairs or (may_be_pairs and not are_joined(sheet, columns.items[0]))
    names = names_in(sheet, columns.name, may_be_merged)
    owners, distinct = numbered(names)
    has_repeats = distinct.count < len(names)
    named_by = "what stands before each" if sheet.has_names else sheet.title(columns.name)
    if sheet.has_names and hints.name_column is None and _end_in_costs(names):
        advice = "put them in a column headed 'cost', or say --name-column 1"
        raise sheet.error("the numbers before the colons may be costs", advice)
    if are_pairs or (may_be_pairs and has_repeats):
        return Choices.unpriced(distinct, named_by), owners, True
    if has_repeats and hints.problem != "hitting-set":
        require_distinct(sheet, names, sheet.rows, "to unite such rows, say --layout pairs")
    return Choices.unpriced(Names.of(names, is_ordered=True), named_by), rows, False


def _members(sheet: Sheet, columns: Columns, hints: Hints, are_pairs: bool) -> tuple[Rows, Names]:
    """Per row, its items."""
    if (vectors := vectors_of(sheet, columns, hints)) is not None:
        owners, items = np.nonzero(vectors)
        return Rows.from_pairs(owners, items, len(vectors)), Names(vectors.shape[1])
    cells = sheet.cells_in(columns.items)
    if columns.cost == LAST:
        cells = [own[:-1] for own in cells]
    cells = ranges_between(sheet, columns.items, hints.ranges) or cells
    groups = items_of(sheet, cells, columns.items, hints, are_pairs)
    members, names = numbered_groups(groups)
    if hints.format != "json" and hints.layout is None:
        refuse_syntax(sheet, groups, names)
    return members, names


def vectors_of(sheet: Sheet, columns: Columns, hints: Hints) -> Array | None:
    """The marks, if one cell of each row holds them all."""
    if len(columns.items) != 1 or hints.layout not in (None, "matrix-rows"):
        return None
    cells = sheet.column(columns.items[0])
    vectors = vectors_in(cells)
    if vectors is None or hints.layout or not is_whole(cells[0]):
        return vectors
    if len(cells) > 2:
        raise sheet.error(f"{cells[0][:40]!r} may be a row of marks, or a name", "say --layout matrix-rows or lists")
    return None


def _end_in_costs(names: list[str]) -> bool:
    """Such as "north (5)" and "east (3)", unlike "set 1" and "set 2"."""
    matches = [re.fullmatch(r"(.*?)[\s(\[]+\W?[\d.]+[)\]]?", name) for name in names]
    return len(names) > 1 and len({match[1] for match in matches if match}) == len(names)
