"""A lower bound from disjoint cores, which unit propagation and failed literals find (Li, Manyà and Planes, 2007).

Each core pays its least weight, and lends that until the bound is known. A chain of pairs between two units pays for
good instead: turning its pairs round keeps every assignment's cost. A chain that only leads into a core is given back,
turned round likewise. A literal whose negation would cost more than the bound leaves room for is forced.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.lookahead.store import LONG, Log, Store, change, has_room, holds, new_log, pay, weight_of
from portfolio.engines.lookahead.trail import NONE, PROBED, SIZE, Trail, cut, new_trail, probe, propagate_units, retract
from portfolio.preprocess.native.arrays import Ints, IntTable, Longs, ints, longs
from portfolio.preprocess.native.bits import words_for

_MOST_TURNS = 16  # of a variable's tails; a light pair between heavy ones could be turned to and fro for very long
FORCED, _CORE_SIZE, _IS_CHAIN, _EARLIEST, _STAMP, _TAILS, _OVERLAPS = range(7)


class Lookahead(NamedTuple):
    trail: Trail
    harmless: Longs  # a bitset of the literals that a probe implied without a conflict
    core: IntTable
    tails: IntTable  # those of its pairs that it gives back, turned round
    seen: Longs  # per literal, the stamp of the last trace that met it
    uses: Ints  # and how often
    pending: Ints
    forced: Ints
    probes: Ints  # a literal of each variable, in the order in which they are probed
    counters: Longs
    loans: Log


def new_lookahead(literals: int) -> Lookahead:
    room = literals + 2
    tracing = ints((2 * room, 2)), ints((2 * room, 2)), longs(literals), ints(literals), ints(room)
    probes = np.arange(0, literals, 2, dtype=np.int32)
    harmless = longs(words_for(literals))
    return Lookahead(new_trail(literals), harmless, *tracing, ints(2 * room), probes, longs(7), new_log())


def lend(store: Store, look: Lookahead, budget: int) -> int:
    """Returns what the cores add to `paid`; it stops once the two pass the budget. The caller undoes the loans."""
    trail = look.trail
    lent = 0
    room = 4 * len(trail.queue)
    look.counters[FORCED] = 0
    cut(trail, 0)
    while store.paid[0] + lent <= budget:
        conflict = propagate_units(store, trail)
        if conflict == NONE:
            break
        if not has_room(look.loans, room):
            return lent
        _begin_core(look)
        _trace(store, look, conflict)
        if look.counters[_IS_CHAIN] and has_room(store.log, room):
            _turn_chain(store, look)
        else:
            _list_tails(look)
            lent += _lend_core(store, look)
        retract(trail, look.counters[_EARLIEST])
    for word in range(len(look.harmless)):
        look.harmless[word] = 0
    for literal in look.probes:
        cores = 0
        while store.paid[0] + lent <= budget and has_room(look.loans, room):
            if not _both_fail(store, look, literal, budget - store.paid[0] - lent):
                break
            cores += 1
            # A clause that both conflicts use cannot pay for the tails of both.
            if look.counters[_OVERLAPS] or cores > _MOST_TURNS:
                look.counters[_TAILS] = 0
            lent += _lend_core(store, look)
            retract(trail, look.counters[_EARLIEST])
            propagate_units(store, trail)
    _force_implied(store, look, budget - store.paid[0] - lent)
    return lent


def _force(look: Lookahead, literal: int) -> None:
    if look.counters[FORCED] < len(look.forced):
        look.forced[look.counters[FORCED]] = literal
        look.counters[FORCED] += 1


def _force_implied(store: Store, look: Lookahead, slack: int) -> None:
    """The units that outweigh the slack, and the start of the trail, as far as all its reasons do."""
    trail = look.trail
    is_firm = True
    for literal in trail.queue[: trail.counters[SIZE] if slack >= 0 else 0]:
        is_firm &= weight_of(store, trail.reasons[literal, 0], trail.reasons[literal, 1]) > slack
        if is_firm or store.pairs[literal, literal] > slack:
            _force(look, literal)


def _both_fail(store: Store, look: Lookahead, literal: int, slack: int) -> bool:
    """If so, the core is the clauses of both conflicts."""
    trail = look.trail
    if not holds(store.free, literal) or (trail.true[literal >> 6] | look.harmless[literal >> 6]) >> (literal & 62) & 3:
        return False
    base = trail.counters[SIZE]
    _begin_core(look)
    for side in range(2):
        probed = literal ^ side
        conflict = probe(store, trail, probed)
        if conflict == NONE:
            for word in range(len(trail.true)):
                look.harmless[word] |= trail.true[word]
            cut(trail, base)
            return False
        _trace(store, look, conflict)
        _list_tails(look)
        cut(trail, base)
        if _least_weight(store, look) > slack:
            _force(look, probed ^ 1)
    return True


def _begin_core(look: Lookahead) -> None:
    look.counters[_CORE_SIZE] = look.counters[_TAILS] = look.counters[_OVERLAPS] = 0
    look.counters[_EARLIEST] = look.trail.counters[SIZE]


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
        counters[_EARLIEST] = min(counters[_EARLIEST], look.trail.places[literal])
        first, second = look.trail.reasons[literal, 0], look.trail.reasons[literal, 1]
        if first == LONG:
            counters[_IS_CHAIN] = 0
            for other in store.long_clauses.items[
                store.long_clauses.offsets[second] : store.long_clauses.offsets[second + 1]
            ]:
                if other != literal and holds(store.free, other):
                    count = _visit(look, other ^ 1, count)
        elif first == PROBED:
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
        counters[_OVERLAPS] += not is_new


def _visit(look: Lookahead, literal: int, count: int) -> int:
    if look.seen[literal] == look.counters[_STAMP]:
        look.counters[_IS_CHAIN] = 0
        look.uses[literal] += 1
        return count
    look.seen[literal] = look.counters[_STAMP]
    look.uses[literal] = 1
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
    for place in range(look.counters[_TAILS]):
        change(store, look.loans, look.tails[place, 0], look.tails[place, 1], least)
    return least


def _list_tails(look: Lookahead) -> None:
    """A chain of pairs from a unit or a probe only carries it into the core, and comes back turned round."""
    trail = look.trail
    for literal in trail.queue[look.counters[_EARLIEST] : trail.counters[SIZE]]:
        first, second = trail.reasons[literal, 0], trail.reasons[literal, 1]
        is_unit = first == second
        if look.seen[literal] != look.counters[_STAMP] or is_unit or first == PROBED:
            continue
        if first != LONG and look.uses[first ^ 1] == 1:
            look.tails[look.counters[_TAILS], 0] = first ^ 1
            look.tails[look.counters[_TAILS], 1] = second ^ 1
            look.counters[_TAILS] += 1
        else:
            look.uses[literal] = 0  # no chain goes on from here


def _turn_chain(store: Store, look: Lookahead) -> None:
    least = _least_weight(store, look)
    pay(store, least)
    for place in range(look.counters[_CORE_SIZE]):
        first, second = look.core[place, 0], look.core[place, 1]
        change(store, store.log, first, second, -least)
        if first != second:
            change(store, store.log, first ^ 1, second ^ 1, least)
