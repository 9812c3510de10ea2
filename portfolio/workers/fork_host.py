"""This machine, where it can fork: a fork server starts the workers."""

import contextlib
import os
import signal
import socket
import sys
import time
from typing import IO, Any

from portfolio.system import ONE_THREAD, fill_standard_streams
from portfolio.workers import fork_server
from portfolio.workers.hosts import LineHost, import_paths
from portfolio.workers.records import Line
from portfolio.workers.wire import Inbox, Outbox

_BOOT = """
import sys
sys.path[:] = sys.argv[3:]
import portfolio.engines.registry, portfolio.workers.pipe_channel
from portfolio.workers.fork_server import main
main(int(sys.argv[1]), int(sys.argv[2]))
"""
_PATIENCE_SECONDS = 1.0


class ForkHost(LineHost):
    def __init__(self, end: socket.socket, pid: int, process: Any = None) -> None:
        super().__init__("this machine", Line(end))
        self._pid = pid
        self._process = process
        self._was_used = False

    def start(self, number: int, part: IO[bytes]) -> tuple[Inbox, Outbox]:
        self._was_used = True
        return super().start(number, part)

    @staticmethod
    def forked() -> "ForkHost":
        """Fork the server at once. That is only for a process that is ours and has no threads yet."""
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
        return ForkHost(ours, pid)

    @staticmethod
    def spawned() -> "ForkHost":
        """Start the server as a fresh interpreter, which needs no `__main__` guard, and inherits no threads."""
        import subprocess

        fill_standard_streams()
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, str(theirs.fileno()), str(os.getpid()), *import_paths()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env=os.environ | ONE_THREAD,
            )
        return ForkHost(ours, process.pid, process)

    def _has_ended(self) -> bool:
        if self._process:
            return self._process.poll() is not None
        return os.waitpid(self._pid, os.WNOHANG)[0] != 0

    def close(self) -> None:
        """The fork server ends its workers when the line closes. One that is dead, stuck or unused is killed."""
        if self.is_inherited:
            self.line.close()  # only our copy of it
            return
        was_lost = self.line.is_closed
        patience = time.monotonic() + _PATIENCE_SECONDS
        with contextlib.suppress(OSError):
            self.line.socket.shutdown(socket.SHUT_RDWR)
        super().close()
        with contextlib.suppress(ChildProcessError):
            while self._was_used and not was_lost and time.monotonic() < patience:
                if self._has_ended():
                    return
                time.sleep(0.001)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._pid, signal.SIGKILL)
            if self._process:
                self._process.wait()
            else:
                os.waitpid(self._pid, 0)
