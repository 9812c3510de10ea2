"""Cutting one search tree into subtrees, for the copies of an engine to take from a work pool.

Every copy walks the top of the tree, numbers the nodes at one depth, and enters those whose numbers are its subtree's.
Sizes halve towards the end, as in guided self-scheduling, so that the copies finish at about the same time.
"""

import numpy as np

from portfolio.engines.protocol import WHOLE, Subtree
from portfolio.engines.search.work_pool import Team, WorkPool
from portfolio.preprocess.native.arrays import Longs

_HALVINGS = 3  # each subtree walks the top of the tree again, so they must be few
_WIDE_BRANCHES = 30  # a tree with so many to a node is cut one level higher
_NUMBER, _TOTAL, _SEEN, _SPLIT_DEPTH = range(4)


def new_split(subtree: Subtree, branches: float = 0) -> Longs:
    """What a compiled search keeps for `is_ours`."""
    depth = 1 if branches >= _WIDE_BRANCHES else 2
    return np.array([subtree.number, subtree.total, 0, depth], np.int64)


def is_ours(split: Longs, depth: int) -> bool:
    """Whether the next child of a node at this depth belongs to our subtree."""
    if depth != split[_SPLIT_DEPTH]:
        return True
    split[_SEEN] += 1
    return bool(split[_SEEN] % split[_TOTAL] == split[_NUMBER])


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

    def take(self) -> Subtree:
        """One that is done is taken again only if all are, and so its claim never arrived."""
        if self._team.size == 1:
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

    def finish(self) -> None:
        if self._copies:
            self._pool.finish(self._task)

    def is_overtaken(self) -> bool:
        """Whether another copy has finished our subtree, while some other is still open."""
        return self._copies > 0 and self._task in self._pool.results() and self.progress() < 1

    def progress(self) -> float:
        done = self._pool.results()
        return 1 - sum(1 / subtree.total for task, subtree in enumerate(self._subtrees) if task not in done)
