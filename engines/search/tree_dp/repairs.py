"""What the elements outside a subtree can do for the sets on its boundary, which are the bits of one word.

A partial solution that misses some of those sets can be *repaired* with outside elements. Where a repair only ties, it
may use no element that another table has decided already: two subtrees could otherwise each leave a set to the other.
"""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Ints, Longs, LongTable, ints, longs
from portfolio.preprocess.native.bits import WORD_BITS, lowest_bit, popcount

SCALE = WORD_BITS  # a price is a cost times this, plus 1 for a decided element; all those together just break a tie
_MOST_OPTIONS = 4


class Repairs(NamedTuple):
    """Per bit, some of the outside elements that hit it: its options."""

    counts: Ints
    masks: LongTable
    prices: LongTable
    reach: Longs  # the union of the masks
    cheapest: Longs
    implied: Longs  # the bits that are hit anyway, by undecided elements, if this one is left to the outside
    implying: Longs  # one entry: the bits that imply another


def new_repairs() -> Repairs:
    options = WORD_BITS, _MOST_OPTIONS
    reach, cheapest, implied = longs((3, WORD_BITS))
    return Repairs(ints(WORD_BITS), longs(options), longs(options), reach, cheapest, implied, longs(1))


def forget_options(repairs: Repairs, bit: int) -> None:
    repairs.counts[bit] = repairs.reach[bit] = 0
    repairs.implied[bit] = -1


def offer(repairs: Repairs, bit: int, mask: int, cost: int, is_decided: bool) -> None:
    """Every outside element of the bit's set must be offered."""
    repairs.implied[bit] &= 0 if is_decided else mask
    repairs.implying[0] = repairs.implying[0] & ~(1 << bit) | (popcount(repairs.implied[bit]) > 1) << bit
    count = repairs.counts[bit]
    price = cost * SCALE + is_decided
    if count < _MOST_OPTIONS:
        repairs.masks[bit, count] = mask
        repairs.prices[bit, count] = price
        repairs.counts[bit] = count + 1
        repairs.reach[bit] |= mask
        repairs.cheapest[bit] = min(repairs.cheapest[bit], price) if count else price


def may_repair(repairs: Repairs, missing: int, budget: int) -> bool:
    """A quick test that only rules out: bits that share no option are each paid for."""
    budget *= SCALE
    while missing and budget >= 0:
        bit = lowest_bit(missing)
        missing = missing & ~repairs.reach[bit]
        budget = budget - repairs.cheapest[bit]
    return budget >= 0


def can_repair(repairs: Repairs, missing: int, budget: int) -> bool:
    """Whether a greedy repair stays within the budget."""
    budget *= SCALE
    while missing and budget >= 0:
        bit = lowest_bit(missing)
        mask = repairs.masks[bit, 0]
        price = repairs.prices[bit, 0]
        for option in range(1, repairs.counts[bit]):
            other_mask = repairs.masks[bit, option]
            other_price = repairs.prices[bit, option]
            if other_price * popcount(missing & mask) < price * popcount(missing & other_mask):
                mask = other_mask
                price = other_price
        missing = missing & ~mask
        budget = budget - price
    return budget >= 0


def typical_price(repairs: Repairs, width: int) -> int:
    """The mean cost of repairing one bit, and at least 1."""
    total = 0
    for bit in range(width):
        total += repairs.cheapest[bit] // SCALE
    return max(1, total // max(1, width))
