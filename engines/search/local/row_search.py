"""The row-weighting search of `swap`, for any linear rows and signs.

It holds an assignment cheaper than the best solution. A step flips the best variable of a random broken row, sheds the
costs that are missed least, and raises the weight of every broken row. Gains are summed afresh, over a sample.
"""

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.pacing import Pace
from portfolio.engines.search.local.row_walk import (
    BEST_COST,
    COST,
    STEP,
    Walk,
    effect_of_flip,
    flip,
    gain_of,
    keep_if_best,
    move_to,
    new_walk,
    random_broken_row,
)
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats
from portfolio.preprocess.native.bits import random_below
from portfolio.preprocess.native.linker import compiled

_SAMPLE = 40
_FIRST_WEIGHT = 20
_TABU = 3


class RowSearch:
    def __init__(self, formula: Formula, seed: int) -> None:
        self._formula = formula
        costs = formula.costs
        self._prices = np.maximum(costs, costs[costs > 0].min(initial=1 << 62) / 2)  # the costs, but never 0
        self._walk = new_walk(formula, seed, _FIRST_WEIGHT)
        _move_to(self._walk, self._walk.values.copy())

    def improve(self, channel: Channel, deadline: Deadline, start: Flags | None = None) -> None:
        """Walk from the start, which need not be a solution, and from each better one that the channel gets."""
        walk = self._walk
        constant = self._formula.constant
        pace = Pace(self._formula)
        if start is not None:
            _move_to(walk, start)
            walk.counters[BEST_COST] = channel.best().upper - constant
        while not (best := channel.best()).is_closed and not deadline.passed():
            if best.solution is not None and best.upper < constant + int(walk.counters[BEST_COST]):
                _move_to(walk, best.solution)
            _search(walk, self._prices, pace.steps())
            if constant + int(walk.counters[BEST_COST]) < best.upper:
                channel.report_solution(walk.record.values)


@compiled()
def _move_to(walk: Walk, values: Flags) -> int:
    move_to(walk, values)
    return 0


@compiled()
def _search(walk: Walk, prices: Floats, steps: int) -> int:
    counters = walk.counters
    for _ in range(steps):
        if walk.broken.size[0]:
            flip(walk, _best_of_row(walk, prices, random_broken_row(walk)))
        while True:
            keep_if_best(walk)
            if counters[COST] < counters[BEST_COST] or walk.paid.size[0] == 0:
                break
            flip(walk, _least_missed(walk, prices))
        for _ in range(min(walk.broken.size[0], _SAMPLE)):
            row = random_broken_row(walk)
            walk.weights[row] += walk.rows.scales[row]
        counters[STEP] += 1
    return 0


def _merit(walk: Walk, prices: Floats, variable: int) -> float:
    """Return a flip's gain per cost. A variable just flipped comes last, and among equals the oldest first."""
    age = walk.counters[STEP] - walk.flipped_at[variable]
    if age <= random_below(walk.random, _TABU):
        return -1e300
    return (gain_of(walk, variable) - 0.01 / age) / prices[variable]


def _best_of_row(walk: Walk, prices: Floats, row: int) -> int:
    offsets, variables = walk.rows.variables
    size = offsets[row + 1] - offsets[row]
    first = random_below(walk.random, size)
    best = -1
    best_merit = -np.inf
    seen = 0
    for index in range(size):
        position = offsets[row] + (first + index) % size
        variable = variables[position]
        if effect_of_flip(walk, position) > 0:
            merit = _merit(walk, prices, variable)
            seen = seen + 1
            if merit > best_merit:
                best = variable
                best_merit = merit
            if seen == 4 * _SAMPLE:
                break
    return best


def _least_missed(walk: Walk, prices: Floats) -> int:
    size = walk.paid.size[0]
    best = -1
    best_merit = -np.inf
    for index in range(min(size, _SAMPLE)):
        variable = walk.paid.members[index if size <= _SAMPLE else random_below(walk.random, size)]
        merit = _merit(walk, prices, variable)
        if merit > best_merit:
            best = variable
            best_merit = merit
    return best
