"""The row-weighting search of `swap`, for any linear rows and signs.

It holds an assignment cheaper than the best solution. A step flips the best variable of a random broken row, sheds the
costs that are missed least, and raises the weight of every broken row. Gains are summed afresh, over a sample.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST, Pace
from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.engines.search.local.signed_rows import SignedRows, signed_rows
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Longs, flags, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_STEP, _COST, _BEST_COST = range(3)
_SAMPLE = 40
_FIRST_WEIGHT = 20
_TABU = 3


class Walk(NamedTuple):
    rows: SignedRows
    costs: Longs
    prices: Floats  # the costs, but never 0
    values: Flags
    slacks: Longs  # per row, negative if it is broken
    weights: Floats
    flipped_at: Longs
    broken: Pool
    paid: Pool  # the true variables that cost something
    record: Record
    counters: Longs
    random: Longs


def _new_walk(formula: Formula, seed: int) -> Walk:
    count = formula.num_variables
    costs = formula.costs
    rows = signed_rows(formula)
    prices = np.maximum(costs, costs[costs > 0].min(initial=1 << 62) / 2)
    moving = flags(count), rows.slacks.copy(), _FIRST_WEIGHT * rows.scales, longs(count, -_TABU)
    pools = new_pool(len(rows.slacks)), new_pool(count)
    counters = np.array([0, 0, MAX_TOTAL_COST + 1])
    return Walk(rows, costs, prices, *moving, *pools, new_record(flags(count)), counters, random_state(seed))


class RowSearch:
    def __init__(self, formula: Formula, seed: int) -> None:
        self._formula = formula
        self._walk = _new_walk(formula, seed)
        _move_to(self._walk, self._walk.values.copy())

    def improve(self, channel: Channel, deadline: Deadline, start: Flags | None = None) -> None:
        """From the start, which need not be a solution; and from each better one that the channel gets."""
        walk = self._walk
        constant = self._formula.constant
        pace = Pace(self._formula)
        if start is not None:
            _move_to(walk, start)
            walk.counters[_BEST_COST] = channel.best().upper - constant
        while not (best := channel.best()).is_closed and not deadline.passed():
            if best.solution is not None and best.upper < constant + int(walk.counters[_BEST_COST]):
                _move_to(walk, best.solution)
            _search(walk, pace.steps())
            if constant + int(walk.counters[_BEST_COST]) < best.upper:
                channel.report_solution(walk.record.values)


@compiled()
def _move_to(walk: Walk, values: Flags) -> int:
    for row in range(len(walk.slacks)):
        if walk.slacks[row] < 0:
            insert(walk.broken, row)
    for variable in range(len(values)):
        if walk.values[variable] != values[variable]:
            _flip(walk, variable)
    return 0


@compiled()
def _search(walk: Walk, steps: int) -> int:
    counters = walk.counters
    for _ in range(steps):
        if walk.broken.size[0]:
            _flip(walk, _best_of_row(walk, walk.broken.members[random_below(walk.random, walk.broken.size[0])]))
        while True:
            if walk.broken.size[0] == 0 and counters[_COST] < counters[_BEST_COST]:
                save(walk.record, walk.values)
                counters[_BEST_COST] = counters[_COST]
            if counters[_COST] < counters[_BEST_COST] or walk.paid.size[0] == 0:
                break
            _flip(walk, _least_missed(walk))
        for _ in range(min(walk.broken.size[0], _SAMPLE)):
            row = walk.broken.members[random_below(walk.random, walk.broken.size[0])]
            walk.weights[row] += walk.rows.scales[row]
        counters[_STEP] += 1
    return 0


def _flip(walk: Walk, variable: int) -> None:
    sign = -1 if walk.values[variable] else 1
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        walk.slacks[row] += sign * walk.rows.column_effects[position]
        if walk.slacks[row] < 0:
            insert(walk.broken, row)
        else:
            discard(walk.broken, row)
    walk.values[variable] = sign > 0
    walk.flipped_at[variable] = walk.counters[_STEP]
    walk.counters[_COST] += sign * walk.costs[variable]
    if sign > 0 and walk.costs[variable]:
        insert(walk.paid, variable)
    else:
        discard(walk.paid, variable)
    insert(walk.record.changed, variable)


def _gain(walk: Walk, variable: int) -> float:
    """How much weighted shortfall a flip would mend."""
    sign = -1 if walk.values[variable] else 1
    gain = 0.0
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        gain += walk.weights[row] * (
            min(0, walk.slacks[row] + sign * walk.rows.column_effects[position]) - min(0, walk.slacks[row])
        )
    return gain


def _merit(walk: Walk, variable: int) -> float:
    """Per cost. One that was flipped a moment ago comes last, and among equals the longest unflipped first."""
    age = walk.counters[_STEP] - walk.flipped_at[variable]
    if age <= random_below(walk.random, _TABU):
        return -1e300
    return (_gain(walk, variable) - 0.01 / age) / walk.prices[variable]


def _best_of_row(walk: Walk, row: int) -> int:
    offsets, variables = walk.rows.variables
    size = offsets[row + 1] - offsets[row]
    first = random_below(walk.random, size)
    best = -1
    best_merit = -np.inf
    seen = 0
    for index in range(size):
        position = offsets[row] + (first + index) % size
        variable = variables[position]
        if walk.values[variable] != (walk.rows.effects[position] > 0):
            merit = _merit(walk, variable)
            seen = seen + 1
            if merit > best_merit:
                best = variable
                best_merit = merit
            if seen == 4 * _SAMPLE:
                break
    return best


def _least_missed(walk: Walk) -> int:
    size = walk.paid.size[0]
    best = -1
    best_merit = -np.inf
    for index in range(min(size, _SAMPLE)):
        variable = walk.paid.members[index if size <= _SAMPLE else random_below(walk.random, size)]
        merit = _merit(walk, variable)
        if merit > best_merit:
            best = variable
            best_merit = merit
    return best
