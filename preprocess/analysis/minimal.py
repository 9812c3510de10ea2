"""All the inclusion-minimal hitting sets, by MMCS (Murakami and Uno, 2014), in memory that does not grow with them.

A node branches on the candidates in a set that is not yet hit. An element may be taken only if every one before it
still has a *critical* set, which it alone hits. Earlier siblings are candidates below a later one, and no others are.
"""

from collections.abc import Iterator
from typing import NamedTuple

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_DEPTH, _UNHIT, _FOUND = range(3)
_COMPARED_SETS = 16  # of those not yet hit, for the one with the fewest candidates
_WORK_PER_CALL = 2_000_000
_MOST_ROOM = 1 << 16  # for the elements of one batch


class Search(NamedTuple):
    sets: Rows
    occurrences: Rows
    hits: Ints  # per set
    hitters: Ints  # per set, the XOR of the elements that hit it
    critical: Ints  # per taken element, the sets that it alone hits
    unhit: Ints  # the sets without a hit, in any order
    places: Ints  # per set, in `unhit`
    is_candidate: Flags
    branches: Ints  # those of each depth, one after another
    starts: Longs  # per depth, in `branches`
    cursors: Longs  # per depth, its next branch; -1 before it has any
    taken: Ints  # per depth
    counters: Longs
    found: Rows  # room for the next hitting sets


def minimal_covers(cover: Formula, largest: int) -> Iterator[Rows]:
    """In batches, some of which are empty, so that each comes within milliseconds. Each may overwrite the last."""
    count = cover.num_variables
    sets = cover.num_clauses
    depths = min(count, sets) + 2
    room = 20 * depths  # it grows, so that a short list needs no compiled code
    numbers = ints(sets)
    numbers[:] = range(sets)
    search = Search(
        cover.sets,
        cover.occurrences,
        ints(sets),
        ints(sets),
        ints(count),
        numbers,
        numbers.copy(),
        flags(count, True),
        ints(cover.num_literals),
        longs(depths + 1),
        longs(depths, -1),
        ints(depths),
        longs(3),
        _room_for(room),
    )
    search.counters[_UNHIT] = sets
    while search.counters[_DEPTH] >= 0:
        _advance(search, largest)
        offsets = search.found.offsets[: search.counters[_FOUND] + 1]
        yield Rows(offsets, search.found.items[: offsets[-1]])
        if room < _MOST_ROOM:
            room *= 2
            search = search._replace(found=_room_for(room))


def _room_for(elements: int) -> Rows:
    return Rows(longs(elements + 2), ints(elements))


@compiled(interpret_below=SMALL_INPUT)
def _advance(search: Search, largest: int) -> int:
    counters = search.counters
    offsets, items = search.found
    counters[_FOUND] = work = 0
    depth = counters[_DEPTH]
    while depth >= 0 and work < _WORK_PER_CALL and offsets[counters[_FOUND]] + depth <= len(items):
        if search.cursors[depth] < 0:
            search.cursors[depth] = search.starts[depth + 1] = search.starts[depth]
            if counters[_UNHIT] == 0:
                _report(search, depth)
            elif depth < largest:
                work += _branch(search, depth)
        if search.cursors[depth] < search.starts[depth + 1]:
            element = search.branches[search.cursors[depth]]
            search.cursors[depth] += 1
            work += search.occurrences.offsets[element + 1] - search.occurrences.offsets[element]
            if _take(search, element):
                search.taken[depth] = element
                depth += 1
                search.cursors[depth] = -1
            else:  # nor can it be taken further down, so it stays no candidate
                _untake(search, element)
            continue
        for position in range(search.starts[depth], search.starts[depth + 1]):
            search.is_candidate[search.branches[position]] = True
        depth -= 1
        if depth >= 0:
            _untake(search, search.taken[depth])
            search.is_candidate[search.taken[depth]] = True
    counters[_DEPTH] = depth
    return 0


def _report(search: Search, size: int) -> None:
    offsets, items = search.found
    start = offsets[search.counters[_FOUND]]
    for index in range(size):
        items[start + index] = search.taken[index]
    search.counters[_FOUND] += 1
    offsets[search.counters[_FOUND]] = start + size


def _branch(search: Search, depth: int) -> int:
    """Returns the work done."""
    offsets, elements = search.sets
    best = work = 0
    fewest = len(search.is_candidate) + 1
    for row in search.unhit[: min(search.counters[_UNHIT], _COMPARED_SETS)]:
        candidates = 0
        for element in elements[offsets[row] : offsets[row + 1]]:
            candidates += search.is_candidate[element]
        work += offsets[row + 1] - offsets[row]
        if candidates < fewest:
            best = row
            fewest = candidates
    for element in elements[offsets[best] : offsets[best + 1]]:
        if search.is_candidate[element]:
            search.is_candidate[element] = False
            search.branches[search.starts[depth + 1]] = element
            search.starts[depth + 1] += 1
    return work


def _take(search: Search, element: int) -> bool:
    """Whether all the others still have a critical set."""
    offsets, rows = search.occurrences
    is_minimal = True
    for row in rows[offsets[element] : offsets[element + 1]]:
        if search.hits[row] == 0:
            search.critical[element] += 1
            search.counters[_UNHIT] -= 1
            last = search.unhit[search.counters[_UNHIT]]
            search.unhit[search.places[row]] = last
            search.places[last] = search.places[row]
        elif search.hits[row] == 1:
            search.critical[search.hitters[row]] -= 1
            is_minimal &= search.critical[search.hitters[row]] > 0
        search.hits[row] += 1
        search.hitters[row] ^= element
    return is_minimal


def _untake(search: Search, element: int) -> None:
    offsets, rows = search.occurrences
    search.critical[element] = 0
    for row in rows[offsets[element] : offsets[element + 1]]:
        search.hits[row] -= 1
        search.hitters[row] ^= element
        if search.hits[row] == 0:
            search.unhit[search.counters[_UNHIT]] = row
            search.places[row] = search.counters[_UNHIT]
            search.counters[_UNHIT] += 1
        elif search.hits[row] == 1:
            search.critical[search.hitters[row]] += 1
