"""Families of sets: collections, mappings, series, frames and matrices."""

from collections.abc import Collection, Hashable, ItemsView, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.data.frames import has_headings, incidence, names_of, read_frame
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
)
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.formats.tables.sets import family_of_sheet
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array, Rows


def family_from(problem: str, sets: Any, weights: Weights) -> Family:
    """In a matrix, a column covers its rows: it is an element in hitting set, and a set in the other problems."""
    column = weights if isinstance(weights, str) and is_frame(sets) else None
    given = None if column else by_label(weights)
    if is_frame(sets):
        family = _from_frame(problem, sets, column, given is not None)
    elif (matrix := _as_matrix(sets)) is not None:
        family = _from_matrix(matrix, Names.of(range(matrix.shape[0])), Names.of(range(matrix.shape[1])))
    else:
        family = _from_groups(problem, sets, given)
    is_in_order = problem != "hitting-set" or (is_frame(sets) and family.layout == _COLUMNS_COVER)
    return replace(family, choices=priced(family.choices, given, is_in_order))


_COLUMNS_COVER = "a column covers its rows"


def _from_matrix(matrix: Any, rows: Names, columns: Names) -> Family:
    owners, items = matrix.tocoo(copy=True).nonzero() if hasattr(matrix, "tocoo") else np.nonzero(matrix)
    return Family(
        Choices.unpriced(columns, "their columns"), Rows.from_pairs(owners, items, rows.count), rows, _COLUMNS_COVER
    )


def _as_matrix(sets: Any) -> Any:
    """None if it is not one. Small whole numbers in one or two columns are labels."""
    if hasattr(sets, "tocoo"):
        return sets
    if (
        not hasattr(sets, "__array__")
        or is_series(sets)
        or (array := np.asarray(sets)).ndim != 2
        or array.dtype.kind not in "biuf"
    ):
        return None
    is_binary = np.isin(array, (0, 1)).all()
    if is_binary and (array.dtype.kind in "bf" or array.shape[1] > 2):
        return array
    if (array.shape[1] > 1 and ((array == 0).sum(axis=1) > 1).any()) or (
        is_binary and array.shape[1] == 2 and (array.sum(axis=1) == 2).any()
    ):
        raise InputError("this array could be a matrix or rows of labels; pass `array != 0`, or lists")
    return None


def _from_frame(problem: str, frame: Any, column: str | None, has_weights: bool) -> Family:
    roles = {role_of(str(heading)) for heading in frame.columns}
    is_listing = Role.COST in roles or {Role.NAME, Role.ITEM} <= roles
    if column is None and not is_listing and (matrix := incidence(frame)) is not None:
        if (
            role_of(str(frame.index.name or "")) is Role.NAME
            and problem != "hitting-set"
            and "set" in str(frame.index.name).lower()
        ):
            return _from_matrix(matrix.T, names_of(frame.columns), names_of(frame.index))
        return _from_matrix(matrix, names_of(frame.index), names_of(frame.columns))
    if column is None and not has_headings(frame):
        return _from_groups(
            problem, dict(zip(names_of(frame.index).all(), rows_of(_labels_in(frame.to_numpy())), strict=True)), None
        )
    if has_weights and Role.COST in roles:
        raise InputError("the frame has a column of costs, and weights are given too; drop one of them")
    return read_frame(frame, family_of_sheet, Hints("json", problem, weight_column=column))


def _labels_in(array: Array) -> Array:
    _as_matrix(array)  # refuses one that may be a matrix
    return array


def _from_groups(problem: str, sets: Any, weights: Mapping[Any, Any] | list[Any] | None) -> Family:
    refuse_unusable(sets, "sets")
    if isinstance(sets, ItemsView) or hasattr(sets, "is_directed"):
        raise InputError(f"expected sets, not a {kind_of(sets)}; pass a mapping or a list of them")
    if is_series(sets):
        names = names_of(sets.index)
        listed = sets.tolist()
    elif isinstance(sets, Mapping) and "EdgeView" not in kind_of(sets):
        names = Names.of(sets)
        listed = list(sets.values())
    else:
        listed = rows_of(np.asarray(sets)) if getattr(sets, "ndim", 1) == 2 else list(sets)
        names = Names.of(range(len(listed)))
    if any(map(is_missing, names.all())):
        raise InputError("None or NaN cannot be the name of a set")
    groups = list(map(members_of, listed))
    _refuse_marks(groups)
    first: Iterable[Hashable] = ()
    if problem == "hitting-set" and weights is not None:
        first = range(len(weights)) if isinstance(weights, list) else weights
    members, elements = without_padding(groups, first)
    named_by = "their keys" if hasattr(sets, "keys") else "their places from 0"
    return family_of(members, Choices.unpriced(names, named_by), Choices.unpriced(elements), problem)


def _refuse_marks(groups: list[Collection[Any]]) -> None:
    """Rows of 0 and 1, of one length, that repeat a label or are booleans."""
    if not groups or any(len(group) != len(groups[0]) or isinstance(group, set | frozenset) for group in groups):
        return
    if all(
        isinstance(label, int | float | np.number | np.bool_) and label in (0, 1) for group in groups for label in group
    ):
        is_boolean = any(isinstance(label, bool | np.bool_) for label in groups[0])
        if len(groups[0]) > 1 and (is_boolean or any(len(set(group)) < len(group) for group in groups)):
            advice = "pass numpy.array(rows, bool), in which a column covers its rows, or Python sets"
            raise InputError(f"these rows of 0 and 1 could be a matrix, or sets that repeat a label; {advice}")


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
