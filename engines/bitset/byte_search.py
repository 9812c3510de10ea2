"""The dense search for unit costs, where a byte is precise enough for a gain. It is several times faster there.

A node branches on the fewest heavy candidates that it finds (see `byte_weights`), or on those of its narrowest set. A
candidate that has been tried is excluded from then on. A node with much below it copies what is left of the matrix.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset.byte_weights import QUOTA, Node, Workbench, improve, new_workbench, refutes_child, weigh
from portfolio.engines.bitset.nibbles import multiply, take_part
from portfolio.engines.search.paths import Level, path_of_lists
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Bytes, ByteTable, Flags, IntTable, Longs, LongTable, flags, ints, longs
from portfolio.preprocess.native.bits import list_bits, low_bits, lowest_bit, members_of, popcount
from portfolio.preprocess.native.lanes import (
    FULL,
    LANES,
    aligned,
    as_bytes,
    as_floats,
    load,
    only,
    reaching,
    repeated,
    store,
)
from portfolio.preprocess.native.linker import compiled
from portfolio.preprocess.native.target import has_feature

_MOST_DEGREE = 2 * QUOTA  # with more sets to an element, their weights round to zero
_MOST_CELLS = 200_000_000  # of all the copies of the matrix, at six bits each
_NODES_PER_CALL = 20_000
# Tuned with the constants of `byte_weights`.
_STEPS_PER_PICK = 2.5  # the most steps on a node's weights, for each pick that is left
_STEPS_PER_BRANCH = 0.48  # and for each branch that they might save; near the leaves, a branch costs less than a step
_FEW_PICKS = 4
_STEPS_GROWTH = 0.025  # with more picks left than those, a branch is worth more steps
_HEAVY_FOR_A_COPY = 93
_FEW_BRANCHES = 6  # with no more than these, it does not pay to look for a narrower set
_LEAF_PICKS = 5  # with no more left, a node is near the leaves
_EVEN_NEAR_LEAVES = 0.06  # the fraction of a child's first weights that is spread evenly
_EVEN_ABOVE = 0.12
# How far a child's result moves its siblings' first weights: just under a half, so that rounding does not drift.
_LEARNING_RATE = 0.48
_MATRIX, _TOTAL, _BRANCHES, _PICKED, _LISTED = range(5)
_DEPTH, _NODES, _PICKS = range(3)


class ByteStack(NamedTuple):
    """Row `depth` of each table describes the node that has made `depth` picks; see `Node`."""

    levels: LongTable  # its matrix, total weight, untried branches, current pick, and all branches
    unhit: LongTable
    candidates: LongTable
    weights: ByteTable
    child_weights: ByteTable  # the first weights of its next child
    gains: ByteTable
    branches: IntTable  # a list of the untried ones
    names: IntTable  # per matrix, the cover's number for each of its elements
    heavy: LongTable  # scratch: two bitsets, the latest and the smallest
    control: Longs


def suits(cover: Formula, picks: int) -> bool:
    if not has_feature("avx2"):  # without it, a table look-up is 64 loads
        return False
    cells = (cover.num_variables + LANES) * (cover.num_clauses + LANES)
    return bool(cover.costs.max() == 1 and cover.degrees().max() <= _MOST_DEGREE and picks * cells <= _MOST_CELLS)


class ByteSearch:
    def __init__(self, formula: Formula, picks: int) -> None:
        """The cover needs at least one set, none of them empty, and at least one pick."""
        self._num_elements = formula.num_variables
        num_sets = formula.num_clauses
        picks = min(picks, self._num_elements)
        self._bench = new_workbench(formula, picks + 1)
        columns = len(self._bench.pressures)
        rows = len(self._bench.loads)
        self._tree = tree = ByteStack(
            longs((picks + 1, 5)),
            longs((picks + 1, rows // LANES)),
            longs((picks + 1, columns // LANES)),
            aligned(picks + 1, rows),
            aligned(picks + 1, rows),
            aligned(picks + 1, columns),
            ints((picks + 1, columns)),
            ints((picks + 1, columns)),
            longs((2, columns // LANES)),
            np.array([0, 0, picks], np.int64),
        )
        _fill_bitset(tree.unhit[0], num_sets)
        _fill_bitset(tree.candidates[0], self._num_elements)
        tree.weights[0, :num_sets] = np.clip(QUOTA * picks // num_sets, 1, FULL)
        tree.names[0] = np.arange(columns)

    def advance(self, nodes: int | None = None) -> int:
        return _search(self._bench, self._tree, nodes or _NODES_PER_CALL)

    @property
    def nodes(self) -> int:
        return int(self._tree.control[_NODES])

    def path(self) -> list[Level]:
        levels = self._tree.levels[: self._tree.control[_DEPTH]]
        return path_of_lists(levels[:, _LISTED], levels[:, _BRANCHES])

    def abandon(self, depth: int) -> tuple[Longs, Longs]:
        """Give up the untried branches at this depth. Returns the picks down to there, and that node's candidates."""
        tree = self._tree
        tree.levels[depth, _BRANCHES] = 0
        matrix = tree.levels[depth, _MATRIX]
        candidates = members_of(tree.candidates[depth, : self._bench.sets.blocks[matrix]])
        return tree.levels[: depth + 1, _PICKED], tree.names[matrix, candidates]

    def solution(self) -> Flags:
        chosen = flags(self._num_elements)
        chosen[self._tree.levels[: self._tree.control[_DEPTH] + 1, _PICKED]] = True
        return chosen


