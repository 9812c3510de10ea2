"""A binary tree over the elements of a cover, in which few sets cross the edge of any subtree.

A subtree's *boundary* is the sets that have elements both inside and outside it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, Floats, Ints, IntTable, Rows
from portfolio.preprocess.native.bits import WORD_BITS

ROOM = 160  # for a boundary. A node of this width has none: it is a hub, or holds what is too wide to be joined


def _powers(base: float, count: int) -> Floats:
    """Return the first powers by multiplying. Unlike `pow`, that rounds alike on every machine of a team."""
    return np.cumprod([1.0, *[base] * (count - 1)], dtype=np.float64)


# A join takes about the product of these two: by its children's widths together, and by its own, which should fit a
# word.
INPUT_EFFORT: Array = _powers(1.12, 2 * ROOM + 1)
OUTPUT_EFFORT: Array = _powers(1.14, ROOM + 1) * _powers(1.2, ROOM + 1)[np.maximum(0, np.arange(ROOM + 1) - WORD_BITS)]


class Nodes(NamedTuple):
    """The elements come first, and the root last."""

    children: IntTable
    boundaries: Rows
    widths: Ints


@dataclass(frozen=True)
class JoinTree:
    nodes: Nodes

    @property
    def width(self) -> int:
        return int(self.nodes.widths.max())

    @property
    def leaves(self) -> int:
        return len(self.nodes.widths) // 2 + 1

    @cached_property
    def effort(self) -> float:
        """A guess at the work of all joins, in no particular unit."""
        return float(self._efforts().sum())

    def _efforts(self) -> Floats:
        children, _, widths = self.nodes
        efforts = INPUT_EFFORT[widths[children].sum(axis=1)] * OUTPUT_EFFORT[widths]
        return np.where((widths < ROOM) & (np.arange(len(widths)) >= self.leaves), efforts, 0)

    def without(self, is_dropped: Flags) -> "JoinTree":
        """The same tree, for the cover that lacks these sets. No node may be as wide as `ROOM`."""
        offsets, sets = self.nodes.boundaries.keep_items(~is_dropped[self.nodes.boundaries.items])
        boundaries = Rows(offsets, (sets - np.cumsum(is_dropped)[sets]).astype(np.int32))
        return JoinTree(Nodes(self.nodes.children, boundaries, boundaries.sizes().astype(np.int32)))

    def post_order(self) -> tuple[Ints, Ints]:
        """Children before their parent, and the dearer subtree first, as more of its outside can then prune it.

        With it, the number of nodes in each subtree.
        """
        totals = self._efforts().tolist()
        children = self.nodes.children.tolist()
        leaves = self.leaves
        top_down = [len(totals) - 1]
        sizes = [1] * len(totals)
        for node in top_down:
            if node >= leaves:
                top_down += children[node]
        for node in reversed(top_down):
            if node >= leaves:
                left, right = children[node]
                totals[node] += totals[left] + totals[right]
                sizes[node] += sizes[left] + sizes[right]
        backwards = []
        pending = top_down[:1]
        while pending:
            backwards.append(node := pending.pop())
            if node >= leaves:
                left, right = children[node]
                pending += (left, right) if totals[left] >= totals[right] else (right, left)
        return np.array(backwards[::-1], np.int32), np.array(sizes, np.int32)
