"""A lower bound from disjoint cores, which unit propagation and failed literals find (Li, Manyà and Planes, 2007).

Each core pays its least weight, and lends that until the bound is known. A chain of pairs between two units pays for
good instead: turning its pairs round keeps every assignment's cost.
"""

from typing import NamedTuple

from portfolio.engines.lookahead.store import LONG, Log, Store, change, has_room, holds, new_log, pay, weight_of
from portfolio.preprocess.native.arrays import Ints, IntTable, Longs, ints, longs
from portfolio.preprocess.native.bits import lowest_bit, words_for

_NONE = -1  # no conflict
_PROBED = -2  # the first number of the reason of a literal that is only assumed
_SIZE, _PAIRS_DONE, _LONG_DONE, _CORE_SIZE, _IS_CHAIN, _STAMP = range(6)


class Lookahead(NamedTuple):
    true: Longs  # a bitset of the literals in the queue
    harmless: Longs  # and of those that a probe implied without a conflict
    queue: Ints
    reasons: IntTable  # per literal, the clause that implied it; of a pair, the other literal comes first
    core: IntTable
    seen: Longs  # per literal, the stamp of the last trace that met it
    pending: Ints
    counters: Longs
    loans: Log


def new_lookahead(literals: int) -> Lookahead:
    words = words_for(literals)
    room = literals + 2
    queue = ints(room)
    reasons = ints((literals, 2))
    core = ints((2 * room, 2))
    return Lookahead(longs(words), longs(words), queue, reasons, core, longs(literals), ints(room), longs(6), new_log())


def lend(store: Store, look: Lookahead, budget: int) -> int:
    """Returns what the cores add to `paid`; it stops once the two pass the budget. The caller undoes the loans."""
    lent = 0
    room = 4 * len(look.queue)
    while store.paid[0] + lent <= budget:
        conflict = _propagate_units(store, look)
        if conflict == _NONE:
            break
        if not has_room(look.loans, room):
            return lent
        look.counters[_CORE_SIZE] = 0
        _trace(store, look, conflict)
        if look.counters[_IS_CHAIN] and has_room(store.log, room):
            _turn_chain(store, look)
        else:
            lent += _lend_core(store, look)
    for word in range(len(look.harmless)):
        look.harmless[word] = 0
    for literal in range(0, len(look.seen), 2):
        while store.paid[0] + lent <= budget and has_room(look.loans, room) and _both_fail(store, look, literal):
            lent += _lend_core(store, look)
            _propagate_units(store, look)
    return lent


def _propagate_units(store: Store, look: Lookahead) -> int:
    """From nothing. Returns a literal that is implied along with its negation, if any."""
    look.counters[_SIZE] = look.counters[_PAIRS_DONE] = look.counters[_LONG_DONE] = 0
    for word in range(len(look.true)):
        look.true[word] = 0
    for word in range(len(look.true)):
        units = store.units[word] & store.free[word]
        while units:
            unit = 64 * word + lowest_bit(units)
            units = units & (units - 1)
            if _imply(look, unit, unit, unit):
                return unit
    return _propagate(store, look)


def _imply(look: Lookahead, literal: int, first: int, second: int) -> bool:
    """Returns whether that is a conflict."""
    look.true[literal >> 6] |= 1 << (literal & 63)
    look.queue[look.counters[_SIZE]] = literal
    look.reasons[literal, 0] = first
    look.reasons[literal, 1] = second
    look.counters[_SIZE] += 1
    return holds(look.true, literal ^ 1)


def _propagate(store: Store, look: Lookahead) -> int:
    """Breadth first, and pairs before longer clauses, so that cores are small."""
    counters = look.counters
    while counters[_LONG_DONE] < counters[_SIZE]:
        while counters[_PAIRS_DONE] < counters[_SIZE]:
            literal = look.queue[counters[_PAIRS_DONE]]
            counters[_PAIRS_DONE] += 1
            for word in range(len(look.true)):
                news = store.implied[literal, word] & store.free[word] & ~look.true[word]
                while news:
                    other = 64 * word + lowest_bit(news)
                    news = news & (news - 1)
                    if _imply(look, other, literal ^ 1, other):
                        return other
        false = look.queue[counters[_LONG_DONE]] ^ 1
        counters[_LONG_DONE] += 1
        for position in range(store.occurrences.offsets[false], store.occurrences.offsets[false + 1]):
            clause = store.occurrences.items[position]
            last = _last_literal(store, look, clause, false) if store.long_weights[clause] else _NONE
            if last != _NONE and _imply(look, last, LONG, clause):
                return last
    return _NONE


