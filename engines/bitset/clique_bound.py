"""An upper bound on an independent set: cover the graph with cliques, then find groups of them in conflict."""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Longs, LongTable, longs
from portfolio.preprocess.native.bits import list_bits, lowest_bit, popcount

_PROBED_SIZE = 3  # larger cliques seldom fail on every vertex
_PATIENCE = 10  # it gives up when the vain probes in a row, times the conflicts still needed, pass this
_NO_CONFLICT = -1


class Cliques(NamedTuple):
    order: Longs  # the living vertices, by rising degree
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
    sizes = dict.fromkeys(Cliques._fields, count + 2) | {"usable": words, "open": words, "conflicts": 1}
    return Cliques(**{name: longs(size) for name, size in (sizes | {"group": _PROBED_SIZE * (count + 1)}).items()})


def may_hold(adjacent: LongTable, alive: Longs, degrees: Longs, cliques: Cliques, needed: int) -> bool:
    """False only if the living vertices hold no independent set of the needed size."""
    count = _cover(adjacent, alive, cliques, _sort_by_degree(alive, degrees, cliques))
    excess = count - needed
    failures = 0
    for word in range(len(alive)):
        cliques.usable[word] = alive[word]
    for size in range(1, _PROBED_SIZE + 1):
        for clique in range(count - 1, -1, -1):
            if excess < 0 or failures * (excess + 1) > _PATIENCE:
                return excess >= 0
            if cliques.sizes[clique] == size:
                is_failing = _set_aside_if_failing(adjacent, cliques, clique)
                excess = excess - is_failing
                failures = 0 if is_failing else failures + 1
    return excess >= 0


def _sort_by_degree(alive: Longs, degrees: Longs, cliques: Cliques) -> int:
    """Fill in the order, by counting. Returns its length."""
    vertices = cliques.excluded
    places = cliques.queue
    count = 0
    greatest = 0
    for word in range(len(alive)):
        count = list_bits(alive[word], 64 * word, vertices, count)
    for vertex in vertices[:count]:
        greatest = max(greatest, degrees[vertex])
    for degree in range(greatest + 2):
        places[degree] = 0
    for vertex in vertices[:count]:
        places[degrees[vertex] + 1] += 1
    for degree in range(greatest):
        places[degree + 1] += places[degree]
    for vertex in vertices[:count]:
        cliques.order[places[degrees[vertex]]] = vertex
        places[degrees[vertex]] += 1
    return count


def _cover(adjacent: LongTable, alive: Longs, cliques: Cliques, length: int) -> int:
    """Greedy cliques, each from the sparsest vertex that is left. Returns how many."""
    uncovered = cliques.usable
    candidates = cliques.open
    for word in range(len(alive)):
        uncovered[word] = alive[word]
    count = placed = 0
    for vertex in cliques.order[:length]:
        if _has(uncovered, vertex):
            for word in range(len(alive)):
                candidates[word] = uncovered[word]
            while vertex >= 0:
                uncovered[vertex >> 6] ^= 1 << (vertex & 63)
                cliques.members[placed] = vertex
                cliques.clique_of[vertex] = count
                placed = placed + 1
                for word in range(len(alive)):
                    candidates[word] &= adjacent[vertex, word]
                vertex = _next_member(adjacent, candidates, uncovered)
            cliques.sizes[count] = placed - cliques.starts[count]
            count += 1
            cliques.starts[count] = placed
    return count


def _next_member(adjacent: LongTable, candidates: Longs, uncovered: Longs) -> int:
    """One that lets the clique grow further, and of those the one with the fewest other chances. It may be -1."""
    best = -1
    least = 1 << 62
    for word in range(len(candidates)):
        pending = candidates[word]
        while pending:
            vertex = 64 * word + lowest_bit(pending)
            pending = pending & (pending - 1)
            chances = common = 0
            for part in range(len(candidates)):
                chances += popcount(adjacent[vertex, part] & uncovered[part])
                common |= adjacent[vertex, part] & candidates[part]
            key = chances + ((common == 0) << 32)
            best, least = (vertex, key) if key < least else (best, least)
    return best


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
                cliques.excluder[neighbour] = source
                cliques.excluded[count] = neighbour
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
    cliques.blamed_in[emptied] = cliques.conflicts[0]
    cliques.group[blamed] = emptied
    head = blamed
    blamed = blamed + 1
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
