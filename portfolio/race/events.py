"""A call's clock, warnings and table of engines, and the observers that hear of each event as it comes."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from portfolio.options import Options
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost
from portfolio.result import EngineRecord, Progress


class Overview(NamedTuple):
    """Where a call stands, beside its bounds."""

    parts: Sequence[int] = ()  # the variables of each part that is still in the race
    proved: float | None = None  # the fraction of the proof that is done, as the searches guess
    memory: int = 0  # in bytes, of all processes
    seconds_left: float = math.inf


class Observer:
    """Hears of a call, on the thread that made it."""

    def loaded(self, instance: Instance) -> None:
        pass

    def improved(self, progress: Progress) -> None:
        pass

    def listed(self, cost: Cost, solution: list[Any]) -> None:
        """Hear of the next in a list of solutions."""

    def warned(self, message: str) -> None:
        pass

    def noted(self, message: str) -> None:
        """Hear a detail, which is for those who ask for them."""

    def compiling(self) -> None:
        """Hear, once, that a hot loop is not in the cache. This may come from another thread."""

    def tick(self, log: "EventLog") -> None:
        """Do whatever is due. This is called many times a second."""


class EventLog:
    def __init__(self, started: float, observers: Sequence[Observer] = ()) -> None:
        self.started = started  # on the monotonic clock; the timeout counts from here
        self.observers = observers
        self.records: dict[str, EngineRecord] = {}
        self.warnings: list[str] = []
        self.options: Options | None = None
        self.overview: Callable[[], Overview] = Overview
        self._has_said_compiling = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def warn(self, message: str) -> None:
        if message in self.warnings:
            return
        self.warnings.append(message)
        for observer in self.observers:
            observer.warned(message)

    def note(self, message: str) -> None:
        for observer in self.observers:
            observer.noted(message)

    def compiling(self, *_: object) -> None:
        if not self._has_said_compiling:
            self._has_said_compiling = True
            for observer in self.observers:
                observer.compiling()

    def tick(self) -> None:
        for observer in self.observers:
            observer.tick(self)
