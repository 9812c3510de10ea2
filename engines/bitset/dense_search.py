"""Is there a hitting set of size k? A search for instances with few, large sets and a small k.

Each node is bounded by `gain_bound`. If it survives, it branches on the candidates of its narrowest set, or on those
with at least an average pick's gain if they are fewer. A candidate that has been tried is excluded from then on.
"""

from typing import NamedTuple

import numpy as np

from engines.bitset.decision import FOUND, PAUSED, REFUTED
from engines.bitset.gain_bound import DEAD, TOTAL_WEIGHT, Matrix, Node, Scratch, best_gain, list_bits, tighten
from engines.protocol import Share
from preprocess.arrays import Flags, IntTable, Longs, LongTable, ShortTable, SingleTable, flags, ints, longs
from preprocess.bits import BLOCK, add_rows, at_least, bit_rows, popcount
from preprocess.formula import Formula
from preprocess.native import compiled

_NODES_PER_CALL = 3000
_SHARED_DEPTH = 2  # the children of nodes at this depth are dealt out among the shares
_UNHIT, _TOTAL, _BRANCHES, _PICKED = range(4)
_DEPTH, _SIZE, _SHARE, _SHARES, _DEALT, _NODES = range(6)


class Tree(NamedTuple):
    """Row `depth` of each table describes the node that has made `depth` picks; see `Node`."""

    levels: LongTable  # its number of unhit sets, total weight, number of untried branches, and current pick
    unhit: IntTable
    weights: SingleTable
    rounded: ShortTable
    gains: ShortTable
    branches: IntTable  # a list of the untried ones
    candidates: Longs  # scratch: a bitset of elements
    control: Longs


