"""Is there a hitting set of size k? A search for instances with few, large sets and a small k.

A node holds its candidates sorted by gain, the number of unhit sets that each would hit. With `picks` left,
the best `picks` gains must add up to the unhit count, and a candidate that cannot be among them is dropped.
The node branches on the best remaining gain, or on the candidates of one set if those are far fewer.

Bitsets are stored word-major, so that one vector instruction serves many candidates.
"""

from typing import NamedTuple

import numpy as np

from engines.bitset.descent import FOUND, PAUSED, REFUTED
from engines.protocol import Share
from preprocess.arrays import Flags, IntTable, LongCube, Longs, LongTable, flags, ints, longs
from preprocess.bits import bit_rows, extract_bits, lowest_bit, popcount
from preprocess.formula import Formula
from preprocess.native import compiled

_NODES_PER_CALL = 300_000
_SHARED_DEPTH = 1  # the children of nodes at this depth are dealt out among the shares
_BY_GAIN = -1
# Fields of a level.
_COUNT, _WORDS, _UNHIT, _NEXT, _PICKED, _BRANCH_SET = range(6)
# Fields of the control array.
_DEPTH, _SIZE, _SHARE, _SHARES, _DEALT, _NODES, _RATIO, _MINPICKS = range(8)


class Tree(NamedTuple):
    """Index `depth` of each array describes the node that has made `depth` picks."""

    levels: LongTable
    masks: LongCube  # [depth, word, candidate]: the unhit sets that it hits; zero once it has been tried
    gains: LongTable  # [depth, candidate], falling
    elements: IntTable  # [depth, candidate]
    unhit: LongTable  # [depth, word], in the numbering of `masks`
    control: Longs
    stats: Longs


class Problem(NamedTuple):
    sets_of: LongTable  # per element, a bitset of sets
    elements_of: LongTable  # per set, a bitset of elements


class Scratch(NamedTuple):
    gains: Longs  # in the child, of the parent's candidates
    starts: Longs  # per gain, for the counting sort
    order: Longs  # the parent's index of each of the child's candidates
    candidates: Longs  # a bitset of elements


