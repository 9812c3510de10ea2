"""Unit propagation and pure literals, over clauses and linear rows alike."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import codes_of
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled
from portfolio.preprocess.reductions.undo import Fixing, Reduction


class Propagation(NamedTuple):
    """Literals are coded: `2v` is variable `v`, and `code ^ 1` negates."""

    rows: Rows
    coefficients: Longs  # per entry of a row
    owners: Ints  # per entry, its row
    entries: Rows  # per literal
    costs: Longs
    true: Flags  # per literal
    missing: Longs  # per row: its bound, less its true literals
    slacks: Longs  # per row: its literals that are not false, less its bound
    largest: Longs  # per row: no free literal has a larger coefficient
    open_rows: Longs  # per literal: its rows that are not yet satisfied
    trail: Ints


def propagate(reduction: Reduction) -> int:
    """Fix forced literals, and literals that cost nothing and harm no row. Returns how many.

    A contradiction leaves an empty clause in the result.
    """
    formula = reduction.formula
    count = formula.num_variables
    literals, coefficients, bounds = formula.as_rows()
    rows = Rows(literals.offsets, codes_of(literals.items))
    entries = Rows.from_pairs(rows.items, np.arange(len(rows.items)), 2 * count)
    slacks = rows.count_per_row(coefficients) - bounds
    state = Propagation(
        rows,
        coefficients,
        rows.owners(),
        entries,
        formula.costs,
        flags(2 * count),
        bounds.copy(),
        slacks,
        bounds.copy(),
        entries.sizes(),
        ints(count),
    )
    if fixed := _propagate(state):
        values = state.true[0::2].copy()
        is_free = ~(values | state.true[1::2])
        reduction.push(formula.fixed(is_free, values), Fixing(np.flatnonzero(is_free), values))
    return fixed


@compiled(interpret_below=SMALL_INPUT)
def _propagate(state: Propagation) -> int:
    length = 0
    for row in range(len(state.slacks)):
        length = _assign_forced(state, row, length)
    for literal in range(len(state.true)):
        length = _assign_if_pure(state, literal ^ 1, length)
    offsets, entries = state.entries
    head = 0
    while head < length:
        literal = state.trail[head]
        head += 1
        for entry in entries[offsets[literal] : offsets[literal + 1]]:
            length = _count_true(state, entry, length)
        for entry in entries[offsets[literal ^ 1] : offsets[(literal ^ 1) + 1]]:
            state.slacks[state.owners[entry]] -= state.coefficients[entry]
            length = _assign_forced(state, state.owners[entry], length)
    return length


def _assign(state: Propagation, literal: int, length: int) -> int:
    if state.true[literal] or state.true[literal ^ 1]:
        return length
    state.true[literal] = True
    state.trail[length] = literal
    return length + 1


def _assign_forced(state: Propagation, row: int, length: int) -> int:
    """The literals without which the row would fall short."""
    if state.missing[row] > 0 and state.largest[row] > state.slacks[row] >= 0:
        state.largest[row] = 0
        for entry in range(state.rows.offsets[row], state.rows.offsets[row + 1]):
            if state.coefficients[entry] > state.slacks[row]:
                length = _assign(state, state.rows.items[entry], length)
            else:
                state.largest[row] = max(state.largest[row], state.coefficients[entry])
    return length


def _assign_if_pure(state: Propagation, literal: int, length: int) -> int:
    is_free = (literal & 1) == 1 or state.costs[literal >> 1] == 0
    return _assign(state, literal, length) if is_free and state.open_rows[literal ^ 1] == 0 else length


def _count_true(state: Propagation, entry: int, length: int) -> int:
    row = state.owners[entry]
    was_open = state.missing[row] > 0
    state.missing[row] -= state.coefficients[entry]
    if was_open and state.missing[row] <= 0:
        for literal in state.rows.items[state.rows.offsets[row] : state.rows.offsets[row + 1]]:
            state.open_rows[literal] -= 1
            length = _assign_if_pure(state, literal ^ 1, length)
    return length
