"""Dynamic programming up a join tree: a node's table holds the undominated partial solutions of its subtree.

After each join, some optimum agrees with one state of every table that is still to be joined.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.joins.dominance import Index, keep_undominated, new_index
from portfolio.engines.joins.pairs import COST, MASK, ORIGIN, Side, hash_pairs, renumber
from portfolio.engines.joins.repairs import Repairs, forget_options, new_repairs, offer
from portfolio.engines.joins.tree import COUNT_BITS, JoinTree, Nodes
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, LongTable, Rows, flags, longs
from portfolio.preprocess.native.bits import WORD_BITS, low_bits
from portfolio.preprocess.native.linker import compiled

MAX_TOTAL_COST = 1 << 50  # so that a price times a number of bits fits a word
# Work is counted in pairs of states looked at, about a nanosecond each.
_CANDIDATE_WORK, _VISIT_WORK = 200, 12
_MOST_SLOTS, _MOST_STATES = 1 << 23, 1 << 24  # under a gigabyte, of which only what is used is resident
_FIRST_SLOTS_PER_STATE = 32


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


class Optimum(NamedTuple):
    cost: int
    solution: Flags


def solve_within(cover: Formula, tree: JoinTree, work: int) -> Optimum | None:
    """None if the work or the memory runs out. No boundary may be wider than a word."""
    assert tree.width <= WORD_BITS
    order = np.array(tree.post_order(), np.int32)
    ranks = np.argsort(order).astype(np.int32)
    states = longs((min(_MOST_STATES, work // _CANDIDATE_WORK) + 2 * len(order), 3))
    tables = Tables(order, ranks, ranks.copy(), longs(len(order) + 1), states)
    slots = min(_MOST_SLOTS, 4 << (work // _CANDIDATE_WORK).bit_length())
    bits = longs(cover.num_clauses), longs(cover.num_clauses), longs((2, WORD_BITS))
    scratch = Scratch(*bits, longs((2, slots)), longs((slots, 3)), new_repairs(), new_index(slots))
    if not _fill(Cover(cover.sets, cover.occurrences, cover.costs), tree.nodes, tables, scratch, work):
        return None
    cost = cover.constant + int(states[tables.starts[-2], COST])
    return Optimum(cost, _trace(tables, tree.nodes, cover.num_variables))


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
def _fill(cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, work: int) -> int:
    """Returns 1 if all the tables were made."""
    for rank, node in enumerate(tables.order):
        room = tables.states[tables.starts[rank] :]
        if len(room) < 2:
            return 0
        if node < len(cover.costs):
            count = _start_table(cover, node, nodes.widths[node], room)
        else:
            count, work = _join(cover, nodes, tables, scratch, node, room, work)
        if count < 0:
            return 0
        tables.starts[rank + 1] = tables.starts[rank] + count
    return 1


def _start_table(cover: Cover, element: int, width: int, room: LongTable) -> int:
    is_optional = width == cover.occurrences.offsets[element + 1] - cover.occurrences.offsets[element]
    room[0, MASK] = room[0, COST] = room[0, ORIGIN] = 0
    chosen = room[1 if is_optional else 0]  # if not, it is all of a set, which is on no boundary
    chosen[MASK], chosen[COST], chosen[ORIGIN] = low_bits(width), cover.costs[element], 1
    return 2 if is_optional else 1


def _join(
    cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, node: int, room: LongTable, work: int
) -> tuple[int, int]:
    """Write the node's table. Returns its size, or -1 if work or memory ran out, and the work that is left."""
    first, second = nodes.children[node, 0], nodes.children[node, 1]
    tables.first_ranks[node] = min(tables.first_ranks[first], tables.first_ranks[second])
    left = _side(tables, scratch, first, 0)
    right = _side(tables, scratch, second, len(left.states))
    pairs, both = len(left.states) * len(right.states), len(left.states) + len(right.states)
    if pairs > work or both > len(scratch.slots):
        return -1, 0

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
            return -1, 0
        size = min(4 * size, len(scratch.slots))
        candidates = hash_pairs(left, right, closing, scratch.repairs.implied[:width], scratch.slots[:size])
    scratch.kept.visits[0] = (work - pairs - _CANDIDATE_WORK * candidates) // _VISIT_WORK
    count = keep_undominated(scratch.slots[:size], scratch.repairs, width, scratch.kept, room)
    return count, scratch.kept.visits[0] * _VISIT_WORK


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