class DenseSearch:
    def __init__(self, formula: Formula) -> None:
        self.num_elements, self.num_sets = formula.num_variables, formula.num_clauses
        self.problem = Problem(
            bit_rows(formula.occurrences, self.num_sets), bit_rows(formula.sets, self.num_elements)
        )
        self.degrees = formula.degrees()
        room = self.num_elements + 64
        self.scratch = Scratch(longs(room), longs(self.num_sets + 2), longs(room), longs(room // 64))

    def restart(self, size: int, share: Share) -> None:
        depths, room, words = size + 2, len(self.scratch.gains), self.problem.sets_of.shape[1]
        self.tree = tree = Tree(
            longs((depths, 8)),
            longs((depths, words, room)),
            longs((depths, room)),
            ints((depths, room)),
            longs((depths, words)),
            longs(8),
            longs(64),
        )
        order = np.argsort(-self.degrees, kind="stable")
        tree.masks[0, :, : len(order)] = self.problem.sets_of[order].T
        tree.gains[0, : len(order)] = self.degrees[order]
        tree.elements[0, : len(order)] = order
        tree.unhit[0] = np.bitwise_or.reduce(self.problem.sets_of, axis=0)
        tree.levels[0, [_COUNT, _WORDS, _UNHIT, _BRANCH_SET]] = len(order), words, self.num_sets, _BY_GAIN
        tree.control[[_SIZE, _SHARE, _SHARES]] = size, *share
        tree.control[[_RATIO, _MINPICKS]] = TUNE

    def advance(self) -> int:
        return _search(self.problem, self.tree, self.scratch) if self.tree.control[_SIZE] > 0 else REFUTED

    def solution(self) -> Flags:
        chosen = flags(self.num_elements)
        chosen[self.tree.levels[: self.tree.control[_DEPTH] + 1, _PICKED]] = True
        return chosen


TUNE = [15, 2]


@compiled()
def _search(problem: Problem, tree: Tree, scratch: Scratch) -> int:
    control = tree.control
    depth = control[_DEPTH]
    outcome = PAUSED
    if control[_NODES] == 0:
        _choose_branching(problem, tree, scratch, 0)
    nodes = 0
    while nodes < _NODES_PER_CALL:
        pick = _next_pick(problem, tree, depth)
        if pick < 0:
            if depth == 0:
                outcome = REFUTED
                break
            depth -= 1
            continue
        nodes += 1
        tree.stats[depth] += 1
        tree.levels[depth, _PICKED] = tree.elements[depth, pick]
        if tree.gains[depth, pick] == tree.levels[depth, _UNHIT]:
            outcome = FOUND
            break
        is_open = _is_ours(control, depth) and _open_child(tree, scratch, depth, pick)
        if tree.levels[depth, _BRANCH_SET] != _BY_GAIN:
            for word in range(tree.levels[depth, _WORDS]):
                tree.masks[depth, word, pick] = 0
        if is_open:
            tree.stats[32 + depth] += 1
            depth += 1
            _choose_branching(problem, tree, scratch, depth)
    control[_DEPTH] = depth
    control[_NODES] += nodes
    return outcome


def _is_ours(control: Longs, depth: int) -> bool:
    if depth != _SHARED_DEPTH:
        return True
    control[_DEALT] += 1
    return control[_DEALT] % control[_SHARES] == control[_SHARE]


def _has_bit(bitsets: LongTable, row: int, bit: int) -> bool:
    return (bitsets[row, bit >> 6] >> (bit & 63)) & 1 != 0


def _next_pick(problem: Problem, tree: Tree, depth: int) -> int:
    """The node's next candidate to try, or -1 when the remaining gains fall short."""
    level, gains = tree.levels[depth], tree.gains[depth]
    picks = tree.control[_SIZE] - depth
    pick = level[_NEXT]
    if level[_BRANCH_SET] == _BY_GAIN:
        reach = 0
        for index in range(pick, min(pick + picks, level[_COUNT])):
            reach += gains[index]
        if reach < level[_UNHIT]:
            return -1
    else:
        while pick < level[_COUNT] and not _has_bit(
            problem.elements_of, level[_BRANCH_SET], tree.elements[depth, pick]
        ):
            pick += 1
        if pick == level[_COUNT]:
            return -1
    level[_NEXT] = pick + 1
    return pick


def _first_below(gains: Longs, start: int, end: int, floor: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        if gains[middle] >= floor:
            start = middle + 1
        else:
            end = middle
    return start


def _compute_gains(tree: Tree, gains: Longs, depth: int, pick: int, start: int, end: int) -> int:
    """The gains of candidates [start, end) once `pick` is taken. Returns the greatest."""
    for index in range(np.uint64(start), np.uint64(end)):
        gains[index] = 0
    for word in range(tree.levels[depth, _WORDS]):
        masks = tree.masks[depth, word]
        unhit = ~masks[pick]
        for index in range(np.uint64(start), np.uint64(end)):
            gains[index] += popcount(masks[index] & unhit)
    best = 0
    for index in range(np.uint64(start), np.uint64(end)):
        best = max(best, gains[index])
    return best


def _open_child(tree: Tree, scratch: Scratch, depth: int, pick: int) -> bool:
    """Build the node below `pick`, unless its gains already fall short."""
    level, child = tree.levels[depth], tree.levels[depth + 1]
    picks = tree.control[_SIZE] - depth - 1
    if picks == 0:
        return False
    unhit = level[_UNHIT] - tree.gains[depth, pick]
    start = pick + 1 if level[_BRANCH_SET] == _BY_GAIN else 0
    end = level[_COUNT]
    best = _compute_gains(tree, scratch.gains, depth, pick, start, end)
    if best * picks < unhit:
        return False
    count = _sort_by_gain(scratch, start, end, max(1, unhit - (picks - 1) * best), best)
    others = 0
    for index in range(min(count, picks - 1)):
        others += scratch.gains[scratch.order[index]]
    while count and others + scratch.gains[scratch.order[count - 1]] < unhit:
        count -= 1
    if count == 0:
        return False
    child[_COUNT], child[_UNHIT], child[_NEXT], child[_WORDS] = count, unhit, 0, level[_WORDS]
    for index in range(count):
        tree.gains[depth + 1, index] = scratch.gains[scratch.order[index]]
        tree.elements[depth + 1, index] = tree.elements[depth, scratch.order[index]]
    for word in range(level[_WORDS]):
        kept = tree.unhit[depth, word] & ~tree.masks[depth, word, pick]
        tree.unhit[depth + 1, word] = kept
        for index in range(count):
            tree.masks[depth + 1, word, index] = tree.masks[depth, word, scratch.order[index]] & kept
    return True


def _sort_by_gain(scratch: Scratch, start: int, end: int, floor: int, best: int) -> int:
    """Counting sort into `order` of the candidates that gain `floor` or more. Returns how many."""
    gains, starts = scratch.gains, scratch.starts
    for gain in range(best + 1):
        starts[gain] = 0
    for index in range(start, end):
        starts[gains[index]] += 1
    total = count = 0
    for gain in range(best, -1, -1):
        starts[gain], total = total, total + starts[gain]
        if gain >= floor:
            count = total
    for index in range(start, end):
        scratch.order[starts[gains[index]]] = index
        starts[gains[index]] += 1
    return count


def _choose_branching(problem: Problem, tree: Tree, scratch: Scratch, depth: int) -> None:
    level = tree.levels[depth]
    level[_BRANCH_SET] = _BY_GAIN
    picks = tree.control[_SIZE] - depth
    if picks < tree.control[_MINPICKS]:
        return
    by_gain = _first_below(tree.gains[depth], 0, level[_COUNT], (level[_UNHIT] + picks - 1) // picks)
    words = problem.elements_of.shape[1]
    for word in range(words):
        scratch.candidates[word] = 0
    for index in range(level[_COUNT]):
        element = tree.elements[depth, index]
        scratch.candidates[element >> 6] |= 1 << (element & 63)
    fewest = by_gain * 10 // tree.control[_RATIO]
    for word in range(problem.sets_of.shape[1]):
        unhit = tree.unhit[0, word]
        for above in range(depth):
            unhit &= ~problem.sets_of[tree.levels[above, _PICKED], word]
        while unhit:
            row = 64 * word + lowest_bit(unhit)
            unhit &= unhit - 1
            width = 0
            for part in range(words):
                width += popcount(problem.elements_of[row, part] & scratch.candidates[part])
            if width < fewest:
                fewest, level[_BRANCH_SET] = width, row
