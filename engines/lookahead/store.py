"""Weighted clauses that change as the search goes down, and change back. Literals are coded as `2v` and `2v + 1`.

A clause is known by two numbers. Those of a pair are its literals, and a unit has its literal twice. A longer clause is
`LONG` and its number: it has weight only while it is unsatisfied and has three free literals or more.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Longs, LongTable, Rows, longs
from portfolio.preprocess.native.bits import bit_rows, lowest_bit

# The first number of a change, if that is no literal.
LONG = -1
_ASSIGNED = -2
_PAID = -3
_SPARE_CHANGES = 1 << 18


class Log(NamedTuple):
    changes: LongTable  # a clause, and what was added to its weight
    size: Longs  # one entry


class Store(NamedTuple):
    pairs: LongTable  # the weights, by the smaller literal and the larger
    implied: LongTable  # per literal, the bitset of those that a pair implies
    units: Longs  # a bitset
    long_clauses: Rows
    occurrences: Rows  # per literal, its long clauses
    long_weights: Longs
    free: Longs  # a bitset of literals
    paid: Longs  # one entry: what every assignment costs from here on
    log: Log


def new_log(room: int = 0) -> Log:
    return Log(longs((room + _SPARE_CHANGES, 3)), longs(1))


def soft_clauses(formula: Formula) -> tuple[Longs, Rows, Longs]:
    """The variables that are no selectors, the coded clauses over those, and their weights, with -1 for hard."""
    selectors, relaxed = formula.selectors()
    variables = np.setdiff1d(np.arange(formula.num_variables), selectors)
    weights = longs(formula.num_clauses, -1)
    plain = formula.renumbered(variables, formula.clauses)
    weights[relaxed] = formula.costs[selectors]
    units = Rows(np.arange(len(variables) + 1), 2 * np.arange(len(variables), dtype=np.int32) + 1)
    return variables, plain.coded_clauses.followed_by(units), np.concatenate([weights, plain.costs])


def new_store(clauses: Rows, weights: Longs, count: int) -> Store:
    """No clause is empty. The log has room for all assignments, and then some."""
    literals = 2 * count
    is_long = clauses.sizes() > 2
    short = clauses.keep_rows(~is_long)
    pairs = longs((literals, literals))
    np.add.at(pairs, (short.items[short.offsets[:-1]], short.items[short.offsets[1:] - 1]), weights[~is_long])
    firsts, seconds = np.nonzero(np.triu(pairs, 1))
    arcs = Rows.from_pairs(np.concatenate([firsts, seconds]) ^ 1, np.concatenate([seconds, firsts]), literals)
    units, free = bit_rows(Rows.from_lists([np.flatnonzero(pairs.diagonal()).tolist(), range(literals)]), literals)
    long_clauses = clauses.keep_rows(is_long)
    log = new_log(pairs.size + 2 * len(clauses.items) + literals)
    longer = long_clauses, long_clauses.transposed(literals), weights[is_long]
    return Store(pairs, bit_rows(arcs, literals), units, *longer, free, longs(1), log)


def assigned_before(log: Log, size: int) -> Longs:
    """Return the literals that were true when the log had this size."""
    changes = log.changes[:size]
    literals: Longs = changes[changes[:, 0] == _ASSIGNED, 1]
    return literals


def has_room(log: Log, reserved: int) -> bool:
    return bool(log.size[0] + reserved < _SPARE_CHANGES)


def holds(bitset: Longs, literal: int) -> bool:
    return bool(bitset[literal >> 6] >> (literal & 63) & 1)


def weight_of(store: Store, first: int, second: int) -> int:
    return store.long_weights[second] if first == LONG else store.pairs[min(first, second), max(first, second)]


def change(store: Store, log: Log, first: int, second: int, amount: int) -> None:
    size = log.size[0]
    log.changes[size, 0] = first
    log.changes[size, 1] = second
    log.changes[size, 2] = amount
    log.size[0] = size + 1
    _add(store, first, second, amount)


def pay(store: Store, amount: int) -> None:
    change(store, store.log, _PAID, 0, amount)


def undo(store: Store, log: Log, size: int) -> None:
    for place in range(log.size[0] - 1, size - 1, -1):
        _add(store, log.changes[place, 0], log.changes[place, 1], -log.changes[place, 2])
    log.size[0] = size


def _add(store: Store, first: int, second: int, amount: int) -> None:
    if first >= 0:
        before = store.pairs[min(first, second), max(first, second)]
        store.pairs[min(first, second), max(first, second)] = before + amount
        if (before == 0) != (before + amount == 0):
            if first == second:
                store.units[first >> 6] ^= 1 << (first & 63)
            else:
                store.implied[first ^ 1, second >> 6] ^= 1 << (second & 63)
                store.implied[second ^ 1, first >> 6] ^= 1 << (first & 63)
    elif first == LONG:
        store.long_weights[second] += amount
    elif first == _ASSIGNED:
        store.free[second >> 6] ^= 3 << (second & 62)
    else:
        store.paid[0] += amount


def assign(store: Store, literal: int) -> None:
    """Make it true. Its pairs keep their weights, and are known to be gone by the literal's not being free."""
    false = literal ^ 1
    change(store, store.log, _ASSIGNED, literal, 0)
    pay(store, store.pairs[false, false])
    for word in range(len(store.free)):
        others = store.implied[literal, word] & store.free[word]
        while others:
            other = 64 * word + lowest_bit(others)
            others = others & (others - 1)
            change(store, store.log, other, other, weight_of(store, false, other))
    offsets, clauses = store.occurrences
    for position in range(offsets[literal & ~1], offsets[(literal | 1) + 1]):
        clause = clauses[position]
        is_satisfied = offsets[literal] <= position < offsets[literal + 1]
        weight = store.long_weights[clause]
        if weight and (is_satisfied or _becomes_pair(store, clause)):
            change(store, store.log, LONG, clause, -weight)


def _becomes_pair(store: Store, clause: int) -> bool:
    first = second = count = 0
    for position in range(store.long_clauses.offsets[clause], store.long_clauses.offsets[clause + 1]):
        if holds(store.free, store.long_clauses.items[position]):
            first = second
            second = store.long_clauses.items[position]
            count = count + 1
    if count == 2:
        change(store, store.log, first, second, store.long_weights[clause])
    return count == 2
