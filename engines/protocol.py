"""What an engine is, and all that it sees of the race: a task, and a channel for bounds and solutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Flags


class Best(NamedTuple):
    """The best known bounds. Without a solution, `upper` is the formula's worst cost plus one."""

    lower: int
    upper: int
    solution: Flags | None

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper


class Subtree(NamedTuple):
    """One of `total` pieces of a search tree: the nodes at some depth whose numbers leave this remainder."""

    number: int = 0
    total: int = 1
    layout: int = 0  # a fingerprint of the tree down to that depth, as the search of this piece found it


WHOLE = Subtree()


class Channel(Protocol):
    def report_solution(self, values: Flags) -> None:
        """Offer a solution. One that is no better than the best known is ignored."""

    def report_bound(self, bound: int, subtree: Subtree = WHOLE) -> None:
        """Claim that no solution costs less; a bound above the worst cost means "infeasible".

        A claim about one subtree counts once the same bound is claimed for all the subtrees of its layout.
        """

    def report_progress(self, done: float) -> None:
        """Say that a search which will close the gap when it ends has come this far, from 0 to 1.

        At 1 the engine has no more to prove, and goes on only to find better solutions.
        """

    def report_fixing(self, kept: Flags) -> None:
        """Claim that every solution cheaper than the best known makes only these variables true."""

    def best(self) -> Best:
        """Never blocks, and already reflects this engine's own reports."""

    def post(self, note: Any) -> None:
        """Tell all copies of this engine on this formula, this one included."""

    def notes(self) -> Sequence[Any]:
        """The notes that have arrived so far. All copies get them in the same order."""


@dataclass(frozen=True)
class Task:
    formula: Formula  # it has no empty clause
    settings: Any = None  # an instance of the engine's `settings` class
    network: EncodedNetwork | None = None  # the cost functions, if the formula encodes a weighted CSP
    seed: int = 0  # the race's own, plus `variant`
    variant: int = 0  # counts the copies of this engine on this formula, so that each can differ
    team_size: int = 1  # the copies that divide one search between them
    kept: Flags | None = None  # some optimal solution makes only these variables true
    timeout: float = math.inf  # wall-clock seconds from now, for an engine that can report only between its rounds


def always(_: Features) -> bool:
    return True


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

    # What its copies do.
    copies: bool = True  # whether further copies, with other seeds, are of any use
    splits: bool = False  # its copies divide one search between them
