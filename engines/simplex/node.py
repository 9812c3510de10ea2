"""A node of the search: the columns that are fixed in it, what follows from those, and its bound."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.simplex.dual import CUT_OFF, SOLVED, UNFINISHED, Scratch, new_scratch, optimise
from portfolio.engines.simplex.inverse import ABSENT
from portfolio.engines.simplex.model import Model, Sums, exact_slack
from portfolio.engines.simplex.program import FREE_COUNT, WORK, Program, new_program, refresh, rest, slack_of
from portfolio.preprocess.native.arrays import Floats, Ints, Longs, ints, longs
from portfolio.preprocess.native.bits import list_bits, words_for

TRAIL_LENGTH, BUDGET, SLACK = range(3)
_CUTOFF_MARGIN = 1e-6  # of the budget, by which a bound in floats should pass it


class Node(NamedTuple):
    model: Model
    program: Program
    scratch: Scratch
    sums: Sums
    is_free: Longs  # a bit for each column
    trail: Ints  # the fixed columns, in order
    state: Longs  # the trail's length; the budget less the true columns' costs; the last exact slack
    cutoff: Floats  # one entry: the whole budget, in the programme's scale
    dual_scales: Floats  # per row, from the programme's scale to the model's
    duals: Floats  # scratch
    surplus: Longs  # scratch: per row, how far its sum can fall from the most that it can be
    room: Longs  # and rise from the least


def new_node(model: Model, cost_scale: float) -> Node:
    """Return the root, in which every column is free."""
    width = len(model.costs)
    height = len(model.left_sides)
    program = new_program(model, model.largest.astype(float), cost_scale)
    is_free = np.packbits(np.arange(64 * words_for(width)) < width, bitorder="little").view(np.int64)
    sums = Sums(longs(height), longs(width))
    by_row = cost_scale / model.largest, np.zeros(height), longs(height), longs(height)
    return Node(model, program, new_scratch(program), sums, is_free, ints(width), longs(3), np.zeros(1), *by_row)


def cutoff_of(budget: int, cost_scale: float) -> float:
    return (budget / cost_scale) * (1 + _CUTOFF_MARGIN) + _CUTOFF_MARGIN


def count_free(node: Node) -> int:
    """Return the number of free columns, which come first in the programme's `priced`."""
    return int(node.program.counts[FREE_COUNT])


def list_free(node: Node) -> None:
    """Bring the list of free columns up to date with the fixings."""
    count = 0
    for word in range(len(node.is_free)):
        count = list_bits(node.is_free[word], 64 * word, node.program.priced, count)
    node.program.counts[FREE_COUNT] = count


def fix(node: Node, column: int, is_true: bool) -> None:
    program = node.program
    node.is_free[column >> 6] &= ~(1 << (column & 63))
    node.trail[node.state[TRAIL_LENGTH]] = column
    node.state[TRAIL_LENGTH] += 1
    program.lower[column] = program.upper[column] = 1.0 if is_true else 0.0
    if program.inverse.places[column] == ABSENT:
        rest(program, column, is_true)
    if is_true:
        _take_off_sides(node, column, 1)


def undo(node: Node, length: int) -> None:
    """Free the columns beyond this length of the trail."""
    for column in node.trail[length : node.state[TRAIL_LENGTH]]:
        if node.program.lower[column] > 0:
            _take_off_sides(node, column, -1)
        node.is_free[column >> 6] |= 1 << (column & 63)
        node.program.lower[column] = 0
        node.program.upper[column] = 1
    node.state[TRAIL_LENGTH] = length


def _take_off_sides(node: Node, column: int, times: int) -> None:
    model = node.model
    node.state[BUDGET] -= times * model.costs[column]
    for entry in range(model.columns.offsets[column], model.columns.offsets[column + 1]):
        model.left_sides[model.columns.items[entry]] -= times * model.coefficients[entry]
        model.right_sides[model.columns.items[entry]] -= times * model.coefficients[entry]


