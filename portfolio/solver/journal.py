"""A call's warnings, its history and its engines' records. Observers hear of each as it comes."""

import copy
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.result import EngineRecord, Progress, Result, with_coverage
from portfolio.solver.ledger import Ledger, Side

_HISTORY_RESOLUTION = 0.002  # a run of improvements by one engine within this fraction of the time is one event


class Observer:
    """Hears of a run, on the thread that called it."""

    def loaded(self, instance: Instance) -> None:
        pass

    def improved(self, progress: Progress) -> None:
        pass

    def listed(self, cost: Cost, solution: list[Any]) -> None:
        """The next in a list of solutions."""

    def warned(self, message: str) -> None:
        pass

    def noted(self, message: str) -> None:
        """A detail, for those who ask for them."""

    def compiling(self) -> None:
        """Once, when a hot loop turns out not to be in the cache. It may come from another thread."""

    def tick(self, journal: "Journal") -> None:
        """Called many times a second."""


class Journal:
    def __init__(self, started: float, observers: Sequence[Observer] = ()) -> None:
        self.observers = observers
        self.instance: Instance | None = None
        self.ledger: Ledger | None = None
        self.records: dict[str, EngineRecord] = {}
        self.warnings: list[str] = []
        self._started = started
        self._history: list[Progress] = []
        self._has_said_compiling = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def follow(self, instance: Instance, ledger: Ledger) -> None:
        """From now on there is a history, in this instance's units."""
        self.instance = instance
        self.ledger = ledger
        for observer in self.observers:
            observer.loaded(instance)
        for remark in (*instance.remarks, *instance.units.warnings):
            self.warn(remark)

    def improved(self, side: Side, source: str) -> None:
        if self.ledger is None:
            return
        if source in self.records and side == "cost":
            self.records[source].solutions += 1
        elif source in self.records:
            self.records[source].bounds += 1
        event = Progress(self.seconds, side, source, *self.bounds())
        recent = self._history[-2:]
        is_same_run = len(recent) == 2 and all((old.improved, old.engine) == (side, source) for old in recent)
        if is_same_run and event.seconds - recent[0].seconds < _HISTORY_RESOLUTION * event.seconds:
            self._history.pop()
        self._history.append(event)
        for observer in self.observers:
            observer.improved(event)

    def warn(self, message: str) -> None:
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

    def bounds(self) -> tuple[Cost | None, Cost | None]:
        """The cost and the bound, in the user's units."""
        ledger = self.ledger
        if self.instance is None or ledger is None or (ledger.is_closed and not ledger.has_solution):
            return None, None
        to_user = self.instance.units.to_user
        return to_user(ledger.upper) if ledger.has_solution else None, to_user(ledger.lower)

    def result(self, fields: Mapping[str, Any] | None = None) -> Result:
        """The best checked answer so far, with any further fields."""
        instance = self.instance
        ledger = self.ledger
        if instance is None or ledger is None:
            return Result("unknown", seconds=self.seconds, warnings=tuple(self.warnings))
        status, values, cost = ledger.conclusion()
        violations = {} if values is None else instance.violations(values)
        result = Result(
            status=status,
            cost=None if cost is None else instance.units.to_user(cost),
            lower_bound=self.bounds()[1],
            solution=None if values is None else instance.decode(values),
            found_by=ledger.found_by,
            proved_by=ledger.proved_by if status in ("optimal", "infeasible") else None,
            seconds=self.seconds,
            problem=instance.problem,
            history=tuple(self._history),
            engines=tuple(map(copy.copy, self.records.values())),
            warnings=(*self.warnings, *violation_warnings(violations)),
            reading=instance.reading,
            reason=instance.obstacle() if status == "infeasible" else None,
        )
        return with_coverage(replace(result, **fields or {}), None if values is None else instance.coverage(values))


class Relay(Observer):
    """Passes the warnings of an inner solve on, and keeps the outer one's display alive."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def warned(self, message: str) -> None:
        self._journal.warn(message)

    def compiling(self) -> None:
        self._journal.compiling()

    def tick(self, journal: Journal) -> None:
        self._journal.tick()
