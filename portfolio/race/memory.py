"""The memory limit, and how much of it the coordinator's own process takes."""

from functools import cached_property

from portfolio.system import resident_memory, usable_memory

CHECK_SECONDS = 0.1
_OWN_FRACTION = 0.9  # of the limit; the rest is for an array that is being built, and for writing the answer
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

    def has_room(self, size: int = 0) -> bool:
        """Return whether our own process may take so many more bytes, and still go on."""
        return self.own_use() + size <= _OWN_FRACTION * self.size