class DenseSearch:
    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.columns, self.rows = (-(-count // BLOCK) * BLOCK for count in (formula.num_variables, formula.num_clauses))
        self.matrix = Matrix(bit_rows(formula.occurrences, self.rows), bit_rows(formula.sets, self.columns))
        shorts = np.zeros(self.columns, np.int16), np.zeros(self.rows, np.int16)
        self.scratch = Scratch(ints(max(self.columns, self.rows) + 1), *shorts, np.zeros(self.rows, np.float32))

    def restart(self, size: int, share: Share) -> None:
        by_set, by_element = (size + 2, self.rows + 1), (size + 2, self.columns)
        num_sets = self.formula.num_clauses
        self.tree = tree = Tree(
            longs((size + 2, 4)),
            ints(by_set),
            np.zeros((size + 2, self.rows), np.float32),
            np.zeros((size + 2, self.rows), np.int16),
            np.full(by_element, DEAD, np.int16),
            ints(by_element),
            longs(self.columns // 64),
            longs(6),
        )
        weight = TOTAL_WEIGHT // num_sets
        tree.levels[0, [_UNHIT, _TOTAL]] = num_sets, weight * num_sets
        tree.unhit[0, :num_sets] = np.arange(num_sets)
        tree.weights[0, :num_sets], tree.rounded[0, :num_sets] = 1, weight
        tree.gains[0, : self.formula.num_variables] = weight * self.formula.degrees()
        tree.control[[_SIZE, _SHARE, _SHARES]] = size, *share

    def advance(self) -> int:
        return _search(self.matrix, self.tree, self.scratch) if self.tree.control[_SIZE] > 0 else REFUTED

    @property
    def nodes(self) -> int:
        return int(self.tree.control[_NODES])

    def solution(self) -> Flags:
        chosen = flags(self.formula.num_variables)
        chosen[self.tree.levels[: self.tree.control[_DEPTH] + 1, _PICKED]] = True
        return chosen


@compiled()
def _search(matrix: Matrix, tree: Tree, scratch: Scratch) -> int:
    control, levels = tree.control, tree.levels
    is_new = control[_NODES] == 0  # the node at the current depth has not been bounded yet
    pause_at = control[_NODES] + _NODES_PER_CALL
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
        is_new = False
        if _is_ours(control, depth):
            _make_child(matrix, tree, scratch, depth)
            if levels[depth + 1, _UNHIT] == 0:
                return FOUND
            is_new = depth + 1 < control[_SIZE]
            control[_DEPTH] += is_new


def _is_ours(control: Longs, depth: int) -> bool:
    if depth != _SHARED_DEPTH:
        return True
    control[_DEALT] += 1
    return control[_DEALT] % control[_SHARES] == control[_SHARE]


def _take_best_branch(tree: Tree, depth: int) -> None:
    """Pick the untried branch of greatest gain, and exclude it here and below."""
    branches, gains = tree.branches[depth], tree.gains[depth]
    last = tree.levels[depth, _BRANCHES] - 1
    best = last
    for index in range(last):
        if gains[branches[index]] > gains[branches[best]]:
            best = index
    pick, branches[best] = branches[best], branches[last]
    tree.levels[depth, _PICKED], tree.levels[depth, _BRANCHES] = pick, last
    gains[pick] = DEAD


def _make_child(matrix: Matrix, tree: Tree, scratch: Scratch, depth: int) -> None:
    """Copy the node, less the sets that its pick hits. Those are listed in the scratch space, weights negated."""
    child, pick = depth + 1, tree.levels[depth, _PICKED]
    for row in range(tree.weights.shape[1]):
        tree.weights[child, row], tree.rounded[child, row] = (
            tree.weights[depth, row],
            tree.rounded[depth, row],
        )
    for element in range(tree.gains.shape[1]):
        tree.gains[child, element] = tree.gains[depth, element]
    kept = hit = 0
    for index in range(tree.levels[depth, _UNHIT]):
        row = tree.unhit[depth, index]
        is_hit = matrix.sets_of[pick, row >> 6] >> (row & 63) & 1
        tree.unhit[child, kept] = scratch.leaders[hit] = row
        kept, hit = kept + 1 - is_hit, hit + is_hit
    total = tree.levels[depth, _TOTAL]
    for index in range(hit):
        row = scratch.leaders[index]
        total -= tree.rounded[depth, row]
        scratch.loads[row] = -tree.rounded[depth, row]
        tree.weights[child, row] = tree.rounded[child, row] = 0
    for block in range(tree.gains.shape[1] // BLOCK):
        add_rows(tree.gains[child], block, matrix.elements_of, scratch.leaders, hit, scratch.loads)
    for element in range(tree.gains.shape[1]):
        tree.gains[child, element] = DEAD if tree.gains[depth, element] < 0 else tree.gains[child, element]
    tree.levels[child, _UNHIT], tree.levels[child, _TOTAL] = kept, total


def _choose_branches(matrix: Matrix, tree: Tree, scratch: Scratch, depth: int) -> None:
    """Bound the node, and list its branches: none if it is refuted."""
    level, picks = tree.levels[depth], tree.control[_SIZE] - depth
    node = Node(tree.unhit[depth], level[_UNHIT], tree.weights[depth], tree.rounded[depth], tree.gains[depth])
    level[_BRANCHES] = 0
    best = best_gain(node.gains)
    if picks * best < level[_TOTAL]:
        return
    if picks > 1:
        level[_TOTAL] = tighten(matrix, node, scratch, picks, level[_TOTAL], best)
        if level[_TOTAL] < 0:
            return
    average, cutoff = -(-level[_TOTAL] // picks), max(0, level[_TOTAL] - (picks - 1) * best_gain(node.gains))
    fewest, narrowest = 0, -1
    for word in range(len(tree.candidates)):
        tree.candidates[word] = at_least(node.gains, word, cutoff)
        fewest += popcount(at_least(node.gains, word, average))
    for index in range(node.length):
        width = 0
        for word in range(len(tree.candidates)):
            width += popcount(matrix.elements_of[node.unhit[index], word] & tree.candidates[word])
        if width < fewest:
            fewest, narrowest = width, node.unhit[index]
    for word in range(len(tree.candidates)):
        if narrowest < 0:
            branches = at_least(node.gains, word, average)
        else:
            branches = matrix.elements_of[narrowest, word] & tree.candidates[word]
        level[_BRANCHES] = list_bits(branches, 64 * word, tree.branches[depth], level[_BRANCHES])
