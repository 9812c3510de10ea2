"""The coordinator: read, reduce, split, race, lift and verify, staying ready to stop at any moment."""

import copy
import math
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, violation_warnings
from portfolio.preprocess.native.linker import COMPILE_LISTENERS
from portfolio.preprocess.native.threads import CancellableThread
from portfolio.race.crew import Crew
from portfolio.race.hosts import Site
from portfolio.race.jobs import Job, Roster
from portfolio.race.ledger import Ledger, Side
from portfolio.race.memory import CHECK_SECONDS, MemoryLimit
from portfolio.race.preparation import FirstSolution, Kernel, Loaded, is_small, prepare
from portfolio.race.scheduler import Scheduler
from portfolio.result import EngineRecord, Progress, Result

_TICK = 0.03  # the longest wait between looks at the clock and the schedule
_REST = 0.005  # the shortest, so that busy workers cannot keep the coordinator busy
_MEMORY_GRACE = 0.3  # seconds, in which a small instance is solved whatever the limit
_HISTORY_RESOLUTION = 0.002  # a run of improvements by one engine within this share of the time is one event


class Observer:
    """Hears of a race, on the thread that runs it."""

    def improved(self, progress: Progress) -> None:
        pass

    def warned(self, message: str) -> None:
        pass

    def loaded(self, instance: Instance) -> None:
        pass

    def compiling(self) -> None:
        """Once, when a hot loop turns out not to be in the cache. It may come from another thread."""

    def noted(self, message: str) -> None:
        """A detail, for those who ask for them."""

    def listed(self, cost: Cost, solution: list[Any]) -> None:
        """The next in a list of solutions, after the race."""

    def tick(self, race: "Race") -> None:
        """Called many times a second."""


