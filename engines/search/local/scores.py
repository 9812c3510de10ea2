"""An assignment under weighted clauses, with what each flip would gain. A flip updates only its own clauses."""

from typing import NamedTuple

from portfolio.engines.search.local.pool import Pool, Record, discard, insert
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows
from portfolio.preprocess.native.bits import random_below

NUM_COUNTERS = 7
STEP, COST, BEST_COST, WAS_FEASIBLE, PRESSURE, PRESSURE_IN_FORCE, PRESSED_AT = range(NUM_COUNTERS)
_MILLION = 1_000_000


class Clauses(NamedTuple):
    """The hard clauses, then the soft ones. Literals are coded: `2v` is variable `v`, `2v + 1` its negation."""

    variables: Rows
    occurrences: Rows  # per literal
    num_hard: int
    costs: Longs  # 0 for a hard clause
    relative_costs: Floats  # as multiples of the mean
    ceilings: Longs  # of the soft clauses' weights


class Walk(NamedTuple):
    values: Flags
    true_counts: Ints  # per clause
    true_variables: Ints  # per clause, the XOR of those that satisfy it
    weights: Longs
    scores: Longs  # per variable, the weight that a flip would satisfy less what it would falsify
    flipped_at: Longs
    improving: Pool  # the variables with a positive score
    broken_hard: Pool
    broken_soft: Pool
    raisable: Pool  # the falsified soft clauses below their ceiling
    record: Record
    counters: Longs
    random: Longs


def chance(walk: Walk, millionths: int) -> bool:
    return random_below(walk.random, _MILLION) < millionths


def set_weight(clauses: Clauses, walk: Walk, clause: int, weight: int) -> None:
    change = weight - walk.weights[clause]
    walk.weights[clause] = weight
    if walk.true_counts[clause] == 0:
        add_to_scores(clauses, walk, clause, change)
    elif walk.true_counts[clause] == 1:
        add_to_score(walk, walk.true_variables[clause], -change)


def add_to_score(walk: Walk, variable: int, amount: int) -> None:
    before = walk.scores[variable]
    walk.scores[variable] = before + amount
    if before <= 0 < before + amount:
        insert(walk.improving, variable)
    elif before + amount <= 0 < before:
        discard(walk.improving, variable)


def add_to_scores(clauses: Clauses, walk: Walk, clause: int, amount: int) -> None:
    for position in range(clauses.variables.offsets[clause], clauses.variables.offsets[clause + 1]):
        add_to_score(walk, clauses.variables.items[position], amount)


def falsify(clauses: Clauses, walk: Walk, clause: int) -> None:
    add_to_scores(clauses, walk, clause, walk.weights[clause])
    if clause < clauses.num_hard:
        insert(walk.broken_hard, clause)
    else:
        insert(walk.broken_soft, clause)
        walk.counters[COST] += clauses.costs[clause]
        if walk.weights[clause] < clauses.ceilings[clause]:
            insert(walk.raisable, clause)


def _satisfy(clauses: Clauses, walk: Walk, clause: int) -> None:
    add_to_scores(clauses, walk, clause, -walk.weights[clause])
    if clause < clauses.num_hard:
        discard(walk.broken_hard, clause)
    else:
        discard(walk.broken_soft, clause)
        discard(walk.raisable, clause)
        walk.counters[COST] -= clauses.costs[clause]


def make_true(clauses: Clauses, walk: Walk, literal: int) -> None:
    variable = literal >> 1
    for position in range(clauses.occurrences.offsets[literal], clauses.occurrences.offsets[literal + 1]):
        clause = clauses.occurrences.items[position]
        walk.true_counts[clause] += 1
        if walk.true_counts[clause] == 1:
            _satisfy(clauses, walk, clause)
            add_to_score(walk, variable, -walk.weights[clause])
        elif walk.true_counts[clause] == 2:
            add_to_score(walk, walk.true_variables[clause], walk.weights[clause])
        walk.true_variables[clause] ^= variable


def _make_false(clauses: Clauses, walk: Walk, literal: int) -> None:
    variable = literal >> 1
    for position in range(clauses.occurrences.offsets[literal], clauses.occurrences.offsets[literal + 1]):
        clause = clauses.occurrences.items[position]
        walk.true_counts[clause] -= 1
        walk.true_variables[clause] ^= variable
        if walk.true_counts[clause] == 0:
            falsify(clauses, walk, clause)
            add_to_score(walk, variable, walk.weights[clause])
        elif walk.true_counts[clause] == 1:
            add_to_score(walk, walk.true_variables[clause], -walk.weights[clause])


def flip(clauses: Clauses, walk: Walk, variable: int) -> None:
    was_true = 2 * variable + (0 if walk.values[variable] else 1)
    walk.values[variable] = not walk.values[variable]
    make_true(clauses, walk, was_true ^ 1)
    _make_false(clauses, walk, was_true)
    walk.counters[STEP] += 1
    walk.flipped_at[variable] = walk.counters[STEP]
    insert(walk.record.changed, variable)
