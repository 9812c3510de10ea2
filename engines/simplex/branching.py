"""The choice of a column to branch on: reliability branching (Achterberg, Koch and Martin, 2005)."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.simplex.dual import CUT_OFF
from portfolio.engines.simplex.inverse import ABSENT, Shelves
from portfolio.engines.simplex.node import TRAIL_LENGTH, Node, fix, list_free, propagate, solve, undo
from portfolio.engines.simplex.program import keep_priced_within, rebalance, refresh, restore
from portfolio.preprocess.native.arrays import Floats, FloatTable, Ints, Longs, ints
from portfolio.preprocess.native.bits import random_below, random_state

HAS_FIXED = -2  # in place of a column: a trial has refuted one of its values
_WHOLE = 1e-6
_LEAST_DISTANCE = 1e-3  # that a value must move for its gain to tell anything
_LEAST_GAIN = 1e-6  # of the slack, in a score
_RELIABLE = 2  # gains on each side, after which a column gets no more trials
_TRIAL_PIVOTS = 25
_TRIAL_REACH = 0.3  # of the slack; a trial leaves out the columns whose reduced costs are higher
_LOOKAHEAD = 4  # candidates in a row that are no better, after which the choice is made


class Brancher(NamedTuple):
    gains: FloatTable  # of the bound, per unit of a column's fall and of its rise. The last column adds all up
    counts: FloatTable
    candidates: Ints
    values: Floats  # per candidate
    scores: Floats
    random: Longs


def new_brancher(width: int, capacity: int, seed: int) -> Brancher:
    by_column = np.zeros((2, width + 1)), np.zeros((2, width + 1))
    return Brancher(*by_column, ints(capacity), np.zeros(capacity), np.zeros(capacity), random_state(seed))


def list_fractional(node: Node, brancher: Brancher) -> int:
    """List the free columns whose values are not whole, and return how many they are."""
    program = node.program
    count = 0
    for column in program.inverse.variables[: program.inverse.size[0]]:
        if _WHOLE < program.values[column] < 1 - _WHOLE and program.lower[column] < program.upper[column]:
            brancher.candidates[count] = column
            brancher.values[count] = program.values[column]
            count += 1
    return count


def learn(brancher: Brancher, column: int, value: float, side: int, gain: float) -> None:
    """Record what the bound gained when the column went from this value to 0 or 1."""
    distance = abs(side - value)
    if distance > _LEAST_DISTANCE:
        for place in (column, brancher.gains.shape[1] - 1):
            brancher.gains[side, place] += max(0.0, gain) / distance
            brancher.counts[side, place] += 1


def expected_gain(brancher: Brancher, column: int, value: float, side: int) -> float:
    place = column if brancher.counts[side, column] else brancher.gains.shape[1] - 1
    rate = brancher.gains[side, place] / brancher.counts[side, place] if brancher.counts[side, place] else 1.0
    return rate * abs(side - value)


def _worth(gain: float, slack: float) -> float:
    """Return a child's factor in the score of its column."""
    return max(0.0, gain) + _LEAST_GAIN * slack


def _best_candidate(brancher: Brancher, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if brancher.scores[index] > brancher.scores[best] else best
    return best


def choose_to_dive(brancher: Brancher, count: int, noise: int) -> int:
    """Return the column whose value is highest, once each is raised by up to so many per cent at random."""
    for index in range(count):
        brancher.scores[index] = brancher.values[index] * (1 + random_below(brancher.random, 100 * noise) / 1e4)
    return int(brancher.candidates[_best_candidate(brancher, count)])


def choose_to_prove(node: Node, brancher: Brancher, count: int, shelves: Shelves, shelf: int) -> int:
    """Return the column whose two children gain most, or HAS_FIXED. The node's basis is on the shelf."""
    objective = node.program.objective[0]
    slack = node.cutoff[0] - objective
    for index in range(count):
        fall = expected_gain(brancher, brancher.candidates[index], brancher.values[index], 0)
        rise = expected_gain(brancher, brancher.candidates[index], brancher.values[index], 1)
        brancher.scores[index] = _worth(fall, slack) * _worth(rise, slack)
    chosen = brancher.candidates[0]
    top = -1.0
    failures = 0
    for _ in range(count):
        index = _best_candidate(brancher, count)
        column = brancher.candidates[index]
        score = brancher.scores[index]
        brancher.scores[index] = -1
        if min(brancher.counts[0, column], brancher.counts[1, column]) < _RELIABLE:
            score = 1.0
            for side in (1, 0):
                length = node.state[TRAIL_LENGTH]
                is_refuted = _try(node, column, side)
                gain = slack if is_refuted else min(slack, node.program.objective[0] - objective)
                go_back(node, length, shelves, shelf)
                learn(brancher, column, brancher.values[index], side, gain)
                if is_refuted:
                    fix(node, column, side == 0)
                    return HAS_FIXED
                score *= _worth(gain, slack)
        failures += 1
        if score > top:
            chosen = column
            top = score
            failures = 0
        if failures == _LOOKAHEAD:
            break
    return int(chosen)


def _try(node: Node, column: int, side: int) -> bool:
    """Make a few pivots with the column at this value. Return whether that is refuted."""
    reach = _TRIAL_REACH * (node.cutoff[0] - node.program.objective[0])
    fix(node, column, side == 1)
    if side == 1 and not propagate(node):
        return True
    list_free(node)
    keep_priced_within(node.program, reach)
    rebalance(node.program)
    return solve(node, _TRIAL_PIVOTS, True) == CUT_OFF


def go_back(node: Node, length: int, shelves: Shelves, shelf: int) -> None:
    """Return to a node by the length of its trail, and to its basis unless the shelf is ABSENT."""
    undo(node, length)
    list_free(node)
    if shelf != ABSENT:
        restore(node.program, shelves, shelf)
    refresh(node.program, node.scratch.rates)
