"""The coordinator's handle on one worker process: its two pipes, and what is known of its state."""

import signal
from collections.abc import Iterator
from itertools import count
from typing import IO, Any

from portfolio.workers.hosts import Host
from portfolio.workers.program import Order
from portfolio.workers.records import Kind, Record

_NUMBERS = count()


class Worker:
    def __init__(self, host: Host, purpose: str, part: IO[bytes]) -> None:
        """Solver libraries may clash, so a worker serves one purpose, such as an engine, for all its life."""
        self.host = host
        self.purpose = purpose
        self.number = next(_NUMBERS)
        self.is_running = True
        self.is_ready = False  # it has begun its latest order
        self.orders = 0
        self.memory = 0
        self.idle_checks = 0  # health checks in a row, a tenth of a second apart, at which it left its CPU idle
        self.fault: str | None = None  # for which the pool wants it dropped
        self._exit_code: int | None = None
        self.inbox, self.outbox = host.start(self.number, part)

    def give(self, order: Order) -> None:
        self.is_ready = False
        self.orders += 1
        self.idle_checks = 0
        self.set_running(True)
        self.send(order)

    def send(self, message: object) -> None:
        self.outbox.put(message)
        self.outbox.flush()

    def messages(self) -> Iterator[Any]:
        """Yield what the worker has said since it began its latest order. Raises `ProtocolError` on nonsense."""
        for message in self.inbox.messages():
            if self.is_ready:
                yield message
            self.is_ready |= message == ("ready",)

    def hear_from_host(self, record: Record) -> None:
        if record.kind == Kind.ENDED:
            self._exit_code = record.value
        else:
            self.memory = record.value
            self.idle_checks = self.idle_checks + 1 if record.extra else 0

    def failure(self) -> str | None:
        """Return why the worker must be dropped, if it must. Its death counts only once all that it sent is read."""
        if self.inbox.is_closed and (code := self._exit_code) is not None:
            return f"it died of {signal.strsignal(-code)}" if code < 0 else f"it exited with code {code}"
        return self.fault

    def set_running(self, is_running: bool) -> None:
        if is_running != self.is_running:
            self.is_running = is_running
            self.host.set_running(self.number, is_running)

    def kill(self) -> None:
        self.host.end(self.number, self.inbox, self.outbox)
