"""Join two tables: the cheapest compatible pair of states for each way to hit the new boundary."""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Longs, LongTable
from portfolio.preprocess.native.bits import lowest_bit, popcount

# A state is a row: the boundary sets that it hits, its cost, and the two states that it joins, in 32 bits each.
MASK, COST, ORIGIN = range(3)
FREE = -1  # the cost of an empty slot


class Side(NamedTuple):
    """One of the two tables, with its masks renumbered for the join."""

    states: LongTable
    opens: Longs  # per state, the sets that it hits on the new boundary
    closes: Longs  # and among those that leave the boundary here, which one side or the other must hit


def renumber(side: Side, open_bits: Longs, closing_bits: Longs) -> None:
    for state in range(len(side.states)):
        mask, opens, closes = side.states[state, MASK], 0, 0
        while mask:
            opens, closes = opens | open_bits[lowest_bit(mask)], closes | closing_bits[lowest_bit(mask)]
            mask &= mask - 1
        side.opens[state], side.closes[state] = opens, closes


def hash_pairs(left: Side, right: Side, closing: int, implied: Longs, slots: LongTable) -> int:
    """Fill a hash table, whose size is a power of two. Returns its number of states, or -1 if it is too small.

    A state gives up the bits that `implied` says the outside will hit anyway, so that more states are equal.
    """
    implying = count = 0
    for bit in range(len(implied)):
        implying |= (popcount(implied[bit]) > 1) << bit
    last = len(slots) - 1
    for slot in range(len(slots)):
        slots[slot, COST] = FREE
    for first in range(len(left.states)):
        needed = closing & ~left.closes[first]
        for second in range(len(right.states)):
            if needed & ~right.closes[second]:
                continue
            mask = left.opens[first] | right.opens[second]
            unhit = implying & ~mask
            while unhit:
                mask &= ~implied[lowest_bit(unhit)]
                unhit &= unhit - 1
            cost = left.states[first, COST] + right.states[second, COST]
            slot = (mask ^ mask >> 29) * 0x5851F42D4C957F2D >> 36 & last
            while slots[slot, COST] != FREE and slots[slot, MASK] != mask:
                slot = (slot + 1) & last
            if slots[slot, COST] == FREE:
                count += 1
                if 4 * count > 3 * len(slots):
                    return -1
            elif slots[slot, COST] <= cost:
                continue
            slots[slot, MASK], slots[slot, COST], slots[slot, ORIGIN] = mask, cost, first << 32 | second
    return count
