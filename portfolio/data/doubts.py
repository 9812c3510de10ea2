"""Arrays and lists that could be read as two different families of sets."""

from collections.abc import Collection, Hashable, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np

from portfolio.data.labels import is_series
from portfolio.preprocess.model.errors import InputError

_MOST_PARTS = 8


def as_matrix(sets: Any) -> Any:
    """None if it is rows of labels."""
    if hasattr(sets, "tocoo"):
        return sets
    if not hasattr(sets, "__array__") or is_series(sets):
        return None
    array = np.asarray(sets)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        return None
    height, width = array.shape
    if array.dtype.kind == "b":
        return array
    is_gap = array != array
    is_binary = (np.isin(array, (0, 1)) | is_gap).all()
    if is_binary and (width > 2 or (array.dtype.kind in "bf" and not is_gap.any())):
        return array == 1
    repeats_zero = ((array == 0).sum(axis=1) > 1).any()
    if repeats_zero or (is_binary and width == 2 and (height > 1 or (array == 1).all())):
        raise InputError("this array could be a matrix or rows of labels; pass `array == 1`, or lists")
    if height == width > 2 and not array.diagonal().any():
        raise InputError(
            "this array looks like distances; compare it, as in `array <= radius`, or pass lists of labels"
        )
    return None


def refuse_doubtful(groups: list[Collection[Any]], is_array: bool) -> None:
    """Rows of one length may be marks, padded, or pairs of a name and a set."""
    if not groups or any(len(group) != len(groups[0]) or isinstance(group, Set) for group in groups):
        return
    rows = list(map(list, groups)) if len(groups[0]) > 1 else []
    if rows and all(_is_bit(label) for row in rows for label in row):
        is_boolean = any(isinstance(label, bool | np.bool_) for label in rows[0])
        if is_boolean or any(len(set(row)) < len(row) for row in rows):
            advice = "pass numpy.array(rows, bool), in which a column covers its rows, or Python sets"
            raise InputError(f"these rows of 0 and 1 could be a matrix, or sets that repeat a label; {advice}")
    if rows and all(len(row) == 2 and _is_group(row[0]) != _is_group(row[1]) for row in rows):
        raise InputError(
            "these look like pairs of a name or cost and a set; pass a mapping of the sets, or Python sets"
        )
    least = min((row[-1] for row in rows if type(row[-1]) is int), default=0)
    for padding in (min(least, -1), "", 0):
        if _is_padded(rows, padding, is_array and padding != 0):
            raise InputError(f"{padding!r} may be padding or a label; pad with None, or pass Python sets")


def refuse_parts(mapping: Any, keys: tuple[str, ...], advice: str) -> None:
    """Refuse a mapping of a problem's parts: groups under one of these keys, or groups of another's labels."""
    parts = {key: part for key, part in islice(mapping.items(), _MOST_PARTS) if isinstance(part, Collection)}
    members = {key: part.values() if isinstance(part, Mapping) else part for key, part in parts.items()}
    nested = {key: set(map(_is_part, own)) for key, own in members.items()}
    plain = [set(members[key]) for key, kinds in nested.items() if kinds == {False} and len(mapping) < _MOST_PARTS]
    for key in (key for key, kinds in nested.items() if kinds == {True}):
        first = [each for each in next(iter(members[key])) if isinstance(each, Hashable)]
        if str(key).lower() in keys or (first and any(labels.issuperset(first) for labels in plain)):
            raise InputError(f"{key!r} seems to be a part of the problem, and not one name among others; {advice}")


def _is_part(member: object) -> bool:
    return _is_group(member) or isinstance(member, dict | np.ndarray)


def _is_bit(label: object) -> bool:
    return isinstance(label, int | float | np.number | np.bool_) and label in (0, 1)


def _is_group(label: object) -> bool:
    return isinstance(label, tuple | frozenset | range | list | set)


def _is_padded(rows: list[list[Any]], padding: object, is_once_enough: bool) -> bool:
    """Padding comes only last. In a list it shows by repeating; an array has no other way to hold short rows."""
    ends = [row for row in rows if type(row[-1]) is type(padding) and row[-1] == padding]
    if not ends:
        return False
    labels: list[list[Any]] = [[label for label in row if type(label) is type(padding)] for row in rows]
    if any(padding in row and set(row[row.index(padding) :]) != {padding} for row in labels):
        return False
    has_negatives = type(padding) is int and any(padding != label < 0 for row in labels for label in row)
    return any(row.count(padding) > 1 for row in labels) or (is_once_enough and not has_negatives)
