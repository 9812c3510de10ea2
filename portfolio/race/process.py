"""The coordinator's handle on a worker process.

Workers are fresh interpreters, not forks and not `multiprocessing`: they need no `__main__` guard, inherit no
threads or solver libraries, and hold none of our standard streams.
"""

import contextlib
import fcntl
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from portfolio.engines.protocol import Best, Engine, Task
from portfolio.machine import ONE_THREAD
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.wire import Inbox, Outbox, SolutionStream

_ROOT = str(Path(__file__).parents[2])
_PIPE_SIZE = 1 << 18
_BOOT = "import sys; sys.path[:] = sys.argv[7:]; from portfolio.race.worker import main; main(*map(int, sys.argv[1:7]))"


def parcel(content: object) -> IO[bytes]:
    """An object pickled into a file with no name, which vanishes with its last holder."""
    if hasattr(os, "memfd_create"):
        file: IO[bytes] = os.fdopen(os.memfd_create("portfolio-solve"), "w+b")
    else:
        file = tempfile.TemporaryFile()  # noqa: SIM115
    pickle.dump(content, file, pickle.HIGHEST_PROTOCOL)
    file.flush()
    return file


class WorkerProcess:
    def __init__(self, engine: Engine, task: Task, part: IO[bytes], num_variables: int, memory: int) -> None:
        """`part` is the parcel of the formula and its network; they take the place of those in `task`."""
        their_updates, our_updates = _pipe()
        our_reports, their_reports = _pipe()
        self.inbox, self._outbox = Inbox(our_reports), Outbox(our_updates)
        try:
            with parcel((engine, task)) as order:
                shared = [their_updates, their_reports, part.fileno(), order.fileno()]
                # Ours first: the caller's folder may have an `engines` or a `preprocess` of its own.
                paths = [_ROOT, *(str(path) for path in sys.path if path)]
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _BOOT, *map(str, [os.getpid(), *shared, memory]), *paths],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=shared,
                    process_group=0,  # out of reach of the terminal's Ctrl-C
                    env=os.environ | ONE_THREAD,
                )
        except BaseException:
            self._close_pipes()
            raise
        finally:
            os.close(their_updates)
            os.close(their_reports)
        self._handle = psutil.Process(self._process.pid)
        self.reported, self._sent = SolutionStream(num_variables), SolutionStream(num_variables)
        self.is_ready = False  # until then it might outlive us if suspended
        self.own_solution: Flags | None = None
        self._known: Best | None = None
        self._notes_sent = 0
        self._cpu_seconds = 0.0
        self.idle_checks = 0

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

    def suspend(self) -> None:
        with contextlib.suppress(psutil.Error):
            self._handle.suspend()

    def resume(self) -> None:
        with contextlib.suppress(psutil.Error):
            self._handle.resume()

    def memory(self) -> int:
        try:
            return self._handle.memory_info().rss
        except psutil.Error:
            return 0

    def check_idleness(self) -> None:
        """Count the checks in a row that found no computing done since the one before."""
        with contextlib.suppress(psutil.Error):
            seconds = sum(self._handle.cpu_times()[:2])
            self.idle_checks = self.idle_checks + 1 if seconds == self._cpu_seconds else 0
            self._cpu_seconds = seconds

    def kill(self) -> None:
        self._process.kill()

    def reap(self) -> int:
        """Kill it if need be, and return its exit code."""
        self.kill()
        self._close_pipes()
        return self._process.wait()

    def _close_pipes(self) -> None:
        os.close(self.inbox.descriptor)
        os.close(self._outbox.descriptor)


def _pipe() -> tuple[int, int]:
    ends = os.pipe()
    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
    return ends
