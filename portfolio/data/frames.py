"""Tables in memory: pandas, polars and Arrow, records, and columns by heading.

One with headings goes to the reader of tables as a file with those headings would, but its cells keep their types.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple, TypeVar

import numpy as np

from portfolio.data.labels import is_missing, kind_of, listed, members_of
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.headings import Role, are_headings, role_of
from portfolio.preprocess.formats.tables.sheet import Cell, Listed, Row, Sheet
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import SET_PROBLEMS
from portfolio.preprocess.native.arrays import Array

Data = TypeVar("Data", Family, Graph)
_ADVICE = (
    "head the frame's columns 'set', 'item' and 'cost', or 'source', 'target' and 'weight', and keep only the rows and"
    " columns that count; or pass booleans with a column per set, or a mapping"
)


class Table(NamedTuple):
    headings: Sequence[Hashable]
    columns: Sequence[Sequence[Any]]
    row_labels: Sequence[Hashable]  # they name the sets, if no column does


def table_of(data: Any) -> Table | None:
    """Any table that is no pandas frame."""
    if kind_of(data) == "polars.DataFrame":
        columns = data.to_dict(as_series=False)
    elif hasattr(data, "to_pydict"):
        if len(set(data.column_names)) < len(data.column_names):
            raise InputError("the table's headings must be distinct")
        columns = data.to_pydict()
    elif isinstance(data, np.ndarray) and data.dtype.names:
        columns = {name: listed(data[name]) for name in data.dtype.names}
    elif isinstance(data, list | tuple) and _are_records(data):
        columns = {key: [record[key] for record in data] for key in data[0]}
    elif isinstance(data, Mapping) and _are_columns(data):
        columns = {key: listed(column) for key, column in data.items()}
    elif isinstance(data, Mapping) and _are_records(list(data.values())) and _hold_labels(data.values()):
        raise InputError("this mapping of mappings may be a table by rows or by columns; pass a frame, or records")
    else:
        return None
    values = list(columns.values())
    return Table(list(columns), values, range(len(values[0]) if values else 0))


def _are_records(rows: Sequence[Any]) -> bool:
    """Mappings with the same keys. As sets of their keys, they would all be equal."""
    if not rows or not all(isinstance(row, dict) and row.keys() == rows[0].keys() for row in rows):
        return False
    is_nested = any(isinstance(value, Mapping) for value in rows[0].values())
    return len(rows[0]) > 1 and not is_nested and (len(rows) > 1 or are_headings(rows[0]))


def _hold_labels(rows: Iterable[Mapping[Any, Any]]) -> bool:
    return not all(isinstance(value, Number) for row in rows for value in row.values())


def _are_columns(data: Mapping[Any, Any]) -> bool:
    if not are_headings(data.keys()):
        return False
    are_lists = all(isinstance(column, list | tuple) or hasattr(column, "dtype") for column in data.values())
    return are_lists and len(set(map(len, data.values()))) == 1


def table_of_frame(frame: Any, problem: str) -> Table:
    """Levels of the index that may be data become columns."""
    index = frame.index
    if index.nlevels > 1:
        is_data = frame.shape[1] < 2 or any(name is not None for name in index.names)
    elif problem in SET_PROBLEMS:
        is_data = index.name is not None or index.dtype.kind not in "iu" or not index.is_unique
    else:
        is_data = role_of(str(index.name)) in (Role.TAIL, Role.HEAD) or (frame.shape[1] == 1 and index.name is not None)
    levels = range(index.nlevels if is_data else 0)
    headings = [*(index.names[level] or "row label" for level in levels), *frame.columns]
    columns = [index.get_level_values(level).tolist() for level in levels]
    columns += (list(frame.iloc[:, column]) for column in range(frame.shape[1]))
    return Table(headings, columns, index.tolist())


def incidence(columns: Any) -> Array | None:
    """A frame or a table as booleans, if it holds nothing but 0, 1 and gaps."""
    if isinstance(columns, Table):
        values = list(columns.columns)
    elif all(getattr(dtype, "kind", "O") in "biuf" for dtype in columns.dtypes):
        numbers = columns.to_numpy(dtype=float, na_value=0)
        return np.asarray(numbers == 1) if numbers.size and np.isin(numbers, (0, 1)).all() else None
    else:
        values = [columns.iloc[:, column] for column in range(columns.shape[1])]
    if not values or not len(values[0]) or not all(_is_mark(value) for column in values for value in column):
        return None
    return np.array([[not is_missing(value) and bool(value) for value in column] for column in values]).T


def _is_mark(value: Any) -> bool:
    return is_missing(value) or (isinstance(value, Number | np.bool_) and value in (0, 1))


def names_of(index: Any) -> Names:
    if not index.is_unique or any(map(is_missing, index)):
        raise InputError("the frame's labels must be distinct, and none may be missing")
    return Names.of(index.tolist(), is_ordered=True)


def has_headings(frame: Any) -> bool:
    return list(frame.columns) != list(range(frame.shape[1]))


def read_table(table: Table, reader: Callable[[Sheet, Hints], Data], hints: Hints) -> Data:
    rows = [Row(None, list(cells)) for cells in zip(*map(_cells_of, table.columns), strict=True)]
    data = reader(Sheet(list(map(str, table.headings)), rows, ",", labels=table.headings, advice=_ADVICE), hints)
    data = replace(data, choices=replace(data.choices, names=_labelled(data.choices.names, table)))
    return replace(data, **({"items": _labelled(data.items, table)} if isinstance(data, Family) else {}))  # type: ignore[arg-type]


def _cells_of(column: Sequence[Any]) -> Sequence[Cell]:
    return column if set(map(type, column)) <= {str, int, bool} else list(map(_cell_of, column))


def _cell_of(value: Any) -> Cell:
    """Gaps become empty cells. Beside a gap, a library has made floats of whole numbers."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | tuple):
        members = map(_cell_of, members_of(value))
        return Listed(member for member in members if member != "")
    if is_missing(value):
        return ""
    value = value.item() if isinstance(value, np.integer | np.bool_) else value
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _labelled(names: Names, table: Table) -> Names:
    """Rows without names get the table's own labels."""
    if names.labels is None:
        return Names.of(table.row_labels if names.count == len(table.row_labels) else range(names.count), True)
    for label in names.labels:
        if not isinstance(label, str) and names.find(str(label)) is not None:
            raise InputError(f"the frame holds both {label!r} and {str(label)!r}; give them one type")
    return names
