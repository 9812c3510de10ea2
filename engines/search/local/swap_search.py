"""Row-weighting swap search for covers (after Gao, Yao, Weise and Li, 2015).

It holds a selection cheaper than the best solution. A step adds the best element of a random unhit set, removes
the elements that are missed least, and raises the weight of every unhit set by one. No part of a step walks the
instance: weights rise with the step counter instead of one by one, and losses are kept in a heap.
With demands, a set counts as unhit until it has all that it demands.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.heap import Heap, new_heap, pop, push, rise, sink_from_top
from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_record, save
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_HIT_BITS = 32
_HIT = 1 << _HIT_BITS
_STEP, _COST, _BEST_COST = range(3)


class Style(NamedTuple):
    first_weight: int  # of every set; the higher, the longer the search stays near its start
    checks_changes: int  # a removed element may come back only after one of its sets has changed state
    spares_added: int  # an element may not be removed in the step that added it
    weighs_pairs: int = False  # an addition is judged together with the removal that it makes cheapest


PAIR_STYLE = Style(10, False, True, weighs_pairs=True)
# Each of these is far ahead of the others on some kind of instance.
STYLES = (Style(100, True, True), PAIR_STYLE, Style(100, True, False), Style(1, False, True), Style(10_000, True, True))


class Swaps(NamedTuple):
    sets: Rows
    occurrences: Rows
    demands: Longs
    costs: Longs
    per_cost: Floats  # 1 / cost
    chosen: Flags
    removable: Heap  # the chosen elements; a key is at most the element's loss per cost
    unhit: Pool
    hits: Longs  # per set, `_HIT` times its surplus of chosen elements, plus their XOR: the element, if there is one
    weights: Longs  # per set; of an unhit set, its weight minus the step
    losses: Longs  # per chosen element, the weight of its sets that have no surplus, and lack nothing
    gains: Longs  # per element, the sum of `weights` over its unhit sets
    unhit_counts: Ints  # per element, its unhit sets
    flipped_at: Longs
    may_add: Flags  # false from an element's removal until one of its sets changes state
    reliefs: Longs  # scratch, per chosen element; all 0 between uses
    relieved: Ints  # scratch: those whose entry is not
    record: Record
    counters: Longs
    random: Longs


class SwapSearch:
    def __init__(self, formula: Formula, solution: Flags, style: Style, seed: int) -> None:
        elements = formula.num_variables
        members, occurrences, demands = formula.multicover
        sets = len(demands)
        self.formula = formula
        self.style = style if formula.is_cover else style._replace(weighs_pairs=False)
        degrees = occurrences.sizes()
        self.state = Swaps(
            members,
            occurrences,
            demands,
            formula.costs,
            1 / np.maximum(formula.costs, 0.5),
            flags(elements),
            new_heap(elements),
            Pool(np.arange(sets, dtype=np.int32), np.arange(sets, dtype=np.int32), longs(1, sets)),
            -_HIT * demands,
            longs(sets, style.first_weight),
            longs(elements),
            degrees * style.first_weight,
            degrees.astype(np.int32),
            longs(elements),
            flags(elements, True),
            longs(elements),
            ints(elements + 1),
            new_record(solution),
            longs(3),
            random_state(seed),
        )
        self.adopt(solution)

    def adopt(self, solution: Flags) -> None:
        """Move to a solution and take it as the best, keeping the weights."""
        _move_to(self.state, solution)

    def advance(self, steps: int) -> None:
        _swap(self.state, self.style, steps)

    @property
    def best_cost(self) -> int:
        return self.formula.constant + int(self.state.counters[_BEST_COST])

    @property
    def best(self) -> Flags:
        return self.state.record.values


@compiled()
def _move_to(state: Swaps, solution: Flags) -> int:
    state.removable.pool.size[0] = 0
    for element in range(len(solution)):
        state.removable.pool.places[element] = -1
    for element in range(len(solution)):
        if solution[element] and not state.chosen[element]:
            _add(state, element)
    for element in range(len(solution)):
        if state.chosen[element] and not solution[element]:
            _remove(state, element)
    for element in range(len(solution)):
        if state.chosen[element]:
            _make_removable(state, element)
    save(state.record, state.chosen)
    state.counters[_BEST_COST] = state.counters[_COST]
    return 0


@compiled()
def _swap(state: Swaps, style: Style, steps: int) -> int:
    counters = state.counters
    for _ in range(steps):
        spared = -1
        if state.unhit.size[0]:
            row = state.unhit.members[random_below(state.random, state.unhit.size[0])]
            added = _best_for_pair(state, row) if style.weighs_pairs else _best_of_set(state, style, row)
            _add(state, added)
            if style.spares_added:
                spared = added
            else:
                _make_removable(state, added)
        while True:
            if state.unhit.size[0] == 0 and counters[_COST] < counters[_BEST_COST]:
                save(state.record, state.chosen)
                counters[_BEST_COST] = counters[_COST]
            if counters[_COST] < counters[_BEST_COST] or state.removable.pool.size[0] == 0:
                break
            _remove(state, _pop_least_missed(state))
        if spared >= 0:
            _make_removable(state, spared)
        counters[_STEP] += 1
    return 0


def _add(state: Swaps, element: int) -> None:
    loss = 0
    for position in range(state.occurrences.offsets[element], state.occurrences.offsets[element + 1]):
        row = state.occurrences.items[position]
        before = state.hits[row]
        state.hits[row] = (before + _HIT) ^ element
        if before >> _HIT_BITS == -1:
            discard(state.unhit, row)
            _count_unhit(state, row, -1)
            state.weights[row] += state.counters[_STEP]
            loss += state.weights[row]
            if state.demands[row] > 1:
                _charge_chosen(state, row, state.weights[row])
        elif before >> _HIT_BITS == 0:
            if state.demands[row] == 1:
                _lower_loss(state, before, state.weights[row])
            else:
                _relieve_chosen(state, row)
    state.losses[element] = loss
    state.counters[_COST] += state.costs[element]
    _note_flip(state, element)


def _remove(state: Swaps, element: int) -> None:
    for position in range(state.occurrences.offsets[element], state.occurrences.offsets[element + 1]):
        row = state.occurrences.items[position]
        state.hits[row] = after = (state.hits[row] - _HIT) ^ element
        if after >> _HIT_BITS == -1:
            if state.demands[row] > 1:
                _charge_chosen(state, row, -state.weights[row])
            insert(state.unhit, row)
            state.weights[row] -= state.counters[_STEP]
            _count_unhit(state, row, 1)
        elif after >> _HIT_BITS == 0:
            if state.demands[row] == 1:
                state.losses[after] += state.weights[row]
            else:
                _charge_chosen(state, row, state.weights[row])
    state.counters[_COST] -= state.costs[element]
    state.may_add[element] = False
    _note_flip(state, element)


def _charge_chosen(state: Swaps, row: int, amount: int) -> None:
    """The losses of the other elements mean nothing, and are set anew when they are added."""
    for position in range(state.sets.offsets[row], state.sets.offsets[row + 1]):
        state.losses[state.sets.items[position]] += amount


def _relieve_chosen(state: Swaps, row: int) -> None:
    for position in range(state.sets.offsets[row], state.sets.offsets[row + 1]):
        if state.chosen[state.sets.items[position]]:
            _lower_loss(state, state.sets.items[position], state.weights[row])


def _note_flip(state: Swaps, element: int) -> None:
    state.chosen[element] = not state.chosen[element]
    state.flipped_at[element] = state.counters[_STEP]
    insert(state.record.changed, element)


def _count_unhit(state: Swaps, row: int, sign: int) -> None:
    weight = sign * state.weights[row]
    for position in range(state.sets.offsets[row], state.sets.offsets[row + 1]):
        element = state.sets.items[position]
        state.gains[element] += weight
        state.unhit_counts[element] += sign
        state.may_add[element] = True


def _best_of_set(state: Swaps, style: Style, row: int) -> int:
    """The element that gains most for its cost; the longest unflipped among equals."""
    best = state.sets.items[state.sets.offsets[row]]
    best_merit = -1.0
    for position in range(state.sets.offsets[row], state.sets.offsets[row + 1]):
        element = state.sets.items[position]
        if state.chosen[element]:
            continue
        gain = _unhit_weight(state, element)
        merit = gain * state.per_cost[element] if state.may_add[element] or not style.checks_changes else 0.0
        if merit > best_merit or (merit == best_merit and state.flipped_at[element] < state.flipped_at[best]):
            best = element
            best_merit = merit
    return best


def _best_for_pair(state: Swaps, row: int) -> int:
    """Return the element that gains most, less the loss of the best removal after it (Zhang and others, 2020)."""
    least_loss = _least_loss(state) if state.removable.pool.size[0] else 0.0
    best = state.sets.items[state.sets.offsets[row]]
    best_merit = -np.inf
    for element in state.sets.items[state.sets.offsets[row] : state.sets.offsets[row + 1]]:
        gain = _unhit_weight(state, element) * state.per_cost[element]
        if gain >= best_merit and not _has_just_flipped(state, element):
            merit = gain - min(least_loss, _least_loss_beside(state, element))
            if merit > best_merit or (merit == best_merit and state.flipped_at[element] < state.flipped_at[best]):
                best = element
                best_merit = merit
    return int(best)


def _has_just_flipped(state: Swaps, element: int) -> bool:
    return state.flipped_at[element] == state.counters[_STEP] - 1


def _least_loss_beside(state: Swaps, element: int) -> float:
    """Return the least loss per cost among the elements that this one would relieve of a set. Demands must be 1."""
    count = 0
    for row in state.occurrences.items[state.occurrences.offsets[element] : state.occurrences.offsets[element + 1]]:
        holder = state.hits[np.uint32(row)]
        if holder >> _HIT_BITS == 0:
            state.relieved[count] = holder
            count += state.reliefs[holder] == 0
            state.reliefs[holder] += state.weights[np.uint32(row)]
    least = np.inf
    for holder in state.relieved[:count]:
        if not _has_just_flipped(state, holder):
            least = min(least, (state.losses[holder] - state.reliefs[holder]) * state.per_cost[holder])
        state.reliefs[holder] = 0
    return least


def _unhit_weight(state: Swaps, element: int) -> int:
    return state.gains[element] + state.unhit_counts[element] * state.counters[_STEP]


def _loss_per_cost(state: Swaps, element: int) -> float:
    """Only a set with a demand can be unhit although it holds a chosen element."""
    return (state.losses[element] + _unhit_weight(state, element)) * state.per_cost[element]


def _make_removable(state: Swaps, element: int) -> None:
    push(state.removable, element, _loss_per_cost(state, element), state.flipped_at[element])


def _lower_loss(state: Swaps, element: int, amount: int) -> None:
    state.losses[element] -= amount
    place = state.removable.pool.places[element]
    key = _loss_per_cost(state, element)
    if place >= 0 and key < state.removable.keys[place]:
        rise(state.removable, place, element, key, state.flipped_at[element])


def _pop_least_missed(state: Swaps) -> int:
    _least_loss(state)
    return pop(state.removable)


def _least_loss(state: Swaps) -> float:
    """Return the least loss per cost. One that rose is only corrected when it reaches the top of the heap."""
    heap = state.removable
    while heap.keys[0] < _loss_per_cost(state, heap.pool.members[0]):
        top = heap.pool.members[0]
        sink_from_top(heap, top, _loss_per_cost(state, top), state.flipped_at[top])
    return float(heap.keys[0])
