"""The one loop of a call. It drives the call's strategy, and gives the CPUs to the steps and engines that this opens.

A strategy is a coroutine. Whenever it has to wait it pauses, and the coordinator does a round of work.
"""

import contextlib
import time
from collections.abc import Coroutine, Iterator, Sequence
from functools import cached_property
from typing import Any

from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.linker import COMPILE_LISTENERS
from portfolio.race.events import EventLog, Overview
from portfolio.race.memory import CHECK_SECONDS, MemoryLimit
from portfolio.race.race import TICK_SECONDS, Race
from portfolio.race.steps import StepRunner
from portfolio.system import PASSES_FILES, usable_cores
from portfolio.workers.handle import Worker
from portfolio.workers.host_pool import HostPool
from portfolio.workers.hosts import Host
from portfolio.workers.lingering import borrow_pool, let_linger, surroundings
from portfolio.workers.pool import WorkerPool

_MEMORY_GRACE_SECONDS = 0.3  # in which a small instance is solved whatever the limit
_PATIENCE_SECONDS = 0.05  # with strategies side by side, before helpers are started for their steps
_POLL_SECONDS = 0.002  # between looks at the thread, while we wait for workers
_REST_SECONDS = 0.005  # after each round, over the CPUs, so that chatty engines cannot keep the coordinator busy
_REST_FACTOR = 7  # and at least so many times as long as the round took
_LONGEST_REST_SECONDS = 0.15
_MOST_ON_NOTES = 0.5  # of the running copies; if more wait for notes, a long rest would leave their CPUs idle


