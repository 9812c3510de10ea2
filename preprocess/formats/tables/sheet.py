"""A table as rows of text cells."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress
from operator import itemgetter
from typing import NamedTuple

from portfolio.preprocess.model.errors import InputError

LIST_JOINER = "\x1f"  # follows each item of a cell that was a list before it became text
Line = tuple[int, str]
_CELLS = itemgetter(1)


class Row(NamedTuple):
    line: int | None
    cells: list[str]  # in their columns, so some may be empty

    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def cells_in(rows: Iterable[Row], columns: Sequence[int]) -> list[list[str]]:
    """Per row, its filled cells in these columns. One long row does not make the short ones slow."""
    wanted = set(columns)
    return [
        [cell for column in columns if (cell := row.at(column))]
        if len(row.cells) >= len(columns)
        else [cell for column, cell in enumerate(row.cells) if cell and column in wanted]
        for row in rows
    ]


def filled_columns(rows: Iterable[Row], width: int) -> list[list[str]]:
    """Per column of the first so many, its filled cells."""
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for column, cell in zip(columns, row.cells, strict=False):
            if cell:
                column.append(cell)
    return columns


@dataclass(frozen=True)
class Sheet:
    headings: list[str]  # empty without a header row
    rows: list[Row]
    delimiter: str
    has_names: bool = False  # each row starts with a name that its syntax marks, as in `name: a b`
    declared: int | None = None  # of vertices, if a line of counts stands in place of the header
    comments: Sequence[Line] = ()

    @cached_property
    def _lengths(self) -> set[int]:
        return set(map(len, map(_CELLS, self.rows)))

    @cached_property
    def width(self) -> int:
        return max([len(self.headings), *self._lengths])

    @cached_property
    def _columns(self) -> list[list[str]] | None:
        """If all rows are equally long, columns can be cut out at once."""
        if self._lengths != {self.width}:
            return None
        cells = list(chain.from_iterable(map(_CELLS, self.rows)))
        return [cells[column :: self.width] for column in range(self.width)]

    @cached_property
    def filled(self) -> list[list[str]]:
        """Per column, its cells that are not empty."""
        if self._columns is None:
            return filled_columns(self.rows, self.width)
        return [column if all(column) else list(filter(None, column)) for column in self._columns]

    @cached_property
    def distinct(self) -> list[set[str]]:
        return list(map(set, self.filled))

    def is_full(self, column: int) -> bool:
        return len(self.filled[column]) == len(self.rows)

    def column(self, index: int) -> list[str]:
        if self._columns is not None and index < self.width:
            return self._columns[index]
        return [row.at(index) for row in self.rows]

    def cells_in(self, columns: Sequence[int]) -> list[list[str]]:
        if columns and all(map(self.is_full, columns)):
            return list(map(list, zip(*map(self.column, columns), strict=True)))
        return cells_in(self.rows, columns)

    def without_columns(self, dropped: Collection[int]) -> "Sheet":
        is_kept = [column not in dropped for column in range(self.width)]
        rows = [Row(line, list(compress(cells, is_kept))) for line, cells in self.rows]
        return replace(self, headings=list(compress(self.headings, is_kept)), rows=rows)

    def flag_for(self, index: int) -> str:
        """How a flag names this column."""
        heading = self.heading(index)
        return heading if heading.isidentifier() and self.headings.count(heading) == 1 else str(index + 1)

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def title(self, index: int) -> str:
        return f"column {self.heading(index)!r}" if self.heading(index) else f"column {index + 1}"

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.rows[0].line if self.rows else 1)
