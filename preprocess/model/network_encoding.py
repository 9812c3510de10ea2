"""Encode a weighted CSP as a formula.

Each value is a literal. Each function gets a chain of costly variables, "it costs at least this level", weighted
by the steps between its levels, so that one literal bounds a whole function. Tables are walked as tries: a
table of any arity takes clauses in proportion to the tuples that it lists.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import CostFunction, EncodedNetwork, Levels, Network

_MERGED_TABLE_SIZE = 1 << 16  # functions on one scope are added up as full tables, if those are this small
_PAIRWISE_DOMAIN = 48  # larger domains get a ladder, whose size is linear
_DIRECT_VALUES = 3  # with more bad values, one clause that lists the good ones is shorter and propagates more

Entry = tuple[list[int], int]  # a tuple and its cost


def encode_network(network: Network) -> tuple[Formula, EncodedNetwork]:
    network = normalised(network)
    encoder = _Encoder(network)
    levels = [encoder.add_function(function) for function in network.functions]
    if network.constant >= network.limit:
        encoder.clauses.append([])
    formula = Formula.from_lists(encoder.clauses, encoder.costs, network.constant)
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
    functions = []
    for scope, group in by_scope.items():
        size = group[0].table_size(domains)
        if size <= _MERGED_TABLE_SIZE and (len(group) > 1 or len(group[0].costs) == size):
            total = np.zeros([domains[variable] for variable in scope], np.int64)
            for function in group:
                total = total + np.minimum(function.table(domains), limit - total)
            group = [CostFunction.from_table(scope, np.asarray(total))]
        for function in group:
            least = int(function.costs.min(initial=function.default))
            constant += least
            if least < max(function.default, function.costs.max(initial=0)):
                costs = np.where(function.costs >= limit, limit, function.costs - least)
                default = limit if function.default >= limit else function.default - least
                functions.append(CostFunction(scope, default, function.tuples, costs))
    return Network(domains, functions, limit, constant)


def _on_plain_scope(function: CostFunction, domains: Sequence[int]) -> CostFunction:
    scope = tuple(sorted({variable for variable in function.scope if domains[variable] > 1}))
    if scope == function.scope:
        return function
    first_columns = [function.scope.index(variable) for variable in function.scope]
    consistent = (function.tuples == function.tuples[:, first_columns]).all(axis=1)
    tuples = function.tuples[consistent][:, [function.scope.index(variable) for variable in scope]]
    return CostFunction(scope, function.default, tuples, function.costs[consistent])


class _Encoder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.costs: list[int] = []
        self.clauses: list[list[int]] = []
        self.values: list[list[int]] = []
        self.ladders: list[list[int]] = []
        for size in network.domains:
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
        allowed = self.network.limit - self.network.constant
        costs = sorted(cost for cost in {0, function.default, *function.costs.tolist()} if cost < allowed)
        literals = self._new_literals([higher - lower for lower, higher in pairwise(costs)])
        self.clauses += ([lower, -higher] for lower, higher in pairwise(literals))
        payments = {cost: [literal] for cost, literal in zip(costs[1:], literals, strict=True)}
        entries = list(zip(function.tuples.tolist(), function.costs.tolist(), strict=True))
        self._walk(function, payments, [], entries)
        return Levels(costs, literals)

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
            for cost in set(row) - {0}:
                clause = escapes + payments.get(cost, [])  # a forbidden cost cannot be paid
                if row.count(cost) <= _DIRECT_VALUES and min(row) < cost:
                    self.clauses += ([*clause, -literals[value]] for value, paid in enumerate(row) if paid == cost)
                else:
                    self.clauses.append(clause + [literals[value] for value, paid in enumerate(row) if paid < cost])
            return
        branches: dict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            branches[entry[0][depth]].append(entry)
        if function.default and len(branches) < len(literals):
            self.clauses.append(escapes + payments.get(function.default, []) + [literals[value] for value in branches])
        for value, branch in branches.items():
            self._walk(function, payments, [*escapes, -literals[value]], branch)