class Coordinator:
    def __init__(self, options: Options, log: EventLog, deadline: Deadline, host: Host | None = None) -> None:
        """Only a command, which owns its process, comes with a host."""
        self._options = options
        self._log = log
        self._deadline = deadline
        self.memory = MemoryLimit(options.memory, owns_process=host is not None)
        self.steps = StepRunner(log, waits_for_threads=host is None)  # a command is about to exit anyway
        self._pool: WorkerPool | None = None
        self._surroundings: object = None  # of a pool that may linger
        self._race: Race | None = None
        self._hosts: Sequence[Host] = []
        self._has_hosts = True
        self._is_on_cluster = options.cluster is not None
        self._helpers_due: float | None = None  # set while strategies go on side by side
        self._next_memory_check = 0.0
        self._rested_at = time.thread_time()
        if options.cluster is not None:
            self._pool = WorkerPool(_cluster_hosts(options, host))
        elif host:
            self._pool = WorkerPool(HostPool(host))

    @cached_property
    def _cores(self) -> int:
        return self._options.cores or usable_cores()

    @property
    def cpus(self) -> int:
        """How many things can compute at a time. On a cluster that can change."""
        return max(1, sum(host.cores for host in self._hosts)) if self._is_on_cluster else self._cores

    @property
    def pool(self) -> WorkerPool:
        if self._pool is None:
            self._surroundings = surroundings()
            self._pool = borrow_pool(self._surroundings)
        return self._pool

    @property
    def race(self) -> Race:
        self._race = self._race or Race(self.pool, self.memory, self._log)
        return self._race

    @property
    def is_side_by_side(self) -> bool:
        return self._helpers_due is not None

    def run(self, strategy: Coroutine[None, None, Any]) -> None:
        """Run the strategy to its end. Afterwards nothing computes, whatever happened."""
        COMPILE_LISTENERS.append(listener := self._log.compiling)
        self._log.overview = self._overview
        may_linger = False
        try:
            while advance(strategy):
                self._work()
            self.steps.close()
            may_linger = self._surroundings is not None
        finally:
            COMPILE_LISTENERS.remove(listener)
            self._log.overview = Overview
            if self._pool and may_linger:
                let_linger(self._pool, self._surroundings)
            elif self._pool:
                self._pool.close()
            strategy.close()

    def _overview(self) -> Overview:
        workers = self._pool.busy.values() if self._pool else ()
        memory = self.memory.own_use() + sum(worker.memory for worker in workers)
        race = self._race
        return Overview(
            race.sizes() if race else (), race.proved() if race else None, memory, self._deadline.remaining()
        )

    def check_limits(self) -> None:
        """Keep the observers current, and end the whole call if our own process has outgrown the memory limit."""
        self._log.tick()
        if time.monotonic() < self._next_memory_check:
            return
        self._next_memory_check = time.monotonic() + CHECK_SECONDS
        if self._log.seconds > _MEMORY_GRACE_SECONDS and not self.memory.has_room():
            self._log.warn("the memory limit was reached, and that ended the search")
            self._deadline.cancel_all()
        for host in self._hosts:
            self.pool.limit_memory(host, host.memory or self.memory.size - self.memory.own_use())

    @contextlib.contextmanager
    def side_by_side(self) -> Iterator[None]:
        """Let helpers take portable steps, unless all is over in a moment."""
        before = self._helpers_due
        if before is None and self.cpus > 1:
            self._helpers_due = time.monotonic() + _PATIENCE_SECONDS
        try:
            yield
        finally:
            self._helpers_due = before

    @contextlib.contextmanager
    def on_this_machine(self) -> Iterator[None]:
        """Race without the cluster for a while. No kernel may be in the race when that begins or ends."""
        if not self._is_on_cluster:
            yield
            return
        before = self._pool, self._race, self._hosts, self._has_hosts
        self._pool, self._race, self._hosts, self._has_hosts = WorkerPool(HostPool()), None, [], True
        self._is_on_cluster = False
        try:
            yield
        finally:
            self.pool.close()
            self._pool, self._race, self._hosts, self._has_hosts = before
            self._is_on_cluster = True

    def _work(self) -> None:
        """Do one round: hand out the CPUs, wait for news, and book it."""
        race = self._race
        wants_helpers = self._helpers_due is not None and time.monotonic() >= self._helpers_due
        if (race and race.has_work) or wants_helpers:
            self._find_hosts()
        local = self._pool.hosts.local if self._pool and self._hosts else None
        if race:
            cores = {host: max(0, host.cores - len(self.steps.open) * (host is local)) for host in self._hosts}
            # On a cluster more hosts may come, and join a team that is under way.
            race.direct(cores, max(self.cpus, 1 + self._is_on_cluster))
        has_helpers = wants_helpers and local in self._hosts
        if local and has_helpers:
            self.steps.give_to_helpers(self.pool, local, self.memory.size)
        self.steps.give_to_thread(has_helpers)
        senders = self._wait()
        if race:
            race.hear(senders)
        self.steps.hear(senders)
        self.check_limits()

    def _find_hosts(self) -> None:
        hosts = self.pool.hosts.hosts(self._cores, self._log.warn) if self._has_hosts else None
        self._has_hosts = hosts is not None
        self._hosts = hosts or []
        if self._race and not self._has_hosts:
            self._race.give_up()

    def _wait(self) -> Sequence[Worker]:
        """Wait for news, but not beyond the next tick. Returns the workers that have sent some."""
        seconds = max(0.0, min(TICK_SECONDS, self._deadline.remaining()))
        if not self._pool or not any(worker.is_running for worker in self._pool.busy.values()):
            if self.steps.open or (self._race and self._race.has_work):
                self.steps.wait_for_thread(seconds)
            return []
        if self._race and self._race.running:
            self._rest()
        return self._pool.wait(min(seconds, _POLL_SECONDS) if self.steps.uses_thread else seconds, self._hosts)

    def _rest(self) -> None:
        """Sleep after a round. On one CPU engines take turns, and each turn must be able to end in time."""
        busy = time.thread_time() - self._rested_at
        self._rested_at += busy
        longest = TICK_SECONDS if self.cpus == 1 else _LONGEST_REST_SECONDS
        is_bottleneck = self.race.share_on_notes > _MOST_ON_NOTES
        wanted = max(_REST_SECONDS / self.cpus, 0 if is_bottleneck else _REST_FACTOR * busy)
        time.sleep(max(0.0, min(wanted, longest, self._deadline.remaining())))


def advance(strategy: Coroutine[None, None, Any]) -> bool:
    """Let the strategy go on until it pauses, and return false if it has ended instead."""
    try:
        strategy.send(None)
    except StopIteration:
        return False
    return True


def _cluster_hosts(options: Options, host: Host | None) -> HostPool:
    """Return the cluster's hosts. This machine is one of them only if it was given cores."""
    if not PASSES_FILES:
        raise InputError("a race on a cluster needs Linux or macOS")
    from portfolio.workers.cluster.host_pool import ClusterHostPool

    return ClusterHostPool(options.cluster, options.cores is not None, host)
