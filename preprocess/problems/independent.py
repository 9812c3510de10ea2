"""The heaviest independent set or clique: what is left out of one is a vertex cover, of the graph or its complement.

The complement of a large sparse graph is never built. Its vertices are ordered by degree, and a clique's first vertex,
its *root*, has all the others among its few later neighbours. So only pairs that share a root need a clause.
"""

from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.limits import MAX_CLAUSES, check_count
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.wording import listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, flags, longs
from portfolio.preprocess.problems.neighbourhoods import neighbours
from portfolio.preprocess.problems.posed import Posed

_COMPLEMENT_VERTICES = 1500  # up to here the complement is cheap to build
_COMPLEMENT_GROWTH = 10  # and beyond, if it has at most so many times the edges


class Independent(Posed):
    def __init__(self, problem: str, graph: Graph, question: Question) -> None:
        weights = graph.choices.costs
        count = graph.choices.names.count
        self._later: Rows | None = None
        if problem == "independent-set":
            formula = _cover_of(graph.edges, weights)
        elif is_small_complement(adjacent := neighbours(graph)):
            formula = complement_cover(adjacent, weights)
        else:
            self._later = later_neighbours(adjacent)
            self.keeps_its_shape = True
            formula = _rooted(adjacent, self._later, weights)
        units = replace(graph.choices.units, offset=-exact_sum(weights), sign=-1)
        super().__init__(problem, graph, question, formula, units, flags(count, True), self._later and self._root_of)

    def _root_of(self, chosen: Flags) -> Flags:
        assert self._later
        roots = flags(len(chosen))
        roots[np.argmax(chosen * (1 + self._later.count_per_row(chosen[self._later.items])))] = chosen.any()
        return roots

    def fault(self, chosen: Flags) -> str | None:
        assert isinstance(self.data, Graph)
        edges = self.data.edges[chosen[self.data.edges].all(axis=1)]
        if self.problem == "independent-set" and len(edges):
            return f"an edge joins {listed(self.names.take(edges[0]))}"
        inside = neighbours(Graph(self.data.choices, edges))
        if self.problem == "clique" and len(lacking := np.flatnonzero(chosen & (inside.sizes() < chosen.sum() - 1))):
            others = np.setdiff1d(np.flatnonzero(chosen), [lacking[0], *inside.take(lacking[:1]).items])
            return f"no edge joins {listed(self.names.take([lacking[0], others[0]]))}"
        return super().fault(chosen)


def is_small_complement(adjacent: Rows) -> bool:
    return adjacent.num_rows <= _COMPLEMENT_VERTICES or adjacent.num_rows**2 <= _COMPLEMENT_GROWTH * len(adjacent.items)


def complement_cover(adjacent: Rows, weights: Longs) -> Formula:
    is_apart = np.triu(np.ones((adjacent.num_rows,) * 2, np.bool_), 1)
    is_apart[adjacent.owners(), adjacent.items] = False
    return _cover_of(np.argwhere(is_apart), weights)


def later_neighbours(adjacent: Rows) -> Rows:
    ranks = np.argsort(np.argsort(adjacent.sizes(), kind="stable"))
    return adjacent.keep_items(ranks[adjacent.items] > ranks[adjacent.owners()])


def _cover_of(edges: Array, weights: Longs) -> Formula:
    return Formula.from_sets(Rows(np.arange(0, 2 * len(edges) + 1, 2), edges.ravel().astype(np.int32)), weights)


def _rooted(adjacent: Rows, later: Rows, weights: Longs) -> Formula:
    """Variable `v` leaves a vertex out, and `count + v` makes it the root."""
    count = len(weights)
    vertices = np.arange(len(weights), dtype=np.int32)
    check_count(int((later.sizes() ** 2).sum()) // 2, MAX_CLAUSES, "pairs of neighbours")
    partners = later.take(later.owners())
    firsts = later.items[partners.owners()].astype(np.int64)
    seconds = partners.items
    keys = np.unique((firsts << 32 | seconds)[firsts < seconds])
    keys = keys[~np.isin(keys, adjacent.owners().astype(np.int64) << 32 | adjacent.items)]
    apart = _cover_of(np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1), weights).clauses
    owners = np.concatenate([vertices, vertices, later.items])
    members = np.concatenate([vertices, count + vertices, count + later.owners()])
    needs_root = Rows.from_pairs(owners, members, count)
    clauses = apart.followed_by(Rows(needs_root.offsets, needs_root.items + 1))
    one_root = Rows(np.array([0, count]), count + 1 + vertices), longs(count, -1), longs(1, -1)
    return Formula(clauses, np.concatenate([weights, longs(count)])).with_rows(*one_root)
