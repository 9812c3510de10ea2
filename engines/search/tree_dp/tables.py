"""Dynamic programming up a join tree: a node's table holds the undominated partial solutions of its subtree.

The tables that are made and not yet joined are the *frontier*. Some optimum agrees with one state of each. A table
depends only on its children and on the nodes' ranks, so a dear join can wait while others are made.
"""

import math
from typing import NamedTuple

from portfolio.engines.search.tree_dp.pairs import CEILING, CLOSING, SHARED, SHIFT, SLACK, Join, undominated_pairs
from portfolio.engines.search.tree_dp.repairs import forget_options, offer
from portfolio.engines.search.tree_dp.sides import GRADES, Side, arrange, count_grades
from portfolio.engines.search.tree_dp.states import COST, MASK, look_up, tabulate
from portfolio.engines.search.tree_dp.tree import Nodes
from portfolio.preprocess.native.arrays import Ints, Longs, LongTable, Rows
from portfolio.preprocess.native.linker import compiled

MAX_TOTAL_COST = 1 << 50  # so that a price times a number of bits fits a word
_EMPTY_MINIMUM = 1 << 61
START, END, MINIMUM, EFFORT = range(4)
UNMADE = -1


class Cover(NamedTuple):
    sets: Rows
    occurrences: Rows
    costs: Longs


class Tables(NamedTuple):
    ranks: Ints  # per node, its place in the post-order
    first_ranks: Ints  # per node, the lowest in its subtree
    # Per node: where its states start and end; the least that one costs after its prices; and its join's `effort_of`.
    spans: LongTable
    states: LongTable
    reduced: Longs  # per state, what it costs after its prices, above its table's minimum
    prices: Longs  # per set
    used: Longs  # one entry: the number of states


class Scratch(NamedTuple):
    bits: Longs  # per set, its bit on the new boundary, or 0
    small_bits: Longs  # per set, its bit on the smaller table's boundary, or 0
    values: Longs  # per bit
    join: Join


@compiled()
def make_tables(
    cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, joins: Ints, most_effort: int, most_used: int
) -> int:
    """Make those that are ready and small enough. Returns how many. The slack falls below 0 if none is wanted."""
    made = 0
    spans = tables.spans
    join = scratch.join
    for node in joins:
        small = nodes.children[node, 0]
        large = nodes.children[node, 1]
        slack = join.terms[SLACK]
        if slack < 0 or tables.used[0] > most_used:
            break
        if spans[node, START] != UNMADE or min(spans[small, START], spans[large, START]) == UNMADE:
            continue
        if spans[small, END] - spans[small, START] > spans[large, END] - spans[large, START]:
            small, large = large, small
        count_grades(join.small, tables.reduced[spans[small, START] : spans[small, END]], slack)
        count_grades(join.large, tables.reduced[spans[large, START] : spans[large, END]], slack)
        spans[node, EFFORT] = effort_of(join.small.ends[GRADES], join.large.ends[GRADES])
        if spans[node, EFFORT] <= most_effort:
            fits = max(join.small.ends[GRADES], join.large.ends[GRADES]) <= len(join.partners)
            if fits and _make(cover, nodes, tables, scratch, node, small, large):
                made += 1
            else:  # more memory comes with more effort
                spans[node, EFFORT] = most_effort + 1
    return made


def effort_of(small: int, large: int) -> int:
    """A guess at a join's work, from the sizes of its two tables."""
    return int(large * (4 + math.sqrt(small)))


def _make(cover: Cover, nodes: Nodes, tables: Tables, scratch: Scratch, node: int, small: int, large: int) -> bool:
    width = nodes.widths[node]
    spans = tables.spans
    join = scratch.join
    terms = scratch.join.terms
    for bit in range(width):
        scratch.bits[_set_at(nodes, node, bit)] = 1 << bit
        scratch.values[bit] = tables.prices[_set_at(nodes, node, bit)]
    tabulate(join.prices, scratch.values[:width])
    for bit in range(nodes.widths[small]):
        scratch.small_bits[_set_at(nodes, small, bit)] = 1 << bit
    minimum = spans[small, MINIMUM] + spans[large, MINIMUM]
    terms[SHARED] = terms[CLOSING] = join.repairs.implying[0] = 0
    for bit in range(nodes.widths[large]):
        row = _set_at(nodes, large, bit)
        terms[SHARED] |= (scratch.small_bits[row] != 0) << bit
        if not scratch.bits[row]:
            terms[CLOSING] = terms[CLOSING] | scratch.small_bits[row]
            minimum = minimum + tables.prices[row]
    terms[CEILING] = minimum + terms[SLACK]
    _arrange(nodes, tables, scratch, small, join.small)
    _arrange(nodes, tables, scratch, large, join.large)
    for bit in range(width):
        _offer_outside(cover, tables, scratch, node, bit, _set_at(nodes, node, bit))
    for bit in range(width):
        scratch.bits[_set_at(nodes, node, bit)] = 0
    for bit in range(nodes.widths[small]):
        scratch.small_bits[_set_at(nodes, small, bit)] = 0

    count = undominated_pairs(join, tables.states, width, tables.states[tables.used[0] :])
    if count >= 0:
        spans[node, START] = tables.used[0]
        spans[node, END] = tables.used[0] + count
        tables.used[0] += count
        terms[SLACK] -= price_table(tables, node, join.prices, terms[SHIFT]) - minimum
    return count >= 0


def _set_at(nodes: Nodes, node: int, bit: int) -> int:
    return int(nodes.boundaries.items[nodes.boundaries.offsets[node] + bit])


def price_table(tables: Tables, node: int, prices: LongTable, shift: int) -> int:
    """Set its minimum, which is returned, and its states' reduced costs."""
    minimum = _EMPTY_MINIMUM
    span = tables.spans[node]
    for place in range(span[START], span[END]):
        tables.reduced[place] = (tables.states[place, COST] << shift) - look_up(prices, tables.states[place, MASK])
        minimum = min(minimum, tables.reduced[place])
    for place in range(span[START], span[END]):
        tables.reduced[place] -= minimum
    span[MINIMUM] = minimum
    return minimum


def _arrange(nodes: Nodes, tables: Tables, scratch: Scratch, child: int, side: Side) -> None:
    values = scratch.values[: nodes.widths[child]]
    for bit in range(len(values)):
        values[bit] = scratch.bits[_set_at(nodes, child, bit)]
    tabulate(side.opens, values)
    for bit in range(len(values)):
        values[bit] = 0 if values[bit] else scratch.small_bits[_set_at(nodes, child, bit)]
    tabulate(side.closes, values)
    span = tables.spans[child]
    arrange(side, tables.states, tables.reduced, span[START], span[END], scratch.join.terms[SLACK])


def _offer_outside(cover: Cover, tables: Tables, scratch: Scratch, node: int, bit: int, row: int) -> None:
    sets = cover.sets
    occurrences = cover.occurrences
    forget_options(scratch.join.repairs, bit)
    for element in sets.items[sets.offsets[row] : sets.offsets[row + 1]]:
        is_decided = tables.ranks[element] < tables.first_ranks[node]
        if is_decided or tables.ranks[element] > tables.ranks[node]:
            mask = 0
            for other in occurrences.items[occurrences.offsets[element] : occurrences.offsets[element + 1]]:
                mask |= scratch.bits[other]
            offer(scratch.join.repairs, bit, mask, cover.costs[element], is_decided)