@compiled()
def _search(bench: Workbench, tree: ByteStack, nodes: int) -> int:
    control = tree.control
    levels = tree.levels
    depth = control[_DEPTH]
    is_new = control[_NODES] == 0
    pause_at = control[_NODES] + nodes
    while True:
        if is_new:
            _choose_branches(bench, tree, depth)
        while depth and levels[depth, _BRANCHES] == 0:
            depth -= 1
        control[_DEPTH] = depth
        if levels[depth, _BRANCHES] == 0:
            return REFUTED
        if control[_NODES] == pause_at:
            return PAUSED
        control[_NODES] += 1
        pick = _take_best_branch(tree, depth)
        if not _make_child(bench, tree, depth, pick):
            return FOUND
        node = _node(tree, depth)
        total = levels[depth, _TOTAL]
        is_new = node.picks > 1 and not refutes_child(bench, node, total, pick, tree.unhit[depth + 1])
        depth += is_new


def _node(tree: ByteStack, depth: int) -> Node:
    picks = tree.control[_PICKS] - depth
    matrix = tree.levels[depth, _MATRIX]
    return Node(picks, matrix, tree.unhit[depth], tree.candidates[depth], tree.weights[depth], tree.gains[depth])


def _fill_bitset(bitset: Longs, count: int) -> None:
    for word in range(len(bitset)):
        bitset[word] = low_bits(count - LANES * word)


def _take_best_branch(tree: ByteStack, depth: int) -> int:
    """Pick the untried branch of greatest gain, and exclude it here and below."""
    level = tree.levels[depth]
    branches = tree.branches[depth]
    gains = tree.gains[depth]
    last = level[_BRANCHES] - 1
    best = 0
    for index in range(last + 1):
        best = max(best, gains[np.uint32(branches[index])] << 32 | index)
    pick = branches[best & 0xFFFFFFFF]
    branches[best & 0xFFFFFFFF] = branches[last]
    level[_PICKED] = tree.names[level[_MATRIX], pick]
    level[_BRANCHES] = last
    tree.candidates[depth, pick >> 6] &= ~(1 << (pick & 63))
    return int(pick)


def _make_child(bench: Workbench, tree: ByteStack, depth: int, pick: int) -> bool:
    """Copy the node, less the sets that its pick hits. Returns whether any set is left."""
    parent = _node(tree, depth)
    child = _node(tree, depth + 1)
    tree.levels[depth + 1, _MATRIX] = parent.matrix
    for block in range(bench.sets.blocks[parent.matrix]):
        child.candidates[block] = parent.candidates[block]
    left = 0
    for block in range(bench.elements.blocks[parent.matrix]):
        unhit = parent.unhit[block] & ~bench.elements.bits[parent.matrix, pick, block]
        left = left | unhit
        child.unhit[block] = unhit
        store(child.weights, block, only(unhit, load(tree.child_weights[depth], block)))
    return left != 0


