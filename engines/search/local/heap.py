"""A binary heap of small numbers, ordered by key and then by age, whose keys can change."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import Pool, new_pool
from portfolio.preprocess.native.arrays import Floats, Longs, longs


class Heap(NamedTuple):
    pool: Pool  # with its members in heap order
    keys: Floats  # by place
    ages: Longs  # by place; lower is older


def new_heap(capacity: int) -> Heap:
    return Heap(new_pool(capacity), np.zeros(capacity), longs(capacity))


def push(heap: Heap, number: int, key: float, age: int) -> None:
    heap.pool.size[0] += 1
    rise(heap, heap.pool.size[0] - 1, number, key, age)


def pop(heap: Heap) -> int:
    top = heap.pool.members[0]
    heap.pool.size[0] -= 1
    last = heap.pool.size[0]
    sink_from_top(heap, heap.pool.members[last], heap.keys[last], heap.ages[last])
    heap.pool.places[top] = -1
    return top


def rise(heap: Heap, place: int, number: int, key: float, age: int) -> None:
    """Put a number at `place` or above."""
    while place:
        parent = (place - 1) >> 1
        if _precedes(heap.keys[parent], heap.ages[parent], key, age):
            break
        _put(heap, place, heap.pool.members[parent], heap.keys[parent], heap.ages[parent])
        place = parent
    _put(heap, place, number, key, age)


def sink_from_top(heap: Heap, number: int, key: float, age: int) -> None:
    """Replace the top with a number, and let it sink."""
    place = 0
    size = heap.pool.size[0]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _precedes(heap.keys[child + 1], heap.ages[child + 1], heap.keys[child], heap.ages[child])
        if _precedes(key, age, heap.keys[child], heap.ages[child]):
            break
        _put(heap, place, heap.pool.members[child], heap.keys[child], heap.ages[child])
        place = child
    _put(heap, place, number, key, age)


def _precedes(key: float, age: int, other_key: float, other_age: int) -> bool:
    return (key < other_key) | ((key == other_key) & (age <= other_age))


def _put(heap: Heap, place: int, number: int, key: float, age: int) -> None:
    heap.pool.members[place] = number
    heap.pool.places[number] = place
    heap.keys[place] = key
    heap.ages[place] = age
