"""The two ends of a bridge: records and the workers' pipes become a list of events, and back again."""

import contextlib
import mmap
import os
import threading
from typing import IO, Any

from portfolio.system.posix import anonymous_file, wide_pipe
from portfolio.workers.records import Kind, Line, Record
from portfolio.workers.wire import Outbox, PipeEnd

# ("record", fields, attachment) or ("data", worker, bytes); no bytes mean that the pipe has closed.
Event = tuple[Any, ...]
_READ_SIZE = 1 << 20


class Bridge:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._sources: dict[int, int] = {}  # per worker, the pipe that we read
        self._sinks: dict[int, Outbox] = {}
        self._closing: set[int] = set()  # sinks, once they are flushed
        self._lock = threading.Lock()

    def descriptors(self) -> list[int]:
        with self._lock:
            return [self.line.socket.fileno(), *self._sources.values()]

    def collect(self) -> list[Event]:
        """What has come in on this side. It never waits."""
        with self._lock:
            events: list[Event] = [
                ("record", tuple(record), self._taken(record, files)) for record, files in self.line.records()
            ]
            for worker, source in list(self._sources.items()):
                with contextlib.suppress(BlockingIOError):
                    events.append(("data", worker, os.read(source, _READ_SIZE)))
                    if not events[-1][2]:
                        os.close(self._sources.pop(worker))
            self._flush()
        return events

    def deliver(self, events: list[Event]) -> None:
        with self._lock:
            for kind, subject, content in events if not self.line.is_closed else ():
                if kind == "record":
                    self.line.send(record := Record(*subject), self._files_for(record, content) if content else ())
                elif subject in self._sinks and content:
                    self._sinks[subject].put_bytes(content)
                elif subject in self._sinks:
                    self._closing.add(subject)
            self._flush()

    def _flush(self) -> None:
        self.line.flush()
        for worker, sink in list(self._sinks.items()):
            if (sink.flush() or sink.is_broken) and worker in self._closing:
                self._closing.remove(worker)
                self._sinks.pop(worker).end.close()

    def _open(self, worker: int, source: int, sink: int) -> None:
        os.set_blocking(source, False)
        self._sources[worker] = source
        self._sinks[worker] = Outbox(PipeEnd(sink))

    def _taken(self, record: Record, files: list[int]) -> Any:
        return None

    def _files_for(self, record: Record, attachment: Any) -> list[int]:
        raise ValueError("a worker cannot be started on this side")

    def close(self) -> None:
        with self._lock:
            for descriptor in (*self._sources.values(), *(sink.end.fileno() for sink in self._sinks.values())):
                os.close(descriptor)
            self._sources = {}
            self._sinks = {}
            self.line.is_closed = True
            self.line.close()


class NearEnd(Bridge):
    """To the coordinator it is a fork server."""

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self._sent: set[tuple[int, ...]] = set()

    def _taken(self, record: Record, files: list[int]) -> Any:
        """A part travels only once."""
        if record.kind != Kind.START:
            return None
        updates, reports, part = files
        self._open(record.worker, updates, reports)
        key = (status := os.fstat(part)).st_ino, status.st_size, status.st_mtime_ns
        attachment = key, None if key in self._sent else _content(part)
        self._sent.add(key)
        os.close(part)
        return attachment


class FarEnd(Bridge):
    """To a fork server it is the coordinator."""

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self._parts: dict[tuple[int, ...], IO[bytes]] = {}

    def _files_for(self, record: Record, attachment: Any) -> list[int]:
        key, part = attachment
        if part is not None:
            self._parts[tuple(key)] = _file_of(part)
        their_updates, our_updates = wide_pipe()
        our_reports, their_reports = wide_pipe()
        self._open(record.worker, our_reports, our_updates)
        return [their_updates, their_reports, os.dup(self._parts[tuple(key)].fileno())]

    def close(self) -> None:
        super().close()
        for file in self._parts.values():
            file.close()


def _content(descriptor: int) -> bytes:
    with mmap.mmap(descriptor, 0, prot=mmap.PROT_READ) as data:
        return data[:]


def _file_of(content: bytes) -> IO[bytes]:
    file = anonymous_file()
    file.write(content)
    file.flush()
    return file
