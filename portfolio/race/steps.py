"""The long steps of strategies, such as reading and reducing. They keep off the caller's thread, so that it can stop.

One at a time runs in a thread. Where strategies go on side by side, the steps that can be pickled go to *helpers*:
workers on this machine that take one step after another. If a helper fails, the thread does the step again.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from portfolio.race.events import EventLog
from portfolio.system.threads import CancellableThread, Cancelled
from portfolio.workers.handle import Worker
from portfolio.workers.hosts import Host
from portfolio.workers.pool import WorkerPool
from portfolio.workers.program import run_step
from portfolio.workers.wire import ProtocolError, pickled_file

_HELPER = "helper"


@dataclass(eq=False)
class Step:
    produce: Callable[[], Iterable[Any]]
    is_portable: bool = False  # it can be pickled, and changes nothing but through its results
    ask_to_stop: Callable[[], None] | None = None  # for one whose state must stay whole, and which is never interrupted
    items: deque[Any] = field(default_factory=deque)  # results that its strategy has yet to take
    error: BaseException | None = None
    is_done: bool = False
    runner: CancellableThread | Worker | None = None


class StepRunner:
    def __init__(self, log: EventLog, waits_for_threads: bool) -> None:
        self._log = log
        self._waits_for_threads = waits_for_threads
        self.open: list[Step] = []  # in the order of their coming
        self._news = threading.Event()  # from the thread
        self._pool: WorkerPool | None = None
        self._probe = Step(tuple)  # an empty step, whose end shows that the host is up
        self._helped: dict[Worker, Step] = {}

    @property
    def uses_thread(self) -> bool:
        return any(isinstance(step.runner, CancellableThread) for step in self.open)

    def remove(self, step: Step) -> None:
        """Forget the step, and end it if it is still running."""
        if step in self.open:
            self.open.remove(step)
        runner = step.runner
        if isinstance(runner, Worker) and self._pool and self._helped.pop(runner, None):
            self._pool.kill(runner)
        elif isinstance(runner, CancellableThread) and step.is_done:
            runner.join()
        elif isinstance(runner, CancellableThread) and step.ask_to_stop:
            step.ask_to_stop()
            runner.is_cancelled = True
            runner.join()
        elif isinstance(runner, CancellableThread):
            runner.cancel(wait=self._waits_for_threads)

    def give_to_helpers(self, pool: WorkerPool, host: Host, memory: int) -> None:
        """Give the portable steps to helpers, as far as the host has cores. While it is starting, give none."""
        self._pool = pool
        if self._probe.is_done:
            room = host.cores - sum(step.runner is not None for step in self.open)
            steps = [step for step in self.open if step.is_portable and not step.runner][: max(0, room)]
        else:
            steps = [] if self._probe.runner else [self._probe]
        for step in steps:
            try:
                with pickled_file(None) as no_part:
                    step.runner = pool.start(host, _HELPER, partial(run_step, step.produce), no_part, memory)
                self._helped[step.runner] = step
            except OSError:
                step.is_portable = False

    def give_to_thread(self, has_helpers: bool) -> None:
        """Start the first step that no helper will take, if the thread is free."""
        leaves_portable = has_helpers and self._probe.is_done
        waiting = (step for step in self.open if not step.runner and not (step.is_portable and leaves_portable))
        if not self.uses_thread and (step := next(waiting, None)):
            step.runner = CancellableThread(partial(self._run_here, step), "portfolio-step")
            step.runner.start()

    def _run_here(self, step: Step) -> None:
        try:
            for item in step.produce():
                step.items.append(item)
                self._news.set()
        except Cancelled:
            return
        except BaseException as error:
            step.error = error
        step.is_done = True
        self._news.set()

    def wait_for_thread(self, seconds: float) -> None:
        self._news.wait(seconds)
        self._news.clear()

    def hear(self, senders: Sequence[Worker]) -> None:
        """Take the results of those senders that are helpers, and let go of the helpers that are done or faulty."""
        for helper, step in list(self._helped.items()):
            assert self._pool
            is_sound = helper not in senders or self._read(helper, step)
            if step.is_done:
                del self._helped[helper]
                self._pool.release(helper)
            elif not is_sound or helper.inbox.is_closed or helper.host.is_lost or helper.failure():
                del self._helped[helper]
                self._pool.kill(helper)
                step.is_portable = False
                step.runner = None if step in self.open else helper
        self.open = [step for step in self.open if not step.is_done]

    def _read(self, helper: Worker, step: Step) -> bool:
        """Return false if the helper has failed."""
        try:
            for kind, *content in helper.messages():
                if kind == "item":
                    step.items.extend(content)
                elif kind == "compiling":
                    self._log.compiling()
                elif kind == "finished":
                    step.is_done = True
                else:
                    return False
        except ProtocolError:
            return False
        return True

    def close(self) -> None:
        self.remove(self._probe)
