"""Encode a weighted CSP as a formula.

Each value is a literal. Each function gets a chain of costly variables, "it costs at least this level", weighted
by the steps between its levels, so that one literal bounds a whole function. Tables are walked as tries: a
table of any arity takes clauses in proportion to the tuples that it lists.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import CostFunction, EncodedNetwork, Levels, Network
from portfolio.preprocess.native.arrays import Array, Rows, offsets_of

_MERGED_TABLE_SIZE = 1 << 16  # functions on one scope are added up as full tables, if those are this small
_PAIRWISE_DOMAIN = 48  # larger domains get a ladder, whose size is linear
_DIRECT_VALUES = 3  # with more bad values, one clause that lists the good ones is shorter and propagates more

Entry = tuple[list[int], int]  # a tuple and its cost
_Content = tuple[Hashable, ...]


class _Original(NamedTuple):
    """An encoded function, whose clauses serve those with an equal table once their literals are shifted."""

    costs: list[int]
    clauses: slice
    firsts: list[int]  # the first variable of the formula for each variable of its scope, and then for its levels
    copies: list[int]  # per copy its firsts, and how many clauses of originals precede it


def encode_network(network: Network) -> tuple[Formula, EncodedNetwork]:
    network = normalised(network)
    encoder = _Encoder(network)
    levels = [encoder.add_function(function) for function in network.functions]
    if network.constant >= network.limit:
        encoder.clauses.append([])
    formula = Formula.from_clauses(encoder.all_clauses(), np.array(encoder.costs, np.int64), network.constant)
    return formula, EncodedNetwork(network, len(encoder.costs), encoder.values, encoder.ladders, levels)


def normalised(network: Network) -> Network:
    """An equivalent network: scopes are sorted and have no fixed variables, and each table's least cost is 0."""
    domains = network.domains
    limit = network.limit
    constant = network.constant
    by_scope: dict[tuple[int, ...], list[CostFunction]] = defaultdict(list)
    for function in network.functions:
        function = _on_plain_scope(function, domains)
        by_scope[function.scope].append(function)
    functions: list[CostFunction] = []
    known: dict[tuple[_Content, ...], tuple[int, list[CostFunction]]] = {}
    for scope, group in by_scope.items():
        contents = tuple(_content(function, domains) for function in group)
        if contents not in known:
            known[contents] = _from_zero(group, domains, limit)
        least, tables = known[contents]
        constant += least
        functions += (CostFunction(scope, table.default, table.tuples, table.costs) for table in tables)
    return Network(domains, functions, limit, constant)


def _content(function: CostFunction, domains: Sequence[int]) -> _Content:
    """Equal for equal tables, of which a network often has very many."""
    shape = tuple(map(domains.__getitem__, function.scope))
    return shape, function.default, function.tuples.tobytes(), function.costs.tobytes()


def _from_zero(group: list[CostFunction], domains: Sequence[int], limit: int) -> tuple[int, list[CostFunction]]:
    """What functions on one scope cost at least, and what is left of them."""
    scope = group[0].scope
    size = group[0].table_size(domains)
    if size <= _MERGED_TABLE_SIZE and (len(group) > 1 or len(group[0].costs) == size):
        total = np.zeros([domains[variable] for variable in scope], np.int64)
        for function in group:
            total = total + np.minimum(function.table(domains), limit - total)
        group = [CostFunction.from_table(scope, np.asarray(total))]
    constant = 0
    rest = []
    for function in group:
        least = int(function.costs.min(initial=function.default))
        constant += least
        if least < max(function.default, function.costs.max(initial=0)):
            costs = np.where(function.costs >= limit, limit, function.costs - least)
            default = limit if function.default >= limit else function.default - least
            rest.append(CostFunction(scope, default, function.tuples, costs))
    return constant, rest


def _on_plain_scope(function: CostFunction, domains: Sequence[int]) -> CostFunction:
    scope = tuple(sorted({variable for variable in function.scope if domains[variable] > 1}))
    if scope == function.scope:
        return function
    first_columns = [function.scope.index(variable) for variable in function.scope]
    consistent = (function.tuples == function.tuples[:, first_columns]).all(axis=1)
    tuples = function.tuples[consistent][:, [function.scope.index(variable) for variable in scope]]
    return CostFunction(scope, function.default, tuples, function.costs[consistent])


def _steps(levels: list[int]) -> list[int]:
    return [higher - lower for lower, higher in pairwise(levels)]


