"""A table as rows of cells. Those of a file are text; those of a frame keep their types."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress
from operator import itemgetter
from typing import Any, NamedTuple

from portfolio.preprocess.model.errors import InputError

LINE_BREAK = "\x1f"  # within a quoted cell, where it separates items
Line = tuple[int, str]
Cell = Any  # text, a number, any other label, or `Listed`; an empty one is ""
_CELLS = itemgetter(1)


class Listed(tuple[Cell, ...]):
    """A cell that holds a list of items."""


class Row(NamedTuple):
    line: int | None
    cells: list[Cell]  # in their columns, so some may be empty

    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


def texts_in(cells: Iterable[Cell]) -> set[str]:
    return {cell for cell in cells if isinstance(cell, str)}


def cells_in(rows: Iterable[Row], columns: Sequence[int]) -> list[list[Cell]]:
    """Per row, its filled cells in these columns. One long row does not make the short ones slow."""
    wanted = set(columns)
    return [
        [cell for column in columns if (cell := row.at(column)) != ""]
        if len(row.cells) >= len(columns)
        else [cell for column, cell in enumerate(row.cells) if cell != "" and column in wanted]
        for row in rows
    ]


def filled_columns(rows: Iterable[Row], width: int) -> list[list[Cell]]:
    """Per column of the first so many, its filled cells."""
    columns: list[list[Cell]] = [[] for _ in range(width)]
    for row in rows:
        for column, cell in zip(columns, row.cells, strict=False):
            if cell != "":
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
    labels: Sequence[Cell] = ()  # a frame's headings with their own types
    advice: str = ""  # what settles a doubt, if the table is in memory and so has no flags

    @cached_property
    def _lengths(self) -> set[int]:
        return set(map(len, map(_CELLS, self.rows)))

    @cached_property
    def width(self) -> int:
        return max([len(self.headings), *self._lengths])

    @cached_property
    def _columns(self) -> list[list[Cell]] | None:
        """If all rows are equally long, columns can be cut out at once."""
        if self._lengths != {self.width}:
            return None
        cells = list(chain.from_iterable(map(_CELLS, self.rows)))
        return [cells[column :: self.width] for column in range(self.width)]

    @cached_property
    def filled(self) -> list[list[Cell]]:
        """Per column, its cells that are not empty."""
        if self._columns is None:
            return filled_columns(self.rows, self.width)
        return [[cell for cell in column if cell != ""] if "" in column else column for column in self._columns]

    @cached_property
    def distinct(self) -> list[set[Cell]]:
        return list(map(set, self.filled))

    def is_full(self, column: int) -> bool:
        return len(self.filled[column]) == len(self.rows)

    def column(self, index: int) -> list[Cell]:
        if self._columns is not None and index < self.width:
            return self._columns[index]
        return [row.at(index) for row in self.rows]

    def cells_in(self, columns: Sequence[int]) -> list[list[Cell]]:
        if columns and all(map(self.is_full, columns)):
            return list(map(list, zip(*map(self.column, columns), strict=True)))
        return cells_in(self.rows, columns)

    def without_columns(self, dropped: Collection[int]) -> "Sheet":
        is_kept = [column not in dropped for column in range(self.width)]
        rows = [Row(line, list(compress(cells, is_kept))) for line, cells in self.rows]
        labels = list(compress(self.labels, is_kept))
        return replace(self, headings=list(compress(self.headings, is_kept)), labels=labels, rows=rows)

    def flag_for(self, index: int) -> str:
        """How a flag names this column."""
        heading = self.heading(index)
        return heading if heading.isidentifier() and self.headings.count(heading) == 1 else str(index + 1)

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def title(self, index: int) -> str:
        return f"column {self.heading(index)!r}" if self.heading(index) else f"column {index + 1}"

    def error(self, cause: str, advice: str = "", row: Row | None = None) -> InputError:
        """Return an error at that row or the first. The advice names the flags that settle it."""
        line = row.line if row else self.rows[0].line if self.rows else 1
        return InputError(f"{cause}; {self.advice or advice}" if advice else cause, line)
