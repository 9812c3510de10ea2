"""One whole run: a race, on this machine or a cluster, and then any further solutions that were asked for."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.race.coordinator import Observer, Race
from portfolio.race.hosts import LocalHost, Site
from portfolio.race.memory import MemoryLimit
from portfolio.race.preparation import Loaded
from portfolio.result import Result

if TYPE_CHECKING:
    from portfolio.listing import Listing


class Run:
    def __init__(
        self,
        options: Options,
        started: float,
        stop: Deadline,
        observers: Sequence[Observer],
        host: LocalHost | None = None,
    ) -> None:
        """Only a command, which owns its process, comes with a host."""
        self._options, self._deadline = options, Deadline(started + (options.timeout or math.inf), stop)
        self._site = Site(options.cores, host)
        if options.cluster is not None:
            from portfolio.race.cluster.site import ClusterSite

            self._site = ClusterSite(options.cluster, options.cores, host)
        self._observers = observers
        self._memory = MemoryLimit(options.memory, owns_process=host is not None)
        self.race = Race(options, started, stop, observers, self._site, self._memory)
        self._listing: Listing | None = None

    def solve(self, load: Callable[[], Loaded]) -> None:
        try:
            self.race.run(load)
            if self._options.solutions and self.race.instance:
                from portfolio.listing import Listing

                self._listing = Listing(self.race.instance, self.race.result(), self._options, self._observers)
                self._listing.run(self._site, self._deadline, self._memory)
        finally:
            self._site.close()

    def result(self) -> Result:
        if self._listing is None:
            return self.race.result()
        return replace(self._listing.result(), seconds=time.monotonic() - self.race.started)
