"""Quick solutions of a cover, with or without demands, so that a valid answer exists early."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, flags
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_FALL_PER_PASS = 0.85  # each pass takes elements within this factor of the best gain per cost
_MOST_GREEDY = 50_000_000  # entries, for a first answer within a second
_TEXTBOOK_PASSES = 20  # over the entries; that many may go into looking for the very best element


class Greedy(NamedTuple):
    sets: Rows
    occurrences: Rows
    costs: Floats
    chosen: Flags
    needs: Longs  # per set, its demand less its chosen elements
    gains: Longs  # per element, its sets that need more


def instant_cover(formula: Formula) -> Flags:
    """Each set's element with the most sets per cost: crude, but it needs no compiled code."""
    chosen = flags(formula.num_variables)
    if formula.num_clauses:
        merit = (formula.degrees() / (formula.costs + 0.5)).astype(np.float32)
        # Positive floats order like their bits, so one maximum finds both the merit and its element.
        keys = merit.view(np.int32).astype(np.int64) << 32 | np.arange(formula.num_variables)
        chosen[np.maximum.reduceat(keys[formula.sets.items], formula.sets.offsets[:-1]) & 0xFFFFFFFF] = True
    return chosen


def instant_demands(formula: Formula) -> Flags:
    """The same for a monotone formula: each row takes its best variables until it is met."""
    rows = formula.as_rows()
    degrees = np.bincount(rows.literals.items - 1, minlength=formula.num_variables)
    return take_best(rows, degrees / (formula.costs + 0.5))


def take_best(rows: Linear, merit: Floats) -> Flags:
    """For each row by itself, as many of its variables as it needs, by falling merit. All literals are positive."""
    literals, coefficients, bounds = rows
    variables = literals.items - 1
    owners = literals.owners()
    chosen = flags(len(merit))
    order = np.lexsort((-merit[variables], owners))
    before = np.cumsum(coefficients[order]) - coefficients[order]  # it may wrap round, but a row's own sums fit
    chosen[variables[order][before - before[literals.offsets[owners]] < bounds[owners]]] = True
    return chosen


def extended(cover: Formula, values: Flags) -> Flags:
    """Return the values with the best element of each set that they miss."""
    missed = Linear.of_clauses(cover.clauses.keep_rows(~cover.satisfied(values)))
    merits = np.bincount(missed.literals.items - 1, minlength=len(values)) / (cover.costs + 0.5)
    return values | take_best(missed, merits)


def greedy_cover(formula: Formula) -> Flags:
    """Take elements by falling gain per cost, or nearly so. Then drop those that became redundant, dearest first."""
    state = _new_state(formula, formula.costs.astype(float) + 0.5)
    _cover_in_passes(state, np.arange(formula.num_variables, dtype=np.int32))
    return _without_redundant(state)


def first_covers(cover: Formula) -> Iterator[Flags]:
    """Yield a greedy cover, unless the cover is huge. If that must wait for the compiler, yield a crude one first."""
    size = cover.num_literals + cover.num_variables
    if size > _MOST_GREEDY or (size > SMALL_INPUT and not all(each.is_stored for each in _LOOPS)):
        yield instant_cover(cover)
    if size <= _MOST_GREEDY:
        yield _textbook_cover(cover)


def _textbook_cover(cover: Formula) -> Flags:
    """Take the very best element each time, for as long as that is cheap. Then go on as `greedy_cover` does."""
    size = cover.num_literals + cover.num_variables
    state = _new_state(cover, np.maximum(cover.costs, 1e-9))
    if _cover_best_first(state, _TEXTBOOK_PASSES * size // max(1, cover.num_variables)):
        _cover_in_passes(state, np.arange(cover.num_variables, dtype=np.int32))
    return _without_redundant(state)


def _new_state(formula: Formula, costs: Floats) -> Greedy:
    sets, occurrences, demands = formula.multicover
    return Greedy(sets, occurrences, costs, flags(len(costs)), demands.copy(), occurrences.sizes())


def _without_redundant(state: Greedy) -> Flags:
    chosen = np.flatnonzero(state.chosen)
    _drop_redundant(state, chosen[np.argsort(-state.costs[chosen], kind="stable")].astype(np.int32))
    return state.chosen


@compiled(interpret_below=SMALL_INPUT)
def _cover_best_first(state: Greedy, most: int) -> int:
    """Take the best element, at most so many times. Return whether more are needed."""
    for _ in range(most):
        best = 0
        for element in range(len(state.costs)):
            if state.gains[element] * state.costs[best] > state.gains[best] * state.costs[element]:
                best = element
        if state.gains[best] == 0:
            return False
        _choose(state, best)
    return True


@compiled(interpret_below=SMALL_INPUT)
def _cover_in_passes(state: Greedy, useful: Ints) -> int:
    count = len(useful)
    threshold = np.inf
    while count:
        kept = 0
        best = 0.0
        for index in range(count):
            element = useful[index]
            merit = state.gains[element] / state.costs[element]
            if merit >= threshold:
                _choose(state, element)
            elif merit > 0:
                useful[kept] = element
                kept += 1
                best = max(best, merit)
        count = kept
        threshold = best * _FALL_PER_PASS
    return 0


def _choose(state: Greedy, element: int) -> None:
    state.chosen[element] = True
    for position in range(state.occurrences.offsets[element], state.occurrences.offsets[element + 1]):
        row = state.occurrences.items[position]
        state.needs[row] -= 1
        if state.needs[row] == 0:
            for member in range(state.sets.offsets[row], state.sets.offsets[row + 1]):
                state.gains[state.sets.items[member]] -= 1


@compiled(interpret_below=SMALL_INPUT)
def _drop_redundant(state: Greedy, order: Ints) -> int:
    offsets, rows = state.occurrences
    for element in order:
        position = offsets[element]
        while position < offsets[element + 1] and state.needs[rows[position]] < 0:
            position += 1
        if position == offsets[element + 1]:
            state.chosen[element] = False
            for position in range(offsets[element], offsets[element + 1]):
                state.needs[rows[position]] += 1
    return 0


_LOOPS = _cover_best_first, _cover_in_passes, _drop_redundant
