"""Dynamic programming up a join tree: a node's table holds the undominated partial solutions of its subtree.

After each join, some optimum agrees with one state of every table that is still to be joined.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portfolio.engines.joins.dominance import Index, keep_undominated, new_index
from portfolio.engines.joins.pairs import COST, MASK, ORIGIN, Side, hash_pairs, renumber
from portfolio.engines.joins.repairs import Repairs, forget_options, new_repairs, offer
from portfolio.engines.joins.tree import COUNT_BITS, JoinTree, Nodes
from portfolio.engines.protocol import WHOLE, Share
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, LongTable, Rows, flags, longs
from portfolio.preprocess.native.bits import WORD_BITS, low_bits
from portfolio.preprocess.native.linker import compiled

MAX_TOTAL_COST = 1 << 50  # so that a price times a number of bits fits a word
# Work is counted in pairs of states looked at, about a nanosecond each.
_CANDIDATE_WORK, _VISIT_WORK = 200, 12
_MOST_SLOTS, _MOST_STATES = 1 << 23, 1 << 24  # under a gigabyte, of which only what is used is resident
_FIRST_SLOTS_PER_STATE = 32
_ENDLESS = 1 << 62


class Cover(NamedTuple):
    sets: Rows
    occurrences: Rows
    costs: Longs


class Tables(NamedTuple):
    order: Ints  # in which the nodes' tables are made
    ranks: Ints  # per node, its place in that order
    first_ranks: Ints  # per node, the lowest in its subtree
    starts: Longs  # per rank, its table's first state
    states: LongTable  # an element's own have the origin 1 if it is chosen


class Scratch(NamedTuple):
    bits: Longs  # per set, its bit on the new boundary, or 0
    closing_bits: Longs  # per set, its bit among those that leave the boundary
    renumbering: LongTable  # the same two, per bit of a child
    renumbered: LongTable  # and per state of the two children
    slots: LongTable
    repairs: Repairs
    kept: Index
    work: Longs  # one entry: what is left


class Slice(NamedTuple):
    """The undominated states of a share of a join."""

    states: LongTable
    work: int  # endless, if it could not be finished


class Optimum(NamedTuple):
    cost: int
    solution: Flags


class Program:
    """The tables of one tree, made in order until the work or the memory runs out. No boundary is wider than a word."""

    def __init__(self, cover: Formula, tree: JoinTree, work: int) -> None:
        assert tree.width <= WORD_BITS
        order = np.array(tree.post_order(), np.int32)
        ranks = np.argsort(order).astype(np.int32)
        states = longs((min(_MOST_STATES, work // _CANDIDATE_WORK) + 2 * len(order), 3))
        slots = min(_MOST_SLOTS, 4 << (work // _CANDIDATE_WORK).bit_length())
        bits = longs(cover.num_clauses), longs(cover.num_clauses), longs((2, WORD_BITS))
        self._cover, self._nodes = Cover(cover.sets, cover.occurrences, cover.costs), tree.nodes
        self._tables = Tables(order, ranks, ranks.copy(), longs(len(order) + 1), states)
        self._scratch = Scratch(*bits, longs((2, slots)), longs((slots, 3)), new_repairs(), new_index(slots), longs(1))
        self._constant, self._scratch.work[0], self.rank = cover.constant, work, 0

    def _fill(self, end: int, most_pairs: int, share: Share) -> int:
        return _fill(self._cover, self._nodes, self._tables, self._scratch, self.rank, end, most_pairs, np.array(share))

    def advance(self, most_pairs: int = _ENDLESS) -> bool:
        """Up to the root, or to a join of more pairs. False if something has run out."""
        self.rank = self._fill(len(self._tables.order), most_pairs, WHOLE)
        return self.rank >= 0

    def inputs(self) -> list[LongTable]:
        """The two tables of the next join."""
        tables = self._tables
        ranks = tables.ranks[self._nodes.children[tables.order[self.rank]]]
        return [tables.states[tables.starts[rank] : tables.starts[rank + 1]] for rank in ranks]

    def join_slice(self, share: Share) -> Slice:
        """A share of the next join, without moving on."""
        tables, work = self._tables, int(self._scratch.work[0])
        is_done = self._fill(self.rank + 1, _ENDLESS, share) >= 0
        spent, self._scratch.work[0] = work - int(self._scratch.work[0]), work
        states = tables.states[tables.starts[self.rank] : tables.starts[self.rank + 1]]
        return Slice(states.copy(), spent) if is_done else Slice(longs((0, 3)), _ENDLESS)

    def merge(self, slices: Sequence[Slice]) -> bool:
        """Finish the next join from all its shares. False if something has run out."""
        tables, scratch, states = self._tables, self._scratch, np.concatenate([each.states for each in slices])
        self.join_slice(Share(1, 1))  # an empty share, which only lists the repairs
        work = sum(each.work for each in slices)
        if work > int(scratch.work[0]) or len(states) > len(scratch.slots):
            return False
        scratch.work[0] -= work
        start, width = tables.starts[self.rank], int(self._nodes.widths[tables.order[self.rank]])
        count = _merge(states, scratch, width, tables.states[start:])
        self.rank += 1
        tables.starts[self.rank] = start + count
        return count >= 0

    def optimum(self) -> Optimum | None:
        """None until the root is done."""
        tables = self._tables
        if self.rank != len(tables.order):
            return None
        cost = self._constant + int(tables.states[tables.starts[-2], COST])
        return Optimum(cost, _trace(tables, self._nodes, len(self._cover.costs)))


def _trace(tables: Tables, tree: Nodes, num_elements: int) -> Flags:
    """Follow the root's cheapest state down to the elements, a level at a time."""
    chosen = flags(num_elements)
    nodes, states = tables.order[-1:], longs(1)
    while len(nodes):
        origins = tables.states[tables.starts[tables.ranks[nodes]] + states, ORIGIN]
        is_element = nodes < num_elements
        chosen[nodes[is_element]] = origins[is_element]
        nodes = tree.children[nodes[~is_element]].T.ravel()
        states = np.concatenate([origins[~is_element] >> 32, origins[~is_element] & 0xFFFFFFFF])
    return chosen


