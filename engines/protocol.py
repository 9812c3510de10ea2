"""What an engine is, and all that it sees of the race: a task, and a channel for bounds and solutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from portfolio.engines.subproblems import Split, Subproblem
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Flags, Signs


class Best(NamedTuple):
    """The best known bounds. Without a solution, `upper` is the formula's worst cost plus one."""

    lower: int
    upper: int
    solution: Flags | None

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper


class Channel(Protocol):
    def report_solution(self, values: Flags) -> None:
        """Offer a solution. One that is no better than the best known is ignored."""

    def report_bound(self, bound: int) -> None:
        """Claim that no solution costs less; a bound above the worst cost means "infeasible"."""

    def report_progress(self, done: float, of: float = 1.0) -> None:
        """Say how far the engine's search has come, from 0 to 1: in its subproblem, if it holds one.

        `of` is the fraction of the proof that the whole tree of this search makes up. At 1 of 1 the engine has no more
        to prove, and goes on only to find better solutions.
        """

    def report_fixing(self, kept: Flags) -> None:
        """Claim that every solution cheaper than the best known makes only these variables true."""

    def best(self) -> Best:
        """Return the best known bounds, with this engine's own reports among them. It never blocks."""

    def kept_variables(self) -> Flags | None:
        """Return the only variables that a better solution can make true, if any engine has shown that."""

    def take_subproblem(self) -> Subproblem | None:
        """Return the next subproblem of the engine's tree, or None if none has come within a moment."""

    def holds_subproblem(self) -> bool:
        """Return whether the last one that was taken is still open, in a tree that has not been begun again."""

    def is_split_wanted(self) -> bool:
        """Return whether another copy is waiting for a part of this one's subproblem."""

    def split_subproblem(self, split: Split, bound: int) -> None:
        """Give a child of the subproblem away, and keep the other. What it rules out costs at least the bound."""

    def close_subproblem(self, bound: int) -> None:
        """Claim that no solution of the subproblem costs less, and give it back."""

    def save_snapshot(self, snapshot: bytes) -> None:
        """Keep the engine's work in the checkpoint, as plain data that names the formula for which it holds."""

    def post(self, note: Any) -> None:
        """Tell all copies of this engine on this formula, this one included."""

    def notes(self) -> Sequence[Any]:
        """Return the notes that have arrived so far. All copies get them in the same order."""


@dataclass(frozen=True)
class Task:
    formula: Formula  # it has no empty clause
    settings: Any = None  # an instance of the engine's `settings` class
    network: EncodedNetwork | None = None  # the cost functions, if the formula encodes a weighted CSP
    seed: int = 0  # the race's own, plus `variant`
    variant: int = 0  # counts the copies of this engine on this formula, so that each can differ
    team_size: int = 1  # the copies that may come to share one search
    signs: Signs | None = None  # of the subproblem to solve, if that is not the whole formula
    timeout: float = math.inf  # wall-clock seconds from now, for an engine that can report only between its rounds
    is_saved: bool = False  # there is a checkpoint, so a search should split off what it has done, or save snapshots
    snapshot: bytes | None = None  # the last that a copy of this engine saved in this part


def always(_: Features) -> bool:
    return True


def never(_: Features) -> bool:
    return False


@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass(frozen=True)
class Engine:
    name: str
    summary: str
    run: Callable[[Task, Channel], None]  # returns when the bounds meet or it can do no more

    # What it can take.
    handles: Callable[[Features], bool] = always
    settings: type = NoSettings  # a frozen dataclass with a default for every field
    takes_rows: bool = False  # if not, it gets a formula's linear rows encoded as clauses
    needs: str | None = None  # an optional module without which it cannot run

    is_specialist: bool = False  # it takes few kernels, and on those it gets half of the time for answers
    # Where it gives a good bound soon, even if no proof is in reach. It reports a progress of 1 once it has.
    bounds_well: Callable[[Features], bool] = never

    # What further copies of it do: nothing of use; search with other seeds; work as a team that trades notes; or take
    # subproblems, which they split on demand.
    copies: Literal["none", "seeds", "team", "subproblems"] = "seeds"

    @property
    def shares_work(self) -> bool:
        """Whether its copies divide one proof between them."""
        return self.copies in ("team", "subproblems")
