"""The array types that compiled functions accept, and ragged arrays built from them."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Annotated, Any, NamedTuple

import numpy as np

# The metadata (dtype, dimensions) is what the linker compiles against and checks at each call.
Flags = Annotated[np.ndarray[Any, np.dtype[np.bool_]], "bool", 1]
Signs = Annotated[np.ndarray[Any, np.dtype[np.int8]], "int8", 1]  # per variable: 1 if true, -1 if false, 0 if free
Bytes = Annotated[np.ndarray[Any, np.dtype[np.uint8]], "uint8", 1]
Shorts = Annotated[np.ndarray[Any, np.dtype[np.int16]], "int16", 1]
Ints = Annotated[np.ndarray[Any, np.dtype[np.int32]], "int32", 1]
Longs = Annotated[np.ndarray[Any, np.dtype[np.int64]], "int64", 1]
Floats = Annotated[np.ndarray[Any, np.dtype[np.float64]], "float64", 1]
FloatTable = Annotated[np.ndarray[Any, np.dtype[np.float64]], "float64", 2]
Singles = Annotated[np.ndarray[Any, np.dtype[np.float32]], "float32", 1]
SingleTable = Annotated[np.ndarray[Any, np.dtype[np.float32]], "float32", 2]
ByteTable = Annotated[np.ndarray[Any, np.dtype[np.uint8]], "uint8", 2]
ShortTable = Annotated[np.ndarray[Any, np.dtype[np.int16]], "int16", 2]
IntTable = Annotated[np.ndarray[Any, np.dtype[np.int32]], "int32", 2]
LongTable = Annotated[np.ndarray[Any, np.dtype[np.int64]], "int64", 2]
LongCube = Annotated[np.ndarray[Any, np.dtype[np.int64]], "int64", 3]
Array = np.ndarray[Any, np.dtype[Any]]


def flags(shape: int, fill: bool = False) -> Flags:
    return np.full(shape, fill, np.bool_)


def ints(shape: int | tuple[int, ...], fill: int = 0) -> Ints:
    return np.full(shape, fill, np.int32) if fill else np.zeros(shape, np.int32)


def longs(shape: int | tuple[int, ...], fill: int = 0) -> Longs:
    return np.full(shape, fill, np.int64) if fill else np.zeros(shape, np.int64)


def offsets_of(sizes: Array) -> Longs:
    offsets = longs(len(sizes) + 1)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def exact_sum(values: Longs) -> int:
    """The sum of non-negative values, which may pass 2^63."""
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())


class Rows(NamedTuple):
    """A ragged array: row `r` is `items[offsets[r]:offsets[r + 1]]`."""

    offsets: Longs
    items: Ints

    @staticmethod
    def from_lists(rows: Iterable[Sequence[int]]) -> "Rows":
        rows = list(rows)
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        return Rows(offsets_of(sizes), np.fromiter(chain.from_iterable(rows), np.int32))

    @staticmethod
    def from_pairs(owners: Array, items: Array, num_rows: int) -> "Rows":
        """Group non-negative items by owner. Each row comes out sorted and without repeats."""
        keys = owners.astype(np.int64)
        keys <<= 32
        keys |= items
        if not (keys[1:] > keys[:-1]).all():
            keys.sort()
            keys = keys[np.append(True, keys[1:] != keys[:-1])]
        return Rows(offsets_of(np.bincount(keys >> 32, minlength=num_rows)), keys.astype(np.int32))

    @property
    def num_rows(self) -> int:
        return len(self.offsets) - 1

    def sizes(self) -> Longs:
        return np.diff(self.offsets)

    def row(self, index: int) -> Ints:
        return self.items[self.offsets[index] : self.offsets[index + 1]]

    def owners(self) -> Ints:
        """The row of each item."""
        return np.repeat(np.arange(self.num_rows, dtype=np.int32), self.sizes())

    def count_per_row(self, marked: Array) -> Longs:
        """Per row, the sum of `marked`, which has one entry per item."""
        return np.diff(offsets_of(marked)[self.offsets])

    def take(self, rows: Array) -> "Rows":
        """The rows with these indices, in this order."""
        offsets, entries = self.entries_of(rows)
        return Rows(offsets, self.items[entries])

    def entries_of(self, rows: Array) -> tuple[Longs, Longs]:
        """The offsets that those rows would have, and where their items lie now."""
        starts = self.offsets[rows]
        sizes = self.offsets[rows + 1] - starts
        offsets = offsets_of(sizes)
        return offsets, np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])

    def keep_rows(self, kept: Flags) -> "Rows":
        sizes = self.sizes()
        return Rows(offsets_of(sizes[kept]), self.items[np.repeat(kept, sizes)])

    def keep_items(self, kept: Flags) -> "Rows":
        return Rows(offsets_of(kept)[self.offsets], self.items[kept])

    def followed_by(self, other: "Rows") -> "Rows":
        offsets = np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]])
        return Rows(offsets, np.concatenate([self.items, other.items]))

    def transposed(self, num_items: int) -> "Rows":
        """For each item, the rows that hold it, in order."""
        return Rows.from_pairs(self.items, self.owners(), num_items)

    def to_lists(self) -> list[list[int]]:
        items = self.items.tolist()
        offsets = self.offsets.tolist()
        return [items[offsets[row] : offsets[row + 1]] for row in range(self.num_rows)]