@compiled()
def _fill(
    cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, start: int, end: int, most_pairs: int, share: Longs
) -> int:
    """Returns the rank that it has come to, or -1 if something has run out."""
    for rank in range(start, end):
        node, room = tables.order[rank], tables.states[tables.starts[rank] :]
        if len(room) < 2:
            return -1
        if node < len(cover.costs):
            count = _start_table(cover, node, nodes.widths[node], room)
        elif _size(tables, nodes.children[node, 0]) * _size(tables, nodes.children[node, 1]) > most_pairs:
            return rank
        else:
            count = _join(cover, nodes, tables, scratch, node, room, share)
        if count < 0:
            return -1
        tables.starts[rank + 1] = tables.starts[rank] + count
    return end


@compiled()
def _merge(states: LongTable, scratch: Scratch, width: int, room: LongTable) -> int:
    return _filter(states, scratch, width, room)


def _filter(slots: LongTable, scratch: Scratch, width: int, room: LongTable) -> int:
    scratch.kept.visits[0] = scratch.work[0] // _VISIT_WORK
    count = keep_undominated(slots, scratch.repairs, width, scratch.kept, room)
    scratch.work[0] = scratch.kept.visits[0] * _VISIT_WORK
    return count


def _size(tables: Tables, node: int) -> int:
    return tables.starts[tables.ranks[node] + 1] - tables.starts[tables.ranks[node]]


