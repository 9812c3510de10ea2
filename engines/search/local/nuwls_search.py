"""NuWLS (Chu, Cai and Luo, AAAI 2023): flip improving variables, and at a local optimum reweight clauses.

Its Dist-Weighting treats the two kinds of clause apart. Falsified hard clauses gain weight at every local optimum.
Falsified soft clauses gain only when the assignment is feasible and no better than the best, and only up to a
ceiling that follows their real weight. The parameter values are those of the authors' NuWLS-c.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_MILLION = 1_000_000
_STEP, _COST, _BEST_COST, _WAS_FEASIBLE = range(4)
_NO_SOLUTION = (1 << 63) - 1


class Parameters(NamedTuple):
    """Chances are in millionths."""

    sample: int  # improving variables compared in a step
    random_improving: int  # chance of taking any improving variable instead
    random_walk: int  # chance of taking any variable of the falsified clause
    hard_step: int
    soft_step: int
    hard_smoothing: int  # chance of lowering satisfied clauses instead of raising falsified ones
    soft_smoothing: int
    soft_scale: int  # an average soft clause's tuned weight
    soft_margin: int  # its ceiling is this much more
    start_tuned: int  # whether soft clauses start at their tuned weight instead of 1


# By whether there are hard clauses, and whether the soft ones are weighted.
_PARAMETERS = {
    (True, True): Parameters(50, 36_000, 480_000, 10, 3, 20, 2, 1000, 50, 0),
    (True, False): Parameters(50, 79_000, 87_000, 1, 1, 100, 10, 10, 500, 1),
    (False, True): Parameters(22, 36_000, 480_000, 1, 1, 0, 1000, 1000, 0, 1),
    (False, False): Parameters(94, 7_000, 47_000, 1, 1, 0, 2000, 397, 550, 1),
}


class Clauses(NamedTuple):
    """The hard clauses, then the soft ones. Literals are coded: `2v` is variable `v`, `2v + 1` its negation."""

    variables: Rows
    occurrences: Rows  # per literal
    num_hard: int
    costs: Longs  # 0 for a hard clause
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


class Nuwls:
    """Searches a formula with its soft clauses restored: a costly variable that occurs once is a selector."""

    def __init__(self, formula: Formula, seed: int) -> None:
        self.formula = formula
        count = formula.num_variables
        coded = formula.coded_clauses
        self._selectors, self._relaxed = formula.selectors()
        is_selector = flags(count)
        is_hard = flags(formula.num_clauses, True)
        is_selector[self._selectors] = True
        is_hard[self._relaxed] = False
        units = np.flatnonzero((formula.costs > 0) & ~is_selector).astype(np.int32)
        hard = coded.keep_rows(is_hard)
        relaxed = coded.take(self._relaxed)
        rows = hard.followed_by(relaxed.keep_items(~is_selector[relaxed.items >> 1]))
        rows = rows.followed_by(Rows(np.arange(len(units) + 1), 2 * units + 1))

        soft_costs = formula.costs[np.concatenate([self._selectors, units])]
        self.parameters = _PARAMETERS[hard.num_rows > 0, len(np.unique(soft_costs)) > 1]
        costs = np.concatenate([longs(hard.num_rows), soft_costs])
        mean = soft_costs.mean() if len(soft_costs) else 1
        self._tuned = np.maximum(1, costs / mean * self.parameters.soft_scale).astype(np.int64)
        variables = Rows(rows.offsets, rows.items >> 1)
        ceilings = self._tuned + self.parameters.soft_margin
        self.clauses = Clauses(variables, rows.transposed(2 * count), hard.num_rows, costs, ceilings)
        total = rows.num_rows
        pools = new_pool(count), new_pool(total), new_pool(total), new_pool(total)
        arrays = flags(count), ints(total), ints(total), longs(total), longs(count), longs(count)
        self.walk = Walk(*arrays, *pools, new_record(flags(count)), longs(4), random_state(seed))
        self.walk.counters[_BEST_COST] = _NO_SOLUTION

    def restart(self, values: Flags) -> None:
        """Go on from any assignment, with fresh weights."""
        self.walk.values[:] = values
        self.walk.weights[:] = self._tuned if self.parameters.start_tuned else 1
        _rebuild(self.clauses, self.walk)

    def advance(self, flips: int) -> int:
        """Returns the flips made: fewer than asked for only when every clause is satisfied."""
        return _search(self.clauses, self.walk, self.parameters, flips)

    @property
    def best_cost(self) -> int:
        return self.formula.constant + int(self.walk.counters[_BEST_COST])

    @property
    def best(self) -> Flags:
        values = self.walk.record.values.copy()
        if len(self._selectors):
            values[self._selectors] = False
            values[self._selectors] = ~self.formula.satisfied(values)[self._relaxed]
        return values


@compiled()
def _rebuild(clauses: Clauses, walk: Walk) -> int:
    """Start with every clause falsified, then make each variable's literal true."""
    walk.counters[_COST] = walk.counters[_WAS_FEASIBLE] = 0
    for variable in range(len(walk.values)):
        walk.scores[variable] = 0
        discard(walk.improving, variable)
        insert(walk.record.changed, variable)
    for clause in range(len(walk.weights)):
        walk.true_counts[clause] = walk.true_variables[clause] = 0
        discard(walk.raisable, clause)
        _falsify(clauses, walk, clause)
    for variable in range(len(walk.values)):
        _make_true(clauses, walk, 2 * variable + (0 if walk.values[variable] else 1))
    return 0


