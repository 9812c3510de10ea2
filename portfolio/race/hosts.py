"""Where workers run. The coordinator speaks to every host in the same records, be it this machine or another."""

import contextlib
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from portfolio.race import fork_server as fork_server
from portfolio.race.records import Line
from portfolio.system import ONE_THREAD, fill_standard_streams, usable_cores

_ROOT = str(Path(__file__).parents[2])
_BOOT = """
import sys
sys.path[:] = sys.argv[3:]
import portfolio.engines.registry
from portfolio.race.fork_server import main
main(int(sys.argv[1]), int(sys.argv[2]))
"""
_PATIENCE_SECONDS = 1.0
_MOST_LOSSES = 2


class Host:
    """`memory` is what its workers may hold together, if that is not part of the coordinator's own limit."""

    def __init__(self, name: str, line: Line, cores: int = 0, memory: int | None = None) -> None:
        self.name = name
        self.line = line
        self.cores = cores
        self.memory = memory

    def close(self) -> None:
        self.line.close()


class LocalHost(Host):
    def __init__(self, end: socket.socket, pid: int, process: Any = None) -> None:
        super().__init__("this machine", Line(end))
        self._pid = pid
        self._process = process
        self._owner = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Whether we are a fork of the process that started it."""
        return os.getpid() != self._owner

    @staticmethod
    def forked() -> "LocalHost":
        """At once, but only for a process that is ours and has no threads yet."""
        ours, theirs = socket.socketpair()
        coordinator = os.getpid()
        if not (pid := os.fork()):
            os.setpgid(0, 0)
            os.closerange(0, theirs.fileno())
            os.closerange(theirs.fileno() + 1, theirs.fileno() + 1024)
            ours.detach()
            fill_standard_streams()
            fork_server.main(theirs.detach(), coordinator)
        theirs.close()
        return LocalHost(ours, pid)

    @staticmethod
    def spawned() -> "LocalHost":
        """A fresh interpreter: it needs no `__main__` guard, and inherits no threads or solver libraries."""
        import subprocess

        fill_standard_streams()
        ours, theirs = socket.socketpair()
        # The caller's own folder goes last, so that none of its modules can hide one that an engine needs.
        paths = [str(path) for path in (*sys.path[1:], *sys.path[:1]) if path]
        paths = paths if _ROOT in paths and _ROOT.endswith("-packages") else [_ROOT, *paths]
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, str(theirs.fileno()), str(os.getpid()), *paths],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env=os.environ | ONE_THREAD,
            )
        return LocalHost(ours, process.pid, process)

    def _has_ended(self) -> bool:
        if self._process:
            return self._process.poll() is not None
        return os.waitpid(self._pid, os.WNOHANG)[0] != 0

    def close(self) -> None:
        """The fork server ends its workers when the line closes. If it is dead or stuck, its whole group is killed."""
        if self.is_inherited:
            self.line.close()  # only our copy of it
            return
        was_lost = self.line.is_closed
        patience = time.monotonic() + _PATIENCE_SECONDS
        with contextlib.suppress(OSError):
            self.line.socket.shutdown(socket.SHUT_RDWR)
        super().close()
        with contextlib.suppress(ChildProcessError):
            while not was_lost and time.monotonic() < patience:
                if self._has_ended():
                    return
                time.sleep(0.001)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._pid, signal.SIGKILL)
            if self._process:
                self._process.wait()
            else:
                os.waitpid(self._pid, 0)


class HostPool:
    """The hosts of one or more races: here, just this machine. Its fork server starts when it is first wanted."""

    def __init__(self, cores: int | None, local: LocalHost | None = None) -> None:
        self._cores = cores
        self._local = local
        self._losses = 0

    def prepare(self) -> None:
        """Workers will probably be wanted."""
        self._disown_inherited()
        with contextlib.suppress(OSError):  # `hosts` tries again, and says why
            self._local = self._local or LocalHost.spawned()

    def hosts(self, warn: Callable[[str], None]) -> Sequence[Host] | None:
        """Those that can take work now. None if there will be no more."""
        self._disown_inherited()
        if self._local and self._local.line.is_closed:
            warn("the process that starts the workers has died")
            self._local.close()
            self._local = None
            self._losses = self._losses + 1
        try:
            self._local = self._local or (LocalHost.spawned() if self._losses < _MOST_LOSSES else None)
        except OSError as error:
            warn(f"no worker can be started ({error})")
        if self._local is None:
            return None
        self._local.cores = self._cores = self._cores or usable_cores()
        return [self._local]

    def _disown_inherited(self) -> None:
        if self._local and self._local.is_inherited:
            self._local.close()
            self._local = None

    def close(self) -> None:
        if self._local:
            self._local.close()
            self._local = None
