"""Any solution, where the hard clauses are hard: a random walk and a SAT solver take turns.

The walk is probSAT (Balint and Schöning, 2012), which finds what no SAT solver does in large random formulas.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.local.pacing import Pace
from portfolio.engines.search.local.pool import Pool, discard, insert, new_pool
from portfolio.engines.search.sat import model_of, new_cadical, solve_within
from portfolio.engines.search.time_shares import TimeShares
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled
from portfolio.preprocess.reductions.maxpre import simplify

_WALK_SHARE = 3  # times the solver's time, since other engines have such solvers too
_CONFLICTS = 2000
_MOST_BREAKS = 63
_DICE = 1 << 30


class Walk(NamedTuple):
    variables: Rows  # per clause
    occurrences: Rows  # per coded literal
    odds: Floats  # of a flip that breaks so many clauses
    values: Flags
    true_counts: Ints
    true_variables: Ints  # per clause, the XOR of those that satisfy it
    breaks: Ints  # per variable, the clauses that it alone satisfies
    broken: Pool
    random: Longs


def new_walk(formula: Formula, seed: int) -> Walk:
    """The odds are those that its authors found best for each size of clause."""
    count = formula.num_variables
    clauses = formula.num_clauses
    breaks = np.arange(_MOST_BREAKS + 1.0)
    size = formula.num_literals / max(1, clauses)
    odds = (0.9 + breaks) ** -2.06 if size <= 3.3 else np.interp(size, [4, 5, 6, 7], [2.85, 3.7, 5.1, 5.4]) ** -breaks
    values = np.random.default_rng(seed).random(count) < 0.5
    occurrences = formula.coded_clauses.transposed(2 * count)
    state = ints(clauses), ints(clauses), ints(count), new_pool(clauses), random_state(seed)
    _start(walk := Walk(formula.sets, occurrences, odds, values, *state))
    return walk


def find_first_solution(formula: Formula, channel: Channel, seed: int) -> None:
    """Until the race has a solution, or knows that there is none."""
    reduction = simplify(replace(formula, costs=longs(formula.num_variables)), ("units", "variable-elimination"))
    if (plain := reduction.formula).has_empty_clause:
        channel.report_bound(formula.worst_cost + 1)
        return
    walk = new_walk(plain, seed)
    pace = Pace(plain)
    shares = TimeShares(["solver", "walk"])
    with new_cadical(plain.clauses.to_lists(), phase=0) as solver:
        while (best := channel.best()).solution is None and not best.is_closed:
            began = time.process_time()
            if shares.next() == "walk":
                if _wander(walk, pace.steps()):
                    channel.report_solution(reduction.lift(walk.values))
                shares.charge("walk", time.process_time() - began, _WALK_SHARE)
            elif (outcome := solve_within(solver, [], _CONFLICTS)) is None:
                shares.charge("solver", time.process_time() - began)
            elif outcome:
                channel.report_solution(reduction.lift(model_of(solver, plain.num_variables)))
            else:
                channel.report_bound(formula.worst_cost + 1)


@compiled()
def _start(walk: Walk) -> int:
    for clause in range(len(walk.true_counts)):
        insert(walk.broken, clause)
    for variable in range(len(walk.values)):
        _make_true(walk, 2 * variable + (0 if walk.values[variable] else 1))
    return 0


@compiled()
def _wander(walk: Walk, flips: int) -> int:
    """Returns whether the values are a solution."""
    offsets, variables = walk.variables
    for _ in range(flips):
        if walk.broken.size[0] == 0:
            break
        clause = walk.broken.members[random_below(walk.random, walk.broken.size[0])]
        total = 0.0
        for position in range(offsets[clause], offsets[clause + 1]):
            total += walk.odds[min(_MOST_BREAKS, walk.breaks[variables[position]])]
        left = total * random_below(walk.random, _DICE) / _DICE
        position = offsets[clause] - 1
        while left >= 0 and position + 1 < offsets[clause + 1]:
            position += 1
            left -= walk.odds[min(_MOST_BREAKS, walk.breaks[variables[position]])]
        variable = variables[position]
        was_true = 2 * variable + (0 if walk.values[variable] else 1)
        walk.values[variable] = not walk.values[variable]
        _make_true(walk, was_true ^ 1)
        _make_false(walk, was_true)
    return walk.broken.size[0] == 0


def _make_true(walk: Walk, literal: int) -> None:
    for position in range(walk.occurrences.offsets[literal], walk.occurrences.offsets[literal + 1]):
        clause = walk.occurrences.items[position]
        walk.true_counts[clause] += 1
        if walk.true_counts[clause] == 1:
            discard(walk.broken, clause)
            walk.breaks[literal >> 1] += 1
        elif walk.true_counts[clause] == 2:
            walk.breaks[walk.true_variables[clause]] -= 1
        walk.true_variables[clause] ^= literal >> 1


def _make_false(walk: Walk, literal: int) -> None:
    for position in range(walk.occurrences.offsets[literal], walk.occurrences.offsets[literal + 1]):
        clause = walk.occurrences.items[position]
        walk.true_counts[clause] -= 1
        walk.true_variables[clause] ^= literal >> 1
        if walk.true_counts[clause] == 0:
            insert(walk.broken, clause)
            walk.breaks[literal >> 1] -= 1
        elif walk.true_counts[clause] == 1:
            walk.breaks[walk.true_variables[clause]] += 1
