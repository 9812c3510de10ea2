"""The program that a worker process runs: one engine on one part, with a channel to the coordinator."""

import os
import pickle
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.engines.adapters import run_engine
from portfolio.engines.protocol import WHOLE, Best, Subtree
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.native.linker import COMPILE_LISTENERS
from portfolio.race.wire import Inbox, Outbox, SolutionStream
from portfolio.system import readable

DISMISSAL = "dismissed"  # from a host that would use the process again
IDLE = ("idle",)  # its answer


class PipeChannel:
    def __init__(self, formula: Formula, inbox: Inbox, reports: Outbox) -> None:
        self._formula = formula
        self._inbox = inbox
        self.reports = reports
        self._incoming = SolutionStream(formula.num_variables)
        self._outgoing = SolutionStream(formula.num_variables)
        self._best = Best(formula.constant, formula.worst_cost + 1, None)
        self._claimed = formula.constant
        self._notes: list[Any] = []
        self._has_heard = False
        self.is_dismissed = False

    def send(self, *message: object) -> None:
        if not self.is_dismissed:
            self.reports.put(message)
            self.reports.wait_until_written()

    def report_solution(self, values: Flags) -> None:
        cost = self._formula.cost_of(values)
        if cost < self._best.upper:
            self._best = self._best._replace(upper=cost, solution=values.copy())
            self.send("solution", self._outgoing.encode(values))

    def report_bound(self, bound: int, subtree: Subtree = WHOLE) -> None:
        if bound > self._claimed:
            self.send("bound", int(bound), subtree)
            if subtree.total == 1:
                self._claimed = bound

    def report_progress(self, done: float) -> None:
        self.send("progress", done)

    def report_fixing(self, kept: Flags) -> None:
        self.send("fixing", np.packbits(kept), self._best.upper)

    def best(self) -> Best:
        for message in self._inbox.messages():
            self._has_heard = True
            if message == DISMISSAL:
                self.is_dismissed = True
                break
            lower, upper, difference, notes = message
            self._notes += map(pickle.loads, notes)
            solution = None if difference is None else self._incoming.decode(difference)
            if solution is not None and upper < self._best.upper:
                self._best = Best(lower, upper, solution)
            self._best = self._best._replace(lower=lower)
        if self._inbox.is_closed:
            os._exit(1)
        if self.is_dismissed:  # it looks closed, so the engine returns
            self._claimed = self._best.upper
        return self._best._replace(lower=max(self._best.lower, self._claimed))

    def post(self, note: Any) -> None:
        self.send("note", pickle.dumps(note, pickle.HIGHEST_PROTOCOL))

    def notes(self) -> Sequence[Any]:
        self.best()
        return self._notes

    def wait_for_first_update(self) -> None:
        while not self._has_heard:
            readable([self._inbox.end.fileno()], None)
            self.best()


def hard_limit(memory: int) -> int:
    """For growth too sudden for the coordinator to see in time."""
    return 2 * memory + (1 << 30)


def run(part: Any, load_task: Callable[[], Any], updates: Inbox, reports: Outbox) -> PipeChannel:
    formula, network = part
    channel = PipeChannel(formula, updates, reports)
    try:
        engine, task = load_task()
        COMPILE_LISTENERS[:] = [lambda is_compiling: channel.send("compiling", is_compiling)]
        channel.send("ready")
        channel.wait_for_first_update()
        run_engine(engine, replace(task, formula=formula, network=network), channel)
        channel.send("finished")
    except BaseException as error:
        import traceback

        place = traceback.extract_tb(error.__traceback__)[-1]
        channel.send("failed", f"{error!r} at {os.path.basename(place.filename)}:{place.lineno}")
    return channel
