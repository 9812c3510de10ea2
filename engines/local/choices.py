"""The `choices` engine, for graphs that fall into cliques: leave one vertex of each out of the cover, and no edge.

That is a constraint problem with a variable for each clique, and a solution meets the packing bound. The search is
ULSA (Rosin, 2014): mend a random conflict at the end that has stood longest, without weights or noise.
"""

import random
from itertools import chain
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import Pace
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.packing import Packer, pair_graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Bytes, Flags, Ints, Longs, LongTable, Rows, flags, ints, longs
from portfolio.preprocess.native.bits import (
    WORD_BITS,
    bit_rows,
    low_bits,
    lowest_bit,
    popcount,
    random_below,
    random_state,
)
from portfolio.preprocess.native.lanes import FULL, LANES, aligned, load, minus, only, plus, reaching, repeated, store
from portfolio.preprocess.native.linker import compiled

_MOST_VERTICES = WORD_BITS * LANES
_LEAST_BOUND_FRACTION = 0.9  # of a greedy cover; with less, the bound is out of reach
_REFITS = 12
_STEP, _CONFLICTS, _FEWEST, _LAST = range(4)


class Choices(NamedTuple):
    """Vertices are numbered clique after clique."""

    adjacent: LongTable  # without the edges inside a clique
    starts: Longs  # per clique
    clique_of: Ints
    choice: Ints  # per clique, the vertex that is left out
    changed_at: Longs
    chosen: Longs  # those vertices as a bitset
    threats: Bytes  # per vertex, its chosen neighbours
    conflicts: Ints  # pairs of cliques, in 16 bits each
    counters: Longs
    random: Longs


class ChoiceSearch:
    def __init__(self, formula: Formula, cliques: Rows, seed: int) -> None:
        """The cliques cover the graph. There are at most `FULL`, of at most `LANES` vertices."""
        self._numbers = np.argsort(cliques.items)
        clique_of = cliques.owners()
        count = cliques.num_rows
        graph = pair_graph(formula.sets, len(clique_of))
        ends = self._numbers[np.stack([graph.owners(), graph.items])]
        tails, heads = ends[:, clique_of[ends[0]] != clique_of[ends[1]]]
        adjacent = bit_rows(Rows.from_pairs(tails, heads, len(clique_of) + 1), len(clique_of))
        words = adjacent.shape[1]
        nowhere = ints(count, len(clique_of))
        tables = nowhere, longs(count), longs(words + 1), aligned(LANES * (words + 1)), ints(count**2)
        self._state = Choices(adjacent, cliques.offsets, clique_of, *tables, longs(4), random_state(seed))
        self._state.counters[_FEWEST] = count**2

    def advance(self, steps: int) -> Flags | None:
        """A cover, as soon as there are fewer conflicts than ever."""
        state = self._state
        if not _search(state, steps):
            return None
        cover = flags(len(self._numbers), True)
        cover[state.choice] = False
        cover[state.choice[state.conflicts[: state.counters[_CONFLICTS]] >> 16]] = True
        return cover[self._numbers]


@compiled()
def _search(state: Choices, steps: int) -> int:
    counters = state.counters
    for _ in range(steps):
        if counters[_STEP] < len(state.choice):
            clique = counters[_STEP]
            options = _best_options(state, counters[_STEP])[1]
        elif counters[_CONFLICTS] < counters[_FEWEST] or not counters[_CONFLICTS]:
            counters[_FEWEST] = counters[_CONFLICTS]
            return 1
        else:
            clique, options = _next_move(state)
        for _ in range(random_below(state.random, popcount(options))):
            options &= options - 1
        _move(state, clique, state.starts[clique] + lowest_bit(options))
    return 0


def _next_move(state: Choices) -> tuple[int, int]:
    """A clique, and its best vertices. The newer end moves only if the older cannot do so for free."""
    conflict = state.conflicts[random_below(state.random, state.counters[_CONFLICTS])]
    older = conflict >> 16
    newer = conflict & 0xFFFF
    if state.changed_at[older] > state.changed_at[newer]:
        older, newer = newer, older
    threats, options = _best_options(state, older)
    rise = threats - state.threats[state.choice[older]]
    if rise > 0 and newer != state.counters[_LAST]:
        threats, others = _best_options(state, newer)
        advantage = rise - (threats - state.threats[state.choice[newer]])
        ours = popcount(options)
        if advantage > 0 or (advantage == 0 and random_below(state.random, ours + popcount(others)) >= ours):
            return newer, others
    return older, options


