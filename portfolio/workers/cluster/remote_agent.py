"""What runs on a Dask worker: a task that holds its cores and a fork server, and the calls that reach that."""

import asyncio
import pickle
import sys
import time

import numpy as np

from portfolio import __version__
from portfolio.workers.cluster.bridge import Event, FarEnd
from portfolio.workers.fork_host import ForkHost
from portfolio.workers.records import Kind

SILENCE_SECONDS = 10.0  # after which either side takes the other for lost
_LONG_POLL_SECONDS = 1.0
_LOOK_SECONDS = 0.025
_BRIDGES: dict[str, FarEnd] = {}
_HEARD: dict[str, float] = {}


def identity() -> str:
    """What must be the same on all machines, for pickles and for teams that share their work."""
    python = ".".join(map(str, sys.version_info[:2]))
    return f"portfolio-solve {__version__} on Python {python} with NumPy {np.__version__[0]}"


def hold(token: str) -> None:
    """Ends when the caller says so, or falls silent."""
    if token in _HEARD:  # dismissed before its turn came
        del _HEARD[token]
        return
    host = ForkHost.spawned()
    _HEARD[token] = time.monotonic()
    _BRIDGES[token] = FarEnd(host.line)
    try:
        while time.monotonic() - _HEARD[token] < SILENCE_SECONDS and not host.line.is_closed:
            time.sleep(0.1)
    finally:
        _BRIDGES.pop(token).close()
        del _HEARD[token]
        host.close()


def dismiss(token: str) -> None:
    _HEARD[token] = -SILENCE_SECONDS


def push(token: str, events: bytes) -> None:
    _BRIDGES[token].deliver(pickle.loads(events))


async def pull(token: str) -> bytes | None:
    """Waits a little for news; reports of health alone are none. None while `hold` is not running."""
    events: list[Event] = []
    until = time.monotonic() + _LONG_POLL_SECONDS
    while time.monotonic() < until and all(
        kind == "record" and subject[0] == Kind.HEALTH for kind, subject, _ in events
    ):
        await asyncio.sleep(_LOOK_SECONDS)
        if (bridge := _BRIDGES.get(token)) is None:
            return None
        _HEARD[token] = time.monotonic() if _HEARD[token] > 0 else _HEARD[token]
        events += bridge.collect()
    return pickle.dumps(events)
