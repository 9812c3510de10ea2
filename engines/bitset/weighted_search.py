"""Is there a vertex cover of cost k? Branch and bound on the heaviest independent set that it leaves out.

The bound covers the candidates with cliques, and splits a vertex's weight between several (Tavares, 2016). A clique
adds the least weight left in it. Only the vertices that the bound cannot pay for are branched on.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset.independent_start import start_under
from portfolio.engines.search.paths import Level, path_of_lists
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import (
    Flags,
    Ints,
    IntTable,
    Longs,
    LongTable,
    Rows,
    Signs,
    exact_sum,
    ints,
    longs,
)
from portfolio.preprocess.native.bits import bit_rows, list_bits, lowest_bit, members_of
from portfolio.preprocess.native.linker import compiled

_NODES_PER_CALL = 5000
_NEEDED, _BRANCHES, _VERTEX, _LISTED = range(4)
_UNSEEN = -1


class ColouringStack(NamedTuple):
    adjacent: LongTable
    weights: Longs
    candidates: LongTable  # per depth
    branches: IntTable  # per depth, the vertices still to try, from the last
    levels: LongTable  # per depth: the weight still needed, the branches left, the vertex taken, and all branches
    depth: Longs  # one entry
    unpaid: Longs  # scratch, per vertex: what no clique has paid of its weight
    open: Longs  # scratch bitsets: the vertices with some,
    joinable: Longs  # and those adjacent to all of the growing clique
    members: Ints


class WeightedSearch:
    def __init__(self, formula: Formula) -> None:
        self._count = count = formula.num_variables
        graph = pair_graph(formula.sets, count)
        self._numbers = _numbers(graph, formula.costs)
        self._adjacent = bit_rows(
            Rows.from_pairs(self._numbers[graph.owners()], self._numbers[graph.items], count), count
        )
        self._variables = np.argsort(self._numbers)
        self._weights = formula.costs[self._variables]

    def restart(self, budget: int, signs: Signs | None = None) -> None:
        count = self._count
        words = self._adjacent.shape[1]
        by_depth = longs((count + 1, words)), ints((count + 1, count)), longs((count + 1, 4)), longs(1)
        scratch = longs(count), longs(words), longs(words), ints(count)
        self._tree = tree = ColouringStack(self._adjacent, self._weights, *by_depth, *scratch)
        self._top = 0  # the first depth that is still ours
        own_signs = np.zeros(count, np.int8) if signs is None else signs[self._variables]
        own_signs[(own_signs == 0) & (self._weights == 0)] = 1
        if (start := start_under(own_signs, self._adjacent)) is None:
            tree.levels[0, _NEEDED] = 1
            return
        self._taken = start.taken
        tree.candidates[0] = start.candidates
        tree.levels[0, _NEEDED] = exact_sum(self._weights) - exact_sum(self._weights[start.taken]) - budget
        tree.levels[0, _BRANCHES] = _UNSEEN

    def advance(self) -> int:
        return _search(self._tree, _NODES_PER_CALL)

    def solution(self) -> Flags:
        return self._signs_at(self._tree.depth[0])[self._numbers] > 0

    def path(self) -> list[Level]:
        levels = self._tree.levels[self._top : self._tree.depth[0]]
        return path_of_lists(levels[:, _LISTED], levels[:, _BRANCHES])

    def abandon(self, place: int) -> Branching:
        depth = self._top + place
        self._top = depth + 1
        level = self._tree.levels[depth]
        level[_BRANCHES] = 0
        signs = self._signs_at(depth)
        signs[members_of(self._tree.candidates[depth])] = 0
        signs[level[_VERTEX]] = 0
        return Branching(-1 - int(self._variables[level[_VERTEX]]), signs[self._numbers])

    def _signs_at(self, depth: int) -> Signs:
        """Return the cover that leaves out only the vertices taken above this depth."""
        signs = np.ones(self._count, np.int8)
        signs[self._taken] = -1
        signs[self._tree.levels[:depth, _VERTEX]] = -1
        return signs


def _numbers(graph: Rows, weights: Longs) -> Longs:
    """Number from the end, each time the vertex that could be part of the least weight: those are branched on first."""
    left = weights.astype(float)
    numbers = longs(graph.num_rows)
    blocked = np.bincount(graph.owners(), left[graph.items], graph.num_rows).astype(float)
    for number in reversed(range(graph.num_rows)):
        vertex = int(np.argmax(blocked))
        numbers[vertex] = number
        blocked[vertex] = -np.inf
        blocked[graph.items[graph.offsets[vertex] : graph.offsets[vertex + 1]]] -= left[vertex]
    return numbers


@compiled()
def _search(tree: ColouringStack, nodes: int) -> int:
    levels = tree.levels
    for _ in range(nodes):
        depth = tree.depth[0]
        if levels[depth, _NEEDED] <= 0:
            return FOUND
        if levels[depth, _BRANCHES] == _UNSEEN:
            levels[depth, _LISTED] = levels[depth, _BRANCHES] = _list_branches(tree, depth)
        if levels[depth, _BRANCHES] == 0:
            if depth == 0:
                return REFUTED
            tree.depth[0] = depth - 1
            continue
        levels[depth, _BRANCHES] -= 1
        vertex = tree.branches[depth, levels[depth, _BRANCHES]]
        tree.candidates[depth, vertex >> 6] &= ~(1 << (vertex & 63))
        for word in range(len(tree.open)):
            tree.candidates[depth + 1, word] = tree.candidates[depth, word] & ~tree.adjacent[vertex, word]
        levels[depth, _VERTEX] = vertex
        levels[depth + 1, _BRANCHES] = _UNSEEN
        levels[depth + 1, _NEEDED] = levels[depth, _NEEDED] - tree.weights[vertex]
        tree.depth[0] = depth + 1
    return PAUSED


def _list_branches(tree: ColouringStack, depth: int) -> int:
    """Those that are not paid for in full by cliques that stay below the weight that is needed."""
    words = len(tree.open)
    count = 0
    for word in range(words):
        tree.open[word] = tree.candidates[depth, word]
        count = list_bits(tree.open[word], 64 * word, tree.members, count)
    for vertex in tree.members[:count]:
        tree.unpaid[vertex] = tree.weights[vertex]
    allowance = tree.levels[depth, _NEEDED] - 1
    branches = 0
    while count:
        size = _grow_clique(tree)
        least = tree.unpaid[tree.members[0]]
        for vertex in tree.members[1:size]:
            least = min(least, tree.unpaid[vertex])
        allowance -= least
        for vertex in tree.members[:size]:
            tree.unpaid[vertex] -= least
            if tree.unpaid[vertex] == 0:
                tree.open[vertex >> 6] &= ~(1 << (vertex & 63))
                tree.branches[depth, branches] = vertex
                count = count - 1
                branches = branches + (allowance < 0)
    return branches


def _grow_clique(tree: ColouringStack) -> int:
    words = len(tree.open)
    size = 0
    for word in range(words):
        tree.joinable[word] = tree.open[word]
    for word in range(words):
        while tree.joinable[word]:
            tree.members[size] = vertex = 64 * word + lowest_bit(tree.joinable[word])
            size += 1
            for later in range(word, words):
                tree.joinable[later] &= tree.adjacent[vertex, later]
    return size