class _Encoder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.costs: list[int] = []
        self.clauses: list[list[int]] = []
        self.values: list[list[int]] = []
        self.ladders: list[list[int]] = []
        self._firsts: list[int] = []
        self._originals: dict[_Content, _Original] = {}
        for size in network.domains:
            self._firsts.append(len(self.costs) + 1)
            self._add_variable(size)

    def _new_literals(self, costs: Sequence[int]) -> list[int]:
        self.costs += costs
        return list(range(len(self.costs) - len(costs) + 1, len(self.costs) + 1))

    def _add_variable(self, size: int) -> None:
        values = self._new_literals([0] * (size if size > 2 else size - 1))
        ladder = self._new_literals([0] * (size - 1 if size > _PAIRWISE_DOMAIN else 0))
        if size == 2:
            values.insert(0, -values[0])
        elif size > 2:
            self.clauses.append(values)
            if not ladder:
                self.clauses += ([-first, -second] for first, second in combinations(values, 2))
        self.clauses += ([lower, -higher] for lower, higher in pairwise(ladder))
        for value, rung in enumerate(ladder):
            self.clauses += ([-values[value], -rung], [-values[value + 1], rung])
        self.values.append(values)
        self.ladders.append(ladder)

    def add_function(self, function: CostFunction) -> Levels:
        content = _content(function, self.network.domains)
        firsts = [*map(self._firsts.__getitem__, function.scope), len(self.costs) + 1]
        if original := self._originals.get(content):
            original.copies.extend([*firsts, len(self.clauses)])
            return Levels(original.costs, self._new_literals(_steps(original.costs)))
        start = len(self.clauses)
        allowed = self.network.limit - self.network.constant
        costs = sorted(cost for cost in {0, function.default, *function.costs.tolist()} if cost < allowed)
        literals = self._new_literals(_steps(costs))
        self.clauses += ([lower, -higher] for lower, higher in pairwise(literals))
        payments = {cost: [literal] for cost, literal in zip(costs[1:], literals, strict=True)}
        entries = list(zip(function.tuples.tolist(), function.costs.tolist(), strict=True))
        self._walk(function, payments, [], entries)
        self._originals[content] = _Original(costs, slice(start, len(self.clauses)), firsts, [])
        return Levels(costs, literals)

    def all_clauses(self) -> Rows:
        """With those of the copies, each near its place among the originals."""
        own = Rows.from_lists(self.clauses)
        pieces: list[tuple[Array, Array, Array]] = [(own.sizes(), own.items, np.arange(own.num_rows))]
        for original in self._originals.values():
            if original.copies:
                clauses = own.take(np.arange(original.clauses.start, original.clauses.stop))
                copies = np.array(original.copies, np.int32).reshape(-1, len(original.firsts) + 1)
                shifts = copies[:, :-1] - np.array(original.firsts, np.int32)
                slots = np.searchsorted(original.firsts, np.abs(clauses.items), side="right") - 1
                literals = clauses.items + np.sign(clauses.items) * shifts[:, slots]
                places = np.repeat(copies[:, -1] - 1, clauses.num_rows)
                pieces.append((np.tile(clauses.sizes(), len(copies)), literals.ravel(), places))
        if len(pieces) == 1:
            return own
        sizes, items, places = map(np.concatenate, zip(*pieces, strict=True))
        return Rows(offsets_of(sizes), items).take(np.argsort(places, kind="stable"))

    def _add_row(self, row: list[int], literals: list[int], payments: dict[int, list[int]], escapes: list[int]) -> None:
        """The costs of the last variable's values."""
        by_cost: dict[int, list[int]] = defaultdict(list)
        for literal, cost in zip(literals, row, strict=True):
            by_cost[cost].append(literal)
        cheaper: list[int] = []
        for cost, own in sorted(by_cost.items()):
            clause = escapes + payments.get(cost, [])  # a forbidden cost cannot be paid
            if cheaper and len(own) <= _DIRECT_VALUES:
                self.clauses += ([*clause, -literal] for literal in own)
            elif cost:
                self.clauses.append(clause + cheaper)
            cheaper += own

    def _walk(
        self, function: CostFunction, payments: dict[int, list[int]], escapes: list[int], entries: list[Entry]
    ) -> None:
        """Add the clauses of the tuples that share a prefix; `escapes` is that prefix negated."""
        depth = len(escapes)
        literals = self.values[function.scope[depth]]
        if depth + 1 == len(function.scope):
            row = [function.default] * len(literals)
            for values, cost in entries:
                row[values[depth]] = cost
            self._add_row(row, literals, payments, escapes)
            return
        branches: dict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            branches[entry[0][depth]].append(entry)
        if function.default and len(branches) < len(literals):
            self.clauses.append(escapes + payments.get(function.default, []) + [literals[value] for value in branches])
        for value, branch in branches.items():
            self._walk(function, payments, [*escapes, -literals[value]], branch)
