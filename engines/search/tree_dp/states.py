"""A table's states, sums over the bits of their masks, and a hash table of them."""

from portfolio.preprocess.native.arrays import Longs, LongTable, longs
from portfolio.preprocess.native.bits import WORD_BITS

# A state is a row: the boundary sets that it hits, its cost, and the places of the two states that it joins, in 32 bits
# each.
MASK, COST, ORIGIN = range(3)
FREE = -1  # the cost of an empty slot


def new_lookup() -> LongTable:
    return longs((WORD_BITS // 8, 256))


def tabulate(lookup: LongTable, values: Longs) -> None:
    """Prepare to sum up a value for each bit of a mask, a byte at a time."""
    for bit in range(len(values)):
        sums = lookup[bit >> 3]
        half = 1 << (bit & 7)
        for low in range(half):
            sums[half + low] = sums[low] + values[bit]


def look_up(lookup: LongTable, mask: int) -> int:
    total = 0
    for byte in range(WORD_BITS // 8):
        total += lookup[byte, mask >> 8 * byte & 255]
    return total


def clear(slots: LongTable, least: int) -> int:
    """Free so many slots or more, if there are. Returns how many, a power of two."""
    size = 4
    while size < min(least, len(slots)):
        size *= 2
    for slot in range(size):
        slots[slot, COST] = FREE
    return size


def slot_of(slots: LongTable, mask: int) -> int:
    """The one that has the mask, or a free one."""
    last = len(slots) - 1
    slot = (mask ^ mask >> 29) * 0x5851F42D4C957F2D >> 36 & last
    while slots[slot, COST] != FREE and slots[slot, MASK] != mask:
        slot = (slot + 1) & last
    return slot


def compact(slots: LongTable) -> int:
    """Move the states to the front. Returns how many."""
    count = 0
    for slot in range(len(slots)):
        cost = slots[slot, COST]
        slots[count, MASK], slots[count, COST], slots[count, ORIGIN] = slots[slot, MASK], cost, slots[slot, ORIGIN]
        count += cost != FREE
    return count
