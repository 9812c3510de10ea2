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
from portfolio.race import worker
from portfolio.race.records import Kind, Line, Record
from portfolio.race.wire import Inbox, Outbox, PipeEnd
from portfolio.system import limit_own_memory, readable
from portfolio.system.posix import die_with_parent

_CHECK_INTERVAL = 0.1
_KILLED = -signal.SIGKILL


@dataclass
class _Child:
    pid: int
    is_running: bool = True
    cpu_seconds: float = -1
    idle_checks: int = 0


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
                _work(fork_server, record.value, *files)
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
            elif not self._is_paused:
                with contextlib.suppress(psutil.Error):
                    self._report_health(number, child, psutil.Process(child.pid))

    def _report_health(self, number: int, child: _Child, process: Any) -> None:
        if child.is_running:
            seconds = sum(process.cpu_times()[:2])
            child.idle_checks = child.idle_checks + 1 if seconds == child.cpu_seconds else 0
            child.cpu_seconds = seconds
            self._line.send(Record(Kind.HEALTH, number, process.memory_info().rss, child.idle_checks))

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


def _work(fork_server: int, memory: int, updates: int, reports: int, part: int, task: int) -> NoReturn:
    try:
        die_with_parent(fork_server)
        limit_own_memory(worker.hard_limit(memory))
        worker.run(_load(part), lambda: _load(task), Inbox(PipeEnd(updates)), Outbox(PipeEnd(reports)))
    finally:
        os._exit(0)


def _load(descriptor: int) -> Any:
    with mmap.mmap(descriptor, 0, prot=mmap.PROT_READ) as data:
        return pickle.loads(data)


def main(line: int, coordinator: int) -> NoReturn:
    """It leads a process group of its own, out of reach of the terminal, and holds no standard stream."""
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
