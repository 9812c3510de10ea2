"""Sets that are too many to list. An instance that has them needs a selection to hit those too."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags, Longs, Rows

if TYPE_CHECKING:
    from portfolio.preprocess.model.instance import Instance


class LazySets(ABC):
    """Its sets hold choices, numbered from 0. Some optimum hits them all, and whatever hits them all is a solution."""

    is_users_code = False  # it must then run on the caller's thread

    def first_sets(self, seed: int, deadline: Deadline) -> Rows:
        """Called at the start of each solve, before the others."""
        return Rows.from_lists([])

    @abstractmethod
    def missed(self, chosen: Flags) -> Rows:
        """Some of the sets that the selection misses; none only if it misses none."""

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags | None:
        """A good selection near this one that misses none, if it can find one. The effort is in rough seconds."""
        return None

    def repriced(self, costs: Longs) -> "LazySets":
        """Return the sets of the same problem at other costs. They differ only if reductions have looked at costs."""
        return self

    def grown(self) -> "Instance | None":
        """The instance again, if its sets have named choices that it did not have."""
        return None