@compiled()
def _search(clauses: Clauses, walk: Walk, parameters: Parameters, flips: int) -> int:
    counters = walk.counters
    for made in range(flips):
        if walk.broken_hard.size[0] == 0:
            counters[_WAS_FEASIBLE] = 1
            if counters[_COST] < counters[_BEST_COST]:
                counters[_BEST_COST] = counters[_COST]
                save(walk.record, walk.values)
            if walk.broken_soft.size[0] == 0:
                return made
        if walk.improving.size[0]:
            variable = _pick_improving(walk, parameters)
        else:
            _reweight(clauses, walk, parameters)
            variable = _pick_from_broken(clauses, walk, parameters)
        _flip(clauses, walk, variable)
    return flips


def _chance(walk: Walk, millionths: int) -> bool:
    return random_below(walk.random, _MILLION) < millionths


def _better(walk: Walk, variable: int, rival: int) -> int:
    if walk.scores[variable] != walk.scores[rival]:
        return variable if walk.scores[variable] > walk.scores[rival] else rival
    return variable if walk.flipped_at[variable] < walk.flipped_at[rival] else rival


def _pick_improving(walk: Walk, parameters: Parameters) -> int:
    members = walk.improving.members
    size = walk.improving.size[0]
    best = members[random_below(walk.random, size)]
    if size > 1 and not _chance(walk, parameters.random_improving):
        for index in range(min(size, parameters.sample)):
            place = index if size <= parameters.sample else random_below(walk.random, size)
            best = _better(walk, members[place], best)
    return best


def _pick_from_broken(clauses: Clauses, walk: Walk, parameters: Parameters) -> int:
    if walk.broken_hard.size[0]:
        clause = walk.broken_hard.members[random_below(walk.random, walk.broken_hard.size[0])]
    else:
        clause = walk.broken_soft.members[random_below(walk.random, walk.broken_soft.size[0])]
    start, end = clauses.variables.offsets[clause], clauses.variables.offsets[clause + 1]
    best = clauses.variables.items[start + random_below(walk.random, end - start)]
    if not _chance(walk, parameters.random_walk):
        for position in range(start, end):
            best = _better(walk, clauses.variables.items[position], best)
    return best


def _reweight(clauses: Clauses, walk: Walk, parameters: Parameters) -> None:
    if walk.counters[_WAS_FEASIBLE] and _chance(walk, parameters.hard_smoothing):
        _smooth(walk, 0, clauses.num_hard, parameters.hard_step)
    else:
        for index in range(walk.broken_hard.size[0]):
            _raise_weight(clauses, walk, walk.broken_hard.members[index], parameters.hard_step)
    if walk.counters[_COST] < walk.counters[_BEST_COST]:
        return
    if _chance(walk, parameters.soft_smoothing):
        _smooth(walk, clauses.num_hard, len(walk.weights), parameters.soft_step)
    elif walk.broken_hard.size[0] == 0:
        for index in range(walk.raisable.size[0] - 1, -1, -1):
            clause = walk.raisable.members[index]
            _raise_weight(clauses, walk, clause, parameters.soft_step)
            if walk.weights[clause] >= clauses.ceilings[clause]:
                discard(walk.raisable, clause)


