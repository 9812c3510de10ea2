"""Bucket elimination (Dechter, 1999): dynamic programming over a tree decomposition of a weighted CSP.

Its cost is known before it starts, so it either finishes soon or steps aside at once.
"""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from portfolio.engines.networks.views import MOST_LITERALS, network_of
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.elimination import Bag, constraint_graph, min_fill_bags, sweep_bags
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.network import Network
from portfolio.preprocess.native.arrays import Array

_WIDEST = 24
_LARGEST_TABLE = 1 << 24  # entries: with its temporaries, about half a gigabyte
_MOST_ENTRIES = 600_000_000  # of all tables; a byte of each is kept to rebuild the solution
_TRIES = 3
_PROGRESS_STEP = 0.01


def _narrow_order(network: Network, seed: int) -> list[Bag] | None:
    domains = network.domains
    generator = random.Random(seed)
    graph = constraint_graph((function.scope for function in network.functions), len(domains))
    best = None
    least = _MOST_ENTRIES
    for heuristic in (min_fill_bags, sweep_bags) * _TRIES:
        bags = heuristic(graph, generator, _WIDEST)
        sizes = [math.prod(domains[other] for other in bag.neighbours) for bag in bags]
        if len(bags) == len(domains) and max(sizes, default=0) <= _LARGEST_TABLE and sum(sizes) < least:
            best = bags
            least = sum(sizes)
    return best


def _solve(
    network: Network, bags: Sequence[Bag], forbidden: int, report: Callable[[float], None]
) -> tuple[int, list[int]]:
    """The least cost and an assignment that has it. The axes of every table follow the elimination order."""
    domains = network.domains
    place = {bag.variable: index for index, bag in enumerate(bags)}
    buckets: list[list[tuple[list[int], Array]]] = [[] for _ in bags]
    for function in network.functions:
        scope = sorted(function.scope, key=place.__getitem__)
        table = function.table(domains).transpose([function.scope.index(variable) for variable in scope])
        buckets[place[scope[0]]].append((scope, np.minimum(table, forbidden)))
    total = network.constant
    choices = []
    sizes = np.array([math.prod(domains[other] for other in bag.neighbours) for bag in bags], float)
    done = (np.cumsum(sizes) - sizes) / max(1, sizes.sum())
    told = 0.0
    for (variable, neighbours), bucket, fraction in zip(bags, buckets, done.tolist(), strict=True):
        if fraction > told + _PROGRESS_STEP:
            report(told := fraction)
        scope = sorted(neighbours, key=place.__getitem__)
        shape = [domains[other] for other in scope]
        tables = [
            table.reshape([domains[variable], *(domains[other] if other in own else 1 for other in scope)])
            for own, table in sorted(bucket, key=lambda entry: entry[1].size)
        ]
        bucket.clear()
        least = np.full(shape, np.iinfo(np.int64).max)
        choice = np.zeros(shape, np.min_scalar_type(domains[variable]))
        for value in range(domains[variable]):
            costs = sum((table[value] for table in tables), np.int64(0))
            np.copyto(choice, value, where=costs < least)
            np.minimum(least, costs, out=least)
        choices.append((variable, scope, choice))
        if scope:
            buckets[place[scope[0]]].append((scope, least))
        else:
            total += int(least)
    assignment = [0] * len(domains)
    for variable, scope, choice in reversed(choices):
        assignment[variable] = int(choice[tuple(assignment[other] for other in scope)])
    return total, assignment


def _run(task: Task, channel: Channel) -> None:
    if task.formula.worst_cost >= 1 << 62 and not task.network:
        return
    network, encode = network_of(task)
    forbidden = min(network.limit, task.formula.worst_cost + 1)
    if forbidden * (len(network.functions) + 1) >= 1 << 63 or not (bags := _narrow_order(network, task.seed)):
        return
    cost, assignment = _solve(network, bags, forbidden, channel.report_progress)
    if cost < forbidden:
        channel.report_solution(encode(assignment))
    channel.report_bound(min(cost, forbidden))


def _handles(features: Features) -> bool:
    return features.is_network or (
        features.literals <= MOST_LITERALS and features.mean_clause_size <= _WIDEST and not features.rows
    )


ENGINE = Engine("buckets", "bucket elimination, for narrow weighted CSPs and MaxSAT", _run, _handles, copies="none")
