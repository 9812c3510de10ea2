"""A binary tree over the elements of a cover, in which few sets cross the edge of any subtree.

A subtree's *boundary* is the sets that have elements both inside and outside it. The tree is built greedily, and then
improved by annealing over rotations, as the TreeSA optimiser does for tensor networks.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Floats, Ints, IntTable, Longs, Rows, ints
from portfolio.preprocess.native.bits import WORD_BITS, random_below, random_state
from portfolio.preprocess.native.linker import compiled

COUNT_BITS = 10  # a boundary's entry is a set, and below it how many of that set's elements are inside
LARGEST_SET = (1 << COUNT_BITS) - 1
MOST_SETS = (1 << 31 - COUNT_BITS) - 1
ROOM = 160  # for a boundary. A wider tree is past repair by annealing
_MOST_WIDE_TOPS = 200  # and so is one with more subtrees left than this, once its joins outgrow a word
_NEIGHBOURS_PER_SET = 8
# A join takes about the product of these two: by its children's widths together, and by its own, which must fit a word.
_INPUT_EFFORT: Array = 1.16 ** np.arange(2 * ROOM)
_OUTPUT_EFFORT: Array = 1.12 ** np.arange(ROOM) * 1.5 ** np.maximum(0, np.arange(ROOM) - WORD_BITS)
_HOT, _COLD, _STAGES = 0.4, 0.04, 20
_NARROW, _NARROW_TURNS = 16, 16  # narrow nodes cost next to nothing, so they get only one turn in so many
_RANDOM_BITS = 12


class Nodes(NamedTuple):
    """The elements come first, and the root last. One more row of `boundaries` and `widths` is scratch."""

    children: IntTable
    boundaries: IntTable  # sorted
    widths: Ints
    set_sizes: Ints


class JoinTree:
    def __init__(self, cover: Formula, seed: int) -> None:
        """The cover must be within `MOST_SETS` and `LARGEST_SET`, and no element in more than `ROOM` sets."""
        self.root = root = 2 * cover.num_variables - 2
        self._random = random_state(seed)
        sizes = cover.sets.sizes().astype(np.int32)
        self.nodes = nodes = Nodes(ints((root + 1, 2)), ints((root + 2, ROOM)), ints(root + 2), sizes)
        shared = cover.occurrences.keep_items(sizes[cover.occurrences.items] > 1)
        elements = shared.owners()
        nodes.boundaries[elements, np.arange(len(elements)) - shared.offsets[elements]] = shared.items << COUNT_BITS | 1
        nodes.widths[: cover.num_variables] = shared.sizes()
        tops = np.random.default_rng(seed % (1 << 63)).permutation(cover.num_variables).astype(np.int32)
        self.is_built = bool(_build(nodes, cover.sets, tops, np.arange(root + 1, dtype=np.int32), ints(root + 1)))

    @property
    def width(self) -> int:
        return int(self.nodes.widths[:-1].max())

    def anneal(self, sweeps: int) -> None:
        """Heat the tree and cool it again, in this many passes over its nodes."""
        chances = (np.arange(1 << _RANDOM_BITS) + 0.5) / (1 << _RANDOM_BITS)
        for heat in np.geomspace(_HOT, _COLD, _STAGES):
            tolerances = chances**-heat
            _anneal(self.nodes, _INPUT_EFFORT, _OUTPUT_EFFORT, tolerances, self._random, -(-sweeps // _STAGES))

    def post_order(self) -> list[int]:
        """Children before their parent, and the dearer subtree first, as more of its outside can then prune it."""
        widths = self.nodes.widths[:-1]
        totals = (_INPUT_EFFORT[widths[self.nodes.children].sum(axis=1)] * _OUTPUT_EFFORT[widths]).tolist()
        children = self.nodes.children.tolist()
        first_join = self.root // 2 + 1
        top_down = [self.root]
        for node in top_down:
            if node >= first_join:
                top_down += children[node]
        for node in reversed(top_down):
            if node >= first_join:
                totals[node] += totals[children[node][0]] + totals[children[node][1]]
        backwards, pending = [], [self.root]
        while pending:
            backwards.append(node := pending.pop())
            if node >= first_join:
                pending += sorted(children[node], key=totals.__getitem__, reverse=True)
        return backwards[::-1]


def _merge(nodes: Nodes, left: int, right: int) -> int:
    """Write the boundary of two subtrees together in the scratch row. Returns its width, or ROOM if it is too wide."""
    lefts, rights, merged = nodes.boundaries[left], nodes.boundaries[right], nodes.boundaries[len(nodes.widths) - 1]
    left_width, right_width = nodes.widths[left], nodes.widths[right]
    i = j = width = 0
    while (i < left_width or j < right_width) and width < ROOM:
        ours = lefts[i] if i < left_width else 0x7FFFFFFF
        theirs = rights[j] if j < right_width else 0x7FFFFFFF
        row = min(ours, theirs) >> COUNT_BITS
        takes_left, takes_right = ours >> COUNT_BITS == row, theirs >> COUNT_BITS == row
        count = (ours * takes_left + theirs * takes_right) & LARGEST_SET
        merged[width] = row << COUNT_BITS | count
        i, j, width = i + takes_left, j + takes_right, width + (count < nodes.set_sizes[row])
    return width


def _adopt(nodes: Nodes, node: int, left: int, right: int, width: int) -> None:
    """Give a node these children, whose boundary has just been merged."""
    nodes.children[node, 0], nodes.children[node, 1], nodes.widths[node] = left, right, width
    for index in range(width):
        nodes.boundaries[node, index] = nodes.boundaries[len(nodes.widths) - 1, index]


def _top_of(above: Ints, node: int) -> int:
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node


@compiled()
def _build(nodes: Nodes, sets: Rows, tops: Ints, above: Ints, prospects: Ints) -> int:
    """Join the neighbours with the narrowest boundary, again and again. Returns 0 if the tree gets too wide.

    A top's prospect is the narrowest join that it last saw. Only a newer top can offer better, and that one looks too.
    """
    fresh = count = len(tops)
    limit = 0
    while count > 1 and limit < ROOM:
        kept, before, component = 0, fresh, -1
        for index in range(count):
            top, partner = tops[index], -1
            if above[top] != top:
                continue
            if nodes.widths[top] == 0:  # whole components join each other, in pairs
                partner, component = component, top if component < 0 else -1
            elif prospects[top] <= limit:
                partner, prospects[top] = _best_partner(nodes, sets, above, top)
            if partner >= 0 and (nodes.widths[top] == 0 or prospects[top] <= limit):
                _adopt(nodes, fresh, top, partner, _merge(nodes, top, partner))
                above[top] = above[partner] = fresh
                top, fresh = fresh, fresh + 1
            tops[kept], kept = top, kept + 1
        count = kept
        limit += fresh == before
        if limit > WORD_BITS and count > _MOST_WIDE_TOPS:
            break
    return fresh == len(above)


def _best_partner(nodes: Nodes, sets: Rows, above: Ints, top: int) -> tuple[int, int]:
    best, narrowest, last = -1, ROOM, -1
    for index in range(nodes.widths[top]):
        row, looks = nodes.boundaries[top, index] >> COUNT_BITS, _NEIGHBOURS_PER_SET
        for element in sets.items[sets.offsets[row] : sets.offsets[row + 1]]:
            other = _top_of(above, element)
            if other != top and other != last and looks:
                last, looks = other, looks - 1
                width = _merge(nodes, top, other)
                if width < narrowest:
                    best, narrowest = other, width
    return best, narrowest


@compiled()
def _anneal(nodes: Nodes, of_inputs: Floats, of_output: Floats, tolerances: Floats, random: Longs, sweeps: int) -> int:
    """Let a node's child trade one of its own children for its sibling, if the two joins get not much dearer."""
    children, widths = nodes.children, nodes.widths
    first_join = len(children) // 2 + 1
    for sweep in range(sweeps):
        for node in range(first_join, len(children)):
            if max(widths[node], widths[children[node, 0]]) < _NARROW and (node + sweep) % _NARROW_TURNS:
                continue
            dice = random_below(random, 4 << _RANDOM_BITS)
            side = dice & 1
            side ^= children[node, side] < first_join
            child, sibling = children[node, side], children[node, 1 - side]
            if child < first_join:
                continue
            stays, leaves = children[child, dice >> 1 & 1], children[child, ~dice >> 1 & 1]
            width = _merge(nodes, stays, sibling)
            old = of_inputs[widths[stays] + widths[leaves]] * of_output[widths[child]]
            old += of_inputs[widths[child] + widths[sibling]] * of_output[widths[node]]
            new = of_inputs[widths[stays] + widths[sibling]] * of_output[width]
            new += of_inputs[width + widths[leaves]] * of_output[widths[node]]
            if width < ROOM and new <= old * tolerances[dice >> 2]:
                _adopt(nodes, child, stays, sibling, width)
                children[node, 1 - side] = leaves
    return 0
