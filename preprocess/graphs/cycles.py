"""Cycles as sets of vertices: all the short ones without chords, or a shortest one through each of some vertices."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.graphs.digraph import Digraph, cyclic_part, is_two_way
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_LISTING_WORK = 60_000_000  # arcs looked at, for one limit on the length: a few tenths of a second
_SEARCH_WORK = 20_000_000
_ENTRIES_PER_VERTEX = 60  # in a list that is not complete; more would only slow the engines
_LEAST_ENTRIES = 20_000
_COMPLETE_FACTOR = 8  # a complete list may be so many times as long
_CYCLES_PER_VERTEX = 3  # no search starts from a vertex that is in so many already


class Found(NamedTuple):
    offsets: Longs
    items: Ints
    size: Longs  # one entry: the cycles so far

    @staticmethod
    def with_room(entries: int) -> "Found":
        return Found(longs(entries + 2), ints(entries), longs(1))

    def rows(self) -> Rows:
        offsets = self.offsets[: self.size[0] + 1].copy()
        return Rows(offsets, self.items[: offsets[-1]].copy())


class Listing(NamedTuple):
    graph: Digraph  # with its two-way pairs, which are chords too
    one_way: Digraph
    blocks: Ints  # per vertex, the chords that it would make with the path
    distances: Ints  # per vertex, to the start; 0 if it has no short way there
    queue: Ints
    path: Ints
    cursors: Longs


def short_cycles(graph: Digraph, deadline: Deadline) -> Rows:
    """The two-way pairs, and the chordless cycles up to the length at which they get too many. There is no loop."""
    successors = graph.successors
    count = successors.num_rows
    is_paired = is_two_way(successors)
    ends = np.stack([successors.owners(), successors.items], axis=1)[is_paired]
    ends = ends[ends[:, 0] < ends[:, 1]]
    best = Rows.from_lists([])
    one_way = graph.keeping(~is_paired)
    active = int(np.count_nonzero(one_way.successors.sizes()))
    room = max(_LEAST_ENTRIES, _ENTRIES_PER_VERTEX * active)

    def listed(length: int, entries: int) -> Rows | None:
        listing = Listing(graph, one_way, ints(count), ints(count), ints(count), ints(count), longs(count))
        found = Found.with_room(entries)
        return found.rows() if _list_cycles(listing, found, length) else None

    if active and (complete := listed(active, min(_COMPLETE_FACTOR * room, active << min(active, 40)))) is not None:
        best = complete
    else:
        length = 3
        while length < active and not deadline.passed() and (cycles := listed(length, room)) is not None:
            best = cycles
            length += 1 + length // 4
    return Rows(np.arange(0, ends.size + 1, 2), ends.ravel()).followed_by(best)


@compiled(interpret_below=SMALL_INPUT)
def _list_cycles(listing: Listing, found: Found, longest: int) -> int:
    """Each from its least vertex. Returns whether work and room were enough."""
    work = 0
    for start in range(len(listing.blocks)):
        reached = _measure_distances(listing, start, longest)
        work += 4 * reached + _list_from(listing, found, start, longest, _LISTING_WORK - work)
        for index in range(reached):
            listing.distances[listing.queue[index]] = 0
        if work >= _LISTING_WORK:
            return 0
    return 1


def _measure_distances(listing: Listing, start: int, longest: int) -> int:
    offsets, tails = listing.one_way.predecessors
    listing.queue[0] = start
    head = 0
    length = 1
    while head < length and listing.distances[listing.queue[head]] < longest - 1:
        vertex = listing.queue[head]
        head += 1
        for tail in tails[offsets[vertex] : offsets[vertex + 1]]:
            if tail > start and listing.distances[tail] == 0:
                listing.distances[tail] = listing.distances[vertex] + 1
                listing.queue[length] = tail
                length += 1
    return length


def _list_from(listing: Listing, found: Found, start: int, longest: int, most_work: int) -> int:
    """The successors of the path's last vertex are blocked once, by that alone. Returns the work done."""
    offsets, heads = listing.one_way.successors
    depth = 0
    listing.path[0] = start
    listing.cursors[0] = offsets[start]
    work = _block(listing, start, 0, 1)
    while depth >= 0 and work < most_work:
        vertex = listing.path[depth]
        if listing.cursors[depth] == offsets[vertex + 1]:
            work += _block(listing, vertex, depth, -1)
            depth -= 1
            continue
        head = heads[listing.cursors[depth]]
        listing.cursors[depth] += 1
        if listing.blocks[head] > 1 or not 0 < listing.distances[head] < longest - depth:
            continue
        listing.path[depth + 1] = head
        if listing.distances[head] > 1:
            depth += 1
            listing.cursors[depth] = offsets[head]
            work += _block(listing, head, depth, 1)
        elif not _keep(found, listing.path, depth + 2):
            return most_work
    return work


