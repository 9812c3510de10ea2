"""Two ways to reweight clauses at a local optimum. In both, the falsified hard clauses gain weight.

Dist-Weighting is NuWLS's own (Chu, Cai and Luo, 2023), with the values of their NuWLS-c. Falsified soft clauses gain
only when the assignment is feasible and no better than the best, up to a ceiling that follows their cost.

Under pressure all soft clauses gain together, so their weights keep the ratios of their costs. That is the idea of
SPB-MaxSAT (Zheng, Chen, Li and He, 2024): "cheaper than the best" is one more constraint with a weight.
"""

from typing import NamedTuple

from portfolio.engines.search.local.pool import discard
from portfolio.engines.search.local.scores import (
    BEST_COST,
    COST,
    PRESSED_AT,
    PRESSURE,
    PRESSURE_IN_FORCE,
    STEP,
    WAS_FEASIBLE,
    Clauses,
    Walk,
    add_to_scores,
    chance,
    set_weight,
)

UNIT = 64  # of weight under pressure, so that a cheap soft clause can have a fraction
LEAST_GROWTH = 1.02  # of the pressure, before the weights follow
REWEIGHTED_PER_FLIP = 64  # on average, no more soft clauses follow the pressure


class Dist(NamedTuple):
    """Chances are in millionths."""

    hard_step: int
    soft_step: int
    hard_smoothing: int  # chance of lowering satisfied clauses instead of raising falsified ones
    soft_smoothing: int
    soft_scale: int  # an average soft clause's tuned weight
    soft_margin: int  # its ceiling is this much more
    start_tuned: int  # whether soft clauses start at their tuned weight instead of 1


class Pressure(NamedTuple):
    """In units. The pressure is the weight of an average soft clause, and rises by one at a time."""

    hard_step: int
    ceiling: int  # there all weights are halved
    waits: int  # whether it rises only while the assignment is feasible


NO_PRESSURE = Pressure(0, 0, 0)
PRESSURES = Pressure(5, 1000, 1), Pressure(1, 100, 0), Pressure(5, 1000, 0)
# By whether there are hard clauses, and whether the soft ones are weighted.
DISTS = {
    (True, True): Dist(10, 3, 20, 2, 1000, 50, 0),
    (True, False): Dist(1, 1, 100, 10, 10, 500, 1),
    (False, True): Dist(1, 1, 0, 1000, 1000, 0, 1),
    (False, False): Dist(1, 1, 0, 2000, 397, 550, 1),
}


def distribute(clauses: Clauses, walk: Walk, dist: Dist) -> None:
    if walk.counters[WAS_FEASIBLE] and chance(walk, dist.hard_smoothing):
        _smooth(clauses, walk, 0, clauses.num_hard, dist.hard_step)
    else:
        _raise_broken_hard(clauses, walk, dist.hard_step)
    if walk.counters[COST] < walk.counters[BEST_COST]:
        return
    if chance(walk, dist.soft_smoothing):
        _smooth(clauses, walk, clauses.num_hard, len(walk.weights), dist.soft_step)
    elif walk.broken_hard.size[0] == 0:
        for index in range(walk.raisable.size[0] - 1, -1, -1):
            clause = walk.raisable.members[index]
            _raise_weight(clauses, walk, clause, dist.soft_step)
            if walk.weights[clause] >= clauses.ceilings[clause]:
                discard(walk.raisable, clause)


def press(clauses: Clauses, walk: Walk, pressure: Pressure) -> None:
    counters = walk.counters
    _raise_broken_hard(clauses, walk, UNIT * pressure.hard_step)
    if counters[COST] < counters[BEST_COST] or (pressure.waits and walk.broken_hard.size[0]):
        return
    counters[PRESSURE] += UNIT
    is_due = (counters[STEP] - counters[PRESSED_AT]) * REWEIGHTED_PER_FLIP > len(walk.weights) - clauses.num_hard
    if not is_due or counters[PRESSURE] < LEAST_GROWTH * counters[PRESSURE_IN_FORCE]:
        return
    if counters[PRESSURE] > UNIT * pressure.ceiling:
        counters[PRESSURE] //= 2
        for clause in range(clauses.num_hard):
            set_weight(clauses, walk, clause, walk.weights[clause] // 2 + 1)
    counters[PRESSED_AT] = counters[STEP]
    counters[PRESSURE_IN_FORCE] = counters[PRESSURE]
    for clause in range(clauses.num_hard, len(walk.weights)):
        set_weight(clauses, walk, clause, int(counters[PRESSURE] * clauses.relative_costs[clause]) + 1)


def _raise_broken_hard(clauses: Clauses, walk: Walk, step: int) -> None:
    for index in range(walk.broken_hard.size[0]):
        _raise_weight(clauses, walk, walk.broken_hard.members[index], step)


def _raise_weight(clauses: Clauses, walk: Walk, clause: int, step: int) -> None:
    """Of a falsified clause."""
    walk.weights[clause] += step
    add_to_scores(clauses, walk, clause, step)


def _smooth(clauses: Clauses, walk: Walk, start: int, end: int, step: int) -> None:
    for clause in range(start, end):
        if walk.true_counts[clause] and walk.weights[clause] > step:
            set_weight(clauses, walk, clause, walk.weights[clause] - step)
