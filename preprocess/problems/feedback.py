"""Feedback sets: the cheapest vertices or arcs whose removal leaves no cycle. The cycles are lazy sets."""

import copy
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.preprocess.graphs.bypassing import bypassed
from portfolio.preprocess.graphs.cycles import short_cycles, shortest_cycles
from portfolio.preprocess.graphs.digraph import Digraph, cyclic_part, strong_components
from portfolio.preprocess.graphs.forests import forest
from portfolio.preprocess.graphs.orders import annealed, sifted
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, add
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.lazy import LazySets
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.units import to_weights
from portfolio.preprocess.model.wording import listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, flags, offsets_of
from portfolio.preprocess.problems.neighbourhoods import neighbours
from portfolio.preprocess.problems.posed import Posed

_HOT = 0.5  # for annealing from nothing, in mean costs
_WARM = 0.2  # and from a cover
_ARCS_PER_SECOND = 4e7  # that a repair looks at
_MOST_SWEEPS_PER_VERTEX = 30  # a small graph needs no more


class Feedback(Posed):
    def __init__(self, problem: str, graph: Graph, question: Question) -> None:
        is_arcs = problem == "feedback-arc-set"
        self._vertices = graph.vertices or graph.choices.names
        super().__init__(
            problem, graph, question, Formula(Rows.from_lists([]), graph.choices.costs), graph.choices.units
        )
        self._graph = graph
        self._cycles: Cycles
        if is_arcs:
            self._cycles = ArcCycles(graph.edges, self._vertices.count, graph.choices.costs)
        else:
            kind = DirectedCycles if graph.is_directed else UndirectedCycles
            self._cycles = kind(graph, self.frozen())
        self.lazy = self._cycles

    def preview(self, count: int) -> list[str]:
        return [f"edge {listed(self._vertices.take(edge))}" for edge in self._graph.edges[:count]]

    def lazy_fault(self, chosen: Flags) -> str | None:
        cycles = self._cycles.left_by(chosen)
        return f"a cycle is left: {listed(self.names.take(cycles.row(0)))}" if cycles.num_rows else None


def with_arcs_as_choices(graph: Graph, name_of: Callable[[Any, Any], Hashable] = "{} -> {}".format) -> Graph:
    """Return the graph with its distinct arcs as the choices. Parallel arcs cost as much as they do together."""
    if graph.vertices is not None:
        return graph
    if not graph.is_directed:
        raise InputError("a feedback arc set is for a directed graph; say --directed, or pass one")
    keys = graph.edges[:, 0].astype(np.int64) << 32 | graph.edges[:, 1]
    _, firsts, ranks = np.unique(keys, return_index=True, return_inverse=True)
    arcs = graph.edges[np.sort(firsts)]
    places = np.argsort(np.argsort(firsts))[ranks]
    vertices = graph.choices.names
    names = Names.of(map(name_of, vertices.take(arcs[:, 0]), vertices.take(arcs[:, 1])))
    choices = Choices(names, np.bincount(places).astype(np.int64), named_by="their ends")
    if graph.edge_weights is not None:
        totals: list[Number] = [0] * names.count
        for place, weight in zip(places.tolist(), to_weights(graph.edge_weights), strict=True):
            if weight < 0:
                raise InputError(f"the weight {weight} of the arc {names.all()[place]!r} is negative")
            totals[place] = add(totals[place], weight)
        choices = choices.priced(totals, graph.edges_priced_by)
    return replace(graph, choices=choices, edges=arcs, vertices=vertices, edge_weights=None)


class Cycles(LazySets):
    generator = np.random.default_rng(0)

    def left_by(self, chosen: Flags) -> Rows:
        """A cycle or more of the graph as it was read, if the selection leaves any."""
        return self.missed(chosen)

    def _seed(self) -> int:
        return int(self.generator.integers(1 << 30))


def _singletons(is_member: Flags) -> Rows:
    members = np.flatnonzero(is_member).astype(np.int32)
    return Rows(np.arange(len(members) + 1), members)


def _sweeps(effort: float, vertices: int, arcs: int) -> int:
    return math.ceil(min(effort * _ARCS_PER_SECOND / (1 + arcs), _MOST_SWEEPS_PER_VERTEX * vertices))


