"""Large-neighbourhood search: free a region of the incumbent, solve it exactly, and move on.

A region's optimum replaces what was there even at equal cost, which carries the search across plateaus. Regions grow
while they are solved quickly, and shrink when they are not.
"""

import time
from typing import NamedTuple

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.cores.regions import Regions
from portfolio.engines.local.first_solution import find_first_solution
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Ints, Longs, Rows, flags, ints
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled
from portfolio.preprocess.reductions.reduce import reduce

_FIRST_SIZE, _LEAST_SIZE = 400, 20
_QUICK_SECONDS, _MOST_SECONDS = 0.3, 0.8  # for one region; both grow after each sweep that gains nothing
_REPORT_INTERVAL = 0.2


class Growth(NamedTuple):
    clauses: Rows
    occurrences: Rows
    values: Flags
    region: Ints
    inside: Flags  # all false between calls
    random: Longs


def _run(task: Task, channel: Channel) -> None:
    formula, count = task.formula, task.formula.num_variables
    if channel.best().solution is None:
        find_first_solution(formula, channel, task.seed)
    growth = Growth(
        formula.clauses, formula.occurrences, flags(count), ints(count), flags(count), random_state(task.seed)
    )
    generator = np.random.default_rng(task.seed)
    cost, size, patience = formula.worst_cost + 1, float(_FIRST_SIZE), 1.0
    while not channel.best().is_closed:
        cost_before, next_report = cost, 0.0
        unvisited = flags(count, True)
        for centre in filter(unvisited.__getitem__, generator.permutation(count).tolist()):
            if (best := channel.best()).is_closed:
                return
            if best.solution is not None and best.upper < cost:
                growth.values[:], cost = best.solution, best.upper
            grown = _grow_region(growth, centre, min(count, int(size)))
            unvisited[growth.region[: grown // 2 + 1]] = False  # the outer half is still hemmed in
            began = time.monotonic()
            region = np.sort(growth.region[:grown])
            saving, is_optimal = _reoptimise(formula, growth.values, region, _MOST_SECONDS * patience, centre)
            cost -= saving
            if not is_optimal:
                size = max(_LEAST_SIZE, size * 0.7)
            elif time.monotonic() - began < _QUICK_SECONDS * patience:
                size = min(count, size * 1.15)
            if cost < best.upper and (began >= next_report or grown == count):
                channel.report_solution(growth.values)
                next_report = began + _REPORT_INTERVAL
            if is_optimal and grown == count:
                channel.report_bound(cost)
        channel.report_solution(growth.values)
        patience *= 1.3 if cost == cost_before else 1


def _reoptimise(formula: Formula, values: Flags, region: Array, seconds: float, seed: int) -> tuple[int, bool]:
    """Improve `values` within the region. Returns the saving, and whether no greater one is possible."""
    clauses = formula.clauses.take(np.unique(formula.occurrences.take(region).items))
    variables, is_positive = np.abs(clauses.items) - 1, clauses.items > 0
    numbers = np.minimum(np.searchsorted(region, variables), len(region) - 1).astype(np.int32)
    is_free = region[numbers] == variables
    is_open = clauses.count_per_row(~is_free & (values[variables] == is_positive)) == 0
    local = Rows(clauses.offsets, np.where(is_positive, numbers + 1, -numbers - 1)).keep_items(is_free)
    piece = Formula(local.keep_rows(is_open), formula.costs[region])

    reduction = reduce(piece)
    kernel = reduction.formula
    outcome = MemoryChannel(kernel, None if kernel.num_clauses else flags(kernel.num_variables))
    if kernel.num_clauses:
        Regions(seed, Deadline(time.monotonic() + seconds)).solve(kernel, outcome)
    before = piece.cost_of(values[region])
    if outcome.solution is not None and outcome.upper <= before:
        values[region] = reduction.lift(outcome.solution)
    after = piece.cost_of(values[region])
    return before - after, outcome.lower >= after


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


ENGINE = Engine("lns", "large-neighbourhood search with exact regions", _run, _handles)
