"""Drop the states of a table that a kept one can be repaired to match, at no greater cost.

Kept states are filed on shelves by cost, and on each shelf in a trie over their bits, whose nodes know the union of the
masks below them. A leaf also holds its masks transposed, a vector for each bit, and so tests 512 states at once. To
miss a dominated state costs only time, so the search for one cuts corners.
"""

from typing import NamedTuple

from portfolio.engines.search.tree_dp.repairs import Repairs, can_repair, may_repair, typical_price
from portfolio.engines.search.tree_dp.states import COST, MASK, ORIGIN
from portfolio.preprocess.native.arrays import Bytes, ByteTable, Ints, IntTable, Longs, LongTable, ints, longs
from portfolio.preprocess.native.bits import WORD_BITS, lowest_bit, popcount
from portfolio.preprocess.native.lanes import FULL, LANES, aligned, load, reaching, repeated, store

_SHELVES = 64
_NEAR_SHELVES = 3  # only these and the cheapest are searched: the others drop few more states
_DIGITS = 2048
_LEAF = 8 * LANES
_PRESENT = WORD_BITS  # the vector of a leaf's places that are in use
_FIRST_CHILD, _SPLIT_BIT, _COUNT, _PAGE = range(4)


class Index(NamedTuple):
    """The first nodes are the shelves' roots. A leaf has a page of the three large tables."""

    unions: Longs
    links: IntTable  # a node's first child and the bit that it splits on; or 0, and a leaf's number of states and page
    masks: LongTable
    costs: LongTable
    vectors: ByteTable
    counters: Longs  # the nodes and pages in use
    pending: Ints  # scratch, for a search,
    chain: Ints  # its mask's bits, with those that one option may repair in a row,
    continues: Ints  # `FULL` for each that is not the first of its row,
    passed: Bytes  # and the states that pass a leaf's test
    order: IntTable  # scratch: two rows of states, to sort between
    places: Longs  # scratch, per digit


_NODES, _PAGES = range(2)


def new_index(states: int) -> Index:
    pages = _SHELVES + states // _LEAF
    tries = longs(2 * pages), ints((2 * pages, 4)), longs((pages, _LEAF)), longs((pages, _LEAF))
    search = ints(WORD_BITS + 2), ints(WORD_BITS), ints(WORD_BITS), aligned(LANES)
    return Index(
        *tries, aligned(pages, (_PRESENT + 1) * LANES), longs(2), *search, ints((2, states)), longs(_DIGITS + 1)
    )