class DirectedCycles(Cycles):
    def __init__(self, graph: Graph, is_frozen: Flags) -> None:
        self._costs = graph.choices.costs
        self._is_frozen = is_frozen
        self._whole = self._graph = Digraph.of(graph.edges[:, 0], graph.edges[:, 1], len(is_frozen))
        self._taken = flags(len(is_frozen))

    def repriced(self, costs: Longs) -> LazySets:
        twin = copy.copy(self)
        twin._costs = costs
        return twin

    def first_sets(self, seed: int, deadline: Deadline) -> Rows:
        self.generator = np.random.default_rng(seed)
        self._graph, self._taken = bypassed(self._whole, self._costs, self._is_frozen, deadline)
        return _singletons(self._taken).followed_by(short_cycles(self._graph, deadline))

    def missed(self, chosen: Flags) -> Rows:
        cycles = shortest_cycles(self._graph.without(chosen), True, self.generator)
        return _singletons(self._taken & ~chosen).followed_by(cycles)

    def left_by(self, chosen: Flags) -> Rows:
        return shortest_cycles(self._whole.without(chosen), True, self.generator)

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags:
        costs = np.where(self._is_frozen, math.inf, self._costs)
        successors = self._graph.successors
        sweeps = _sweeps(effort, int(np.count_nonzero(successors.sizes())), len(successors.items))
        heat = _WARM if chosen.any() else _HOT
        return annealed(self._graph, costs, chosen, heat, sweeps, self._seed(), deadline) | self._taken


class UndirectedCycles(Cycles):
    """An edge that is listed twice is one edge, except in a multigraph."""

    def __init__(self, graph: Graph, is_frozen: Flags) -> None:
        self._costs = graph.choices.costs
        self._is_frozen = is_frozen
        adjacent = neighbours(graph)
        self._graph = Digraph(adjacent, adjacent)
        self._has_loop = flags(len(is_frozen))
        self._has_loop[graph.edges[graph.edges[:, 0] == graph.edges[:, 1], 0]] = True
        parallel = graph.edges if graph.is_multigraph else graph.edges[:0]
        pairs, counts = np.unique(np.sort(parallel), axis=0, return_counts=True)
        doubled = pairs[(counts > 1) & (pairs[:, 0] != pairs[:, 1])].astype(np.int32)
        self._doubled = Rows(2 * np.arange(len(doubled) + 1), doubled.ravel())
        tails = np.concatenate([adjacent.owners(), *doubled.T])
        heads = np.concatenate([adjacent.items, *doubled.T[::-1]])
        offsets = offsets_of(np.bincount(tails, minlength=len(is_frozen)))
        self._with_doubled = Rows(offsets, heads[np.argsort(tails, kind="stable")])

    def first_sets(self, seed: int, deadline: Deadline) -> Rows:
        self.generator = np.random.default_rng(seed)
        return self.missed(flags(len(self._costs)))

    def missed(self, chosen: Flags) -> Rows:
        cycles = shortest_cycles(self._graph.without(chosen | self._has_loop), False, self.generator)
        doubled = self._doubled.keep_rows(self._doubled.count_per_row(chosen[self._doubled.items]) == 0)
        return _singletons(self._has_loop & ~chosen).followed_by(doubled).followed_by(cycles)

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags:
        """A forest of what is not chosen, and then of what is; in each, the dear vertices with few edges go first."""
        adjacent = self._with_doubled
        burdens = (adjacent.sizes() + self.generator.random(len(chosen))) / (self._costs + 1e-9)
        order = np.lexsort((burdens, ~self._is_frozen, chosen))
        return ~forest(adjacent, order[~(self._has_loop | (self._is_frozen & chosen))[order]])


class ArcCycles(Cycles):
    """Each arc is a vertex of a larger graph, between its ends; those come after all the arcs."""

    def __init__(self, arcs: Array, num_vertices: int, costs: Longs) -> None:
        self._arcs = arcs
        self._num_vertices = num_vertices
        self._costs = costs.astype(float)
        numbers = np.arange(len(arcs))
        tails = np.concatenate([len(arcs) + arcs[:, 0], numbers])
        heads = np.concatenate([numbers, len(arcs) + arcs[:, 1]])
        successors = cyclic_part(Rows.from_pairs(tails, heads, len(arcs) + num_vertices))
        self._graph = Digraph(successors, successors.transposed(successors.num_rows))

    def _arcs_only(self, cycles: Rows) -> Rows:
        return cycles.keep_items(cycles.items < len(self._arcs))

    def first_sets(self, seed: int, deadline: Deadline) -> Rows:
        self.generator = np.random.default_rng(seed)
        return self.missed(flags(len(self._arcs)))

    def missed(self, chosen: Flags) -> Rows:
        rest = self._graph.without(np.concatenate([chosen, flags(self._num_vertices)]))
        return self._arcs_only(shortest_cycles(rest, True, self.generator))

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags:
        tails, heads = self._arcs.T
        count = self._num_vertices
        if chosen.any():
            places = strong_components(Rows.from_pairs(tails[~chosen], heads[~chosen], count))[1].astype(float)
        else:
            places = np.bincount(heads, self._costs, count) - np.bincount(tails, self._costs, count)
        sweeps = _sweeps(effort, count, 30 * len(tails))
        is_back = sifted(self._arcs, self._costs, places, sweeps, self._seed(), deadline)
        return is_back & (self._graph.successors.sizes()[: len(tails)] > 0)
