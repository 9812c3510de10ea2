"""What a race may use, and whom it tells."""

from dataclasses import dataclass
from typing import Protocol

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.race.host_pool import HostPool
from portfolio.race.memory import MemoryLimit
from portfolio.result import EngineRecord


@dataclass(frozen=True)
class Resources:
    options: Options
    started: float  # on the monotonic clock; the timeout counts from here
    deadline: Deadline
    hosts: HostPool
    memory: MemoryLimit


class Reporter(Protocol):
    records: dict[str, EngineRecord]  # by engine; the race fills it in

    def warn(self, message: str) -> None: ...

    def note(self, message: str) -> None: ...

    def compiling(self) -> None: ...

    def tick(self) -> None: ...
