"""Weights on the unhit sets under which few candidates carry their quota.

Under any weights, one of the remaining picks must hit at least its quota of the total. So the *heavy* candidates, those
that do, are enough to branch on, and a node without any is refuted. A step moves weight away from the sets that are hit
by candidates near or above the quota. Those far above it count no more than the others, as they may be past saving.

Floats only propose weights. They are rounded to bytes, in which the test is exact.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset.nibbles import Matrices, multiply, new_matrices
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Bytes, Longs, Singles
from portfolio.preprocess.native.bits import bit_rows, lowest_bit, popcount
from portfolio.preprocess.native.lanes import (
    FULL,
    LANES,
    aligned,
    as_bytes,
    as_floats,
    byte_sum,
    float_sum,
    load,
    minus,
    only,
    plus,
    reaching,
    repeated,
    store,
)

QUOTA = 220  # what the weights are scaled to give; gains stop at 255
# Found by a coordinate search on five dense PACE instances.
_MARGIN = 19  # candidates this near the quota press on their sets
_COOLING = 0.2  # how fast the margin shrinks with each step
_PLATEAU = 0.3  # of the margin: pressure grows no further this far above the quota
_LOAD = 110  # on a typical set
_AIM = 0.6  # of the margin: how far below the quota a step tries to bring those candidates
_STRIDE = 0.8
_MOST_RATE = 0.45 / _LOAD
_MOMENTUM = 0.45
_LEAST_WEIGHT = 0.8  # of the mean weight, added to a set's own to scale its move, so that a weight can leave zero
_MOST_LOOKS = 30  # at single candidates, which together cost as much as all the gains at once


class Node(NamedTuple):
    picks: int
    matrix: int
    unhit: Longs  # bitsets, in the numbering of that matrix
    candidates: Longs
    weights: Bytes  # 0 for a set that is hit
    gains: Bytes  # 0 for an element that is no candidate


class Workbench(NamedTuple):
    sets: Matrices  # a line for each set
    elements: Matrices  # the same, transposed
    pressures: Bytes  # per element
    loads: Bytes  # per set
    moves: Singles  # per set, its last


def new_workbench(cover: Formula, matrices: int) -> Workbench:
    sets = new_matrices(bit_rows(cover.sets, cover.num_variables), matrices)
    elements = new_matrices(bit_rows(cover.occurrences, cover.num_clauses), matrices)
    columns = LANES * int(sets.blocks[0])
    rows = LANES * int(elements.blocks[0])
    return Workbench(sets, elements, aligned(columns), aligned(rows), aligned(rows, dtype=np.float32))


def weigh(bench: Workbench, node: Node, heavy: Longs) -> tuple[int, int]:
    """Compute the gains and the bitset of heavy candidates. Returns how many those are, and the total weight."""
    total = count = 0
    for block in range(bench.elements.blocks[node.matrix]):
        total += byte_sum(load(node.weights, block))
    multiply(bench.sets, node.matrix, node.weights, node.gains)
    quota = quota_of(total, node.picks)
    for block in range(bench.sets.blocks[node.matrix]):
        gains = only(node.candidates[block], load(node.gains, block))
        store(node.gains, block, gains)
        heavy[block] = reaching(gains, quota) & node.candidates[block]
        count += popcount(heavy[block])
    return count, total


def quota_of(total: int, picks: int) -> int:
    return min(FULL, (total + picks - 1) // picks)


def refutes_child(bench: Workbench, node: Node, total: int, pick: int, unhit: Longs) -> bool:
    """Whether the node's own weights refute a child, which has `unhit` left. Gains only fall, so few need a look."""
    if node.gains[pick] == FULL:
        return False
    blocks = bench.elements.blocks[node.matrix]
    quota = quota_of(total - node.gains[pick], node.picks - 1)
    looks = 0
    for block in range(bench.sets.blocks[node.matrix]):
        looks += popcount(reaching(load(node.gains, block), quota) & node.candidates[block])
    if looks > _MOST_LOOKS:
        return False
    for block in range(bench.sets.blocks[node.matrix]):
        near = reaching(load(node.gains, block), quota) & node.candidates[block]
        while near:
            hits = bench.elements.bits[node.matrix, LANES * block + lowest_bit(near)]
            gain = repeated(0)
            for word in range(blocks):
                gain = plus(gain, only(hits[word] & unhit[word], load(node.weights, word)))
            if byte_sum(gain) >= quota:
                return False
            near &= near - 1
    return True


def improve(bench: Workbench, node: Node, total: int, step: int) -> None:
    """One gradient step with momentum, of Polyak's length. `weigh` must have seen the weights as they stand."""
    margin = _MARGIN / (1 + _COOLING * step)
    pressure = _press(bench, node, quota_of(total, node.picks), margin)
    blocks = bench.elements.blocks[node.matrix]
    unhit = 0
    for block in range(blocks):
        unhit += popcount(node.unhit[block])
    scale = QUOTA * node.picks / (total + 1)
    least_weight = _LEAST_WEIGHT * QUOTA * node.picks / unhit
    fair_load = pressure / node.picks

    mass = first_moment = second_moment = excess = as_floats(repeated(0))
    for block in range(blocks):
        weights = as_floats(load(node.weights, block)) * scale
        overload = as_floats(load(bench.loads, block)) - fair_load
        mobility = only(node.unhit[block], weights + least_weight)
        mass = mass + mobility
        first_moment = first_moment + mobility * overload
        second_moment = second_moment + mobility * overload * overload
        excess = excess + weights * overload
    mean = float_sum(first_moment) / float_sum(mass)
    variance = max(float_sum(second_moment) - mean * float_sum(first_moment), 1.0)
    wanted = max(float_sum(excess), 0.0) + _AIM * margin * pressure
    rate = min(_STRIDE * wanted / variance, _MOST_RATE)

    for block in range(blocks):
        weights = as_floats(load(node.weights, block)) * scale
        move = (weights + least_weight) * (as_floats(load(bench.loads, block)) - (fair_load + mean)) * -rate
        if step:
            move = move + load(bench.moves, block) * _MOMENTUM
        store(bench.moves, block, move)
        store(node.weights, block, only(node.unhit[block], as_bytes(weights + move)))


def _press(bench: Workbench, node: Node, quota: int, margin: float) -> int:
    """Load each set with the pressures of its candidates. Returns the sum of all pressures."""
    low = repeated(max(0, quota - int(margin)))
    high = repeated(min(FULL, quota + int(margin * _PLATEAU)))
    blocks = bench.sets.blocks[node.matrix]
    raw = 1
    total = 0
    for block in range(blocks):
        gains = load(node.gains, block)
        pressures = minus(minus(gains, low), minus(gains, high))
        store(bench.pressures, block, pressures)
        raw += byte_sum(pressures)
    scale = _LOAD * node.picks / raw
    for block in range(blocks):
        pressures = as_bytes(as_floats(load(bench.pressures, block)) * scale)
        store(bench.pressures, block, pressures)
        total += byte_sum(pressures)
    multiply(bench.elements, node.matrix, bench.pressures, bench.loads)
    return total
