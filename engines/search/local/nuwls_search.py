"""NuWLS (Chu, Cai and Luo, AAAI 2023): flip improving variables, and at a local optimum reweight clauses."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import discard, insert, new_pool, new_record, save
from portfolio.engines.search.local.scores import (
    BEST_COST,
    COST,
    NUM_COUNTERS,
    PRESSURE,
    PRESSURE_IN_FORCE,
    WAS_FEASIBLE,
    Clauses,
    Walk,
    chance,
    falsify,
    flip,
    make_true,
)
from portfolio.engines.search.local.weighting import (
    DISTS,
    NO_PRESSURE,
    PRESSURES,
    UNIT,
    Dist,
    Pressure,
    distribute,
    press,
)
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Rows, flags, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_NO_SOLUTION = (1 << 63) - 1


class Parameters(NamedTuple):
    """Chances are in millionths. The values are those of the authors' NuWLS-c."""

    sample: int  # improving variables compared in a step
    random_improving: int  # chance of taking any improving variable instead
    random_walk: int  # chance of taking any variable of the falsified clause


# By whether there are hard clauses, and whether the soft ones are weighted.
_PARAMETERS = {
    (True, True): Parameters(50, 36_000, 480_000),
    (True, False): Parameters(50, 79_000, 87_000),
    (False, True): Parameters(22, 36_000, 480_000),
    (False, False): Parameters(94, 7_000, 47_000),
}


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
        kind = hard.num_rows > 0, len(np.unique(soft_costs)) > 1
        self._parameters = _PARAMETERS[kind]
        self._dist = DISTS[kind]
        self._pressure = NO_PRESSURE
        costs = np.concatenate([longs(hard.num_rows), soft_costs])
        mean = soft_costs.mean() if len(soft_costs) else 1
        self._tuned = np.maximum(1, costs / mean * self._dist.soft_scale).astype(np.int64)
        variables = Rows(rows.offsets, rows.items >> 1)
        ceilings = self._tuned + self._dist.soft_margin
        self.clauses = Clauses(variables, rows.transposed(2 * count), hard.num_rows, costs, costs / mean, ceilings)
        total = rows.num_rows
        pools = new_pool(count), new_pool(total), new_pool(total), new_pool(total)
        arrays = flags(count), ints(total), ints(total), longs(total), longs(count), longs(count)
        self.walk = Walk(*arrays, *pools, new_record(flags(count)), longs(NUM_COUNTERS), random_state(seed))
        self.walk.counters[BEST_COST] = _NO_SOLUTION

    def restart(self, values: Flags, style: int) -> None:
        """Go on from any assignment, with fresh weights."""
        self.walk.values[:] = values
        pressures = [*PRESSURES, NO_PRESSURE] if self.clauses.num_hard else [NO_PRESSURE]
        self._pressure = pressures[style % len(pressures)]
        if self._pressure == NO_PRESSURE:
            self.walk.weights[:] = self._tuned if self._dist.start_tuned else 1
        else:
            self.walk.weights[:] = np.where(self.clauses.costs, 1, UNIT)
        _rebuild(self.clauses, self.walk)

    def advance(self, flips: int) -> int:
        """Returns the flips made: fewer than asked for only when every clause is satisfied."""
        return _search(self.clauses, self.walk, self._parameters, self._dist, self._pressure, flips)

    @property
    def best_cost(self) -> int:
        return self.formula.constant + int(self.walk.counters[BEST_COST])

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
    walk.counters[COST] = walk.counters[WAS_FEASIBLE] = 0
    walk.counters[PRESSURE] = walk.counters[PRESSURE_IN_FORCE] = 0
    for variable in range(len(walk.values)):
        walk.scores[variable] = 0
        discard(walk.improving, variable)
        insert(walk.record.changed, variable)
    for clause in range(len(walk.weights)):
        walk.true_counts[clause] = walk.true_variables[clause] = 0
        discard(walk.raisable, clause)
        falsify(clauses, walk, clause)
    for variable in range(len(walk.values)):
        make_true(clauses, walk, 2 * variable + (0 if walk.values[variable] else 1))
    return 0


@compiled()
def _search(clauses: Clauses, walk: Walk, parameters: Parameters, dist: Dist, pressure: Pressure, flips: int) -> int:
    counters = walk.counters
    for made in range(flips):
        if walk.broken_hard.size[0] == 0:
            counters[WAS_FEASIBLE] = 1
            if counters[COST] < counters[BEST_COST]:
                counters[BEST_COST] = counters[COST]
                save(walk.record, walk.values)
            if walk.broken_soft.size[0] == 0:
                return made
        if walk.improving.size[0]:
            variable = _pick_improving(walk, parameters)
        else:
            if pressure.ceiling:
                press(clauses, walk, pressure)
            else:
                distribute(clauses, walk, dist)
            variable = _pick_from_broken(clauses, walk, parameters)
        flip(clauses, walk, variable)
    return flips


def _better(walk: Walk, variable: int, rival: int) -> int:
    if walk.scores[variable] != walk.scores[rival]:
        return variable if walk.scores[variable] > walk.scores[rival] else rival
    return variable if walk.flipped_at[variable] < walk.flipped_at[rival] else rival


def _pick_improving(walk: Walk, parameters: Parameters) -> int:
    members = walk.improving.members
    size = walk.improving.size[0]
    best = members[random_below(walk.random, size)]
    if size > 1 and not chance(walk, parameters.random_improving):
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
    if not chance(walk, parameters.random_walk):
        for position in range(start, end):
            best = _better(walk, clauses.variables.items[position], best)
    return best
