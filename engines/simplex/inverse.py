"""The inverse of a simplex basis, as a dense matrix.

A row whose slack is basic is *loose*, and the others are *tight*. Only the tight rows and as many basic variables are
kept, so the matrix is no larger than the smaller side of the model. It is cheap to copy, as a tree search needs.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Floats, FloatTable, Ints, IntTable, Longs, ints, longs

ABSENT = -1
NEGLIGIBLE = 1e-11
_LINE = 8  # floats in a cache line
_SPARSE = 12  # slots for each entry of a vector, from which on its zeros are worth skipping


class Inverse(NamedTuple):
    size: Longs  # one entry
    matrix: FloatTable  # a row for each place of a basic variable, and a column for each slot of a tight row
    norms: Floats  # per place, the squared length of that row
    variables: Ints  # per place
    rows: Ints  # per slot
    places: Ints  # per variable
    slots: Ints  # per row
    factors: Floats  # per slot
    factor_slots: Ints  # those that are not 0
    product: Floats  # per place
    spare_row: Floats  # a loop over two rows of the one matrix would not be given vector instructions


class Shelves(NamedTuple):
    """Copies of an inverse."""

    sizes: Longs
    matrices: FloatTable  # each one's rows, packed
    norms: FloatTable
    variables: IntTable
    rows: IntTable


def new_inverse(num_variables: int, num_rows: int, capacity: int) -> Inverse:
    """Return the inverse of the basis in which every row is loose."""
    numbers = ints(capacity), ints(capacity), ints(num_variables, ABSENT), ints(num_rows, ABSENT)
    scratch = np.zeros(capacity), ints(capacity), np.zeros(capacity), _aligned_rows(1, capacity)[0]
    return Inverse(longs(1), _aligned_rows(capacity, capacity), np.zeros(capacity), *numbers, *scratch)


def _aligned_rows(count: int, length: int) -> FloatTable:
    """Return rows of zeros that each begin a cache line."""
    stride = -(-length // _LINE) * _LINE
    memory = np.zeros(count * stride + _LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[start : start + count * stride].reshape(count, stride)


def new_shelves(count: int, capacity: int) -> Shelves:
    shape = count, capacity
    return Shelves(longs(count), np.zeros((count, capacity**2)), np.zeros(shape), ints(shape), ints(shape))


def copy_shelf(source: Shelves, target: Shelves, shelf: int) -> None:
    tables: Iterable[tuple[Any, Any]] = zip(source, target, strict=True)
    for old, new in tables:
        new[shelf] = old[shelf]


def multiply(inverse: Inverse, count: int) -> None:
    """Set `product` to the matrix times `factors`, of which so many are listed as not 0. They are 0 afterwards."""
    size = inverse.size[0]
    listed = inverse.factor_slots
    factors = inverse.factors
    for place in range(size):
        row = inverse.matrix[place]
        total = 0.0
        if count * _SPARSE > size:
            for slot in range(size):
                total += row[slot] * factors[slot]
        else:
            for entry in range(count):
                total += row[np.uint32(listed[entry])] * factors[np.uint32(listed[entry])]
        inverse.product[place] = total
    for slot in listed[:count]:
        factors[slot] = 0


def list_factor(inverse: Inverse, count: int, slot: int, factor: float) -> int:
    """Add an entry to the vector that `multiply` takes, and return the new count."""
    inverse.factor_slots[count] = slot
    inverse.factors[slot] = factor
    return count + 1


def subtract_row(target: Floats, source: Floats, factor: float, size: int) -> float:
    """Subtract a multiple of the source from the target, and return the target's squared length."""
    norm = 0.0
    for slot in range(size):
        target[slot] -= factor * source[slot]
        norm += target[slot] * target[slot]
    return norm


def exchange(inverse: Inverse, place: int, variable: int) -> int:
    """Put the variable, whose column has just been multiplied, in this place. Return the entries that changed."""
    size = inverse.size[0]
    pivot_row = inverse.spare_row
    scale = 1 / inverse.product[place]
    for slot in range(size):
        pivot_row[slot] = inverse.matrix[place, slot] * scale
    copy_row(inverse.matrix[place], pivot_row, size)
    inverse.norms[place] *= scale * scale
    changed = 0
    for other in range(size):
        if other != place and abs(inverse.product[other]) > NEGLIGIBLE:
            inverse.norms[other] = subtract_row(inverse.matrix[other], pivot_row, inverse.product[other], size)
            changed += size
    inverse.places[inverse.variables[place]] = ABSENT
    inverse.places[variable] = place
    inverse.variables[place] = variable
    return changed


def grow(inverse: Inverse, row: int, slack: int) -> int:
    """Add a row and its slack, as if no other basic variable were in that row. Return the slack's place."""
    last = inverse.size[0]
    inverse.size[0] = last + 1
    for other in range(last):
        inverse.matrix[other, last] = 0
        inverse.matrix[last, other] = 0
    inverse.matrix[last, last] = 1
    inverse.norms[last] = 1
    inverse.variables[last] = slack
    inverse.places[slack] = last
    inverse.rows[last] = row
    inverse.slots[row] = last
    return last


def shrink(inverse: Inverse, row: int, slack: int) -> None:
    """Remove a row whose slack is basic, and that slack."""
    last = inverse.size[0] - 1
    inverse.size[0] = last
    place = inverse.places[slack]
    slot = inverse.slots[row]
    for other in range(last + 1):
        inverse.matrix[place, other] = inverse.matrix[last, other]
    for other in range(last):
        inverse.matrix[other, slot] = inverse.matrix[other, last]
    inverse.norms[place] = inverse.norms[last]
    inverse.variables[place] = inverse.variables[last]
    inverse.places[inverse.variables[place]] = place
    inverse.places[slack] = ABSENT
    inverse.rows[slot] = inverse.rows[last]
    inverse.slots[inverse.rows[slot]] = slot
    inverse.slots[row] = ABSENT


def clear(inverse: Inverse) -> None:
    for place in range(inverse.size[0]):
        inverse.places[inverse.variables[place]] = ABSENT
        inverse.slots[inverse.rows[place]] = ABSENT
    inverse.size[0] = 0


def store(inverse: Inverse, shelves: Shelves, shelf: int) -> None:
    size = shelves.sizes[shelf] = inverse.size[0]
    for place in range(size):
        copy_row(shelves.matrices[shelf, place * size :], inverse.matrix[place], size)
        shelves.norms[shelf, place] = inverse.norms[place]
        shelves.variables[shelf, place] = inverse.variables[place]
        shelves.rows[shelf, place] = inverse.rows[place]


def fetch(inverse: Inverse, shelves: Shelves, shelf: int) -> None:
    clear(inverse)
    size = inverse.size[0] = shelves.sizes[shelf]
    for place in range(size):
        copy_row(inverse.matrix[place], shelves.matrices[shelf, place * size :], size)
        inverse.norms[place] = shelves.norms[shelf, place]
        inverse.variables[place] = shelves.variables[shelf, place]
        inverse.rows[place] = shelves.rows[shelf, place]
        inverse.places[inverse.variables[place]] = place
        inverse.slots[inverse.rows[place]] = place


def copy_row(target: Floats, source: Floats, size: int) -> None:
    for index in range(size):
        target[index] = source[index]