def _best_options(state: Choices, clique: int) -> tuple[int, int]:
    """The fewest threats to another vertex of the clique, and those that have so few."""
    start = state.starts[clique]
    size = state.starts[clique + 1] - state.starts[clique]
    others = low_bits(size)
    threats = load(state.threats[start:], 0)
    if size > 1 and state.choice[clique] - start < size:
        others ^= 1 << state.choice[clique] - start
    none = others & ~reaching(threats, 1)
    one = others & ~reaching(threats, 2)
    two = others & ~reaching(threats, 3)
    fewest = (none == 0) + (one == 0)
    options = none if none else one if one else two
    while not options:
        fewest += 1
        options = others & ~reaching(threats, fewest + 1)
    return fewest, options


def _move(state: Choices, clique: int, vertex: int) -> None:
    old = state.choice[clique]
    counters = state.counters
    count = 0
    for conflict in state.conflicts[: counters[_CONFLICTS]]:
        state.conflicts[count] = conflict
        count += (conflict >> 16 != clique) & (conflict & 0xFFFF != clique)
    lost = state.adjacent[old]
    gained = state.adjacent[vertex]
    clashing = 0
    for word in range(len(gained)):
        threats = minus(load(state.threats, word), only(lost[word], repeated(1)))
        store(state.threats, word, plus(threats, only(gained[word], repeated(1))))
        clashing |= (gained[word] & state.chosen[word] != 0) << word
    while clashing:
        word = lowest_bit(clashing)
        clashing = clashing & (clashing - 1)
        rivals = gained[word] & state.chosen[word]
        while rivals:
            state.conflicts[count] = clique << 16 | state.clique_of[LANES * word + lowest_bit(rivals)]
            count = count + 1
            rivals = rivals & (rivals - 1)
    state.chosen[old >> 6] &= ~(1 << (old & 63))
    state.chosen[vertex >> 6] |= 1 << (vertex & 63)
    state.choice[clique] = vertex
    state.changed_at[clique] = counters[_STEP]
    counters[_STEP] = counters[_STEP] + 1
    counters[_CONFLICTS] = count
    counters[_LAST] = clique


def _few_cliques(formula: Formula, seed: int) -> Rows:
    """Culberson's iterated greedy: fitting the vertices in again, clique after clique, never takes more cliques."""
    count = formula.num_variables
    generator = random.Random(seed)
    adjacent = [int.from_bytes(row, "little") for row in bit_rows(pair_graph(formula.sets, count), count)]
    cliques = Packer(formula).pack().cliques.to_lists()
    cliques += np.setdiff1d(np.arange(count), list(chain(*cliques)))[:, None].tolist()
    for turn in range(_REFITS if len(cliques) < 2 * FULL else 0):
        old = sorted(cliques, key=lambda clique: -(len(clique) if turn % 2 else 0) - generator.random())
        cliques = []
        joinable = list[int]()
        for vertex in chain(*old):
            place = next((place for place, others in enumerate(joinable) if others >> vertex & 1), len(cliques))
            if place == len(cliques):
                cliques.append([])
                joinable.append(-1)
            cliques[place].append(vertex)
            joinable[place] &= adjacent[vertex]
    return Rows.from_lists(cliques)


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    cliques = _few_cliques(formula, task.seed)
    channel.report_bound(bound := formula.worst_cost - cliques.num_rows * int(formula.costs[0]))
    if cliques.num_rows >= FULL or cliques.sizes().max() > LANES:
        return
    search = ChoiceSearch(formula, cliques, task.seed)
    pace = Pace(formula)
    while (best := channel.best()).lower <= bound < best.upper:
        if (cover := search.advance(pace.steps())) is not None:
            channel.report_solution(cover)


def _handles(features: Features) -> bool:
    is_small = features.variables <= _MOST_VERTICES
    return features.is_plain_graph and is_small and features.bound_fraction > _LEAST_BOUND_FRACTION


ENGINE = Engine("choices", "local search for graphs that fall into cliques", _run, _handles)
