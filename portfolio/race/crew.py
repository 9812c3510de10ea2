"""The workers of a race: started, suspended, heard and dropped as the scheduler and their conduct demand."""

import signal
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from portfolio.engines.protocol import Share, Task
from portfolio.options import Options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.race.handle import Worker, parcel
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job
from portfolio.race.ledger import Account, Ledger, count_of
from portfolio.race.records import Kind
from portfolio.race.scheduler import Scheduler
from portfolio.race.wire import ProtocolError
from portfolio.result import EngineRecord
from portfolio.system import readable

HUNG_CHECKS = 50  # health checks in a row, a tenth of a second apart, at which a worker had a core and left it idle
_MOST_NOTES = 200_000  # of one team; only an engine gone wrong posts so many
_LONGEST_TICK = 0.5  # a longer one means that we were suspended, and the workers with us
# A worker starts over on a narrowed formula if that has shrunk to the first share, or to the second while it is young.
_MUCH_SMALLER, _SMALLER, _YOUNG_SECONDS = 0.3, 0.7, 3.0
_NO_FORMULA = Formula.from_lists([], [])


class Crew:
    def __init__(
        self,
        ledger: Ledger,
        scheduler: Scheduler,
        options: Options,
        limits: tuple[int, Deadline],
        records: dict[str, EngineRecord],
        observer: tuple[Callable[[str], None], Callable[[], None]],
    ) -> None:
        """`limits` are on memory and time. `observer` hears of warnings, and that a worker compiles."""
        self._ledger, self._scheduler, self._options, (self._memory, self._deadline) = (
            ledger,
            scheduler,
            options,
            limits,
        )
        self._records, (self._warn, self._on_compiling) = records, observer
        self._workers: dict[Job, Worker] = {}
        self._parcels: dict[Account, IO[bytes]] = {}
        self._notes: dict[tuple[Account, str, int], list[Any]] = defaultdict(list)
        self._charged_at = time.monotonic()

    def give_cores_to(self, chosen: Mapping[Job, Host]) -> None:
        for job, worker in list(self._workers.items()):
            if job.account.is_closed or self._is_outdated(job, worker):  # not over: it may start again
                self._release(job, "stopped")
            elif job.is_running and job not in chosen:
                worker.tell(Kind.SUSPEND)
                job.is_running = False
        for job, host in chosen.items():
            if not job.is_running:
                self._start_or_resume(job, host)
        active = {job.engine.name for job in self._workers if job.is_running}
        for job, worker in self._workers.items():
            if job.is_running:
                worker.update(job.account.best(), self._notes_of(job))
            if (record := self._records[job.engine.name]).state != "dropped":
                record.state = "running" if job.engine.name in active else "suspended"

    def _is_outdated(self, job: Job, worker: Worker) -> bool:
        kept, count = job.account.kept, job.account.part.formula.num_variables
        if kept is worker.kept or job.engine.narrows:
            return False
        share = count_of(kept, count) / max(1, count_of(worker.kept, count))
        is_team = job.share.total > 1  # whose members must all have one formula
        return kept is None or is_team or share <= (_SMALLER if worker.seconds < _YOUNG_SECONDS else _MUCH_SMALLER)

    def _notes_of(self, job: Job) -> list[Any]:
        if job.engine.hears_cores:
            return job.account.cores
        return self._notes[job.account, job.engine.name, count_of(self._workers[job].kept, -1)]

    def _start_or_resume(self, job: Job, host: Host) -> None:
        job.is_running, job.host = True, host
        if job in self._workers:
            self._workers[job].tell(Kind.RESUME)
            return
        account, options, part = job.account, self._options, job.account.part
        seed = options.seed * 1009 + job.variant
        settings, left = options.settings_of(job.engine.name), self._deadline.remaining()
        task = Task(_NO_FORMULA, settings, None, seed, job.variant, job.share, account.kept, left)
        try:
            if account not in self._parcels:
                self._parcels[account] = parcel((part.formula, part.network))
            shared, memory = self._parcels[account], host.memory or self._memory
            self._workers[job] = Worker(host, job.engine, task, shared, part.formula.num_variables, memory)
        except OSError as error:
            self._drop(job, f"it could not be started ({error})")

    def listen(self, seconds: float, hosts: Sequence[Host]) -> None:
        """Wait at most so long for news, take it in, and charge the running jobs for the time."""
        jobs = {worker.inbox.descriptor: job for job, worker in self._workers.items() if not worker.inbox.is_closed}
        ready = readable([*jobs, *(host.line.socket.fileno() for host in hosts if not host.line.is_closed)], seconds)
        self._charge()
        for descriptor in filter(jobs.__contains__, ready):
            self._hear(jobs[descriptor])
        for host in hosts:
            self._hear_host(host)
        for job, worker in list(self._workers.items()):
            if job.engine.name in self._ledger.discredited:
                self._retire(job, "dropped")
            elif job.used - job.compiled >= job.limit:
                self._retire(job, "stopped")
            elif worker.host.line.is_closed:  # what it had not finished is still open, and is done again elsewhere
                self._release(job, "stopped")
            elif worker.inbox.is_closed and (code := worker.exit_code) is not None:
                self._drop(job, f"it died of {signal.strsignal(-code)}" if code < 0 else f"it exited with code {code}")
            elif worker.idle_checks >= HUNG_CHECKS:
                self._drop(job, "it hangs")

    def _charge(self) -> None:
        now = time.monotonic()
        elapsed, self._charged_at = min(now - self._charged_at, _LONGEST_TICK), now
        if any(worker.is_ready for worker in self._workers.values()):  # else the host is still starting
            self._scheduler.charge(elapsed)
        for job, worker in self._workers.items():
            if job.is_running:
                self._records[job.engine.name].seconds += elapsed
                worker.seconds += elapsed
                job.used += elapsed * worker.is_ready
                job.compiled += elapsed * job.is_compiling

    def _hear_host(self, host: Host) -> None:
        host.line.flush()
        jobs = {worker.number: job for job, worker in self._workers.items()}
        for (kind, number, value, extra), _ in host.line.records():
            if (job := jobs.get(number)) and kind == Kind.ENDED:
                self._workers[job].exit_code = value
            elif job:
                self._workers[job].memory, self._workers[job].idle_checks = value, extra
                record = self._records[job.engine.name]
                record.peak_memory = max(record.peak_memory, value)

    def _hear(self, job: Job) -> None:
        """Of a batch of messages only the last solution is checked, so that a chatty engine costs little."""
        worker, name, account = self._workers[job], job.engine.name, job.account
        solution = ending = fault = narrowing = None
        bounds: list[tuple[int, Share]] = []
        cores: list[Sequence[int]] = []
        try:
            for kind, *content in worker.inbox.messages():
                if kind == "solution":
                    solution = worker.reported.decode(*content)
                elif kind == "bound":
                    bounds.append((int(content[0]), Share(*map(int, content[1]))))
                elif kind == "narrow":
                    narrowing = np.unpackbits(content[0], count=account.part.formula.num_variables) > 0, int(content[1])
                elif kind == "core":
                    cores.append(content[0])
                elif kind in ("finished", "failed"):
                    ending, fault = kind, content[0] if content else None
                else:
                    self._take_status(job, kind, content)
        except (ProtocolError, AttributeError, IndexError, TypeError, ValueError) as error:
            fault = f"it sent a bad message ({error})"
        gap = account.upper - account.lower
        if solution is not None:
            worker.own_solution = solution
            if not self._ledger.offer(account, solution, name):
                self._ledger.discredit(name)
                fault = "it reported a false solution"
        self._scheduler.credit(job, gap, gap := account.upper - account.lower, is_answer=True)
        for share, bound in {share: bound for bound, share in bounds}.items():
            self._ledger.claim(account, bound, name, share, worker.kept)
        self._scheduler.credit(job, gap, account.upper - account.lower, is_answer=False)
        if narrowing and name not in self._ledger.discredited:
            account.narrow(*narrowing, name)
        for core in cores:  # after the solution that they may rest on
            account.add_core(core, name)
        if fault:
            self._drop(job, fault)
        elif ending:
            self._retire(job, "finished")

    def _take_status(self, job: Job, kind: str, content: list[Any]) -> None:
        if kind == "ready":
            self._workers[job].is_ready = True
        elif kind == "note" and len(notes := self._notes_of(job)) < _MOST_NOTES:
            notes.append(content[0])
        elif kind == "progress":
            self._scheduler.credit(job, 1 - job.progress, 1 - float(content[0]), is_answer=False)
            job.progress = float(content[0])
        elif kind == "compiling":
            job.is_compiling = bool(content[0])
            self._on_compiling()
        else:
            raise ProtocolError(f"unexpected {kind!r}")

    def check_memory(self, own_memory: int, hosts: Sequence[Host]) -> None:
        """Drop the largest workers of each host while it is over its limit."""
        for host in hosts:
            sizes = {job: worker.memory for job, worker in self._workers.items() if worker.host is host}
            while sizes and sum(sizes.values()) > (host.memory or self._memory - own_memory):
                largest = max(sizes, key=sizes.__getitem__)
                self._drop(largest, f"it held {sizes.pop(largest) / 1e9:.2f} GB when the memory limit was reached")

    def _drop(self, job: Job, reason: str) -> None:
        self._warn(f"{job.engine.name} is dropped: {reason}")
        self._retire(job, "dropped")

    def _retire(self, job: Job, state: str) -> None:
        job.is_over = not (state == "finished" and job.account.is_closed)
        self._release(job, state)

    def _release(self, job: Job, state: str) -> None:
        job.is_running, job.is_compiling, job.host = False, False, None
        if worker := self._workers.pop(job, None):
            worker.close()
        record = self._records[job.engine.name]
        record.state = "dropped" if record.state == "dropped" else state

    def dismiss(self) -> None:
        for job in list(self._workers):
            self._release(job, "stopped")
        for shared in self._parcels.values():
            shared.close()
