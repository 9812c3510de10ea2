"""Vectors of 64 bytes or 64 floats, for compiled functions. Lane `i` goes with bit `i` of a word.

Float vectors also have `+`, `-` and `*`, with each other or with a number on the right. Byte vectors have `&` and `|`.
"""

import math

import numpy as np

from portfolio.preprocess.native.arrays import Array, Bytes

LANES = 64
FULL = 255
NOWHERE = 128  # the index at which `look_up` finds 0


def aligned(*shape: int, dtype: type = np.uint8) -> Array:
    """Zeros that begin on a cache line: a vector that straddles two takes twice as long to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + LANES, np.uint8)
    return memory[-memory.ctypes.data % LANES :][:size].view(dtype).reshape(shape)


# The compiler replaces the rest with vector instructions; the bodies say what those compute.
def load(array: Array, block: int) -> Array:
    return array[LANES * block : LANES * (block + 1)].copy()


def store(array: Array, block: int, vector: Array) -> None:
    array[LANES * block : LANES * (block + 1)] = vector


def repeated(byte: int) -> Bytes:
    return np.full(LANES, byte, np.uint8)


def as_floats(vector: Bytes) -> Array:
    return vector.astype(np.float32)


def as_bytes(vector: Array) -> Bytes:
    """Clamped, and rounded half up."""
    return np.clip(vector + np.float32(0.5), 0, FULL).astype(np.uint8)


def plus(first: Bytes, second: Bytes) -> Bytes:
    """The sum, or `FULL` if that is less."""
    return first + np.minimum(second, FULL - first)


def minus(first: Bytes, second: Bytes) -> Bytes:
    """The difference, or 0 if that is more."""
    return first - np.minimum(first, second)


def only(word: int, vector: Array) -> Array:
    """Zero in the lanes whose bit is not set."""
    return np.where(np.int64(word) >> np.arange(LANES) & 1, vector, np.zeros_like(vector))


def reaching(vector: Bytes, threshold: int) -> int:
    """The lanes that hold at least this byte, as a word."""
    return int(np.packbits(vector >= threshold, bitorder="little").view(np.int64)[0])


def byte_sum(vector: Bytes) -> int:
    return int(vector.sum())


def float_sum(vector: Array) -> float:
    return float(vector.sum())


def look_up(tables: Bytes, number: int, indices: Bytes) -> Bytes:
    """Entries of one of the consecutive tables of 16 bytes. An index is below 16, or is `NOWHERE`."""
    return np.where(indices == NOWHERE, np.uint8(0), tables[16 * number + (indices & 15).astype(int)])
