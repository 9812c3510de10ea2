"""This machine, where it cannot fork: each worker is an interpreter of its own, with a socket to us.

An interpreter takes most of a second to start, so some are started ahead of need.
"""

import contextlib
import os
import pickle
import socket
import threading
import time
from collections.abc import Iterator
from typing import IO

import psutil

from portfolio.system import ONE_THREAD, Tether, start_interpreter
from portfolio.workers.hosts import Host, import_paths
from portfolio.workers.records import Kind, Record
from portfolio.workers.wire import Inbox, Outbox

_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from portfolio.workers.standby import main; main()"
_SPARES = 2
_CHECK_INTERVAL = 0.1


class Interpreter:
    def __init__(self, tether: Tether) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            arguments = ["-P", "-c", _BOOT, *import_paths()]
            self.process, token = start_interpreter(tether, arguments, os.environ | ONE_THREAD, theirs)
        self.inbox = Inbox(ours)
        self.outbox = Outbox(ours)
        self.is_running = True
        self._cpu_seconds = 0.0
        assert self.process.stdin
        self._stdin = self.process.stdin
        self._has_part = False
        with contextlib.suppress(OSError):  # its socket will tell that it is dead
            self._stdin.write(pickle.dumps(token))  # it fits the pipe
            self._stdin.flush()

    def give(self, part: IO[bytes]) -> None:
        """Write the part from a thread, since it can be large. From here on, only that thread touches the pipe."""
        part.seek(0)
        self._has_part = True
        threading.Thread(target=self._write_and_close, args=[part.read()], name="portfolio-part", daemon=True).start()

    def _write_and_close(self, data: bytes) -> None:
        with contextlib.suppress(OSError), self._stdin:
            self._stdin.write(data)

    def set_running(self, is_running: bool) -> None:
        """On Windows, suspensions add up."""
        if is_running != self.is_running:
            self.is_running = is_running
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self.process.pid)
                process.resume() if is_running else process.suspend()

    def health(self) -> tuple[int, bool]:
        """Return its memory, and whether it has been idle since the last look. Some systems give no CPU times."""
        process = psutil.Process(self.process.pid)
        seconds = sum(process.cpu_times()[:2])
        is_idle = 0 < seconds == self._cpu_seconds
        self._cpu_seconds = seconds
        return process.memory_info().rss, is_idle

    def kill(self) -> None:
        self.process.kill()
        self.inbox.end.close()
        self.process.wait()
        if not self._has_part:  # closing would wait for the thread's write, and a dead worker's pipe may stay open
            with contextlib.suppress(OSError):
                self._stdin.close()


class SpawnHost(Host):
    start_seconds = 0.5

    def __init__(self) -> None:
        super().__init__("this machine")
        self._tether = Tether()
        self._working: dict[int, Interpreter] = {}
        self._spares = [Interpreter(self._tether) for _ in range(_SPARES)]
        self._next_check = 0.0

    @property
    def is_lost(self) -> bool:
        return False

    def start(self, number: int, part: IO[bytes]) -> tuple[Inbox, Outbox]:
        for spare in self._spares:
            spare.set_running(True)
        interpreter = self._spares.pop(0) if self._spares else Interpreter(self._tether)
        self._working[number] = interpreter
        interpreter.give(part)
        if not self._spares:
            with contextlib.suppress(OSError):
                self._spares.append(Interpreter(self._tether))
        return interpreter.inbox, interpreter.outbox

    def set_running(self, number: int, is_running: bool) -> None:
        if number in self._working:
            self._working[number].set_running(is_running)

    def end(self, number: int, inbox: Inbox, outbox: Outbox) -> None:
        self._working.pop(number).kill()

    def rest(self) -> None:
        for spare in self._spares:
            spare.set_running(False)

    def records(self) -> Iterator[Record]:
        if time.monotonic() < self._next_check:
            return
        self._next_check = time.monotonic() + _CHECK_INTERVAL
        for number, interpreter in self._working.items():
            if (code := interpreter.process.poll()) is not None:
                yield Record(Kind.ENDED, number, code)
            elif interpreter.is_running:
                with contextlib.suppress(psutil.Error):
                    yield Record(Kind.HEALTH, number, *interpreter.health())

    def close(self) -> None:
        if not self.is_inherited:
            for interpreter in (*self._working.values(), *self._spares):
                interpreter.kill()
            self._tether.close()
