"""Cliques among a formula's clauses of two literals. Of a clique's literals, all but one hold.

That one row says more than its pairs do in a linear relaxation.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula, codes_of
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_EFFORT = 20_000_000  # look-ups of an edge; afterwards cliques no longer grow
_ENTRIES_PER_PAIR = 4  # in all cliques together, at the most
_LEAST_VIOLATION = 0.03
_CLIQUES, _LOOK_UPS = range(2)


class Growth(NamedTuple):
    graph: Rows  # on the codes of literals
    weights: Floats
    is_covered: Flags  # per edge, in each direction
    merits: Floats  # of a candidate: its weight, and 1 for each edge to the clique that is not covered
    cliques: Rows  # with room for more
    candidates: Ints
    counts: Longs


class PairGraph:
    def __init__(self, formula: Formula) -> None:
        ends = codes_of(formula.clauses.keep_rows(formula.clauses.sizes() == 2).items)
        self._graph = Rows.from_pairs(ends, ends.reshape(-1, 2)[:, ::-1].ravel(), 2 * formula.num_variables)

    def covering_cliques(self) -> Linear:
        """Return rows that together say all that the pairs do."""
        degrees = self._graph.sizes()
        growth = self._new_growth(degrees / (1 + degrees.max(initial=0)), is_covered=False)
        if len(self._graph.items):
            _cover_edges(growth)
        return _rows_of(growth)

    def violated_cliques(self, values: Floats) -> Linear:
        """Return rows that these fractional values of the variables break."""
        growth = self._new_growth(np.stack([1 - values, values], axis=1).ravel(), is_covered=True)
        _find_heavy(growth)
        rows = _rows_of(growth)
        factors = np.random.default_rng(0).integers(1 << 62, size=self._graph.num_rows + 1)
        return rows.take(np.unique(rows.literals.count_per_row(factors[rows.literals.items]), return_index=True)[1])

    def _new_growth(self, weights: Floats, is_covered: bool) -> Growth:
        graph = self._graph
        pairs = len(graph.items) // 2
        cliques = Rows(longs(max(pairs, graph.num_rows) + 1), ints(_ENTRIES_PER_PAIR * pairs))
        candidates = ints(int(graph.sizes().max(initial=0)))
        return Growth(graph, weights, flags(2 * pairs, is_covered), weights.copy(), cliques, candidates, longs(2))


def _rows_of(growth: Growth) -> Linear:
    offsets = growth.cliques.offsets[: growth.counts[_CLIQUES] + 1].copy()
    codes = growth.cliques.items[: offsets[-1]]
    literals = Rows(offsets, np.where(codes & 1, -1 - (codes >> 1), 1 + (codes >> 1)))
    return Linear(literals, longs(len(codes), 1), literals.sizes() - 1)


@compiled(interpret_below=SMALL_INPUT)
def _cover_edges(growth: Growth) -> int:
    is_covered = growth.is_covered
    offsets, neighbours = growth.graph
    members = growth.cliques.items
    uncovered = len(neighbours)
    for first in range(len(offsets) - 1):
        for edge in range(offsets[first], offsets[first + 1]):
            if not is_covered[edge]:
                start = growth.cliques.offsets[growth.counts[_CLIQUES]]
                end = _grow(growth, first, neighbours[edge], len(members) - (uncovered - 2))
                for one in members[start:end]:
                    for other in members[start:end]:
                        if one != other:
                            place = _find_edge(growth, one, other)
                            uncovered -= not is_covered[place]
                            is_covered[place] = True
                _keep(growth, end)
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _find_heavy(growth: Growth) -> int:
    """For each literal that is partly false, keep the first clique from one of its edges that weighs more than 1."""
    offsets, neighbours = growth.graph
    members = growth.cliques.items
    for first in range(len(offsets) - 1):
        start = growth.cliques.offsets[growth.counts[_CLIQUES]]
        for second in neighbours[offsets[first] : offsets[first + 1]]:
            if growth.weights[second] >= growth.weights[first] > _LEAST_VIOLATION and start + 2 < len(members):
                end = _grow(growth, first, second, len(members))
                weight = 0.0
                for member in members[start:end]:
                    weight += growth.weights[member]
                if weight > 1 + _LEAST_VIOLATION and end > start + 2:
                    _keep(growth, end)
                    break
    return 0


def _grow(growth: Growth, first: int, second: int, limit: int) -> int:
    """Write a clique with this edge after the last one, up to the limit. Return where it ends."""
    offsets, neighbours = growth.graph
    members = growth.cliques.items
    end = growth.cliques.offsets[growth.counts[_CLIQUES]] + 2
    is_first_smaller = offsets[first + 1] - offsets[first] < offsets[second + 1] - offsets[second]
    smaller = members[end - 2] = first if is_first_smaller else second
    members[end - 1] = first + second - smaller
    for edge in range(offsets[smaller], offsets[smaller + 1] if growth.counts[_LOOK_UPS] < _EFFORT else 0):
        growth.merits[neighbours[edge]] = growth.weights[neighbours[edge]] + (not growth.is_covered[edge])
    count = _keep_neighbours(growth, neighbours[offsets[smaller] : offsets[smaller + 1]], members[end - 1])
    while count and end < limit:
        members[end] = _best_of(growth, growth.candidates[:count])
        count = _keep_neighbours(growth, growth.candidates[:count], members[end])
        end += 1
    return int(end)


def _keep(growth: Growth, end: int) -> None:
    growth.counts[_CLIQUES] += 1
    growth.cliques.offsets[growth.counts[_CLIQUES]] = end


def _best_of(growth: Growth, literals: Ints) -> int:
    best = literals[0]
    for literal in literals:
        best = literal if growth.merits[literal] > growth.merits[best] else best
    return int(best)


def _keep_neighbours(growth: Growth, literals: Ints, member: int) -> int:
    """Make those of the literals the candidates that are next to the member, and return how many they are."""
    count = 0
    if growth.counts[_LOOK_UPS] < _EFFORT:
        for literal in literals:
            edge = _find_edge(growth, member, literal)
            if edge >= 0:
                growth.merits[literal] += not growth.is_covered[edge]
                growth.candidates[count] = literal
                count += 1
    return count


def _find_edge(growth: Growth, one: int, other: int) -> int:
    """Return the edge's place among the first literal's neighbours, or -1."""
    offsets, neighbours = growth.graph
    growth.counts[_LOOK_UPS] += 1
    low = offsets[one]
    high = offsets[one + 1]
    while low < high:
        middle = (low + high) >> 1
        if neighbours[middle] < other:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < offsets[one + 1] and neighbours[low] == other else -1
