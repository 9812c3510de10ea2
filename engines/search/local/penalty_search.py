"""Local search for any linear rows, which trades their weighted shortfall against the cost.

It flips the best of some improving variables. At a local optimum the broken rows gain weight, and so does the cost,
as in NuPBO (Chu, Cai, Luo, Lei and Peng, 2023).
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import Pool, discard, insert, new_pool
from portfolio.engines.search.local.row_walk import (
    BEST_COST,
    COST,
    STEP,
    Walk,
    effect_of_flip,
    flip,
    gain_of,
    keep_if_best,
    mended,
    move_to,
    new_walk,
    random_broken_row,
)
from portfolio.engines.search.local.weighting import LEAST_GROWTH, REWEIGHTED_PER_FLIP, UNIT, Pressure
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Longs, longs
from portfolio.preprocess.native.bits import random_below
from portfolio.preprocess.native.linker import compiled

_WANTED, _IN_FORCE, _PRESSED_AT = range(3)
_SAMPLE = 50
_LEAST_GAIN = 1e-6  # a smaller one may be a rounding error


class Style(NamedTuple):
    pressure: Pressure
    tabu: int  # a flipped variable rests for up to so many steps


_STYLES = Style(Pressure(5, 1000, 1), 4), Style(Pressure(1, 100, 0), 0), Style(Pressure(1, 1000, 0), 12)


class Scores(NamedTuple):
    prices: Floats  # the costs, as multiples of their mean
    gains: Floats  # per variable, what a flip would gain; kept up to date
    improving: Pool
    pressure: Longs  # the weight of the cost: as it should be, as it is in the gains, and the step when that last rose


class PenaltySearch:
    def __init__(self, formula: Formula, seed: int) -> None:
        self._constant = formula.constant
        self._style = _STYLES[0]
        costs = formula.costs
        prices = costs / (costs[costs > 0].mean() if costs.any() else 1)
        self._walk = new_walk(formula, seed)
        self._scores = Scores(prices, np.zeros(len(costs)), new_pool(len(costs)), longs(3))

    def restart(self, values: Flags, style: int) -> None:
        """Go on from any assignment, with fresh weights."""
        self._style = _STYLES[style % len(_STYLES)]
        self._walk.weights[:] = self._walk.rows.scales
        self._scores.pressure[[_WANTED, _IN_FORCE]] = 0
        _move_to(self._walk, self._scores, values)

    def advance(self, steps: int) -> None:
        _search(self._walk, self._scores, self._style, steps)

    @property
    def best_cost(self) -> int:
        return self._constant + int(self._walk.counters[BEST_COST])

    @property
    def best(self) -> Flags:
        return self._walk.record.values.copy()


@compiled()
def _move_to(walk: Walk, scores: Scores, values: Flags) -> int:
    move_to(walk, values)
    _rescore(walk, scores)
    return 0


def _rescore(walk: Walk, scores: Scores) -> None:
    for variable in range(len(walk.values)):
        price = scores.prices[variable] * scores.pressure[_IN_FORCE]
        _set_gain(scores, variable, gain_of(walk, variable) + (price if walk.values[variable] else -price))


def _set_gain(scores: Scores, variable: int, gain: float) -> None:
    before = scores.gains[variable]
    scores.gains[variable] = gain
    if before <= _LEAST_GAIN < gain:
        insert(scores.improving, variable)
    elif gain <= _LEAST_GAIN < before:
        discard(scores.improving, variable)


@compiled()
def _search(walk: Walk, scores: Scores, style: Style, steps: int) -> int:
    for _ in range(steps):
        keep_if_best(walk)
        rested = walk.counters[STEP] - style.tabu // 4 - random_below(walk.random, style.tabu + 1)
        variable = _best_of_pool(walk, scores, scores.improving, rested)
        if variable < 0:
            _raise_broken(walk, scores, style.pressure.hard_step)
            _press(walk, scores, style.pressure)
            if walk.broken.size[0]:
                variable = _best_of_row(walk, scores, random_broken_row(walk), rested)
            else:
                variable = _best_of_pool(walk, scores, walk.paid, rested)
        if variable >= 0:
            _rescore_for_flip(walk, scores, variable)
            flip(walk, variable)
        walk.counters[STEP] += 1
    return 0


def _better(walk: Walk, scores: Scores, variable: int, rival: int) -> int:
    if rival < 0 or scores.gains[variable] > scores.gains[rival] + _LEAST_GAIN:
        return variable
    if scores.gains[variable] < scores.gains[rival] - _LEAST_GAIN:
        return rival
    return variable if walk.flipped_at[variable] < walk.flipped_at[rival] else rival


def _best_of_pool(walk: Walk, scores: Scores, pool: Pool, rested: int) -> int:
    """Return the best of a sample of the variables that were last flipped before that step; or -1."""
    size = pool.size[0]
    best = -1
    for index in range(min(size, _SAMPLE)):
        variable = pool.members[index if size <= _SAMPLE else random_below(walk.random, size)]
        if walk.flipped_at[variable] < rested:
            best = _better(walk, scores, variable, best)
    return best


def _best_of_row(walk: Walk, scores: Scores, row: int, rested: int) -> int:
    offsets, variables = walk.rows.variables
    best = -1
    for position in range(offsets[row], offsets[row + 1]):
        variable = variables[position]
        if effect_of_flip(walk, position) > 0 and walk.flipped_at[variable] < rested:
            best = _better(walk, scores, variable, best)
    return best


def _raise_broken(walk: Walk, scores: Scores, hard_step: int) -> None:
    offsets, variables = walk.rows.variables
    for row in walk.broken.members[: walk.broken.size[0]]:
        step = hard_step * walk.rows.scales[row]
        walk.weights[row] += step
        for position in range(offsets[row], offsets[row + 1]):
            gain = step * mended(walk.slacks[row], effect_of_flip(walk, position))
            _set_gain(scores, variables[position], scores.gains[variables[position]] + gain)


def _press(walk: Walk, scores: Scores, rule: Pressure) -> None:
    counters = walk.counters
    pressure = scores.pressure
    if counters[COST] < counters[BEST_COST] or (rule.waits and walk.broken.size[0]):
        return
    pressure[_WANTED] += 1
    is_due = (counters[STEP] - pressure[_PRESSED_AT]) * REWEIGHTED_PER_FLIP > len(walk.values)
    if not is_due or pressure[_WANTED] < LEAST_GROWTH * pressure[_IN_FORCE]:
        return
    pressure[_PRESSED_AT] = counters[STEP]
    if pressure[_WANTED] > rule.ceiling:
        pressure[_WANTED] = pressure[_IN_FORCE] = pressure[_WANTED] // 2
        for row in range(len(walk.weights)):
            walk.weights[row] = (walk.weights[row] + walk.rows.scales[row] / UNIT) / 2
        _rescore(walk, scores)
        return
    rise = pressure[_WANTED] - pressure[_IN_FORCE]
    pressure[_IN_FORCE] = pressure[_WANTED]
    for variable in range(len(walk.values)):
        change = rise * scores.prices[variable]
        _set_gain(scores, variable, scores.gains[variable] + (change if walk.values[variable] else -change))


def _rescore_for_flip(walk: Walk, scores: Scores, variable: int) -> None:
    """Change the gains to what they will be once the variable is flipped."""
    sign = -1 if walk.values[variable] else 1
    gain = scores.gains[variable]
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        after = walk.slacks[row] + sign * walk.rows.column_effects[position]
        if min(walk.slacks[row], after) < walk.rows.largest[row]:
            _rescore_row(walk, scores, row, after)
    _set_gain(scores, variable, -gain)


def _rescore_row(walk: Walk, scores: Scores, row: int, new_slack: int) -> None:
    offsets, variables = walk.rows.variables
    slack = walk.slacks[row]
    for position in range(offsets[row], offsets[row + 1]):
        effect = effect_of_flip(walk, position)
        change = mended(new_slack, effect) - mended(slack, effect)
        if change:
            _set_gain(scores, variables[position], scores.gains[variables[position]] + walk.weights[row] * change)
