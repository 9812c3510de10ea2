"""Is there a vertex cover of size k? Branch and reduce on the independent set that it leaves out.

A node takes or folds the vertices of degree up to two, then bounds the rest by a cover with cliques, each of which
holds at most one chosen vertex. Where unit propagation shows that a group of cliques cannot all hold one, the bound
falls by one more (Li and Quan, 2010). If the bound still allows it, the node branches on a great degree.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset.clique_bound import Cliques, may_hold, new_cliques
from portfolio.engines.bitset.independent_start import start_under
from portfolio.engines.search.paths import Level, chain_level
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs, LongTable, Rows, Signs, longs
from portfolio.preprocess.native.bits import bit_rows, lowest_bit, members_of, popcount
from portfolio.preprocess.native.linker import compiled

_NODES_PER_CALL = 1000
_NEARLY_BUSIEST = 2
_SPARSE_GAIN = 12.0
_TRIANGLE_LOSS = 0.12
_CHILD_SHARE = 0.3  # of a node's tree; it is divided by the square root of the mean degree
_NONE = -1
_DEPTH, _TARGET = range(2)
_TAKEN, _BRANCH, _TRIED = range(3)


class FoldingStack(NamedTuple):
    adjacent: LongTable  # per vertex; folds add to it, and backtracking takes that out again
    alive: LongTable  # per depth, the undecided vertices
    levels: LongTable  # per depth: the trail's length, the vertex branched on, and how many were before it
    trail: LongTable  # per vertex gained: (vertex, none, none), or a fold (middle, kept end, other end)
    added: LongTable  # per fold on the trail, the neighbours that its kept end gained
    degrees: Longs  # of the living vertices, once a node is reduced
    control: Longs


class IndependentSearch:
    def __init__(self, formula: Formula) -> None:
        self.count = formula.num_variables
        graph = pair_graph(formula.sets, self.count)
        self.numbers = _degeneracy_numbers(graph)
        self.variables = np.argsort(self.numbers)
        renumbered = Rows.from_pairs(self.numbers[graph.owners()], self.numbers[graph.items], self.count)
        self.adjacent = bit_rows(renumbered, self.count)
        self.child_share = _CHILD_SHARE / (1 + len(graph.items) / max(1, self.count)) ** 0.5
        self.cliques = new_cliques(self.count, self.adjacent.shape[1])

    def restart(self, budget: int, signs: Signs | None = None) -> None:
        room = self.count + 2
        words = self.adjacent.shape[1]
        tables = longs((room, words)), longs((room, 3)), longs((room, 3), _NONE), longs((room, words))
        self.tree = tree = FoldingStack(self.adjacent.copy(), *tables, longs(room), longs(2))
        self.top = 0  # the first depth that is still ours
        own_signs = np.zeros(self.count, np.int8) if signs is None else signs[self.variables]
        if (start := start_under(own_signs, self.adjacent)) is None:
            tree.control[_TARGET] = 1
            return
        tree.alive[0] = start.candidates
        tree.trail[: len(start.taken), 0] = start.taken
        tree.levels[0, _TAKEN] = len(start.taken)
        tree.control[_TARGET] = self.count - budget

    def advance(self) -> int:
        return _search(self.tree, self.cliques, _NODES_PER_CALL)

    def solution(self) -> Flags:
        return self._signs_at(self.tree.control[_DEPTH], free=longs(0)) > 0

    def path(self) -> list[Level]:
        tried = self.tree.levels[self.top : self.tree.control[_DEPTH] + 1, _TRIED].tolist()
        return [chain_level(count, self.child_share, place < len(tried)) for place, count in enumerate(tried, 1)]

    def abandon(self, place: int) -> Branching:
        depth = self.top + place
        self.top = depth + 1
        signs = self._signs_at(depth, members_of(self.tree.alive[depth]))
        self.tree.alive[depth] = 0
        return Branching(-1 - int(self.variables[self.tree.levels[depth, _BRANCH]]), signs)

    def _signs_at(self, depth: int, free: Longs) -> Signs:
        """Return the cover's variables at this depth. Those that were folded into a free vertex are free too."""
        signs = np.ones(self.count, np.int8)
        signs[free] = 0
        for middle, kept, other in self.tree.trail[: self.tree.levels[depth, _TAKEN]][::-1].tolist():
            if kept == _NONE:
                signs[middle] = -1
            else:
                signs[other] = signs[kept]
                signs[middle] = -signs[kept]
        return signs[self.numbers]


def _degeneracy_numbers(graph: Rows) -> Longs:
    """Number from the end, each time the vertex of greatest remaining degree: cliques start at sparse ones."""
    degrees = graph.sizes()
    numbers = longs(graph.num_rows)
    for number in reversed(range(graph.num_rows)):
        vertex = int(np.argmax(degrees))
        numbers[vertex] = number
        degrees[vertex] = -1
        degrees[graph.items[graph.offsets[vertex] : graph.offsets[vertex + 1]]] -= 1
    return numbers


