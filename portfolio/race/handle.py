"""The coordinator's handle on a worker."""

import os
import pickle
from collections.abc import Sequence
from itertools import count
from typing import IO, Any

from portfolio.engines.protocol import Best, Engine, Task
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.hosts import Host
from portfolio.race.records import Kind, Record
from portfolio.race.wire import Inbox, Outbox, SolutionStream
from portfolio.system import anonymous_file, wide_pipe

_NUMBERS = count()


def parcel(content: object) -> IO[bytes]:
    """An object pickled into a file that workers can map."""
    file = anonymous_file()
    pickle.dump(content, file, pickle.HIGHEST_PROTOCOL)
    file.flush()
    return file


class Worker:
    def __init__(
        self, host: Host, engine: Engine, task: Task, part: IO[bytes], num_variables: int, memory: int
    ) -> None:
        """`part` is the parcel of the formula and its network; they take the place of those in `task`."""
        self.host, self.number, self.kept = host, next(_NUMBERS), task.kept
        with parcel((engine, task)) as order:
            (their_updates, our_updates), (our_reports, their_reports) = wide_pipe(), wide_pipe()
            files = [their_updates, their_reports, os.dup(part.fileno()), os.dup(order.fileno())]
        host.line.send(Record(Kind.START, self.number, memory), files)
        self.inbox, self._outbox = Inbox(our_reports), Outbox(our_updates)
        self.reported, self._sent = SolutionStream(num_variables), SolutionStream(num_variables)
        self.is_ready = False
        self.own_solution: Flags | None = None
        self.memory = self.idle_checks = 0
        self.exit_code: int | None = None
        self.seconds = 0.0  # on a core
        self._known: Best | None = None
        self._notes_sent = 0

    def update(self, best: Best, notes: Sequence[Any]) -> None:
        """Send the news, unless the last news is still in the way: then a later call sends only the latest."""
        known = self._known
        if not self._outbox.flush() or (known and known[:2] == best[:2] and self._notes_sent == len(notes)):
            return
        difference = None
        if best.solution is not None and best.solution is not self.own_solution:
            difference = None if known and known.upper == best.upper else self._sent.encode(best.solution)
        self._outbox.put((best.lower, best.upper, difference, notes[self._notes_sent :]))
        self._outbox.flush()
        self._known, self._notes_sent = best, len(notes)

    def tell(self, kind: Kind) -> None:
        self.host.line.send(Record(kind, self.number))

    def close(self) -> None:
        self.tell(Kind.KILL)
        os.close(self.inbox.descriptor)
        os.close(self._outbox.descriptor)
