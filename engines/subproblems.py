"""Subproblems as data, and the tree of splits in which the copies of an engine share one proof.

A split is a literal that is true in one child and false in the other. The tree makes both children itself, so they
cover their parent whatever state the engine was in. Only the open leaves are kept; closed ones leave their bound.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Array, Signs

# Under a better incumbent, a search that has come no further starts again. Its first branchings were made for a wider
# gap, and can cost several times the work that would be kept.
REPEATABLE_SHARE = 0.15
_MOST_WAITING = 200


class Split(NamedTuple):
    """How a search divides its subproblem. All but the literal is the search's claim about the better solutions."""

    literal: int  # true in the child that the search keeps
    implied: Signs  # the values under which it has come to this branch; the other ways there are refuted
    symmetric: Array  # variables that a symmetry lets the other child leave false
    kept_share: float = 0.5  # of the subproblem's work, as a guess
    given_share: float = 0.5


class Subproblem(NamedTuple):
    """The solutions of a formula in which some variables have given values."""

    signs: Signs
    share: float = 1.0  # of the whole tree's work, as a guess

    @staticmethod
    def whole(num_variables: int) -> "Subproblem":
        return Subproblem(np.zeros(num_variables, np.int8))

    def children(self, split: Split) -> tuple["Subproblem", "Subproblem"]:
        """Return the child in which the literal is true, and the one in which it is false."""
        kept = np.where(self.signs, self.signs, np.sign(split.implied)).astype(np.int8)
        variable = abs(split.literal) - 1
        if not 0 <= variable < len(kept) or kept[variable]:
            raise ValueError(f"the literal {split.literal} is not free")
        given = kept.copy()
        given[split.symmetric] = np.where(given[split.symmetric], given[split.symmetric], -1)
        kept[variable] = np.sign(split.literal)
        given[variable] = -kept[variable]
        return Subproblem(kept, self.share * split.kept_share), Subproblem(given, self.share * split.given_share)


@dataclass
class Holding:
    """A subproblem on which one copy of an engine is at work."""

    subproblem: Subproblem
    done: float = 0.0  # the fraction of it that the copy believes it has searched
    is_asked: bool = False  # to split it


class SplitTree:
    """The open subproblems of one proof. When the last is closed, the tree gives its bound and starts afresh."""

    def __init__(self, num_variables: int) -> None:
        self._whole = Subproblem.whole(num_variables)
        self.waiting = [self._whole]
        self.held: dict[Hashable, Holding] = {}  # by holder; whoever last took or split one comes last
        self.bound: int | None = None  # the least that was claimed for anything closed

    def open_subproblems(self) -> list[Subproblem]:
        return [*self.waiting, *(holding.subproblem for holding in self.held.values())]

    def take(self, holder: Hashable) -> Subproblem | None:
        """Give the holder the largest waiting subproblem, if there is any; or the smallest, if they pile up."""
        if not self.waiting:
            return None
        choose = max if len(self.waiting) <= _MOST_WAITING else min
        chosen = choose(range(len(self.waiting)), key=lambda place: self.waiting[place].share)
        self.held[holder] = Holding(self.waiting.pop(chosen))
        return self.held[holder].subproblem

    def split(self, holder: Hashable, split: Split, bound: int) -> None:
        """Leave the holder one child, and let the other wait. What the split rules out costs at least the bound."""
        kept, given = self.held[holder].subproblem.children(split)
        del self.held[holder]
        self.held[holder] = Holding(kept)
        self.waiting.append(given)
        self._lower_bound_to(bound)

    def close(self, holder: Hashable, bound: int) -> int | None:
        """Record a bound for the holder's subproblem. If that was the last, return the bound for the whole formula."""
        del self.held[holder]
        self._lower_bound_to(bound)
        if self.held or self.waiting:
            return None
        proved = self.bound
        self.waiting = [self._whole]
        self.bound = None
        return proved

    def release(self, holder: Hashable) -> None:
        """Take back the subproblem of a holder that is gone."""
        if holder in self.held:
            self.waiting.append(self.held.pop(holder).subproblem)

    def ask_for_splits(self, wanted: int, able: Iterable[Hashable]) -> None:
        """Ask holders among the able ones to split, until so many subproblems wait or are promised.

        Those that have been at their subproblem longest are asked first, since it is likely to last longest too.
        """
        able = set(able)
        holdings = [holding for holder, holding in self.held.items() if holder in able]
        lacking = wanted - len(self.waiting) - sum(holding.is_asked for holding in holdings)
        for holding in [holding for holding in holdings if not holding.is_asked][: max(0, lacking)]:
            holding.is_asked = True

    def is_better_begun_again(self) -> bool:
        """Return whether a better incumbent calls for a new tree. One without splits is its holder's to restart."""
        return self.bound is not None and self.progress() <= REPEATABLE_SHARE

    def progress(self) -> float:
        """Return a guess at the fraction of the proof that is done."""
        waiting = sum(subproblem.share for subproblem in self.waiting)
        held = sum(holding.subproblem.share * (1 - holding.done) for holding in self.held.values())
        return max(0.0, 1 - waiting - held)

    def _lower_bound_to(self, bound: int) -> None:
        self.bound = bound if self.bound is None else min(self.bound, bound)
