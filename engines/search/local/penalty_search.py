"""Local search for any linear rows, which trades their weighted shortfall against the cost.

It flips the best of some improving variables. At a local optimum the broken rows gain weight, and so does the cost,
as in NuPBO (Chu, Cai, Luo, Lei and Peng, 2023). Floats only guide: slacks and costs are exact.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.engines.search.local.signed_rows import SignedRows, signed_rows
from portfolio.engines.search.local.weighting import LEAST_GROWTH, REWEIGHTED_PER_FLIP, UNIT, Pressure
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Longs, flags, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_STEP, _COST, _BEST_COST, _PRESSURE, _PRESSURE_IN_FORCE, _PRESSED_AT = range(6)
_NO_SOLUTION = (1 << 63) - 1
_SAMPLE = 50
_LEAST_GAIN = 1e-6  # a smaller one may be a rounding error


class Style(NamedTuple):
    pressure: Pressure
    tabu: int  # a flipped variable rests for up to so many steps


_STYLES = Style(Pressure(5, 1000, 1), 4), Style(Pressure(1, 100, 0), 0), Style(Pressure(1, 1000, 0), 12)


class Walk(NamedTuple):
    rows: SignedRows
    costs: Longs
    prices: Floats  # the costs, as multiples of their mean
    values: Flags
    slacks: Longs  # per row, negative if it is broken
    weights: Floats
    scores: Floats  # per variable, what a flip would gain
    flipped_at: Longs
    improving: Pool
    broken: Pool
    paid: Pool  # the true variables that cost something
    record: Record
    counters: Longs
    random: Longs


class PenaltySearch:
    def __init__(self, formula: Formula, seed: int) -> None:
        self._constant = formula.constant
        self._style = _STYLES[0]
        count = formula.num_variables
        costs = formula.costs
        rows = signed_rows(formula)
        prices = costs / (costs[costs > 0].mean() if costs.any() else 1)
        moving = flags(count), rows.slacks.copy(), rows.scales.copy(), np.zeros(count), longs(count, -_SAMPLE)
        pools = new_pool(count), new_pool(len(rows.slacks)), new_pool(count)
        self._walk = Walk(rows, costs, prices, *moving, *pools, new_record(flags(count)), longs(6), random_state(seed))
        self._walk.counters[_BEST_COST] = _NO_SOLUTION

    def restart(self, values: Flags, style: int) -> None:
        """Go on from any assignment, with fresh weights."""
        self._style = _STYLES[style % len(_STYLES)]
        _move_to(self._walk, values)

    def advance(self, steps: int) -> None:
        _search(self._walk, self._style, steps)

    @property
    def best_cost(self) -> int:
        return self._constant + int(self._walk.counters[_BEST_COST])

    @property
    def best(self) -> Flags:
        return self._walk.record.values.copy()


@compiled()
def _move_to(walk: Walk, values: Flags) -> int:
    walk.counters[_PRESSURE] = walk.counters[_PRESSURE_IN_FORCE] = 0
    for row in range(len(walk.slacks)):
        walk.weights[row] = walk.rows.scales[row]
        if walk.slacks[row] < 0:
            insert(walk.broken, row)
    for variable in range(len(values)):
        if walk.values[variable] != values[variable]:
            _flip(walk, variable, False)
    _rescore(walk)
    return 0


def _rescore(walk: Walk) -> None:
    for variable in range(len(walk.values)):
        _set_score(walk, variable, _score(walk, variable))


def _score(walk: Walk, variable: int) -> float:
    sign = -1 if walk.values[variable] else 1
    gain = -sign * walk.prices[variable] * walk.counters[_PRESSURE_IN_FORCE]
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        gain += walk.weights[row] * _mended(walk.slacks[row], sign * walk.rows.column_effects[position])
    return gain


def _mended(slack: int, effect: int) -> int:
    return min(0, slack + effect) - min(0, slack)


def _set_score(walk: Walk, variable: int, score: float) -> None:
    before = walk.scores[variable]
    walk.scores[variable] = score
    if before <= _LEAST_GAIN < score:
        insert(walk.improving, variable)
    elif score <= _LEAST_GAIN < before:
        discard(walk.improving, variable)


@compiled()
def _search(walk: Walk, style: Style, steps: int) -> int:
    counters = walk.counters
    for _ in range(steps):
        if walk.broken.size[0] == 0 and counters[_COST] < counters[_BEST_COST]:
            save(walk.record, walk.values)
            counters[_BEST_COST] = counters[_COST]
        rested = counters[_STEP] - style.tabu // 4 - random_below(walk.random, style.tabu + 1)
        variable = _best_of_pool(walk, walk.improving, rested)
        if variable < 0:
            _raise_broken(walk, style.pressure.hard_step)
            _press(walk, style.pressure)
            if walk.broken.size[0]:
                row = walk.broken.members[random_below(walk.random, walk.broken.size[0])]
                variable = _best_of_row(walk, row, rested)
            else:
                variable = _best_of_pool(walk, walk.paid, rested)
        if variable >= 0:
            _flip(walk, variable, True)
        counters[_STEP] += 1
    return 0


def _better(walk: Walk, variable: int, rival: int) -> int:
    if rival < 0 or walk.scores[variable] > walk.scores[rival] + _LEAST_GAIN:
        return variable
    if walk.scores[variable] < walk.scores[rival] - _LEAST_GAIN:
        return rival
    return variable if walk.flipped_at[variable] < walk.flipped_at[rival] else rival


def _best_of_pool(walk: Walk, pool: Pool, rested: int) -> int:
    """Of a sample of those that were last flipped before that step; or -1."""
    size = pool.size[0]
    best = -1
    for index in range(min(size, _SAMPLE)):
        variable = pool.members[index if size <= _SAMPLE else random_below(walk.random, size)]
        if walk.flipped_at[variable] < rested:
            best = _better(walk, variable, best)
    return best


def _best_of_row(walk: Walk, row: int, rested: int) -> int:
    offsets, variables = walk.rows.variables
    best = -1
    for position in range(offsets[row], offsets[row + 1]):
        variable = variables[position]
        if _effect(walk, position) > 0 and walk.flipped_at[variable] < rested:
            best = _better(walk, variable, best)
    return best


def _effect(walk: Walk, position: int) -> int:
    """What flipping the variable of this entry would add to its row."""
    effect = walk.rows.effects[position]
    return -effect if walk.values[walk.rows.variables.items[position]] else effect


def _raise_broken(walk: Walk, hard_step: int) -> None:
    offsets, variables = walk.rows.variables
    for row in walk.broken.members[: walk.broken.size[0]]:
        step = hard_step * walk.rows.scales[row]
        walk.weights[row] += step
        for position in range(offsets[row], offsets[row + 1]):
            gain = step * _mended(walk.slacks[row], _effect(walk, position))
            _set_score(walk, variables[position], walk.scores[variables[position]] + gain)


def _press(walk: Walk, pressure: Pressure) -> None:
    counters = walk.counters
    if counters[_COST] < counters[_BEST_COST] or (pressure.waits and walk.broken.size[0]):
        return
    counters[_PRESSURE] += 1
    is_due = (counters[_STEP] - counters[_PRESSED_AT]) * REWEIGHTED_PER_FLIP > len(walk.values)
    if not is_due or counters[_PRESSURE] < LEAST_GROWTH * counters[_PRESSURE_IN_FORCE]:
        return
    counters[_PRESSED_AT] = counters[_STEP]
    if counters[_PRESSURE] > pressure.ceiling:
        counters[_PRESSURE] = counters[_PRESSURE_IN_FORCE] = counters[_PRESSURE] // 2
        for row in range(len(walk.weights)):
            walk.weights[row] = (walk.weights[row] + walk.rows.scales[row] / UNIT) / 2
        _rescore(walk)
        return
    rise = counters[_PRESSURE] - counters[_PRESSURE_IN_FORCE]
    counters[_PRESSURE_IN_FORCE] = counters[_PRESSURE]
    for variable in range(len(walk.values)):
        change = rise * walk.prices[variable]
        _set_score(walk, variable, walk.scores[variable] + (change if walk.values[variable] else -change))


def _flip(walk: Walk, variable: int, keeps_scores: bool) -> None:
    sign = -1 if walk.values[variable] else 1
    score = walk.scores[variable]
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        before = walk.slacks[row]
        walk.slacks[row] = after = before + sign * walk.rows.column_effects[position]
        if after < 0:
            insert(walk.broken, row)
        elif before < 0:
            discard(walk.broken, row)
        if keeps_scores and min(before, after) < walk.rows.largest[row]:
            _update_scores(walk, row, before, after)
    walk.values[variable] = sign > 0
    _set_score(walk, variable, -score)
    walk.flipped_at[variable] = walk.counters[_STEP]
    walk.counters[_COST] += sign * walk.costs[variable]
    if sign > 0 and walk.costs[variable]:
        insert(walk.paid, variable)
    else:
        discard(walk.paid, variable)
    insert(walk.record.changed, variable)


def _update_scores(walk: Walk, row: int, before: int, after: int) -> None:
    offsets, variables = walk.rows.variables
    for position in range(offsets[row], offsets[row + 1]):
        effect = _effect(walk, position)
        change = _mended(after, effect) - _mended(before, effect)
        if change:
            _set_score(walk, variables[position], walk.scores[variables[position]] + walk.weights[row] * change)
