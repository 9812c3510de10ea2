"""OR-Library (`scp`) and Steiner triple (`stn`) set cover files. A row to cover is a set of columns to hit."""

import numpy as np

from portfolio.preprocess.formats.lines import Lines, parse_lines
from portfolio.preprocess.formats.pace import require_weights
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import CoverInstance
from portfolio.preprocess.model.limits import MAX_CLAUSES, MAX_VARIABLES, check_count
from portfolio.preprocess.native.arrays import Rows, flags, longs, offsets_of


def read_or_library(data: bytes) -> CoverInstance:
    """Rows, columns, the columns' costs, then for each row a count and its columns, wrapped freely."""
    lines = parse_lines(data)
    num_rows, num_columns = _counts(lines, rows_first=True)
    values = lines.values
    lines.require_at_least(len(values) - 2, num_columns, "column costs")
    require_weights(lines)
    heads: list[int] = []
    position = 2 + num_columns
    while len(heads) < num_rows and position < len(values):  # each count says where the next one is
        heads.append(position)
        position += 1 + int(values[position])
    lines.require_at_least(len(heads) - (position > len(values)), num_rows, "rows")
    if position < len(values):
        raise InputError(f"more than the {num_rows} rows that the file declares", lines.line_of(position))
    is_column = flags(len(values))
    is_column[2 + num_columns :] = True
    is_column[heads] = False
    lines.require_range(1, num_columns, "column", is_column)
    rows = Rows(offsets_of(values[heads]), (values[is_column] - 1).astype(np.int32))
    return CoverInstance("set-cover", Formula.from_sets(rows, values[2 : 2 + num_columns].copy()))


def read_steiner(data: bytes) -> CoverInstance:
    """Columns, rows, then one triple a line."""
    lines = parse_lines(data)
    num_rows, num_columns = _counts(lines, rows_first=False)
    lines.require(lines.sizes() == 3 - (np.arange(len(lines)) == 0), "expected a triple of columns")
    lines.require_range(1, num_columns, "column", np.arange(len(lines.values)) >= 2)
    lines.require_at_least(len(lines) - 1, num_rows, "triples")
    lines.require(np.arange(len(lines)) <= num_rows, f"more than the {num_rows} triples that the file declares")
    rows = Rows(lines.offsets[1:] - 2, (lines.values[2:] - 1).astype(np.int32))
    return CoverInstance("set-cover", Formula.from_sets(rows, longs(num_columns, 1)))


def _counts(lines: Lines, rows_first: bool) -> tuple[int, int]:
    if len(lines.values) < 2:
        raise InputError("expected the numbers of rows and columns", lines.last_number)
    rows, columns = lines.values[:2].tolist()[:: 1 if rows_first else -1]
    line = lines.line_of(0)
    return check_count(rows, MAX_CLAUSES, "rows", line), check_count(columns, MAX_VARIABLES, "columns", line)
