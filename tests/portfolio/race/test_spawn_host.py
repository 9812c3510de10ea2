"""Workers that are interpreters of their own, as on Windows and macOS."""

import io
import sys
import threading

import pytest

from portfolio.system import Tether
from portfolio.workers.spawn_host import Interpreter
from tests.support import wait_until


@pytest.mark.skipif(sys.platform != "linux", reason="it opens another process's pipe through /proc")
def test_a_kill_does_not_wait_for_a_part_that_nobody_reads():
    """Under Wine, the pipe of a worker that is killed as it starts can stay open."""
    tether = Tether()
    interpreter = Interpreter(tether)
    interpreter.set_running(False)
    with open(f"/proc/{interpreter.process.pid}/fd/0", "rb") as pipe:
        interpreter.give(io.BytesIO(bytes(1 << 22)))
        pipe.read(1 << 16)  # so the writing has begun
        killer = threading.Thread(target=interpreter.kill, daemon=True)
        killer.start()
        wait_until(lambda: not killer.is_alive())
    wait_until(lambda: interpreter.process.stdin.closed)
    tether.close()
