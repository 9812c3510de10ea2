"""Families of sets: collections, mappings, series, frames and matrices."""

from collections.abc import Collection, Hashable, ItemsView, Iterable, Mapping, Set
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from portfolio.data.doubts import as_matrix, refuse_doubtful, refuse_parts
from portfolio.data.frames import Table, has_headings, incidence, names_of, read_table, table_of, table_of_frame
from portfolio.data.labels import (
    Weights,
    by_label,
    is_frame,
    is_missing,
    is_series,
    kind_of,
    members_of,
    priced,
    refuse_unusable,
    rows_of,
    used_up,
)
from portfolio.data.reach import Reach
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.headings import Role, is_plain, means_set, role_of
from portfolio.preprocess.formats.tables.odd_rows import refuse_amounts, refuse_memberships
from portfolio.preprocess.formats.tables.sets import family_of_sheet
from portfolio.preprocess.model.alignment import order_differs
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array, Rows, offsets_of


def family_from(problem: str, sets: Any, weights: Weights) -> Family:
    """In a matrix, a column covers its rows: it is an element in hitting set, and a set in the other problems."""
    if isinstance(sets, Reach):
        family = sets.as_family()
        return replace(family, choices=priced(family.choices, by_label(weights), family.choices.names.is_ordered))
    table = table_of(sets)
    column = weights if isinstance(weights, str) and (table or is_frame(sets)) else None
    given = None if column else by_label(weights)
    if table:
        family = _from_table(problem, table, column, given is not None)
    elif is_frame(sets):
        family = _from_frame(problem, sets, column, given is not None)
    elif (matrix := as_matrix(sets)) is not None:
        family = _from_matrix(matrix, Names.of(range(matrix.shape[0])), Names.of(range(matrix.shape[1])))
    else:
        family = _from_groups(problem, sets, given)
    is_in_order = problem != "hitting-set" or family.choices.names.is_ordered
    if is_in_order and isinstance(given, list) and order_differs(family.choices.names):
        raise InputError("the weights may go by position or by label, which differ here; pass a mapping or a series")
    return replace(family, choices=priced(family.choices, given, is_in_order))


_COLUMNS_COVER = "a column covers its rows"


def _from_matrix(matrix: Any, rows: Names, columns: Names) -> Family:
    counts_in = ""
    if hasattr(matrix, "tocoo"):
        matrix = matrix.tocoo(copy=True)
        matrix.sum_duplicates()
        counts_in = "" if np.isin(matrix.data, (0, 1)).all() else "the matrix"
        owners, items = matrix.nonzero()
        members = Rows.from_pairs(owners, items, rows.count)
    else:
        members = _marked_columns(np.asarray(matrix))
    return Family(Choices.unpriced(columns, "their columns"), members, rows, _COLUMNS_COVER, counts_in=counts_in)


def _marked_columns(matrix: Array) -> Rows:
    """Return each row's columns that are not 0. A mask needs no pairs of indices, which would take 16 bytes a mark."""
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
    return Rows(offsets_of(np.count_nonzero(matrix, axis=1)), columns[matrix.astype(bool, copy=False)])


def _is_listing(headings: Iterable[Hashable]) -> bool:
    """Whether the headings are those of a table of names, whatever its cells."""
    roles = {role_of(heading) for heading in map(str, headings) if is_plain(heading)}
    return Role.COST in roles or {Role.NAME, Role.ITEM} <= roles


def _from_frame(problem: str, frame: Any, column: str | None, has_weights: bool) -> Family:
    has_levels = frame.index.nlevels > 1 and (frame.shape[1] < 2 or _is_listing(frame.index.names))
    if column is None and not has_levels and not _is_listing(frame.columns):
        if (matrix := incidence(frame)) is not None:
            if means_set(str(frame.index.name)) and problem != "hitting-set":
                return _from_matrix(matrix.T, names_of(frame.columns), names_of(frame.index))
            return _from_matrix(matrix, names_of(frame.index), names_of(frame.columns))
        if not has_headings(frame):
            as_matrix(frame.to_numpy())  # refuses one that may be a matrix
            rows = dict(zip(names_of(frame.index).all(), rows_of(frame.to_numpy()), strict=True))
            return _from_groups(problem, rows, None)
    return _from_table(problem, table_of_frame(frame, problem), column, has_weights)


def _from_table(problem: str, table: Table, column: str | None, has_weights: bool) -> Family:
    if column is None and not _is_listing(table.headings) and (matrix := incidence(table)) is not None:
        return _from_matrix(matrix, Names.of(table.row_labels, True), Names.of(table.headings, True))
    if has_weights and Role.COST in map(role_of, map(str, table.headings)):
        raise InputError("the frame has a column of costs, and weights are given too; drop one of them")
    return read_table(table, family_of_sheet, Hints("json", problem, weight_column=column))


def _from_groups(problem: str, sets: Any, weights: Mapping[Any, Any] | list[Any] | None) -> Family:
    refuse_unusable(sets, "sets")
    if isinstance(sets, ItemsView) or hasattr(sets, "is_directed"):
        raise InputError(f"expected sets, not a {kind_of(sets)}; pass a mapping or a list of them")
    if is_series(sets):
        names = names_of(sets.index)
        listed = sets.tolist()
    elif isinstance(sets, Mapping) and "EdgeView" not in kind_of(sets):
        refuse_parts(sets, ("sets", "subsets"), "pass those sets, with any universe= and weights= apart")
        names = Names.of(sets, is_ordered=True)
        listed = list(sets.values())
    else:
        listed = rows_of(np.asarray(sets)) if getattr(sets, "ndim", 1) == 2 else used_up(sets)
        names = Names.of(range(len(listed)))
    if any(map(is_missing, names.all())):
        raise InputError("None or NaN cannot be the name of a set")
    groups = list(map(members_of, listed))
    refuse_doubtful(
        [each if isinstance(each, Set) else group for each, group in zip(listed, groups, strict=True)],
        is_array=getattr(sets, "ndim", 1) == 2,
    )
    first: Iterable[Hashable] = ()
    if problem == "hitting-set" and weights is not None:
        first = range(len(weights)) if isinstance(weights, list) else weights
    members, elements = without_padding(groups, first)
    named_by = "their keys" if hasattr(sets, "keys") else "their places from 0"
    if not any(isinstance(group, Set) for group in listed):
        refuse_amounts(members, elements, "pass Python sets")
        if problem != "hitting-set" and not hasattr(sets, "keys"):
            refuse_memberships(members)
    family = family_of(members, Choices.unpriced(names, named_by), Choices.unpriced(elements), problem)
    amounts = (amount for group in listed if isinstance(group, Mapping) for amount in group.values())
    has_counts = any(isinstance(amount, Number) and amount != 1 for amount in amounts)
    return replace(family, counts_in="a set that is a mapping" if has_counts else "")


def without_padding(groups: list[Collection[Any]], first: Iterable[Hashable] = ()) -> tuple[Rows, Names]:
    try:
        members, names = numbered_groups(groups, first := list(first))
    except TypeError as error:
        raise InputError(f"expected groups of hashable labels ({error})") from None
    if not any(is_missing(label) for label in names.all() if type(label) not in (int, str)):
        return members, names
    present = ([label for label in group if not is_missing(label)] for group in [first, *groups])
    first, *whole = (
        [int(label) if isinstance(label, float) and label.is_integer() else label for label in group]
        for group in present
    )
    return numbered_groups(whole, first)