@compiled()
def _search(tree: FoldingStack, cliques: Cliques, nodes: int) -> int:
    control = tree.control
    levels = tree.levels
    for _ in range(nodes):
        depth = control[_DEPTH]
        greatest = _reduce(tree, depth)
        needed = control[_TARGET] - levels[depth, _TAKEN]
        if needed <= 0:
            return FOUND
        if greatest and may_hold(tree.adjacent, tree.alive[depth], tree.degrees, cliques, needed):
            vertex = _branching_vertex(tree, tree.alive[depth], greatest)
            levels[depth, _BRANCH] = vertex
            for word in range(tree.alive.shape[1]):
                tree.alive[depth + 1, word] = tree.alive[depth, word]
            levels[depth + 1, _TAKEN] = levels[depth, _TAKEN]
            levels[depth + 1, _TRIED] = 0
            _take(tree, depth + 1, vertex)
            control[_DEPTH] = depth + 1
        elif depth == 0:
            return REFUTED
        else:  # the parent goes on in place, without the vertex that it tried
            _undo_folds(tree, levels[depth - 1, _TAKEN], levels[depth, _TAKEN])
            _delete(tree, depth - 1, levels[depth - 1, _BRANCH])
            levels[depth - 1, _TRIED] += 1
            control[_DEPTH] = depth - 1
    return PAUSED


def _delete(tree: FoldingStack, depth: int, vertex: int) -> None:
    tree.alive[depth, vertex >> 6] &= ~(1 << (vertex & 63))


def _log(tree: FoldingStack, depth: int, middle: int, kept: int, other: int) -> None:
    entry = tree.trail[tree.levels[depth, _TAKEN]]
    entry[0] = middle
    entry[1] = kept
    entry[2] = other
    tree.levels[depth, _TAKEN] += 1
    _delete(tree, depth, middle)


def _take(tree: FoldingStack, depth: int, vertex: int) -> None:
    for word in range(tree.alive.shape[1]):
        tree.alive[depth, word] &= ~tree.adjacent[vertex, word]
    _log(tree, depth, vertex, _NONE, _NONE)


def _reduce(tree: FoldingStack, depth: int) -> int:
    """Remove the vertices of degree up to two. Returns the greatest degree that is left, or 0."""
    alive = tree.alive[depth]
    while True:
        taken = tree.levels[depth, _TAKEN]
        greatest = 0
        for word in range(len(alive)):
            pending = alive[word]
            while pending:
                vertex = 64 * word + lowest_bit(pending)
                degree = 0
                for part in range(len(alive)):
                    degree += popcount(tree.adjacent[vertex, part] & alive[part])
                if degree < 2:
                    _take(tree, depth, vertex)
                elif degree == 2:
                    _fold(tree, depth, vertex)
                else:
                    tree.degrees[vertex] = degree
                    greatest = max(greatest, degree)
                pending &= (pending - 1) & alive[word]
        if taken == tree.levels[depth, _TAKEN]:
            return greatest


def _branching_vertex(tree: FoldingStack, alive: Longs, greatest: int) -> int:
    """Among the busiest, the one whose neighbours are sparse, and in few triangles with it."""
    best = _NONE
    most = -1e30
    for word in range(len(alive)):
        pending = alive[word]
        while pending:
            vertex = 64 * word + lowest_bit(pending)
            pending = pending & (pending - 1)
            if tree.degrees[vertex] >= greatest - _NEARLY_BUSIEST:
                merit = _merit(tree, alive, vertex, min(_TRIANGLE_LOSS, 1 / greatest))
                best, most = (vertex, merit) if merit > most else (best, most)
    return best


def _merit(tree: FoldingStack, alive: Longs, vertex: int, triangle_loss: float) -> float:
    merit = 0.0
    for word in range(len(alive)):
        pending = alive[word] & tree.adjacent[vertex, word]
        while pending:
            neighbour = 64 * word + lowest_bit(pending)
            pending = pending & (pending - 1)
            triangles = 0
            for part in range(len(alive)):
                triangles += popcount(alive[part] & tree.adjacent[vertex, part] & tree.adjacent[neighbour, part])
            merit += 1 + _SPARSE_GAIN / tree.degrees[neighbour] ** 2 - triangle_loss * triangles
    return merit


def _fold(tree: FoldingStack, depth: int, middle: int) -> None:
    """Take a vertex whose two neighbours are adjacent. Otherwise it is that vertex or both: merge them."""
    alive = tree.alive[depth]
    kept = other = _NONE
    for word in range(len(alive)):
        ends = tree.adjacent[middle, word] & alive[word]
        while ends:
            other = kept
            kept = 64 * word + lowest_bit(ends)
            ends &= ends - 1
    if tree.adjacent[kept, other >> 6] >> (other & 63) & 1:
        _take(tree, depth, middle)
        return
    entry = tree.levels[depth, _TAKEN]
    _log(tree, depth, middle, kept, other)
    _delete(tree, depth, other)
    for word in range(len(alive)):
        tree.added[entry, word] = tree.adjacent[other, word] & ~tree.adjacent[kept, word] & alive[word]
    _toggle_edges(tree, entry)


def _toggle_edges(tree: FoldingStack, entry: int) -> None:
    kept = tree.trail[entry, 1]
    for word in range(tree.added.shape[1]):
        gained = tree.added[entry, word]
        tree.adjacent[kept, word] ^= gained
        while gained:
            tree.adjacent[64 * word + lowest_bit(gained), kept >> 6] ^= 1 << (kept & 63)
            gained &= gained - 1


def _undo_folds(tree: FoldingStack, start: int, end: int) -> None:
    for entry in range(start, end):
        if tree.trail[entry, 1] != _NONE:
            _toggle_edges(tree, entry)
