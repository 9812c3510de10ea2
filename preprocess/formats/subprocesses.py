"""Run a foreign reader in a process that ends with the thread that waits for it, or with our own process."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Sequence

from portfolio.system import anonymous_file, tethered
from portfolio.system.threads import CancellableThread, stop_if_cancelled

_LOOK_SECONDS = 0.02


def run_reader(command: Sequence[str], data: bytes) -> subprocess.CompletedProcess[bytes]:
    """The data is its standard input."""
    with anonymous_file() as source, anonymous_file() as output, anonymous_file() as errors:
        source.write(data)
        source.seek(0)
        process = subprocess.Popen(tethered(list(command)), stdin=source, stdout=output, stderr=errors, process_group=0)
        _wait(process)
        output.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(command, process.returncode, output.read(), errors.read())


def _wait(process: subprocess.Popen[bytes]) -> None:
    thread = threading.current_thread()
    children = thread.children if isinstance(thread, CancellableThread) else []
    try:
        children.append(process.pid)
        while process.returncode is None:
            stop_if_cancelled()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_LOOK_SECONDS)
    finally:
        children.clear()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
