"""Induced forests and connected sets of an undirected graph, grown with a union-find structure."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, Ints, Rows, flags, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled

_MANY_PIECES = 5  # a vertex that joins so many is taken in the first pass


class Pieces(NamedTuple):
    """The components of the vertices that are inside."""

    neighbours: Rows
    is_inside: Flags
    parents: Ints
    stamps: Ints  # per root, the vertex that last counted it


def _new_pieces(neighbours: Rows) -> Pieces:
    count = neighbours.num_rows
    return Pieces(neighbours, flags(count), np.arange(count, dtype=np.int32), ints(count, -1))


def forest(neighbours: Rows, order: Array) -> Flags:
    """Each of these vertices in turn, if it closes no cycle."""
    pieces = _new_pieces(neighbours)
    _grow_forest(pieces, order.astype(np.int32))
    return pieces.is_inside


def connected(neighbours: Rows, dominating: Flags, order: Array) -> Flags:
    """With those of the other vertices, in this order, that join the most pieces. Those lie within three edges."""
    pieces = _new_pieces(neighbours)
    _connect(pieces, np.flatnonzero(dominating).astype(np.int32), order.astype(np.int32))
    return pieces.is_inside


@compiled(interpret_below=SMALL_INPUT)
def _grow_forest(pieces: Pieces, order: Ints) -> int:
    offsets, neighbours = pieces.neighbours
    for vertex in order:
        edges = 0
        for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
            edges += pieces.is_inside[other]
        if _count_pieces(pieces, vertex) == edges:
            _enter(pieces, vertex)
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _connect(pieces: Pieces, dominating: Ints, order: Ints) -> int:
    offsets, neighbours = pieces.neighbours
    for vertex in dominating:
        _enter(pieces, vertex)
    for least in range(_MANY_PIECES, 1, -1):
        for vertex in order:
            if not pieces.is_inside[vertex] and _count_pieces(pieces, vertex) >= least:
                _enter(pieces, vertex)
    for vertex in order:
        for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
            if _piece_beside(pieces, vertex) != _piece_beside(pieces, other):
                _enter(pieces, vertex)
                _enter(pieces, other)
    return 0


def _root(pieces: Pieces, vertex: int) -> int:
    while pieces.parents[vertex] != vertex:
        pieces.parents[vertex] = pieces.parents[pieces.parents[vertex]]
        vertex = pieces.parents[vertex]
    return vertex


def _piece_beside(pieces: Pieces, vertex: int) -> int:
    """Its own, if it is inside."""
    offsets, neighbours = pieces.neighbours
    position = offsets[vertex]
    other = vertex
    while not pieces.is_inside[other] and position < offsets[vertex + 1]:
        other = neighbours[position]
        position += 1
    return _root(pieces, other)


def _count_pieces(pieces: Pieces, vertex: int) -> int:
    offsets, neighbours = pieces.neighbours
    count = 0
    for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
        if pieces.is_inside[other] and pieces.stamps[_root(pieces, other)] != vertex:
            pieces.stamps[_root(pieces, other)] = vertex
            count += 1
    for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
        pieces.stamps[_root(pieces, other)] = -1
    return count


def _enter(pieces: Pieces, vertex: int) -> None:
    offsets, neighbours = pieces.neighbours
    if not pieces.is_inside[vertex]:
        pieces.is_inside[vertex] = True
        for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
            if pieces.is_inside[other]:
                pieces.parents[_root(pieces, vertex)] = _root(pieces, other)
