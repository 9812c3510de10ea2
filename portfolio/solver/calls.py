"""What an object that solves again and again keeps between its calls: its options, and its fork servers."""

import copy
import math
import time
import weakref
from collections.abc import Mapping
from typing import Any

from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.race.host_pool import HostPool
from portfolio.race.memory import MemoryLimit
from portfolio.race.resources import Resources


class Calls:
    def __init__(self) -> None:
        self._host_pools: dict[int | None, HostPool] = {}  # by the number of cores
        self._options = resolve_options()
        self._keywords: Mapping[str, Any] = {}  # from which those came
        weakref.finalize(self, _close, self._host_pools)

    def check(self, keywords: Mapping[str, Any]) -> None:
        if keywords != self._keywords:
            self._options = resolve_options(**keywords)
            self._keywords = copy.deepcopy(keywords)

    def resources(self, keywords: Mapping[str, Any]) -> Resources:
        """For a call that starts now."""
        started = time.monotonic()
        self.check(keywords)
        options = self._options
        if options.cores not in self._host_pools:
            self._host_pools[options.cores] = HostPool(options.cores)
        deadline = Deadline(started + (options.timeout or math.inf))
        memory = MemoryLimit(options.memory, owns_process=False)
        return Resources(options, started, deadline, self._host_pools[options.cores], memory)


def _close(host_pools: dict[int | None, HostPool]) -> None:
    for hosts in host_pools.values():
        hosts.close()
