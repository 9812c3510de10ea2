"""Large-neighbourhood search: free a region of the incumbent, solve it again, and move on.

A region's optimum replaces what was there even at equal cost, which carries the search across plateaus. Regions grow
while they are solved quickly, and shrink when they are not. Several methods take turns, by what they have gained.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from portfolio.engines.joins.programme import by_joins
from portfolio.engines.joins.tables import MAX_TOTAL_COST
from portfolio.engines.local.first_solution import find_first_solution
from portfolio.engines.local.recombination import by_breeding, by_cores, merged
from portfolio.engines.local.swap import STYLES
from portfolio.engines.local.swap_search import SwapSearch
from portfolio.engines.patches import Solver, patch
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_FIRST_SIZE, _LEAST_SIZE = 400, 20
_QUICK_SECONDS, _MOST_SECONDS = 0.3, 0.8  # for one region; both grow after each sweep that gains nothing
_STATES, _STEPS_PER_ELEMENT = 100_000, 20  # for `tree-dp`, and for each local search; they grow likewise
_BROODS = (1, 1000), (2, 6000), (6, 50_000)  # how many local searches are recombined, on a region of what size
_REPORT_INTERVAL = 0.2
_WAIT_PER_ELEMENT = 1e-4
_LEAST_SHARE, _MEMORY_SECONDS = 0.1, 2.5  # of a method, beside the best one's 1


class Growth(NamedTuple):
    clauses: Rows
    occurrences: Rows
    values: Flags
    region: Ints
    inside: Flags  # all false between calls
    random: Longs


@dataclass
class Method:
    """A way to solve regions, with the size that suits it, and what it has gained of late."""

    solver: Callable[[int, float], Solver]  # from a seed and the patience
    is_exact: bool = True
    size: float = _FIRST_SIZE
    gains: float = 0.0
    seconds: float = 0.0  # of late, as the gains
    used: float = 0.0  # seconds, each divided by its share at the time

    @property
    def pace(self) -> float:
        return self.gains / (self.seconds + _QUICK_SECONDS)

    def resize(self, is_optimal: bool, is_quick: bool) -> None:
        if self.is_exact:
            self.size = max(_LEAST_SIZE, self.size * (0.7 if not is_optimal else 1.25 if is_quick else 1))


def _can_swap(formula: Formula) -> bool:
    return formula.is_cover and formula.worst_cost <= MAX_TOTAL_COST


def _descend(cover: Formula, channel: Channel, seed: int) -> None:
    """Take the easy gains by local search, in case no other engine has."""
    if (start := channel.best().solution) is not None:
        search, before = SwapSearch(cover, start, STYLES[0], seed), math.inf
        while search.best_cost < before and not channel.best().is_closed:
            before = search.best_cost
            search.advance(cover.num_variables)
            channel.report_solution(search.best)


def _methods(formula: Formula) -> list[Method]:
    methods = [Method(lambda seed, patience: partial(by_cores, seed=seed, seconds=_MOST_SECONDS * patience))]
    if _can_swap(formula):
        methods.append(Method(lambda seed, patience: partial(by_joins, seed=seed, states=int(_STATES * patience))))
        for parents, size in _BROODS:  # a long one waits as if it had had a turn
            wait = parents * min(size, formula.num_variables) * _WAIT_PER_ELEMENT
            methods.append(Method(partial(_breeder, parents), is_exact=False, size=size, used=wait))
    return methods


def _breeder(parents: int, seed: int, patience: float) -> Solver:
    return partial(by_breeding, seed=seed, parents=parents, effort=_STEPS_PER_ELEMENT * patience)


def _charge(methods: list[Method], method: Method, saving: int, seconds: float) -> None:
    fading = math.exp(-seconds / _MEMORY_SECONDS)
    for each in methods:
        each.gains, each.seconds = each.gains * fading, each.seconds * fading
    method.gains, method.seconds = method.gains + saving, method.seconds + seconds
    method.used += seconds / (_LEAST_SHARE + (method.pace / (max(each.pace for each in methods) or 1)) ** 2)


def _run(task: Task, channel: Channel) -> None:
    formula, count = task.formula, task.formula.num_variables
    if channel.best().solution is None:
        find_first_solution(formula, channel, task.seed)
    if _can_swap(formula):
        _descend(formula, channel, task.seed)
    values, generator, methods = flags(count), np.random.default_rng(task.seed), _methods(formula)
    growth = Growth(formula.clauses, formula.occurrences, values, ints(count), flags(count), random_state(task.seed))
    cost = shared_cost = formula.worst_cost + 1
    patience, next_report = 1.0, 0.0
    while not channel.best().is_closed:
        cost_before, unvisited = cost, flags(count, True)
        for centre in filter(unvisited.__getitem__, generator.permutation(count).tolist()):
            if (best := channel.best()).is_closed:
                return
            if best.solution is not None and best.upper < shared_cost:
                values[:] = merged(formula, [best.solution, values]) if cost < shared_cost else best.solution
                if shared_cost - best.upper > sum(method.gains for method in methods):  # those came too easily
                    methods = [replace(method, gains=0) for method in methods]
                cost, shared_cost = formula.cost_of(values), best.upper
            if cost < shared_cost and time.process_time() > next_report:
                channel.report_solution(values)
                shared_cost, next_report = cost, time.process_time() + _REPORT_INTERVAL
            method, began = min(methods, key=lambda method: method.used), time.process_time()
            grown = _grow_region(growth, centre, min(count, int(method.size)))
            unvisited[growth.region[: grown // 2 + 1]] = False  # the outer half is still hemmed in
            solver = method.solver(int(generator.integers(1 << 30)), patience)
            saving, is_optimal = patch(formula, values, np.sort(growth.region[:grown]), solver)
            cost, seconds = cost - saving, time.process_time() - began
            _charge(methods, method, saving, seconds)
            method.resize(is_optimal, seconds < _QUICK_SECONDS * patience and grown < count)
            if is_optimal and grown == count:
                channel.report_solution(values)
                channel.report_bound(cost)
        patience *= 1.3 if cost == cost_before else 1


@compiled()
def _grow_region(growth: Growth, centre: int, size: int) -> int:
    """Spread from the centre, mostly through the clauses that few true literals hold up. Returns the size."""
    growth.region[0], growth.inside[centre] = centre, True
    head, length = 0, 1
    offsets, clauses = growth.occurrences
    most_true = 1 + random_below(growth.random, 3)
    while length < size:
        if head == length:  # stuck: spread again with less restraint, or jump to another component
            head, most_true = 0, most_true * 4
            if most_true > 200:
                while growth.inside[centre]:
                    centre = (centre + 1) % len(growth.inside)
                growth.region[length], growth.inside[centre] = centre, True
                head, length, most_true = length, length + 1, 200
        variable = growth.region[head]
        head += 1
        for position in range(offsets[variable], offsets[variable + 1]):
            if _count_true(growth, clauses[position]) <= most_true:
                length = _enter_clause(growth, clauses[position], length, size)
    for index in range(length):
        growth.inside[growth.region[index]] = False
    return length


def _count_true(growth: Growth, clause: int) -> int:
    count = 0
    for position in range(growth.clauses.offsets[clause], growth.clauses.offsets[clause + 1]):
        literal = growth.clauses.items[position]
        count += growth.values[abs(literal) - 1] == (literal > 0)
    return count


def _enter_clause(growth: Growth, clause: int, length: int, size: int) -> int:
    for position in range(growth.clauses.offsets[clause], growth.clauses.offsets[clause + 1]):
        variable = abs(growth.clauses.items[position]) - 1
        if length < size and not growth.inside[variable]:
            growth.region[length], growth.inside[variable] = variable, True
            length += 1
    return length


def _handles(features: Features) -> bool:
    return not features.rows


ENGINE = Engine("lns", "large-neighbourhood search by exact engines and recombination", _run, _handles, refines=True)
