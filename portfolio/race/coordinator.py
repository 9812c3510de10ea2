"""The loop of a race: give the CPUs to the jobs that the scheduler chooses, and enter what they report in the accounts.

It never blocks on a worker, so it can stop at any moment. One that fails in any way is dropped, and the race goes on.
"""

import time
from collections.abc import Callable, Mapping, Sequence

from portfolio.engines.protocol import Engine
from portfolio.preprocess.model.instance import Instance
from portfolio.race.accounts import Accounts
from portfolio.race.handle import Worker
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job, Roster
from portfolio.race.memory import CHECK_SECONDS
from portfolio.race.notes import NoteBoard
from portfolio.race.reports import Report
from portfolio.race.resources import Reporter, Resources
from portfolio.race.scheduler import Scheduler
from portfolio.race.statistics import Statistics
from portfolio.race.worker_pool import WorkerPool

TICK_SECONDS = 0.03  # the longest wait between looks at the clock and the schedule
_REST_SECONDS = 0.005  # the shortest, so that busy workers cannot keep the coordinator busy
_LONGEST_TICK_SECONDS = 0.5  # a longer one means that we were suspended, and the workers with us
_YOUNG_SECONDS = 3.0
_YOUNG_RESTART = 0.7  # a young worker starts over once fixing leaves this fraction of its variables
_OLD_RESTART = 0.3  # and an older one


