"""The Lagrangian gain bound: can this budget hit all the unhit sets?

Give the unhit sets any weights. A candidate's gain is the weight that it hits for each unit of its cost. If the budget
times the best gain is less than the total weight, there is no solution; and a candidate that falls short even beside
the best ones is in none. Good weights are the dual of the linear relaxation. They are approached by a few
multiplicative steps from the parent's weights: sets that the best candidates hit get lighter, the others heavier.

Floats only propose weights. They are rounded to 16-bit integers, in which the bound is computed exactly.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Ints, LongTable, Shorts, Singles
from portfolio.preprocess.native.bits import BLOCK, add_rows, at_least, list_bits

TOTAL_WEIGHT = 32_000  # so that no sum overflows, and a dead candidate's gain stays negative
DEAD = -32_768
MAX_BUDGET = 30_000  # so that a cost times a gain fits 32 bits
# Found by a random search that counted steps on four dense PACE instances.
_STEPS = 32  # a node that survives them has dozens of children, each of which takes a few
_LEADER_MARGIN = 0.1  # candidates within this fraction of the best gain are leaders
_RATE = 0.14
_COOLING = 0.025  # the margin and the rate shrink by this much a step
_MOMENTUM = 0.3
_MOMENTUM_DECAY = 0.5
_LEAST_WEIGHT = 0.03  # of the average, so that a set can come back in a child
_HOPELESS_STEP = 13  # at this step, give up
_HOPELESS_RATIO = 1.25  # if the gains still exceed the total by this factor


class Matrix(NamedTuple):
    """The incidence matrix both ways, as bitsets padded to whole blocks, and the elements' costs."""

    sets_of: LongTable
    elements_of: LongTable
    costs: Ints
    per_cost: Singles  # 1 / cost
    is_weighted: int


class Node(NamedTuple):
    budget: int
    unhit: Ints  # a list
    length: int  # of that list
    weights: Singles  # per set; 0 if it is hit
    rounded: Shorts  # the same, as integers
    gains: Shorts  # per element, under `rounded`, rounded up; negative unless it is a candidate


class Scratch(NamedTuple):
    leaders: Ints  # a list of the candidates near the best gain
    pressures: Shorts  # per leader, how near
    loads: Shorts  # per set, the pressures of the leaders that hit it
    momentum: Singles  # per set, the decayed sum of its recent steps


def best_gain(gains: Shorts) -> int:
    best = np.int16(0)
    for element in range(len(gains)):
        best = max(best, gains[element])
    return int(best)


def drop_hopeless(matrix: Matrix, node: Node, total: int, best: int) -> None:
    """Drop the candidates that cost too much, or waste more than the budget can spare."""
    spare = np.int32(node.budget * best - total)
    budget = np.int32(node.budget)
    for element in range(len(node.gains)):
        gain = node.gains[element]
        cost = matrix.costs[element]
        is_hopeless = (gain < 0) | (cost > budget) | (np.int32(cost * (best - gain)) > spare)
        node.gains[element] = DEAD if is_hopeless else gain


def compute_gains(matrix: Matrix, node: Node) -> None:
    for element in range(len(node.gains)):
        node.gains[element] = DEAD if node.gains[element] < 0 else 0
    for block in range(len(node.gains) // BLOCK):
        add_rows(node.gains, block, matrix.elements_of, node.unhit, node.length, node.rounded)
    if matrix.is_weighted:
        for element in range(len(node.gains)):
            weight = node.gains[element]
            ceiling = np.int32(np.float32(weight) * matrix.per_cost[element] + np.float32(1.01))
            node.gains[element] = DEAD if weight < 0 else ceiling


def tighten(matrix: Matrix, node: Node, scratch: Scratch, total: int, best: int) -> int:
    """Improve the node's weights and drop its hopeless candidates. Returns the total weight, or -1 if it is refuted.

    `total` and `best` are the total weight and the best gain as they stand.
    """
    for row in range(len(scratch.momentum)):
        scratch.momentum[row] = 0
    for step in range(_STEPS):
        temperature = 1 / (1 + _COOLING * step)
        drop_hopeless(matrix, node, total, best)
        _press(matrix, node, scratch, best, int(best * (1 - _LEADER_MARGIN * temperature)))
        total = _reweigh(node, scratch, np.float32(_RATE * temperature))
        compute_gains(matrix, node)
        best = best_gain(node.gains)
        if node.budget * best < total:
            return -1
        if step >= _HOPELESS_STEP and node.budget * best > total * _HOPELESS_RATIO:
            break
    return total


def _press(matrix: Matrix, node: Node, scratch: Scratch, best: int, threshold: int) -> None:
    """Load each set with the leaders that hit it, the more the nearer they are to the best gain."""
    count = 0
    for word in range(len(node.gains) // 64):
        count = list_bits(at_least(node.gains, word, threshold), 64 * word, scratch.leaders, count)
    scale = np.float32(TOTAL_WEIGHT / (max(1, count) * (best - threshold + 1)))
    for element in range(len(node.gains)):
        nearness = np.float32(node.gains[element]) - np.float32(threshold - 1)
        scratch.pressures[element] = np.int32(nearness * scale * matrix.per_cost[element])
    for row in range(len(scratch.loads)):
        scratch.loads[row] = 0
    for block in range(len(scratch.loads) // BLOCK):
        add_rows(scratch.loads, block, matrix.sets_of, scratch.leaders, count, scratch.pressures)


def _reweigh(node: Node, scratch: Scratch, rate: np.float32) -> int:
    """Move weight from the sets loaded above the average to those below it. Returns the new integer total."""
    weights = node.weights
    loads = scratch.loads
    momentum = scratch.momentum
    weight_sum = load_sum = np.float32(1e-9)
    for row in range(len(weights)):
        weight_sum += weights[row]
        load_sum += weights[row] * np.float32(loads[row])
    # Dividing in double precision keeps the compiler from moving the division into the loop.
    slope = np.float32(rate * np.float64(weight_sum) / load_sum)
    weight_sum = np.float32(1e-9)
    for row in range(len(weights)):
        push = rate - slope * np.float32(loads[row])
        weights[row] *= max(np.float32(1) + push + np.float32(_MOMENTUM) * momentum[row], np.float32(0.5))
        momentum[row] = np.float32(_MOMENTUM_DECAY) * momentum[row] + push
        weight_sum += weights[row]
    scale = np.float32(TOTAL_WEIGHT / np.float64(weight_sum))
    least = np.float32(_LEAST_WEIGHT * TOTAL_WEIGHT / node.length)
    total = np.int32(0)
    for row in range(len(weights)):
        weight = weights[row] * scale
        node.rounded[row] = np.int32(weight)
        total = np.int32(total + np.int32(weight))
        weights[row] = max(weight, least) if weight > 0 else weight
    return int(total)