def keep_undominated(states: LongTable, repairs: Repairs, width: int, index: Index, kept: LongTable) -> int:
    """Copy states to `kept`, cheapest first. Returns how many, or -1 if room runs out."""
    if not len(states):
        return 0
    step = typical_price(repairs, width)
    order = index.order[_sort(states, index), : len(states)]
    least = states[order[0], COST]
    count = 0
    shelves = min(_SHELVES, (states[order[-1], COST] - least) // step + 1)
    index.counters[_NODES] = index.counters[_PAGES] = shelves
    for shelf in range(shelves):
        _clear(index, shelf, shelf, width)
    for state in order:
        mask = states[state, MASK]
        cost = states[state, COST] - least
        shelf = min(_SHELVES - 1, cost // step)
        if _is_dominated(index, repairs, mask, cost, shelf, step):
            continue
        if count == len(kept) or index.counters[_PAGES] == len(index.masks):
            return -1
        _file(index, shelf, mask, cost, width)
        kept[count, MASK] = mask
        kept[count, COST] = cost + least
        kept[count, ORIGIN] = states[state, ORIGIN]
        count += 1
    return count


def _sort(states: LongTable, index: Index) -> int:
    """A radix sort by cost, and then by falling number of bits, so that a state comes after all that dominate it.

    Returns the row of `index.order` that holds the result.
    """
    least = states[0, COST]
    greatest = 0
    for state in range(len(states)):
        index.order[0, state] = state
        least = min(least, states[state, COST])
        greatest = max(greatest, states[state, COST])
    bits = 11 if len(states) > _DIGITS // 4 else 6
    places = index.places[: (1 << bits) + 1]
    source = 0
    shift = 0
    while shift < WORD_BITS and ((greatest - least) << 7 | WORD_BITS) >> shift:
        for digit in range(len(places)):
            places[digit] = 0
        for each in states:
            places[(_key(each, least) >> shift & len(places) - 2) + 1] += 1
        for digit in range(len(places) - 1):
            places[digit + 1] += places[digit]
        for state in index.order[source, : len(states)]:
            digit = _key(states[state], least) >> shift & len(places) - 2
            index.order[1 - source, places[digit]] = state
            places[digit] += 1
        source = 1 - source
        shift = shift + bits
    return source


def _key(state: Longs, least: int) -> int:
    return int((state[COST] - least) << 7 | popcount(~state[MASK]))


def _is_dominated(index: Index, repairs: Repairs, mask: int, cost: int, shelf: int, step: int) -> bool:
    """Shelf `k` holds the costs from `k * step`, and a step pays for about one option."""
    length = _chain(index, repairs, mask)
    for turn in range(min(shelf, _NEAR_SHELVES) + 1):
        root = shelf - turn if turn < _NEAR_SHELVES else 0
        index.pending[0] = root
        depth = 1
        while depth:
            depth -= 1
            node = index.pending[depth]
            if not may_repair(repairs, mask & ~index.unions[node], cost - root * step):
                continue
            child = index.links[node, _FIRST_CHILD]
            if child:
                likelier = mask >> index.links[node, _SPLIT_BIT] & 1
                index.pending[depth] = child + 1 - likelier
                index.pending[depth + 1] = child + likelier
                depth += 2
                continue
            page = index.links[node, _PAGE]
            lanes = _test_leaf(index, page, length, shelf - root)
            while lanes:
                lane = lowest_bit(lanes)
                lanes = lanes & (lanes - 1)
                near = int(index.passed[lane])
                while near:
                    place = 8 * lane + lowest_bit(near)
                    near = near & (near - 1)
                    missing = mask & ~index.masks[page, place]
                    budget = cost - index.costs[page, place]
                    if may_repair(repairs, missing, budget) and can_repair(repairs, missing, budget):
                        return True
    return False


def _chain(index: Index, repairs: Repairs, mask: int) -> int:
    length = linked = 0
    while mask:
        bit = lowest_bit(linked if linked else mask)
        index.chain[length] = bit
        index.continues[length] = FULL if linked else 0
        mask &= ~(1 << bit)
        length = length + 1
        linked = (linked | repairs.reach[bit]) & mask
    return length


def _test_leaf(index: Index, page: int, length: int, options: int) -> int:
    """Pass the states that lack bits in so many rows of the chain at most, or three. Returns the lanes with any."""
    vectors = index.vectors[page]
    none = one = two = three = had_none = had_one = had_two = load(vectors, _PRESENT)
    if options == 0:
        for bit in index.chain[:length]:
            none = none & load(vectors, bit)
    else:
        for link in range(length):
            has = load(vectors, index.chain[link])
            continues = repeated(index.continues[link])
            had_none = had_none & (none | continues)
            had_one = had_one & (one | continues)
            had_two = had_two & (two | continues)
            none = none & has
            one = one & has | had_none
            two = two & has | had_one
            three = three & has | had_two
    passed = none if options == 0 else one if options == 1 else two if options == 2 else three
    store(index.passed, 0, passed)
    return reaching(passed, 1)


def _file(index: Index, node: int, mask: int, cost: int, width: int) -> None:
    """Put a state below a root, splitting its leaf if that is now full."""
    while index.links[node, _FIRST_CHILD]:
        index.unions[node] |= mask
        node = index.links[node, _FIRST_CHILD] + (mask >> index.links[node, _SPLIT_BIT] & 1)
    _append(index, node, mask, cost)
    if index.links[node, _COUNT] < _LEAF:
        return
    page = index.links[node, _PAGE]
    split = 0
    least_skew = _LEAF
    for bit in range(width):  # the masks differ, so some bit leaves neither child full
        having = 0
        for each in index.masks[page]:
            having += each >> bit & 1
        if abs(2 * having - _LEAF) < least_skew:
            split = bit
            least_skew = abs(2 * having - _LEAF)
    child = index.counters[_NODES]
    _clear(index, child, page, width)  # it writes only where the loop below has read
    _clear(index, child + 1, index.counters[_PAGES], width)
    index.counters[_PAGES] = index.counters[_PAGES] + 1
    index.counters[_NODES] = child + 2
    index.links[node, _FIRST_CHILD] = child
    index.links[node, _SPLIT_BIT] = split
    for place in range(_LEAF):
        _append(
            index, child + (index.masks[page, place] >> split & 1), index.masks[page, place], index.costs[page, place]
        )


def _clear(index: Index, node: int, page: int, width: int) -> None:
    index.unions[node] = index.links[node, _FIRST_CHILD] = index.links[node, _COUNT] = 0
    index.links[node, _PAGE] = page
    for bit in range(width):
        store(index.vectors[page], bit, repeated(0))
    store(index.vectors[page], _PRESENT, repeated(0))


def _append(index: Index, leaf: int, mask: int, cost: int) -> None:
    place, page = index.links[leaf, _COUNT], index.links[leaf, _PAGE]
    index.masks[page, place] = mask
    index.costs[page, place] = cost
    index.links[leaf, _COUNT] = place + 1
    index.unions[leaf] |= mask
    index.vectors[page, _PRESENT * LANES + (place >> 3)] |= 1 << (place & 7)
    while mask:
        index.vectors[page, lowest_bit(mask) * LANES + (place >> 3)] |= 1 << (place & 7)
        mask &= mask - 1
