"""Where workers run. The race speaks to every host alike, be it this machine or another."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from portfolio.workers.records import Kind, Line, Record
from portfolio.workers.wire import Inbox, Outbox, PipeEnd

_ROOT = str(Path(__file__).parents[2])


def import_paths() -> list[str]:
    """Return `sys.path` for a fresh interpreter. The caller's folder goes last, so that it hides no library."""
    paths = [str(path) for path in (*sys.path[1:], *sys.path[:1]) if path]
    return paths if _ROOT in paths and _ROOT.endswith("-packages") else [_ROOT, *paths]


class Host(ABC):
    """A machine that starts workers. `memory` limits them together, if the coordinator's own limit does not."""

    start_seconds = 0.05  # about what a new worker takes to load an engine's libraries

    def __init__(self, name: str, cores: int = 0, memory: int | None = None) -> None:
        self.name = name
        self.cores = cores
        self.memory = memory
        self._owner = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Whether we are a fork of the process that started it."""
        return os.getpid() != self._owner

    @property
    @abstractmethod
    def is_lost(self) -> bool: ...

    @abstractmethod
    def start(self, number: int, part: IO[bytes]) -> tuple[Inbox, Outbox]:
        """Start a worker that has this file. Raises `OSError` if the system has no room for it."""

    @abstractmethod
    def set_running(self, number: int, is_running: bool) -> None: ...

    @abstractmethod
    def end(self, number: int, inbox: Inbox, outbox: Outbox) -> None:
        """Kill the worker, and close its pipes."""

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Yield the news of the workers' health and of their ends. It never waits."""

    def rest(self) -> None:  # noqa: B027
        """Stop whatever it computes ahead of need, since a call is over."""

    def descriptors(self) -> list[int]:
        """Return the descriptors on which records come."""
        return []

    @abstractmethod
    def close(self) -> None: ...


class LineHost(Host):
    """A host at the other end of a line: a fork server, or a bridge to one."""

    def __init__(self, name: str, line: Line, cores: int = 0, memory: int | None = None) -> None:
        super().__init__(name, cores, memory)
        self.line = line

    @property
    def is_lost(self) -> bool:
        return self.line.is_closed

    def start(self, number: int, part: IO[bytes]) -> tuple[Inbox, Outbox]:
        from portfolio.system.posix import wide_pipe

        their_updates, our_updates = wide_pipe()
        our_reports, their_reports = wide_pipe()
        self.line.send(Record(Kind.START, number), [their_updates, their_reports, os.dup(part.fileno())])
        return Inbox(PipeEnd(our_reports)), Outbox(PipeEnd(our_updates))

    def set_running(self, number: int, is_running: bool) -> None:
        self.line.send(Record(Kind.RESUME if is_running else Kind.SUSPEND, number))

    def end(self, number: int, inbox: Inbox, outbox: Outbox) -> None:
        self.line.send(Record(Kind.KILL, number))
        inbox.end.close()
        outbox.end.close()

    def records(self) -> Iterator[Record]:
        self.line.flush()
        return (record for record, _ in self.line.records())

    def descriptors(self) -> list[int]:
        return [] if self.is_lost else [self.line.socket.fileno()]

    def close(self) -> None:
        self.line.close()
