"""The hosts on which a call starts its workers."""

import contextlib
from collections.abc import Callable, Sequence

from portfolio.system import can_fork
from portfolio.workers.hosts import Host

_MOST_LOSSES = 2


def local_host(owns_process: bool = False) -> Host:
    """Start this machine's host. A process that is ours, and has no threads yet, can fork its server at once."""
    if can_fork():
        from portfolio.workers.fork_host import ForkHost

        return ForkHost.forked() if owns_process else ForkHost.spawned()
    from portfolio.workers.spawn_host import SpawnHost

    return SpawnHost()


class HostPool:
    """Just this machine, whose host starts when it is first wanted."""

    def __init__(self, local: Host | None = None) -> None:
        self.local = local
        self._losses = 0

    def prepare(self) -> None:
        """Start the host now, since workers will probably be wanted."""
        with contextlib.suppress(OSError):  # `hosts` tries again, and says why
            self.local = self.local or local_host()

    def hosts(self, cores: int, warn: Callable[[str], None]) -> Sequence[Host] | None:
        """Return the hosts that can take work now, this machine with so many cores. None if there will be no more."""
        if self.local and self.local.is_lost:
            warn("the process that starts the workers has died")
            self.local.close()
            self.local = None
            self._losses += 1
        try:
            self.local = self.local or (local_host() if self._losses < _MOST_LOSSES else None)
        except OSError as error:
            warn(f"no worker can be started ({error})")
        if self.local is None:
            return None
        self.local.cores = cores
        return [self.local]

    def close(self) -> None:
        if self.local:
            self.local.close()
            self.local = None
