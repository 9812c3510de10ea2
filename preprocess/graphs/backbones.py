"""Local search for connected dominating sets: add a vertex, and drop those near it that are then not needed."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.deadline import Deadline, batches
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_DETOUR_WORK = 600  # a vertex counts as needed if its neighbours are not found connected within so many edges
_TRIED_NEIGHBOURS = 12


class Backbone(NamedTuple):
    neighbours: Rows
    costs: Floats  # infinite for one that may not move
    is_chosen: Flags
    hits: Longs  # per vertex, its chosen neighbours
    marks: Longs  # per vertex, the stamp of the last search that looked for it or reached it
    stamp: Longs  # one entry
    queue: Ints
    random: Longs


def thinned(neighbours: Rows, costs: Floats, start: Flags, steps: int, seed: int, deadline: Deadline) -> Flags:
    """The start is a connected dominating set."""
    count = len(costs)
    hits = neighbours.count_per_row(start[neighbours.items])
    state = Backbone(neighbours, costs, start.copy(), hits, longs(count), longs(1), ints(count), random_state(seed))
    _drop_in_order(state, np.argsort(neighbours.sizes() / (costs + 1e-9), kind="stable").astype(np.int32))
    for batch in batches(steps, deadline):
        _walk(state, batch)
    return state.is_chosen


@compiled(interpret_below=SMALL_INPUT)
def _drop_in_order(state: Backbone, order: Ints) -> int:
    for vertex in order:
        if _is_spare(state, vertex):
            _toggle(state, vertex)
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _walk(state: Backbone, steps: int) -> int:
    """Its cost never rises: what is dropped for the new vertex costs as much at least."""
    for _ in range(steps):
        new = random_below(state.random, len(state.costs))
        if state.is_chosen[new] or state.costs[new] == np.inf:
            continue
        _toggle(state, new)
        owed = state.costs[new]
        for _ in range(_TRIED_NEIGHBOURS):
            old = _any_neighbour(state, new)
            if not state.is_chosen[old] or random_below(state.random, 2):
                old = _any_neighbour(state, old)
            if old != new and state.costs[old] >= owed and _is_spare(state, old):
                _toggle(state, old)
                owed = 0.0
        if owed > 0:
            _toggle(state, new)
    return 0


def _any_neighbour(state: Backbone, vertex: int) -> int:
    offsets, neighbours = state.neighbours
    return neighbours[offsets[vertex] + random_below(state.random, offsets[vertex + 1] - offsets[vertex])]


def _toggle(state: Backbone, vertex: int) -> None:
    offsets, neighbours = state.neighbours
    state.is_chosen[vertex] = not state.is_chosen[vertex]
    for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
        state.hits[other] += 1 if state.is_chosen[vertex] else -1


def _is_spare(state: Backbone, vertex: int) -> bool:
    offsets, neighbours = state.neighbours
    if not state.is_chosen[vertex] or state.hits[vertex] == 0 or state.costs[vertex] == np.inf:
        return False
    for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
        if not state.is_chosen[other] and state.hits[other] == 1:
            return False
    return state.hits[vertex] == 1 or _has_detours(state, vertex)


def _has_detours(state: Backbone, vertex: int) -> bool:
    """Whether its chosen neighbours stay connected without it."""
    offsets, neighbours = state.neighbours
    state.stamp[0] += 2
    wanted = state.stamp[0]
    reached = wanted + 1
    for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
        if state.is_chosen[other]:
            state.marks[other] = wanted
            state.queue[0] = other
    state.marks[vertex] = state.marks[state.queue[0]] = reached
    missing = state.hits[vertex] - 1
    head = work = 0
    length = 1
    while head < length and missing and work < _DETOUR_WORK:
        near = state.queue[head]
        head += 1
        for other in neighbours[offsets[near] : min(offsets[near + 1], offsets[near] + 4 * _DETOUR_WORK)]:
            work += 1
            if state.is_chosen[other] and state.marks[other] != reached:
                missing -= state.marks[other] == wanted
                state.marks[other] = reached
                state.queue[length] = other
                length += 1
    return missing == 0
