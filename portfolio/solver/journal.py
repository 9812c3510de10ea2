"""A call's warnings, its history and its engines' records. Observers hear of each as it comes."""

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.problems.posed import Posed
from portfolio.result import EngineRecord, Progress, Result, gap_between, with_coverage
from portfolio.solver.ledger import Ledger, Side
from portfolio.solver.unrounded import UnroundedBounds

_HISTORY_RESOLUTION = 0.002  # a run of improvements by one engine within this fraction of the time is one event
_MOST_EVENTS = 20_000  # in the history; beyond that, its older half is thinned out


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
        self.fields: dict[str, Any] = {}  # of the result, which take the place of the ledger's
        self.has_open_ties = False  # later weights have yet to choose among the optima
        self.unrounded: UnroundedBounds | None = None
        self._started = started
        self._history: list[Progress] = []
        self._has_said_compiling = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def inner(self) -> "Journal":
        """Return the journal of a solve within this call. Its warnings and engines count here, but not its bounds."""
        inner = Journal(self._started, [_Relay(self)])
        inner.records = self.records
        return inner

    def follow(self, instance: Instance, ledger: Ledger) -> None:
        """Keep a history of this ledger. A later instance must be the same problem, with its weights rounded anew."""
        is_first = self.instance is None
        self.instance = instance
        self.ledger = ledger
        if not is_first:
            return
        self.unrounded = UnroundedBounds(instance) if instance.units.rounding else None
        self.has_open_ties = isinstance(instance, Posed) and bool(instance.question.then)
        for observer in self.observers:
            observer.loaded(instance)
        for remark in instance.remarks:
            self.warn(remark)

    def improved(self, side: Side, source: str) -> None:
        if self.instance is None or self.ledger is None or not self._holds_unrounded(side, self.instance, self.ledger):
            return
        if source in self.records and side == "cost":
            self.records[source].solutions += 1
        elif source in self.records:
            self.records[source].bounds += 1
        cost, bound = self.bounds()
        if self.instance.units.sign < 0:
            event = Progress(self.seconds, side, source, cost, bound, lower_bound=cost)
        else:
            event = Progress(self.seconds, "cost" if side == "cost" else "lower_bound", source, cost, bound, bound)
        self._remember(event)
        for observer in self.observers:
            observer.improved(event)

    def _holds_unrounded(self, side: Side, instance: Instance, ledger: Ledger) -> bool:
        """Return whether the ledger's improvement is one in the user's own numbers too."""
        if self.unrounded is None:
            return True
        if side == "bound":
            return self.unrounded.claim(instance, ledger.lower)
        values = ledger.best_values()
        return values is not None and self.unrounded.offer(instance, values)

    def _remember(self, event: Progress) -> None:
        history = self._history
        recent = [(old.improved, old.engine) for old in history[-2:]]
        is_same_run = recent == [(event.improved, event.engine)] * 2
        if is_same_run and event.seconds - history[-2].seconds < _HISTORY_RESOLUTION * event.seconds:
            history.pop()
        history.append(event)
        if len(history) > _MOST_EVENTS:
            del history[1 : _MOST_EVENTS // 2 : 2]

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

    def bounds(self) -> tuple[Cost | None, Cost | None]:
        """Return the cost and the bound, in the user's units."""
        ledger = self.ledger
        if self.instance is None or ledger is None or (ledger.is_closed and not ledger.has_solution):
            return None, None
        if unrounded := self.unrounded:
            return unrounded.answer.cost if unrounded.answer else None, unrounded.bound
        to_user = self.instance.units.to_user
        return to_user(ledger.upper) if ledger.has_solution else None, to_user(ledger.lower)

    def is_optimal(self) -> bool:
        """Return whether the ledger's solution is proved optimal, in the user's own numbers."""
        ledger = self.ledger
        if self.instance is None or ledger is None or not ledger.is_closed:
            return False
        values = ledger.best_values()
        return values is not None and self.instance.survives_rounding(values, ledger.lower)

    def is_within(self, gap: float | None) -> bool:
        """Return whether a gap was asked for, and the cost is now so near the bound."""
        cost, bound = self.bounds() if gap else (None, None)
        return cost is not None and bound is not None and gap_between(cost, bound) <= (gap or 0)

    def result(self) -> Result:
        """Return the best checked answer so far."""
        instance = self.instance
        ledger = self.ledger
        if instance is None or ledger is None:
            return Result("unknown", seconds=self.seconds, warnings=tuple(self.warnings))
        status, values, scaled_cost = ledger.conclusion()
        cost = None if scaled_cost is None else instance.units.to_user(scaled_cost)
        bound = self.bounds()[1]
        if self.unrounded and values is not None and self.is_optimal():
            status = "optimal"
            cost = bound = instance.cost_of(values)
        elif self.unrounded and status != "infeasible":
            status = "feasible" if self.unrounded.answer else "unknown"
            instance, values, cost = self.unrounded.answer or (instance, None, None)
        status = "feasible" if status == "optimal" and self.has_open_ties else status
        violations = {} if values is None else instance.violations(values)
        result = Result(
            status=status,
            cost=cost,
            bound=bound,
            lower_bound=cost if instance.units.sign < 0 else bound,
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
            then_costs=None if values is None else instance.then_costs(values),
        )
        return with_coverage(replace(result, **self.fields), None if values is None else instance.coverage(values))


class _Relay(Observer):
    """Passes the warnings of an inner solve on, and keeps the outer one's display alive."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def warned(self, message: str) -> None:
        self._journal.warn(message)

    def compiling(self) -> None:
        self._journal.compiling()

    def tick(self, journal: Journal) -> None:
        self._journal.tick()
