"""An upper bound on an independent set: cover the graph with cliques, then find groups of them in conflict."""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Longs, LongTable, longs
from portfolio.preprocess.native.bits import lowest_bit

_PROBED_SIZE = 3  # larger cliques seldom fail on every vertex
_NO_CONFLICT = -1


class Cliques(NamedTuple):
    members: Longs  # clique after clique
    starts: Longs  # per clique
    clique_of: Longs  # per vertex
    usable: Longs  # bitset: the vertices whose clique is in no conflicting group yet
    open: Longs  # bitset: the vertices that this propagation has not excluded
    sizes: Longs  # per clique, its open vertices
    excluder: Longs  # per excluded vertex, the clique whose last vertex excluded it
    queue: Longs  # cliques with one open vertex
    excluded: Longs  # the vertices that this propagation has excluded
    group: Longs  # the cliques blamed for the current conflicts
    blamed_in: Longs  # per clique, the last conflict that blamed it
    conflicts: Longs  # one entry: how many there have been


def new_cliques(count: int, words: int) -> Cliques:
    def room() -> Longs:
        return longs(count + 1)

    group = longs(_PROBED_SIZE * (count + 1))
    return Cliques(
        room(),
        room(),
        room(),
        longs(words),
        longs(words),
        room(),
        room(),
        room(),
        room(),
        group,
        room(),
        longs(1),
    )


def may_hold(adjacent: LongTable, alive: Longs, cliques: Cliques, needed: int) -> bool:
    """False only if the living vertices hold no independent set of the needed size."""
    count = _cover(adjacent, alive, cliques)
    excess = count - needed
    for word in range(len(alive)):
        cliques.usable[word] = alive[word]
    for size in range(1, _PROBED_SIZE + 1):
        for clique in range(count - 1, -1, -1):
            if excess < 0:
                return False
            if cliques.sizes[clique] == size and _set_aside_if_failing(adjacent, cliques, clique):
                excess -= 1
    return excess >= 0


def _cover(adjacent: LongTable, alive: Longs, cliques: Cliques) -> int:
    """Greedy cliques in the order of the vertices. Returns how many."""
    uncovered, candidates = cliques.usable, cliques.open
    words = len(alive)
    for word in range(words):
        uncovered[word] = alive[word]
    count = placed = 0
    for first in range(words):
        while uncovered[first]:
            for word in range(first, words):
                candidates[word] = uncovered[word]
            for word in range(first, words):
                while candidates[word]:
                    bit = lowest_bit(candidates[word])
                    vertex = 64 * word + bit
                    uncovered[word] ^= 1 << bit
                    cliques.members[placed], cliques.clique_of[vertex] = vertex, count
                    placed += 1
                    for later in range(word, words):
                        candidates[later] &= adjacent[vertex, later]
            cliques.sizes[count] = placed - cliques.starts[count]
            count += 1
            cliques.starts[count] = placed
    return count


def _has(bitset: Longs, vertex: int) -> bool:
    return bitset[vertex >> 6] >> (vertex & 63) & 1 != 0


def _set_aside_if_failing(adjacent: LongTable, cliques: Cliques, clique: int) -> bool:
    """If each vertex of the clique leads to a conflict, retire it with all the cliques to blame."""
    blamed = 0
    for position in range(cliques.starts[clique + 1] - 1, cliques.starts[clique] - 1, -1):
        emptied = _propagate(adjacent, cliques, cliques.members[position])
        if emptied == _NO_CONFLICT:
            return False
        blamed = _blame(cliques, emptied, clique, blamed)
    for index in range(blamed):
        retired = cliques.group[index]
        cliques.sizes[retired] = 0
        for position in range(cliques.starts[retired], cliques.starts[retired + 1]):
            vertex = cliques.members[position]
            cliques.usable[vertex >> 6] &= ~(1 << (vertex & 63))
    return True


def _propagate(adjacent: LongTable, cliques: Cliques, vertex: int) -> int:
    """Choose a vertex, and then the last open vertex of any clique. Returns a clique left empty, if any."""
    for word in range(len(cliques.open)):
        cliques.open[word] = cliques.usable[word]
    source = cliques.clique_of[vertex]
    head = tail = count = 0
    emptied = _NO_CONFLICT
    while True:
        for word in range(len(cliques.open)):
            hit = cliques.open[word] & adjacent[vertex, word]
            cliques.open[word] ^= hit
            while hit:
                neighbour = 64 * word + lowest_bit(hit)
                hit &= hit - 1
                clique = cliques.clique_of[neighbour]
                cliques.excluder[neighbour], cliques.excluded[count] = source, neighbour
                count += 1
                cliques.sizes[clique] -= 1
                cliques.queue[tail] = clique
                tail += cliques.sizes[clique] == 1
                if cliques.sizes[clique] == 0:
                    emptied = clique
        if emptied != _NO_CONFLICT or head == tail:
            break
        source = cliques.queue[head]
        head += 1
        position = cliques.starts[source]
        while not _has(cliques.open, cliques.members[position]):
            position += 1
        vertex = cliques.members[position]
    for index in range(count):
        cliques.sizes[cliques.clique_of[cliques.excluded[index]]] += 1
    return emptied


def _blame(cliques: Cliques, emptied: int, probed: int, blamed: int) -> int:
    """Append to the group the cliques that the last conflict depends on. Returns its new length."""
    cliques.conflicts[0] += 1
    cliques.blamed_in[emptied], cliques.group[blamed] = cliques.conflicts[0], emptied
    head, blamed = blamed, blamed + 1
    while head < blamed:
        clique = cliques.group[head]
        head += 1
        for position in range(cliques.starts[clique], cliques.starts[clique + 1] if clique != probed else 0):
            vertex = cliques.members[position]
            if not _has(cliques.open, vertex) and cliques.blamed_in[cliques.excluder[vertex]] != cliques.conflicts[0]:
                cliques.blamed_in[cliques.excluder[vertex]] = cliques.conflicts[0]
                cliques.group[blamed] = cliques.excluder[vertex]
                blamed += 1
    return blamed