def _last_literal(store: Store, look: Lookahead, clause: int, false: int) -> int:
    """The one that the clause now implies, which is `false` if all are."""
    last = false
    for position in range(store.long_clauses.offsets[clause], store.long_clauses.offsets[clause + 1]):
        literal = store.long_clauses.items[position]
        if holds(store.free, literal) and not holds(look.true, literal ^ 1):
            if last != false or holds(look.true, literal):
                return _NONE
            last = literal
    return last


def _both_fail(store: Store, look: Lookahead, literal: int) -> bool:
    """If so, the core is the clauses of both conflicts."""
    if not holds(store.free, literal) or (look.true[literal >> 6] | look.harmless[literal >> 6]) >> (literal & 63) & 3:
        return False
    base = look.counters[_SIZE]
    look.counters[_CORE_SIZE] = 0
    for probed in range(literal, literal + 2):
        _imply(look, probed, _PROBED, 0)
        conflict = _propagate(store, look)
        if conflict == _NONE:
            for word in range(len(look.true)):
                look.harmless[word] |= look.true[word]
        else:
            _trace(store, look, conflict)
        for undone in look.queue[base : look.counters[_SIZE]]:
            look.true[undone >> 6] ^= 1 << (undone & 63)
        look.counters[_SIZE] = look.counters[_PAIRS_DONE] = look.counters[_LONG_DONE] = base
        if conflict == _NONE:
            return False
    return True


def _trace(store: Store, look: Lookahead, conflict: int) -> None:
    """Add to the core those reasons of a conflict that it lacks."""
    counters = look.counters
    earlier = look.counters[_CORE_SIZE]
    counters[_STAMP] += 1
    counters[_IS_CHAIN] = 1
    count = _visit(look, conflict ^ 1, _visit(look, conflict, 0))
    while count:
        count -= 1
        literal = look.pending[count]
        first, second = look.reasons[literal, 0], look.reasons[literal, 1]
        if first == LONG:
            counters[_IS_CHAIN] = 0
            for other in store.long_clauses.items[
                store.long_clauses.offsets[second] : store.long_clauses.offsets[second + 1]
            ]:
                if other != literal and holds(store.free, other):
                    count = _visit(look, other ^ 1, count)
        elif first == _PROBED:
            continue
        elif first != second:
            count = _visit(look, first ^ 1, count)
        first, second = min(first, second), max(first, second)
        is_new = True
        for place in range(earlier):
            is_new &= (look.core[place, 0] != first) | (look.core[place, 1] != second)
        look.core[counters[_CORE_SIZE], 0] = first
        look.core[counters[_CORE_SIZE], 1] = second
        counters[_CORE_SIZE] += is_new


def _visit(look: Lookahead, literal: int, count: int) -> int:
    if look.seen[literal] == look.counters[_STAMP]:
        look.counters[_IS_CHAIN] = 0
        return count
    look.seen[literal] = look.counters[_STAMP]
    look.pending[count] = literal
    return count + 1


def _least_weight(store: Store, look: Lookahead) -> int:
    least = weight_of(store, look.core[0, 0], look.core[0, 1])
    for place in range(1, look.counters[_CORE_SIZE]):
        least = min(least, weight_of(store, look.core[place, 0], look.core[place, 1]))
    return least


def _lend_core(store: Store, look: Lookahead) -> int:
    least = _least_weight(store, look)
    for place in range(look.counters[_CORE_SIZE]):
        change(store, look.loans, look.core[place, 0], look.core[place, 1], -least)
    return least


def _turn_chain(store: Store, look: Lookahead) -> None:
    least = _least_weight(store, look)
    pay(store, least)
    for place in range(look.counters[_CORE_SIZE]):
        first, second = look.core[place, 0], look.core[place, 1]
        change(store, store.log, first, second, -least)
        if first != second:
            change(store, store.log, first ^ 1, second ^ 1, least)
