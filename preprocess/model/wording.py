"""Counts and lists as messages show them."""

from collections.abc import Iterable
from itertools import islice

_MOST_LISTED = 10
_PLURALS = {"vertex": "vertices"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else _PLURALS.get(noun, noun + 's')}"


def listed(labels: Iterable[object]) -> str:
    first = list(islice(labels, _MOST_LISTED + 1))
    return ", ".join(map(repr, first[:_MOST_LISTED])) + (", ..." if len(first) > _MOST_LISTED else "")
