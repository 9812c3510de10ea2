"""What an engine is, and all that it sees of the race."""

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


class Share(NamedTuple):
    """One of `total` pieces into which an engine cuts its search tree."""

    number: int = 0
    total: int = 1


WHOLE = Share()


class Channel(Protocol):
    def report_solution(self, values: Flags) -> None:
        """Offer a solution. One that is no better than the best known is ignored."""

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        """Claim that no solution costs less; a bound above the worst cost means "infeasible".

        A claim about one share counts once the same bound is claimed for all the shares.
        """

    def best(self) -> Best:
        """Never blocks, and already reflects this engine's own reports."""

    def post(self, note: Any) -> None:
        """Tell all copies of this engine on this formula, this one included."""

    def notes(self) -> Sequence[Any]:
        """The notes that have arrived so far. All copies get them in the same order."""


@dataclass(frozen=True)
class Task:
    formula: Formula
    settings: Any = None  # an instance of the engine's `settings` class
    network: EncodedNetwork | None = None  # the cost functions, if the formula encodes a weighted CSP
    seed: int = 0  # the race's own, plus `variant`
    variant: int = 0  # counts the copies of this engine on this formula, so that each can differ
    share: Share = WHOLE


class Fit(NamedTuple):
    """How much time an engine deserves on a kernel, where 1 is "the best bet"."""

    proving: float
    improving: float = 0.0  # used instead when only the answer counts
    opening: float = 0.0  # seconds that it gets before the others, as it often pays at once


@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass(frozen=True)
class Engine:
    name: str
    summary: str
    fit: Callable[[Features], Fit | None]  # None if it cannot handle the kernel
    run: Callable[[Task, Channel], None]  # returns when the bounds meet or it can do no more
    settings: type = NoSettings  # a frozen dataclass with a default for every field
    splits: bool = False  # its copies divide one search between them, by `Task.share`
    copies: bool = True  # whether further copies, with other seeds, are of any use
    needs: str | None = None  # an optional module without which it cannot run
