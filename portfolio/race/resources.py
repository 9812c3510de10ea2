"""What a race may use, and whom it tells."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.race.host_pool import HostPool
from portfolio.race.memory import MemoryLimit
from portfolio.result import EngineRecord

_MEMORY_GRACE_SECONDS = 0.3  # in which a small instance is solved whatever the limit


@dataclass(frozen=True)
class Resources:
    options: Options
    started: float  # on the monotonic clock; the timeout counts from here
    deadline: Deadline
    hosts: HostPool
    memory: MemoryLimit

    def check_memory(self, warn: Callable[[str], None]) -> None:
        """End the whole call if our own process has outgrown the limit."""
        if time.monotonic() - self.started > _MEMORY_GRACE_SECONDS and not self.memory.has_room():
            warn("the memory limit was reached, and that ended the search")
            self.deadline.cancel_all()


class Reporter(Protocol):
    records: dict[str, EngineRecord]  # by engine; the race fills it in

    def warn(self, message: str) -> None: ...

    def note(self, message: str) -> None: ...

    def compiling(self) -> None: ...

    def tick(self) -> None: ...
