"""A matrix of bits times a vector of bytes, by table look-ups (the method of the Four Russians).

Four lines of the matrix make a nibble in each column. The 16 sums of their four weights make a table, and one
instruction looks up 64 columns in it. Sums stop at 255.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Bytes, ByteTable, LongCube, Longs, LongTable, longs
from portfolio.preprocess.native.bits import gather_bits, lowest_bit, popcount
from portfolio.preprocess.native.lanes import LANES, NOWHERE, aligned, load, look_up, only, plus, repeated, store

_AT_ONCE = 5  # blocks of columns that share one pass over the tables
# Row `j` picks, for each entry of four tables, the weight of line `j` of its group if the entry includes it.
_ENTRIES = np.arange(LANES)
_LINES = np.arange(4)[:, None]
_SUMMANDS = np.where(_ENTRIES >> _LINES & 1, _ENTRIES // 16 * 4 + _LINES, NOWHERE)


class Matrices(NamedTuple):
    """A stack of matrices, each a part of an earlier one."""

    lines: Longs
    blocks: Longs  # of 64 columns
    bits: LongCube  # [matrix, line, block]
    nibbles: ByteTable  # per matrix: for each group of four lines, its blocks
    tables: Bytes  # scratch
    summands: Bytes


def new_matrices(first: LongTable, count: int) -> Matrices:
    """The first matrix has no nibbles: it serves only to take parts of."""
    lines, blocks = first.shape
    room = -(-lines // LANES) * LANES
    bits = longs((count, room, blocks + 1))
    summands = aligned(4 * LANES)
    bits[0, :lines, :blocks] = first
    summands[:] = _SUMMANDS.ravel()
    nibbles = aligned(count, room // 4 * blocks * LANES)
    return Matrices(longs(count, lines), longs(count, blocks), bits, nibbles, aligned(4 * room), summands)


def take_part(matrices: Matrices, source: int, target: int, lines: Longs, columns: Longs) -> None:
    """Make the target of those lines and columns of the source that are in two bitsets."""
    old, new = matrices.bits[source], matrices.bits[target]
    count = width = 0
    for word in range(-(-matrices.lines[source] // LANES)):
        remaining = lines[word]
        while remaining:
            width = _squeeze(old[LANES * word + lowest_bit(remaining)], columns[: matrices.blocks[source]], new[count])
            count = count + 1
            remaining = remaining & (remaining - 1)
    blocks = -(-width // LANES)
    matrices.lines[target] = count
    matrices.blocks[target] = blocks
    for group in range(-(-count // 4)):  # lines past the end hold anything, and must get no weight
        for block in range(blocks):
            nibbles = repeated(0)
            for line in range(4):
                nibbles = plus(nibbles, only(new[4 * group + line, block], repeated(1 << line)))
            store(matrices.nibbles[target], group * blocks + block, nibbles)


def _squeeze(line: Longs, columns: Longs, squeezed: Longs) -> int:
    width = pending = 0
    for block in range(len(columns)):
        bits = gather_bits(line[block], columns[block])
        offset = width & 63
        pending |= bits << offset
        squeezed[width >> 6] = pending
        width += popcount(columns[block])
        if offset + popcount(columns[block]) >= 64:
            pending = bits >> 1 >> (63 - offset) & ~(-1 << offset)
    squeezed[width >> 6] = pending
    return width


def multiply(matrices: Matrices, matrix: int, weights: Bytes, sums: Bytes) -> None:
    """For each column, add up the weights of the lines that have its bit."""
    groups = -(-matrices.lines[matrix] // 4)
    blocks = matrices.blocks[matrix]
    tables = matrices.tables
    for four in range(-(-groups // 4)):
        entries = repeated(0)
        for line in range(4):
            entries = plus(entries, look_up(weights, four, load(matrices.summands, line)))
        store(tables, four, entries)
    nibbles = matrices.nibbles[matrix]
    for first in range(0, blocks, _AT_ONCE):
        # Each call is compiled for its own count, so that the sums stay in registers.
        if blocks - first == 1:
            _add_up(tables, groups, nibbles, blocks, first, 1, sums)
        elif blocks - first == 2:
            _add_up(tables, groups, nibbles, blocks, first, 2, sums)
        elif blocks - first == 3:
            _add_up(tables, groups, nibbles, blocks, first, 3, sums)
        elif blocks - first == 4:
            _add_up(tables, groups, nibbles, blocks, first, 4, sums)
        else:
            _add_up(tables, groups, nibbles, blocks, first, _AT_ONCE, sums)


def _add_up(tables: Bytes, groups: int, nibbles: Bytes, blocks: int, first: int, count: int, sums: Bytes) -> None:
    a = b = c = d = e = repeated(0)
    last = count - 1  # the sums past the count repeat this one, and the compiler drops them
    for group in range(groups):
        start = group * blocks + first
        a = plus(a, look_up(tables, group, load(nibbles, start)))
        b = plus(b, look_up(tables, group, load(nibbles, start + min(1, last))))
        c = plus(c, look_up(tables, group, load(nibbles, start + min(2, last))))
        d = plus(d, look_up(tables, group, load(nibbles, start + min(3, last))))
        e = plus(e, look_up(tables, group, load(nibbles, start + min(4, last))))
    store(sums, first, a)
    store(sums, first + min(1, last), b)
    store(sums, first + min(2, last), c)
    store(sums, first + min(3, last), d)
    store(sums, first + min(4, last), e)