def _start_table(cover: Cover, element: int, width: int, room: LongTable) -> int:
    is_optional = width == cover.occurrences.offsets[element + 1] - cover.occurrences.offsets[element]
    room[0, MASK] = room[0, COST] = room[0, ORIGIN] = 0
    chosen = room[1 if is_optional else 0]  # if not, it is all of a set, which is on no boundary
    chosen[MASK], chosen[COST], chosen[ORIGIN] = low_bits(width), cover.costs[element], 1
    return 2 if is_optional else 1


def _join(
    cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, node: int, room: LongTable, share: Longs
) -> int:
    """Write the node's table, or a share of it. Returns its size, or -1 if work or memory ran out."""
    first, second = nodes.children[node, 0], nodes.children[node, 1]
    tables.first_ranks[node] = min(tables.first_ranks[first], tables.first_ranks[second])
    left = _side(tables, scratch, first, 0)
    right = _side(tables, scratch, second, len(left.states))
    pairs, both = (
        len(left.states) * len(right.states) // share[1] * (share[0] < share[1]),
        len(left.states) + len(right.states),
    )
    if pairs > scratch.work[0] or both > len(scratch.slots):
        return -1

    width = nodes.widths[node]
    for bit in range(width):
        scratch.bits[nodes.boundaries[node, bit] >> COUNT_BITS] = 1 << bit
    closing = 0
    for bit in range(nodes.widths[first]):
        row = nodes.boundaries[first, bit] >> COUNT_BITS
        scratch.closing_bits[row] = 0 if scratch.bits[row] else 1 << bit
        closing |= scratch.closing_bits[row]
    _renumber(nodes, scratch, first, left)
    _renumber(nodes, scratch, second, right)
    for bit in range(width):
        _offer_outside(cover, tables, scratch, node, bit, nodes.boundaries[node, bit] >> COUNT_BITS)
    for bit in range(width):
        scratch.bits[nodes.boundaries[node, bit] >> COUNT_BITS] = 0

    size, candidates = 1, -1
    while 4 * size < min(len(scratch.slots), min(2 * pairs, _FIRST_SLOTS_PER_STATE * both)):
        size *= 2
    while candidates < 0:
        if size == len(scratch.slots):
            return -1
        size = min(4 * size, len(scratch.slots))
        candidates = hash_pairs(left, right, closing, scratch.repairs.implied[:width], scratch.slots[:size], share)
    scratch.work[0] -= pairs + _CANDIDATE_WORK * candidates
    return _filter(scratch.slots[:size], scratch, width, room) if candidates else 0


def _side(tables: Tables, scratch: Scratch, node: int, offset: int) -> Side:
    states = tables.states[tables.starts[tables.ranks[node]] : tables.starts[tables.ranks[node] + 1]]
    return Side(states, scratch.renumbered[0, offset:], scratch.renumbered[1, offset:])


def _renumber(nodes: Nodes, scratch: Scratch, child: int, side: Side) -> None:
    open_bits, closing_bits = scratch.renumbering[0], scratch.renumbering[1]
    for bit in range(nodes.widths[child]):
        row = nodes.boundaries[child, bit] >> COUNT_BITS
        open_bits[bit], closing_bits[bit] = scratch.bits[row], 0 if scratch.bits[row] else scratch.closing_bits[row]
    renumber(side, open_bits, closing_bits)


def _offer_outside(cover: Cover, tables: Tables, scratch: Scratch, node: int, bit: int, row: int) -> None:
    sets, occurrences = cover.sets, cover.occurrences
    forget_options(scratch.repairs, bit)
    for element in sets.items[sets.offsets[row] : sets.offsets[row + 1]]:
        is_decided = tables.ranks[element] < tables.first_ranks[node]
        if is_decided or tables.ranks[element] > tables.ranks[node]:
            mask = 0
            for other in occurrences.items[occurrences.offsets[element] : occurrences.offsets[element + 1]]:
                mask |= scratch.bits[other]
            offer(scratch.repairs, bit, mask, cover.costs[element], is_decided)
