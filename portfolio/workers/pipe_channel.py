"""The channel of an engine in a worker process, and the news that the coordinator sends through it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from portfolio.engines.adapters import run_engine
from portfolio.engines.protocol import Best, Engine, Task
from portfolio.engines.subproblems import Split, Subproblem
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Array, Bytes, Flags
from portfolio.workers.program import Link
from portfolio.workers.wire import NoteReader, SolutionStream, pieces_of_note

_WAIT_SECONDS = 0.05  # for a subproblem, before the engine looks at the bounds again
_LARGEST_SNAPSHOT = 200_000_000  # in bytes; it must fit one message


class News(NamedTuple):
    lower: int
    upper: int
    solution: Array | None  # as a difference from the last one
    notes: list[bytes]  # in pieces
    kept: Bytes | None  # a new fixing, as bits
    tree: int  # counts the trees of splits that the copy has been in
    subproblem: Subproblem | None
    wants_split: bool


class CalledOffError(Exception):
    """The engine's order has been called off, so the notes that it may be waiting for will not come."""


class PipeChannel:
    """Once its order is called off it looks closed, so that the engine returns; and it sends nothing more."""

    def __init__(self, formula: Formula, link: Link) -> None:
        self._formula = formula
        self.link = link
        self._incoming = SolutionStream(formula.num_variables)
        self._outgoing = SolutionStream(formula.num_variables)
        self._best = Best(formula.constant, formula.worst_cost + 1, None)
        self._claimed = formula.constant
        self._kept: Flags | None = None
        self._offered: Subproblem | None = None
        self._tree = 0
        self._held_in: int | None = None  # the tree of our subproblem, which all reports about that name
        self._is_split_wanted = False
        self._note_reader = NoteReader()
        self.has_heard = False
        self.is_called_off = False

    def _send(self, *message: object) -> None:
        if not self.is_called_off:
            self.link.send(*message)

    def report_solution(self, values: Flags) -> None:
        cost = self._formula.cost_of(values)
        if cost < self._best.upper:
            self._best = self._best._replace(upper=cost, solution=values.copy())
            self._send("solution", self._outgoing.encode(values))

    def report_bound(self, bound: int) -> None:
        if bound > self._claimed:
            self._claimed = bound
            self._send("bound", int(bound))

    def report_progress(self, done: float, of: float = 1.0) -> None:
        self._send("progress", self._held_in, done, of)

    def report_fixing(self, kept: Flags) -> None:
        self._send("fixing", np.packbits(kept), self._best.upper)

    def best(self) -> Best:
        if not self.is_called_off:
            for news in self.link.news():
                self._hear(news)
            self.is_called_off = self.link.has_new_order
        claimed = self._best.upper if self.is_called_off else self._claimed
        return self._best._replace(lower=max(self._best.lower, claimed))

    def _hear(self, news: News) -> None:
        self.has_heard = True
        self._note_reader.add(news.notes)
        solution = None if news.solution is None else self._incoming.decode(news.solution)
        if solution is not None and news.upper < self._best.upper:
            self._best = Best(news.lower, news.upper, solution)
        self._best = self._best._replace(lower=news.lower)
        if news.kept is not None:
            self._kept = np.unpackbits(news.kept, count=self._formula.num_variables) > 0
        if news.subproblem or news.tree != self._tree:
            self._tree = news.tree
            self._offered = news.subproblem
            self._is_split_wanted = False
        self._is_split_wanted |= news.wants_split

    def kept_variables(self) -> Flags | None:
        return self._kept

    def take_subproblem(self) -> Subproblem | None:
        if not self._offered:
            self.link.wait(_WAIT_SECONDS)
            self.best()
        subproblem = self._offered
        self._offered = None
        self._held_in = self._tree if subproblem else None
        return subproblem

    def holds_subproblem(self) -> bool:
        return self._held_in == self._tree

    def is_split_wanted(self) -> bool:
        self.best()
        return self._is_split_wanted and self.holds_subproblem()

    def split_subproblem(self, split: Split, bound: int) -> None:
        if self.holds_subproblem():  # or else the wish is about the subproblem that we have yet to take
            self._is_split_wanted = False
        self._send("split", self._held_in, split, int(bound))

    def close_subproblem(self, bound: int) -> None:
        self._send("closed", self._held_in, int(bound))
        self._held_in = None

    def save_snapshot(self, snapshot: bytes) -> None:
        if len(snapshot) <= _LARGEST_SNAPSHOT:
            self._send("snapshot", snapshot)

    def post(self, note: Any) -> None:
        for piece in pieces_of_note(note):
            self._send("note", piece)

    def notes(self) -> Sequence[Any]:
        self.best()
        if self.is_called_off:
            raise CalledOffError
        return self._note_reader.notes


def run_copy(engine: Engine, task: Task, link: Link, part: tuple[Formula, EncodedNetwork | None]) -> None:
    """Run one copy of an engine on a part, once the first bounds have come."""
    formula, network = part
    channel = PipeChannel(formula, link)
    try:
        while not channel.has_heard and not channel.is_called_off:
            link.wait(None)
            channel.best()
        run_engine(engine, replace(task, formula=formula, network=network), channel)
    finally:
        channel.is_called_off = True  # a library may still call back, when its model is freed
