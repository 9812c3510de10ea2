"""A sparse set, and a record of the best solution that copies only what changed; for the local searches."""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Flags, Ints, Longs, flags, ints, longs


class Pool(NamedTuple):
    """A set of small numbers with constant-time insertion, removal and sampling."""

    members: Ints
    places: Ints  # each number's index in `members`, or -1
    size: Longs  # one entry


class Record(NamedTuple):
    """The best solution so far. Saving a new one copies only what changed since the last."""

    values: Flags
    changed: Pool


def new_pool(capacity: int) -> Pool:
    return Pool(ints(capacity), ints(capacity, -1), longs(1))


def new_record(values: Flags) -> Record:
    return Record(flags(len(values)) | values, new_pool(len(values)))


def insert(pool: Pool, number: int) -> None:
    if pool.places[number] < 0:
        pool.places[number] = pool.size[0]
        pool.members[pool.size[0]] = number
        pool.size[0] += 1


def discard(pool: Pool, number: int) -> None:
    place = pool.places[number]
    if place >= 0:
        pool.size[0] -= 1
        last = pool.members[pool.size[0]]
        pool.members[place] = last
        pool.places[last] = place
        pool.places[number] = -1


def save(record: Record, values: Flags) -> None:
    for index in range(record.changed.size[0]):
        variable = record.changed.members[index]
        record.values[variable] = values[variable]
        record.changed.places[variable] = -1
    record.changed.size[0] = 0
