"""Word-level helpers for compiled functions. Bitsets are rows of signed 64-bit words."""

import numpy as np

from preprocess.arrays import Longs, LongTable, Rows, longs

_WORD = (1 << 64) - 1


# The compiler replaces these three with machine instructions; the bodies say what those compute.
def popcount(word: int) -> int:
    return (int(word) & _WORD).bit_count()


def lowest_bit(word: int) -> int:
    """The index of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


def extract_bits(word: int, mask: int) -> int:
    """The bits of `word` that `mask` selects, moved together at the low end."""
    selected = [bit for bit in range(64) if int(mask) >> bit & 1]
    packed = sum((int(word) >> bit & 1) << place for place, bit in enumerate(selected))
    return packed - (packed >> 63 << 64)


def random_below(state: Longs, limit: int) -> int:
    """A number in [0, limit) from Knuth's linear congruential generator, kept in `state[0]`."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) * limit >> 31


def random_state(seed: int) -> Longs:
    return longs(1, (seed * 0x9E3779B97F4A7C15 + 1) % (1 << 63))


def words_for(bits: int) -> int:
    return max(1, (bits + 63) // 64)


def bit_rows(rows: Rows, num_items: int) -> LongTable:
    """Each row as a bitset of its items."""
    table = longs((rows.num_rows, words_for(num_items)))
    np.bitwise_or.at(table, (rows.owners(), rows.items >> 6), np.int64(1) << (rows.items & 63))
    return table
