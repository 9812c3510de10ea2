"""The dual simplex method, with steepest edges (Forrest and Goldfarb, 1992) and a ratio test that flips bounds.

It works in floats, and proves nothing: it only proposes the multipliers that `exact.py` sums.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.simplex.inverse import ABSENT, exchange
from portfolio.engines.simplex.program import (
    DUAL_TOLERANCE,
    PIVOTS,
    WORK,
    Program,
    loosen_if_slack,
    multiply_column,
    price_columns,
    rebalance,
    refresh,
    rest,
    slack_of,
    tighten,
)
from portfolio.preprocess.native.arrays import Floats, Ints, ints

SOLVED, CUT_OFF, UNFINISHED = range(3)
_PRIMAL_TOLERANCE = 1e-7
_LEAST_PIVOT = 1e-7
_PIVOTS_PER_REFRESH = 100
_ENDLESS = 1e30


class Scratch(NamedTuple):
    rates: Floats  # per priced variable, how fast its reduced cost changes along the dual step
    candidates: Ints  # the indices of those whose reduced costs move towards 0
    row_norms: Floats
    slope: Floats  # one entry: of the bound, beyond the last candidate


def new_scratch(program: Program) -> Scratch:
    count = len(program.values)
    return Scratch(np.zeros(count), ints(count), np.zeros(len(program.residuals)), np.zeros(1))


def optimise(program: Program, scratch: Scratch, cutoff: float, most_pivots: int) -> int:
    """Pivot until the solution is feasible, or its cost passes the cutoff. After CUT_OFF only the multipliers hold."""
    for _ in range(most_pivots):
        if program.objective[0] > cutoff:
            return CUT_OFF
        leaving = _most_violated(program, scratch.row_norms)
        if leaving == ABSENT:
            return SOLVED
        if not _pivot(program, scratch, leaving, cutoff):
            return CUT_OFF
        program.counts[PIVOTS] += 1
        if program.counts[PIVOTS] % _PIVOTS_PER_REFRESH == 0:
            refresh(program, scratch.rates)
    return CUT_OFF if program.objective[0] > cutoff else UNFINISHED


def _violation(program: Program, variable: int, value: float) -> float:
    return max(program.lower[variable] - value, value - program.upper[variable])


def _most_violated(program: Program, row_norms: Floats) -> int:
    """Return the basic variable that is furthest from its bounds, for the length of its edge.

    The edge of a loose row is guessed as if the rows of the inverse were at right angles.
    """
    inverse = program.inverse
    offsets, rows = program.columns
    for row in range(len(row_norms)):
        row_norms[row] = 1
    chosen = ABSENT
    top = 0.0
    for place in range(inverse.size[0]):
        variable = inverse.variables[place]
        norm = inverse.norms[place]
        violation = _violation(program, variable, program.values[variable])
        if violation > _PRIMAL_TOLERANCE and violation * violation > top * norm:
            chosen = variable
            top = violation * violation / norm
        if inverse.size[0] < len(row_norms):
            for entry in range(np.uint64(offsets[variable]), np.uint64(offsets[variable + 1])):
                row_norms[np.uint32(rows[entry])] += program.entries[entry] * program.entries[entry] * norm
    for row in range(len(row_norms)):
        violation = _violation(program, slack_of(program, row), -program.residuals[row])
        is_better = violation > _PRIMAL_TOLERANCE and violation * violation > top * row_norms[row]
        if is_better and inverse.slots[row] == ABSENT:
            chosen = slack_of(program, row)
            top = violation * violation / row_norms[row]
    return chosen


def _pivot(program: Program, scratch: Scratch, leaving: int, cutoff: float) -> bool:
    """Take the variable out of the basis. Return false if the step passes the cutoff, and changes only multipliers."""
    inverse = program.inverse
    place = inverse.places[leaving]
    if place == ABSENT:
        place = tighten(program, leaving - slack_of(program, 0))
    is_up = program.values[leaving] > program.upper[leaving]
    sign = 1.0 if is_up else -1.0
    slope = _violation(program, leaving, program.values[leaving])
    count = price_columns(program, inverse.matrix[place], scratch.rates)
    gap = cutoff - program.objective[0]
    index = _ratio_test(program, scratch, count, sign, slope)
    if index == ABSENT:  # the bound rises without end
        _take_step(program, scratch.rates, count, sign * (2 * gap + 1) / scratch.slope[0])
        return False
    entering = program.priced[index]
    step = max(0.0, sign * program.reduced[entering] / scratch.rates[index])
    _take_step(program, scratch.rates, count, sign * step)
    program.reduced[entering] = 0
    program.directions[entering] = 0
    multiply_column(program, entering)
    program.counts[WORK] += exchange(inverse, place, entering) // 4
    rest(program, leaving, is_up)
    loosen_if_slack(program, entering)
    rebalance(program)
    return True


def _take_step(program: Program, rates: Floats, count: int, step: float) -> None:
    for index in range(count):
        program.reduced[np.uint32(program.priced[index])] -= step * rates[index]


def _ratio_test(program: Program, scratch: Scratch, count: int, sign: float, slope: float) -> int:
    """Return the index of the variable that enters, if any. Those that the step passes go to their other bounds.

    Among near ties it takes the largest pivot (Harris, 1973).
    """
    rates = scratch.rates
    candidates = scratch.candidates
    found = _list_candidates(program, scratch, count, sign, slope)
    while found:
        limit = _ENDLESS
        for index in candidates[:found]:
            limit = min(limit, (_room(program, program.priced[index]) + DUAL_TOLERANCE) / abs(rates[index]))
        chosen = ABSENT
        others = 0
        for position in range(found):
            index = candidates[position]
            variable = program.priced[index]
            if _room(program, variable) > limit * abs(rates[index]):
                candidates[position] = candidates[others]
                candidates[others] = index
                others += 1
            else:
                slope -= abs(rates[index]) * (program.upper[variable] - program.lower[variable])
                chosen = index if chosen == ABSENT or abs(rates[index]) > abs(rates[chosen]) else chosen
        if slope <= _PRIMAL_TOLERANCE or chosen == ABSENT:
            return chosen
        for index in candidates[others:found]:
            rest(program, program.priced[index], program.directions[program.priced[index]] > 0)
        program.counts[WORK] += found
        found = others
    scratch.slope[0] = slope
    return ABSENT


def _room(program: Program, variable: int) -> float:
    """Return how far the variable's reduced cost is from changing its sign."""
    return max(0.0, program.reduced[variable] * program.directions[variable])


def _list_candidates(program: Program, scratch: Scratch, count: int, sign: float, slope: float) -> int:
    """List the variables that could enter, but for those beyond one that would end the step alone. Return how many."""
    limit = _ENDLESS
    found = 0
    for index in range(count):
        variable = np.uint32(program.priced[index])
        direction = program.directions[variable]
        rate = sign * direction * scratch.rates[index]
        if min(rate - _LEAST_PIVOT, limit * rate - program.reduced[variable] * direction) >= 0:  # one rare branch
            scratch.candidates[found] = index
            found += 1
            if rate * (program.upper[variable] - program.lower[variable]) >= slope:
                limit = min(limit, (_room(program, program.priced[index]) + DUAL_TOLERANCE) / rate)
    return found