def _raise_weight(clauses: Clauses, walk: Walk, clause: int, step: int) -> None:
    walk.weights[clause] += step
    _add_to_scores(clauses, walk, clause, step)


def _smooth(walk: Walk, start: int, end: int, step: int) -> None:
    for clause in range(start, end):
        if walk.true_counts[clause] and walk.weights[clause] > step:
            walk.weights[clause] -= step
            if walk.true_counts[clause] == 1:
                _add_to_score(walk, walk.true_variables[clause], step)


def _add_to_score(walk: Walk, variable: int, amount: int) -> None:
    before = walk.scores[variable]
    walk.scores[variable] = before + amount
    if before <= 0 < before + amount:
        insert(walk.improving, variable)
    elif before + amount <= 0 < before:
        discard(walk.improving, variable)


def _add_to_scores(clauses: Clauses, walk: Walk, clause: int, amount: int) -> None:
    for position in range(clauses.variables.offsets[clause], clauses.variables.offsets[clause + 1]):
        _add_to_score(walk, clauses.variables.items[position], amount)


def _falsify(clauses: Clauses, walk: Walk, clause: int) -> None:
    _add_to_scores(clauses, walk, clause, walk.weights[clause])
    if clause < clauses.num_hard:
        insert(walk.broken_hard, clause)
    else:
        insert(walk.broken_soft, clause)
        walk.counters[_COST] += clauses.costs[clause]
        if walk.weights[clause] < clauses.ceilings[clause]:
            insert(walk.raisable, clause)


def _satisfy(clauses: Clauses, walk: Walk, clause: int) -> None:
    _add_to_scores(clauses, walk, clause, -walk.weights[clause])
    if clause < clauses.num_hard:
        discard(walk.broken_hard, clause)
    else:
        discard(walk.broken_soft, clause)
        discard(walk.raisable, clause)
        walk.counters[_COST] -= clauses.costs[clause]


def _make_true(clauses: Clauses, walk: Walk, literal: int) -> None:
    variable = literal >> 1
    for position in range(clauses.occurrences.offsets[literal], clauses.occurrences.offsets[literal + 1]):
        clause = clauses.occurrences.items[position]
        walk.true_counts[clause] += 1
        if walk.true_counts[clause] == 1:
            _satisfy(clauses, walk, clause)
            _add_to_score(walk, variable, -walk.weights[clause])
        elif walk.true_counts[clause] == 2:
            _add_to_score(walk, walk.true_variables[clause], walk.weights[clause])
        walk.true_variables[clause] ^= variable


def _make_false(clauses: Clauses, walk: Walk, literal: int) -> None:
    variable = literal >> 1
    for position in range(clauses.occurrences.offsets[literal], clauses.occurrences.offsets[literal + 1]):
        clause = clauses.occurrences.items[position]
        walk.true_counts[clause] -= 1
        walk.true_variables[clause] ^= variable
        if walk.true_counts[clause] == 0:
            _falsify(clauses, walk, clause)
            _add_to_score(walk, variable, walk.weights[clause])
        elif walk.true_counts[clause] == 1:
            _add_to_score(walk, walk.true_variables[clause], -walk.weights[clause])


def _flip(clauses: Clauses, walk: Walk, variable: int) -> None:
    was_true = 2 * variable + (0 if walk.values[variable] else 1)
    walk.values[variable] = not walk.values[variable]
    _make_true(clauses, walk, was_true ^ 1)
    _make_false(clauses, walk, was_true)
    walk.counters[_STEP] += 1
    walk.flipped_at[variable] = walk.counters[_STEP]
    insert(walk.record.changed, variable)
