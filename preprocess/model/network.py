"""Weighted CSPs: variables with finite domains, and cost functions given as tables."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, IntTable, Longs, flags, longs, offsets_of


@dataclass(frozen=True, eq=False)
class CostFunction:
    """Each of the distinct `tuples` has its cost, and every other tuple costs `default`."""

    scope: tuple[int, ...]
    default: int
    tuples: IntTable
    costs: Longs

    @staticmethod
    def from_table(scope: Sequence[int], table: Array) -> "CostFunction":
        """From an array with one axis per variable. The commonest cost becomes the default."""
        costs, counts = np.unique(table, return_counts=True)
        default = int(costs[np.argmax(counts)])
        listed = table != default
        tuples = np.argwhere(listed).astype(np.int32)
        return CostFunction(tuple(scope), default, tuples, np.asarray(table[listed], np.int64).ravel())

    @cached_property
    def listed(self) -> dict[tuple[int, ...], int]:
        return dict(zip(map(tuple, self.tuples.tolist()), self.costs.tolist(), strict=True))

    def cost_of(self, assignment: Sequence[int]) -> int:
        values = tuple(assignment[variable] for variable in self.scope)
        if len(self.costs) < 32 or "listed" in self.__dict__:
            return self.listed.get(values, self.default)
        matches = self.costs[(self.tuples == values).all(axis=1)]  # cheaper than indexing a large table
        return int(matches[0]) if len(matches) else self.default

    def table_size(self, domains: Sequence[int]) -> int:
        return math.prod(domains[variable] for variable in self.scope)

    def table(self, domains: Sequence[int]) -> Array:
        table = np.full([domains[variable] for variable in self.scope], self.default, np.int64)
        if len(self.costs):
            table[tuple(self.tuples.T)] = self.costs if self.scope else self.costs[0]
        return table


@dataclass(frozen=True, eq=False)
class Network:
    """Minimise `constant` plus the functions. A total, and so any one cost, of `limit` or more is forbidden."""

    domains: Sequence[int]
    functions: Sequence[CostFunction]
    limit: int
    constant: int = 0

    def cost_of(self, assignment: Sequence[int]) -> int:
        return self.constant + sum(function.cost_of(assignment) for function in self.functions)

    def safest_values(self) -> list[int]:
        """For each variable, the first of the values that are in the fewest forbidden tuples."""
        users: dict[tuple[int, int, int], list[CostFunction]] = defaultdict(list)
        for function in self.functions:  # very many share one table
            users[id(function.tuples), id(function.costs), function.default].append(function)
        firsts = offsets_of(np.array(self.domains, np.int64))
        risks = longs(int(firsts[-1]))
        for group in users.values():
            table = group[0]
            is_mostly_forbidden = table.default >= self.limit
            exceptions = table.tuples[(table.costs >= self.limit) != is_mostly_forbidden]
            sign = -1 if is_mostly_forbidden else 1
            scopes = np.array([function.scope for function in group], np.int64)
            for position in range(scopes.shape[1] if len(exceptions) else 0):
                counts = np.bincount(exceptions[:, position])
                places = firsts[scopes[:, position], None] + np.flatnonzero(counts)
                np.add.at(risks, places.ravel(), np.tile(sign * counts[counts > 0], len(group)))
        return [int(risks[start:end].argmin()) for start, end in pairwise(firsts.tolist())]


class Levels(NamedTuple):
    """A function's possible costs, rising from 0. `literals[k]` is true when it costs over `costs[k]`."""

    costs: Sequence[int]
    literals: Sequence[int]


@dataclass(frozen=True, eq=False)
class EncodedNetwork:
    """A network in normal form, and how it appears in a formula."""

    network: Network
    num_variables: int  # of the formula
    value_literals: Sequence[Sequence[int]]  # per variable and value; empty if it has only one value
    ladders: Sequence[Sequence[int]]  # per variable with a large domain, "its value is over k" for each k
    levels: Sequence[Levels]  # per function

    def decode(self, values: Flags) -> list[int]:
        truth = values.tolist()
        return [
            next(
                (value for value, literal in enumerate(literals) if truth[abs(literal) - 1] == (literal > 0)),
                0,
            )
            for literals in self.value_literals
        ]

    def encode(self, assignment: Sequence[int]) -> Flags:
        true: list[int] = []
        for value, literals, ladder in zip(assignment, self.value_literals, self.ladders, strict=True):
            true += (*literals[value : value + 1], *ladder[:value])
        for function, levels in zip(self.network.functions, self.levels, strict=True):
            if levels.literals:
                cost = function.cost_of(assignment)
                true += (literal for literal, low in zip(levels.literals, levels.costs, strict=False) if cost > low)
        values = flags(self.num_variables)
        values[[literal - 1 for literal in true if literal > 0]] = True
        return values
