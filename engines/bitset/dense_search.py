"""Is there a hitting set within a budget? A search for instances with few, large sets and small solutions.

It takes any costs and degrees; `byte_search` is faster on the covers that it suits.

Each node is bounded by `gain_bound`. If it survives, it branches on the candidates of its narrowest set, or on those
with at least an average pick's gain if they are fewer. A candidate that has been tried is excluded from then on.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset import gain_bound
from portfolio.engines.bitset.gain_bound import (
    DEAD,
    TOTAL_WEIGHT,
    Matrix,
    Node,
    Scratch,
    best_gain,
    compute_gains,
    drop_hopeless,
    tighten,
)
from portfolio.engines.search.paths import Level, path_of_lists
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import (
    Flags,
    IntTable,
    Longs,
    LongTable,
    ShortTable,
    SingleTable,
    flags,
    ints,
    longs,
)
from portfolio.preprocess.native.bits import BLOCK, add_rows, at_least, bit_rows, list_bits, popcount
from portfolio.preprocess.native.linker import compiled

_NODES_PER_CALL = 3000
_BUDGET, _UNHIT, _TOTAL, _BRANCHES, _PICKED, _LISTED = range(6)
_DEPTH, _NODES = range(2)


class DenseStack(NamedTuple):
    """Row `depth` of each table describes the node that has made `depth` picks; see `Node`."""

    levels: LongTable  # its budget, unhit sets, total weight, untried branches, current pick, and all branches
    unhit: IntTable
    weights: SingleTable
    rounded: ShortTable
    gains: ShortTable
    branches: IntTable  # a list of the untried ones
    candidates: Longs  # scratch: a bitset of elements
    control: Longs


class DenseSearch:
    def __init__(self, formula: Formula, budget: int) -> None:
        """The cover needs at least one set, and costs from 1 to the budget."""
        assert 0 < formula.costs.min() <= formula.costs.max() <= budget <= gain_bound.MAX_BUDGET
        self._num_elements = formula.num_variables
        num_sets = formula.num_clauses
        columns, rows = (-(-count // BLOCK) * BLOCK for count in (self._num_elements, num_sets))
        costs = ints(columns, 1)
        costs[: self._num_elements] = formula.costs
        bitsets = bit_rows(formula.occurrences, rows), bit_rows(formula.sets, columns)
        self._matrix = Matrix(*bitsets, costs, (1 / costs).astype(np.float32), int(costs.max() > 1))
        shorts = np.zeros(columns, np.int16), np.zeros(rows, np.int16)
        self._scratch = Scratch(ints(max(columns, rows) + 1), *shorts, np.zeros(rows, np.float32))

        depths = min(budget, self._num_elements) + 2
        self._tree = tree = DenseStack(
            longs((depths, 6)),
            ints((depths, rows + 1)),
            np.zeros((depths, rows), np.float32),
            np.zeros((depths, rows), np.int16),
            np.full((depths, columns), DEAD, np.int16),
            ints((depths, columns)),
            longs(columns // 64),
            longs(2),
        )
        weight = TOTAL_WEIGHT // num_sets
        tree.levels[0, [_BUDGET, _UNHIT, _TOTAL]] = budget, num_sets, weight * num_sets
        tree.unhit[0, :num_sets] = np.arange(num_sets)
        tree.weights[0, :num_sets] = 1
        tree.rounded[0, :num_sets] = weight
        tree.gains[0, : self._num_elements] = -(-weight * formula.degrees() // formula.costs)

    def advance(self, nodes: int | None = None) -> int:
        return _search(self._matrix, self._tree, self._scratch, nodes or _NODES_PER_CALL)

    @property
    def nodes(self) -> int:
        return int(self._tree.control[_NODES])

    def path(self) -> list[Level]:
        levels = self._tree.levels[: self._tree.control[_DEPTH]]
        return path_of_lists(levels[:, _LISTED], levels[:, _BRANCHES])

    def abandon(self, depth: int) -> tuple[Longs, Longs]:
        """Give up the untried branches at this depth. Returns the picks down to there, and that node's candidates."""
        self._tree.levels[depth, _BRANCHES] = 0
        candidates = np.flatnonzero(self._tree.gains[depth, : self._num_elements] >= 0)
        return self._tree.levels[: depth + 1, _PICKED], candidates

    def solution(self) -> Flags:
        chosen = flags(self._num_elements)
        chosen[self._tree.levels[: self._tree.control[_DEPTH] + 1, _PICKED]] = True
        return chosen


