"""The memory limit, and how much of it the coordinator's own process takes."""

import math
import time
from functools import cached_property

from portfolio.preprocess.model.deadline import Deadline
from portfolio.system import resident_memory, usable_memory

CHECK_SECONDS = 0.1
_MOST_GIGABYTES = 1e6  # more could not be passed to a worker


class MemoryLimit:
    def __init__(self, gigabytes: float | None, owns_process: bool) -> None:
        """If we are a guest in the caller's process, only what it gains from now on counts."""
        self.owns_process = owns_process
        self._gigabytes = gigabytes
        self._baseline = 0 if owns_process else resident_memory()

    @cached_property
    def size(self) -> int:
        """In bytes."""
        return int(min(self._gigabytes, _MOST_GIGABYTES) * 1e9) if self._gigabytes else usable_memory()

    def own_use(self) -> int:
        return max(0, resident_memory() - self._baseline)

    def is_reached(self) -> bool:
        return self.own_use() > self.size


class MemoryDeadline(Deadline):
    """Passes with its parent, or once our own process has outgrown the limit."""

    def __init__(self, limit: MemoryLimit, parent: Deadline) -> None:
        super().__init__(math.inf, parent)
        self.is_out_of_memory = False
        self._limit = limit
        self._next_check = time.monotonic() + CHECK_SECONDS

    def remaining(self) -> float:
        if time.monotonic() > self._next_check:
            self._next_check = time.monotonic() + CHECK_SECONDS
            if self._limit.is_reached():
                self.is_out_of_memory = True
                self.cancel()
        return super().remaining()
