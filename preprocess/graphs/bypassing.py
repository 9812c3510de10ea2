"""Reductions for directed feedback vertex sets (Levy and Low, 1988; Lin and Jou, 2000).

- A vertex with a loop is taken, and one without arcs in or out is dropped.
- Bypass: if a vertex's neighbours on one side are a two-way clique, all but one of them are taken anyway, and that one
  can stand in for it. So it is never taken, and its predecessors get arcs to its successors.
- Two-way pairs are hit anyway, so a one-way arc goes if it lies on no cycle without them, or only on some with chords.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.graphs.digraph import Digraph, cyclic_part, is_two_way
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags, Longs, flags

_LARGEST_CLIQUE = 12
_MOST_ARCS = 600_000  # beyond this, the rules on single vertices take longer than they save
_WORTHWHILE_ROUND = 0.002  # of the arcs


class Bypassed(NamedTuple):
    """The cycles of the graph, with the taken vertices, are as good as all the cycles of the one that it came from."""

    graph: Digraph
    taken: Flags


def bypassed(graph: Digraph, costs: Longs, is_frozen: Flags, deadline: Deadline) -> Bypassed:
    """Frozen vertices are neither bypassed nor made to stand in. The result has no loop."""
    taken = flags(len(costs))
    taken[graph.successors.items[graph.successors.items == graph.successors.owners()]] = True
    successors = graph.without(taken)
    graph = Digraph(successors, successors)
    while True:
        graph = _on_chordless_cycles(graph)
        size = len(graph.successors.items)
        if size > _MOST_ARCS or deadline.passed():
            return Bypassed(graph, taken)
        editor = _Editor(graph, costs, is_frozen, taken)
        editor.reduce(deadline)
        graph = editor.graph()
        if size - len(graph.successors.items) <= _WORTHWHILE_ROUND * size:
            return Bypassed(_on_chordless_cycles(graph), taken)


def _on_chordless_cycles(graph: Digraph) -> Digraph:
    successors = graph.successors
    is_paired = is_two_way(successors)
    one_way = cyclic_part(successors.keep_items(~is_paired))
    tails = np.concatenate([one_way.owners(), successors.owners()[is_paired]])
    return Digraph.of(tails, np.concatenate([one_way.items, successors.items[is_paired]]), successors.num_rows)


class _Editor:
    def __init__(self, graph: Digraph, costs: Longs, is_frozen: Flags, taken: Flags) -> None:
        self._after = list(map(set, graph.successors.to_lists()))
        self._before = list(map(set, graph.predecessors.to_lists()))
        self._costs = costs.tolist()
        self._is_frozen = is_frozen.tolist()
        self._taken = taken
        self._waiting = set(np.flatnonzero(graph.successors.sizes()).tolist())

    def graph(self) -> Digraph:
        count = len(self._after)
        tails = np.repeat(np.arange(count), list(map(len, self._after)))
        return Digraph.of(tails, np.fromiter(chain.from_iterable(self._after), np.int32), count)

    def reduce(self, deadline: Deadline) -> None:
        self._look_at_vertices()
        for tail in range(len(self._after)):
            if self._after[tail] and not deadline.passed():
                self._drop_arcs_with_chords(tail)
        self._look_at_vertices()

    def _look_at_vertices(self) -> None:
        while self._waiting:
            vertex = self._waiting.pop()
            after = self._after[vertex]
            before = self._before[vertex]
            if vertex in after:
                self._taken[vertex] = True
            elif after and before:
                if not (self._can_stand_in(after, vertex) or self._can_stand_in(before, vertex)):
                    continue
                for tail in before:
                    self._after[tail] |= after
                for head in after:
                    self._before[head] |= before
            self._remove(vertex)

    def _can_stand_in(self, neighbours: set[int], vertex: int) -> bool:
        if len(neighbours) > _LARGEST_CLIQUE or self._is_frozen[vertex]:
            return False
        return all(
            self._costs[each] <= self._costs[vertex]
            and not self._is_frozen[each]
            and neighbours - self._after[each] <= {each}
            for each in neighbours
        )

    def _remove(self, vertex: int) -> None:
        after = self._after[vertex] - {vertex}
        before = self._before[vertex] - {vertex}
        for head in after:
            self._before[head].discard(vertex)
        for tail in before:
            self._after[tail].discard(vertex)
        self._after[vertex] = set()
        self._before[vertex] = set()
        self._waiting |= after
        self._waiting |= before

    def _drop_arcs_with_chords(self, tail: int) -> None:
        after = self._after[tail]
        sources = self._before[tail] - after
        for head in after - self._before[tail]:
            if sources <= self._before[head] or self._after[head] - self._before[head] <= after:
                after.discard(head)
                self._before[head].discard(tail)
                self._waiting.update((tail, head))
