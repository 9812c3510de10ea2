"""Word-level helpers for compiled functions. Bitsets are rows of signed 64-bit words."""

import numpy as np

from portfolio.preprocess.native.arrays import Ints, Longs, LongTable, Rows, Shorts, longs

BLOCK = 128  # columns that `add_rows` keeps in vector registers
RUN = 32  # words that `nearly_covering` tests at once
WORD_BITS = 64
_WORD = (1 << WORD_BITS) - 1


# The compiler replaces these five with scalar or vector instructions; the bodies say what those compute.
def popcount(word: int) -> int:
    return (int(word) & _WORD).bit_count()


def lowest_bit(word: int) -> int:
    """The index of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


def at_least(values: Shorts, word: int, threshold: int) -> int:
    """One word of the bitset of the values that reach `threshold`, which must fit 16 bits."""
    return int(np.packbits(values[64 * word : 64 * word + 64] >= threshold, bitorder="little").view(np.int64)[0])


def nearly_covering(words: Longs, mask: int, most: int) -> int:
    """The bitset of those among the first `RUN` words that lack at most `most` of the mask's bits."""
    return sum((popcount(mask & ~word) <= most) << place for place, word in enumerate(words[:RUN]))


def add_rows(totals: Shorts, block: int, table: LongTable, rows: Ints, count: int, weights: Shorts) -> None:
    """In one block of columns, add the weight of each of the first `count` rows wherever it has a bit."""
    columns = slice(BLOCK * block, BLOCK * (block + 1))
    for row in rows[:count]:
        totals[columns] += weights[row] * np.unpackbits(table[row].view(np.uint8), bitorder="little")[columns]


def gather_bits(word: int, mask: int) -> int:
    """The word's bits at the places of the mask's, moved together. It is one instruction on most x86 processors."""
    gathered = 0
    for place in range(popcount(mask)):
        gathered |= (word >> lowest_bit(mask) & 1) << place
        mask &= mask - 1
    return gathered


def list_bits(word: int, first: int, items: Ints | Longs, count: int) -> int:
    """Append `first` plus the place of each bit to a list of `count` items. Returns its new length."""
    while word:
        items[count] = first + lowest_bit(word)
        count += 1
        word &= word - 1
    return count


def low_bits(count: int) -> int:
    """A word with its lowest bits set; all or none if the count is out of range."""
    return -1 if count >= WORD_BITS else (1 << max(0, count)) - 1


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


def members_of(bitset: Longs) -> Longs:
    """Return the items of a bitset, in order. It is not for compiled code."""
    return np.flatnonzero(bitset[:, None] >> np.arange(64) & 1)
