"""Good feedback sets of directed graphs, from orders of their vertices. A place in the order is a float.

For vertices it is simulated annealing (Galinier, Lemamou and Bouzidi, 2013): a chosen vertex is put back just after its
predecessors or just before its successors, and pushes out the neighbours that are then on the wrong side. For arcs, a
vertex moves to the place where the fewest of its arcs point backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.graphs.digraph import Digraph, strong_components
from portfolio.preprocess.model.deadline import Deadline, batches
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Ints, Longs, Rows, longs, offsets_of
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_COLD = 0.08  # temperatures are in mean costs
_STAGES = 30
_DICE = 1 << 10
_MOST_PLACES = 40  # tried for one vertex


class Annealing(NamedTuple):
    graph: Digraph
    costs: Floats  # infinite for one that may not move
    places: Floats  # of the vertices that are not chosen
    is_chosen: Flags
    chosen: Ints  # those that may move, first
    size: Longs  # one entry: how many those are
    random: Longs


def annealed(
    graph: Digraph, costs: Floats, start: Flags, heat: float, sweeps: int, seed: int, deadline: Deadline
) -> Flags:
    """A feedback vertex set near the start, which need not be one. The graph has no loop."""
    rest = graph.without(start)
    _, ranks = strong_components(rest)
    tails = rest.owners()
    is_back = ranks[tails] > ranks[rest.items]
    is_chosen = start.copy()
    is_chosen[np.where(costs[tails] <= costs[rest.items], tails, rest.items)[is_back]] = True
    is_active = (graph.successors.sizes() > 0) & (costs < math.inf)
    is_chosen &= is_active | (costs == math.inf)
    chosen = np.argsort(~(is_chosen & is_active), kind="stable").astype(np.int32)
    size = longs(1, int((is_chosen & is_active).sum()))
    state = Annealing(graph, costs, ranks.astype(float), is_chosen, chosen, size, random_state(seed))
    dice = -np.log((np.arange(_DICE) + 0.5) / _DICE) * (costs[is_active].mean() if is_active.any() else 0)
    best = is_chosen.copy()
    for temperature in (0, *np.geomspace(heat, _COLD, _STAGES), 0):
        for batch in batches(max(2, sweeps // _STAGES) * int(size[0]), deadline):
            _anneal(state, dice * temperature, batch)
        if costs[is_chosen & is_active].sum() <= costs[best & is_active].sum():
            best = is_chosen.copy()
        if deadline.passed():
            break
        state.places[:] = _ranks(state.places)
    return best


def _ranks(places: Floats) -> Floats:
    ranks = np.empty(len(places))
    ranks[np.argsort(places)] = np.arange(len(places))
    return ranks


@compiled(interpret_below=SMALL_INPUT)
def _anneal(state: Annealing, tolerances: Floats, steps: int) -> int:
    for _ in range(steps):
        if state.size[0] == 0:
            break
        index = random_below(state.random, state.size[0])
        tolerance = tolerances[random_below(state.random, len(tolerances))]
        if random_below(state.random, 2):
            _try_place(state, index, state.graph.predecessors, state.graph.successors, 1.0, tolerance)
        else:
            _try_place(state, index, state.graph.successors, state.graph.predecessors, -1.0, tolerance)
    return 0


def _try_place(state: Annealing, index: int, behind: Rows, ahead: Rows, sign: float, tolerance: float) -> None:
    """Just after all the neighbours behind it, where `sign` says which way that is."""
    vertex = state.chosen[index]
    last = -1e9
    for other in behind.items[behind.offsets[vertex] : behind.offsets[vertex + 1]]:
        if not state.is_chosen[other]:
            last = max(last, sign * state.places[other])
    loss = -state.costs[vertex]
    following = last + 2
    for other in ahead.items[ahead.offsets[vertex] : ahead.offsets[vertex + 1]]:
        if not state.is_chosen[other]:
            if sign * state.places[other] <= last:
                loss += state.costs[other]
            else:
                following = min(following, sign * state.places[other])
    place = (last + following) / 2
    if loss > tolerance or not last < place < following:
        return
    state.size[0] -= 1
    state.chosen[index] = state.chosen[state.size[0]]
    for other in ahead.items[ahead.offsets[vertex] : ahead.offsets[vertex + 1]]:
        if not state.is_chosen[other] and sign * state.places[other] <= last:
            state.is_chosen[other] = True
            state.chosen[state.size[0]] = other
            state.size[0] += 1
    state.is_chosen[vertex] = False
    state.places[vertex] = sign * place


class Sifting(NamedTuple):
    neighbours: Rows  # per vertex, the other end of each of its arcs
    pulls: Floats  # and what it costs to lie before that end, less what it costs to lie after it
    places: Floats
    random: Longs


def sifted(arcs: Array, costs: Floats, places: Floats, sweeps: int, seed: int, deadline: Deadline) -> Flags:
    """The arcs that point backwards, loops among them, once the order has been improved."""
    is_proper = arcs[:, 0] != arcs[:, 1]
    ends = arcs[is_proper].T.ravel()
    order = np.argsort(ends, kind="stable")
    others = arcs[is_proper, ::-1].T.ravel()[order].astype(np.int32)
    neighbours = Rows(offsets_of(np.bincount(ends, minlength=len(places))), others)
    pulls = np.concatenate([-costs[is_proper], costs[is_proper]])[order]
    state = Sifting(neighbours, pulls, _ranks(places), random_state(seed))
    for _ in range(sweeps):
        _sift(state)
        state.places[:] = _ranks(state.places)
        if deadline.passed():
            break
    return state.places[arcs[:, 0]] >= state.places[arcs[:, 1]]


@compiled(interpret_below=SMALL_INPUT)
def _sift(state: Sifting) -> int:
    """Ties move too, which crosses plateaus."""
    offsets, others = state.neighbours
    for vertex in range(len(state.places)):
        degree = offsets[vertex + 1] - offsets[vertex]
        least = _cost_at(state, vertex, state.places[vertex])
        for _ in range(min(2 * degree, _MOST_PLACES)):
            position = offsets[vertex] + random_below(state.random, degree)
            step = (1 + random_below(state.random, _DICE)) / (4 * _DICE)
            place = state.places[others[position]] + (step if state.pulls[position] > 0 else -step)
            cost = _cost_at(state, vertex, place)
            if cost <= least:
                least = cost
                state.places[vertex] = place
    return 0


def _cost_at(state: Sifting, vertex: int, place: float) -> float:
    cost = 0.0
    for position in range(state.neighbours.offsets[vertex], state.neighbours.offsets[vertex + 1]):
        if place < state.places[state.neighbours.items[position]]:
            cost += state.pulls[position]
    return cost
