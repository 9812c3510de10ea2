"""A directed graph as arrays, with its strong components."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, Ints, Longs, Rows, ints, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled


class Digraph(NamedTuple):
    successors: Rows
    predecessors: Rows

    @staticmethod
    def of(tails: Array, heads: Array, count: int) -> "Digraph":
        return Digraph(Rows.from_pairs(tails, heads, count), Rows.from_pairs(heads, tails, count))

    def keeping(self, is_kept: Flags) -> "Digraph":
        """With these of the arcs, which are in the order of `successors`."""
        successors = self.successors.keep_items(is_kept)
        return Digraph(successors, successors.transposed(successors.num_rows))

    def without(self, is_gone: Flags) -> Rows:
        """The successors, once those vertices have lost their arcs."""
        successors = self.successors
        return successors.keep_items(~is_gone[successors.items] & ~is_gone[successors.owners()])


class Search(NamedTuple):
    """Tarjan's, with its recursion in `path`."""

    components: Ints  # per vertex; -1 until it is known
    finished: Ints  # per vertex, when the search left it
    numbers: Ints  # per vertex, when the search reached it, from 1
    lowest: Ints
    cursors: Longs
    path: Ints
    waiting: Ints


def strong_components(successors: Rows) -> tuple[Ints, Ints]:
    """Each vertex's component; and a rank, which rises along every arc but those that close a cycle."""
    count = successors.num_rows
    search = Search(ints(count, -1), ints(count), ints(count), ints(count), longs(count), ints(count), ints(count))
    _search(successors, search)
    return search.components, count - search.finished


def cyclic_part(successors: Rows) -> Rows:
    """The arcs that lie on a cycle."""
    components, _ = strong_components(successors)
    return successors.keep_items(components[successors.items] == components[successors.owners()])


def is_two_way(successors: Rows) -> Flags:
    """Per arc, whether its reverse is there too."""
    tails = successors.owners().astype(np.int64)
    heads = successors.items.astype(np.int64)
    return np.isin(heads << 32 | tails, tails << 32 | heads, assume_unique=True)


@compiled(interpret_below=SMALL_INPUT)
def _search(successors: Rows, search: Search) -> int:
    reached = finished = waiting = 0
    for root in range(len(search.numbers)):
        depth = 0 if search.numbers[root] == 0 else -1
        search.path[0] = root
        while depth >= 0:
            vertex = search.path[depth]
            if search.numbers[vertex] == 0:
                reached += 1
                search.numbers[vertex] = search.lowest[vertex] = reached
                search.cursors[vertex] = successors.offsets[vertex]
                search.waiting[waiting] = vertex
                waiting += 1
            if search.cursors[vertex] < successors.offsets[vertex + 1]:
                head = successors.items[search.cursors[vertex]]
                if search.numbers[head] == 0:
                    depth += 1
                    search.path[depth] = head
                    continue
                if search.components[head] < 0:
                    search.lowest[vertex] = min(search.lowest[vertex], search.lowest[head])
                search.cursors[vertex] += 1
                continue
            search.finished[vertex] = finished
            finished += 1
            depth -= 1
            while search.lowest[vertex] == search.numbers[vertex] and search.components[vertex] < 0:
                waiting -= 1
                search.components[search.waiting[waiting]] = vertex
    return 0
