"""Set cover files: OR-Library's, by rows (`scp`) or by columns (`rail`), and Steiner triples (`stn`)."""

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.lines import Lines, parse_lines
from portfolio.preprocess.formats.pace import require_weights
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Longs, Rows, flags, offsets_of


def read_by_rows(data: bytes, _: Hints) -> Family:
    """Rows, columns, the columns' costs, then for each row a count and its columns, wrapped freely."""
    lines = parse_lines(data)
    num_rows, num_columns = _counts(lines, rows_first=True)
    lines.require_at_least(len(lines.values) - 2, num_columns, "column costs")
    _heads, rows = _counted_lists(lines, 2 + num_columns, 0, (num_rows, "rows"), (num_columns, "column"))
    return Family(Choices.numbered(lines.values[2 : 2 + num_columns].copy()), rows, Names(num_rows))


def read_by_columns(data: bytes, _: Hints) -> Family:
    """Rows, columns, then for each column its cost, a count and its rows, wrapped freely."""
    lines = parse_lines(data)
    num_rows, num_columns = _counts(lines, rows_first=True)
    heads, columns = _counted_lists(lines, 2, 1, (num_columns, "columns"), (num_rows, "row"))
    return Family(Choices.numbered(lines.values[heads - 1]), columns.transposed(num_rows), Names(num_rows))


def _counted_lists(
    lines: Lines, start: int, lead: int, lists: tuple[int, str], members: tuple[int, str]
) -> tuple[Longs, Rows]:
    """Lists that are each `lead` numbers, a count, and so many members. Returns the counts' places, and the lists."""
    require_weights(lines)
    values = lines.values
    found = list[int]()
    position = start + lead
    while len(found) < lists[0] and position < len(values):  # each count says where the next one is
        found.append(position)
        position += 1 + values.item(position) + lead
    lines.require_at_least(len(found) - (position - lead > len(values)), *lists)
    if position - lead < len(values):
        raise InputError(f"more than the {lists[0]} {lists[1]} that the file declares", lines.line_of(position - lead))
    heads = np.array(found, np.int64)
    is_member = flags(len(values), True)
    is_member[:start] = is_member[heads] = is_member[heads - lead] = False
    lines.require_range(1, *members, is_member)
    return heads, Rows(offsets_of(values[heads]), (values[is_member] - 1).astype(np.int32))


def read_steiner(data: bytes, _: Hints) -> Family:
    """Columns, rows, then one triple a line."""
    lines = parse_lines(data)
    num_rows, num_columns = _counts(lines, rows_first=False)
    lines.require(lines.sizes() == 3 - (np.arange(len(lines)) == 0), "expected a triple of columns")
    lines.require_range(1, num_columns, "column", np.arange(len(lines.values)) >= 2)
    lines.require_at_least(len(lines) - 1, num_rows, "triples")
    lines.require(np.arange(len(lines)) <= num_rows, f"more than the {num_rows} triples that the file declares")
    rows = Rows(lines.offsets[1:] - 2, (lines.values[2:] - 1).astype(np.int32))
    return Family(Choices.unpriced(Names(num_columns)), rows, Names(num_rows))


def _counts(lines: Lines, rows_first: bool) -> tuple[int, int]:
    if len(lines.values) < 2:
        raise InputError("expected the numbers of rows and columns", lines.last_number)
    rows, columns = lines.values[:2].tolist()[:: 1 if rows_first else -1]
    line = lines.line_of(0)
    return check_count(rows, MAX_CLAUSES, "rows", line), check_count(columns, MAX_VARIABLES, "columns", line)
