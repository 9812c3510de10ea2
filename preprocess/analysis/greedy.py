"""Quick solutions of a cover, with or without demands, so that a valid answer exists early."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, flags, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_FALL_PER_PASS = 0.85  # each pass takes elements within this factor of the best gain per cost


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


def greedy_cover(formula: Formula) -> Flags:
    """Take elements by falling gain per cost, then drop the ones that became redundant, dearest first."""
    count = formula.num_variables
    sets, occurrences, demands = formula.multicover
    state = Greedy(sets, occurrences, formula.costs.astype(float) + 0.5, flags(count), demands.copy(), longs(count))
    state.gains[:] = occurrences.sizes()
    _cover_in_passes(state, np.arange(count, dtype=np.int32))
    chosen = np.flatnonzero(state.chosen)
    _drop_redundant(state, chosen[np.argsort(-formula.costs[chosen], kind="stable")].astype(np.int32))
    return state.chosen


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
