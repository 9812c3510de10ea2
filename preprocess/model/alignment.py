"""How a mapping, a list or a mask meets the names of an instance. It is the same for every keyword."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError

PerLabel = Mapping[Any, Any] | Sequence[Any]


@dataclass(frozen=True)
class Mask:
    """Stands among labels for those that it says yes to."""

    flags: PerLabel


def order_differs(names: Names) -> bool:
    """Whether the labels are 0, 1, 2, ... in another order, so that a place in a list could mean two things."""
    labels = names.labels
    if labels is None or isinstance(labels, range) or not all(isinstance(label, Integral) for label in labels):
        return False
    return list(labels) != list(range(names.count)) and set(labels) == set(range(names.count))


def per_label(given: PerLabel, names: Names, what: str) -> Mapping[Any, Any]:
    """A list follows names that have an order of the user's; else it is for the labels 0, 1, 2, ..."""
    if isinstance(given, Mapping):
        if (
            names.labels
            and names.find(0) is None
            and len(given) == names.count
            and list(given) == list(range(len(given)))
        ):
            advice = "index them by label, or pass a list"
            raise InputError(f"the {what} have the labels 0, 1, 2, ..., not such as {names.labels[0]!r}; {advice}")
        if getattr(given, "default_factory", None) is None:
            return given
        return {**given, **{label: given[label] for label in names.all()}}
    if len(given) != names.count:
        raise InputError(f"expected {names.count} {what}, found {len(given)}")
    if names.is_ordered and order_differs(names):
        raise InputError(f"the {what} may go by position or by label, which differ here; pass a mapping or a series")
    if names.is_ordered or names.labels is None:
        return dict(zip(names.all(), given, strict=True))
    if any(names.find(place) is None for place in range(names.count)):
        raise InputError(f"the {what} are a list, but labels such as {names.labels[0]!r} have no order; pass a mapping")
    return dict(enumerate(given))


def selected(labels: Sequence[Any], names: Names, what: str) -> list[Hashable]:
    """With each mask replaced by its labels."""
    are_bits = len(labels) == names.count > 2 and all(
        isinstance(each, int | float) and each in (0, 1) for each in labels
    )
    if are_bits:
        raise InputError(f"{what} may be a mask, or repeat the labels 0 and 1; pass booleans, or each label once")
    found: list[Hashable] = []
    for each in labels:
        if not isinstance(each, Mask):
            found.append(each)
        elif isinstance(each.flags, Sequence) and _has_boolean_labels(names):
            found += each.flags
        else:
            found += (label for label, flag in per_label(each.flags, names, f"flags in {what}").items() if flag)
    return found


def _has_boolean_labels(names: Names) -> bool:
    return not isinstance(names.labels, range) and bool in map(type, names.labels or ())