class Race:
    def __init__(
        self,
        options: Options,
        started: float,
        stop: Deadline,
        observers: Sequence[Observer],
        site: Site,
        memory: MemoryLimit,
    ) -> None:
        self.options, self.started, self._observers = options, started, observers
        self._deadline = Deadline(started + (options.timeout or math.inf), stop)
        self._memory = memory
        self._site, self._has_said_compiling = site, False
        self.ledger: Ledger | None = None
        self.records: dict[str, EngineRecord] = {}
        self._history: list[Progress] = []
        self._warnings: list[str] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def instance(self) -> Instance | None:
        return self.ledger.instance if self.ledger else None

    def run(self, load: Callable[[], Loaded]) -> None:
        COMPILE_LISTENERS.append(self._say_compiling)
        try:
            if self._prepare(load) and self.ledger and not self.ledger.is_closed:
                self._race(self.ledger)
        finally:
            COMPILE_LISTENERS.remove(self._say_compiling)

    def _prepare(self, load: Callable[[], Loaded]) -> bool:
        """Whether the kernel was ready before we had to stop."""
        results: queue.SimpleQueue[object] = queue.SimpleQueue()

        def work() -> None:
            try:
                for result in prepare(load, self.options, self._deadline):
                    results.put(result)
            except BaseException as error:
                results.put(error)

        thread = CancellableThread(work, "portfolio-prepare")
        thread.start()
        try:
            while not (self._deadline.passed() and results.empty()):
                try:
                    if self._take(results.get(timeout=_TICK)):
                        thread.join()
                        return True
                except queue.Empty:
                    if self.seconds > _MEMORY_GRACE and self._memory.is_reached(list(thread.children)):
                        self._warn("the memory limit was reached while reading and reducing")
                        return False
                self._tick()
            return False
        finally:
            thread.cancel(wait=not self._memory.owns_process)  # a command is about to exit anyway

    def _take(self, result: object) -> bool:
        if isinstance(result, MemoryError):
            self._warn("memory ran out while reading and reducing")
            self._deadline.cancel()
        elif isinstance(result, BaseException):
            raise result
        elif isinstance(result, Loaded):
            self.ledger = Ledger(result.instance, self._record_change, self._warn)
            for observer in self._observers:
                observer.loaded(result.instance)
            for remark in (*result.instance.remarks, *result.instance.units.warnings):
                self._warn(remark)
            if not is_small(result.instance.formula):
                self._site.prepare()
            if result.initial is not None:
                self.ledger.offer_whole(result.initial, "initial")
        elif isinstance(result, FirstSolution) and self.ledger:
            self.ledger.offer_whole(result.values, result.source)
        elif isinstance(result, Kernel) and self.ledger:
            sizes = [part.formula.num_variables for part in result.parts if part.features]
            self._note(f"reduced; variables in the parts to race: {sizes}")
            self.ledger.open_accounts(result)
        return isinstance(result, Kernel)

    def _race(self, ledger: Ledger) -> None:
        roster = Roster(ledger.instance, ledger.accounts, self.options)
        for note in dict.fromkeys(roster.notes):
            self._warn(note)
        self.records.update((job.engine.name, _record_of(job)) for job in roster.jobs)
        for why in dict.fromkeys(job.why for job in roster.jobs):
            self._note(f"first shares as for kernels with {why}")
        scheduler = Scheduler(roster, self.options)
        limits, observer = (self._memory.size, self._deadline), (self._warn, self._say_compiling)
        crew = Crew(ledger, scheduler, self.options, limits, self.records, observer)
        next_memory_check = CHECK_SECONDS + self.seconds
        try:
            while not ledger.is_closed and not self._deadline.passed():
                if (
                    not (live := scheduler.live_jobs(ledger.discredited))
                    or (hosts := self._site.hosts(self._warn)) is None
                ):
                    break
                crew.give_cores_to(scheduler.choose(live, self.seconds / (self.options.timeout or math.inf), hosts))
                time.sleep(_REST)
                crew.listen(min(_TICK, self._deadline.remaining()), hosts)
                if self.seconds >= next_memory_check:
                    crew.check_memory(self._memory.own_use(), hosts)
                    next_memory_check = self.seconds + CHECK_SECONDS
                self._tick()
            crew.listen(0, [])
        finally:
            crew.dismiss()
            for job in roster.jobs:
                self.records[job.engine.name].earned += job.earned

    def _say_compiling(self, *_: object) -> None:
        if not self._has_said_compiling:
            self._has_said_compiling = True
            for observer in self._observers:
                observer.compiling()

    def _warn(self, message: str) -> None:
        self._warnings.append(message)
        for observer in self._observers:
            observer.warned(message)

    def _note(self, message: str) -> None:
        for observer in self._observers:
            observer.noted(message)

    def _tick(self) -> None:
        for observer in self._observers:
            observer.tick(self)

    def bounds(self) -> tuple[Cost | None, Cost | None]:
        """The cost and the lower bound, in the user's units."""
        if (ledger := self.ledger) is None or (ledger.is_closed and not ledger.has_solution):
            return None, None
        to_user = ledger.instance.units.to_user
        return to_user(ledger.upper) if ledger.has_solution else None, to_user(ledger.lower)

    def _record_change(self, side: Side, source: str) -> None:
        if record := self.records.get(source):
            record.solutions += side == "cost"
            record.bounds += side == "lower_bound"
        event = Progress(self.seconds, side, source, *self.bounds())
        recent = self._history[-2:]
        is_same_run = len(recent) == 2 and all((old.improved, old.engine) == (side, source) for old in recent)
        if is_same_run and event.seconds - recent[0].seconds < _HISTORY_RESOLUTION * event.seconds:
            self._history.pop()
        self._history.append(event)
        for observer in self._observers:
            observer.improved(event)

    def result(self) -> Result:
        """The best verified answer so far."""
        if (ledger := self.ledger) is None:
            return Result("unknown", seconds=self.seconds, warnings=tuple(self._warnings))
        status, values, cost = ledger.conclusion()
        return Result(
            status=status,
            cost=None if cost is None else ledger.instance.units.to_user(cost),
            lower_bound=self.bounds()[1],
            solution=None if values is None else ledger.instance.decode(values),
            found_by=ledger.found_by,
            proved_by=ledger.proved_by if status in ("optimal", "infeasible") else None,
            seconds=self.seconds,
            problem=ledger.instance.problem,
            history=tuple(self._history),
            engines=tuple(map(copy.copy, self.records.values())),
            warnings=(
                *self._warnings,
                *violation_warnings({} if values is None else ledger.instance.violations(values)),
            ),
            reading=ledger.instance.reading,
            reason=ledger.instance.obstacle() if status == "infeasible" else None,
        )


def _record_of(job: Job) -> EngineRecord:
    why = f"first shares of {job.proving:.1%} for proving and {job.improving:.1%} for improving"
    return EngineRecord(job.engine.name, why=f"{why}, as for kernels with {job.why}")
