"""Unit propagation and pure literals, for formulas with mixed signs."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled
from portfolio.preprocess.reductions.undo import Fixing, Reduction


class Propagation(NamedTuple):
    """Literals are coded: `2v` is variable `v`, and `code ^ 1` negates."""

    clauses: Rows
    occurrences: Rows  # per literal
    costs: Longs
    true: Flags  # per literal
    satisfied: Flags  # per clause
    open_literals: Longs  # per clause: those not yet false
    open_clauses: Longs  # per literal: its clauses not yet satisfied
    trail: Ints


def propagate(reduction: Reduction) -> None:
    """Fix forced literals, and literals that cost nothing and harm no clause.

    A contradiction leaves an empty clause in the result.
    """
    formula = reduction.formula
    count = formula.num_variables
    clauses = formula.coded_clauses
    occurrences = clauses.transposed(2 * count)
    state = Propagation(
        clauses,
        occurrences,
        formula.costs,
        flags(2 * count),
        flags(clauses.num_rows),
        clauses.sizes(),
        occurrences.sizes(),
        ints(count),
    )
    if _propagate(state):
        values = state.true[0::2].copy()
        kept = np.flatnonzero(~(values | state.true[1::2]))
        remaining = formula.clauses.keep_rows(~state.satisfied)
        reduction.push(formula.renumbered(kept, remaining, formula.cost_of(values)), Fixing(kept, values))


@compiled(interpret_below=SMALL_INPUT)
def _propagate(state: Propagation) -> int:
    length = head = 0
    for clause in range(len(state.satisfied)):
        length = _assign_if_unit(state, clause, length)
    for literal in range(len(state.true)):
        length = _assign_if_pure(state, literal ^ 1, length)
    offsets, clauses = state.occurrences
    while head < length:
        literal = state.trail[head]
        head += 1
        for position in range(offsets[literal], offsets[literal + 1]):
            length = _satisfy(state, clauses[position], length)
        for position in range(offsets[literal ^ 1], offsets[(literal ^ 1) + 1]):
            state.open_literals[clauses[position]] -= 1
            length = _assign_if_unit(state, clauses[position], length)
    return length


def _assign(state: Propagation, literal: int, length: int) -> int:
    if state.true[literal] or state.true[literal ^ 1]:
        return length
    state.true[literal] = True
    state.trail[length] = literal
    return length + 1


def _assign_if_unit(state: Propagation, clause: int, length: int) -> int:
    if state.open_literals[clause] == 1 and not state.satisfied[clause]:
        for position in range(state.clauses.offsets[clause], state.clauses.offsets[clause + 1]):
            length = _assign(state, state.clauses.items[position], length)
    return length


def _assign_if_pure(state: Propagation, literal: int, length: int) -> int:
    is_free = (literal & 1) == 1 or state.costs[literal >> 1] == 0
    return _assign(state, literal, length) if is_free and state.open_clauses[literal ^ 1] == 0 else length


def _satisfy(state: Propagation, clause: int, length: int) -> int:
    if not state.satisfied[clause]:
        state.satisfied[clause] = True
        for position in range(state.clauses.offsets[clause], state.clauses.offsets[clause + 1]):
            state.open_clauses[state.clauses.items[position]] -= 1
            length = _assign_if_pure(state, state.clauses.items[position] ^ 1, length)
    return length
