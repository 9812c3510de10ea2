"""Unit propagation that only pretends: it leaves the clauses as they are, and keeps a reason for each literal."""

from typing import NamedTuple

from portfolio.engines.lookahead.store import LONG, Store, holds
from portfolio.preprocess.native.arrays import Ints, IntTable, Longs, ints, longs
from portfolio.preprocess.native.bits import lowest_bit, words_for

NONE = -1  # no conflict
PROBED = -2  # the first number of the reason of a literal that is only assumed
SIZE, _PAIRS_DONE, _LONG_DONE = range(3)


class Trail(NamedTuple):
    true: Longs  # a bitset of the literals in the queue
    queue: Ints
    places: Ints  # per literal, in the queue
    reasons: IntTable  # per literal, the clause that implied it; of a pair, the other literal comes first
    counters: Longs


def new_trail(literals: int) -> Trail:
    return Trail(longs(words_for(literals)), ints(literals + 2), ints(literals), ints((literals, 2)), longs(3))


def propagate_units(store: Store, trail: Trail) -> int:
    """One unit at a time, so that a conflict uses few of them. Returns a literal implied along with its negation."""
    for word in range(len(trail.true)):
        units = store.units[word] & store.free[word] & ~trail.true[word]
        while units:
            unit = 64 * word + lowest_bit(units)
            conflict = unit if _imply(store, trail, unit, unit, unit) else _propagate(store, trail)
            if conflict != NONE:
                return conflict
            units = units & ~trail.true[word]
    return NONE


def probe(store: Store, trail: Trail, literal: int) -> int:
    _enqueue(trail, literal, PROBED, 0)
    return _propagate(store, trail)


def cut(trail: Trail, size: int) -> None:
    for undone in trail.queue[size : trail.counters[SIZE]]:
        trail.true[undone >> 6] ^= 1 << (undone & 63)
    trail.counters[SIZE] = trail.counters[_PAIRS_DONE] = trail.counters[_LONG_DONE] = size


def retract(trail: Trail, place: int) -> None:
    """Undo the literal at this place, from the unit that led to it on."""
    while 0 < place < trail.counters[SIZE] and trail.reasons[trail.queue[place], 0] != trail.queue[place]:
        place -= 1
    cut(trail, place)


def _enqueue(trail: Trail, literal: int, first: int, second: int) -> None:
    trail.true[literal >> 6] |= 1 << (literal & 63)
    trail.queue[trail.counters[SIZE]] = literal
    trail.places[literal] = trail.counters[SIZE]
    trail.reasons[literal, 0] = first
    trail.reasons[literal, 1] = second
    trail.counters[SIZE] += 1


def _imply(store: Store, trail: Trail, literal: int, first: int, second: int) -> bool:
    """Returns whether that is a conflict."""
    _enqueue(trail, literal, first, second)
    negation = literal ^ 1
    if holds(store.units, negation) and not holds(trail.true, negation):
        _enqueue(trail, negation, negation, negation)
    return holds(trail.true, negation)


def _propagate(store: Store, trail: Trail) -> int:
    """Breadth first, and pairs before longer clauses, so that cores are small."""
    counters = trail.counters
    while counters[_LONG_DONE] < counters[SIZE]:
        while counters[_PAIRS_DONE] < counters[SIZE]:
            literal = trail.queue[counters[_PAIRS_DONE]]
            counters[_PAIRS_DONE] += 1
            for word in range(len(trail.true)):
                news = store.implied[literal, word] & store.free[word] & ~trail.true[word]
                while news:
                    other = 64 * word + lowest_bit(news)
                    news = news & (news - 1)
                    if _imply(store, trail, other, literal ^ 1, other):
                        return other
        false = trail.queue[counters[_LONG_DONE]] ^ 1
        counters[_LONG_DONE] += 1
        for position in range(store.occurrences.offsets[false], store.occurrences.offsets[false + 1]):
            clause = store.occurrences.items[position]
            last = _last_literal(store, trail, clause, false) if store.long_weights[clause] else NONE
            if last != NONE and _imply(store, trail, last, LONG, clause):
                return last
    return NONE


def _last_literal(store: Store, trail: Trail, clause: int, false: int) -> int:
    """The one that the clause now implies, which is `false` if all are."""
    last = false
    for position in range(store.long_clauses.offsets[clause], store.long_clauses.offsets[clause + 1]):
        literal = store.long_clauses.items[position]
        if holds(store.free, literal) and not holds(trail.true, literal ^ 1):
            if last != false or holds(trail.true, literal):
                return NONE
            last = literal
    return last
