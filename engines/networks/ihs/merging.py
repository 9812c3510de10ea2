"""Cost-function merging: treat the sum of a cluster of functions as one function, so that one core says more."""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from portfolio.preprocess.analysis.elimination import constraint_graph, min_fill_bags
from portfolio.preprocess.model.network import Levels

_MOST_LEVELS = 150  # of a merged function: each level can cost a SAT call in every core
_CLUSTER_SIZE = 45  # functions; fewer leave too much to the hitting problem, more make the SAT calls hard
_WIDEST_BAG = 400
_SCALE_GAP = 50


def by_scale(functions: Sequence[Levels]) -> list[list[int]]:
    """Split the functions where their costs jump: sums across scales have many levels that say little."""
    order = sorted(range(len(functions)), key=lambda index: functions[index].costs[-1])
    scales = [order[:1]]
    for cheaper, dearer in pairwise(order):
        if functions[dearer].costs[-1] >= _SCALE_GAP * functions[cheaper].costs[-1]:
            scales.append([])
        scales[-1].append(dearer)
    return scales


def clusters(scopes: Sequence[Sequence[int]], others: Sequence[Sequence[int]], seed: int) -> Iterator[list[int]]:
    """Group the functions with these scopes by subtrees of a tree decomposition.

    `others` are the scopes of the hard constraints, which shape the decomposition too.
    """
    count = 1 + max((variable for scope in (*scopes, *others) for variable in scope), default=-1)
    bags = min_fill_bags(constraint_graph((*scopes, *others), count), random.Random(seed), _WIDEST_BAG)
    places: dict[int, int] = defaultdict(lambda: len(bags), {bag.variable: place for place, bag in enumerate(bags)})
    groups: list[list[int]] = [[] for _ in range(len(bags) + 1)]  # the last is for what was too wide
    for function, scope in enumerate(scopes):
        groups[min(places[variable] for variable in scope)].append(function)
    for bag, group in zip(bags, groups, strict=False):
        if bag.neighbours and len(group) < _CLUSTER_SIZE:
            groups[min(places[variable] for variable in bag.neighbours)] += group
        elif group:
            yield group
    yield from (groups[-1][start : start + _CLUSTER_SIZE] for start in range(0, len(groups[-1]), _CLUSTER_SIZE))


class Merger:
    """Defines sums of functions in a SAT solver, as generalised totalizers."""

    def __init__(self, solver: Any, num_variables: int, ceiling: int) -> None:
        """Sums from `ceiling` up are of no interest, and share one level."""
        self._solver = solver
        self._top = num_variables
        self._ceiling = ceiling

    def merge(self, functions: Sequence[Levels]) -> list[Levels]:
        """As few functions with the same total as the limit on levels allows. Like costs are added first."""
        pending = sorted(functions, key=lambda levels: levels.costs[-1])
        finished = []
        while len(pending) > 1:
            merged = []
            while len(pending) > 1:
                first = pending.pop(0)
                second = pending.pop(0)
                if total := self._sum(first, second):
                    merged.append(total)
                else:
                    smaller, larger = sorted((first, second), key=lambda levels: len(levels.costs))
                    finished.append(larger)
                    pending.insert(0, smaller)
            pending = merged + pending
        return finished + pending

    def _sum(self, first: Levels, second: Levels) -> Levels | None:
        if len(first.costs) + len(second.costs) > _MOST_LEVELS:
            return None
        costs = sorted({min(one + other, self._ceiling) for one in first.costs for other in second.costs})
        if len(costs) > _MOST_LEVELS:
            return None
        literals = list(range(self._top + 1, self._top + len(costs)))
        self._top += len(literals)
        reaching = dict(zip(costs[1:], literals, strict=True))
        for lower, higher in pairwise(literals):
            self._solver.add_clause([lower, -higher])
        for one, one_is_less in _with_negations(first):
            for other, other_is_less in _with_negations(second):
                if one + other:
                    total = reaching[min(one + other, self._ceiling)]
                    self._solver.add_clause([*one_is_less, *other_is_less, total])
        return Levels(costs, literals)


def _with_negations(levels: Levels) -> list[tuple[int, list[int]]]:
    """Each cost, with the clause part "the function costs less than that"."""
    return list(zip(levels.costs, [[], *([-literal] for literal in levels.literals)], strict=True))