def propagate(node: Node) -> bool:
    """Fix the columns that a single row forces. Return false if a row or the budget cannot be met."""
    while True:
        list_free(node)
        length = node.state[TRAIL_LENGTH]
        least_leeway = _measure_rows(node)
        if least_leeway < 0 or node.state[BUDGET] < 0:
            return False
        if least_leeway == 0:
            _fix_forced(node)
        if node.state[TRAIL_LENGTH] == length:
            return True


def _measure_rows(node: Node) -> int:
    """Return -1 if a row cannot be met, 0 if one may force a column, and else 1."""
    model = node.model
    surplus = node.surplus
    room = node.room
    offsets, rows = model.columns
    for row in range(len(room)):
        surplus[row] = -model.left_sides[row]
        room[row] = model.right_sides[row]
    work = 0
    for column in node.program.priced[: count_free(node)]:
        for entry in range(np.uint64(offsets[column]), np.uint64(offsets[column + 1])):
            if model.coefficients[entry] > 0:
                surplus[np.uint32(rows[entry])] += model.coefficients[entry]
            else:
                room[np.uint32(rows[entry])] -= model.coefficients[entry]
        work += offsets[column + 1] - offsets[column]
    node.program.counts[WORK] += 2 * work
    leeway = 1
    for row in range(len(room)):
        least = min(surplus[row], room[row])
        is_settled = surplus[row] + room[row] == model.right_sides[row] - model.left_sides[row]  # no column is free
        if least < model.largest[row]:
            leeway = min(leeway, -1 if least < 0 else 1 if is_settled else 0)
    return leeway


def _fix_forced(node: Node) -> None:
    """A column that is forced both ways is fixed one way, and the next look at the rows finds the conflict."""
    model = node.model
    offsets, rows = model.columns
    for column in node.program.priced[: count_free(node)]:
        for entry in range(np.uint64(offsets[column]), np.uint64(offsets[column + 1])):
            row = np.uint32(rows[entry])
            size = abs(model.coefficients[entry])
            if size > min(node.surplus[row], node.room[row]):
                fix(node, column, (size > node.surplus[row]) == (model.coefficients[entry] > 0))
                break


def solve(node: Node, most_pivots: int, is_trial: bool) -> int:
    """Pivot, and return CUT_OFF only if a sum in integers confirms it. Outside a trial, SOLVED comes with that sum."""
    program = node.program
    outcome = optimise(program, node.scratch, node.cutoff[0], most_pivots)
    if outcome == UNFINISHED or (is_trial and outcome == SOLVED):
        return outcome
    list_free(node)
    for row in range(len(node.duals)):
        node.duals[row] = -program.reduced[slack_of(program, row)] * node.dual_scales[row]
    node.state[SLACK] = exact_slack(
        node.model, node.sums, node.program.priced[: count_free(node)], node.duals, node.state[BUDGET]
    )
    if node.state[SLACK] < 0:
        return CUT_OFF
    if outcome == CUT_OFF and not is_trial:
        refresh(program, node.scratch.rates)
    return SOLVED


def fix_by_reduced_costs(node: Node) -> None:
    """Fix the columns that the last exact bound leaves no choice."""
    for column in node.program.priced[: count_free(node)]:
        if abs(node.sums.reduced[column]) > node.state[SLACK]:
            fix(node, column, node.sums.reduced[column] < 0)
    list_free(node)


def is_rounded_solution(node: Node) -> bool:
    """Return whether the programme's values, rounded, meet every row and the budget exactly."""
    model = node.model
    sums = node.surplus
    for row in range(len(sums)):
        sums[row] = 0
    cost = 0
    for column in node.program.priced[: count_free(node)]:
        if node.program.values[column] > 0.5:
            cost += model.costs[column]
            for entry in range(model.columns.offsets[column], model.columns.offsets[column + 1]):
                sums[model.columns.items[entry]] += model.coefficients[entry]
    for row in range(len(sums)):
        if not model.left_sides[row] <= sums[row] <= model.right_sides[row]:
            return False
    return cost <= node.state[BUDGET]
