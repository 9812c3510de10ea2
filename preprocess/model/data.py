"""What the readers of files and of Python data give, before a problem is posed on it."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from portfolio.preprocess.model.errors import InvalidSolutionError
from portfolio.preprocess.model.floats import Number
from portfolio.preprocess.model.units import Units, scale_weights, to_weights
from portfolio.preprocess.native.arrays import Array, Ints, Longs, Rows, longs, offsets_of

ADJACENCY_MATRIX = "an adjacency matrix"  # as a graph's layout


@dataclass(frozen=True, eq=False)
class Names:
    """The labels of things numbered from 0. Without labels, users count them from 1."""

    count: int
    labels: Sequence[Hashable] | None = None
    is_ordered: bool = False  # the user gave them in this order, as the rows of a matrix and not as members of sets

    @staticmethod
    def of(labels: Iterable[Hashable], is_ordered: bool = False) -> "Names":
        labels = labels if isinstance(labels, range) else list(labels)
        return Names(len(labels), labels, is_ordered)

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {label: number for number, label in enumerate(self.labels or ())}

    def find(self, label: Any) -> int | None:
        if self.labels is not None:
            return self._numbers.get(label) if isinstance(label, Hashable) else None
        return int(label) - 1 if isinstance(label, Integral) and 0 < int(label) <= self.count else None

    def number_of(self, label: Any) -> int:
        if (number := self.find(label)) is None:
            raise InvalidSolutionError(f"{label!r} is not in the instance")
        return number

    def spelt(self, text: str) -> Hashable:
        """The label that a piece of text means. A spreadsheet may have added ".0" to an id, here or there."""
        stem = text.removesuffix(".0")
        spellings = [text, *([int(stem), stem, f"{stem}.0"] if stem.isdecimal() and len(stem) < 20 else [])]
        return next((label for label in spellings if self.find(label) is not None), text)

    def take(self, numbers: Array | Sequence[int]) -> list[Any]:
        numbers = np.asarray(numbers, np.int64)
        return list((numbers + 1).tolist()) if self.labels is None else [self.labels[n] for n in numbers.tolist()]

    def all(self) -> Sequence[Hashable]:
        return range(1, self.count + 1) if self.labels is None else self.labels


@dataclass(frozen=True, eq=False)
class Choices:
    """The things that a solution picks from."""

    names: Names
    costs: Longs
    units: Units = Units()  # noqa: RUF009
    named_by: str = ""  # such as "column 'name'"
    priced_by: str = ""
    weights: Sequence[object] | None = None  # as they were given, of which the costs may be rounded

    @staticmethod
    def unpriced(names: Names, named_by: str = "") -> "Choices":
        return Choices(names, longs(names.count, 1), named_by=named_by)

    @staticmethod
    def numbered(costs: Longs) -> "Choices":
        return Choices(Names(len(costs)), costs, priced_by="the file" if (costs != 1).any() else "")

    def priced(self, weights: Iterable[object], source: str) -> "Choices":
        weights = list(weights)
        costs, units = scale_weights(weights)
        return replace(self, costs=costs, units=units, priced_by=source, weights=weights)

    def exact_weights(self) -> list[Number]:
        if self.weights is not None:
            return to_weights(self.weights)
        return (
            [cost / self.units.scale for cost in self.costs.tolist()] if self.units.scale != 1 else self.costs.tolist()
        )

    @property
    def origin(self) -> str:
        naming = self.named_by and f"named by {self.named_by}"
        naming = naming or ("numbered from 1" if self.names.labels is None else "by name")
        return f"{naming} and {f'priced by {self.priced_by}' if self.priced_by else 'costing 1 each'}"


@dataclass(frozen=True, eq=False)
class Family:
    """Things to cover, each with the choices that cover it: the sets of a hitting set, the items of a set cover."""

    choices: Choices
    rows: Rows
    items: Names
    layout: str = ""  # how a table was understood
    remarks: Sequence[str] = ()  # warnings about that
    unused: Sequence[str] = ()  # its parts without a role, such as "column 'city'"
    counts_in: str = ""  # the part of it, if any, in which numbers other than 1 were taken as marks


@dataclass(frozen=True, eq=False)
class Graph:
    """`edges` has the shape (count, 2), and may hold loops and repeats."""

    choices: Choices
    edges: Array
    is_directed: bool = False
    layout: str = ""
    remarks: Sequence[str] = ()
    unused: Sequence[str] = ()
    vertices: Names | None = None  # if the choices are the edges, which are then distinct, and not the vertices
    edge_weights: Sequence[object] | None = None  # read only for a problem that chooses edges
    edges_priced_by: str = ""
    is_multigraph: bool = False  # an undirected edge that is listed twice is two edges, and so a cycle


def family_of(members: Rows, sets: Choices, elements: Choices, problem: str, layout: str = "") -> Family:
    """From the elements of each set. Hitting set chooses elements, and the other problems choose sets."""
    if problem == "hitting-set":
        return Family(elements, members, sets.names, layout)
    return Family(sets, members.transposed(elements.names.count), elements.names, layout)


def numbered(labels: Iterable[Hashable], first: Iterable[Hashable] = ()) -> tuple[Ints, Names]:
    """The labels as numbers, in order of appearance after those that come `first`."""
    counter = itertools.count()
    numbers = defaultdict(counter.__next__, zip(dict.fromkeys(first), counter, strict=False))
    return np.fromiter(map(numbers.__getitem__, labels), np.int32), Names.of(numbers)


def numbered_groups(groups: Iterable[Collection[Hashable]], first: Iterable[Hashable] = ()) -> tuple[Rows, Names]:
    groups = list(groups)
    sizes = np.fromiter(map(len, groups), np.int64, len(groups))
    items, names = numbered(itertools.chain.from_iterable(groups), first)
    return Rows(offsets_of(sizes), items), names


def edges_from_first(groups: Rows) -> Array:
    """An edge from the first of each group to each of the others."""
    starts = groups.offsets[groups.owners()]
    is_head = np.arange(len(groups.items)) > starts
    return np.stack([groups.items[starts[is_head]], groups.items[is_head]], axis=1)


def restricted(family: Family, universe: Iterable[Hashable]) -> Family:
    """With just these items to cover. One that is in no set gets an empty row."""
    items = Names.of(dict.fromkeys(universe))
    found = (family.items.find(item) for item in items.all())
    wanted = np.array([family.items.count if row is None else row for row in found], np.int64)
    return replace(family, rows=family.rows.followed_by(Rows.from_lists([[]])).take(wanted), items=items)
