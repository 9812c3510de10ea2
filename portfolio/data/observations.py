"""A table of observations, such as genotypes, with each column's values as numbers that only say which are equal."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from portfolio.data.frames import names_of
from portfolio.data.labels import by_label, is_frame, is_missing, kind_of, listed, refuse_unusable
from portfolio.preprocess.model.alignment import per_label
from portfolio.preprocess.model.data import Names, numbered
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array, Ints, IntTable, ints
from portfolio.preprocess.problems.distinguishing import GAP

_BLOCK = 256  # columns that are turned at a time, to read them in the order of memory


class Observations(NamedTuple):
    rows: Names
    columns: Names
    codes: IntTable
    classes: Ints


def observations_from(table: Any, classes: Any, missing: Any) -> Observations:
    """Without classes, each row is one of its own. A text for the classes names a column of the table."""
    refuse_unusable(table, "a table")
    rows, columns, cells = _cells_of(table)
    if isinstance(classes, str):
        if (place := columns.find(classes)) is None:
            raise InputError(f"the table has no column {classes!r} for the classes")
        columns = Names.of((label for label in columns.all() if label != classes), is_ordered=True)
        classes = dict(zip(rows.all(), listed(cells[:, place]), strict=True))
        cells = np.delete(cells, place, axis=1)
    is_collection = isinstance(missing, Collection) and not isinstance(missing, str | bytes)
    gaps = set(listed(missing) if is_collection else [missing])
    codes = ints(cells.shape)
    for start in range(0, columns.count, _BLOCK):
        block = np.ascontiguousarray(cells[:, start : start + _BLOCK].T)
        codes[:, start : start + _BLOCK] = np.array([_coded(column, gaps) for column in block]).T
    return Observations(rows, columns, codes, _class_numbers(classes, rows))


def _cells_of(table: Any) -> tuple[Names, Names, Array]:
    if is_frame(table):
        if not table.index.is_unique or not table.columns.is_unique:
            raise InputError("the table has two rows, or two columns, of the same name")
        is_uniform = table.dtypes.nunique() <= 1
        return names_of(table.index), names_of(table.columns), table.to_numpy(None if is_uniform else object)
    if hasattr(table, "iter_rows"):
        return _numbered(len(table)), Names.of(table.columns, True), _array_of(list(table.iter_rows()))
    if isinstance(table, Mapping) or hasattr(table, "tocoo"):
        advice = "pass a frame, an array, or a list of rows"
        raise InputError(f"a {kind_of(table)} does not say what its rows and its gaps are; {advice}")
    cells = table if isinstance(table, np.ndarray) else _array_of(list(map(listed, table)))
    if np.ma.isMaskedArray(cells):
        cells = np.where(np.ma.getmaskarray(cells), np.array(None), cells.astype(object))
    if cells.ndim != 2:
        raise InputError("expected a table with rows and columns")
    return _numbered(cells.shape[0]), _numbered(cells.shape[1]), np.asarray(cells)


def _numbered(count: int) -> Names:
    return Names.of(range(count), is_ordered=True)


def _array_of(rows: list[Any]) -> Array:
    """Keep the cells as they are: NumPy would make text of the numbers beside a text."""
    if len(widths := set(map(len, rows))) > 1:
        raise InputError(f"the rows have from {min(widths)} to {max(widths)} cells; fill the gaps with None")
    shape = len(rows), max(widths, default=0)
    return np.fromiter((cell for row in rows for cell in row), object, shape[0] * shape[1]).reshape(shape)


def _coded(column: Array, gaps: set[Any]) -> Ints:
    numbers: Array
    if column.dtype.kind in "biufUS":
        distinct, numbers = np.unique(column, return_inverse=True)
        values = distinct.tolist()
    else:
        try:
            numbers, names = numbered(listed(column))
        except TypeError as error:
            raise InputError(f"a cell cannot be compared ({error})") from None
        values = list(names.all())
    is_gap = np.array([is_missing(value) or value in gaps for value in values], bool)
    return np.where(is_gap[numbers], GAP, numbers).astype(np.int32)


def _class_numbers(classes: Any, rows: Names) -> Ints:
    if classes is None:
        return np.arange(rows.count, dtype=np.int32)
    given = per_label(by_label(classes, "classes") or [], rows, "classes")
    for label in rows.all():
        if is_missing(given.get(label)):
            raise InputError(f"the row {label!r} has no class")
    return numbered(given[label] for label in rows.all())[0]
