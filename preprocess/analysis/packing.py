"""Lower bounds from disjoint cliques and disjoint sets.

A clause of costly positive literals is a set that must be paid for. Sets of two form a graph, and of a clique
in it all but one element must be taken. Disjoint cliques and sets add up (Schidler, PACE 2025).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Rows, exact_sum, flags, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_COMPARED_CANDIDATES = 48  # with more, counting common neighbours at every step costs too much


@dataclass(frozen=True)
class Packing:
    """Pairwise disjoint cliques (pairs among them) and longer sets, with the bounds that they give."""

    cliques: Rows
    sets: Rows
    clique_bound: int
    bound: int

    def quality(self) -> tuple[int, int, int]:
        """Schidler's criteria, in order: the cliques' bound, the whole bound, few parts."""
        return self.clique_bound, self.bound, -(self.cliques.num_rows + self.sets.num_rows)


class CliqueSearch(NamedTuple):
    graph: Rows
    rank: Ints  # lower is tried first
    owner: Ints  # per element, the one that started its clique, or -1
    candidates: Ints  # the free elements adjacent to all of the growing clique
    is_candidate: Flags
    members: Ints  # the growing clique


class Packer:
    """Builds packings of one formula; the preparation is shared between randomised runs."""

    def __init__(self, formula: Formula) -> None:
        self.costs = formula.costs
        count = formula.num_variables
        unpaid = (formula.clauses.items < 0) | (formula.costs[formula.sets.items] == 0)
        self.sets = formula.sets.keep_rows((formula.sets.count_per_row(unpaid) == 0) & (formula.sets.sizes() > 0))
        self.graph = pair_graph(self.sets, count)
        self.degrees = np.bincount(self.sets.items, minlength=count)
        self.crowding = self.sets.count_per_row(self.degrees[self.sets.items])

    def pack(self, seed: int | None = None, cliques: bool = True) -> Packing:
        """Cliques of three or more from the lowest degree up, then pairs, then the least crowded sets."""
        count = len(self.costs)
        degrees = self.degrees.astype(float)
        crowding = self.crowding.astype(float)
        if seed is not None:
            generator = np.random.default_rng(seed)
            noise = generator.choice([0.01, 0.1, 0.5])
            degrees *= 1 + noise * generator.random(count)
            crowding *= 1 + noise * generator.random(len(crowding))
        owner = ints(count, -1)
        if cliques and len(self.graph.items):
            order = np.argsort(degrees, kind="stable").astype(np.int32)
            rank = ints(count)
            rank[order] = np.arange(count)
            _grow_cliques(CliqueSearch(self.graph, rank, owner, ints(count), flags(count), ints(count)), order)
            crowding[self.sets.sizes() == 2] -= crowding.max()
        in_clique = np.flatnonzero(owner >= 0)
        large = Rows.from_pairs(owner[in_clique], in_clique, count)
        chosen = flags(self.sets.num_rows)
        _pack_sets(self.sets, np.argsort(crowding, kind="stable").astype(np.int32), owner >= 0, chosen)
        is_pair = self.sets.sizes() == 2
        all_cliques = large.keep_rows(large.sizes() > 0).followed_by(self.sets.keep_rows(chosen & is_pair))
        return self._priced(all_cliques, self.sets.keep_rows(chosen & ~is_pair))

    def best_of(self, runs: int, seed: int = 0) -> Packing:
        packings = (self.pack(None if run == 0 else seed * runs + run) for run in range(runs))
        return max(packings, key=Packing.quality)

    def _priced(self, cliques: Rows, sets: Rows) -> Packing:
        clique_bound = set_bound = 0
        if cliques.num_rows:
            costs = self.costs[cliques.items]
            clique_bound = exact_sum(costs) - exact_sum(np.maximum.reduceat(costs, cliques.offsets[:-1]))
        if sets.num_rows:
            set_bound = exact_sum(np.minimum.reduceat(self.costs[sets.items], sets.offsets[:-1]))
        return Packing(cliques, sets, clique_bound, clique_bound + set_bound)


def runs_for(formula: Formula) -> int:
    """As many randomised runs as take a few hundredths of a second; a tiny formula is solved sooner than that."""
    return max(1, min(50, formula.num_variables // 2, 300_000 // (formula.num_literals + 1)))


def pair_graph(sets: Rows, num_elements: int) -> Rows:
    """The neighbours of each element in the graph whose edges are the sets of two."""
    ends = sets.keep_rows(sets.sizes() == 2).items
    return Rows.from_pairs(ends, ends.reshape(-1, 2)[:, ::-1].ravel(), num_elements)


@compiled(interpret_below=SMALL_INPUT)
def _pack_sets(sets: Rows, order: Ints, used: Flags, chosen: Flags) -> int:
    for row in order:
        position, end = sets.offsets[row], sets.offsets[row + 1]
        while position < end and not used[sets.items[position]]:
            position += 1
        if position == end:
            chosen[row] = True
            for member in range(sets.offsets[row], end):
                used[sets.items[member]] = True
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _grow_cliques(search: CliqueSearch, order: Ints) -> int:
    offsets, neighbours = search.graph
    for first in order:
        if search.owner[first] >= 0:
            continue
        count = 0
        for position in range(offsets[first], offsets[first + 1]):
            if search.owner[neighbours[position]] < 0:
                search.candidates[count] = neighbours[position]
                search.is_candidate[neighbours[position]] = True
                count += 1
        search.members[0] = first
        size = 1
        while count:
            search.members[size] = _best_connected(search, count, size == 1)
            count = _keep_adjacent(search, count, search.members[size])
            size += 1
        if size >= 3:
            for index in range(size):
                search.owner[search.members[index]] = first
    return 0


def _best_connected(search: CliqueSearch, count: int, is_first_step: bool) -> int:
    """The candidate adjacent to the most others; the best ranked among equals."""
    offsets, neighbours = search.graph
    best = -1
    most = -1
    for index in range(count if is_first_step else min(count, _COMPARED_CANDIDATES)):
        candidate = search.candidates[index]
        common = 0
        # A hub's neighbours are only sampled, so that its many leaves do not each pay for all of them.
        for position in range(offsets[candidate], min(offsets[candidate + 1], offsets[candidate] + 16 * count)):
            if search.is_candidate[neighbours[position]]:
                common += 1
        if common > most or (common == most and search.rank[candidate] < search.rank[best]):
            best = candidate
            most = common
    return best


def _keep_adjacent(search: CliqueSearch, count: int, member: int) -> int:
    """Keep the candidates that are neighbours of `member`. Both lists are sorted."""
    offsets, neighbours = search.graph
    position, end = offsets[member], offsets[member + 1]
    kept = 0
    for index in range(count):
        candidate = search.candidates[index]
        while position < end and neighbours[position] < candidate:
            position += 1
        if position < end and neighbours[position] == candidate:
            search.candidates[kept] = candidate
            kept += 1
        else:
            search.is_candidate[candidate] = False
    return kept
