"""Elimination orders of a constraint graph. The bags of an order form a tree decomposition."""

import heapq
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Graph = list[set[int]]
_EXACT_FILL_DEGREE = 60  # above this, counting the missing edges costs more than it tells


class Bag(NamedTuple):
    variable: int
    neighbours: set[int]  # when it is eliminated


def constraint_graph(scopes: Iterable[Sequence[int]], num_variables: int) -> Graph:
    graph: Graph = [set() for _ in range(num_variables)]
    for scope in scopes:
        for variable in scope:
            graph[variable].update(scope)
    for variable, neighbours in enumerate(graph):
        neighbours.discard(variable)
    return graph


def min_fill_bags(graph: Graph, generator: random.Random, widest: int) -> list[Bag]:
    """Eliminate whichever variable adds the fewest edges, until a bag would be wider than `widest`."""
    graph = [set(neighbours) for neighbours in graph]

    def entry(variable: int) -> tuple[int, float, int]:
        neighbours = graph[variable]
        if len(neighbours) > _EXACT_FILL_DEGREE:
            return len(neighbours) ** 2, generator.random(), variable
        return sum(len(neighbours - graph[other]) - 1 for other in neighbours), generator.random(), variable

    latest = {variable: entry(variable) for variable in range(len(graph))}
    queue = sorted(latest.values())
    bags = []
    while queue:
        *_, variable = popped = heapq.heappop(queue)
        if latest.get(variable) is not popped:
            continue
        if len(graph[variable]) > widest:
            break
        del latest[variable]
        bags.append(_eliminate(graph, variable))
        for other in bags[-1].neighbours:
            latest[other] = entry(other)
            heapq.heappush(queue, latest[other])
    return bags


def sweep_bags(graph: Graph, generator: random.Random, widest: int) -> list[Bag]:
    """Eliminate in breadth-first order from a far end. On grids this is much narrower than min-fill."""
    order: dict[int, None] = {}
    for start in generator.sample(range(len(graph)), len(graph)):
        if start not in order:
            order.update(dict.fromkeys(_breadth_first(graph, _breadth_first(graph, start)[-1])))
    graph = [set(neighbours) for neighbours in graph]
    bags = []
    for variable in order:
        if len(graph[variable]) > widest:
            break
        bags.append(_eliminate(graph, variable))
    return bags


def _breadth_first(graph: Graph, start: int) -> list[int]:
    order = [start]
    seen = {start}
    for variable in order:
        fresh = sorted(graph[variable] - seen, key=lambda other: len(graph[other]))
        order += fresh
        seen.update(fresh)
    return order


def _eliminate(graph: Graph, variable: int) -> Bag:
    neighbours = graph[variable]
    graph[variable] = set()
    for other in neighbours:
        graph[other] |= neighbours
        graph[other] -= {other, variable}
    return Bag(variable, neighbours)
