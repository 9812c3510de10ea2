"""Build a join tree greedily, and anneal it by rotations, as the TreeSA optimiser does for tensor networks."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.tree_dp.tree import INPUT_EFFORT, OUTPUT_EFFORT, ROOM, JoinTree, Nodes
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Floats, Ints, IntTable, Longs, Rows, ints, offsets_of
from portfolio.preprocess.native.bits import WORD_BITS, random_below, random_state
from portfolio.preprocess.native.linker import compiled

_COUNT_BITS = 10  # a boundary's entry is a set, and below it how many of that set's elements are inside
LARGEST_SET = (1 << _COUNT_BITS) - 1
MOST_SETS = (1 << 31 - _COUNT_BITS) - 1
MOST_ELEMENTS = 300_000  # each takes a kilobyte and a half
_MOST_WIDE_TOPS = 200  # with more subtrees left than this, joins that outgrow a word are past repair by annealing
_NEIGHBOURS_PER_SET = 8
_HOT = 0.4
_COLD = 0.04
_STAGES = 20
_NARROW = 20  # a node with fewer sets on its boundary costs next to nothing,
_NARROW_TURNS = 20  # so it gets only one turn in so many
_RANDOM_BITS = 12


class Draft(NamedTuple):
    """As `Nodes`, with room to change. One more row of `boundaries` and `widths` is scratch."""

    children: IntTable
    boundaries: IntTable  # sorted
    widths: Ints
    set_sizes: Ints


class Rules(NamedTuple):
    of_inputs: Floats
    of_output: Floats
    tolerances: Floats  # factors by which a move may add to the effort, all equally likely
    random: Longs
    wide: Ints  # scratch


def find_tree(cover: Formula, seed: int, sweeps: int) -> JoinTree:
    """With so many passes of annealing over its nodes. The cover must be within the limits above."""
    count = cover.num_variables
    sizes = cover.sets.sizes().astype(np.int32)
    draft = Draft(ints((2 * count - 1, 2)), ints((2 * count, ROOM)), ints(2 * count), sizes)
    shared = cover.occurrences.keep_items(sizes[cover.occurrences.items] > 1)
    is_hub = shared.sizes() > WORD_BITS
    shared = shared.keep_items(~is_hub[shared.owners()])
    elements = shared.owners()
    draft.boundaries[elements, np.arange(len(elements)) - shared.offsets[elements]] = shared.items << _COUNT_BITS | 1
    draft.widths[:count] = np.where(is_hub, ROOM, shared.sizes())
    tops = np.random.default_rng(seed % (1 << 63)).permutation(count).astype(np.int32)
    _build(draft, cover.sets, tops, np.arange(2 * count - 1, dtype=np.int32), ints(2 * count - 1))
    chances = (np.arange(1 << _RANDOM_BITS) + 0.5) / (1 << _RANDOM_BITS)
    random = random_state(seed)
    for temperature in np.geomspace(_HOT, _COLD, _STAGES):
        _anneal(
            draft, Rules(INPUT_EFFORT, OUTPUT_EFFORT, chances**-temperature, random, ints(count)), -(-sweeps // _STAGES)
        )
    lengths = draft.widths[:-1] % ROOM
    sets = draft.boundaries[:-1][np.arange(ROOM) < lengths[:, None]] >> _COUNT_BITS
    return JoinTree(Nodes(draft.children, Rows(offsets_of(lengths), sets), draft.widths[:-1]))


def _merge(draft: Draft, left: int, right: int) -> int:
    """Write the boundary of two subtrees together in the scratch row. Returns its width, or ROOM if it is too wide."""
    lefts = draft.boundaries[left]
    rights = draft.boundaries[right]
    merged = draft.boundaries[len(draft.widths) - 1]
    left_width, right_width = draft.widths[left], draft.widths[right]
    i = j = width = 0
    while (i < left_width or j < right_width) and width < ROOM:
        ours = lefts[i] if i < left_width else 0x7FFFFFFF
        theirs = rights[j] if j < right_width else 0x7FFFFFFF
        row = min(ours, theirs) >> _COUNT_BITS
        takes_left = ours >> _COUNT_BITS == row
        takes_right = theirs >> _COUNT_BITS == row
        count = (ours * takes_left + theirs * takes_right) & LARGEST_SET
        merged[width] = row << _COUNT_BITS | count
        i = i + takes_left
        j = j + takes_right
        width = width + (count < draft.set_sizes[row])
    return width


def _adopt(draft: Draft, node: int, left: int, right: int, width: int) -> None:
    """Give a node these children, whose boundary has just been merged."""
    draft.children[node, 0] = left
    draft.children[node, 1] = right
    draft.widths[node] = width
    for index in range(width):
        draft.boundaries[node, index] = draft.boundaries[len(draft.widths) - 1, index]


def _top_of(above: Ints, node: int) -> int:
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node


@compiled()
def _build(draft: Draft, sets: Rows, tops: Ints, above: Ints, prospects: Ints) -> int:
    """Join the neighbours with the narrowest boundary, again and again, as long as that is not too wide.

    A top's prospect is the narrowest join that it last saw. Only a newer top can offer better, and that one looks too.
    """
    fresh = count = len(tops)
    limit = 0
    while count > 1 and limit < ROOM:
        kept = 0
        before = fresh
        component = -1
        for index in range(count):
            top = tops[index]
            partner = -1
            if above[top] != top:
                continue
            if draft.widths[top] == 0:  # whole components join each other, in pairs
                partner = component
                component = top if component < 0 else -1
            elif prospects[top] <= limit and draft.widths[top] < ROOM:
                partner, prospects[top] = _best_partner(draft, sets, above, top)
            if partner >= 0 and (draft.widths[top] == 0 or prospects[top] <= limit):
                _adopt(draft, fresh, top, partner, _merge(draft, top, partner))
                above[top] = above[partner] = fresh
                top = fresh
                fresh = fresh + 1
            tops[kept] = top
            kept = kept + 1
        count = kept
        limit += fresh == before
        if limit > WORD_BITS and count > _MOST_WIDE_TOPS:
            break
    last = -1
    for top in tops[:count]:
        if above[top] == top and last >= 0:
            draft.children[fresh, 0] = last
            draft.children[fresh, 1] = top
            draft.widths[fresh] = ROOM
            last = fresh
            fresh = fresh + 1
        elif above[top] == top:
            last = top
    return 0


def _best_partner(draft: Draft, sets: Rows, above: Ints, top: int) -> tuple[int, int]:
    best = -1
    narrowest = ROOM
    last = -1
    for index in range(draft.widths[top]):
        row = draft.boundaries[top, index] >> _COUNT_BITS
        looks = _NEIGHBOURS_PER_SET
        for element in sets.items[sets.offsets[row] : sets.offsets[row + 1]]:
            other = _top_of(above, element)
            if other != top and other != last and looks and draft.widths[other] < ROOM:
                last = other
                looks = looks - 1
                width = _merge(draft, top, other)
                if width < narrowest:
                    best = other
                    narrowest = width
    return best, narrowest


@compiled()
def _anneal(draft: Draft, rules: Rules, sweeps: int) -> int:
    first_join = len(draft.children) // 2 + 1
    for _ in range(0, sweeps, _NARROW_TURNS):
        count = 0
        for node in range(first_join, len(draft.children)):
            rules.wide[count] = node
            count += draft.widths[node] < ROOM
        for turn in range(_NARROW_TURNS):
            for node in rules.wide[:count]:
                _rotate(draft, rules, node, first_join)
            if turn == 0:
                listed = count
                count = 0
                for node in rules.wide[:listed]:
                    rules.wide[count] = node
                    count += max(draft.widths[node], draft.widths[draft.children[node, 0]]) >= _NARROW
    return 0


def _rotate(draft: Draft, rules: Rules, node: int, first_join: int) -> None:
    """Let a node's child trade one of its own children for its sibling, if the two joins get not much dearer."""
    children = draft.children
    widths = draft.widths
    of_inputs = rules.of_inputs
    of_output = rules.of_output
    dice = random_below(rules.random, 4 << _RANDOM_BITS)
    side = dice & 1
    side ^= children[node, side] < first_join
    child, sibling = children[node, side], children[node, 1 - side]
    if child < first_join:
        return
    stays, leaves = children[child, dice >> 1 & 1], children[child, ~dice >> 1 & 1]
    width = _merge(draft, stays, sibling)
    old = of_inputs[widths[stays] + widths[leaves]] * of_output[widths[child]]
    old += of_inputs[widths[child] + widths[sibling]] * of_output[widths[node]]
    new = of_inputs[widths[stays] + widths[sibling]] * of_output[width]
    new += of_inputs[width + widths[leaves]] * of_output[widths[node]]
    if width < ROOM and new <= old * rules.tolerances[dice >> 2]:
        _adopt(draft, child, stays, sibling, width)
        children[node, 1 - side] = leaves