class Race:
    """It may take on further kernels, and drop them, while its workers stay. Close it at the end."""

    def __init__(self, resources: Resources, reporter: Reporter) -> None:
        self._resources = resources
        self._reporter = reporter
        self._roster = Roster(resources.options)
        self._scheduler = Scheduler(resources.options)
        self._pool = WorkerPool(resources)
        self._notes = NoteBoard()
        self._statistics = Statistics(reporter.records)
        self._charged_at = time.monotonic()
        self._next_memory_check = time.monotonic() + CHECK_SECONDS

    def enter(self, instance: Instance, accounts: Accounts, engines: Sequence[Engine] = ()) -> None:
        """Any engines that are given take the place of those that the options name."""
        jobs = self._roster.enter(instance, accounts, engines)
        self._statistics.enter(jobs)
        while self._roster.warnings:
            self._reporter.warn(self._roster.warnings.pop(0))
        for kind in dict.fromkeys(job.kind for job in jobs):
            self._reporter.note(f"first shares as for kernels of the kind {kind!r}")

    def leave(self, accounts: Accounts) -> None:
        for job in list(self._pool.workers):
            if self._roster.accounts_of[job.account] is accounts:
                self._stop(job, "stopped")
        self._pool.forget(accounts.by_part)
        self._notes.forget(accounts.by_part)
        self._statistics.add_earned(self._scheduler.forget(accounts.by_part))
        self._roster.leave(accounts)

    def run(self, is_settled: Callable[[], bool], accounts: Accounts) -> None:
        """Until that holds, time runs out, or no engine can do more for these accounts. The workers then wait."""
        deadline = self._resources.deadline
        self._charged_at = time.monotonic()
        while not is_settled() and not deadline.passed():
            live = self._roster.live()
            if all(self._roster.accounts_of[job.account] is not accounts for job in live):
                break
            if (hosts := self._resources.hosts.hosts(self._reporter.warn)) is None:
                break
            self._roster.fill(sum(host.cores for host in hosts))
            elapsed = time.monotonic() - self._resources.started
            self._give_cpus_to(self._scheduler.choose(self._roster.live(), elapsed, hosts, self._pool.workers))
            time.sleep(_REST_SECONDS)
            self._listen(min(TICK_SECONDS, deadline.remaining()), hosts)
            self._check_memory(hosts)
            self._reporter.tick()
        self._listen(0, [])
        self._give_cpus_to({})

    def close(self) -> None:
        for job in self._pool.workers:
            self._statistics.set_state(job, "stopped")
        self._pool.close()
        self._notes.close()
        self._statistics.add_earned(self._scheduler.earned)

    def _check_memory(self, hosts: Sequence[Host]) -> None:
        if time.monotonic() >= self._next_memory_check:
            self._resources.check_memory(self._reporter.warn)
            for job, size in self._pool.over_memory(hosts):
                self._drop(job, f"it held {size / 1e9:.2f} GB when the memory limit was reached")
            self._next_memory_check = time.monotonic() + CHECK_SECONDS

    def _give_cpus_to(self, chosen: Mapping[Job, Host]) -> None:
        """The others are suspended first, so that no more compute than there are CPUs."""
        workers = self._pool.workers
        for job, worker in list(workers.items()):
            if job.account.is_closed or _is_outdated(job, worker):
                self._stop(job, "stopped")
            elif job not in chosen:
                worker.set_running(False)
        for job, host in chosen.items():
            try:
                if job not in workers:
                    self._pool.start(job, host, self._roster.team_size(job))
            except OSError as error:
                self._drop(job, f"it could not be started ({error})")
                continue
            workers[job].set_running(True)
            workers[job].update(job.account.best(), self._notes.log_of(job, workers[job].task.kept))
        self._statistics.observe(workers)

    def _listen(self, seconds: float, hosts: Sequence[Host]) -> None:
        senders = self._pool.wait(seconds, hosts)
        self._charge()
        for job in senders:
            worker = self._pool.workers[job]
            self._book(job, worker, worker.read())
        self._pool.hear_hosts(hosts)
        self._statistics.observe(self._pool.workers)
        for job, worker in list(self._pool.workers.items()):
            self._review(job, worker)

    def _charge(self) -> None:
        now = time.monotonic()
        seconds = min(now - self._charged_at, _LONGEST_TICK_SECONDS)
        self._charged_at = now
        self._scheduler.charge(seconds, self._pool.workers)
        for job, worker in self._pool.running().items():
            worker.seconds += seconds
            self._statistics.add_seconds(job, seconds)

    def _book(self, job: Job, worker: Worker, report: Report) -> None:
        """The solution goes first, since bounds and fixings may rest on it."""
        account = job.account
        accounts = self._roster.accounts_of[account]
        name = job.engine.name
        fault = report.fault
        if report.compiling:
            self._reporter.compiling()
        for done in report.progress:
            self._scheduler.credit_progress(job, done)
        try:
            self._notes.log_of(job, worker.task.kept).append(report.notes)
        except OSError as error:
            fault = f"its notes could not be stored ({error.strerror})"

        gap = account.upper - account.lower
        if report.solution is not None and not accounts.offer(account, report.solution, name):
            accounts.discredit(name)
            fault = "it reported a false solution"
        self._scheduler.credit_answer(job, gap, account.upper - account.lower)

        gap = account.upper - account.lower
        for subtree, bound in report.bounds.items():
            accounts.claim(account, bound, name, subtree, worker.task.kept)
        self._scheduler.credit_bound(job, gap, account.upper - account.lower)

        if report.fixing and name not in accounts.discredited:
            account.fix(*report.fixing, name)
        if fault:
            self._drop(job, fault)
        elif report.is_finished and account.is_closed:  # not for good: a bound may yet turn out to be false
            self._stop(job, "finished")
        elif report.is_finished:
            self._retire(job, "finished")

    def _review(self, job: Job, worker: Worker) -> None:
        if self._roster.is_discredited(job):
            self._retire(job, "dropped")
        elif self._scheduler.usages[job.original].seconds >= job.limit * self._roster.team_size(job):
            self._retire(job, "stopped")
        elif worker.host.is_lost:  # what it had not finished is still open, and is done again elsewhere
            self._stop(job, "stopped")
        elif failure := worker.failure():
            self._drop(job, failure)

    def _stop(self, job: Job, state: str) -> None:
        """The job may start again."""
        self._pool.kill(job)
        self._statistics.set_state(job, state)

    def _retire(self, job: Job, state: str) -> None:
        self._roster.retire(job)
        self._stop(job, state)

    def _drop(self, job: Job, reason: str) -> None:
        self._reporter.warn(f"{job.engine.name} is dropped: {reason}")
        self._retire(job, "dropped")


def _is_outdated(job: Job, worker: Worker) -> bool:
    """Whether the worker should start over under the account's latest fixing."""
    account = job.account
    if account.kept is worker.task.kept or job.engine.name in account.fixed_by:
        return False
    if account.kept is None or worker.task.team_size > 1:  # it was withdrawn; or all members must have one formula
        return True
    fraction = account.count_free(account.kept) / max(1, account.count_free(worker.task.kept))
    return fraction <= (_YOUNG_RESTART if worker.seconds < _YOUNG_SECONDS else _OLD_RESTART)
