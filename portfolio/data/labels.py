"""What may be a label, a group of labels, or a weight for each."""

import copy
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Set
from decimal import Decimal
from typing import Any

import numpy as np

from portfolio.preprocess.model.alignment import Mask, per_label
from portfolio.preprocess.model.data import Choices
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Array

Weights = Mapping[Any, Any] | Iterable[Any] | str | None


def is_missing(label: object) -> bool:
    """None, NaN and their like, with which arrays and frames are padded."""
    if isinstance(label, float | np.floating | Decimal):
        return bool(label != label)
    return label is None or type(label).__name__ in ("NAType", "NaTType", "MaskedConstant")


def is_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def is_series(data: object) -> bool:
    return hasattr(data, "iloc") and not is_frame(data)


def kind_of(data: object) -> str:
    """The name of a type, with that of its library."""
    return f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"


def refuse_unusable(data: object, expected: str) -> None:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"expected {expected}, not text; to solve a file, use solve(path)")
    if not isinstance(data, Iterable) or hasattr(data, "collect"):
        advice = "; pass its .collect()" if hasattr(data, "collect") else ""
        raise InputError(f"expected {expected}, not a {kind_of(data)}{advice}")


def listed(values: Any) -> list[Any]:
    """As Python's own objects, which compare as labels should."""
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] == "ns":  # `tolist` would give integers
            coarse = values.astype(f"{values.dtype.kind}8[us]")
            return list(coarse.tolist() if np.array_equal(coarse, values, equal_nan=True) else values)
        return list(values.tolist())
    return list(values.to_pylist() if hasattr(values, "to_pylist") else values)


def used_up(groups: Any) -> list[Any]:
    """Each group is read before the next is asked for, as `itertools.groupby` needs."""
    groups = groups.to_pylist() if hasattr(groups, "to_pylist") else groups
    groups = in_order(groups) if isinstance(groups, set | frozenset) else groups
    return [list(group) if isinstance(group, Iterator) else group for group in groups]


def in_order(labels: Set[Any]) -> list[Any]:
    """Python's order of a set changes from run to run, and the answer must not."""
    if (kinds := set(map(type, labels))) <= {int} or kinds == {str}:
        return sorted(labels)
    return sorted(labels, key=_order_key)


def _order_key(label: Any) -> str:
    if isinstance(label, Set | tuple):
        keys = map(_order_key, label)
        return repr(sorted(keys) if isinstance(label, Set) else list(keys))
    return repr(label)


def members_of(group: Any) -> Collection[Any]:
    """The labels of one set, or one vertex's neighbours. They may still hold padding."""
    if type(group) in (list, tuple, range):
        return group
    if isinstance(group, set | frozenset):
        return in_order(group)
    if isinstance(group, str | bytes):
        raise InputError(
            f"expected a collection of labels, found the text {group[:40]!r}; for one label, write [{group[:40]!r}]"
        )
    if is_missing(group):
        return ()
    if not isinstance(group, Iterable) or is_frame(group):
        raise InputError(f"expected a collection of labels, found {repr(group)[:40]}")
    if isinstance(group, Mapping) and any(
        isinstance(value, list | set | tuple) or value in (0, None)
        for value in group.values()
        if not isinstance(value, Mapping)
    ):
        raise InputError(
            f"a set's members are a mapping's keys, but the values of {repr(group)[:60]} seem to matter; pass lists"
        )
    return listed(group)


def rows_of(array: Array) -> list[list[Any]]:
    """An array's rows as labels. NumPy has made floats of whole numbers to hold the padding."""
    if array.dtype.kind != "f":
        return listed(array)
    if (array[~np.isnan(array)] % 1 != 0).any():
        raise InputError(
            "the array holds fractions, so it is no 0/1 matrix and hardly labels; compare it, as in `array <= radius`"
        )
    return [[int(label) for label in row if label == label] for row in array.tolist()]


def by_label(weights: Any, what: str = "weights") -> Mapping[Any, Any] | list[Any] | None:
    """A mapping, if they come with labels; else a list."""
    if is_frame(weights):
        if weights.shape[1] != 1:
            raise InputError(f"the {what} are a frame of {weights.shape[1]} columns; pass one, as in frame['cost']")
        weights = weights.iloc[:, 0]
    if is_series(weights) and not weights.index.is_unique:
        raise InputError(f"the {what} have the label {weights.index[weights.index.duplicated()][0]!r} twice")
    if getattr(weights, "default_factory", None):
        return copy.copy(weights)  # a lookup adds to it
    if hasattr(weights, "columns"):
        raise InputError(f"the {what} are a table; pass one of its columns, or a mapping")
    if weights is None or hasattr(weights, "items"):
        return None if weights is None else dict(weights.items())
    if kind_of(weights) == "networkx.NodeDataView":
        return dict(weights)
    if isinstance(weights, Set | str | bytes) or not isinstance(weights, Iterable):
        advice = "; a universe is passed as universe=" if isinstance(weights, Set) else ""
        raise InputError(f"the {what} must be a mapping or a list, not a {type(weights).__name__}{advice}")
    is_float = isinstance(weights, np.ndarray) and weights.dtype.kind == "f"  # their type says how exact they are
    return list(weights) if is_float else listed(weights)


def priced(
    choices: Choices, weights: Mapping[Any, Any] | list[Any] | None, are_in_order: bool, source: str = ""
) -> Choices:
    """A list is in the order of the choices, or else for the labels 0, 1, 2, ..."""
    if weights is None:
        return choices
    labels = choices.names.all()
    if isinstance(weights, Mapping):
        weights = per_label(weights, choices.names, "weights")
    else:
        if are_in_order and len(weights) != len(labels):
            raise InputError(f"expected {len(labels)} weights, found {len(weights)}")
        weights = dict(zip(labels if are_in_order else range(len(weights)), weights, strict=True))
    ordered = [weights.get(label) for label in labels]
    if missing := [label for label, weight in zip(labels, ordered, strict=True) if weight is None]:
        raise InputError(f"{missing[0]!r} has no weight")
    return choices.priced(ordered, source or "the weights")


def label_list(labels: Any, name: str) -> list[Hashable]:
    if isinstance(labels, str | bytes):
        raise InputError(f"{name} takes a collection of labels, not text; for one label, write [{labels!r}]")
    return [] if labels is None else list(members_of(list(labels) if isinstance(labels, Mapping) else labels))


def labels_or_mask(given: Any, name: str) -> list[Hashable]:
    """Booleans are a mask: by label in a mapping or a series, else by position."""
    given = list(given) if isinstance(given, Iterator) else given
    has_labels = isinstance(given, Mapping) or is_series(given)
    labels = label_list(given, name)
    flags = list(given.values()) if isinstance(given, Mapping) else labels
    is_counted = isinstance(given, Mapping) and all(type(flag) is int and 0 <= flag <= 1 for flag in flags)
    if isinstance(given, Set) or not flags or not (is_counted or all(type(flag) in (bool, np.bool_) for flag in flags)):
        return labels
    return [Mask((by_label(given, name) or {}) if has_labels else flags)]
