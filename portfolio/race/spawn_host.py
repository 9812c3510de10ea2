"""This machine, where it cannot fork: each worker is an interpreter of its own, with a socket to us.

An interpreter takes most of a second to start, so some are started ahead of need. One whose engine is told to stop, and
does so at once, waits for that engine's next task; libraries may clash, so it serves no other.
"""

import contextlib
import os
import pickle
import socket
import threading
import time
from collections.abc import Iterator

import psutil

from portfolio.race.hosts import Host, Order, import_paths
from portfolio.race.records import Kind, Record
from portfolio.race.wire import Inbox, Outbox, ProtocolError
from portfolio.race.worker import DISMISSAL, IDLE
from portfolio.system import ONE_THREAD, Tether, start_interpreter

_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from portfolio.race.standby import main; main()"
_SPARES = 2
_MOST_IDLE = 8
_CHECK_INTERVAL = 0.1
_DISMISSAL_SECONDS = 0.15


class Interpreter:
    def __init__(self, tether: Tether) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            arguments = ["-P", "-c", _BOOT, *import_paths()]
            self.process, token = start_interpreter(tether, arguments, os.environ | ONE_THREAD, theirs)
        self.inbox = Inbox(ours)
        self.outbox = Outbox(ours)
        self.engine: str | None = None
        self.is_running = True
        self.dismissed_at = 0.0
        self._cpu_seconds = 0.0
        self._idle_checks = 0
        self._write(pickle.dumps(token))  # it fits the pipe

    def _write(self, *pieces: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # its socket will tell that it is dead
            assert self.process.stdin
            self.process.stdin.writelines(pieces)
            self.process.stdin.flush()

    def give(self, order: Order) -> None:
        """In a thread, since a part can be large."""
        self.engine = order.engine
        self._idle_checks = 0
        order.part.seek(0)
        pieces = pickle.dumps(order.memory), pickle.dumps(order.part.read()), pickle.dumps(pickle.dumps(order.task))
        threading.Thread(target=self._write, args=pieces, name="portfolio-order", daemon=True).start()

    def set_running(self, is_running: bool) -> None:
        """On Windows, suspensions add up."""
        if is_running != self.is_running:
            self.is_running = is_running
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self.process.pid)
                process.resume() if is_running else process.suspend()

    def health(self) -> tuple[int, int]:
        """Its memory, and the checks in a row that found it idle. A system that gives no CPU times gives no count."""
        process = psutil.Process(self.process.pid)
        seconds = sum(process.cpu_times()[:2])
        self._idle_checks = self._idle_checks + 1 if 0 < seconds == self._cpu_seconds else 0
        self._cpu_seconds = seconds
        return process.memory_info().rss, self._idle_checks

    def has_become_idle(self) -> bool:
        self.outbox.flush()
        with contextlib.suppress(ProtocolError):
            return any(message == IDLE for message in self.inbox.messages())
        return False

    def kill(self) -> None:
        self.process.kill()
        self.inbox.end.close()
        self.process.wait()
        with contextlib.suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()


class SpawnHost(Host):
    def __init__(self) -> None:
        super().__init__("this machine")
        self._tether = Tether()
        self._working: dict[int, Interpreter] = {}
        self._dismissed: list[Interpreter] = []
        self._idle = [Interpreter(self._tether) for _ in range(_SPARES)]
        self._next_check = 0.0

    @property
    def is_lost(self) -> bool:
        return False

    def start(self, order: Order) -> tuple[Inbox, Outbox]:
        self._settle_dismissed()
        fitting = (each for engine in (order.engine, None) for each in self._idle if each.engine == engine)
        if (interpreter := next(fitting, None)) is None:
            interpreter = Interpreter(self._tether)
        else:
            self._idle.remove(interpreter)
        self._working[order.number] = interpreter
        interpreter.give(order)
        if all(each.engine for each in self._idle):
            with contextlib.suppress(OSError):
                self._idle.append(Interpreter(self._tether))
        return interpreter.inbox, interpreter.outbox

    def set_running(self, number: int, is_running: bool) -> None:
        if number in self._working:
            self._working[number].set_running(is_running)

    def end(self, number: int, inbox: Inbox, outbox: Outbox) -> None:
        interpreter = self._working.pop(number)
        outbox.put(DISMISSAL)
        outbox.flush()
        interpreter.set_running(True)
        interpreter.dismissed_at = time.monotonic()
        self._dismissed.append(interpreter)

    def rest(self) -> None:
        """No worker may go on computing after its race."""
        while self._settle_dismissed():
            time.sleep(0.002)

    def _settle_dismissed(self) -> bool:
        """Whether any is still to stop."""
        for interpreter in list(self._dismissed):
            is_idle = interpreter.has_become_idle()
            if is_idle and len(self._idle) < _MOST_IDLE:
                self._idle.append(interpreter)
            elif is_idle or time.monotonic() > interpreter.dismissed_at + _DISMISSAL_SECONDS:
                interpreter.kill()
            else:
                continue
            self._dismissed.remove(interpreter)
        return bool(self._dismissed)

    def records(self) -> Iterator[Record]:
        self._settle_dismissed()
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
            for interpreter in (*self._working.values(), *self._dismissed, *self._idle):
                interpreter.kill()
            self._tether.close()
