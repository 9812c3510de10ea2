"""Drop the states of a table that a kept one can be repaired to match, at no greater cost.

Kept states are filed on shelves by cost, and on each shelf in a trie over their bits, whose nodes know the union of the
masks below them. To miss a dominated state costs only time, so the search for one cuts corners.
"""

from typing import NamedTuple

from portfolio.engines.joins.pairs import COST, FREE, MASK, ORIGIN
from portfolio.engines.joins.repairs import Repairs, can_repair, may_repair, typical_option
from portfolio.preprocess.native.arrays import Ints, IntTable, Longs, LongTable, ints, longs
from portfolio.preprocess.native.bits import RUN, WORD_BITS, low_bits, lowest_bit, nearly_covering, popcount

_SHELVES = 64
_NEAR_SHELVES = 3  # only these and the cheapest are searched: the others would drop 3% more states
_DIGITS = 256
_FIRST_CHILD, _SPLIT_BIT, _COUNT = range(3)


class Index(NamedTuple):
    """The first nodes are the shelves' roots."""

    unions: Longs
    links: IntTable  # a node's first child and the bit that it splits on; or 0, and how many states the leaf holds
    masks: LongTable
    costs: LongTable
    visits: Longs  # one entry: how many nodes the searches may still visit
    pending: Ints  # scratch, for a search
    order: IntTable  # scratch: two rows of slots, to sort between
    places: Longs  # scratch, per digit


def new_index(slots: int) -> Index:
    nodes = _SHELVES + slots // 16
    tries = longs(nodes), ints((nodes, 3)), longs((nodes, RUN)), longs((nodes, RUN))
    return Index(*tries, longs(1), ints(WORD_BITS + 2), ints((2, slots)), longs(_DIGITS + 1))


def keep_undominated(slots: LongTable, repairs: Repairs, width: int, index: Index, kept: LongTable) -> int:
    """Copy states from a hash table to `kept`, cheapest first. Returns how many, or -1 if room or visits run out."""
    step, most = typical_option(repairs, width)
    row, count = _sort_slots(slots, index)
    order = index.order[row, :count]
    least = slots[order[0], COST]
    count, used = 0, min(_SHELVES, (slots[order[-1], COST] - least) // step + 1)
    for shelf in range(used):
        _clear(index, shelf)
    for slot in order:
        mask, cost = slots[slot, MASK], slots[slot, COST] - least
        shelf = min(_SHELVES - 1, cost // step)
        if _is_dominated(index, repairs, mask, cost, shelf, step, most):
            continue
        if count == len(kept) or used + 2 > len(index.unions) or index.visits[0] < 0:
            return -1
        used = _file(index, shelf, mask, cost, used)
        kept[count, MASK], kept[count, COST], kept[count, ORIGIN] = mask, cost + least, slots[slot, ORIGIN]
        count += 1
    return count


def _sort_slots(slots: LongTable, index: Index) -> tuple[int, int]:
    """A radix sort by cost, and then by falling number of bits, so that a state comes after all that dominate it.

    Returns the row of `index.order` that holds the result, and its length.
    """
    count, least, greatest = 0, 1 << 62, 0
    for slot in range(len(slots)):
        if slots[slot, COST] != FREE:
            index.order[0, count], count = slot, count + 1
            least, greatest = min(least, slots[slot, COST]), max(greatest, slots[slot, COST])
    places, source, shift = index.places, 0, 0
    while shift < WORD_BITS and ((greatest - least) << 7 | WORD_BITS) >> shift:
        for digit in range(len(places)):
            places[digit] = 0
        for slot in index.order[source, :count]:
            places[_digit(slots[slot], least, shift) + 1] += 1
        for digit in range(_DIGITS):
            places[digit + 1] += places[digit]
        for slot in index.order[source, :count]:
            digit = _digit(slots[slot], least, shift)
            index.order[1 - source, places[digit]] = slot
            places[digit] += 1
        source, shift = 1 - source, shift + 8
    return source, count


def _digit(state: Longs, least: int, shift: int) -> int:
    return int((state[COST] - least) << 7 | popcount(~state[MASK])) >> shift & (_DIGITS - 1)


def _is_dominated(index: Index, repairs: Repairs, mask: int, cost: int, shelf: int, step: int, most: int) -> bool:
    """Shelf `k` holds the costs from `k * step`, and a step's worth of repairs hits at most `most` bits."""
    for turn in range(min(shelf, _NEAR_SHELVES) + 1):
        root = shelf - turn if turn < _NEAR_SHELVES else 0
        index.pending[0], depth = root, 1
        while depth:
            depth -= 1
            index.visits[0] -= 1
            node = index.pending[depth]
            if not may_repair(repairs, mask & ~index.unions[node], cost - root * step):
                continue
            child = index.links[node, _FIRST_CHILD]
            if child:
                likelier = mask >> index.links[node, _SPLIT_BIT] & 1
                index.pending[depth], index.pending[depth + 1] = child + 1 - likelier, child + likelier
                depth += 2
                continue
            near = nearly_covering(index.masks[node], mask, (shelf - root) * most)
            near &= low_bits(index.links[node, _COUNT])
            while near:
                place = lowest_bit(near)
                near &= near - 1
                missing, budget = mask & ~index.masks[node, place], cost - index.costs[node, place]
                if may_repair(repairs, missing, budget) and can_repair(repairs, missing, budget):
                    return True
    return False


def _file(index: Index, node: int, mask: int, cost: int, used: int) -> int:
    """Put a state below a root, splitting its leaf if that is now full. Returns the new number of nodes in use."""
    while index.links[node, _FIRST_CHILD]:
        index.unions[node] |= mask
        node = index.links[node, _FIRST_CHILD] + (mask >> index.links[node, _SPLIT_BIT] & 1)
    _append(index, node, mask, cost)
    if index.links[node, _COUNT] < RUN:
        return used
    masks, split, least_skew = index.masks[node], 0, RUN
    for bit in range(WORD_BITS):  # the masks differ, so some bit leaves neither child full
        skew = abs(2 * popcount(nearly_covering(masks, 1 << bit, 0)) - RUN)
        if skew < least_skew:
            split, least_skew = bit, skew
    _clear(index, used)
    _clear(index, used + 1)
    index.links[node, _FIRST_CHILD], index.links[node, _SPLIT_BIT] = used, split
    for place in range(RUN):
        _append(index, used + (masks[place] >> split & 1), masks[place], index.costs[node, place])
    return used + 2


def _clear(index: Index, node: int) -> None:
    index.unions[node] = index.links[node, _FIRST_CHILD] = index.links[node, _COUNT] = 0


def _append(index: Index, leaf: int, mask: int, cost: int) -> None:
    place = index.links[leaf, _COUNT]
    index.masks[leaf, place], index.costs[leaf, place], index.links[leaf, _COUNT] = mask, cost, place + 1
    index.unions[leaf] |= mask
