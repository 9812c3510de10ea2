"""The process that forks a machine's workers, watches over them, and kills them when the coordinator is gone.

It has imported the engines but no solver, and has no threads, so a worker starts in a millisecond or two.
"""

import contextlib
import gc
import mmap
import os
import pickle
import signal
import socket
import time
from dataclasses import dataclass
from typing import Any, NoReturn

from portfolio.preprocess.native.target import target_cpu
from portfolio.system import readable
from portfolio.system.posix import die_with_parent
from portfolio.workers.program import serve
from portfolio.workers.records import Kind, Line, Record
from portfolio.workers.wire import Inbox, Outbox, PipeEnd

_CHECK_INTERVAL = 0.1
_KILLED = -signal.SIGKILL


@dataclass
class _Child:
    pid: int
    is_running: bool = True
    cpu_seconds: float = -1
    process: Any = None  # psutil's view of it


class _ForkServer:
    def __init__(self, line: Line, coordinator: int) -> None:
        self._line = line
        self._coordinator = coordinator
        self._children: dict[int, _Child] = {}
        self._is_paused = False

    def serve(self) -> None:
        """The coordinator's end of the line closes when it dies, unless a fork of its caller holds a copy."""
        next_check = time.monotonic() + _CHECK_INTERVAL
        while not self._line.is_closed and os.getppid() == self._coordinator:
            readable(
                [self._line.socket.fileno()], next_check - time.monotonic() if self._children else 10 * _CHECK_INTERVAL
            )
            for record, files in self._line.records():
                self._obey(record, files)
            if time.monotonic() >= next_check and self._children and not self._line.is_closed:
                self._check()
                next_check = time.monotonic() + _CHECK_INTERVAL
            self._line.flush()

    def _obey(self, record: Record, files: list[int]) -> None:
        if record.kind == Kind.START:
            self._start(record, files)
        elif child := self._children.get(record.worker):
            child.is_running = record.kind == Kind.RESUME
            os.kill(
                child.pid,
                {Kind.SUSPEND: signal.SIGSTOP, Kind.RESUME: signal.SIGCONT}.get(Kind(record.kind), signal.SIGKILL),
            )

    def _start(self, record: Record, files: list[int]) -> None:
        fork_server = os.getpid()
        with contextlib.suppress(ImportError, OSError):  # the worker meets that again, and reports it
            target_cpu()  # loads the linker once for all workers
        try:
            if not (pid := os.fork()):
                self._line.socket.close()
                _work(fork_server, *files)
            self._children[record.worker] = _Child(pid)
        except OSError:
            self._line.send(Record(Kind.ENDED, record.worker, _KILLED))
        for descriptor in files:
            os.close(descriptor)

    def _check(self) -> None:
        import psutil

        with contextlib.suppress(psutil.Error):
            self._follow(psutil.Process(self._coordinator).status() == psutil.STATUS_STOPPED)
        for number, child in list(self._children.items()):
            pid, status = os.waitpid(child.pid, os.WNOHANG)
            if pid:
                del self._children[number]
                self._line.send(Record(Kind.ENDED, number, os.waitstatus_to_exitcode(status)))
            elif child.is_running and not self._is_paused:
                with contextlib.suppress(psutil.Error):
                    child.process = child.process or psutil.Process(child.pid)
                    self._report_health(number, child)

    def _report_health(self, number: int, child: _Child) -> None:
        seconds = sum(child.process.cpu_times()[:2])
        self._line.send(Record(Kind.HEALTH, number, child.process.memory_info().rss, seconds == child.cpu_seconds))
        child.cpu_seconds = seconds

    def _follow(self, is_stopped: bool) -> None:
        """Ctrl-Z reaches only the coordinator, so pass it on."""
        if is_stopped != self._is_paused:
            self._is_paused = is_stopped
            for child in self._children.values():
                if child.is_running:
                    os.kill(child.pid, signal.SIGSTOP if is_stopped else signal.SIGCONT)

    def end_all(self) -> None:
        for child in self._children.values():
            os.kill(child.pid, signal.SIGKILL)
        for child in self._children.values():
            os.waitpid(child.pid, 0)


def _work(fork_server: int, updates: int, reports: int, part: int) -> NoReturn:
    try:
        die_with_parent(fork_server)
        serve(Inbox(PipeEnd(updates)), Outbox(PipeEnd(reports)), lambda: _load(part))
    finally:
        os._exit(0)


def _load(descriptor: int) -> Any:
    with mmap.mmap(descriptor, 0, prot=mmap.PROT_READ) as data:
        return pickle.loads(data)


def main(line: int, coordinator: int) -> NoReturn:
    """Run the server. It leads a process group beyond the terminal's reach, and holds no standard stream."""
    # SIGTERM is the coordinator's to act on, and SIGHUP comes when that dies while a worker is suspended.
    signal.pthread_sigmask(signal.SIG_SETMASK, (signal.SIGTERM, signal.SIGINT, signal.SIGHUP))
    for number in (signal.SIGCHLD, signal.SIGXCPU):
        signal.signal(number, signal.SIG_DFL)
    fork_server = _ForkServer(Line(socket.socket(fileno=line)), coordinator)
    gc.freeze()
    gc.set_threshold(100_000)  # engines make millions of small lists, and few cycles
    try:
        fork_server.serve()
    finally:
        fork_server.end_all()
        os._exit(0)
