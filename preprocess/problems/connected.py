"""Connected dominating sets. Such a set holds a vertex of every separator, and those are lazy sets."""

import math

import numpy as np

from portfolio.preprocess.analysis.components import component_labels
from portfolio.preprocess.graphs.backbones import thinned
from portfolio.preprocess.graphs.digraph import Digraph
from portfolio.preprocess.graphs.forests import connected
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.lazy import LazySets
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.native.arrays import Flags, Ints, Rows, flags
from portfolio.preprocess.problems.covering import Covering
from portfolio.preprocess.problems.neighbourhoods import neighbours

_SEPARATION_WORK = 2_000_000  # edges; each minimal separator takes a pass over the graph
_STEPS_PER_SECOND = 1e6
_MOST_STEPS_PER_VERTEX = 200


class Connected(Covering):
    def __init__(self, problem: str, graph: Graph, question: Question) -> None:
        if graph.is_directed and not _is_symmetric(graph):
            raise InputError("connected is for undirected graphs")
        super().__init__(problem, graph, question)
        self.lazy = self._separators = Separators(graph, self.frozen())

    def lazy_fault(self, chosen: Flags) -> str | None:
        pieces = self._separators.pieces_of(chosen)
        _, firsts = np.unique(pieces[chosen], return_index=True)
        if len(firsts) < 2:
            return None
        first, second = self.names.take(np.flatnonzero(chosen)[firsts[:2]])
        return f"no path of chosen vertices joins {first!r} and {second!r}"

    def obstacle(self) -> str | None:
        is_apart = self._separators.pieces_of(flags(self.names.count, True)).any()
        return "the graph is not connected" if is_apart else super().obstacle()


def _is_symmetric(graph: Graph) -> bool:
    edges = graph.edges[graph.edges[:, 0] != graph.edges[:, 1]]
    return len(Rows.from_pairs(edges[:, 0], edges[:, 1], graph.choices.names.count).items) == len(
        neighbours(graph).items
    )


class Separators(LazySets):
    def __init__(self, graph: Graph, is_frozen: Flags) -> None:
        self._adjacent = neighbours(graph)
        self._costs = np.where(is_frozen, math.inf, graph.choices.costs)
        self._generator = np.random.default_rng(0)

    def pieces_of(self, is_inside: Flags) -> Ints:
        """The component of each vertex, among those that are inside."""
        inner = Digraph(self._adjacent, self._adjacent).without(~is_inside)
        ends = np.stack([inner.owners(), inner.items], axis=1)
        return component_labels(Rows(np.arange(0, ends.size + 1, 2), ends.ravel()), len(is_inside))

    def _rims(self, is_inside: Flags) -> Rows:
        """For each component of those vertices, its neighbours."""
        adjacent = self._adjacent
        owners = adjacent.owners()
        leaves = is_inside[owners] & ~is_inside[adjacent.items]
        pieces = self.pieces_of(is_inside)
        rims = Rows.from_pairs(pieces[owners[leaves]], adjacent.items[leaves], len(is_inside))
        return rims.take(np.unique(pieces[is_inside]))

    def first_sets(self, seed: int, deadline: Deadline) -> Rows:
        """The neighbours of a vertex separate it from the rest, if there is any."""
        self._generator = np.random.default_rng(seed)
        count = self._adjacent.num_rows
        if self.pieces_of(flags(count, True)).any():
            return Rows.from_lists([[]])
        return self._adjacent.keep_rows(self._adjacent.sizes() < count - 1)

    def missed(self, chosen: Flags) -> Rows:
        """The selection dominates. Without a piece's rim the graph falls apart, and each part's rim is minimal."""
        rims = self._rims(chosen)
        if rims.num_rows < 2:
            return Rows.from_lists([])
        order = self._generator.permutation(rims.num_rows)
        affordable = _SEPARATION_WORK // (1 + len(self._adjacent.items))
        minimal: set[tuple[int, ...]] = set()
        for piece in order[:affordable].tolist():
            is_left = flags(len(chosen), True)
            is_left[rims.row(piece)] = False
            minimal.update(map(tuple, self._rims(is_left).to_lists()))
        return rims.take(order[affordable:]).followed_by(Rows.from_lists(sorted(minimal)))

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags | None:
        adjacent = self._adjacent
        count = len(chosen)
        if count < 2 or not (chosen | (adjacent.count_per_row(chosen[adjacent.items]) > 0)).all():
            return None
        order = np.argsort(self._costs / (adjacent.sizes() + self._generator.random(count)))
        steps = int(min(effort * _STEPS_PER_SECOND, _MOST_STEPS_PER_VERTEX * count))
        seed = int(self._generator.integers(1 << 30))
        return thinned(adjacent, self._costs, connected(adjacent, chosen, order), steps, seed, deadline)
