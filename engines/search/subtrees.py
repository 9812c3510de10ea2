"""Cutting one search tree into subtrees, for the copies of an engine to take from a work pool.

Every copy walks the top of the tree, numbers the nodes at one depth, and enters those whose numbers are its subtree's.
Sizes halve towards the end, as in guided self-scheduling, so that the copies finish at about the same time.

That covers the tree only if all copies find the same nodes, which a copy on another kind of processor may not. So each
keeps a fingerprint of the branches that it passed, its *layout*. If two layouts differ, the tree is searched whole.
"""

import numpy as np

from portfolio.engines.protocol import WHOLE, Subtree
from portfolio.engines.search.work_pool import Team, WorkPool
from portfolio.preprocess.native.arrays import Longs

_HALVINGS = 3  # each subtree walks the top of the tree again, so they must be few
_WIDE_BRANCHES = 30  # a tree with so many to a node is cut one level higher
_LAYOUT_BASE = 1_000_003  # of a rolling hash; both are primes, and their product fits a word
_LAYOUT_MODULUS = (1 << 43) - 57
_NUMBER, _TOTAL, _SEEN, _SPLIT_DEPTH, _LAYOUT = range(5)


def new_split(subtree: Subtree, branches: float = 0) -> Longs:
    """Return the state that a compiled search keeps for `is_ours`."""
    depth = 1 if branches >= _WIDE_BRANCHES else 2
    return np.array([subtree.number, subtree.total, 0, depth, 1], np.int64)


def is_ours(split: Longs, depth: int, branch: int) -> bool:
    """Return whether the next child of a node at this depth is in our subtree. `branch` is what the child decides."""
    if depth > split[_SPLIT_DEPTH]:
        return True
    split[_LAYOUT] = (split[_LAYOUT] * _LAYOUT_BASE + depth) % _LAYOUT_MODULUS
    split[_LAYOUT] = (split[_LAYOUT] * _LAYOUT_BASE + branch) % _LAYOUT_MODULUS
    if depth < split[_SPLIT_DEPTH]:
        return True
    split[_SEEN] += 1
    return bool(split[_SEEN] % split[_TOTAL] == split[_NUMBER])


def layout_of(split: Longs) -> int:
    """Return the fingerprint of the branches that `is_ours` has been asked about."""
    return int(split[_LAYOUT])


def subtrees_for(copies: int) -> list[Subtree]:
    """One subtree for each copy takes half of the tree, the next a quarter, and so on."""
    subtrees: list[Subtree] = []
    total = copies
    for _ in range(_HALVINGS):
        subtrees += (Subtree(total - copies + number, 2 * total) for number in range(copies))
        total *= 2
    return subtrees + [Subtree(total - copies + number, total) for number in range(copies)]


class SharedTree:
    """The tree of one budget, and the subtree that this copy is searching."""

    def __init__(self, team: Team, budget: int) -> None:
        self.budget = budget
        self._team = team
        self._copies = 0
        self._task = 0
        self._is_whole = False
        self._own_layouts: set[int] = set()

    def take(self) -> Subtree:
        """One that is done is taken again only if all are, and so its claim never arrived."""
        if self._team.size == 1 or self._has_two_layouts():
            self._is_whole = True
            return WHOLE
        if not (sizes := self._team.on((self.budget, "copies"))):
            self._team.send((self.budget, "copies"), self._team.size)
        copies = sizes[0] if sizes else self._team.size  # those that started later may count more
        if copies != self._copies:
            self._copies = copies
            self._subtrees = subtrees_for(copies)
            self._pool = WorkPool(self._team, (self.budget, copies), len(self._subtrees))
        self._task = self._pool.next_task()
        self._pool.take(self._task)
        return self._subtrees[self._task]

    def _has_two_layouts(self) -> bool:
        return self._copies > 0 and len(set(self._pool.results().values()) | self._own_layouts) > 1

    def finish(self, layout: int) -> None:
        if not self._is_whole:
            self._own_layouts.add(layout)
            self._pool.finish(self._task, layout)

    def is_overtaken(self) -> bool:
        """Whether another copy has finished our subtree, while some other is still open."""
        return not self._is_whole and self._task in self._pool.results() and self.progress() < 1

    def progress(self) -> float:
        done = self._pool.results()
        return 1 - sum(1 / subtree.total for task, subtree in enumerate(self._subtrees) if task not in done)
