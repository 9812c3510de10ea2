"""The coordinator's handle on one worker process: its two pipes, and what is known of its state."""

import signal
from itertools import count
from typing import IO

from portfolio.engines.protocol import Best, Engine, Task
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.hosts import Host, Order
from portfolio.race.notes import NoteLog
from portfolio.race.records import Kind, Record
from portfolio.race.reports import Report, ReportReader
from portfolio.race.wire import SolutionStream

HUNG_CHECKS = 50  # health checks in a row, a tenth of a second apart, at which a worker had a CPU and left it idle
_NUMBERS = count()


class Worker:
    def __init__(
        self, host: Host, engine: Engine, task: Task, part: IO[bytes], num_variables: int, memory: int
    ) -> None:
        """`part` holds the formula and its network; they take the place of those in `task`."""
        self.host = host
        self.task = task
        self.number = next(_NUMBERS)
        self.is_running = True
        self.is_ready = False
        self.is_compiling = False
        self.seconds = 0.0  # on a CPU
        self.memory = 0
        self._idle_checks = 0
        self._exit_code: int | None = None
        self.inbox, self._outbox = host.start(Order(self.number, engine.name, (engine, task), part, memory))
        self._reader = ReportReader(self.inbox, num_variables)
        self._sent = SolutionStream(num_variables)
        self._own_solution: Flags | None = None
        self._known: Best | None = None
        self._notes_offset = 0  # in the team's log

    def read(self) -> Report:
        report = self._reader.read()
        self.is_ready |= report.is_ready
        if report.compiling:
            self.is_compiling = report.compiling[-1]
        if report.solution is not None:
            self._own_solution = report.solution
        return report

    def update(self, best: Best, log: NoteLog) -> None:
        """Send the news, unless the last news is still in the way: then a later call sends only the latest."""
        known = self._known
        if not self._outbox.flush() or (known and known[:2] == best[:2] and self._notes_offset == log.size):
            return
        difference = None
        is_new = known is None or known.upper != best.upper
        if is_new and best.solution is not None and best.solution is not self._own_solution:
            difference = self._sent.encode(best.solution)
        notes, self._notes_offset = log.read_from(self._notes_offset)
        self._outbox.put((best.lower, best.upper, difference, notes))
        self._outbox.flush()
        self._known = best

    def hear_from_host(self, record: Record) -> None:
        if record.kind == Kind.ENDED:
            self._exit_code = record.value
        else:
            self.memory = record.value
            self._idle_checks = record.extra

    def failure(self) -> str | None:
        """Its death counts only once all that it sent has been read."""
        if self.inbox.is_closed and (code := self._exit_code) is not None:
            return f"it died of {signal.strsignal(-code)}" if code < 0 else f"it exited with code {code}"
        return "it hangs" if self._idle_checks >= HUNG_CHECKS else None

    def set_running(self, is_running: bool) -> None:
        if is_running != self.is_running:
            self.is_running = is_running
            self.host.set_running(self.number, is_running)

    def kill(self) -> None:
        self.host.end(self.number, self.inbox, self._outbox)
