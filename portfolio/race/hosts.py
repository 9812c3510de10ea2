"""Where workers run. The race speaks to every host alike, be it this machine or another."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from portfolio.race.records import Kind, Line, Record
from portfolio.race.wire import Inbox, Outbox, PipeEnd, pickled_file

_ROOT = str(Path(__file__).parents[2])


def import_paths() -> list[str]:
    """For a fresh interpreter. The caller's own folder goes last, so that it hides no module of an engine's."""
    paths = [str(path) for path in (*sys.path[1:], *sys.path[:1]) if path]
    return paths if _ROOT in paths and _ROOT.endswith("-packages") else [_ROOT, *paths]


class Order(NamedTuple):
    """What a worker is to do."""

    number: int
    engine: str
    task: object  # the engine and its task
    part: IO[bytes]  # the formula and its network, pickled
    memory: int  # its limit, in bytes


class Host(ABC):
    """`memory` is what its workers may hold together, if that is not part of the coordinator's own limit."""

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
    def start(self, order: Order) -> tuple[Inbox, Outbox]:
        """Raises `OSError` if the system has no room for another worker."""

    @abstractmethod
    def set_running(self, number: int, is_running: bool) -> None: ...

    @abstractmethod
    def end(self, number: int, inbox: Inbox, outbox: Outbox) -> None:
        """The worker stops computing, and those two are the host's again."""

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Of the workers' health, and their ends. It never waits."""

    def rest(self) -> None:  # noqa: B027
        """A race is over."""

    def descriptors(self) -> list[int]:
        """Those on which records come."""
        return []

    @abstractmethod
    def close(self) -> None: ...


class LineHost(Host):
    """One at the other end of a line: a fork server, or a bridge to one."""

    def __init__(self, name: str, line: Line, cores: int = 0, memory: int | None = None) -> None:
        super().__init__(name, cores, memory)
        self.line = line

    @property
    def is_lost(self) -> bool:
        return self.line.is_closed

    def start(self, order: Order) -> tuple[Inbox, Outbox]:
        from portfolio.system.posix import wide_pipe

        with pickled_file(order.task) as task:
            their_updates, our_updates = wide_pipe()
            our_reports, their_reports = wide_pipe()
            files = [their_updates, their_reports, os.dup(order.part.fileno()), os.dup(task.fileno())]
        self.line.send(Record(Kind.START, order.number, order.memory), files)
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
