"""The hosts of one or more races."""

import contextlib
from collections.abc import Callable, Sequence

from portfolio.race.hosts import Host
from portfolio.system import can_fork, usable_cores

_MOST_LOSSES = 2


def local_host(owns_process: bool = False) -> Host:
    """A process that is ours, and has no threads yet, can fork its server at once."""
    if can_fork():
        from portfolio.race.fork_host import ForkHost

        return ForkHost.forked() if owns_process else ForkHost.spawned()
    from portfolio.race.spawn_host import SpawnHost

    return SpawnHost()


class HostPool:
    """Here, just this machine. Its host starts when it is first wanted."""

    def __init__(self, cores: int | None, local: Host | None = None) -> None:
        self._cores = cores
        self._local = local
        self._losses = 0

    def prepare(self) -> None:
        """Workers will probably be wanted."""
        self._disown_inherited()
        with contextlib.suppress(OSError):  # `hosts` tries again, and says why
            self._local = self._local or local_host()

    def hosts(self, warn: Callable[[str], None]) -> Sequence[Host] | None:
        """Those that can take work now. None if there will be no more."""
        self._disown_inherited()
        if self._local and self._local.is_lost:
            warn("the process that starts the workers has died")
            self._local.close()
            self._local = None
            self._losses = self._losses + 1
        try:
            self._local = self._local or (local_host() if self._losses < _MOST_LOSSES else None)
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