def _block(listing: Listing, vertex: int, depth: int, change: int) -> int:
    work = 0
    offsets, heads = listing.graph.successors
    for head in heads[offsets[vertex] : offsets[vertex + 1]]:
        listing.blocks[head] += change
        work += 1
    offsets, tails = listing.graph.predecessors
    if depth:
        for tail in tails[offsets[vertex] : offsets[vertex + 1]]:
            listing.blocks[tail] += 2 * change
            work += 1
    return work


def _keep(found: Found, vertices: Ints, length: int) -> bool:
    """False if there is no room."""
    start = found.offsets[found.size[0]]
    if start + length > len(found.items):
        return False
    for index in range(length):
        found.items[start + index] = vertices[index]
    found.size[0] += 1
    found.offsets[found.size[0]] = start + length
    return True


class Breadth(NamedTuple):
    neighbours: Rows
    parents: Ints  # per vertex, or -1
    branches: Ints  # per vertex, the start's neighbour that it was reached through
    queue: Ints
    cycle: Ints
    uses: Ints  # per vertex, the cycles found that hold it


def shortest_cycles(neighbours: Rows, is_directed: bool, generator: np.random.Generator) -> Rows:
    """There is one at least, if the graph has any. An undirected graph lists each edge at both ends, and no loop."""
    neighbours = cyclic_part(neighbours) if is_directed else two_core(neighbours)
    count = neighbours.num_rows
    starts = generator.permutation(np.flatnonzero(neighbours.sizes())).astype(np.int32)
    found = Found.with_room(4 * _CYCLES_PER_VERTEX * len(starts))
    if len(starts):
        search = Breadth(neighbours, ints(count, -1), ints(count), ints(count), ints(count), ints(count))
        _find_cycles(search, starts, found, is_directed)
    return found.rows()


def two_core(neighbours: Rows) -> Rows:
    """What is left of an undirected graph once its leaves have gone, again and again."""
    is_gone = flags(neighbours.num_rows)
    _peel(neighbours, neighbours.sizes(), is_gone, ints(neighbours.num_rows))
    return Digraph(neighbours, neighbours).without(is_gone)


@compiled(interpret_below=SMALL_INPUT)
def _peel(neighbours: Rows, degrees: Longs, is_gone: Flags, stack: Ints) -> int:
    for first in range(len(degrees)):
        size = 1 if degrees[first] < 2 and not is_gone[first] else 0
        stack[0] = first
        is_gone[first] |= size > 0
        while size:
            size -= 1
            vertex = stack[size]
            for other in neighbours.items[neighbours.offsets[vertex] : neighbours.offsets[vertex + 1]]:
                degrees[other] -= 1
                if degrees[other] < 2 and not is_gone[other]:
                    is_gone[other] = True
                    stack[size] = other
                    size += 1
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _find_cycles(search: Breadth, starts: Ints, found: Found, is_directed: int) -> int:
    work = 0
    for start in starts:
        if search.uses[start] < _CYCLES_PER_VERTEX and (work < _SEARCH_WORK or found.size[0] == 0):
            work += _find_cycle(search, start, found, is_directed)
    return 0


def _find_cycle(search: Breadth, start: int, found: Found, is_directed: int) -> int:
    """A cycle closes at an arc back to the start, or at an edge between two branches. Returns the work done."""
    offsets, neighbours = search.neighbours
    search.queue[0] = search.parents[start] = start
    head = length = work = 0
    reached = 1
    while head < reached and length == 0:
        vertex = search.queue[head]
        head += 1
        for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
            work += 1
            if search.parents[other] < 0:
                search.parents[other] = vertex
                search.branches[other] = other if vertex == start else search.branches[vertex]
                search.queue[reached] = other
                reached += 1
            elif (
                other == start if is_directed else other != start and search.branches[other] != search.branches[vertex]
            ):
                search.cycle[0] = start
                length = _climb(search, other, _climb(search, vertex, 1))
                break
    if length and _keep(found, search.cycle, length):
        for index in range(length):
            search.uses[search.cycle[index]] += 1
    for index in range(reached):
        search.parents[search.queue[index]] = -1
    return work


def _climb(search: Breadth, vertex: int, length: int) -> int:
    while search.parents[vertex] != vertex:
        search.cycle[length] = vertex
        length += 1
        vertex = search.parents[vertex]
    return length
