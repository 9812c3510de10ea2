"""The `lns` engine, large-neighbourhood search (Shaw, 1998): free a region of the incumbent, and solve it again.

A region's optimum replaces what was there even at equal cost, which carries the search across plateaus. Regions grow
while they are solved quickly, and shrink when they are not. Several methods take turns, by what they have gained.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from portfolio.engines.local.recombination import by_cores, by_recombination, merged
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.lns import RegionSolver, solve_region
from portfolio.engines.search.local.first_solution import find_first_solution
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.engines.search.time_shares import Bandit
from portfolio.engines.search.tree_dp.programme import by_joins
from portfolio.engines.search.tree_dp.tables import MAX_TOTAL_COST
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_FIRST_SIZE = 400
_LEAST_SIZE = 20
# These four grow after each sweep that gains nothing.
_QUICK_SECONDS = 0.3  # a region that is solved sooner may be larger
_MOST_SECONDS = 0.8  # for OLL on one region
_STATES = 100_000  # for `tree-dp` on one region
_STEPS_PER_ELEMENT = 20  # for each local search
_POPULATIONS = (1, 1000), (2, 6000), (6, 50_000)  # how many local searches are recombined, on a region of what size
_SHRINKING = 0.7  # of a region's size, after one that was not solved
_GROWTH = 1.25  # after one that was solved quickly
_PATIENCE_GROWTH = 1.3  # after a sweep that gains nothing
_REPORT_INTERVAL = 0.2
_WAIT_PER_ELEMENT = 1e-4
_LEAST_SHARE = 0.1  # of a method, beside the best one's 1


class Growth(NamedTuple):
    clauses: Rows
    occurrences: Rows
    values: Flags
    region: Ints
    inside: Flags  # all false between calls
    random: Longs


@dataclass(eq=False)
class Method:
    """A way to solve regions, with the size that suits it."""

    solver: Callable[[int, float], RegionSolver]  # from a seed and the patience
    is_exact: bool = True
    size: float = _FIRST_SIZE
    delay: float = 0.0  # seconds that it waits for its first turn, as if it had had one

    def resize(self, is_optimal: bool, is_quick: bool) -> None:
        if self.is_exact and not is_optimal:
            self.size = max(_LEAST_SIZE, self.size * _SHRINKING)
        elif self.is_exact and is_quick:
            self.size *= _GROWTH


def _can_swap(formula: Formula) -> bool:
    return formula.is_cover and formula.worst_cost <= MAX_TOTAL_COST


def _descend(cover: Formula, channel: Channel, seed: int) -> None:
    """Take the easy gains by local search, in case no other engine has."""
    if (start := channel.best().solution) is not None:
        search = SwapSearch(cover, start, STYLES[0], seed)
        before = math.inf
        while search.best_cost < before and not channel.best().is_closed:
            before = search.best_cost
            search.advance(cover.num_variables)
            channel.report_solution(search.best)


def _methods(formula: Formula) -> list[Method]:
    methods = [Method(lambda seed, patience: partial(by_cores, seed=seed, seconds=_MOST_SECONDS * patience))]
    if _can_swap(formula):
        methods.append(Method(lambda seed, patience: partial(by_joins, seed=seed, states=int(_STATES * patience))))
        for parents, size in _POPULATIONS:
            wait = parents * min(size, formula.num_variables) * _WAIT_PER_ELEMENT
            methods.append(Method(partial(_recombiner, parents), is_exact=False, size=size, delay=wait))
    return methods


def _recombiner(parents: int, seed: int, patience: float) -> RegionSolver:
    return partial(by_recombination, seed=seed, parents=parents, effort=_STEPS_PER_ELEMENT * patience)


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    count = task.formula.num_variables
    if channel.best().solution is None:
        find_first_solution(formula, channel, task.seed)
    if _can_swap(formula):
        _descend(formula, channel, task.seed)
    values = flags(count)
    generator = np.random.default_rng(task.seed)
    methods = _methods(formula)
    growth = Growth(formula.clauses, formula.occurrences, values, ints(count), flags(count), random_state(task.seed))
    bandit = Bandit(methods, _LEAST_SHARE)
    for method in methods:
        bandit.charge(method, method.delay)
    cost = shared_cost = formula.worst_cost + 1
    patience = 1.0
    next_report = 0.0
    while not channel.best().is_closed:
        cost_before = cost
        unvisited = flags(count, True)
        for centre in filter(unvisited.__getitem__, generator.permutation(count).tolist()):
            if (best := channel.best()).is_closed:
                return
            if best.solution is not None and best.upper < shared_cost:
                values[:] = merged(formula, [best.solution, values]) if cost < shared_cost else best.solution
                if shared_cost - best.upper > bandit.recent_gains:  # those came too easily
                    bandit.forget_gains()
                cost = formula.cost_of(values)
                shared_cost = best.upper
            if cost < shared_cost and time.process_time() > next_report:
                channel.report_solution(values)
                shared_cost = cost
                next_report = time.process_time() + _REPORT_INTERVAL
            method = bandit.next()
            began = time.process_time()
            grown = _grow_region(growth, centre, min(count, int(method.size)))
            unvisited[growth.region[: grown // 2 + 1]] = False  # the outer half is still hemmed in
            solver = method.solver(int(generator.integers(1 << 30)), patience)
            saving, is_optimal = solve_region(formula, values, np.sort(growth.region[:grown]), solver)
            cost = cost - saving
            seconds = time.process_time() - began
            bandit.record(method, saving, seconds)
            method.resize(is_optimal, seconds < _QUICK_SECONDS * patience and grown < count)
            if is_optimal and grown == count:
                channel.report_solution(values)
                channel.report_bound(cost)
        if cost == cost_before:
            patience *= _PATIENCE_GROWTH


@compiled()
def _grow_region(growth: Growth, centre: int, size: int) -> int:
    """Spread from the centre, mostly through the clauses that few true literals hold up. Returns the size."""
    growth.region[0] = centre
    growth.inside[centre] = True
    head = 0
    length = 1
    offsets, clauses = growth.occurrences
    most_true = 1 + random_below(growth.random, 3)
    while length < size:
        if head == length:  # stuck: spread again with less restraint, or jump to another component
            head = 0
            most_true = most_true * 4
            if most_true > 200:
                while growth.inside[centre]:
                    centre = (centre + 1) % len(growth.inside)
                growth.region[length] = centre
                growth.inside[centre] = True
                head = length
                length = length + 1
                most_true = 200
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
            growth.region[length] = variable
            growth.inside[variable] = True
            length += 1
    return length


def _handles(features: Features) -> bool:
    return not features.rows


ENGINE = Engine("lns", "large-neighbourhood search by exact engines and recombination", _run, _handles)
