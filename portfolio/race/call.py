"""All that a strategy sees of its call: the options, the deadline, and the ways to have work done and wait for it."""

import contextlib
import math
from collections.abc import Callable, Coroutine, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from portfolio.engines.protocol import Engine
from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.race.checkpoint import Checkpoint
from portfolio.race.coordinator import Coordinator, advance
from portfolio.race.events import EventLog
from portfolio.race.jobs import Contest, Entry, chosen_jobs, given_jobs
from portfolio.race.steps import Step
from portfolio.subproblems.kernel_bounds import KernelBounds
from portfolio.workers.hosts import Host

Item = TypeVar("Item")
Strategy = Coroutine[None, None, Any]


class OutOfTimeError(Exception):
    """The deadline passed, or memory ran out. Whatever a strategy has found by then must already be in its answer."""


class _Pause:
    def __await__(self) -> Generator[None, None, None]:
        yield


@dataclass(frozen=True)
class Call:
    coordinator: Coordinator
    options: Options
    deadline: Deadline
    log: EventLog
    checkpoint: Checkpoint | None = None

    @property
    def cpus(self) -> int:
        return self.coordinator.cpus

    def within(self, fraction: float, at_most: float = math.inf) -> "Call":
        """Return the same call with an earlier deadline: a fraction of the time left, and at most so many seconds."""
        return replace(self, deadline=self.deadline.portion(fraction, at_most))

    def with_options(self, **changes: Any) -> "Call":
        return replace(self, options=replace(self.options, **changes))

    def has_reached_limit(self) -> bool:
        """Return whether time or memory has run out. Every long loop asks this, which also keeps observers current."""
        self.coordinator.check_limits()
        return self.deadline.passed()

    async def until(self, condition: Callable[[], object]) -> None:
        """Let steps and engines work until the condition holds, or the deadline passes."""
        while not condition() and not self.deadline.passed():
            await _Pause()

    async def compute(self, function: Callable[[], Item], **manner: Any) -> Item:
        """Return the result of a long step. The keywords are those of `Step`. Raises `OutOfTimeError`."""
        results: list[Item] = []
        await self.stream(Step(partial(_once, function), **manner), results.append)
        return results[-1]

    async def stream(
        self, step: Step, consume: Callable[[Any], object], meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Run a step, and consume each of its results as it comes. Raises `OutOfTimeError`."""

        def has_ended() -> bool:
            is_done = step.is_done
            while step.items:
                consume(step.items.popleft())
            if not is_done:
                meanwhile()
            return is_done

        self.coordinator.steps.open.append(step)
        try:
            await self.until(has_ended)
        finally:
            self.coordinator.steps.remove(step)
        if isinstance(step.error, MemoryError):
            self.log.warn("memory ran out, and that ended the search")
            self.deadline.cancel_all()
            raise OutOfTimeError
        if step.error:
            raise step.error
        if not has_ended():
            raise OutOfTimeError

    @contextlib.contextmanager
    def racing(self, instance: Instance, bounds: KernelBounds, engines: Sequence[Engine] = ()) -> Iterator[Entry]:
        """Keep a kernel in the race. Any engines that are given take the place of the options'."""
        entry = Entry(bounds, self.deadline, self.log)
        for own in bounds.parts:
            if engines:
                entry.contests.append(Contest(own, self.options, given_jobs(engines, self.log)))
            elif features := own.part.features:
                jobs = chosen_jobs(instance, features, self.options, self.log)
                entry.contests.append(Contest(own, self.options, list(jobs)))
        race = self.coordinator.race
        with self._saving(entry):
            race.enter(entry)
            try:
                yield entry
            finally:
                race.leave(entry)

    @contextlib.contextmanager
    def _saving(self, entry: Entry) -> Iterator[None]:
        """Keep the kernel in the checkpoint, if there is one."""
        if self.checkpoint is None:
            yield
            return
        self.checkpoint.enter(entry)
        is_whole = False
        try:
            yield
            is_whole = True
        except OutOfTimeError:
            is_whole = True
            raise
        finally:
            self.checkpoint.leave(entry, is_whole)

    async def together(self, strategies: Iterable[Strategy]) -> None:
        """Run strategies in their order, as many side by side as there are CPUs. An error in one ends them all."""
        waiting = iter(strategies)
        active: list[Strategy] = []
        with self.coordinator.side_by_side(), contextlib.ExitStack() as ending:
            ending.callback(_close_all, active)
            while True:
                active[:] = list(filter(advance, active))
                while len(active) < self.cpus and (strategy := next(waiting, None)):
                    active += [strategy] if advance(strategy) else []
                if not active:
                    return
                await _Pause()


def run_call(
    strategy: Callable[[Call], Strategy],
    options: Options,
    log: EventLog,
    stop: Deadline | None = None,
    host: Host | None = None,
) -> None:
    """Run a strategy until it ends, the timeout passes, or `stop` is cancelled."""
    deadline = Deadline(log.started + (options.timeout or math.inf), stop)
    coordinator = Coordinator(options, log, deadline, host)
    log.options = options
    own_options = options if options.cluster is None else replace(options, cluster=None)  # a client cannot be pickled

    async def until_out_of_time() -> None:
        with contextlib.suppress(OutOfTimeError):
            await strategy(Call(coordinator, own_options, deadline, log))

    coordinator.run(until_out_of_time())


def _once(function: Callable[[], Item]) -> list[Item]:
    return [function()]


def _close_all(strategies: Iterable[Strategy]) -> None:
    for strategy in strategies:
        strategy.close()
