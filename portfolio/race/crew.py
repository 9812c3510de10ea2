"""The workers of a race: started, suspended, heard and dropped as the scheduler and their conduct demand."""

import select
import signal
import time
from collections import defaultdict
from collections.abc import Callable
from typing import IO, Any

from portfolio.engines.protocol import Share, Task
from portfolio.options import Options
from portfolio.preprocess.model.formula import Formula
from portfolio.race.ledger import Account, Ledger
from portfolio.race.process import WorkerProcess, parcel
from portfolio.race.scheduler import Job
from portfolio.race.wire import ProtocolError
from portfolio.result import EngineRecord

HUNG_CHECKS = 50  # health checks in a row, a tenth of a second apart, at which a worker had a core and left it idle
_MOST_NOTES = 200_000  # of one team; only an engine gone wrong posts so many
_NO_FORMULA = Formula.from_lists([], [])


class Crew:
    def __init__(
        self,
        ledger: Ledger,
        options: Options,
        memory: int,
        records: dict[str, EngineRecord],
        warn: Callable[[str], None],
    ) -> None:
        self._ledger, self._options, self._memory = ledger, options, memory
        self._records, self._warn = records, warn
        self._workers: dict[Job, WorkerProcess] = {}
        self._parcels: dict[Account, IO[bytes]] = {}
        self._notes: dict[tuple[Account, str], list[Any]] = defaultdict(list)
        self._charged_at = time.monotonic()

    def give_cores_to(self, chosen: list[Job], cores: int) -> None:
        for job, worker in list(self._workers.items()):
            if job.account.is_closed:  # not over: it starts again if the proof turns out to be false
                self._release(job, "stopped")
            elif job.is_running and job not in chosen and worker.is_ready:
                worker.suspend()
                job.is_running = False
        for job in chosen:
            if not job.is_running and sum(other.is_running for other in self._workers) < cores:
                self._start_or_resume(job)
        for job, worker in self._workers.items():
            if job.is_running:
                worker.update(job.account.best(), self._notes[job.account, job.engine.name])
            if self._records[job.engine.name].state != "dropped":
                is_active = any(other.is_running for other in self._workers if other.engine is job.engine)
                self._records[job.engine.name].state = "running" if is_active else "suspended"

    def _start_or_resume(self, job: Job) -> None:
        job.is_running = True
        if job in self._workers:
            self._workers[job].resume()
            return
        part, options = job.account.part, self._options
        seed = options.seed * 1009 + job.variant
        task = Task(_NO_FORMULA, options.settings_of(job.engine.name), None, seed, job.variant, job.share)
        try:
            if job.account not in self._parcels:
                self._parcels[job.account] = parcel((part.formula, part.network))
            shared = self._parcels[job.account]
            self._workers[job] = WorkerProcess(job.engine, task, shared, part.formula.num_variables, self._memory)
        except OSError as error:
            self._drop(job, f"it could not be started ({error})")

    def listen(self, seconds: float) -> None:
        """Wait at most so long for news, take it in, and charge the running jobs for the time."""
        poller = select.poll()
        jobs = {worker.inbox.descriptor: job for job, worker in self._workers.items()}
        for descriptor in jobs:
            poller.register(descriptor, select.POLLIN)
        events = poller.poll(1000 * max(0, seconds))
        now = time.monotonic()
        elapsed, self._charged_at = now - self._charged_at, now
        for job, worker in self._workers.items():
            if job.is_running:
                self._records[job.engine.name].seconds += elapsed
                job.used += elapsed if worker.is_ready else 0
        for descriptor, _ in events:
            self._hear(jobs[descriptor])
        for job in list(self._workers):
            if job.engine.name in self._ledger.discredited:
                self._retire(job, "dropped")
            elif job.used >= job.limit and job.compiling_since is None:
                self._retire(job, "stopped")

    def _hear(self, job: Job) -> None:
        """Of a batch of messages only the last solution is checked, so that a chatty engine costs little."""
        worker, name = self._workers[job], job.engine.name
        solution = ending = fault = None
        bounds: dict[Share, int] = {}
        try:
            for kind, *content in worker.inbox.messages():
                if kind == "solution":
                    solution = worker.reported.decode(*content)
                elif kind == "bound":
                    bounds[Share(*map(int, content[1]))] = int(content[0])
                elif kind in ("finished", "failed"):
                    ending, fault = kind, content[0] if content else None
                else:
                    self._take_status(job, kind, content)
        except (ProtocolError, AttributeError, IndexError, TypeError, ValueError) as error:
            fault = f"it sent a bad message ({error})"
        if solution is not None:
            worker.own_solution = solution
            if not self._ledger.offer(job.account, solution, name):
                self._ledger.discredit(name)
                fault = "it reported a false solution"
        for share, bound in bounds.items():
            self._ledger.claim(job.account, bound, name, share)
        if fault:
            self._drop(job, fault)
        elif ending:
            self._retire(job, "finished")
        elif worker.inbox.is_closed:
            code = self._workers.pop(job).reap()
            self._drop(job, f"it died of {signal.strsignal(-code)}" if code < 0 else f"it exited with code {code}")

    def _take_status(self, job: Job, kind: str, content: list[Any]) -> None:
        notes = self._notes[job.account, job.engine.name]
        if kind == "ready":
            self._workers[job].is_ready = True
        elif kind == "note" and len(notes) < _MOST_NOTES:
            notes.append(content[0])
        elif kind == "compiling" and content[0]:
            job.compiling_since = job.used
        elif kind == "compiling":
            job.used, job.compiling_since = job.compiling_since or 0.0, None
        else:
            raise ProtocolError(f"unexpected {kind!r}")

    def check_health(self, own_memory: int) -> None:
        """Drop the workers that hang, and the largest ones while the whole tree is over its memory."""
        sizes = {}
        for job, worker in list(self._workers.items()):
            record = self._records[job.engine.name]
            sizes[job] = worker.memory()
            record.peak_memory = max(record.peak_memory, sizes[job])
            if job.is_running:
                worker.check_idleness()
            if worker.idle_checks >= HUNG_CHECKS:
                del sizes[job]
                self._drop(job, "it hangs")
        while sizes and own_memory + sum(sizes.values()) > self._memory:
            largest = max(sizes, key=sizes.__getitem__)
            self._drop(largest, f"it held {sizes.pop(largest) / 1e9:.2f} GB when the memory limit was reached")

    def _drop(self, job: Job, reason: str) -> None:
        self._warn(f"{job.engine.name} is dropped: {reason}")
        self._retire(job, "dropped")

    def _retire(self, job: Job, state: str) -> None:
        job.is_over = not (state == "finished" and job.account.is_closed)
        self._release(job, state)

    def _release(self, job: Job, state: str) -> None:
        job.is_running, job.compiling_since = False, None
        if worker := self._workers.pop(job, None):
            worker.reap()
        record = self._records[job.engine.name]
        record.state = "dropped" if record.state == "dropped" else state

    def dismiss(self) -> None:
        for worker in self._workers.values():
            worker.kill()  # all at once, before waiting for any
        for job in list(self._workers):
            self._release(job, "stopped")
        for shared in self._parcels.values():
            shared.close()
