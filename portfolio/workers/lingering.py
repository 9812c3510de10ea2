"""The workers of the last call wait a moment, suspended, so that a program that solves in a loop starts them once."""

import atexit
import os
import sys
import threading
from typing import NamedTuple

from portfolio.system import can_fork, inherited_settings
from portfolio.workers.host_pool import HostPool
from portfolio.workers.pool import WorkerPool

LINGER_SECONDS = 2.0


class _Stay(NamedTuple):
    surroundings: object
    timer: threading.Timer


_lingering: dict[WorkerPool, _Stay] = {}  # whichever thread pops a pool owns it, so no lock is needed


def surroundings() -> object:
    """Return what a new worker would inherit from us. Workers are used again only while that is the same."""
    return dict(os.environ), list(sys.path), can_fork(), inherited_settings()


def borrow_pool(wanted: object) -> WorkerPool:
    """Return the pool that lingers, if it was started in the wanted surroundings and is alive; or else a new one."""
    while taken := _take():
        pool, stay = taken
        host = pool.hosts.local
        assert host
        list(host.records())  # reading shows whether it has died
        if stay.surroundings == wanted and not host.is_lost:
            return pool
        pool.close()
    return WorkerPool(HostPool())


def let_linger(pool: WorkerPool, its_surroundings: object) -> None:
    """Keep a pool for the next call, and close it if none comes soon. One with no idle worker is closed now."""
    if not pool.has_idle or pool.hosts.local is None:  # its host may still be starting, and so computing
        pool.close()
        return
    pool.hosts.local.rest()
    timer = threading.Timer(LINGER_SECONDS, _expire, [pool])
    timer.name = "portfolio-lingering"
    timer.daemon = True
    timer.start()
    _lingering[pool] = _Stay(its_surroundings, timer)


def end_lingering() -> None:
    while taken := _take():
        taken[0].close()


def _expire(pool: WorkerPool) -> None:
    if _lingering.pop(pool, None):
        pool.close()


def _take() -> tuple[WorkerPool, _Stay] | None:
    try:
        pool, stay = _lingering.popitem()
    except KeyError:
        return None
    stay.timer.cancel()
    stay.timer.join()
    return pool, stay


atexit.register(end_lingering)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=end_lingering)  # a child must inherit neither the workers nor the timer
