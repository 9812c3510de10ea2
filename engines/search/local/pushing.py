"""Tabu search for a heavy independent set: push a vertex in, and its neighbours out (Zhou, Hao and Goëffon, 2017).

A step looks at every vertex, so it is for small graphs.
"""

from collections.abc import Iterator
from typing import NamedTuple

from portfolio.engines.protocol import Channel
from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, flags, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_WORK_PER_TURN = 20_000_000  # vertices looked at
_TENURE = 7
_STEPS_PER_RESTART = 4000
_STEP, _WEIGHT, _BEST_WEIGHT = range(3)


class Pushes(NamedTuple):
    graph: Rows
    weights: Longs
    gains: Longs  # per vertex, its weight less that of its neighbours in the set
    free_at: Longs  # the step from which it may come in; never, while it is in
    is_in: Flags
    best: Flags
    counters: Longs
    random: Longs


def push_in_turns(cover: Formula, channel: Channel, seed: int) -> Iterator[None]:
    """The cover's sets are pairs. It pauses every hundredth of a second or so."""
    count = cover.num_variables
    costs = cover.costs
    tables = costs.copy(), longs(count), flags(count), flags(count), longs(3), random_state(seed)
    state = Pushes(pair_graph(cover.sets, count), costs, *tables)
    while True:
        _push(state, _WORK_PER_TURN // (count + 1000))
        channel.report_solution(~state.best)
        yield


@compiled()
def _push(state: Pushes, steps: int) -> int:
    offsets, neighbours = state.graph
    counters = state.counters
    count = len(state.weights)
    for step in range(counters[_STEP], counters[_STEP] + steps):
        vertex = random_below(state.random, count)
        if step % _STEPS_PER_RESTART == 0:
            for other in range(count):
                _push_out(state, other, step)
        else:
            vertex = _best_from(state, vertex, step)
        if not state.is_in[vertex]:
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                state.gains[other] -= state.weights[vertex]
                _push_out(state, other, step)
            state.is_in[vertex] = True
            state.free_at[vertex] = 1 << 62
            counters[_WEIGHT] += state.weights[vertex]
        if counters[_WEIGHT] > counters[_BEST_WEIGHT]:
            counters[_BEST_WEIGHT] = counters[_WEIGHT]
            for other in range(count):
                state.best[other] = state.is_in[other]
    counters[_STEP] += steps
    return 0


def _best_from(state: Pushes, start: int, step: int) -> int:
    """The first free vertex of greatest gain, going round from `start`; or `start`, if none is free."""
    greatest = -(1 << 63) + 1
    count = len(state.gains)
    for vertex in range(count):
        greatest = max(greatest, state.gains[vertex] if state.free_at[vertex] <= step else -(1 << 63) + 1)
    for turn in range(start, start + count):
        vertex = turn - count if turn >= count else turn
        if state.gains[vertex] == greatest and state.free_at[vertex] <= step:
            return vertex
    return start


def _push_out(state: Pushes, vertex: int, step: int) -> None:
    if state.is_in[vertex]:
        state.is_in[vertex] = False
        state.free_at[vertex] = step + _TENURE + random_below(state.random, _TENURE)
        state.counters[_WEIGHT] -= state.weights[vertex]
        for other in state.graph.items[state.graph.offsets[vertex] : state.graph.offsets[vertex + 1]]:
            state.gains[other] += state.weights[vertex]