@compiled()
def _search(matrix: Matrix, tree: DenseStack, scratch: Scratch, nodes: int) -> int:
    control = tree.control
    levels = tree.levels
    is_new = control[_NODES] == 0  # the node at the current depth has not been bounded yet
    pause_at = control[_NODES] + nodes
    while True:
        if is_new:
            _choose_branches(matrix, tree, scratch, control[_DEPTH])
        if control[_NODES] == pause_at:
            return PAUSED
        while levels[control[_DEPTH], _BRANCHES] == 0:
            if control[_DEPTH] == 0:
                return REFUTED
            control[_DEPTH] -= 1
        control[_NODES] += 1
        depth = control[_DEPTH]
        _take_best_branch(tree, depth)
        _make_child(matrix, tree, scratch, depth)
        if levels[depth + 1, _UNHIT] == 0:
            return FOUND
        is_new = levels[depth + 1, _BUDGET] > 0
        control[_DEPTH] += is_new


def _node(tree: DenseStack, depth: int) -> Node:
    budget, length = tree.levels[depth, _BUDGET], tree.levels[depth, _UNHIT]
    return Node(budget, tree.unhit[depth], length, tree.weights[depth], tree.rounded[depth], tree.gains[depth])


def _take_best_branch(tree: DenseStack, depth: int) -> None:
    """Pick the untried branch of greatest gain, and exclude it here and below."""
    branches = tree.branches[depth]
    gains = tree.gains[depth]
    last = tree.levels[depth, _BRANCHES] - 1
    best = last
    for index in range(last):
        if gains[branches[index]] > gains[branches[best]]:
            best = index
    pick = branches[best]
    branches[best] = branches[last]
    tree.levels[depth, _PICKED] = pick
    tree.levels[depth, _BRANCHES] = last
    gains[pick] = DEAD


def _make_child(matrix: Matrix, tree: DenseStack, scratch: Scratch, depth: int) -> None:
    """Copy the node, less the sets that its pick hits. Those are listed in the scratch space, weights negated."""
    parent = _node(tree, depth)
    child = _node(tree, depth + 1)
    pick = tree.levels[depth, _PICKED]
    for row in range(len(child.weights)):
        child.weights[row] = parent.weights[row]
        child.rounded[row] = parent.rounded[row]
    for element in range(len(child.gains)):
        child.gains[element] = parent.gains[element]
    kept = hit = 0
    for index in range(parent.length):
        row = parent.unhit[index]
        is_hit = matrix.sets_of[pick, row >> 6] >> (row & 63) & 1
        child.unhit[kept] = scratch.leaders[hit] = row
        kept = kept + 1 - is_hit
        hit = hit + is_hit
    total = tree.levels[depth, _TOTAL]
    for index in range(hit):
        row = scratch.leaders[index]
        total -= parent.rounded[row]
        scratch.loads[row] = -parent.rounded[row]
        child.weights[row] = child.rounded[row] = 0
    level = tree.levels[depth + 1]
    level[_BUDGET] = parent.budget - matrix.costs[pick]
    level[_UNHIT] = kept
    level[_TOTAL] = total
    if matrix.is_weighted:
        compute_gains(matrix, _node(tree, depth + 1))
        return
    for block in range(len(child.gains) // BLOCK):  # at unit cost, subtracting the hit sets is exact and shorter
        add_rows(child.gains, block, matrix.elements_of, scratch.leaders, hit, scratch.loads)
    for element in range(len(child.gains)):
        child.gains[element] = DEAD if parent.gains[element] < 0 else child.gains[element]


def _choose_branches(matrix: Matrix, tree: DenseStack, scratch: Scratch, depth: int) -> None:
    """Bound the node, and list its branches: none if it is refuted."""
    level = tree.levels[depth]
    node = _node(tree, depth)
    level[_BRANCHES] = 0
    best = best_gain(node.gains)
    if node.budget * best < level[_TOTAL]:
        return
    if node.budget > 1:
        level[_TOTAL] = tighten(matrix, node, scratch, level[_TOTAL], best)
        if level[_TOTAL] < 0:
            return
    drop_hopeless(matrix, node, level[_TOTAL], best_gain(node.gains))
    average = -(-level[_TOTAL] // node.budget)
    fewest = 0
    narrowest = -1
    for word in range(len(tree.candidates)):
        tree.candidates[word] = at_least(node.gains, word, 0)
        fewest += popcount(at_least(node.gains, word, average))
    for index in range(node.length):
        width = 0
        for word in range(len(tree.candidates)):
            width += popcount(matrix.elements_of[node.unhit[index], word] & tree.candidates[word])
        if width < fewest:
            fewest = width
            narrowest = node.unhit[index]
    for word in range(len(tree.candidates)):
        if narrowest < 0:
            branches = at_least(node.gains, word, average)
        else:
            branches = matrix.elements_of[narrowest, word] & tree.candidates[word]
        level[_BRANCHES] = list_bits(branches, 64 * word, tree.branches[depth], level[_BRANCHES])
    level[_LISTED] = level[_BRANCHES]