def _choose_branches(bench: Workbench, tree: ByteStack, depth: int) -> None:
    """List the node's branches: none if it is refuted."""
    latest, smallest = tree.heavy[0], tree.heavy[1]
    fewest = 1 << 30
    steps = 0
    needs_copy = depth == 0  # a copy is matrix `depth + 1`
    while True:
        if needs_copy:
            _copy_matrix(bench, tree, depth)
        node = _node(tree, depth)
        count, total = weigh(bench, node, latest)
        needs_copy = steps == 0 and count >= _HEAVY_FOR_A_COPY and node.matrix <= depth
        if needs_copy:
            continue
        if count < fewest:
            fewest = count
            for block in range(bench.sets.blocks[node.matrix]):
                smallest[block] = latest[block]
        per_branch = _STEPS_PER_BRANCH + _STEPS_GROWTH * max(0, node.picks - _FEW_PICKS) ** 2
        if steps >= _STEPS_PER_PICK * (node.picks - 1) or steps + 0.5 >= per_branch * fewest:
            break
        improve(bench, node, total, steps)
        steps += 1
    if steps and node.matrix <= depth:
        _update_sibling_weights(bench, node, tree.child_weights[depth - 1])
    tree.levels[depth, _TOTAL] = total
    tree.levels[depth, _BRANCHES] = 0
    if fewest == 0:
        return
    if fewest > _FEW_BRANCHES:
        _try_narrowest_set(bench, node, smallest, fewest)
    for block in range(bench.sets.blocks[node.matrix]):
        listed = tree.levels[depth, _BRANCHES]
        tree.levels[depth, _BRANCHES] = list_bits(smallest[block], LANES * block, tree.branches[depth], listed)
    tree.levels[depth, _LISTED] = tree.levels[depth, _BRANCHES]
    _set_child_weights(bench, node, total, tree.child_weights[depth])


def _copy_matrix(bench: Workbench, tree: ByteStack, depth: int) -> None:
    """Give the node a matrix of just its unhit sets and candidates, and renumber them."""
    node = _node(tree, depth)
    matrix = depth + 1
    kept = tree.branches[depth]
    take_part(bench.sets, node.matrix, matrix, node.unhit, node.candidates)
    take_part(bench.elements, node.matrix, matrix, node.candidates, node.unhit)
    count = 0
    for block in range(bench.sets.blocks[node.matrix]):
        count = list_bits(node.candidates[block], LANES * block, kept, count)
    for element in range(count):
        tree.names[matrix, element] = tree.names[node.matrix, kept[element]]
    _fill_bitset(node.candidates, count)
    count = 0
    for block in range(bench.elements.blocks[node.matrix]):
        unhit = node.unhit[block]
        while unhit:
            node.weights[count] = node.weights[LANES * block + lowest_bit(unhit)]
            count = count + 1
            unhit = unhit & (unhit - 1)
    _fill_bitset(node.unhit, count)
    for block in range(len(node.unhit)):
        store(node.weights, block, only(node.unhit[block], load(node.weights, block)))
    tree.levels[depth, _MATRIX] = matrix


def _update_sibling_weights(bench: Workbench, node: Node, child_weights: Bytes) -> None:
    """The next sibling starts halfway to the weights that this node has found."""
    for block in range(bench.elements.blocks[node.matrix]):
        before = load(child_weights, block)
        change = only(node.unhit[block], as_floats(load(node.weights, block)) - as_floats(before))
        store(child_weights, block, as_bytes(as_floats(before) + change * _LEARNING_RATE))


def _try_narrowest_set(bench: Workbench, node: Node, branches: Longs, count: int) -> None:
    for block in range(bench.sets.blocks[node.matrix]):
        store(bench.pressures, block, only(node.candidates[block], repeated(1)))
    multiply(bench.elements, node.matrix, bench.pressures, bench.loads)
    narrowest = -1
    count = min(count, FULL)
    for block in range(bench.elements.blocks[node.matrix]):
        narrower = node.unhit[block] & ~reaching(load(bench.loads, block), count)
        while narrower:
            row = LANES * block + lowest_bit(narrower)
            narrower = narrower & (narrower - 1)
            if bench.loads[row] < count:
                narrowest = row
                count = bench.loads[row]
    for block in range(bench.sets.blocks[node.matrix] if narrowest >= 0 else 0):
        branches[block] = bench.sets.bits[node.matrix, narrowest, block] & node.candidates[block]


def _set_child_weights(bench: Workbench, node: Node, total: int, child_weights: Bytes) -> None:
    """Children start from the node's weights, evened out: a set that did not matter here may matter there."""
    blocks = bench.elements.blocks[node.matrix]
    unhit = 0
    for block in range(blocks):
        unhit += popcount(node.unhit[block])
    even = _EVEN_NEAR_LEAVES if node.picks <= _LEAF_PICKS else _EVEN_ABOVE
    scale = (1 - even) * QUOTA * node.picks / (total + 1)
    base = even * QUOTA * node.picks / unhit
    for block in range(blocks):
        store(child_weights, block, as_bytes(as_floats(load(node.weights, block)) * scale + base))
